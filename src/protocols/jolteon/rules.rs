//! Jolteon's steps and its local rules. Each `require!` is one precondition, in the specification's order.

use super::knowledge::Database;
use super::model::{Action, Jolteon, LocalRule, Message};
use super::state::{Global, Local, Phase};
use crate::protocols::format::{Block, Id, Node, Qc, Tc};
use crate::protocols::replay::{Machine, Step, honest, require};

pub(crate) struct State {
    global: Global,
    pub(super) nodes: Vec<Local>,
}

impl Machine for State {
    type Model = Jolteon;

    fn actor(action: &Action) -> Option<Node> {
        match *action {
            Action::Local(node, _) | Action::DishonestStep(node, ..) | Action::Deliver(node, _) => {
                Some(node)
            }
            Action::WaitUntil(_) => None,
        }
    }

    fn finalizes(action: &Action) -> Option<Block> {
        match *action {
            Action::Local(_, LocalRule::Commit(block)) => Some(block),
            _ => None,
        }
    }

    fn new(model: &Jolteon, only: Option<Node>) -> Self {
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
        let global = Global::new(size, only.is_some());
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

/// One node about to take a local step.
struct Turn<'a> {
    pub model: &'a Jolteon,
    pub global: &'a mut Global,
    pub local: &'a mut Local,
    pub node: Node,
    pub name: &'a str,
}

impl Turn<'_> {
    pub(super) fn step(&mut self, rule: LocalRule) -> Step {
        use LocalRule::*;
        let (name, phase) = (self.name, self.local.phase);
        let needed = match rule {
            InitTc | InitNoTc => Phase::EnteringRound,
            ProposeBlock(_) | ProposeBlockNoOp => Phase::Proposing,
            Register(_) | TimerExpired | EnoughTimeouts => Phase::Receiving,
            AdvanceRoundQc(_) | AdvanceRoundTc(_) | AdvanceRoundNoOp => Phase::AdvancingRound,
            Lock(_) => Phase::Locking,
            Commit(_) | CommitNoOp => Phase::Committing,
            VoteBlock(_) | VoteBlockNoOp => Phase::Voting,
        };
        honest(&self.model.header, self.node)?;
        require!(
            "phase",
            phase == needed,
            "{name} is in the phase {phase:?}, not {needed:?}"
        );
        match rule {
            InitTc => self.init(true),
            InitNoTc => self.init(false),
            ProposeBlock(block) => self.propose_block(block),
            ProposeBlockNoOp => self.propose_block_no_op(),
            Register(message) => self.register(message),
            TimerExpired => self.timer_expired(),
            EnoughTimeouts => self.enough_timeouts(),
            AdvanceRoundQc(qc) => self.advance_round_qc(qc),
            AdvanceRoundTc(tc) => self.advance_round_tc(tc),
            AdvanceRoundNoOp => self.advance_round_no_op(),
            Lock(qc) => self.lock(qc),
            Commit(block) => self.commit(block),
            CommitNoOp => self.commit_no_op(),
            VoteBlock(block) => self.vote_block(block),
            VoteBlockNoOp => self.vote_block_no_op(),
        }
    }

    /// `InitTC` and `InitNoTC`.
    fn init(&mut self, with_tc: bool) -> Step {
        let (model, tc_last) = (self.model, self.local.tc_last);
        require!(
            "tc",
            tc_last.is_some() == with_tc,
            "tc_last of {} is {}",
            self.name,
            model.certificates.tc_name(tc_last)
        );
        if let Some(tc) = tc_last {
            let leader = model.header.leader(self.local.r_cur);
            self.global
                .send(model, Message::TcFormed { tc }, Some(leader));
        }
        self.local.timer = Some(u128::from(self.global.now) + u128::from(model.tau));
        self.local.advanced = false;
        self.go_to(Phase::Proposing)
    }

    fn propose_block(&mut self, block: Block) -> Step {
        let (model, node, certificates) = (self.model, self.node, &self.model.certificates);
        let wanted = (self.local.r_cur, (self.local.qc_high, self.local.tc_last));
        let given = (model.tree.rank(block), certificates.of_block(block));
        let show = |(round, (qc, tc))| {
            format!(
                "round {round}, QC {} and TC {}",
                certificates.qc_names.name(qc),
                certificates.tc_name(tc)
            )
        };
        self.leads(node, self.local.r_cur)?;
        require!(
            "block",
            given == wanted,
            "{} has {}, but {} is at {}",
            model.tree.name(block),
            show(given),
            self.name,
            show(wanted)
        );
        self.global
            .send(model, Message::Propose { node, block }, None);
        self.go_to(Phase::Receiving)
    }

    fn propose_block_no_op(&mut self) -> Step {
        let round = self.local.r_cur;
        require!(
            "leader",
            self.node != self.model.header.leader(round),
            "{} leads round {round}, so it must propose",
            self.name
        );
        self.go_to(Phase::Receiving)
    }

    /// *take*, the rule's own preconditions, then *register*.
    fn register(&mut self, message: Message) -> Step {
        let (model, node, name) = (self.model, self.node, self.name);
        self.timer(false)?;
        require!(
            "inbox",
            self.global.network.in_inbox(node, message),
            "{} is not in the inbox of {name}",
            model.describe(message)
        );
        if let Message::Propose { node, block } = message {
            self.accepts_proposal(node, block)?;
        }
        require!(
            "duplicate",
            !self.local.db.contains(message),
            "{name} has already registered {}",
            model.describe(message)
        );
        if let Message::Vote { block, round, .. } = message {
            let leader = model.header.leader_after(round);
            self.knows(block)?;
            require!(
                "leader",
                node == leader,
                "votes of round {round} go to {}, not {name}",
                model.header.name(leader)
            );
        }
        self.global.network.remove_from_inbox(node, message);
        self.local.db.add(model, message);
        self.go_to(Phase::AdvancingRound)
    }

    fn accepts_proposal(&self, signer: Node, block: Block) -> Step {
        let (tree, db, name) = (&self.model.tree, &self.local.db, self.name);
        let (round, parent) = (tree.rank(block), tree.parent(block));
        let (rival, b, p) = (
            db.block_of_round(round),
            tree.name(block),
            tree.name(parent),
        );
        self.leads(signer, round)?;
        require!(
            "duplicate",
            rival.is_none(),
            "{name} already knows {} of round {round}",
            tree.name(rival.unwrap_or(block))
        );
        require!(
            "chain",
            tree.has_valid_chain(block),
            "{b} (round {round}, with a QC of round {} for {p}) has no valid chain",
            self.model.certificates.qc_round(block)
        );
        require!(
            "chain",
            parent == Block::GENESIS || db.knows_block(self.model, parent),
            "{name} does not know {p}, the parent of {b}"
        );
        Ok(())
    }

    fn timer_expired(&mut self) -> Step {
        self.timer(true)?;
        self.time_out()
    }

    fn enough_timeouts(&mut self) -> Step {
        let (round, needed) = (self.local.r_cur, self.model.header.size() / 3 + 1);
        self.timer(false)?;
        require!(
            "timeouts",
            self.local.db.highest_timed_out >= round,
            "{} has fewer than {needed} timeout messages for round {round}, and for each later one",
            self.name
        );
        self.time_out()
    }

    fn advance_round_qc(&mut self, qc: Qc) -> Step {
        self.knows_qc(qc)?;
        self.advance(self.model.certificates.qc(qc).round, None)
    }

    fn advance_round_tc(&mut self, tc: Tc) -> Step {
        let model = self.model;
        let lacking = self.local.db.lacks_for_tc(model, tc);
        require!(
            "known",
            lacking.is_none(),
            "no message of {} carries {}, and it lacks the matching timeout of {}",
            self.name,
            model.certificates.tc_name(Some(tc)),
            model.header.name(lacking.unwrap_or(self.node))
        );
        self.advance(model.certificates.tc(tc).round, Some(tc))
    }

    fn advance_round_no_op(&mut self) -> Step {
        let (db, round) = (&self.local.db, self.local.r_cur);
        for (kind, highest) in [("QC", db.highest_qc), ("TC", db.highest_tc)] {
            require!(
                "must-advance",
                highest < round,
                "{} is in round {round}, and knows a {kind} of round {highest}",
                self.name
            );
        }
        self.go_to(Phase::Locking)
    }

    fn lock(&mut self, qc: Qc) -> Step {
        let certificates = &self.model.certificates;
        let (round, highest) = (certificates.qc(qc).round, self.local.db.highest_qc);
        self.knows_qc(qc)?;
        require!(
            "highest",
            round >= highest,
            "{} has round {round}, and {} knows a QC of round {highest}",
            certificates.qc_names.name(qc),
            self.name
        );
        self.local.qc_high = qc;
        self.go_to(Phase::Committing)
    }

    fn commit(&mut self, block: Block) -> Step {
        let (tree, name) = (&self.model.tree, self.name);
        let (b, height, held) = (
            tree.name(block),
            tree.height(block),
            tree.height(self.local.final_tip),
        );
        require!(
            "final",
            self.local.db.is_committable(block),
            "{name} knows no certified child of {b} in the round after {}",
            tree.rank(block)
        );
        require!(
            "longer",
            height > held,
            "the chain of {b} has length {height}, and the final chain of {name} has length {held}"
        );
        self.local.final_tip = block;
        self.go_to(Phase::Voting)
    }

    fn commit_no_op(&mut self) -> Step {
        let (tree, block) = (&self.model.tree, self.local.db.longest_committable);
        let (height, held) = (tree.height(block), tree.height(self.local.final_tip));
        require!(
            "must-commit",
            height <= held,
            "{} can commit {} at height {height}, and its final chain has length {held}",
            self.name,
            tree.name(block)
        );
        self.go_to(Phase::Voting)
    }

    fn vote_block(&mut self, block: Block) -> Step {
        let (model, node, round) = (self.model, self.node, self.local.r_cur);
        self.may_vote(block)?;
        let leader = model.header.leader_after(round);
        self.global
            .send(model, Message::Vote { node, block, round }, Some(leader));
        self.local.r_vote = round;
        self.finish()
    }

    fn vote_block_no_op(&mut self) -> Step {
        let round = self.local.r_cur;
        if round > self.local.r_vote
            && let Some(block) = self.local.db.block_of_round(round)
        {
            require!(
                "must-vote",
                self.may_vote(block).is_err(),
                "{} can vote for {} in round {round}",
                self.name,
                self.model.tree.name(block)
            );
        }
        self.finish()
    }

    fn may_vote(&self, block: Block) -> Step {
        let (tree, certificates, name) = (&self.model.tree, &self.model.certificates, self.name);
        let (r_cur, r_vote, round) = (self.local.r_cur, self.local.r_vote, tree.rank(block));
        self.knows(block)?;
        require!(
            "round",
            round == r_cur,
            "{} has round {round}, and {name} is in round {r_cur}",
            tree.name(block)
        );
        require!(
            "voted",
            r_cur > r_vote,
            "{name} is in round {r_cur}, and a vote or a timeout has set its r_vote to {r_vote}"
        );
        require!(
            "justified",
            certificates.is_justified(tree, block),
            "{}",
            certificates.justification(tree, block)
        );
        Ok(())
    }

    fn leads(&self, node: Node, round: u64) -> Step {
        let (header, leader) = (&self.model.header, self.model.header.leader(round));
        require!(
            "leader",
            node == leader,
            "{} leads round {round}, not {}",
            header.name(leader),
            header.name(node)
        );
        Ok(())
    }

    fn knows(&self, block: Block) -> Step {
        require!(
            "unknown-block",
            self.local.db.knows_block(self.model, block),
            "{} has registered no proposal of {}",
            self.name,
            self.model.tree.name(block)
        );
        Ok(())
    }

    fn knows_qc(&mut self, qc: Qc) -> Step {
        let model = self.model;
        let lacking = self.local.db.lacks_for_qc(model, qc);
        require!(
            "known",
            lacking.is_none(),
            "no message of {} carries {}, and it lacks the vote of {}",
            self.name,
            model.certificates.qc_names.name(qc),
            model.header.name(lacking.unwrap_or(self.node))
        );
        Ok(())
    }

    fn timer(&self, must_have_expired: bool) -> Step {
        let (timer, now) = (self.local.timer, self.global.now);
        let has_expired = timer.is_some_and(|timer| timer <= now.into());
        require!(
            "timer",
            has_expired == must_have_expired,
            "the time is {now}, and the timer of {} is {}",
            self.name,
            timer.map_or("not set".into(), |timer| format!("set for {timer}"))
        );
        Ok(())
    }

    fn time_out(&mut self) -> Step {
        let local = &mut *self.local;
        let timeout = Message::Timeout {
            node: self.node,
            round: local.r_cur,
            qc: local.qc_high,
            tc: local.tc_last,
        };
        self.global.send(self.model, timeout, None);
        local.timer = None;
        // The formal model also bars a vote in the next round.
        local.r_vote = local.r_cur + u64::from(!self.model.vote_after_timeout);
        Ok(())
    }

    fn advance(&mut self, round: u64, tc_last: Option<Tc>) -> Step {
        let local = &mut *self.local;
        require!(
            "round",
            round >= local.r_cur,
            "the certificate has round {round}, and {} is already in round {}",
            self.name,
            local.r_cur
        );
        (local.r_cur, local.tc_last) = (round + 1, tc_last);
        (local.timer, local.advanced) = (None, true);
        Ok(())
    }

    fn finish(&mut self) -> Step {
        match self.local.advanced {
            true => self.go_to(Phase::EnteringRound),
            false => self.go_to(Phase::Receiving),
        }
    }

    fn go_to(&mut self, phase: Phase) -> Step {
        self.local.phase = phase;
        Ok(())
    }
}
