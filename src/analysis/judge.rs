//! The one comparison of two signed things. A pair accuses only if both are shown to be the
//! validator's, and are shown to conflict.

use crate::model::Likeness::{self, Alike, Different, Unclear};
use crate::model::{
    Check, Checkpoint, Citation, DoubleVoteRule, Doubt, Height, Networks, Proposal, Proposed, Root,
    Verifier, VoteData,
};

/// Each of a validator's messages is held against this many different ones, the best evidence first.
/// Among more that do not differ from each other, there is nothing new to differ from.
const RIVALS: usize = 32;

/// `index` is below this in every fork.
const COMMITTEES: u64 = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Judgement {
    Innocent,
    Undecided(Doubt),
    Guilty,
}

#[derive(Clone, Copy)]
pub(crate) enum Signed<'a> {
    Vote(&'a Citation),
    Block(&'a Proposal, Check),
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Rules<'a> {
    pub double_vote: DoubleVoteRule,
    pub verifier: Option<&'a dyn Verifier>,
    /// Absent unless there are several.
    pub networks: Option<&'a Networks>,
}

impl Signed<'_> {
    /// Why it may be no message of this validator.
    fn doubt(self) -> Option<Doubt> {
        match self {
            Self::Vote(vote) => vote.doubt(),
            Self::Block(block, check) => block.grade().doubt(check),
        }
    }

    fn is_watermark(self) -> bool {
        self.doubt() == Some(Doubt::Watermark)
    }

    fn network(self, networks: &Networks) -> Option<usize> {
        match self {
            Self::Vote(vote) => networks.find([&vote.data.target.root, &vote.data.source.root]),
            Self::Block(block, _) => networks.find([&block.root(), &block.parent()]),
        }
    }

    fn repeats(self, other: Self) -> bool {
        match (self, other) {
            (Self::Vote(a), Self::Vote(b)) => a.data == b.data && a.check == b.check,
            (Self::Block(a, _), Self::Block(b, _)) => a.proposed == b.proposed,
            _ => false,
        }
    }
}

impl Judgement {
    fn of(likeness: Likeness, unclear: Doubt) -> Self {
        match likeness {
            Alike => Self::Innocent,
            Unclear => Self::Undecided(unclear),
            Different => Self::Guilty,
        }
    }
}

impl Rules<'_> {
    /// Both are of one validator, and two blocks are of one slot.
    pub(crate) fn judge(&self, a: Signed, b: Signed) -> Judgement {
        let by_content = match (a, b) {
            (Signed::Vote(a), Signed::Vote(b)) => self.votes(a, b),
            (Signed::Block(a, _), Signed::Block(b, _)) => self.blocks(a, b),
            _ => Judgement::Innocent,
        };
        let mut doubt = a.doubt().or(b.doubt());
        if let Some(networks) = self.networks {
            match [a, b].map(|signed| signed.network(networks)) {
                [Some(a), Some(b)] if a != b => return Judgement::Innocent,
                [Some(_), Some(_)] => {}
                _ => doubt = doubt.or(Some(Doubt::UnknownNetwork)),
            }
        }
        match by_content {
            Judgement::Guilty => doubt
                .or_else(|| {
                    self.straddles_an_upgrade(a, b)
                        .then_some(Doubt::TwoForkVersions)
                })
                .map_or(by_content, Judgement::Undecided),
            // A mark that only repeats a message's numbers is what a watermark should be.
            Judgement::Undecided(Doubt::NoSigningRoot) if a.is_watermark() || b.is_watermark() => {
                Judgement::Innocent
            }
            other => other,
        }
    }

    /// A chain has one fork version in each epoch, and never goes back to the expected one.
    fn straddles_an_upgrade(&self, a: Signed, b: Signed) -> bool {
        let version = |signed| match signed {
            Signed::Vote(vote) if vote.check == Check::Valid => {
                Some((vote.data.target.height, vote.signed.as_ref()?.version()))
            }
            Signed::Block(block, Check::Valid) => {
                Some((Height(0), self.verifier?.version_of(block)))
            }
            _ => None,
        };
        version(a).zip(version(b)).is_some_and(|(a, b)| {
            let (earlier, later) = (a.min(b), a.max(b));
            earlier.1 != later.1 && (earlier.0 == later.0 || earlier.1.is_some())
        })
    }

    /// Among one validator's messages for one height or slot, sorted from the best evidence down:
    /// the first pair that accuses, else the first that is undecided.
    pub(crate) fn strongest<'m, T>(
        &self,
        messages: &'m [T],
        signed: impl Fn(&'m T) -> Signed<'m>,
    ) -> Option<([&'m T; 2], Option<Doubt>)> {
        let (mut rivals, mut undecided) = (Vec::new(), None);
        for message in messages {
            let mut is_new = rivals.len() < RIVALS;
            for &rival in &rivals {
                match self.judge(signed(rival), signed(message)) {
                    Judgement::Guilty => return Some(([rival, message], None)),
                    Judgement::Undecided(doubt) => {
                        undecided.get_or_insert(([rival, message], Some(doubt)));
                    }
                    Judgement::Innocent => {}
                }
                is_new &= !signed(rival).repeats(signed(message));
            }
            rivals.extend(is_new.then_some(message));
        }
        undecided
    }

    fn votes(&self, first: &Citation, second: &Citation) -> Judgement {
        let (a, b) = (&*first.data, &*second.data);
        let messages = self.messages(first, second);
        if messages == Some(Alike) {
            return Judgement::Innocent;
        }
        if a.target.height != b.target.height {
            let is_surround = a.surrounds(b) || b.surrounds(a);
            return if is_surround {
                Judgement::Guilty
            } else {
                Judgement::Innocent
            };
        }
        // The zero root is genesis, but to two signatures over different bytes they are different.
        let both_signed = first.check != Check::Absent && second.check != Check::Absent;
        let checkpoints = |a: &Checkpoint, b: &Checkpoint| match () {
            () if a.height != b.height => Different,
            () if !both_signed && (a.is_zero_genesis() || b.is_zero_genesis()) => Alike,
            () => Likeness::of_roots(&a.root, &b.root),
        };
        let targets = checkpoints(&a.target, &b.target);
        let heads = a.head.as_ref().zip(b.head.as_ref());
        let fields = (targets.max(checkpoints(&a.source, &b.source)))
            .max(Likeness::of_values(a.slot, b.slot))
            .max(Likeness::of_values(a.index, b.index))
            .max(heads.map_or(Alike, |(a, b)| Likeness::of_roots(a, b)));
        let whole = fields.max(messages.unwrap_or(Alike));
        let has_record = a.is_record() || b.is_record();
        match self.double_vote {
            _ if whole == Alike && a.is_record() && b.is_record() => {
                Judgement::Undecided(Doubt::NoSigningRoot)
            }
            _ if whole == Unclear && has_record => Judgement::Undecided(Doubt::NotComputable),
            DoubleVoteRule::AnyDifference => Judgement::of(whole, Doubt::RootsUnlike),
            DoubleVoteRule::DifferentTarget if whole == Different && has_record => {
                Judgement::Undecided(Doubt::NoTargetRoot)
            }
            DoubleVoteRule::DifferentTarget => Judgement::of(targets, Doubt::RootsUnlike),
        }
    }

    /// What signing roots tell, if there is one to tell it. One root is one message, whatever the
    /// epochs beside it say.
    fn messages(&self, a: &Citation, b: &Citation) -> Option<Likeness> {
        match (&a.data.signing_root, &b.data.signing_root) {
            // Two signatures that verify need no one's word for what they sign.
            _ if a.check == Check::Valid && b.check == Check::Valid => None,
            (Some(a), Some(b)) => Some(Likeness::of_roots(a, b)),
            (Some(root), None) if a.data.is_record() && !b.data.is_record() => {
                Some(self.signs(root, b))
            }
            (None, Some(root)) if b.data.is_record() && !a.data.is_record() => {
                Some(self.signs(root, a))
            }
            _ => None,
        }
    }

    /// Compares a signer's `root` with the one computed for `vote`.
    fn signs(&self, root: &Root, vote: &Citation) -> Likeness {
        let Some((verifier, root)) = self.verifier.zip(root.hash()) else {
            return Unclear;
        };
        let with_index = |index| {
            let mut data = VoteData {
                index: Some(index),
                ..VoteData::clone(&vote.data)
            };
            let as_written = verifier.compare_vote(root, &data);
            if data.source.height.0 > 0 || as_written == Alike {
                return as_written;
            }
            data.source.root = Root::ZERO;
            verifier.compare_vote(root, &data)
        };
        match vote.data.index.map(with_index) {
            // A table may give the committee where 0 was signed.
            Some(Different) if vote.check != Check::Valid && with_index(0) == Alike => Unclear,
            Some(likeness) => likeness,
            None if (0..COMMITTEES).any(|index| with_index(index) == Alike) => Alike,
            None => Unclear,
        }
    }

    fn blocks(&self, a: &Proposal, b: &Proposal) -> Judgement {
        let has_root = |proposal: &Proposal| proposal.root() != Root::Unknown;
        let likeness = match (&a.proposed, &b.proposed) {
            // By content, so that a root which could not be computed decides nothing.
            (Proposed::Block { header: a, .. }, Proposed::Block { header: b, .. }) => {
                let ends = [a, b].map(|header| Some((header.parent_root, header.state_root)));
                Likeness::of_values(ends[0], ends[1])
                    .max(Likeness::of_values(a.body_root, b.body_root))
            }
            _ if a.is_record() && b.is_record() && !(has_root(a) && has_root(b)) => {
                return Judgement::Undecided(Doubt::NoSigningRoot);
            }
            _ if a.is_record() == b.is_record() => Likeness::of_roots(&a.root(), &b.root()),
            _ => {
                let (record, block) = if a.is_record() { (a, b) } else { (b, a) };
                let likeness = match self.verifier.zip(record.root().hash()) {
                    Some((verifier, root)) => verifier.compare_block(root, block),
                    None if has_root(record) => Unclear,
                    None => Alike,
                };
                return Judgement::of(likeness, Doubt::NotComputable);
            }
        };
        Judgement::of(likeness, Doubt::RootsUnlike)
    }
}
