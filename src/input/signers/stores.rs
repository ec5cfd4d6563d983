//! Signers' stores that are not read, each with the command that exports it.

use std::fs::File;
use std::io::Read;

use crate::base::source::Source;

/// In the first page of a bbolt database, after the page's header.
const BOLT: &[u8] = &0xed0c_daed_u32.to_le_bytes();

/// What to do with a file that no reader knows, if it is part of such a store.
pub(in crate::input) fn advice(source: &Source, head: &[u8]) -> Option<&'static str> {
    if head.get(16..20) == Some(BOLT) {
        return Some(
            "it is a bbolt database, as Prysm's validator.db is; export that with `prysm.sh \
             validator slashing-protection-history export --datadir DIR \
             --slashing-protection-export-dir OUT`",
        );
    }
    let mut current = [0; 9];
    let beside = source.path.with_file_name("CURRENT");
    (beside.is_file()
        && File::open(beside).ok()?.read_exact(&mut current).is_ok()
        && current == *b"MANIFEST-")
        .then_some(
            "it is part of a LevelDB, as Lodestar's validator-db is; export that with `lodestar \
         validator slashing-protection export --network NAME --file OUT.json`",
        )
}
