//! The result of `recover`.

mod words;

use std::sync::Arc;

use serde::Serialize;

use crate::analysis::findings::Findings;
use crate::analysis::recovery::{Lock, Member};
use crate::audit::AuditedDump;
use crate::audit::recover::Plan;
use crate::base::words::Unit;
use crate::model::{
    Answer, Checkpoint, Citation, Notes, Origin, Stake, Status, ValidatorName, VoteData,
};

#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct Recovery {
    format: u32,
    /// That of the audit.
    status: Status,
    pub can_recover: bool,
    /// False if there is no plan only because of what the dump lacks.
    pub known: bool,
    #[serde(flatten)]
    pub notes: Notes,
    pub head: Checkpoint,
    justified: Checkpoint,
    /// At the link that lacks more.
    pub missing_stake: Stake,
    /// J→A, then A→B.
    links: [Link; 2],
    placeholders: usize,
    /// Where the plan was written.
    pub out: Option<String>,
    pub locked_out: Vec<Voter>,
    #[serde(skip)]
    free: Vec<Voter>,
    /// A finalized checkpoint that A would conflict with.
    conflicts_with: Option<Checkpoint>,
    #[serde(skip)]
    pub unit: Unit,
}

#[derive(Serialize, schemars::JsonSchema)]
struct Link {
    source: Checkpoint,
    target: Checkpoint,
    voters: usize,
    free_stake: Stake,
    total_stake: Stake,
    missing_stake: Stake,
}

#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct Voter {
    pub validator: ValidatorName,
    label: Option<Arc<str>>,
    stake: Stake,
    reason: Reason,
    /// The vote that locks it, or the two of its offence.
    votes: Vec<Vote>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, schemars::JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Reason {
    HigherSource,
    Slashable,
    Slashed,
    FarTarget,
    Free,
}

#[derive(Serialize, schemars::JsonSchema)]
struct Vote {
    #[serde(flatten)]
    data: Arc<VoteData>,
    #[serde(flatten)]
    origin: Option<Origin>,
}

impl Vote {
    fn cited(citation: &Citation) -> Self {
        Self {
            data: citation.data.clone(),
            origin: Some(citation.origin.clone()),
        }
    }
}

impl Reason {
    fn name(self) -> &'static str {
        match self {
            Self::HigherSource => "higher_source",
            Self::Slashable => "slashable",
            Self::Slashed => "slashed",
            Self::FarTarget => "far_target",
            Self::Free => "free",
        }
    }
}

impl Voter {
    fn of(member: &Member, audited: &AuditedDump, plan: &Plan) -> Self {
        let Member {
            validator,
            stake,
            lock,
        } = *member;
        let Findings {
            ledger, surrounds, ..
        } = &audited.findings;
        let votes = match lock {
            Some(Lock::HigherSource(at) | Lock::FarTarget(at)) => {
                let link = &ledger.heights[&at.height].links[at.position];
                let bare = || Vote {
                    data: VoteData::link(link.source.clone(), link.target.clone()).into(),
                    origin: None,
                };
                vec![
                    plan.locking_votes
                        .get(&validator)
                        .map_or_else(bare, Vote::cited),
                ]
            }
            Some(Lock::Slashable | Lock::Slashed) => {
                let pair = ledger.doubles.get(&validator).or(surrounds.get(&validator));
                pair.iter()
                    .flat_map(|pair| &pair.votes)
                    .map(Vote::cited)
                    .collect()
            }
            None => Vec::new(),
        };
        Self {
            validator: audited.dump.validators.name(validator),
            label: audited.dump.validators.label(validator).cloned(),
            stake,
            reason: match lock {
                Some(Lock::HigherSource(_)) => Reason::HigherSource,
                Some(Lock::Slashable) => Reason::Slashable,
                Some(Lock::Slashed) => Reason::Slashed,
                Some(Lock::FarTarget(_)) => Reason::FarTarget,
                None => Reason::Free,
            },
            votes,
        }
    }
}

impl Recovery {
    pub(crate) fn of(audited: &AuditedDump, plan: &Plan) -> Self {
        let attempt = &plan.attempt;
        let mut voters: Vec<_> = attempt
            .members
            .iter()
            .map(|member| Voter::of(member, audited, plan))
            .collect();
        voters.sort_unstable_by(|a, b| a.validator.cmp(&b.validator));
        let (free, locked_out) = voters
            .into_iter()
            .partition(|voter| voter.reason == Reason::Free);
        let links = attempt.steps.each_ref().map(|step| Link {
            source: step.source.clone(),
            target: step.target.clone(),
            voters: step.voters.len(),
            free_stake: step.free_stake,
            total_stake: step.total_stake,
            missing_stake: step.missing(),
        });
        Self {
            format: 1,
            status: audited.findings.status(),
            can_recover: plan.works == Answer::Yes,
            known: plan.works != Answer::Unknown,
            notes: plan.notes.clone(),
            head: attempt.head.clone(),
            justified: links[0].source.clone(),
            missing_stake: links[0].missing_stake.max(links[1].missing_stake),
            links,
            placeholders: attempt.placeholders.len(),
            out: None,
            locked_out,
            free,
            conflicts_with: attempt.conflict.clone(),
            unit: audited.dump.unit(),
        }
    }
}
