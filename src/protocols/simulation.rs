//! What the simulators share. Every line they write goes through the reader, and every action
//! through the verifier's own step function.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use super::format::{Fields, Header, Kind, Line, Model, Parsed};
use super::protocol::Protocol;
use super::replay::{Machine, Step};
use crate::base::error::{Error, Result};
use crate::base::{limits, words};

const LINE: Line = Line { file: 0, number: 1 };

/// Nodes are named `n0`, `n1`, …, and the last `byzantine` of them are the adversary's.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub nodes: usize,
    pub rounds: u64,
    pub seed: u64,
    pub byzantine: usize,
    pub fork: bool,
    pub delay: u64,
    /// The share of rounds whose messages are all late, and of single messages that are.
    pub slow: f64,
    pub jitter: f64,
    pub partition: Option<Range<u64>>,
    pub k: u64,
    pub slot_rate: f64,
    pub formal_timeouts: bool,
}

impl Settings {
    /// The fewest Byzantine nodes that make a quorum with either half of the honest ones.
    pub(crate) fn enough_to_fork(nodes: usize) -> usize {
        (2 * (2 * nodes).div_ceil(3)).saturating_sub(nodes)
    }

    pub(super) fn honest(&self) -> usize {
        self.nodes - self.byzantine
    }

    /// The round until which messages between even and odd nodes are held, if they are.
    pub(super) fn split_until(&self, round: u64, from: usize, to: usize) -> Option<u64> {
        let partition = self
            .partition
            .as_ref()
            .filter(|rounds| rounds.contains(&round))?;
        (from % 2 != to % 2).then_some(partition.end)
    }

    pub(super) fn check(&self, protocol: Protocol) -> Result<()> {
        let (nodes, rounds) = (self.nodes as u128, u128::from(self.rounds));
        let per_node = if protocol == Protocol::PosNsb {
            1
        } else {
            nodes
        };
        let problem = if self.byzantine >= self.nodes || self.rounds == 0 {
            "a run needs at least one honest node and one round".into()
        } else if self.nodes > limits::TOYCHAIN_NODES
            || nodes * per_node * rounds > limits::SIMULATED_STEPS
        {
            format!(
                "a run is limited to {} nodes and about {} steps",
                limits::TOYCHAIN_NODES,
                words::grouped(limits::SIMULATED_STEPS)
            )
        } else if self.fork
            && protocol.is_bft()
            && (self.honest() < 2
                || self.byzantine < Self::enough_to_fork(self.nodes)
                || self.rounds < 3)
        {
            format!(
                "--fork needs 3 rounds, 2 honest nodes and {} Byzantine ones",
                Self::enough_to_fork(self.nodes)
            )
        } else if self.fork
            && !protocol.is_bft()
            && (self.byzantine == 0 || self.rounds < self.k + 6)
        {
            format!("--fork needs a Byzantine node and {} rounds", self.k + 6)
        } else {
            return Ok(());
        };
        Err(Error::usage(problem))
    }
}

pub(super) struct Stage<'a> {
    protocol: Protocol,
    log: &'a mut dyn Write,
    trace: &'a mut dyn Write,
    pub random: ChaCha8Rng,
}

impl<'a> Stage<'a> {
    pub(super) fn new(
        protocol: Protocol,
        seed: u64,
        log: &'a mut dyn Write,
        trace: &'a mut dyn Write,
    ) -> Self {
        let random = ChaCha8Rng::seed_from_u64(seed);
        Self {
            protocol,
            log,
            trace,
            random,
        }
    }
}

/// A run in progress.
pub(super) struct Driver<'a, S: Machine> {
    pub model: S::Model,
    pub state: S,
    stage: Stage<'a>,
}

impl<'a, S: Machine> Driver<'a, S> {
    /// Writes the header, with the protocol's own `fields`.
    pub(super) fn start(
        settings: &Settings,
        stage: Stage<'a>,
        mut fields: Value,
    ) -> io::Result<Self> {
        let names: Vec<_> = (0..settings.nodes).map(|node| format!("n{node}")).collect();
        fields["dishonest"] = json!(names[settings.honest()..]);
        if settings.fork && stage.protocol.is_bft() {
            fields["leaders"] = fields["dishonest"].clone();
        }
        let (protocol, rest) = (stage.protocol.name(), fields.to_string());
        let line = format!(
            r#"{{"protocol":"{protocol}","nodes":{},{}"#,
            json!(names),
            &rest[1..]
        );
        let model = Fields::parse(&line, LINE)
            .and_then(|fields| S::Model::new(Header::read(&fields)?, &fields, Kind::Trace));
        let model = model.map_err(io::Error::other)?;
        writeln!(stage.log, "{line}")?;
        writeln!(stage.trace, "{line}")?;
        Ok(Self {
            state: S::new(&model, None),
            model,
            stage,
        })
    }

    fn read<T>(
        &mut self,
        line: &str,
        read: fn(&mut S::Model, &str, &Fields) -> Parsed<T>,
    ) -> io::Result<T> {
        let value = Fields::parse(line, LINE)
            .and_then(|fields| read(&mut self.model, &fields.get("type")?.name()?, &fields));
        value.map_err(io::Error::other)
    }

    pub(super) fn declare(&mut self, line: &str) -> io::Result<()> {
        self.read(line, S::Model::declare)?;
        self.model
            .resolve()
            .map_err(|fault| io::Error::other(fault.1))?;
        writeln!(self.stage.trace, "{line}")?;
        self.log(line)
    }

    pub(super) fn log(&mut self, line: &str) -> io::Result<()> {
        writeln!(self.stage.log, "{line}")
    }

    /// Takes the action if the rules allow it.
    pub(super) fn attempt(&mut self, line: &str) -> io::Result<Step> {
        let action = self.read(line, S::Model::action)?;
        let step = self.state.step(&self.model, &action);
        if step.is_ok() {
            writeln!(self.stage.trace, "{line}")?;
        }
        Ok(step)
    }

    pub(super) fn act(&mut self, line: &str) -> io::Result<()> {
        let refused = |illegal: super::replay::Illegal| {
            io::Error::other(format!(
                "the simulator took the illegal step {line}: {}",
                illegal.reason
            ))
        };
        self.attempt(line)?.map_err(refused)
    }

    pub(super) fn chance(&mut self, share: f64) -> bool {
        self.stage.random.random_bool(share)
    }

    /// From 1 to `most`.
    pub(super) fn roll(&mut self, most: u64) -> u64 {
        self.stage.random.random_range(1..=most)
    }
}

/// An action of one node, with any further `fields` after a comma.
pub(super) fn action(rule: &str, node: usize, fields: &str) -> String {
    format!(r#"{{"type":"{rule}","node":"n{node}"{fields}}}"#)
}

pub(super) fn with_message(rule: &str, node: usize, message: &str) -> String {
    action(rule, node, &format!(r#","msg":{message}"#))
}

pub(super) fn with_block(rule: &str, node: usize, block: &str) -> String {
    action(rule, node, &format!(r#","block":"{block}""#))
}

/// Things that fall due, first come first served within one moment.
pub(super) struct Agenda<T>(BTreeMap<(u64, u64), T>, u64);

impl<T> Agenda<T> {
    pub(super) fn new() -> Self {
        Self(BTreeMap::new(), 0)
    }

    pub(super) fn add(&mut self, due: u64, item: T) {
        self.1 += 1;
        self.0.insert((due, self.1), item);
    }

    pub(super) fn next_moment(&self) -> Option<u64> {
        self.0.keys().next().map(|key| key.0)
    }

    pub(super) fn take(&mut self, now: u64) -> Option<T> {
        self.0
            .first_entry()
            .filter(|entry| entry.key().0 <= now)
            .map(|entry| entry.remove())
    }
}
