//! Lets a long-running job end in good order on the first interrupt.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

static HEEDED: AtomicBool = AtomicBool::new(false);
static REQUESTED: AtomicBool = AtomicBool::new(false);

/// From now on, the caller checks [`is_requested`].
pub(crate) fn heed() {
    HEEDED.store(true, SeqCst);
}

/// Returns whether a job will see to it. A second request is left to the caller.
pub(crate) fn request() -> bool {
    !REQUESTED.swap(true, SeqCst) && HEEDED.load(SeqCst)
}

pub(crate) fn is_requested() -> bool {
    REQUESTED.load(SeqCst)
}
