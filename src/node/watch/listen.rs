//! Keeps one node's event stream open, and records every break in it.

use std::io::Read;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::SyncSender;
use std::time::{Duration, Instant};

use super::clock::now;
use super::follow::Follower;
use super::jobs::Want;
use crate::base::error::Result;
use crate::base::interrupt;
use crate::node::client::{Event, Events, Setting};
use crate::node::contact::Contact;

const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(8);

/// With the position of the node.
pub(super) type Heard = (usize, Event);

pub(super) struct Listener<'a> {
    pub follower: &'a Follower,
    pub position: usize,
    /// The node that the watch began with.
    pub first: Contact,
    pub events: SyncSender<Heard>,
}

/// A time without a stream.
struct Outage {
    name: String,
    since: String,
}

impl Listener<'_> {
    pub(super) fn run(&self) -> Result<()> {
        let Follower {
            archive,
            nodes,
            jobs,
            gauges,
            ..
        } = self.follower;
        let (node, position) = (&nodes[self.position], self.position);
        let (mut outage, mut pause, mut was_reached) = (None, FIRST_PAUSE, false);
        while !interrupt::is_requested() {
            let contact = self.first.renewed(node);
            if let Ok(contact) = &contact {
                contact.check(
                    node,
                    &self.first.network,
                    self.first.head_epoch(),
                    "the dump",
                )?;
                archive.announce(contact.save_config(&archive.store)?);
            }
            let stream = contact.map(|_| node.events());
            // Asked only now, so that no block falls between the head and the stream.
            if matches!(stream, Ok(Ok(_))) || (stream.is_ok() && !was_reached) {
                jobs.add(position, Want::Head);
            }
            was_reached = stream.is_ok();
            let cause = match stream {
                Ok(Ok((events, refused))) => {
                    if let Some(Outage { name, since }) = outage.take() {
                        let text = format!(
                            "there was no event stream from {node} between {since} and {}",
                            now()
                        );
                        archive.store.open_gap(&name, &text)?;
                    }
                    let opened = Instant::now();
                    gauges.nodes[position].is_streaming.store(true, SeqCst);
                    self.relay(events, &refused)?;
                    gauges.nodes[position].is_streaming.store(false, SeqCst);
                    if opened.elapsed() > LONGEST_PAUSE {
                        pause = FIRST_PAUSE;
                    }
                    "it ended, broke or fell silent (Prysm and Teku also end it when their event queue is full)".into()
                }
                Ok(Err(miss)) => format!("{miss}, so only its blocks are followed"),
                Err(error) => error.to_string(),
            };
            if outage.is_none() && !interrupt::is_requested() {
                let since = now();
                let name = self.follower.stream_gap(
                    self.position,
                    &format!("there is no event stream from {node} since {since}: {cause}"),
                )?;
                outage = Some(Outage { name, since });
            }
            std::thread::sleep(pause);
            pause = LONGEST_PAUSE.min(pause * 2);
        }
        Ok(())
    }

    fn relay(&self, mut events: Events<impl Read>, refused: &[&str]) -> Result<()> {
        let (node, tell) = (&self.follower.nodes[self.position], self.follower.tell);
        tell(&format!("Watching {node}."));
        if !refused.is_empty() {
            tell(&format!(
                "warning: {node} has no topic {}.",
                refused.join(" or ")
            ));
        }
        let (mut has_garbled, mut has_dropped) = (false, false);
        while let Ok(event) = events.next() {
            self.follower.gauges.hear(self.position);
            if event == Event::Unreadable && !std::mem::replace(&mut has_garbled, true) {
                self.follower.stream_gap(
                    self.position,
                    &format!("from {} on, {node} sent events that cannot be read", now()),
                )?;
            }
            if event == Event::Dropped && !std::mem::replace(&mut has_dropped, true) {
                let advice = node.advice(Setting::EventQueue);
                self.follower.stream_gap(
                    self.position,
                    &format!(
                        "from {} on, {node} said that it dropped events; {advice}",
                        now()
                    ),
                )?;
            }
            if self.events.send((self.position, event)).is_err() {
                break;
            }
        }
        Ok(())
    }
}
