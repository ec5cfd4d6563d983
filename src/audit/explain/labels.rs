//! Which kind of label to explain by, and which of its labels to list.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::sync::Arc;

use crate::analysis::explain::grouping::{self, Member};
use crate::analysis::labels::listed;
use crate::audit::AuditedDump;
use crate::base::error::{Error, Result};
use crate::base::words::some_of;
use crate::model::note::ExplainNote;
use crate::model::{Grouping, Label, Notes, ValidatorId, VoterSet};

/// Labels listed at each height, and at all heights together.
const LABELS: usize = 1000;
const LABEL_ROWS: usize = 250_000;
/// Runs are drawn around the failures, so they have to beat the withdrawal addresses by this much.
const HANDICAP_OF_RUNS: f64 = 0.05;

pub(super) struct Chosen<'a> {
    pub kind: Arc<str>,
    pub kinds: Vec<Arc<str>>,
    pub grouping: Cow<'a, Grouping>,
    /// By name.
    pub shown: Vec<Arc<str>>,
    /// For each label's number, its place in `shown`, or else the one after them.
    rows: Vec<usize>,
}

impl Chosen<'_> {
    #[inline]
    pub(super) fn row(&self, validator: ValidatorId) -> usize {
        self.rows[self.grouping.number(validator)]
    }
}

/// A label for a validator that the dump lacks may be meant for one that it has. So that is noted,
/// and refused if it holds of a whole kind.
pub(crate) fn check_tables(audited: &AuditedDump) -> Result<Option<ExplainNote>> {
    let (validators, listed) = (&audited.dump.validators, listed(audited.weighed()?.1));
    for (kind, grouping) in validators.labels() {
        if !listed.iter().any(|id| grouping.number(id) > 0) {
            let mut names = Vec::from_iter(listed.iter().map(|id| validators.name(id)));
            names.sort_unstable();
            return Err(Error::usage(format!(
                "the `{kind}` labels name no validator of the dump, whose validators are {}; name them the same way, or add a state or validator list to join keys and indices",
                some_of(names.iter().map(|name| name.short()), 3)
            )));
        }
    }
    let labelled = validators.labels().values().flat_map(Grouping::iter);
    let ids = labelled.map(|(position, _)| ValidatorId(position as u32));
    let strangers = VoterSet::from_iter(ids.filter(|id| !listed.contains(*id)));
    let first = strangers.iter().map(|id| validators.name(id)).min();
    Ok(first.map(|first| ExplainNote::LabelsUnused {
        validators: strangers.len(),
        first,
    }))
}

pub(super) fn choose<'a>(
    audited: &'a AuditedDump,
    by: Option<&str>,
    members: &[Member],
    heights: usize,
    notes: &mut Notes,
) -> Result<Chosen<'a>> {
    let given = audited.dump.validators.labels().iter();
    let mut all =
        Vec::from_iter(given.map(|(kind, grouping)| (kind.clone(), Cow::Borrowed(grouping))));
    all.push((
        Label::INDEX.into(),
        Cow::Owned(grouping::index_runs(members)),
    ));
    let kinds = Vec::from_iter(all.iter().map(|(kind, _)| kind.clone()));
    all.retain(|(kind, _)| by.is_none_or(|by| by.trim().eq_ignore_ascii_case(kind)));
    let rank = |(kind, grouping): &(Arc<str>, Cow<Grouping>)| {
        let is_used = members
            .iter()
            .any(|member| grouping.number(member.validator) > 0);
        let is_users = ![Label::WITHDRAWAL, Label::INDEX].contains(&&**kind);
        let handicap = if **kind == *Label::INDEX {
            HANDICAP_OF_RUNS
        } else {
            0.0
        };
        let score = grouping::separation(grouping, members) - handicap;
        (is_used && is_users, is_used, (score * 1e9) as i64)
    };
    let (kind, grouping) = all.into_iter().rev().max_by_key(rank).ok_or_else(|| {
        let (by, known) = (by.unwrap_or_default(), some_of(&kinds, 20));
        Error::usage(format!(
            "--by {by}: the dump has no such kind of label; it has {known}"
        ))
    })?;
    match &*kind {
        Label::WITHDRAWAL => notes.add(ExplainNote::LabelsDerived {
            what: "withdrawal address",
        }),
        Label::INDEX => notes.add(ExplainNote::LabelsDerived {
            what: "runs of indices that failed together",
        }),
        _ => {}
    }

    let turnouts = grouping::turnouts(&grouping, members);
    let mut numbers = Vec::from_iter(1..grouping.groups());
    let kept = (LABEL_ROWS / heights).clamp(8, LABELS);
    if numbers.len() > kept {
        notes.add(ExplainNote::LabelsMerged {
            kept,
            all: numbers.len(),
        });
        numbers.sort_by_cached_key(|number| {
            let turnout = turnouts[*number];
            (
                Reverse((turnout.off_target(), turnout.total())),
                grouping.name(*number),
            )
        });
        numbers.truncate(kept);
    }
    numbers.sort_by_key(|number| grouping.name(*number));
    let mut rows = vec![numbers.len(); grouping.groups()];
    numbers
        .iter()
        .enumerate()
        .for_each(|(row, number)| rows[*number] = row);
    let shown = Vec::from_iter(
        numbers
            .iter()
            .filter_map(|number| grouping.name(*number).cloned()),
    );
    Ok(Chosen {
        kind,
        kinds,
        grouping,
        shown,
        rows,
    })
}
