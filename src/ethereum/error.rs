//! Why a block or a state cannot be read.

use super::fork::Fork;
use super::preset::Preset;
use super::schedule::Version;
use super::ssz::SszError;

#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum DecodeError {
    #[error(transparent)]
    Ssz(#[from] SszError),
    #[error("this is not an SSZ block")]
    NoBlock,
    #[error("{}", Fork::unknown("this block is damaged, or"))]
    UnknownBlock,
    #[error("{0}, so {fork}", fork = Fork::unknown("this block is damaged or cut short, or"))]
    DamagedBlock(SszError),
    #[error("{}", unknown_state(.0, " is cut short, or has an unknown preset, or"))]
    UnknownState(Version),
    #[error("{}", unknown_state(.0, ""))]
    UnknownVersion(Version),
    #[error("mixed networks: this state does not have the {} preset of the other input", .0.name())]
    OtherPreset(Preset),
    #[error("its layout is unknown")]
    NoLayout,
    #[error("its latest block header has no body root")]
    NoBodyRoot,
}

fn unknown_state(version: &Version, or: &str) -> String {
    let version = const_hex::encode_prefixed(version);
    Fork::unknown(&format!("this state, with fork version {version},{or}"))
}
