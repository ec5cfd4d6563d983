//! The notes that speak of a whole audit, rather than of one analysis.

use super::settings::Settings;
use crate::analysis::findings::Findings;
use crate::input::Dump;
use crate::model::note::EvidenceNote;
use crate::model::note::ExplainNote;
use crate::model::{Check, ClosedHeight, DoubleVoteRule, Ledger, Notes, Omissions, Root, Tree};

pub(super) fn on_votes(
    ledger: &Ledger,
    mut omitted: Omissions,
    dump: &Dump,
    settings: &Settings,
    notes: &mut Notes,
) {
    ledger
        .heights
        .values()
        .for_each(|closed| omitted.merge(closed.omitted.clone()));
    notes.extend(omitted.iter().cloned());
    if ledger.links().next().is_none() {
        notes.add(EvidenceNote::NoVotes);
    }
    let sum = |field: fn(&ClosedHeight) -> u64| ledger.heights.values().map(field).sum::<u64>();
    let (valid, unchecked) = (sum(|closed| closed.valid), sum(|closed| closed.unchecked));
    let lacks_network = dump.network.genesis_validators_root.is_none()
        || ledger
            .heights
            .keys()
            .any(|epoch| dump.network.schedule.version_at(*epoch).is_none());
    let needed = match (dump.validators.keyed().len() == 0, lacks_network) {
        (true, true) => Some(
            "the validators' keys (a state or validator list) and the network (--network, or its config and genesis)",
        ),
        (true, false) => Some("the validators' keys (a state or validator list)"),
        (false, true) => Some("the network (--network, or its config and genesis)"),
        (false, false) => settings
            .verify_all
            .then_some("a key for every signer, and each vote's slot, index and head"),
    };
    match needed {
        _ if unchecked == 0 && valid == 0 => {}
        _ if unchecked == 0 => notes.add(EvidenceNote::SignaturesVerified { valid }),
        Some(needed) if settings.verify_all => {
            notes.add(EvidenceNote::SignaturesUncheckable { unchecked, needed })
        }
        Some(needed) => notes.add(EvidenceNote::SignaturesUnchecked { unchecked, needed }),
        None => notes.add(EvidenceNote::SignaturesPartlyVerified { valid, unchecked }),
    }
    if settings.verify_all && sum(|closed| closed.unsigned) > 0 {
        notes.add(EvidenceNote::VotesUnsigned);
    }
    let by_list = ledger
        .links()
        .any(|link| link.target.root != Root::Unknown && link.attributed.len() < link.voters.len());
    if by_list {
        notes.add(EvidenceNote::VotersLookedUp);
    }
}

pub(super) fn on_evidence(findings: &mut Findings, settings: &Settings) {
    let Findings {
        ledger,
        surrounds,
        proposers,
        notes,
        finality,
        ..
    } = findings;
    ledger.undecided.retain(|validator, _| {
        !ledger.doubles.contains_key(validator) && !surrounds.contains_key(validator)
    });
    if settings.double_vote == DoubleVoteRule::DifferentTarget {
        notes.add(EvidenceNote::DifferentTargetRule);
    }
    let pairs = || ledger.doubles.values().chain(surrounds.values());
    if pairs()
        .flat_map(|pair| &pair.votes)
        .any(|vote| vote.data.is_record() && vote.data.signing_root.is_none())
    {
        notes.add(EvidenceNote::EvidenceMayBeWatermark);
    }
    if pairs().any(|pair| pair.votes.iter().any(|vote| vote.data.is_record()))
        || proposers
            .iter()
            .any(|double| double.proposals[0].is_record())
    {
        notes.add(EvidenceNote::EvidenceFromSigner);
    }
    if pairs().any(|pair| pair.check() == Check::Absent) {
        notes.add(EvidenceNote::EvidenceUnsigned);
    }
    if let Some(finality) = finality {
        notes.extend(&finality.notes);
    }
}

pub(super) fn on_invalid(tree: &Tree, notes: &mut Notes) {
    let is_first = |id: &_| {
        tree.is_invalid(*id)
            && !tree
                .parent(*id)
                .is_some_and(|parent| tree.is_invalid(parent))
    };
    let firsts = tree.sorted(tree.ids().filter(is_first));
    if !firsts.is_empty() {
        let firsts = Vec::from_iter(firsts.into_iter().map(|id| tree.checkpoint(id).clone()));
        notes.add(ExplainNote::BranchInvalid { firsts });
    }
}
