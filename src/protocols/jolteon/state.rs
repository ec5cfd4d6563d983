//! Jolteon's state and its global rules. Each `require!` is one precondition, in the
//! specification's order.

use super::history::History;
use super::knowledge::Database;
use super::rules::Turn;
use super::{Action, Jolteon, Message};
use crate::protocols::format::{Block, Id, Node, Qc, Tc};
use crate::protocols::network::Network;
use crate::protocols::replay::{Machine, Step, dishonest, require};

pub(crate) struct State {
    global: Global,
    pub(super) nodes: Vec<Local>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Phase {
    EnteringRound,
    Proposing,
    Receiving,
    AdvancingRound,
    Locking,
    Committing,
    Voting,
}

#[derive(Clone)]
pub(super) struct Local {
    pub r_cur: u64,
    pub r_vote: u64,
    pub qc_high: Qc,
    pub tc_last: Option<Tc>,
    pub phase: Phase,
    pub timer: Option<u128>,
    pub advanced: bool,
    pub db: Database,
    pub final_tip: Block,
}

impl Machine for State {
    type Model = Jolteon;

    fn new(model: &Jolteon) -> Self {
        let local = Local {
            r_cur: 1,
            r_vote: 0,
            qc_high: Qc::ZERO,
            tc_last: None,
            phase: Phase::EnteringRound,
            timer: None,
            advanced: true,
            db: Database::default(),
            final_tip: Block::GENESIS,
        };
        let size = model.header.size();
        let global = Global {
            now: 0,
            network: Network::new(size),
            history: History::default(),
        };
        Self {
            global,
            nodes: vec![local; size],
        }
    }

    fn step(&mut self, model: &Jolteon, action: &Action) -> Step {
        let global = &mut self.global;
        match *action {
            Action::Local(node, rule) => {
                let (local, name) = (&mut self.nodes[node.index()], model.header.name(node));
                Turn {
                    model,
                    global,
                    local,
                    node,
                    name,
                }
                .step(rule)
            }
            Action::DishonestStep(node, message, to) => {
                global.dishonest_step(model, node, message, to)
            }
            Action::Deliver(node, message) => global.deliver(model, node, message),
            Action::WaitUntil(time) => global.wait_until(model, time),
        }
    }

    fn tips(&self, model: &Jolteon) -> Vec<(Node, Block)> {
        let nodes = model.header.honest_nodes();
        nodes
            .map(|node| (node, self.nodes[node.index()].final_tip))
            .collect()
    }
}

pub(super) struct Global {
    pub now: u64,
    pub network: Network<Message>,
    history: History,
}

impl Global {
    fn dishonest_step(
        &mut self,
        model: &Jolteon,
        node: Node,
        message: Message,
        to: Option<Node>,
    ) -> Step {
        dishonest(&model.header, node)?;
        let forged = self.history.forged(model, message);
        require!(
            "forgery",
            forged.is_none(),
            "the message holds {}, which that honest node never signed",
            model.describe(forged.unwrap_or(message))
        );
        self.send(model, message, to);
        Ok(())
    }

    fn deliver(&mut self, model: &Jolteon, node: Node, message: Message) -> Step {
        let was_buffered = self
            .network
            .take(node, message, model.header.is_honest(node));
        require!(
            "in-flight",
            was_buffered,
            "no copy of {} is buffered for {}",
            model.describe(message),
            model.header.name(node)
        );
        Ok(())
    }

    fn wait_until(&mut self, model: &Jolteon, time: u64) -> Step {
        let (now, delta) = (self.now, model.delta);
        require!(
            "time",
            time > now,
            "the time is already {now}, and {time} is not later"
        );
        if let Some(sent) = self.network.oldest_send_time() {
            require!(
                "delta",
                time - sent <= delta,
                "a message sent at {sent} is still buffered, and with delta = {delta} it must arrive before {time}"
            );
        }
        self.now = time;
        Ok(())
    }

    /// To `to`, or to every node including the sender.
    pub(super) fn send(&mut self, model: &Jolteon, message: Message, to: Option<Node>) {
        self.history.add(model, message);
        self.network.send(message, to, self.now);
    }
}
