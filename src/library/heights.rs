//! Which heights each file speaks of, so that a job can give each range only the files it needs.

use std::path::PathBuf;
use std::sync::Arc;

use serde::Serialize;

use crate::base::error::Result;
use crate::base::source;
use crate::input::records::Reading;
use crate::input::{Files, Options};
use crate::model::{Height, Spans};

/// A run is its first and its last number.
#[derive(Default, Serialize, schemars::JsonSchema)]
pub(crate) struct FileHeights {
    file: Arc<str>,
    /// The targets of its votes.
    heights: Vec<(Height, Height)>,
    /// Of its blocks and proposals.
    slots: Vec<(Height, Height)>,
    slots_per_epoch: Option<u64>,
    /// It holds keys, stakes or committees, which the votes of any height may need.
    is_context: bool,
}

pub(crate) fn heights(inputs: &[PathBuf], options: &Options) -> Result<Vec<FileHeights>> {
    let sources = source::list(inputs)?;
    let describe = |(source, reading): (&source::Source, Reading)| {
        let file = source.name.clone();
        let Reading::Recognised(read) = reading else {
            return FileHeights {
                file,
                ..FileHeights::default()
            };
        };
        let slots = (read.blocks.iter().map(|(_, block)| block.slot))
            .chain(read.beacon_blocks.iter().map(|block| block.header.slot))
            .chain(read.proposals.iter().map(|proposal| proposal.slot));
        let slots: Spans = slots.map(|slot| (Height(slot), Height(slot))).collect();
        let mut networks = options
            .network
            .iter()
            .chain(read.networks.iter().map(|(_, found)| found));
        let has = |noun| read.counts.contains_key(noun);
        FileHeights {
            file,
            heights: read.voted_heights().iter().collect(),
            slots_per_epoch: networks.find_map(|network| network.slots_per_epoch()),
            // The state in an era file is for that file's own blocks.
            is_context: has("validator row")
                || has("committee")
                || (has("state") && slots.is_empty()),
            slots: slots.iter().collect(),
        }
    };
    Ok(Files::read(&sources, options)?
        .readings
        .into_iter()
        .map(describe)
        .collect())
}
