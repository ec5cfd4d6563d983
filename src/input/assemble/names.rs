//! Joins each validator's key and index, so that one validator is never taken for two.

use crate::base::error::{Error, Result};
use crate::base::number;
use crate::input::dated::DatedRow;
use crate::input::dump::Dump;
use crate::input::records::Records;
use crate::model::note::InputNote;
use crate::model::{Dating, Ledger, Notes, ValidatorId, ValidatorName, VoterSet, Voters};

pub(super) fn settle(dump: &mut Dump, records: &mut Records, dated: &mut [DatedRow]) -> Result<()> {
    let validators = &mut dump.validators;
    records.keys.sort_by(|a, b| a.0.cmp(&b.0));
    for (origin, id, key) in &records.keys {
        if !validators.set_key(*id, key) {
            let other = records
                .keys
                .iter()
                .find(|(_, other, other_key)| other == id && other_key != key);
            let other = other.map_or("a state".into(), |(origin, ..)| origin.to_string());
            let cause = format!(
                "validator {} has another public key here than in {other}; the two may be from different networks",
                validators.name(*id)
            );
            return Err(Error::input(origin, cause));
        }
    }

    let aliases = validators.aliases();
    if !aliases.is_empty() {
        let ids = records
            .stakes
            .iter_mut()
            .flat_map(|list| &mut list.rows)
            .map(|(id, ..)| id)
            .chain(dated.iter_mut().map(|row| &mut row.validator))
            .chain(
                records
                    .changes
                    .iter_mut()
                    .map(|(_, change)| &mut change.validator),
            )
            .chain(records.signers.iter_mut().map(|key| &mut key.validator))
            .chain(records.labels.iter_mut().flat_map(|(_, holders)| holders))
            .chain(records.withdrawals.iter_mut().map(|(id, _)| id))
            .chain(
                records
                    .proposals
                    .iter_mut()
                    .map(|proposal| &mut proposal.proposer),
            )
            .chain(
                records
                    .committees
                    .iter_mut()
                    .flat_map(|(.., members)| members),
            );
        ids.for_each(|id| *id = aliases.get(id).copied().unwrap_or(*id));
    }
    for (label, holders) in records.labels.drain(..) {
        validators.set_label(label, holders);
    }
    validators.set_withdrawals(std::mem::take(&mut records.withdrawals));
    dump.votes.aliases = aliases;
    Ok(())
}

/// Names that may be another validator's are kept apart, and that is said. It is asked of the
/// `ledger`, which has the voters of every container.
pub(in crate::input) fn note_lookalikes(
    dump: &Dump,
    ledger: &Ledger,
    notes: &mut Notes,
) -> Result<()> {
    let named = dump.validators.named();
    let padded = named.iter().filter_map(|(_, name)| match name {
        ValidatorName::Other(text) => {
            Some((ValidatorId::dense(number::digits(text.as_bytes())?)?, text))
        }
        _ => None,
    });
    let padded: std::collections::BTreeMap<_, _> = padded.collect();
    let is_bare_key = |(id, name): &(_, ValidatorName)| {
        matches!(name, ValidatorName::Key(_)) && dump.validators.find(name) == Some(*id)
    };
    let has_bare_key = named.iter().any(is_bare_key);
    if padded.is_empty() && !has_bare_key {
        return Ok(());
    }
    let in_tables = dump
        .stakes
        .iter()
        .filter(|book| matches!(book.dating, Dating::Heights { .. }));
    let listed = in_tables
        .flat_map(|book| book.registry.validators())
        .collect();
    let voters = Voters::union(ledger.links().map(|link| &link.voters))?;
    let everyone = VoterSet::union(&[&voters, &listed]);
    let both = Vec::from_iter(padded.keys().filter(|id| everyone.contains(**id)));
    if let Some(first) = both.first() {
        notes.add(InputNote::NumbersPadded {
            numbers: both.len(),
            first: first.0,
        });
    }
    let by_index = everyone.iter().any(|id| id.0 < ValidatorId::FIRST_NAMED);
    if has_bare_key && (by_index || !dump.votes.spool.undecoded().is_empty()) {
        notes.add(InputNote::KeysNotJoined);
    }
    Ok(())
}
