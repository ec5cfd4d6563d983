//! The files in which signers keep what they have signed.

pub(super) mod history;
pub(super) mod sqlite;
pub(super) mod stores;
pub(super) mod yaml;
