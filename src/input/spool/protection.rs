//! Signers' records: millions in one export, each with a signing root of its own. Those of one link
//! travel as singles do, and a root is fetched only for a key that has something to compare it with.

use std::mem::discriminant;
use std::sync::Arc;

use foldhash::HashMap;

use super::singles::{RECORD_DETAIL, Singles};
use crate::base::error::{Place, Result};
use crate::model::{Aggregate, Hash, Origin, Root, ValidatorId, VoteData, VoterSet};

/// So few records of one height are simply all opened.
const FEW: usize = 64;

/// Takes the records out of `aggregates`.
pub(super) fn gather(aggregates: &mut Vec<Aggregate>) -> Vec<Singles<Vec<u8>>> {
    let (mut groups, mut positions) = (Vec::<Singles<Vec<u8>>>::new(), HashMap::default());
    aggregates.retain(|record| {
        let (data, place) = (&*record.data, record.places.first);
        let root = data
            .signing_root
            .as_ref()
            .map_or(Some(&[0; 32]), Root::hash);
        let is_plain = data.is_record()
            && data.source.root == Root::Unknown
            && record.signature.is_none()
            && matches!(place, Place::Line(_) | Place::Row(_));
        let (true, &[voter], Some(root)) = (is_plain, &record.voters[..], root) else {
            return true;
        };
        let file = Arc::as_ptr(&record.file);
        let key = (
            data.source.height,
            data.target.height,
            record.provenance,
            file,
            discriminant(&place),
        );
        let position = *positions.entry(key).or_insert_with(|| {
            let data = Arc::new(VoteData {
                signing_root: None,
                ..data.clone()
            });
            groups.push(Singles::like(&Aggregate {
                data,
                ..record.clone()
            }));
            groups.len() - 1
        });
        groups[position].push(voter, place.number(), root);
        false
    });
    groups
}

/// The records of one height. A key gets its own back if it is `wanted`, or if they are not all one
/// message. The others stay together, each key once and without its root.
pub(in crate::input) fn open(groups: Vec<Singles>, wanted: &VoterSet) -> Result<Vec<Aggregate>> {
    let details = groups.iter().map(|group| group.details.read());
    let details = details.collect::<Result<Vec<_>>>()?;
    let detail = |&(_, group, position): &(ValidatorId, u32, u32)| {
        let (place, root) = details[group as usize][position as usize * RECORD_DETAIL..]
            [..RECORD_DETAIL]
            .split_at(8);
        (
            place.try_into().map_or(0, u64::from_le_bytes),
            Hash::try_from(root).ok().filter(|root| *root != [0; 32]),
        )
    };
    let mut entries = Vec::new();
    for (group, number) in groups.iter().zip(0..) {
        entries.extend(
            group
                .votes
                .voters
                .iter()
                .zip(0..)
                .map(|(id, position)| (*id, number, position)),
        );
    }
    entries.sort();

    let (mut opened, mut together) = (Vec::new(), vec![Vec::new(); groups.len()]);
    for own in entries.chunk_by(|a, b| a.0 == b.0) {
        let message = |entry: &(_, u32, _)| {
            let like = &groups[entry.1 as usize].votes;
            Some((like.data.source.height, like.provenance, detail(entry).1?))
        };
        let (id, first, _) = own[0];
        let is_one = own[1..]
            .iter()
            .all(|other| message(other).is_some() && message(other) == message(&own[0]));
        if is_one && entries.len() > FEW && !wanted.contains(id) {
            together[first as usize].push(id);
            continue;
        }
        opened.extend(own.iter().map(|entry| {
            let (like, (number, root)) = (&groups[entry.1 as usize].votes, detail(entry));
            let place = if let Place::Row(_) = like.places.first {
                Place::Row(number)
            } else {
                Place::Line(number)
            };
            let data = VoteData {
                signing_root: root.map(Root::Hash),
                ..VoteData::clone(&like.data)
            };
            Aggregate::new(
                data.into(),
                vec![id],
                Origin::new(&like.file, place),
                like.provenance,
            )
        }));
    }
    let together = groups
        .into_iter()
        .zip(together)
        .filter(|(_, voters)| !voters.is_empty());
    opened.extend(together.map(|(group, voters)| Aggregate {
        voters,
        ..group.votes
    }));
    Ok(opened)
}
