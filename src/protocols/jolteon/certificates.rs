//! Jolteon's blocks and certificates, and what makes them well formed.

use std::sync::Arc;

use foldhash::HashMap;

use crate::protocols::format::{
    Block, Checked, Fault, Fields, Header, Id, Line, Names, Node, Parsed, Qc, Tc, quoted,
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

    pub(super) fn declare_block(&mut self, tree: &mut Tree, fields: &Fields) -> Parsed<()> {
        let (block, round) = (tree.declare(fields)?, fields.get("round")?.number()?);
        let qc = self.qc_names.require(fields.get("qc")?, fields.line)?;
        let tc = fields.maybe("tc", |tc| self.tc_names.require(tc, fields.line))?;
        store(&mut self.of_blocks, block, (qc, tc));
        self.unresolved_blocks.push((block, round));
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
        refuse_twin(id, self.qc_lines.insert(content.clone(), fields.line))?;
        let qc = self.qc_names.declare(id, fields.line)?;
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
            Ok((node, self.qc_names.require(entry.get("qc")?, entry.line)?))
        })?;
        timeouts.sort_unstable();
        check_signers(
            header,
            &Vec::from_iter(timeouts.iter().map(|entry| entry.0)),
        )?;
        let timeouts = timeouts.into();
        let content = TimeoutCertificate { round, timeouts };
        refuse_twin(id, self.tc_lines.insert(content.clone(), fields.line))?;
        let tc = self.tc_names.declare(id, fields.line)?;
        store(&mut self.tcs, tc, (content, 0));
        self.unresolved_tcs.push((tc, fields.line));
        Ok(())
    }

    pub(super) fn resolve(&mut self, header: &Header, tree: &mut Tree) -> Checked {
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
        for (block, round) in std::mem::take(&mut self.unresolved_blocks) {
            tree.place(block, self.qc(self.of_block(block).0).block, round);
        }
        tree.link(|tree, block| {
            let q = self.qc_round(block);
            q == tree.rank(tree.parent(block)) && q < tree.rank(block)
        })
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

fn refuse_twin(id: &str, twin: Option<Line>) -> Parsed<()> {
    twin.map_or(Ok(()), |first| {
        Err(Fault::SecondName {
            name: quoted(id),
            first,
        })
    })
}

/// The block b that the commit rule finalizes once `child` is certified. The child's own QC
/// certifies b, as the chain is valid.
pub(super) fn committed_by(tree: &Tree, child: Block) -> Option<Block> {
    let block = tree.parent(child);
    let applies = tree.has_valid_chain(child) && block != Block::GENESIS;
    (applies && tree.rank(child) - tree.rank(block) == 1).then_some(block)
}
