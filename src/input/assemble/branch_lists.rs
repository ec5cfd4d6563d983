//! Validator and committee lists that are tied to a checkpoint stand in for that branch's state.

use super::states::FromStates;
use crate::input::dump::Dump;
use crate::input::records::Records;
use crate::model::{Registry, RegistryEntry, VoterSet};

/// Adds each list of validators as one more revision beside those of the states.
pub(super) fn add_validators(
    dump: &mut Dump,
    records: &mut Records,
    from_states: Option<FromStates>,
) -> Option<FromStates> {
    let mut lists = std::mem::take(&mut records.branch_validators);
    if lists.is_empty() {
        return from_states;
    }
    lists.sort_by(|a, b| (&a.checkpoint, a.rows.len()).cmp(&(&b.checkpoint, b.rows.len())));
    let mut result = from_states.unwrap_or_else(|| FromStates {
        registry: Registry::default(),
        revisions: Vec::new(),
    });
    for list in lists {
        let listed: VoterSet = list.rows.iter().map(|(id, ..)| *id).collect();
        let absent = result
            .registry
            .validators()
            .filter(|id| !listed.contains(*id));
        for id in Vec::from_iter(absent) {
            result.registry.set(id, RegistryEntry::ABSENT);
        }
        // A provider may cut a list short. A validator is listed four epochs before it is active.
        let committees = records.branch_committees.iter();
        let committees =
            committees.filter(|other| other.checkpoint.height <= list.checkpoint.height.plus(4));
        let members = committees.flat_map(|other| other.members.values().map(Vec::as_slice));
        let members = VoterSet::gather(&[members.collect()]).0;
        if members.iter().any(|id| !listed.contains(id)) {
            dump.in_committees = VoterSet::union(&[&dump.in_committees, &members]);
        }
        for (id, key, record) in list.rows {
            result.registry.set(id, record);
            if !dump.validators.set_key(id, &key) {
                dump.validators.dispute_key(id);
            }
        }
        dump.keys_as_of = dump.keys_as_of.max(Some(list.checkpoint.height));
        result
            .revisions
            .push((list.checkpoint, result.registry.revision()));
    }
    result.revisions.sort();
    Some(result)
}

/// Call once the blocks are placed, since they tell which branch a list serves.
pub(in crate::input) fn add_committees(dump: &mut Dump, records: &mut Records) {
    for list in records.branch_committees.drain(..) {
        let lists = dump
            .committees
            .by_branch
            .entry(list.checkpoint.height)
            .or_default();
        let position = lists.partition_point(|other| other.checkpoint < list.checkpoint);
        lists.insert(position, list);
    }
    if !dump.committees.by_branch.is_empty() {
        dump.committees.preset = dump.committees.preset.or(dump.network.preset);
        dump.committees.learn_ancestry(&dump.skeleton);
    }
}
