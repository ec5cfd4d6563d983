//! Puts the records of all files together, and refuses those that contradict each other.

pub(crate) mod blocks;
pub(crate) mod branch_lists;
mod names;
mod stakes;
mod states;

use super::Options;
use super::records::{DatedRow, Reading, Records};
use super::votes::Votes;
use crate::base::error::{Error, Result};
use crate::base::source::Source;
use crate::base::words;
use crate::ethereum::committees::Committees;
use crate::ethereum::network::Network;
use crate::model::note::InputNote;
use crate::model::{
    Height, InputFile, Notes, Omissions, Proposal, Recorded, Registry, Skeleton, StakeBook,
    Validators, VoterSet,
};
use crate::summary::{self, Summaries};
pub(crate) use states::FromStates;

pub(crate) const DEFAULT_SLOTS_PER_EPOCH: u64 = 32;

/// Everything that the input says, not yet judged.
pub(crate) struct Dump {
    pub options: Options,
    pub files: Vec<InputFile>,
    pub network: Network,
    /// Stakes are in Gwei, and heights are epochs.
    pub ethereum: bool,
    pub validators: Validators,
    /// Those that no summary holds.
    pub votes: Votes,
    pub summaries: Summaries,
    pub committees: Committees,
    pub skeleton: Skeleton,
    pub stakes: Option<StakeBook>,
    /// The stakes are a node's or Xatu's list, which may be filtered. Holds everyone that committees name.
    pub node_list: Option<VoterSet>,
    /// The epoch of the latest state.
    pub keys_as_of: Option<Height>,
    pub proposals: Vec<Proposal>,
    pub recorded: Vec<Recorded>,
    pub omitted: Omissions,
    pub notes: Notes,
}

impl Dump {
    pub(crate) fn registry(&self) -> Option<&Registry> {
        self.stakes.as_ref().map(|book| &book.registry)
    }

    pub(crate) fn epoch_of(&self, slot: u64) -> Height {
        let slots = self.network.slots_per_epoch();
        Height(slot / slots.unwrap_or(DEFAULT_SLOTS_PER_EPOCH))
    }
}

pub(crate) fn assemble(
    readings: Vec<(&Source, Reading)>,
    given: Option<Records>,
    validators: Validators,
    mut dated: Vec<DatedRow>,
    summaries: Summaries,
    options: &Options,
) -> Result<Dump> {
    let mut notes = Notes::default();
    let (files, mut records) = gather(readings, given, &mut notes)?;
    let flag = options
        .network
        .iter()
        .map(|network| ("--network".to_owned(), network.clone()));
    records
        .networks
        .sort_by(|a, b| (&a.0, &a.1.name).cmp(&(&b.0, &b.1.name)));
    let clues: Vec<_> = flag
        .chain(
            records
                .networks
                .drain(..)
                .map(|(file, network)| (file.to_string(), network)),
        )
        .collect();
    let mut dump = Dump {
        options: options.clone(),
        files,
        network: Network::resolve(&clues)?,
        ethereum: records.ethereum || options.network.is_some(),
        validators,
        votes: Votes::default(),
        summaries,
        committees: Committees::default(),
        skeleton: Skeleton::default(),
        stakes: None,
        node_list: None,
        keys_as_of: None,
        proposals: Vec::new(),
        recorded: std::mem::take(&mut records.recorded),
        omitted: std::mem::take(&mut records.omitted),
        notes,
    };
    dump.notes.extend(records.notes.iter().cloned());

    let headers = blocks::place(&mut dump, &mut records)?;
    let from_states = states::read(&mut dump, &mut records, &headers)?;
    let from_states = branch_lists::add_validators(&mut dump, &mut records, from_states);
    branch_lists::add_committees(&mut dump, &mut records);
    let from_states = summary::add_states(&mut dump, from_states)?;
    names::settle(&mut dump, &mut records, &mut dated)?;
    dump.proposals.append(&mut records.proposals);
    stakes::settle(&mut dump, &mut records, dated, from_states)?;

    records.committees.sort_by(|a, b| a.0.cmp(&b.0));
    for (_, slot, index, members) in records
        .committees
        .into_iter()
        .filter(|_| !records.attestations.is_empty())
    {
        dump.committees.list(slot, index, members);
    }
    dump.votes = Votes::new(records.aggregates, records.attestations, records.parquet);
    summary::finish(&mut dump)?;
    Ok(dump)
}

/// Merges what was recognised, and deals with what was not.
fn gather(
    readings: Vec<(&Source, Reading)>,
    given: Option<Records>,
    notes: &mut Notes,
) -> Result<(Vec<InputFile>, Records)> {
    let has_given = given.is_some();
    let (mut files, mut records) = (Vec::new(), given.unwrap_or_default());
    let (mut unrecognised, mut not_found) = (Vec::new(), Vec::new());
    for (source, reading) in readings {
        match reading {
            Reading::Recognised(read) => {
                files.push(InputFile {
                    file: source.name.clone(),
                    records: read.counts.clone(),
                    block_root: None,
                });
                records.merge(*read);
            }
            Reading::NotFound => not_found.push(format!("{} (a saved 404 answer)", source.name)),
            Reading::Unrecognised(reason) if source.named => {
                return Err(Error::input(
                    &source.name,
                    format!(
                        "not recognised: {reason}; `finality-audit audit --help` lists the formats"
                    ),
                ));
            }
            Reading::Unrecognised(reason) => {
                unrecognised.push(format!("{} ({reason})", source.name))
            }
        }
    }
    if files.is_empty() && !has_given {
        let seen = words::some_of(unrecognised.iter().chain(&not_found), 10);
        let seen = if seen.is_empty() {
            "there are no files but hidden ones and READMEs".into()
        } else {
            seen
        };
        return Err(Error::usage(format!(
            "nothing in the input was recognised: {seen}; `finality-audit audit --help` lists the formats"
        )));
    }
    for file in unrecognised {
        notes.add(InputNote::FileUnrecognised { file });
    }
    if !not_found.is_empty() {
        notes.add(InputNote::MissedSlotAnswers {
            answers: not_found.len(),
        });
    }
    Ok((files, records))
}
