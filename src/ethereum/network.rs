//! Which chain the data is from, put together from what each file tells.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::preset::{Fork, Preset};
use crate::base::error::{Error, Result};
use crate::model::{Hash, Height, hex_array};

pub(crate) type Version = [u8; 4];

struct BuiltIn {
    name: &'static str,
    preset: Preset,
    genesis_validators_root: &'static str,
    genesis_time: u64,
    seconds_per_slot: u64,
    /// Phase0's fork version, and what each fork adds to it.
    versions: (u32, [u32; 7]),
    /// Altair to Fulu.
    epochs: [u64; 6],
}

const FIRST_BYTE: [u32; 7] = [0, 1 << 24, 2 << 24, 3 << 24, 4 << 24, 5 << 24, 6 << 24];

const BUILT_IN: [BuiltIn; 5] = [
    BuiltIn {
        name: "mainnet",
        preset: Preset::Mainnet,
        genesis_validators_root: "4b363db94e286120d76eb905340fdd4e54bfe9f06bf33ff6cf5ad27f511bfe95",
        genesis_time: 1_606_824_023,
        seconds_per_slot: 12,
        versions: (0, FIRST_BYTE),
        epochs: [74_240, 144_896, 194_048, 269_568, 364_032, 411_392],
    },
    BuiltIn {
        name: "sepolia",
        preset: Preset::Mainnet,
        genesis_validators_root: "d8ea171f3c94aea21ebc42a1ed61052acf3f9209c00e4efbaaddac09ed9b8078",
        genesis_time: 1_655_733_600,
        seconds_per_slot: 12,
        versions: (0x9000_0000, [0x69, 0x70, 0x71, 0x72, 0x73, 0x74, 0x75]),
        epochs: [50, 100, 56_832, 132_608, 222_464, 272_640],
    },
    BuiltIn {
        name: "hoodi",
        preset: Preset::Mainnet,
        genesis_validators_root: "212f13fc4df078b6cb7db228f1c8307566dcecf900867401a92023d7ba99cb5f",
        genesis_time: 1_742_213_400,
        seconds_per_slot: 12,
        versions: (
            0x910,
            [
                1 << 28,
                2 << 28,
                3 << 28,
                4 << 28,
                5 << 28,
                6 << 28,
                7 << 28,
            ],
        ),
        epochs: [0, 0, 0, 0, 2048, 50_688],
    },
    BuiltIn {
        name: "holesky",
        preset: Preset::Mainnet,
        genesis_validators_root: "9143aa7c615a7f7115e2b6aac319c03529df8242ae705fba9df39b79c59fa8b1",
        genesis_time: 1_695_902_400,
        seconds_per_slot: 12,
        versions: (0x0101_7000, FIRST_BYTE),
        epochs: [0, 0, 256, 29_696, 115_968, 165_120],
    },
    BuiltIn {
        name: "gnosis",
        preset: Preset::Gnosis,
        genesis_validators_root: "f5dcb5564e829aab27264b9becd5dfaa017085611224cb3036f573368dbb9d47",
        genesis_time: 1_638_993_340,
        seconds_per_slot: 5,
        versions: (0x64, FIRST_BYTE),
        epochs: [512, 385_536, 648_704, 889_856, 1_337_856, 1_714_688],
    },
];

impl BuiltIn {
    fn network(&self) -> Network {
        let upgrade = |(fork, epoch): (Fork, u64)| {
            let version = (self.versions.0 + self.versions.1[fork as usize]).to_be_bytes();
            (fork.name().to_owned(), (epoch, version))
        };
        Network {
            name: Some(self.name.into()),
            preset: Some(self.preset),
            genesis_validators_root: hex_array(self.genesis_validators_root.as_bytes()),
            upgrades: Fork::ALL
                .into_iter()
                .zip([0].into_iter().chain(self.epochs))
                .map(upgrade)
                .collect(),
            ..Network::default()
        }
    }
}

/// What is known of the network. One file gives part of this, and the parts are merged.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Network {
    /// A built-in network's name, or the name in a Xatu table.
    pub name: Option<String>,
    /// A config's own name, which devnets often copy from the config that they started with.
    pub config_name: Option<String>,
    pub preset: Option<Preset>,
    pub slots_per_epoch: Option<u64>,
    pub genesis_validators_root: Option<Hash>,
    /// Each scheduled fork's epoch and version, by its lower-case name. Empty without a config.
    pub upgrades: BTreeMap<String, (u64, Version)>,
    /// Where there is no schedule: the versions that states prove for some epochs.
    pub proven: Vec<(RangeInclusive<u64>, Version)>,
}

/// What one file, or `--network`, tells.
pub(crate) type Clue = (String, Network);

impl Network {
    pub(crate) fn built_in(name: &str) -> Option<Self> {
        BUILT_IN
            .iter()
            .find(|known| known.name.eq_ignore_ascii_case(name))
            .map(BuiltIn::network)
    }

    /// For `--network`. The minimal preset has no one chain, so it gives only the preset.
    pub(crate) fn from_flag(name: &str) -> Result<Self> {
        let minimal = name.eq_ignore_ascii_case("minimal").then(|| Self {
            preset: Some(Preset::Minimal),
            ..Self::default()
        });
        Self::built_in(name).or(minimal).ok_or_else(|| {
            let names = BUILT_IN.map(|known| known.name).join(", ");
            Error::usage(format!("unknown network `{name}`; use {names} or minimal, or add the network's config.yaml and a state or genesis answer to the input"))
        })
    }

    pub(crate) fn named(name: &str) -> Self {
        Self::built_in(name).unwrap_or_else(|| Self {
            name: Some(name.into()),
            ..Self::default()
        })
    }

    pub(crate) fn with_genesis_root(root: Hash) -> Self {
        let mut known = BUILT_IN.iter().map(BuiltIn::network);
        let found = known.find(|network| network.genesis_validators_root == Some(root));
        found.unwrap_or_else(|| Self {
            genesis_validators_root: Some(root),
            ..Self::default()
        })
    }

    /// An execution payload's timestamp is the genesis time plus its slot's.
    pub(crate) fn with_timestamp(slot: u64, timestamp: u64) -> Option<Self> {
        let fits = |known: &&BuiltIn| {
            slot.checked_mul(known.seconds_per_slot)
                .is_some_and(|time| Some(time) == timestamp.checked_sub(known.genesis_time))
        };
        BUILT_IN.iter().find(fits).map(BuiltIn::network)
    }

    /// Merges all clues, or names two that are from different networks.
    pub(crate) fn resolve(clues: &[Clue]) -> Result<Self> {
        let mut merged = Self::default();
        for (position, (file, clue)) in clues.iter().enumerate() {
            if let Some(what) = merged.disagreement(clue) {
                let earlier = clues[..position]
                    .iter()
                    .find(|(_, other)| other.disagreement(clue).is_some());
                let (other_file, other) = earlier.unwrap_or(&clues[0]);
                let cause = format!(
                    "mixed networks: this is from {}, but {other_file} is from {}, and their {what} differ; audit each network by itself",
                    clue.title(),
                    other.title()
                );
                return Err(Error::input(file, cause));
            }
            merged.absorb(clue);
        }
        let by_config = merged.config_name.as_deref().and_then(Self::built_in);
        if let Some(known) = by_config
            .filter(|known| !merged.upgrades.is_empty() && merged.disagreement(known).is_none())
        {
            merged.absorb(&known);
        }
        Ok(merged)
    }

    fn disagreement(&self, other: &Self) -> Option<&'static str> {
        fn differ<T: PartialEq>(a: Option<T>, b: Option<T>) -> bool {
            a.zip(b).is_some_and(|(a, b)| a != b)
        }
        let foreign_version = |a: &Self, b: &Self| {
            let is_scheduled = |version| {
                a.upgrades
                    .values()
                    .any(|(_, scheduled)| scheduled == version)
            };
            // A version that first appears after the last scheduled fork is a later fork's.
            let last = a.upgrades.values().map(|(epoch, _)| *epoch).max();
            b.proven
                .iter()
                .any(|(epochs, version)| Some(*epochs.start()) <= last && !is_scheduled(version))
        };
        let schedules = self
            .upgrades
            .iter()
            .any(|(fork, upgrade)| differ(Some(upgrade), other.upgrades.get(fork)));
        [
            (
                differ(self.genesis_validators_root, other.genesis_validators_root),
                "genesis validators roots",
            ),
            (differ(self.name.as_ref(), other.name.as_ref()), "names"),
            (differ(self.preset, other.preset), "presets"),
            (
                differ(self.slots_per_epoch, other.slots_per_epoch),
                "slots per epoch",
            ),
            (
                schedules || foreign_version(self, other) || foreign_version(other, self),
                "fork versions or epochs",
            ),
        ]
        .into_iter()
        .find_map(|(differs, what)| differs.then_some(what))
    }

    fn absorb(&mut self, other: &Self) {
        self.name = self.name.take().or_else(|| other.name.clone());
        self.config_name = self
            .config_name
            .take()
            .or_else(|| other.config_name.clone());
        self.preset = self.preset.or(other.preset);
        self.slots_per_epoch = self.slots_per_epoch.or(other.slots_per_epoch);
        self.genesis_validators_root = self
            .genesis_validators_root
            .or(other.genesis_validators_root);
        self.upgrades.extend(other.upgrades.clone());
        self.proven.extend(other.proven.iter().cloned());
    }

    pub(crate) fn title(&self) -> String {
        let by_root = || {
            self.genesis_validators_root.map(|root| {
                format!(
                    "the network with genesis validators root {}",
                    const_hex::encode_prefixed(root)
                )
            })
        };
        let by_preset = || {
            self.preset
                .map(|preset| format!("a network with the {} preset", preset.name()))
        };
        self.name
            .clone()
            .or_else(by_root)
            .or_else(|| self.config_name.clone())
            .or_else(by_preset)
            .unwrap_or_else(|| "an unknown network".into())
    }

    pub(crate) fn slots_per_epoch(&self) -> Option<u64> {
        self.slots_per_epoch
            .or(self.preset.map(|preset| preset.constants().slots_per_epoch))
    }

    /// The name and version of the fork in force at `epoch`, by the schedule.
    pub(crate) fn upgrade_at(&self, epoch: Height) -> Option<(&str, Version)> {
        let begun = self
            .upgrades
            .iter()
            .filter(|(_, (from, _))| *from <= epoch.0);
        let latest = begun.max_by_key(|(name, (from, version))| {
            (
                *from,
                Fork::named(name).map_or(usize::MAX, |fork| fork as usize),
                *version,
            )
        });
        latest.map(|(name, (_, version))| (name.as_str(), *version))
    }

    /// The fork version under which messages of `epoch` are signed.
    pub(crate) fn version_at(&self, epoch: Height) -> Option<Version> {
        let proven = || {
            self.proven
                .iter()
                .find(|(epochs, _)| epochs.contains(&epoch.0))
                .map(|(_, version)| *version)
        };
        self.upgrade_at(epoch)
            .map(|(_, version)| version)
            .or_else(proven)
    }

    pub(crate) fn is_since(&self, fork: Fork, epoch: Height) -> Option<bool> {
        let from = self.upgrades.get(fork.name()).map(|(from, _)| *from);
        (!self.upgrades.is_empty()).then(|| from.is_some_and(|from| from <= epoch.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_version_changes_exactly_at_the_fork_epoch() {
        let sepolia = Network::built_in("sepolia").unwrap();
        assert_eq!(
            sepolia.version_at(Height(222_463)),
            Some([0x90, 0, 0, 0x73])
        );
        assert_eq!(
            sepolia.version_at(Height(222_464)),
            Some([0x90, 0, 0, 0x74])
        );
        let hoodi = Network::built_in("hoodi").unwrap();
        assert_eq!(hoodi.version_at(Height(0)), Some([0x50, 0, 0x09, 0x10]));
    }

    #[test]
    fn two_networks_are_both_named() {
        let clue = |name: &str| (format!("{name}.json"), Network::named(name));
        let error = Network::resolve(&[clue("mainnet"), clue("mainnet"), clue("gnosis")])
            .unwrap_err()
            .to_string();
        assert!(
            error.starts_with("gnosis.json: mixed networks") && error.contains("mainnet.json"),
            "{error}"
        );
    }
}
