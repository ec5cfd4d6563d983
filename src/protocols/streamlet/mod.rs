//! Streamlet, after input-output-hk/formal-streamlet. This file reads its records.

mod audit;
mod rules;
mod simulate;

use super::format::{Block, Checked, Header, Kind, Model, Node, Parsed, Record, enclosed};
use super::tree::Tree;
pub(super) use audit::audit;
pub(super) use rules::State;
pub(super) use simulate::simulate;

pub(super) struct Streamlet {
    header: Header,
    tree: Tree,
    kind: Kind,
}

/// A proposal or a vote. Either is the node's signature on the block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Message {
    is_proposal: bool,
    signer: Node,
    block: Block,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Action {
    ProposeBlock(Node, Block),
    VoteBlock(Node, Block),
    RegisterVote(Node, Message),
    /// The block, then its child.
    FinalizeBlock(Node, Block, Block),
    DishonestStep(Node, Message),
    Deliver(Node, Message),
    Drop(Node, Message),
    AdvanceEpoch,
}

impl Model for Streamlet {
    type Message = Message;
    type Action = Action;
    const DECLARATIONS: &[&str] = &["block"];
    const MESSAGES: &[&str] = &["propose", "vote"];
    const ACTIONS: &[&str] = &[
        "Deliver",
        "RegisterVote",
        "ProposeBlock",
        "VoteBlock",
        "FinalizeBlock",
        "DishonestStep",
        "Drop",
        "AdvanceEpoch",
    ];

    fn new(mut header: Header, _: &Record, kind: Kind) -> Parsed<Self> {
        if kind == Kind::Trace {
            header.forget_weights();
        }
        let tree = Tree::new(&header)?;
        Ok(Self { header, tree, kind })
    }

    fn declare(&mut self, _: &str, record: &Record) -> Parsed<()> {
        let block = self.tree.declare(record)?;
        let parent = self.tree.names.mention(record.get("parent")?)?;
        self.tree
            .place(block, parent, record.get("epoch")?.number()?);
        Ok(())
    }

    fn message(&mut self, kind: &str, record: &Record) -> Parsed<Message> {
        Ok(Message {
            is_proposal: kind == "propose",
            signer: self.header.node(record.get("node")?)?,
            block: self.block(record, "block")?,
        })
    }

    fn action(&mut self, kind: &str, record: &Record) -> Parsed<Action> {
        if kind == "AdvanceEpoch" {
            return Ok(Action::AdvanceEpoch);
        }
        let node = self.header.node(record.get("node")?)?;
        Ok(match kind {
            "ProposeBlock" => Action::ProposeBlock(node, self.block(record, "block")?),
            "VoteBlock" => Action::VoteBlock(node, self.block(record, "block")?),
            "RegisterVote" => Action::RegisterVote(node, self.msg(record, &["vote"])?),
            "FinalizeBlock" => Action::FinalizeBlock(
                node,
                self.block(record, "block")?,
                self.block(record, "child")?,
            ),
            "DishonestStep" => Action::DishonestStep(node, self.msg(record, Self::MESSAGES)?),
            "Deliver" => Action::Deliver(node, self.msg(record, Self::MESSAGES)?),
            _ => Action::Drop(node, self.msg(record, Self::MESSAGES)?),
        })
    }

    fn resolve(&mut self) -> Checked {
        self.tree.link(|tree, block| !tree.is_backward(block))?;
        match self.kind {
            Kind::Log => Ok(()),
            Kind::Trace => self.tree.check_views(&self.header),
        }
    }
}

impl Streamlet {
    fn block(&mut self, record: &Record, field: &'static str) -> Parsed<Block> {
        self.tree.require(record.get(field)?, record.line)
    }

    fn msg(&mut self, action: &Record, allowed: &[&'static str]) -> Parsed<Message> {
        let (kind, message) = enclosed(action, allowed)?;
        self.message(kind, &message)
    }
}

/// Whether a valid chain that ends in `z` ends in three blocks, none of them genesis, with
/// consecutive epochs.
fn ends_consecutively(tree: &Tree, z: Block) -> bool {
    let x = tree.parent(tree.parent(z));
    tree.height(z) >= 3 && tree.rank(z) - tree.rank(x) == 2
}

impl From<Streamlet> for (Header, Tree) {
    fn from(model: Streamlet) -> Self {
        (model.header, model.tree)
    }
}
