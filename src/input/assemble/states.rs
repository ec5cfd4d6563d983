//! Reads the states one at a time, in slot order, keeping only what changed.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashSet;

use super::blocks::Headers;
use crate::base::error::{Error, Result};
use crate::base::progress::Progress;
use crate::ethereum::block::SignedHeader;
use crate::ethereum::committees::Shuffler;
use crate::ethereum::error::DecodeError;
use crate::ethereum::state::State;
use crate::input::dump::Dump;

use crate::input::records::Records;
use crate::model::note::InputNote;
use crate::model::{
    Block, Checkpoint, Hash, Height, Label, Origin, Recorded, Registry, RegistryEntry, Revision,
    Root, ValidatorId,
};

pub(crate) struct FromStates {
    pub registry: Registry,
    /// Sorted.
    pub revisions: Vec<(Checkpoint, Revision)>,
}

struct Reader<'a> {
    dump: &'a mut Dump,
    headers: &'a Headers,
    /// The epochs whose committees are needed.
    epochs: BTreeSet<Height>,
    /// With neither blocks nor rows, the states' memory gives the tree from this height on.
    tree_from: Option<Height>,
    /// The checkpoints in the states' memory, each with the root of its parent.
    remembered: BTreeMap<Checkpoint, (Option<Root>, Origin)>,
    result: FromStates,
    validators: usize,
    latest_blocks: Vec<(Root, Block)>,
}

pub(crate) fn read(
    dump: &mut Dump,
    records: &mut Records,
    headers: &Headers,
) -> Result<Option<FromStates>> {
    let mut pending = std::mem::take(&mut records.states);
    pending.sort_by(|a, b| (a.prefix.slot, &a.origin).cmp(&(b.prefix.slot, &b.origin)));
    let Some(first) = pending.first() else {
        dump.skeleton.imply_genesis();
        return Ok(None);
    };
    let preset = first
        .prefix
        .preset(&dump.network)
        .map_err(|cause| Error::input(&first.origin, cause))?;
    if dump.network.preset.replace(preset).is_none() {
        dump.notes.add(InputNote::PresetAssumed {
            preset: preset.name(),
        });
    }
    dump.committees.preset = Some(preset);
    let undecoded = dump.votes.spool.undecoded();
    let slots = undecoded.iter().filter_map(|data| data.slot);
    let epochs: BTreeSet<_> = slots
        .map(|slot| Height(slot / preset.constants().slots_per_epoch))
        .chain(records.committee_epochs.iter().copied())
        .collect();
    let voted = records.voted.iter().map(|(first, _)| *first);
    let tree_from = voted
        .chain(epochs.first().copied())
        .min()
        .filter(|_| dump.skeleton.is_empty());

    let progress = Progress::new(
        dump.options.progress,
        "Reading states",
        pending.len() as u64,
    );
    let result = FromStates {
        registry: Registry::default(),
        revisions: Vec::new(),
    };
    let mut reader = Reader {
        dump,
        headers,
        epochs,
        tree_from,
        remembered: BTreeMap::new(),
        result,
        validators: 0,
        latest_blocks: Vec::new(),
    };
    let last = pending.len();
    for (state, number) in pending.into_iter().zip(1..) {
        state
            .prefix
            .preset(&reader.dump.network)
            .and_then(|_| state.prefix.check_fork(&reader.dump.network))
            .map_err(|cause| Error::input(&state.origin, cause))?;
        let bytes = (state.load)()?;
        let damaged = |cause| {
            let cause = format!("{cause}, so this state is damaged or cut short; copy it again");
            Error::input(&state.origin, cause)
        };
        let view = State::new(&bytes, preset).map_err(damaged)?;
        reader.add_validators(&view, &state.origin)?;
        if number == last {
            let all = view
                .withdrawal_credentials()
                .map_err(|cause| damaged(cause.into()))?;
            let address =
                |(index, credentials)| Some((ValidatorId(index), Label::address_in(&credentials)?));
            records
                .withdrawals
                .extend((0..).zip(all).filter_map(address));
        }
        let checkpoints = reader.add_history(&view, &state.origin).map_err(damaged)?;
        reader.remember(checkpoints, &state.origin);
        progress.advance(1);
    }
    reader.add_checkpoints()?;
    reader.finish().map(Some)
}

impl Reader<'_> {
    fn add_validators(&mut self, state: &State, origin: &Origin) -> Result<()> {
        let validators = state
            .validators()
            .map_err(|cause| Error::input(origin, cause))?;
        let count = validators.len();
        if count > ValidatorId::FIRST_NAMED as usize {
            return Err(Error::input(
                origin,
                format!(
                    "{count} validators are more than the limit of {}",
                    ValidatorId::FIRST_NAMED
                ),
            ));
        }
        let registry = &mut self.result.registry;
        registry.reserve(count.saturating_sub(self.validators));
        for (id, (key, record)) in (0..).map(ValidatorId).zip(validators) {
            registry.set(id, record);
            // Since Electra, branches that split can give one new index to different keys.
            if !self.dump.validators.set_key(id, &key) {
                self.dump.validators.dispute_key(id);
            }
        }
        (count..self.validators)
            .for_each(|index| registry.set(ValidatorId(index as u32), RegistryEntry::ABSENT));
        self.validators = count;
        Ok(())
    }

    /// Returns the checkpoints that the state remembers, ascending, ending with its own.
    fn add_history(
        &mut self,
        state: &State,
        origin: &Origin,
    ) -> Result<Vec<Checkpoint>, DecodeError> {
        let header = state.latest_header(origin.clone())?;
        let (slot, parent) = (header.slot, Root::Hash(header.header.parent_root));
        let latest = self.root_of(header, state)?;
        let roots = state.block_roots()?;
        let ancestry = &mut self.dump.committees.ancestry;
        for pair in roots
            .windows(2)
            .filter(|pair| pair[0].1 != pair[1].1 && !self.epochs.is_empty())
        {
            ancestry.insert(Root::Hash(pair[1].1), (pair[1].0, Root::Hash(pair[0].1)));
        }
        ancestry.insert(latest.clone(), (slot, parent.clone()));
        self.latest_blocks.push((
            latest.clone(),
            Block {
                slot,
                parent: Some(parent),
                origin: origin.clone(),
            },
        ));

        let revision = self.result.registry.revision();
        let seeds = state.seeds(&self.epochs)?.into_iter().collect();
        self.dump.committees.states.push(Shuffler {
            epoch: state.epoch(),
            latest_block: latest.clone(),
            revision,
            seeds,
        });
        self.dump.keys_as_of = Some(state.epoch());
        let recorded = state.recorded()?.map(|(checkpoint, status)| Recorded {
            checkpoint,
            status,
            origin: origin.clone(),
        });
        self.dump.recorded.extend(recorded);

        let slots_per_epoch = state.preset.constants().slots_per_epoch;
        let by_slot = roots
            .into_iter()
            .map(|(slot, root)| (slot, Root::Hash(root)))
            .chain([(state.slot, latest)]);
        let starts = by_slot.filter(|(slot, _)| slot.is_multiple_of(slots_per_epoch));
        let checkpoints: Vec<_> = starts
            .map(|(slot, root)| Checkpoint::at(root, Height(slot / slots_per_epoch)))
            .collect();
        self.result
            .revisions
            .extend(checkpoints.last().map(|own| (own.clone(), revision)));
        Ok(checkpoints)
    }

    /// A header lacks its state root until the next slot. A block at hand spares hashing the state.
    fn root_of(&self, mut header: SignedHeader, state: &State) -> Result<Root, DecodeError> {
        if header.header.state_root == Hash::default() {
            let key = (
                header.slot,
                header.header.parent_root,
                header.header.body_root.unwrap_or_default(),
            );
            if let Some(Some(root)) = self.headers.get(&key) {
                return Ok(root.clone());
            }
            header.header.state_root = state.root()?;
        }
        header.root().map(Root::Hash).ok_or(DecodeError::NoBodyRoot)
    }

    /// Reaches back from the first voted height to where the states agree, so that a split before
    /// the votes does not look like a gap.
    fn add_checkpoints(&mut self) -> Result<()> {
        let Some(from) = self.tree_from else {
            return Ok(());
        };
        let heights = self.remembered.keys().map(|checkpoint| checkpoint.height);
        let earlier: Vec<_> = heights.filter(|height| *height < from).collect();
        let agreed = earlier.chunk_by(Height::eq).rfind(|same| same.len() == 1);
        let cut = agreed.map_or(Height(0), |same| same[0]);
        for (checkpoint, (parent, origin)) in std::mem::take(&mut self.remembered) {
            if checkpoint.height >= cut {
                self.dump
                    .skeleton
                    .add_checkpoint(checkpoint, parent, origin)?;
            }
        }
        Ok(())
    }

    fn remember(&mut self, checkpoints: Vec<Checkpoint>, origin: &Origin) {
        let mut parent = None;
        for checkpoint in checkpoints {
            let parent = parent.replace(checkpoint.root.clone());
            let known = self.remembered.entry(checkpoint);
            let known = known.or_insert_with(|| (None, origin.clone()));
            known.0 = known.0.take().or(parent);
        }
    }

    /// A state's last block joins the tree only where it touches it: a state that is there for its
    /// keys must not look like a gap.
    fn finish(mut self) -> Result<FromStates> {
        let skeleton = &mut self.dump.skeleton;
        let parents: HashSet<Root> = skeleton
            .blocks
            .values()
            .filter_map(|block| block.parent.clone())
            .collect();

        for (root, block) in self.latest_blocks {
            let has_parent = block
                .parent
                .as_ref()
                .is_some_and(|parent| skeleton.blocks.contains_key(parent));
            if !skeleton.blocks.contains_key(&root) && (has_parent || parents.contains(&root)) {
                skeleton.add_block(root, block)?;
            }
        }
        skeleton.imply_genesis();

        self.dump.committees.learn_ancestry(skeleton);
        self.result.revisions.sort();
        Ok(self.result)
    }
}
