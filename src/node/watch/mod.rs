//! `watch`. Recording never waits for analysis: the two meet only in the dump's files.
//!
//! ```text
//! for each node: listen → journal → votes and slashings ──────┐
//!                pulse ─────┴→ jobs → follow → blocks, states ─┴→ monitor → alarms
//! ```

mod alarm;
mod clock;
mod follow;
mod gauges;
mod heights;
mod jobs;
mod journal;
mod listen;
mod metrics;
mod monitor;
mod own;
mod pulse;
mod stalls;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::{self, Sender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

pub(crate) use alarm::{Alarm, Trouble};

use super::Tell;
use super::archive::Archive;
use super::chain::Chain;
use super::contact::Contact;
use super::store::{self, Shelf, Store};
use crate::base::error::{Error, Result};
use crate::base::interrupt;
use crate::input::key_list::KeyList;
use crate::node::client::Node;
use alarm::{Alarms, Raise};
use clock::{TICK, now, stamp};
use follow::Follower;
use gauges::Gauges;
use jobs::Lane;
use journal::{Journal, QUEUED_EVENTS};
use listen::Listener;
use monitor::Monitor;
use own::Own;

/// How long the start waits for a second node, once one has answered.
const SLOW_NODE: Duration = Duration::from_secs(2);
/// How long blocks that were announced before an interrupt are still waited for.
const GRACE: Duration = Duration::from_secs(4);

pub(crate) struct Request {
    pub out: PathBuf,
    /// Target epochs that are kept in memory.
    pub history: usize,
    pub duration: Option<Duration>,
    /// Where to serve them.
    pub metrics: Option<String>,
    pub only: Option<KeyList>,
    pub fail_on: Vec<Trouble>,
}

/// Runs until an interrupt, or until `fail_on` is met, and returns whether it was. Threads
/// that wait on a node are left behind.
pub(crate) fn watch(nodes: Vec<Node>, request: &Request, raise: Raise, tell: Tell) -> Result<bool> {
    let own = Own::new(request.only.clone())?;
    let has_failed = |monitor: &Monitor| {
        request
            .fail_on
            .iter()
            .any(|trouble| monitor.alarms.troubles.contains(trouble))
    };
    let metrics = request
        .metrics
        .as_deref()
        .map(metrics::listen)
        .transpose()?;
    let contacts = Contact::with_all(&nodes, SLOW_NODE, tell)?;
    let reached = nodes
        .iter()
        .zip(contacts)
        .find_map(|(node, contact)| Some((node, contact?)));
    let (node, contact) = reached.ok_or_else(|| Error::usage("name a node with --node"))?;
    let store = Arc::new(contact.open_store(node, &request.out)?);
    let gauges = Arc::new(Gauges::new(nodes.len()));
    let alarms = Alarms::new(
        store.path(Shelf::Memory, "raised"),
        gauges.clone(),
        own,
        raise,
    )?;
    let mut monitor = Monitor::new(store.clone(), request.history, alarms, tell)?;
    note_restart(&store, tell)?;
    let archive = Archive::new(store.clone(), Chain::new(contact.preset));
    archive.recall_blocks()?;
    let mut files = store.files(&[&Shelf::CHAIN[..], &[Shelf::Votes]].concat())?;
    let follower = Follower::new(
        archive,
        nodes,
        gauges.clone(),
        monitor.is_keyless.clone(),
        tell,
    )?;

    interrupt::heed();
    let (errors, failed) = mpsc::channel();
    let crew = Crew {
        follower: Arc::new(follower),
        errors,
    };
    let (follower, journal) = (&crew.follower, crew.start(&contact));
    if let Some(listener) = metrics {
        let address = listener
            .local_addr()
            .map_err(|error| Error::io("--metrics", error))?;
        tell(&format!("Serving metrics at http://{address}/metrics."));
        crew.spawn(move |follower| {
            metrics::serve(&listener, follower);
            Ok(())
        });
    }

    let (started, mut stopped) = (Instant::now(), None);
    loop {
        let round = Instant::now();
        *gauges.analysing.lock() = Some(round);
        let goes_on = monitor.take_in(files, false)?;
        *gauges.analysing.lock() = None;
        gauges.junk.fetch_add(monitor.take_junk(), SeqCst);
        if !goes_on
            || has_failed(&monitor)
            || request
                .duration
                .is_some_and(|limit| started.elapsed() >= limit)
        {
            interrupt::request();
        }
        // A busy analysis leaves the recording a share of the machine, and works in larger batches.
        if let Ok(error) = failed.recv_timeout(TICK.max(round.elapsed().min(GRACE) / 4)) {
            return Err(error);
        }
        if interrupt::is_requested() && journal.is_finished() {
            let is_idle = Lane::ALL
                .iter()
                .all(|(lane, _)| follower.jobs.open(*lane) == 0);
            if is_idle || stopped.get_or_insert_with(Instant::now).elapsed() > GRACE {
                break;
            }
        }
        files = follower.archive.take_written();
    }
    if follower.jobs.open(Lane::Blocks) > 0 {
        let text = format!(
            "watch was stopped at {} before it had saved every announced block",
            now()
        );
        store.open_gap(&format!("stopped-{}", stamp()), &text)?;
    }
    for node in &follower.nodes {
        follower.archive.note_optimistic(node, tell)?;
    }
    monitor.take_in(follower.archive.take_written(), true)?;
    let has_failed = has_failed(&monitor);
    failed
        .try_recv()
        .map_or_else(|_| monitor.finish(), Err)
        .map(|()| has_failed)
}

/// The threads that record. The first error of any of them ends the watch.
struct Crew {
    follower: Arc<Follower>,
    errors: Sender<Error>,
}

impl Crew {
    fn spawn(&self, job: impl FnOnce(&Follower) -> Result<()> + Send + 'static) -> JoinHandle<()> {
        let (follower, errors) = (self.follower.clone(), self.errors.clone());
        std::thread::spawn(move || drop(job(&follower).map_err(|error| errors.send(error))))
    }

    /// Returns the journal's thread, which ends once it has written the last event.
    fn start(&self, contact: &Contact) -> JoinHandle<()> {
        let (events, queue) = mpsc::sync_channel(QUEUED_EVENTS);
        for position in 0..self.follower.nodes.len() {
            for (lane, threads) in Lane::ALL {
                for _ in 0..threads {
                    self.spawn(move |follower| follower.run(position, lane));
                }
            }
            let (first, events) = (contact.clone(), events.clone());
            self.spawn(move |follower| {
                Listener {
                    follower,
                    position,
                    first,
                    events,
                }
                .run()
            });
            self.spawn(move |follower| pulse::poll(follower, position));
        }
        self.spawn(pulse::sentry);
        self.spawn(move |follower| Journal::new(follower).run(&queue))
    }
}

/// Gossip cannot be asked for later, so the time between two runs is a gap.
fn note_restart(store: &Store, tell: Tell) -> Result<()> {
    let mark = store.path(Shelf::Memory, "started");
    if mark.exists() {
        let text = format!(
            "watch was not running until {}, so it missed the votes that no block includes",
            now()
        );
        store.open_gap(&format!("restart-{}", stamp()), &text)?;
        tell(&format!("gap: {text}."));
    }
    store::write(&mark, &[now().as_bytes()])
}
