//! What each operator or client could do to finality alone.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::graph::Graph;
use crate::base::error::Result;
use crate::model::{CheckpointId, Cursor, Paged, Stake, StakeBook, Stakes, Validators, VoterSet};

pub(crate) struct Power {
    pub label: Arc<str>,
    /// Those with stake at the head.
    pub validators: u64,
    pub stake: Stake,
    /// Supermajority links that would fall short without its votes.
    pub links_lost: u64,
}

/// Everyone who has stake anywhere, or is listed without any.
pub(crate) fn listed(book: &StakeBook) -> VoterSet {
    let changed = book.changes.iter().map(|change| change.validator);
    book.registry.validators().chain(changed).collect()
}

pub(crate) fn groups(book: &StakeBook, validators: &Validators) -> BTreeMap<Arc<str>, VoterSet> {
    let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for id in listed(book).iter() {
        if let Some(label) = validators.label(id) {
            groups.entry(label).or_default().push(id);
        }
    }
    let as_set = |(label, ids): (&Arc<str>, _)| (label.clone(), VoterSet::from_iter(ids));
    groups.into_iter().map(as_set).collect()
}

/// The heaviest at `head` first, and the total stake there.
pub(crate) fn powers(
    graph: &Graph,
    stakes: &Stakes,
    groups: &BTreeMap<Arc<str>, VoterSet>,
    head: CheckpointId,
) -> Result<(Vec<Power>, Stake)> {
    // Counted from 1; the first sum is that of the unlabelled.
    let mut group_of: Paged<usize> = Paged::default();
    for (members, number) in groups.values().zip(1..) {
        members.iter().for_each(|id| *group_of.entry(id) = number);
    }
    let seek = |cursor: &mut Cursor, held: &mut [Stake], id| {
        cursor.seek_with(id, |validator, before, after| {
            let sum = &mut held[group_of.get(validator)];
            *sum = *sum + after.stake.into() - before.stake.into();
        });
    };
    let (mut cursor, mut held) = (stakes.cursor(), vec![Stake::ZERO; groups.len() + 1]);
    let mut lost = vec![0; groups.len()];
    let mut links: Vec<_> = graph.links.iter().filter(|link| link.counts()).collect();
    links.sort_by_key(|link| stakes.visiting_order(link.target()));
    for tally in links.iter().map(|link| &link.tally) {
        seek(&mut cursor, &mut held, tally.target);
        let voters = tally.voters.get()?;
        let margin = tally.weight.stake - tally.total.two_thirds();
        for ((members, held), lost) in groups.values().zip(&held[1..]).zip(&mut lost) {
            let cast = || cursor.weigh(&members.intersection(&voters)).stake;
            *lost += u64::from(*held > margin && cast() > margin);
        }
    }
    cursor.seek(head);
    let power = |((label, members), links_lost): ((&Arc<str>, _), _)| {
        let weight = cursor.weigh(members);
        Power {
            label: label.clone(),
            validators: weight.members,
            stake: weight.stake,
            links_lost,
        }
    };
    let mut powers: Vec<_> = groups.iter().zip(lost).map(power).collect();
    powers.sort_by_key(|power| std::cmp::Reverse(power.stake));
    Ok((powers, cursor.total()))
}
