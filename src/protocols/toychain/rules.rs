//! Toychain's steps and message handlers. Each `require!` is one precondition, in the
//! specification's order.

use std::collections::BTreeSet;

use fixedbitset::FixedBitSet;
use foldhash::HashMap;

use super::body::{Name, Transactions};
use super::digest::Digest;
use super::forest::{Forest, beats};
use super::model::{Action, Message, Toychain};
use crate::base::{limits, words};
use crate::protocols::format::{Block, Fault, Id, Node, Parsed};
use crate::protocols::replay::{Machine, Step, require};

pub(crate) struct State {
    pub(super) nodes: Vec<Local>,
    network: Packets,
    /// The forest F of the clique invariant, and whether that has held; only in a clique.
    clique: Option<(Forest, bool)>,
}

pub(super) struct Local {
    peers: FixedBitSet,
    pub forest: Forest,
    pub pool: BTreeSet<Name>,
    pub inventory: Digest,
    ledger_transactions: Transactions,
}

#[derive(Default)]
struct Packets(HashMap<(Node, Node, Message), u64>);

impl Packets {
    fn send(&mut self, from: Node, to: impl IntoIterator<Item = Node>, message: Message) {
        for to in to {
            *self.0.entry((from, to, message)).or_default() += 1;
        }
    }

    fn take(&mut self, packet: (Node, Node, Message)) -> bool {
        let copies = self.0.remove(&packet).unwrap_or(0);
        if copies > 1 {
            self.0.insert(packet, copies - 1);
        }
        copies > 0
    }
}

impl Local {
    fn peers(&self) -> impl Iterator<Item = Node> {
        self.peers.ones().map(Node::at)
    }

    /// The pool's transactions that are valid after the ledger.
    pub(super) fn valid_pool(&mut self, model: &Toychain) -> BTreeSet<Name> {
        if self.pool.is_empty() {
            return BTreeSet::new();
        }
        let included = self
            .ledger_transactions
            .of(&model.tree, &model.bodies, self.forest.ledger);
        self.pool
            .iter()
            .copied()
            .filter(|tx| !included.contains(tx))
            .collect()
    }

    fn add_and_prune(&mut self, model: &Toychain, block: Block) {
        if self.forest.add(model, block) {
            self.inventory.toggle(block);
        }
        let valid = self.valid_pool(model);
        self.pool
            .difference(&valid)
            .for_each(|tx| self.inventory.toggle(*tx));
        self.pool = valid;
    }
}

impl Machine for State {
    type Model = Toychain;

    fn new(model: &Toychain) -> Self {
        let size = model.header.size();
        let local = |node: Node| {
            let mut peers = FixedBitSet::with_capacity(size);
            match model.peers.get(&node) {
                Some(listed) => peers.extend(listed.iter().chain([&node]).map(|peer| peer.index())),
                None => peers.insert_range(..),
            }
            let (forest, pool, ledger_transactions) = Default::default();
            Local {
                peers,
                forest,
                pool,
                inventory: Digest::of([Block::GENESIS]),
                ledger_transactions,
            }
        };
        let nodes: Vec<_> = model.header.nodes().map(local).collect();
        let is_clique = nodes.iter().all(|node| node.peers.is_full());
        Self {
            nodes,
            network: Packets::default(),
            clique: is_clique.then(|| (Forest::default(), true)),
        }
    }

    fn step(&mut self, model: &Toychain, action: &Action) -> Step {
        match *action {
            Action::Tx(node, tx) => {
                self.network
                    .send(node, self.nodes[node.index()].peers(), Message::Tx(tx))
            }
            Action::Mint(node, block) => self.mint(model, node, block)?,
            Action::Deliver {
                from,
                node,
                message,
            } => {
                let [sender, recipient] = [from, node].map(|node| model.header.name(node));
                require!(
                    "in-flight",
                    self.network.take((from, node, message)),
                    "no {} is in flight from {sender} to {recipient}",
                    describe(model, message)
                );
                self.handle(model, from, node, message);
            }
            Action::Idle => {}
            Action::Connect(node, to) => self.network.send(node, [to], Message::Connect),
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
            self.network.0.len(),
            limits::TOYCHAIN_PACKETS,
            "packets in flight",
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
        self.network
            .send(node, local.peers(), Message::Block(block));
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
                }
                network.send(node, local.peers(), Message::Inv(local.inventory));
            }
            Message::Block(block) => {
                local.add_and_prune(model, block);
                network.send(node, local.peers(), Message::Inv(local.inventory));
                self.check_clique(model, node, block);
            }
            Message::Inv(names) => {
                for &name in &model.inventories[&names] {
                    if !local.forest.blocks.contains(name) && !local.pool.contains(&name) {
                        network.send(node, [from], Message::GetData(name));
                    }
                }
            }
            Message::GetData(name) if from == node || name == Block::GENESIS => {}
            Message::GetData(name) if local.forest.blocks.contains(name) => {
                network.send(node, [from], Message::Block(name))
            }
            Message::GetData(name) if local.pool.contains(&name) => {
                network.send(node, [from], Message::Tx(name))
            }
            Message::GetData(_) => {}
        }
    }

    /// The handler of `addr`, and of `connect`, which offers only its sender.
    fn meet(&mut self, node: Node, offered: &[Node]) {
        let local = &mut self.nodes[node.index()];
        let old: Vec<_> = local.peers().collect();
        let new: Vec<_> = offered
            .iter()
            .copied()
            .filter(|peer| !local.peers.put(peer.index()))
            .collect();
        if !new.is_empty() {
            self.network.send(node, new, Message::Connect);
            self.network
                .send(node, old, Message::Addr(Digest::of(local.peers())));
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
                    .0
                    .contains_key(&(sender, node, Message::Block(block)))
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
