//! Whether the summaries and the other inputs see each vote exactly once.
//!
//! A double vote shows only when all votes for a height are compared together.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashSet;
use rayon::prelude::*;

use super::frame;
use super::stored::{Summaries, Summary};
use crate::base::error::{Error, Result};
use crate::base::source::Source;
use crate::input::Records;
use crate::model::note::SummaryNote;
use crate::model::{Hash, Height, HeightRange, Notes, Spans, VoterSet};

const NAMED: usize = 50;

pub(super) fn refuse_overlaps(summaries: &Summaries) -> Result<()> {
    let overlap = |pair: &&[Summary]| pair[1].range().start < pair[0].range().end;
    let Some([first, second]) = summaries.all.windows(2).find(overlap) else {
        return Ok(());
    };
    let both = HeightRange {
        start: first.range().start,
        end: first.range().end.max(second.range().end),
    };
    let cause = format!(
        "its heights {} overlap the heights {} of {}, and a double vote with one half in each would be missed; summarize heights {both} again from the inputs of both, and remove these two",
        second.range(),
        first.range(),
        first.name()
    );
    Err(Error::input(second.name(), cause))
}

impl Summaries {
    /// The positions of the summaries whose ranges hold any of `heights`.
    fn touching(&self, heights: &Spans) -> BTreeSet<usize> {
        let between = |(first, last): (Height, Height)| {
            let below = self.all.partition_point(|at| at.range().end <= first);
            below..self.all.partition_point(|at| at.range().start <= last)
        };
        heights.iter().flat_map(between).collect()
    }

    /// The heights at which their originals have votes or proposals that this audit does not read.
    pub(crate) fn unread(&self) -> Spans {
        let originals = self.all.iter().flat_map(|at| &at.about.originals);
        let absent = originals.filter(|file| !self.at_hand.contains_key(&file.digest));
        Spans::from_iter(absent.flat_map(|file| file.heights.iter())).without(&self.ranges())
    }

    /// Everyone who cast a summarized vote.
    pub(crate) fn voters(&self) -> VoterSet {
        VoterSet::union(&Vec::from_iter(
            self.all.iter().map(|at| &at.everyone.voters),
        ))
    }

    fn digests(&self) -> Vec<HashSet<Hash>> {
        let of = |summary: &Summary| {
            let originals = summary.about.originals.iter();
            originals.map(|original| original.digest).collect()
        };
        self.all.iter().map(of).collect()
    }
}

/// Refuses votes for a summarized height, unless the summary was made from that very file.
pub(super) fn admit_raw(
    summaries: &mut Summaries,
    raw: &[(&Source, &Records)],
    given: Option<&Records>,
) -> Result<()> {
    let originals = summaries.all.iter().flat_map(|at| &at.about.originals);
    let sizes: HashSet<_> = originals.map(|original| original.size).collect();
    let digest = |(source, _): &(&Source, _)| {
        let read = || frame::digest(source.file()?).map_err(|error| source.failed(error));
        sizes.contains(&source.size).then(read).transpose()
    };
    let digests: Vec<_> = raw.par_iter().map(digest).collect();
    let mut inputs = Vec::from_iter(given.map(|given| ("memory", None, given.voted_heights())));
    for ((source, records), digest) in raw.iter().zip(digests) {
        let digest = digest?;
        (summaries.at_hand).extend(digest.map(|digest| (digest, Source::clone(source))));
        inputs.push((&source.name, digest, records.voted_heights()));
    }

    let covered = summaries.digests();
    for (name, digest, heights) in &inputs {
        let lacks = |at: &usize| digest.is_none_or(|digest| !covered[*at].contains(&digest));
        if let Some(position) = summaries.touching(heights).into_iter().find(lacks) {
            let (summary, range) = (&summaries.all[position], summaries.all[position].range());
            let cause = format!(
                "it has votes for height {}, inside the heights {range} of {}, which was not made from this file, so a double vote between the two would be missed; summarize heights {range} again with this file among the inputs",
                heights.first_within(range).unwrap_or(range.start),
                summary.name()
            );
            return Err(Error::input(name, cause));
        }
    }
    let heights = inputs.iter().flat_map(|(.., heights)| heights.iter());
    summaries.raw = heights.collect();
    Ok(())
}

pub(super) fn note(summaries: &Summaries, notes: &mut Notes) {
    let ranges = summaries.ranges();
    notes.add(SummaryNote::VotesFromSummaries {
        ranges: ranges.clone(),
        files: summaries.all.len(),
    });
    let audited: Spans = ranges.iter().chain(summaries.raw.iter()).collect();
    note_gaps(&ranges, &audited, notes);
    note_files_left_out(summaries, notes);
    note_unread(summaries, &ranges, &audited, notes);
}

/// Raw votes may simply skip a height. Between two ranges, nothing says that.
fn note_gaps(ranges: &Spans, audited: &Spans, notes: &mut Notes) {
    let (mut between, mut beside) = (Vec::new(), Vec::new());
    for (first, last) in audited.holes().iter() {
        let sides = [Height(first.0 - 1), last.plus(1)];
        match sides.map(|side| ranges.contains(side)) {
            [true, true] => between.push((first, last)),
            [false, false] => {}
            _ => beside.push((first, last)),
        }
    }
    let [between, beside] = [between, beside].map(Spans::from_iter);
    if !between.is_empty() {
        notes.add(SummaryNote::GapBetweenSummaries { between });
    }
    if !beside.is_empty() {
        notes.add(SummaryNote::GapBesideSummaries { beside });
    }
}

/// Files cut across heights, so one summary can show that another was made from too few.
fn note_files_left_out(summaries: &Summaries, notes: &mut Notes) {
    let (covered, mut seen) = (summaries.digests(), HashSet::default());
    let mut left_out: BTreeMap<usize, BTreeSet<&str>> = BTreeMap::new();
    let originals = summaries.all.iter().flat_map(|at| &at.about.originals);
    for original in originals.filter(|original| seen.insert(original.digest)) {
        for position in summaries.touching(&original.heights) {
            if !covered[position].contains(&original.digest) {
                left_out.entry(position).or_default().insert(&original.name);
            }
        }
    }
    for (position, files) in left_out.iter().take(NAMED) {
        let summary = &summaries.all[*position];
        notes.add(SummaryNote::SummaryLacksFiles {
            file: summary.name().clone(),
            others: files.iter().map(ToString::to_string).collect(),
            range: summary.range(),
        });
    }
    if left_out.len() > NAMED {
        notes.add(SummaryNote::MoreSummariesLackFiles {
            more: left_out.len() - NAMED,
        });
    }
}

/// What the originals hold outside every range. Past either end of the audit, that is ordinary.
fn note_unread(summaries: &Summaries, ranges: &Spans, audited: &Spans, notes: &mut Notes) {
    let (mut within, mut beyond, mut files) = (Vec::new(), Vec::new(), BTreeSet::new());
    let (extent, voted) = (audited.hull(), summaries.raw.without(ranges));
    let originals = summaries.all.iter().flat_map(|at| &at.about.originals);
    for original in originals.filter(|file| !summaries.at_hand.contains_key(&file.digest)) {
        let unread = original.heights.without(ranges);
        let outside = unread.without(&extent);
        let inside = unread.without(&outside);
        // A plain gap has its own note.
        if !voted.is_empty() && !inside.is_empty() {
            within.extend(inside.iter());
            files.insert(&original.name);
        }
        beyond.extend(outside.iter());
    }
    let [within, beyond] = [within, beyond].map(Spans::from_iter);
    if !within.is_empty() {
        notes.add(SummaryNote::HeightsUnsummarized {
            within,
            files: files.into_iter().cloned().collect(),
        });
    }
    if !beyond.is_empty() {
        notes.add(SummaryNote::HeightsBeyondSummaries { beyond });
    }
}
