//! Surround votes: outer.source < inner.source and inner.target < outer.target, at any distance.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::judge::{Judgement, Rules, Signed};
use crate::base::error::Result;
use crate::model::{
    Aggregate, Citation, ClosedHeight, Doubt, Height, Ledger, LinkVotes, Paged, Pair, ValidatorId,
    VoterSet, Voters,
};

/// With more suspects than this it pays to rule some out before looking at each.
const MANY_SUSPECTS: usize = 4096;
/// How many of one offender's largest aggregates are tried against each other for an export.
const VOTES_PAIRED: usize = 12;
/// Heights whose voters are loaded and sifted in parallel, ahead of the sweep.
const HEIGHTS_AT_ONCE: usize = 256;

/// One validator's two links.
#[derive(Clone, Debug)]
pub(crate) struct Surround {
    pub validator: ValidatorId,
    /// Outer, then inner.
    pub links: [LinkAt; 2],
}

/// A link by its target height and its position among that height's links.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct LinkAt {
    pub height: Height,
    pub position: usize,
}

/// One surround for each validator that has any. It is between attributed votes if it can be.
pub(crate) fn find(ledger: &Ledger) -> Result<Vec<Surround>> {
    let mut found = sweep(ledger, |link| &link.attributed)?;
    if ledger
        .links()
        .any(|link| link.attributed.len() < link.voters.len())
    {
        let proven: VoterSet = found.iter().map(|surround| surround.validator).collect();
        let all = sweep(ledger, |link| &link.voters)?;
        found.extend(
            all.into_iter()
                .filter(|surround| !proven.contains(surround.validator)),
        );
    }
    Ok(found)
}

/// Goes up the targets with each suspect's highest source so far: a vote with a lower source
/// surrounds the vote that set it.
fn sweep(ledger: &Ledger, voters: fn(&LinkVotes) -> &Voters) -> Result<Vec<Surround>> {
    let suspects = suspects(ledger, voters)?;
    if suspects.is_empty() {
        return Ok(Vec::new());
    }
    // Every link so far with its source height; `highest` holds positions in it, counted from 1.
    let mut swept: Vec<(LinkAt, Height)> = Vec::new();
    let mut highest: Paged<u32> = Paged::default();
    const CONVICTED: u32 = u32::MAX;
    let (mut found, mut highest_source) = (Vec::new(), None);
    let suspects_in = |closed: &ClosedHeight| -> Result<Vec<_>> {
        let sets = closed.links.iter().map(|link| voters(link).get());
        sets.map(|set| Ok(set?.intersection(&suspects))).collect()
    };
    let heights: Vec<_> = ledger.heights.iter().collect();
    let sifted = heights.chunks(HEIGHTS_AT_ONCE).flat_map(|some| {
        let some = some.par_iter().map(|(_, closed)| suspects_in(closed));
        some.collect::<Vec<_>>()
    });
    for (&(&height, closed), present) in heights.iter().zip(sifted) {
        let present = present?;
        let inner_of =
            |swept: &[_], number: u32| swept.get((number as usize).wrapping_sub(1)).copied();
        for (position, (link, present)) in closed.links.iter().zip(&present).enumerate() {
            if Some(link.source.height) >= highest_source {
                continue;
            }
            for validator in present.iter() {
                let inner: Option<(LinkAt, Height)> = inner_of(&swept, highest.get(validator));
                if let Some((inner, _)) = inner.filter(|(_, source)| link.source.height < *source) {
                    found.push(Surround {
                        validator,
                        links: [LinkAt { height, position }, inner],
                    });
                    *highest.entry(validator) = CONVICTED;
                }
            }
        }
        // Only now, because votes with one target height cannot surround each other.
        for (position, (link, present)) in closed.links.iter().zip(&present).enumerate() {
            swept.push((LinkAt { height, position }, link.source.height));
            let is_highest = Some(link.source.height) > highest_source;
            highest_source = highest_source.max(Some(link.source.height));
            present.iter().for_each(|validator| {
                let number = highest.entry(validator);
                if is_highest
                    || inner_of(&swept, *number)
                        .is_none_or(|(_, source)| source < link.source.height)
                {
                    *number = (*number).max(swept.len() as u32);
                }
            });
        }
    }
    Ok(found)
}

/// Only a voter of a link that surrounds some other link can be guilty. On a healthy chain, and in
/// a stall, there is none.
fn suspects(ledger: &Ledger, voters: fn(&LinkVotes) -> &Voters) -> Result<VoterSet> {
    let sources =
        |links: &[LinkVotes]| Some((links.first()?.source.height, links.last()?.source.height));
    let (mut outer, mut highest) = (Vec::new(), None);
    for closed in ledger.heights.values() {
        let wide = closed
            .links
            .iter()
            .filter(|link| Some(link.source.height) < highest);
        outer.extend(wide.map(voters));
        highest = highest.max(sources(&closed.links).map(|(_, high)| high));
    }
    let outer = Voters::union(outer)?;
    if outer.len() <= MANY_SUSPECTS {
        return Ok(outer);
    }
    // One stray vote with a high source makes every later link wide, but few voters narrow.
    let (mut inner, mut lowest) = (Vec::new(), Height(u64::MAX));
    for closed in ledger.heights.values().rev() {
        let narrow = closed
            .links
            .iter()
            .filter(|link| link.source.height > lowest);
        inner.extend(narrow.map(voters));
        lowest = sources(&closed.links).map_or(lowest, |(low, _)| lowest.min(low));
    }
    Ok(outer.intersection(&Voters::union(inner)?))
}

/// The best evidence that each of `wanted` voted for `link`. `aggregates` are sorted by content.
pub(crate) fn cite(
    link: &LinkVotes,
    wanted: &VoterSet,
    aggregates: &[Arc<Aggregate>],
) -> HashMap<ValidatorId, Citation> {
    let order = |aggregate: &Arc<Aggregate>| {
        (&aggregate.data.source, &aggregate.data.target).cmp(&(&link.source, &link.target))
    };
    let start = aggregates.partition_point(|aggregate| order(aggregate).is_lt());
    let mut best: HashMap<ValidatorId, Citation> = HashMap::default();
    best.reserve(wanted.len());
    for aggregate in aggregates[start..]
        .iter()
        .take_while(|aggregate| order(aggregate).is_eq())
    {
        for (position, voter) in aggregate
            .voters
            .iter()
            .enumerate()
            .filter(|(_, id)| wanted.contains(**id))
        {
            let citation = Citation::new(aggregate, position);
            if best
                .get(voter)
                .is_none_or(|known| citation.rank() < known.rank())
            {
                best.insert(*voter, citation);
            }
        }
    }
    best
}

/// Judges every surround among one validator's `votes`: the first that accuses, else the first that
/// is undecided. The sweep sees only heights, and may have stopped at a pair that is neither.
pub(crate) fn among(
    validator: ValidatorId,
    mut votes: Vec<Citation>,
    rules: Rules,
) -> Option<(Pair, Option<Doubt>)> {
    votes.sort_by(|a, b| (a.data.target.height, a.rank()).cmp(&(b.data.target.height, b.rank())));
    let (mut by_source, mut undecided) = (BTreeMap::<_, Vec<&Citation>>::new(), None);
    for outer in &votes {
        let higher = by_source.range((Excluded(outer.data.source.height), Unbounded));
        let inners = higher.flat_map(|(_, votes)| votes);
        for &inner in inners.filter(|inner| outer.data.surrounds(&inner.data)) {
            let pair = || Pair {
                validator,
                votes: [outer.clone(), inner.clone()],
            };
            match rules.judge(Signed::Vote(outer), Signed::Vote(inner)) {
                Judgement::Guilty => return Some((pair(), None)),
                Judgement::Undecided(doubt) => {
                    undecided.get_or_insert_with(|| (pair(), Some(doubt)));
                }
                Judgement::Innocent => {}
            }
        }
        by_source
            .entry(outer.data.source.height)
            .or_default()
            .push(outer);
    }
    undecided
}

/// Each different pair of signed `aggregates` in which someone who is `accused` surrounds, with
/// evidence no weaker than that which accuses it.
pub(crate) fn alternatives(
    aggregates: &[Arc<Aggregate>],
    accused: &HashMap<ValidatorId, Pair>,
) -> Vec<Pair> {
    let mut cast: HashMap<ValidatorId, Vec<Citation>> = HashMap::default();
    for aggregate in aggregates {
        for (position, voter) in aggregate.voters.iter().enumerate() {
            let counts = |pair: &Pair| aggregate.check() <= pair.check();
            let usable = aggregate.signature.is_some() && aggregate.is_attributed();
            if usable && accused.get(voter).is_some_and(counts) {
                let vote = Citation::new(aggregate, position);
                cast.entry(*voter).or_default().push(vote);
            }
        }
    }
    let (mut pairs, mut seen) = (Vec::new(), HashSet::default());
    for (validator, mut votes) in cast {
        votes.sort_by(|a, b| a.rank().cmp(&b.rank()));
        votes.truncate(VOTES_PAIRED);
        for (outer, inner) in votes.iter().flat_map(|a| votes.iter().map(move |b| (a, b))) {
            if outer.data.surrounds(&inner.data)
                && seen.insert([outer, inner].map(|vote| vote.signed.as_ref().map(Arc::as_ptr)))
            {
                let votes = [outer.clone(), inner.clone()];
                pairs.push(Pair { validator, votes });
            }
        }
    }
    pairs
}
