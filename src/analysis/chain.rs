//! What the chain recorded, set beside what the votes show.

use std::collections::BTreeMap;

use serde::Serialize;

use super::graph::Graph;
use super::justification::Anchor;
use crate::base::error::Result;
use crate::model::note::FinalityNote;
use crate::model::{
    Checkpoint, CheckpointId, ClosedHeight, Cursor, Ledger, Origin, Recorded, RecordedAs,
    StakeBook, Stakes, Voters,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, schemars::JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Agreement {
    /// The votes show what was recorded.
    Confirmed,
    /// They differ in one of the ordinary ways.
    Explained,
    /// The dump cannot tell.
    NotCovered,
    /// The dump covers the epoch, and the votes fall short by the chain's own rules too.
    Flagged,
}

#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Comparison {
    pub checkpoint: Checkpoint,
    /// The most that a state or node recorded of it. Null if nothing.
    pub recorded: Option<RecordedAs>,
    /// The most that the votes show. Null if nothing.
    pub by_votes: Option<RecordedAs>,
    /// `confirmed`: the votes show what was recorded. `explained`: they differ in an ordinary way.
    /// `not_covered`: the dump cannot tell. `flagged`: the votes fall short by the chain's own rules,
    /// which makes the report incomplete.
    pub agreement: Agreement,
    /// Why, in a sentence.
    pub explanation: &'static str,
    #[serde(flatten)]
    pub origin: Option<Origin>,
}

/// One comparison for each recorded checkpoint, and for each other one that the votes justify
/// between the lowest record and the end of the dump.
pub(crate) fn compare(
    graph: &Graph,
    book: &StakeBook,
    ledger: &Ledger,
    recorded: &[Recorded],
) -> Result<Vec<Comparison>> {
    let tree = &graph.tree;
    let mut records: BTreeMap<Checkpoint, Option<&Recorded>> = BTreeMap::new();
    for record in recorded {
        let known = records.entry(tree.resolve(&record.checkpoint)).or_default();
        if known.is_none_or(|known| (record.status, &known.origin) > (known.status, &record.origin))
        {
            *known = Some(record);
        }
    }
    let (Some(lowest), Some(highest)) = (
        records.keys().next().map(|c| c.height),
        records.keys().last().map(|c| c.height),
    ) else {
        return Ok(Vec::new());
    };
    for id in tree
        .ids()
        .filter(|id| graph.justification.link(*id).is_some() && tree.height(*id) > lowest)
    {
        records.entry(tree.checkpoint(id).clone()).or_default();
    }

    let stakes = &Stakes::new(book, tree);
    let mut recount = Recount {
        graph,
        stakes,
        ledger,
        cursor: stakes.cursor(),
    };
    let compare = |(checkpoint, record): (Checkpoint, Option<&Recorded>)| {
        let id = tree.find(&checkpoint);
        let by_votes = id.and_then(|id| match graph.justification.link(id) {
            _ if graph.is_finalized(id) => Some(RecordedAs::Finalized),
            link => link.map(|_| RecordedAs::Justified),
        });
        let recorded = record.map(|record| record.status);
        let (agreement, explanation) = match (id, recorded) {
            (_, Some(_)) if checkpoint.height.0 == 0 => (
                Agreement::Confirmed,
                "Genesis is justified and finalized by definition.",
            ),
            (None, _) => (
                Agreement::NotCovered,
                "The dump's tree does not hold this checkpoint.",
            ),
            (Some(id), Some(recorded)) => recount.recorded(id, recorded)?,
            (Some(id), None) => (
                Agreement::Explained,
                recount.unrecorded(id, checkpoint.height > highest),
            ),
        };
        let origin = record.map(|record| record.origin.clone());
        Ok(Comparison {
            checkpoint,
            recorded,
            by_votes,
            agreement,
            explanation,
            origin,
        })
    };
    records.into_iter().map(compare).collect()
}

/// A record that the votes deny is a lack.
pub(crate) fn flagged(rows: &[Comparison]) -> Option<FinalityNote> {
    let flagged = rows
        .iter()
        .filter(|row| row.agreement == Agreement::Flagged);
    let checkpoints = Vec::from_iter(flagged.map(|row| row.checkpoint.clone()));
    (!checkpoints.is_empty()).then_some(FinalityNote::RecordUnsupported { checkpoints })
}

struct Recount<'a> {
    graph: &'a Graph,
    stakes: &'a Stakes<'a>,
    ledger: &'a Ledger,
    cursor: Cursor<'a>,
}

impl Recount<'_> {
    fn recorded(
        &mut self,
        id: CheckpointId,
        status: RecordedAs,
    ) -> Result<(Agreement, &'static str)> {
        let justified = self.justified(id)?;
        if status == RecordedAs::Justified || justified.0 == Agreement::Flagged {
            return Ok(justified);
        }
        if self.graph.is_finalized(id) {
            return Ok(if justified.0 == Agreement::Explained {
                justified
            } else {
                (Agreement::Confirmed, "The votes finalize it.")
            });
        }
        // The chain finalizes by justifying one of the next two epochs.
        let tree = &self.graph.tree;
        let children: Vec<_> = tree.children(id).collect();
        let next = children
            .iter()
            .copied()
            .chain(children.iter().flat_map(|child| tree.children(*child)));
        let next: Vec<_> = next.filter(|next| self.graph.stands(*next)).collect();
        let verdicts: Vec<_> = next
            .into_iter()
            .map(|next| self.by_chain_rules(next, Some(id)))
            .collect::<Result<_>>()?;
        Ok(if verdicts.contains(&Agreement::Explained) {
            (
                Agreement::Explained,
                "A link from it holds two thirds by the chain's rules, which count an epoch again with the next epoch's balances and record justified epochs, not links.",
            )
        } else if verdicts.len() > 1
            && verdicts
                .iter()
                .all(|verdict| *verdict == Agreement::Flagged)
        {
            (
                Agreement::Flagged,
                "The dump covers the next two epochs, and no link from it holds two thirds by the chain's rules either.",
            )
        } else {
            (
                Agreement::NotCovered,
                "The dump lacks the votes or the stakes of the epochs that would finalize it.",
            )
        })
    }

    fn justified(&mut self, id: CheckpointId) -> Result<(Agreement, &'static str)> {
        if self.graph.justification.link(id).is_some() {
            return Ok((Agreement::Confirmed, "The votes justify it."));
        }
        let agreement = self.by_chain_rules(id, None)?;
        let explanation = match agreement {
            Agreement::Flagged => {
                "The dump covers its epoch, and the votes for it fall short of two thirds by its own and by the next epoch's balances."
            }
            Agreement::NotCovered
                if self.graph.justification.anchor(id) == Some(Anchor::Chosen) =>
            {
                "It is an anchor: the dump starts here."
            }
            Agreement::NotCovered => "The dump lacks some of the votes or the stakes of its epoch.",
            _ => {
                "The votes for it reach two thirds by the chain's rules, which count an epoch a second time with the next epoch's balances."
            }
        };
        Ok((agreement, explanation))
    }

    /// Whether the votes for `id`, from `source` or from anywhere, could have justified it on chain.
    fn by_chain_rules(
        &mut self,
        id: CheckpointId,
        source: Option<CheckpointId>,
    ) -> Result<Agreement> {
        let Self {
            graph,
            stakes,
            ledger,
            ..
        } = *self;
        let (tree, height) = (&graph.tree, graph.tree.height(id));
        let closed = |steps| ledger.heights.get(&height.plus(steps));
        let votes = closed(0)
            .into_iter()
            .flat_map(|closed| &closed.links)
            .filter(|votes| {
                tree.find(&votes.target) == Some(id)
                    && source.is_none_or(|source| tree.find(&votes.source) == Some(source))
            });
        let voters = Voters::union(votes.map(|votes| &votes.voters))?;

        let children: Vec<_> = tree
            .children(id)
            .filter(|child| graph.stands(*child))
            .collect();
        let counted_at = || children.iter().copied().chain([id]);
        for at in counted_at() {
            self.cursor.seek(at);
            if self
                .cursor
                .weigh(&voters)
                .stake
                .is_supermajority_of(self.cursor.total())
            {
                return Ok(Agreement::Explained);
            }
        }
        // Votes can be included until the end of the next epoch.
        let blocks_follow = children
            .iter()
            .any(|child| tree.children(*child).any(|next| graph.stands(next)));
        // Signed votes that no block included are slashings or gossip, and so only a sample.
        let is_full = |closed: &ClosedHeight| {
            closed.unsigned > 0 || closed.links.iter().any(|link| !link.included.is_empty())
        };
        let votes_are_whole = closed(0)
            .is_some_and(|closed| closed.omitted.is_empty() && is_full(closed))
            && closed(1).is_some_and(is_full);
        let starts_earlier =
            tree.floor(id) != id && ledger.heights.range(..height).next().is_some();
        let covered = blocks_follow
            && votes_are_whole
            && starts_earlier
            && !counted_at().any(|at| stakes.are_assumed(at));
        Ok(if covered {
            Agreement::Flagged
        } else {
            Agreement::NotCovered
        })
    }

    fn unrecorded(&self, id: CheckpointId, after_last_record: bool) -> &'static str {
        let Graph {
            tree,
            links,
            justification,
            ..
        } = self.graph;
        let tally = justification
            .link(id)
            .map(|position| &links[position].tally);
        if tree.height(id).0 == 1 {
            "The chain skips its tally at the end of epochs 0 and 1."
        } else if after_last_record {
            "No state at hand is late enough: the chain tallies only at the end of an epoch."
        } else if tally.is_some_and(|tally| !tally.holds_without_slashed()) {
            "The chain leaves out slashed validators, and without them the link falls short."
        } else if tally.is_some_and(|tally| !tally.included) {
            "The chain counts only votes that its blocks include, and these are not known to be included."
        } else {
            "A state keeps only the later of two checkpoints justified at once, and counts only its own branch's blocks; or no state at hand is from that time."
        }
    }
}
