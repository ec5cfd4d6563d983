//! The one integration-test binary.

mod beacon_api;
mod command_line;
mod common;
mod damaged_files;
#[cfg(unix)]
mod docs;
mod html;
mod messy_files;
mod model;
mod partial_dumps;
mod protocols;
mod rules;
mod shared_data;
mod signatures;
mod summaries;
