//! The one integration-test binary.

mod beacon_api;
mod command_line;
mod common;
#[cfg(unix)]
mod docs;
mod messy_files;
mod model;
mod node;
mod partial_dumps;
mod protocols;
mod rules;
mod shared_data;
mod signatures;
mod summaries;
