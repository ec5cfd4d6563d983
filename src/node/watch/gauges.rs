//! How the watch is doing, as its threads tell one another.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

pub(super) struct Gauges {
    pub nodes: Vec<NodeGauges>,
    /// When the analysis began on the files that it has in hand.
    pub analysing: Mutex<Option<Instant>>,
    pub found: Mutex<Found>,
    /// Aggregates from the streams that no node could have accepted.
    pub junk: AtomicU64,
    started: Instant,
}

#[derive(Default)]
pub(super) struct NodeGauges {
    pub is_streaming: AtomicBool,
    pub events: AtomicU64,
    /// Milliseconds from the start to its last event.
    heard: AtomicU64,
    /// The slots of its head, and of the latest of its blocks that is saved.
    pub head: AtomicU64,
    pub saved: AtomicU64,
}

#[derive(Clone, Default)]
pub(super) struct Found {
    /// Alarms in this and earlier runs, by the first word of their keys.
    pub raised: BTreeMap<String, u64>,
    pub open_stalls: usize,
    pub finalized: Option<u64>,
    /// The share of the stake on the heaviest link, for the latest target epochs.
    pub participation: BTreeMap<u64, f64>,
}

impl Gauges {
    pub(super) fn new(nodes: usize) -> Self {
        Self {
            nodes: (0..nodes).map(|_| NodeGauges::default()).collect(),
            analysing: Mutex::default(),
            found: Mutex::default(),
            junk: AtomicU64::default(),
            started: Instant::now(),
        }
    }

    pub(super) fn hear(&self, position: usize) {
        let node = &self.nodes[position];
        node.events.fetch_add(1, SeqCst);
        node.heard
            .store(self.started.elapsed().as_millis() as u64, SeqCst);
    }

    pub(super) fn silence(&self, position: usize) -> Duration {
        let heard = Duration::from_millis(self.nodes[position].heard.load(SeqCst));
        self.started.elapsed().saturating_sub(heard)
    }

    pub(super) fn analysis_lag(&self) -> Duration {
        self.analysing
            .lock()
            .map_or(Duration::ZERO, |since| since.elapsed())
    }

    /// The highest of the nodes' heads.
    pub(super) fn head(&self) -> u64 {
        let heads = self.nodes.iter().map(|node| node.head.load(SeqCst));
        heads.max().unwrap_or(0)
    }
}

impl NodeGauges {
    /// What came before the first head that is seen is no lag.
    pub(super) fn see_head(&self, slot: u64) {
        if self.head.load(SeqCst) == 0 {
            self.saved.fetch_max(slot.saturating_sub(1), SeqCst);
        }
        self.head.store(slot, SeqCst);
    }

    /// In slots.
    pub(super) fn lag(&self) -> u64 {
        self.head
            .load(SeqCst)
            .saturating_sub(self.saved.load(SeqCst))
    }
}
