//! Labels of any kind: a validator's client, operator, region or withdrawal address.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;

use super::checkpoint::hex_array;
use super::paged::Paged;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Label {
    pub kind: Arc<str>,
    pub name: Arc<str>,
}

impl Label {
    /// The kinds that need no table of the user's.
    pub(crate) const WITHDRAWAL: &str = "withdrawal";
    pub(crate) const INDEX: &str = "index";
    /// Where a result shows one label, it is the first of these that the validator has.
    pub(crate) const USUAL_KINDS: [&str; 4] = ["label", "operator", "entity", "client"];

    /// The address in withdrawal credentials. The oldest kind of them has none.
    pub(crate) fn address_in(credentials: &[u8; 32]) -> Option<[u8; 20]> {
        credentials
            .last_chunk()
            .copied()
            .filter(|_| credentials[0] != 0)
    }

    /// From an address or credentials in hex.
    pub(crate) fn address(text: &[u8]) -> Option<[u8; 20]> {
        hex_array(text).or_else(|| Self::address_in(&hex_array(text)?))
    }
}

/// The labels of one kind. They are numbered from 1 as they are met, which is no order to show them in.
#[derive(Clone, Debug, Default)]
pub(crate) struct Grouping {
    names: Vec<Arc<str>>,
    numbers: HashMap<Arc<str>, u32>,
    of: Paged<u32>,
    end: usize,
}

impl Grouping {
    /// Of two names the first in the alphabet stays, so that the order of files does not matter.
    pub(crate) fn set(
        &mut self,
        name: Arc<str>,
        validators: impl IntoIterator<Item = impl Into<usize> + Copy>,
    ) {
        let number = *self.numbers.entry(name.clone()).or_insert_with(|| {
            self.names.push(name.clone());
            self.names.len() as u32
        });
        for validator in validators {
            if self.get(validator).is_none_or(|kept| name < *kept) {
                *self.of.entry(validator) = number;
                self.end = self.end.max(validator.into() + 1);
            }
        }
    }

    pub(crate) fn get(&self, validator: impl Into<usize>) -> Option<&Arc<str>> {
        self.name(self.number(validator))
    }

    /// 0 for a validator without a label.
    #[inline]
    pub(crate) fn number(&self, validator: impl Into<usize>) -> usize {
        self.of.get(validator) as usize
    }

    pub(crate) fn name(&self, number: usize) -> Option<&Arc<str>> {
        self.names.get(number.checked_sub(1)?)
    }

    /// Each labelled validator's position, ascending.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (usize, &Arc<str>)> {
        (0..self.end).filter_map(|position| Some((position, self.get(position)?)))
    }

    /// One more than the highest number.
    pub(crate) fn groups(&self) -> usize {
        self.names.len() + 1
    }
}

/// By kind.
pub(crate) type Labels = BTreeMap<Arc<str>, Grouping>;
