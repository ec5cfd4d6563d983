//! Toychain's blocks, messages and actions.

use foldhash::HashMap;

use super::body::{self, Body, Name, Transactions};
use super::digest::Digest;
use crate::base::limits;
use crate::model::Amount;
use crate::protocols::format::{
    Block, Checked, Fault, Fields, Header, Id, Kind, Line, Model, Node, Parsed, Value, enclosed,
    quoted,
};
use crate::protocols::tree::Tree;

pub(crate) struct Toychain {
    pub(super) header: Header,
    pub(super) tree: Tree,
    pub(super) bodies: Vec<Body>,
    /// The header's `peers`.
    pub(super) peers: HashMap<Node, Vec<Node>>,
    /// The peer sets of `addr` messages, and the names of `inv` messages.
    pub(super) addresses: HashMap<Digest, Vec<Node>>,
    pub(super) inventories: HashMap<Digest, Vec<Name>>,
    pub(super) unchecked_transactions: Vec<(Name, Line)>,
    pub(super) cursor: Transactions,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Message {
    Connect,
    Addr(Digest),
    Tx(Name),
    Block(Block),
    Inv(Digest),
    GetData(Name),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Action {
    Tx(Node, Name),
    Mint(Node, Block),
    Deliver {
        from: Node,
        node: Node,
        message: Message,
    },
    Idle,
    Connect(Node, Node),
}

impl Model for Toychain {
    type Message = (Node, Block);
    type Action = Action;
    const DECLARATIONS: &[&str] = &["block"];
    const MESSAGES: &[&str] = &["receive"];
    const ACTIONS: &[&str] = &["Deliver", "Tx", "Mint", "Idle", "Connect"];

    fn new(header: Header, fields: &Fields, kind: Kind) -> Parsed<Self> {
        if kind == Kind::Trace {
            Fault::unless_within(
                header.size(),
                limits::TOYCHAIN_NODES,
                "nodes in a Toychain trace",
            )?;
        }
        let mut peers = HashMap::<_, Vec<_>>::default();
        for (name, list) in fields.maybe("peers", Value::entries)?.into_iter().flatten() {
            peers
                .entry(header.node_named(&name)?)
                .or_default()
                .extend(header.node_list(list)?);
        }
        Ok(Self {
            tree: Tree::new(&header)?,
            header,
            bodies: vec![Body::default()],
            peers,
            addresses: HashMap::default(),
            inventories: HashMap::default(),
            unchecked_transactions: Vec::new(),
            cursor: Transactions::default(),
        })
    }

    fn declare(&mut self, _: &str, fields: &Fields) -> Parsed<()> {
        let (block, is_repeat) = self.tree.declare_child(fields, 0)?;
        let txs = fields.maybe("txs", |txs| {
            txs.list(|tx| self.transaction(tx, fields.line))
        })?;
        self.bodies
            .resize_with(self.tree.names.len(), Body::default);
        let body = Body {
            txs: as_set(txs.unwrap_or_default()),
            work: fields
                .maybe("work", Value::weight)?
                .unwrap_or(Amount::of(1)),
            proof_ok: fields.maybe("proof_ok", Value::flag)?.unwrap_or(true),
        };
        if is_repeat {
            return self
                .tree
                .names
                .repeated(block, self.bodies[block.index()] == body);
        }
        self.bodies[block.index()] = body;
        Ok(())
    }

    fn message(&mut self, _: &str, fields: &Fields) -> Parsed<(Node, Block)> {
        let node = self.header.node(fields.get("node")?)?;
        Ok((node, self.tree.require(fields.get("block")?, fields.line)?))
    }

    fn action(&mut self, kind: &str, fields: &Fields) -> Parsed<Action> {
        if kind == "Idle" {
            return Ok(Action::Idle);
        }
        let node = self.header.node(fields.get("node")?)?;
        Ok(match kind {
            "Tx" => Action::Tx(node, self.transaction(fields.get("tx")?, fields.line)?),
            "Mint" => Action::Mint(node, self.tree.require(fields.get("block")?, fields.line)?),
            "Connect" => Action::Connect(node, self.header.node(fields.get("to")?)?),
            _ => Action::Deliver {
                from: self.header.node(fields.get("from")?)?,
                node,
                message: self.msg(fields)?,
            },
        })
    }

    fn resolve(&mut self) -> Checked {
        for (tx, line) in self.unchecked_transactions.drain(..) {
            if tx == Block::GENESIS || self.tree.is_declared(tx) {
                return Err((
                    line,
                    Fault::TransactionNamedAsBlock(quoted(self.tree.name(tx))),
                ));
            }
        }
        let (bodies, cursor) = (&mut self.bodies, &mut self.cursor);
        self.tree
            .link(|tree, block| body::extends(tree, bodies, cursor, block))?;
        self.tree.check_views(&self.header)
    }
}

impl Toychain {
    fn transaction(&mut self, value: Value, line: Line) -> Parsed<Name> {
        let tx = self.tree.names.mention(value)?;
        self.unchecked_transactions.push((tx, line));
        Ok(tx)
    }

    fn msg(&mut self, action: &Fields) -> Parsed<Message> {
        let (kind, message) = enclosed(
            action,
            &["connect", "addr", "tx", "block", "inv", "getdata"],
        )?;
        Ok(match kind {
            "connect" => Message::Connect,
            "tx" => Message::Tx(self.transaction(message.get("id")?, action.line)?),
            "block" => Message::Block(self.tree.require(message.get("id")?, action.line)?),
            "getdata" => Message::GetData(self.tree.names.mention(message.get("id")?)?),
            "addr" => {
                let peers = as_set(self.header.node_list(message.get("peers")?)?);
                let digest = Digest::of(peers.iter().copied());
                self.addresses.insert(digest, peers);
                Message::Addr(digest)
            }
            _ => {
                let names = as_set(message.get("ids")?.list(|id| self.tree.names.mention(id))?);
                let digest = Digest::of(names.iter().copied());
                self.inventories.insert(digest, names);
                Message::Inv(digest)
            }
        })
    }
}

fn as_set<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort_unstable();
    items.dedup();
    items
}

impl From<Toychain> for (Header, Tree) {
    fn from(model: Toychain) -> Self {
        (model.header, model.tree)
    }
}
