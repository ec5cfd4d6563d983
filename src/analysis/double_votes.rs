//! Double votes: two votes of one validator with the same target height that differ.

use std::sync::Arc;

use crate::model::{
    Aggregate, Check, Checkpoint, Citation, DoubleVoteRule, Doubt, Pair, Root, ValidatorId,
    VoterSet,
};

#[derive(Debug, Default)]
pub(crate) struct Conflicts {
    pub doubles: Vec<Pair>,
    pub undecided: Vec<(Pair, Doubt)>,
    /// Those whose signatures could change the two lists above.
    pub in_question: VoterSet,
}

/// Compares all votes of each suspect at one height.
pub(super) fn find(
    aggregates: &[Arc<Aggregate>],
    suspects: &VoterSet,
    rule: DoubleVoteRule,
) -> Conflicts {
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
        let (validator, judged) = (own[0].0, judge(own[0].0, &votes, rule));
        if judged.is_some() || votes.iter().any(|vote| vote.data.is_record()) {
            in_question.push(validator);
        }
        match judged {
            Some((pair, None)) => conflicts.doubles.push(pair),
            Some((pair, Some(doubt))) => conflicts.undecided.push((pair, doubt)),
            None => {}
        }
    }
    conflicts.in_question = VoterSet::from_iter(in_question);
    conflicts
}

/// The strongest pair among one validator's `votes`, which are sorted from the best evidence down.
fn judge(
    validator: ValidatorId,
    votes: &[Citation],
    rule: DoubleVoteRule,
) -> Option<(Pair, Option<Doubt>)> {
    let pair = |[a, b]: [&Citation; 2]| {
        let mut votes = [a.clone(), b.clone()];
        votes.sort_by(|a, b| (&a.data, &a.origin).cmp(&(&b.data, &b.origin)));
        Pair { validator, votes }
    };
    if let Some(found) = differing(votes, rule).map(pair) {
        let doubt = found.doubt();
        return Some((found, doubt));
    }
    let records: Vec<_> = votes
        .iter()
        .filter(|vote| vote.data.is_record())
        .cloned()
        .collect();
    if records.is_empty() {
        return None;
    }
    if let Some(found) = differing(votes, DoubleVoteRule::AnyDifference)
        .filter(|found| found.iter().any(|v| v.data.is_record()))
    {
        return Some((pair(found), Some(Doubt::NoTargetRoot)));
    }
    let rootless = records
        .iter()
        .position(|record| record.data.signing_root.is_none())?;
    let other = records.get(usize::from(rootless == 0))?;
    Some((
        pair([&records[rootless], other]),
        Some(Doubt::NoSigningRoot),
    ))
}

/// The differing pair that ends earliest in `votes`. A field that either vote lacks never differs,
/// so "same" is not transitive, and each field is followed by itself.
fn differing(votes: &[Citation], rule: DoubleVoteRule) -> Option<[&Citation; 2]> {
    // The zero root is genesis, but to two signatures over different bytes they are different.
    let signed = |vote: &Citation| vote.check != Check::Absent;
    let mut found = vec![
        first_difference(votes, |vote| named_root(&vote.data.target)),
        first_difference(votes, |vote| signed(vote).then_some(&vote.data.target.root)),
    ];
    if rule == DoubleVoteRule::AnyDifference {
        found.extend([
            first_difference(votes, |vote| Some(vote.data.source.height)),
            first_difference(votes, |vote| named_root(&vote.data.source)),
            first_difference(votes, |vote| signed(vote).then_some(&vote.data.source.root)),
            first_difference(votes, |vote| vote.data.slot),
            first_difference(votes, |vote| vote.data.index),
            first_difference(votes, |vote| vote.data.head.as_ref()),
            first_difference(votes, |vote| vote.data.signing_root.as_ref()),
        ]);
    }
    let (second, first) = found.into_iter().flatten().min()?;
    Some([&votes[first], &votes[second]])
}

fn named_root(checkpoint: &Checkpoint) -> Option<&Root> {
    (checkpoint.root != Root::Unknown && !checkpoint.is_zero_genesis()).then_some(&checkpoint.root)
}

/// The positions of the first vote whose field differs from an earlier one's, and of that one.
fn first_difference<'a, T: PartialEq>(
    votes: &'a [Citation],
    field: impl Fn(&'a Citation) -> Option<T>,
) -> Option<(usize, usize)> {
    let mut values = votes
        .iter()
        .enumerate()
        .filter_map(|(position, vote)| Some((position, field(vote)?)));
    let (first, value) = values.next()?;
    values
        .find(|(_, other)| *other != value)
        .map(|(second, _)| (second, first))
}
