//! The blocks worth drawing, with the stretches between them folded, and their DOT form.

use std::io::{self, Write};

use foldhash::{HashMap, HashSet};

use super::audit::Audit;
use super::findings::{Findings, Standing};
use crate::base::{escape, words};
use crate::protocols::format::{Block, Id};
use crate::protocols::protocol::Protocol;

pub(super) struct Drawn {
    pub block: Block,
    /// The nearest drawn ancestor, and how many blocks are folded between. `None` for a root.
    pub parent: Option<(Block, u64)>,
    pub standing: Standing,
    pub caption: String,
    pub in_conflict: bool,
}

/// About `room` blocks and the points where their chains part, by height; orphans come last.
pub(super) fn select(audit: &Audit, room: usize) -> Vec<Drawn> {
    let tree = &audit.tree;
    let position: HashMap<_, _> = tree
        .linked()
        .iter()
        .zip(0..)
        .map(|(block, at)| (*block, at))
        .collect();
    let mut newest = tree.linked().to_vec();
    newest.sort_by_key(|block| std::cmp::Reverse(tree.height(*block)));
    let mut seen = HashSet::default();
    let wanted = [Block::GENESIS]
        .into_iter()
        .chain(audit.focus.iter().copied())
        .chain(newest);
    let mut kept: Vec<_> = wanted
        .filter(|block| seen.insert(*block))
        .take(room)
        .collect();
    // In depth-first order, neighbours' common ancestors are all the branch points, and then the parents.
    kept.sort_by_key(|block| position[block]);
    kept.extend(
        kept.clone()
            .windows(2)
            .map(|pair| tree.common(pair[0], pair[1])),
    );
    kept.sort_by_key(|block| position[block]);
    kept.dedup();
    let mut tips = HashMap::default();
    if let Findings::LongestChain(settlement) = &audit.findings {
        tips.extend(settlement.ledgers.by_tip());
    }
    let draw = |block: Block, parent| {
        let standing = audit.standings[block.index()];
        let has_rank = audit.protocol != Protocol::Toychain && block != Block::GENESIS;
        let mut facts = Vec::from_iter(
            has_rank.then(|| format!("{} {}", audit.protocol.period(), tree.rank(block))),
        );
        facts.extend(match (standing, audit.protocol) {
            _ if !tree.has_chain(block) => {
                Some(format!("orphan, on {}", tree.name(tree.parent(block))))
            }
            (Standing::Genesis, _) => Some("genesis".into()),
            (Standing::Invalid, _) => Some("invalid".into()),
            (Standing::Final, Protocol::Streamlet | Protocol::Jolteon) => Some("final".into()),
            (Standing::Quorum, Protocol::Streamlet) => Some("notarized".into()),
            (Standing::Quorum, Protocol::Jolteon) => Some("certified".into()),
            _ => None,
        });
        facts.extend(
            tips.get(&block)
                .map(|nodes| format!("tip of {}", words::some_of(nodes, 4))),
        );
        let in_conflict = audit.conflicts.contains(&block);
        facts.extend(in_conflict.then(|| "FORK".into()));
        Drawn {
            block,
            parent,
            standing,
            in_conflict,
            caption: facts.join(", "),
        }
    };
    let mut drawn = vec![draw(Block::GENESIS, None)];
    for pair in kept.windows(2) {
        let parent = tree.common(pair[0], pair[1]);
        drawn.push(draw(
            pair[1],
            Some((parent, tree.height(pair[1]) - tree.height(parent) - 1)),
        ));
    }
    drawn.sort_by_key(|drawn| tree.height(drawn.block));
    drawn.extend(
        tree.orphans()
            .iter()
            .take(room / 4)
            .map(|block| draw(*block, None)),
    );
    drawn
}

pub(super) fn write_dot(audit: &Audit, headline: &str, out: &mut dyn Write) -> io::Result<()> {
    let drawn = select(audit, 1000);
    let left_out = audit.tree.declared().count() + 1 - drawn.len();
    let more = if left_out > 0 {
        format!(" Not drawn: {}.", words::count(left_out, "block"))
    } else {
        String::new()
    };
    writeln!(
        out,
        "digraph blocks {{\n  rankdir=LR;\n  label=\"{headline}.{more}\";"
    )?;
    for Drawn {
        block,
        parent,
        standing,
        caption,
        in_conflict,
    } in drawn
    {
        let style = match standing {
            Standing::Genesis | Standing::Final => "shape=box, style=filled, fillcolor=palegreen",
            Standing::Quorum => "shape=ellipse, style=filled, fillcolor=lightblue",
            Standing::Plain => "shape=ellipse",
            Standing::Invalid => "shape=octagon, style=dashed, color=red",
        };
        let mark = if in_conflict {
            ", color=red, penwidth=3"
        } else {
            ""
        };
        let (id, name, caption) = (
            block.index(),
            escape::dot(audit.tree.name(block)),
            escape::dot(&caption),
        );
        writeln!(
            out,
            "  b{id} [label=\"{name}\\n{caption}\", {style}{mark}];"
        )?;
        match parent {
            Some((parent, 0)) => writeln!(out, "  b{} -> b{id};", parent.index())?,
            Some((parent, folded)) => writeln!(
                out,
                "  b{} -> b{id} [style=dashed, label=\"{}\"];",
                parent.index(),
                words::count(folded, "block")
            )?,
            None => {}
        }
    }
    writeln!(out, "}}")
}
