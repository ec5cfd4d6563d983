//! What would end a stall: a return, or the inactivity leak.

use std::sync::Arc;

use serde::Serialize;

use crate::analysis::explain::causes::{self, HeightTurnout, ShortRun};
use crate::analysis::explain::grouping::Member;
use crate::analysis::explain::sides::locked_above;
use crate::audit::AuditedDump;
use crate::base::error::Result;
use crate::ethereum::churn::Rules;
use crate::ethereum::leak::{Clock, Leak, MODEL_VALIDATORS};
use crate::ethereum::network::Network;
use crate::model::note::PlanNote;
use crate::model::{Checkpoint, Grouping, Height, Notes, Stake};

/// If no one returns.
#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct LeakOutlook {
    /// The last height with votes, from which the rest is counted.
    pub from: Height,
    /// Absent if no one votes.
    pub epochs_to_finality: Option<u64>,
    pub epoch_seconds: f64,
    /// What those off target hold now, and will have lost of it by then.
    pub off_target_stake: Stake,
    pub lost_stake: Stake,
    /// The share of the stake on target at each epoch from now.
    #[serde(skip)]
    pub shares: Vec<f64>,
}

impl LeakOutlook {
    /// `settled` is the last finalized height, or failing that the last justified.
    pub(super) fn of(
        network: &Network,
        members: &[Member],
        heights: &[HeightTurnout],
        run: ShortRun,
        settled: Option<Height>,
        notes: &mut Notes,
    ) -> Self {
        // The chain does not count the votes of slashed validators.
        let stakes = |online: bool| {
            let side = members
                .iter()
                .filter(|member| online != (member.failed() || member.slashed));
            Vec::from_iter(side.map(|member| member.stake))
        };
        let (offline, first_short) = (stakes(false), heights[run.first].height);
        let leak = Leak::new(&stakes(true), &offline);
        let from = heights[heights.len() - 1].height;
        let rules = Rules::at(network, from);
        notes.add(PlanNote::LeakEstimated {
            rules: rules.fork.title(),
            constants: network.source_of_parameters().into(),
        });
        if leak.scaled {
            notes.add(PlanNote::LeakScaled {
                validators: MODEL_VALIDATORS as u64,
            });
        }
        // A dump may begin long after the stall did.
        let began_earlier = settled.filter(|_| run.before(heights).is_none());
        let course = leak.course(
            Clock {
                finalized: settled.unwrap_or(first_short),
                first_missed: began_earlier
                    .map_or(first_short, |settled| settled.plus(1).min(first_short)),
                now: from,
            },
            &rules,
        );
        let off_target_stake: Stake = offline.into_iter().map(Stake::from).sum();
        Self {
            from,
            epochs_to_finality: course.end.map(|end| end.above(from)),
            epoch_seconds: rules.parameters.epoch_seconds(),
            off_target_stake,
            lost_stake: Stake(off_target_stake.0 * course.lost_millionths / 1_000_000),
            shares: course.shares,
        }
    }
}

/// Only those count who could come back without a surround vote, and are not slashed.
pub(super) fn remedies(
    audited: &AuditedDump,
    grouping: &Grouping,
    members: &[Member],
    justified: Option<&Checkpoint>,
    short_by: Stake,
) -> Result<Vec<Vec<Arc<str>>>> {
    let source = justified.map_or(Height(u64::MAX), |at| at.height);
    let locked = locked_above(&audited.findings.ledger, source)?;
    let mut away = vec![Stake::ZERO; grouping.groups()];
    for member in members
        .iter()
        .filter(|member| member.failed() && !member.slashed)
    {
        if !locked.contains(member.validator) {
            away[grouping.number(member.validator)] += member.stake.into();
        }
    }
    let away = away
        .into_iter()
        .enumerate()
        .filter(|(_, stake)| *stake > Stake::ZERO);
    let away = away.filter_map(|(number, stake)| Some((grouping.name(number)?.clone(), stake)));
    Ok(causes::remedies(away.collect(), short_by))
}
