//! A summary's closed heights. Their voters stay in the file until an analysis asks for them.

use std::hash::BuildHasher;
use std::io::BufReader;
use std::sync::Arc;

use foldhash::quality::FixedState;

use super::codec::{Decoded, Decoder, Encoder, Wire, ensure, fields};
use super::frame::{Frame, Section};
use super::sets;
use crate::base::error::{Error, Result};
use crate::model::{
    Aggregate, Check, Checkpoint, ClosedHeight, Grade, Height, HeightRange, LinkVotes, Omissions,
    Origin, Provenance, Signature, ValidatorId, VoteData, VoterSet, Voters,
};

/// A set of this many takes no more memory than the handle to it would.
const HELD_VOTERS: usize = 16;

/// One target height. `Set` is a set of voters, or its length in the file.
pub(crate) struct Kept<Set = Voters> {
    pub height: Height,
    /// Sorted by source, then target.
    pub links: Vec<Link<Set>>,
    pub facts: Facts,
}

pub(crate) struct Facts {
    pub omitted: Omissions,
    /// Aggregates by what is known of their signatures.
    pub valid: u32,
    pub unchecked: u32,
    pub unsigned: bool,
    /// Votes as they were read, with repeats. The originals must give as many again.
    pub read: u64,
    /// Signatures could change who cast a double vote here.
    pub contested: bool,
}

pub(crate) struct Link<Set> {
    pub source: Checkpoint,
    pub target: Checkpoint,
    /// A validator is in several if its vote came in several ways.
    pub groups: Vec<(Standing, Set)>,
}

/// What a vote is worth as evidence.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Standing {
    pub check: Check,
    pub provenance: Provenance,
}

fields!(Facts {
    omitted,
    valid,
    unchecked,
    unsigned,
    read,
    contested
});
fields!(Standing { check, provenance });
fields!(Link<u64> { source, target, groups });

impl Wire for Kept<u64> {
    fn put(&self, out: &mut Encoder) {
        out.put(&self.height);
        out.put(&self.links);
        out.put(&self.facts);
    }

    fn take(from: &mut Decoder) -> Decoded<Self> {
        let (height, links, facts): (_, Vec<Link<u64>>, _) = from.take()?;
        let is_sound = |link: &Link<u64>| {
            let mut standings = link.groups.iter().map(|(standing, _)| standing);
            link.target.height == height
                && !link.groups.is_empty()
                && standings.clone().is_sorted_by(|a, b| a < b)
                && standings.all(|standing| standing.check != Check::Invalid)
        };
        let sorted = links.is_sorted_by(|a, b| (&a.source, &a.target) < (&b.source, &b.target));
        ensure(
            sorted && links.iter().all(is_sound),
            "a height's links are out of order",
        )?;
        Ok(Self {
            height,
            links,
            facts,
        })
    }
}

impl Standing {
    /// With `doubting`, a signature that was not checked ties the vote to no one.
    fn doubted(mut self, doubting: bool) -> Self {
        if doubting && self.check == Check::Unchecked {
            self.provenance.grade = self.provenance.grade.max(Grade::LookedUp);
        }
        self
    }
}

impl<Set> Kept<Set> {
    pub(super) fn try_map<New, E>(
        self,
        mut convert: impl FnMut(Set) -> Result<New, E>,
    ) -> Result<Kept<New>, E> {
        let mut links = Vec::with_capacity(self.links.len());
        for link in self.links {
            let mut groups = Vec::with_capacity(link.groups.len());
            for (standing, set) in link.groups {
                groups.push((standing, convert(set)?));
            }
            links.push(Link {
                source: link.source,
                target: link.target,
                groups,
            });
        }
        Ok(Kept {
            height: self.height,
            links,
            facts: self.facts,
        })
    }

    pub(crate) fn sets(&self) -> impl Iterator<Item = &Set> {
        let groups = self.links.iter().flat_map(|link| &link.groups);
        groups.map(|(_, set)| set)
    }
}

impl Kept {
    /// As an audit of the originals would have closed it. For `doubting`, see [`Standing::doubted`].
    pub(crate) fn closed(&self, doubting: bool) -> Result<ClosedHeight> {
        let link = |link: &Link<Voters>| {
            let those = |keep: &dyn Fn(Standing) -> bool| {
                let kept = link.groups.iter().filter(|(standing, _)| keep(*standing));
                Vec::from_iter(kept.map(|(_, voters)| voters.clone()))
            };
            let voters = Voters::joined(those(&|_| true))?;
            let subset = |keep: &dyn Fn(Standing) -> bool| match those(keep) {
                all if all.len() == link.groups.len() => Ok(voters.clone()),
                some => Voters::joined(some),
            };
            Ok(LinkVotes {
                source: link.source.clone(),
                target: link.target.clone(),
                attributed: subset(&|standing| {
                    let Standing { check, provenance } = standing.doubted(doubting);
                    provenance.attributes(check)
                })?,
                included: subset(&|standing| standing.provenance.included)?,
                voters,
            })
        };
        Ok(ClosedHeight {
            links_if_valid: Vec::new(),
            links: self.links.iter().map(link).collect::<Result<_>>()?,
            omitted: self.facts.omitted.clone(),
            valid: self.facts.valid.into(),
            unchecked: self.facts.unchecked.into(),
            unsigned: self.facts.unsigned.into(),
        })
    }

    /// The votes of `wanted`, sorted, with only their sources and targets. Signatures are empty.
    pub(crate) fn outlines(
        &self,
        wanted: &VoterSet,
        origin: &Origin,
        doubting: bool,
    ) -> Result<Vec<Arc<Aggregate>>> {
        let mut aggregates = Vec::new();
        for link in &self.links {
            let data = Arc::new(VoteData::link(link.source.clone(), link.target.clone()));
            for (standing, voters) in &link.groups {
                let Standing { check, provenance } = standing.doubted(doubting);
                let voters = voters.get()?.intersection(wanted).iter().collect();
                aggregates.push(Arc::new(Aggregate {
                    signature: (check != Check::Absent).then(|| Signature::judged(&[], check)),
                    ..Aggregate::new(data.clone(), voters, origin.clone(), provenance)
                }));
            }
        }
        Ok(aggregates)
    }
}

/// Where the sets of one summary lie.
struct Shelf {
    frame: Arc<Frame>,
    named: Vec<ValidatorId>,
}

impl Shelf {
    fn load(&self, offset: u64, length: u64, fingerprint: u64) -> Result<VoterSet> {
        let bytes = self.frame.bytes(&mut self.frame.at(offset)?, length)?;
        if fingerprint_of(&bytes) != fingerprint {
            let cause = "this summary changed while it was being audited; run the audit again";
            return Err(Error::input(&self.frame.source.name, cause));
        }
        self.frame.check(sets::decode(&bytes, &self.named))
    }
}

fn fingerprint_of(bytes: &[u8]) -> u64 {
    FixedState::default().hash_one(bytes)
}

/// Reads every set once, to check and count it.
pub(super) fn read(
    frame: &Arc<Frame>,
    range: HeightRange,
    named: &[ValidatorId],
) -> Result<Vec<Kept>> {
    let heights: Vec<Kept<u64>> = frame.read(Section::Heights, named)?;
    let in_order = heights.is_sorted_by(|a, b| a.height < b.height)
        && heights.iter().all(|kept| range.contains(kept.height));
    frame.check(ensure(in_order, "its heights do not fit its range"))?;
    let place = frame.place(Section::Sets);
    let lengths = heights.iter().flat_map(Kept::sets).copied();
    let fits = lengths.fold(place.start, u64::saturating_add) == place.end;
    frame.check(ensure(fits, "its sets do not fill their section"))?;

    let shelf = Arc::new(Shelf {
        frame: frame.clone(),
        named: named.to_vec(),
    });
    let (mut file, mut next) = (BufReader::new(frame.at(place.start)?), place.start);
    let mut handle = |length: u64| -> Result<Voters> {
        let (offset, bytes) = (next, frame.bytes(&mut file, length)?);
        next += length;
        let set = frame.check(sets::decode(&bytes, named))?;
        if set.len() <= HELD_VOTERS {
            return Ok(set.into());
        }
        let (shelf, fingerprint) = (shelf.clone(), fingerprint_of(&bytes));
        let load = move || shelf.load(offset, length, fingerprint);
        Ok(Voters::Stored {
            len: set.len(),
            load: Arc::new(load),
        })
    };
    let heights = heights.into_iter();
    heights.map(|kept| kept.try_map(&mut handle)).collect()
}

#[cfg(test)]
mod tests {
    use std::fs;

    use crate::base::error::Result;
    use crate::base::source;
    use crate::input;

    #[test]
    fn a_file_that_changes_under_the_audit_ends_it() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("summary");
        let size = fs::copy("tests/data/summaries-v1/signed.summary", &path).unwrap();
        let sources = source::list(&[folder.path().into()]).unwrap();
        let files = input::Files::read(&sources, &Default::default()).unwrap();
        let (_, summaries) = crate::summary::assemble(files, &Default::default()).unwrap();
        let count = || {
            let sets = summaries.all[0].heights.iter().flat_map(|at| at.sets());
            sets.map(|set| Ok(set.get()?.len())).sum::<Result<usize>>()
        };
        assert!(count().unwrap() > 1000);
        fs::write(&path, vec![0; size as usize]).unwrap();
        assert!(count().unwrap_err().to_string().contains("changed while"));
    }
}
