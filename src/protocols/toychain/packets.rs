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
    /// For each sender, and each of its messages, the number of its peers at each broadcast.
    broadcasts: HashMap<(Node, Message), Broadcasts>,
    /// Copies sent to one node alone, less those delivered.
    balances: HashMap<(Node, Node, Message), i32>,
}

const STRANGER: u16 = u16::MAX;

#[derive(Default)]
struct Broadcasts {
    /// The last number of peers, and how many broadcasts went to that many.
    last: (u16, u32),
    earlier: Vec<(u16, u32)>,
}

impl Packets {
    pub(super) fn new(model: &Toychain) -> Self {
        let size = model.header.size();
        let mut packets = Self {
            peers: vec![Vec::new(); size],
            places: vec![vec![STRANGER; size]; size],
            broadcasts: HashMap::default(),
            balances: HashMap::default(),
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

    pub(super) fn send(&mut self, from: Node, to: Node, message: Message) {
        *self.balances.entry((from, to, message)).or_default() += 1;
    }

    pub(super) fn broadcast(&mut self, from: Node, message: Message) {
        let peers = self.peers(from).len() as u16;
        let sent = self.broadcasts.entry((from, message)).or_default();
        if sent.last.0 != peers {
            let last = std::mem::replace(&mut sent.last, (peers, 0));
            sent.earlier.extend((last.1 > 0).then_some(last));
        }
        sent.last.1 += 1;
    }

    fn broadcast_to(&self, from: Node, to: Node, message: Message) -> i32 {
        let place = self.places[from.index()][to.index()];
        let sent = self.broadcasts.get(&(from, message)).into_iter();
        let sent = sent.flat_map(|sent| sent.earlier.iter().chain([&sent.last]));
        sent.filter(|(peers, _)| place < *peers)
            .map(|(_, times)| *times as i32)
            .sum()
    }

    pub(super) fn is_in_flight(&self, from: Node, to: Node, message: Message) -> bool {
        self.broadcast_to(from, to, message) + self.balances.get(&(from, to, message)).unwrap_or(&0)
            > 0
    }

    /// Removes one copy. False if there is none.
    pub(super) fn take(&mut self, from: Node, to: Node, message: Message) -> bool {
        let broadcast = self.broadcast_to(from, to, message);
        let balance = self.balances.entry((from, to, message)).or_default();
        let is_there = broadcast + *balance > 0;
        *balance -= i32::from(is_there);
        is_there
    }

    pub(super) fn len(&self) -> usize {
        self.balances.len()
    }
}
