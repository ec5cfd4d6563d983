//! The specification's containers, each described once for all forks and presets.

use std::sync::LazyLock;

use super::fork::Fork::{self, Altair, Bellatrix, Capella, Deneb, Electra, Fulu, Gloas};
use super::preset::{Constants, Preset};
use super::ssz::Shape;
use crate::base::json::Object;

const U64: Shape = Shape::uint(8);
const HASH: Shape = Shape::bytes(32);
const ADDRESS: Shape = Shape::bytes(20);
const KEY: Shape = Shape::bytes(48);
const SIGNATURE: Shape = Shape::bytes(96);
const MAX_VALIDATORS_PER_COMMITTEE: usize = 2048;
const VALIDATOR_REGISTRY_LIMIT: usize = 1 << 40;
const HISTORICAL_ROOTS_LIMIT: usize = 1 << 24;
/// Our bound on a progressive list that no rule bounds.
const LONGEST_QUEUE: usize = 1 << 27;

/// `name: shape`, with `if condition` after a field that only some forks have.
macro_rules! container {
    ($($name:ident: $shape:expr $(=> if $present:expr)?),+ $(,)?) => {{
        let fields = [$((true $(&& $present)?).then(|| (stringify!($name), $shape))),+];
        Shape::container(fields.into_iter().flatten().collect())
    }};
}

/// The top-level shapes of one fork and preset.
#[derive(Debug)]
pub(crate) struct Layout {
    pub preset: Preset,
    pub fork: Fork,
    pub block: Shape,
    pub body: Shape,
    pub attester_slashing: Shape,
    pub state: Shape,
}

/// By preset, then by fork.
pub(crate) static LAYOUTS: LazyLock<Vec<Layout>> = LazyLock::new(|| {
    let layout = |preset: Preset, fork| {
        let shapes = Shapes {
            fork,
            constants: preset.constants(),
        };
        Layout {
            preset,
            fork,
            block: shapes.block(),
            body: shapes.body(),
            attester_slashing: shapes.attester_slashing(),
            state: shapes.state(),
        }
    };
    Preset::ALL
        .into_iter()
        .flat_map(|preset| Fork::all().map(move |fork| layout(preset, fork)))
        .collect()
});

impl Layout {
    pub(crate) fn of(preset: Preset, fork: Fork) -> &'static Self {
        &LAYOUTS[preset as usize * Fork::all().len() + fork as usize]
    }

    /// Oldest first, the forks whose `container` has each key of `object` that any fork's has.
    pub(super) fn forks_of(object: &Object, container: fn(&Self) -> &Shape) -> Vec<Fork> {
        let has = |fork, key: &str| container(Self::of(Preset::Mainnet, fork)).has_field(key);
        let keys = object.entries.iter().map(|(key, _)| &**key);
        let known: Vec<_> = keys
            .filter(|key| Fork::all().any(|fork| has(fork, key)))
            .collect();
        Fork::all()
            .filter(|fork| known.iter().all(|key| has(*fork, key)))
            .collect()
    }
}

fn signed(message: Shape) -> Shape {
    container! { message: message, signature: SIGNATURE }
}

fn checkpoint() -> Shape {
    container! { epoch: U64, root: HASH }
}

fn attestation_data() -> Shape {
    container! { slot: U64, index: U64, beacon_block_root: HASH, source: checkpoint(), target: checkpoint() }
}

fn header() -> Shape {
    container! { slot: U64, proposer_index: U64, parent_root: HASH, state_root: HASH, body_root: HASH }
}

fn eth1_data() -> Shape {
    container! { deposit_root: HASH, deposit_count: U64, block_hash: HASH }
}

fn deposit() -> Shape {
    let data =
        container! { pubkey: KEY, withdrawal_credentials: HASH, amount: U64, signature: SIGNATURE };
    container! { proof: Shape::vector(HASH, 33), data: data }
}

fn withdrawal() -> Shape {
    container! { index: U64, validator_index: U64, address: ADDRESS, amount: U64 }
}

fn validator() -> Shape {
    container! {
        pubkey: KEY,
        withdrawal_credentials: HASH,
        effective_balance: U64,
        slashed: Shape::boolean(),
        activation_eligibility_epoch: U64,
        activation_epoch: U64,
        exit_epoch: U64,
        withdrawable_epoch: U64,
    }
}

struct Shapes {
    fork: Fork,
    constants: &'static Constants,
}

impl Shapes {
    /// Gloas made these progressive. Its state transition still holds a block's lists to their limits.
    fn progressive(&self, shape: Shape) -> Shape {
        shape.progressive(self.fork >= Gloas)
    }

    fn list(&self, item: Shape, limit: usize) -> Shape {
        self.progressive(Shape::list(item, limit))
    }

    /// A list whose limit Gloas dropped altogether.
    fn queue(&self, item: Shape, limit: usize) -> Shape {
        self.list(
            item,
            if self.fork >= Gloas {
                LONGEST_QUEUE
            } else {
                limit
            },
        )
    }

    /// Since Electra one attestation spans a slot's committees.
    fn max_attesters(&self) -> usize {
        let committees = if self.fork >= Electra {
            self.constants.max_committees_per_slot
        } else {
            1
        };
        committees * MAX_VALIDATORS_PER_COMMITTEE
    }

    fn attestation(&self) -> Shape {
        self.progressive(container! {
            aggregation_bits: self.progressive(Shape::bitlist(self.max_attesters())),
            data: attestation_data(),
            signature: SIGNATURE,
            committee_bits: Shape::bitvector(self.constants.max_committees_per_slot) => if self.fork >= Electra,
        })
    }

    fn attester_slashing(&self) -> Shape {
        let indexed = self.progressive(container! {
            attesting_indices: self.list(U64, self.max_attesters()),
            data: attestation_data(),
            signature: SIGNATURE,
        });
        container! { attestation_1: indexed.clone(), attestation_2: indexed }
    }

    /// `ExecutionPayload`, or `ExecutionPayloadHeader` with roots in place of its lists.
    fn payload(&self, is_header: bool) -> Shape {
        let fork = self.fork;
        container! {
            parent_hash: HASH,
            fee_recipient: ADDRESS,
            state_root: HASH,
            receipts_root: HASH,
            logs_bloom: Shape::bytes(256),
            prev_randao: HASH,
            block_number: U64,
            gas_limit: U64,
            gas_used: U64,
            timestamp: U64,
            extra_data: Shape::byte_list(32),
            base_fee_per_gas: Shape::uint(32),
            block_hash: HASH,
            transactions: Shape::list(Shape::byte_list(1 << 30), 1 << 20) => if !is_header,
            transactions_root: HASH => if is_header,
            withdrawals: Shape::list(withdrawal(), self.constants.max_withdrawals_per_payload) => if fork >= Capella && !is_header,
            withdrawals_root: HASH => if fork >= Capella && is_header,
            blob_gas_used: U64 => if fork >= Deneb,
            excess_blob_gas: U64 => if fork >= Deneb,
        }
    }

    fn execution_requests(&self) -> Shape {
        let deposit = container! { pubkey: KEY, withdrawal_credentials: HASH, amount: U64, signature: SIGNATURE, index: U64 };
        let withdrawal = container! { source_address: ADDRESS, validator_pubkey: KEY, amount: U64 };
        let consolidation =
            container! { source_address: ADDRESS, source_pubkey: KEY, target_pubkey: KEY };
        let builder_deposit = container! { pubkey: KEY, withdrawal_credentials: HASH, amount: U64, signature: SIGNATURE };
        let builder_exit = container! { source_address: ADDRESS, pubkey: KEY };
        self.progressive(container! {
            deposits: self.queue(deposit, 8192),
            withdrawals: self.list(withdrawal, 16),
            consolidations: self.list(consolidation, 2),
            builder_deposits: self.list(builder_deposit, LONGEST_QUEUE) => if self.fork >= Gloas,
            builder_exits: self.list(builder_exit, LONGEST_QUEUE) => if self.fork >= Gloas,
        })
    }

    fn bid(&self) -> Shape {
        self.progressive(container! {
            parent_block_hash: HASH,
            parent_block_root: HASH,
            block_hash: HASH,
            prev_randao: HASH,
            fee_recipient: ADDRESS,
            gas_limit: U64,
            builder_index: U64,
            slot: U64,
            value: U64,
            execution_payment: U64,
            blob_kzg_commitments: self.list(Shape::bytes(48), 4096),
            execution_requests_root: HASH,
        })
    }

    fn payload_attestation(&self) -> Shape {
        let data = container! { beacon_block_root: HASH, slot: U64, payload_present: Shape::boolean(), blob_data_available: Shape::boolean() };
        self.progressive(container! {
            aggregation_bits: Shape::bitvector(self.constants.ptc_size),
            data: data,
            signature: SIGNATURE,
        })
    }

    fn body(&self) -> Shape {
        let fork = self.fork;
        let (max_slashings, max_attestations) =
            (if fork >= Electra { 1 } else { 2 }, fork.max_attestations());
        let proposer_slashing =
            container! { signed_header_1: signed(header()), signed_header_2: signed(header()) };
        let exit = container! { epoch: U64, validator_index: U64 };
        let sync_aggregate = container! {
            sync_committee_bits: Shape::bitvector(self.constants.sync_committee_size),
            sync_committee_signature: SIGNATURE,
        };
        let change = container! { validator_index: U64, from_bls_pubkey: KEY, to_execution_address: ADDRESS };
        self.progressive(container! {
            randao_reveal: SIGNATURE,
            eth1_data: eth1_data(),
            graffiti: HASH,
            proposer_slashings: self.list(proposer_slashing, 16),
            attester_slashings: self.list(self.attester_slashing(), max_slashings),
            attestations: self.list(self.attestation(), max_attestations),
            deposits: self.list(deposit(), 16),
            voluntary_exits: self.list(signed(exit), 16),
            sync_aggregate: sync_aggregate => if fork >= Altair,
            execution_payload: self.payload(false) => if (Bellatrix..Gloas).contains(&fork),
            bls_to_execution_changes: self.list(signed(change), 16) => if fork >= Capella,
            blob_kzg_commitments: Shape::list(Shape::bytes(48), 4096) => if (Deneb..Gloas).contains(&fork),
            execution_requests: self.execution_requests() => if (Electra..Gloas).contains(&fork),
            signed_execution_payload_bid: signed(self.bid()) => if fork >= Gloas,
            payload_attestations: self.list(self.payload_attestation(), 4) => if fork >= Gloas,
            parent_execution_requests: self.execution_requests() => if fork >= Gloas,
        })
    }

    fn block(&self) -> Shape {
        container! { slot: U64, proposer_index: U64, parent_root: HASH, state_root: HASH, body: self.body() }
    }

    fn state(&self) -> Shape {
        let (fork, constants) = (self.fork, self.constants);
        let slots = constants.slots_per_epoch as usize;
        let per_validator = |item| self.list(item, VALIDATOR_REGISTRY_LIMIT);
        let recent_roots = || Shape::vector(HASH, constants.slots_per_historical_root);
        let pending_attestations = || {
            let pending = container! {
                aggregation_bits: Shape::bitlist(MAX_VALIDATORS_PER_COMMITTEE),
                data: attestation_data(),
                inclusion_delay: U64,
                proposer_index: U64,
            };
            Shape::list(pending, 128 * slots)
        };
        let sync_committee = || container! { pubkeys: Shape::vector(KEY, constants.sync_committee_size), aggregate_pubkey: KEY };
        let summary = container! { block_summary_root: HASH, state_summary_root: HASH };
        let deposit = container! { pubkey: KEY, withdrawal_credentials: HASH, amount: U64, signature: SIGNATURE, slot: U64 };
        let partial = container! { validator_index: U64, amount: U64, withdrawable_epoch: U64 };
        let consolidation = container! { source_index: U64, target_index: U64 };
        let builder = container! { pubkey: KEY, version: Shape::uint(1), execution_address: ADDRESS, balance: U64, deposit_epoch: U64, withdrawable_epoch: U64 };
        let owed = || container! { fee_recipient: ADDRESS, amount: U64, builder_index: U64 };
        let payment = container! { weight: U64, withdrawal: owed(), proposer_index: U64 };
        self.progressive(container! {
            genesis_time: U64,
            genesis_validators_root: HASH,
            slot: U64,
            fork: container! { previous_version: Shape::bytes(4), current_version: Shape::bytes(4), epoch: U64 },
            latest_block_header: header(),
            block_roots: recent_roots(),
            state_roots: recent_roots(),
            historical_roots: Shape::list(HASH, HISTORICAL_ROOTS_LIMIT),
            eth1_data: eth1_data(),
            eth1_data_votes: Shape::list(eth1_data(), constants.epochs_per_eth1_voting_period * slots),
            eth1_deposit_index: U64,
            validators: per_validator(validator()),
            balances: per_validator(U64),
            randao_mixes: Shape::vector(HASH, constants.epochs_per_historical_vector),
            slashings: Shape::vector(U64, constants.epochs_per_slashings_vector),
            previous_epoch_attestations: pending_attestations() => if fork < Altair,
            current_epoch_attestations: pending_attestations() => if fork < Altair,
            previous_epoch_participation: per_validator(Shape::uint(1)) => if fork >= Altair,
            current_epoch_participation: per_validator(Shape::uint(1)) => if fork >= Altair,
            justification_bits: Shape::bitvector(4),
            previous_justified_checkpoint: checkpoint(),
            current_justified_checkpoint: checkpoint(),
            finalized_checkpoint: checkpoint(),
            inactivity_scores: per_validator(U64) => if fork >= Altair,
            current_sync_committee: sync_committee() => if fork >= Altair,
            next_sync_committee: sync_committee() => if fork >= Altair,
            latest_execution_payload_header: self.payload(true) => if (Bellatrix..Gloas).contains(&fork),
            latest_block_hash: HASH => if fork >= Gloas,
            next_withdrawal_index: U64 => if fork >= Capella,
            next_withdrawal_validator_index: U64 => if fork >= Capella,
            historical_summaries: Shape::list(summary, HISTORICAL_ROOTS_LIMIT) => if fork >= Capella,
            deposit_requests_start_index: U64 => if fork >= Electra,
            deposit_balance_to_consume: U64 => if fork >= Electra,
            exit_balance_to_consume: U64 => if fork >= Electra,
            earliest_exit_epoch: U64 => if fork >= Electra,
            consolidation_balance_to_consume: U64 => if fork >= Electra,
            earliest_consolidation_epoch: U64 => if fork >= Electra,
            pending_deposits: self.queue(deposit, 1 << 27) => if fork >= Electra,
            pending_partial_withdrawals: self.queue(partial, constants.pending_partial_withdrawals_limit) => if fork >= Electra,
            pending_consolidations: self.queue(consolidation, constants.pending_consolidations_limit) => if fork >= Electra,
            proposer_lookahead: Shape::vector(U64, 2 * slots) => if fork >= Fulu,
            builders: per_validator(builder) => if fork >= Gloas,
            next_withdrawal_builder_index: U64 => if fork >= Gloas,
            execution_payload_availability: Shape::bitvector(constants.slots_per_historical_root) => if fork >= Gloas,
            builder_pending_payments: Shape::vector(payment, 2 * slots) => if fork >= Gloas,
            builder_pending_withdrawals: self.list(owed(), LONGEST_QUEUE) => if fork >= Gloas,
            latest_execution_payload_bid: self.bid() => if fork >= Gloas,
            payload_expected_withdrawals: self.list(withdrawal(), LONGEST_QUEUE) => if fork >= Gloas,
            ptc_window: Shape::vector(Shape::vector(U64, constants.ptc_size), 3 * slots) => if fork >= Gloas,
        })
    }
}
