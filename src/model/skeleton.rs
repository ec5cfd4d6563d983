//! Blocks and checkpoint rows as they are read, and the tree that they give.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use super::{Checkpoint, Height, Origin, Root, Tree};
use crate::base::error::{Error, Result};
use crate::base::limits;

#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub slot: u64,
    pub parent: Option<Root>,
    pub origin: Origin,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Skeleton {
    pub blocks: HashMap<Root, Block>,
    /// Each with the root of its parent.
    pub checkpoints: BTreeMap<Checkpoint, (Option<Root>, Origin)>,
    /// Marked so by a node or the user. What follows one is invalid too.
    pub invalid: BTreeSet<Root>,
    /// Blocks with no room for another attestation.
    pub full: BTreeSet<Root>,
    /// The blocks that were read whole, by slot. The root of some could not be computed.
    pub bodies: BTreeSet<(u64, Option<Root>)>,
}

/// The checkpoints that the rest of the input speaks of.
#[derive(Debug, Default)]
pub(crate) struct Mentions {
    /// Voted targets and given anchors: checkpoints even if no block follows them that way.
    pub targets: Vec<Checkpoint>,
    /// Checkpoints only where blocks or `targets` imply them.
    pub others: Vec<Checkpoint>,
}

/// A missing parent that keeps one part of the tree from the rest.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Gap {
    /// The lowest height known after it.
    pub height: Height,
    pub missing: Root,
    /// Where its child was read.
    pub origin: Origin,
}

fn two_parents(what: String, first: (&Root, &Origin), second: (&Root, &Origin)) -> Error {
    let cause = format!(
        "{what} has the parent {} here, but {} at {}; remove the wrong one",
        second.0, first.0, first.1
    );
    Error::input(second.1, cause)
}

impl Skeleton {
    pub(crate) fn add_block(&mut self, root: Root, mut block: Block) -> Result<()> {
        block.parent = block
            .parent
            .filter(|parent| block.slot > 0 && *parent != Root::ZERO);
        let mut entry = match self.blocks.entry(root) {
            Entry::Occupied(entry) => entry,
            Entry::Vacant(entry) => {
                entry.insert(block);
                return Ok(());
            }
        };
        let (root, known) = (entry.key(), entry.get());
        if known.slot != block.slot {
            let cause = format!(
                "block {root} has slot {} here, but slot {} at {}; remove the wrong one",
                block.slot, known.slot, known.origin
            );
            return Err(Error::input(&block.origin, cause));
        }
        match (&known.parent, &block.parent) {
            (Some(first), Some(second)) if first != second => Err(two_parents(
                format!("block {root}"),
                (first, &known.origin),
                (second, &block.origin),
            )),
            (None, Some(_)) => {
                entry.insert(block);
                Ok(())
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn add_checkpoint(
        &mut self,
        checkpoint: Checkpoint,
        parent: Option<Root>,
        origin: Origin,
    ) -> Result<()> {
        let parent = parent.filter(|_| checkpoint.height.0 > 0);
        match (self.checkpoints.get(&checkpoint), &parent) {
            (Some((Some(first), at)), Some(second)) if first != second => {
                return Err(two_parents(
                    format!("checkpoint {checkpoint}"),
                    (first, at),
                    (second, &origin),
                ));
            }
            (Some((Some(_), _)), _) | (Some(_), None) => {}
            _ => drop(self.checkpoints.insert(checkpoint, (parent, origin))),
        }
        Ok(())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.blocks.is_empty() && self.checkpoints.is_empty()
    }

    /// The parent of a block at slot 1 can only be genesis, which has no block file.
    pub(crate) fn imply_genesis(&mut self) {
        let firsts = self.blocks.values().filter(|block| block.slot == 1);
        let implied: Vec<_> = firsts
            .filter_map(|b| Some((b.parent.clone()?, b.origin.clone())))
            .collect();
        for (root, origin) in implied {
            self.blocks.entry(root).or_insert(Block {
                slot: 0,
                parent: None,
                origin,
            });
        }
    }

    /// The tree, and its gaps from the lowest up. The first part's missing parent is no gap: a dump
    /// has to start somewhere.
    pub(crate) fn build(
        &self,
        slots_per_epoch: u64,
        mentions: &Mentions,
    ) -> Result<(Tree, Vec<Gap>)> {
        let shared = self.shared_missing_parents();
        if shared.is_empty() {
            return self.build_from(Vec::new(), slots_per_epoch, mentions);
        }
        let (mut joined, mut starts) = (self.clone(), Vec::new());
        for (missing, block) in shared {
            let (height, origin) = (
                Height((block.slot + 1).div_ceil(slots_per_epoch)),
                block.origin.clone(),
            );
            joined.blocks.insert(missing.clone(), block);
            starts.push(Gap {
                height,
                missing,
                origin,
            });
        }
        joined.build_from(starts, slots_per_epoch, mentions)
    }

    /// Children of one missing block are on different branches. Each such block is given the latest
    /// slot that it can have, which makes it a checkpoint only where it surely is one.
    fn shared_missing_parents(&self) -> Vec<(Root, Block)> {
        let mut orphans: Vec<_> = (self.blocks.values())
            .filter_map(|block| Some((block.parent.as_ref()?, block.slot, &block.origin)))
            .filter(|(parent, ..)| !self.blocks.contains_key(parent))
            .collect();
        orphans.sort_unstable();
        let siblings = orphans
            .chunk_by(|a, b| a.0 == b.0)
            .filter(|same| same.len() > 1);
        let parent = |&(root, slot, origin): &(&Root, u64, &Origin)| {
            (
                root.clone(),
                Block {
                    slot: slot - 1,
                    parent: None,
                    origin: origin.clone(),
                },
            )
        };
        siblings.map(|same| parent(&same[0])).collect()
    }

    fn build_from(
        &self,
        mut starts: Vec<Gap>,
        slots_per_epoch: u64,
        mentions: &Mentions,
    ) -> Result<(Tree, Vec<Gap>)> {
        let mut tree = Tree::default();
        let laid = self.lay_blocks(&mut tree, slots_per_epoch, mentions)?;
        let stand_ins: BTreeSet<_> = starts.iter().map(|start| start.origin.clone()).collect();
        starts.extend(
            laid.into_iter().filter(|start| {
                start.missing != Root::Unknown || !stand_ins.contains(&start.origin)
            }),
        );
        for checkpoint in self.checkpoints.keys() {
            tree.insert(checkpoint.clone(), true);
        }
        if tree.len() > limits::CHECKPOINTS {
            return Err(Error::usage(format!(
                "more than {} checkpoints, which is the limit",
                limits::CHECKPOINTS
            )));
        }
        tree.genesis = genesis(&tree, mentions);
        self.join_rows(&mut tree, &mut starts)?;
        tree.renumber();
        if !self.invalid.is_empty() {
            tree.mark_invalid(&self.invalid_roots());
        }

        starts.sort();
        let first = starts.first().map(|start| start.missing.clone());
        let mut named = BTreeSet::from_iter(first.into_iter().chain([Root::Unknown]));
        starts.retain(|start| named.insert(start.missing.clone()));
        Ok((tree, starts))
    }

    /// An epoch's checkpoint is the last block at or before its first slot. Returns where each run
    /// of blocks starts; the missing parent is unknown if the start has none.
    fn lay_blocks(
        &self,
        tree: &mut Tree,
        slots_per_epoch: u64,
        mentions: &Mentions,
    ) -> Result<Vec<Gap>> {
        let first_height = |block: &Block| Height(block.slot.div_ceil(slots_per_epoch));
        let mut blocks: Vec<_> = self.blocks.iter().collect();
        blocks.sort_unstable_by_key(|(root, block)| (block.slot, *root));

        // For each block: the heights at which it is a checkpoint, and the block of the one before.
        let mut heights: HashMap<&Root, BTreeSet<Height>> = HashMap::default();
        let mut before: HashMap<&Root, &Root> = HashMap::default();
        let mut starts = Vec::new();
        for &(root, block) in &blocks {
            let height = first_height(block);
            if block.slot.is_multiple_of(slots_per_epoch) {
                heights.entry(root).or_default().insert(height);
            }
            let Some((parent_root, parent)) = block
                .parent
                .as_ref()
                .and_then(|p| self.blocks.get_key_value(p))
            else {
                let missing = block.parent.clone().unwrap_or(Root::Unknown);
                starts.push(Gap {
                    height,
                    missing,
                    origin: block.origin.clone(),
                });
                continue;
            };
            if parent.slot >= block.slot {
                let cause = format!(
                    "block {root} has slot {}, which is not after its parent's slot {} at {}; correct the slot or the parent",
                    block.slot, parent.slot, parent.origin
                );
                return Err(Error::input(&block.origin, cause));
            }
            if first_height(parent) < height {
                heights
                    .entry(parent_root)
                    .or_default()
                    .insert(Height(height.0 - 1));
                before.insert(root, parent_root);
            } else if let Some(earlier) = before.get(parent_root) {
                before.insert(root, earlier);
            }
        }
        let last_firm: HashMap<_, _> = heights
            .iter()
            .map(|(root, all)| (*root, all.last().copied()))
            .collect();

        let rows = self
            .checkpoints
            .iter()
            .flat_map(|(checkpoint, (parent, _))| {
                let parent = parent
                    .clone()
                    .map(|root| Checkpoint::at(root, Height(checkpoint.height.0 - 1)));
                parent.into_iter().chain([checkpoint.clone()])
            });
        let certain = mentions
            .targets
            .iter()
            .cloned()
            .chain(rows)
            .map(|checkpoint| (checkpoint, true));
        for (checkpoint, certain) in
            certain.chain(mentions.others.iter().map(|other| (other.clone(), false)))
        {
            let Some((root, block)) = self.blocks.get_key_value(&checkpoint.root) else {
                continue;
            };
            let implied = || heights.get(root).and_then(BTreeSet::last) >= Some(&checkpoint.height);
            if checkpoint.height >= first_height(block) && (certain || implied()) {
                heights.entry(root).or_default().insert(checkpoint.height);
            }
        }

        for (root, block) in blocks {
            let Some(mut own) = heights.remove(root) else {
                continue;
            };
            own.insert(first_height(block));
            let parent =
                |root: &&Root| Checkpoint::at((*root).clone(), Height(first_height(block).0 - 1));
            let mut previous = before.get(root).and_then(|root| tree.find(&parent(root)));
            for height in own {
                let firm = Some(height) <= last_firm.get(root).copied().flatten();
                let id = tree.insert(Checkpoint::at(root.clone(), height), firm);
                if let Some(previous) = previous.replace(id) {
                    tree.join(previous, id);
                }
            }
        }
        Ok(starts)
    }

    fn join_rows(&self, tree: &mut Tree, starts: &mut Vec<Gap>) -> Result<()> {
        let mut bridged = BTreeSet::new();
        for (checkpoint, (parent, origin)) in &self.checkpoints {
            let id = tree.insert(checkpoint.clone(), true);
            let (height, origin) = (checkpoint.height, origin.clone());
            match (parent, tree.parent(id)) {
                (Some(named), Some(derived)) if *named != tree.checkpoint(derived).root => {
                    let derived = &tree.checkpoint(derived).root;
                    let first = (derived, &self.blocks[&checkpoint.root].origin);
                    return Err(two_parents(
                        format!("checkpoint {checkpoint}"),
                        first,
                        (named, &origin),
                    ));
                }
                (_, Some(_)) => {}
                (None, None) => starts.push(Gap {
                    height,
                    missing: Root::Unknown,
                    origin,
                }),
                (Some(named), None) => {
                    let parent = tree.resolve(&Checkpoint::at(named.clone(), Height(height.0 - 1)));
                    bridged.extend(self.start_of(&checkpoint.root));
                    match tree.find(&parent) {
                        Some(parent) => tree.join(parent, id),
                        None => starts.push(Gap {
                            height,
                            missing: named.clone(),
                            origin,
                        }),
                    }
                    if *named != Root::ZERO {
                        tree.name_parent(id, parent.root);
                    }
                }
            }
        }
        // Where a row gives the parent that the blocks lack, the row's word stands for that run.
        starts.retain(|start| !bridged.contains(&(&start.origin, start.missing.clone())));
        Ok(())
    }

    fn invalid_roots(&self) -> BTreeSet<Root> {
        let (mut roots, mut blocks) = (self.invalid.clone(), Vec::from_iter(&self.blocks));
        blocks.sort_unstable_by_key(|(_, block)| block.slot);
        for (root, block) in blocks {
            if block
                .parent
                .as_ref()
                .is_some_and(|parent| roots.contains(parent))
            {
                roots.insert(root.clone());
            }
        }
        roots
    }

    /// Where the run of blocks that leads to `root` starts, and the parent that it lacks.
    fn start_of(&self, root: &Root) -> Option<(&Origin, Root)> {
        let parent = |block: &&Block| self.blocks.get(block.parent.as_ref()?);
        let start = std::iter::successors(self.blocks.get(root), parent).last()?;
        Some((&start.origin, start.parent.clone()?))
    }
}

/// The one root that the tree, or failing that the votes, have at height 0.
fn genesis(tree: &Tree, mentions: &Mentions) -> Option<Root> {
    let at_zero =
        |checkpoint: &&Checkpoint| checkpoint.height.0 == 0 && checkpoint.root != Root::Unknown;
    let mut roots: BTreeSet<_> = tree
        .ids()
        .map(|id| tree.checkpoint(id))
        .filter(at_zero)
        .collect();
    if roots.is_empty() {
        let mentioned = mentions.targets.iter().chain(&mentions.others);
        roots = mentioned
            .filter(at_zero)
            .filter(|checkpoint| !checkpoint.is_zero_genesis())
            .collect();
    }
    roots
        .first()
        .filter(|_| roots.len() == 1)
        .map(|only| only.root.clone())
}
