//! `keys`.

use std::path::PathBuf;

use super::builder::Audit;
use super::result::result;
use crate::audit::AuditedDump;
use crate::audit::keys::survey::{self, Survey};
use crate::audit::keys::{floors, only};
use crate::base::error::{Error, Result};
use crate::base::output::{protect_inputs, write_file};

use crate::base::source;
use crate::input::key_list::KeyList;
use crate::model::Notes;
use crate::report::keys::{self as report, Merged, interchange};

/// How an operator's own keys stand, from signers' files and any votes beside them.
#[derive(Clone, Debug)]
#[must_use]
pub struct Keys {
    pub(crate) dump: Audit,
    pub(crate) only: Option<PathBuf>,
    pub(crate) merge: Option<PathBuf>,
}

impl Keys {
    /// For the keys of the signers' files that `dump` reads.
    pub fn new(dump: Audit) -> Self {
        Self {
            dump,
            only: None,
            merge: None,
        }
    }

    /// Reports the keys or indices in this file instead, as `--only` does.
    pub fn only(self, list: impl Into<PathBuf>) -> Self {
        Self {
            only: Some(list.into()),
            ..self
        }
    }

    /// Also writes each key's highest marks to this EIP-3076 file, as `--merge` does.
    pub fn merge(self, file: impl Into<PathBuf>) -> Self {
        Self {
            merge: Some(file.into()),
            ..self
        }
    }

    /// Surveys the keys.
    ///
    /// # Errors
    /// If an input cannot be read, if none lists a key, or if the merged file is refused or cannot be written.
    pub fn run(&self) -> Result<KeysReport> {
        let (read, merge) = (
            [self.dump.inputs(), self.only.as_slice()].concat(),
            &self.merge,
        );
        merge
            .iter()
            .try_for_each(|file| protect_inputs(file, &read))?;
        let only = self.only.as_deref().map(KeyList::read).transpose()?;
        let settings = &self.dump.settings()?;
        let sources = source::list(self.dump.inputs())?;
        let mut files = self.dump.read(&sources, settings)?;
        only.iter().try_for_each(|list| list.join(&mut files))?;
        let mut audited = AuditedDump::examine(files, settings)?;
        let ids = match &only {
            Some(list) => only::listed(list, &audited.dump)?,
            None => audited
                .dump
                .signers
                .iter()
                .map(|history| history.validator)
                .collect(),
        };
        if ids.is_empty() {
            return Err(Error::usage(
                "no signer's file in the input lists a key; add a slashing-protection export, or name the keys with --only FILE",
            ));
        }
        let own = audited.narrow(&ids)?;
        let (survey, mut notes, mut merged) = (Survey::of(&audited, &own)?, Notes::default(), None);
        if let Some(file) = merge {
            let floors = floors::floors(&survey, &audited.dump, &mut notes)?;
            write_file(file, |out| interchange::write(&floors, out))?;
            merged = Some(Merged {
                file: file.display().to_string(),
                keys: floors.keys.len(),
                not_covered: floors.not_covered,
            });
        }
        Ok(KeysReport(report::KeysReport::of(
            &audited, &survey, merged, &notes,
        )))
    }
}

result! {
    /// How each of some [`Keys`] stands.
    KeysReport(report::KeysReport) with notes
}

/// The first of these that holds for a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum KeyStatus {
    /// It broke a slashing rule.
    Slashable,
    /// The data cannot settle some pair of its votes or blocks.
    Undecided,
    /// The input has nothing that it signed.
    NoRecord,
    /// None of the above.
    Clean,
}

/// One key, over all input.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Key {
    /// Its index where that is known, else its public key.
    pub validator: String,
    /// Whether it is in trouble.
    pub status: KeyStatus,
    /// Of any of its votes.
    pub highest_source: Option<u64>,
    /// Of any of its votes.
    pub highest_target: Option<u64>,
    /// Of any of its proposals.
    pub highest_slot: Option<u64>,
    /// The signers' files that list it, but reach less far than one of those three.
    pub behind: Vec<String>,
}

impl KeysReport {
    /// Indices first, ascending; then public keys.
    pub fn keys(&self) -> impl Iterator<Item = Key> {
        self.0.keys.iter().map(|key| Key {
            validator: key.validator.to_string(),
            status: match key.status {
                survey::KeyStatus::Slashable => KeyStatus::Slashable,
                survey::KeyStatus::Undecided => KeyStatus::Undecided,
                survey::KeyStatus::NoRecord => KeyStatus::NoRecord,
                survey::KeyStatus::Clean => KeyStatus::Clean,
            },
            highest_source: key.highest_source.map(|height| height.0),
            highest_target: key.highest_target.map(|height| height.0),
            highest_slot: key.highest_slot,
            behind: key.behind.iter().map(ToString::to_string).collect(),
        })
    }
}
