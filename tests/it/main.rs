//! The one integration-test binary.

mod batch;
mod beacon_api;
mod churn;
mod command_line;
mod common;
mod containers;
mod coverage;
mod damaged_files;
mod dialects;
#[cfg(unix)]
mod docs;
mod explain;
mod forks;
mod html;
mod keys;
mod messy_files;
mod model;
mod node;
mod partial_dumps;
mod protocols;
mod recover;
mod release;
mod research;
mod rules;
mod shared_data;
mod signatures;
mod signer;
mod summaries;
mod what_if;
