//! Jolteon's state and its global rules. Each `require!` is one precondition, in the
//! specification's order.

use super::history::History;
use super::knowledge::Database;

use super::model::{Jolteon, Message};
use crate::protocols::format::{Block, Node, Qc, Tc};
use crate::protocols::network::Network;
use crate::protocols::replay::{Step, dishonest, require};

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

pub(super) struct Global {
    pub now: u64,
    pub network: Network<Message>,
    history: History,
}

impl Global {
    pub(super) fn new(nodes: usize, takes_as_given: bool) -> Self {
        Self {
            now: 0,
            network: Network::new(nodes, takes_as_given),
            history: History::default(),
        }
    }

    pub(super) fn dishonest_step(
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

    pub(super) fn deliver(&mut self, model: &Jolteon, node: Node, message: Message) -> Step {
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

    pub(super) fn wait_until(&mut self, model: &Jolteon, time: u64) -> Step {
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
