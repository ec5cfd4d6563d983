//! What `--anchor` and `--invalid` name, where they name it in short.

use crate::base::error::{Error, Result};
use crate::input::{DEFAULT_SLOTS_PER_EPOCH, Dump};
use crate::model::{Checkpoint, Ledger, Mentions, Pointer, Root, Tree};

/// As the blocks and tables give it, before any vote.
fn bare_tree(dump: &Dump) -> Result<Tree> {
    let slots = dump
        .network
        .slots_per_epoch()
        .unwrap_or(DEFAULT_SLOTS_PER_EPOCH);
    Ok(dump.skeleton.build(slots, &Mentions::default())?.0)
}

fn unknown(flag: &str, pointer: &Pointer) -> Error {
    Error::usage(format!(
        "{flag} {pointer} fits no checkpoint or block of the dump; give the whole root"
    ))
}

/// An anchor may be older than the tree, and known only to votes or to a node.
pub(super) fn anchors(
    dump: &Dump,
    ledger: &Ledger,
    pointers: &[Pointer],
) -> Result<Vec<Checkpoint>> {
    let resolve = |pointer: &Pointer| {
        if let Some(whole) = pointer.whole() {
            return Ok(whole);
        }
        let tree = bare_tree(dump)?;
        if let Some(found) = pointer.among("--anchor", tree.ids().map(|id| tree.checkpoint(id)))? {
            return Ok(found.clone());
        }
        let voted = ledger.links().flat_map(|link| [&link.source, &link.target]);
        let named = voted.chain(dump.recorded.iter().map(|record| &record.checkpoint));
        let found = pointer.among("--anchor", named.filter(|at| at.root != Root::Unknown))?;
        found.cloned().ok_or_else(|| unknown("--anchor", pointer))
    };
    pointers.iter().map(resolve).collect()
}

/// A whole hash need not be in the dump, so that one list of flags serves every part of a long one.
pub(super) fn mark_invalid(dump: &mut Dump, pointers: &[Pointer]) -> Result<()> {
    for pointer in pointers {
        let tree = bare_tree(dump)?;
        let checkpoints = tree.ids().map(|id| tree.checkpoint(id));
        let checkpoints = checkpoints.map(|at| (&at.root, Some(at.height), &at.root));
        let blocks = dump.skeleton.blocks.keys().map(|root| (root, None, root));
        let found = pointer.find("--invalid", checkpoints.chain(blocks))?;
        let whole = pointer.whole_root().filter(|root| root.hash().is_some());
        let root = found
            .or(whole)
            .ok_or_else(|| unknown("--invalid", pointer))?
            .clone();
        dump.skeleton.invalid.insert(root);
    }
    Ok(())
}
