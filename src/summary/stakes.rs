//! A range's part of the stakes: undated lists, dated rows, keys and states.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::codec::{Added, Decoded, Decoder, Encoder, Numbering, Wire, ensure, fields};
use super::values::LAST_LINE;
use crate::input::Records;
use crate::input::dated::{DatedRow, DatedRows};
use crate::input::records::StakeList;
use crate::model::{
    Checkpoint, Dating, HeightRange, Label, Labels, PublicKey, Registry, RegistryEntry, Revision,
    StakeBook, ValidatorId, Validators, VoterSet,
};

/// What holds at every height.
#[derive(Default)]
pub(super) struct Lists {
    pub stakes: Vec<StakeList>,
    /// Only the first version fills this.
    plain_labels: Vec<(ValidatorId, Arc<str>)>,
    labels: Added<Vec<(Label, Vec<ValidatorId>)>>,
}

fields!(Lists {
    stakes,
    plain_labels,
    labels
});
fields!(Label { kind, name });
fields!(DatedRow {
    validator,
    record,
    first,
    last,
    from_node,
    origin
});

impl Wire for StakeList {
    fn put(&self, out: &mut Encoder) {
        out.put(&(self.origin.clone(), self.from_node, self.has_terms));
        out.count(self.rows.len());
        let mut last = 0;
        for &(id, record, line) in &self.rows {
            out.put(&(id, record, line - last));
            last = line;
        }
    }

    fn take(from: &mut Decoder) -> Decoded<Self> {
        let (origin, from_node, has_terms) = from.take()?;
        let (mut rows, mut last) = (from.take::<Vec<(_, _, u64)>>()?, 0u64);
        for (.., line) in &mut rows {
            last = last.saturating_add(*line);
            *line = last;
        }
        ensure(last < LAST_LINE, "a line number is too large")?;
        Ok(Self {
            origin,
            from_node,
            has_terms,
            rows,
        })
    }
}

/// The rows and labels that earlier summaries gave. Each repeats nearly all of them.
#[derive(Default)]
pub(super) struct Seen {
    rows: BTreeMap<(bool, bool), Registry>,
    labels: Labels,
}

impl Lists {
    /// Joins the pieces in which threads read a file, and sorts.
    pub(super) fn settled(mut self, validators: &Validators, numbering: &Numbering) -> Self {
        let key = |list: &StakeList| (list.origin.clone(), list.from_node, list.has_terms);
        self.stakes.sort_by_key(key);
        self.stakes.dedup_by(|next, kept| {
            let same = key(next) == key(kept);
            if same {
                kept.rows.append(&mut next.rows);
            }
            same
        });
        for list in &mut self.stakes {
            list.rows
                .sort_by_key(|(id, _, line)| (*line, numbering.number(*id)));
        }
        for (kind, grouping) in validators.labels() {
            let mut holders: BTreeMap<_, Vec<_>> = BTreeMap::new();
            for (id, name) in grouping.iter() {
                holders
                    .entry(name)
                    .or_default()
                    .push(ValidatorId(id as u32));
            }
            for (name, mut holders) in holders {
                holders.sort_by_cached_key(|id| numbering.number(*id));
                let (kind, name) = (kind.clone(), name.clone());
                self.labels.0.push((Label { kind, name }, holders));
            }
        }
        self
    }

    /// Without `seen`, no other summary has other lists.
    pub(super) fn enter(mut self, records: &mut Records, seen: Option<&mut Seen>) {
        let kind = Arc::<str>::from(Label::USUAL_KINDS[0]);
        let plain = |(id, name)| {
            (
                Label {
                    kind: kind.clone(),
                    name,
                },
                vec![id],
            )
        };
        let mut labels = self.labels.0;
        labels.extend(self.plain_labels.into_iter().map(plain));
        if let Some(seen) = seen {
            for list in &mut self.stakes {
                let known = seen.rows.entry((list.from_node, list.has_terms));
                let known = known.or_default();
                list.rows.retain(|&(id, record, _)| {
                    let is_new = !known.lists(id) || known.latest(id) != record;
                    known.set(id, record);
                    is_new
                });
                list.rows.shrink_to_fit();
            }
            labels.retain_mut(|(label, holders)| {
                let known = seen.labels.entry(label.kind.clone()).or_default();
                holders.retain(|id| known.get(*id) != Some(&label.name));
                holders.shrink_to_fit();
                known.set(label.name.clone(), holders.iter().copied());
                !holders.is_empty()
            });
            labels.shrink_to_fit();
        }
        (records.stakes, records.labels) = (self.stakes, labels);
    }
}

/// The dated rows that decide a stake within a range.
pub(super) struct Dated(pub Vec<DatedRow>);

impl Dated {
    pub(super) fn of(dated: DatedRows, range: HeightRange, numbering: &Numbering) -> Self {
        // Where nothing is dated early enough, an audit assumes the earliest rows.
        let (earliest, mut rows) = (dated.earliest(), Vec::with_capacity(dated.len()));
        let is_kept = |row: &&DatedRow| row.first < range.end || Some(row.first) == earliest;
        dated.by_validator(|own| rows.extend(own.iter().filter(is_kept).cloned()));
        rows.dedup_by(|next, kept| {
            let replaces = next.validator == kept.validator
                && kept.last < range.start
                && next.first < range.start;
            if replaces {
                std::mem::swap(next, kept);
            }
            replaces
        });
        let named = rows.partition_point(|row| row.validator.0 < ValidatorId::FIRST_NAMED);
        rows[named..].sort_by_key(|row| numbering.number(row.validator));
        Self(rows)
    }
}

impl Wire for Dated {
    fn put(&self, out: &mut Encoder) {
        out.put(&self.0);
    }

    fn take(from: &mut Decoder) -> Decoded<Self> {
        let rows: Vec<DatedRow> = from.take()?;
        let ordered = rows.iter().all(|row| row.first <= row.last);
        ensure(ordered, "a span of heights runs backward").map(|()| Self(rows))
    }
}

/// Each with whether two branches dispute it.
pub(super) struct Keys {
    keys: Vec<(ValidatorId, PublicKey, bool)>,
}

fields!(Keys { keys });

impl Keys {
    pub(super) fn of(validators: &Validators, numbering: &Numbering) -> Self {
        let entry = |id| Some((id, validators.key(id)?, validators.is_disputed(id)));
        let mut keys: Vec<_> = validators.keyed().filter_map(entry).collect();
        keys.sort_by_key(|(id, ..)| numbering.number(*id));
        Self { keys }
    }

    pub(super) fn enter(self, validators: &mut Validators) {
        for (id, key, disputed) in self.keys {
            if !validators.set_key(id, &key) || disputed {
                validators.dispute_key(id);
            }
        }
    }
}

/// The first state's whole registry, and what each later one changed.
pub(super) struct States {
    states: Vec<(Checkpoint, Vec<(ValidatorId, RegistryEntry)>)>,
}

fields!(States { states });

impl States {
    /// Those in `range`, and the nearest on either side, whose stakes may be assumed within it.
    pub(super) fn of(book: Option<&StakeBook>, range: HeightRange) -> Self {
        let Some(StakeBook {
            registry,
            dating: Dating::States(all),
            ..
        }) = book
        else {
            return Self { states: Vec::new() };
        };
        let heights = || all.iter().map(|(checkpoint, _)| checkpoint.height);
        let below = heights().filter(|height| *height < range.start).max();
        let above = heights().filter(|height| *height >= range.end).min();
        let wanted = below.unwrap_or(range.start)..=above.unwrap_or(range.end);
        let kept = all.iter().filter(|(at, _)| wanted.contains(&at.height));
        let mut kept: Vec<_> = kept.collect();
        kept.sort_by_key(|(checkpoint, revision)| (*revision, checkpoint));
        let mut last = Revision::default();
        let states = kept.into_iter().map(|(checkpoint, revision)| {
            let since = std::mem::replace(&mut last, *revision);
            let mut rows: Vec<_> = registry.changes(since, *revision).rev().collect();
            rows.sort_by_key(|(id, _)| *id);
            rows.dedup_by_key(|(id, _)| *id);
            (checkpoint.clone(), rows)
        });
        Self {
            states: states.collect(),
        }
    }

    pub(super) fn enter(
        self,
        registry: &mut Registry,
        revisions: &mut Vec<(Checkpoint, Revision)>,
    ) {
        for (number, (checkpoint, rows)) in self.states.into_iter().enumerate() {
            if number == 0 {
                replace_all(registry, &rows);
            } else {
                rows.iter().for_each(|(id, new)| registry.set(*id, *new));
            }
            revisions.push((checkpoint, registry.revision()));
        }
    }
}

/// Makes `rows` the whole of the registry's next revision.
pub(super) fn replace_all(registry: &mut Registry, rows: &[(ValidatorId, RegistryEntry)]) {
    let listed: VoterSet = rows.iter().map(|(id, _)| *id).collect();
    let gone = registry.validators().filter(|id| !listed.contains(*id));
    for id in Vec::from_iter(gone) {
        registry.set(id, RegistryEntry::ABSENT);
    }
    rows.iter().for_each(|(id, new)| registry.set(*id, *new));
}
