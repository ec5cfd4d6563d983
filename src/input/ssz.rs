//! Blocks, states and attester slashings as SSZ, bare or in raw snappy.

use std::io::Read;
use std::sync::Arc;

use super::error::RecordError;
use super::records::{BeaconBlock, Context, PendingState, Reading, Records};
use crate::base::error::{Error, Place, Result};
use crate::base::limits;
use crate::base::source::{Source, Stream};
use crate::ethereum::attestation::Indexed;
use crate::ethereum::block::{Block, split_ssz};
use crate::ethereum::containers::Layout;
use crate::ethereum::fork::Fork;
use crate::ethereum::preset::Preset;
use crate::ethereum::ssz::{View, offset_at};
use crate::ethereum::state::{self, Prefix};
use crate::model::Origin;

/// Snappy's longest copy is 64 bytes for 3.
const MAX_SNAPPY_RATIO: usize = 22;

pub(super) fn read(source: &Source, mut stream: Stream, context: &Context) -> Result<Reading> {
    let failed = |error| source.failed(error);
    let mut bytes = Vec::new();
    stream
        .by_ref()
        .take(state::HEAD as u64)
        .read_to_end(&mut bytes)
        .map_err(failed)?;
    let mut raw_snappy = false;
    if !matches!(Prefix::read(&bytes), Some(Ok(_))) {
        bytes.extend(stream.read_all(limits::DOCUMENT).map_err(failed)?);
        if let Some(expanded) = unsnap(&bytes) {
            (bytes, raw_snappy) = (expanded, true);
        }
    }

    let mut records = Records {
        ethereum: true,
        ..Records::default()
    };
    let whole = Origin::new(&source.name, Place::Item(1));
    let outcome = match Prefix::read(&bytes) {
        Some(Ok(prefix)) => {
            let (origin, source) = (Origin::new(&source.name, Place::State(prefix.slot)), source.clone());
            records.add_state(PendingState { prefix, origin, load: Box::new(move || load(&source, raw_snappy)) });
            Ok(())
        }
        _ if split_ssz(&bytes).is_some() => add_block(&bytes, &source.name, &mut records, context),
        _ if is_slashing(&bytes) => add_slashing(&bytes, &whole, &mut records, context),
        Some(Err(cause)) => Err(cause.into()),
        None => return Ok(Reading::Unrecognised("it is binary, but no Parquet or era file, and no block, state or attester slashing in SSZ; it may be damaged or cut short".into())),
    };
    match outcome {
        Err(cause) if !context.skip_bad_rows => return Err(Error::input(&source.name, cause)),
        Err(cause) => context.bad_row(whole, cause, &mut records.omitted)?,
        Ok(()) => {}
    }
    Ok(records.into())
}

fn unsnap(bytes: &[u8]) -> Option<Vec<u8>> {
    let length = snap::raw::decompress_len(bytes).ok()?;
    let possible =
        length > 0 && length <= limits::DOCUMENT && length / MAX_SNAPPY_RATIO <= bytes.len();
    possible
        .then(|| snap::raw::Decoder::new().decompress_vec(bytes).ok())
        .flatten()
}

fn load(source: &Source, raw_snappy: bool) -> Result<Vec<u8>> {
    let bytes = source
        .open()?
        .read_all(limits::DOCUMENT)
        .map_err(|error| source.failed(error))?;
    if !raw_snappy {
        return Ok(bytes);
    }
    unsnap(&bytes).ok_or_else(|| Error::input(&source.name, "the file changed while it was read"))
}

pub(super) fn add_block(
    bytes: &[u8],
    file: &Arc<str>,
    records: &mut Records,
    context: &Context,
) -> Result<(), RecordError> {
    if bytes.len() > limits::BLOCK {
        return Err(RecordError::LargeBlock);
    }
    let block = Block::from_ssz(bytes, file)?;
    records.count("block", 1);
    records.count(
        "attestation",
        (block.attestations.len() + block.indexed.len()) as u64,
    );
    records.attestations.extend(block.attestations);
    for indexed in block.indexed {
        records.add_indexed(indexed, block.header.origin.clone(), context.validators)?;
    }
    for header in block.slashed_headers {
        records.add_beacon_block(BeaconBlock {
            header,
            body: None,
            stated_root: None,
            from_ssz: true,
            evidence_only: true,
        });
    }
    records.add_beacon_block(BeaconBlock {
        header: block.header,
        body: Some(block.body),
        stated_root: None,
        from_ssz: true,
        evidence_only: false,
    });
    Ok(())
}

/// Every fork's slashing has the same bytes, and Electra's limit is the widest.
fn slashing_view(bytes: &[u8]) -> View<'_> {
    View::new(
        "attester slashing",
        &Layout::of(Preset::Mainnet, Fork::Electra).attester_slashing,
        bytes,
    )
}

/// Two offsets, then the first half's offset past its data and signature.
fn is_slashing(bytes: &[u8]) -> bool {
    offset_at(bytes, 0) == Some(8) && offset_at(bytes, 8) == Some(4 + 128 + 96)
}

fn add_slashing(
    bytes: &[u8],
    origin: &Origin,
    records: &mut Records,
    context: &Context,
) -> Result<(), RecordError> {
    let halves = Indexed::from_ssz_slashing(slashing_view(bytes));
    for half in halves.map_err(RecordError::DamagedSlashing)? {
        records.add_indexed(half, origin.clone(), context.validators)?;
    }
    records.count("attester slashing", 1);
    Ok(())
}
