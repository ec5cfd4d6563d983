//! A network's slots and epochs in the time of day.

use std::time::SystemTime;

use chrono::DateTime;

use crate::model::Height;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    /// Since 1970.
    pub(super) genesis_ms: u128,
    pub(super) slot_ms: u128,
    pub(super) slots_per_epoch: u128,
}

impl Clock {
    pub(super) fn slot_now(self) -> Option<u64> {
        let now = SystemTime::UNIX_EPOCH.elapsed().ok()?.as_millis();
        let elapsed = now.saturating_sub(self.genesis_ms);
        elapsed.checked_div(self.slot_ms)?.try_into().ok()
    }

    /// When the epoch begins, to the minute. `None` for one that no calendar reaches.
    pub(crate) fn date(self, epoch: Height) -> Option<String> {
        let elapsed = (self.slot_ms * self.slots_per_epoch).checked_mul(epoch.0.into())?;
        let time = elapsed.checked_add(self.genesis_ms)?.try_into().ok()?;
        let date = DateTime::from_timestamp_millis(time)?;
        Some(date.format("%Y-%m-%d %H:%M UTC").to_string())
    }
}
