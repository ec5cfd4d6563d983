//! `what-if`, `recover` and `summarize`.

use std::path::{Path, PathBuf};

use crate::analysis::recovery::Attempt;
use crate::audit::scenario::{self, Request};
use crate::audit::{self, AuditedDump, Settings, recover};
use crate::base::error::Result;
use crate::base::output::{keep_outside, protect_inputs, write_file};
use crate::base::source;
use crate::input::Dump;
use crate::model::{Dating, HeightRange, Pointer, ValidatorName};
use crate::report::recovery::Recovery;
use crate::report::summary::Summarized;
use crate::report::what_if::Comparison;
use crate::simulate::tables::Tables;

pub(crate) fn what_if(
    inputs: &[PathBuf],
    settings: &Settings,
    request: &Request,
) -> Result<Comparison> {
    let audited = AuditedDump::of(&source::list(inputs)?, settings)?;
    Ok(Comparison::of(
        scenario::replay(&audited, request)?,
        audited.dump.unit(),
    ))
}

pub(crate) fn summarize(
    inputs: &[PathBuf],
    settings: &Settings,
    heights: HeightRange,
    file: &Path,
) -> Result<Summarized> {
    protect_inputs(file, inputs)?;
    let (packed, contents) = audit::summarize(&source::list(inputs)?, heights, settings)?;
    write_file(file, |out| packed.write(out))?;
    let file = file.display().to_string();
    Ok(Summarized { file, contents })
}

/// If there is a plan, its tables are written to the folder `out`.
pub(crate) fn recover(
    inputs: &[PathBuf],
    settings: &Settings,
    head: Option<&Pointer>,
    out: Option<&Path>,
) -> Result<Recovery> {
    out.iter()
        .try_for_each(|folder| keep_outside(folder, inputs))?;
    let audited = AuditedDump::of(&source::list(inputs)?, settings)?;
    let plan = recover::plan(&audited, head)?;
    let mut recovery = Recovery::of(&audited, &plan);
    if let Some(folder) = out.filter(|_| recovery.can_recover) {
        tables(&plan.attempt, &audited.dump).write(folder)?;
        recovery.out = Some(folder.display().to_string());
    }
    Ok(recovery)
}

fn tables(plan: &Attempt, dump: &Dump) -> Tables<ValidatorName> {
    let mut tables = Tables::default();
    // States give the tree only where no table does, so a plan's table has to repeat it.
    let has_states = dump
        .stakes
        .as_ref()
        .is_some_and(|book| matches!(book.dating, Dating::States(_)));
    if has_states && dump.skeleton.blocks.is_empty() {
        let rows = dump.skeleton.checkpoints.iter();
        tables
            .checkpoints
            .extend(rows.map(|(at, (parent, _))| (at.clone(), parent.clone())));
    }
    let parents = [&plan.head].into_iter().chain(&plan.placeholders);
    let rows = plan.placeholders.iter().zip(parents);
    tables
        .checkpoints
        .extend(rows.map(|(at, parent)| (at.clone(), Some(parent.root.clone()))));
    for step in &plan.steps {
        let mut voters: Vec<_> = step
            .voters
            .iter()
            .map(|id| dump.validators.name(*id))
            .collect();
        voters.sort_unstable();
        tables
            .votes
            .push((step.source.clone(), step.target.clone(), voters));
    }
    tables
}
