//! Whether signatures that fail past the known forks are forged, or those of an unknown fork.

use std::collections::BTreeSet;

use super::engine::{Engine, Pass};
use crate::analysis::findings::Findings;
use crate::analysis::judge::Rules;
use crate::base::error::Result;
use crate::input::Dump;
use crate::model::{Check, Doubt, Height, Verifier};

/// Voters of each link, and blocks, whose signatures are tried. After an unknown upgrade all fail.
const SAMPLE: usize = 16;

/// The highest epoch with a valid signature, if one that is [`Check::Unscheduled`] lies no higher.
pub(super) fn version_shown_at(
    findings: &Findings,
    dump: &Dump,
    verifier: &dyn Verifier,
) -> Result<Option<Height>> {
    let ledger = &findings.ledger;
    let closed = ledger
        .heights
        .iter()
        .filter(|(_, closed)| !closed.links_if_valid.is_empty());
    let votes = ledger.undecided.values().flat_map(|(pair, _)| &pair.votes);
    let votes = votes.filter(|vote| vote.check == Check::Unscheduled);
    let blocks = findings
        .undecided_proposers
        .iter()
        .filter(|(_, doubt)| *doubt == Doubt::UnknownFork);
    let failed = (closed.map(|(height, _)| *height))
        .chain(votes.map(|vote| vote.data.target.height))
        .chain(blocks.map(|(double, _)| dump.epoch_of(double.proposals[0].slot)));
    let Some(lowest) = failed.min() else {
        return Ok(None);
    };

    let mut blocks = Vec::from_iter(dump.proposals.iter().filter(|block| block.is_signed()));
    blocks.sort_by_key(|block| std::cmp::Reverse((block.slot, *block)));
    let valid = blocks
        .into_iter()
        .take(SAMPLE)
        .find(|block| verifier.check_proposal(block) == Check::Valid);
    let by_block = valid
        .map(|block| dump.epoch_of(block.slot))
        .filter(|epoch| *epoch >= lowest);

    let engine = Engine::new(Rules {
        verifier: Some(verifier),
        ..Rules::default()
    });
    for (height, closed) in ledger.heights.range(by_block.unwrap_or(lowest)..).rev() {
        if closed.valid == 0 && closed.unchecked > 0 {
            let mut sample = Vec::new();
            for link in &closed.links {
                sample.extend(link.voters.get()?.iter().take(SAMPLE));
            }
            let suspects = &sample.into_iter().collect();
            engine.close(
                dump,
                &BTreeSet::from([*height]),
                Pass {
                    suspects,
                    ..Pass::default()
                },
            )?;
        }
        if engine.ledger().heights.get(height).unwrap_or(closed).valid > 0 {
            return Ok(Some(*height));
        }
    }
    Ok(by_block)
}
