//! The kinds of request, what each may cost, and how each has fared with one node.

use std::time::{Duration, Instant};

use foldhash::HashMap;

use super::fault::Fault;
use crate::base::limits;

/// Retries of a node that has never answered, or of a timeout: waiting longer seldom helps.
const FEW_RETRIES: u32 = 2;
/// Clients answer 500 for what they lack, and a malformed reply is usually their habit.
const RETRIES_OF_A_HABIT: u32 = 3;
const OPTIONAL_SILENCE: Duration = Duration::from_secs(5);
const BETWEEN_WARNINGS: Duration = Duration::from_secs(60);
/// Timeouts for which a request that hung is not sent again.
const REST: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Route {
    Network,
    Events,
    File,
    Syncing,
    Version,
    Header,
    Heads,
    Block,
    Attestations,
    State,
    Validators,
    Committees,
    Finality,
}

pub(super) struct Budget {
    pub bytes: usize,
    pub silence: Duration,
    pub whole: Option<Duration>,
}

impl Route {
    /// Nothing can stand in for these.
    pub(super) fn is_needed(self) -> bool {
        matches!(self, Self::Network | Self::Events | Self::File)
    }

    fn is_optional(self) -> bool {
        matches!(self, Self::Version | Self::Finality)
    }

    /// The node may have to replay blocks before it can say anything about an old state.
    fn is_dear(self) -> bool {
        matches!(self, Self::State | Self::Validators | Self::Committees)
    }

    pub(super) fn budget(self, timeout: Duration) -> Budget {
        let (bytes, whole) = match self {
            Self::Events | Self::File => (usize::MAX, None),
            Self::Heads | Self::Block | Self::Attestations => (limits::BLOCK, Some(6)),
            Self::Committees => (limits::BLOCK, Some(12)),
            Self::State | Self::Validators => (limits::DOCUMENT, Some(60)),
            _ => (limits::NODE_REPLY, Some(3)),
        };
        let silence = match self {
            _ if self.is_optional() => timeout.min(OPTIONAL_SILENCE),
            _ if self.is_dear() || self == Self::Events => timeout * 3,
            _ => timeout,
        };
        let whole = whole.map(|times| timeout * times);
        Budget {
            bytes,
            silence,
            whole,
        }
    }

    /// How many different requests must hang in a row, before the whole route is left to rest.
    fn hangs_allowed(self) -> usize {
        match self {
            _ if self.is_optional() => 1,
            _ if self.is_dear() => 3,
            _ => 8,
        }
    }
}

/// Keeps a route that fails for good from costing its full patience again and again.
#[derive(Default)]
pub(super) struct History {
    pub failures: u64,
    has_just_failed: bool,
    hangs_in_a_row: usize,
    /// Until when the route, or one request on it, is not sent.
    rests: Option<Instant>,
    hung: HashMap<String, Instant>,
    warned: Option<Instant>,
}

impl History {
    pub(super) fn is_resting(&self, path: &str) -> bool {
        self.rests.max(self.hung.get(path).copied()) > Some(Instant::now())
    }

    /// The most, whatever `--retries` allows.
    pub(super) fn retries(&self, route: Route, fault: &Fault, has_answered: bool) -> u32 {
        let most = match fault {
            _ if !fault.may_pass() || route.is_optional() => 0,
            Fault::TimedOut if route.is_needed() => FEW_RETRIES,
            Fault::TimedOut => u32::from(!route.is_dear()),
            _ if !has_answered => FEW_RETRIES,
            _ if fault.may_be_habit() && !route.is_needed() => RETRIES_OF_A_HABIT,
            _ => u32::MAX,
        };
        match self.failures {
            0 => most,
            _ if route.is_needed() || fault.is_rate_limit() => most,
            _ => most.min(u32::from(!self.has_just_failed)),
        }
    }

    pub(super) fn answered(&mut self) {
        (self.has_just_failed, self.hangs_in_a_row, self.rests) = (false, 0, None);
    }

    /// Returns whether the user should hear of it.
    pub(super) fn failed(
        &mut self,
        route: Route,
        path: &str,
        fault: &Fault,
        timeout: Duration,
    ) -> bool {
        let now = Instant::now();
        (self.failures, self.has_just_failed) = (self.failures + 1, true);
        if route.is_needed() {
            return false;
        }
        let is_polled = route == Route::Syncing || path.ends_with("/head");
        if !is_polled && (matches!(fault, Fault::TimedOut) || fault.is_rate_limit()) {
            let until = now + timeout * REST;
            self.hung.retain(|_, until| *until > now);
            self.hung.insert(path.into(), until);
            self.hangs_in_a_row += 1;
            if self.hangs_in_a_row >= route.hangs_allowed() || matches!(fault, Fault::NotToday(..))
            {
                self.rests = Some(until);
            }
        }
        let is_due = self.warned.is_none_or(|at| now > at + BETWEEN_WARNINGS);
        self.warned = if is_due { Some(now) } else { self.warned };
        is_due
    }
}
