//! Brings summaries into a dump: before it is assembled, beside its states, and after.

use foldhash::HashSet;
use rayon::prelude::*;

use super::chain::Chain;
use super::frame::Section;
use super::stakes::{self, Dated, Keys, Lists, Seen, States};
use super::stored::{Summaries, Summary};
use super::{coverage, heights};
use crate::base::error::Result;
use crate::base::progress::Progress;
use crate::base::source::Source;

use crate::input::assemble::{self, FromStates};
use crate::input::records::Reading;
use crate::input::{Dump, Files, Options};
use crate::model::note::SummaryNote;
use crate::model::{Notes, Registry, ValidatorId, Validators, VoterSet};

/// Puts `files` together, with the summaries among them.
pub(crate) fn assemble(mut files: Files, options: &Options) -> Result<(Dump, Summaries)> {
    // States show their own progress.
    let has_states = files
        .readings
        .iter()
        .any(|(_, file)| matches!(file, Reading::Recognised(read) if !read.states.is_empty()));
    let _progress = Progress::new(
        options.progress && !has_states,
        "Putting the files together",
        0,
    );
    let mut summaries = admit(&mut files)?;
    let mut dump = assemble::assemble(files, options, |dump, read| {
        add_states(&summaries, dump, read)
    })?;
    finish(&mut summaries, &mut dump)?;
    Ok((dump, summaries))
}

/// Opens the summaries among `files`, refuses what could hide an offence, and leaves each one's
/// tree and stakes in its place, as if a reader had given them.
fn admit(files: &mut Files) -> Result<Summaries> {
    let open = |(source, reading): &(&Source, Reading)| {
        matches!(reading, Reading::Summary)
            .then(|| Summary::open(source, &files.validators))
            .transpose()
    };
    let opened: Vec<_> = files.readings.par_iter().map(open).collect();
    let (mut found, mut raw) = (Vec::new(), Vec::new());
    for ((source, reading), summary) in files.readings.iter_mut().zip(opened) {
        let summary = summary?;
        if summary.is_some() {
            *reading = Reading::Recognised(Box::default());
        }
        if let Reading::Recognised(records) = reading {
            match summary {
                Some(summary) => found.push((summary, &mut **records)),
                None => raw.push((*source, &**records)),
            }
        }
    }
    if found.is_empty() {
        return Ok(Summaries::default());
    }
    found.sort_by_key(|(summary, _)| (summary.range().start, summary.frame.checksum));
    found.dedup_by_key(|(summary, _)| summary.frame.checksum);
    let (all, places): (Vec<_>, Vec<_>) = found.into_iter().unzip();
    let mut summaries = Summaries {
        all,
        ..Summaries::default()
    };
    coverage::refuse_overlaps(&summaries)?;
    coverage::admit_raw(&mut summaries, &raw, files.given.as_ref())?;

    let fresh_lists = fresh(&summaries, Section::Lists)?;
    let lists_differ = fresh_lists.iter().filter(|fresh| **fresh).count() > 1;
    let (mut changes, mut seen) = (HashSet::default(), lists_differ.then(Seen::default));
    for ((summary, records), fresh) in summaries.all.iter().zip(places).zip(fresh_lists) {
        let Summary {
            frame,
            about,
            named,
            ..
        } = summary;
        records.count("summarized range", 1);
        records.networks = vec![(summary.name().clone(), about.network())];
        records.ethereum = about.ethereum;
        records
            .voted
            .extend(summary.first_voted().map(|first| (first, first)));
        (frame.read::<Chain>(Section::Chain, named)?).enter(records, &mut changes);
        if fresh {
            (frame.read::<Lists>(Section::Lists, named)?).enter(records, seen.as_mut());
        }
        files
            .dated
            .add(frame.read::<Dated>(Section::Dated, named)?.0);
    }
    Ok(summaries)
}

/// For each summary, whether its `section` differs from that of the one before.
fn fresh(summaries: &Summaries, section: Section) -> Result<Vec<bool>> {
    let (mut fresh, mut last) = (Vec::new(), None);
    for Summary { frame, named, .. } in &summaries.all {
        let own = Some((frame.packed(section)?, named));
        fresh.push(own != last);
        last = own;
    }
    Ok(fresh)
}

/// Adds the summaries' keys and states to those that were read, one summary at a time.
fn add_states(
    summaries: &Summaries,
    dump: &mut Dump,
    read: Option<FromStates>,
) -> Result<Option<FromStates>> {
    if summaries.all.is_empty() {
        return Ok(read);
    }
    let (mut registry, mut revisions) =
        read.map_or_else(Default::default, |read| (read.registry, read.revisions));
    let latest_of = |registry: &Registry| {
        Vec::from_iter(registry.validators().map(|id| (id, registry.latest(id))))
    };
    let (read_until, latest) = (dump.keys_as_of, latest_of(&registry));
    let fresh_keys = fresh(summaries, Section::Keys)?;
    for (summary, fresh) in summaries.all.iter().zip(fresh_keys) {
        let Summary { frame, named, .. } = summary;
        if fresh {
            (frame.read::<Keys>(Section::Keys, named)?).enter(&mut dump.validators);
        }
        (frame.read::<States>(Section::States, named)?).enter(&mut registry, &mut revisions);
        dump.keys_as_of = dump.keys_as_of.max(summary.about.keys_as_of);
    }
    // The registry's last word is that of the latest state.
    if read_until.is_some() && read_until == dump.keys_as_of {
        stakes::replace_all(&mut registry, &latest);
    }
    revisions.sort();
    Ok((!revisions.is_empty()).then_some(FromStates {
        registry,
        revisions,
    }))
}

/// Reads the heights and the evidence, now that every key is joined with its index.
fn finish(summaries: &mut Summaries, dump: &mut Dump) -> Result<()> {
    let validators = &dump.validators;
    if summaries.all.is_empty() {
        return Ok(());
    }
    let aliases = validators.aliases();
    let real = |id: &ValidatorId| aliases.get(id).copied().unwrap_or(*id);
    let read = |summary: &mut Summary| -> Result<()> {
        let named: Vec<_> = summary.named.iter().map(real).collect();
        summary.heights = heights::read(&summary.frame, summary.range(), &named)?;
        summary.evidence = summary.frame.read(Section::Evidence, &named)?;
        Ok(())
    };
    let results: Vec<_> = summaries.all.par_iter_mut().map(read).collect();
    results.into_iter().collect::<Result<()>>()?;

    let mut said: HashSet<_> = dump.notes.iter().map(ToString::to_string).collect();
    for summary in &summaries.all {
        let notes = summary.about.notes();
        let new = notes.filter(|note| said.insert(note.to_string()));
        dump.notes.extend(new);
        if !aliases.is_empty() {
            note_two_names(summary, real, validators, &mut dump.notes);
        }
        dump.in_committees =
            VoterSet::union(&[&dump.in_committees, &summary.everyone.in_committees]);
    }
    coverage::note(summaries, &mut dump.notes);
    dump.votes.ignored = summaries.ranges();
    Ok(())
}

/// A summary that took a key and an index for two validators did not compare their votes.
fn note_two_names(
    summary: &Summary,
    real: impl Fn(&ValidatorId) -> ValidatorId,
    validators: &Validators,
    notes: &mut Notes,
) {
    let voters = &summary.everyone.voters;
    let keys = summary.named.iter().filter(|id| real(id) != **id);
    let twice = keys.filter(|id| voters.contains(**id) && voters.contains(real(id)));
    let mut twice: Vec<_> = twice.map(|id| validators.name(real(id))).collect();
    twice.sort();
    if !twice.is_empty() {
        notes.add(SummaryNote::SummaryNamesTwice {
            file: summary.name().clone(),
            names: twice,
            range: summary.range(),
        });
    }
}
