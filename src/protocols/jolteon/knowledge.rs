//! A node's database, and what it therefore knows. Each answer is kept up to date as messages
//! arrive, so that no step searches the database.

use foldhash::{HashMap, HashSet};

use super::certificates::committed_by;
use super::model::{Jolteon, Message};
use crate::protocols::format::{Block, Node, Qc, Tc};

#[derive(Clone, Default)]
pub(super) struct Database {
    messages: HashSet<Message>,
    /// The known blocks. `[duplicate]` allows one for each round.
    blocks: HashMap<u64, Block>,
    /// Declared certificates found to be known.
    qcs: HashSet<Qc>,
    tcs: HashSet<Tc>,
    votes: HashMap<(Block, u64), u32>,
    timeouts: HashSet<(Node, u64, Qc)>,
    timeout_messages: HashMap<u64, usize>,
    /// For each round, the nodes whose timeouts could be entries of a TC.
    tc_signers: HashMap<u64, HashSet<Node>>,
    certified: HashSet<Block>,
    committable: HashSet<Block>,
    /// The highest rounds of any known QC and TC, declared or not.
    pub highest_qc: u64,
    pub highest_tc: u64,
    /// The highest round with timeout messages from more than a third; 0 if none.
    pub highest_timed_out: u64,
    /// The block with the longest chain among those that the commit rule gives; genesis if none.
    pub longest_committable: Block,
}

impl Database {
    pub(super) fn contains(&self, message: Message) -> bool {
        self.messages.contains(&message)
    }

    pub(super) fn block_of_round(&self, round: u64) -> Option<Block> {
        self.blocks.get(&round).copied()
    }

    pub(super) fn knows_block(&self, model: &Jolteon, block: Block) -> bool {
        self.block_of_round(model.tree.rank(block)) == Some(block)
    }

    pub(super) fn is_committable(&self, block: Block) -> bool {
        self.committable.contains(&block)
    }

    /// `None` if the QC is known; else a signer whose vote is lacking.
    pub(super) fn lacks_for_qc(&mut self, model: &Jolteon, qc: Qc) -> Option<Node> {
        if self.qcs.contains(&qc) {
            return None;
        }
        let content = model.certificates.qc(qc);
        let (block, round) = (content.block, content.round);
        let mut signers = content.signers.iter().copied();
        let lacking = signers.find(|&node| !self.contains(Message::Vote { node, block, round }));
        if lacking.is_none() {
            self.qcs.insert(qc);
        }
        lacking
    }

    /// `None` if the TC is known; else a signer whose timeout is lacking.
    pub(super) fn lacks_for_tc(&self, model: &Jolteon, tc: Tc) -> Option<Node> {
        if self.tcs.contains(&tc) {
            return None;
        }
        let content = model.certificates.tc(tc);
        let has = |&(node, qc): &(Node, Qc)| self.timeouts.contains(&(node, content.round, qc));
        content
            .timeouts
            .iter()
            .find(|entry| !has(entry))
            .map(|entry| entry.0)
    }

    /// Adds a message that is not yet there.
    pub(super) fn add(&mut self, model: &Jolteon, message: Message) {
        self.messages.insert(message);
        match message {
            Message::Propose { block, .. } => {
                self.blocks.insert(model.tree.rank(block), block);
                self.apply_commit_rule(model, block);
            }
            Message::Vote { block, round, .. } => {
                let votes = self.votes.entry((block, round)).or_default();
                *votes += 1;
                if *votes as usize >= model.header.quorum_size() {
                    self.certify(model, block, round);
                }
            }
            Message::Timeout {
                node, round, qc, ..
            } => self.add_timeout(model, node, round, qc),
            Message::TcFormed { .. } => {}
        }
        let (qc, tc) = model.carried(message);
        if let Some(qc) = qc {
            self.learn_qc(model, qc);
        }
        if let Some(tc) = tc.filter(|tc| self.tcs.insert(*tc)) {
            let content = model.certificates.tc(tc);
            self.highest_tc = self.highest_tc.max(content.round);
            for (_, qc) in content.timeouts.iter() {
                self.learn_qc(model, *qc);
            }
        }
    }

    fn add_timeout(&mut self, model: &Jolteon, node: Node, round: u64, qc: Qc) {
        for qc in [qc].into_iter().chain(model.certificates.round_of(qc)) {
            self.timeouts.insert((node, round, qc));
        }
        // The formal model counts messages here, not signers.
        let messages = self.timeout_messages.entry(round).or_default();
        *messages += 1;
        if 3 * *messages > model.header.size() {
            self.highest_timed_out = self.highest_timed_out.max(round);
        }
        if model.certificates.qc(qc).round < round {
            let signers = self.tc_signers.entry(round).or_default();
            signers.insert(node);
            if signers.len() >= model.header.quorum_size() {
                self.highest_tc = self.highest_tc.max(round);
            }
        }
    }

    fn learn_qc(&mut self, model: &Jolteon, qc: Qc) {
        if !model.certificates.is_only_a_round(qc) && self.qcs.insert(qc) {
            let content = model.certificates.qc(qc);
            self.certify(model, content.block, content.round);
        }
    }

    fn certify(&mut self, model: &Jolteon, block: Block, round: u64) {
        self.highest_qc = self.highest_qc.max(round);
        if round == model.tree.rank(block) && self.certified.insert(block) {
            self.apply_commit_rule(model, block);
        }
    }

    /// A known block's ancestors are all known, by `[chain]`.
    fn apply_commit_rule(&mut self, model: &Jolteon, child: Block) {
        let tree = &model.tree;
        if self.certified.contains(&child)
            && self.knows_block(model, child)
            && let Some(block) = committed_by(tree, child)
        {
            self.committable.insert(block);
            if tree.height(block) > tree.height(self.longest_committable) {
                self.longest_committable = block;
            }
        }
    }
}
