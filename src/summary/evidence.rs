//! The double votes and undecided pairs of a summary, with their whole votes.

use std::sync::Arc;

use foldhash::HashMap;

use super::codec::{Decoded, Decoder, Encoder, Wire, ensure, fields};
use crate::model::{
    Aggregate, Check, Citation, Doubt, Grade, Origin, Pair, Provenance, Signature, ValidatorId,
    VoteData,
};

/// A pair without a doubt accuses.
#[derive(Default)]
pub(crate) struct Evidence(pub Vec<(Pair, Option<Doubt>)>);

/// What many citations share.
struct Vote {
    data: VoteData,
    check: Check,
    attributed: bool,
    signed: Option<Signed>,
}

struct Signed {
    provenance: Provenance,
    signature: Box<[u8]>,
    signers: Vec<ValidatorId>,
    origin: Origin,
}

/// A position among the votes, and where this validator's part of it was read.
type Half = (u32, Origin);

struct Entry {
    validator: ValidatorId,
    first: Half,
    second: Half,
    doubt: Option<Doubt>,
}

fields!(Vote {
    data,
    check,
    attributed,
    signed
});
fields!(Signed {
    provenance,
    signature,
    signers,
    origin
});
fields!(Entry {
    validator,
    first,
    second,
    doubt
});

impl Vote {
    fn of(cited: &Citation, out: &Encoder) -> Self {
        let signed = cited.signed.as_ref().and_then(|whole| {
            let mut signers = whole.signers();
            signers.sort_by_key(|id| out.numbering.number(*id));
            Some(Signed {
                provenance: whole.provenance,
                signature: whole.signature.as_ref()?.bytes.clone(),
                signers,
                origin: whole.origin(0),
            })
        });
        Self {
            data: VoteData::clone(&cited.data),
            check: cited.check,
            attributed: cited.doubt().is_none(),
            signed,
        }
    }
}

impl Wire for Evidence {
    fn put(&self, out: &mut Encoder) {
        let mut pairs: Vec<_> = self.0.iter().collect();
        pairs.sort_by_key(|(pair, doubt)| (out.numbering.number(pair.validator), *doubt));
        let (mut votes, mut positions) = (Vec::new(), HashMap::default());
        let mut half = |cited: &Citation| {
            let whole = cited.signed.as_ref().map(Arc::as_ptr);
            let key = (
                cited.data.clone(),
                cited.check as u8,
                cited.doubt().is_none(),
                whole,
            );
            let position = positions.entry(key).or_insert_with(|| {
                votes.push(Vote::of(cited, out));
                votes.len() as u32 - 1
            });
            (*position, cited.origin.clone())
        };
        let entry = |(pair, doubt): &(Pair, _)| Entry {
            validator: pair.validator,
            first: half(&pair.votes[0]),
            second: half(&pair.votes[1]),
            doubt: *doubt,
        };
        let entries: Vec<_> = pairs.into_iter().map(entry).collect();
        out.put(&(votes, entries));
    }

    fn take(from: &mut Decoder) -> Decoded<Self> {
        let (votes, entries): (Vec<Vote>, Vec<Entry>) = from.take()?;
        let shared = |vote: Vote| {
            let data = Arc::new(vote.data);
            let whole = vote.signed.map(|signed| Aggregate {
                // One that could not be checked then is open to the keys of the audit.
                signature: Some(match vote.check {
                    Check::Valid => Signature::judged(&signed.signature, Check::Valid),
                    _ => Signature::new(&signed.signature),
                }),

                ..Aggregate::new(
                    data.clone(),
                    signed.signers,
                    signed.origin,
                    signed.provenance,
                )
            });
            (data, vote.check, vote.attributed, whole.map(Arc::new))
        };
        let votes: Vec<_> = votes.into_iter().map(shared).collect();
        let cite = |(position, origin): Half| {
            let vote = votes.get(position as usize).cloned();
            let (data, check, attributed, signed) = vote.ok_or("a pair cites no vote")?;
            Decoded::Ok(Citation {
                data,
                origin,
                check,
                grade: if attributed {
                    Grade::Stated
                } else {
                    Grade::LookedUp
                },
                signed,
            })
        };
        let pair = |entry: Entry| {
            let pair = Pair {
                validator: entry.validator,
                votes: [cite(entry.first)?, cite(entry.second)?],
            };
            let [first, second] = &pair.votes;
            let accuses = pair.doubt().is_none() && first.data != second.data;
            ensure(
                first.data.target.height == second.data.target.height
                    && (accuses || entry.doubt.is_some()),
                "a double vote is none",
            )?;
            Ok((pair, entry.doubt))
        };
        let pairs: Decoded<_> = entries.into_iter().map(pair).collect();
        pairs.map(Self)
    }
}
