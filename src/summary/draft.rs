//! A summary in the making: the dump that it is of, and what assembling that dump uses up.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::about::{About, Config, Named, Original};
use super::chain::Chain;
use super::codec::{Added, Numbering};
use super::evidence::Evidence;
use super::frame::{self, Packed, pack};
use super::heights::Kept;
use super::sets;
use super::stakes::{Dated, Keys, Lists, States};
use super::stored::Summary;
use crate::base::error::{Error, Result};
use crate::base::source::Source;
use crate::input::dated::DatedRows;
use crate::input::records::Reading;
use crate::input::{Dump, Files, Options, assemble};
use crate::model::{
    Change, DoubleVoteRule, Height, HeightRange, Note, Origin, Spans, Validators, VoterSet,
};

/// Heights by which the tree may run on past the last vote, and still be kept.
const TAIL: u64 = 64;

pub(crate) struct Draft {
    /// Only the votes of the range are visited.
    pub dump: Dump,
    pub originals: Vec<Original>,
    range: HeightRange,
    /// The heights whose tree, proposals and stakes are kept.
    reach: HeightRange,
    tables: Tables,
}

/// Kept as they were read, so that an audit can hold them against its other inputs.
#[derive(Default)]
struct Tables {
    lists: Lists,
    dated: DatedRows,
    changes: Vec<(Origin, Change)>,
    in_committees: VoterSet,
}

impl Draft {
    pub(crate) fn read(sources: &[Source], options: &Options, range: HeightRange) -> Result<Self> {
        let options = &Options {
            heights: Some(range),
            ..options.clone()
        };
        let mut files = Files::read(sources, options)?;
        pass_over_summaries(&mut files, range)?;
        let mut tables = Tables {
            dated: files.dated.clone(),
            ..Tables::default()
        };
        let (mut originals, mut members) = (Vec::new(), Vec::new());
        for (source, reading) in &files.readings {
            if let Reading::Recognised(records) = reading {
                tables.lists.stakes.extend_from_slice(&records.stakes);
                tables.changes.extend_from_slice(&records.changes);
                members.extend(records.committees.iter().map(|(.., ids)| &ids[..]));
                originals.push(original(source, records.voted_heights()));
            }
        }
        tables.in_committees = VoterSet::gather(&[members]).0;

        let dump = assemble::assemble(files, options, |_, states| Ok(states))?;
        let reach = reach(range, &originals, &dump);
        add_proposals(&mut originals, &dump, range.end..reach.end);
        Ok(Self {
            dump,
            originals,
            range,
            reach,
            tables,
        })
    }

    /// The originals with their digests, which take about as long as reading their votes does.
    pub(crate) fn digested(&self, sources: &[Source]) -> Result<Vec<Original>> {
        let by_name: BTreeMap<_, _> = sources.iter().map(|file| (&file.name, file)).collect();
        let digested = |original: &Original| {
            let source = by_name[&original.name];
            let file = source.file()?;
            let digest = frame::digest(&file).map_err(|error| source.failed(error))?;
            if !file.metadata().is_ok_and(|now| now.len() == source.size) {
                let cause = "it changed while it was being summarized; wait until it is whole";
                return Err(Error::input(&source.name, cause));
            }
            Ok(Original {
                digest,
                ..original.clone()
            })
        };
        let results: Vec<_> = self.originals.par_iter().map(digested).collect();
        results.into_iter().collect()
    }

    /// `heights` are ascending.
    pub(crate) fn pack(
        self,
        rule: DoubleVoteRule,
        heights: Vec<Kept<Arc<VoterSet>>>,
        evidence: &Evidence,
        notes: Vec<Note>,
    ) -> Result<Packed> {
        let Self {
            dump,
            originals,
            range,
            reach,
            tables,
        } = self;
        let numbering = &Numbering::of(&dump.validators);
        let all: Vec<_> = heights
            .iter()
            .flat_map(Kept::sets)
            .map(Arc::as_ref)
            .collect();
        let sets: Vec<_> = all
            .par_iter()
            .map(|set| sets::encode(set, numbering))
            .collect();
        let everyone = Named {
            voters: VoterSet::union(&all),
            in_committees: tables.in_committees,
        };
        let links = heights.iter().flat_map(|kept| &kept.links);
        let voted = links.map(|link| &link.target.root);
        let chain = Chain::of(&dump, reach, tables.changes, voted, numbering);

        let mut lengths = sets.iter().map(|set| set.len() as u64);
        let with_lengths = |kept: Kept<_>| {
            let Ok(kept) = kept.try_map(|_| Ok::<_, Infallible>(lengths.next().unwrap_or(0)));
            kept
        };
        let heights: Vec<_> = heights.into_iter().map(with_lengths).collect();
        let about = About {
            range,
            rule,
            ethereum: dump.ethereum,
            network: dump.network.clone(),
            config: Added(Config::of(&dump.network)),
            keys_as_of: dump.keys_as_of,
            originals,
            notes: Vec::from_iter(notes.iter().map(|note| (note.to_string(), note.is_lack()))),
            note_codes: Added(notes.iter().map(|note| note.code().into()).collect()),
            names: numbering.names.clone(),
        };
        let sections = [
            pack(&about, numbering)?,
            pack(&everyone, numbering)?,
            pack(&chain, numbering)?,
            pack(
                &tables.lists.settled(&dump.validators, numbering),
                numbering,
            )?,
            pack(&Dated::of(tables.dated, reach, numbering), numbering)?,
            pack(&Keys::of(&dump.validators, numbering), numbering)?,
            pack(&States::of(dump.stakes.as_ref(), reach), numbering)?,
            pack(&heights, numbering)?,
            pack(evidence, numbering)?,
        ];
        Ok(Packed { sections, sets })
    }
}

/// A folder may hold the summaries of other ranges beside the votes.
fn pass_over_summaries(files: &mut Files, range: HeightRange) -> Result<()> {
    let is_summary = |(_, reading): &mut _| matches!(reading, Reading::Summary);
    for (source, _) in files.readings.extract_if(.., is_summary) {
        let overlaps = |other: HeightRange| other.start < range.end && range.start < other.end;
        if overlaps(Summary::open(source, &Validators::default())?.range()) || source.named {
            let cause = "a summary cannot be summarized again; give the files that it was made from, and keep summaries in a folder of their own";
            return Err(Error::input(&source.name, cause));
        }
    }

    Ok(())
}

/// Without its digest.
fn original(source: &Source, heights: Spans) -> Original {
    let is_copy = source.path.display().to_string() != *source.name;
    let path = std::path::absolute(&source.path).ok().filter(|_| !is_copy);
    Original {
        name: source.name.clone(),
        path: path.and_then(|path| path.into_os_string().into_string().ok()),
        size: source.size,
        digest: Default::default(),
        heights,
    }
}

/// A dump's tree often ends a little after its votes, where no later summary would keep it.
fn reach(range: HeightRange, originals: &[Original], dump: &Dump) -> HeightRange {
    let mut voted = originals.iter().flat_map(|file| file.heights.iter());
    let blocks = dump.skeleton.blocks.values();
    let top = blocks
        .map(|block| dump.epoch_of(block.slot))
        .chain(dump.skeleton.checkpoints.keys().map(|at| at.height))
        .max()
        .filter(|top| top.above(range.end) < TAIL && voted.all(|(_, last)| last < range.end));
    HeightRange {
        end: top.map_or(range.end, |top| top.plus(1).max(range.end)),
        ..range
    }
}

/// Those in `tail` are kept here, and need no other summary.
fn add_proposals(originals: &mut [Original], dump: &Dump, tail: Range<Height>) {
    let mut epochs: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for proposal in &dump.proposals {
        let epoch = dump.epoch_of(proposal.slot);
        if !tail.contains(&epoch) {
            (epochs.entry(&proposal.origin.file).or_default()).push((epoch, epoch));
        }
    }
    for original in originals {
        if let Some(epochs) = epochs.get(&original.name) {
            original.heights = original.heights.iter().chain(epochs.clone()).collect();
        }
    }
}
