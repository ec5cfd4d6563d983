//! From a ledger to finality: builds the tree, finds out what the input covers, and weighs the links
//! if the stakes allow it.

use crate::analysis::finality::{self, Finality, Question};
use crate::analysis::{labels, node_records};
use crate::base::error::Result;
use crate::input::{DEFAULT_SLOTS_PER_EPOCH, Dump};
use crate::model::note::{FinalityNote, InputNote};
use crate::model::{
    Checkpoint, ClosedHeight, Coverage, Gap, Ledger, Mentions, Notes, Spans, StakeBook, Tree,
    VoterSet, Voters,
};
use crate::summary::Summaries;

const GAPS_NAMED: usize = 50;

pub(super) struct Weighed {
    /// Before any anchor is attached.
    pub tree: Tree,
    pub coverage: Coverage,
    pub finality: Option<Finality>,
}

pub(super) fn weigh(
    dump: &Dump,
    summaries: &Summaries,
    ledger: &Ledger,
    anchors: &[Checkpoint],
    slashable: &VoterSet,
    notes: &mut Notes,
) -> Result<Weighed> {
    let slots_per_epoch = slots_per_epoch(dump, ledger, notes);
    let (tree, gaps) = dump
        .skeleton
        .build(slots_per_epoch, &mentions(dump, ledger, anchors))?;
    note_missing_blocks(dump, ledger, &gaps, notes);
    let coverage = coverage(dump, summaries, ledger, &gaps, slots_per_epoch);

    let is_whole = match &dump.stakes {
        Some(book) => lists_the_voters(book, dump, summaries, ledger, notes)?,
        None => true,
    };
    let stakes = is_whole.then(|| stakes_for(&tree, dump, notes)).flatten();
    let check = |stakes| {
        let question = Question {
            ledger,
            stakes,
            anchors,
            recorded: &dump.recorded,
            slashable,
            coverage: &coverage,
            slots_per_epoch,
        };
        finality::check(tree.clone(), &question)
    };
    let finality = stakes.map(check).transpose()?;
    if finality.as_ref().is_none_or(|found| found.forks.is_empty()) {
        let graph = finality.as_ref().map(|found| &found.graph);
        let conflict = node_records::conflict(
            &dump.recorded,
            graph.map_or(&tree, |graph| &graph.tree),
            graph,
        );
        notes.extend(conflict.map(|pair| FinalityNote::RecordsConflict { pair }));
    }
    Ok(Weighed {
        tree,
        coverage,
        finality,
    })
}

fn slots_per_epoch(dump: &Dump, ledger: &Ledger, notes: &mut Notes) -> u64 {
    let (slots, blocks) = (DEFAULT_SLOTS_PER_EPOCH, &dump.skeleton.blocks);
    if let Some(known) = dump.network.slots_per_epoch() {
        return known;
    }
    if blocks.is_empty() {
        return slots;
    }
    notes.add(InputNote::EpochLengthAssumed { slots });
    // A target comes after the first slot of its source's epoch, or is the source's own block, and
    // never after the first slot of its own.
    let denial = ledger.links().find_map(|link| {
        let (source, target) = (&link.source, &link.target);
        let slot = blocks.get(&target.root)?.slot;
        let first_slot = |at: &Checkpoint| at.height.0.saturating_mul(slots);
        let follows = blocks
            .get(&source.root)
            .is_some_and(|block| block.slot < slot);
        let is_early = follows && source.height < target.height && slot <= first_slot(source);
        (is_early || slot > first_slot(target)).then(|| (target.clone(), slot))
    });
    notes.extend(
        denial.map(|(target, slot)| FinalityNote::EpochLengthDenied {
            slots,
            target,
            slot,
        }),
    );
    slots
}

fn mentions(dump: &Dump, ledger: &Ledger, anchors: &[Checkpoint]) -> Mentions {
    let targets = ledger.links().map(|link| &link.target).chain(anchors);
    let others = (ledger.links().map(|link| &link.source))
        .chain(dump.recorded.iter().map(|record| &record.checkpoint))
        .chain(dump.stakes.iter().flat_map(StakeBook::checkpoints));
    Mentions {
        targets: targets.cloned().collect(),
        others: others.cloned().collect(),
    }
}

fn note_missing_blocks(dump: &Dump, ledger: &Ledger, gaps: &[Gap], notes: &mut Notes) {
    notes.extend(
        gaps.iter()
            .take(GAPS_NAMED)
            .map(|gap| FinalityNote::TreeGap {
                missing: gap.missing.clone(),
                origin: gap.origin.clone(),
            }),
    );
    if gaps.len() > GAPS_NAMED {
        notes.add(FinalityNote::MoreTreeGaps {
            gaps: gaps.len() - GAPS_NAMED,
        });
    }
    // Bodies hold only signed votes. Where there are others, a table stands in for them.
    let has_table = |slot| {
        ledger
            .heights
            .get(&dump.epoch_of(slot))
            .is_some_and(|closed| closed.unsigned > 0)
    };
    let bodiless = dump
        .skeleton
        .bodiless()
        .into_iter()
        .filter(|(slot, _)| !has_table(*slot));
    let roots: Vec<_> = bodiless.map(|(_, root)| root.clone()).collect();
    if !roots.is_empty() {
        notes.add(FinalityNote::BodiesMissing { roots });
    }
}

fn coverage(
    dump: &Dump,
    summaries: &Summaries,
    ledger: &Ledger,
    gaps: &[Gap],
    slots_per_epoch: u64,
) -> Coverage {
    let heights = |keep: &dyn Fn(&ClosedHeight) -> bool| {
        let kept = ledger.heights.iter().filter(|(_, closed)| keep(closed));
        Spans::from_iter(kept.map(|(height, _)| (*height, *height)))
    };
    let undecoded = |closed: &ClosedHeight| {
        let omitted = closed
            .omitted
            .iter()
            .filter(|omission| omission.reason.is_undecoded());
        omitted.map(|omission| omission.count).sum::<u64>()
    };
    let voted = heights(&|closed| !closed.links.is_empty());
    let mostly_undecoded = heights(&|closed| {
        closed.unsigned == 0 && undecoded(closed) > closed.valid + closed.unchecked
    });
    let whole = dump.skeleton.whole_heights(slots_per_epoch);
    let whole = whole.without(&heights(&|closed| closed.omitted.has_lack()));
    Coverage {
        seen: voted
            .without(&mostly_undecoded)
            .iter()
            .chain(whole.iter())
            .collect(),
        voted,
        unread: summaries.unread(),
        last_body: dump
            .skeleton
            .bodies
            .last()
            .map(|(slot, _)| dump.epoch_of(*slot)),
        gaps: gaps.iter().map(|gap| gap.height).collect(),
        ..Coverage::default()
    }
}

/// Whether the stakes give true totals, as far as the votes can tell.
fn lists_the_voters(
    book: &StakeBook,
    dump: &Dump,
    summaries: &Summaries,
    ledger: &Ledger,
    notes: &mut Notes,
) -> Result<bool> {
    let held = ledger
        .links()
        .map(|link| &link.voters)
        .filter(|voters| matches!(voters, Voters::Held(_)));
    let voters = VoterSet::union(&[&Voters::union(held)?, &summaries.voters()]);
    let listed = labels::listed(book);
    let unlisted = voters.without(&listed);
    let first = |set: &VoterSet| set.iter().map(|id| dump.validators.name(id)).min();

    let mut on_chain = dump.in_committees.without(&listed);
    if !unlisted.is_empty() {
        let included = Voters::union(ledger.links().map(|link| &link.included))?;
        on_chain = VoterSet::union(&[&on_chain, &included.without(&listed)]);
    }
    if let Some(name) = first(&on_chain) {
        notes.add(FinalityNote::ValidatorListFiltered { name });
        return Ok(false);
    }
    let Some(first) = first(&unlisted) else {
        return Ok(true);
    };
    let (is_mostly_listed, voters) = (2 * unlisted.len() <= voters.len(), unlisted.len());
    notes.add(match is_mostly_listed {
        true => FinalityNote::VotersUnlisted { voters, first },
        false => FinalityNote::VotersMostlyUnlisted { voters, first },
    });
    Ok(is_mostly_listed)
}

/// The stakes, if there is a tree to lay them over.
fn stakes_for<'a>(tree: &Tree, dump: &'a Dump, notes: &mut Notes) -> Option<&'a StakeBook> {
    let no_tree = match dump.skeleton.is_empty() {
        true => "a checkpoints or blocks table (or blocks or headers)",
        false => "blocks that reach an epoch's first slot",
    };
    let no_stakes = "a validators table (or a state or validator list)";
    let missing = [
        tree.is_empty().then_some(no_tree),
        dump.stakes.is_none().then_some(no_stakes),
    ];
    let missing: Vec<_> = missing.into_iter().flatten().collect();
    if missing.is_empty() {
        return dump.stakes.as_ref();
    }
    notes.add(FinalityNote::FinalityUnchecked { missing });
    None
}
