//! Double proposals: two different signed blocks by one proposer for one slot.

use rayon::prelude::*;

use super::judge::{Rules, Signed};
use crate::model::note::Omitted;
use crate::model::{Check, Doubt, Omissions, Proposal, Root};

#[derive(Clone, Debug)]
pub(crate) struct DoubleProposal {
    pub proposals: [Proposal; 2],
    /// The weaker of the two.
    pub check: Check,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct DoubleProposals {
    pub proven: Vec<DoubleProposal>,
    pub undecided: Vec<(DoubleProposal, Doubt)>,
    pub omitted: Omissions,
}

/// At most one for each proposer and slot. Signatures are checked only where there is a rival,
/// unless `check_all`.
pub(crate) fn find(proposals: &[Proposal], rules: Rules, check_all: bool) -> DoubleProposals {
    let mut sorted: Vec<_> = proposals.iter().collect();
    sorted.sort();
    // Two records without a root may be two blocks.
    sorted.dedup_by(|a, b| {
        let is_rootless = a.is_record() && a.root() == Root::Unknown;
        (a.proposer, a.slot, &a.proposed) == (b.proposer, b.slot, &b.proposed) && !is_rootless
    });
    let check = |proposal: &Proposal| match rules.verifier {
        _ if !proposal.is_signed() => Check::Absent,
        Some(verifier) => verifier.check_proposal(proposal),
        None => Check::Unchecked,
    };
    let checked: Vec<Vec<_>> = sorted
        .par_chunk_by(|a, b| (a.proposer, a.slot) == (b.proposer, b.slot))
        .filter(|rivals| check_all || rivals.len() > 1)
        .map(|rivals| rivals.iter().map(|rival| (check(rival), *rival)).collect())
        .collect();

    let mut found = DoubleProposals::default();
    for mut rivals in checked {
        let is_alone = rivals.len() == 1;
        let is_version_known = rivals.iter().any(|(check, _)| *check == Check::Valid);
        let fails = |check| {
            check == Check::Invalid
                || (is_version_known && check == Check::Unscheduled)
                || (is_alone && check >= Check::Unprovable)
        };
        for (_, forged) in rivals.extract_if(.., |(check, _)| fails(*check)) {
            (found.omitted).add(
                Omitted::BadProposalSignature,
                forged.origin.clone(),
                String::new(),
            );
        }
        rivals.sort();
        if let Some(([first, second], doubt)) =
            rules.strongest(&rivals, |(check, rival)| Signed::Block(rival, *check))
        {
            let double = DoubleProposal {
                proposals: [first.1.clone(), second.1.clone()],
                check: first.0.max(second.0),
            };
            match doubt {
                None => found.proven.push(double),
                Some(doubt) => found.undecided.push((double, doubt)),
            }
        }
    }
    found
}
