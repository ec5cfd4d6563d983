//! The network and the honest nodes.

use std::collections::VecDeque;
use std::io;

use foldhash::{HashMap, HashSet};
use serde_json::json;

use crate::protocols::jolteon::model::Message;
use crate::protocols::jolteon::rules::State;
use crate::protocols::jolteon::state::Phase;

use crate::protocols::format::{Block, Id, Node, Qc, Tc};
use crate::protocols::simulation::{Agenda, Driver, Settings, action, with_block, with_message};

pub(super) enum Event {
    Deliver(usize, Message),
    Wake(usize),
}

/// What a node has gathered, so that it can name the certificates that it knows.
#[derive(Clone, Default)]
pub(super) struct Gathered {
    pub inbox: Vec<Message>,
    pub votes: HashMap<Block, Vec<Node>>,
    pub timeouts: HashMap<u64, Vec<(Node, Qc)>>,
    pub qc: Qc,
    pub tc: Option<Tc>,
    pub timed_out: u64,
}

pub(super) struct Run<'a> {
    pub settings: &'a Settings,
    pub driver: Driver<'a, State>,
    pub agenda: Agenda<Event>,
    pub now: u64,
    /// One for each honest node, then one for the adversary, who sees every message at once.
    pub gathered: Vec<Gathered>,
    pub overheard: VecDeque<(usize, Message)>,
    /// Declared certificates by content, and the half of the honest nodes that each block is for.
    pub certificates: HashMap<String, String>,
    pub sides: HashMap<Block, usize>,
    pub led: HashSet<(u64, usize)>,
}

impl Run<'_> {
    /// The `qc` and `tc` fields, each after a comma.
    fn fields(&self, qc: Option<Qc>, tc: Option<Tc>) -> String {
        let names = &self.driver.model.certificates;
        let qc = qc.map(|qc| format!(r#","qc":"{}""#, names.qc_names.name(qc)));
        qc.into_iter()
            .chain(tc.map(|tc| format!(r#","tc":"{}""#, names.tc_names.name(tc))))
            .collect()
    }

    fn json(&self, message: Message) -> String {
        let name = |block| self.driver.model.tree.name(block);
        match message {
            Message::Propose { node, block } => with_block("propose", node.index(), name(block)),
            Message::Vote { node, block, round } => action(
                "vote",
                node.index(),
                &format!(r#","block":"{}","round":{round}"#, name(block)),
            ),
            Message::TcFormed { tc } => {
                format!(r#"{{"type":"tc_formed"{}}}"#, self.fields(None, Some(tc)))
            }
            Message::Timeout {
                node,
                round,
                qc,
                tc,
            } => action(
                "timeout",
                node.index(),
                &format!(r#","round":{round}{}"#, self.fields(Some(qc), tc)),
            ),
        }
    }

    /// Schedules a message. An honest sender has just taken the step that sends it.
    pub(super) fn send(
        &mut self,
        from: usize,
        message: Message,
        to: Option<Node>,
    ) -> io::Result<()> {
        let (settings, tau, text) = (self.settings, self.driver.model.tau, self.json(message));
        if from >= settings.honest() {
            let to = to
                .map(|to| format!(r#","to":"n{}""#, to.index()))
                .unwrap_or_default();
            self.driver.act(&action(
                "DishonestStep",
                from,
                &format!(r#","msg":{text}{to}"#),
            ))?;
        }
        self.driver.log(&text)?;
        self.overheard.push_back((from, message));
        let is_slow =
            matches!(message, Message::Propose { .. }) && self.driver.chance(settings.slow);
        for to in to.map_or(0..settings.nodes, |to| to.index()..to.index() + 1) {
            let is_twin =
                matches!(message, Message::Propose { block, .. } if self.sides[&block] == 1);
            let lag = u64::from(is_slow || self.driver.chance(settings.jitter)) * tau
                + u64::from(is_twin && !settings.fork) * settings.delay;
            let held = settings
                .split_until(self.now / tau + 1, from, to)
                .map_or(0, |end| (end - 1) * tau);
            let due = self.now + lag + self.driver.roll(settings.delay);
            self.agenda.add(due.max(held), Event::Deliver(to, message));
        }
        Ok(())
    }

    pub(super) fn deliver(&mut self, node: usize, message: Message) -> io::Result<()> {
        self.driver
            .act(&with_message("Deliver", node, &self.json(message)))?;
        let is_hidden = matches!(message, Message::Propose { block, .. } if self.settings.fork && self.sides[&block] != node % 2);
        if node < self.settings.honest() && !is_hidden {
            self.gathered[node].inbox.push(message);
            self.work(node)?;
        }
        Ok(())
    }

    /// Takes every local step that `node` can.
    pub(super) fn work(&mut self, node: usize) -> io::Result<()> {
        loop {
            let (local, me) = (&self.driver.state.nodes[node], Node::at(node));
            let (model, Gathered { qc, tc, .. }) = (&self.driver.model, &self.gathered[node]);
            let (round, qc_high, tc_last, leader) = (
                local.r_cur,
                local.qc_high,
                local.tc_last,
                model.header.leader(local.r_cur),
            );
            let named = |rule, block| with_block(rule, node, model.tree.name(block));
            let plain = |rule| action(rule, node, "");
            let step = match local.phase {
                Phase::EnteringRound if round > self.settings.rounds => return Ok(()),
                Phase::EnteringRound => {
                    self.agenda.add(self.now + model.tau, Event::Wake(node));
                    if let Some(tc) = tc_last {
                        self.send(node, Message::TcFormed { tc }, Some(leader))?;
                    }
                    plain(if tc_last.is_some() {
                        "InitTC"
                    } else {
                        "InitNoTC"
                    })
                }
                Phase::Proposing if leader == me => {
                    let block = self.propose(round, qc_high, tc_last, 0)?;
                    with_block("ProposeBlock", node, &block)
                }
                Phase::Proposing => plain("ProposeBlockNoOp"),
                Phase::Receiving => match self.receive(node)? {
                    true => continue,
                    false => return Ok(()),
                },
                Phase::AdvancingRound if local.db.highest_qc >= round => {
                    action("AdvanceRoundQC", node, &self.fields(Some(*qc), None))
                }
                Phase::AdvancingRound if local.db.highest_tc >= round => {
                    action("AdvanceRoundTC", node, &self.fields(None, *tc))
                }
                Phase::AdvancingRound => plain("AdvanceRoundNoOp"),
                Phase::Locking => action("Lock", node, &self.fields(Some(*qc), None)),
                Phase::Committing => {
                    let commit = named("Commit", local.db.longest_committable);
                    if self.driver.attempt(&plain("CommitNoOp"))?.is_ok() {
                        continue;
                    }
                    commit
                }
                Phase::Voting => {
                    let (block, to) = (
                        local.db.block_of_round(round).unwrap_or_default(),
                        model.header.leader_after(round),
                    );
                    let vote = named("VoteBlock", block);
                    if self.driver.attempt(&plain("VoteBlockNoOp"))?.is_ok() {
                        continue;
                    }
                    self.send(
                        node,
                        Message::Vote {
                            node: me,
                            block,
                            round,
                        },
                        Some(to),
                    )?;
                    vote
                }
            };
            self.driver.act(&step)?;
        }
    }

    /// Times out, or registers one message. False if there is nothing to do.
    fn receive(&mut self, node: usize) -> io::Result<bool> {
        let local = &self.driver.state.nodes[node];
        let (round, has_expired) = (
            local.r_cur,
            local.timer.is_some_and(|timer| timer <= self.now.into()),
        );
        if has_expired
            || local.db.highest_timed_out >= round && self.gathered[node].timed_out < round
        {
            let timeout = Message::Timeout {
                node: Node::at(node),
                round,
                qc: local.qc_high,
                tc: local.tc_last,
            };
            self.driver.act(&action(
                if has_expired {
                    "TimerExpired"
                } else {
                    "EnoughTimeouts"
                },
                node,
                "",
            ))?;
            self.gathered[node].timed_out = round;
            return self.send(node, timeout, None).map(|()| true);
        }
        for at in (0..self.gathered[node].inbox.len()).rev() {
            let message = self.gathered[node].inbox[at];
            let (rule, block) = match message {
                Message::Propose { block, .. } => ("RegisterProposal", block),
                Message::Vote { block, .. } => ("RegisterVote", block),
                Message::Timeout { .. } => ("RegisterTimeout", Block::GENESIS),
                Message::TcFormed { .. } => ("RegisterTC", Block::GENESIS),
            };
            let step = self
                .driver
                .attempt(&with_message(rule, node, &self.json(message)))?;
            // A message may be ahead of the block that it needs; it is kept for a few rounds.
            let is_early = step
                .as_ref()
                .is_err_and(|illegal| ["chain", "unknown-block"].contains(&illegal.code));
            if !is_early || self.driver.model.tree.rank(block) + 4 < round {
                self.gathered[node].inbox.remove(at);
            }
            if step.is_ok() {
                return self.gather(node, message).map(|_| true);
            }
        }
        Ok(false)
    }

    /// Notes the certificates that a message carries or completes. Returns a QC that it completes.
    pub(super) fn gather(&mut self, holder: usize, message: Message) -> io::Result<Option<Qc>> {
        let (quorum, own) = (
            (2 * self.settings.nodes).div_ceil(3),
            &mut self.gathered[holder],
        );
        let (mut qc, mut tc) = self.driver.model.carried(message);
        let (mut formed, mut timeouts) = (None, Vec::new());
        match message {
            Message::Vote { node, block, round } => {
                let votes = own.votes.entry(block).or_default();
                votes.push(node);
                if votes.len() == quorum {
                    votes.sort_unstable();
                    let signers: Vec<_> = votes
                        .iter()
                        .map(|node| format!("n{}", node.index()))
                        .collect();
                    let content = format!(
                        r#""block":"{}","round":{round},"signers":{}"#,
                        self.driver.model.tree.name(block),
                        json!(signers)
                    );
                    let name = self.certificate("qc", content)?;
                    formed = self.driver.model.certificates.qc_names.find(&name);
                    qc = formed;
                }
            }
            Message::Timeout {
                node, round, qc, ..
            } if holder < self.settings.honest() => {
                let entries = own.timeouts.entry(round).or_default();
                let is_new = entries.iter().all(|entry| entry.0 != node);
                entries.extend(is_new.then_some((node, qc)));
                if is_new && entries.len() == quorum {
                    entries.sort_unstable();
                    timeouts.clone_from(entries);
                    let entry = |(node, qc): &(Node, Qc)| {
                        format!(
                            r#"{{"node":"n{}"{}}}"#,
                            node.index(),
                            self.fields(Some(*qc), None)
                        )
                    };
                    let content = format!(
                        r#""round":{round},"timeouts":[{}]"#,
                        timeouts.iter().map(entry).collect::<Vec<_>>().join(",")
                    );
                    let name = self.certificate("tc", content)?;
                    tc = self.driver.model.certificates.tc_names.find(&name);
                }
            }
            _ => {}
        }
        let (own, certificates) = (&mut self.gathered[holder], &self.driver.model.certificates);
        let inner = tc
            .iter()
            .flat_map(|tc| certificates.tc(*tc).timeouts.iter().map(|entry| entry.1));
        own.qc = inner
            .chain(qc)
            .chain([own.qc])
            .max_by_key(|qc| certificates.qc(*qc).round)
            .unwrap_or(own.qc);
        own.tc = tc
            .into_iter()
            .chain(own.tc)
            .max_by_key(|tc| certificates.tc(*tc).round);
        Ok(formed)
    }

    fn certificate(&mut self, kind: &str, content: String) -> io::Result<String> {
        if let Some(name) = self.certificates.get(&content) {
            return Ok(name.clone());
        }
        let name = format!("{kind}{}", self.certificates.len() + 1);
        self.driver
            .declare(&format!(r#"{{"type":"{kind}","id":"{name}",{content}}}"#))?;
        self.certificates.insert(content, name.clone());
        Ok(name)
    }

    pub(super) fn propose(
        &mut self,
        round: u64,
        qc: Qc,
        tc: Option<Tc>,
        side: usize,
    ) -> io::Result<String> {
        let (name, node) = (
            format!("{}{round}", ["a", "b"][side]),
            self.driver.model.header.leader(round),
        );
        self.driver.declare(&format!(
            r#"{{"type":"block","id":"{name}","round":{round}{}}}"#,
            self.fields(Some(qc), tc)
        ))?;
        let block = self.driver.model.tree.names.find(&name).unwrap_or_default();
        self.sides.insert(block, side);
        self.send(node.index(), Message::Propose { node, block }, None)
            .map(|()| name)
    }
}
