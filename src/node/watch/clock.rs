//! Time, as `watch` waits for it and writes it.

use std::time::{Duration, SystemTime};

/// How often a waiting thread looks up.
pub(super) const TICK: Duration = Duration::from_millis(50);

pub(super) fn now() -> String {
    httpdate::fmt_http_date(SystemTime::now())
}

/// Microseconds, for names that sort by time.
pub(super) fn stamp() -> u128 {
    SystemTime::UNIX_EPOCH
        .elapsed()
        .unwrap_or_default()
        .as_micros()
}
