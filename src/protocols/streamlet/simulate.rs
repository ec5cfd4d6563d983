//! A seeded Streamlet run. Byzantine nodes vote for everything, and as leaders propose two blocks.

use std::io;

use serde_json::json;

use super::rules::State;
use crate::protocols::format::{Id, Node};
use crate::protocols::simulation::{
    Agenda, Driver, Settings, Stage, action, with_block, with_message,
};

struct Run<'a> {
    settings: &'a Settings,
    driver: Driver<'a, State>,
    /// The recipient, the message and, for a proposal, its block.
    agenda: Agenda<(usize, String, Option<String>)>,
    epoch: u64,
    /// How late all of this epoch's votes are.
    lag: u64,
}

pub(crate) fn simulate<'a>(settings: &'a Settings, stage: Stage<'a>) -> io::Result<bool> {
    let driver = Driver::<State>::start(settings, stage, json!({}))?;
    let mut run = Run {
        settings,
        driver,
        agenda: Agenda::new(),
        epoch: 0,
        lag: 0,
    };
    for epoch in 1..=settings.rounds {
        run.epoch = epoch;
        run.lag = if run.driver.chance(settings.slow) {
            run.driver.roll(settings.delay)
        } else {
            0
        };
        run.propose()?;
        run.deliver()?;
        run.finalize()?;
        run.driver.act(r#"{"type":"AdvanceEpoch"}"#)?;
    }
    Ok(true)
}

impl Run<'_> {
    fn propose(&mut self) -> io::Result<()> {
        let (epoch, honest) = (self.epoch, self.settings.honest());
        let leader = self.driver.model.header.leader(epoch).index();
        let views = if leader < honest {
            vec![leader]
        } else {
            vec![0, 1 % honest]
        };
        for (side, view) in views.into_iter().enumerate() {
            let parent = self
                .driver
                .model
                .tree
                .name(self.driver.state.longest(Node::at(view)))
                .clone();
            let block = format!("{}{epoch}", ["a", "b"][side]);
            self.driver.declare(&format!(
                r#"{{"type":"block","id":"{block}","parent":"{parent}","epoch":{epoch}}}"#
            ))?;
            if leader < honest {
                self.driver
                    .act(&with_block("ProposeBlock", leader, &block))?;
            }
            self.send("propose", leader, &block, side)?;
            for node in honest..self.settings.nodes {
                self.send("vote", node, &block, side)?;
            }
        }
        Ok(())
    }

    fn send(&mut self, kind: &str, from: usize, block: &str, side: usize) -> io::Result<()> {
        let (settings, message) = (self.settings, with_block(kind, from, block));
        let is_byzantine = from >= settings.honest();
        if is_byzantine {
            self.driver
                .act(&with_message("DishonestStep", from, &message))?;
        }
        self.driver.log(&message)?;
        for to in (0..settings.honest()).filter(|to| *to != from) {
            let is_hidden = if is_byzantine {
                side != to % 2
            } else {
                from % 2 != to % 2
            };
            if settings.fork && is_hidden || self.driver.chance(settings.jitter / 4.0) {
                self.driver.act(&with_message("Drop", to, &message))?;
                continue;
            }
            let mut due = self.epoch + if kind == "vote" { self.lag } else { 0 };
            if self.driver.chance(settings.jitter) {
                due += self.driver.roll(settings.delay);
            }
            let held = settings.split_until(self.epoch, from, to).unwrap_or(0);
            self.agenda.add(
                due.max(held),
                (
                    to,
                    message.clone(),
                    (kind == "propose").then(|| block.to_owned()),
                ),
            );
        }
        Ok(())
    }

    fn deliver(&mut self) -> io::Result<()> {
        while let Some((node, message, proposed)) = self.agenda.take(self.epoch) {
            self.driver.act(&with_message("Deliver", node, &message))?;
            let step = match &proposed {
                Some(block) => with_block("VoteBlock", node, block),
                None => with_message("RegisterVote", node, &message),
            };
            if let (Ok(()), Some(block)) = (self.driver.attempt(&step)?, proposed) {
                self.send("vote", node, &block, 0)?;
            }
        }
        Ok(())
    }

    fn finalize(&mut self) -> io::Result<()> {
        for node in 0..self.settings.honest() {
            let (tree, child) = (
                &self.driver.model.tree,
                self.driver.state.longest(Node::at(node)),
            );
            if super::model::ends_consecutively(tree, child) {
                let fields = format!(
                    r#","block":"{}","child":"{}""#,
                    tree.name(tree.parent(child)),
                    tree.name(child)
                );
                self.driver.act(&action("FinalizeBlock", node, &fields))?;
            }
        }
        Ok(())
    }
}
