//! Byzantine nodes vote for everything, join timeouts with `qc0`, and as leaders propose two blocks.

use std::io;

use super::run::Run;
use crate::protocols::format::{Id, Node, Qc, Tc};
use crate::protocols::jolteon::model::Message;

impl Run<'_> {
    /// Proposes to each of `sides`, if the adversary leads `round` and has not yet.
    pub(super) fn lead(
        &mut self,
        round: u64,
        qc: Qc,
        tc: Option<Tc>,
        sides: &[usize],
    ) -> io::Result<()> {
        let leads = self.driver.model.header.leader(round).index() >= self.settings.honest();
        for &side in sides {
            if leads && round <= self.settings.rounds && self.led.insert((round, side)) {
                self.propose(round, qc, tc, side)?;
            }
        }
        Ok(())
    }

    /// The adversary's answer to a message that has just been sent.
    pub(super) fn interfere(&mut self, from: usize, message: Message) -> io::Result<()> {
        let (settings, model, adversary) =
            (self.settings, &self.driver.model, self.settings.honest());
        let mut byzantine = (adversary..settings.nodes).map(Node::at);
        let sides = |side| {
            if settings.fork {
                vec![side]
            } else {
                vec![0, 1]
            }
        };
        match message {
            Message::Propose { block, .. } => {
                let round = model.tree.rank(block);
                let to = Some(model.header.leader_after(round));
                byzantine.try_for_each(|node| {
                    self.send(node.index(), Message::Vote { node, block, round }, to)
                })
            }
            Message::Vote { block, round, .. } => {
                let formed = self.gather(adversary, message)?;
                formed.map_or(Ok(()), |qc| {
                    self.lead(round + 1, qc, None, &sides(self.sides[&block]))
                })
            }
            Message::Timeout { round, .. }
                if round > self.gathered[adversary].timed_out && round < settings.rounds =>
            {
                self.gathered[adversary].timed_out = round;
                byzantine.try_for_each(|node| {
                    self.send(
                        node.index(),
                        Message::Timeout {
                            node,
                            round,
                            qc: Qc::ZERO,
                            tc: None,
                        },
                        None,
                    )
                })
            }
            Message::Timeout { .. } => Ok(()),
            Message::TcFormed { tc } => self.lead(
                model.certificates.tc(tc).round + 1,
                self.gathered[from].qc,
                Some(tc),
                &sides(from % 2),
            ),
        }
    }
}
