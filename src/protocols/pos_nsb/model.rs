//! The proof-of-stake model's blocks, receipts and actions.

use super::lottery::Lottery;
use crate::protocols::format::{
    Block, Checked, Fault, Fields, Header, Id, Kind, Model, Node, Parsed,
};
use crate::protocols::tree::Tree;

pub(crate) struct PosNsb {
    pub(super) header: Header,
    pub(super) tree: Tree,
    pub(super) lottery: Lottery,
    pub(super) bakers: Vec<Node>,
    /// T, the last slot of a log. A trace has none.
    pub(super) slots: Option<u64>,
}

pub(crate) struct Receipt {
    pub(super) node: Node,
    pub(super) block: Block,
    pub(super) slot: u64,
}

pub(crate) enum Action {
    Receive,
    Bake(Vec<Block>),
    Flood {
        node: Node,
        block: Block,
        late: Vec<Node>,
    },
    NextSlot,
}

impl Model for PosNsb {
    type Message = Receipt;
    type Action = Action;
    const DECLARATIONS: &[&str] = &["block"];
    const MESSAGES: &[&str] = &["receive"];
    const ACTIONS: &[&str] = &["Receive", "Bake", "Flood", "NextSlot"];

    fn new(header: Header, _: &Fields, kind: Kind) -> Parsed<Self> {
        if header.honest_nodes().next().is_none() {
            return Err(Fault::NoHonestNode);
        }

        let slots = (kind == Kind::Log)
            .then(|| header.slots.ok_or(Fault::NotALog("slots")))
            .transpose()?;
        if slots == Some(0) {
            return Err(Fault::NoSlots);
        }
        let lottery = Lottery::of(&header);
        Ok(Self {
            tree: Tree::new(&header)?,
            header,
            lottery,
            bakers: Vec::new(),
            slots,
        })
    }

    fn declare(&mut self, _: &str, fields: &Fields) -> Parsed<()> {
        let (block, is_repeat) = self
            .tree
            .declare_child(fields, fields.get("slot")?.number()?)?;
        let baker = self.header.node(fields.get("baker")?)?;
        self.bakers.resize(self.tree.names.len(), Node::default());
        let first = std::mem::replace(&mut self.bakers[block.index()], baker);
        self.tree
            .names
            .repeated(block, !is_repeat || first == baker)
    }

    fn message(&mut self, _: &str, fields: &Fields) -> Parsed<Receipt> {
        let node = self.header.node(fields.get("node")?)?;
        let block = self.tree.require(fields.get("block")?, fields.line)?;
        let (slot, last) = (
            fields.get("slot")?.number()?,
            self.slots.unwrap_or(u64::MAX),
        );
        if !(1..=last).contains(&slot) {
            return Err(Fault::SlotOutside { slot, last });
        }
        Ok(Receipt { node, block, slot })
    }

    fn action(&mut self, kind: &str, fields: &Fields) -> Parsed<Action> {
        Ok(match kind {
            "Receive" => Action::Receive,
            "Bake" => Action::Bake(
                fields
                    .get("blocks")?
                    .list(|block| self.tree.require(block, fields.line))?,
            ),
            "Flood" => Action::Flood {
                node: self.header.node(fields.get("node")?)?,
                block: self.tree.require(fields.get("block")?, fields.line)?,
                late: fields
                    .maybe("late", |late| self.header.node_list(late))?
                    .unwrap_or_default(),
            },
            _ => Action::NextSlot,
        })
    }

    fn resolve(&mut self) -> Checked {
        let won = |tree: &Tree, block: Block| {
            self.lottery
                .won(self.bakers[block.index()], tree.rank(block))
        };
        self.tree
            .link(|tree, block| !tree.is_backward(block) && won(tree, block))?;
        self.slots
            .map_or_else(|| self.tree.check_views(&self.header), |_| Ok(()))
    }
}

impl From<PosNsb> for (Header, Tree) {
    fn from(model: PosNsb) -> Self {
        (model.header, model.tree)
    }
}
