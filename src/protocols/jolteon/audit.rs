//! What a Jolteon log certifies and finalizes, and who broke a rule.

use std::sync::Arc;

use super::certificates::{Certificates, committed_by};
use super::model::{Jolteon, Message};
use crate::model::note::ProtocolNote;

use crate::protocols::bft::{Commit, Conflict, Tally};
use crate::protocols::evidence::{self, Level, Offenders, Signed};
use crate::protocols::format::{Block, Id, Line, Log, Node, Qc};
use crate::protocols::report::Audit;
use crate::protocols::tree::Tree;

/// All that one node signed.
#[derive(Clone, Default)]
struct Signatures {
    proposals: Vec<Signed>,
    votes: Vec<Signed>,
    /// At the timeout's round, the round of its QC.
    timeouts: Vec<Level>,
}

pub(crate) fn audit(log: Log<Jolteon>) -> Audit {
    let by_node = signatures(&log.model, log.entries);
    let Jolteon {
        header,
        tree,
        certificates,
        ..
    } = log.model;
    let tree = Arc::new(tree);
    let (mut scope, start) = (log.scope, tree.rank(Block::GENESIS));
    let files = scope.files.clone();
    let (mut tally, mut offenders) = (Tally::new(&header, &tree), Offenders::new(&header, &files));
    let mut undeclared = Vec::new();
    for (node, mut signed) in header.nodes().zip(by_node) {
        signed
            .votes
            .retain(|vote| (vote.block, vote.rank) != (Block::GENESIS, 0));
        evidence::tidy(&mut signed.proposals);
        evidence::tidy(&mut signed.votes);
        signed
            .timeouts
            .sort_unstable_by_key(|timeout| timeout.signed);
        for vote in signed
            .votes
            .iter()
            .filter(|vote| vote.block != Block::GENESIS)
        {
            if !tree.is_declared(vote.block) {
                // A window's certificates may reach back before it.
                undeclared.extend((start == 0 || vote.rank > start).then_some(vote.block));
            } else if vote.rank == tree.rank(vote.block) {
                tally.add(node, vote.block);
            }
        }
        accuse(&tree, &certificates, node, &signed, &mut offenders);
    }
    let certified = tree.declared().filter(|block| tally.has_quorum(*block));
    let commits = certified.filter_map(|child| {
        let block = committed_by(&tree, child)?;
        (certificates.are_known_of(child) || tally.has_quorum(block))
            .then_some(Commit { block, child })
    });
    let bare = tree
        .declared()
        .filter(|block| !certificates.are_known_of(*block))
        .count();
    scope
        .notes
        .extend((bare > 0).then_some(ProtocolNote::WithoutCertificates { blocks: bare }));
    let genesis = tree.name(Block::GENESIS).clone();
    let is_astray = |block: &Block| {
        start > 0
            && tree.parent(*block) == Block::GENESIS
            && certificates.are_known_of(*block)
            && certificates.qc_round(*block) != start
    };
    let astray = tree.sorted(tree.declared().filter(is_astray), true);
    scope
        .notes
        .extend((!astray.is_empty()).then_some(ProtocolNote::BeforeTheWindow { blocks: astray }));
    scope
        .notes
        .extend((start > 0).then_some(ProtocolNote::Window {
            genesis,
            period: "round",
            start: start.saturating_add(1),
        }));
    let explain = |a, b| explain(&tree, &certificates, &tally, a, b);
    let mut audit = tally.conclude(scope, &tree, commits, offenders.found, explain);
    undeclared.sort_unstable();
    undeclared.dedup();
    if !undeclared.is_empty() {
        let blocks = tree.sorted(undeclared.into_iter(), false);
        audit.notes.add(ProtocolNote::UndeclaredVoted { blocks });
    }
    audit
}

/// Signatures count wherever they appear: on a message, or inside a declared certificate.
fn signatures(model: &Jolteon, messages: Vec<(Line, Message)>) -> Vec<Signatures> {
    let mut by_node = vec![Signatures::default(); model.header.size()];
    let timeout = |rank, qc: Qc, line| {
        let qc = model.certificates.qc(qc);
        let signed = Signed {
            rank,
            block: qc.block,
            line,
        };
        Level {
            time: rank,
            level: qc.round,
            signed,
        }
    };
    for (line, message) in messages {
        match message {
            Message::Propose { node, block } => {
                let rank = model.tree.rank(block);
                by_node[node.index()]
                    .proposals
                    .push(Signed { rank, block, line });
            }
            Message::Vote { node, block, round } => by_node[node.index()].votes.push(Signed {
                rank: round,
                block,
                line,
            }),
            Message::Timeout {
                node, round, qc, ..
            } => by_node[node.index()]
                .timeouts
                .push(timeout(round, qc, line)),
            Message::TcFormed { .. } => {}
        }
    }
    for (qc, line) in model.certificates.declared_qcs() {
        for node in qc.signers.iter() {
            by_node[node.index()].votes.push(Signed {
                rank: qc.round,
                block: qc.block,
                line,
            });
        }
    }
    for (tc, line) in model.certificates.declared_tcs() {
        for (node, qc) in tc.timeouts.iter() {
            by_node[node.index()]
                .timeouts
                .push(timeout(tc.round, *qc, line));
        }
    }
    by_node
}

fn accuse(
    tree: &Tree,
    certificates: &Certificates,
    node: Node,
    signed: &Signatures,
    offenders: &mut Offenders,
) {
    let name = |signed: Signed| tree.name(signed.block);
    for (rule, verb, signatures) in [
        ("double-propose", "proposed", &signed.proposals),
        ("double-vote", "voted for", &signed.votes),
    ] {
        if let Some([a, b]) = evidence::double(signatures) {
            let detail = format!(
                "{verb} both {} and {} in round {}",
                name(a),
                name(b),
                a.rank
            );
            offenders.accuse(node, rule, &[a, b], detail);
        }
    }
    let is_declared = |vote: Signed| certificates.are_known_of(vote.block);
    let is_in_round = |vote: Signed| vote.rank == tree.rank(vote.block);
    let locks = signed
        .votes
        .iter()
        .filter(|vote| is_declared(**vote) && is_in_round(**vote));
    let locks = locks.map(|&signed| Level {
        time: signed.rank,
        level: certificates.qc_round(signed.block),
        signed,
    });
    if let Some([vote, timeout]) =
        evidence::regression(&locks.collect::<Vec<_>>(), &signed.timeouts)
    {
        let detail = format!(
            "voted in round {} for {}, whose QC has round {}, then timed out in round {} with a QC of only round {}",
            vote.time,
            name(vote.signed),
            vote.level,
            timeout.time,
            timeout.level
        );
        offenders.accuse(
            node,
            "stale-timeout",
            &[vote.signed, timeout.signed],
            detail,
        );
    }
    let is_sound = |vote: Signed| {
        is_in_round(vote)
            && certificates.qc_round(vote.block) < vote.rank
            && certificates.is_justified(tree, vote.block)
    };
    if let Some(vote) = evidence::single(&signed.votes, |vote| is_declared(vote) && !is_sound(vote))
    {
        let why = certificates.justification(tree, vote.block);
        let detail = format!("voted in round {} for {}, but {why}", vote.rank, name(vote));
        offenders.accuse(node, "unjustified-vote", &[vote], detail);
    }
}

/// The proof that a fork names a third: b, with its child c, is the commit of the lower round, and
/// w is the other chain's first block of that round or later.
fn explain(
    tree: &Tree,
    certificates: &Certificates,
    tally: &Tally,
    one: Commit,
    other: Commit,
) -> Conflict {
    let (lower, higher) = match tree.rank(one.block) <= tree.rank(other.block) {
        true => (one, other),
        false => (other, one),
    };
    let (b, c, r) = (lower.block, lower.child, tree.rank(lower.block));
    let w = tree.oldest(higher.block, |block| tree.rank(block) >= r);
    let is_certified = tally.has_quorum(w);
    if let Some(rival) = [b, c]
        .into_iter()
        .find(|v| is_certified && tree.rank(*v) == tree.rank(w))
    {
        return Conflict {
            rule: "double-vote",
            quorums: vec![tally.quorum(tree, rival), tally.quorum(tree, w)],
            reason: format!(
                "{} and {} were both certified in round {}.",
                tree.name(rival),
                tree.name(w),
                tree.rank(w)
            ),
        };
    }
    if !is_certified
        || ![c, w]
            .into_iter()
            .all(|block| certificates.are_known_of(block))
    {
        return Conflict {
            rule: "unexplained",
            quorums: Vec::new(),
            reason: format!(
                "To name the culprits, give the signers, the QC and the TC of {} and {}.",
                tree.name(c),
                tree.name(w)
            ),
        };
    }
    let tc = certificates.of_block(w).1;
    let Some(tc) = tc.filter(|_| certificates.is_justified(tree, w)) else {
        return Conflict {
            rule: "unjustified-vote",
            quorums: vec![tally.quorum(tree, w)],
            reason: format!(
                "A block that is not justified was certified: {}.",
                certificates.justification(tree, w)
            ),
        };
    };
    let (name, tc) = (certificates.tc_name(Some(tc)), certificates.tc(tc));
    let signers = tc.timeouts.iter().map(|entry| entry.0).collect();
    Conflict {
        rule: "stale-timeout",
        quorums: vec![
            tally.quorum(tree, c),
            (format!("TC {name} (round {})", tc.round), signers),
        ],
        reason: format!(
            "The voters of {} had seen a QC of round {r}, yet the TC {name}, which justifies {}, holds only lower ones.",
            tree.name(c),
            tree.name(w)
        ),
    }
}
