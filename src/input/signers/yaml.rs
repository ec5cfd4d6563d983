//! Teku's signing records, and those of Prysm's minimal database: a file for each key, with the
//! last epochs and slot that it signed.

use std::sync::Arc;

use crate::base::error::{Error, Place, Result};
use crate::base::source::{Source, Stream};
use crate::base::{hex, limits, number, text};
use crate::ethereum::network::Network;
use crate::input::config::entries;
use crate::input::records::{Context, Reading, Records};
use crate::model::{Grade, Height, Origin, ValidatorName};

const SOURCE: &str = "lastSignedAttestationSourceEpoch";
const TARGET: &str = "lastSignedAttestationTargetEpoch";
const TEKU_SLOT: &str = "lastSignedBlockSlot";
const PRYSM_SLOT: &str = "latestSignedBlockSlot";
const NETWORK: &str = "genesisValidatorsRoot";

pub(in crate::input) fn starts(head: &[u8]) -> bool {
    let head = text::string(&head[..head.len().min(1024)]);
    entries(&head).any(|(key, _)| [SOURCE, TEKU_SLOT].contains(&key))
}

pub(in crate::input) fn read(
    source: &Source,
    stream: Stream,
    context: &Context,
) -> Result<Reading> {
    let bytes = stream
        .read_all(limits::LINE)
        .map_err(|error| source.failed(error))?;
    let content = text::string(&bytes);
    let find = |wanted: &str| {
        content.lines().zip(1..).find_map(|(line, number)| {
            let (_, value) = entries(line).find(|(key, _)| *key == wanted)?;
            Some((value, Origin::new(&source.name, Place::Line(number))))
        })
    };
    // "Never" is null, or in older files the largest number.
    let whole = |key: &str| match find(key) {
        None | Some(("null" | "~" | "" | "18446744073709551615", _)) => Ok(None),
        Some((value, origin)) => match number::whole(value.as_bytes()) {
            Ok(value) => Ok(Some((value, origin))),
            Err(problem) => Err(Error::input(origin, format!("{key} {problem}"))),
        },
    };
    let name = source
        .path
        .file_name()
        .unwrap_or_default()
        .to_string_lossy();
    let Some(key) = name
        .split('.')
        .next()
        .and_then(|stem| hex::array(stem.as_bytes()))
    else {
        return Ok(Reading::Unrecognised(
            "it is a signing record of Teku's or Prysm's, whose key is only in the file's name; \
             give it under that name, PUBLIC_KEY.yml"
                .into(),
        ));
    };
    let validator = (context.validators.intern(ValidatorName::Key(Arc::new(key))))
        .map_err(|cause| Error::input(&source.name, cause))?;

    let mut records = Records {
        ethereum: true,
        ..Records::default()
    };
    let is_teku = find(TEKU_SLOT).is_some();
    records.dialects.insert(if is_teku {
        "Teku signing record"
    } else {
        "Prysm signing record"
    });
    records.signings.list(validator);
    if let Some((value, origin)) = find(NETWORK).filter(|(value, _)| *value != "null") {
        let cause = || Error::input(origin, format!("{NETWORK} is not 32 bytes of hex"));
        let root = hex::array(value.as_bytes()).ok_or_else(cause)?;
        records.add_network(&source.name, Network::with_genesis_root(root));
    }
    match (whole(SOURCE)?, whole(TARGET)?) {
        (Some((first, origin)), Some((last, _))) => {
            // Both clients end the file with a line end, and its last number with it.
            let grade = if last < first && !content.ends_with('\n') {
                Grade::Cut
            } else {
                Grade::Stated
            };
            records.add_signed_vote(validator, [first, last].map(Height), None, grade, origin);
        }
        (None, None) | (Some((0, _)), None) => {}
        (Some((_, origin)), None) | (None, Some((_, origin))) => {
            let cause = "the record has only one of its two epochs, and may be cut short";
            context.bad_row(origin, cause, &mut records.omitted)?;
        }
    }
    if let Some((slot, origin)) = whole(if is_teku { TEKU_SLOT } else { PRYSM_SLOT })? {
        records.add_signed_block(validator, slot, None, origin);
    }
    Ok(records.into())
}
