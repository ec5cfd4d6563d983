//! The header of a log or trace, and how those of several logs join.

use std::sync::Arc;

use super::fault::{Fault, Parsed, quoted};
use super::fields::{Fields, Value};
use super::line::Line;
use super::names::{Id, Names, Node};
use crate::base::limits;
use crate::model::Amount;
use crate::protocols::protocol::{Protocol, Ties};

#[derive(Clone, Debug)]
pub(crate) struct Header {
    pub line: Line,
    pub protocol: Protocol,
    /// `None` stands for `G`.
    pub genesis: Option<Arc<str>>,
    /// Other logs of this audit start from other blocks, which nothing joins to this genesis.
    pub has_rivals: bool,
    /// Where each log of this audit starts.
    pub(super) starts: Vec<Line>,
    pub k: Option<u64>,
    pub ties: Ties,
    /// For proof of stake: the last slot of a log, and who won which slot.
    pub slots: Option<u64>,
    pub wins: Vec<(u64, Node)>,
    names: Names<Node>,
    dishonest: Vec<bool>,
    leaders: Vec<Node>,
    weights: Vec<Amount>,
    total_stake: Amount,
}

impl Header {
    pub(crate) fn read(fields: &Fields) -> Parsed<Self> {
        let name = fields
            .maybe("protocol", Value::name)?
            .ok_or(Fault::NoHeader)?;
        let protocol = Protocol::named(&name).ok_or_else(|| Fault::Unknown {
            what: "protocol",
            found: quoted(&name),
            known: Protocol::ALL.map(Protocol::name).into(),
        })?;
        let names = node_names(fields.get("nodes")?)?;
        let mut header = Self {
            line: fields.line,
            protocol,
            genesis: fields.maybe("genesis", Value::name)?.map(Into::into),
            has_rivals: false,
            starts: Vec::new(),
            k: None,
            ties: Ties::default(),
            slots: None,
            wins: Vec::new(),
            dishonest: vec![false; names.len()],
            leaders: (0..names.len()).map(Node::at).collect(),
            weights: vec![Amount::of(1); names.len()],
            total_stake: Amount::default(),
            names,
        };
        let dishonest = fields.maybe("dishonest", |list| header.node_list(list))?;
        for node in dishonest.unwrap_or_default() {
            header.dishonest[node.index()] = true;
        }
        match protocol.is_bft() {
            true => header.read_bft(fields)?,
            false => header.k = fields.maybe("k", Value::number)?,
        }
        if protocol == Protocol::PosNsb {
            header.read_lottery(fields)?;
        }
        header.total_stake = header.stake(header.nodes());
        Ok(header)
    }

    fn read_bft(&mut self, fields: &Fields) -> Parsed<()> {
        if let Some(leaders) = fields.maybe("leaders", |list| self.node_list(list))? {
            if leaders.is_empty() {
                return Err(Fault::NoLeaders);
            }
            self.leaders = leaders;
        }
        let mut given = vec![false; self.size()];
        let weights = fields.maybe("weights", Value::entries)?;
        for (name, stake) in weights.into_iter().flatten() {
            let (node, stake) = (self.node_named(&name)?.index(), stake.weight()?);
            if std::mem::replace(&mut given[node], true) && self.weights[node] != stake {
                return Err(Fault::TwoStakes(quoted(&name)));
            }
            self.weights[node] = stake;
        }
        Ok(())
    }

    fn read_lottery(&mut self, fields: &Fields) -> Parsed<()> {
        self.slots = fields.maybe("slots", Value::number)?;
        for (slot, nodes) in fields.get("winners")?.entries()? {
            let slot = slot.parse().map_err(|_| Fault::NotASlot(quoted(&slot)))?;
            let nodes = self.node_list(nodes)?;
            self.wins.extend(nodes.into_iter().map(|node| (slot, node)));
        }
        Ok(())
    }

    /// Takes in the header of another log. What decides a quorum must be the same in both; of
    /// nodes that only observe, and of the lottery, each log may know its own part.
    pub(super) fn join(&mut self, other: &Self) -> Parsed<()> {
        let first = self.line;
        let agree = |field, is_same: bool| {
            is_same
                .then_some(())
                .ok_or(Fault::HeadersDiffer { field, first })
        };
        agree("protocol", self.protocol == other.protocol)?;
        self.k = self.k.or(other.k);
        agree("k", other.k.is_none() || other.k == self.k)?;
        let size = self.size();
        let nodes = other.nodes().map(|node| self.add_node(other.name(node)));
        let nodes = nodes.collect::<Parsed<Vec<_>>>()?;
        if self.protocol.is_bft() {
            agree("nodes", self.size() == size && other.size() == size)?;
            let weights = nodes.iter().map(|node| &self.weights[node.index()]);
            agree("weights", weights.eq(&other.weights))?;
        }
        for (node, is_dishonest) in nodes.iter().zip(&other.dishonest) {
            self.dishonest[node.index()] |= is_dishonest;
        }
        self.slots = self.slots.max(other.slots);
        self.wins.extend(
            other
                .wins
                .iter()
                .map(|(slot, node)| (*slot, nodes[node.index()])),
        );

        Ok(())
    }

    /// A node that has no say in a quorum, unless the header already lists it.
    pub(crate) fn add_node(&mut self, name: &str) -> Parsed<Node> {
        let node = self.names.intern(name)?;
        Fault::unless_within(self.size(), limits::PROTOCOL_NODES, "nodes")?;
        self.dishonest.resize(self.size(), false);
        self.weights.resize(self.size(), Amount::default());
        Ok(node)
    }

    /// Whether two lines are of different logs.
    pub(crate) fn starts_between(&self, earlier: Line, later: Line) -> bool {
        let log = |line| self.starts.partition_point(|start| *start <= line);
        earlier.file != later.file || log(earlier) != log(later)
    }

    pub(crate) fn genesis(&self) -> &str {
        self.genesis.as_deref().unwrap_or("G")
    }

    /// Whether genesis has a name of its own, and so may be just the block before a window.
    pub(crate) fn names_genesis(&self) -> bool {
        self.genesis() != "G"
    }

    /// The confirmation depth under test, for the longest-chain protocols.
    pub(crate) fn confirmations(&self) -> u64 {
        self.k.unwrap_or(6)
    }

    /// The formal models count nodes, so a trace is replayed without weights. True if they differed.
    pub(super) fn forget_weights(&mut self) -> bool {
        let differed = self.weights.windows(2).any(|pair| pair[0] != pair[1]);
        self.weights.fill(Amount::of(1));
        self.total_stake = self.stake(self.nodes());
        differed
    }

    pub(crate) fn size(&self) -> usize {
        self.names.len()
    }

    pub(crate) fn nodes(&self) -> impl Iterator<Item = Node> + use<> {
        (0..self.size()).map(Node::at)
    }

    pub(crate) fn honest_nodes(&self) -> impl Iterator<Item = Node> {
        self.nodes().filter(|node| self.is_honest(*node))
    }

    pub(crate) fn is_honest(&self, node: Node) -> bool {
        !self.dishonest[node.index()]
    }

    pub(crate) fn name(&self, node: Node) -> &Arc<str> {
        self.names.name(node)
    }

    pub(crate) fn node_named(&self, name: &str) -> Parsed<Node> {
        let unknown = || Fault::UnknownNode(quoted(name));
        self.names.find(name).ok_or_else(unknown)
    }

    pub(crate) fn node(&self, value: Value) -> Parsed<Node> {
        self.node_named(&value.name()?)
    }

    pub(crate) fn node_list(&self, list: Value) -> Parsed<Vec<Node>> {
        list.list(|item| self.node(item))
    }

    /// Who leads an epoch or round. The one before the first is the last in the list.
    pub(crate) fn leader(&self, round: u64) -> Node {
        let last = self.leaders.len() as u64 - 1;
        self.leader_after(round.checked_sub(1).unwrap_or(last))
    }

    /// leader(round + 1).
    pub(crate) fn leader_after(&self, round: u64) -> Node {
        self.leaders[(round % self.leaders.len() as u64) as usize]
    }

    pub(crate) fn stake(&self, nodes: impl IntoIterator<Item = Node>) -> Amount {
        nodes
            .into_iter()
            .map(|node| self.weights[node.index()])
            .sum()
    }

    pub(crate) fn total_stake(&self) -> Amount {
        self.total_stake
    }

    /// Two thirds of the stake, which without weights is two thirds of the nodes.
    pub(crate) fn is_quorum(&self, stake: Amount) -> bool {
        stake.is_two_thirds_of(self.total_stake)
    }

    /// The nodes in a quorum of a trace.
    pub(crate) fn quorum_size(&self) -> usize {
        (2 * self.size()).div_ceil(3)
    }
}

fn node_names(list: Value) -> Parsed<Names<Node>> {
    let mut names = Names::new("node");
    let listed = list.list(Value::name)?;
    if listed.is_empty() {
        return Err(Fault::NoNodes);
    }
    Fault::unless_within(listed.len(), limits::PROTOCOL_NODES, "nodes")?;
    for name in listed {
        if names.find(&name).is_some() {
            return Err(Fault::NodeTwice(quoted(&name)));
        }
        names.intern(&name)?;
    }
    Ok(names)
}
