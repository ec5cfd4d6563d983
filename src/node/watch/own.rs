//! The validators whose offences are raised: everyone, or those of `--only`.

use crate::base::error::Result;
use crate::base::words::{count, some_of};
use crate::input::key_list::{KeyList, not_a_validator};
use crate::model::{ValidatorId, ValidatorName, Validators, VoterSet};
use crate::node::Tell;

pub(super) struct Own {
    list: Option<KeyList>,
    indices: VoterSet,
    /// How many of the keys had no index when that was last told.
    unknown: usize,
}

impl Own {
    pub(super) fn new(list: Option<KeyList>) -> Result<Self> {
        let mut entries = list.iter().flat_map(|list| &list.entries);
        if let Some(entry) = entries.find(|entry| matches!(entry.name, ValidatorName::Other(_))) {
            return Err(not_a_validator(&entry.origin));
        }
        let (indices, unknown) = Default::default();
        Ok(Self {
            list,
            indices,
            unknown,
        })
    }

    pub(super) fn is_everyone(&self) -> bool {
        self.list.is_none()
    }

    pub(super) fn has(&self, index: u64) -> bool {
        self.is_everyone() || ValidatorId::dense(index).is_some_and(|id| self.indices.contains(id))
    }

    /// Finds the keys' indices in the latest registry, and names those that have none. Returns
    /// whether there are new ones.
    pub(super) fn resolve(&mut self, validators: &Validators, tell: Tell) -> bool {
        let (mut indices, mut unknown) = (Vec::new(), Vec::new());
        for entry in self.list.iter().flat_map(|list| &list.entries) {
            let known = validators.find(&entry.name).map(|id| validators.name(id));
            match (known.as_ref().unwrap_or(&entry.name), entry.index) {
                (&ValidatorName::Index(index), _) | (_, Some(index)) => {
                    indices.extend(ValidatorId::dense(index))
                }
                _ => unknown.push(entry.name.short()),
            }
        }
        if std::mem::replace(&mut self.unknown, unknown.len()) != unknown.len()
            && !unknown.is_empty()
        {
            let (keys, names) = (count(unknown.len(), "key"), some_of(&unknown, 10));
            tell(&format!(
                "warning: no index is known for {keys} of --only, whose offences cannot be seen until a state has them: {names}."
            ));
        }
        let before = self.indices.len();
        self.indices = self.indices.iter().chain(indices).collect();
        self.indices.len() > before
    }
}
