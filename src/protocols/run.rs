//! An audit or a replay of whichever protocol the files name.

use std::sync::Arc;

use super::format::{File, Files, Log, Model, Part, Parts, Survey};
use super::protocol::{Protocol, Ties};
use super::report::{Audit, Verification};
use super::sources::{self, Opened, Selection};
use super::{jolteon, pos_nsb, replay, streamlet, toychain};
use crate::base::error::{Error, Place, Result};
use crate::base::limits;
use crate::base::source::Source;
use crate::model::note::ProtocolNote;

/// What a caller may set, over what the files say.
#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    pub ties: Option<Ties>,
    pub confirmations: Option<u64>,
}

impl Options {
    pub(crate) fn refuse_unless(&self, is_longest_chain: bool) -> Result<()> {
        if !is_longest_chain && (self.ties.is_some() || self.confirmations.is_some()) {
            let cause = "--ties and --confirmations are for the longest-chain protocols, and this input is of another";
            return Err(Error::usage(cause));
        }
        Ok(())
    }

    fn apply(&self, mut survey: Survey) -> Result<Survey> {
        let header = &mut survey.header;
        self.refuse_unless(!header.protocol.is_bft())?;
        header.ties = self.ties.unwrap_or(header.ties);
        header.k = self.confirmations.or(header.k);
        Ok(survey)
    }
}

pub(crate) fn audit(selection: &Selection, options: &Options) -> Result<Audit> {
    let opened = sources::open(selection)?;
    // Only files that were joined with `cat` need to be searched for headers.
    let mut is_thorough = false;
    loop {
        let survey = options.apply(opened.survey(is_thorough)?)?;
        let audit = match survey.header.protocol {
            Protocol::Streamlet => worst(&opened, survey, streamlet::audit),
            Protocol::Jolteon => worst(&opened, survey, jolteon::audit),
            Protocol::Toychain => worst(&opened, survey, toychain::audit),
            Protocol::PosNsb => worst(&opened, survey, pos_nsb::audit),
        };
        match audit? {
            Some(audit) => return Ok(audit),
            None => is_thorough = true,
        }
    }
}

/// Windows that nothing joins are audited in turn, so that a fork within any one is seen.
fn worst<M: Model>(
    opened: &Opened,
    survey: Survey,
    audit: fn(Log<M>) -> Audit,
) -> Result<Option<Audit>> {
    let mut worst = None::<Audit>;
    let name = |root: &Option<Arc<str>>| root.clone().unwrap_or("G".into());
    for root in survey.roots.iter().take(limits::UNJOINED_WINDOWS) {
        let mut rooted = survey.clone();
        (rooted.header.genesis, rooted.header.has_rivals) = (root.clone(), survey.roots.len() > 1);
        let Some(mut log) = opened.parts.log::<M>(rooted)? else {
            return Ok(None);
        };
        (log.scope.notes, log.scope.is_order_assumed) = (opened.notes.clone(), opened.has_observer);
        if survey.roots.len() > 1 {
            let (geneses, shown) = (survey.roots.iter().map(name).collect(), name(root));
            log.scope
                .notes
                .add(ProtocolNote::WindowsUnjoined { geneses, shown });
        }
        let found = audit(log).with_status();
        if worst
            .as_ref()
            .is_none_or(|worst| found.gravity() > worst.gravity())
        {
            worst = Some(found);
        }
    }
    Ok(worst)
}

/// Replays a trace up to its first illegal step. With `node`, only that node's own steps.
pub(crate) fn verify(
    sources: &[Source],
    node: Option<&str>,
    options: &Options,
) -> Result<Verification> {
    let traces = sources
        .iter()
        .filter(|source| sources.len() == 1 || sources::is_trace(source));
    let [source] = Vec::from_iter(traces)[..] else {
        return Err(Error::usage(
            "this folder does not hold exactly one trace; name the file",
        ));
    };
    let file = File {
        name: source.name.clone(),
        unit: Place::Line,
    };
    let parts = Parts {
        files: Arc::new(Files(vec![file])),
        parts: vec![Part::Json(source)],
    };
    let survey = options.apply(parts.headed(false)?)?;
    let honest = |name| {
        let node = survey
            .header
            .node_named(name)
            .map_err(|fault| Error::usage(format!("--node: {fault}")))?;
        let refused = || {
            Error::usage(format!(
                "--node: the header lists {name} as dishonest, so no rule binds it"
            ))
        };
        survey
            .header
            .is_honest(node)
            .then_some(node)
            .ok_or_else(refused)
    };
    let only = node.map(honest).transpose()?;
    match survey.header.protocol {
        Protocol::Streamlet => replay::replay::<streamlet::State>(parts.trace(survey)?, only),
        Protocol::Jolteon => replay::replay::<jolteon::State>(parts.trace(survey)?, only),
        Protocol::Toychain => replay::replay::<toychain::State>(parts.trace(survey)?, only),
        Protocol::PosNsb => replay::replay::<pos_nsb::State>(parts.trace(survey)?, only),
    }
}
