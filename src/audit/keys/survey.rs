//! All that a dump says of one's own keys.

use std::sync::Arc;

use foldhash::HashMap;
use serde::Serialize;

use super::only::OwnKey;
use super::reach::{self, Reach};
use super::sightings::{Sighting, Sightings};
use crate::analysis::double_proposals::DoubleProposal;
use crate::analysis::judge::Rules;
use crate::audit::run::AuditedDump;
use crate::base::error::Result;
use crate::ethereum::signatures::Keys;
use crate::input::Marks;
use crate::model::{Doubt, Height, Origin, Pair, Root, ValidatorId, Verifier, VoteData};

/// The worst first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, schemars::JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum KeyStatus {
    Slashable,
    Undecided,
    NoRecord,
    Clean,
}

pub(crate) struct Survey<'a> {
    /// By name.
    pub keys: Vec<SurveyedKey<'a>>,
    /// The highest target in any signer's file, and the highest that a block includes.
    pub signers_reach: Option<Height>,
    pub chain_reaches: Option<Height>,
}

pub(crate) struct SurveyedKey<'a> {
    pub id: ValidatorId,
    pub is_joined: bool,
    /// By the chain's own record.
    pub is_slashed: bool,
    pub status: KeyStatus,
    pub reach: Reach<'a>,
    pub evidence: Vec<Evidence>,
}

/// Two messages that break a rule, or might.
#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Evidence {
    /// `double`, `surround` or `proposal`.
    pub offence: &'static str,
    /// Why the pair is undecided, if it is.
    pub reason: Option<&'static str>,
    pub messages: [Message; 2],
}

#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Message {
    #[serde(flatten)]
    pub content: Content,
    #[serde(flatten)]
    pub origin: Origin,
    #[serde(flatten)]
    pub sighting: Sighting,
}

#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
#[serde(untagged)]
pub(crate) enum Content {
    Vote(Arc<VoteData>),
    Block { slot: u64, root: Root },
}

impl<'a> Survey<'a> {
    /// `audited` is narrowed to `own`.
    pub(crate) fn of(audited: &'a AuditedDump, own: &[OwnKey]) -> Result<Self> {
        let (dump, findings) = (&audited.dump, &audited.findings);
        let keys = Keys::new(&dump.validators, &dump.network, dump.keys_as_of);
        let verifier = keys.as_ref().map(|keys| keys as &dyn Verifier);
        let mut reaches = reach::of(audited, &own.iter().map(|key| key.id).collect(), verifier)?;
        let mut evidence = evidence(
            audited,
            Rules {
                verifier,
                ..Rules::default()
            },
        )?;
        let survey = |&OwnKey { id, is_joined }: &OwnKey| {
            let (reach, evidence) = (
                reaches.remove(&id).unwrap_or_default(),
                evidence.remove(&id).unwrap_or_default(),
            );
            let is_slashed = dump
                .registry()
                .is_some_and(|registry| registry.latest(id).slashed);
            let status = match () {
                () if findings.slashable.contains(id) => KeyStatus::Slashable,
                () if !evidence.is_empty() || is_slashed => KeyStatus::Undecided,
                () if !Marks::default().is_behind(reach.highest) => KeyStatus::NoRecord,
                () if !is_joined => KeyStatus::Undecided,
                () => KeyStatus::Clean,
            };
            SurveyedKey {
                id,
                is_joined,
                is_slashed,
                status,
                reach,
                evidence,
            }
        };
        let included = findings
            .ledger
            .links()
            .rfind(|link| !link.included.is_empty());
        Ok(Self {
            keys: own.iter().map(survey).collect(),
            signers_reach: dump
                .signers
                .iter()
                .filter_map(|history| history.highest.target)
                .max(),
            chain_reaches: included.map(|link| link.target.height),
        })
    }
}

/// Each key's offences, then its undecided pairs.
fn evidence(audited: &AuditedDump, rules: Rules) -> Result<HashMap<ValidatorId, Vec<Evidence>>> {
    let findings = &audited.findings;
    let proven = findings
        .ledger
        .doubles
        .values()
        .chain(findings.surrounds.values());
    let undecided = findings
        .ledger
        .undecided
        .values()
        .map(|(pair, doubt)| (pair, Some(*doubt)));
    let votes: Vec<_> = proven.map(|pair| (pair, None)).chain(undecided).collect();
    let undecided = findings
        .undecided_proposers
        .iter()
        .map(|(double, doubt)| (double, Some(*doubt)));
    let blocks = findings
        .proposers
        .iter()
        .map(|double| (double, None))
        .chain(undecided);

    let sightings = Sightings::of(audited, votes.iter().map(|(pair, _)| *pair), rules)?;
    let of_votes = |(pair, doubt): (&Pair, Option<Doubt>)| {
        let messages = pair.votes.each_ref().map(|vote| Message {
            content: Content::Vote(vote.data.clone()),
            origin: vote.origin.clone(),
            sighting: sightings.of_vote(pair, vote),
        });
        let is_double = pair.votes[0].data.target.height == pair.votes[1].data.target.height;
        (
            pair.validator,
            if is_double { "double" } else { "surround" },
            doubt,
            messages,
        )
    };
    let of_blocks = |(double, doubt): (&DoubleProposal, Option<Doubt>)| {
        let messages = double.proposals.each_ref().map(|block| Message {
            content: Content::Block {
                slot: block.slot,
                root: block.root(),
            },
            origin: block.origin.clone(),
            sighting: sightings.of_block(block),
        });
        (double.proposals[0].proposer, "proposal", doubt, messages)
    };
    let mut found: HashMap<_, Vec<_>> = HashMap::default();
    for (id, offence, doubt, messages) in
        votes.into_iter().map(of_votes).chain(blocks.map(of_blocks))
    {
        let reason = doubt.map(Doubt::reason);
        found.entry(id).or_default().push(Evidence {
            offence,
            reason,
            messages,
        });
    }
    found
        .values_mut()
        .for_each(|pairs| pairs.sort_by_key(|pair| pair.reason.is_some()));
    Ok(found)
}
