//! Streams the row groups of vote tables, and hands on each height as soon as its last row is read.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::ParquetFile;
use crate::base::error::{Error, Result};
use crate::input::records::{Context, Records};
use crate::input::table::{Column, TableReader};
use crate::model::{Aggregate, Height};

/// Votes that may wait for the rest of their height: up to 2 GiB. Shuffled rows leave every height
/// open, so past this the heights are shared out over several passes.
const OPEN_VOTES: u64 = if cfg!(test) { 100 } else { 1 << 28 };

/// The rows of one row group that one pass needs.
struct Task<'a> {
    file: &'a ParquetFile,
    group: usize,
    rows: Range<usize>,
    /// Each height with the end of its rows, by that end.
    heights: Vec<(usize, Height)>,
}

/// Calls `done` once for each of `wanted` that `files` hold, on any thread. With `every_row`, rows
/// without a readable height are read too, to be reported. Returns what else the rows gave.
pub(in crate::input) fn stream(
    files: &[ParquetFile],
    wanted: &BTreeSet<Height>,
    every_row: bool,
    context: &Context,
    done: &(dyn Fn(Height, Vec<Aggregate>) + Sync),
) -> Result<Records> {
    let passes =
        (peak_open_votes(&tasks(files, wanted, false)).div_ceil(OPEN_VOTES) as usize).max(1);
    let heights: Vec<_> = wanted.iter().copied().collect();
    let mut shares: Vec<BTreeSet<_>> = heights
        .chunks(heights.len().div_ceil(passes).max(1))
        .map(|share| share.iter().copied().collect())
        .collect();
    shares.resize_with(shares.len().max(1), BTreeSet::new);
    let mut records = Records::default();
    for (pass, share) in shares.iter().enumerate() {
        let every_row = every_row && pass == 0;
        records.merge(run(
            &tasks(files, share, every_row),
            share,
            every_row,
            context,
            done,
        )?);
    }
    Ok(records)
}

/// Sorted by lowest height, so that neighbours close their shared heights soon.
fn tasks<'a>(
    files: &'a [ParquetFile],
    wanted: &BTreeSet<Height>,
    every_row: bool,
) -> Vec<Task<'a>> {
    let mut tasks = Vec::new();
    for file in files {
        for (group, found) in file.groups.iter().enumerate() {
            let needed = || {
                found
                    .heights
                    .iter()
                    .filter(|(height, _)| wanted.contains(height))
            };
            let mut rows = needed()
                .map(|(_, (rows, _))| rows.clone())
                .reduce(|a, b| a.start.min(b.start)..a.end.max(b.end));
            if every_row && found.has_bad_rows {
                rows = Some(0..file.rows_in(group));
            }
            let mut heights: Vec<_> = needed()
                .map(|(height, (rows, _))| (rows.end, *height))
                .collect();
            heights.sort_unstable();
            tasks.extend(rows.map(|rows| Task {
                file,
                group,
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
        let list = file.layout.position(Column::Validators).map(|position| {
            file.metadata
                .row_group(*group)
                .column(position)
                .num_values()
        });
        // A row of its own also costs its place.
        let per_row = list.map_or(5, |values| {
            (values.max(0) as u64 / file.rows_in(*group).max(1) as u64).min(1 << 20)
        });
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

fn run(
    tasks: &[Task],
    wanted: &BTreeSet<Height>,
    every_row: bool,
    context: &Context,
    done: &(dyn Fn(Height, Vec<Aggregate>) + Sync),
) -> Result<Records> {
    // For each height: the tasks that still have rows of it, and what the others read.
    let mut open: BTreeMap<Height, (usize, Vec<Aggregate>)> = BTreeMap::new();
    tasks
        .iter()
        .flat_map(|task| &task.heights)
        .for_each(|(_, height)| open.entry(*height).or_default().0 += 1);
    let open = Mutex::new(open);
    // Returns all votes of the height if this task was its last.
    let deposit = |aggregates: Vec<Aggregate>, finished: Height| {
        let mut open = open.lock().unwrap_or_else(PoisonError::into_inner);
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
    let mut results: Vec<_> = rayon::scope(|scope| {
        let hand_on = |aggregates, height| {
            let Some(all) = deposit(aggregates, height) else {
                return;
            };
            // Only a thread with nothing to read takes it, so that heights never pile up.
            match idle.fetch_update(Relaxed, Relaxed, |idle| idle.checked_sub(1)) {
                Ok(_) => scope.spawn(move |_| {
                    done(height, all);
                    idle.fetch_add(1, Relaxed);
                }),
                Err(_) => done(height, all),
            }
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
                    .run(wanted, every_row, context, &hand_on)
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
    Ok(records)
}

impl Task<'_> {
    fn run(
        &self,
        wanted: &BTreeSet<Height>,
        every_row: bool,
        context: &Context,
        hand_on: &impl Fn(Vec<Aggregate>, Height),
    ) -> Result<Records> {
        let file = self.file;
        let mut table = TableReader::new(file.layout.clone(), &file.source.name, context);
        let wants_all = self.heights.len() == file.groups[self.group].heights.len();
        let mut unfinished = &self.heights[..];
        file.read_rows(
            self.group,
            self.rows.clone(),
            context.validators,
            None,
            |cells, row, place| {
                if file
                    .height_of(cells)
                    .map_or(every_row, |height| wants_all || wanted.contains(&height))
                {
                    table.read(cells, place)?;
                }
                // One row ends at most one height.
                if unfinished.first().is_some_and(|(end, _)| *end == row + 1) {
                    hand_on(table.votes.take(), unfinished[0].1);
                    unfinished = &unfinished[1..];
                }
                Ok(())
            },
        )?;
        Ok(table.finish())
    }
}

#[cfg(test)]
mod tests {
    use parquet::data_type::Int32Type;
    use parquet::file::writer::SerializedFileWriter;
    use parquet::schema::parser::parse_message_type;
    use proptest::collection::vec;
    use proptest::prelude::*;

    use crate::Audit;

    const COLUMNS: [&str; 5] = [
        "validator",
        "source",
        "source_height",
        "target",
        "target_height",
    ];

    fn parquet(rows: &[[i32; 5]], group: usize) -> Vec<u8> {
        let fields = COLUMNS.map(|name| format!("required int32 {name};"));
        let schema = parse_message_type(&format!("message votes {{ {} }}", fields.concat()));
        let mut file =
            SerializedFileWriter::new(Vec::new(), schema.unwrap().into(), Default::default())
                .unwrap();
        for rows in rows.chunks(group) {
            let mut group = file.next_row_group().unwrap();
            for position in 0..COLUMNS.len() {
                let mut column = group.next_column().unwrap().unwrap();
                let values = Vec::from_iter(rows.iter().map(|row| row[position]));
                let typed = column.typed::<Int32Type>();
                typed.write_batch(&values, None, None).unwrap();
                column.close().unwrap();
            }
            group.close().unwrap();
        }
        file.into_inner().unwrap()
    }

    fn findings(content: &[u8]) -> String {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, content).unwrap();
        let report = Audit::new().input(file.path()).run().unwrap();
        let votes = |pair: &Option<Box<[crate::report::CitedVote; 2]>>| {
            Vec::from_iter(
                pair.iter()
                    .flat_map(|pair| pair.clone().map(|vote| vote.data)),
            )
        };
        let offenders = report.offenders.iter();
        let evidence =
            offenders.map(|one| (&one.validator, votes(&one.double), votes(&one.surround)));
        format!("{:?} {:?}", report.votes, Vec::from_iter(evidence))
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(40))]

        // In tests the budget of open votes is tiny, so these take several passes.
        #[test]
        fn rows_in_any_order_give_what_csv_gives(
            rows in vec([0..60i32, 0..2, 0..8, 0..2, 0..12], 1..200),
            group in 1..80usize,
        ) {
            let lines = rows.iter().map(|row| row.map(|value| value.to_string()).join(",") + "\n");
            let csv = COLUMNS.join(",") + "\n" + &String::from_iter(lines);
            prop_assert_eq!(findings(&parquet(&rows, group)), findings(csv.as_bytes()));
        }
    }
}
