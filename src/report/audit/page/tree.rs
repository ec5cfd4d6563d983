//! The checkpoint tree, a column for each height and a lane for each branch.
//!
//! Each column is a picture of its own, with every line that crosses it. The tree therefore wraps
//! like text, and needs neither scrolling nor shrinking on a phone or on paper.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::branches::Branches;
use super::columns::{Column, Columns};
use crate::base::words::{count, grouped};
use crate::model::{Checkpoint, Root};
use crate::render::fit::{Excerpt, label, name};
use crate::report::audit::{Fork, Link, Node, Report};

pub(super) const COLUMN: usize = 64;
const LANE: usize = 80;
const FIRST_LANE: usize = 66;
/// How far from a checkpoint's centre an arc ends.
const CLEARANCE: f64 = 12.0;
/// Columns crossed, summed over the arcs. Each crossing is a copy of the arc.
const CROSSINGS: usize = 4000;

pub(super) struct Drawing {
    pub tiles: Vec<Tile>,
    pub height: usize,
    pub crowded: bool,
    pub branches_left_out: usize,
    pub arcs_left_out: usize,
    pub strays: usize,
}

pub(super) struct Tile {
    pub left: usize,
    pub heading: String,
    /// What a screen reader says of it.
    pub description: String,
    pub lines: Vec<Line>,
    pub marks: Vec<Mark>,
}

#[derive(Clone)]
pub(super) struct Line {
    pub class: &'static str,
    pub path: String,
    pub title: String,
}

/// A checkpoint, or a branch's part of a fold.
pub(super) struct Mark {
    pub y: usize,
    /// `finalized`, `justified`, `unjustified` or `folded`.
    pub shape: &'static str,
    pub conflicts: bool,
    pub label: String,
    pub remark: &'static str,
    /// Where the label and the remark are, from the mark.
    pub offsets: [i32; 2],
    pub title: String,
}

/// A column and a lane.
type Cell = (usize, usize);

fn centre((column, lane): Cell) -> (usize, usize) {
    (column * COLUMN + COLUMN / 2, FIRST_LANE + lane * LANE)
}

/// A root in eight columns. A hash keeps its start, by which the sentences name it.
fn root_label(root: &Root) -> String {
    match root {
        Root::Hash(hash) => const_hex::encode_prefixed(&hash[..3]),
        other => label(&other.to_string(), 8),
    }
}

fn standing(node: &Node) -> &'static str {
    match (node.finalized, node.justified) {
        (true, _) => "finalized",
        (_, true) => "justified",
        _ => "unjustified",
    }
}

struct Layout<'a> {
    report: &'a Report,
    branches: &'a Branches<'a>,
    columns: Columns,
    cells: HashMap<usize, Cell>,
    lanes: usize,
}

impl Drawing {
    pub(super) fn of(report: &Report, branches: &Branches, forks: &[&Fork]) -> Option<Self> {
        let layout = Layout::of(report, branches, forks);
        let mut tiles: Vec<_> = (layout.columns.all.iter().enumerate())
            .map(|(number, column)| layout.tile(number, column))
            .collect();
        let arcs = layout.arcs(forks);
        // A fork's arcs are drawn last, to lie on top.
        for (from, to, line) in layout.edges().chain(arcs.shown.into_iter().rev()) {
            for tile in &mut tiles[from..=to] {
                tile.lines.push(line.clone());
            }
        }
        for branch in &branches.drawn {
            for part in branch.chunk_by(|a, b| layout.cells[a] == layout.cells[b]) {
                let (column, _) = layout.cells[&part[0]];
                let mark = layout.mark(part, forks);
                tiles[column].description += &format!("; {}", mark.title);
                tiles[column].marks.push(mark);
            }
        }
        Some(Self {
            tiles,
            height: FIRST_LANE + layout.lanes.checked_sub(1)? * LANE + 44,
            crowded: layout.columns.crowded,
            branches_left_out: branches.left_out,
            arcs_left_out: arcs.left_out,
            strays: branches.strays,
        })
    }

    /// Whether any line or mark is of this class or shape, and so belongs in the key.
    pub(super) fn has(&self, kind: &str) -> bool {
        self.tiles.iter().any(|tile| {
            tile.lines.iter().any(|line| line.class == kind)
                || tile.marks.iter().any(|mark| mark.shape == kind)
        })
    }
}

impl<'a> Layout<'a> {
    fn of(report: &'a Report, branches: &'a Branches, forks: &[&Fork]) -> Self {
        let columns = Columns::of(report, branches, forks);
        let column = |at: usize| columns.holding(report.tree[at].checkpoint.height);
        let mut cells: HashMap<usize, Cell> = HashMap::default();
        // The stretches of columns that each lane has given away.
        let mut taken: Vec<Vec<(usize, usize)>> = Vec::new();
        for branch in &branches.drawn {
            let from = column(report.tree[branch[0]].parent.unwrap_or(branch[0]));
            let to = column(branch[branch.len() - 1]);
            let is_free = |lane: &Vec<_>| lane.iter().all(|(a, b)| to < *a || *b < from);
            let lane = taken.iter().position(is_free).unwrap_or(taken.len());
            taken.resize(taken.len().max(lane + 1), Vec::new());
            taken[lane].push((from, to));
            cells.extend(branch.iter().map(|at| (*at, (column(*at), lane))));
        }
        Self {
            report,
            branches,
            columns,
            cells,
            lanes: taken.len(),
        }
    }

    fn cell(&self, checkpoint: &Checkpoint) -> Option<Cell> {
        let at = self.branches.position(checkpoint)?;
        self.cells.get(&at).copied()
    }

    /// The top lane of several has its labels above it, which leaves the room below to the arcs.
    fn is_flipped(&self, lane: usize) -> bool {
        lane == 0 && self.lanes > 1
    }

    fn tile(&self, number: usize, column: &Column) -> Tile {
        let (noun, Column { first, last, .. }) = (self.report.height_noun(), column);
        let (heading, description) = match column.folded {
            true => ("⋯".into(), format!("{noun}s {first} to {last}")),
            false => (label(&first.to_string(), 8), format!("{noun} {first}")),
        };
        Tile {
            left: number * COLUMN,
            heading,
            description,
            lines: Vec::new(),
            marks: Vec::new(),
        }
    }

    /// `part` is all that one branch has in one column.
    fn mark(&self, part: &[usize], forks: &[&Fork]) -> Mark {
        let tree = &self.report.tree;
        let (node, cell) = (&tree[part[0]], self.cells[&part[0]]);
        let (checkpoint, shape) = (&node.checkpoint, standing(node));
        let said = match self.report.finality_checked {
            true => shape,
            false => "unchecked",
        };
        let mark = Mark {
            y: centre(cell).1,
            shape,
            conflicts: (forks.iter()).any(|fork| [&fork.left, &fork.right].contains(&checkpoint)),
            label: root_label(&checkpoint.root),
            remark: match node {
                Node { anchor: true, .. } => "anchor",
                Node { parent: None, .. } if cell.0 > 0 => "after a gap",
                _ => "",
            },
            offsets: match self.is_flipped(cell.1) {
                true => [-17, -30],
                false => [25, 38],
            },
            title: format!("{}, {said}", name(checkpoint)),
        };
        if !self.columns.all[cell.0].folded {
            return mark;
        }
        let alike = part.iter().all(|at| standing(&tree[*at]) == shape);
        let remark = if alike { said } else { "mixed" };
        Mark {
            shape: "folded",
            conflicts: false,
            label: format!("×{}", grouped(part.len())),
            remark,
            // The number is read first, on either side.
            offsets: [
                mark.offsets[0].min(mark.offsets[1]),
                mark.offsets[0].max(mark.offsets[1]),
            ],
            title: format!("{} folded, {remark}", count(part.len(), "checkpoint")),
            ..mark
        }
    }

    /// Each branch's line from its parent, with its first and last column.
    fn edges(&self) -> impl Iterator<Item = (usize, usize, Line)> {
        self.branches.drawn.iter().map(|branch| {
            let parent = self.report.tree[branch[0]].parent;
            let from = self.cells[&parent.unwrap_or(branch[0])];
            let to = self.cells[&branch[branch.len() - 1]];
            let ((left, top), (right, y)) = (centre(from), centre(to));
            let bend = left + COLUMN / 2;
            let line = Line {
                class: "edge",
                path: match top == y {
                    true => format!("M{left} {y}H{right}"),
                    false => format!("M{left} {top}Q{left} {y} {bend} {y}H{right}"),
                },
                title: String::new(),
            };
            (from.0, to.0, line)
        })
    }

    /// One for each two cells that a supermajority link joins. A fork's come first, then the shortest.
    fn arcs(&self, forks: &[&Fork]) -> Excerpt<(usize, usize, Line)> {
        let ends = |link: &Link| {
            let ends = self.cell(&link.source).zip(self.cell(&link.target));
            ends.filter(|(from, to)| from.0 < to.0)
        };
        let justifies = |link: &Link| {
            let source = self.branches.position(&link.source);
            !link.overruled && source.is_some_and(|at| self.report.tree[at].justified)
        };
        let mut arcs = BTreeMap::new();
        for link in self.report.links.iter().filter(|link| link.supermajority) {
            let class = if justifies(link) { "arc" } else { "arc idle" };
            arcs.extend(ends(link).map(|ends| (ends, (class, link))));
        }
        for link in forks.iter().flat_map(|fork| &fork.links) {
            arcs.extend(ends(link).map(|ends| (ends, ("arc guilty", link))));
        }
        let crossings = |(from, to): &(Cell, Cell)| to.0 - from.0 + 1;
        let mut arcs = Vec::from_iter(arcs);
        arcs.sort_by_key(|(ends, (class, _))| (*class != "arc guilty", crossings(ends)));
        let mut used = 0;
        let fitting = arcs.iter().take_while(|(ends, _)| {
            used += crossings(ends);
            used <= CROSSINGS
        });
        let fitting = fitting.count();
        let line = |((from, to), (class, link)): ((Cell, Cell), (&'static str, &Link))| {
            let line = Line {
                class,
                path: self.curve(from, to, class == "arc guilty"),
                title: format!("{}, {}", name(link.arrow()), link.share()),
            };
            (from.0, to.0, line)
        };
        Excerpt::of(arcs, fitting).map(line)
    }

    /// A `raised` arc clears the others from its source.
    fn curve(&self, from: Cell, to: Cell, raised: bool) -> String {
        let [start, end] = [from, to].map(centre).map(|(x, y)| (x as f64, y as f64));
        let drop = end.1 - start.1;
        let (first, second) = if from.1 == to.1 {
            let rise = match to.0 - from.0 {
                1 => 20.0,
                _ if raised => 44.0,
                _ => 34.0,
            };
            let y = start.1 + if self.is_flipped(from.1) { rise } else { -rise };
            ((start.0 + 22.0, y), (end.0 - 22.0, y))
        } else {
            let towards = drop.signum() * LANE as f64;
            (
                (start.0 + 20.0, start.1 + drop - 0.3 * towards),
                (end.0 - 24.0, end.1 - 0.65 * towards),
            )
        };
        let clear = |(x, y): (f64, f64), towards: (f64, f64)| {
            let (across, down) = (towards.0 - x, towards.1 - y);
            let part = CLEARANCE / across.hypot(down);
            (x + across * part, y + down * part)
        };
        let [a, b, c, d] = [clear(start, first), first, second, clear(end, second)]
            .map(|(x, y)| format!("{x:.0} {y:.0}"));
        format!("M{a}C{b} {c} {d}")
    }
}
