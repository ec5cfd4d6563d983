//! Which epochs to fetch, what they will cost, and the mark that a run leaves until it is done.

use std::ops::Range;

use indicatif::HumanBytes;

use super::request::{Epochs, Fetched, Request};
use super::trace::Trace;
use crate::base::error::{Error, Result};
use crate::base::{limits, words};
use crate::ethereum::preset::Preset;
use crate::model::{Hash, hex_array};
use crate::node::client::{Id, Node};
use crate::node::contact::Contact;
use crate::node::hex;
use crate::node::snapshots::EPOCHS_FOR_A_STATE;

/// The most that count as recent, and those before the finalized one, which show who voted before a stall.
const RECENT_EPOCHS: u64 = 64;
const LEAD_IN: u64 = 4;
/// A validator's entry, balance, two participation flags and inactivity score.
const STATE_BYTES_FOR_A_VALIDATOR: u64 = 121 + 8 + 2 + 8;

/// A gap that stands for one branch of one range, from before its first file until after its last.
/// For a node that did not answer, its digest stands for the tip.
pub(super) struct Unfinished {
    pub epochs: Range<u64>,
    pub tip: Hash,
}

impl Unfinished {
    pub(super) fn name(&self) -> String {
        let Range { start, end } = self.epochs;
        format!("fetch-{start}-{end}-{}", hex(&self.tip))
    }

    pub(super) fn named(name: &str) -> Option<Self> {
        let mut parts = name.strip_prefix("fetch-")?.split('-');
        Some(Self {
            epochs: parts.next()?.parse().ok()?..parts.next()?.parse().ok()?,
            tip: hex_array(parts.next()?.as_bytes())?,
        })
    }
}

/// Cut off at the highest head. `--last` also takes up an earlier run that it touches, since the
/// head may have moved on.
pub(super) fn epochs(
    asked: &Epochs,
    nodes: &[Node],
    contacts: &[Contact],
    unfinished: &[Unfinished],
) -> Result<Range<u64>> {
    let heads = nodes.iter().zip(contacts);
    let Some((node, contact)) = heads.max_by_key(|(_, contact)| contact.head.slot) else {
        return Err(Error::usage("name a node with --node"));
    };
    let end = contact.head_epoch() + 1;
    let epochs = match asked {
        Epochs::Range(range) => range.start..range.end.min(end),
        Epochs::Recent => {
            let slot = contact.head_epoch() * contact.preset.constants().slots_per_epoch;
            let finality = node
                .finality(Id::Slot(slot))
                .or_else(|| node.finality(Id::Root(contact.head.state_root)));
            let since = finality.map_or(RECENT_EPOCHS / 2, |(_, finalized)| {
                end.saturating_sub(finalized.0)
            });
            end.saturating_sub(since.saturating_add(LEAD_IN).min(RECENT_EPOCHS))..end
        }
        Epochs::Last(count) => {
            let start = end.saturating_sub(*count);
            let touched = unfinished.iter().filter(|run| run.epochs.end >= start);
            touched.map(|run| run.epochs.start).fold(start, u64::min)..end
        }
    };
    if epochs.is_empty() {
        let why = if contact.is_syncing {
            "is still syncing, and "
        } else {
            ""
        };
        let cause = format!(
            "the node {why}has its head in epoch {}, before epoch {}; wait, or ask for earlier epochs",
            end - 1,
            epochs.start
        );
        return Err(Error::input(node, cause));
    }
    if epochs.end - epochs.start > limits::FETCHED_EPOCHS {
        let limit = words::count(limits::FETCHED_EPOCHS, "epoch");
        return Err(Error::usage(format!(
            "one fetch takes at most {limit}; fetch the range in parts"
        )));
    }
    Ok(epochs)
}

/// Enters the estimate into `fetched`, and gives it as a sentence.
pub(super) fn cost(
    nodes: &[Node],
    trace: &Trace,
    request: &Request,
    fetched: &mut Fetched,
) -> String {
    let (chain, mut states) = (&trace.chain, 0);
    for branch in trace
        .branches
        .iter()
        .filter(|branch| branch.is_canonical || request.every_state)
    {
        let [top, bottom] =
            [0, branch.blocks.len() - 1].map(|at| chain.epoch_of(&branch.blocks[at]));
        let span = top - bottom.max(trace.first).min(top);
        let starts_the_range = u64::from(states == 0 && span > 0);
        states += match request.every_state {
            true => span + 1,
            false => 1 + starts_the_range + span / EPOCHS_FOR_A_STATE,
        };
    }
    let sample = trace.branches.first().and_then(|first| {
        let slot = first.blocks[0].slot;
        let served = nodes[first.node]
            .block_at(Id::Slot(slot), slot, chain.preset)
            .ok()?;
        served
            .later
            .map(|later| later.message.len())
            .or(served.whole.map(|(_, ssz)| ssz.len()))
    });
    let block_bytes = (sample.unwrap_or(0) * fetched.blocks) as u64;
    // Proposers are drawn from the whole registry, so the highest one tells its size.
    let validators = chain
        .blocks()
        .iter()
        .map(|block| block.proposer)
        .max()
        .unwrap_or(0);
    let state_bytes =
        vector_bytes(chain.preset) + STATE_BYTES_FOR_A_VALIDATOR * validators.min(1 << 32);
    fetched.estimated_bytes = block_bytes + states * state_bytes;
    let more = if request.every_state {
        ""
    } else {
        ", and one more state wherever stakes could change a result"
    };
    format!(
        "Cost: about {} as SSZ, for {} and {} of about {}{more}. Files already saved are not fetched again.",
        HumanBytes(fetched.estimated_bytes),
        words::count(fetched.blocks, "block"),
        words::count(states, "state"),
        HumanBytes(state_bytes)
    )
}

/// A state's roots, mixes and slashings.
fn vector_bytes(preset: Preset) -> u64 {
    let constants = preset.constants();
    let roots = 2 * constants.slots_per_historical_root + constants.epochs_per_historical_vector;
    (32 * roots + 8 * constants.epochs_per_slashings_vector + 96 * constants.sync_committee_size)
        as u64
}
