//! A summary that is opened, and all those of one audit.

use std::sync::Arc;

use foldhash::HashMap;

use super::about::{About, Named, Original};
use super::evidence::Evidence;
use super::frame::{Frame, Section};
use super::heights::Kept;
use crate::base::error::{Error, Place, Result};
use crate::base::source::Source;
use crate::model::{
    DoubleVoteRule, Hash, Height, HeightRange, Origin, Spans, ValidatorId, Validators,
};

/// One summary among the inputs.
pub(crate) struct Summary {
    pub(super) frame: Arc<Frame>,
    pub(super) about: About,
    /// The ids of the file's names, which are not kept.
    pub(super) named: Vec<ValidatorId>,
    pub(super) everyone: Named,
    /// Ascending. Like the evidence, they are read once every validator's id is settled.
    pub heights: Vec<Kept>,
    pub evidence: Evidence,
}

/// All summaries of a dump.
#[derive(Default)]
pub(crate) struct Summaries {
    /// Ascending, and no two overlap.
    pub all: Vec<Summary>,
    /// Other inputs that are some summary's originals, by digest.
    pub(super) at_hand: HashMap<Hash, Source>,
    /// The heights of the votes in the other inputs.
    pub(super) raw: Spans,
}

impl Summary {
    pub(super) fn open(source: &Source, validators: &Validators) -> Result<Self> {
        let frame = Frame::open(source)?;
        let mut about: About = frame.read(Section::About, &[])?;
        if about.range.start >= about.range.end {
            return Err(frame.malformed("its range is empty"));
        }
        let names = std::mem::take(&mut about.names).into_iter();
        let named: Vec<_> = names
            .map(|name| validators.intern(name))
            .collect::<Result<_, _>>()
            .map_err(|cause| Error::input(&source.name, cause))?;
        Ok(Self {
            everyone: frame.read(Section::Voters, &named)?,
            frame: Arc::new(frame),
            about,
            named,
            heights: Vec::new(),
            evidence: Evidence::default(),
        })
    }

    pub(crate) fn name(&self) -> &Arc<str> {
        &self.frame.source.name
    }

    pub(crate) fn range(&self) -> HeightRange {
        self.about.range
    }

    /// The height, and its place in this file.
    pub(crate) fn find(&self, height: Height) -> Option<(&Kept, Origin)> {
        let found = self.heights.binary_search_by_key(&height, |at| at.height);
        let position = found.ok()?;
        let place = Place::Item(position as u64 + 1);
        Some((&self.heights[position], Origin::new(self.name(), place)))
    }

    /// The files that held votes or proposals for `height`.
    pub(crate) fn originals_of(&self, height: Height) -> impl Iterator<Item = &Original> {
        let originals = self.about.originals.iter();
        originals.filter(move |original| original.heights.contains(height))
    }

    /// The lowest height that has a vote.
    pub(super) fn first_voted(&self) -> Option<Height> {
        let files = self.about.originals.iter();
        files
            .filter_map(|file| file.heights.first_within(self.range()))
            .min()
    }

    /// Bytes in all the files that it was made from.
    pub(crate) fn original_size(&self) -> u64 {
        let sizes = self.about.originals.iter().map(|original| original.size);
        sizes.fold(0, u64::saturating_add)
    }
}

impl Summaries {
    pub(super) fn ranges(&self) -> Spans {
        let ranges = self.all.iter().map(Summary::range);
        ranges.map(HeightRange::span).collect()
    }

    /// A summary keeps only the double votes of its own rule.
    pub(crate) fn check_rule(&self, rule: DoubleVoteRule) -> Result<()> {
        let Some(other) = self.all.iter().find(|summary| summary.about.rule != rule) else {
            return Ok(());
        };
        let (made, wanted, range) = (other.about.rule.name(), rule.name(), other.range());
        let cause = format!(
            "this summary was made with --double-vote {made}, and the audit uses {wanted}; summarize heights {range} again with --double-vote {wanted}, or audit with --double-vote {made}"
        );
        Err(Error::input(other.name(), cause))
    }
}
