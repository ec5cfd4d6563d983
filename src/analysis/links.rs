//! Supermajority links, each weighed by its target's own stakes.

use std::collections::BTreeMap;

use rayon::prelude::*;

use crate::base::error::Result;
use crate::model::note::FinalityNote;
use crate::model::{
    Checkpoint, CheckpointId, Height, Ledger, LinkVotes, Notes, Stake, Stakes, Tree, Voters, Weight,
};

/// A second cursor pays for itself past this many voters to weigh.
const VOTERS_FOR_A_THREAD: usize = 1 << 26;

/// The votes for one source and one known target. The source may be anything.
#[derive(Clone, Debug)]
pub(crate) struct Tally {
    pub source: Checkpoint,
    pub target: CheckpointId,
    pub voters: Voters,
    /// The voters who can be accused on this vote.
    pub attributed: Voters,
    /// A block included some of the votes.
    pub included: bool,
    pub weight: Weight,
    pub total: Stake,
}

impl Tally {
    pub(crate) fn holds_two_thirds(&self) -> bool {
        self.weight.stake.is_supermajority_of(self.total)
    }

    /// As the chain counts.
    pub(crate) fn holds_without_slashed(&self) -> bool {
        (self.weight.stake - self.weight.slashed).is_supermajority_of(self.total)
    }
}

/// A tally whose source is a proper ancestor of its target.
#[derive(Clone, Debug)]
pub(crate) struct Link {
    pub source: CheckpointId,
    pub tally: Tally,
    pub stakes_assumed: bool,
    /// It holds two thirds only by assumed stakes, and later votes show that the chain disagreed.
    pub overruled: bool,
}

impl Link {
    pub(crate) fn target(&self) -> CheckpointId {
        self.tally.target
    }

    /// Whether it justifies its target, given a justified source.
    pub(crate) fn counts(&self) -> bool {
        self.tally.holds_two_thirds() && !self.overruled
    }
}

/// Weighs every voted pair with a known target, sorted by target and then source.
pub(super) fn tally(ledger: &Ledger, tree: &Tree, stakes: &Stakes) -> Result<Vec<Tally>> {
    // Votes that write genesis as the zero root join those that do not.
    let mut pairs: BTreeMap<_, (CheckpointId, Vec<&LinkVotes>)> = BTreeMap::new();
    for votes in ledger.links() {
        if let Some(target) = tree.find(&votes.target) {
            let key = (tree.checkpoint(target), tree.resolve(&votes.source));
            pairs
                .entry(key)
                .or_insert((target, Vec::new()))
                .1
                .push(votes);
        }
    }
    let join = |parts: &[&LinkVotes], set: fn(&LinkVotes) -> &Voters| match parts {
        [only] => Ok(set(only).clone()),
        _ => Voters::union(parts.iter().map(|part| set(part))).map(Voters::from),
    };
    let unweighed = |((_, source), (target, parts)): (_, (_, Vec<&LinkVotes>))| {
        Ok(Tally {
            source,
            target,
            voters: join(&parts, |votes| &votes.voters)?,
            attributed: join(&parts, |votes| &votes.attributed)?,
            included: parts.iter().any(|votes| !votes.included.is_empty()),
            weight: Weight::default(),
            total: Stake::ZERO,
        })
    };
    let mut tallies: Vec<Tally> = pairs.into_iter().map(unweighed).collect::<Result<_>>()?;

    let voters: usize = tallies.iter().map(|tally| tally.voters.len()).sum();
    let threads = (voters / VOTERS_FOR_A_THREAD).clamp(1, rayon::current_num_threads());
    let mut visits: Vec<_> = tallies.iter_mut().collect();
    visits.sort_by_key(|tally| stakes.visiting_order(tally.target));
    let share = visits.len().div_ceil(threads).max(1);
    visits.par_chunks_mut(share).try_for_each(|visits| {
        let mut cursor = stakes.cursor();
        for tally in visits {
            cursor.seek(tally.target);
            (tally.weight, tally.total) = (cursor.weigh(&*tally.voters.get()?), cursor.total());
        }
        Result::<()>::Ok(())
    })?;
    Ok(tallies)
}

/// Keeps the tallies that are links, and notes how many votes count for none.
pub(super) fn select(
    tallies: Vec<Tally>,
    ledger: &Ledger,
    tree: &Tree,
    assumed: &[bool],
    notes: &mut Notes,
) -> Vec<Link> {
    let later_sources = lowest_later_sources(&tallies, tree);
    let as_link = |tally: Tally| {
        let source = tree
            .find(&tally.source)
            .filter(|source| tree.is_before(*source, tally.target))?;
        let stakes_assumed = assumed[tally.target.index()];
        let disowned = later_sources[tally.target.index()] < tree.height(tally.target);
        let overruled = stakes_assumed && disowned && tally.holds_two_thirds();
        Some(Link {
            source,
            tally,
            stakes_assumed,
            overruled,
        })
    };
    let links: Vec<Link> = tallies.into_iter().filter_map(as_link).collect();
    note_strays(&links, ledger, tree, notes);

    let assumed = links
        .iter()
        .filter(|link| link.stakes_assumed && tree.is_firm(link.target()))
        .count();
    let deciding = links
        .iter()
        .any(|link| link.stakes_assumed && link.tally.holds_two_thirds());
    if assumed > 0 || deciding {
        let assumed = links.iter().filter(|link| link.stakes_assumed).count();
        notes.add(FinalityNote::StakesAssumed { links: assumed });
    }
    let overruled: Vec<_> = links
        .iter()
        .filter(|link| link.overruled)
        .map(|link| describe(link, tree))
        .collect();
    if !overruled.is_empty() {
        notes.add(FinalityNote::LinksOverruled { links: overruled });
    }
    let by_slashed = links
        .iter()
        .filter(|link| link.counts() && !link.tally.holds_without_slashed());
    let by_slashed: Vec<_> = by_slashed.map(|link| describe(link, tree)).collect();
    if !by_slashed.is_empty() {
        notes.add(FinalityNote::LinksOfSlashedStake { links: by_slashed });
    }
    links
}

pub(super) fn describe(link: &Link, tree: &Tree) -> String {
    format!(
        "{} → {}",
        tree.checkpoint(link.source),
        tree.checkpoint(link.target())
    )
}

/// For each checkpoint, the lowest source of any included vote for a descendant two or more heights
/// on. By then a chain that justified the checkpoint accepts no lower source.
fn lowest_later_sources(tallies: &[Tally], tree: &Tree) -> Vec<Height> {
    // Over the subtree from zero, one and two heights on.
    let mut lowest = vec![[Height(u64::MAX); 3]; tree.len()];
    for tally in tallies.iter().filter(|tally| tally.included) {
        let own = &mut lowest[tally.target.index()][0];
        *own = tally.source.height.min(*own);
    }
    for id in tree.preorder().rev() {
        let Some(parent) = tree.parent(id) else {
            continue;
        };
        let [here, later, _] = lowest[id.index()];
        let two_on = if tree.height(id).above(tree.height(parent)) > 1 {
            here
        } else {
            later
        };
        let above = &mut lowest[parent.index()];
        *above = [above[0].min(here), above[1].min(here), above[2].min(two_on)];
    }
    lowest.into_iter().map(|[_, _, two_on]| two_on).collect()
}

fn note_strays(links: &[Link], ledger: &Ledger, tree: &Tree, notes: &mut Notes) {
    let (mut backward, mut unknown, mut unrelated) = (0, 0, 0);
    for votes in ledger.links() {
        let kind = match (tree.find(&votes.source), tree.find(&votes.target)) {
            _ if votes.source.height >= votes.target.height => &mut backward,
            (Some(source), Some(target)) if tree.is_before(source, target) => continue,
            (Some(_), Some(_)) => &mut unrelated,
            _ => &mut unknown,
        };
        *kind += votes.voters.len() as u64;
    }
    let outsiders = links
        .iter()
        .map(|link| link.tally.voters.len() as u64 - link.tally.weight.members)
        .sum();
    let kinds = [
        (
            outsiders,
            "by outsiders (validators not in the target's set)",
        ),
        (
            backward,
            "backward or level (the source is not below the target)",
        ),
        (unknown, "for an unknown checkpoint"),
        (unrelated, "between unrelated checkpoints"),
    ];
    let kinds = Vec::from_iter(kinds.into_iter().filter(|(votes, _)| *votes > 0));
    if !kinds.is_empty() {
        notes.add(FinalityNote::VotesForNoLink { kinds });
    }
}
