//! How far each key has signed: by anyone's word, and by a word that can set a floor.

use std::collections::BTreeSet;

use foldhash::HashMap;

use crate::analysis::judge::Rules;
use crate::audit::engine::{Engine, Pass};
use crate::audit::run::AuditedDump;
use crate::base::error::Result;
use crate::input::{KeyHistory, Marks};
use crate::model::{
    Check, Grade, Height, LinkVotes, ValidatorId, Verifier, VoteData, VoterSet, Voters,
};

#[derive(Default)]
pub(crate) struct Reach<'a> {
    /// Over all input.
    pub highest: Marks,
    /// Over signers' files, included votes and blocks, and verified ones.
    pub vouched: Marks,
    /// One for each signer's file that lists the key, by name.
    pub files: Vec<&'a KeyHistory>,
}

type Reaches<'a> = HashMap<ValidatorId, Reach<'a>>;

fn marks(source: Height, target: Height) -> Marks {
    Marks {
        source: Some(source),
        target: Some(target),
        slot: None,
    }
}

fn own_among(voters: &Voters, own: &VoterSet) -> Result<VoterSet> {
    Ok(voters.get()?.intersection(own))
}

pub(super) fn of<'a>(
    audited: &'a AuditedDump,
    own: &VoterSet,
    verifier: Option<&dyn Verifier>,
) -> Result<Reaches<'a>> {
    let dump = &audited.dump;
    let mut reaches: Reaches = own.iter().map(|id| (id, Reach::default())).collect();
    for history in &dump.signers {
        if let Some(reach) = reaches.get_mut(&history.validator) {
            reach.vouched.raise(history.highest);
            reach.files.push(history);
        }
    }
    for block in dump
        .proposals
        .iter()
        .filter(|block| own.contains(block.proposer))
    {
        let check = verifier.map_or(Check::Unchecked, |verifier| verifier.check_proposal(block));
        let reach = reaches.entry(block.proposer).or_default();
        let is_included =
            block.grade() == Grade::Stated && dump.skeleton.blocks.contains_key(&block.root());
        if check != Check::Invalid {
            reach.highest.slot = reach.highest.slot.max(Some(block.slot));
        }
        if check == Check::Valid || (is_included && check != Check::Invalid) {
            reach.vouched.slot = reach.vouched.slot.max(Some(block.slot));
        }
    }
    let raise = |reaches: &mut Reaches,
                 link: &LinkVotes,
                 voters: &Voters,
                 which: for<'r> fn(&'r mut Reach) -> &'r mut Marks| {
        for id in own_among(voters, own)?.iter() {
            which(reaches.entry(id).or_default())
                .raise(marks(link.source.height, link.target.height));
        }
        Result::<()>::Ok(())
    };
    // Downward, so that only signatures which would raise a mark are verified.
    for (height, closed) in audited.findings.ledger.heights.iter().rev() {
        let mut open = Vec::new();
        for link in &closed.links {
            raise(&mut reaches, link, &link.included, |reach| {
                &mut reach.vouched
            })?;
            if verifier.is_some() && closed.valid + closed.unchecked > 0 {
                let claim = marks(link.source.height, *height);
                let voters = own_among(&link.voters, own)?;
                open.extend(
                    voters
                        .iter()
                        .filter(|id| reaches[id].vouched.is_behind(claim)),
                );
            }
        }
        let verified = parking_lot::Mutex::new(Vec::<(VoteData, Vec<ValidatorId>)>::new());
        let engine = Engine::new(Rules {
            verifier,
            ..Rules::default()
        });
        if !open.is_empty() {
            let pass = Pass {
                suspects: &open.into_iter().collect(),
                verify_through: None,
                inspect: &|_, closed| {
                    let valid = closed
                        .aggregates
                        .iter()
                        .filter(|votes| votes.check() == Check::Valid);
                    verified.lock().extend(
                        valid.map(|votes| (VoteData::clone(&votes.data), votes.voters.clone())),
                    );
                },
            };
            engine.close(dump, &BTreeSet::from([*height]), pass)?;
        }
        for (data, voters) in verified.into_inner() {
            for id in voters.into_iter().filter(|id| own.contains(*id)) {
                reaches
                    .entry(id)
                    .or_default()
                    .vouched
                    .raise(marks(data.source.height, *height));
            }
        }
        // What turned out to be forged is gone from the second closing.
        for link in &engine
            .into_ledger()
            .heights
            .get(height)
            .unwrap_or(closed)
            .links
        {
            raise(&mut reaches, link, &link.voters, |reach| &mut reach.highest)?;
        }
    }
    for reach in reaches.values_mut() {
        reach.highest.raise(reach.vouched);
        reach.files.sort_by_key(|history| &history.file);
    }
    Ok(reaches)
}
