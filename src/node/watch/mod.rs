//! `watch`. Recording never waits for analysis: the two meet only in the dump's files.
//!
//! ```text
//! listen (a thread for each node) → journal → votes and slashings ─┐
//!                                      └→ follow → blocks, states ─┴→ monitor → alarms
//! ```

mod alarm;
mod clock;
mod follow;
mod heights;
mod journal;
mod listen;
mod monitor;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

pub(crate) use alarm::Alarm;

use super::Tell;
use super::archive::Archive;
use super::chain::Chain;
use super::contact::Contact;
use super::store::{self, Shelf, Store};
use crate::base::error::Result;
use crate::base::interrupt;
use crate::node::client::Node;
use alarm::Raise;
use clock::{TICK, now, stamp};
use follow::{Follower, News};
use journal::QUEUED_EVENTS;
use listen::Listener;
use monitor::Monitor;

/// How long blocks that were announced before an interrupt are still waited for.
const GRACE: Duration = Duration::from_secs(4);

pub(crate) struct Request {
    pub out: PathBuf,
    /// Target epochs that are kept in memory.
    pub history: usize,
    pub duration: Option<Duration>,
}

/// Runs until an interrupt. Threads that wait on a node are left behind.
pub(crate) fn watch(nodes: Vec<Node>, request: &Request, raise: Raise, tell: Tell) -> Result<()> {
    let contacts = Contact::with_all(&nodes, tell)?;
    contacts[0].check_fork(&nodes[0], contacts[0].head_epoch())?;
    let store = Arc::new(contacts[0].open_store(&nodes[0], &request.out)?);
    let earlier = store.files(&[&Shelf::CHAIN[..], &[Shelf::Votes]].concat())?;
    let mut monitor = Monitor::new(store.clone(), request.history, raise, tell)?;
    note_restart(&store, tell)?;
    let mut archive = Archive::new(store.clone(), Chain::new(contacts[0].preset));
    archive.recall_blocks()?;

    interrupt::heed();
    let (news, inbox) = mpsc::channel();
    let (events, queue) = mpsc::sync_channel(QUEUED_EVENTS);
    let (wants, wanted) = mpsc::channel();
    let nodes: Arc<[Node]> = nodes.into();
    let follower = Follower::new(archive, nodes.clone(), monitor.is_keyless.clone(), tell)?;
    spawn(&news, move |news| follower.run(&wanted, news));
    let journal = journal::Journal::new(store.clone(), wants);
    spawn(&news, move |news| journal.run(&queue, news));
    drop(news);
    for (position, contact) in contacts.iter().enumerate() {
        let listener = Listener {
            nodes: nodes.clone(),
            position,
            genesis_root: contact.network.genesis_validators_root,
            store: store.clone(),
            events: events.clone(),
            tell,
        };
        std::thread::spawn(move || listener.run());
    }

    let (started, mut stopped) = (Instant::now(), None);
    let mut files = earlier;
    let is_drained = loop {
        let round = Instant::now();
        if !monitor.take_in(std::mem::take(&mut files), false)?
            || request
                .duration
                .is_some_and(|limit| started.elapsed() >= limit)
        {
            interrupt::request();
        }
        // A busy analysis leaves the recording a share of the machine, and works in larger batches.
        std::thread::sleep(round.elapsed().min(GRACE) / 4);
        match inbox.recv_timeout(TICK) {
            Ok(first) => files = first?,
            Err(RecvTimeoutError::Disconnected) => break true,
            Err(RecvTimeoutError::Timeout)
                if stopped.is_some_and(|at: Instant| at.elapsed() > GRACE) =>
            {
                break false;
            }
            Err(RecvTimeoutError::Timeout) => {}
        }
        for more in inbox.try_iter() {
            files.extend(more?);
        }
        if interrupt::is_requested() {
            stopped.get_or_insert_with(Instant::now);
        }
    };
    if !is_drained {
        let text = format!(
            "watch was stopped at {} before it had saved every announced block",
            now()
        );
        store.open_gap(&format!("stopped-{}", stamp()), &text)?;
    }
    monitor.take_in(files, true)?;
    monitor.finish()
}

fn spawn(news: &Sender<News>, job: impl FnOnce(&Sender<News>) -> Result<()> + Send + 'static) {
    let news = news.clone();
    std::thread::spawn(move || job(&news).map_err(|error| news.send(Err(error)).is_ok()));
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
