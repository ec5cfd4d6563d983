//! One audit from start to end.

use super::offences::OffenceSearch;
use super::remarks;
use super::settings::Settings;
use crate::analysis::double_proposals;
use crate::analysis::finality::{self, Finality, Question};
use crate::analysis::findings::Findings;
use crate::base::error::Result;
use crate::base::source::Source;
use crate::ethereum::signatures::Keys;
use crate::input::{DEFAULT_SLOTS_PER_EPOCH, Dump, Files};
use crate::model::note::FinalityNote;
use crate::model::note::InputNote;
use crate::model::{Check, Ledger, Mentions, Notes, StakeBook, Tree, Verifier, VoterSet, Voters};
use crate::summary::{self, Summaries};

/// A dump and all that was found in it.
pub(crate) struct AuditedDump {
    pub dump: Dump,
    pub findings: Findings,
}

impl AuditedDump {
    pub(crate) fn of(sources: &[Source], settings: &Settings) -> Result<Self> {
        Self::examine(Files::read(sources, &settings.input)?, settings)
    }

    pub(crate) fn examine(files: Files, settings: &Settings) -> Result<Self> {
        let (dump, summaries) = summary::assemble(files, &settings.input)?;
        let findings = find(&dump, &summaries, settings)?;
        Ok(Self { dump, findings })
    }
}

pub(super) fn find(dump: &Dump, summaries: &Summaries, settings: &Settings) -> Result<Findings> {
    summaries.check_rule(settings.double_vote)?;
    let keys = Keys::new(&dump.validators, &dump.network, dump.keys_as_of);
    let check = |proposal: &_| {
        keys.as_ref().map_or_else(
            || unverified(proposal),
            |keys| keys.check_proposal(proposal),
        )
    };
    let (proposers, mut omitted) =
        double_proposals::find(&dump.proposals, check, settings.verify_all);
    let mut search = OffenceSearch::new(
        dump,
        summaries,
        settings,
        keys.as_ref().map(|keys| keys as &dyn Verifier),
    );
    search.close_all()?;

    // A fork stands only once its links are verified. If that changes anything, all is done again.
    loop {
        let surrounds = search.surrounds()?;
        let ledger = search.ledger();
        let accused = ledger.doubles.keys().chain(surrounds.keys()).copied();
        let slashable: VoterSet = accused
            .chain(proposers.iter().map(|double| double.proposals[0].proposer))
            .collect();
        let mut notes = Notes::default();
        let tree = tree(dump, &ledger, settings, &mut notes)?;
        let finality = usable_stakes(dump, &ledger, &tree, &mut notes)?
            .map(|stakes| {
                let question = Question {
                    ledger: &ledger,
                    stakes,
                    anchors: &settings.anchors,
                    recorded: &dump.recorded,
                    slashable: &slashable,
                };
                finality::check(tree.clone(), &question)
            })
            .transpose()?;
        drop(ledger);
        if search.verify_through(finality.as_ref().and_then(Finality::top_of_forks))? {
            continue;
        }
        let (ledger, signed_pairs) = search.finish(&mut notes);
        let (mut all_notes, unread) = dump.remarks(&ledger)?;
        omitted.merge(unread);
        remarks::on_votes(&ledger, omitted, dump, settings, &mut all_notes);
        all_notes.extend(&notes);
        let mut findings = Findings {
            ledger,
            surrounds,
            proposers,
            slashable,
            signed_pairs,
            tree,
            finality,
            notes: all_notes,
        };
        remarks::on_evidence(&mut findings, settings);
        return Ok(findings);
    }
}

fn unverified(proposal: &crate::model::Proposal) -> Check {
    if proposal.is_record() {
        Check::Absent
    } else {
        Check::Unchecked
    }
}

pub(super) fn tree(
    dump: &Dump,
    ledger: &Ledger,
    settings: &Settings,
    notes: &mut Notes,
) -> Result<Tree> {
    let slots_per_epoch = dump.network.slots_per_epoch().unwrap_or_else(|| {
        if !dump.skeleton.blocks.is_empty() {
            notes.add(InputNote::EpochLengthAssumed {
                slots: DEFAULT_SLOTS_PER_EPOCH,
            });
        }
        DEFAULT_SLOTS_PER_EPOCH
    });
    let with_stakes = dump.stakes.iter().flat_map(StakeBook::checkpoints);
    let others = ledger
        .links()
        .map(|link| &link.source)
        .chain(dump.recorded.iter().map(|record| &record.checkpoint));
    let mentions = Mentions {
        targets: ledger
            .links()
            .map(|link| &link.target)
            .chain(&settings.anchors)
            .cloned()
            .collect(),
        others: others.chain(with_stakes).cloned().collect(),
    };
    let (tree, gaps) = dump.skeleton.build(slots_per_epoch, &mentions)?;
    remarks::on_gaps(&gaps, notes);
    Ok(tree)
}

/// The stakes, if finality can be checked with them.
pub(super) fn usable_stakes<'a>(
    dump: &'a Dump,
    ledger: &Ledger,
    tree: &Tree,
    notes: &mut Notes,
) -> Result<Option<&'a StakeBook>> {
    if let (Some(in_committees), Some(registry)) = (&dump.node_list, dump.registry()) {
        let included = Voters::union(ledger.links().map(|link| &link.included))?;
        let lacking = VoterSet::union(&[&included, in_committees])
            .iter()
            .filter(|id| !registry.lists(*id))
            .map(|id| dump.validators.name(id))
            .min();
        if let Some(name) = lacking {
            notes.add(FinalityNote::ValidatorListFiltered { name });
            return Ok(None);
        }
    }
    let missing = [
        (
            dump.skeleton.is_empty(),
            "a checkpoints or blocks table (or blocks or headers)",
        ),
        (
            !dump.skeleton.is_empty() && tree.is_empty(),
            "blocks that reach an epoch's first slot",
        ),
        (
            dump.stakes.is_none(),
            "a validators table (or a state or validator list)",
        ),
    ];
    let missing: Vec<_> = missing
        .into_iter()
        .filter_map(|(is_missing, what)| is_missing.then_some(what))
        .collect();
    if !missing.is_empty() {
        notes.add(FinalityNote::FinalityUnchecked { missing });
        return Ok(None);
    }
    Ok(dump.stakes.as_ref())
}
