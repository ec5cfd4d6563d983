//! Beacon states: the registry, the seeds of the committees and the recent block roots.

use super::attestation::checkpoint_from_ssz;
use super::block::SignedHeader;
use super::containers::{LAYOUTS, Layout};
use super::error::DecodeError;
use super::fork::Fork;
use super::network::Network;
use super::preset::Preset;
use super::schedule::Version;
use super::ssz::{SszError, View};
use crate::base::json::{Fault, Object};
use crate::model::{Checkpoint, Hash, Height, Origin, PublicKey, RecordedAs, RegistryEntry};

/// Enough of a state to see its first offset under any preset.
pub(crate) const HEAD: usize = 1 << 20;
const DOMAIN_BEACON_ATTESTER: [u8; 4] = [1, 0, 0, 0];

/// The first fields, which every fork has in the same places.
#[derive(Clone, Debug)]
pub(crate) struct Prefix {
    pub slot: u64,
    genesis_time: u64,
    genesis_validators_root: Hash,
    versions: [Version; 2],
    fork_epoch: u64,
    /// The presets that its layout fits: mainnet's and Gnosis's are alike before Fulu.
    presets: Vec<Preset>,
    /// The newest fork that its layout fits.
    fork: Fork,
}

impl Prefix {
    /// `None` if `head` does not start a state, and an error if it is one of an unknown fork.
    pub(crate) fn read(head: &[u8]) -> Option<Result<Self, DecodeError>> {
        fn at<const N: usize>(head: &[u8], position: usize) -> Option<[u8; N]> {
            head.get(position..)?.first_chunk().copied()
        }
        let number = |position| at(head, position).map(u64::from_le_bytes);
        let (slot, fork_epoch, header_slot) = (number(40)?, number(56)?, number(64)?);
        let layouts = LAYOUTS.iter().filter(|layout| layout.state.fits(head));
        let mut presets: Vec<_> = layouts.clone().map(|layout| layout.preset).collect();
        presets.dedup();
        let versions = [at(head, 48)?, at(head, 52)?];
        if let Some(fork) = layouts.map(|layout| layout.fork).max() {
            return Some(Ok(Self {
                slot,
                genesis_time: number(0)?,
                genesis_validators_root: at(head, 8)?,
                versions,
                fork_epoch,
                presets,
                fork,
            }));
        }
        let plausible = (1..1 << 40).contains(&number(0)?)
            && header_slot <= slot
            && fork_epoch <= slot
            && slot < 1 << 40;
        plausible.then_some(Err(DecodeError::UnknownState(versions[1])))
    }

    pub(crate) fn network(&self) -> Network {
        let mut network = Network::with_genesis(self.genesis_validators_root, self.genesis_time);
        if let [only] = self.presets[..] {
            network.preset = Some(only);
        }
        let epoch = self.slot
            / network
                .preset
                .unwrap_or(self.presets[0])
                .constants()
                .slots_per_epoch;
        let proven = &mut network.schedule.proven;
        proven.push((self.fork_epoch..=epoch, self.versions[1]));
        proven.extend(
            self.fork_epoch
                .checked_sub(1)
                .map(|before| (before..=before, self.versions[0])),
        );
        network
    }

    pub(crate) fn preset(&self, network: &Network) -> Result<Preset, DecodeError> {
        match network.preset {
            Some(preset) if self.presets.contains(&preset) => Ok(preset),
            Some(preset) => Err(DecodeError::OtherPreset(preset)),
            None => Ok(self.presets[0]),
        }
    }

    /// Refuses a state whose version is that of no fork known here. The schedule may end before its fork.
    pub(crate) fn check_fork(&self, network: &Network) -> Result<(), DecodeError> {
        let upgrades = &network.schedule.upgrades;
        let is_known = match upgrades
            .iter()
            .find(|(_, (_, version))| *version == self.versions[1])
        {
            Some((name, _)) => Fork::named(name).is_some(),
            None => !upgrades.contains_key(self.fork.name()),
        };
        is_known
            .then_some(())
            .ok_or(DecodeError::UnknownVersion(self.versions[1]))
    }
}

/// A JSON state as SSZ. It shows its fork by its fields, and its preset by its vectors.
pub(crate) fn json_to_ssz(state: &Object) -> Result<Vec<u8>, Fault> {
    let forks = Layout::forks_of(state, |layout| &layout.state);
    let is_whole = |fork: &&Fork| {
        Layout::of(Preset::Mainnet, **fork)
            .state
            .is_filled_by(state)
    };
    let fork = forks.iter().rfind(is_whole).or(forks.first());
    let &fork = fork.ok_or_else(|| state.whole.fault(Fork::unknown("is a state that")))?;
    let roots = state.need("block_roots")?.items()?.len();
    let lookahead = state
        .get("proposer_lookahead")
        .map(|list| list.items())
        .transpose()?
        .map(|list| list.len() as u64);
    let preset = Preset::ALL.into_iter().find(|preset| {
        let constants = preset.constants();
        constants.slots_per_historical_root == roots
            && lookahead.is_none_or(|length| length == 2 * constants.slots_per_epoch)
    });
    let preset = preset.ok_or_else(|| {
        state
            .whole
            .fault("is a state of an unknown preset; mainnet, minimal and gnosis are known")
    })?;
    let mut bytes = Vec::new();
    Layout::of(preset, fork)
        .state
        .encode(state.whole, &mut bytes)?;
    Ok(bytes)
}

pub(crate) struct State<'a> {
    view: View<'a>,
    pub preset: Preset,
    pub slot: u64,
}

impl<'a> State<'a> {
    pub(crate) fn new(bytes: &'a [u8], preset: Preset) -> Result<Self, DecodeError> {
        let whole = |view: View<'a>| {
            view.check_containers()?;
            Ok(Self {
                view,
                preset,
                slot: view.u64("slot")?,
            })
        };
        let layouts = LAYOUTS
            .iter()
            .filter(|layout| layout.preset == preset && layout.state.fits(bytes));
        let tried = layouts.map(|layout| whole(View::new("state", &layout.state, bytes)));
        tried
            .reduce(Result::or)
            .unwrap_or(Err(DecodeError::NoLayout))
    }

    pub(crate) fn epoch(&self) -> Height {
        Height(self.slot / self.preset.constants().slots_per_epoch)
    }

    /// In index order.
    pub(crate) fn validators(
        &self,
    ) -> Result<impl ExactSizeIterator<Item = (PublicKey, RegistryEntry)> + use<'a>, SszError> {
        let list = self.view.field("validators")?;
        let start = |name| list.item_field(name).map(|range| range.start);
        let (key, balance, slashed) = (
            start("pubkey")?,
            start("effective_balance")?,
            start("slashed")?,
        );
        let withdrawable = start("withdrawable_epoch")?;
        let (activation, exit) = (start("activation_epoch")?, start("exit_epoch")?);
        Ok(list.chunks()?.map(move |bytes| {
            let number = |start: usize| {
                u64::from_le_bytes(std::array::from_fn(|offset| bytes[start + offset]))
            };
            let record = RegistryEntry {
                balance: number(balance),
                activation: number(activation),
                exit: number(exit),
                slashed: bytes[slashed] != 0,
                ..RegistryEntry::ABSENT
            }
            .withdrawable_at(number(withdrawable));
            (std::array::from_fn(|offset| bytes[key + offset]), record)
        }))
    }

    /// In the order of [`Self::validators`].
    pub(crate) fn withdrawal_credentials(&self) -> Result<impl Iterator<Item = Hash>, SszError> {
        let list = self.view.field("validators")?;
        // They follow the key in every fork.
        let at = size_of::<PublicKey>();
        Ok(list
            .chunks()?
            .map(move |bytes| std::array::from_fn(|offset| bytes[at + offset])))
    }

    pub(crate) fn recorded(&self) -> Result<[(Checkpoint, RecordedAs); 3], SszError> {
        let read = |name| checkpoint_from_ssz(self.view.field(name)?);
        Ok([
            (
                read("previous_justified_checkpoint")?,
                RecordedAs::Justified,
            ),
            (read("current_justified_checkpoint")?, RecordedAs::Justified),
            (read("finalized_checkpoint")?, RecordedAs::Finalized),
        ])
    }

    /// Its state root is zero if the block is of this very slot: see [`Self::root`].
    pub(crate) fn latest_header(&self, origin: Origin) -> Result<SignedHeader, SszError> {
        SignedHeader::from_ssz(self.view.field("latest_block_header")?, None, origin)
    }

    /// Hashes the whole state, which takes seconds on mainnet.
    pub(crate) fn root(&self) -> Result<Hash, SszError> {
        self.view.root()
    }

    /// The latest block at each slot that the state remembers, ascending, up to the slot before its own.
    pub(crate) fn block_roots(&self) -> Result<Vec<(u64, Hash)>, SszError> {
        let (roots, _) = self.view.field("block_roots")?.bytes.as_chunks();
        let slots = self.slot.saturating_sub(roots.len() as u64)..self.slot;
        Ok(slots
            .map(|slot| (slot, roots[(slot % roots.len() as u64) as usize]))
            .collect())
    }

    /// The shuffling seed of each of `epochs` that this state can tell. That of two epochs on holds
    /// only for a branch with no further block in this epoch, which the dependent root decides.
    pub(crate) fn seeds(
        &self,
        epochs: &std::collections::BTreeSet<Height>,
    ) -> Result<Vec<(Height, Hash)>, SszError> {
        let (mixes, _) = self.view.field("randao_mixes")?.bytes.as_chunks::<32>();
        let length = mixes.len() as u64;
        let last = self.epoch().plus(2);
        let seed = |epoch: &Height| {
            let mix = &mixes[((epoch.0 % length + length - 2) % length) as usize];
            (
                *epoch,
                ethereum_hashing::hash_fixed(
                    &[&DOMAIN_BEACON_ATTESTER[..], &epoch.0.to_le_bytes(), mix].concat(),
                ),
            )
        };
        Ok(epochs
            .range(Height(last.0.saturating_sub(length - 1))..=last)
            .map(seed)
            .collect())
    }
}
