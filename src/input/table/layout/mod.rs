//! From a header to the dialect that it fits best, and the places of its columns.

mod columns;
mod dialects;

use std::cmp::Reverse;

pub(in crate::input) use columns::{Column, Table, normalise};

use crate::input::records::Records;
use crate::model::note::InputNote;
use Column::*;
use columns::{snake_case, usual_names};
use dialects::{DIALECTS, Dialect};

/// Why a header is that of no table.
#[derive(Clone, Debug, thiserror::Error)]
pub(in crate::input) enum Misfit {
    #[error("its columns are those of no known table")]
    Unknown,
    #[error("its header has the column `{0}` twice")]
    Twice(String),
    #[error("a table of {}s would also need the columns: {}", .0.noun().trim_end_matches(" row"), .1.join(", "))]
    Lacks(Table, Vec<String>),
}

#[derive(Clone, Debug)]
pub(in crate::input) struct Layout {
    pub table: Table,
    /// As written, for messages.
    pub header: Vec<String>,
    positions: [Option<usize>; Network as usize + 1],
    pub(super) second_half: Option<Box<Layout>>,
    /// Xatu's canonical attestations: blocks included these votes.
    pub(super) included: bool,
    /// Xatu's event and gossip rows: an observer looked the voter up.
    pub(super) observed: bool,
    /// A node's or Xatu's validators, which may be filtered and hold for one epoch only.
    pub(in crate::input) from_node: bool,
}

/// A header's names, normalised.
struct Names(Vec<String>);

impl Names {
    fn has(&self, name: &str) -> bool {
        self.0.iter().any(|found| found == name)
    }

    fn find(&self, dialect: &Dialect, column: Column, prefix: &str) -> Option<usize> {
        let own = dialect.names.iter().filter(|(of, _)| *of == column);
        let mut names = own
            .map(|(_, name)| name)
            .chain(usual_names(column, dialect.table));
        names.find_map(|name| {
            self.0
                .iter()
                .position(|found| found.strip_prefix(prefix) == Some(name))
        })
    }

    /// The dialects that it has the marks of.
    fn dialects(&self) -> impl Iterator<Item = &'static Dialect> {
        // Votes with one misspelt column must not pass for a table that says nothing.
        let link = [Source, SourceHeight, Target, TargetHeight].into_iter();
        let has = |column: &Column| {
            usual_names(*column, Table::Votes)
                .iter()
                .any(|name| self.has(name))
        };
        let nearly_votes = link.filter(has).count() >= 3;
        DIALECTS.iter().filter(move |dialect| {
            let mut marks = dialect.marks.iter();
            (dialect.table <= Table::Votes || !nearly_votes)
                && marks.all(|mark| mark.iter().any(|name| self.has(name)))
        })
    }

    fn nearest(&self) -> Misfit {
        let tables = self.dialects().filter(|dialect| {
            dialect.marks.is_empty() && (Table::Votes..=Table::Validators).contains(&dialect.table)
        });
        let forms = tables.flat_map(|dialect| {
            dialect.table.forms().iter().map(move |(required, _)| {
                let (found, missing): (Vec<Column>, Vec<_>) = required
                    .iter()
                    .partition(|column| self.find(dialect, **column, "").is_some());
                (found.len(), dialect.table, missing)
            })
        });
        match forms.min_by_key(|(found, ..)| Reverse(*found)) {
            Some((1.., table, missing)) => {
                Misfit::Lacks(table, missing.into_iter().map(snake_case).collect())
            }
            _ => Misfit::Unknown,
        }
    }
}

impl Layout {
    pub(in crate::input) fn of(header: &[String]) -> Result<Self, Misfit> {
        let names = Names(header.iter().map(|name| normalise(name)).collect());
        let mut dialects = Vec::from_iter(names.dialects());
        dialects.sort_by_key(|dialect| (dialect.table, Reverse(dialect.marks.len())));
        let fit = |dialect: &Dialect| {
            let half = |prefix| Self::fit(header, &names, dialect, prefix);
            let Some([first, second]) = dialect.halves else {
                return half("");
            };
            Some(Self {
                second_half: Some(Box::new(half(second)?)),
                ..half(first)?
            })
        };
        let layout = dialects
            .into_iter()
            .find_map(fit)
            .ok_or_else(|| names.nearest())?;
        let is_repeated = |position: &usize| names.0[position + 1..].contains(&names.0[*position]);
        let twice = layout.used().find(is_repeated);
        twice.map_or(Ok(layout), |position| {
            Err(Misfit::Twice(header[position].clone()))
        })
    }

    fn fit(header: &[String], names: &Names, dialect: &Dialect, prefix: &str) -> Option<Self> {
        let positions = dialect
            .table
            .forms()
            .iter()
            .find_map(|(required, optional)| {
                let mut positions = [None; Network as usize + 1];
                for &column in required.iter().chain(*optional) {
                    positions[column as usize] = names.find(dialect, column, prefix);
                }
                positions[Network as usize] = names.find(dialect, Network, "");
                if positions[Key as usize] == positions[Validator as usize] {
                    positions[Key as usize] = None;
                }
                let whole = required
                    .iter()
                    .all(|column| positions[*column as usize].is_some());
                whole.then_some(positions)
            })?;
        Some(Self {
            table: dialect.table,
            header: header.to_vec(),
            positions,
            second_half: None,
            included: dialect.included,
            observed: dialect.observed,
            from_node: dialect.from_node,
        })
    }

    #[inline]
    pub(in crate::input) fn position(&self, column: Column) -> Option<usize> {
        self.positions[column as usize]
    }

    /// The positions of the columns that are read.
    pub(in crate::input) fn used(&self) -> impl Iterator<Item = usize> {
        let second = self.second_half.iter().flat_map(|half| half.positions);
        self.positions.into_iter().chain(second).flatten()
    }

    /// Adds what the header alone tells.
    pub(in crate::input) fn describe(&self, records: &mut Records) {
        let stake = self
            .position(Stake)
            .map(|position| normalise(&self.header[position]));
        let is_xatu = self.included || self.observed || self.position(Network).is_some();
        records.ethereum |= is_xatu
            || self.table == Table::Slashings
            || stake.as_deref() == Some("effectivebalance");
        if stake.as_deref() == Some("balance") {
            records.notes.insert(InputNote::BalanceAsStake);
        }
        if self.table == Table::Votes
            && (self.included || self.observed)
            && self.position(Index).is_none()
        {
            records.notes.insert(InputNote::IndexNotCompared);
        }
    }
}
