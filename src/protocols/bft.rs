//! What the Streamlet and Jolteon audits share: quorums, finality, forks and their culprits.

use std::sync::Arc;

use super::format::{Block, Header, Id, Node, Scope};
use super::protocol::Protocol;
use super::report::{
    Audit, Bound, Finality, Findings, Fork, Offender, Quorum, Standing, WithQuorum,
};
use super::tree::Tree;
use crate::base::limits;
use crate::model::Amount;
use crate::model::note::ProtocolNote;

/// A block that the protocol's rule finalizes directly, and the child that does it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Commit {
    pub block: Block,
    pub child: Block,
}

/// Why two commits cannot both be honest work: all who are in every one of `quorums` broke `rule`.
pub(super) struct Conflict {
    pub rule: &'static str,
    /// What each quorum signed, and its members in header order.
    pub quorums: Vec<(String, Vec<Node>)>,
    pub reason: String,
}

/// Who signed each block with its own epoch or round.
pub(super) struct Tally<'a> {
    header: &'a Header,
    signers: Vec<Vec<Node>>,
    stakes: Vec<Amount>,
}

impl<'a> Tally<'a> {
    pub(super) fn new(header: &'a Header, tree: &Tree) -> Self {
        Self {
            header,
            signers: vec![Vec::new(); tree.len()],
            stakes: vec![Amount::default(); tree.len()],
        }
    }

    /// Call once for each signature, with nodes in header order.
    pub(super) fn add(&mut self, node: Node, block: Block) {
        self.signers[block.index()].push(node);
        self.stakes[block.index()] += self.header.stake([node]);
    }

    pub(super) fn has_quorum(&self, block: Block) -> bool {
        self.header.is_quorum(self.stakes[block.index()])
    }

    pub(super) fn quorum(&self, tree: &Tree, block: Block) -> (String, Vec<Node>) {
        let (name, period) = (tree.name(block), self.header.protocol.period());
        let signed = format!("block {name} ({period} {})", tree.rank(block));
        (signed, self.signers[block.index()].clone())
    }

    /// The report, given every direct commit and the protocol's proof of accountability.
    pub(super) fn conclude(
        &self,
        scope: Scope,
        tree: &Arc<Tree>,
        commits: impl Iterator<Item = Commit>,
        offenders: Vec<Offender>,
        explain: impl Fn(Commit, Commit) -> Conflict,
    ) -> Audit {
        let witnesses = witnesses(tree, commits);
        let is_final = |block: &Block| witnesses[block.index()].is_some();
        let mut branches: Vec<_> = (tree.declared())
            .filter_map(|block| Some((block, witnesses[block.index()]?)))
            .collect();
        let order = |block| (tree.rank(block), tree.name(block));
        branches.sort_by_key(|(block, _)| (order(tree.parent(*block)), order(*block)));
        let (mut forks, mut fork_count, mut named) = (Vec::new(), 0, 0);
        let (mut focus, mut conflicts) = (Vec::new(), Vec::new());
        for split in branches.chunk_by(|a, b| tree.parent(a.0) == tree.parent(b.0)) {
            fork_count += split.len() * (split.len() - 1) / 2;
            let pairs = (0..split.len()).flat_map(|a| (a + 1..split.len()).map(move |b| (a, b)));
            for (left, right) in pairs.map(|(a, b)| (split[a], split[b])) {
                if forks.len() == limits::EXPLAINED_FORKS || named > limits::CULPRITS {
                    break;
                }
                let conflict = explain(left.1, right.1);
                named += conflict.quorums.iter().map(|q| q.1.len()).sum::<usize>();
                forks.push(self.fork(tree, [left.0, right.0], conflict));
                conflicts.extend([left.0, right.0]);
                focus.extend([left.0, right.0, left.1.child, right.1.child]);
            }
        }
        let highest = tree
            .declared()
            .filter(is_final)
            .max_by_key(|b| tree.height(*b));
        let with_quorum = tree.sorted(
            tree.declared().filter(|block| self.has_quorum(*block)),
            true,
        );
        let finality = Finality {
            with_quorum: match self.header.protocol {
                Protocol::Streamlet => WithQuorum::Notarized(with_quorum),
                _ => WithQuorum::Certified(with_quorum),
            },
            finalized: tree.sorted(tree.declared().filter(is_final), true),
            finalized_height: highest.map(|block| tree.height(block)),
            total_stake: self.header.total_stake(),
            fork_count,
            forks,
        };
        let explained = finality.forks.len();
        let mut audit = Audit::new(
            scope,
            self.header,
            tree,
            offenders,
            Findings::Bft(Box::new(finality)),
        );
        for block in tree.declared() {
            if is_final(&block) {
                audit.standings[block.index()] = Standing::Final;
            } else if self.has_quorum(block) && tree.has_valid_chain(block) {
                audit.standings[block.index()] = Standing::Quorum;
            }
        }
        audit.conflicts = conflicts;
        audit.focus = highest.into_iter().chain(focus).collect();
        if explained < fork_count {
            let all = fork_count;
            audit
                .notes
                .add(ProtocolNote::ForksNotExplained { explained, all });
        }
        if self.signers.iter().all(Vec::is_empty) {
            audit.notes.add(ProtocolNote::NoVotes);
        }
        audit.notes.add(ProtocolNote::SignaturesTaken);
        audit
    }

    fn fork(&self, tree: &Tree, [left, right]: [Block; 2], conflict: Conflict) -> Fork {
        let header = self.header;
        let in_all = |node: &Node| {
            conflict
                .quorums
                .iter()
                .all(|q| q.1.binary_search(node).is_ok())
        };
        let members = conflict
            .quorums
            .iter()
            .take(1)
            .flat_map(|quorum| quorum.1.iter().copied());
        let culprits: Vec<_> = members.filter(in_all).collect();
        let names = |nodes: &[Node]| {
            nodes
                .iter()
                .map(|node| header.name(*node).clone())
                .collect()
        };
        let quorums = conflict.quorums.iter().map(|(signed, nodes)| Quorum {
            signed: signed.clone(),
            signers: names(nodes),
            stake: header.stake(nodes.iter().copied()),
        });
        Fork {
            left: tree.name(left).clone(),
            right: tree.name(right).clone(),
            ancestor: tree.name(tree.parent(left)).clone(),
            case: conflict.rule,
            quorums: quorums.collect(),
            reason: conflict.reason,
            culprits: names(&culprits),
            culprit_stake: header.stake(culprits),
            bound: Bound {
                stake: header.total_stake().overlap(),
            },
        }
    }
}

/// For each final block, the earliest direct commit of it or of a descendant.
fn witnesses(tree: &Tree, commits: impl Iterator<Item = Commit>) -> Vec<Option<Commit>> {
    let mut witnesses = vec![None::<Commit>; tree.len()];
    let order = |commit: &Commit| (tree.rank(commit.child), tree.name(commit.child));
    let offer = |held: &mut Option<Commit>, commit| {
        *held = held.iter().copied().chain([commit]).min_by_key(order);
    };
    for commit in commits {
        offer(&mut witnesses[commit.block.index()], commit);
    }
    for &block in tree.linked()[1..].iter().rev() {
        if let Some(commit) = witnesses[block.index()] {
            offer(&mut witnesses[tree.parent(block).index()], commit);
        }
    }
    witnesses
}
