//! The marks of a merged EIP-3076 file. A client refuses to sign at or below them.

use super::survey::Survey;
use crate::base::error::{Error, Result};
use crate::input::{Dump, Marks};
use crate::model::note::KeysNote;
use crate::model::{Hash, Height, Notes, PublicKey, ValidatorName};

pub(crate) struct Floors {
    pub genesis_validators_root: Hash,
    pub keys: Vec<(PublicKey, Marks)>,
    pub not_covered: Vec<ValidatorName>,
}

pub(crate) fn floors(survey: &Survey, dump: &Dump, notes: &mut Notes) -> Result<Floors> {
    let genesis_validators_root = dump.network.genesis_validators_root.ok_or_else(|| {
        Error::usage("--merge needs the network's genesis_validators_root; give --network, or add an export, a state or a genesis answer to the input")
    })?;
    let slots = dump.network.slots_per_epoch();
    let clock = dump.network.slot_now().zip(dump.network.epoch_now());
    let (now_slot, now) = clock.unwrap_or_else(|| {
        let epoch = survey
            .chain_reaches
            .max(survey.signers_reach)
            .unwrap_or_default();
        let next = epoch
            .plus(1)
            .0
            .saturating_mul(slots.unwrap_or(crate::input::DEFAULT_SLOTS_PER_EPOCH));
        (next - 1, epoch)
    });
    let (mut keys, mut not_covered, mut below, mut raised) =
        (Vec::new(), Vec::new(), Vec::new(), 0);
    for key in &survey.keys {
        let (name, mut marks) = (dump.validators.name(key.id), key.reach.vouched);
        let public = dump
            .validators
            .key(key.id)
            .filter(|_| !dump.validators.is_disputed(key.id));
        let Some(public) = public.filter(|_| Marks::default().is_behind(marks)) else {
            not_covered.push(name);
            continue;
        };
        // One epoch is allowed for a clock that is slightly off.
        let latest = |marks: Marks| {
            marks
                .source
                .max(marks.target)
                .max(marks.slot.map(|slot| dump.epoch_of(slot)))
        };
        if let Some(epoch) = latest(marks).filter(|epoch| clock.is_some() && *epoch > now.plus(1)) {
            let file = key
                .reach
                .files
                .iter()
                .find(|file| latest(file.highest) == Some(epoch));
            return Err(Error::input(
                file.map_or("the input", |history| &history.file),
                format!(
                    "validator {name} has a mark at epoch {epoch}, in the future: it is now epoch {now}. Importing that would silence the key, so nothing was merged. Check this machine's clock and the signer's; if the key did sign it, keep the key off, and leave it out with --only"
                ),
            ));
        }
        if key.reach.files.is_empty() {
            marks.raise(Marks {
                source: Some(Height(0)),
                target: Some(now),
                slot: Some(now_slot),
            });
            raised += 1;
        }
        below.extend(marks.is_behind(key.reach.highest).then_some(name));
        keys.push((public, marks));
    }
    notes.extend((!not_covered.is_empty()).then(|| KeysNote::NotCovered {
        names: not_covered.clone(),
    }));
    notes.extend((raised > 0).then_some(KeysNote::MarksRaised {
        keys: raised,
        epoch: now.0,
        by_clock: clock.is_some(),
    }));
    notes.extend((!below.is_empty()).then_some(KeysNote::MarksBelowClaims { names: below }));
    notes.extend(clock.is_none().then_some(KeysNote::MarksNotDated));
    Ok(Floors {
        genesis_validators_root,
        keys,
        not_covered,
    })
}
