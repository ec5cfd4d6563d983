//! Jolteon's blocks and certificates, and what makes them well formed.

use std::hash::Hash;
use std::sync::Arc;

use foldhash::HashMap;

use crate::protocols::format::{
    Block, Checked, Fault, Fields, Header, Id, Kind, Line, Names, Node, Parsed, Qc, Tc, quoted,
};
use crate::protocols::tree::Tree;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct QuorumCertificate {
    pub block: Block,
    pub round: u64,
    /// In header order.
    pub signers: Arc<[Node]>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct TimeoutCertificate {
    pub round: u64,
    /// In header order.
    pub timeouts: Arc<[(Node, Qc)]>,
}

pub(super) struct Certificates {
    pub qc_names: Names<Qc>,
    pub tc_names: Names<Tc>,
    qcs: Vec<QuorumCertificate>,
    /// Each with the highest round of a QC inside it.
    tcs: Vec<(TimeoutCertificate, u64)>,
    /// The round and the certificates. `None` for a block that gives only its parent.
    of_blocks: Vec<Option<(u64, Qc, Option<Tc>)>>,
    /// What stands for the QC of a timeout that gives only `qc_round`.
    rounds: HashMap<u64, Qc>,
    qc_lines: HashMap<QuorumCertificate, Line>,
    tc_lines: HashMap<TimeoutCertificate, Line>,
    /// These name QCs that may be declared further on.
    unresolved_blocks: Vec<Block>,
    unresolved_tcs: Vec<(Tc, Line)>,
}

fn store<T: Clone + Default>(table: &mut Vec<T>, id: impl Id, value: T) {
    table.resize(table.len().max(id.index() + 1), T::default());
    table[id.index()] = value;
}

impl Certificates {
    pub(super) fn new() -> Parsed<Self> {
        let mut qc_names = Names::new("qc");
        qc_names.declare("qc0", Line::NONE)?;
        Ok(Self {
            qc_names,
            tc_names: Names::new("tc"),
            qcs: vec![QuorumCertificate::default()],
            tcs: Vec::new(),
            of_blocks: Vec::new(),
            rounds: HashMap::default(),
            qc_lines: HashMap::default(),
            tc_lines: HashMap::default(),
            unresolved_blocks: Vec::new(),
            unresolved_tcs: Vec::new(),
        })
    }

    pub(super) fn qc(&self, qc: Qc) -> &QuorumCertificate {
        &self.qcs[qc.index()]
    }

    pub(super) fn tc(&self, tc: Tc) -> &TimeoutCertificate {
        &self.tcs[tc.index()].0
    }

    pub(super) fn tc_name(&self, tc: Option<Tc>) -> &str {
        tc.map_or("none", |tc| self.tc_names.name(tc))
    }

    pub(super) fn declared_qcs(&self) -> impl Iterator<Item = (&QuorumCertificate, Line)> {
        self.qc_lines.iter().map(|(qc, line)| (qc, *line))
    }

    pub(super) fn declared_tcs(&self) -> impl Iterator<Item = (&TimeoutCertificate, Line)> {
        self.tc_lines.iter().map(|(tc, line)| (tc, *line))
    }

    /// Whether a block is declared with its certificates, so that votes for it can be judged.
    pub(super) fn are_known_of(&self, block: Block) -> bool {
        self.of_blocks
            .get(block.index())
            .is_some_and(Option::is_some)
    }

    /// The certificates of such a block.
    pub(super) fn of_block(&self, block: Block) -> (Qc, Option<Tc>) {
        let known = self.of_blocks.get(block.index()).copied().flatten();
        known.map_or((Qc::ZERO, None), |(_, qc, tc)| (qc, tc))
    }

    pub(super) fn is_only_a_round(&self, qc: Qc) -> bool {
        qc != Qc::ZERO && self.qc(qc).signers.is_empty()
    }

    /// What stands for a QC of the same round in a timeout that gives only `qc_round`.
    pub(super) fn round_of(&self, qc: Qc) -> Option<Qc> {
        self.rounds.get(&self.qc(qc).round).copied()
    }

    pub(super) fn timeout_qc(&mut self, timeout: &Fields) -> Parsed<Qc> {
        let (None, Some(round)) = (timeout.optional("qc")?, timeout.optional("qc_round")?) else {
            return self.qc_names.require(timeout.get("qc")?, timeout.line);
        };
        let round = round.number()?;

        let name = format!("of\u{a0}round\u{a0}{round}");
        if let Some(qc) = self.rounds.get(&round) {
            return Ok(*qc);
        }
        self.qc_names.refuse_taken(&name)?;
        let (qc, _) = self.qc_names.declare(&name, Line::NONE)?;
        store(
            &mut self.qcs,
            qc,
            QuorumCertificate {
                round,
                ..QuorumCertificate::default()
            },
        );
        self.rounds.insert(round, qc);
        Ok(qc)
    }

    /// The round of a declared block's QC.
    pub(super) fn qc_round(&self, block: Block) -> u64 {
        self.qc(self.of_block(block).0).round
    }

    pub(super) fn is_justified(&self, tree: &Tree, block: Block) -> bool {
        let (q, previous) = (self.qc_round(block), tree.rank(block).checked_sub(1));
        let tc = self.of_block(block).1.map(|tc| &self.tcs[tc.index()]);
        previous == Some(q)
            || tc.is_some_and(|(tc, highest)| previous == Some(tc.round) && q >= *highest)
    }

    /// The values that decide [`Self::is_justified`].
    pub(super) fn justification(&self, tree: &Tree, block: Block) -> String {
        let tc = self.of_block(block).1.map_or("no TC".into(), |tc| {
            let (TimeoutCertificate { round, .. }, highest) = self.tcs[tc.index()];
            format!("a TC of round {round} whose highest QC has round {highest}")
        });
        let (name, round, q) = (tree.name(block), tree.rank(block), self.qc_round(block));
        format!("{name} has round {round}, a QC of round {q} and {tc}")
    }

    pub(super) fn declare_block(
        &mut self,
        tree: &mut Tree,
        fields: &Fields,
        kind: Kind,
    ) -> Parsed<()> {
        let round = fields.get("round")?.number()?;
        if kind == Kind::Log
            && fields.optional("qc")?.is_none()
            && fields.optional("parent")?.is_some()
        {
            let (block, is_repeat) = tree.declare_child(fields, round)?;
            return tree
                .names
                .repeated(block, !is_repeat || !self.are_known_of(block));
        }
        let (block, is_repeat) = tree.declare(fields)?;
        let qc = self.qc_names.require(fields.get("qc")?, fields.line)?;
        let tc = fields.maybe("tc", |tc| self.tc_names.require(tc, fields.line))?;
        let content = Some((round, qc, tc));
        if is_repeat {
            return tree
                .names
                .repeated(block, self.of_blocks.get(block.index()) == Some(&content));
        }
        store(&mut self.of_blocks, block, content);
        self.unresolved_blocks.push(block);
        Ok(())
    }

    pub(super) fn declare_qc(
        &mut self,
        header: &Header,
        tree: &mut Tree,
        id: &str,
        round: u64,
        fields: &Fields,
    ) -> Parsed<()> {
        let mut signers = header.node_list(fields.get("signers")?)?;
        signers.sort_unstable();
        check_signers(header, &signers)?;
        let (block, signers) = (tree.names.mention(fields.get("block")?)?, signers.into());
        let content = QuorumCertificate {
            block,
            round,
            signers,
        };
        let (qc, is_repeat) = self.qc_names.declare(id, fields.line)?;
        if is_repeat {
            return self.qc_names.repeated(qc, *self.qc(qc) == content);
        }
        note_line(&mut self.qc_lines, &content, id, fields.line, header)?;
        store(&mut self.qcs, qc, content);
        Ok(())
    }

    pub(super) fn declare_tc(
        &mut self,
        header: &Header,
        id: &str,
        round: u64,
        fields: &Fields,
    ) -> Parsed<()> {
        let mut timeouts = fields.get("timeouts")?.list(|entry| {
            let entry = entry.object(fields.line)?;
            let node = header.node(entry.get("node")?)?;
            Ok((node, self.timeout_qc(&entry)?))
        })?;
        timeouts.sort_unstable();
        check_signers(
            header,
            &Vec::from_iter(timeouts.iter().map(|entry| entry.0)),
        )?;
        let timeouts = timeouts.into();
        let content = TimeoutCertificate { round, timeouts };
        let (tc, is_repeat) = self.tc_names.declare(id, fields.line)?;
        if is_repeat {
            return self.tc_names.repeated(tc, *self.tc(tc) == content);
        }
        note_line(&mut self.tc_lines, &content, id, fields.line, header)?;
        store(&mut self.tcs, tc, (content, 0));
        self.unresolved_tcs.push((tc, fields.line));
        Ok(())
    }

    pub(super) fn resolve(&mut self, header: &Header, tree: &mut Tree, kind: Kind) -> Checked {
        let checks = [
            tree.names.check_declared(),
            self.qc_names.check_declared(),
            self.tc_names.check_declared(),
        ];
        checks
            .into_iter()
            .filter_map(Result::err)
            .min_by_key(|fault| fault.0)
            .map_or(Ok(()), Err)?;
        for (tc, line) in std::mem::take(&mut self.unresolved_tcs) {
            let TimeoutCertificate { round, timeouts } = self.tc(tc).clone();
            for (node, qc) in timeouts.iter() {
                let inner = self.qc(*qc).round;
                if inner >= round {
                    let node = quoted(header.name(*node));
                    return Err((line, Fault::QcNotBelow { node, inner, round }));
                }
                let highest = &mut self.tcs[tc.index()].1;
                *highest = inner.max(*highest);
            }
        }
        let blocks = std::mem::take(&mut self.unresolved_blocks);
        for &block in &blocks {
            let (round, qc, _) = self.of_blocks[block.index()].unwrap_or_default();
            tree.place(block, self.qc(qc).block, round);
        }
        if kind == Kind::Log {
            tree.start_at(self.genesis_round(header, tree, &blocks));
        }
        tree.link(|tree, block| {
            let q = tree.rank(tree.parent(block));
            q < tree.rank(block) && (!self.are_known_of(block) || self.qc_round(block) == q)
        })
    }

    /// A window's genesis has the round of the QC that its first blocks carry. A block on `qc0` shows
    /// a whole run instead, unless it is late enough to be a stray one within a window.
    fn genesis_round(&self, header: &Header, tree: &Tree, blocks: &[Block]) -> u64 {
        let first = || {
            blocks
                .iter()
                .copied()
                .filter(|block| tree.parent(*block) == Block::GENESIS)
        };
        let rounds = first().map(|block| self.qc_round(block));
        let round = rounds.filter(|round| *round > 0).min().unwrap_or(0);
        let shows_whole_run = |block: Block| {
            self.qc_round(block) == 0
                && (!header.names_genesis() || tree.rank(block) <= round && !header.has_rivals)
        };
        if first().any(shows_whole_run) {
            0
        } else {
            round
        }
    }
}

fn check_signers(header: &Header, sorted: &[Node]) -> Parsed<()> {
    if let Some(pair) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
        return Err(Fault::SignerTwice(quoted(header.name(pair[0]))));
    }
    let stake = header.stake(sorted.iter().copied());
    if !header.is_quorum(stake) {
        let [stake, total] = [stake, header.total_stake()].map(|stake| stake.to_string().into());
        return Err(Fault::NoQuorum { stake, total });
    }
    Ok(())
}

/// Keeps the first line of each certificate. One log has one name for it, but two logs may differ.
fn note_line<T: Clone + Eq + Hash>(
    lines: &mut HashMap<T, Line>,
    content: &T,
    id: &str,
    line: Line,
    header: &Header,
) -> Parsed<()> {
    match lines.get(content) {
        Some(&first) if !header.starts_between(first, line) => Err(Fault::SecondName {
            name: quoted(id),
            first,
        }),
        Some(_) => Ok(()),
        None => {
            lines.insert(content.clone(), line);
            Ok(())
        }
    }
}

/// The block b that the commit rule finalizes once `child` is certified. The child's own QC
/// certifies b, as the chain is valid.
pub(super) fn committed_by(tree: &Tree, child: Block) -> Option<Block> {
    let block = tree.parent(child);
    let applies = tree.has_valid_chain(child) && block != Block::GENESIS;
    (applies && tree.rank(child) - tree.rank(block) == 1).then_some(block)
}
