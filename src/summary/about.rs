//! What a summary is of, and where its votes came from.

use std::sync::Arc;

use super::codec::{Added, fields};
use crate::ethereum::network::Network;
use crate::ethereum::schedule::Version;
use crate::model::{
    DoubleVoteRule, Hash, Height, HeightRange, Note, Spans, ValidatorName, VoterSet,
};

pub(crate) struct About {
    pub range: HeightRange,
    pub rule: DoubleVoteRule,
    pub ethereum: bool,
    /// Without what `config` holds.
    pub(super) network: Network,
    /// The epoch of the latest state.
    pub keys_as_of: Option<Height>,
    pub originals: Vec<Original>,
    /// What reading the originals assumed or left out.
    /// Each with whether it is a lack.
    pub notes: Vec<(String, bool)>,
    /// The validators that are not their own number.
    pub names: Vec<ValidatorName>,
    pub note_codes: Added<Vec<String>>,
    pub(super) config: Added<Config>,
}

/// The rest of what is known of the network.
#[derive(Default)]
pub(super) struct Config {
    genesis_time: Option<u64>,
    constants: Vec<(String, u64)>,
    announced: Vec<Version>,
}

impl Config {
    pub(super) fn of(network: &Network) -> Self {
        let constants = network.stated.iter();
        Self {
            genesis_time: network.genesis_time,
            constants: Vec::from_iter(constants.map(|(key, value)| (key.to_uppercase(), *value))),
            announced: network.schedule.announced.iter().copied().collect(),
        }
    }
}

impl About {
    pub(super) fn network(&self) -> Network {
        let (mut network, Added(config)) = (self.network.clone(), &self.config);
        network.genesis_time = config.genesis_time;
        network.schedule.announced.extend(&config.announced);
        network.state_parameters(|key| {
            let found = config.constants.iter().find(|(name, _)| name == key);
            found.map(|(_, value)| *value)
        });
        network
    }

    pub(super) fn notes(&self) -> impl Iterator<Item = Note> {
        let codes = self
            .note_codes
            .0
            .iter()
            .cloned()
            .chain(std::iter::repeat("stored".into()));
        (self.notes.iter().cloned().zip(codes)).map(|((text, lack), code)| Note::Stored {
            text,
            lack,
            code,
        })
    }
}

/// A file that was summarized.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Original {
    /// As the user gave it.
    pub name: Arc<str>,
    /// Absolute. A pipe has none.
    pub path: Option<String>,
    pub size: u64,
    /// SHA-256 of the file as it is on disk.
    pub digest: Hash,
    /// Of all its votes and proposals, also those outside the range.
    pub heights: Spans,
}

/// Everyone that the range's votes name, and everyone that committees do.
#[derive(Default)]
pub(crate) struct Named {
    pub voters: VoterSet,
    pub in_committees: VoterSet,
}

fields!(HeightRange { start, end });
fields!(About {
    range,
    rule,
    ethereum,
    network,
    keys_as_of,
    originals,
    notes,
    names,
    note_codes,
    config
});
fields!(Config {
    genesis_time,
    constants,
    announced
});
fields!(Original {
    name,
    path,
    size,
    digest,
    heights
});
fields!(Named {
    voters,
    in_committees
});
