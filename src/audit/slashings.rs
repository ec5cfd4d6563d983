//! Evidence in the form that a node's pool routes accept.

use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use serde_json::{Value, json};

use crate::analysis::findings::Findings;
use crate::input::Dump;
use crate::model::note::ExportNote;
use crate::model::{
    Aggregate, Check, Checkpoint, Height, Ledger, Pair, Proposal, Proposed, RegistryEntry, Root,
    ValidatorId, ValidatorName, Validators,
};

const SIGNATURE: usize = 96;

pub(crate) struct Export {
    /// Each an `AttesterSlashing`, the most stake first.
    pub attester: Vec<Value>,
    /// Each a `ProposerSlashing`, with a name for its file.
    pub proposer: Vec<(String, Value)>,
    /// Who was left out and why, a sentence each.
    pub remarks: Vec<ExportNote>,
}

struct Candidate {
    body: Value,
    /// Those in both aggregates.
    covers: Vec<ValidatorId>,
    /// The lower of their targets.
    epoch: Height,
    verified: bool,
}

/// Why the chain would not slash an offender.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Obstacle {
    NoEvidence,
    TooOld,
    Slashed,
    Withdrawable,
    NotActivated,
}

/// The epoch at which evidence would be submitted, and the first whose signatures the chain can then check.
pub(super) fn window(dump: &Dump, ledger: &Ledger) -> (Height, Height) {
    let voted = ledger.links().next_back().map(|link| link.target.height);
    let proposed = dump
        .proposals
        .iter()
        .map(|block| dump.epoch_of(block.slot))
        .max();
    let now = (dump.network.public_epoch_now())
        .or(voted.max(proposed))
        .max(dump.keys_as_of)
        .unwrap_or_default();
    (now, dump.network.schedule.checkable_from(now))
}

/// `is_slashable_validator`.
fn obstacle(entry: RegistryEntry, now: Height, dump: &Dump) -> Option<Obstacle> {
    let delay = dump
        .network
        .parameters()
        .min_validator_withdrawability_delay;
    let obstacles = [
        (entry.slashed, Obstacle::Slashed),
        (
            entry.withdrawable_epoch(delay as u64) <= now.0,
            Obstacle::Withdrawable,
        ),
        (now.0 < entry.activation, Obstacle::NotActivated),
    ];
    obstacles
        .into_iter()
        .find_map(|(holds, obstacle)| holds.then_some(obstacle))
}

pub(crate) fn export(findings: &Findings, dump: &Dump) -> Export {
    let (now, checkable_from) = window(dump, &findings.ledger);
    let entry = |id| {
        Some(
            dump.registry()
                .filter(|registry| registry.lists(id))?
                .latest(id),
        )
    };
    let mut left_out: BTreeMap<_, _> = (findings.slashable.iter())
        .filter_map(|id| Some((id, obstacle(entry(id)?, now, dump)?)))
        .collect();

    // The chain refuses a slashing that slashes no one new.
    let accused = findings
        .ledger
        .doubles
        .keys()
        .chain(findings.surrounds.keys());
    let mut uncovered: BTreeSet<_> = accused
        .filter(|id| !left_out.contains_key(id))
        .copied()
        .collect();
    let (fresh, old): (Vec<_>, Vec<_>) = (candidates(findings, &dump.validators).into_iter())
        .partition(|candidate| candidate.epoch >= checkable_from);
    let chosen = cover(fresh, &mut uncovered, |id| {
        entry(id).map_or(0, |entry| entry.balance)
    });
    let mut too_old: BTreeSet<_> = old.into_iter().flat_map(|old| old.covers).collect();

    let (mut proposer, mut done) = (Vec::new(), BTreeSet::new());
    for double in &findings.proposers {
        let Proposal {
            proposer: id, slot, ..
        } = &double.proposals[0];
        if left_out.contains_key(id) || done.contains(id) {
            continue;
        }
        match double.proposals.each_ref().map(signed_header) {
            [Some(first), Some(second)] if dump.epoch_of(*slot) >= checkable_from => {
                done.insert(*id);
                proposer.push((
                    format!("validator-{}-slot-{slot}", id.0),
                    json!({ "signed_header_1": first, "signed_header_2": second }),
                ));
            }
            [Some(_), Some(_)] => drop(too_old.insert(*id)),
            _ => {}
        }
    }

    done.extend(chosen.iter().flat_map(|candidate| &candidate.covers));
    for id in findings.slashable.iter().filter(|id| !done.contains(id)) {
        left_out.entry(id).or_insert(if too_old.contains(&id) {
            Obstacle::TooOld
        } else {
            Obstacle::NoEvidence
        });
    }
    let mut by_obstacle: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
    for (id, obstacle) in left_out {
        by_obstacle
            .entry(obstacle)
            .or_default()
            .insert(dump.validators.name(id));
    }
    let remark = |(obstacle, names)| {
        let names = Vec::from_iter(names);
        match obstacle {
            Obstacle::NoEvidence => ExportNote::OffendersNotExported { names },
            Obstacle::TooOld => ExportNote::EvidenceTooOld {
                names,
                checkable_from,
            },
            Obstacle::Slashed => ExportNote::AlreadySlashed { names },
            Obstacle::Withdrawable => ExportNote::AlreadyWithdrawable { names, now },
            Obstacle::NotActivated => ExportNote::NotYetActive { names, now },
        }
    };
    let mut remarks: Vec<_> = by_obstacle.into_iter().map(remark).collect();
    let slashings = chosen
        .iter()
        .filter(|candidate| !candidate.verified)
        .count();
    remarks.extend((slashings > 0).then_some(ExportNote::ExportsUnverified { slashings }));
    let fork = dump
        .network
        .schedule
        .name_at(now)
        .filter(|_| !chosen.is_empty());
    remarks.extend(fork.map(|fork| ExportNote::SubmitAs { fork: fork.into() }));
    Export {
        attester: chosen.into_iter().map(|candidate| candidate.body).collect(),
        proposer,
        remarks,
    }
}

/// Each different pair of aggregates once, in an order that depends only on their content.
fn candidates(findings: &Findings, validators: &Validators) -> Vec<Candidate> {
    let pairs = findings
        .signed_pairs
        .iter()
        .chain(findings.surrounds.values());
    let mut pairs: Vec<_> = pairs
        .filter_map(|pair| Some((pair.signed()?, pair)))
        .collect();
    fn key<'a>((halves, _): &([&'a std::sync::Arc<Aggregate>; 2], &Pair)) -> impl Ord + use<'a> {
        halves.map(|half| {
            (
                &half.data,
                half.signature.as_ref().map(|signature| &signature.bytes),
                half.voters.len(),
                half.origin(0),
            )
        })
    }
    pairs.sort_by_key(key);
    pairs.dedup_by_key(|pair| key(pair));
    let candidate = |([first, second], pair): ([&std::sync::Arc<Aggregate>; 2], &Pair)| {
        let body = json!({ "attestation_1": indexed(first, validators)?, "attestation_2": indexed(second, validators)? });
        let (mut covers, others) = (first.signers(), second.signers());
        covers.retain(|id| others.binary_search(id).is_ok());
        Some(Candidate {
            body,
            covers,
            epoch: first.data.target.height.min(second.data.target.height),
            verified: pair.check() == Check::Valid,
        })
    };
    pairs.into_iter().filter_map(candidate).collect()
}

/// Greedy set cover: again and again, the slashing that adds the most stake.
fn cover(
    candidates: Vec<Candidate>,
    uncovered: &mut BTreeSet<ValidatorId>,
    stake: impl Fn(ValidatorId) -> u64,
) -> Vec<Candidate> {
    let gain = |candidate: &Candidate, uncovered: &BTreeSet<_>| {
        let new = candidate.covers.iter().filter(|id| uncovered.contains(*id));
        new.fold((0u128, 0usize), |(sum, number), id| {
            (sum + u128::from(stake(*id)), number + 1)
        })
    };
    let ranked = candidates
        .iter()
        .enumerate()
        .map(|(position, candidate)| (gain(candidate, uncovered), std::cmp::Reverse(position)));
    let mut queue: BinaryHeap<_> = ranked.collect();
    let mut candidates: Vec<_> = candidates.into_iter().map(Some).collect();
    let mut chosen = Vec::new();
    // A gain only ever falls, so one that is still as queued is the best.
    while let Some((queued, position)) = queue.pop() {
        match candidates[position.0]
            .as_ref()
            .map(|candidate| gain(candidate, uncovered))
        {
            None | Some((_, 0)) => {}
            Some(now) if now < queued => queue.push((now, position)),
            Some(_) => {
                chosen.extend(candidates[position.0].take());
                for id in chosen.last().into_iter().flat_map(|best| &best.covers) {
                    uncovered.remove(id);
                }
            }
        }
    }
    chosen
}

fn hex(root: &Root) -> Option<String> {
    root.hash().map(const_hex::encode_prefixed)
}

/// The aggregate as an `IndexedAttestation`, if all of it is known.
fn indexed(aggregate: &Aggregate, validators: &Validators) -> Option<Value> {
    let index = |id| {
        if let ValidatorName::Index(index) = validators.name(id) {
            Some(index)
        } else {
            None
        }
    };
    let indices: BTreeSet<_> = aggregate
        .voters
        .iter()
        .copied()
        .map(index)
        .collect::<Option<_>>()?;
    let checkpoint =
        |at: &Checkpoint| Some(json!({ "epoch": at.height.to_string(), "root": hex(&at.root)? }));
    let (data, signature) = (
        &aggregate.data,
        aggregate
            .signature
            .as_ref()
            .filter(|signature| signature.bytes.len() == SIGNATURE)?,
    );
    Some(json!({
        "attesting_indices": Vec::from_iter(indices.iter().map(u64::to_string)),
        "data": {
            "slot": data.slot?.to_string(),
            "index": data.index?.to_string(),
            "beacon_block_root": hex(data.head.as_ref()?)?,
            "source": checkpoint(&data.source)?,
            "target": checkpoint(&data.target)?,
        },
        "signature": const_hex::encode_prefixed(&signature.bytes),
    }))
}

fn signed_header(proposal: &Proposal) -> Option<Value> {
    let Proposed::Block {
        header, signature, ..
    } = &proposal.proposed
    else {
        return None;
    };
    let whole = signature.len() == SIGNATURE && proposal.proposer.0 < ValidatorId::FIRST_NAMED;
    Some(json!({
        "message": {
            "slot": proposal.slot.to_string(),
            "proposer_index": proposal.proposer.0.to_string(),
            "parent_root": const_hex::encode_prefixed(header.parent_root),
            "state_root": const_hex::encode_prefixed(header.state_root),
            "body_root": const_hex::encode_prefixed(header.body_root.filter(|_| whole)?),
        },
        "signature": const_hex::encode_prefixed(signature),
    }))
}
