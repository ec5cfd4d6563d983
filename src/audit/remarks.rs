//! The notes that speak of a whole audit, rather than of one analysis.

use super::Settings;
use crate::analysis::findings::Findings;
use crate::base::words::{count, grouped};
use crate::input::Dump;
use crate::model::{Check, ClosedHeight, DoubleVoteRule, Gap, Ledger, Notes, Omissions};

const GAPS_NAMED: usize = 50;

pub(super) fn on_gaps(gaps: &[Gap], notes: &mut Notes) {
    for Gap {
        missing, origin, ..
    } in gaps.iter().take(GAPS_NAMED)
    {
        notes.incomplete(format!("There is a gap in the tree: block {missing} is missing (the parent of {origin}), and no fork or stall is reported across it."));
    }
    if gaps.len() > GAPS_NAMED {
        notes.incomplete(format!(
            "The tree has {} more.",
            count(gaps.len() - GAPS_NAMED, "gap")
        ));
    }
}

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
    omitted.note(notes);
    if ledger.links().next().is_none() {
        notes.incomplete("The input has no votes that could be counted; add blocks, attestations or a votes table.");
    }
    let sum = |field: fn(&ClosedHeight) -> u64| ledger.heights.values().map(field).sum::<u64>();
    let (valid, unchecked) = (sum(|closed| closed.valid), sum(|closed| closed.unchecked));
    let lacks_network = dump.network.genesis_validators_root.is_none()
        || ledger
            .heights
            .keys()
            .any(|epoch| dump.network.version_at(*epoch).is_none());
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
        _ if unchecked == 0 => notes.add(format!("The signatures of all {} that count were verified.", count(valid, "signed aggregate"))),
        Some(needed) => {
            let text = format!("The signatures of {} were not checked, which needs {needed}.", count(unchecked, "aggregate"));
            if settings.verify_all { notes.incomplete(text) } else { notes.add(text) }
        }
        None => notes.add(format!(
            "Signatures were verified only where they accuse or show a fork ({} of {}); --verify all checks every one.",
            grouped(valid),
            count(valid + unchecked, "aggregate")
        )),
    }
    if settings.verify_all && sum(|closed| closed.unsigned) > 0 {
        notes.add("Some votes carry no signature, so --verify all could not check them; they count as given.");
    }
    let by_list = ledger
        .links()
        .any(|link| link.attributed.len() < link.voters.len());
    if by_list {
        notes.add("Some voters were looked up in committees of unknown branch; they count for links, and accuse only with a verified signature.");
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
        notes.add("Two votes were taken as a double vote only if their targets differ, as --double-vote says; Ethereum slashes any difference.");
    }
    let pairs = || ledger.doubles.values().chain(surrounds.values());
    if pairs()
        .flat_map(|pair| &pair.votes)
        .any(|vote| vote.data.is_record() && vote.data.signing_root.is_none())
    {
        notes.add("Some evidence is a slashing-protection record without a signing root, which may be a client's watermark and no real vote.");
    }
    if pairs().any(|pair| pair.votes.iter().any(|vote| vote.data.is_record()))
        || proposers
            .iter()
            .any(|double| double.proposals[0].is_record())
    {
        notes.add("A slashing-protection record shows that signing was allowed, not that the message was sent.");
    }
    if pairs().any(|pair| pair.check() == Check::Absent) {
        notes.add("Some evidence has no signatures: it is as good as the files that it came from, and cannot be exported as a slashing.");
    }
    if let Some(finality) = finality {
        notes.extend(&finality.notes);
    }
}
