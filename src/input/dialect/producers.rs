//! One entry for each tool's table. A new producer is one more entry here, and a row in
//! `docs/inputs.md`, which cites the source that the entry was checked against.

use super::columns::Column::{self, *};
use super::columns::Table;

/// How one tool writes one table. Lists of names are parted by spaces, and `*` ends a prefix.
#[derive(Debug)]
pub(in crate::input) struct Dialect {
    /// As reports show it.
    pub name: &'static str,
    pub table: Table,
    /// What tells it from others: the header has one name of each list.
    pub(super) marks: &'static [&'static str],
    /// The header has none of these.
    pub(super) without: &'static str,
    /// What its columns start with. A slashing has one for each half.
    pub(super) prefixes: &'static [&'static str],
    /// Its own names for columns, which come before the usual ones.
    pub(super) names: &'static [(Column, &'static str)],
    pub trust: Trust,
    /// Blocks included its votes.
    pub included: bool,
    pub roll: Roll,
}

/// How a table knows who voted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::input) enum Trust {
    /// A chain, a signer or the user names the voter.
    Stated,
    /// From committees that may be another branch's, or from a peer's unchecked claim.
    LookedUp,
    /// A node checked the vote, which names its voter only since Electra.
    StatedSinceElectra,
    /// From the finalized chain's committees, which are right only for votes that it included.
    StatedIfCanonical,
}

/// Whose list a table of validators is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::input) enum Roll {
    /// The user's: everyone, at every height.
    Own,
    /// A node's: perhaps filtered, and of one epoch. The status tells what an empty epoch means.
    Node,
    /// The same, but an empty epoch is "never".
    NodeWithoutStatus,
}

impl Dialect {
    /// Its heights are epochs, and it may have a row for a slot without a block.
    pub(in crate::input) fn is_of_a_tool(&self) -> bool {
        !self.marks.is_empty()
    }
}

/// There is no default trust for votes: each entry says how far it is believed.
const fn votes(name: &'static str, trust: Trust) -> Dialect {
    Dialect {
        name,
        table: Table::Votes,
        marks: &[],
        without: "",
        prefixes: &[""],
        names: &[],
        trust,
        included: false,
        roll: Roll::Own,
    }
}

/// A table whose rows name their validators themselves.
const fn table(name: &'static str, table: Table) -> Dialect {
    assert!(!matches!(table, Table::Votes));
    Dialect {
        table,
        ..votes(name, Trust::Stated)
    }
}

const XATU: &str = "meta_network_name";
/// In Xatu's events and gossip, `committee_index` is the index that was signed.
const OBSERVED: &[(Column, &str)] = &[
    (AggregationBits, "aggregation_bits"),
    (CommitteeIndex, "committee_index"),
];
const HALVES: &[&str] = &["attestation_1_", "attestation_2_"];
const HEADERS: &[&str] = &["header_1_", "header_2_"];

/// Within a kind of table, the entry with the most marks wins, and then the first. So of two that
/// a header may fit, the less trusted comes first.
pub(super) static DIALECTS: &[Dialect] = &[
    Dialect {
        marks: &["peer_id_unique_key message_id topic_*"],
        names: OBSERVED,
        ..votes("Xatu gossip attestations", Trust::LookedUp)
    },
    Dialect {
        marks: &[
            "block_root",
            "attesting_validator_index committee_index raw_source agg_source",
            "attesting_validator_index validator_index",
        ],
        without: "head beacon_block_root data_beacon_block_root head_root head_block_root \
                  block_slot position_in_block inclusion_slot",
        names: &[(Head, "block_root"), (Canonical, "inclusion_distance")],
        ..votes("Xatu derived attestations", Trust::StatedIfCanonical)
    },
    Dialect {
        marks: &["attesting_validator_index"],
        names: OBSERVED,
        ..votes("Xatu attestation events", Trust::StatedSinceElectra)
    },
    Dialect {
        marks: &["block_slot position_in_block"],
        included: true,
        ..votes("Xatu elaborated attestations", Trust::Stated)
    },
    Dialect {
        marks: &["attestation_1_data_slot"],
        prefixes: HALVES,
        ..table("Xatu attester slashings", Table::AttesterSlashings)
    },
    Dialect {
        marks: &["signed_header_1_message_slot"],
        prefixes: &["signed_header_1_", "signed_header_2_"],
        names: &[
            (Slot, "message_slot"),
            (Proposer, "message_proposer_index"),
            (Parent, "message_parent_root"),
            (StateRoot, "message_state_root"),
            (BodyRoot, "message_body_root"),
        ],
        ..table("Xatu proposer slashings", Table::ProposerSlashings)
    },
    Dialect {
        marks: &["meta_network_name block_version"],
        ..table("Xatu blocks", Table::Blocks)
    },
    Dialect {
        marks: &["status", "effective_balance", XATU],
        roll: Roll::Node,
        ..table("Xatu validators", Table::Validators)
    },
    Dialect {
        marks: &[XATU],
        ..table("Xatu committees", Table::Committees)
    },
    Dialect {
        marks: &[XATU],
        ..table("Xatu public keys", Table::Names)
    },
    Dialect {
        marks: &["f_aggregation_indices f_target_root"],
        prefixes: &["f_"],
        names: &[
            (Validators, "aggregation_indices"),
            (Canonical, "canonical"),
        ],
        included: true,
        ..votes("chaind attestations", Trust::StatedIfCanonical)
    },
    Dialect {
        marks: &["f_attestation_1_indices"],
        prefixes: &["f_attestation_1_", "f_attestation_2_"],
        names: &[(Validators, "indices"), (Index, "committee_index")],
        ..table("chaind attester slashings", Table::AttesterSlashings)
    },
    Dialect {
        marks: &["f_header_1_slot"],
        prefixes: &["f_header_1_", "f_header_2_"],
        ..table("chaind proposer slashings", Table::ProposerSlashings)
    },
    Dialect {
        marks: &["f_parent_root"],
        prefixes: &["f_"],
        ..table("chaind blocks", Table::Blocks)
    },
    Dialect {
        marks: &["f_activation_epoch", "f_exit_epoch"],
        prefixes: &["f_"],
        roll: Roll::NodeWithoutStatus,
        ..table("chaind validators", Table::Validators)
    },
    Dialect {
        marks: &["f_committee"],
        prefixes: &["f_"],
        names: &[(Validators, "committee")],
        ..table("chaind committees", Table::Committees)
    },
    Dialect {
        marks: &["f_public_key"],
        prefixes: &["f_"],
        ..table("chaind public keys", Table::Names)
    },
    Dialect {
        marks: &["block_index", "committeeindex", "validators"],
        names: &[(Index, "committeeindex")],
        included: true,
        ..votes("beaconcha.in attestations", Trust::LookedUp)
    },
    Dialect {
        marks: &["attestation1_indices"],
        prefixes: HALVES,
        names: &[(Validators, "indices")],
        ..table("beaconcha.in attester slashings", Table::AttesterSlashings)
    },
    Dialect {
        marks: &["header1_slot", "proposerindex"],
        without: "header_1_proposer_index",
        prefixes: HEADERS,
        ..table("beaconcha.in proposer slashings", Table::ProposerSlashings)
    },
    Dialect {
        marks: &["attestationscount"],
        names: &[(Proposer, "proposer")],
        ..table("beaconcha.in slots", Table::Blocks)
    },
    Dialect {
        marks: &["status", "effectivebalance", "validatorindex", "name"],
        names: &[(Label, "name")],
        roll: Roll::Node,
        ..table("beaconcha.in validators", Table::Validators)
    },
    Dialect {
        marks: &["attestation_count", "proposer_name"],
        names: &[(Proposer, "proposer")],
        ..table("Dora slots", Table::Blocks)
    },
    Dialect {
        marks: &["status", "effective_balance", "index", "public_key"],
        names: &[(Label, "name")],
        roll: Roll::Node,
        ..table("Dora validators", Table::Validators)
    },
    Dialect {
        marks: &["att_1_slot"],
        prefixes: &["att_1_", "att_2_"],
        names: &[(Index, "committee_index")],
        ..table("era-parser attester slashings", Table::AttesterSlashings)
    },
    Dialect {
        marks: &["header_1_slot", "slashing_index"],
        prefixes: HEADERS,
        ..table("era-parser proposer slashings", Table::ProposerSlashings)
    },
    Dialect {
        marks: &["item_type"],
        prefixes: HALVES,
        ..table("ethereum2-etl attester slashings", Table::AttesterSlashings)
    },
    Dialect {
        marks: &["item_type"],
        prefixes: HEADERS,
        ..table("ethereum2-etl proposer slashings", Table::ProposerSlashings)
    },
    Dialect {
        marks: &["block_slot", "skipped"],
        ..table("ethereum2-etl blocks", Table::Blocks)
    },
    Dialect {
        marks: &["status", "effective_balance", "item_type"],
        roll: Roll::Node,
        ..table("ethereum2-etl validators", Table::Validators)
    },
    Dialect {
        marks: &["committee"],
        names: &[(Validators, "committee")],
        ..table("ethereum2-etl committees", Table::Committees)
    },
    Dialect {
        marks: &["signing_root"],
        without: "source source_root target target_root",
        ..table("signer's attestations", Table::SignedVotes)
    },
    Dialect {
        marks: &["signing_root"],
        without: "source* target* data_* head beacon_block_root root block_root",
        ..table("signer's blocks", Table::SignedBlocks)
    },
    Dialect {
        marks: &["status", "effective_balance"],
        roll: Roll::Node,
        ..table("node's validators", Table::Validators)
    },
    votes("votes", Trust::Stated),
    Dialect {
        prefixes: HALVES,
        ..table("attester slashings", Table::AttesterSlashings)
    },
    Dialect {
        prefixes: HEADERS,
        ..table("proposer slashings", Table::ProposerSlashings)
    },
    table("changes", Table::Changes),
    table("blocks", Table::Blocks),
    table("checkpoints", Table::Checkpoints),
    table("validators", Table::Validators),
    table("committees", Table::Committees),
    table("labels or keys", Table::Names),
];

/// Tables that cannot be audited, by their marks, each with what to give instead.
pub(super) static UNUSABLE: &[(&[&str], &str)] = &[
    (
        &["validator_id", "signing_root"],
        "a signer's `validator_id` is the number of a row, and no validator's index; join the table \
         with `validators` and select `public_key`, or give the SQLite file itself",
    ),
    (
        &[
            "aggregation_bits",
            "source_root",
            "target_root",
            "source_epoch",
            "target_epoch",
        ],
        "its attestations name their voters only by bits; give the blocks or era files themselves, \
         with a state. If a column does name the voters, pass --column validators=NAME",
    ),
    (
        &["parent_root", "state_root", "timestamp_utc"],
        "era-parser's blocks lack their own roots; give the era file itself",
    ),
    (
        &["f_validator_index", "f_effective_balance"],
        "chaind's balances do not say who is active; give t_validators, or join with its \
         f_activation_epoch and f_exit_epoch",
    ),
];

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn the_manual_lists_exactly_these_dialects() {
        let manual = include_str!("../../../docs/inputs.md");
        let section = manual
            .split("\n## ")
            .find(|part| part.starts_with("Other tools"));
        let mut listed = BTreeSet::new();
        for row in section
            .unwrap()
            .lines()
            .filter(|line| line.starts_with("| ["))
        {
            let cells = Vec::from_iter(row.split('|'));
            let tool = cells[1].split(['[', ']']).nth(1).unwrap();
            listed.extend(
                cells[2]
                    .split(',')
                    .map(|table| format!("{tool} {}", table.trim())),
            );
        }
        let of_tools = DIALECTS.iter().filter(|dialect| dialect.is_of_a_tool());
        let names = of_tools.map(|dialect| dialect.name.to_owned());
        assert_eq!(listed, BTreeSet::from_iter(names));
        for dialect in DIALECTS.iter().filter(|dialect| !dialect.is_of_a_tool()) {
            assert!(
                manual.contains(&format!("| {} |", dialect.name)),
                "{dialect:?}"
            );
        }
    }
}
