//! The header's fields that more than one protocol has.

use std::sync::Arc;

use super::fault::{Fault, Parsed, quoted};
use super::fields::{Fields, Value};
use super::names::{Id, Names, Node};
use crate::base::limits;
use crate::protocols::protocol::Protocol;

#[derive(Debug)]
pub(crate) struct Header {
    pub protocol: Protocol,
    pub genesis: String,
    /// The confirmation depth under test, for the longest-chain protocols.
    pub k: u64,
    names: Names<Node>,
    dishonest: Vec<bool>,
    leaders: Vec<Node>,
    weights: Vec<u64>,
    total_stake: u128,
}

impl Header {
    pub(super) fn protocol(fields: &Fields) -> Parsed<Protocol> {
        let name = fields
            .maybe("protocol", Value::name)?
            .ok_or(Fault::NoHeader)?;
        Protocol::named(&name).ok_or_else(|| Fault::Unknown {
            what: "protocol",
            found: quoted(&name),
            known: Protocol::ALL.map(Protocol::name).into(),
        })
    }

    pub(crate) fn read(fields: &Fields) -> Parsed<Self> {
        let protocol = Self::protocol(fields)?;
        let names = node_names(fields.get("nodes")?)?;
        let genesis = fields.maybe("genesis", Value::name)?;
        let mut header = Self {
            protocol,
            genesis: genesis.unwrap_or("G".into()).into_owned(),
            k: 6,
            dishonest: vec![false; names.len()],
            leaders: (0..names.len()).map(Node::at).collect(),
            weights: vec![1; names.len()],
            total_stake: 0,
            names,
        };
        let dishonest = fields.maybe("dishonest", |list| header.node_list(list))?;
        for node in dishonest.unwrap_or_default() {
            header.dishonest[node.index()] = true;
        }
        if protocol.is_bft() {
            header.read_bft(fields)?;
        } else if let Some(k) = fields.maybe("k", Value::number)? {
            header.k = k;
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
            let (node, stake) = (self.node_named(&name)?.index(), stake.number()?);
            if std::mem::replace(&mut given[node], true) && self.weights[node] != stake {
                return Err(Fault::TwoStakes(quoted(&name)));
            }
            self.weights[node] = stake;
        }
        Ok(())
    }

    /// The formal models count nodes, so a trace is replayed without weights.
    pub(crate) fn forget_weights(&mut self) {
        self.weights.fill(1);
        self.total_stake = self.size() as u128;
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

    pub(crate) fn stake(&self, nodes: impl IntoIterator<Item = Node>) -> u128 {
        let weight = |node: Node| u128::from(self.weights[node.index()]);
        nodes.into_iter().map(weight).sum()
    }

    pub(crate) fn total_stake(&self) -> u128 {
        self.total_stake
    }

    /// Two thirds of the stake, which without weights is two thirds of the nodes.
    pub(crate) fn is_quorum(&self, stake: u128) -> bool {
        stake > 0 && 3 * stake >= 2 * self.total_stake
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
