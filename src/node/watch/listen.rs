//! Keeps one node's event stream open, and records every break in it.

use std::io::Read;
use std::sync::Arc;
use std::sync::mpsc::SyncSender;
use std::time::{Duration, Instant};

use super::clock::{now, stamp};
use crate::base::error::{Error, Result};
use crate::base::interrupt;
use crate::model::Hash;
use crate::node::Tell;
use crate::node::client::{Event, Events, Node};
use crate::node::store::Store;

const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(8);
/// Between two looks at the head of a node that has no event stream.
const POLL: Duration = Duration::from_secs(2);

/// With the position of the node.
pub(super) type Heard = Result<(usize, Message)>;

pub(super) enum Message {
    Event(Event),
    /// Blocks may have gone unannounced.
    CatchUp,
}

pub(super) struct Listener {
    pub nodes: Arc<[Node]>,
    pub position: usize,
    pub genesis_root: Option<Hash>,
    pub store: Arc<Store>,
    pub events: SyncSender<Heard>,
    pub tell: Tell,
}

/// A time without a stream.
struct Outage {
    name: String,
    since: String,
}

impl Listener {
    pub(super) fn run(self) {
        if let Err(error) = self.reconnect() {
            let _ = self.events.send(Err(error));
        }
    }

    fn reconnect(&self) -> Result<()> {
        let node = &self.nodes[self.position];
        let (mut outage, mut pause) = (None, FIRST_PAUSE);
        while !interrupt::is_requested() {
            let cause = match node
                .genesis()
                .and_then(|(_, root)| Ok((root, node.events()?)))
            {
                Ok((root, _)) if Some(root) != self.genesis_root => {
                    let cause = "the node is now on another network than the dump; give each network its own folder";
                    return Err(Error::input(node, cause));
                }
                Ok((_, Some((events, refused)))) => {
                    if let Some(Outage { name, since }) = outage.take() {
                        let text = format!(
                            "there was no event stream from {node} between {since} and {}",
                            now()
                        );
                        self.store.open_gap(&name, &text)?;
                    }
                    let opened = Instant::now();
                    self.relay(events, &refused)?;
                    if opened.elapsed() > LONGEST_PAUSE {
                        pause = FIRST_PAUSE;
                    }
                    "it ended, broke or fell silent".into()
                }
                Ok((_, None)) => {
                    self.send(Message::CatchUp);
                    pause = POLL;
                    "the node serves none, so only its blocks are followed".into()
                }
                Err(error) => error.to_string(),
            };
            if outage.is_none() && !interrupt::is_requested() {
                let since = now();
                let name = self.gap(&format!(
                    "there is no event stream from {node} since {since}: {cause}"
                ))?;
                outage = Some(Outage { name, since });
            }
            std::thread::sleep(pause);
            pause = LONGEST_PAUSE.min(pause * 2);
        }
        Ok(())
    }

    fn relay(&self, mut events: Events<impl Read>, refused: &[&str]) -> Result<()> {
        let node = &self.nodes[self.position];
        (self.tell)(&format!("Watching {node}."));
        if !refused.is_empty() {
            (self.tell)(&format!(
                "warning: {node} has no topic {}.",
                refused.join(" or ")
            ));
        }
        // Asked only now, so that no block falls between the head and the stream.
        self.send(Message::CatchUp);
        if node.syncing().is_ok_and(|status| status.is_syncing) {
            self.gap(&format!(
                "{node} was still syncing at {}, and passes on no votes until it is done",
                now()
            ))?;
        }
        let mut has_lost = false;
        while let Ok(event) = events.next() {
            if event == Event::Lost && !std::mem::replace(&mut has_lost, true) {
                self.gap(&format!("from {} on, {node} sent events that cannot be read, or said that it dropped some", now()))?;
            }
            if !self.send(Message::Event(event)) {
                break;
            }
        }
        Ok(())
    }

    fn send(&self, message: Message) -> bool {
        self.events.send(Ok((self.position, message))).is_ok()
    }

    /// Returns its name.
    fn gap(&self, text: &str) -> Result<String> {
        let name = format!("stream-{}-{}", stamp(), self.position);
        self.store.open_gap(&name, text)?;
        (self.tell)(&format!("gap: {text}."));
        Ok(name)
    }
}
