//! Which branch to plan a recovery on, and the votes that lock validators out of it.

use foldhash::HashMap;

use super::AuditedDump;
use crate::analysis::recovery::{self, Attempt, Lock};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::model::note::PlanNote;
use crate::model::{Answer, Citation, Height, Notes, Pointer, Spans, ValidatorId};

pub(crate) struct Plan {
    pub attempt: Attempt,
    /// Whether the votes of `attempt` can be cast and would finalize.
    pub works: Answer,
    pub locking_votes: HashMap<ValidatorId, Citation>,
    pub notes: Notes,
}

pub(crate) fn plan(audited: &AuditedDump, head: Option<&Pointer>) -> Result<Plan> {
    let mut notes = Notes::default();
    let attempt = choose(audited, head, &mut notes)?;
    let locking = attempt
        .members
        .iter()
        .filter_map(|member| match member.lock? {
            Lock::HigherSource(at) | Lock::FarTarget(at) => Some((member.validator, at)),
            Lock::Slashable | Lock::Slashed => None,
        });
    let works = works(audited, &attempt, &mut notes);
    if works == Answer::Yes {
        notes.extend([PlanNote::KeepProtectionOn, PlanNote::Placeholders]);
    }
    if attempt.wait > 0 {
        notes.add(PlanNote::PlanWaits {
            heights: attempt.wait,
        });
    }
    notes.extend(&audited.findings.notes);
    Ok(Plan {
        locking_votes: audited.cite(locking)?,
        attempt,
        works,
        notes,
    })
}

fn works(audited: &AuditedDump, attempt: &Attempt, notes: &mut Notes) -> Answer {
    let settled = Spans::from_iter([(Height(0), attempt.steps[0].source.height)]);
    let heights = audited.findings.coverage.unread.without(&settled);
    if !heights.is_empty() {
        notes.add(PlanNote::PlanOverUnreadVotes { heights });
        return Answer::Unknown;
    }
    let finality = audited.findings.finality.iter();
    let mut heads = finality.flat_map(|found| {
        found
            .liveness
            .iter()
            .map(|leaf| (found.graph.tree.checkpoint(leaf.head), leaf.known))
    });
    match attempt.works() {
        true => Answer::Yes,
        false if heads.any(|(head, known)| *head == attempt.head && !known) => Answer::Unknown,
        false => Answer::No,
    }
}

/// The first head that has a plan, or else the first head.
fn choose(audited: &AuditedDump, named: Option<&Pointer>, notes: &mut Notes) -> Result<Attempt> {
    let (finality, book) = audited.finality()?;
    let heads = match named {
        Some(head) => vec![audited.locate("--head", head)?],
        None => recovery::heads(finality),
    };
    if heads
        .first()
        .is_none_or(|head| finality.graph.tree.is_invalid(*head))
    {
        return Err(Error::usage(
            "no plan may build on an invalid branch; name a valid --head",
        ));
    }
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
