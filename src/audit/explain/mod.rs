//! Why finality stalled on one branch.

mod fairness;
mod labels;
mod outlook;

use std::cmp::Reverse;
use std::sync::Arc;

use serde::Serialize;

use super::AuditedDump;
use crate::analysis::explain::causes::{
    self, Cause, HeightTurnout, LabelTurnout, ShortRun, Target,
};
use crate::analysis::explain::classes::{self, Round};
use crate::analysis::explain::grouping::Member;
use crate::analysis::explain::head;
use crate::analysis::explain::sides::{self, Division, Side};
use crate::analysis::graph::Graph;
use crate::analysis::participation::members;
use crate::base::error::{Error, Result};
use crate::base::words::Unit;
use crate::ethereum::clock::Clock;
use crate::model::note::{ExplainNote, PlanNote};
use crate::model::{
    Checkpoint, CheckpointId, Height, HeightRange, Holding, Notes, Pointer, Stake, Stakes,
};
use fairness::Fairness;
pub(crate) use labels::check_tables;
pub(crate) use outlook::LeakOutlook;

/// The heights that a stalled audit explains: some before the stall, and at most so many in all.
const LEAD_IN: u64 = 6;
const LATEST: u64 = 4096;

#[derive(Clone, Debug, Default)]
pub(crate) struct Question {
    pub head: Option<Pointer>,
    pub by: Option<String>,
    pub heights: Option<HeightRange>,
}

#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Diagnosis {
    pub head: Checkpoint,
    pub by: Arc<str>,
    /// All that `--by` could name.
    pub kinds: Vec<Arc<str>>,
    /// The last on the branch.
    pub justified: Option<Checkpoint>,
    pub finalized: Option<Checkpoint>,
    pub causes: Vec<Cause>,
    /// Sets of labels whose return would end an ongoing run of short heights.
    pub remedies: Vec<Vec<Arc<str>>>,
    pub leak: Option<LeakOutlook>,
    pub sides: Vec<Side>,
    pub heights: Vec<HeightTurnout>,
    #[serde(skip)]
    pub run: Option<ShortRun>,
    /// The run's last whole height, or without a run the last whole height of all.
    #[serde(skip)]
    pub judged: Option<usize>,
    /// Those who are off target there.
    #[serde(skip)]
    pub failed: Vec<Member>,
    /// Only its own, and not the audit's.
    #[serde(skip)]
    pub notes: Notes,
    #[serde(skip)]
    pub unit: Unit,
    #[serde(skip)]
    pub clock: Option<Clock>,
}

/// One branch, with its voted heights.
struct Branch<'a> {
    audited: &'a AuditedDump,
    graph: &'a Graph,
    stakes: &'a Stakes<'a>,
    head: CheckpointId,
    rounds: Vec<Round<'a>>,
}

pub(crate) fn diagnose(audited: &AuditedDump, question: &Question) -> Result<Diagnosis> {
    let (finality, book) = audited.weighed()?;
    let (graph, tree) = (&finality.graph, &finality.graph.tree);
    let stakes = &Stakes::new(book, tree);
    let head = match &question.head {
        Some(head) => audited.locate("--head", head)?,
        None => head::favoured(graph, stakes)?.ok_or_else(|| {
            Error::usage("every branch of the dump is invalid; name one with --head")
        })?,
    };
    let mut rounds = classes::rounds(graph, &audited.findings.ledger, head);
    let voted = rounds
        .first()
        .zip(rounds.last())
        .map(|(first, last)| (first.height(), last.height()));
    rounds.retain(|round| {
        question
            .heights
            .is_none_or(|range| range.contains(round.height()))
    });
    if rounds.is_empty() {
        let head = tree.checkpoint(head).short();
        return Err(Error::usage(match voted {
            Some((first, last)) => format!(
                "--heights has none of the voted heights on the branch to {head}, which are {first}..{}",
                last.plus(1)
            ),
            None => format!(
                "no height on the branch to {head} has a vote; add the votes, or name another --head"
            ),
        }));
    }
    Branch {
        audited,
        graph,
        stakes,
        head,
        rounds,
    }
    .diagnose(question.by.as_deref())
}

impl Branch<'_> {
    fn diagnose(&self, by: Option<&str>) -> Result<Diagnosis> {
        let Self {
            audited,
            graph,
            stakes,
            head,
            rounds,
        } = self;
        let (tree, mut notes) = (&graph.tree, Notes::default());
        let fairness = Fairness::of(audited, tree, *head);
        let mut heights = self.heights(&fairness)?;
        let run = causes::last_run(&heights);
        let latest = heights.iter().rposition(HeightTurnout::is_whole);
        let judged = run.map(|run| run.last_whole).or(latest);
        let members = self.members(judged.unwrap_or(rounds.len() - 1))?;

        let chosen = labels::choose(audited, by, &members, heights.len(), &mut notes)?;
        let mut rows = heights.iter_mut();
        let groups = (chosen.shown.len() + 1, |validator| chosen.row(validator));
        classes::tally(graph, stakes, rounds, groups, |_, turnouts, _, _| {
            let names = chosen.shown.iter().cloned().map(Some).chain([None]);
            let labels = names.zip(turnouts).map(|(label, turnout)| LabelTurnout {
                label,
                turnout: *turnout,
            });
            rows.next()
                .into_iter()
                .zip([labels])
                .for_each(|(row, labels)| row.labels.extend(labels));
            Ok(())
        })?;
        if heights
            .iter()
            .flat_map(|at| at.labels.last())
            .all(|rest| rest.turnout.total() == Stake::ZERO)
        {
            heights
                .iter_mut()
                .for_each(|at| at.labels.truncate(chosen.shown.len()));
        }

        let mut sides = Vec::new();
        if let Some(round) = latest
            .filter(|at| sides::is_split(&heights[*at]))
            .map(|at| &rounds[at])
        {
            let mut cursor = stakes.cursor();
            cursor.seek(round.at);
            let (ledger, skeleton) = (&audited.findings.ledger, &audited.dump.skeleton);
            let division = Division {
                graph,
                ledger,
                skeleton,
                grouping: &chosen.grouping,
                round,
                cursor: &cursor,
            };
            sides = division.sides(&round.classes(graph)?)?;
        }
        let last = |marked: &dyn Fn(CheckpointId) -> bool| {
            let mut path =
                std::iter::successors(Some(rounds[rounds.len() - 1].at), |id| tree.parent(*id));
            path.find(|id| marked(*id))
                .map(|id| tree.checkpoint(id).clone())
        };
        let mut diagnosis = Diagnosis {
            head: tree.checkpoint(*head).clone(),
            by: chosen.kind.clone(),
            kinds: chosen.kinds.clone(),
            justified: last(&|id| graph.justification.holds(id)),
            finalized: last(&|id| graph.is_finalized(id)),
            causes: run.map_or_else(Vec::new, |run| run.causes(&heights)),
            remedies: Vec::new(),
            leak: None,
            sides,
            heights,
            run,
            judged,
            unit: audited.dump.unit(),
            clock: audited.dump.network.clock(),
            failed: members.iter().copied().filter(Member::failed).collect(),
            notes,
        };
        fairness.remark(&diagnosis.heights, run, &mut diagnosis.notes);
        if let Some(run) = run.filter(|run| run.ongoing) {
            let (heights, justified) = (&diagnosis.heights, diagnosis.justified.as_ref());
            let short_by = heights[run.last_whole].short_by;
            diagnosis.remedies =
                outlook::remedies(audited, &chosen.grouping, &members, justified, short_by)?;
            let settled = diagnosis
                .finalized
                .as_ref()
                .or(justified)
                .map(|at| at.height);
            diagnosis.leak = Some(LeakOutlook::of(
                &audited.dump.network,
                &members,
                heights,
                run,
                settled,
                &mut diagnosis.notes,
            ));
        }
        self.remark(&mut diagnosis.notes);
        Ok(diagnosis)
    }

    /// Without labels, which are chosen by what these show.
    fn heights(&self, fairness: &Fairness) -> Result<Vec<HeightTurnout>> {
        let (graph, mut heights) = (self.graph, Vec::new());
        classes::tally(
            graph,
            self.stakes,
            &self.rounds,
            (1, |_| 0),
            |round, all, classes, cursor| {
                let weigh = |(root, voters)| Target {
                    root,
                    stake: cursor.weigh(&voters).stake,
                };
                let mut targets =
                    Vec::from_iter(round.targets(graph, classes)?.into_iter().map(weigh));
                targets.retain(|target| target.stake > Stake::ZERO);
                targets.sort_by_key(|target| Reverse(target.stake));
                heights.push(HeightTurnout {
                    height: round.height(),
                    root: round.checkpoint.root.clone(),
                    turnout: all[0],
                    short_by: all[0].short_by(),
                    partial: fairness.is_partial(round, &all[0]),
                    targets,
                    labels: Vec::new(),
                    is_first: graph.tree.parent(round.at).is_none()
                        && graph.tree.height(round.at) == round.height(),
                });
                Ok(())
            },
        )?;
        Ok(heights)
    }

    /// Ascending.
    fn members(&self, position: usize) -> Result<Vec<Member>> {
        let round = &self.rounds[position];
        let (classes, mut members) = (round.classes(self.graph)?, members(self.stakes, round.at));
        members.sort_unstable_by_key(|(validator, _)| *validator);
        let member = |(validator, holding): (_, Holding)| Member {
            validator,
            stake: holding.stake,
            slashed: holding.slashed,
            class: classes.of(validator),
        };
        Ok(members.into_iter().map(member).collect())
    }

    fn remark(&self, notes: &mut Notes) {
        let (tree, noun) = (&self.graph.tree, self.audited.dump.height_noun());
        let last = self
            .audited
            .findings
            .ledger
            .links()
            .next_back()
            .map(|votes| votes.target.height);
        if let Some(last) = last.filter(|last| *last > tree.height(self.head)) {
            notes.add(ExplainNote::VotesPastHead { noun, last });
        }
        let leaves = self.graph.leaves().into_iter();
        let others = leaves.filter(|leaf| !tree.is_at_or_before(*leaf, self.head));
        let others = Vec::from_iter(others.map(|leaf| tree.checkpoint(leaf).clone()));
        if !others.is_empty() {
            notes.add(PlanNote::OtherBranches { others });
        }
    }
}

/// For a stalled audit: the last heights of the branch that the votes favour, if they fall short.
pub(crate) fn of_stall(audited: &AuditedDump) -> Result<Option<Diagnosis>> {
    let stalls = audited
        .findings
        .finality
        .iter()
        .flat_map(|found| found.stalls.iter().map(move |stall| (found, stall)));
    let ends = stalls
        .filter(|(_, stall)| stall.ongoing)
        .map(|(found, stall)| [stall.from, stall.to].map(|id| found.graph.tree.height(id).0));
    let Some([from, to]) = ends.max_by_key(|[_, to]| *to) else {
        return Ok(None);
    };
    let start = Height(from.saturating_sub(LEAD_IN).max(to.saturating_sub(LATEST)));
    let heights = Some(HeightRange {
        start,
        end: Height(u64::MAX),
    });
    match diagnose(
        audited,
        &Question {
            heights,
            ..Question::default()
        },
    ) {
        // There is no valid branch, or it has no votes there. The audit stands without causes.
        Err(Error::Usage(_)) => Ok(None),
        found => Ok(Some(found?).filter(|found| found.run.is_some_and(|run| run.ongoing))),
    }
}
