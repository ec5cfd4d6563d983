//! The replay loop, and its result.

use std::io::{self, Write};
use std::sync::Arc;

use serde::Serialize;

use super::chains::Chains;
use super::format::{Block, Header, Line, Model, Node, Parsed, Trace, located};
use super::protocol::Protocol;
use super::report::{Paint, write_json};
use super::tree::Tree;
use crate::base::error::Result;
use crate::base::output::Format;
use crate::base::{escape, words};

/// The first false precondition of a step.
#[derive(Debug)]
pub(super) struct Illegal {
    pub code: &'static str,
    /// The values that made it false.
    pub reason: String,
}

pub(super) type Step = std::result::Result<(), Illegal>;

/// A precondition: its code in the specification, its test, and what to say if it is false.
macro_rules! require {
    ($code:literal, $holds:expr, $($reason:tt)+) => {
        let holds: bool = $holds;
        if !holds {
            let reason = format!($($reason)+);
            return Err($crate::protocols::replay::Illegal { code: $code, reason });
        }
    };
}
pub(super) use require;

/// The state of one protocol's formal model.
pub(super) trait Machine {
    type Model: Model + Into<(Header, Tree)>;

    fn new(model: &Self::Model) -> Self;
    /// An illegal action changes nothing.
    fn step(&mut self, model: &Self::Model, action: &<Self::Model as Model>::Action) -> Step;
    /// The tip of each reported node's final chain or ledger.
    fn tips(&self, model: &Self::Model) -> Vec<(Node, Block)>;

    fn check_limits(&self) -> Parsed<()> {
        Ok(())
    }

    fn clique_invariant(&self) -> Option<bool> {
        None
    }
}

/// The first precondition of every local rule.
pub(super) fn honest(header: &Header, node: Node) -> Step {
    let name = header.name(node);
    require!(
        "honest",
        header.is_honest(node),
        "the header lists {name} as dishonest, so it has no local state"
    );
    Ok(())
}

pub(super) fn dishonest(header: &Header, node: Node) -> Step {
    let name = header.name(node);
    require!(
        "dishonest",
        !header.is_honest(node),
        "the header does not list {name} as dishonest"
    );
    Ok(())
}

#[derive(Debug, Serialize)]
pub(crate) struct Verification {
    format: u32,
    protocol: Protocol,
    pub valid: bool,
    line: Option<Line>,
    rule: Option<&'static str>,
    failed: Option<&'static str>,
    reason: Option<String>,
    /// Legal actions replayed.
    steps: usize,
    #[serde(flatten)]
    state: LastState,
    #[serde(skip)]
    file: Arc<str>,
}

#[derive(Debug, Serialize)]
#[serde(untagged)]
enum LastState {
    Bft {
        r#final: Chains,
    },
    Toychain {
        ledgers: Chains,
        clique_invariant: Option<bool>,
    },
    PosNsb {
        ledgers: Chains,
    },
}

pub(super) fn replay<S: Machine>(trace: Trace<S::Model>) -> Result<Verification> {
    let mut state = S::new(&trace.model);
    let (mut steps, mut first_illegal) = (0, None);
    for (line, (rule, action)) in &trace.entries {
        if let Err(illegal) = state.step(&trace.model, action) {
            first_illegal = Some((*line, S::Model::ACTIONS[usize::from(*rule)], illegal));
            break;
        }
        let within = state.check_limits();
        within.map_err(|cause| located(&trace.file, (*line, cause)))?;
        steps += 1;
    }
    let tips = state.tips(&trace.model);
    let (header, tree) = trace.model.into();
    let chains = Chains::new(&header, Arc::new(tree), &tips);
    let illegal = first_illegal.as_ref();
    Ok(Verification {
        format: 1,
        protocol: header.protocol,
        valid: illegal.is_none(),
        line: illegal.map(|step| step.0),
        rule: illegal.map(|step| step.1),
        failed: illegal.map(|step| step.2.code),
        reason: illegal.map(|step| step.2.reason.clone()),
        steps,
        state: match header.protocol {
            Protocol::Streamlet | Protocol::Jolteon => LastState::Bft { r#final: chains },
            Protocol::PosNsb => LastState::PosNsb { ledgers: chains },
            Protocol::Toychain => LastState::Toychain {
                ledgers: chains,
                clique_invariant: state.clique_invariant(),
            },
        },
        file: trace.file,
    })
}

impl Verification {
    pub(crate) const FORMATS: &[Format] = &[Format::Text, Format::Json];

    pub(crate) fn write(
        &self,
        format: Format,
        out: &mut dyn Write,
        colour: bool,
    ) -> io::Result<()> {
        if format == Format::Json {
            return write_json(out, self);
        }
        let (paint, title) = (Paint(colour), self.protocol.title());
        let steps = words::count(self.steps, "legal step");
        if let (Some(line), Some(rule), Some(failed), Some(reason)) =
            (self.line, self.rule, self.failed, &self.reason)
        {
            let (invalid, file) = (paint.bad("INVALID"), escape::terminal(&self.file));
            writeln!(
                out,
                "{invalid}: {file}, line {line}: {rule} fails [{failed}]."
            )?;
            writeln!(out, "  Why: {}.", escape::terminal(reason))?;
            writeln!(out, "  {title} trace, {steps} before it.")?;
        } else {
            writeln!(out, "{}: {title} trace, {steps}.", paint.good("VALID"))?;
        }
        let (heading, chains) = match &self.state {
            LastState::Bft { r#final } => ("Final chains", r#final),
            LastState::Toychain { ledgers, .. } | LastState::PosNsb { ledgers } => {
                ("Ledgers", ledgers)
            }
        };
        writeln!(out, "\n{}", paint.heading(heading))?;
        for line in chains.in_words() {
            writeln!(out, "  {}", escape::terminal(&line))?;
        }
        if let LastState::Toychain {
            clique_invariant, ..
        } = self.state
        {
            let finding = match clique_invariant {
                Some(true) => "held in every state",
                Some(false) => "was broken",
                None => "does not apply: not every node starts with all nodes as peers",
            };
            writeln!(out, "\nThe clique invariant {finding}.")?;
        }
        Ok(())
    }
}
