//! `fetch --xatu`: days of votes, blocks and validators from Xatu's published Parquet files.

mod day;
mod download;
mod receipt;

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use indicatif::HumanBytes;
use rayon::prelude::*;

pub(crate) use day::Days;
pub(crate) use receipt::Receipt;

use super::Tell;
use super::client::{Mirror, Remote};
use super::store::Store;
use crate::base::error::{Error, Result};
use crate::base::progress::Progress;
use crate::base::words::{count, some_of};
use day::Day;

pub(crate) const XATU: &str = "https://data.ethpandaops.io/xatu";
/// A mirror may be named with the last part of that address, or without.
const PREFIXES: [&str; 2] = ["", "/xatu"];

pub(crate) struct Request {
    pub network: String,
    pub days: Days,
    pub out: PathBuf,
    /// Otherwise only each day's last list of validators.
    pub every_hour: bool,
    pub jobs: usize,
    pub dry_run: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Table {
    Votes,
    Blocks,
    /// By the hour.
    Validators(u8),
}

struct File {
    day: Day,
    table: Table,
    path: String,
    saved_as: PathBuf,
    /// `None` if it is not published.
    remote: Option<Remote>,
}

impl File {
    fn new(request: &Request, prefix: &str, date: Day, table: Table) -> Self {
        let (day, network) = (date.path(), &request.network);
        let (name, hour, local) = match table {
            Table::Votes => ("elaborated_attestation", String::new(), "votes".into()),
            Table::Blocks => ("block", String::new(), "blocks".into()),
            Table::Validators(hour) => (
                "validators",
                format!("/{hour}"),
                format!("validators-{hour:02}"),
            ),
        };
        Self {
            day: date,
            table,
            path: format!(
                "{prefix}/{network}/databases/default/canonical_beacon_{name}/{day}{hour}.parquet"
            ),
            saved_as: request
                .out
                .join(format!("xatu/{network}/{date}/{local}.parquet")),
            remote: None,
        }
    }

    /// A file that was published again, with another size, is fetched again.
    fn is_saved(&self) -> bool {
        let size = self.remote.as_ref().and_then(|remote| remote.size);
        fs::metadata(&self.saved_as).is_ok_and(|file| size.is_none_or(|size| size == file.len()))
    }

    fn bytes_left(&self) -> u64 {
        let Some(remote) = self.remote.as_ref().filter(|_| !self.is_saved()) else {
            return 0;
        };
        let begun = fs::metadata(download::part_of(&self.saved_as, remote));
        remote
            .size
            .unwrap_or(0)
            .saturating_sub(begun.map_or(0, |part| part.len()))
    }
}

pub(crate) fn fetch(mirror: &Mirror, request: &Request, tell: Tell) -> Result<Receipt> {
    check_network(request)?;
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(request.jobs)
        .build();
    let pool = pool.map_err(|error| Error::usage(format!("cannot start the threads: {error}")))?;
    let files = pool.install(|| survey(mirror, request))?;
    let (files, unpublished): (Vec<_>, Vec<_>) = files
        .into_iter()
        .partition(|file| file.remote.is_some() || file.is_saved());
    let mut gaps = unpublished_days(&files, &unpublished, tell);
    if files.is_empty() {
        let (Days { start, end }, network) = (request.days, &request.network);
        return Err(Error::input(
            mirror,
            format!(
                "nothing of {network} is published for {start}..{end}: a day appears one to three days late, so ask for earlier days, and check the network's name"
            ),
        ));
    }
    let wanted = Vec::from_iter(files.iter().filter(|file| !file.is_saved()));
    let mut receipt = Receipt {
        network: request.network.clone(),
        days: request.days,
        files: files.len(),
        files_kept: files.len() - wanted.len(),
        estimated_bytes: wanted.iter().map(|file| file.bytes_left()).sum(),
        received_bytes: 0,
        complete: gaps.is_empty(),
        gaps: gaps.values().cloned().collect(),
        out: (!request.dry_run).then(|| request.out.clone()),
        refusal: None,
    };
    tell(&format!(
        "Size: {} to download, in {}.",
        HumanBytes(receipt.estimated_bytes),
        count(wanted.len(), "file")
    ));
    if request.dry_run {
        return Ok(receipt);
    }

    let (store, gap_name) = (Store::open(&request.out)?, |day| format!("xatu-{day}"));
    for day in request
        .days
        .iter()
        .filter(|day| wanted.iter().any(|file| file.day == *day))
    {
        store.open_gap(
            &gap_name(day),
            &format!("the download of {day} did not finish; run it again"),
        )?;
    }
    let (progress, received) = (
        Progress::new(true, "Xatu", receipt.estimated_bytes),
        AtomicU64::new(0),
    );
    let advance = |bytes| {
        received.fetch_add(bytes, Relaxed);
        progress.advance(bytes);
    };
    let save = |file: &&File| {
        let saved = file
            .remote
            .as_ref()
            .map(|remote| download::download(mirror, &file.path, remote, &file.saved_as, advance));
        let shortfall = saved.transpose()?.and_then(|saved| saved.err());
        Ok(shortfall.map(|why| {
            (
                file.day,
                format!("{} lacks a file: {mirror}: {why}; run it again", file.day),
            )
        }))
    };
    let failures: Vec<_> = pool.install(|| {
        wanted
            .par_iter()
            .with_max_len(1)
            .map(save)
            .collect::<Result<_>>()
    })?;
    gaps.extend(failures.into_iter().flatten());
    for day in request.days.iter() {
        match gaps.get(&day) {
            Some(text) => store.open_gap(&gap_name(day), text)?,
            None => store.close_gap(&gap_name(day))?,
        }
    }
    receipt.files = files.iter().filter(|file| file.is_saved()).count();
    receipt.received_bytes = received.into_inner();
    receipt.gaps = store.gaps()?.into_iter().map(|(_, text)| text).collect();
    receipt.complete = receipt.gaps.is_empty();
    receipt.refusal = gaps.into_values().next();
    Ok(receipt)
}

/// The name becomes part of an address and of a path.
fn check_network(Request { network, out, .. }: &Request) -> Result<()> {
    let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-';
    if network.is_empty() || !network.chars().all(is_plain) {
        return Err(Error::usage(
            "--xatu takes a network's name, as in mainnet, sepolia or hoodi",
        ));
    }
    let mut folders = fs::read_dir(out.join("xatu"))
        .into_iter()
        .flatten()
        .flatten();
    match folders.find(|folder| folder.path().is_dir() && folder.file_name() != **network) {
        None => Ok(()),
        Some(other) => Err(Error::input(
            other.path().display(),
            "is of another network; give each network its own folder",
        )),
    }
}

/// Every file of the days, with what the mirror says of it.
fn survey(mirror: &Mirror, request: &Request) -> Result<Vec<File>> {
    let hours = if request.every_hour { 0..24 } else { 23..24 };
    let tables = Vec::from_iter(
        [Table::Votes, Table::Blocks]
            .into_iter()
            .chain(hours.map(Table::Validators)),
    );
    let mut files = Vec::new();
    for prefix in PREFIXES {
        let of_day = |day| {
            tables
                .iter()
                .map(move |table| File::new(request, prefix, day, *table))
        };
        files = request.days.iter().flat_map(of_day).collect();
        let progress = Progress::new(true, "Sizes", files.len() as u64);
        files.par_iter_mut().try_for_each(|file| {
            progress.advance(1);
            let answer = mirror.look(&file.path).map(|remote| file.remote = remote);
            answer.map_err(|miss| Error::input(mirror, miss))
        })?;
        if files.iter().any(|file| file.remote.is_some()) {
            break;
        }
    }
    Ok(files)
}

/// A day that lacks only some hours' validators is no gap, since the audit takes the nearest stakes.
fn unpublished_days(published: &[File], lacking: &[File], tell: Tell) -> BTreeMap<Day, String> {
    let mut gaps = BTreeMap::new();
    for files in lacking.chunk_by(|a, b| a.day == b.day) {
        let (day, hour) = (files[0].day, |file: &File| match file.table {
            Table::Validators(hour) => Some(hour),
            _ => None,
        });
        let lacks = |table| files.iter().any(|file| file.table == table);
        let has_stakes = published
            .iter()
            .any(|file| file.day == day && hour(file).is_some());
        let tables = [
            ("votes", lacks(Table::Votes)),
            ("blocks", lacks(Table::Blocks)),
            ("validators", !has_stakes),
        ];
        let names = Vec::from_iter(
            tables
                .into_iter()
                .filter(|(_, lacks)| *lacks)
                .map(|(name, _)| name),
        );
        if names.is_empty() {
            let hours = some_of(files.iter().filter_map(hour), 6);
            tell(&format!(
                "warning: {day} has no list of validators for hour {hours}; the audit will assume the nearest stakes."
            ));
        } else {
            gaps.insert(
                day,
                format!(
                    "{day} is not published yet (no {}); a day appears one to three days late",
                    names.join(", no ")
                ),
            );
        }
    }
    gaps
}
