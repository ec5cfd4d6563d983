//! Hearsay: a signed vote that no block included. A node may pass one on before it has validated
//! it, so it carries a link only once it is verified. That is dear, and done only where it is needed.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};

use super::graph::Graph;
use crate::base::error::Result;
use crate::model::{
    Aggregate, Check, Checkpoint, Height, Ledger, LinkVotes, StakeBook, Stakes, ValidatorId,
    Verifier, VoteData, VoterSet, Voters,
};

/// It has all that is signed.
pub(crate) fn is_whole(data: &VoteData) -> bool {
    data.slot.is_some() && data.index.is_some() && data.head.is_some()
}

fn is_hearsay(vote: &Aggregate) -> bool {
    !vote.provenance.included && vote.signature.is_some() && is_whole(&vote.data)
}

/// The heights at which some voter of a link is known only from a signature that is not verified.
pub(crate) fn heights(ledger: &Ledger) -> BTreeSet<Height> {
    let has_more = |link: &LinkVotes| link.included.len() < link.voters.len();
    let heights = ledger.heights.iter();
    let found =
        heights.filter(|(_, closed)| closed.unchecked > 0 && closed.links.iter().any(has_more));
    found.map(|(height, _)| *height).collect()
}

/// The links that hold two thirds, but not by their included votes alone, as source and target.
pub(crate) fn carried_links(
    graph: &Graph,
    book: &StakeBook,
    ledger: &Ledger,
) -> Result<Vec<[Checkpoint; 2]>> {
    let (tree, doubtful, mut carried) = (&graph.tree, heights(ledger), Vec::new());
    if doubtful.is_empty() {
        return Ok(carried);
    }
    let stakes = Stakes::new(book, tree);
    let mut cursor = stakes.cursor();
    for tally in graph.links.iter().map(|link| &link.tally) {
        let target = tree.checkpoint(tally.target);
        if tally.holds_two_thirds() && doubtful.contains(&target.height) {
            let is_own = |votes: &&LinkVotes| {
                tree.find(&votes.target) == Some(tally.target)
                    && tree.resolve(&votes.source) == tally.source
            };
            let own = ledger.heights[&target.height].links.iter().filter(is_own);
            let included = Voters::union(own.map(|votes| &votes.included))?;
            cursor.seek(tally.target);
            if !cursor
                .weigh(&included)
                .stake
                .is_supermajority_of(tally.total)
            {
                carried.push([tally.source.clone(), target.clone()]);
            }
        }
    }
    Ok(carried)
}

/// Who is shown to have voted for each link of one height.
#[derive(Default)]
pub(crate) struct Proof(BTreeMap<(Checkpoint, Checkpoint), VoterSet>);

fn link_of(vote: &Aggregate) -> (Checkpoint, Checkpoint) {
    (vote.data.source.clone(), vote.data.target.clone())
}

impl Proof {
    /// Enters those of `votes` that need no verifying.
    pub(crate) fn trust<'a>(&mut self, votes: impl IntoIterator<Item = &'a Aggregate>) {
        let mut lists: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for vote in votes
            .into_iter()
            .filter(|vote| !is_hearsay(vote) || vote.check() == Check::Valid)
        {
            lists
                .entry(link_of(vote))
                .or_default()
                .push(&vote.voters[..]);
        }
        for (link, lists) in lists {
            let shown = self.0.entry(link).or_default();
            *shown = VoterSet::union(&[shown, &VoterSet::gather(&[lists]).0]);
        }
    }

    pub(crate) fn unshown<'a>(&'a self, vote: &'a Aggregate) -> impl Iterator<Item = ValidatorId> {
        let (shown, voters) = (self.0.get(&link_of(vote)), vote.voters.iter().copied());
        voters.filter(move |id| shown.is_none_or(|shown| !shown.contains(*id)))
    }

    /// Verifies enough of `votes` to show every voter that can be shown, the largest first, and takes
    /// out those that fail and name someone whom nothing else shows.
    pub(crate) fn sift(
        &mut self,
        votes: &mut Vec<Aggregate>,
        verifier: &dyn Verifier,
    ) -> Vec<Aggregate> {
        self.trust(&*votes);
        let mut left = Vec::from_iter(
            votes
                .iter()
                .filter(|vote| is_hearsay(vote) && vote.awaits_verdict()),
        );
        left.sort_by_key(|vote| Reverse(vote.voters.len()));
        loop {
            left.retain(|vote| self.unshown(vote).next().is_some());
            let mut claimed: HashMap<_, HashSet<_>> = HashMap::default();
            let adds_someone = |vote: &mut &Aggregate| {
                let claimed = claimed.entry(link_of(vote)).or_default();
                let before = claimed.len();
                claimed.extend(self.unshown(vote));
                claimed.len() > before
            };
            let chosen = Vec::from_iter(left.extract_if(.., adds_someone));
            if chosen.is_empty() {
                break;
            }
            verifier.verify(&chosen);
            self.trust(chosen);
        }
        let fails = |vote: &mut Aggregate| {
            is_hearsay(vote)
                && (vote.check() == Check::Invalid || self.unshown(vote).next().is_some())
        };
        votes.extract_if(.., fails).collect()
    }
}
