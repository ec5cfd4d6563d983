//! One entry for each tool's table. A new producer is one more entry here.

use super::columns::{Column, Table};

/// How one tool writes one table. Names are as `normalise` leaves them.
pub(super) struct Dialect {
    pub table: Table,
    /// What tells it from others: for each mark, the header has one of these names.
    pub marks: &'static [&'static [&'static str]],
    /// What the columns of a slashing's two halves start with.
    pub halves: Option<[&'static str; 2]>,
    /// Names that it has for a column, before the usual ones.
    pub names: &'static [(Column, &'static str)],
    /// Blocks included its votes.
    pub included: bool,
    /// An observer looked its voters up.
    pub observed: bool,
    /// A node's validators, which may be filtered and hold for one epoch only.
    pub from_node: bool,
}

const fn generic(table: Table) -> Dialect {
    Dialect {
        table,
        marks: &[],
        halves: None,
        names: &[],
        included: false,
        observed: false,
        from_node: false,
    }
}

/// Within a kind of table, the entry with the most marks wins, and then the first.
pub(super) static DIALECTS: &[Dialect] = &[
    // Xatu's event and gossip tables.
    Dialect {
        marks: &[&["attestingvalidatorindex"]],
        names: &[(Column::AggregationBits, "aggregationbits")],
        observed: true,
        ..generic(Table::Votes)
    },
    // Xatu's canonical_beacon_elaborated_attestation.
    Dialect {
        marks: &[&["blockslot", "positioninblock"]],
        included: true,
        ..generic(Table::Votes)
    },
    // Xatu's canonical_beacon_block_attester_slashing.
    Dialect {
        halves: Some(["attestation1", "attestation2"]),
        ..generic(Table::Slashings)
    },
    // Xatu's canonical_beacon_validators.
    Dialect {
        marks: &[&["status"], &["effectivebalance"]],
        from_node: true,
        ..generic(Table::Validators)
    },
    generic(Table::Votes),
    generic(Table::Changes),
    generic(Table::Blocks),
    generic(Table::Checkpoints),
    generic(Table::Validators),
    generic(Table::Committees),
    generic(Table::Names),
];
