//! From files to a protocol's model, and its messages or actions.

use std::sync::Arc;

use super::fault::{Fault, Parsed, located, quoted};
use super::fields::{Fields, Value};
use super::line::{Files, Line};
use super::model::{Kind, Model, position};
use super::parts::{Parts, Survey, Window, is_header};
use crate::base::error::Result;
use crate::base::limits;
use crate::model::Notes;
use crate::model::note::ProtocolNote;

/// Where a run's lines came from, and what is already known to be missing.
pub(crate) struct Scope {
    pub files: Arc<Files>,
    pub windows: Vec<Window>,
    pub notes: Notes,
    /// Blocks were taken as received in the order of a table's rows.
    pub is_order_assumed: bool,
}

impl Scope {
    /// The position of the window that holds `line`. Lines before any header go with the first.
    pub(crate) fn window_of(&self, line: Line) -> usize {
        let after = self.windows.partition_point(|window| window.start <= line);
        after.saturating_sub(1)
    }
}

/// All of some logs, or of a trace.
pub(crate) struct Run<M, Entry> {
    pub scope: Scope,
    pub model: M,
    pub entries: Vec<(Line, Entry)>,
}

pub(crate) type Log<M> = Run<M, <M as Model>::Message>;
/// An action comes with its position in [`Model::ACTIONS`].
pub(crate) type Trace<M> = Run<M, (u8, <M as Model>::Action)>;

impl Parts<'_> {
    /// `None` if a header turns up that only a thorough survey would have seen.
    pub(crate) fn log<M: Model>(&self, survey: Survey) -> Result<Option<Log<M>>> {
        let (is_thorough, starts) = (survey.is_thorough, survey.header.starts.clone());
        let mut unseen = starts.iter().peekable();
        let is_surveyed =
            |header: &Fields| Ok(is_thorough || unseen.next_if_eq(&&header.line).is_some());
        self.read(
            survey,
            Kind::Log,
            is_surveyed,
            |model: &mut M, at, fields| model.message(M::MESSAGES[at], fields),
        )
    }

    pub(crate) fn trace<M: Model>(&self, mut survey: Survey) -> Result<Trace<M>> {
        let (line, has_weights) = (survey.header.line, survey.header.forget_weights());
        // Files joined with `cat` each bring the header.
        let mut first = None;
        let text = survey.text.clone();
        let is_repeated = |header: &Fields| {
            if header.text() != text {
                let first = first.get_or_insert(Fields::parse(&text, line)?.canonical());
                (header.canonical() == *first)
                    .then_some(())
                    .ok_or(Fault::SecondHeader)?;
            }
            Ok(true)
        };
        let trace = self.read(
            survey,
            Kind::Trace,
            is_repeated,
            |model: &mut M, at, fields| Ok((at as u8, model.action(M::ACTIONS[at], fields)?)),
        )?;
        let mut trace = trace.ok_or_else(|| located(&self.files, (line, Fault::SecondHeader)))?;
        trace
            .scope
            .notes
            .extend(has_weights.then_some(ProtocolNote::WeightsIgnored));
        Ok(trace)
    }

    fn read<M: Model, Entry>(
        &self,
        survey: Survey,
        kind: Kind,
        mut is_known: impl FnMut(&Fields) -> Parsed<bool>,
        entry: impl Fn(&mut M, usize, &Fields) -> Parsed<Entry>,
    ) -> Result<Option<Run<M, Entry>>> {
        let (failed, line) = (|fault| located(&self.files, fault), survey.header.line);
        let model = Fields::parse(&survey.text, line)
            .and_then(|fields| M::new(survey.header, &fields, kind));
        let mut model = model.map_err(|fault| failed((line, fault)))?;
        let (own, foreign, misplaced): (_, _, fn(_) -> _) = match kind {
            Kind::Log => (M::MESSAGES, M::ACTIONS, Fault::ActionInLog),
            Kind::Trace => (M::ACTIONS, M::MESSAGES, Fault::MessageInTrace),
        };
        let types = [own, M::DECLARATIONS].concat();
        let (mut entries, mut lines) = (Vec::new(), 0);
        let mut take = |fields: &Fields| {
            lines += 1;
            Fault::unless_within(lines, limits::PROTOCOL_LINES, "lines")?;
            let Some(name) = fields.maybe("type", Value::name)? else {
                is_header(fields)?
                    .then_some(())
                    .ok_or(Fault::Missing("type"))?;
                return Ok((!is_known(fields)?).then_some(()));
            };
            // Only their case tells the message `receive` from the action `Receive`.
            let is_meant = |at: &usize| types[*at] == name || !foreign.contains(&name.trim());
            match position(&types, &name).filter(is_meant) {
                Some(at) if at < own.len() => {
                    entries.push((fields.line, entry(&mut model, at, fields)?))
                }
                Some(at) => model.declare(types[at], fields)?,
                None => {
                    let known = position(foreign, &name).map(|at| misplaced(foreign[at]));
                    let (what, found) = ("type", quoted(&name));
                    return Err(known.unwrap_or(Fault::Unknown {
                        what,
                        found,
                        known: types[..].into(),
                    }));
                }
            }
            Ok(None)
        };
        for file in 0..self.parts.len() {
            if self.find(file, &mut take)?.is_some() {
                return Ok(None);
            }
        }
        model.resolve().map_err(failed)?;
        let scope = Scope {
            files: self.files.clone(),
            windows: survey.windows,
            notes: Notes::default(),
            is_order_assumed: false,
        };
        Ok(Some(Run {
            scope,
            model,
            entries,
        }))
    }
}
