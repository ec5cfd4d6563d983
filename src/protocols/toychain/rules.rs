//! Toychain's steps and message handlers. Each `require!` is one precondition, in the
//! specification's order.

use std::collections::BTreeSet;

use super::body::{Name, Transactions};
use super::digest::Digest;
use super::forest::{Forest, beats};
use super::model::{Action, Message, Toychain};
use super::packets::Packets;
use crate::base::{limits, words};
use crate::protocols::format::{Block, Fault, Id, Node, Parsed};
use crate::protocols::protocol::Ties;
use crate::protocols::replay::{Machine, Step, require};

pub(crate) struct State {
    pub(super) nodes: Vec<Local>,
    network: Packets,
    /// The forest F of the clique invariant, and whether that has held; only in a clique.
    clique: Option<(Forest, bool)>,
    takes_as_given: bool,
}

#[derive(Default)]
pub(super) struct Local {
    pub forest: Forest,
    pub pool: BTreeSet<Name>,
    inventory: Digest,
    /// Added to the pool since it was last pruned.
    unpruned: Vec<Name>,
    ledger_transactions: Transactions,
}

impl Local {
    /// Those of the pool that are not valid after the ledger. Only what has changed since the last
    /// pruning is looked at.
    fn spent(&mut self, model: &Toychain) -> Vec<Name> {
        if self.pool.is_empty() {
            return Vec::new();
        }
        let (pool, suspects) = (&self.pool, &mut self.unpruned);
        let entered = |tx| suspects.extend(pool.contains(&tx).then_some(tx));
        let included =
            self.ledger_transactions
                .of(&model.tree, &model.bodies, self.forest.ledger, entered);
        self.unpruned.retain(|tx| included.contains(tx.index()));
        self.unpruned.clone()
    }

    /// The pool's transactions that are valid after the ledger.
    pub(super) fn valid_pool(&mut self, model: &Toychain) -> BTreeSet<Name> {
        let spent = BTreeSet::from_iter(self.spent(model));
        &self.pool - &spent
    }

    fn add_and_prune(&mut self, model: &Toychain, block: Block) {
        if self.forest.add(model, block) {
            self.inventory.toggle(block);
        }
        for tx in self.spent(model) {
            if self.pool.remove(&tx) {
                self.inventory.toggle(tx);
            }
        }
        self.unpruned.clear();
    }
}

impl Machine for State {
    type Model = Toychain;

    fn actor(action: &Action) -> Option<Node> {
        match *action {
            Action::Tx(node, _)
            | Action::Mint(node, _)
            | Action::Deliver { node, .. }
            | Action::Connect(node, _) => Some(node),
            Action::Idle => None,
        }
    }

    fn new(model: &Toychain, only: Option<Node>) -> Self {
        let (header, network) = (&model.header, Packets::new(model));
        let local = |_| Local {
            inventory: Digest::of([Block::GENESIS]),
            ..Local::default()
        };
        let is_clique = header
            .nodes()
            .all(|node| network.peers(node).len() == header.size());
        let has_invariant = is_clique && only.is_none() && header.ties == Ties::Name;
        Self {
            nodes: header.nodes().map(local).collect(),
            network,
            clique: has_invariant.then(|| (Forest::default(), true)),
            takes_as_given: only.is_some(),
        }
    }

    fn step(&mut self, model: &Toychain, action: &Action) -> Step {
        match *action {
            Action::Tx(node, tx) => self.network.broadcast(node, Message::Tx(tx)),
            Action::Mint(node, block) => self.mint(model, node, block)?,
            Action::Deliver {
                from,
                node,
                message,
            } => {
                let [sender, recipient] = [from, node].map(|node| model.header.name(node));
                require!(
                    "in-flight",
                    self.takes_as_given || self.network.take(from, node, message),
                    "no {} is in flight from {sender} to {recipient}",
                    describe(model, message)
                );
                self.handle(model, from, node, message);
            }
            Action::Idle => {}
            Action::Connect(node, to) => self.network.send(node, to, Message::Connect),
        }
        Ok(())
    }

    fn tips(&self, model: &Toychain) -> Vec<(Node, Block)> {
        model
            .header
            .nodes()
            .zip(self.nodes.iter().map(|local| local.forest.ledger))
            .collect()
    }

    fn check_limits(&self) -> Parsed<()> {
        Fault::unless_within(
            self.network.len(),
            limits::TOYCHAIN_PACKETS,
            "different packets",
        )
    }

    fn clique_invariant(&self) -> Option<bool> {
        self.clique.as_ref().map(|clique| clique.1)
    }
}

impl State {
    fn mint(&mut self, model: &Toychain, node: Node, block: Block) -> Step {
        let (tree, body, local) = (
            &model.tree,
            &model.bodies[block.index()],
            &mut self.nodes[node.index()],
        );
        let (name, b, parent, tip) = (
            model.header.name(node),
            tree.name(block),
            tree.parent(block),
            local.forest.ledger,
        );
        let show = |txs: &[Name]| words::some_of(txs.iter().map(|tx| tree.name(*tx)), 8);
        require!(
            "parent",
            parent == tip,
            "{b} builds on {}, and the ledger of {name} ends in {}",
            tree.name(parent),
            tree.name(tip)
        );
        let valid = Vec::from_iter(local.valid_pool(model));
        require!(
            "txs",
            valid == body.txs,
            "{b} holds [{}], and the valid transactions in the pool of {name} are [{}]",
            show(&body.txs),
            show(&valid)
        );
        require!(
            "proof",
            body.proof_ok,
            "{b} is declared with proof_ok false"
        );
        local.add_and_prune(model, block);
        self.network.broadcast(node, Message::Block(block));
        self.check_clique(model, node, block);
        Ok(())
    }

    fn handle(&mut self, model: &Toychain, from: Node, node: Node, message: Message) {
        let (local, network) = (&mut self.nodes[node.index()], &mut self.network);
        match message {
            Message::Connect => self.meet(node, &[from]),
            Message::Addr(peers) => self.meet(node, &model.addresses[&peers]),
            Message::Tx(tx) => {
                if local.pool.insert(tx) {
                    local.inventory.toggle(tx);
                    local.unpruned.push(tx);
                }
                network.broadcast(node, Message::Inv(local.inventory));
            }
            Message::Block(block) => {
                local.add_and_prune(model, block);
                network.broadcast(node, Message::Inv(local.inventory));
                self.check_clique(model, node, block);
            }
            Message::Inv(names) => {
                for &name in &model.inventories[&names] {
                    if !local.forest.blocks.contains(name) && !local.pool.contains(&name) {
                        network.send(node, from, Message::GetData(name));
                    }
                }
            }
            Message::GetData(name) if from == node || name == Block::GENESIS => {}
            Message::GetData(name) if local.forest.blocks.contains(name) => {
                network.send(node, from, Message::Block(name))
            }
            Message::GetData(name) if local.pool.contains(&name) => {
                network.send(node, from, Message::Tx(name))
            }
            Message::GetData(_) => {}
        }
    }

    /// The handler of `addr`, and of `connect`, which offers only its sender.
    fn meet(&mut self, node: Node, offered: &[Node]) {
        let network = &mut self.network;
        let old = network.peers(node).len();
        for &peer in offered {
            if network.meet(node, peer) {
                network.send(node, peer, Message::Connect);
            }
        }
        if network.peers(node).len() > old {
            let peers = network.peers(node).to_vec();
            let message = Message::Addr(Digest::of(peers.iter().copied()));
            peers[..old]
                .iter()
                .for_each(|peer| network.send(node, *peer, message));
        }
    }

    /// The clique invariant, after `block` enters the forest of `sender`. No other step changes a
    /// forest or removes a block from the network, and a block that is sent is in a forest.
    fn check_clique(&mut self, model: &Toychain, sender: Node, block: Block) {
        let Some((all, held)) = &mut self.clique else {
            return;
        };
        if all.add(model, block) {
            let in_flight = |node| {
                self.network
                    .is_in_flight(sender, node, Message::Block(block))
            };
            *held &= model.header.nodes().all(|node| {
                self.nodes[node.index()].forest.blocks.contains(block) || in_flight(node)
            });
        }
        *held &= all.blocks.is_tip(block)
            && !beats(model, self.nodes[sender.index()].forest.ledger, all.ledger)
            && self
                .nodes
                .iter()
                .any(|local| local.forest.ledger == all.ledger);
    }
}

fn describe(model: &Toychain, message: Message) -> String {
    let tree = &model.tree;
    match message {
        Message::Connect => "connect".into(),
        Message::Addr(peers) => format!(
            "addr({})",
            words::some_of(
                model.addresses[&peers]
                    .iter()
                    .map(|peer| model.header.name(*peer)),
                8
            )
        ),
        Message::Tx(tx) => format!("tx({})", tree.name(tx)),
        Message::Block(block) => format!("block({})", tree.name(block)),
        Message::Inv(names) => format!(
            "inv({})",
            words::some_of(
                model.inventories[&names]
                    .iter()
                    .map(|name| tree.name(*name)),
                8
            )
        ),
        Message::GetData(name) => format!("getdata({})", tree.name(name)),
    }
}
