//! A seeded Toychain run. The adversary mints apart from the others, and its blocks and theirs
//! cross only every k + 3 rounds.

use std::io;

use foldhash::HashSet;
use serde_json::json;

use super::rules::State;
use crate::protocols::simulation::{Agenda, Driver, Settings, Stage, action, with_block};

/// Inventories list every block, so only those of the first rounds are delivered.
const ROUNDS_WITH_INVENTORIES: u64 = 8;

struct Run<'a> {
    settings: &'a Settings,
    driver: Driver<'a, State>,
    /// The sender, the recipient, the message and, if it is a block, its name.
    agenda: Agenda<(usize, usize, String, Option<String>)>,
    round: u64,
}

pub(crate) fn simulate<'a>(settings: &'a Settings, stage: Stage<'a>) -> io::Result<bool> {
    let driver = Driver::<State>::start(settings, stage, json!({"k": settings.k}))?;
    let mut run = Run {
        settings,
        driver,
        agenda: Agenda::new(),
        round: 0,
    };
    for round in 1..=settings.rounds {
        run.round = round;
        run.deliver(round)?;
        let [payer, lucky] = [(); 2].map(|()| run.driver.roll(settings.nodes as u64) as usize - 1);
        run.driver
            .act(&action("Tx", payer, &format!(r#","tx":"t{round}""#)))?;
        run.broadcast(payer, format!(r#"{{"type":"tx","id":"t{round}"}}"#), None);
        if settings.fork && round < settings.k + 3 {
            run.mint(0)?;
            run.mint(settings.nodes - 1)?;
        } else if run.driver.chance(settings.slot_rate) {
            run.mint(lucky)?;
        } else {
            run.driver.act(r#"{"type":"Idle"}"#)?;
        }
    }
    run.round = u64::MAX;
    run.deliver(u64::MAX).map(|()| true)
}

impl Run<'_> {
    fn mint(&mut self, node: usize) -> io::Result<()> {
        let (model, local) = (&self.driver.model, &mut self.driver.state.nodes[node]);
        let txs: Vec<_> = local
            .valid_pool(model)
            .into_iter()
            .map(|tx| model.tree.name(tx))
            .collect();
        let (block, parent) = (
            format!("b{}-{node}", self.round),
            model.tree.name(local.forest.ledger),
        );
        let line = format!(
            r#"{{"type":"block","id":"{block}","parent":"{parent}","txs":{}}}"#,
            json!(txs)
        );
        self.driver.declare(&line)?;
        self.driver.act(&with_block("Mint", node, &block))?;
        self.driver.log(&with_block("receive", node, &block))?;
        self.broadcast(
            node,
            format!(r#"{{"type":"block","id":"{block}"}}"#),
            Some(block),
        );
        Ok(())
    }

    fn broadcast(&mut self, from: usize, message: String, block: Option<String>) {
        let (settings, round) = (self.settings, self.round);
        for to in 0..settings.nodes {
            let crosses = (from < settings.honest()) != (to < settings.honest());
            let withheld = if crosses {
                round.next_multiple_of(settings.k + 3)
            } else {
                0
            };
            let due = (round + self.driver.roll(settings.delay)).max(withheld);
            let due = due.max(settings.split_until(round, from, to).unwrap_or(0));
            self.agenda
                .add(due, (from, to, message.clone(), block.clone()));
        }
    }

    fn deliver(&mut self, until: u64) -> io::Result<()> {
        let mut announced = HashSet::default();
        while let Some((from, to, message, block)) = self.agenda.take(until) {
            self.driver.act(&action(
                "Deliver",
                to,
                &format!(r#","from":"n{from}","msg":{message}"#),
            ))?;
            let Some(block) = block else { continue };
            self.driver.log(&with_block("receive", to, &block))?;
            if self.round <= ROUNDS_WITH_INVENTORIES && announced.insert(to) {
                let (tree, local) = (&self.driver.model.tree, &self.driver.state.nodes[to]);
                let held = tree
                    .linked()
                    .iter()
                    .filter(|block| local.forest.blocks.contains(**block));
                let names: Vec<_> = held
                    .chain(&local.pool)
                    .map(|name| tree.name(*name))
                    .collect();
                self.agenda.add(
                    self.round + 1,
                    (
                        to,
                        from,
                        format!(r#"{{"type":"inv","ids":{}}}"#, json!(names)),
                        None,
                    ),
                );
            }
        }
        Ok(())
    }
}
