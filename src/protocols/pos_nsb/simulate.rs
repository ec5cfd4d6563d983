//! A seeded proof-of-stake run. The adversary bakes a private chain, and releases it when it is
//! a rival of the public one and at least as long.

use std::collections::BTreeMap;
use std::io;

use serde_json::json;

use super::rules::State;
use super::rules::Trees;
use crate::protocols::format::{Block, Id, Node};
use crate::protocols::simulation::{Agenda, Driver, Settings, Stage, action};

/// How far behind the adversary falls before it starts again from the public chain.
const PATIENCE: u64 = 2;

struct Run<'a> {
    settings: &'a Settings,
    driver: Driver<'a, State>,
    /// What nodes really have. It differs from the model's state only in a partition.
    trees: Trees,
    agenda: Agenda<(usize, Block)>,
    slot: u64,
    withheld: Vec<Block>,
    is_traced: bool,
}

pub(crate) fn simulate<'a>(settings: &'a Settings, mut stage: Stage<'a>) -> io::Result<bool> {
    let chance = 1.0 - (1.0 - settings.slot_rate).powf(1.0 / settings.nodes as f64);
    let mut winners = BTreeMap::<u64, Vec<String>>::new();
    for slot in 1..=settings.rounds {
        let mut wins = |node: usize| match settings.fork && slot <= settings.k + 2 {
            true => node == settings.nodes - 1 || node == 0 && slot <= settings.k + 1,
            false => rand::RngExt::random_bool(&mut stage.random, chance),
        };
        for node in (0..settings.nodes).filter(|node| wins(*node)) {
            winners.entry(slot).or_default().push(format!("n{node}"));
        }
    }
    let fields = json!({"k": settings.k, "slots": settings.rounds, "winners": winners});
    let driver = Driver::<State>::start(settings, stage, fields)?;
    let mut run = Run {
        settings,
        driver,
        trees: Trees::new(settings.nodes),
        agenda: Agenda::new(),
        slot: 0,
        withheld: Vec::new(),
        is_traced: true,
    };
    for slot in 1..=settings.rounds {
        run.slot = slot;
        run.act(r#"{"type":"Receive"}"#)?;
        while let Some((node, block)) = run.agenda.take(slot) {
            run.receive(node, block)?;
        }
        let winners: Vec<_> = run
            .driver
            .model
            .lottery
            .winners(slot)
            .map(Node::index)
            .collect();
        let (honest, byzantine) =
            winners.split_at(winners.partition_point(|node| *node < settings.honest()));
        run.bake(honest)?;
        run.attack(byzantine.first().copied())?;
        if slot < settings.rounds {
            run.act(r#"{"type":"NextSlot"}"#)?;
            run.trees.next_slot(&run.driver.model.tree);
        }
    }
    Ok(run.is_traced)
}

impl Run<'_> {
    /// The model has no partitions, so the trace ends at the first step that one makes illegal.
    fn act(&mut self, line: &str) -> io::Result<()> {
        if self.settings.partition.is_none() {
            return self.driver.act(line);
        }
        self.is_traced = self.is_traced && self.driver.attempt(line)?.is_ok();
        Ok(())
    }

    fn receive(&mut self, node: usize, block: Block) -> io::Result<()> {
        let tree = &self.driver.model.tree;
        self.trees.add(tree, Node::at(node), block);
        let line = action(
            "receive",
            node,
            &format!(r#","block":"{}","slot":{}"#, tree.name(block), self.slot),
        );
        self.driver.log(&line)
    }

    fn declare(&mut self, baker: usize, parent: Block) -> io::Result<Block> {
        let (slot, parent) = (self.slot, self.driver.model.tree.name(parent).clone());
        let name = format!("b{slot}-{baker}");
        self.driver.declare(&format!(r#"{{"type":"block","id":"{name}","parent":"{parent}","slot":{slot},"baker":"n{baker}"}}"#))?;
        Ok(self.driver.model.tree.names.find(&name).unwrap_or_default())
    }

    fn bake(&mut self, bakers: &[usize]) -> io::Result<()> {
        let mut names = Vec::new();
        for &baker in bakers {
            let block = self.declare(baker, self.trees.ledgers[baker])?;
            names.push(self.driver.model.tree.name(block).clone());
            self.receive(baker, block)?;
            for to in (0..self.settings.honest()).filter(|to| *to != baker) {
                let due = self
                    .settings
                    .split_until(self.slot, baker, to)
                    .unwrap_or(self.slot + 1);
                self.agenda.add(due, (to, block));
            }
        }
        self.act(&format!(r#"{{"type":"Bake","blocks":{}}}"#, json!(names)))
    }

    fn attack(&mut self, winner: Option<usize>) -> io::Result<()> {
        let (settings, public) = (self.settings, self.trees.ledgers[0]);
        if let Some(baker) = winner {
            let block = self.declare(baker, self.withheld.last().copied().unwrap_or(public))?;
            self.withheld.push(block);
        }
        let (tree, tip) = (
            &self.driver.model.tree,
            self.withheld.last().copied().unwrap_or(public),
        );
        let is_waiting = settings.fork && self.slot < settings.k + 2;
        if tree.height(tip) + PATIENCE < tree.height(public) {
            self.withheld.clear();
        } else if !is_waiting
            && tree.height(tip) >= tree.height(public)
            && !tree.is_prefix(public, tip)
        {
            for block in std::mem::take(&mut self.withheld) {
                let mut late = Vec::new();
                for to in 0..settings.honest() {
                    let is_late = self.driver.chance(0.5);
                    late.extend(is_late.then(|| format!("n{to}")));
                    self.agenda
                        .add(self.slot + 1 + u64::from(is_late), (to, block));
                }
                let fields = format!(
                    r#","block":"{}","late":{}"#,
                    self.driver.model.tree.name(block),
                    json!(late)
                );
                self.act(&action("Flood", settings.nodes - 1, &fields))?;
            }
        }
        Ok(())
    }
}
