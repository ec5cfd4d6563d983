//! Evidence in the form that a node's pool routes accept.

use std::collections::{BTreeSet, BinaryHeap};

use serde_json::{Value, json};

use crate::analysis::findings::Findings;
use crate::model::note::ExportNote;
use crate::model::{
    Aggregate, Check, Checkpoint, Pair, Proposal, Proposed, Registry, Root, ValidatorId,
    ValidatorName, Validators,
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
    verified: bool,
}

pub(crate) fn export(
    findings: &Findings,
    validators: &Validators,
    registry: Option<&Registry>,
) -> Export {
    let record = |id| {
        registry
            .filter(|registry| registry.lists(id))
            .map(|registry| registry.latest(id))
    };
    let is_slashed = |id: &ValidatorId| record(*id).is_some_and(|record| record.slashed);
    let names = |ids: &mut dyn Iterator<Item = &ValidatorId>| {
        ids.map(|id| validators.name(*id)).collect::<BTreeSet<_>>()
    };

    // The chain refuses a slashing that slashes no one new.
    let accused = findings
        .ledger
        .doubles
        .keys()
        .chain(findings.surrounds.keys())
        .copied();
    let mut uncovered: BTreeSet<_> = accused.filter(|id| !is_slashed(id)).collect();
    let chosen = cover(candidates(findings, validators), &mut uncovered, |id| {
        record(id).map_or(0, |record| record.balance)
    });

    let (mut proposer, mut proposers_left, mut done) =
        (Vec::new(), BTreeSet::new(), BTreeSet::new());
    for double in findings
        .proposers
        .iter()
        .filter(|double| !is_slashed(&double.proposals[0].proposer))
    {
        let Proposal {
            proposer: id, slot, ..
        } = &double.proposals[0];
        match double.proposals.each_ref().map(signed_header) {
            [Some(first), Some(second)] if done.insert(*id) => {
                proposer.push((
                    format!("validator-{}-slot-{slot}", id.0),
                    json!({ "signed_header_1": first, "signed_header_2": second }),
                ));
            }
            _ => proposers_left.extend([*id]),
        }
    }

    let left = names(&mut uncovered.iter().chain(proposers_left.difference(&done)));
    let slashed = names(&mut Vec::from_iter(findings.slashable.iter().filter(is_slashed)).iter());
    let mut remarks = Vec::new();
    if !left.is_empty() {
        remarks.push(ExportNote::OffendersNotExported {
            names: Vec::from_iter(left),
        });
    }
    if !slashed.is_empty() {
        remarks.push(ExportNote::AlreadySlashed {
            names: Vec::from_iter(slashed),
        });
    }
    let unverified = chosen
        .iter()
        .filter(|candidate| !candidate.verified)
        .count();
    if unverified > 0 {
        remarks.push(ExportNote::ExportsUnverified {
            slashings: unverified,
        });
    }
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
