//! Jolteon, after input-output-hk/formal-jolteon. This file reads its messages and actions.

mod audit;
mod declarations;
mod history;
mod knowledge;
mod rules;
mod simulate;
mod state;

use super::format::{
    Block, Checked, Header, Kind, Model, Node, Parsed, Qc, Record, Tc, Value, enclosed,
};
use super::tree::Tree;
pub(super) use audit::audit;
use declarations::Certificates;
pub(super) use simulate::simulate;
pub(super) use state::State;

pub(super) struct Jolteon {
    header: Header,
    tree: Tree,
    certificates: Certificates,
    kind: Kind,
    /// The timer's length and the delivery bound, which only a trace has.
    tau: u64,
    delta: u64,
    vote_after_timeout: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Message {
    Propose {
        node: Node,
        block: Block,
    },
    Vote {
        node: Node,
        block: Block,
        round: u64,
    },
    TcFormed {
        tc: Tc,
    },
    Timeout {
        node: Node,
        round: u64,
        qc: Qc,
        tc: Option<Tc>,
    },
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Action {
    Local(Node, LocalRule),
    DishonestStep(Node, Message, Option<Node>),
    Deliver(Node, Message),
    WaitUntil(u64),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum LocalRule {
    InitTc,
    InitNoTc,
    ProposeBlock(Block),
    ProposeBlockNoOp,
    /// `RegisterProposal`, `RegisterVote`, `RegisterTimeout` or `RegisterTC`, by the message's type.
    Register(Message),
    TimerExpired,
    EnoughTimeouts,
    AdvanceRoundQc(Qc),
    AdvanceRoundTc(Tc),
    AdvanceRoundNoOp,
    Lock(Qc),
    Commit(Block),
    CommitNoOp,
    VoteBlock(Block),
    VoteBlockNoOp,
}

impl Model for Jolteon {
    type Message = Message;
    type Action = Action;
    const DECLARATIONS: &[&str] = &["block", "qc", "tc"];
    const MESSAGES: &[&str] = &["propose", "vote", "tc_formed", "timeout"];
    const ACTIONS: &[&str] = &[
        "InitTC",
        "InitNoTC",
        "ProposeBlock",
        "ProposeBlockNoOp",
        "RegisterProposal",
        "RegisterVote",
        "RegisterTimeout",
        "RegisterTC",
        "TimerExpired",
        "EnoughTimeouts",
        "AdvanceRoundQC",
        "AdvanceRoundTC",
        "AdvanceRoundNoOp",
        "Lock",
        "Commit",
        "CommitNoOp",
        "VoteBlock",
        "VoteBlockNoOp",
        "DishonestStep",
        "Deliver",
        "WaitUntil",
    ];

    fn new(header: Header, fields: &Record, kind: Kind) -> Parsed<Self> {
        let mut model = Self {
            tree: Tree::new(&header)?,
            header,
            certificates: Certificates::new()?,
            kind,
            tau: 0,
            delta: 0,
            vote_after_timeout: false,
        };
        if kind == Kind::Trace {
            let hint = |cause| {
                format!("{cause} from the header of this trace; to check a log, use `audit`")
            };
            model.header.forget_weights();
            model.tau = fields.get("tau").map_err(hint)?.number()?;
            model.delta = fields.get("delta").map_err(hint)?.number()?;
            model.vote_after_timeout =
                fields.maybe("vote_after_timeout", Value::flag)? == Some(true);
        }
        Ok(model)
    }

    fn declare(&mut self, kind: &str, record: &Record) -> Parsed<()> {
        let id = record.get("id")?.name()?;
        self.tree.names.refuse_taken(&id)?;
        self.certificates.qc_names.refuse_taken(&id)?;
        self.certificates.tc_names.refuse_taken(&id)?;
        match kind {
            "block" => self.declare_block(record),
            "qc" => self.declare_qc(&id, record),
            _ => self.declare_tc(&id, record),
        }
    }

    fn message(&mut self, kind: &str, record: &Record) -> Parsed<Message> {
        if kind == "tc_formed" {
            return Ok(Message::TcFormed {
                tc: self.tc(record)?,
            });
        }
        let node = self.header.node(record.get("node")?)?;
        Ok(match kind {
            "propose" => Message::Propose {
                node,
                block: self.block(record)?,
            },
            "vote" => Message::Vote {
                node,
                block: self.tree.names.mention(record.get("block")?)?,
                round: record.get("round")?.number()?,
            },
            _ => Message::Timeout {
                node,
                round: record.get("round")?.number()?,
                qc: self.qc(record)?,
                tc: self.optional_tc(record)?,
            },
        })
    }

    fn action(&mut self, kind: &str, record: &Record) -> Parsed<Action> {
        if kind == "WaitUntil" {
            return Ok(Action::WaitUntil(record.get("time")?.number()?));
        }
        let node = self.header.node(record.get("node")?)?;
        let rule = match kind {
            "Deliver" => return Ok(Action::Deliver(node, self.msg(record, Self::MESSAGES)?)),
            "DishonestStep" => {
                let to = record.maybe("to", |to| self.header.node(to))?;
                return Ok(Action::DishonestStep(
                    node,
                    self.msg(record, Self::MESSAGES)?,
                    to,
                ));
            }
            "InitTC" => LocalRule::InitTc,
            "InitNoTC" => LocalRule::InitNoTc,
            "ProposeBlock" => LocalRule::ProposeBlock(self.block(record)?),
            "ProposeBlockNoOp" => LocalRule::ProposeBlockNoOp,
            "RegisterProposal" => LocalRule::Register(self.msg(record, &["propose"])?),
            "RegisterVote" => LocalRule::Register(self.msg(record, &["vote"])?),
            "RegisterTimeout" => LocalRule::Register(self.msg(record, &["timeout"])?),
            "RegisterTC" => LocalRule::Register(self.msg(record, &["tc_formed"])?),
            "TimerExpired" => LocalRule::TimerExpired,
            "EnoughTimeouts" => LocalRule::EnoughTimeouts,
            "AdvanceRoundQC" => LocalRule::AdvanceRoundQc(self.qc(record)?),
            "AdvanceRoundTC" => LocalRule::AdvanceRoundTc(self.tc(record)?),
            "AdvanceRoundNoOp" => LocalRule::AdvanceRoundNoOp,
            "Lock" => LocalRule::Lock(self.qc(record)?),
            "Commit" => LocalRule::Commit(self.block(record)?),
            "CommitNoOp" => LocalRule::CommitNoOp,
            "VoteBlock" => LocalRule::VoteBlock(self.block(record)?),
            _ => LocalRule::VoteBlockNoOp,
        };
        Ok(Action::Local(node, rule))
    }

    fn resolve(&mut self) -> Checked {
        self.resolve_declarations()
    }
}

impl Jolteon {
    fn block(&mut self, record: &Record) -> Parsed<Block> {
        self.tree.require(record.get("block")?, record.line)
    }

    fn qc(&mut self, record: &Record) -> Parsed<Qc> {
        self.certificates
            .qc_names
            .require(record.get("qc")?, record.line)
    }

    fn tc(&mut self, record: &Record) -> Parsed<Tc> {
        self.certificates
            .tc_names
            .require(record.get("tc")?, record.line)
    }

    fn optional_tc(&mut self, record: &Record) -> Parsed<Option<Tc>> {
        record.maybe("tc", |_| self.tc(record))
    }

    fn msg(&mut self, action: &Record, allowed: &[&'static str]) -> Parsed<Message> {
        let (kind, message) = enclosed(action, allowed)?;
        self.message(kind, &message)
    }

    /// The QC and the TC that a message carries. It also carries every QC inside that TC.
    fn carried(&self, message: Message) -> (Option<Qc>, Option<Tc>) {
        match message {
            Message::Propose { block, .. } => {
                let (qc, tc) = self.certificates.of_block(block);
                (Some(qc), tc)
            }
            Message::Vote { .. } => (None, None),
            Message::TcFormed { tc } => (None, Some(tc)),
            Message::Timeout { qc, tc, .. } => (Some(qc), tc),
        }
    }

    fn describe(&self, message: Message) -> String {
        let (header, certificates) = (&self.header, &self.certificates);
        match message {
            Message::Propose { node, block } => format!(
                "the proposal of {} by {}",
                self.tree.name(block),
                header.name(node)
            ),
            Message::Vote { node, block, round } => format!(
                "the vote of {} for {} in round {round}",
                header.name(node),
                self.tree.name(block)
            ),
            Message::TcFormed { tc } => format!("tc_formed({})", certificates.tc_name(Some(tc))),
            Message::Timeout {
                node,
                round,
                qc,
                tc,
            } => format!(
                "the timeout of {} in round {round} (QC {}, TC {})",
                header.name(node),
                certificates.qc_names.name(qc),
                certificates.tc_name(tc)
            ),
        }
    }
}

impl From<Jolteon> for (Header, Tree) {
    fn from(model: Jolteon) -> Self {
        (model.header, model.tree)
    }
}
