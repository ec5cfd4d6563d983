//! What a Streamlet log notarizes and finalizes, and who broke a rule.

use std::sync::Arc;

use super::model::{Streamlet, ends_consecutively};
use crate::protocols::bft::{Commit, Conflict, Tally};
use crate::protocols::evidence::{self, Level, Offenders, Signed};
use crate::protocols::format::{Id, Log, Node};
use crate::protocols::report::Audit;
use crate::protocols::tree::{Tree, View};

pub(crate) fn audit(log: Log<Streamlet>) -> Audit {
    let (header, tree) = (log.model.header, Arc::new(log.model.tree));
    let mut by_node = vec![Vec::new(); header.size()];
    for (line, message) in log.entries {
        let (block, rank) = (message.block, tree.rank(message.block));
        by_node[message.signer.index()].push(Signed { rank, block, line });
    }
    let files = log.scope.files.clone();
    let (mut tally, mut offenders) = (Tally::new(&header, &tree), Offenders::new(&header, &files));
    for (node, mut signatures) in header.nodes().zip(by_node) {
        evidence::tidy(&mut signatures);
        for signed in &signatures {
            tally.add(node, signed.block);
        }
        accuse(&tree, node, &signatures, &mut offenders);
    }
    let mut notarized = View::default();
    let mut commits = Vec::new();
    for block in tree.declared().filter(|block| tally.has_quorum(*block)) {
        notarized.add(&tree, block, |child| {
            if ends_consecutively(&tree, child) {
                let block = tree.parent(child);
                commits.push(Commit { block, child });
            }
        });
    }
    let explain = |a, b| explain(&tree, &tally, a, b);
    tally.conclude(
        log.scope,
        &tree,
        commits.into_iter(),
        offenders.found,
        explain,
    )
}

fn accuse(tree: &Tree, node: Node, signatures: &[Signed], offenders: &mut Offenders) {
    let name = |signed: Signed| tree.name(signed.block);
    if let Some([a, b]) = evidence::double(signatures) {
        let detail = format!(
            "signed both {} and {} in epoch {}",
            name(a),
            name(b),
            a.rank
        );
        offenders.accuse(node, "double-vote", &[a, b], detail);
    }
    if let Some(a) = evidence::single(signatures, |signed| tree.is_backward(signed.block)) {
        let parent = tree.parent(a.block);
        let detail = format!(
            "signed {} of epoch {}, whose parent {} has epoch {}",
            name(a),
            a.rank,
            tree.name(parent),
            tree.rank(parent)
        );
        offenders.accuse(node, "invalid-block", &[a], detail);
    }
    // The second block's epoch must be strictly greater, so the first counts from the next epoch.
    let levels = |delay: u64| -> Vec<_> {
        let valid = signatures
            .iter()
            .filter(|signed| tree.has_valid_chain(signed.block));
        let level = |&signed: &Signed| {
            let (time, level) = (signed.rank.checked_add(delay)?, tree.height(signed.block));
            Some(Level {
                time,
                level,
                signed,
            })
        };
        valid.filter_map(level).collect()
    };
    if let Some([high, low]) = evidence::regression(&levels(1), &levels(0)) {
        let (a, b) = (high.signed, low.signed);
        let detail = format!(
            "signed {} at height {} in epoch {}, then {} at height {} in epoch {}",
            name(a),
            high.level,
            a.rank,
            name(b),
            low.level,
            b.rank
        );
        offenders.accuse(node, "lower-vote", &[a, b], detail);
    }
}

/// The proof that a fork names a third: x, y, z finalize the shorter chain, and w is the other
/// chain's block at the height of y.
fn explain(tree: &Tree, tally: &Tally, a: Commit, b: Commit) -> Conflict {
    let (shorter, longer) = match tree.height(a.block) <= tree.height(b.block) {
        true => (a, b),
        false => (b, a),
    };
    let (x, y, z) = (tree.parent(shorter.block), shorter.block, shorter.child);
    let w = tree.ancestor(longer.block, tree.height(y));
    let (rule, [first, second]) = match [x, y, z]
        .into_iter()
        .find(|v| tree.rank(*v) == tree.rank(w))
    {
        Some(same_epoch) => ("double-vote", [same_epoch, w]),
        None if tree.rank(w) < tree.rank(x) => ("lower-vote", [w, x]),
        None => ("lower-vote", [z, w]),
    };
    let (one, other) = (tree.name(first), tree.name(second));
    let reason = match tree.rank(first) == tree.rank(second) {
        true => format!(
            "{one} and {other} were both notarized in epoch {}.",
            tree.rank(w)
        ),
        false => format!(
            "{one} was notarized at height {} in epoch {}, and {other} at the lower height {} in the later epoch {}.",
            tree.height(first),
            tree.rank(first),
            tree.height(second),
            tree.rank(second)
        ),
    };
    let quorums = vec![tally.quorum(tree, first), tally.quorum(tree, second)];
    Conflict {
        rule,
        quorums,
        reason,
    }
}
