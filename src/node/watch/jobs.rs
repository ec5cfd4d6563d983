//! What is still to be asked of the nodes. Each node has a queue and threads for each sort of work,
//! so that a request that hangs holds up one thread and nothing else.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use crate::base::interrupt;
use crate::model::{Checkpoint, Hash};
use crate::node::client::BlockRef;

/// A node may announce a block a moment before it serves it.
const ATTEMPTS: u32 = 4;
const BETWEEN_ATTEMPTS: Duration = Duration::from_millis(750);
/// Anyone can make up a target, so their queue has an end.
const QUEUED_TARGETS: usize = 4096;

#[derive(Clone)]
pub(super) enum Want {
    Head,
    /// By slot and root.
    Block(u64, Hash),
    /// Of this block, which was reached by so many parent links.
    Parent(BlockRef, usize),
    /// A voted target, and whether its committees are needed.
    Target(Checkpoint, bool),
    /// The stakes and committees of this block's epoch and branch.
    Snapshot(BlockRef),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Lane {
    Blocks,
    Targets,
    Snapshots,
}

impl Lane {
    /// Each with its number of threads.
    pub(super) const ALL: [(Self, usize); 3] =
        [(Self::Blocks, 4), (Self::Targets, 2), (Self::Snapshots, 3)];

    fn of(want: &Want) -> Self {
        match want {
            Want::Target(..) => Self::Targets,
            Want::Snapshot(_) => Self::Snapshots,
            _ => Self::Blocks,
        }
    }
}

pub(super) struct Job {
    pub want: Want,
    /// The positions of the node that told of it, and of the one to ask.
    pub origin: usize,
    pub node: usize,
    attempt: u32,
    /// When it was put off until.
    due: Option<Instant>,
}

impl Job {
    pub(super) fn is_fresh(&self) -> bool {
        self.due.is_none()
    }
}

#[derive(Default)]
struct Queue {
    jobs: Mutex<VecDeque<Job>>,
    has_more: Condvar,
}

pub(super) struct Jobs {
    queues: Vec<[Queue; 3]>,
    /// Queued or running, by lane.
    open: [AtomicUsize; 3],
}

impl Jobs {
    pub(super) fn new(nodes: usize) -> Self {
        Self {
            queues: (0..nodes).map(|_| Default::default()).collect(),
            open: Default::default(),
        }
    }

    pub(super) fn open(&self, lane: Lane) -> usize {
        self.open[lane as usize].load(SeqCst)
    }

    pub(super) fn add(&self, node: usize, want: Want) {
        if Lane::of(&want) != Lane::Targets || self.open(Lane::Targets) < QUEUED_TARGETS {
            let job = Job {
                want,
                origin: node,
                node,
                attempt: 1,
                due: None,
            };
            self.push(job);
        }
    }

    pub(super) fn put_off(&self, job: Job, wait: Duration) {
        let due = Some(Instant::now() + wait);
        self.push(Job { due, ..job });
    }

    fn push(&self, job: Job) {
        let lane = Lane::of(&job.want) as usize;
        let queue = &self.queues[job.node][lane];
        self.open[lane].fetch_add(1, SeqCst);
        queue.jobs.lock().push_back(job);
        queue.has_more.notify_one();
    }

    /// With the same node for a while if `may_pass`, and then once with each of the others. Gives the
    /// job back when all have failed.
    pub(super) fn retry(&self, job: Job, may_pass: bool) -> Option<Job> {
        let next = (job.node + 1) % self.queues.len();
        if may_pass
            && job.node == job.origin
            && job.attempt < ATTEMPTS
            && !interrupt::is_requested()
        {
            let attempt = job.attempt + 1;
            self.put_off(Job { attempt, ..job }, BETWEEN_ATTEMPTS);
        } else if next != job.origin {
            self.put_off(Job { node: next, ..job }, Duration::ZERO);
        } else {
            return Some(job);
        }
        None
    }

    /// Runs the next job that is due, or else waits a moment.
    pub(super) fn work<T>(
        &self,
        node: usize,
        lane: Lane,
        wait: Duration,
        run: impl FnOnce(Job) -> T,
    ) -> Option<T> {
        let queue = &self.queues[node][lane as usize];
        let (mut jobs, now) = (queue.jobs.lock(), Instant::now());
        let Some(position) = jobs.iter().position(|job| job.due <= Some(now)) else {
            queue.has_more.wait_for(&mut jobs, wait);
            return None;
        };
        let job = jobs.remove(position);
        drop(jobs);
        let outcome = job.map(run);
        self.open[lane as usize].fetch_sub(1, SeqCst);
        outcome
    }
}
