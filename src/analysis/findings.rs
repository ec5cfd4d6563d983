//! The results of all analyses of one dump.

use foldhash::HashMap;

use super::chain::Comparison;
use super::double_proposals::DoubleProposal;
use super::finality::Finality;
use crate::model::{
    Coverage, Doubt, Ledger, Notes, Outcome, Pair, Status, Tree, ValidatorId, Verdict, VoterSet,
};

#[derive(Clone, Debug)]
pub(crate) struct Findings {
    /// With the double votes and the undecided pairs.
    pub ledger: Ledger,
    pub surrounds: HashMap<ValidatorId, Pair>,
    pub proposers: Vec<DoubleProposal>,
    pub undecided_proposers: Vec<(DoubleProposal, Doubt)>,
    /// Everyone with any of the three offences.
    pub slashable: VoterSet,
    /// More evidence of double votes, if it was asked for.
    pub signed_pairs: Vec<Pair>,
    /// Before any anchor is attached.
    pub tree: Tree,
    /// Absent without a tree or whole stakes.
    pub finality: Option<Finality>,
    /// What nodes recorded, beside what the votes show.
    pub chain: Vec<Comparison>,
    pub coverage: Coverage,
    pub notes: Notes,
}

impl Findings {
    pub(crate) fn verdict(&self) -> Verdict {
        match &self.finality {
            Some(finality) if !finality.forks.is_empty() => Verdict::Fork,
            _ if self.slashable.is_empty() => Verdict::Clean,
            _ => Verdict::Slashable,
        }
    }

    pub(crate) fn status(&self) -> Status {
        let finality = self.finality.as_ref();
        Status::of(Outcome {
            verdict: self.verdict(),
            stalled: finality.is_some_and(Finality::is_stalled),
            stuck: finality.is_some_and(Finality::is_stuck),
            complete: self.notes.is_complete(),
            undecided: !self.ledger.undecided.is_empty() || !self.undecided_proposers.is_empty(),
        })
    }
}
