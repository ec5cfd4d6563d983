//! Writes the events in small files, each for one target epoch. A file is never changed, so the dump
//! can be audited, and the watcher killed, at any moment.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use foldhash::HashSet;

use super::clock::{TICK, stamp};
use super::follow::Follower;
use super::jobs::Want;
use super::listen::Heard;
use crate::base::error::Result;
use crate::base::interrupt;
use crate::model::{Checkpoint, Height};
use crate::node::client::Event;
use crate::node::store::Shelf;

/// Events that wait to be written. When they are more, the streams wait.
pub(super) const QUEUED_EVENTS: usize = 1 << 14;
/// A steady stream is written this often. After a quiet time, [`BURST`] writes may come sooner.
const STEADY: Duration = Duration::from_secs(1);
const BURST: u32 = 64;
/// Bytes that wait to be written.
const PENDING: usize = 4 << 20;
/// An aggregate for an epoch so far past every head is junk, and must not push real epochs out of the history.
const EPOCHS_AHEAD: u64 = 256;
const REMEMBERED_TARGETS: usize = 4096;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Pile {
    Slashings,
    /// By target epoch.
    Votes(Height),
    Junk,
}

pub(super) struct Journal<'a> {
    follower: &'a Follower,
    /// JSON Lines.
    pending: BTreeMap<Pile, Vec<u8>>,
    targets: HashSet<(usize, Checkpoint, bool)>,
    last_name: u128,
}

impl<'a> Journal<'a> {
    pub(super) fn new(follower: &'a Follower) -> Self {
        Self {
            follower,
            pending: BTreeMap::new(),
            targets: HashSet::default(),
            last_name: 0,
        }
    }

    pub(super) fn run(mut self, queue: &Receiver<Heard>) -> Result<()> {
        let (started, mut spent, mut last) = (Instant::now(), Duration::ZERO, Duration::ZERO);
        while !interrupt::is_requested() {
            if let Ok(heard) = queue.recv_timeout(TICK) {
                self.add(heard);
            }
            let (now, size) = (
                started.elapsed(),
                self.pending.values().map(Vec::len).sum::<usize>(),
            );
            let is_due = now >= last + TICK && spent <= now + STEADY * BURST;
            if size >= PENDING || (size > 0 && is_due) {
                self.write()?;
                spent = (spent.max(now) + STEADY).min(now + STEADY * (BURST + 1));
                last = now;
            }
        }
        for heard in queue.try_iter().take(QUEUED_EVENTS) {
            self.add(heard);
        }
        self.write()
    }

    fn add(&mut self, (node, event): Heard) {
        let Follower {
            jobs,
            nodes,
            gauges,
            ..
        } = self.follower;
        let want = |want| jobs.add(node, want);
        let horizon = || {
            Some(gauges.head())
                .filter(|head| *head > 0)
                .map(|head| head / self.follower.archive.chain.first_slot(1) + EPOCHS_AHEAD)
        };
        let (pile, json) = match event {
            Event::Vote {
                json,
                target,
                needs_committee: true,
            } if horizon().is_some_and(|last| target.height.0 > last) => {
                gauges.junk.fetch_add(1, SeqCst);
                (Pile::Junk, json)
            }
            Event::Vote {
                json,
                target,
                needs_committee,
            } => {
                if self.targets.len() >= REMEMBERED_TARGETS {
                    self.targets.clear();
                }
                if self.targets.insert((node, target.clone(), needs_committee)) {
                    want(Want::Target(target.clone(), needs_committee));
                }
                (Pile::Votes(target.height), json)
            }
            Event::Slashing(json) => (Pile::Slashings, json),
            Event::Block {
                slot,
                root,
                is_optimistic,
            } => {
                if is_optimistic {
                    nodes[node].note_optimistic(slot);
                }
                if slot > gauges.nodes[node].head.load(SeqCst) {
                    gauges.nodes[node].see_head(slot);
                }
                return want(Want::Block(slot, root));
            }
            Event::Unreadable | Event::Dropped => return,
        };
        let lines = self.pending.entry(pile).or_default();
        lines.extend_from_slice(json.as_bytes());
        lines.push(b'\n');
    }

    fn write(&mut self) -> Result<()> {
        self.last_name = stamp().max(self.last_name + 1);
        let (name, archive) = (self.last_name, &self.follower.archive);
        for (pile, lines) in std::mem::take(&mut self.pending) {
            let (shelf, name) = match pile {
                Pile::Slashings => (Shelf::Slashings, format!("{name}.jsonl")),
                Pile::Votes(height) => (Shelf::Votes, format!("{height}/{name}.jsonl.zst")),
                Pile::Junk => (Shelf::Votes, format!("junk/{name}.jsonl.zst")),
            };
            let path = archive.store.path(shelf, &name);
            archive.write(path, &[&lines])?;
        }
        Ok(())
    }
}
