//! One's own validators among those of a dump.

use std::collections::BTreeMap;

use crate::audit::run::AuditedDump;
use crate::base::error::{Error, Result};
use crate::input::Dump;
use crate::input::key_list::{KeyList, not_a_validator};
use crate::model::note::KeysNote;
use crate::model::{ValidatorId, ValidatorName, VoterSet, Voters};

pub(crate) struct OwnKey {
    pub id: ValidatorId,
    /// Messages that the input has under its other name, index or key, would be known as its own.
    pub is_joined: bool,
}

/// The ids of those that `list` names. A row whose key and index nothing joins gives both.
pub(crate) fn listed(list: &KeyList, dump: &Dump) -> Result<Vec<ValidatorId>> {
    let (validators, mut ids) = (&dump.validators, Vec::new());
    for entry in &list.entries {
        let known = validators.find(&entry.name);
        if known.is_none() && matches!(entry.name, ValidatorName::Other(_)) {
            return Err(not_a_validator(&entry.origin));
        }
        let index = entry
            .index
            .filter(|_| known.is_none_or(|id| validators.key_position(id).is_none()));
        let name = (known.is_some() || index.is_none()).then(|| entry.name.clone());
        for name in name.into_iter().chain(index.map(ValidatorName::Index)) {
            ids.push(
                validators
                    .intern(name)
                    .map_err(|cause| Error::input(&entry.origin, cause))?,
            );
        }
    }
    Ok(ids)
}

impl AuditedDump {
    /// Leaves in the findings only the offences of `ids`. All weighing is already done.
    pub(crate) fn narrow(&mut self, ids: &[ValidatorId]) -> Result<Vec<OwnKey>> {
        let (dump, findings) = (&self.dump, &mut self.findings);
        let own = VoterSet::from_iter(ids.iter().copied());
        let others = findings.slashable.without(&own).len();
        findings.slashable = findings.slashable.intersection(&own);
        findings.ledger.doubles.retain(|id, _| own.contains(*id));
        findings.ledger.undecided.retain(|id, _| own.contains(*id));
        findings.surrounds.retain(|id, _| own.contains(*id));
        findings
            .proposers
            .retain(|double| own.contains(double.proposals[0].proposer));
        findings
            .undecided_proposers
            .retain(|(double, _)| own.contains(double.proposals[0].proposer));

        let voters = Voters::union(findings.ledger.links().map(|link| &link.voters))?;
        let signers = voters
            .iter()
            .chain(dump.proposals.iter().map(|block| block.proposer));
        let has_undecoded = findings
            .ledger
            .heights
            .values()
            .any(|closed| closed.omitted.iter().any(|lost| lost.reason.is_undecoded()));
        let (mut by_index, mut by_key) = (has_undecoded, false);
        for id in signers {
            match dump.validators.name(id) {
                ValidatorName::Index(_) => by_index = true,
                name => by_key |= matches!(name, ValidatorName::Key(_)),
            }
        }
        let keys: BTreeMap<_, _> = own
            .iter()
            .map(|id| {
                let name = dump.validators.name(id);
                let is_joined = match name {
                    ValidatorName::Index(_) => !by_key || dump.validators.key(id).is_some(),
                    ValidatorName::Key(_) => !by_index,
                    ValidatorName::Other(_) => true,
                };
                (name, OwnKey { id, is_joined })
            })
            .collect();
        let apart = keys.iter().filter(|(_, key)| !key.is_joined);
        let names = Vec::from_iter(apart.map(|(name, _)| name.clone()));
        findings
            .notes
            .extend((!names.is_empty()).then_some(KeysNote::NotJoined { names }));
        self.findings.notes.add(KeysNote::OnlyListed {
            listed: keys.len(),
            others,
        });
        Ok(keys.into_values().collect())
    }
}
