//! Recognises each file by its content, reads it, and puts the parts together as one dump.

pub(crate) mod assemble;
mod baseline;
mod config;
pub(crate) mod dated;
mod delimited;
mod dialect;
mod dump;
mod era;
mod error;
mod files;
mod hex_ssz;
mod json;
pub(crate) mod key_list;
mod live;
mod parquet;
pub(crate) mod plain;
mod recognise;
pub(crate) mod records;
mod road;
mod signers;
mod source;
mod spool;
mod ssz;
mod table;
mod votes;

pub(crate) use self::parquet::is_guarding;
pub(crate) use assemble::read;
pub(crate) use config::network as network_of_config;
pub(crate) use dialect::Mapping;
pub(crate) use dump::{DEFAULT_SLOTS_PER_EPOCH, Dump, Options};
pub(crate) use files::Files;
pub(crate) use live::FileVotes;
pub(crate) use recognise::SUMMARY_MAGIC;
pub(crate) use records::Records;
pub(crate) use signers::history::{KeyHistory, MERGED_START, Marks};
pub(crate) use source::{Batch, TakeBatch, VoteSource};
