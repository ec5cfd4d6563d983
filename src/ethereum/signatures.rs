//! BLS verification of attestations and proposals.

use std::sync::OnceLock;

use blst::min_pk::{PublicKey, Signature};
use blst::{BLST_ERROR, MultiPoint};
use ethereum_hashing::{hash_fixed, hash32_concat};
use rayon::prelude::*;

use super::attestation::data_root;
use super::block::header_root;
use super::network::Network;
use super::schedule::Version;
use crate::model::{
    Aggregate, Check, Hash, Height, Likeness, Proposal, Proposed, ValidatorId, Validators,
    Verifier, VoteData,
};

pub(crate) const CIPHERSUITE: &[u8] = b"BLS_SIG_BLS12381G2_XMD:SHA-256_SSWU_RO_POP_";
const DOMAIN_BEACON_PROPOSER: u8 = 0;
const DOMAIN_BEACON_ATTESTER: u8 = 1;
/// The most signatures that are checked together. A batch that fails is cut into [`PARTS`].
const BATCH: usize = 1024;
const PARTS: usize = 8;
/// Bytes in the weight of a claim.
const WEIGHT: usize = 16;

pub(crate) struct Keys<'a> {
    validators: &'a Validators,
    network: &'a Network,
    /// Decompressing a key costs 30 times more than adding it.
    points: Vec<OnceLock<Option<PublicKey>>>,
    /// The keys are a whole registry, recent enough to hold every validator active up to here.
    whole_until: Option<Height>,
    /// A signature of this epoch is valid, so one that fails here or earlier is forged.
    pub version_shown_at: Option<Height>,
}

/// One signature, ready for the pairing.
struct Claim {
    key: PublicKey,
    message: Hash,
    signature: Signature,
}

impl<'a> Keys<'a> {
    /// `None` if no signature can be verified. `keys_as_of` is the latest state's epoch, if any.
    pub(crate) fn new(
        validators: &'a Validators,
        network: &'a Network,
        keys_as_of: Option<Height>,
    ) -> Option<Self> {
        network.genesis_validators_root?;
        let count = validators.keyed().len();
        let is_whole = count > 0 && validators.keyed().all(|id| usize::from(id) < count);
        // A validator is in the registry for more than four epochs before it is active.
        let whole_until =
            is_whole.then(|| keys_as_of.map_or(Height(u64::MAX), |epoch| epoch.plus(4)));
        let points = std::iter::repeat_with(OnceLock::new).take(count).collect();
        Some(Self {
            validators,
            network,
            points,
            whole_until,
            version_shown_at: None,
        })
    }

    fn point(&self, id: ValidatorId) -> Option<PublicKey> {
        // Deposits prove possession of a key, so its subgroup needs no second check.
        let decompress = || PublicKey::uncompress(&self.validators.key(id)?).ok();
        match self.validators.key_position(id) {
            Some(position) => *self.points[position].get_or_init(decompress),
            None => decompress(),
        }
    }

    fn message(&self, object_root: Hash, domain_type: u8, fork_version: Version) -> Option<Hash> {
        let mut version = [0; 32];
        version[..4].copy_from_slice(&fork_version);
        let mut domain = [0; 32];
        domain[0] = domain_type;
        domain[4..].copy_from_slice(
            &hash32_concat(&version, &self.network.genesis_validators_root?)[..28],
        );
        Some(hash32_concat(&object_root, &domain))
    }

    /// The verdict instead, where it needs no pairing.
    fn claim(
        &self,
        signers: &[ValidatorId],
        message: Option<Hash>,
        signature: &[u8],
        epoch: Height,
    ) -> Result<Claim, Check> {
        let message = message.ok_or(Check::Unchecked)?;
        if signers.iter().any(|id| self.validators.is_disputed(*id)) {
            return Err(Check::Unprovable);
        }
        let keyless = signers
            .iter()
            .filter(|id| self.validators.key(**id).is_none())
            .count();
        if keyless > 0 {
            // Without a state, a list that lacks most signers is only the registry's first keys.
            let is_prefix =
                self.whole_until == Some(Height(u64::MAX)) && 2 * keyless > signers.len();
            return Err(if Some(epoch) <= self.whole_until && !is_prefix {
                Check::Unprovable
            } else {
                Check::Unchecked
            });
        }
        let points: Option<Vec<_>> = signers
            .par_iter()
            .with_min_len(256)
            .map(|id| self.point(*id))
            .collect();
        let key = points.ok_or(Check::Unchecked)?.add().to_public_key();
        let signature = Signature::uncompress(signature).map_err(|_| Check::Invalid)?;
        signature.validate(true).map_err(|_| Check::Invalid)?;
        Ok(Claim {
            key,
            message,
            signature,
        })
    }

    fn compare(
        &self,
        signing_root: &Hash,
        object: Option<Hash>,
        domain: u8,
        epoch: Height,
    ) -> Likeness {
        let versions = self.network.schedule.versions_at(epoch).into_iter();
        let roots: Vec<_> = versions
            .filter_map(|version| self.message(object?, domain, version))
            .collect();
        match roots.contains(signing_root) {
            true => Likeness::Alike,
            false if roots.is_empty() || !self.network.knows_versions_at(epoch) => {
                Likeness::Unclear
            }
            false => Likeness::Different,
        }
    }

    /// Under the version that is expected at `epoch`.
    fn expected_message(&self, object: Option<Hash>, domain: u8, epoch: Height) -> Option<Hash> {
        self.message(object?, domain, self.network.schedule.version_at(epoch)?)
    }

    /// For a claim that failed: the verdict once the other versions are tried, and the one that holds.
    fn retry(
        &self,
        claim: &Claim,
        object: Option<Hash>,
        domain: u8,
        epoch: Height,
    ) -> (Check, Option<Version>) {
        let schedule = &self.network.schedule;
        let holds = |version: &Version| {
            let message = object.and_then(|object| self.message(object, domain, *version));
            message.is_some_and(|message| Claim { message, ..*claim }.verdict() == Check::Valid)
        };
        match schedule.versions_at(epoch).into_iter().skip(1).find(holds) {
            Some(version) => (Check::Valid, Some(version)),
            None if schedule.covers(epoch) || Some(epoch) <= self.version_shown_at => {
                (Check::Invalid, None)
            }
            None => (Check::Unscheduled, None),
        }
    }

    fn try_proposal(&self, proposal: &Proposal) -> (Check, Option<Version>) {
        let Proposed::Block {
            header, signature, ..
        } = &proposal.proposed
        else {
            return (Check::Absent, None);
        };
        let Some(slots) = self.network.slots_per_epoch() else {
            return (Check::Unchecked, None);
        };
        let epoch = Height(proposal.slot / slots);
        let root = header_root(proposal.slot, proposal.proposer.0.into(), header);
        let message = self.expected_message(root, DOMAIN_BEACON_PROPOSER, epoch);
        match self.claim(&[proposal.proposer], message, signature, epoch) {
            Ok(claim) if claim.verdict() == Check::Valid => (Check::Valid, None),
            Ok(claim) => self.retry(&claim, root, DOMAIN_BEACON_PROPOSER, epoch),
            // The key is at hand and the block does not hash, so it cannot have been signed as it is.
            Err(Check::Unchecked) if root.is_none() && self.point(proposal.proposer).is_some() => {
                (Check::Unprovable, None)
            }
            Err(check) => (check, None),
        }
    }
}

impl Claim {
    fn verdict(&self) -> Check {
        let result =
            self.signature
                .verify(false, &self.message, CIPHERSUITE, &[], &self.key, false);
        if result == BLST_ERROR::BLST_SUCCESS {
            Check::Valid
        } else {
            Check::Invalid
        }
    }
}

/// Each claim is weighted, so that two forgeries cannot cancel. The weights are hashes of the whole
/// batch: no forger can choose them, and every run gets the same. Neighbours with one message, as
/// single attestations mostly are, share one pairing.
fn all_hold(claims: &[&Claim]) -> bool {
    let parts = claims.iter().map(|claim| {
        [
            &claim.key.compress()[..],
            &claim.message,
            &claim.signature.compress(),
        ]
        .concat()
    });
    let transcript = hash_fixed(&parts.collect::<Vec<_>>().concat());
    let weight = |position: usize| {
        let mut weight = hash32_concat(&transcript, &position.to_le_bytes());
        weight[0] |= 1;
        weight.into_iter().take(WEIGHT)
    };
    let weights: Vec<_> = (0..claims.len()).flat_map(weight).collect();
    let (mut messages, mut keys, mut unused) = (Vec::new(), Vec::new(), &weights[..]);
    for same in claims.chunk_by(|a, b| a.message == b.message) {
        let (own, rest) = unused.split_at(same.len() * WEIGHT);
        let signers = Vec::from_iter(same.iter().map(|claim| claim.key));
        keys.push(signers.mult(own, 8 * WEIGHT).to_public_key());
        messages.push(&same[0].message[..]);
        unused = rest;
    }
    let signatures = Vec::from_iter(claims.iter().map(|claim| claim.signature));
    let signature = signatures.mult(&weights, 8 * WEIGHT).to_signature();
    let keys = Vec::from_iter(&keys);
    signature.aggregate_verify(false, &messages, CIPHERSUITE, &keys, false)
        == BLST_ERROR::BLST_SUCCESS
}

fn verdicts(claims: &[&Claim]) -> Vec<Check> {
    match claims {
        [] | [_] => claims.iter().map(|claim| claim.verdict()).collect(),
        _ if all_hold(claims) => vec![Check::Valid; claims.len()],
        _ => claims
            .chunks(claims.len().div_ceil(PARTS))
            .flat_map(verdicts)
            .collect(),
    }
}

impl Verifier for Keys<'_> {
    fn check_proposal(&self, proposal: &Proposal) -> Check {
        self.try_proposal(proposal).0
    }

    fn version_of(&self, proposal: &Proposal) -> Option<Version> {
        self.try_proposal(proposal).1
    }

    fn compare_vote(&self, signing_root: &Hash, data: &VoteData) -> Likeness {
        self.compare(
            signing_root,
            data_root(data),
            DOMAIN_BEACON_ATTESTER,
            data.target.height,
        )
    }

    fn compare_block(&self, signing_root: &Hash, block: &Proposal) -> Likeness {
        let Some(slots) = self.network.slots_per_epoch() else {
            return Likeness::Unclear;
        };
        self.compare(
            signing_root,
            block.root().hash().copied(),
            DOMAIN_BEACON_PROPOSER,
            Height(block.slot / slots),
        )
    }

    fn verify(&self, aggregates: &[&Aggregate]) {
        let signed = aggregates
            .iter()
            .filter_map(|votes| Some((*votes, votes.signature.as_ref()?)));
        let mut signed = Vec::from_iter(signed);
        signed.sort_by_key(|(votes, _)| &votes.data);
        let share = signed.len().div_ceil(2 * rayon::current_num_threads());
        signed
            .par_chunks(share.clamp(2 * PARTS, BATCH))
            .for_each(|batch| {
                let mut claims = Vec::new();
                for same in batch.chunk_by(|a, b| a.0.data == b.0.data) {
                    let data = &same[0].0.data;
                    let epoch = data.target.height;
                    let message =
                        self.expected_message(data_root(data), DOMAIN_BEACON_ATTESTER, epoch);
                    for (votes, signature) in same {
                        claims.push(self.claim(&votes.signers(), message, &signature.bytes, epoch));
                    }
                }
                let mut verdicts = verdicts(&Vec::from_iter(claims.iter().flatten())).into_iter();
                for ((votes, signature), claim) in batch.iter().zip(claims) {
                    let (verdict, version) = match claim.map(|claim| (verdicts.next(), claim)) {
                        Ok((Some(Check::Valid), _)) => (Check::Valid, None),
                        Ok((_, claim)) => self.retry(
                            &claim,
                            data_root(&votes.data),
                            DOMAIN_BEACON_ATTESTER,
                            votes.data.target.height,
                        ),
                        Err(check) => (check, None),
                    };
                    if let Some(version) = version {
                        signature.version.get_or_init(|| version);
                    }
                    signature.verdict.get_or_init(|| verdict);
                }
            });
    }

    /// The fork version is that of the target's epoch, not of the including block.
    fn signing_root(&self, aggregate: &Aggregate) -> Option<Hash> {
        let expected = || {
            self.network
                .schedule
                .version_at(aggregate.data.target.height)
        };
        self.message(
            data_root(&aggregate.data)?,
            DOMAIN_BEACON_ATTESTER,
            aggregate.version().or_else(expected)?,
        )
    }
}
