//! Sets of names, compared by digest: a node announces its whole inventory after every block, and
//! to copy it each time would be quadratic.

use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;

use crate::protocols::format::Id;

/// 128 bits under a key that is new in each process, so no file can be built to collide.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Digest([u64; 2]);

impl Digest {
    /// `members` must not repeat.
    pub(super) fn of(members: impl IntoIterator<Item = impl Id>) -> Self {
        let mut digest = Self::default();
        members.into_iter().for_each(|member| digest.toggle(member));
        digest
    }

    /// Adds a member, or removes it.
    pub(super) fn toggle(&mut self, member: impl Id) {
        static KEY: LazyLock<RandomState> = LazyLock::new(RandomState::new);
        for (position, half) in self.0.iter_mut().enumerate() {
            *half ^= KEY.hash_one((position, member.index()));
        }
    }
}
