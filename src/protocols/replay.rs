//! The replay loop.

use std::sync::Arc;

use super::chains::Chains;
use super::format::{Block, Header, Model, Node, Parsed, Trace, located};
use super::protocol::Protocol;
use super::report::{Disagreement, LastState, Verification};
use super::tree::Tree;
use crate::base::error::Result;
use crate::model::note::ProtocolNote;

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

    /// With `only`, each delivery to that node is taken as given.
    fn new(model: &Self::Model, only: Option<Node>) -> Self;
    /// The node whose step or delivery this is. `None` for a step of all.
    fn actor(action: &<Self::Model as Model>::Action) -> Option<Node>;
    /// An illegal action changes nothing.
    fn step(&mut self, model: &Self::Model, action: &<Self::Model as Model>::Action) -> Step;
    /// The tip of each reported node's final chain or ledger.
    fn tips(&self, model: &Self::Model) -> Vec<(Node, Block)>;

    /// The block that a legal `action` makes final.
    fn finalizes(_action: &<Self::Model as Model>::Action) -> Option<Block> {
        None
    }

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

/// The first two of `finals`, which are in order of time, that conflict.
fn conflict(header: &Header, tree: &Tree, finals: &[(Node, Block)]) -> Option<Disagreement> {
    let mut highest = *finals.first()?;
    let rival = finals.iter().find(|&&(node, block)| {
        if tree.is_prefix(highest.1, block) {
            highest = (node, block);
        }
        !tree.is_prefix(block, highest.1)
    })?;
    let sides = [highest, *rival];
    Some(Disagreement {
        nodes: sides.map(|side| header.name(side.0).clone()),
        blocks: sides.map(|side| tree.name(side.1).clone()),
        ancestor: tree.name(tree.common(highest.1, rival.1)).clone(),
    })
}

pub(super) fn replay<S: Machine>(
    trace: Trace<S::Model>,
    only: Option<Node>,
) -> Result<Verification> {
    let (mut state, mut scope) = (S::new(&trace.model, only), trace.scope);
    let (mut steps, mut first_illegal, mut finals, mut has_acted) = (0, None, Vec::new(), false);
    for (line, (rule, action)) in &trace.entries {
        let actor = S::actor(action);
        if actor.zip(only).is_some_and(|(actor, only)| actor != only) {
            continue;
        }
        has_acted |= actor.is_some();
        if let Err(illegal) = state.step(&trace.model, action) {
            first_illegal = Some((
                u64::from(line.number),
                S::Model::ACTIONS[usize::from(*rule)],
                illegal,
            ));
            break;
        }
        finals.extend(actor.zip(S::finalizes(action)));
        let within = state.check_limits();
        within.map_err(|cause| located(&scope.files, (*line, cause)))?;
        steps += 1;
    }
    let mut tips = state.tips(&trace.model);
    tips.retain(|tip| only.is_none_or(|only| only == tip.0));
    let (header, tree) = trace.model.into();
    if !header.protocol.is_bft() {
        let confirmed =
            |tip| tree.ancestor(tip, tree.height(tip).saturating_sub(header.confirmations()));
        finals.extend(tips.iter().map(|&(node, tip)| (node, confirmed(tip))));
    }
    let node = only.map(|node| header.name(node).clone());
    scope.notes.extend(node.clone().map(|node| {
        match has_acted || header.protocol == Protocol::PosNsb {
            true => ProtocolNote::DeliveriesGiven { node },
            false => ProtocolNote::NoOwnSteps { node },
        }
    }));
    let conflict = conflict(&header, &tree, &finals);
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
        node,
        conflict,
        notes: scope.notes,
        file: scope.files.0[0].name.clone(),
    })
}
