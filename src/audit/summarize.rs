//! Closes a range of heights, to be written as a summary.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use parking_lot::Mutex;
use serde::Serialize;

use super::engine::{Engine, Pass};
use super::settings::Settings;
use crate::analysis::closing::Closed;
use crate::analysis::judge::Rules;
use crate::base::error::Result;
use crate::base::source::Source;
use crate::ethereum::signatures::Keys;

use crate::model::note::SummaryNote;
use crate::model::{
    Aggregate, Check, DoubleVoteRule, Height, HeightRange, Ledger, LinkVotes, Networks, Notes,
    Omissions, Spans, Verifier, VoterSet, Voters,
};
use crate::summary::{Draft, Evidence, Facts, Kept, Link, Packed, Standing};

/// What went into a summary.
#[derive(Serialize, schemars::JsonSchema)]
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
    super::pointers::mark_invalid(&mut draft.dump, &settings.invalid)?;
    let dump = &draft.dump;
    let keys = Keys::new(&dump.validators, &dump.network, dump.keys_as_of);
    let networks = Networks::of(&dump.skeleton);
    let rules = Rules {
        networks: networks.as_ref(),
        double_vote: settings.double_vote,
        verifier: keys.as_ref().map(|keys| keys as &dyn Verifier),
    };
    let (engine, heights) = (Engine::new(rules), Mutex::new(BTreeMap::new()));
    let inspect = |height, closed: &Closed| {
        let kept = keep(height, closed);
        heights.lock().insert(height, kept);
    };
    let pass = Pass {
        verify_through: settings.verify_through(),
        inspect: &inspect,
        ..Pass::default()
    };
    let (closed, originals) =
        rayon::join(|| engine.close_all(dump, pass), || draft.digested(sources));
    let originals = closed.and(originals)?;
    let (ledger, heights) = (engine.into_ledger(), heights.into_inner());

    // Rows without a height belong to every range.
    let (mut notes, omitted) = dump.remarks(&ledger)?;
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

fn keep(height: Height, closed: &Closed) -> Kept<Arc<VoterSet>> {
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
            read: closed.read,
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
        if let (1, Voters::Held(all)) = (standings.len(), &link.voters) {
            return all.clone();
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
