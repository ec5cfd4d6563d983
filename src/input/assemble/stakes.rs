//! Builds the stake book from states, or else from tables and lists.

use std::collections::{BTreeMap, BTreeSet};

use super::states::FromStates;
use crate::base::error::{Error, Result};
use crate::input::dated::{DatedRow, DatedRows};
use crate::input::dump::Dump;
use crate::input::records::{Records, StakeList};
use crate::model::note::InputNote;
use crate::model::{
    Change, Dating, Height, Origin, Registry, RegistryEntry, Revision, Spans, StakeBook,
    ValidatorId, ValidatorName, Validators, VoterSet,
};

const HOW_TO_DATE: &str = "if they are from different epochs, date them: give a table an `epoch` column, and a Beacon API answer a top-level \"epoch\" key";

pub(super) fn settle(
    dump: &mut Dump,
    records: &mut Records,
    dated: DatedRows,
    from_states: Option<FromStates>,
) -> Result<()> {
    let changes = changes(std::mem::take(&mut records.changes), &dump.validators)?;
    let lists = std::mem::take(&mut records.stakes);
    let members = records.committees.iter().map(|(.., members)| &members[..]);
    dump.in_committees = VoterSet::union(&[
        &dump.in_committees,
        &VoterSet::gather(&[members.collect()]).0,
    ]);
    let has_rows = !lists.is_empty() || dated.earliest().is_some();
    if let Some(FromStates {
        registry,
        revisions,
    }) = from_states
    {
        if has_rows {
            dump.notes.add(InputNote::StakesFromStates);
        }
        dump.stakes = Some(StakeBook {
            registry,
            dating: Dating::States(revisions),
            changes,
        });
        return Ok(());
    }
    if !has_rows && changes.is_empty() {
        return Ok(());
    }

    refuse_total_row(&lists, &dump.validators)?;
    let mut registry = undated(&lists, &dump.validators)?;
    let mut undated = registry.revision();
    let (revisions, listed) = add_dated(&mut registry, dated, &dump.validators)?;

    let undated_is_stated = lists.iter().any(|list| !list.from_node) || !has_rows;
    if let (true, Some((_, first))) = (lists.is_empty(), revisions.first()) {
        undated = *first;
    }

    dump.stakes = Some(StakeBook {
        registry,
        dating: Dating::Heights {
            undated,
            undated_is_stated,
            dated: revisions,
            listed,
        },
        changes,
    });
    Ok(())
}

/// As a validator, a spreadsheet's sum would double the stake, and nothing would be final.
fn refuse_total_row(lists: &[StakeList], validators: &Validators) -> Result<()> {
    let rows = || {
        lists
            .iter()
            .flat_map(|list| list.rows.iter().map(move |row| (&list.origin, row)))
    };
    let names = [
        "Total",
        "TOTAL",
        "total",
        "Grand Total",
        "Sum",
        "SUM",
        "sum",
    ];
    let ids = names.map(|name| validators.find(&ValidatorName::parse(name)));
    for id in ids.into_iter().flatten() {
        let Some((origin, (_, total, number))) = rows().find(|(_, row)| row.0 == id) else {
            continue;
        };
        let others = rows().filter(|(other, row)| other.file == origin.file && row.0 != id);
        if others
            .map(|(_, row)| u128::from(row.1.balance))
            .sum::<u128>()
            == total.balance.into()
        {
            let origin = Origin::new(&origin.file, origin.place.advanced(*number));
            let cause = "this row is the total of the others, and no validator; remove it";
            return Err(Error::input(origin, cause));
        }
    }
    Ok(())
}

fn describe(record: &RegistryEntry) -> String {
    match (record.activation, record.exit) {
        (0, RegistryEntry::NEVER) => format!("the stake {}", record.balance),
        (RegistryEntry::NEVER, _) => format!("the stake {}, not yet active,", record.balance),
        (from, RegistryEntry::NEVER) => format!("the stake {} from height {from}", record.balance),
        (from, to) => format!("the stake {} at heights {from}..{to}", record.balance),
    }
}

fn undated(lists: &[StakeList], validators: &Validators) -> Result<Registry> {
    let (mut registry, mut disputed) = (Registry::default(), BTreeSet::new());
    registry.reserve(lists.iter().map(|list| list.rows.len()).sum());
    for &(id, record, _) in lists.iter().flat_map(|list| &list.rows) {
        if !registry.lists(id) {
            registry.set(id, record);
        } else if registry.latest(id) != record {
            disputed.insert(id);
        }
    }
    let mut claims: BTreeMap<(ValidatorName, ValidatorId), Vec<_>> = BTreeMap::new();
    for list in lists.iter().filter(|_| !disputed.is_empty()) {
        for (id, record, number) in list.rows.iter().filter(|(id, ..)| disputed.contains(id)) {
            let origin = Origin::new(&list.origin.file, list.origin.place.advanced(*number));
            claims
                .entry((validators.name(*id), *id))
                .or_default()
                .push((!list.has_terms, origin, *record));
        }
    }
    // A table without terms says nothing of them, so it can stand beside a list that has them.
    for ((name, id), mut claims) in claims {
        claims.sort_by(|a, b| (a.0, &a.1).cmp(&(b.0, &b.1)));
        let (_, first_origin, first) = &claims[0];
        let never_counts =
            |record: &RegistryEntry| record.balance == 0 || record.activation >= record.exit;
        let agrees = |(no_terms, _, other): &(bool, _, RegistryEntry)| {
            let same_terms =
                *no_terms || (other.activation, other.exit) == (first.activation, first.exit);
            (other.balance == first.balance && same_terms)
                || (never_counts(first) && never_counts(other))
        };
        if let Some((_, origin, other)) = claims.iter().find(|claim| !agrees(claim)) {
            let cause = format!(
                "validator {name} has {} here, but {} at {first_origin}; {HOW_TO_DATE}",
                describe(other),
                describe(first)
            );
            return Err(Error::input(origin, cause));
        }
        registry.set(
            id,
            RegistryEntry {
                slashed: claims.iter().any(|(.., record)| record.slashed),
                ..*first
            },
        );
    }
    Ok(registry)
}

type Revisions = Vec<(Height, Revision)>;

/// Returns a revision for each height at which rows start and, if all are a node's, their heights.
fn add_dated(
    registry: &mut Registry,
    dated: DatedRows,
    validators: &Validators,
) -> Result<(Revisions, Option<Spans>)> {
    let (earliest, mut from_node) = (dated.earliest(), true);
    let (mut by_height, mut spans) = (BTreeMap::<_, Vec<_>>::new(), BTreeSet::new());
    let (mut clash, mut last_span) = (None::<[DatedRow; 2]>, None);
    registry.reserve(dated.len());
    dated.by_validator(|rows| {
        for [a, b] in rows.array_windows() {
            let differ = b.first <= a.last && a.record.stake(b.first) != b.record.stake(b.first);
            if differ
                && clash
                    .as_ref()
                    .is_none_or(|[_, known]| b.origin < known.origin)
            {
                clash = Some([a.clone(), b.clone()]);
            }
        }
        for row in rows {
            from_node &= row.from_node;
            // Millions of neighbouring rows have one span, which is entered once.
            let span = (row.first, row.last);
            if last_span != Some(span) {
                last_span = Some(span);
                spans.insert(span);
                by_height.entry(row.first).or_default();
            }
            // Most rows start at the earliest height, and need not wait for their turn.
            if Some(row.first) == earliest {
                registry.set(row.validator, row.record);
            } else {
                let later = by_height.entry(row.first).or_default();
                later.push((row.validator, row.record));
            }
        }
    });
    let revise = |(height, rows): (_, Vec<_>)| {
        rows.into_iter()
            .for_each(|(id, entry)| registry.set(id, entry));
        (height, registry.revision())
    };
    let Some([a, b]) = clash else {
        let listed = (from_node && !spans.is_empty()).then(|| spans.into_iter().collect());
        return Ok((by_height.into_iter().map(revise).collect(), listed));
    };
    let (name, height) = (validators.name(a.validator), b.first);
    let cause = format!(
        "validator {name} has the stake {} at height {height} here, but {} at {}; remove the wrong one",
        b.record.stake(height),
        a.record.stake(height),
        a.origin
    );
    Err(Error::input(&b.origin, cause))
}

fn changes(mut rows: Vec<(Origin, Change)>, validators: &Validators) -> Result<Vec<Change>> {
    rows.sort_by(|a, b| {
        (&a.1.checkpoint, a.1.validator, &a.0).cmp(&(&b.1.checkpoint, b.1.validator, &b.0))
    });
    let same =
        |a: &Change, b: &Change| (&a.checkpoint, a.validator) == (&b.checkpoint, b.validator);
    let clashes = rows
        .windows(2)
        .filter(|pair| same(&pair[0].1, &pair[1].1) && pair[0].1.stake != pair[1].1.stake);
    if let Some([(first_origin, first), (origin, second)]) = clashes.min_by_key(|pair| &pair[1].0) {
        let (name, at) = (validators.name(first.validator), &first.checkpoint);
        let cause = format!(
            "validator {name} has the stake {} at {at} here, but {} at {first_origin}; remove the wrong one",
            second.stake, first.stake
        );
        return Err(Error::input(origin, cause));
    }
    rows.dedup_by(|a, b| same(&a.1, &b.1));
    Ok(rows.into_iter().map(|(_, change)| change).collect())
}
