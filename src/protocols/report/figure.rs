//! The block tree on a page. It runs downward, a block a row, so that labels never overlap.

use askama::Template;
use foldhash::HashMap;

use super::audit::Audit;
use super::drawing;
use super::findings::Standing;
use crate::base::words;
use crate::render::{Figure, fit};

const ROW: usize = 26;
const LANE: usize = 22;

#[derive(Template)]
#[template(path = "protocols/tree.html")]
struct BlockTree {
    is_bft: bool,
    has_conflict: bool,
    rows: Vec<Row>,
    label_x: usize,
    width: usize,
    left_out: usize,
}

struct Row {
    x: usize,
    y: usize,
    /// The line from the parent, and whether it folds blocks.
    edge: String,
    is_folded: bool,
    in_conflict: bool,
    standing: Standing,
    name: String,
    caption: String,
}

fn rows(audit: &Audit) -> Vec<Row> {
    let drawn = drawing::select(audit, 24);
    let mut rows = Vec::new();
    // Each lane runs down to the row of the block that it is kept for.
    let (mut kept_until, mut starts) = (vec![0], HashMap::default());
    for (row, block) in drawn.iter().enumerate() {
        let (lane, from) = starts.remove(&row).unwrap_or((0, None));
        let (x, y) = (14 + lane * LANE, 16 + row * ROW);
        let children = (0..drawn.len()).filter(|child| {
            drawn[*child]
                .parent
                .is_some_and(|parent| parent.0 == block.block)
        });
        for (nth, child) in children.enumerate() {
            let free = || {
                kept_until
                    .iter()
                    .position(|until| *until < row)
                    .unwrap_or(kept_until.len())
            };
            let lane = if nth == 0 { lane } else { free() };
            kept_until.resize(kept_until.len().max(lane + 1), 0);
            kept_until[lane] = child;
            starts.insert(child, (lane, Some((x, y))));
        }
        let folded = block.parent.map_or(0, |parent| parent.1);
        let after = if folded > 0 {
            format!(" (after {} not drawn)", words::grouped(folded))
        } else {
            String::new()
        };
        rows.push(Row {
            x,
            y,
            edge: from.map_or(String::new(), |(left, top)| {
                format!("M{left} {top}L{x} {}V{y}", top + ROW / 2)
            }),
            is_folded: folded > 0,
            in_conflict: block.in_conflict,
            standing: block.standing,
            name: fit::label(audit.tree.name(block.block), 20),
            caption: fit::label(&block.caption, 80) + &after,
        });
    }
    rows
}

pub(super) fn tree(audit: &Audit) -> Figure {
    let rows = rows(audit);
    let label_x = rows.iter().map(|row| row.x).max().unwrap_or(0) + LANE;
    let longest = rows
        .iter()
        .map(|row| row.name.chars().count() + row.caption.chars().count())
        .max();
    Figure::of(&BlockTree {
        is_bft: audit.protocol.is_bft(),
        has_conflict: !audit.conflicts.is_empty(),
        label_x,
        width: label_x + 8 * (longest.unwrap_or(0) + 2),
        left_out: audit.tree.declared().count() + 1 - rows.len(),
        rows,
    })
}
