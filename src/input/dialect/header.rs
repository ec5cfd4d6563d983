//! Finds the columns of a dialect among a header's names.

use std::cmp::Reverse;
use std::sync::LazyLock;

use foldhash::HashSet;

use super::columns::Column::{self, *};
use super::columns::{Form, Table, normalise, usual_names};
use super::mapping::Mapping;
use super::producers::{DIALECTS, Dialect, UNUSABLE};

/// Where each column is, by `Column as usize`.
pub(super) type Positions = [Option<usize>; Column::ALL.len()];

/// Why a header is that of no table.
#[derive(Clone, Debug, thiserror::Error)]
pub(in crate::input) enum Misfit {
    #[error("its columns are those of no known table; --column KEY=NAME says what a column holds")]
    Unknown,
    #[error("its header has the column `{0}` twice")]
    Twice(String),
    #[error("{0}")]
    Unusable(&'static str),
    #[error(
        "it comes closest to a table of {dialect}, which would also need the columns: {}; \
         if one has another name, pass --column {}={guess}",
        missing.join(", "), missing[0]
    )]
    Lacks {
        dialect: &'static str,
        missing: Vec<&'static str>,
        /// The likeliest name of the first that is missing.
        guess: String,
    },
}

pub(super) struct Header<'a> {
    written: &'a [String],
    plain: Vec<String>,
    /// The user's own columns that it has.
    pub mapped: Vec<(&'a Mapping, usize)>,
}

/// What follows `start`, whose underscores do not count, in a normalised name.
fn after<'a>(plain: &'a str, start: &str) -> Option<&'a str> {
    let mut letters = start.chars().filter(|letter| *letter != '_');
    letters.try_fold(plain, |rest, letter| rest.strip_prefix(letter))
}

/// Every name under which some dialect finds a column, normalised.
static COLUMN_NAMES: LazyLock<HashSet<String>> = LazyLock::new(|| {
    let names = DIALECTS.iter().flat_map(|dialect| {
        let usual = (Column::ALL.iter())
            .flat_map(|column| usual_names(*column, dialect.table).split_ascii_whitespace());
        let names = dialect.names.iter().map(|(_, name)| *name).chain(usual);
        names.flat_map(|name| dialect.prefixes.iter().map(move |prefix| (*prefix, name)))
    });
    let spelt = |(prefix, name)| normalise(prefix) + &normalise(name);
    HashSet::from_iter(names).into_iter().map(spelt).collect()
});

/// False of nearly every line that is no header, and far cheaper than to look for its dialect.
pub(in crate::input) fn names_a_column(written: &[String], mappings: &[Mapping]) -> bool {
    let header = Header::new(written, mappings);
    !header.mapped.is_empty() || header.plain.iter().any(|name| COLUMN_NAMES.contains(name))
}

fn is_named(plain: &str, name: &str) -> bool {
    match name.strip_suffix('*') {
        Some(start) => after(plain, start).is_some(),
        None => after(plain, name) == Some(""),
    }
}

impl<'a> Header<'a> {
    pub(super) fn new(written: &'a [String], mappings: &'a [Mapping]) -> Self {
        let plain = Vec::from_iter(written.iter().map(|name| normalise(name)));
        let mapped = mappings.iter().filter_map(|mapping| {
            let name = normalise(&mapping.name);
            Some((mapping, plain.iter().position(|found| *found == name)?))
        });
        let mapped = mapped.collect();
        Self {
            written,
            plain,
            mapped,
        }
    }

    pub(super) fn is(&self, position: usize, names: &str) -> bool {
        let mut names = names.split_ascii_whitespace();
        names.any(|name| is_named(&self.plain[position], name))
    }

    fn has(&self, names: &str) -> bool {
        (0..self.plain.len()).any(|position| self.is(position, names))
    }

    pub(super) fn is_repeated(&self, position: usize) -> bool {
        self.plain[position + 1..].contains(&self.plain[position])
    }

    /// Whether the name ends as a field of a vote or of a slashing does.
    pub(super) fn looks_like_evidence(&self, position: usize) -> bool {
        let name = &self.plain[position];
        let fields = [
            "targetroot",
            "targetepoch",
            "targetheight",
            "attestingindices",
        ];
        fields.iter().any(|field| name.ends_with(field))
            || (name.contains("header2") && name.ends_with("root"))
    }

    /// The dialects whose marks it has, the best first.
    pub(super) fn dialects(&self) -> Vec<&'static Dialect> {
        // Votes with one misspelt column must not pass for a table that says nothing.
        let has = |column: &&Column| {
            self.has(usual_names(**column, Table::Votes))
                || self.mapped.iter().any(|(own, _)| own.column == **column)
        };
        let nearly_votes = [Source, SourceHeight, Target, TargetHeight]
            .iter()
            .filter(has)
            .count()
            >= 3;
        let mut dialects = Vec::from_iter(DIALECTS.iter().filter(|dialect| {
            (dialect.table <= Table::Votes || !nearly_votes)
                && dialect.marks.iter().all(|mark| self.has(mark))
                && !self.has(dialect.without)
        }));
        dialects.sort_by_key(|dialect| (dialect.table, Reverse(dialect.marks.len())));
        dialects
    }

    /// Those of the form's columns that it has.
    pub(super) fn positions(&self, dialect: &Dialect, form: &Form, prefix: &str) -> Positions {
        let columns = || form.0.iter().chain(form.1).chain(&[Network]).copied();
        let mapped = || {
            let all = self.mapped.iter();
            all.filter(|(own, _)| columns().any(|column| column == own.column))
        };
        let named = |column: Column, prefix: &str| {
            let own = dialect.names.iter().filter(|(of, _)| *of == column);
            let usual = usual_names(column, dialect.table).split_ascii_whitespace();
            own.map(|(_, name)| *name).chain(usual).find_map(|name| {
                (0..self.plain.len()).find(|position| {
                    after(&self.plain[*position], prefix).is_some_and(|rest| is_named(rest, name))
                        && mapped().all(|(_, taken)| taken != position)
                })
            })
        };
        let mut found: Positions = [None; _];
        for column in columns() {
            // Beside a slashing's halves, a bare column is of the block that included it.
            let may_be_bare = dialect.prefixes.len() == 1 || matches!(column, Network | Proposer);
            let own = mapped().find(|(own, _)| may_be_bare && own.column == column);
            found[column as usize] = (own.map(|(_, position)| *position))
                .or_else(|| named(column, prefix))
                .or_else(|| (may_be_bare && !prefix.is_empty()).then(|| named(column, ""))?);
        }
        if found[Key as usize] == found[Validator as usize] {
            found[Key as usize] = None;
        }
        // Without a slot, `index` is as likely the number of the row.
        if found[Slot as usize].is_none() && mapped().all(|(own, _)| own.column != Index) {
            found[Index as usize].take_if(|position| self.is(*position, "index"));
        }
        found
    }

    /// Why it fits no dialect.
    pub(super) fn misfit(&self) -> Misfit {
        let is_it = |(marks, _): &&(&[&str], _)| marks.iter().all(|mark| self.has(mark));
        if let Some((_, reason)) = UNUSABLE.iter().find(is_it) {
            return Misfit::Unusable(reason);
        }
        let mut tries = Vec::new();
        for dialect in self.dialects() {
            for (form, prefix) in dialect
                .table
                .forms()
                .iter()
                .flat_map(|form| dialect.prefixes.iter().map(move |prefix| (form, prefix)))
            {
                let found = self.positions(dialect, form, prefix);
                let missing = form
                    .0
                    .iter()
                    .filter(|column| found[**column as usize].is_none());
                let missing = Vec::from_iter(missing.map(|column| column.key()));
                let score = form.0.len() as isize - 2 * missing.len() as isize;
                if (1..form.0.len()).contains(&missing.len()) && dialect.table != Table::Names {
                    tries.push((score, dialect.name, missing, found));
                }
            }
        }
        let Some((_, dialect, missing, found)) = tries.into_iter().min_by_key(|(score, ..)| -score)
        else {
            return Misfit::Unknown;
        };
        let mut spare = (0..self.plain.len())
            .filter(|at| !found.contains(&Some(*at)) && !self.plain[*at].is_empty());
        let guess = match (spare.next(), spare.next()) {
            (Some(only), None) if missing.len() == 1 => self.written[only].clone(),
            _ => "NAME".into(),
        };
        Misfit::Lacks {
            dialect,
            missing,
            guess,
        }
    }
}
