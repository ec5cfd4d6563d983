//! From a header to a table and its columns.

use crate::input::records::Records;
use crate::model::note::InputNote;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::input) enum Table {
    Votes,
    /// Xatu's attester slashings: two signed aggregates a row.
    Slashings,
    Changes,
    Blocks,
    Checkpoints,
    Validators,
    Committees,
    /// Keys or labels, without stakes.
    Names,
}

impl Table {
    pub(in crate::input) fn noun(self) -> &'static str {
        match self {
            Self::Votes => "vote row",
            Self::Slashings => "attester slashing",
            Self::Changes => "stake change",
            Self::Blocks => "block",
            Self::Checkpoints => "checkpoint",
            Self::Validators | Self::Names => "validator row",
            Self::Committees => "committee",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::input) enum Column {
    Validator,
    Validators,
    Source,
    SourceHeight,
    Target,
    TargetHeight,
    Slot,
    Index,
    Head,
    SigningRoot,
    Signature,
    AggregationBits,
    Root,
    Height,
    Parent,
    Stake,
    Activation,
    Exit,
    Slashed,
    Status,
    Label,
    Epoch,
    Key,
    CommitteeIndex,
    Network,
}

use Column::*;

/// A column's names as [`normalise`] leaves them. Where a header has several, the first here wins.
fn names(column: Column, table: Table) -> &'static [&'static str] {
    match column {
        Validator if table == Table::Votes => &[
            "validator",
            "validatorindex",
            "attestingvalidatorindex",
            "attesterindex",
            "validatorid",
            "attester",
            "voter",
            "pubkey",
            "validatorpubkey",
            "publickey",
        ],
        Validator => &[
            "validator",
            "validatorindex",
            "validatorid",
            "index",
            "pubkey",
            "validatorpubkey",
            "publickey",
        ],
        Validators => &[
            "validators",
            "attestingindices",
            "validatorindices",
            "attesters",
            "voters",
        ],
        Source => &["sourceroot", "datasourceroot", "source"],
        SourceHeight => &["sourceheight", "sourceepoch", "datasourceepoch"],
        Target => &["targetroot", "datatargetroot", "target"],
        TargetHeight => &["targetheight", "targetepoch", "datatargetepoch"],
        Slot if table == Table::Blocks => &["slot", "blockslot"],
        Slot => &["slot", "dataslot", "attestationslot"],
        // Never `committee_index`: since Electra that is not the index which was signed.
        Index => &["index", "dataindex"],
        Head => &[
            "head",
            "beaconblockroot",
            "databeaconblockroot",
            "headroot",
            "headblockroot",
        ],
        SigningRoot => &["signingroot"],
        Signature => &["signature"],
        AggregationBits => &["aggregationbits"],
        Root => &[
            "root",
            "blockroot",
            "checkpointroot",
            "checkpoint",
            "beaconblockroot",
        ],
        Height => &["height", "epoch"],
        Parent => &["parent", "parentroot", "parentblockroot"],
        Stake => &["stake", "effectivebalance", "weight", "balance"],
        Activation => &["activation", "activationepoch", "activationheight"],
        Exit => &["exit", "exitepoch", "exitheight"],
        Slashed => &["slashed"],
        Status => &["status"],
        Label => &["label", "operator", "entity", "client"],
        Epoch => &["epoch", "height"],
        Key => &["pubkey", "validatorpubkey", "publickey"],
        CommitteeIndex => &["committeeindex", "index"],
        Network => &["metanetworkname"],
    }
}

const LINK: [Column; 4] = [Source, SourceHeight, Target, TargetHeight];

/// (table, required columns, optional columns). The first that a header fits wins.
const TABLES: [(Table, &[Column], &[Column]); 9] = [
    (
        Table::Votes,
        &[Validator, Source, SourceHeight, Target, TargetHeight],
        &[Slot, Index, Head, SigningRoot, Signature, AggregationBits],
    ),
    (
        Table::Votes,
        &[Validators, Source, SourceHeight, Target, TargetHeight],
        &[Slot, Index, Head, SigningRoot, Signature],
    ),
    (Table::Changes, &[Root, Height, Validator, Stake], &[]),
    (Table::Blocks, &[Root, Parent, Slot], &[]),
    (Table::Checkpoints, &[Root, Height, Parent], &[]),
    (
        Table::Validators,
        &[Validator, Stake],
        &[Activation, Exit, Slashed, Status, Label, Epoch, Key],
    ),
    (Table::Committees, &[Slot, CommitteeIndex, Validators], &[]),
    (Table::Names, &[Validator, Label], &[Key]),
    (Table::Names, &[Validator, Key], &[]),
];

/// A header name without its case, spaces and punctuation.
pub(in crate::input) fn normalise(name: &str) -> String {
    name.chars()
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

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
    pub(super) from_node: bool,
}

impl Layout {
    /// The error says what the nearest table lacks.
    pub(in crate::input) fn of(header: &[String]) -> Result<Self, Misfit> {
        let plain: Vec<_> = header.iter().map(|name| normalise(name)).collect();
        let slashing = |half: &str| {
            Self::fit(
                header,
                &plain,
                half,
                (Table::Slashings, TABLES[1].1, TABLES[1].2),
            )
        };
        if let Some((first, second)) = slashing("attestation1").zip(slashing("attestation2")) {
            return Ok(Self {
                second_half: Some(Box::new(second)),
                ..first
            });
        }
        // Votes with one misspelt column must not pass for a table that says nothing.
        let has = |column: Column, table| {
            names(column, table)
                .iter()
                .any(|name| plain.iter().any(|found| found == name))
        };
        let nearly_votes = LINK
            .iter()
            .filter(|column| has(**column, Table::Votes))
            .count()
            >= 3;
        let tables = || {
            TABLES
                .into_iter()
                .filter(|(table, ..)| *table == Table::Votes || !nearly_votes)
        };
        if let Some(layout) = tables().find_map(|table| Self::fit(header, &plain, "", table)) {
            let twice = layout.used().find(|position| {
                plain
                    .iter()
                    .filter(|name| **name == plain[*position])
                    .count()
                    > 1
            });
            return twice.map_or(Ok(layout), |position| {
                Err(Misfit::Twice(header[position].clone()))
            });
        }
        let found = |(table, required, _): &(Table, &[Column], _)| {
            required
                .iter()
                .filter(|column| has(**column, *table))
                .count()
        };
        let nearest = tables()
            .take(6)
            .collect::<Vec<_>>()
            .into_iter()
            .rev()
            .max_by_key(found)
            .filter(|table| found(table) > 0);
        Err(nearest.map_or(Misfit::Unknown, |(table, required, _)| {
            let missing = required.iter().filter(|column| !has(**column, table));
            Misfit::Lacks(table, missing.map(|column| snake_case(*column)).collect())
        }))
    }

    fn fit(
        header: &[String],
        plain: &[String],
        prefix: &str,
        (table, required, optional): (Table, &[Column], &[Column]),
    ) -> Option<Self> {
        let has = |name: &str| plain.iter().any(|found| found == name);
        let find = |column: Column, prefix: &str| {
            let position = |name: &&str| {
                plain
                    .iter()
                    .position(|found| found.strip_prefix(prefix) == Some(name))
            };
            names(column, table).iter().find_map(position)
        };
        let mut positions = [None; Network as usize + 1];
        for &column in required {
            positions[column as usize] = Some(find(column, prefix)?);
        }
        for &column in optional {
            positions[column as usize] = find(column, prefix);
        }
        positions[Network as usize] = find(Network, "");
        if positions[Key as usize].is_some()
            && positions[Key as usize] == positions[Validator as usize]
        {
            positions[Key as usize] = None;
            required.iter().all(|column| *column != Key).then_some(())?;
        }
        let observed = table == Table::Votes && has("attestingvalidatorindex");
        if !observed {
            positions[AggregationBits as usize] = None;
        }
        let from_node = table == Table::Validators && has("status") && has("effectivebalance");
        let included =
            table == Table::Votes && !observed && (has("blockslot") || has("positioninblock"));
        Some(Self {
            table,
            header: header.to_vec(),
            positions,
            second_half: None,
            included,
            observed,
            from_node,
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

fn snake_case(column: Column) -> String {
    format!("{column:?}")
        .replace("Height", "_height")
        .to_lowercase()
        .trim_start_matches('_')
        .to_owned()
}
