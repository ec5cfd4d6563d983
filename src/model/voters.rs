//! A link's voters: held in memory, or left in a summary file until they are needed.

use std::fmt;
use std::sync::Arc;

use super::VoterSet;
use crate::base::error::Result;

/// Stored sets that a union holds at once.
const LOADED_AT_ONCE: usize = 64;

#[derive(Clone)]
pub(crate) enum Voters {
    Held(Arc<VoterSet>),
    Stored {
        len: usize,
        load: Arc<dyn Fn() -> Result<VoterSet> + Send + Sync>,
    },
}

impl Voters {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Held(set) => set.len(),
            Self::Stored { len, .. } => *len,
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// A stored set is read on every call, so call once for each use and do not keep many.
    pub(crate) fn get(&self) -> Result<Arc<VoterSet>> {
        match self {
            Self::Held(set) => Ok(set.clone()),
            Self::Stored { load, .. } => load().map(Arc::new),
        }
    }

    /// Who is in any of `parts`. If one is stored, so is the result.
    pub(crate) fn joined(parts: Vec<Self>) -> Result<Self> {
        if let [only] = &parts[..] {
            return Ok(only.clone());
        }
        let all = Self::union(&parts)?;
        if parts.iter().all(|part| matches!(part, Self::Held(_))) {
            return Ok(all.into());
        }
        Ok(Self::Stored {
            len: all.len(),
            load: Arc::new(move || Self::union(&parts)),
        })
    }

    /// Who is in any of `sets`, without loading them all at once.
    pub(crate) fn union<'a>(sets: impl IntoIterator<Item = &'a Self>) -> Result<VoterSet> {
        let (mut held, mut stored) = (Vec::new(), Vec::new());
        for set in sets {
            match set {
                Self::Held(set) => held.push(&**set),
                Self::Stored { .. } => stored.push(set),
            }
        }
        let add = |so_far: VoterSet, batch: &[&Self]| {
            let loaded = batch
                .iter()
                .map(|set| set.get())
                .collect::<Result<Vec<_>>>()?;
            let all = loaded.iter().map(Arc::as_ref).chain([&so_far]);
            Ok(VoterSet::union(&all.collect::<Vec<_>>()))
        };
        stored
            .chunks(LOADED_AT_ONCE)
            .try_fold(VoterSet::union(&held), add)
    }
}

impl From<Arc<VoterSet>> for Voters {
    fn from(set: Arc<VoterSet>) -> Self {
        Self::Held(set)
    }
}

impl From<VoterSet> for Voters {
    fn from(set: VoterSet) -> Self {
        Self::Held(Arc::new(set))
    }
}

impl fmt::Debug for Voters {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Held(set) => set.fmt(f),
            Self::Stored { len, .. } => write!(f, "{len} stored voters"),
        }
    }
}
