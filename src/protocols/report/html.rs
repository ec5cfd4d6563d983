//! The audit as one page. The tree runs down the page, a block a row, so that labels never overlap.

use std::io::{self, Write};

use askama::Template;
use foldhash::HashMap;

use super::{Audit, Findings, Moment, Offender, Reorg, Standing, drawing};
use crate::base::{escape, words};

const OFFENDERS: usize = 1000;
const ROW: usize = 26;
const LANE: usize = 22;

#[derive(Template)]
#[template(path = "protocols/audit.html")]
struct Page<'a> {
    audit: &'a Audit,
    offenders: &'a [Offender],
    rows: Vec<Row>,
    label_x: usize,
    width: usize,
    left_out: usize,
    chart: Option<Chart>,
}

struct Row {
    x: usize,
    y: usize,
    /// The line from the parent, and whether it folds blocks.
    edge: String,
    is_folded: bool,
    standing: Standing,
    name: String,
    caption: String,
}

/// The deepest reorg in each hundredth of the run. Positions are percentages.
struct Chart {
    bars: Vec<(u64, u64, String)>,
    k: u64,
    k_height: u64,
    top: u64,
    end: Moment,
}

/// Text as the page shows it: no control characters, and no name that could swell the page.
fn clipped(text: &str, most: usize) -> String {
    let text = escape::terminal(text);
    text.char_indices()
        .nth(most)
        .map_or(text.to_string(), |(end, _)| format!("{}…", &text[..end]))
}

fn rows(audit: &Audit) -> Vec<Row> {
    let drawn = drawing::select(audit, 60);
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
            standing: block.standing,
            name: clipped(audit.tree.name(block.block), 20),
            caption: clipped(&block.caption, 80) + &after,
        });
    }
    rows
}

fn chart(reorgs: &[Reorg], k: u64, slots: Option<u64>) -> Option<Chart> {
    let time = |(Moment::Line(time) | Moment::Slot(time)): Moment| time;
    let share = |part: u64, whole: u64| (u128::from(part) * 99 / u128::from(whole.max(1))) as u64;
    let top = reorgs.iter().map(|reorg| reorg.depth).max()?.max(k);
    let end = slots.map_or(reorgs.last()?.at, Moment::Slot);
    let column = |reorg: &Reorg| share(time(reorg.at), time(end));
    let deepest = reorgs
        .chunk_by(|a, b| column(a) == column(b))
        .filter_map(|group| group.iter().max_by_key(|reorg| reorg.depth));
    let bar = |reorg: &Reorg| {
        (
            column(reorg),
            share(reorg.depth, top).max(1),
            format!("depth {} at {}", reorg.depth, reorg.at),
        )
    };
    Some(Chart {
        bars: deepest.map(bar).collect(),
        k,
        k_height: share(k, top),
        top,
        end,
    })
}

pub(super) fn write(audit: &Audit, out: &mut dyn Write) -> io::Result<()> {
    let rows = rows(audit);
    let label_x = rows.iter().map(|row| row.x).max().unwrap_or(0) + LANE;
    let longest = rows
        .iter()
        .map(|row| row.name.chars().count() + row.caption.chars().count())
        .max();
    let page = Page {
        audit,
        offenders: &audit.offenders[..audit.offenders.len().min(OFFENDERS)],
        label_x,
        width: label_x + 8 * (longest.unwrap_or(0) + 2),
        left_out: audit.tree.declared().count() + 1 - rows.len(),
        rows,
        chart: match &audit.findings {
            Findings::LongestChain(found) => chart(
                &found.reorgs,
                found.k,
                found.theory.as_ref().map(|theory| theory.slots),
            ),
            Findings::Bft(_) => None,
        },
    };
    page.write_into(out)
}
