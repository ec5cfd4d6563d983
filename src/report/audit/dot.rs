//! The checkpoint tree for Graphviz.

use std::io::{self, Write};

use foldhash::{HashMap, HashSet};

use super::Report;
use crate::base::{escape, words};

pub(super) fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "digraph finality {{")?;
    writeln!(out, "  rankdir=LR; labelloc=t; fontname=Helvetica;")?;
    let legend =
        "Double box: finalized. Box: justified. Blue: supermajority link. Red: a fork's link.";
    writeln!(
        out,
        "  label=\"{}\\n{legend}\";",
        escape::dot(&report.headline())
    )?;
    writeln!(
        out,
        "  node [fontname=Helvetica]; edge [fontname=Helvetica, fontsize=10];"
    )?;
    for (number, node) in report.tree.iter().enumerate() {
        let look = match node {
            _ if node.finalized => "shape=box, peripheries=2, style=filled, fillcolor=palegreen",
            _ if node.justified => "shape=box, style=filled, fillcolor=lightyellow",
            _ if node.stands => "shape=ellipse",
            _ => "shape=ellipse, style=dashed",
        };
        let (label, whole) = (
            escape::dot(&node.checkpoint.short()),
            escape::dot(&node.checkpoint.to_string()),
        );
        let anchor = if node.anchor { "\\nanchor" } else { "" };
        writeln!(
            out,
            "  n{number} [label=\"{label}{anchor}\", tooltip=\"{whole}\", {look}];"
        )?;
        if let Some(parent) = node.parent {
            let steps = node
                .checkpoint
                .height
                .above(report.tree[parent].checkpoint.height);
            let skipped = if steps > 1 {
                format!(
                    ", style=dotted, label=\"{}\"",
                    words::count(steps, "height")
                )
            } else {
                String::new()
            };
            writeln!(
                out,
                "  n{parent} -> n{number} [color=gray, arrowhead=none{skipped}];"
            )?;
        }
    }
    let numbers: HashMap<_, _> = report
        .tree
        .iter()
        .enumerate()
        .map(|(number, node)| (&node.checkpoint, number))
        .collect();
    let forking: HashSet<_> = report
        .forks
        .iter()
        .flat_map(|fork| &fork.links)
        .map(|link| (&link.source, &link.target))
        .collect();
    for link in report
        .links
        .iter()
        .filter(|link| link.supermajority && !link.overruled)
    {
        let look = if forking.contains(&(&link.source, &link.target)) {
            "color=red, penwidth=2.5"
        } else {
            "color=blue"
        };
        let share = words::percent(link.stake.0, link.total_stake.0);
        writeln!(
            out,
            "  n{} -> n{} [{look}, label=\"{share}\", constraint=false];",
            numbers[&link.source], numbers[&link.target]
        )?;
    }
    writeln!(out, "}}")
}
