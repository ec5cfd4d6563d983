//! Which chain the data is from, put together from what each file tells.

use std::collections::BTreeMap;

use super::clock::Clock;
use super::fork::Fork;
use super::parameters::Parameters;
use super::preset::Preset;
use super::schedule::Schedule;
use crate::base::error::{Error, Result};
use crate::base::words::Unit;
use crate::model::{Hash, Height, hex_array};

struct BuiltIn {
    name: &'static str,
    preset: Preset,
    genesis_validators_root: &'static str,
    genesis_time: u64,
    /// The epoch and version of each fork that has happened, from phase0 on.
    forks: &'static [(u64, u32)],
    /// The published versions of the forks to come.
    next: &'static [u32],
}

/// 1 March 2027. A fork is announced months ahead, so no other version than these comes sooner.
const BUILT_IN_UNTIL: u64 = 1_803_859_200;

#[rustfmt::skip]
const BUILT_IN: [BuiltIn; 5] = [
    BuiltIn {
        name: "mainnet",
        preset: Preset::Mainnet,
        genesis_validators_root: "4b363db94e286120d76eb905340fdd4e54bfe9f06bf33ff6cf5ad27f511bfe95",
        genesis_time: 1_606_824_023,
        forks: &[
            (0, 0x0000_0000), (74_240, 0x0100_0000), (144_896, 0x0200_0000), (194_048, 0x0300_0000),
            (269_568, 0x0400_0000), (364_032, 0x0500_0000), (411_392, 0x0600_0000),
        ],
        next: &[0x0700_0000, 0x0800_0000],
    },
    BuiltIn {
        name: "sepolia",
        preset: Preset::Mainnet,
        genesis_validators_root: "d8ea171f3c94aea21ebc42a1ed61052acf3f9209c00e4efbaaddac09ed9b8078",
        genesis_time: 1_655_733_600,
        forks: &[
            (0, 0x9000_0069), (50, 0x9000_0070), (100, 0x9000_0071), (56_832, 0x9000_0072),
            (132_608, 0x9000_0073), (222_464, 0x9000_0074), (272_640, 0x9000_0075), (353_024, 0x9000_0076),
        ],
        next: &[],
    },
    BuiltIn {
        name: "hoodi",
        preset: Preset::Mainnet,
        genesis_validators_root: "212f13fc4df078b6cb7db228f1c8307566dcecf900867401a92023d7ba99cb5f",
        genesis_time: 1_742_213_400,
        forks: &[
            (0, 0x1000_0910), (0, 0x2000_0910), (0, 0x3000_0910), (0, 0x4000_0910),
            (0, 0x5000_0910), (2048, 0x6000_0910), (50_688, 0x7000_0910),
        ],
        next: &[0x8000_0910],
    },
    BuiltIn {
        name: "holesky",
        preset: Preset::Mainnet,
        genesis_validators_root: "9143aa7c615a7f7115e2b6aac319c03529df8242ae705fba9df39b79c59fa8b1",
        genesis_time: 1_695_902_400,
        forks: &[
            (0, 0x0101_7000), (0, 0x0201_7000), (0, 0x0301_7000), (256, 0x0401_7000),
            (29_696, 0x0501_7000), (115_968, 0x0601_7000), (165_120, 0x0701_7000),
        ],
        next: &[],
    },
    BuiltIn {
        name: "gnosis",
        preset: Preset::Gnosis,
        genesis_validators_root: "f5dcb5564e829aab27264b9becd5dfaa017085611224cb3036f573368dbb9d47",
        genesis_time: 1_638_993_340,
        forks: &[
            (0, 0x0000_0064), (512, 0x0100_0064), (385_536, 0x0200_0064), (648_704, 0x0300_0064),
            (889_856, 0x0400_0064), (1_337_856, 0x0500_0064), (1_714_688, 0x0600_0064),
        ],
        next: &[],
    },
];

impl BuiltIn {
    fn network(&self) -> Network {
        let mut schedule = Schedule::default();
        for (fork, (epoch, version)) in Fork::all().zip(self.forks) {
            schedule.add(fork.name().into(), Some(*epoch), version.to_be_bytes());
        }
        schedule
            .announced
            .extend(self.next.iter().map(|version| version.to_be_bytes()));
        Network {
            name: Some(self.name.into()),
            preset: Some(self.preset),
            genesis_validators_root: hex_array(self.genesis_validators_root.as_bytes()),
            genesis_time: Some(self.genesis_time),
            schedule,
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
    /// In seconds since 1970.
    pub genesis_time: Option<u64>,
    pub schedule: Schedule,
    /// Those of the [`Parameters`] that a config gives.
    pub stated: BTreeMap<&'static str, u64>,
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

    pub(crate) fn with_genesis(root: Hash, time: u64) -> Self {
        let mut network = Self::with_genesis_root(root);
        // Test chains start at 0, which is no date.
        network.genesis_time = network.genesis_time.or((time > 0).then_some(time));
        network
    }

    /// Takes the constants of a config. `value` gives the whole number under a key, if there is one.
    pub(crate) fn state_parameters(&mut self, value: impl Fn(&str) -> Option<u64>) {
        let seconds = value("SECONDS_PER_SLOT").and_then(|seconds| seconds.checked_mul(1000));
        self.stated
            .extend(seconds.map(|ms| ("slot_duration_ms", ms)));
        for key in Parameters::KEYS {
            self.stated
                .extend(value(&key.to_ascii_uppercase()).map(|value| (*key, value)));
        }
    }

    /// An execution payload's timestamp is the genesis time plus its slot's.
    pub(crate) fn with_timestamp(slot: u64, timestamp: u64) -> Option<Self> {
        let fits = |known: &&BuiltIn| {
            let seconds = Parameters::new(known.preset, &BTreeMap::new()).slot_duration_ms / 1000;
            slot.checked_mul(seconds as u64)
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
        // Devnets copy a config's name, and often its versions too, so its dates must fit as well.
        let by_config = merged
            .config_name
            .as_deref()
            .and_then(Self::built_in)
            .filter(|known| {
                !merged.schedule.upgrades.is_empty()
                    && merged.schedule.parts_from(&known.schedule).is_none()
                    && merged.disagreement(known).is_none()
            });
        if let Some(known) = by_config.or_else(|| merged.as_built_in()) {
            merged.absorb(&known);
            merged.schedule.overrule(&known.schedule);
        }
        Ok(merged)
    }

    fn disagreement(&self, other: &Self) -> Option<&'static str> {
        fn differ<T: PartialEq>(a: Option<T>, b: Option<T>) -> bool {
            a.zip(b).is_some_and(|(a, b)| a != b)
        }
        // Of a built-in network's forks, an older config can have had another date only for the last.
        let rewrites_history = |a: &Self, b: &Self| {
            let parted = a
                .as_built_in()
                .and_then(|known| Some((known.schedule.parts_from(&b.schedule)?, known.schedule)));
            parted.is_some_and(|(at, past)| at <= past.checkable_from(Height(u64::MAX)))
        };
        let schedules = self.schedule.contradicts(&other.schedule)
            || rewrites_history(self, other)
            || rewrites_history(other, self);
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
            (schedules, "fork versions or epochs"),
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
        self.genesis_time = self.genesis_time.or(other.genesis_time);
        self.schedule.absorb(&other.schedule);
        self.stated.extend(&other.stated);
    }

    fn as_built_in(&self) -> Option<Self> {
        Self::built_in(self.name.as_deref()?)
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

    /// A config's, else those that go with the preset, else mainnet's.
    pub(crate) fn parameters(&self) -> Parameters {
        Parameters::new(self.preset.unwrap_or(Preset::Mainnet), &self.stated)
    }

    /// Whether the parameters are this network's own, and not just usual for its preset.
    pub(crate) fn has_own_parameters(&self) -> bool {
        self.stated.contains_key("churn_limit_quotient") || self.as_built_in().is_some()
    }

    /// Whose [`Self::parameters`] those are.
    pub(crate) fn source_of_parameters(&self) -> &str {
        match self.has_own_parameters() {
            true => self.name.as_deref().unwrap_or("the config"),
            false => self.preset.unwrap_or(Preset::Mainnet).name(),
        }
    }

    pub(crate) fn unit(&self) -> Unit {
        if self.preset == Some(Preset::Gnosis) {
            Unit::Gno
        } else {
            Unit::Eth
        }
    }

    /// If the genesis time and the length of a slot are known.
    pub(crate) fn clock(&self) -> Option<Clock> {
        let is_timed = self.stated.contains_key("slot_duration_ms") || self.as_built_in().is_some();
        let parameters = self.parameters();
        Some(Clock {
            genesis_ms: u128::from(self.genesis_time.filter(|_| is_timed)?) * 1000,
            slot_ms: parameters.slot_duration_ms,
            slots_per_epoch: (self.slots_per_epoch())
                .map_or(parameters.slots_per_epoch, u128::from),
        })
    }

    pub(crate) fn slot_now(&self) -> Option<u64> {
        self.clock()?.slot_now()
    }

    pub(crate) fn epoch_now(&self) -> Option<Height> {
        Some(Height(self.slot_now()? / self.slots_per_epoch()?))
    }

    /// Whether a signing root that fits none of the known versions is that of another message. If
    /// a config is given it is taken to be current, and the built-in schedules to be so for a while.
    pub(crate) fn knows_versions_at(&self, epoch: Height) -> bool {
        let elapsed = self
            .genesis_time
            .map(|genesis| BUILT_IN_UNTIL.saturating_sub(genesis));
        let is_recent =
            |seconds| epoch.0 as f64 * self.parameters().epoch_seconds() < seconds as f64;
        self.schedule.covers(epoch)
            || !self.stated.is_empty()
            || (!self.schedule.upgrades.is_empty()
                && (self.as_built_in().is_none() || elapsed.is_some_and(is_recent)))
    }

    /// The epoch that a built-in network has reached by now, and at least that of its last fork.
    /// Any other may have ended long ago, and is taken as the input shows it.
    pub(crate) fn public_epoch_now(&self) -> Option<Height> {
        let known = self.as_built_in()?;
        known
            .epoch_now()
            .max(known.schedule.last_epoch().map(Height))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_version_changes_exactly_at_the_fork_epoch() {
        let sepolia = Network::built_in("sepolia").unwrap();
        assert_eq!(
            sepolia.schedule.version_at(Height(222_463)),
            Some([0x90, 0, 0, 0x73])
        );
        assert_eq!(
            sepolia.schedule.version_at(Height(222_464)),
            Some([0x90, 0, 0, 0x74])
        );
        let hoodi = Network::built_in("hoodi").unwrap();
        assert_eq!(
            hoodi.schedule.version_at(Height(0)),
            Some([0x50, 0, 0x09, 0x10])
        );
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
