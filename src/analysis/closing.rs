//! Closing a target height: its aggregates become one voter set for each link, and the double votes.

use std::sync::Arc;

use foldhash::HashSet;

use super::double_votes::{self, Conflicts};
use super::judge::Rules;
use crate::model::note::Omitted;
use crate::model::{
    Aggregate, Check, ClosedHeight, Height, Ledger, LinkVotes, Omissions, Root, Signature,
    Verifier, VoteData, VoterSet,
};

/// Which signatures to verify, beyond those that would accuse someone of a double vote.
#[derive(Clone, Copy)]
pub(crate) enum Scrutiny<'a> {
    /// Every aggregate that names one of these.
    Voters(&'a VoterSet),
    All,
}

pub(crate) struct Closed {
    pub height: ClosedHeight,
    pub conflicts: Conflicts,
    /// Those that count, sorted by content.
    pub aggregates: Vec<Arc<Aggregate>>,
    /// Those that are neither valid nor forged.
    pub unscheduled: Vec<Arc<Aggregate>>,
    /// Votes as they were read, with repeats and forgeries.
    pub read: u64,
}

impl Closed {
    /// Enters the result, replacing an earlier closing of the same height.
    pub(crate) fn enter(self, height: Height, ledger: &mut Ledger) {
        ledger.heights.insert(height, self.height);
        self.conflicts
            .doubles
            .into_iter()
            .for_each(|pair| ledger.add_double(pair));
        for (pair, doubt) in self.conflicts.undecided {
            ledger.add_undecided(pair, doubt);
        }
    }
}

/// `aggregates` are all the votes for one target height; `omitted` those that could not be decoded.
pub(crate) fn close(
    mut aggregates: Vec<Arc<Aggregate>>,
    mut omitted: Omissions,
    rules: Rules,
    scrutiny: Scrutiny,
) -> Closed {
    aggregates.retain(|aggregate| !aggregate.voters.is_empty());
    let read = aggregates.iter().map(|a| a.voters.len() as u64).sum();
    drop_misdated(&mut aggregates);
    let mut screen = |aggregates: &mut _, scrutiny: Scrutiny| {
        rules
            .verifier
            .is_some_and(|verifier| screen(aggregates, verifier, scrutiny, &mut omitted))
    };
    screen(&mut aggregates, scrutiny);
    let (mut links, mut conflicts) = compare(&mut aggregates, rules);
    // Every vote of everyone in question is verified, so a forgery cannot hide a real offence.
    if screen(&mut aggregates, Scrutiny::Voters(&conflicts.in_question)) {
        (links, conflicts) = compare(&mut aggregates, rules);
    }
    let is_unscheduled = |votes: &mut Arc<Aggregate>| votes.check() == Check::Unscheduled;
    let unscheduled: Vec<_> = aggregates.extract_if(.., is_unscheduled).collect();
    let mut links_if_valid = Vec::new();
    if !unscheduled.is_empty() {
        links_if_valid = std::mem::replace(&mut links, compare(&mut aggregates, rules).0);
    }
    for votes in &unscheduled {
        omitted.add(Omitted::UnknownForkVersion, votes.origin(0), String::new());
    }
    let count = |checks: &[Check]| {
        aggregates
            .iter()
            .filter(|a| checks.contains(&a.check()))
            .map(|a| a.signatures())
            .sum()
    };
    let height = ClosedHeight {
        links,
        links_if_valid,
        omitted,
        valid: count(&[Check::Valid]),
        unchecked: count(&[Check::Unchecked, Check::Unprovable]),
        unsigned: count(&[Check::Absent]),
    };
    Closed {
        height,
        conflicts,
        aggregates,
        unscheduled,
        read,
    }
}

/// Verifies what `scrutiny` asks for and drops all that is known to be invalid. Returns whether
/// anything was tried.
fn screen(
    aggregates: &mut Vec<Arc<Aggregate>>,
    verifier: &dyn Verifier,
    scrutiny: Scrutiny,
    omitted: &mut Omissions,
) -> bool {
    let is_wanted = |aggregate: &&Aggregate| {
        aggregate.awaits_verdict()
            && match scrutiny {
                Scrutiny::Voters(set) => {
                    !set.is_empty() && aggregate.voters.iter().any(|id| set.contains(*id))
                }
                Scrutiny::All => true,
            }
    };
    let wanted: Vec<_> = aggregates
        .iter()
        .map(Arc::as_ref)
        .filter(is_wanted)
        .collect();
    verifier.verify(&wanted);
    let tried = !wanted.is_empty();

    // Rows that share a signature were taken as one aggregate. It may belong to just one of them.
    let is_separable = |a: &mut Arc<Aggregate>| {
        a.check() >= Check::Unscheduled && a.places.row_each && a.voters.len() > 1
    };
    let rows: Vec<_> = aggregates
        .extract_if(.., is_separable)
        .flat_map(|a| separate(&a))
        .collect();
    verifier.verify(&rows.iter().collect::<Vec<_>>());
    aggregates.extend(rows.into_iter().map(Arc::new));

    // One valid signature shows that this epoch's fork version is known.
    let forged_from = match aggregates.iter().any(|votes| votes.check() == Check::Valid) {
        true => Check::Unscheduled,
        false => Check::Invalid,
    };
    for invalid in aggregates.extract_if(.., |aggregate| aggregate.check() >= forged_from) {
        omitted.add(Omitted::BadSignature, invalid.origin(0), String::new());
    }
    if aggregates
        .iter()
        .any(|aggregate| aggregate.data.is_record())
    {
        aggregates
            .iter_mut()
            .for_each(|aggregate| add_signing_root(aggregate, verifier));
    }
    tried
}

/// Old Lodestar stored a vote's target as its source. Beside a sound record of the same message,
/// such a one would only seem to be surrounded by later votes.
fn drop_misdated(aggregates: &mut Vec<Arc<Aggregate>>) {
    let is_level = |data: &VoteData| data.source.height == data.target.height;
    let is_suspect = |votes: &Arc<Aggregate>| votes.data.is_record() && is_level(&votes.data);
    if !aggregates.iter().any(is_suspect) {
        return;
    }
    let sound = aggregates.iter().filter(|votes| !is_level(&votes.data));
    let sound: HashSet<_> = sound
        .filter_map(|votes| votes.data.signing_root.clone())
        .collect();
    let is_known = |votes: &Aggregate| {
        votes
            .data
            .signing_root
            .as_ref()
            .is_some_and(|root| sound.contains(root))
    };
    aggregates.retain(|votes| !(is_suspect(votes) && is_known(votes)));
}

fn separate(rows: &Aggregate) -> Vec<Aggregate> {
    let row = |(position, voter): (usize, &_)| Aggregate {
        signature: rows
            .signature
            .as_ref()
            .map(|signature| Signature::new(&signature.bytes)),

        ..Aggregate::new(
            rows.data.clone(),
            vec![*voter],
            rows.origin(position),
            rows.provenance,
        )
    };
    rows.voters.iter().enumerate().map(row).collect()
}

/// Lets an attestation be compared with a slashing-protection record. Only a valid signature
/// proves that the root was computed under the right fork version.
fn add_signing_root(aggregate: &mut Arc<Aggregate>, verifier: &dyn Verifier) {
    if aggregate.check() == Check::Valid && aggregate.data.signing_root.is_none() {
        let signing_root = verifier.signing_root(aggregate).map(Root::Hash);
        let data = VoteData {
            signing_root,
            ..VoteData::clone(&aggregate.data)
        };
        Arc::make_mut(aggregate).data = Arc::new(data);
    }
}

/// Sorts `aggregates`. Bitsets find who cast two different contents; only they are compared exactly.
fn compare(aggregates: &mut [Arc<Aggregate>], rules: Rules) -> (Vec<LinkVotes>, Conflicts) {
    aggregates.sort_by(|a, b| match Arc::ptr_eq(&a.data, &b.data) {
        true => std::cmp::Ordering::Equal,
        false => a.data.cmp(&b.data),
    });
    // Most heights have one link, and a chain may have a million heights.
    let (mut links, mut suspects, mut sets) = (Vec::with_capacity(1), Vec::new(), Vec::new());
    for link in aggregates.chunk_by(|a, b| a.data.same_link(&b.data)) {
        let contents = link.chunk_by(|a, b| a.data == b.data);
        let groups: Vec<_> = contents
            .map(|same| same.iter().map(|a| &a.voters[..]).collect())
            .collect();
        let (voters, repeated) = VoterSet::gather(&groups);
        let voters = Arc::new(voters);
        // Two records that look the same may still be two votes.
        suspects.push(if link[0].data.is_record() {
            voters.clone()
        } else {
            Arc::new(repeated)
        });
        sets.push(voters.clone());
        links.push(LinkVotes {
            source: link[0].data.source.clone(),
            target: link[0].data.target.clone(),
            attributed: subset(link, &voters, Aggregate::is_attributed).into(),
            included: subset(link, &voters, |aggregate| aggregate.provenance.included).into(),
            voters: voters.into(),
        });
    }
    if links.len() > 1 {
        let voters: Vec<_> = sets.iter().map(Arc::as_ref).collect();
        suspects.push(Arc::new(VoterSet::union_and_overlap(&voters).1));
    }
    let suspects = VoterSet::union(&suspects.iter().map(Arc::as_ref).collect::<Vec<_>>());
    (links, double_votes::find(aggregates, &suspects, rules))
}

fn subset(
    link: &[Arc<Aggregate>],
    all: &Arc<VoterSet>,
    keep: impl Fn(&Aggregate) -> bool,
) -> Arc<VoterSet> {
    let kept: Vec<_> = link
        .iter()
        .filter(|a| keep(a))
        .map(|a| &a.voters[..])
        .collect();
    if kept.len() == link.len() {
        return all.clone();
    }
    let voters = VoterSet::gather(&[kept]).0;
    if voters.len() == all.len() {
        all.clone()
    } else {
        Arc::new(voters)
    }
}
