//! Checkpoints, validators, stakes and votes. No rule of consensus is applied here.

mod checkpoint;
mod input_file;
mod ledger;
pub(crate) mod note;
mod paged;
mod proposal;
mod registry;
mod skeleton;
mod spans;
mod stake;
mod stakes;
mod tree;
mod validators;
mod verdict;
mod vote;
mod voter_set;
mod voters;

pub use checkpoint::Checkpoint;
pub(crate) use checkpoint::{Hash, Height, Recorded, RecordedAs, Root, hex_array};
pub(crate) use input_file::InputFile;
pub(crate) use ledger::{Citation, ClosedHeight, Doubt, Ledger, LinkVotes, Pair};
pub(crate) use note::{Note, Notes, Omissions};
pub(crate) use paged::Paged;
pub(crate) use proposal::{Header, Proposal, Proposed};
pub(crate) use registry::{Record, Registry, Revision};
pub(crate) use skeleton::{Block, Gap, Mentions, Skeleton};
pub(crate) use spans::{HeightRange, Spans};
pub(crate) use stake::Stake;
pub(crate) use stakes::{Change, Cursor, Dating, Holding, StakeBook, Stakes, Weight};
pub(crate) use tree::{CheckpointId, Tree};
pub(crate) use validators::{PublicKey, ValidatorId, ValidatorName, Validators};
pub use verdict::Verdict;
pub use vote::DoubleVoteRule;
pub(crate) use vote::{
    Aggregate, Check, Origin, Places, Provenance, Signature, Verifier, VoteData,
};
pub(crate) use voter_set::VoterSet;
pub(crate) use voters::Voters;
