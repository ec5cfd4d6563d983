//! The signatures that occur on or inside the messages sent so far, for `[forgery]`.

use foldhash::HashSet;

use super::model::{Jolteon, Message};
use crate::protocols::format::{Block, Qc, Tc};

#[derive(Default)]
pub(super) struct History {
    /// Honest signatures, each as the message that it signs, with no TC attached.
    signatures: HashSet<Message>,
    /// Certificates whose signatures are all there already.
    qcs: HashSet<Qc>,
    tcs: HashSet<Tc>,
}

impl History {
    /// The honest signatures on or inside `message`, less those of certificates sent before.
    fn honest_signatures(&self, model: &Jolteon, message: Message) -> Vec<Message> {
        let mut signatures = vec![message];
        let (qc, tc) = model.carried(message);
        let mut qcs = Vec::from_iter(qc);
        if let Some(tc) = tc.filter(|tc| !self.tcs.contains(tc)) {
            let content = model.certificates.tc(tc);
            for &(node, qc) in content.timeouts.iter() {
                signatures.push(Message::Timeout {
                    node,
                    round: content.round,
                    qc,
                    tc: None,
                });
                qcs.push(qc);
            }
        }
        qcs.sort_unstable();
        qcs.dedup();
        for qc in qcs.into_iter().filter(|qc| !self.qcs.contains(qc)) {
            let content = model.certificates.qc(qc);
            let (block, round) = (content.block, content.round);
            let votes = content.signers.iter();
            signatures.extend(votes.map(|&node| Message::Vote { node, block, round }));
        }
        signatures.retain_mut(|signature| match signature {
            Message::TcFormed { .. }
            | Message::Vote {
                block: Block::GENESIS,
                round: 0,
                ..
            } => false,
            Message::Propose { node, .. } | Message::Vote { node, .. } => {
                model.header.is_honest(*node)
            }
            Message::Timeout { node, tc, .. } => {
                *tc = None;
                model.header.is_honest(*node)
            }
        });
        signatures
    }

    /// An honest signature of `message` that has not occurred yet.
    pub(super) fn forged(&self, model: &Jolteon, message: Message) -> Option<Message> {
        let mut signatures = self.honest_signatures(model, message).into_iter();
        signatures.find(|signature| !self.signatures.contains(signature))
    }

    pub(super) fn add(&mut self, model: &Jolteon, message: Message) {
        let signatures = self.honest_signatures(model, message);
        for mut signature in signatures {
            self.signatures.insert(signature);
            if let Message::Timeout { qc, .. } = &mut signature
                && let Some(round) = model.certificates.round_of(*qc)
            {
                *qc = round;
                self.signatures.insert(signature);
            }
        }
        let (qc, tc) = model.carried(message);
        self.qcs.extend(qc);
        if let Some(tc) = tc.filter(|tc| self.tcs.insert(*tc)) {
            let entries = model.certificates.tc(tc).timeouts.iter();
            self.qcs.extend(entries.map(|entry| entry.1));
        }
    }
}
