//! Who is whose peer, and the packets in flight.
//!
//! A node announces its inventory to all its peers after every delivery, so a broadcast is stored
//! once. Peers are only ever added: the number that the sender had tells who was among them.

use foldhash::HashMap;

use super::model::{Message, Toychain};
use crate::protocols::format::{Id, Node};

pub(super) struct Packets {
    /// For each node, its peers in the order it met them.
    peers: Vec<Vec<Node>>,
    /// For each node and each other, how many peers it met before that one. `STRANGER` if none.
    places: Vec<Vec<u16>>,
    /// All about one message is kept together, so that a long trace stays as fast as a short one.
    messages: HashMap<Message, Copies>,
    /// The entries of all `balances`.
    balanced: usize,
}

#[derive(Default)]
struct Copies {
    /// Each sender, its number of peers then, and how many times. Ascending.
    broadcasts: Vec<(Node, u16, u32)>,
    /// By sender and recipient: the copies sent to one node alone, less those delivered.
    balances: HashMap<(Node, Node), i32>,
}

const STRANGER: u16 = u16::MAX;

impl Copies {
    /// The copies that `from` broadcast to the peer that it met after `place` others.
    fn broadcast(&self, from: Node, place: u16) -> i32 {
        let first = self
            .broadcasts
            .partition_point(|sent| (sent.0, sent.1) <= (from, place));
        let sent = self.broadcasts[first..]
            .iter()
            .take_while(|sent| sent.0 == from);
        sent.map(|sent| sent.2 as i32).sum()
    }
}

impl Packets {
    pub(super) fn new(model: &Toychain) -> Self {
        let size = model.header.size();
        let mut packets = Self {
            peers: vec![Vec::new(); size],
            places: vec![vec![STRANGER; size]; size],
            messages: HashMap::default(),
            balanced: 0,
        };
        let all = Vec::from_iter(model.header.nodes());
        for &node in &all {
            for &peer in model.peers.get(&node).unwrap_or(&all).iter().chain([&node]) {
                packets.meet(node, peer);
            }
        }
        packets
    }

    pub(super) fn peers(&self, node: Node) -> &[Node] {
        &self.peers[node.index()]
    }

    /// Whether `peer` is new to `node`.
    pub(super) fn meet(&mut self, node: Node, peer: Node) -> bool {
        let (peers, place) = (
            &mut self.peers[node.index()],
            &mut self.places[node.index()][peer.index()],
        );
        let is_new = *place == STRANGER;
        if is_new {
            *place = peers.len() as u16;
            peers.push(peer);
        }
        is_new
    }

    /// The copies that were broadcast to `to`, and the balance to add to them.
    fn copies(&mut self, from: Node, to: Node, message: Message) -> (i32, &mut i32) {
        let copies = self.messages.entry(message).or_default();
        let broadcast = copies.broadcast(from, self.places[from.index()][to.index()]);
        let balance = copies.balances.entry((from, to)).or_insert_with(|| {
            self.balanced += 1;
            0
        });
        (broadcast, balance)
    }

    pub(super) fn send(&mut self, from: Node, to: Node, message: Message) {
        *self.copies(from, to, message).1 += 1;
    }

    pub(super) fn broadcast(&mut self, from: Node, message: Message) {
        let peers = self.peers(from).len() as u16;
        let all = &mut self.messages.entry(message).or_default().broadcasts;
        match all.binary_search_by_key(&(from, peers), |sent| (sent.0, sent.1)) {
            Ok(at) => all[at].2 += 1,
            Err(at) => all.insert(at, (from, peers, 1)),
        }
    }

    pub(super) fn is_in_flight(&self, from: Node, to: Node, message: Message) -> bool {
        self.messages.get(&message).is_some_and(|copies| {
            let balance = copies.balances.get(&(from, to)).unwrap_or(&0);
            copies.broadcast(from, self.places[from.index()][to.index()]) + balance > 0
        })
    }

    /// Removes one copy. False if there is none.
    pub(super) fn take(&mut self, from: Node, to: Node, message: Message) -> bool {
        let (broadcast, balance) = self.copies(from, to, message);
        let is_there = broadcast + *balance > 0;
        *balance -= i32::from(is_there);
        is_there
    }

    pub(super) fn len(&self) -> usize {
        self.balanced
    }
}
