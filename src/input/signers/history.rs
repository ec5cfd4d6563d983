//! A signer's records, whatever holds them: which are watermarks, and how far each key has signed.

use std::sync::Arc;

use foldhash::HashMap;

use crate::model::{
    Aggregate, Checkpoint, Grade, Hash, Height, Origin, Proposal, Proposed, Root, Spans,
    ValidatorId, VoteData,
};

/// How a file of `keys --merge` starts. Lighthouse refuses a field that the EIP lacks, and so white
/// space is its only mark.
pub(crate) const MERGED_START: &str = "{\t \t \n";

/// What one file says of one key. A key that it lists without records has one too.
#[derive(Clone, Debug)]
pub(crate) struct KeyHistory {
    pub file: Arc<str>,
    pub validator: ValidatorId,
    pub highest: Marks,
    /// The target heights of its records, but for watermarks.
    pub targets: Spans,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Marks {
    pub source: Option<Height>,
    pub target: Option<Height>,
    /// Of a proposal.
    pub slot: Option<u64>,
}

impl Marks {
    /// Whether `other` reaches further in any of the three.
    pub(crate) fn is_behind(self, other: Self) -> bool {
        self.source < other.source || self.target < other.target || self.slot < other.slot
    }

    pub(crate) fn raise(&mut self, other: Self) {
        self.source = self.source.max(other.source);
        self.target = self.target.max(other.target);
        self.slot = self.slot.max(other.slot);
    }
}

#[derive(Default)]
struct Key {
    highest: Marks,
    targets: Vec<(Height, Height)>,
    has_roots: bool,
}

impl Key {
    fn add_target(&mut self, target: Height) {
        match self.targets.last_mut() {
            Some((_, last)) if last.plus(1) == target => *last = target,
            _ => self.targets.push((target, target)),
        }
    }
}

/// The records of one file, while it is read.
#[derive(Default)]
pub(crate) struct Signings {
    keys: HashMap<ValidatorId, Key>,
    /// Records from source 0 without a root. The key's other records tell what they are.
    from_zero: Vec<Aggregate>,
    /// All its records are watermarks.
    pub merged: bool,
}

/// Lighthouse and Nimbus write zeros for a root that they do not have.
fn known(root: Option<Hash>) -> Option<Root> {
    root.map(Root::Hash).filter(|root| *root != Root::ZERO)
}

impl Signings {
    pub(crate) fn list(&mut self, validator: ValidatorId) {
        self.keys.entry(validator).or_default();
    }

    /// Returns the record as a vote, unless it has to wait for [`Self::finish`].
    pub(crate) fn vote(
        &mut self,
        validator: ValidatorId,
        [source, target]: [Height; 2],
        root: Option<Hash>,
        mut grade: Grade,
        origin: Origin,
    ) -> Option<Aggregate> {
        let (key, signing_root) = (self.keys.entry(validator).or_default(), known(root));
        key.highest.raise(Marks {
            source: Some(source),
            target: Some(target),
            slot: None,
        });
        key.has_roots |= signing_root.is_some();
        if self.merged || (signing_root.is_none() && source == target) {
            grade = Grade::Watermark;
        }
        let waits = grade == Grade::Stated && signing_root.is_none() && source == Height(0);
        let [source, target] = [source, target].map(|height| Checkpoint::at(Root::Unknown, height));
        if grade == Grade::Stated && !waits {
            key.add_target(target.height);
        }
        let data = Arc::new(VoteData {
            signing_root,
            ..VoteData::link(source, target)
        });
        let vote = Aggregate::new(data, vec![validator], origin, grade);
        if waits {
            self.from_zero.push(vote);
            return None;
        }
        Some(vote)
    }

    /// Slot 0 without a root is how Teku says that there was no block.
    pub(crate) fn block(
        &mut self,
        proposer: ValidatorId,
        slot: u64,
        root: Option<Hash>,
        origin: Origin,
    ) -> Option<Proposal> {
        let (key, root) = (self.keys.entry(proposer).or_default(), known(root));
        let proposed = match root {
            None if slot == 0 => return None,
            _ if self.merged => Proposed::Watermark,
            root => Proposed::Record {
                signing_root: root.unwrap_or(Root::Unknown),
            },
        };
        key.highest.slot = key.highest.slot.max(Some(slot));
        Some(Proposal {
            proposer,
            slot,
            proposed,
            origin,
        })
    }

    /// Takes in another part of the same file.
    pub(crate) fn merge(&mut self, other: Self) {
        for (validator, part) in other.keys {
            let key = self.keys.entry(validator).or_default();
            key.highest.raise(part.highest);
            key.targets.extend(part.targets);
            key.has_roots |= part.has_roots;
        }
        self.from_zero.extend(other.from_zero);
        self.merged |= other.merged;
    }

    /// The votes that waited, and the history of each key, in no order.
    pub(crate) fn finish(mut self, file: &Arc<str>) -> (Vec<Aggregate>, Vec<KeyHistory>) {
        for vote in &mut self.from_zero {
            match self.keys.entry(vote.voters[0]).or_default() {
                // Old Prysm databases export such a record, which was never a vote.
                key if key.has_roots => vote.provenance.grade = Grade::Watermark,
                key => key.add_target(vote.data.target.height),
            }
        }
        let histories = self.keys.into_iter().map(|(validator, key)| KeyHistory {
            file: file.clone(),
            validator,
            highest: key.highest,
            targets: key.targets.into_iter().collect(),
        });
        (self.from_zero, histories.collect())
    }
}
