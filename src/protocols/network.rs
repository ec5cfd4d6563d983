//! The buffer, the inboxes and the history of the BFT models.
//!
//! A broadcast is stored once, not once for each recipient, so that it costs the same as its line.
//! All about one message is kept together, so that a long trace stays as fast as a short one.

use std::collections::VecDeque;
use std::hash::Hash;

use foldhash::HashMap;

use super::format::Node;

/// A position in `sends`.
type Sent = u32;

pub(super) struct Network<Message> {
    nodes: u32,
    /// Each different message, with its position in `copies`.
    history: HashMap<Message, u32>,
    copies: Vec<Copies>,
    /// What was sent to one node alone, and is still buffered.
    direct: HashMap<(Node, u32), VecDeque<Sent>>,
    /// Each send's time, and how many of its copies are still buffered.
    sends: Vec<(u64, u32)>,
    /// The sends before this one have no copy left.
    oldest: usize,
    /// One node is replayed alone, so a delivery needs no send.
    takes_as_given: bool,
}

#[derive(Default)]
struct Copies {
    broadcasts: Vec<Sent>,
    mail: HashMap<Node, Mail>,
}

/// What has become of one message at one node.
#[derive(Default)]
struct Mail {
    broadcasts_taken: u32,
    in_inbox: u32,
}

impl<Message: Copy + Eq + Hash> Network<Message> {
    pub(super) fn new(nodes: usize, takes_as_given: bool) -> Self {
        Self {
            nodes: nodes as u32,
            history: HashMap::default(),
            copies: Vec::new(),
            direct: HashMap::default(),
            sends: Vec::new(),
            oldest: 0,
            takes_as_given,
        }
    }

    pub(super) fn in_history(&self, message: Message) -> bool {
        self.history.contains_key(&message)
    }

    fn remember(&mut self, message: Message) -> u32 {
        *self.history.entry(message).or_insert_with(|| {
            self.copies.push(Copies::default());
            self.copies.len() as u32 - 1
        })
    }

    /// Buffers a copy for `to`, or for every node.
    pub(super) fn send(&mut self, message: Message, to: Option<Node>, now: u64) {
        if self.takes_as_given {
            return;
        }
        let (known, sent) = (self.remember(message), self.sends.len() as Sent);
        self.sends.push((now, to.map_or(self.nodes, |_| 1)));
        match to {
            Some(to) => self.direct.entry((to, known)).or_default().push_back(sent),
            None => self.copies[known as usize].broadcasts.push(sent),
        }
    }

    /// Removes the oldest copy buffered for `node`, into its inbox if `keep`. False if there is none.
    pub(super) fn take(&mut self, node: Node, message: Message, keep: bool) -> bool {
        let given = self.takes_as_given.then(|| self.remember(message));
        let Some(known) = given.or_else(|| self.history.get(&message).copied()) else {
            return false;
        };
        let copies = &mut self.copies[known as usize];
        let mail = copies.mail.entry(node).or_default();
        if given.is_some() {
            mail.in_inbox += u32::from(keep);
            return true;
        }
        let broadcast = copies.broadcasts.get(mail.broadcasts_taken as usize);
        let direct = self.direct.get_mut(&(node, known));
        let first_direct = direct.as_ref().and_then(|queue| queue.front());
        let Some(&sent) = broadcast.into_iter().chain(first_direct).min() else {
            return false;
        };
        if broadcast == Some(&sent) {
            mail.broadcasts_taken += 1;
        } else if let Some(queue) = direct {
            queue.pop_front();
            if queue.is_empty() {
                self.direct.remove(&(node, known));
            }
        }
        mail.in_inbox += u32::from(keep);
        self.sends[sent as usize].1 -= 1;
        while self.sends.get(self.oldest).is_some_and(|send| send.1 == 0) {
            self.oldest += 1;
        }
        true
    }

    /// When the oldest buffered copy was sent.
    pub(super) fn oldest_send_time(&self) -> Option<u64> {
        self.sends.get(self.oldest).map(|send| send.0)
    }

    pub(super) fn in_inbox(&self, node: Node, message: Message) -> bool {
        let known = self.history.get(&message);
        let mail = known.and_then(|known| self.copies[*known as usize].mail.get(&node));
        mail.is_some_and(|mail| mail.in_inbox > 0)
    }

    /// Removes one copy, which the caller has seen to be there.
    pub(super) fn remove_from_inbox(&mut self, node: Node, message: Message) {
        let known = self.history.get(&message);
        if let Some(mail) = known.and_then(|known| self.copies[*known as usize].mail.get_mut(&node))
        {
            mail.in_inbox -= 1;
        }
    }
}
