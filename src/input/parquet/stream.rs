//! Streams the row groups of vote tables, and hands on each height as soon as its last row is read.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use foldhash::HashMap;
use parking_lot::Mutex;
use rayon::prelude::*;

use super::column::ColumnCursor;
use super::file::{ParquetFile, RowBatch};
use super::room::Room;
use crate::base::error::{Error, Place, Result};
use crate::base::limits;
use crate::input::records::{Context, Records};
use crate::input::table::{Cell, Column, TableReader};
use crate::model::{Aggregate, Height, ValidatorId};
use std::sync::Arc;

/// How many times the spool's budget the votes may take that wait for the rest of their height.
const OPEN_BUDGETS: u64 = 3;
/// Contents that one row group remembers by their codes.
const KEYS_KEPT: usize = 1 << 15;

/// The rows of one row group that one pass needs.
struct Task<'a> {
    file: &'a ParquetFile,
    group: usize,
    /// For the distinct votes that all tasks of the file parse.
    room: Arc<Room<'a>>,
    rows: Range<usize>,
    /// Each height with the end of its rows, by that end.
    heights: Vec<(usize, Height)>,
}

/// Whether too many of the `wanted` heights would be open at once, as shuffled rows leave them.
pub(in crate::input) fn are_scattered(
    files: &[ParquetFile],
    wanted: &BTreeSet<Height>,
    context: &Context,
) -> bool {
    let bytes = peak_open_votes(&tasks(files, wanted)) * size_of::<ValidatorId>() as u64;
    bytes / OPEN_BUDGETS > context.spool.budget() as u64
}

/// Moves the votes for the `wanted` heights to the spool. Returns what else their rows gave.
pub(in crate::input) fn spool(
    files: &[ParquetFile],
    wanted: &BTreeSet<Height>,
    context: &Context,
) -> Result<Records> {
    let run = |task: &Task| {
        let mut records = task.run(wanted, context, |table, _| table.spool_if_due())?;
        context.spool_votes(&mut records).map(|()| records)
    };
    let results: Vec<_> = tasks(files, wanted).par_iter().map(run).collect();
    let mut records = Records::default();
    for result in results {
        records.merge(result?);
    }
    Ok(records)
}

/// Sorted by lowest height, so that neighbours close their shared heights soon.
fn tasks<'a>(files: &'a [ParquetFile], wanted: &BTreeSet<Height>) -> Vec<Task<'a>> {
    let mut tasks = Vec::new();
    for file in files {
        let room = Arc::new(Room::new(
            &file.source,
            "different votes",
            limits::contents_held,
        ));
        for (group, found) in file.groups.iter().enumerate() {
            let needed = || {
                found
                    .heights
                    .iter()
                    .filter(|(height, _)| wanted.contains(height))
            };
            let rows = needed()
                .map(|(_, (rows, _))| rows.clone())
                .reduce(|a, b| a.start.min(b.start)..a.end.max(b.end));

            let mut heights: Vec<_> = needed()
                .map(|(height, (rows, _))| (rows.end, *height))
                .collect();
            heights.sort_unstable();
            tasks.extend(rows.map(|rows| Task {
                file,
                group,
                room: room.clone(),
                rows,
                heights,
            }));
        }
    }
    tasks.sort_by_cached_key(|task| task.heights.iter().map(|(_, height)| *height).min());
    tasks
}

/// An estimate, for the tasks run one after another.
fn peak_open_votes(tasks: &[Task]) -> u64 {
    let mut open: BTreeMap<Height, (usize, u64)> = BTreeMap::new();
    tasks
        .iter()
        .flat_map(|task| &task.heights)
        .for_each(|(_, height)| open.entry(*height).or_default().0 += 1);
    let (mut now, mut peak) = (0u64, 0);
    for Task {
        file,
        group,
        heights,
        ..
    } in tasks
    {
        // A row of its own also costs its place.
        let per_row = file
            .list_length(*group)
            .map_or(5, |length| length.min(1 << 20));
        for (_, height) in heights {
            let (tasks_left, votes) = open.entry(*height).or_default();
            let more = per_row * file.groups[*group].heights[height].1 as u64;
            (*tasks_left, *votes, now) = (*tasks_left - 1, *votes + more, now + more);
            peak = peak.max(now);
            now -= if *tasks_left == 0 { *votes } else { 0 };
        }
    }
    peak
}

/// Calls `done` once for each of `wanted` that `files` hold, on any thread. Returns what else their
/// rows gave.
pub(in crate::input) fn stream(
    files: &[ParquetFile],
    wanted: &BTreeSet<Height>,
    context: &Context,
    done: &(dyn Fn(Height, Vec<Aggregate>) -> Result<()> + Sync),
) -> Result<Records> {
    let tasks = tasks(files, wanted);
    // For each height: the tasks that still have rows of it, and what the others read.
    let mut open: BTreeMap<Height, (usize, Vec<Aggregate>)> = BTreeMap::new();
    tasks
        .iter()
        .flat_map(|task| &task.heights)
        .for_each(|(_, height)| open.entry(*height).or_default().0 += 1);
    let open = Mutex::new(open);
    // Returns all votes of the height if this task was its last.
    let deposit = |aggregates: Vec<Aggregate>, finished: Height| {
        let mut open = open.lock();
        for aggregate in aggregates {
            let (_, read) = open.entry(aggregate.data.target.height).or_default();
            read.push(aggregate);
        }
        let (tasks_left, aggregates) = open.get_mut(&finished)?;
        *tasks_left -= 1;
        (*tasks_left == 0).then(|| std::mem::take(aggregates))
    };

    let workers = rayon::current_num_threads().min(tasks.len());
    let next = AtomicUsize::new(0);
    let idle = &AtomicUsize::new(rayon::current_num_threads() - workers);
    let failure = &Mutex::new(None);
    let mut results: Vec<_> = rayon::scope(|scope| {
        let hand_on = |aggregates, height| {
            let Some(all) = deposit(aggregates, height) else {
                return Ok(());
            };
            // Only a thread with nothing to read takes it, so that heights never pile up.
            match idle.fetch_update(Relaxed, Relaxed, |idle| idle.checked_sub(1)) {
                Ok(_) => scope.spawn(move |_| {
                    if let Err(error) = done(height, all) {
                        *failure.lock() = Some(error);
                    }
                    idle.fetch_add(1, Relaxed);
                }),
                Err(_) => done(height, all)?,
            }
            Ok(())
        };
        let work = |_| -> Result<Records, (usize, Error)> {
            let mut records = Records::default();
            loop {
                let number = next.fetch_add(1, Relaxed);
                let Some(task) = tasks.get(number) else {
                    idle.fetch_add(1, Relaxed);
                    return Ok(records);
                };
                let read = task
                    .run(wanted, context, |table, ended| {
                        ended.map_or(Ok(()), |height| hand_on(table.votes.take(), height))
                    })
                    .inspect_err(|_| next.store(tasks.len(), Relaxed));
                records.merge(read.map_err(|error| (number, error))?);
            }
        };
        (0..workers).into_par_iter().map(work).collect()
    });
    results.sort_by_key(|result| result.as_ref().err().map(|(number, _)| *number));
    let mut records = Records::default();
    for result in results {
        records.merge(result.map_err(|(_, error)| error)?);
    }
    let failure = failure.lock().take();
    failure.map_or(Ok(records), Err)
}

impl Task<'_> {
    /// Calls `after` after each run of like rows, with the height that it ends, if any.
    fn run(
        &self,
        wanted: &BTreeSet<Height>,
        context: &Context,
        after: impl Fn(&mut TableReader, Option<Height>) -> Result<()>,
    ) -> Result<Records> {
        let file = self.file;
        let mut table = TableReader::new(file.layout.clone(), &file.source.name, context);
        let wants_all = self.heights.len() == file.groups[self.group].heights.len();
        // A list where one voter is expected, or the reverse, is for the table's reader to judge.
        let voters_at = [(Column::Validator, 0), (Column::Validators, 1)]
            .into_iter()
            .find_map(|(column, depth)| Some((file.layout.position(column)?, depth)));
        let leaves = file.metadata.file_metadata().schema_descr().columns();
        let voters_at = voters_at
            .filter(|(position, depth)| {
                leaves
                    .get(*position)
                    .is_some_and(|leaf| leaf.max_rep_level() == *depth)
            })
            .map(|(position, _)| position);
        let mut unfinished = self.heights.iter().peekable();
        // Each content's height and number, by its dictionary indices, so that its texts are read once.
        let mut known: HashMap<Vec<u64>, (Option<Height>, Option<usize>)> = HashMap::default();
        let (mut key, mut voters) = (Vec::new(), Vec::new());
        let read = |batch: &RowBatch| {
            let (column, mut cells) = (voters_at.and_then(|at| batch.column(at)), Vec::new());
            for run in batch.runs(voters_at) {
                let key = batch.key(run.start, voters_at, &mut key);
                let before = key.and_then(|key| known.get(key).copied());
                let (height, mut content) = before
                    .unwrap_or_else(|| (file.height_of(batch.cells(run.start, &mut cells)), None));
                let mut row = run.start;
                let is_wanted = height.is_some_and(|height| wants_all || wanted.contains(&height));
                while is_wanted && row < run.end {
                    table.votes.resume(content);
                    let column = column.filter(|_| table.votes.can_repeat());
                    let place = batch.place(row);
                    let repeats = column.map_or(0, |column| {
                        repeat(&mut table, column, row..run.end, place, &mut voters)
                    });
                    if repeats == 0 {
                        table.votes.resume(None);
                        table.read(batch.cells(row, &mut cells), place)?;
                        content = table.votes.last_content();
                    }
                    row += repeats.max(1);
                }
                if let Some(key) =
                    key.filter(|_| before != Some((height, content)) && known.len() < KEYS_KEPT)
                {
                    known.insert(key.into(), (height, content));
                }
                let ended = unfinished.next_if(|(end, _)| *end == batch.first + run.end);
                after(&mut table, ended.map(|(_, height)| *height))?;
            }
            self.room.take(std::mem::take(&mut table.votes.parsed))
        };
        file.read_batches(
            self.group,
            self.rows.clone(),
            context.validators,
            None,
            read,
        )?;
        Ok(table.finish())
    }
}

/// Gives the last row's content to the voters of some of `rows`, from the first on, as far as they
/// need no reading. Returns how many rows that was.
#[inline]
fn repeat(
    table: &mut TableReader,
    column: &ColumnCursor,
    rows: Range<usize>,
    place: Place,
    voters: &mut Vec<ValidatorId>,
) -> usize {
    if column.is_list() {
        let Cell::List(members @ [_, ..]) = column.cell(rows.start) else {
            return 0;
        };
        table.votes.repeat(members, place);
        return 1;
    }
    voters.clear();
    let codes = &column.codes()[rows];
    if ValidatorId::dense(codes[0]).is_none() {
        return 0;
    }
    let is_index = |code: &u64| ValidatorId::dense(*code).is_some();
    let indices = match is_index(&codes.iter().fold(0, |any, code| any | code)) {
        true => codes.len(),
        false => codes.iter().take_while(|code| is_index(code)).count(),
    };
    voters.extend(
        codes[..indices]
            .iter()
            .map(|code| ValidatorId(*code as u32)),
    );
    table.votes.repeat(voters, place);
    indices
}
