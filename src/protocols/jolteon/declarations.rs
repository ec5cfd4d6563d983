//! Jolteon's blocks and certificates, and what makes them well formed.

use std::sync::Arc;

use foldhash::HashMap;

use super::Jolteon;
use crate::protocols::format::{
    Block, Checked, Id, Kind, Line, Names, Node, Parsed, Qc, Record, Tc, quoted,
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
    of_blocks: Vec<(Qc, Option<Tc>)>,
    qc_lines: HashMap<QuorumCertificate, Line>,
    tc_lines: HashMap<TimeoutCertificate, Line>,
    /// These name QCs that may be declared further on.
    unresolved_blocks: Vec<(Block, u64)>,
    unresolved_tcs: Vec<(Tc, Line)>,
}

fn store<T: Clone + Default>(table: &mut Vec<T>, id: impl Id, value: T) {
    table.resize(table.len().max(id.index() + 1), T::default());
    table[id.index()] = value;
}

impl Certificates {
    pub(super) fn new() -> Parsed<Self> {
        let mut qc_names = Names::new("qc");
        qc_names.declare("qc0", 0)?;
        Ok(Self {
            qc_names,
            tc_names: Names::new("tc"),
            qcs: vec![QuorumCertificate::default()],
            tcs: Vec::new(),
            of_blocks: Vec::new(),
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

    /// The certificates of a declared block.
    pub(super) fn of_block(&self, block: Block) -> (Qc, Option<Tc>) {
        self.of_blocks[block.index()]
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
}

impl Jolteon {
    pub(super) fn declare_block(&mut self, record: &Record) -> Parsed<()> {
        let (block, round) = (self.tree.declare(record)?, record.get("round")?.number()?);
        let carried = (self.qc(record)?, self.optional_tc(record)?);
        store(&mut self.certificates.of_blocks, block, carried);
        self.certificates.unresolved_blocks.push((block, round));
        Ok(())
    }

    pub(super) fn declare_qc(&mut self, id: &str, record: &Record) -> Parsed<()> {
        let mut signers = self.header.node_list(record.get("signers")?)?;
        signers.sort_unstable();
        let content = QuorumCertificate {
            block: self.tree.names.mention(record.get("block")?)?,
            round: self.certificate_round(record)?,
            signers: signers.into(),
        };
        self.check_signers(&content.signers)?;
        let certificates = &mut self.certificates;
        refuse_twin(
            id,
            certificates.qc_lines.insert(content.clone(), record.line),
        )?;
        let qc = certificates.qc_names.declare(id, record.line)?;
        store(&mut certificates.qcs, qc, content);
        Ok(())
    }

    pub(super) fn declare_tc(&mut self, id: &str, record: &Record) -> Parsed<()> {
        let mut timeouts = record.get("timeouts")?.list(|entry| {
            let entry = entry.record(record.line)?;
            Ok((self.header.node(entry.get("node")?)?, self.qc(&entry)?))
        })?;
        timeouts.sort_unstable();
        self.check_signers(&timeouts.iter().map(|entry| entry.0).collect::<Vec<_>>())?;
        let (round, timeouts) = (self.certificate_round(record)?, timeouts.into());
        let content = TimeoutCertificate { round, timeouts };
        let certificates = &mut self.certificates;
        refuse_twin(
            id,
            certificates.tc_lines.insert(content.clone(), record.line),
        )?;
        let tc = certificates.tc_names.declare(id, record.line)?;
        store(&mut certificates.tcs, tc, (content, 0));
        certificates.unresolved_tcs.push((tc, record.line));
        Ok(())
    }

    /// A node that advances by a certificate and then times out counts two rounds past it.
    fn certificate_round(&self, record: &Record) -> Parsed<u64> {
        let round = record.get("round")?.number()?;
        if self.kind == Kind::Trace && round > u64::MAX - 2 {
            return Err("in a trace, a certificate's round is limited to 2^64 − 3".into());
        }
        Ok(round)
    }

    fn check_signers(&self, sorted: &[Node]) -> Parsed<()> {
        let header = &self.header;
        if let Some(pair) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(format!(
                "the signer {} is repeated",
                quoted(header.name(pair[0]))
            ));
        }
        let (stake, total) = (header.stake(sorted.iter().copied()), header.total_stake());
        if !header.is_quorum(stake) {
            return Err(format!(
                "the signers are not a quorum: they hold {stake} of {total}, and two thirds are needed"
            ));
        }
        Ok(())
    }

    pub(super) fn resolve_declarations(&mut self) -> Checked {
        let (tree, certificates) = (&mut self.tree, &mut self.certificates);
        let checks = [
            tree.names.check_declared(),
            certificates.qc_names.check_declared(),
            certificates.tc_names.check_declared(),
        ];
        checks
            .into_iter()
            .filter_map(Result::err)
            .min()
            .map_or(Ok(()), Err)?;
        for (tc, line) in std::mem::take(&mut certificates.unresolved_tcs) {
            let TimeoutCertificate { round, timeouts } = certificates.tc(tc).clone();
            for (node, qc) in timeouts.iter() {
                let inner = certificates.qc(*qc).round;
                if inner >= round {
                    let node = quoted(self.header.name(*node));
                    return Err((
                        line,
                        format!(
                            "the QC of {node} has round {inner}, which is not below the TC's round {round}"
                        ),
                    ));
                }
                let highest = &mut certificates.tcs[tc.index()].1;
                *highest = inner.max(*highest);
            }
        }
        for (block, round) in std::mem::take(&mut certificates.unresolved_blocks) {
            tree.place(
                block,
                certificates.qc(certificates.of_block(block).0).block,
                round,
            );
        }
        tree.link(|tree, block| {
            let q = certificates.qc_round(block);
            q == tree.rank(tree.parent(block)) && q < tree.rank(block)
        })
    }
}

fn refuse_twin(id: &str, twin: Option<Line>) -> Parsed<()> {
    twin.map_or(Ok(()), |line| {
        Err(format!(
            "{} is a second name for the certificate on line {line}; use one name",
            quoted(id)
        ))
    })
}

/// The block b that the commit rule finalizes once `child` is certified. The child's own QC
/// certifies b, as the chain is valid.
pub(super) fn committed_by(tree: &Tree, child: Block) -> Option<Block> {
    let block = tree.parent(child);
    let applies = tree.has_valid_chain(child) && block != Block::GENESIS;
    (applies && tree.rank(child) - tree.rank(block) == 1).then_some(block)
}
