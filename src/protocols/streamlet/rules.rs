//! Streamlet's steps. Each `require!` is one precondition, in the specification's order.

use foldhash::HashMap;

use super::model::{Action, Message, Streamlet, ends_consecutively};
use crate::protocols::format::{Block, Id, Node};
use crate::protocols::network::Network;
use crate::protocols::replay::{Machine, Step, dishonest, honest, require};
use crate::protocols::tree::View;

pub(crate) struct State {
    epoch: u64,
    network: Network<Message>,
    nodes: Vec<Local>,
}

#[derive(Clone, Default)]
struct Local {
    /// The node is Voted in this epoch, and Ready in any other.
    voted_in: u64,
    db: Database,
    final_tip: Block,
}

#[derive(Clone, Default)]
struct Database {
    /// Who signed each block, a bit each, 64 nodes to a word.
    signatures: HashMap<(Block, u32), u64>,
    signers: HashMap<Block, u32>,
    notarized: View,
    /// The tip of a longest notarized chain.
    longest: Block,
}

impl Database {
    fn bit(signer: Node, block: Block) -> ((Block, u32), u64) {
        (
            (block, signer.index() as u32 / 64),
            1 << (signer.index() % 64),
        )
    }

    fn has(&self, signer: Node, block: Block) -> bool {
        let (key, bit) = Self::bit(signer, block);
        self.signatures
            .get(&key)
            .is_some_and(|word| word & bit != 0)
    }

    fn add(&mut self, model: &Streamlet, Message { signer, block, .. }: Message) {
        let signers = self.signers.entry(block).or_default();
        let (key, bit) = Self::bit(signer, block);
        let word = self.signatures.entry(key).or_default();
        *signers += u32::from(*word & bit == 0);
        *word |= bit;
        if *signers as usize >= model.header.quorum_size() {
            self.notarized.add(&model.tree, block, |tip| {
                if model.tree.height(tip) > model.tree.height(self.longest) {
                    self.longest = tip;
                }
            });
        }
    }

    /// Why `tip` ends no notarized chain.
    fn shortfall(&self, model: &Streamlet, tip: Block) -> String {
        let tree = &model.tree;
        if !tree.has_valid_chain(tip) {
            return format!("{} has no valid chain", tree.name(tip));
        }
        let block = tree.oldest(tip, |block| !self.notarized.is_tip(block));
        let signers = self.signers.get(&block).unwrap_or(&0);
        let (name, needed) = (tree.name(block), model.header.quorum_size());
        format!("{name} has {signers} of the {needed} signatures that it needs")
    }
}

impl Machine for State {
    type Model = Streamlet;

    fn actor(action: &Action) -> Option<Node> {
        match *action {
            Action::ProposeBlock(node, _)
            | Action::VoteBlock(node, _)
            | Action::RegisterVote(node, _)
            | Action::FinalizeBlock(node, ..)
            | Action::DishonestStep(node, _)
            | Action::Deliver(node, _)
            | Action::Drop(node, _) => Some(node),
            Action::AdvanceEpoch => None,
        }
    }

    fn finalizes(action: &Action) -> Option<Block> {
        match *action {
            Action::FinalizeBlock(_, block, _) => Some(block),
            _ => None,
        }
    }

    fn new(model: &Streamlet, only: Option<Node>) -> Self {
        Self {
            epoch: 1,
            network: Network::new(model.header.size(), only.is_some()),
            nodes: vec![Local::default(); model.header.size()],
        }
    }

    fn step(&mut self, model: &Streamlet, action: &Action) -> Step {
        match *action {
            Action::ProposeBlock(node, block) => self.propose_block(model, node, block),
            Action::VoteBlock(node, block) => self.vote_block(model, node, block),
            Action::RegisterVote(node, vote) => self.register_vote(model, node, vote),
            Action::FinalizeBlock(node, block, child) => {
                self.finalize_block(model, node, block, child)
            }
            Action::DishonestStep(node, message) => self.dishonest_step(model, node, message),
            Action::Deliver(node, message) => {
                self.unbuffer(model, node, message, model.header.is_honest(node))
            }
            Action::Drop(node, message) => self.unbuffer(model, node, message, false),
            Action::AdvanceEpoch => {
                self.epoch += 1;
                Ok(())
            }
        }
    }

    fn tips(&self, model: &Streamlet) -> Vec<(Node, Block)> {
        let tip = |node: Node| (node, self.nodes[node.index()].final_tip);
        model.header.honest_nodes().map(tip).collect()
    }
}

impl State {
    fn propose_block(&mut self, model: &Streamlet, node: Node, block: Block) -> Step {
        let (header, epoch) = (&model.header, self.epoch);
        let leader = header.leader(epoch);
        self.ready(model, node)?;
        require!(
            "leader",
            node == leader,
            "{} leads epoch {epoch}, not {}",
            header.name(leader),
            header.name(node)
        );
        self.current(model, block)?;
        self.extends(model, node, block)?;
        self.sign(
            model,
            Message {
                is_proposal: true,
                signer: node,
                block,
            },
        );
        Ok(())
    }

    fn vote_block(&mut self, model: &Streamlet, node: Node, block: Block) -> Step {
        let (name, epoch) = (model.header.name(node), self.epoch);
        let leader = model.header.leader(epoch);
        let proposal = Message {
            is_proposal: true,
            signer: leader,
            block,
        };
        self.ready(model, node)?;
        require!(
            "leader",
            node != leader,
            "{name} leads epoch {epoch}, and its proposal is its vote"
        );
        self.current(model, block)?;
        self.fresh(model, node, proposal)?;
        self.extends(model, node, block)?;
        self.register(model, node, proposal);
        self.sign(
            model,
            Message {
                is_proposal: false,
                signer: node,
                block,
            },
        );
        Ok(())
    }

    fn register_vote(&mut self, model: &Streamlet, node: Node, vote: Message) -> Step {
        honest(&model.header, node)?;
        self.fresh(model, node, vote)?;
        self.register(model, node, vote);
        Ok(())
    }

    fn finalize_block(
        &mut self,
        model: &Streamlet,
        node: Node,
        block: Block,
        child: Block,
    ) -> Step {
        let (tree, local) = (&model.tree, &mut self.nodes[node.index()]);
        let (name, parent) = (model.header.name(node), tree.parent(block));
        let [x, y, z] = [parent, block, child].map(|block| tree.name(block));
        honest(&model.header, node)?;
        require!(
            "chain",
            tree.has_valid_chain(child),
            "{z} has no valid chain"
        );
        require!(
            "chain",
            tree.parent(child) == block,
            "the parent of {z} is {}, not {y}",
            tree.name(tree.parent(child))
        );
        require!(
            "notarized",
            local.db.notarized.is_tip(child),
            "in the database of {name}, {}",
            local.db.shortfall(model, child)
        );
        require!(
            "consecutive",
            parent != Block::GENESIS,
            "the parent of {y} is genesis, which does not count"
        );
        require!(
            "consecutive",
            ends_consecutively(tree, child),
            "{x}, {y} and {z} have the epochs {}, {} and {}",
            tree.rank(parent),
            tree.rank(block),
            tree.rank(child)
        );
        local.final_tip = block;
        Ok(())
    }

    fn dishonest_step(&mut self, model: &Streamlet, node: Node, message: Message) -> Step {
        dishonest(&model.header, node)?;
        let is_genuine =
            !model.header.is_honest(message.signer) || self.network.in_history(message);
        require!(
            "forgery",
            is_genuine,
            "{} was never sent, and its signer is honest",
            describe(model, message)
        );
        self.broadcast(node, message);
        Ok(())
    }

    /// `Deliver` and `Drop`.
    fn unbuffer(&mut self, model: &Streamlet, node: Node, message: Message, keep: bool) -> Step {
        let was_buffered = self.network.take(node, message, keep);
        require!(
            "in-flight",
            was_buffered,
            "no copy of {} is buffered for {}",
            describe(model, message),
            model.header.name(node)
        );
        Ok(())
    }

    fn ready(&self, model: &Streamlet, node: Node) -> Step {
        let (name, epoch) = (model.header.name(node), self.epoch);
        honest(&model.header, node)?;
        require!(
            "phase",
            self.nodes[node.index()].voted_in != epoch,
            "{name} is Voted: it has already signed in epoch {epoch}"
        );
        Ok(())
    }

    fn current(&self, model: &Streamlet, block: Block) -> Step {
        let (name, epoch) = (model.tree.name(block), model.tree.rank(block));
        require!(
            "epoch",
            epoch == self.epoch,
            "{name} has epoch {epoch}, and the current one is {}",
            self.epoch
        );
        Ok(())
    }

    /// The message is in the inbox, and its signature is not yet in `db`.
    fn fresh(&self, model: &Streamlet, node: Node, message: Message) -> Step {
        let (name, db) = (model.header.name(node), &self.nodes[node.index()].db);
        let Message { signer, block, .. } = message;
        require!(
            "inbox",
            self.network.in_inbox(node, message),
            "{} is not in the inbox of {name}",
            describe(model, message)
        );
        require!(
            "duplicate",
            !db.has(signer, block),
            "{name} already has the signature of {} on {}",
            model.header.name(signer),
            model.tree.name(block)
        );
        Ok(())
    }

    fn extends(&self, model: &Streamlet, node: Node, block: Block) -> Step {
        let (tree, db) = (&model.tree, &self.nodes[node.index()].db);
        let (name, parent) = (model.header.name(node), tree.parent(block));
        let [b, p, rival] = [block, parent, db.longest].map(|block| tree.name(block));
        let (height, longest) = (tree.height(parent), tree.height(db.longest));
        require!(
            "notarized",
            db.notarized.is_tip(parent),
            "{b} builds on {p}, but in the database of {name}, {}",
            db.shortfall(model, parent)
        );
        require!(
            "longest",
            height >= longest,
            "{b} builds on {p} at height {height}, but {name} has a notarized chain to {rival} at height {longest}"
        );
        require!(
            "chain",
            !tree.is_backward(block),
            "{b} has epoch {}, and its parent {p} has epoch {}",
            tree.rank(block),
            tree.rank(parent)
        );
        Ok(())
    }

    fn register(&mut self, model: &Streamlet, node: Node, message: Message) {
        self.network.remove_from_inbox(node, message);
        self.nodes[node.index()].db.add(model, message);
    }

    fn sign(&mut self, model: &Streamlet, message: Message) {
        let local = &mut self.nodes[message.signer.index()];
        local.voted_in = self.epoch;
        local.db.add(model, message);
        self.broadcast(message.signer, message);
    }

    /// To every node except the sender.
    fn broadcast(&mut self, sender: Node, message: Message) {
        self.network.send(message, None, 0);
        self.network.take(sender, message, false);
    }

    /// The tip of a longest notarized chain in a node's database.
    pub(super) fn longest(&self, node: Node) -> Block {
        self.nodes[node.index()].db.longest
    }
}

fn describe(model: &Streamlet, message: Message) -> String {
    let kind = if message.is_proposal {
        "proposal of"
    } else {
        "vote for"
    };
    let (signer, block) = (
        model.header.name(message.signer),
        model.tree.name(message.block),
    );
    format!("the {kind} {block} by {signer}")
}
