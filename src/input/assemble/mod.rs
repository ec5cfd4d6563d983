//! Puts the records of all files together, and refuses those that contradict each other.

pub(crate) mod blocks;
pub(crate) mod branch_lists;
pub(super) mod names;
mod stakes;
mod states;

use super::dialect::Table;
use super::dump::{Dump, Options};
use super::files::Files;
use super::records::{Reading, Records};

use crate::base::error::{Error, Result};
use crate::base::source::Source;
use crate::base::words;
use crate::ethereum::committees::Committees;
use crate::ethereum::network::Network;
use crate::model::note::InputNote;
use crate::model::{InputFile, Notes, Skeleton};
pub(crate) use states::FromStates;

/// For files among which there is no summary.
pub(crate) fn read(sources: &[Source], options: &Options) -> Result<Dump> {
    assemble(Files::read(sources, options)?, options, |_, states| {
        Ok(states)
    })
}

/// `more_states` may add to the states that were read.
pub(crate) fn assemble(
    files: Files,
    options: &Options,
    more_states: impl FnOnce(&mut Dump, Option<FromStates>) -> Result<Option<FromStates>>,
) -> Result<Dump> {
    let Files {
        readings,
        given,
        validators,
        mut dated,
        votes,
    } = files;

    let mut notes = Notes::default();
    let (files, mut records) = gather(readings, given, &mut notes)?;
    if let Some(unused) = options
        .columns
        .iter()
        .find(|own| !records.mapped.contains(&own.name))
    {
        return Err(Error::usage(format!(
            "--column names `{}`, which no table of the input has",
            unused.name
        )));
    }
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
        votes,
        committees: Committees::default(),
        skeleton: Skeleton::default(),
        stakes: None,
        in_committees: Default::default(),
        keys_as_of: None,
        proposals: Vec::new(),
        signers: Vec::new(),
        recorded: std::mem::take(&mut records.recorded),
        omitted: std::mem::take(&mut records.omitted),
        notes,
    };
    dump.notes.extend(records.notes.iter().cloned());

    let headers = blocks::place(&mut dump, &mut records)?;
    let from_states = states::read(&mut dump, &mut records, &headers)?;
    let from_states = branch_lists::add_validators(&mut dump, &mut records, from_states);
    branch_lists::add_committees(&mut dump, &mut records);
    let from_states = more_states(&mut dump, from_states)?;
    names::settle(&mut dump, &mut records, &mut dated.rows)?;
    dump.proposals.append(&mut records.proposals);
    dump.signers.append(&mut records.signers);
    dump.signers
        .sort_by(|a, b| (&a.file, a.validator).cmp(&(&b.file, b.validator)));
    stakes::settle(&mut dump, &mut records, dated, from_states)?;

    records.committees.sort_by(|a, b| a.0.cmp(&b.0));
    let has_undecoded = !dump.votes.spool.undecoded().is_empty();
    for (_, slot, index, members) in records.committees.into_iter().filter(|_| has_undecoded) {
        dump.committees.list(slot, index, members);
    }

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
    let (mut empty, mut filled) = (Vec::new(), std::collections::BTreeSet::new());
    for (source, reading) in readings {
        match reading {
            Reading::Recognised(read) => {
                match read.counts.values().all(|count| *count == 0) {
                    true => empty.extend(read.needs_rows.map(|table| (table, source.name.clone()))),
                    false => filled.extend(read.needs_rows),
                }
                files.push(InputFile {
                    file: source.name.clone(),
                    records: read.counts.clone(),
                    dialects: read.dialects.clone(),
                    block_root: None,
                });
                records.merge(*read);
            }
            Reading::Summary => {
                return Err(Error::input(&source.name, "a summary cannot be used here"));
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
    // A table may have an empty part, but each export stands for a signer of its own.
    for (table, file) in empty {
        if table == Table::SignedVotes || !filled.contains(&table) {
            notes.add(InputNote::NoRows { file });
        }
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
