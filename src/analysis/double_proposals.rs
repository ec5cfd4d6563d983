//! Double proposals: two different signed blocks by one proposer for one slot.

use rayon::prelude::*;

use crate::model::note::Omitted;
use crate::model::{Check, Omissions, Proposal, Proposed};

#[derive(Clone, Debug)]
pub(crate) struct DoubleProposal {
    pub proposals: [Proposal; 2],
    /// The weaker of the two.
    pub check: Check,
}

/// One for each proposer and slot. Signatures are checked only where there is a conflict, unless
/// `check_all`.
pub(crate) fn find(
    proposals: &[Proposal],
    check: impl Fn(&Proposal) -> Check + Sync,
    check_all: bool,
) -> (Vec<DoubleProposal>, Omissions) {
    let mut sorted: Vec<_> = proposals.iter().collect();
    sorted.sort();
    sorted.dedup_by(|a, b| (a.proposer, a.slot, &a.proposed) == (b.proposer, b.slot, &b.proposed));
    let checked: Vec<Vec<_>> = sorted
        .par_chunk_by(|a, b| (a.proposer, a.slot) == (b.proposer, b.slot))
        .filter(|rivals| check_all || rivals.len() > 1)
        .map(|rivals| {
            rivals
                .iter()
                .map(|proposal| (check(proposal), *proposal))
                .collect()
        })
        .collect();

    let (mut found, mut omitted) = (Vec::new(), Omissions::default());
    for mut rivals in checked {
        for (_, forged) in rivals.extract_if(.., |(check, _)| *check >= Check::Unprovable) {
            omitted.add(
                Omitted::BadProposalSignature,
                forged.origin.clone(),
                String::new(),
            );
        }
        rivals.sort();
        // Blocks and records cannot be compared, so the best of each kind is held against the rest.
        let pair = [false, true].into_iter().find_map(|records| {
            let first = rivals
                .iter()
                .find(|(_, proposal)| proposal.is_record() == records)?;
            Some((
                first,
                rivals.iter().find(|(_, other)| differ(first.1, other))?,
            ))
        });
        found.extend(pair.map(|(first, second)| DoubleProposal {
            proposals: [first.1.clone(), second.1.clone()],
            check: first.0.max(second.0),
        }));
    }
    (found, omitted)
}

/// By content, so that a root which could not be computed decides nothing.
fn differ(a: &Proposal, b: &Proposal) -> bool {
    match (&a.proposed, &b.proposed) {
        (Proposed::Block { header: a, .. }, Proposed::Block { header: b, .. }) => {
            let bodies = a.body_root.zip(b.body_root);
            (a.parent_root, a.state_root) != (b.parent_root, b.state_root)
                || bodies.is_some_and(|(a, b)| a != b)
        }
        (Proposed::Record { signing_root: a }, Proposed::Record { signing_root: b }) => a != b,
        _ => false,
    }
}
