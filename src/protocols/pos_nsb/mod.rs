//! Proof-of-stake Nakamoto consensus, after AU-COBRA/PoS-NSB. This file reads its records.

mod audit;
mod common_prefix;
mod growth;
mod lottery;
mod quality;
mod rules;
mod simulate;

use super::format::{Block, Checked, Header, Id, Kind, Model, Node, Parsed, Record};
use super::tree::Tree;
pub(super) use audit::audit;
use lottery::Lottery;
pub(super) use rules::State;
pub(super) use simulate::simulate;

pub(super) struct PosNsb {
    header: Header,
    tree: Tree,
    lottery: Lottery,
    bakers: Vec<Node>,
    /// T, the last slot of a log. A trace has none.
    slots: Option<u64>,
}

pub(super) struct Receipt {
    node: Node,
    block: Block,
    slot: u64,
}

pub(super) enum Action {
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

    fn new(header: Header, fields: &Record, kind: Kind) -> Parsed<Self> {
        if header.honest_nodes().next().is_none() {
            return Err("`dishonest` must leave at least one honest node".into());
        }
        let hint =
            |cause| format!("{cause} from the header of this log; to replay a trace, use `verify`");
        let slots = (kind == Kind::Log)
            .then(|| fields.get("slots").map_err(hint)?.number())
            .transpose()?;
        if slots == Some(0) {
            return Err("`slots` must be at least 1".into());
        }
        let lottery = Lottery::read(&header, fields.get("winners")?)?;
        Ok(Self {
            tree: Tree::new(&header)?,
            header,
            lottery,
            bakers: Vec::new(),
            slots,
        })
    }

    fn declare(&mut self, _: &str, record: &Record) -> Parsed<()> {
        let block = self.tree.declare(record)?;
        let parent = self.tree.names.mention(record.get("parent")?)?;
        self.bakers.resize(self.tree.names.len(), Node::default());
        self.bakers[block.index()] = self.header.node(record.get("baker")?)?;
        self.tree
            .place(block, parent, record.get("slot")?.number()?);
        Ok(())
    }

    fn message(&mut self, _: &str, record: &Record) -> Parsed<Receipt> {
        let node = self.header.node(record.get("node")?)?;
        let block = self.tree.require(record.get("block")?, record.line)?;
        let (slot, last) = (
            record.get("slot")?.number()?,
            self.slots.unwrap_or(u64::MAX),
        );
        if !(1..=last).contains(&slot) {
            return Err(format!(
                "`slot` is {slot}, but the header's `slots` allows only 1 to {last}"
            ));
        }
        Ok(Receipt { node, block, slot })
    }

    fn action(&mut self, kind: &str, record: &Record) -> Parsed<Action> {
        Ok(match kind {
            "Receive" => Action::Receive,
            "Bake" => Action::Bake(
                record
                    .get("blocks")?
                    .list(|block| self.tree.require(block, record.line))?,
            ),
            "Flood" => Action::Flood {
                node: self.header.node(record.get("node")?)?,
                block: self.tree.require(record.get("block")?, record.line)?,
                late: record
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
