//! The replay loop.

use std::sync::Arc;

use super::chains::Chains;
use super::format::{Block, Header, Model, Node, Parsed, Trace, located};
use super::protocol::Protocol;
use super::report::{LastState, Verification};
use super::tree::Tree;
use crate::base::error::Result;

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
