//! A limit for each size that an input controls. Below them, cost follows the size of the input, and
//! not the values in it.

const MIB: usize = 1 << 20;

/// Bytes in one row of a table. A list of every mainnet validator takes 20 MiB.
pub(crate) const LINE: usize = 64 * MIB;
/// Bytes in a name: a validator, a root or a label.
pub(crate) const NAME: usize = 4096;
/// Bytes in one JSON value or SSZ object, decompressed. A mainnet state takes 1.1 GiB as JSON.
pub(crate) const DOCUMENT: usize = 2048 * MIB;
/// Bytes in one SSZ block, decompressed. The network carries at most 10 MiB.
pub(crate) const BLOCK: usize = 64 * MIB;
/// Arrays and envelopes around a JSON record.
pub(crate) const NESTING: usize = 16;
/// Layers of gzip, zstd or snappy around one file.
pub(crate) const COMPRESSION_LAYERS: usize = 3;
/// How many times larger than its file a stream may grow, once past [`FREE_EXPANSION`].
pub(crate) const EXPANSION: u64 = 1000;
/// Bytes that any compressed file may grow to.
pub(crate) const FREE_EXPANSION: u64 = 256 * MIB as u64;
/// Fields in a Parquet schema.
pub(crate) const PARQUET_FIELDS: u64 = 1000;
/// Values in one Parquet column for each byte of the file. Sorted, regular votes reach 1,000.
pub(crate) const PARQUET_VALUES_PER_BYTE: u64 = 20_000;
/// Members of the Parquet lists that are decoded at once, which may be one list.
pub(crate) const PARQUET_MEMBERS: usize = 1 << 24;
/// Bytes that any Parquet page may grow to. Past it, [`EXPANSION`] applies.
pub(crate) const FREE_PARQUET_PAGE: u64 = 128 * MIB as u64;
/// Validators known by a name, a key or a very large index.
pub(crate) const NAMED_VALIDATORS: u32 = 1 << 26;
/// Checkpoints in the tree.
pub(crate) const CHECKPOINTS: usize = 1 << 25;
/// Forks in one report. A split into n finalized branches has n(n − 1)/2.
pub(crate) const FORKS: usize = 50_000;
/// Culprits, summed over the forks of one report.
pub(crate) const CULPRITS: usize = 20_000_000;
/// Policies in one churn sweep.
pub(crate) const POLICIES: usize = 64;
/// Points on all curves of one sweep. Past this, only every n-th epoch is given.
pub(crate) const CURVE_POINTS: u64 = 200_000;
/// Validators, counting those that join, and epochs in a churn witness.
pub(crate) const WITNESS_SIZE: u64 = 1 << 22;
/// Validators that a what-if exits, times the branches that they exit on.
pub(crate) const WHAT_IF_EXITS: usize = 1 << 25;
/// The highest leaves that are compared pairwise, given a leak estimate or tried for a plan.
pub(crate) const LEAVES_STUDIED: usize = 16;
/// Epochs for which an inactivity leak is followed.
pub(crate) const LEAK_EPOCHS: u64 = 100_000;
/// How far above its head a recovery plan may have to start.
pub(crate) const PLACEHOLDERS: u64 = 1 << 20;
/// Further heights that a recovery plan may wait for scheduled exits and activations.
pub(crate) const RECOVERY_WAIT: u64 = 1 << 14;
/// Bytes in one section of a summary, packed or unpacked. Two million keys take 100 MiB.
pub(crate) const SUMMARY_SECTION: usize = 1024 * MIB;
/// Items in one list of a summary.
pub(crate) const SUMMARY_ITEMS: usize = 1 << 25;

/// Bytes in a node's reply that is no block, state or list, and in one event.
pub(crate) const NODE_REPLY: usize = 16 * MIB;
/// Requests that `fetch` has open at once.
pub(crate) const NODE_REQUESTS: usize = 32;
/// Heads followed for one node.
pub(crate) const NODE_HEADS: usize = 1024;
/// Epochs in one `fetch`.
pub(crate) const FETCHED_EPOCHS: u64 = 1 << 16;
/// Blocks walked beyond what was asked for, to find where two branches part.
pub(crate) const BLOCKS_TO_A_SPLIT: usize = 8192;

#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("more than {0} named validators, which is the limit for input of this size")]
pub(crate) struct TooManyNames(pub u32);

/// Rows that any table may put in memory. A larger file may have one more for each of its bytes.
const FREE_ROWS: u64 = 1 << 22;

pub(crate) fn rows_held(file_size: u64) -> u64 {
    FREE_ROWS.saturating_add(file_size)
}

/// The same for the target heights, and for the different votes, of a Parquet file.
pub(crate) fn contents_held(file_size: u64) -> u64 {
    file_size.saturating_add(1 << 19)
}

/// The same for its votes for one height, with their repeats.
pub(crate) fn votes_held(file_size: u64) -> u64 {
    file_size.saturating_mul(32).saturating_add(1 << 24)
}

/// What a file has too many of, and how many it may have.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error(
    "its {0} pass the limit for a file of its size, which is {1}; if it is sound, split it, or save it uncompressed"
)]
pub(crate) struct TooDense(pub &'static str, pub u64);

/// A byte count as the error messages give it.
pub(crate) fn in_mib(bytes: usize) -> String {
    format!("{} MiB", bytes / MIB)
}

/// Nodes in the header of a protocol log or trace.
pub(crate) const PROTOCOL_NODES: usize = 1 << 20;
/// Lines in one protocol log or trace.
pub(crate) const PROTOCOL_LINES: usize = 1 << 28;
/// Names of one kind (blocks and transactions, or certificates) in one protocol file.
pub(crate) const PROTOCOL_NAMES: usize = 1 << 25;
/// Nodes times block names, where each node has its own view of the tree.
pub(crate) const PROTOCOL_VIEWS: usize = 1 << 30;
/// Nodes in a Toychain trace, where each has a set of peers.
pub(crate) const TOYCHAIN_NODES: usize = 4096;
/// Different packets of a Toychain trace that are delivered, or sent to one node alone.
pub(crate) const TOYCHAIN_PACKETS: usize = 1 << 27;
/// Windows that nothing joins, each of which is audited in a pass of its own.
pub(crate) const UNJOINED_WINDOWS: usize = 16;
/// Forks that a BFT report explains. It counts the rest.
pub(crate) const EXPLAINED_FORKS: usize = 1000;
/// Steps that a protocol simulation may be expected to take.
pub(crate) const SIMULATED_STEPS: u128 = 1 << 28;
