//! Jolteon's declarations, messages and actions.

use super::certificates::Certificates;
use crate::protocols::format::{
    Block, Checked, Fault, Fields, Header, Kind, Model, Node, Parsed, Qc, Tc, Value, enclosed,
};
use crate::protocols::tree::Tree;

pub(crate) struct Jolteon {
    pub(super) header: Header,
    pub(super) tree: Tree,
    pub(super) certificates: Certificates,
    pub(super) kind: Kind,
    /// The timer's length and the delivery bound, which only a trace has.
    pub(super) tau: u64,
    pub(super) delta: u64,
    pub(super) vote_after_timeout: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Message {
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
pub(crate) enum Action {
    Local(Node, LocalRule),
    DishonestStep(Node, Message, Option<Node>),
    Deliver(Node, Message),
    WaitUntil(u64),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum LocalRule {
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

    fn new(header: Header, fields: &Fields, kind: Kind) -> Parsed<Self> {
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
            let needed = |field| {
                fields
                    .optional(field)?
                    .ok_or(Fault::NotATrace(field))?
                    .number()
            };

            model.tau = needed("tau")?;
            model.delta = needed("delta")?;
            model.vote_after_timeout =
                fields.maybe("vote_after_timeout", Value::flag)? == Some(true);
        }
        Ok(model)
    }

    fn declare(&mut self, kind: &str, fields: &Fields) -> Parsed<()> {
        let id = fields.get("id")?.name()?;
        let taken = [
            ("block", self.tree.names.refuse_taken(&id)),
            ("qc", self.certificates.qc_names.refuse_taken(&id)),
            ("tc", self.certificates.tc_names.refuse_taken(&id)),
        ];
        taken
            .into_iter()
            .filter(|other| other.0 != kind)
            .try_for_each(|other| other.1)?;
        let (header, tree) = (&self.header, &mut self.tree);
        if kind == "block" {
            return self.certificates.declare_block(tree, fields, self.kind);
        }
        // A node that advances by a certificate and then times out counts two rounds past it.
        let round = fields.get("round")?.number()?;
        if self.kind == Kind::Trace && round > u64::MAX - 2 {
            return Err(Fault::RoundTooHigh);
        }
        match kind {
            "qc" => self
                .certificates
                .declare_qc(header, tree, &id, round, fields),
            _ => self.certificates.declare_tc(header, &id, round, fields),
        }
    }

    fn message(&mut self, kind: &str, fields: &Fields) -> Parsed<Message> {
        if kind == "tc_formed" {
            return Ok(Message::TcFormed {
                tc: self.tc(fields)?,
            });
        }
        let node = self.header.node(fields.get("node")?)?;
        Ok(match kind {
            "propose" => Message::Propose {
                node,
                block: self.block(fields)?,
            },
            "vote" => Message::Vote {
                node,
                block: self.tree.names.mention(fields.get("block")?)?,
                round: fields.get("round")?.number()?,
            },
            _ => Message::Timeout {
                node,
                round: fields.get("round")?.number()?,
                qc: self.certificates.timeout_qc(fields)?,
                tc: self.optional_tc(fields)?,
            },
        })
    }

    fn action(&mut self, kind: &str, fields: &Fields) -> Parsed<Action> {
        if kind == "WaitUntil" {
            return Ok(Action::WaitUntil(fields.get("time")?.number()?));
        }
        let node = self.header.node(fields.get("node")?)?;
        let rule = match kind {
            "Deliver" => return Ok(Action::Deliver(node, self.msg(fields, Self::MESSAGES)?)),
            "DishonestStep" => {
                let to = fields.maybe("to", |to| self.header.node(to))?;
                return Ok(Action::DishonestStep(
                    node,
                    self.msg(fields, Self::MESSAGES)?,
                    to,
                ));
            }
            "InitTC" => LocalRule::InitTc,
            "InitNoTC" => LocalRule::InitNoTc,
            "ProposeBlock" => LocalRule::ProposeBlock(self.block(fields)?),
            "ProposeBlockNoOp" => LocalRule::ProposeBlockNoOp,
            "RegisterProposal" => LocalRule::Register(self.msg(fields, &["propose"])?),
            "RegisterVote" => LocalRule::Register(self.msg(fields, &["vote"])?),
            "RegisterTimeout" => LocalRule::Register(self.msg(fields, &["timeout"])?),
            "RegisterTC" => LocalRule::Register(self.msg(fields, &["tc_formed"])?),
            "TimerExpired" => LocalRule::TimerExpired,
            "EnoughTimeouts" => LocalRule::EnoughTimeouts,
            "AdvanceRoundQC" => LocalRule::AdvanceRoundQc(self.qc(fields)?),
            "AdvanceRoundTC" => LocalRule::AdvanceRoundTc(self.tc(fields)?),
            "AdvanceRoundNoOp" => LocalRule::AdvanceRoundNoOp,
            "Lock" => LocalRule::Lock(self.qc(fields)?),
            "Commit" => LocalRule::Commit(self.block(fields)?),
            "CommitNoOp" => LocalRule::CommitNoOp,
            "VoteBlock" => LocalRule::VoteBlock(self.block(fields)?),
            _ => LocalRule::VoteBlockNoOp,
        };
        Ok(Action::Local(node, rule))
    }

    fn resolve(&mut self) -> Checked {
        self.certificates
            .resolve(&self.header, &mut self.tree, self.kind)
    }
}

impl Jolteon {
    fn block(&mut self, fields: &Fields) -> Parsed<Block> {
        self.tree.require(fields.get("block")?, fields.line)
    }

    fn qc(&mut self, fields: &Fields) -> Parsed<Qc> {
        self.certificates
            .qc_names
            .require(fields.get("qc")?, fields.line)
    }

    fn tc(&mut self, fields: &Fields) -> Parsed<Tc> {
        self.certificates
            .tc_names
            .require(fields.get("tc")?, fields.line)
    }

    fn optional_tc(&mut self, fields: &Fields) -> Parsed<Option<Tc>> {
        fields.maybe("tc", |_| self.tc(fields))
    }

    fn msg(&mut self, action: &Fields, allowed: &'static [&'static str]) -> Parsed<Message> {
        let (kind, message) = enclosed(action, allowed)?;
        self.message(kind, &message)
    }

    /// The QC and the TC that a message carries. It also carries every QC inside that TC.
    pub(super) fn carried(&self, message: Message) -> (Option<Qc>, Option<Tc>) {
        match message {
            Message::Propose { block, .. } => {
                let (qc, tc) = self.certificates.of_block(block);
                (Some(qc), tc)
            }
            Message::Vote { .. } => (None, None),
            Message::TcFormed { tc } => (None, Some(tc)),
            Message::Timeout { qc, tc, .. } => (
                Some(qc).filter(|qc| !self.certificates.is_only_a_round(*qc)),
                tc,
            ),
        }
    }

    pub(super) fn describe(&self, message: Message) -> String {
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
