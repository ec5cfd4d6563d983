//! One file's table: its dialect, and the places of its columns.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::columns::Column::{self, *};
use super::columns::{Table, normalise, usual_names};
use super::header::{Header, Misfit, Positions};
use super::mapping::Mapping;
use super::producers::Dialect;
use crate::base::limits;
use crate::base::source::Source;
use crate::model::Label as Kind;

/// Columns in which a row may hold a list of records.
const NESTS: &str = "attestations attester_slashings proposer_slashings slashings votes";

const WITHDRAWAL: &str =
    "withdrawal withdrawal_address withdrawal_credentials f_withdrawal_credentials";

#[derive(Clone, Debug)]
pub(in crate::input) struct Layout {
    pub dialect: &'static Dialect,
    pub table: Table,
    /// As written, for messages.
    pub header: Vec<String>,
    /// How many of the columns are the file's own. The others are its folders' `name=value`.
    pub width: usize,
    pub partition: Vec<Vec<u8>>,
    positions: Positions,
    pub second_half: Option<Box<Layout>>,
    /// Columns that may hold lists of votes or slashings, which only JSON can read.
    pub nests: Vec<usize>,
    /// Columns that are named as parts of a vote or a slashing, and are not read.
    pub unread: Vec<usize>,
    /// The columns that may hold labels, each with their kind.
    pub kinds: Vec<(usize, Arc<str>)>,
    /// The names from `--column` that it has.
    pub mapped: Vec<String>,
    /// How many rows a file of its size may put in memory, and how many all its readers have.
    pub room: u64,
    pub held: Arc<AtomicU64>,
}

/// The columns that Spark and Hive move into the names of the folders just above a file.
fn partition(path: &Path) -> impl Iterator<Item = (String, Vec<u8>)> {
    path.ancestors().skip(1).map_while(|folder| {
        let (name, value) = folder.file_name()?.to_str()?.split_once('=')?;
        let value = value
            .strip_prefix("__HIVE_DEFAULT_PARTITION__")
            .unwrap_or(value);
        Some((
            name.into(),
            percent_encoding::percent_decode_str(value).collect(),
        ))
    })
}

impl Layout {
    pub(in crate::input) fn of(
        mut names: Vec<String>,
        source: &Source,
        mappings: &[Mapping],
    ) -> Result<Self, Misfit> {
        let (width, mut values) = (names.len(), Vec::new());
        for (name, value) in partition(&source.path) {
            if names.iter().all(|own| normalise(own) != normalise(&name)) {
                names.push(name);
                values.push(value);
            }
        }
        let header = Header::new(&names, mappings);
        let half = |dialect: &'static Dialect, prefix: &str| {
            let positions = dialect.table.forms().iter().find_map(|form| {
                let found = header.positions(dialect, form, prefix);
                let has = |column: &Column| found[*column as usize].is_some();
                // Else any line of text in a partition's folder would be a header.
                let is_own = |column: &Column| found[*column as usize] < Some(width);
                (form.0.iter().all(has) && form.0.iter().any(is_own) && is_own(&Validators))
                    .then_some(found)
            })?;
            Some(Self {
                dialect,
                table: dialect.table,
                header: names.clone(),
                width,
                partition: values.clone(),
                positions,
                second_half: None,
                nests: Vec::new(),
                unread: Vec::new(),
                kinds: Vec::new(),
                mapped: Vec::from_iter(header.mapped.iter().map(|(own, _)| own.name.clone())),
                room: limits::rows_held(source.size),
                held: Arc::default(),
            })
        };
        let fit = |dialect: &'static Dialect| {
            let mut layout = half(dialect, dialect.prefixes[0])?;
            if let Some(second) = dialect.prefixes.get(1) {
                layout.second_half = Some(half(dialect, second)?.into());
            }
            if matches!(dialect.table, Table::Validators | Table::Names) {
                layout.kinds = layout.find_kinds(&header);
            }
            // Any table with a validator would pass for one of labels, and its evidence be lost.
            let is_labels = || {
                layout.kinds.len() + 1 == names.len()
                    && names.len() > 1
                    && !header.is(layout.positions[Validator as usize].unwrap_or(0), "index")
            };
            (!layout.has_only_kinds() || is_labels()).then_some(layout)
        };
        let mut layout =
            (header.dialects().into_iter().find_map(fit)).ok_or_else(|| header.misfit())?;
        if let Some(twice) = layout.used().find(|position| header.is_repeated(*position)) {
            return Err(Misfit::Twice(names[twice].clone()));
        }
        layout.survey(&header);
        Ok(layout)
    }

    /// In the user's own table, every column that means nothing else. In a tool's, only its label
    /// and the withdrawal address.
    fn find_kinds(&self, header: &Header) -> Vec<(usize, Arc<str>)> {
        let kind = |position: usize| {
            let name = self.header[position].trim().to_lowercase();
            let usual = Kind::USUAL_KINDS
                .into_iter()
                .find(|kind| header.is(position, kind));
            let is_known = |column: &Column| {
                let tables = [self.table, Table::Votes, Table::Blocks];
                tables
                    .iter()
                    .any(|table| header.is(position, usual_names(*column, *table)))
            };
            let is_taken = Column::ALL.iter().any(is_known)
                || self.used().any(|used| used == position)
                || header.looks_like_evidence(position)
                || header.is(position, NESTS)
                || header.is(
                    position,
                    "unnamed* vote* attest* signed* slashing* block* source* target*",
                );
            match usual {
                _ if header.is_repeated(position) => None,
                None if self.position(Label) == Some(position) => Some(Kind::USUAL_KINDS[0].into()),
                _ if header.is(position, WITHDRAWAL) => Some(Kind::WITHDRAWAL.into()),
                Some(usual) => Some(usual.into()),
                None => (self.dialect.marks.is_empty() && !is_taken && !name.is_empty())
                    .then(|| name.into()),
            }
        };
        Vec::from_iter(
            (0..self.header.len()).filter_map(|position| Some((position, kind(position)?))),
        )
    }

    /// It names a validator, and has no column of a known name beside that.
    pub(in crate::input) fn has_only_kinds(&self) -> bool {
        self.table == Table::Names && self.position(Label).or(self.position(Key)).is_none()
    }

    /// Looks for evidence in the columns that are not read.
    fn survey(&mut self, header: &Header) {
        let used = Vec::from_iter(self.used());
        for position in (0..self.width).filter(|position| !used.contains(position)) {
            let is = |column| header.is(position, usual_names(column, Table::Votes));
            let is_unread = match self.table {
                // A second name for the target holds nothing new, but a list beside one voter does.
                Table::Votes | Table::SignedVotes if is(Target) || is(TargetHeight) => false,
                Table::Votes if is(Validators) => self.position(Validator).is_some(),
                _ => header.looks_like_evidence(position),
            };
            if is_unread {
                self.unread.push(position);
            } else if header.is(position, NESTS) {
                self.nests.push(position);
            }
        }
    }

    #[inline]
    pub(in crate::input) fn position(&self, column: Column) -> Option<usize> {
        self.positions[column as usize]
    }

    /// The name of a column as the file has it.
    pub(in crate::input) fn name(&self, column: Column) -> Option<&str> {
        Some(&self.header[self.position(column)?])
    }

    /// The positions of the file's own columns that are read.
    pub(in crate::input) fn used(&self) -> impl Iterator<Item = usize> {
        let second = self.second_half.iter().flat_map(|half| half.positions);
        let known = self.positions.into_iter().chain(second).flatten();
        let all = known.chain(self.nests.iter().copied());
        all.filter(|position| *position < self.width)
    }
}
