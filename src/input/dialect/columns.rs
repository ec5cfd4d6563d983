//! The kinds of table, the columns of each, and the usual names of those.

use Column::*;

/// A header that fits several kinds is the first of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Table {
    /// Two signed aggregates a row.
    AttesterSlashings,
    /// Two signed headers a row.
    ProposerSlashings,
    Votes,
    /// What a signer allowed: heights and a signing root.
    SignedVotes,
    SignedBlocks,
    Changes,
    Blocks,
    Checkpoints,
    Validators,
    Committees,
    /// Keys or labels, without stakes.
    Names,
}

/// The columns that a table needs, and those that it may have.
pub(super) type Form = (&'static [Column], &'static [Column]);

impl Table {
    pub(in crate::input) fn noun(self) -> &'static str {
        match self {
            Self::AttesterSlashings => "attester slashing",
            Self::ProposerSlashings => "proposer slashing",
            Self::Votes => "vote row",
            Self::SignedVotes | Self::SignedBlocks => "slashing-protection record",
            Self::Changes => "stake change",
            Self::Blocks => "block",
            Self::Checkpoints => "checkpoint",
            Self::Validators | Self::Names => "validator row",
            Self::Committees => "committee",
        }
    }

    /// The first that a header fits is taken.
    #[rustfmt::skip]
    pub(super) fn forms(self) -> &'static [Form] {
        const OF_A_VOTE: &[Column] =
            &[Slot, Index, Head, SigningRoot, Signature, AggregationBits, CommitteeIndex, Canonical];
        const ONE: Form = (&[Validator, Source, SourceHeight, Target, TargetHeight], OF_A_VOTE);
        const LIST: Form = (&[Validators, Source, SourceHeight, Target, TargetHeight], OF_A_VOTE);
        match self {
            Self::AttesterSlashings => &[LIST],
            Self::ProposerSlashings => &[(&[Slot, Proposer, Parent, StateRoot, BodyRoot, Signature], &[])],
            Self::Votes => &[ONE, LIST],
            Self::SignedVotes => &[(&[Validator, SourceHeight, TargetHeight, SigningRoot], &[])],
            Self::SignedBlocks => &[(&[Validator, Slot, SigningRoot], &[])],
            Self::Changes => &[(&[Root, Height, Validator, Stake], &[])],
            Self::Blocks => &[(&[Root, Parent, Slot], &[Proposer, StateRoot, BodyRoot])],
            Self::Checkpoints => &[(&[Root, Height, Parent], &[])],
            Self::Validators => &[(&[Validator, Stake], &[Activation, Exit, Slashed, Status, Label, Epoch, Key])],
            Self::Committees => &[(&[Slot, CommitteeIndex, Validators], &[])],
            Self::Names => &[(&[Validator, Label], &[Key]), (&[Validator, Key], &[]), (&[Validator], &[]),],
        }
    }
}

macro_rules! columns {
    ($($(#[$attribute:meta])* $column:ident = $key:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(in crate::input) enum Column {
            $($(#[$attribute])* $column,)*
        }

        impl Column {
            pub(super) const ALL: &[Self] = &[$(Self::$column),*];

            /// As `--column` takes it.
            pub(super) fn key(self) -> &'static str {
                match self {
                    $(Self::$column => $key,)*
                }
            }
        }
    };
}

columns! {
    Validator = "validator",
    Validators = "validators",
    Source = "source",
    SourceHeight = "source_height",
    Target = "target",
    TargetHeight = "target_height",
    Slot = "slot",
    Index = "index",
    Head = "head",
    SigningRoot = "signing_root",
    Signature = "signature",
    AggregationBits = "aggregation_bits",
    /// True or above 0 if the finalized chain included the vote.
    Canonical = "canonical",
    Root = "root",
    Height = "height",
    Parent = "parent",
    Proposer = "proposer",
    StateRoot = "state_root",
    BodyRoot = "body_root",
    Stake = "stake",
    Activation = "activation",
    Exit = "exit",
    Slashed = "slashed",
    Status = "status",
    Label = "label",
    Epoch = "epoch",
    Key = "pubkey",
    CommitteeIndex = "committee_index",
    Network = "network",
}

/// The names that any table may have for a column. Where a header has several, the first here wins.
pub(super) fn usual_names(column: Column, table: Table) -> &'static str {
    match (column, table) {
        (Validator, Table::Votes) => {
            "validator validator_index attesting_validator_index attester_index validator_id \
             attester voter pubkey validator_pubkey public_key"
        }
        // In a signer's database, `validator_id` is the number of a row.
        (Validator, Table::SignedVotes | Table::SignedBlocks) => {
            "public_key pubkey validator_pubkey validator_index validator"
        }
        (Validator, _) => {
            "validator validator_index validator_id index pubkey validator_pubkey public_key"
        }
        (Validators, _) => "validators attesting_indices validator_indices attesters voters",
        (Source, _) => "source_root data_source_root source",
        (SourceHeight, _) => "source_height source_epoch data_source_epoch",
        (Target, _) => "target_root data_target_root target",
        (TargetHeight, _) => "target_height target_epoch data_target_epoch",
        (Slot, Table::Blocks) => "slot block_slot",
        // Beside a column that says so, a plain `slot` is the including block's.
        (Slot, _) => "data_slot attestation_slot att_slot attested_slot vote_slot slot",
        // Never `committee_index`: since Electra that is not the index which was signed.
        (Index, _) => "data_index index",
        (Head, _) => "head beacon_block_root data_beacon_block_root head_root head_block_root",
        (SigningRoot, _) => "signing_root",
        (Signature, _) => "signature",
        (Root, _) => "root block_root checkpoint_root checkpoint beacon_block_root",
        (Height, _) => "height epoch",
        (Parent, _) => "parent parent_root parent_block_root",
        (Proposer, _) => "proposer_index",
        (StateRoot, _) => "state_root",
        (BodyRoot, _) => "body_root",
        (Stake, _) => "stake effective_balance weight balance",
        (Activation, _) => "activation activation_epoch activation_height",
        (Exit, _) => "exit exit_epoch exit_height",
        (Slashed, _) => "slashed",
        (Status, _) => "status",
        (Label, _) => "label operator entity client",
        (Epoch, _) => "epoch height",
        (Key, _) => "pubkey validator_pubkey public_key",
        (CommitteeIndex, Table::Committees) => "committee_index index",
        (Network, _) => "meta_network_name",
        (AggregationBits | Canonical | CommitteeIndex, _) => "",
    }
}

/// A header name without its case, spaces and punctuation.
pub(in crate::input) fn normalise(name: &str) -> String {
    name.chars()
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}
