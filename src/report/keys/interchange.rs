//! An EIP-3076 file in its minimal form: one record of each sort for each key, without roots.

use std::io::{self, Write};

use crate::audit::keys::floors::Floors;
use crate::input::MERGED_START;

pub(crate) fn write(floors: &Floors, out: &mut dyn Write) -> io::Result<()> {
    let root = const_hex::encode_prefixed(floors.genesis_validators_root);
    write!(out, "{MERGED_START}")?;
    writeln!(
        out,
        r#""metadata": {{"interchange_format_version": "5", "genesis_validators_root": "{root}"}},"#
    )?;
    write!(out, r#""data": ["#)?;
    for (position, (key, marks)) in floors.keys.iter().enumerate() {
        let block = marks.slot.map(|slot| format!(r#"{{"slot": "{slot}"}}"#));
        let vote = marks.source.zip(marks.target).map(|(source, target)| {
            format!(r#"{{"source_epoch": "{source}", "target_epoch": "{target}"}}"#)
        });
        writeln!(out, "{}", if position == 0 { "" } else { "," })?;
        write!(
            out,
            r#"{{"pubkey": "{}", "signed_blocks": [{}], "signed_attestations": [{}]}}"#,
            const_hex::encode_prefixed(key),
            block.unwrap_or_default(),
            vote.unwrap_or_default()
        )?;
    }
    writeln!(out, "\n]}}")
}
