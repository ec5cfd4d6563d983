//! `config.yaml`, and the same keys in a node's `spec` answer.
//!
//! Only top-level scalars matter, so lines are read as they are. A YAML library would turn an
//! unquoted `0x01000000` into a number, and choke on the 256-bit ones.

use std::collections::BTreeMap;

use super::records::{Reading, Records};
use crate::base::error::{Error, Result};
use crate::base::source::{Source, Stream};
use crate::base::{limits, number, text};
use crate::ethereum::network::Network;
use crate::ethereum::preset::Preset;
use crate::model::hex_array;

/// Any one of these marks a config or a preset.
pub(super) const MARKS: [&str; 3] = ["PRESET_BASE", "GENESIS_FORK_VERSION", "SLOTS_PER_EPOCH"];

#[derive(Debug, thiserror::Error)]
pub(crate) enum ConfigError {
    #[error("{0} {1}")]
    Number(String, number::NumberError),
    #[error("SLOTS_PER_EPOCH is 0, but must be at least 1")]
    NoSlots,
    #[error("{0} is `{1}`, which is not 4 bytes of hex")]
    Version(String, String),
}

pub(super) fn entries(text: &str) -> impl Iterator<Item = (&str, &str)> {
    text.lines().filter_map(|line| {
        let (key, value) = line.split('#').next()?.split_once(':')?;
        Some((key.trim_end(), value.trim().trim_matches(['\'', '"'])))
    })
}

pub(super) fn starts(head: &[u8]) -> bool {
    entries(&text::string(head)).any(|(key, _)| MARKS.contains(&key))
}

pub(super) fn read(source: &Source, stream: Stream) -> Result<Reading> {
    let bytes = stream
        .read_all(limits::LINE)
        .map_err(|error| source.failed(error))?;
    let network = network(&entries(&text::string(&bytes)).collect())
        .map_err(|cause| Error::input(&source.name, cause))?;
    let mut records = Records::default();
    records.count("config", 1);
    records.add_network(&source.name, network);
    Ok(records.into())
}

pub(crate) fn network(values: &BTreeMap<&str, &str>) -> Result<Network, ConfigError> {
    let whole = |key: &str| {
        let value = values.get(key).map(|value| number::whole(value.as_bytes()));
        value
            .transpose()
            .map_err(|problem| ConfigError::Number(key.into(), problem))
    };
    let mut network = Network {
        config_name: values.get("CONFIG_NAME").map(|name| name.to_string()),
        preset: values
            .get("PRESET_BASE")
            .and_then(|name| Preset::named(name)),
        slots_per_epoch: whole("SLOTS_PER_EPOCH")?,
        ..Network::default()
    };
    if network.slots_per_epoch == Some(0) {
        return Err(ConfigError::NoSlots);
    }
    // A preset with a changed epoch length is none that is known here.
    network.preset = network.preset.filter(|preset| {
        network
            .slots_per_epoch
            .is_none_or(|slots| slots == preset.constants().slots_per_epoch)
    });
    for (key, value) in values {
        let Some(fork) = key.strip_suffix("_FORK_VERSION") else {
            continue;
        };
        let (name, epoch) = match fork {
            "GENESIS" => ("phase0".into(), Some(0)),
            _ => (
                fork.to_ascii_lowercase(),
                whole(&format!("{fork}_FORK_EPOCH"))?,
            ),
        };
        let as_number = || {
            Some(
                u32::try_from(number::digits(value.as_bytes())?)
                    .ok()?
                    .to_be_bytes(),
            )
        };
        let version = if value.starts_with("0x") {
            hex_array(value.as_bytes())
        } else {
            as_number()
        };
        match version {
            Some(version) => network.schedule.add(name, epoch, version),
            // Clients put anything in the place of a fork that has no date.
            None if epoch.is_none_or(|epoch| epoch == u64::MAX) => {}
            None => return Err(ConfigError::Version(key.to_string(), value.to_string())),
        }
    }
    network.state_parameters(|key| whole(key).ok().flatten());
    Ok(network)
}
