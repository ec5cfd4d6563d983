//! The kinds of table, the columns of each, and the usual names of those.

/// A header that fits several kinds is the first of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::input) enum Table {
    /// Two signed aggregates a row.
    Slashings,
    Votes,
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

    /// Each form that it may take: the columns that it needs, and those that it may have.
    pub(super) fn forms(self) -> &'static [(&'static [Column], &'static [Column])] {
        const LISTS: (&[Column], &[Column]) = (
            &[Validators, Source, SourceHeight, Target, TargetHeight],
            &[Slot, Index, Head, SigningRoot, Signature],
        );
        match self {
            Self::Slashings => &[LISTS],
            Self::Votes => &[
                (
                    &[Validator, Source, SourceHeight, Target, TargetHeight],
                    &[Slot, Index, Head, SigningRoot, Signature, AggregationBits],
                ),
                LISTS,
            ],
            Self::Changes => &[(&[Root, Height, Validator, Stake], &[])],
            Self::Blocks => &[(&[Root, Parent, Slot], &[])],
            Self::Checkpoints => &[(&[Root, Height, Parent], &[])],
            Self::Validators => &[(
                &[Validator, Stake],
                &[Activation, Exit, Slashed, Status, Label, Epoch, Key],
            )],
            Self::Committees => &[(&[Slot, CommitteeIndex, Validators], &[])],
            Self::Names => &[(&[Validator, Label], &[Key]), (&[Validator, Key], &[])],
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
pub(super) fn usual_names(column: Column, table: Table) -> &'static [&'static str] {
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
        AggregationBits => &[],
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

/// A header name without its case, spaces and punctuation.
pub(in crate::input) fn normalise(name: &str) -> String {
    name.chars()
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

pub(super) fn snake_case(column: Column) -> String {
    format!("{column:?}")
        .replace("Height", "_height")
        .to_lowercase()
        .trim_start_matches('_')
        .to_owned()
}
