//! k-finalization: a supermajority link to the k-th descendant, with every checkpoint on the way
//! justified.

use super::justification::Justification;
use super::links::Link;
use crate::model::Tree;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Finalized {
    /// The smallest that holds.
    pub k: u64,
    /// The position of the link that finalizes it.
    pub link: usize,
}

/// One entry for each checkpoint.
pub(super) fn finalize(
    tree: &Tree,
    links: &[Link],
    justification: &Justification,
) -> Vec<Option<Finalized>> {
    // How many justified checkpoints in a row, one at each height, end at each checkpoint.
    let mut run = vec![0u64; tree.len()];
    for id in tree.preorder().filter(|id| justification.holds(*id)) {
        let parent = tree
            .parent(id)
            .filter(|parent| tree.height(id).above(tree.height(*parent)) == 1);
        run[id.index()] = 1 + parent.map_or(0, |parent| run[parent.index()]);
    }
    let mut finalized: Vec<Option<Finalized>> = vec![None; tree.len()];
    for (position, link) in links.iter().enumerate().filter(|(_, link)| link.counts()) {
        let k = tree.height(link.target()).above(tree.height(link.source));
        let best = &mut finalized[link.source.index()];
        if run[link.target().index()] > k && best.is_none_or(|best| k < best.k) {
            *best = Some(Finalized { k, link: position });
        }
    }
    finalized
}
