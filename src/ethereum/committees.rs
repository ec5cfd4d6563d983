//! From an attestation's bits to its voters, with the committees of its own branch.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
use parking_lot::Mutex;

use super::attestation::{Attestation, Inclusion};
use super::preset::{Constants, Preset};
use super::shuffle::shuffle;
use super::ssz::bitlist_length;
use crate::model::note::Omitted;
use crate::model::{
    Aggregate, Check, Checkpoint, Grade, Hash, Height, Omissions, Provenance, Registry, Revision,
    Root, Signature, Skeleton, ValidatorId, Verifier,
};

/// Shuffled lists are kept for a second pass until they hold this many validators in all.
const CACHED_VALIDATORS: usize = 32 << 20;

/// What one state tells about committees.
#[derive(Clone, Debug)]
pub(crate) struct Shuffler {
    pub epoch: Height,
    pub latest_block: Root,
    pub revision: Revision,
    pub seeds: BTreeMap<Height, Hash>,
}

/// One epoch's committees by slot and index, as a node listed them for the branch of a checkpoint.
#[derive(Debug)]
pub(crate) struct BranchCommittees {
    pub checkpoint: Checkpoint,
    pub members: HashMap<(u64, u64), Vec<ValidatorId>>,
}

impl BranchCommittees {
    fn voters(&self, attestation: &Attestation) -> Result<Vec<ValidatorId>, Omitted> {
        voters(attestation, |index| {
            Some(&self.members.get(&(attestation.data.slot?, index))?[..])
        })
        .map_err(|_| Omitted::WrongLength)
    }
}

type Shuffled = Arc<OnceLock<Vec<ValidatorId>>>;

#[derive(Debug, Default)]
pub(crate) struct Committees {
    /// Committees of unknown branch by slot and index, each different list once.
    listed: HashMap<(u64, u64), Vec<Vec<ValidatorId>>>,
    pub by_branch: BTreeMap<Height, Vec<BranchCommittees>>,
    /// Ascending by epoch.
    pub states: Vec<Shuffler>,
    pub preset: Option<Preset>,
    /// Each block's slot and parent, from blocks and from the states' memory.
    pub ancestry: HashMap<Root, (u64, Root)>,
    /// By seed, which follows from the epoch and the dependent root. Oldest first.
    shuffled: Mutex<VecDeque<(Hash, Shuffled)>>,
}

impl Committees {
    pub(crate) fn list(&mut self, slot: u64, index: u64, members: Vec<ValidatorId>) {
        let candidates = self.listed.entry((slot, index)).or_default();
        if !candidates.contains(&members) {
            candidates.push(members);
        }
    }

    pub(crate) fn learn_ancestry(&mut self, skeleton: &Skeleton) {
        let blocks = skeleton.blocks.iter();
        let linked = blocks
            .filter_map(|(root, block)| Some((root.clone(), (block.slot, block.parent.clone()?))));
        self.ancestry.extend(linked);
    }

    pub(crate) fn decoder<'a>(
        &'a self,
        registry: Option<&'a Registry>,
        verifier: Option<&'a dyn Verifier>,
    ) -> Decoder<'a> {
        Decoder {
            committees: self,
            registry,
            verifier,
            dependent_roots: HashMap::default(),
            states: HashMap::default(),
        }
    }

    fn shuffled(
        &self,
        state: &Shuffler,
        epoch: Height,
        seed: &Hash,
        registry: &Registry,
        constants: &Constants,
    ) -> Shuffled {
        let cell = {
            let mut cache = self.shuffled.lock();
            let cached = cache
                .iter()
                .rev()
                .find(|(other, _)| other == seed)
                .map(|(_, cell)| cell.clone());
            cached.unwrap_or_else(|| {
                let size = cache
                    .front()
                    .and_then(|(_, cell)| cell.get())
                    .map_or(0, Vec::len)
                    .max(CACHED_VALIDATORS >> 10);
                if cache.len() * size > CACHED_VALIDATORS {
                    cache.pop_front();
                }
                let cell = Shuffled::default();
                cache.push_back((*seed, cell.clone()));
                cell
            })
        };
        cell.get_or_init(|| {
            let mut active = registry.active(state.revision, epoch);
            shuffle(&mut active, seed, constants.shuffle_round_count);
            active
        });
        cell
    }
}

/// Decodes the attestations of one height, and remembers which state serves which branch.
pub(crate) struct Decoder<'a> {
    committees: &'a Committees,
    registry: Option<&'a Registry>,
    verifier: Option<&'a dyn Verifier>,
    dependent_roots: HashMap<(&'a Root, Height), &'a Root>,
    states: HashMap<(&'a Root, Height), Option<&'a Shuffler>>,
}

impl<'a> Decoder<'a> {
    /// What cannot be decoded is entered in `omitted`.
    pub(crate) fn decode(
        &mut self,
        attestation: &'a Attestation,
        omitted: &mut Omissions,
    ) -> Option<Aggregate> {
        let mut omit = |reason| omitted.add(reason, attestation.origin.clone(), String::new());
        let by_state = self.by_state(attestation);
        let decoded = match by_state {
            Ok(aggregate) => Ok(aggregate),
            Err(Omitted::NoCommittee) => self.by_list(attestation, &mut omit),
            Err(reason) => self.by_list(attestation, &mut omit).map_err(|_| reason),
        };
        decoded.map_err(omit).ok()
    }

    fn by_state(&mut self, attestation: &'a Attestation) -> Result<Aggregate, Omitted> {
        let (Some(preset), Some(slot)) = (self.committees.preset, attestation.data.slot) else {
            return Err(Omitted::NoCommittee);
        };
        let constants = preset.constants();
        let epoch = Height(slot / constants.slots_per_epoch);
        // The including block fixes the committees. The vote's own roots only suggest them.
        let including = match &attestation.inclusion {
            Inclusion::ChildOf(parent) => Some((parent, Grade::Stated)),
            _ => None,
        };
        let voted = attestation
            .data
            .head
            .iter()
            .chain([&attestation.data.target.root])
            .map(|root| (root, Grade::LookedUp));
        let lists = self.committees.by_branch.get(&epoch).into_iter().flatten();
        for (root, grade) in including.into_iter().chain(voted) {
            let listed = lists.clone().find(|list| {
                self.dependent_root(&list.checkpoint.root, epoch, constants)
                    == self.dependent_root(root, epoch, constants)
            });
            if let Some(list) = listed {
                return Ok(aggregate(attestation, list.voters(attestation)?, grade));
            }
            if let Some(state) = self.state_for(root, epoch, constants) {
                let voters = self.voters_by_state(attestation, state, epoch, constants)?;
                return Ok(aggregate(attestation, voters, grade));
            }
        }
        // The dump does not tie the vote to any state, but a signature can.
        let mut rivals: Vec<_> = self
            .committees
            .states
            .iter()
            .filter(|state| state.seeds.contains_key(&epoch))
            .collect();
        rivals.sort_by_key(|state| state.seeds[&epoch]);
        rivals.dedup_by_key(|state| state.seeds[&epoch]);
        let candidates = rivals.into_iter().filter_map(|state| {
            self.voters_by_state(attestation, state, epoch, constants)
                .ok()
        });
        let listed = lists.filter_map(|list| list.voters(attestation).ok());
        self.by_signature(attestation, candidates.chain(listed))
            .ok_or(Omitted::NoCommittee)
    }

    /// A state with the same dependent root for `epoch` as the branch of `root`.
    fn state_for(
        &mut self,
        root: &'a Root,
        epoch: Height,
        constants: &Constants,
    ) -> Option<&'a Shuffler> {
        let wanted = self.dependent_root(root, epoch, constants);
        if let Some(known) = self.states.get(&(wanted, epoch)) {
            return *known;
        }
        let states = &self.committees.states;
        let mut candidates =
            states[states.partition_point(|state| state.epoch.plus(2) < epoch)..].iter();
        let found = candidates.find(|state| {
            state.seeds.contains_key(&epoch)
                && self.dependent_root(&state.latest_block, epoch, constants) == wanted
        });
        self.states.insert((wanted, epoch), found);
        found
    }

    /// The branch's latest block at or before the last slot of two epochs earlier. Where the known
    /// blocks end sooner, the missing one stands for it: all its descendants share that block.
    fn dependent_root(&mut self, from: &'a Root, epoch: Height, constants: &Constants) -> &'a Root {
        let last_slot = (epoch.0.saturating_sub(1) * constants.slots_per_epoch).saturating_sub(1);
        let (mut root, mut passed, mut below) = (from, Vec::new(), None);
        // Slots must fall, or a cycle in bad input would never end.
        while let Some((slot, parent)) = self
            .committees
            .ancestry
            .get(root)
            .filter(|(slot, _)| *slot > last_slot && below.is_none_or(|below| *slot < below))
        {
            if let Some(known) = self.dependent_roots.get(&(root, epoch)) {
                root = known;
                break;
            }
            passed.push(root);
            (root, below) = (parent, Some(*slot));
        }
        self.dependent_roots
            .extend(passed.into_iter().map(|passed| ((passed, epoch), root)));
        root
    }

    fn voters_by_state(
        &self,
        attestation: &Attestation,
        state: &Shuffler,
        epoch: Height,
        constants: &Constants,
    ) -> Result<Vec<ValidatorId>, Omitted> {
        let registry = self.registry.ok_or(Omitted::NoCommittee)?;
        let shuffled =
            self.committees
                .shuffled(state, epoch, &state.seeds[&epoch], registry, constants);
        let active = shuffled.get().ok_or(Omitted::NoCommittee)?;
        let slots = constants.slots_per_epoch as usize;
        let per_slot = (active.len() / slots / constants.target_committee_size)
            .clamp(1, constants.max_committees_per_slot);
        let slot_in_epoch =
            (attestation.data.slot.unwrap_or(0) % constants.slots_per_epoch) as usize;
        let boundary = |number: usize| active.len() * number / (slots * per_slot);
        voters(attestation, |index| {
            let number =
                (index < per_slot as u64).then(|| slot_in_epoch * per_slot + index as usize)?;
            Some(&active[boundary(number)..boundary(number + 1)])
        })
        .map_err(|_| Omitted::WrongLength)
    }

    fn by_list(
        &self,
        attestation: &Attestation,
        mut omit: impl FnMut(Omitted),
    ) -> Result<Aggregate, Omitted> {
        let candidates = |index| self.committees.listed.get(&(attestation.data.slot?, index));
        let nth = |nth: usize| {
            voters(attestation, |index| {
                candidates(index).map(|lists| &lists[nth.min(lists.len() - 1)][..])
            })
        };
        let rivals = committee_indices(attestation)
            .filter_map(candidates)
            .map(Vec::len)
            .max()
            .unwrap_or(0);
        if rivals < 2 {
            return nth(0).map(|voters| aggregate(attestation, voters, Grade::LookedUp));
        }
        let settled = self.by_signature(attestation, (0..rivals).filter_map(|n| nth(n).ok()));
        settled
            .inspect(|_| omit(Omitted::CommitteeBySignature))
            .ok_or(Omitted::TwoCommittees)
    }

    fn by_signature(
        &self,
        attestation: &Attestation,
        candidates: impl Iterator<Item = Vec<ValidatorId>>,
    ) -> Option<Aggregate> {
        let (verifier, signature) = (self.verifier?, attestation.signature.as_ref()?);
        // Each try has its own verdict.
        let tries = candidates.map(|voters| Aggregate {
            signature: Some(Signature::new(&signature.bytes)),
            ..aggregate(attestation, voters, Grade::LookedUp)
        });
        tries
            .inspect(|tried| verifier.verify(&[tried]))
            .find(|tried| tried.check() == Check::Valid)
    }
}

fn aggregate(attestation: &Attestation, voters: Vec<ValidatorId>, grade: Grade) -> Aggregate {
    let provenance = Provenance {
        included: attestation.inclusion != Inclusion::Unknown,
        grade,
    };
    Aggregate {
        signature: attestation.signature.clone(),

        ..Aggregate::new(
            attestation.data.clone(),
            voters,
            attestation.origin.clone(),
            provenance,
        )
    }
}

fn is_set(bits: &[u8], position: usize) -> bool {
    bits[position / 8] >> (position % 8) & 1 == 1
}

/// Named by `committee_bits` since Electra, and by `data.index` before.
fn committee_indices(attestation: &Attestation) -> impl Iterator<Item = u64> {
    let bits = attestation.committee_bits.as_deref();
    let named = bits
        .into_iter()
        .flat_map(|bits| (0..bits.len() * 8).filter(|position| is_set(bits, *position)));
    named
        .map(|index| index as u64)
        .chain(attestation.data.index.filter(|_| bits.is_none()))
}

/// The bits run through the named committees in order, and must end exactly with the last.
fn voters<'c>(
    attestation: &Attestation,
    committee: impl Fn(u64) -> Option<&'c [ValidatorId]>,
) -> Result<Vec<ValidatorId>, Omitted> {
    let committees: Vec<_> = committee_indices(attestation)
        .map(committee)
        .collect::<Option<_>>()
        .ok_or(Omitted::NoCommittee)?;
    let bits = &attestation.aggregation_bits;
    if committees.is_empty()
        || bitlist_length(bits) != Some(committees.iter().map(|members| members.len()).sum())
    {
        return Err(Omitted::WrongLength);
    }
    let members = committees.into_iter().flatten().enumerate();
    Ok(members
        .filter(|(position, _)| is_set(bits, *position))
        .map(|(_, member)| *member)
        .collect())
}
