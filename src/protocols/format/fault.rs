//! What can be wrong with a log or a trace.

use super::line::{Files, Line};
use crate::base::error::Error;
use crate::base::text;
use crate::base::words::grouped;

/// The reader adds the file and the line.
pub(crate) type Parsed<T> = Result<T, Fault>;

/// For a fault that is found later than its line is read.
pub(crate) type Checked<T = ()> = Result<T, (Line, Fault)>;

const HEADER: &str =
    r#"line 1 must be a header such as {"protocol":"streamlet","nodes":["A","B","C"]}"#;

/// A name as a fault quotes it.
#[derive(Debug)]
pub(crate) struct Quoted(Box<str>);

pub(crate) fn quoted(name: &str) -> Quoted {
    Quoted(text::excerpt(name.as_bytes()).into())
}

impl std::fmt::Display for Quoted {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Fault {
    #[error(transparent)]
    Unreadable(std::io::Error),
    #[error("bad JSON: {0}")]
    Json(Box<str>),
    #[error("more than {} {what}, which is the limit", grouped(.limit))]
    Limit { what: &'static str, limit: usize },

    #[error("the field `{0}` is missing")]
    Missing(&'static str),
    #[error("`{0}` is given twice, with different values")]
    GivenTwice(&'static str),
    #[error("`{field}` must be {what}, not {found}")]
    Expected {
        field: &'static str,
        what: &'static str,
        found: Quoted,
    },
    #[error("unknown {what} {found}; expected one of {}", .known.join(", "))]
    Unknown {
        what: &'static str,
        found: Quoted,
        known: Box<[&'static str]>,
    },
    #[error("`{0}` is an action, and a log holds only messages; to replay a trace, use `verify`")]
    ActionInLog(&'static str),
    #[error("`{0}` is a bare message, and a trace holds only actions; to check a log, use `audit`")]
    MessageInTrace(&'static str),
    #[error("`msg` has the type {found}, but this rule takes {}", .allowed.join(", "))]
    WrongMessage {
        found: Quoted,
        allowed: &'static [&'static str],
    },

    #[error("the file is empty; {HEADER}")]
    Empty,
    #[error("the field `protocol` is missing; {HEADER}")]
    NoHeader,
    #[error("a second, different header; give each trace its own file")]
    SecondHeader,
    #[error("logs of one run must agree on `{field}`, and this one differs from the header")]
    HeadersDiffer { field: &'static str, first: Line },
    #[error(
        "the field `{0}` is missing from the header of this trace; to check a log, use `audit`"
    )]
    NotATrace(&'static str),
    #[error(
        "the field `{0}` is missing from the header of this log; to replay a trace, use `verify`"
    )]
    NotALog(&'static str),
    #[error("`nodes` lists no node")]
    NoNodes,
    #[error("`nodes` lists {0} twice")]
    NodeTwice(Quoted),
    #[error("unknown node {0}: not in the header's `nodes`")]
    UnknownNode(Quoted),
    #[error("`leaders` is empty; leave it out to let all nodes lead")]
    NoLeaders,
    #[error("`weights` gives {0} two stakes")]
    TwoStakes(Quoted),
    #[error("`dishonest` must leave at least one honest node")]
    NoHonestNode,
    #[error("`slots` must be at least 1")]
    NoSlots,
    #[error("`winners` has the key {0}, which is not a slot")]
    NotASlot(Quoted),
    #[error("`slot` is {slot}, but the header's `slots` allows only 1 to {last}")]
    SlotOutside { slot: u64, last: u64 },

    #[error("the {kind} {name} is undeclared; add a `{kind}` line for it")]
    Undeclared { kind: &'static str, name: Quoted },
    #[error("{0} is predefined, and is never declared")]
    Predefined(Quoted),
    #[error("{name} is declared twice, with different content; it is first declared")]
    DeclaredTwice { name: Quoted, first: Line },
    #[error("{0} is genesis, which is never declared")]
    GenesisDeclared(Quoted),
    #[error(
        "{0} is genesis, which counts as undeclared: it cannot be proposed, received or finalized"
    )]
    GenesisUsed(Quoted),
    #[error("the transaction {0} has the name of a block")]
    TransactionNamedAsBlock(Quoted),

    #[error("{name} is a second name, and a log must use just one, for the certificate")]
    SecondName { name: Quoted, first: Line },
    #[error("the signer {0} is repeated")]
    SignerTwice(Quoted),
    #[error(
        "the signers are not a quorum: they hold {stake} of {total}, and two thirds are needed"
    )]
    NoQuorum { stake: Box<str>, total: Box<str> },
    #[error("the QC of {node} has round {inner}, which is not below the TC's round {round}")]
    QcNotBelow {
        node: Quoted,
        inner: u64,
        round: u64,
    },
    #[error("in a trace, a certificate's round is limited to 2^64 − 3")]
    RoundTooHigh,

    #[error("{0} is not the `bits` of a Bitcoin header: 8 hex digits that give a target above 0")]
    Bits(Quoted),
    #[error("a Bitcoin header has 80 bytes, or 160 hex digits; was this one cut short?")]
    HeaderLength,
}

impl Fault {
    pub(crate) fn unless_within(count: usize, limit: usize, what: &'static str) -> Parsed<()> {
        match count <= limit {
            true => Ok(()),
            false => Err(Self::Limit { what, limit }),
        }
    }
}

pub(crate) fn located(files: &Files, (line, fault): (Line, Fault)) -> Error {
    match fault {
        Fault::Unreadable(error) => Error::io(files.name(line), error),
        Fault::HeadersDiffer { first, .. }
        | Fault::DeclaredTwice { first, .. }
        | Fault::SecondName { first, .. } => Error::input(
            files.place(line),
            format!("{fault} at {}", files.place(first)),
        ),
        fault => Error::input(files.place(line), fault),
    }
}
