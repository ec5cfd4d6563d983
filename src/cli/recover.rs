//! `recover`.

use std::path::PathBuf;

use clap::Args;

use super::dump::DumpOptions;
use super::outcome::Exit;
use super::output::Output;
use crate::analysis::recovery::{self, Attempt, Lock};
use crate::audit::AuditedDump;
use crate::base::error::{Error, Result};
use crate::base::output::keep_outside;
use crate::base::{limits, source};
use crate::input::Dump;
use crate::model::note::PlanNote;
use crate::model::{Checkpoint, Dating, Notes, ValidatorName};
use crate::render::Render;
use crate::report::recovery::{Evidence, Recovery};
use crate::simulate::tables::Tables;

/// Plan the votes that finalize again with no one slashed, or tell who is locked out
#[derive(Args, Debug)]
#[command(after_help = "Example:
  finality-audit recover data/stall --out plan
  finality-audit audit data/stall plan

Exits with 1 if there is no plan.")]
pub(super) struct Arguments {
    /// Files and folders, or - for standard input
    #[arg(required = true, value_name = "DUMP")]
    inputs: Vec<PathBuf>,
    /// The checkpoint to build on [default: the best leaf that has a plan]
    #[arg(long, value_name = "ROOT:HEIGHT")]
    head: Option<Checkpoint>,
    /// Write the plan's tables to this new or empty folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    dump: DumpOptions,
}

pub(super) fn run(arguments: &Arguments) -> Result<Exit> {
    let Arguments {
        inputs,
        head,
        out,
        output,
        dump,
    } = arguments;
    output.check(Recovery::FORMATS, inputs)?;
    out.iter()
        .try_for_each(|folder| keep_outside(folder, inputs))?;
    let audited = AuditedDump::of(&source::list(inputs)?, &dump.settings()?)?;
    let mut notes = Notes::default();
    let attempt = choose(&audited, head.as_ref(), &mut notes)?;
    let locking = attempt
        .members
        .iter()
        .filter_map(|member| match member.lock? {
            Lock::HigherSource(at) | Lock::FarTarget(at) => Some((member.validator, at)),
            Lock::Slashable | Lock::Slashed => None,
        });
    let evidence = Evidence {
        findings: &audited.findings,
        validators: &audited.dump.validators,
        citations: audited.cite(locking)?,
        ethereum: audited.dump.ethereum,
    };
    let mut recovery = Recovery::of(&attempt, &evidence, notes);
    if let Some(folder) = out.as_ref().filter(|_| recovery.can_recover) {
        tables(&attempt, &audited.dump).write(folder)?;
        recovery.out = Some(folder.display().to_string());
    }
    output.show(&recovery)?;
    Ok(if recovery.can_recover {
        Exit::Done
    } else {
        Exit::Failed
    })
}

/// The first head that has a plan, or else the first head.
fn choose(audited: &AuditedDump, named: Option<&Checkpoint>, notes: &mut Notes) -> Result<Attempt> {
    let (finality, book) = audited.finality()?;
    let heads = match named {
        Some(head) => vec![audited.locate("--head", head)?],
        None => recovery::heads(finality),
    };
    let name = |id: &_| finality.graph.tree.checkpoint(*id);
    let tried = heads.iter().take(limits::LEAVES_STUDIED);
    let mut attempts =
        tried.filter_map(|head| recovery::attempt(&audited.findings, &finality.graph, book, *head));
    let first = attempts.next().ok_or_else(|| {
        Error::usage(format!(
            "no plan can start from {}: it has no justified ancestor in the dump, or no heights above it; name another --head, or an --anchor",
            name(&heads[0]) )) })??;
    let chosen = if first.works() {
        first
    } else {
        attempts
            .find(|tried| tried.as_ref().map_or(true, Attempt::works))
            .unwrap_or(Ok(first))?
    };
    if heads.len() > 1 {
        let others = heads.iter().map(name).filter(|head| **head != chosen.head);
        let others = others.cloned().collect();
        notes.add(match chosen.works() {
            true => PlanNote::OtherBranches { others },
            false if heads.len() <= limits::LEAVES_STUDIED => PlanNote::NoOtherPlan { others },
            false => PlanNote::BranchesUntried { others },
        });
    }
    Ok(chosen)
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
