//! The form of each of the model's values in a summary.

use std::sync::Arc;

use super::codec::{Decoded, Decoder, Encoder, UNKNOWN_CODE, Wire, codes, ensure, fields};
use crate::base::error::Place;
use crate::ethereum::network::Network;
use crate::ethereum::preset::Preset;
use crate::ethereum::schedule::Schedule;
use crate::model::note::{Omission, Omitted};
use crate::model::{
    Block, Change, Check, Checkpoint, DoubleVoteRule, Doubt, Grade, Header, Height, Omissions,
    Origin, Proposal, Proposed, Provenance, Recorded, RecordedAs, RegistryEntry, Root, Spans,
    ValidatorName, VoteData,
};

/// No file has this many lines, and two such numbers can be added.
pub(super) const LAST_LINE: u64 = 1 << 62;

fields!(Checkpoint { root, height });
fields!(Origin { file, place });
fields!(Provenance { included, grade });
fields!(VoteData {
    source,
    target,
    slot,
    index,
    head,
    signing_root
});
fields!(Block {
    slot,
    parent,
    origin
});
fields!(Header {
    parent_root,
    state_root,
    body_root
});
fields!(Proposal {
    proposer,
    slot,
    proposed,
    origin
});
fields!(Recorded {
    checkpoint,
    status,
    origin
});
fields!(Change {
    checkpoint,
    validator,
    stake
});

codes!(DoubleVoteRule { 0 => AnyDifference, 1 => DifferentTarget });
codes!(Check { 0 => Valid, 1 => Unchecked, 2 => Absent, 3 => Unprovable, 4 => Invalid, 5 => Unscheduled });
codes!(Grade { 0 => Stated, 1 => LookedUp, 2 => Watermark, 3 => Cut });
codes!(Doubt {
    0 => UnknownBranch, 1 => UnknownSigner, 2 => NoSigningRoot, 3 => NoTargetRoot, 4 => Summarized, 5 => Watermark, 6 => CutRow, 7 => RootsUnlike, 8 => NotComputable,
    9 => UnknownNetwork, 10 => UnknownFork, 11 => TwoForkVersions
});
codes!(RecordedAs { 0 => Justified, 1 => Finalized });
codes!(Preset { 0 => Mainnet, 1 => Gnosis, 2 => Minimal });

impl Wire for Height {
    fn put(&self, out: &mut Encoder) {
        out.number(self.0);
    }

    fn take(from: &mut Decoder) -> Decoded<Self> {
        from.number().map(Self)
    }
}

impl Wire for Root {
    fn put(&self, out: &mut Encoder) {
        match self {
            Self::Unknown => out.number(0),
            Self::Hash(hash) => out.put(&(1u64, *hash)),
            Self::Name(name) => out.put(&(2u64, name.clone())),
        }
    }

    fn take(from: &mut Decoder) -> Decoded<Self> {
        match from.number()? {
            0 => Ok(Self::Unknown),
            1 => from.take().map(Self::Hash),
            2 => from.take().map(Self::Name),
            _ => Err(UNKNOWN_CODE),
        }
    }
}

impl Wire for ValidatorName {
    fn put(&self, out: &mut Encoder) {
        match self {
            Self::Index(index) => out.put(&(0u64, *index)),
            Self::Key(key) => out.put(&(1u64, **key)),
            Self::Other(name) => out.put(&(2u64, name.clone())),
        }
    }

    fn take(from: &mut Decoder) -> Decoded<Self> {
        match from.number()? {
            0 => from.take().map(Self::Index),
            1 => from.take().map(Arc::new).map(Self::Key),
            2 => from.take().map(Self::Other),
            _ => Err(UNKNOWN_CODE),
        }
    }
}

impl Wire for Place {
    fn put(&self, out: &mut Encoder) {
        out.number(match self {
            Self::Line(_) => 0,
            Self::Row(_) => 1,
            Self::Block(_) => 2,
            Self::State(_) => 3,
            Self::Item(_) => 4,
        });
        out.number(self.number());
    }

    fn take(from: &mut Decoder) -> Decoded<Self> {
        match from.take::<(u64, u64)>()? {
            (0 | 1, LAST_LINE..) => Err("a line number is too large"),
            (0, line) => Ok(Self::Line(line)),
            (1, row) => Ok(Self::Row(row)),
            (2, slot) => Ok(Self::Block(slot)),
            (3, slot) => Ok(Self::State(slot)),
            (4, item) => Ok(Self::Item(item)),
            _ => Err(UNKNOWN_CODE),
        }
    }
}

impl Wire for Proposed {
    fn put(&self, out: &mut Encoder) {
        match self {
            Self::Block {
                root,
                header,
                signature,
            } => {
                out.number(0);
                out.put(root);
                out.put(header);
                out.put(signature);
            }
            Self::Record { signing_root } => out.put(&(1u64, signing_root.clone())),
            Self::Watermark => out.number(2),
            Self::Row { root, grade } => out.put(&(3u64, root.clone(), *grade)),
        }
    }

    fn take(from: &mut Decoder) -> Decoded<Self> {
        match from.number()? {
            0 => Ok(Self::Block {
                root: from.take()?,
                header: from.take()?,
                signature: from.take()?,
            }),
            1 => Ok(Self::Record {
                signing_root: from.take()?,
            }),
            2 => Ok(Self::Watermark),
            3 => from.take().map(|(root, grade)| Self::Row { root, grade }),
            _ => Err(UNKNOWN_CODE),
        }
    }
}

/// Heights are written plus one, so that "never" takes one byte and not ten.
impl Wire for RegistryEntry {
    fn put(&self, out: &mut Encoder) {
        out.number(self.balance);
        out.number(self.activation.wrapping_add(1));
        out.number(self.exit.wrapping_add(1));
        out.put(&self.slashed);
    }

    fn take(from: &mut Decoder) -> Decoded<Self> {
        Ok(Self {
            balance: from.number()?,
            activation: from.number()?.wrapping_sub(1),
            exit: from.number()?.wrapping_sub(1),
            slashed: from.take()?,
            ..Self::ABSENT
        })
    }
}

impl Wire for Spans {
    fn put(&self, out: &mut Encoder) {
        out.put(&Vec::from_iter(self.iter()));
    }

    fn take(from: &mut Decoder) -> Decoded<Self> {
        let spans: Vec<(Height, Height)> = from.take()?;
        let ordered = spans.iter().all(|(first, last)| first <= last);
        ensure(ordered, "a span of heights runs backward").map(|()| spans.into_iter().collect())
    }
}

impl Wire for Omissions {
    fn put(&self, out: &mut Encoder) {
        out.count(self.iter().count());
        for Omission {
            reason,
            count,
            first,
        } in self.iter()
        {
            let (noun, rest) = reason.words();
            out.put(&(noun.to_owned(), rest.to_owned()));
            out.put(&u32::try_from(*count).unwrap_or(u32::MAX));
            out.put(first);
        }
    }

    fn take(from: &mut Decoder) -> Decoded<Self> {
        let mut omissions = Self::default();
        for _ in 0..from.count()? {
            let ((noun, rest), count, first) = from.take::<(_, u32, _)>()?;
            omissions.add_counted(Omission {
                reason: Omitted::from_words(noun, rest),
                count: count.into(),
                first,
            });
        }
        Ok(omissions)
    }
}

impl Wire for Network {
    fn put(&self, out: &mut Encoder) {
        out.put(&self.name);
        out.put(&self.config_name);
        out.put(&self.preset);
        out.put(&self.slots_per_epoch);
        out.put(&self.genesis_validators_root);
        out.put(&Vec::from_iter(self.schedule.upgrades.clone()));
        let proven = self.schedule.proven.iter();
        let mut proven: Vec<_> = proven
            .map(|(epochs, version)| (*epochs.start(), *epochs.end(), *version))
            .collect();
        proven.dedup();
        out.put(&proven);
    }

    fn take(from: &mut Decoder) -> Decoded<Self> {
        let network = Self {
            name: from.take()?,
            config_name: from.take()?,
            preset: from.take()?,
            slots_per_epoch: from.take()?,
            genesis_validators_root: from.take()?,
            schedule: Schedule {
                upgrades: from.take::<Vec<_>>()?.into_iter().collect(),
                proven: (from.take::<Vec<(u64, u64, _)>>()?.into_iter())
                    .map(|(first, last, version)| (first..=last, version))
                    .collect(),
                ..Schedule::default()
            },
            ..Self::default()
        };
        ensure(network.slots_per_epoch != Some(0), "an epoch has no slots").map(|()| network)
    }
}
