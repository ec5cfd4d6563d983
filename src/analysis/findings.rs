//! The results of all analyses of one dump.

use foldhash::HashMap;

use super::double_proposals::DoubleProposal;
use super::finality::Finality;
use crate::model::{Ledger, Notes, Pair, Tree, ValidatorId, VoterSet};

#[derive(Clone, Debug)]
pub(crate) struct Findings {
    /// With the double votes and the undecided pairs.
    pub ledger: Ledger,
    pub surrounds: HashMap<ValidatorId, Pair>,
    pub proposers: Vec<DoubleProposal>,
    /// Everyone with any of the three offences.
    pub slashable: VoterSet,
    /// More evidence of double votes, if it was asked for.
    pub signed_pairs: Vec<Pair>,
    /// Before any anchor is attached.
    pub tree: Tree,
    /// Absent without a tree or whole stakes.
    pub finality: Option<Finality>,
    pub notes: Notes,
}
