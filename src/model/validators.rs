//! Who a validator is: its id, name, key and label.

use std::fmt;
use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
use parking_lot::RwLock;
use serde::{Serialize, Serializer};

use super::labels::{Label, Labels};
use super::{Paged, hex_array};
use crate::base::limits::{self, TooManyNames};

pub(crate) type PublicKey = [u8; 48];

/// A validator's position in every bitset and table.
///
/// An index below [`Self::FIRST_NAMED`] is its own id. All other names are numbered from there
/// on in the order that threads meet them, so ids must never order anything that is shown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ValidatorId(pub u32);

impl ValidatorId {
    pub(crate) const FIRST_NAMED: u32 = 1 << 23;

    /// The id of an index that is its own id.
    #[inline]
    pub(crate) fn dense(index: u64) -> Option<Self> {
        (index < Self::FIRST_NAMED.into()).then_some(Self(index as u32))
    }
}

impl From<ValidatorId> for usize {
    #[inline]
    fn from(id: ValidatorId) -> Self {
        id.0 as usize
    }
}

/// Sorts as reports do: indices by value, then keys, then other names.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum ValidatorName {
    Index(u64),
    Key(Arc<PublicKey>),
    Other(Arc<str>),
}

impl ValidatorName {
    /// `007` is a name and not the index 7: merging two validators could accuse both.
    pub(crate) fn parse(text: &str) -> Self {
        let plain = text == "0" || text.starts_with(|c| matches!(c, '1'..='9'));
        if let Some(index) = text.parse().ok().filter(|_| plain) {
            return Self::Index(index);
        }
        hex_array(text.as_bytes())
            .map_or_else(|| Self::Other(text.into()), |key| Self::Key(Arc::new(key)))
    }

    /// Enough for a reader to tell validators apart.
    pub(crate) fn short(&self) -> String {
        match self {
            Self::Key(key) => const_hex::encode_prefixed(&key[..6]) + "…",
            other => other.to_string(),
        }
    }
}

impl fmt::Display for ValidatorName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Index(index) => index.fmt(f),
            Self::Key(key) => f.write_str(&const_hex::encode_prefixed(**key)),
            Self::Other(name) => f.write_str(name),
        }
    }
}

impl Serialize for ValidatorName {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

#[derive(Debug, Default)]
struct Names {
    by_id: Vec<ValidatorName>,
    ids: HashMap<ValidatorName, ValidatorId>,
}

/// Everything known of validators but their stakes. Readers on any thread intern names here.
#[derive(Debug, Default)]
pub(crate) struct Validators {
    names: RwLock<Names>,
    /// A lower limit than the usual one on how many may have names.
    most_names: Option<u64>,
    keys: Vec<(ValidatorId, PublicKey)>,
    /// A position in `keys`, from 1.
    key_of: Paged<u32>,
    /// Built when a key is first looked up: most dumps name validators by index only.
    by_key: OnceLock<HashMap<PublicKey, ValidatorId>>,
    labels: Labels,
    disputed: foldhash::HashSet<ValidatorId>,
}

impl Validators {
    /// For files of `size` bytes in all. In Parquet, a few bytes can count through billions.
    pub(crate) fn for_files(size: u64) -> Self {
        Self {
            most_names: (size > 0).then(|| limits::rows_held(size)),
            ..Self::default()
        }
    }

    /// The id of `name`, if it has one.
    pub(crate) fn find(&self, name: &ValidatorName) -> Option<ValidatorId> {
        let direct = match name {
            ValidatorName::Index(index) => ValidatorId::dense(*index),
            ValidatorName::Key(key) if !self.keys.is_empty() => {
                let table = || self.keys.iter().map(|&(id, key)| (key, id)).collect();
                self.by_key.get_or_init(table).get(&**key).copied()
            }
            _ => None,
        };
        direct.or_else(|| self.names.read().ids.get(name).copied())
    }

    /// The id of `name`, made if it is new.
    pub(crate) fn intern(&self, name: ValidatorName) -> Result<ValidatorId, TooManyNames> {
        if let Some(id) = self.find(&name) {
            return Ok(id);
        }
        let mut names = self.names.write();
        let count = names.by_id.len() as u32;
        if count >= limits::NAMED_VALIDATORS || Some(count.into()) == self.most_names {
            return Err(TooManyNames(count));
        }
        let fresh = ValidatorId(ValidatorId::FIRST_NAMED + count);
        let id = *names.ids.entry(name.clone()).or_insert(fresh);
        if id == fresh {
            names.by_id.push(name);
        }
        Ok(id)
    }

    #[inline]
    pub(crate) fn intern_index(&self, index: u64) -> Result<ValidatorId, TooManyNames> {
        ValidatorId::dense(index).map_or_else(|| self.intern(ValidatorName::Index(index)), Ok)
    }

    pub(crate) fn name(&self, id: ValidatorId) -> ValidatorName {
        match id.0.checked_sub(ValidatorId::FIRST_NAMED) {
            None => ValidatorName::Index(id.0.into()),
            Some(position) => self.names.read().by_id[position as usize].clone(),
        }
    }

    /// Every validator that is not its own id.
    pub(crate) fn named(&self) -> Vec<(ValidatorId, ValidatorName)> {
        let ids = (ValidatorId::FIRST_NAMED..).map(ValidatorId);
        ids.zip(self.names.read().by_id.clone()).collect()
    }

    /// Ids given to keys before their indices were known, each with the id to use instead.
    pub(crate) fn aliases(&self) -> HashMap<ValidatorId, ValidatorId> {
        let named = self.named().into_iter();
        let resolved = named.filter_map(|(id, name)| Some((id, self.find(&name)?)));
        resolved.filter(|(id, real)| id != real).collect()
    }

    /// Returns false, and changes nothing, if the validator already has another key.
    pub(crate) fn set_key(&mut self, id: ValidatorId, key: &PublicKey) -> bool {
        let position = self.key_of.entry(id);
        if *position > 0 {
            return self.keys[*position as usize - 1].1 == *key;
        }
        self.keys.push((id, *key));
        *position = self.keys.len() as u32;
        self.by_key.take();
        true
    }

    /// Marks an index that two branches gave to different keys.
    pub(crate) fn dispute_key(&mut self, id: ValidatorId) {
        self.disputed.insert(id);
    }

    pub(crate) fn is_disputed(&self, id: ValidatorId) -> bool {
        self.disputed.contains(&id)
    }

    pub(crate) fn key(&self, id: ValidatorId) -> Option<PublicKey> {
        if let Some(position) = self.key_position(id) {
            return Some(self.keys[position].1);
        }
        match self.name(id) {
            ValidatorName::Key(key) => Some(*key),
            _ => None,
        }
    }

    /// Where `id` stands in [`Self::keyed`].
    pub(crate) fn key_position(&self, id: ValidatorId) -> Option<usize> {
        (self.key_of.get(id) as usize).checked_sub(1)
    }

    /// The validators that were given a key.
    pub(crate) fn keyed(&self) -> impl ExactSizeIterator<Item = ValidatorId> {
        self.keys.iter().map(|(id, _)| *id)
    }

    pub(crate) fn set_label(
        &mut self,
        label: Label,
        holders: impl IntoIterator<Item = ValidatorId>,
    ) {
        self.labels
            .entry(label.kind)
            .or_default()
            .set(label.name, holders);
    }

    pub(crate) fn set_withdrawals(&mut self, mut addresses: Vec<(ValidatorId, [u8; 20])>) {
        addresses.sort_unstable_by_key(|(_, address)| *address);
        let kind = Arc::<str>::from(Label::WITHDRAWAL);
        for same in addresses.chunk_by(|a, b| a.1 == b.1) {
            let (kind, name) = (kind.clone(), const_hex::encode_prefixed(same[0].1).into());
            self.set_label(Label { kind, name }, same.iter().map(|(id, _)| *id));
        }
    }

    pub(crate) fn labels(&self) -> &Labels {
        &self.labels
    }

    /// For results that show one: of a usual kind, or if the dump has none, of the user's first.
    pub(crate) fn label(&self, id: ValidatorId) -> Option<&Arc<str>> {
        let usual = Label::USUAL_KINDS
            .iter()
            .filter_map(|kind| self.labels.get(*kind));
        let others = self
            .labels
            .iter()
            .filter(|(kind, _)| ***kind != *Label::WITHDRAWAL);
        let has_usual = usual.clone().next().is_some();
        let others = others
            .map(|(_, grouping)| grouping)
            .take(usize::from(!has_usual));
        usual.chain(others).find_map(|grouping| grouping.get(id))
    }
}
