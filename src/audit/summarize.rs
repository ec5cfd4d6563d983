//! Closes a range of heights, to be written as a summary.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use serde::Serialize;

use super::Settings;
use super::examiner::lock;
use crate::analysis::closing::{self, Closed, Rules, Scrutiny};
use crate::base::error::Result;
use crate::base::source::Source;
use crate::ethereum::signatures::Keys;
use crate::input::Batch;
use crate::model::note::SummaryNote;
use crate::model::{
    Aggregate, Check, DoubleVoteRule, Height, HeightRange, Ledger, LinkVotes, Notes, Omissions,
    Spans, Verifier, VoterSet,
};
use crate::summary::{Draft, Evidence, Facts, Kept, Link, Packed, Standing};

/// What went into a summary.
#[derive(Serialize)]
pub(crate) struct Contents {
    pub heights: HeightRange,
    pub double_vote: DoubleVoteRule,
    pub files: usize,
    pub votes: u64,
    pub links: usize,
    pub double_voters: usize,
    pub bytes: u64,
    #[serde(flatten)]
    pub notes: Notes,
}

pub(crate) fn summarize(
    sources: &[Source],
    range: HeightRange,
    settings: &Settings,
) -> Result<(Packed, Contents)> {
    let mut draft = Draft::read(sources, &settings.input, range)?;
    let dump = &draft.dump;
    let keys = Keys::new(&dump.validators, &dump.network, dump.keys_as_of);
    let rules = Rules {
        double_vote: settings.double_vote,
        verifier: keys.as_ref().map(|keys| keys as &dyn Verifier),
    };
    let no_one = VoterSet::default();
    let scrutiny = if settings.verify_all {
        Scrutiny::All
    } else {
        Scrutiny::Voters(&no_one)
    };
    let so_far = Mutex::new((Ledger::default(), BTreeMap::new()));
    let close = |batch: Batch| {
        let (height, read) = (batch.height, batch.votes());
        let mut closed = closing::close(batch.aggregates, batch.omitted, rules, scrutiny);
        let kept = keep(height, read, &closed);
        closed.aggregates = Vec::new();
        let (ledger, heights) = &mut *lock(&so_far);
        heights.insert(height, kept);
        closed.enter(height, ledger);
    };
    let (omitted, originals) = rayon::join(
        || dump.visit(None, rules.verifier, &close),
        || draft.digested(sources),
    );
    let (mut omitted, originals) = (omitted?, originals?);
    let (ledger, heights) = std::mem::take(&mut *lock(&so_far));

    // Rows without a height belong to every range.
    omitted.merge(dump.omitted.clone());
    let mut notes = dump.notes.clone();
    notes.extend(omitted.iter().cloned());
    let mut told = notes.clone();
    let spans = originals.iter().flat_map(|file| file.heights.iter());
    remark(&ledger, range, &spans.collect(), &mut told);
    let mut contents = Contents {
        heights: range,
        double_vote: settings.double_vote,
        files: originals.len(),
        votes: ledger.links().map(|link| link.voters.len() as u64).sum(),
        links: ledger.links().count(),
        double_voters: ledger.doubles.len(),
        bytes: 0,
        notes: told,
    };

    let doubles = ledger.doubles.into_values().map(|pair| (pair, None));
    let undecided = ledger.undecided.into_values();
    let undecided = undecided.map(|(pair, doubt)| (pair, Some(doubt)));
    let evidence = Evidence(doubles.chain(undecided).collect());
    draft.originals = originals;
    let heights = heights.into_values().collect();
    let packed = draft.pack(
        settings.double_vote,
        heights,
        &evidence,
        notes.iter().cloned().collect(),
    )?;
    contents.bytes = packed.size();
    Ok((packed, contents))
}

/// What only the one who summarizes is told. An audit finds these out for itself.
fn remark(ledger: &Ledger, range: HeightRange, in_files: &Spans, notes: &mut Notes) {
    let mut omitted = Omissions::default();
    let closed = || ledger.heights.values();
    closed().for_each(|closed| omitted.merge(closed.omitted.clone()));
    notes.extend(omitted.iter().cloned());
    if ledger.links().next().is_none() {
        notes.add(SummaryNote::RangeWithoutVotes { range });
    }
    let outside = in_files.without(&Spans::from_iter([range.span()]));
    if !outside.is_empty() {
        notes.add(SummaryNote::VotesOutsideRange { outside });
    }
    if closed().any(|closed| closed.unchecked > 0) {
        notes.add(SummaryNote::KeepOriginals);
    }
}

fn keep(height: Height, read: u64, closed: &Closed) -> Kept<Arc<VoterSet>> {
    let by_link = (closed.aggregates).chunk_by(|a, b| a.data.same_link(&b.data));
    let links = closed.height.links.iter().zip(by_link);
    let count = |aggregates: u64| u32::try_from(aggregates).unwrap_or(u32::MAX);
    let is_unsigned = |aggregate: &Arc<Aggregate>| aggregate.check() == Check::Absent;
    Kept {
        height,
        links: links.map(|(link, votes)| grouped(link, votes)).collect(),
        facts: Facts {
            omitted: closed.height.omitted.clone(),
            valid: count(closed.height.valid),
            unchecked: count(closed.height.unchecked),
            // Their number depends on how threads cut a table.
            unsigned: closed.aggregates.iter().any(is_unsigned),
            read,
            contested: !closed.conflicts.in_question.is_empty(),
        },
    }
}

fn grouped(link: &LinkVotes, aggregates: &[Arc<Aggregate>]) -> Link<Arc<VoterSet>> {
    let standing = |aggregate: &Arc<Aggregate>| Standing {
        check: aggregate.check(),
        provenance: aggregate.provenance,
    };
    let standings: BTreeSet<_> = aggregates.iter().map(standing).collect();
    let voters = |wanted: Standing| {
        if standings.len() == 1 {
            return link.voters.get();
        }
        let same = aggregates.iter().filter(|votes| standing(votes) == wanted);
        Arc::new(VoterSet::gather(&[same.map(|votes| &votes.voters[..]).collect()]).0)
    };
    Link {
        source: link.source.clone(),
        target: link.target.clone(),
        groups: standings.iter().map(|at| (*at, voters(*at))).collect(),
    }
}
