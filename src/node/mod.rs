//! Makes a dump from beacon nodes: `fetch` saves a range of epochs, and `watch` follows the events.

mod archive;
mod chain;
pub(crate) mod client;
mod contact;
pub(crate) mod fetch;
mod snapshots;
mod store;
pub(crate) mod watch;
pub(crate) mod xatu;

/// Shows the user one line of progress or warning.
pub(crate) type Tell = fn(&str);

fn hex(root: &crate::model::Hash) -> String {
    const_hex::encode_prefixed(root)
}
