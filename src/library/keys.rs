//! `keys`.

use std::path::{Path, PathBuf};

use crate::audit::keys::survey::Survey;
use crate::audit::keys::{floors, only};
use crate::audit::{AuditedDump, Settings};
use crate::base::error::{Error, Result};
use crate::base::output::{protect_inputs, write_file};
use crate::base::source;
use crate::input::Files;
use crate::input::key_list::KeyList;
use crate::model::Notes;
use crate::report::keys::{KeysReport, Merged, interchange};

/// Reports the keys of `only`, or else those of the signers' files. `merge` gets their highest marks.
pub(crate) fn keys(
    inputs: &[PathBuf],
    settings: &Settings,
    only: Option<&KeyList>,
    merge: Option<&Path>,
) -> Result<KeysReport> {
    merge
        .iter()
        .try_for_each(|file| protect_inputs(file, inputs))?;
    let sources = source::list(inputs)?;
    let mut files = Files::read(&sources, &settings.input)?;
    only.iter().try_for_each(|list| list.join(&mut files))?;
    let mut audited = AuditedDump::examine(files, settings)?;
    let ids = match only {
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
    Ok(KeysReport::of(&audited, &survey, merged, &notes))
}
