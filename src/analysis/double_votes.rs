//! Double votes: two votes of one validator with the same target height that differ.

use std::sync::Arc;

use super::judge::{Rules, Signed};
use crate::model::{Aggregate, Citation, Doubt, Pair, VoterSet};

#[derive(Debug, Default)]
pub(crate) struct Conflicts {
    pub doubles: Vec<Pair>,
    pub undecided: Vec<(Pair, Doubt)>,
    /// Those whose signatures could change the two lists above.
    pub in_question: VoterSet,
}

/// Compares all votes of each suspect at one height.
pub(super) fn find(aggregates: &[Arc<Aggregate>], suspects: &VoterSet, rules: Rules) -> Conflicts {
    let mut conflicts = Conflicts::default();
    if suspects.is_empty() {
        return conflicts;
    }
    let mut cast = Vec::new();
    for (number, aggregate) in aggregates.iter().enumerate() {
        let voters = aggregate
            .voters
            .iter()
            .zip(0u32..)
            .filter(|(id, _)| suspects.contains(**id));
        cast.extend(voters.map(|(id, position)| (*id, number as u32, position)));
    }
    cast.sort_unstable();

    let (mut in_question, mut votes) = (Vec::new(), Vec::new());
    for own in cast.chunk_by(|a, b| a.0 == b.0) {
        votes.clear();
        votes.extend(
            own.iter()
                .map(|&(_, number, at)| Citation::new(&aggregates[number as usize], at as usize)),
        );
        votes.sort_by(|a, b| a.rank().cmp(&b.rank()));
        let (validator, judged) = (own[0].0, rules.strongest(&votes, Signed::Vote));
        if judged.is_some() || votes.iter().any(|vote| vote.data.is_record()) {
            in_question.push(validator);
        }
        if let Some((found, doubt)) = judged {
            let mut votes = found.map(Citation::clone);
            votes.sort_by(|a, b| (&a.data, &a.origin).cmp(&(&b.data, &b.origin)));
            match doubt {
                None => conflicts.doubles.push(Pair { validator, votes }),
                Some(doubt) => conflicts.undecided.push((Pair { validator, votes }, doubt)),
            }
        }
    }
    conflicts.in_question = VoterSet::from_iter(in_question);
    conflicts
}
