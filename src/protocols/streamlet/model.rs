//! Streamlet's blocks, messages and actions.

use crate::protocols::format::{
    Block, Checked, Fields, Header, Kind, Model, Node, Parsed, enclosed,
};
use crate::protocols::tree::Tree;

pub(crate) struct Streamlet {
    pub(super) header: Header,
    pub(super) tree: Tree,
    pub(super) kind: Kind,
}

/// A proposal or a vote. Either is the node's signature on the block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Message {
    pub(super) is_proposal: bool,
    pub(super) signer: Node,
    pub(super) block: Block,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Action {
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

    fn new(header: Header, _: &Fields, kind: Kind) -> Parsed<Self> {
        let tree = Tree::new(&header)?;
        Ok(Self { header, tree, kind })
    }

    fn declare(&mut self, _: &str, fields: &Fields) -> Parsed<()> {
        let epoch = fields.get("epoch")?.number()?;
        self.tree.declare_child(fields, epoch).map(drop)
    }

    fn message(&mut self, kind: &str, fields: &Fields) -> Parsed<Message> {
        Ok(Message {
            is_proposal: kind == "propose",
            signer: self.header.node(fields.get("node")?)?,
            block: self.block(fields, "block")?,
        })
    }

    fn action(&mut self, kind: &str, fields: &Fields) -> Parsed<Action> {
        if kind == "AdvanceEpoch" {
            return Ok(Action::AdvanceEpoch);
        }
        let node = self.header.node(fields.get("node")?)?;
        Ok(match kind {
            "ProposeBlock" => Action::ProposeBlock(node, self.block(fields, "block")?),
            "VoteBlock" => Action::VoteBlock(node, self.block(fields, "block")?),
            "RegisterVote" => Action::RegisterVote(node, self.msg(fields, &["vote"])?),
            "FinalizeBlock" => Action::FinalizeBlock(
                node,
                self.block(fields, "block")?,
                self.block(fields, "child")?,
            ),
            "DishonestStep" => Action::DishonestStep(node, self.msg(fields, Self::MESSAGES)?),
            "Deliver" => Action::Deliver(node, self.msg(fields, Self::MESSAGES)?),
            _ => Action::Drop(node, self.msg(fields, Self::MESSAGES)?),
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
    fn block(&mut self, fields: &Fields, field: &'static str) -> Parsed<Block> {
        self.tree.require(fields.get(field)?, fields.line)
    }

    fn msg(&mut self, action: &Fields, allowed: &'static [&'static str]) -> Parsed<Message> {
        let (kind, message) = enclosed(action, allowed)?;
        self.message(kind, &message)
    }
}

/// Whether a valid chain that ends in `z` ends in three blocks, none of them genesis, with
/// consecutive epochs.
pub(super) fn ends_consecutively(tree: &Tree, z: Block) -> bool {
    let x = tree.parent(tree.parent(z));
    tree.height(z) >= 3 && tree.rank(z) - tree.rank(x) == 2
}

impl From<Streamlet> for (Header, Tree) {
    fn from(model: Streamlet) -> Self {
        (model.header, model.tree)
    }
}
