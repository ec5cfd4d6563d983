//! A fork with as few culprits as a churn policy allows.
//!
//! The validators stand in a row. Exits eat into it from one end on branch L and from the other
//! on branch R, and each branch draws its quorum from its own newcomers and then from the end that
//! it keeps. The quorums meet only in the middle.

use super::tables::{Tables, ValidatorRow};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::base::words::{count, grouped};
use crate::model::{Checkpoint, Stake};

/// Stakes are in Gwei.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Witness {
    pub total: Stake,
    pub validators: u64,
    pub exit: Stake,
    pub activation: Stake,
    pub epochs: u64,
}

impl Witness {
    /// No validator has more stake than this.
    pub(crate) fn validator_size(self) -> Stake {
        Stake(self.total.0.div_ceil(self.validators.into()))
    }

    pub(crate) fn tables(self) -> Result<Tables> {
        let newcomers = self.check()?;
        let boundary =
            |number: u64| self.total.0 * u128::from(number) / u128::from(self.validators);
        let stake = |validator| (boundary(validator + 1) - boundary(validator)) as u64;
        let row = |validator| ValidatorRow {
            validator,
            stake: stake(validator),
            label: "",
        };
        let mut tables = Tables {
            checkpoints: vec![(Checkpoint::new("G", 0), None)],
            validators: (0..self.validators).map(row).collect(),
            ..Tables::default()
        };
        let mut old: Vec<_> = (0..self.validators).map(|id| (id, stake(id))).collect();
        self.add_branch(&mut tables, "L", old.clone(), self.validators);
        old.reverse();
        self.add_branch(&mut tables, "R", old, self.validators + newcomers);
        Ok(tables)
    }

    /// Returns how many validators join each branch.
    fn check(self) -> Result<u64> {
        let over_time = |rate: Stake| rate.0.saturating_mul(self.epochs.into());
        let newcomers = over_time(self.activation).div_ceil(self.validator_size().0);
        let everyone = newcomers
            .saturating_mul(2)
            .saturating_add(self.validators.into());
        let limit = limits::WITNESS_SIZE;
        if everyone > limit.into() || self.epochs > limit || self.validator_size() > u64::MAX.into()
        {
            return Err(Error::usage(format!(
                "this witness would have {} and {}, and the limit for each is {}; choose other --validators or --epochs",
                count(everyone, "validator"),
                count(self.epochs, "epoch"),
                grouped(limit)
            )));
        }
        if over_time(self.exit) >= self.total.0 && newcomers == 0 {
            return Err(Error::usage(format!(
                "there is no witness: after {} all stake has left, and nothing can be finalized; lower --exit-per-epoch",
                count(self.epochs, "epoch")
            )));
        }
        Ok(newcomers as u64)
    }

    /// `old` leaves from its end. Exactly the policy's stake moves in each epoch, so a validator
    /// may leave or join in parts.
    fn add_branch(self, tables: &mut Tables, name: &str, mut old: Vec<(u64, u64)>, first_new: u64) {
        let at = |height: u64| match height {
            0 => Checkpoint::new("G", 0),
            _ => Checkpoint::new(&format!("{name}{height}"), height),
        };
        let (size, top) = (self.validator_size().0 as u64, self.epochs.max(1));
        let rows = (1..=top + 1).map(|height| (at(height), Some(at(height - 1).root)));
        tables.checkpoints.extend(rows);

        let mut new: Vec<(u64, u64)> = Vec::new();
        for checkpoint in (1..=self.epochs).map(at) {
            let (mut leaving, mut joining) = (self.exit.0, self.activation.0);
            while let Some((id, stake)) = old.pop_if(|_| leaving > 0) {
                let fall = leaving.min(stake.into());
                leaving -= fall;
                let rest = stake - fall as u64;
                tables.changes.push((checkpoint.clone(), id, rest));
                old.extend((rest > 0).then_some((id, rest)));
            }
            while joining > 0 {
                let unfilled = new.pop_if(|(_, stake)| *stake < size);
                let (id, stake) = unfilled.unwrap_or((first_new + new.len() as u64, 0));
                let rise = joining.min((size - stake).into());
                joining -= rise;
                tables
                    .changes
                    .push((checkpoint.clone(), id, stake + rise as u64));
                new.push((id, stake + rise as u64));
            }
        }

        let members = || new.iter().chain(&old);
        let total: Stake = members().map(|(_, stake)| Stake::from(*stake)).sum();
        let mut needed = total.two_thirds();
        let quorum = members().map_while(|(id, stake)| {
            let is_needed = needed > Stake::ZERO;
            needed = needed - Stake::from(*stake);
            is_needed.then_some(*id)
        });
        let quorum: Vec<_> = quorum.collect();
        tables.votes.push((at(0), at(top), quorum.clone()));
        tables.votes.push((at(top), at(top + 1), quorum));
    }
}
