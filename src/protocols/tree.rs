//! The block tree: every block that a file names, and the chains that reach genesis.

use std::collections::VecDeque;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use foldhash::HashMap;

use super::format::{
    Block, Checked, Fault, Fields, Header, Id, Line, Names, Parsed, Value, Window, quoted,
};
use super::protocol::Ties;
use crate::base::limits;

#[derive(Debug)]
pub(crate) struct Tree {
    pub names: Names<Block>,
    ties: Ties,
    entries: Vec<Entry>,
    /// Blocks that have a chain, parents first. One call of `link` adds them depth first.
    linked: Vec<Block>,
    unlinked: Vec<Block>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Entry {
    parent: Block,
    /// A further ancestor, chosen so that any ancestor is O(log height) hops away (Myers's
    /// skew-binary scheme). Unlike a depth-first numbering, it lets the tree grow.
    jump: Block,
    height: u32,
    has_chain: bool,
    is_valid: bool,
    rank: u64,
}

impl Tree {
    pub(super) fn new(header: &Header) -> Parsed<Self> {
        let mut names = Names::new("block");
        names.intern(header.genesis())?;
        let genesis = Entry {
            has_chain: true,
            is_valid: true,
            ..Entry::default()
        };
        Ok(Self {
            names,
            ties: header.ties,
            entries: vec![genesis],
            linked: vec![Block::GENESIS],
            unlinked: Vec::new(),
        })
    }

    /// Declares the block that `fields` gives an `id`, and tells whether it was declared before.
    pub(super) fn declare(&mut self, fields: &Fields) -> Parsed<(Block, bool)> {
        let name = fields.get("id")?.name()?;
        match self.names.declare(&name, fields.line)? {
            (Block::GENESIS, _) => Err(Fault::GenesisDeclared(quoted(&name))),
            declared => Ok(declared),
        }
    }

    /// Declares and places a block that names its `parent`. If it is a repeat, the caller compares the rest.
    pub(super) fn declare_child(&mut self, fields: &Fields, rank: u64) -> Parsed<(Block, bool)> {
        let (block, is_repeat) = self.declare(fields)?;
        let parent = self.names.mention(fields.get("parent")?)?;
        match is_repeat {
            true => self.names.repeated(
                block,
                (self.parent(block), self.rank(block)) == (parent, rank),
            )?,
            false => self.place(block, parent, rank),
        }
        Ok((block, is_repeat))
    }

    /// A window's genesis has a round or slot of its own.
    pub(super) fn start_at(&mut self, rank: u64) {
        self.entries[Block::GENESIS.index()].rank = rank;
    }

    /// The block that a window starts from, if it has a valid chain.
    pub(super) fn start_of(&self, window: &Window) -> Option<Block> {
        let block = self.names.find(window.genesis.as_deref().unwrap_or("G"));
        block.filter(|block| self.has_valid_chain(*block))
    }

    /// A block that must be declared, which rules genesis out.
    pub(super) fn require(&mut self, value: Value, line: Line) -> Parsed<Block> {
        match self.names.require(value, line)? {
            Block::GENESIS => Err(Fault::GenesisUsed(quoted(self.name(Block::GENESIS)))),
            block => Ok(block),
        }
    }

    /// Gives a declared block its parent and its epoch, round or slot.
    pub(super) fn place(&mut self, block: Block, parent: Block, rank: u64) {
        self.entries.resize(self.names.len(), Entry::default());
        let entry = &mut self.entries[block.index()];
        (entry.parent, entry.rank) = (parent, rank);
        self.unlinked.push(block);
    }

    /// Gives a chain to each placed block whose parent links reach genesis. The chain is valid if
    /// the parent's is and `extends` accepts the block.
    pub(super) fn link(&mut self, mut extends: impl FnMut(&Self, Block) -> bool) -> Checked {
        self.names.check_declared()?;
        self.entries.resize(self.names.len(), Entry::default());
        let mut unlinked = std::mem::take(&mut self.unlinked);
        let mut next = unlinked.clone();
        next.retain(|block| self.has_chain(self.parent(*block)));
        next.reverse();
        unlinked.sort_by_key(|block| self.parent(*block));
        while let Some(block) = next.pop() {
            let parent = self.entry(self.parent(block));
            let (jump, further) = (self.entry(parent.jump), self.entry(parent.jump).jump);
            let even = parent.height - jump.height == jump.height - self.entry(further).height;
            let entry = &mut self.entries[block.index()];
            entry.jump = if even { further } else { entry.parent };
            (entry.height, entry.has_chain) = (parent.height + 1, true);
            self.entries[block.index()].is_valid = parent.is_valid && extends(self, block);
            self.linked.push(block);
            let first = unlinked.partition_point(|child| self.parent(*child) < block);
            let children = unlinked[first..].iter();
            next.extend(children.take_while(|child| self.parent(**child) == block));
        }
        unlinked.retain(|block| !self.has_chain(*block));
        self.unlinked = unlinked;
        Ok(())
    }

    /// Refuses a run in which one view of the tree for each node would be too large.
    pub(super) fn check_views(&self, header: &Header) -> Checked {
        let views = header.size().saturating_mul(self.len());
        Fault::unless_within(views, limits::PROTOCOL_VIEWS, "nodes times blocks")
            .map_err(|fault| (header.line, fault))
    }

    fn entry(&self, block: Block) -> Entry {
        self.entries[block.index()]
    }

    /// The number of names, declared or not.
    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn name(&self, block: Block) -> &Arc<str> {
        self.names.name(block)
    }

    pub(super) fn is_declared(&self, block: Block) -> bool {
        self.names.declared_on(block).is_some()
    }

    pub(super) fn declared(&self) -> impl Iterator<Item = Block> {
        let all = (0..self.len()).map(Block::at);
        all.filter(|block| self.is_declared(*block))
    }

    /// Genesis and every block with a chain, parents first.
    pub(super) fn linked(&self) -> &[Block] {
        &self.linked
    }

    /// Declared blocks with no chain.
    pub(super) fn orphans(&self) -> &[Block] {
        &self.unlinked
    }

    pub(super) fn parent(&self, block: Block) -> Block {
        self.entry(block).parent
    }

    /// The epoch, round or slot.
    pub(super) fn rank(&self, block: Block) -> u64 {
        self.entry(block).rank
    }

    /// Blocks on the chain after genesis.
    pub(super) fn height(&self, block: Block) -> u64 {
        self.entry(block).height.into()
    }

    pub(super) fn has_chain(&self, block: Block) -> bool {
        self.entry(block).has_chain
    }

    pub(super) fn has_valid_chain(&self, block: Block) -> bool {
        self.entry(block).is_valid
    }

    /// Whether the parent is declared or genesis, and the block's rank is not above the parent's.
    pub(super) fn is_backward(&self, block: Block) -> bool {
        let parent = self.parent(block);
        let is_known = parent == Block::GENESIS || self.is_declared(parent);
        is_known && self.rank(block) <= self.rank(parent)
    }

    /// The oldest block of `tip`'s chain that meets a condition which, once met, stays met.
    pub(super) fn oldest(&self, mut tip: Block, meets: impl Fn(Block) -> bool) -> Block {
        while tip != Block::GENESIS {
            let Entry { parent, jump, .. } = self.entry(tip);
            match [jump, parent].into_iter().find(|older| meets(*older)) {
                Some(older) => tip = older,
                None => break,
            }
        }
        tip
    }

    /// The block of `tip`'s chain at `height`, or `tip` if that is lower.
    pub(super) fn ancestor(&self, tip: Block, height: u64) -> Block {
        self.oldest(tip, |block| self.height(block) >= height)
    }

    pub(super) fn is_prefix(&self, block: Block, of: Block) -> bool {
        self.ancestor(of, self.height(block)) == block
    }

    /// The last block that two chains share.
    pub(super) fn common(&self, a: Block, b: Block) -> Block {
        if a == b {
            return a;
        }
        let height = self.height(a).min(self.height(b));
        let (mut a, mut b) = (self.ancestor(a, height), self.ancestor(b, height));
        while a != b {
            let (left, right) = (self.entry(a), self.entry(b));
            (a, b) = match left.jump == right.jump {
                true => (left.parent, right.parent),
                false => (left.jump, right.jump),
            };
        }
        a
    }

    /// The child of `block` on the chain of its descendant `tip`.
    pub(super) fn toward(&self, block: Block, tip: Block) -> Block {
        self.ancestor(tip, self.height(block) + 1)
    }

    /// Greater length, then the greater name at the first difference, unless `b` stays for being first.
    pub(super) fn is_longer(&self, a: Block, b: Block) -> bool {
        if a == b || self.height(a) != self.height(b) || self.ties == Ties::FirstSeen {
            return self.height(a) > self.height(b);
        }
        let split = self.common(a, b);
        self.name(self.toward(split, a)) > self.name(self.toward(split, b))
    }

    /// The chain of `tip`, oldest first, from genesis.
    pub(super) fn chain(&self, tip: Block) -> Vec<Block> {
        let older = |block: &Block| (*block != Block::GENESIS).then(|| self.parent(*block));
        let mut chain: Vec<_> = std::iter::successors(Some(tip), older).collect();
        chain.reverse();
        chain
    }

    /// The names of `blocks`, by rank and then by name if `ranked`, else by name alone.
    pub(super) fn sorted(
        &self,
        blocks: impl Iterator<Item = Block>,
        ranked: bool,
    ) -> Vec<Arc<str>> {
        let key = |block| (ranked.then(|| self.rank(block)), self.name(block));
        let mut keys: Vec<_> = blocks.map(key).collect();
        keys.sort_unstable();
        keys.into_iter().map(|(_, name)| name.clone()).collect()
    }
}

/// The valid chains within one node's own set of blocks, which may arrive in any order.
#[derive(Clone, Debug, Default)]
pub(super) struct View {
    added: FixedBitSet,
    tips: FixedBitSet,
    /// Added blocks, under the parent that they wait for.
    waiting: HashMap<Block, Vec<Block>>,
}

impl View {
    pub(super) fn contains(&self, block: Block) -> bool {
        block == Block::GENESIS || self.added.contains(block.index())
    }

    /// Whether `block` has a valid chain that lies wholly in this view.
    pub(super) fn is_tip(&self, block: Block) -> bool {
        block == Block::GENESIS || self.tips.contains(block.index())
    }

    /// Adds `block`, and calls `found` for each block that thereby gets its chain.
    pub(super) fn add(&mut self, tree: &Tree, block: Block, mut found: impl FnMut(Block)) {
        if self.contains(block) {
            return;
        }
        self.added.grow_and_insert(block.index());
        if !tree.has_valid_chain(block) {
            return;
        }
        if !self.is_tip(tree.parent(block)) {
            return self
                .waiting
                .entry(tree.parent(block))
                .or_default()
                .push(block);
        }
        let (mut next, mut later) = (Some(block), VecDeque::new());
        while let Some(block) = next {
            self.tips.grow_and_insert(block.index());
            found(block);
            later.extend(self.waiting.remove(&block).unwrap_or_default());
            next = later.pop_front();
        }
    }
}
