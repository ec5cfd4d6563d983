//! Keeps `watch` from going blind in silence: asks each node where it is, and says when the watch
//! is behind it, or hears nothing from it.

use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use super::clock::{TICK, now};
use super::follow::Follower;
use super::jobs::Want;
use crate::base::error::Result;
use crate::base::{interrupt, words};
use crate::node::client::Id;

const POLL: Duration = Duration::from_secs(2);
/// More slots than this behind a head, for two polls, is worth a warning.
const USUAL_LAG: u64 = 2;
/// Timeouts without an event, or without the analysis coming up for air, that are worth one.
const USUAL_SILENCE: u32 = 2;

/// Also catches the blocks that a node does not announce.
pub(super) fn poll(follower: &Follower, position: usize) -> Result<()> {
    let (node, tell) = (&follower.nodes[position], follower.tell);
    let (mut last, mut was_syncing, mut was_optimistic) = (None, false, None);
    while !interrupt::is_requested() {
        let head = node.locate(Id::Head, follower.archive.chain.preset);
        if let Some(head) = head {
            let gauges = &follower.gauges.nodes[position];
            gauges.see_head(head.slot);
            if follower.has_saved(head.root) {
                gauges.saved.fetch_max(head.slot, SeqCst);
            } else if last != Some(head) {
                follower
                    .jobs
                    .add(position, Want::Block(head.slot, head.root));
            }
            last = Some(head);
        }
        if let Ok(status) = node.syncing() {
            if let Some(head) = head.filter(|_| status.is_optimistic) {
                node.note_optimistic(head.slot);
            }
            match (
                std::mem::replace(&mut was_syncing, status.is_syncing),
                status.is_syncing,
            ) {
                (false, true) => {
                    let text = format!(
                        "{node} was still syncing at {}, and passes on no votes until it is done",
                        now()
                    );
                    follower.stream_gap(position, &text)?;
                }
                (true, false) => tell(&format!("{node} has finished syncing.")),
                _ => {}
            }
        }
        let optimistic = node.optimistic_slots();
        if std::mem::replace(&mut was_optimistic, optimistic) != optimistic {
            follower.archive.note_optimistic(node, tell)?;
        }
        std::thread::sleep(POLL);
    }
    Ok(())
}

/// Something that is told when it begins, and when it ends.
#[derive(Clone, Default)]
struct Trouble(bool);

impl Trouble {
    /// `Some` at a change.
    fn turns(&mut self, is_on: bool) -> Option<bool> {
        (std::mem::replace(&mut self.0, is_on) != is_on).then_some(is_on)
    }
}

#[derive(Clone, Default)]
struct Watched {
    lagging_since: Option<Instant>,
    behind: Trouble,
    silent: Trouble,
    /// Its number of events when they last rose, and its head a moment later.
    heard: (u64, u64),
    deaf: Trouble,
}

/// Asks no node anything, so that it can always speak.
pub(super) fn sentry(follower: &Follower) -> Result<()> {
    let (gauges, tell) = (&follower.gauges, follower.tell);
    let patience = follower.nodes[0].timeout() * USUAL_SILENCE;
    let (mut all, mut slow) = (
        vec![Watched::default(); follower.nodes.len()],
        Trouble::default(),
    );
    while !interrupt::is_requested() {
        for (position, (node, watched)) in follower.nodes.iter().zip(&mut all).enumerate() {
            let own = &gauges.nodes[position];
            let (head, lag) = (own.head.load(SeqCst), own.lag());
            let is_lagging = lag > if watched.behind.0 { 0 } else { USUAL_LAG };
            watched.lagging_since =
                is_lagging.then(|| watched.lagging_since.unwrap_or_else(Instant::now));
            match watched.behind.turns(
                watched
                    .lagging_since
                    .is_some_and(|since| since.elapsed() > POLL * 2),
            ) {
                Some(true) => tell(&format!(
                    "warning: watch is {} behind the head of {node}, at slot {head}; findings will be late.",
                    words::count(lag, "slot")
                )),
                Some(false) => tell(&format!("Caught up with {node}, at slot {head}.")),
                None => {}
            }

            let (events, silence) = (own.events.load(SeqCst), gauges.silence(position));
            if events != watched.heard.0 || watched.heard.1 == 0 {
                watched.heard = (events, head);
            }
            let is_silent =
                silence > patience && (watched.silent.0 || own.is_streaming.load(SeqCst));
            match watched.silent.turns(is_silent) {
                Some(true) => tell(&format!(
                    "warning: heard nothing from {node} for {} s.",
                    silence.as_secs()
                )),
                Some(false) => tell(&format!("Hearing from {node} again.")),
                None => {}
            }
            if watched
                .deaf
                .turns(is_silent && head > watched.heard.1 + USUAL_LAG)
                == Some(true)
            {
                let text = format!(
                    "the event stream of {node} was open but silent while its head moved on, at {}",
                    now()
                );
                follower.stream_gap(position, &text)?;
            }
        }
        match slow.turns(gauges.analysis_lag() > patience) {
            Some(true) => tell(&format!(
                "warning: the analysis is {} s behind the recording; findings will be late, but none is lost.",
                patience.as_secs()
            )),
            Some(false) => tell("The analysis has caught up."),
            None => {}
        }
        std::thread::sleep(TICK * 4);
    }
    Ok(())
}
