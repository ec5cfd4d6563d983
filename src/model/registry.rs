//! The validator registry and its revisions, holding only what changed.

use super::{Height, Paged, ValidatorId};

/// One validator's entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct RegistryEntry {
    pub balance: u64,
    pub activation: u64,
    /// [`RegistryEntry::NEVER`] if it has not exited.
    pub exit: u64,
    pub slashed: bool,
    /// Only where it comes sooner after the exit than on any public network. Else `u32::MAX`.
    pub withdrawable: u32,
}

impl RegistryEntry {
    pub(crate) const NEVER: u64 = u64::MAX;
    pub(crate) const ABSENT: Self = Self {
        balance: 0,
        activation: Self::NEVER,
        exit: Self::NEVER,
        slashed: false,
        withdrawable: u32::MAX,
    };
    /// The usual `MIN_VALIDATOR_WITHDRAWABILITY_DELAY`.
    const USUAL_DELAY: u64 = 256;

    pub(crate) fn withdrawable_at(self, epoch: u64) -> Self {
        let early = u32::try_from(epoch)
            .ok()
            .filter(|_| epoch < self.exit.saturating_add(Self::USUAL_DELAY));
        Self {
            withdrawable: early.unwrap_or(u32::MAX),
            ..self
        }
    }

    /// For a validator that is not slashed, on a network with this delay after an exit.
    pub(crate) fn withdrawable_epoch(&self, delay: u64) -> u64 {
        match self.withdrawable {
            u32::MAX => self.exit.saturating_add(delay),
            early => early.into(),
        }
    }

    #[inline]
    pub(crate) fn is_active(&self, Height(height): Height) -> bool {
        let activated = self.activation <= height && self.activation != Self::NEVER;
        activated && (height < self.exit || self.exit == Self::NEVER)
    }

    #[inline]
    pub(crate) fn stake(&self, height: Height) -> u64 {
        if self.is_active(height) {
            self.balance
        } else {
            0
        }
    }
}

/// The registry as it stood after this many rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Revision(pub(super) usize);

#[derive(Clone, Debug)]
pub(super) struct Row {
    pub validator: ValidatorId,
    /// The row that this one replaces, counted from 1.
    pub replaces: u32,
    pub record: RegistryEntry,
}

/// A log of records: a mainnet state for each epoch adds a few hundred rows each.
#[derive(Clone, Debug, Default)]
pub(crate) struct Registry {
    pub(super) rows: Vec<Row>,
    /// Each validator's newest row, counted from 1.
    newest: Paged<u32>,
}

impl Registry {
    pub(crate) fn reserve(&mut self, rows: usize) {
        self.rows.reserve(rows);
    }

    /// Puts `record` into the revision being built, unless it is there already.
    #[inline]
    pub(crate) fn set(&mut self, validator: ValidatorId, record: RegistryEntry) {
        let newest = self.newest.entry(validator);
        let replaces = *newest;
        if replaces == 0 || self.rows[replaces as usize - 1].record != record {
            self.rows.push(Row {
                validator,
                replaces,
                record,
            });
            *newest = self.rows.len() as u32;
        }
    }

    /// Everything set so far.
    pub(crate) fn revision(&self) -> Revision {
        Revision(self.rows.len())
    }

    /// What was set after `since`, up to `until`, oldest first.
    pub(crate) fn changes(
        &self,
        since: Revision,
        until: Revision,
    ) -> impl DoubleEndedIterator<Item = (ValidatorId, RegistryEntry)> {
        let rows = self.rows[since.0..until.0].iter();
        rows.map(|row| (row.validator, row.record))
    }

    #[inline]
    pub(super) fn row(&self, number: u32) -> RegistryEntry {
        number
            .checked_sub(1)
            .map_or(RegistryEntry::ABSENT, |index| {
                self.rows[index as usize].record
            })
    }

    pub(crate) fn lists(&self, validator: ValidatorId) -> bool {
        self.newest.get(validator) > 0
    }

    /// The validator's last record.
    pub(crate) fn latest(&self, validator: ValidatorId) -> RegistryEntry {
        self.row(self.newest.get(validator))
    }

    /// Every validator of any revision, ascending by id.
    pub(crate) fn validators(&self) -> impl Iterator<Item = ValidatorId> {
        let listed = self.newest.iter().filter(|(_, row)| *row > 0);
        listed.map(|(id, _)| ValidatorId(id as u32))
    }

    #[inline]
    pub(super) fn record(&self, validator: ValidatorId, revision: Revision) -> RegistryEntry {
        let mut number = self.newest.get(validator);
        while number as usize > revision.0 {
            number = self.rows[number as usize - 1].replaces;
        }
        self.row(number)
    }

    /// The validators that `revision` has active at `height`, ascending by id.
    pub(crate) fn active(&self, revision: Revision, height: Height) -> Vec<ValidatorId> {
        let is_active = |id: &ValidatorId| self.record(*id, revision).is_active(height);
        self.validators().filter(is_active).collect()
    }

    /// The last height at which any revision has a validator join or leave.
    pub(crate) fn last_turnover(&self) -> Height {
        let records = self.rows.iter().map(|row| row.record);
        let heights = records.flat_map(|record| [record.activation, record.exit]);
        Height(
            heights
                .filter(|height| *height != RegistryEntry::NEVER)
                .max()
                .unwrap_or(0),
        )
    }

    /// Each height above `lowest`, up to `highest`, at which some revision has a validator join or
    /// leave. Ascending.
    pub(super) fn turnover(&self, lowest: Height, highest: Height) -> Vec<(Height, ValidatorId)> {
        let mut events = Vec::new();
        for Row {
            validator, record, ..
        } in &self.rows
        {
            for height in [record.activation, record.exit] {
                if lowest.0 < height && height <= highest.0 && height != RegistryEntry::NEVER {
                    events.push((Height(height), *validator));
                }
            }
        }
        events.sort_unstable();
        events.dedup();
        events
    }

    /// The balance that most of a sample holds: on Ethereum, 32 ETH.
    pub(super) fn usual_balance(&self) -> u64 {
        let sample = self.rows.iter().step_by(self.rows.len() / 500 + 1);
        let mut balances: Vec<_> = sample
            .map(|row| row.record.balance)
            .filter(|b| *b > 0)
            .collect();
        balances.sort_unstable();
        let longest = balances.chunk_by(|a, b| a == b).max_by_key(|run| run.len());
        longest.map_or(1, |run| run[0])
    }
}
