//! One audit from start to end.

use std::collections::BTreeSet;

use super::forgeries;
use super::offences::OffenceSearch;
use super::settings::Settings;
use super::weigh::{Weighed, weigh};
use super::{pointers, remarks};
use crate::analysis::chain;
use crate::analysis::double_proposals::{self, DoubleProposals};
use crate::analysis::finality::Finality;
use crate::analysis::findings::Findings;
use crate::analysis::hearsay;
use crate::analysis::judge::Rules;
use crate::base::error::Result;
use crate::base::progress::Progress;
use crate::base::source::Source;
use crate::ethereum::signatures::Keys;
use crate::input::{Dump, Files};
use crate::model::note::FinalityNote;
use crate::model::{Height, Ledger, Networks, Notes, Origin, Verifier, VoterSet};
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
        let (mut dump, summaries) = summary::assemble(files, &settings.input)?;
        pointers::mark_invalid(&mut dump, &settings.invalid)?;
        let mut findings = find(&dump, &summaries, settings)?;
        if let Some((finality, book)) = findings.finality.as_ref().zip(dump.stakes.as_ref()) {
            findings.chain =
                chain::compare(&finality.graph, book, &findings.ledger, &dump.recorded)?;
            findings.notes.extend(chain::flagged(&findings.chain));
        }
        Ok(Self { dump, findings })
    }
}

pub(super) fn find(dump: &Dump, summaries: &Summaries, settings: &Settings) -> Result<Findings> {
    summaries.check_rule(settings.double_vote)?;
    let mut keys = Keys::new(&dump.validators, &dump.network, dump.keys_as_of);
    let findings = find_with(keys.as_ref(), dump, summaries, settings)?;
    if let Some(keys) = &mut keys {
        keys.version_shown_at = forgeries::version_shown_at(&findings, dump, keys)?;
        if keys.version_shown_at.is_some() {
            return find_with(Some(keys), dump, summaries, settings);
        }
    }
    Ok(findings)
}

fn find_with(
    keys: Option<&Keys>,
    dump: &Dump,
    summaries: &Summaries,
    settings: &Settings,
) -> Result<Findings> {
    let networks = Networks::of(&dump.skeleton);
    let rules = Rules {
        double_vote: settings.double_vote,
        verifier: keys.map(|keys| keys as &dyn Verifier),
        networks: networks.as_ref(),
    };
    let DoubleProposals {
        proven: proposers,
        undecided: undecided_proposers,
        mut omitted,
    } = double_proposals::find(&dump.proposals, rules, settings.verify_all);
    let mut search = OffenceSearch::new(dump, summaries, settings, rules);
    search.close_all()?;

    // A fork, or a link that rests on hearsay, stands only once it is verified. If that changes anything, all is done again.
    loop {
        let surrounds = search.surrounds()?;
        let ledger = search.ledger();
        let accused = ledger.doubles.keys().chain(surrounds.keys()).copied();
        let slashable: VoterSet = accused
            .chain(proposers.iter().map(|double| double.proposals[0].proposer))
            .collect();
        let mut notes = Notes::default();
        notes.extend(networks.iter().map(|found| FinalityNote::TwoNetworks {
            roots: found.roots.clone(),
        }));
        let progress = Progress::new(dump.options.progress, "Weighing links", 0);
        let Weighed {
            tree,
            coverage,
            finality,
        } = weigh(
            dump,
            summaries,
            &ledger,
            &pointers::anchors(dump, &ledger, &settings.anchors)?,
            &slashable,
            &mut notes,
        )?;
        let doubted = doubted(dump, &ledger, finality.as_ref(), &notes)?;
        drop((ledger, progress));
        if search.verify_hearsay(doubted)?
            || search.verify_through(finality.as_ref().and_then(Finality::top_of_forks))?
        {
            continue;
        }
        remarks::on_invalid(&tree, &mut notes);
        let (ledger, signed_pairs) = search.finish(&mut notes);
        let (mut all_notes, unread) = dump.remarks(&ledger)?;
        omitted.merge(unread);
        remarks::on_votes(&ledger, omitted, dump, settings, &mut all_notes);
        all_notes.extend(&notes);
        let mut findings = Findings {
            ledger,
            surrounds,
            proposers,
            undecided_proposers,
            chain: Vec::new(),
            coverage,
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

/// The heights whose hearsay carries a link. In a recorded stream, junk could also be the cause of
/// any lack, and then all of it is in doubt.
fn doubted(
    dump: &Dump,
    ledger: &Ledger,
    finality: Option<&Finality>,
    notes: &Notes,
) -> Result<BTreeSet<Height>> {
    let is_complete = notes.is_complete() && finality.is_none_or(|found| found.notes.is_complete());
    let has_stream = || {
        dump.files
            .iter()
            .any(|input| Origin::is_stream(&input.file))
    };
    Ok(match finality.zip(dump.stakes.as_ref()) {
        _ if !dump.has_keys() => BTreeSet::new(),
        _ if !is_complete && has_stream() => hearsay::heights(ledger),
        Some((found, book)) => {
            let links = hearsay::carried_links(&found.graph, book, ledger)?;
            links.iter().map(|[_, target]| target.height).collect()
        }
        None => BTreeSet::new(),
    })
}
