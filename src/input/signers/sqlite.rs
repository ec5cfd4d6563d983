//! Lighthouse's and Nimbus's slashing-protection databases, which have the same three tables.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::HashMap;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags, Row};

use crate::base::error::{Error, Place, Result};
use crate::base::source::{Source, Stream};
use crate::base::{hex, output};
use crate::ethereum::network::Network;
use crate::input::dialect::Table;
use crate::input::records::{Context, Reading, Records};
use crate::model::{Grade, Hash, Height, Origin, ValidatorId, ValidatorName};

pub(in crate::input) const MAGIC: &[u8] = b"SQLite format 3\0";
const OTHER_DATABASE: &str = "it is an SQLite database, but not Lighthouse's or Nimbus's \
    slashing protection; print a table with `sqlite3 -header -csv FILE 'SELECT * FROM TABLE'`, \
    and give that";

/// Why a row is no record.
#[derive(Debug, thiserror::Error)]
enum BadRow {
    #[error("has no {0} bytes in {1}")]
    Bytes(usize, &'static str),
    #[error("has no whole number in {0}")]
    Number(&'static str),
    #[error("has a validator_id that `validators` lacks")]
    NoKey,
    #[error(transparent)]
    Names(#[from] crate::base::limits::TooManyNames),
}

/// SQLite locks what it reads, and writes beside it to recover. So it gets a copy, with the log or
/// journal that may hold the latest records.
fn copy(source: &Source, mut stream: Stream, folder: &Path) -> io::Result<PathBuf> {
    let (copy, original) = (folder.join("copy"), fs::canonicalize(&source.path));
    io::copy(&mut stream, &mut File::create(&copy)?)?;
    for (original, ending) in original
        .iter()
        .flat_map(|path| [(path, "-wal"), (path, "-journal")])
    {
        let mut beside = original.clone().into_os_string();
        beside.push(ending);
        if Path::new(&beside).is_file() {
            let mut to = File::create(folder.join(format!("copy{ending}")))?;
            io::copy(&mut File::open(beside)?, &mut to)?;
        }
    }
    Ok(copy)
}

pub(in crate::input) fn read(
    source: &Source,
    stream: Stream,
    context: &Context,
) -> Result<Reading> {
    let failed = |error| {
        Error::io(
            format!("{} (copying it to a temporary file)", source.name),
            error,
        )
    };
    let folder = output::scratch_folder().map_err(failed)?;
    let copy = copy(source, stream, folder.path()).map_err(failed)?;
    let database = Connection::open_with_flags(copy, OpenFlags::SQLITE_OPEN_READ_WRITE);
    let mut reader = Reader {
        database: &database.map_err(|error| damaged(source, error))?,
        source,
        context,
        records: Records {
            ethereum: true,
            needs_rows: Some(Table::SignedVotes),
            ..Records::default()
        },
    };
    if ["validators", "signed_attestations"]
        .map(|table| reader.has(table))
        .into_iter()
        .collect::<Result<Vec<_>>>()?
        .contains(&false)
    {
        return Ok(Reading::Unrecognised(OTHER_DATABASE.into()));
    }
    reader.read()?;
    Ok(reader.records.into())
}

fn damaged(source: &Source, cause: impl std::fmt::Display) -> Error {
    let cause = format!(
        "cannot read this SQLite database ({cause}); stop the client and copy it again, with any \
         -wal file beside it, or export it as EIP-3076"
    );
    Error::input(&source.name, cause)
}

struct Reader<'a> {
    database: &'a Connection,
    source: &'a Source,
    context: &'a Context<'a>,
    records: Records,
}

impl Reader<'_> {
    /// A view or a computed column could run for ever, so only stored tables count.
    fn has(&self, table: &str) -> Result<bool> {
        let query = "SELECT count(*) FROM sqlite_schema \
                     WHERE name = ?1 AND type = 'table' AND rootpage > 0 AND sql NOT LIKE '% AS%(%'";
        let found = self.database.query_row(query, [table], |row| row.get(0));
        found.map_err(|error| damaged(self.source, error))
    }

    fn read(&mut self) -> Result<()> {
        let check = self
            .database
            .query_row("PRAGMA quick_check(1)", [], |row| row.get::<_, String>(0));
        match check.map_err(|error| damaged(self.source, error))?.as_str() {
            "ok" => {}
            fault => return Err(damaged(self.source, fault.lines().last().unwrap_or(fault))),
        }
        let (file, validators) = (self.source.name.clone(), self.context.validators);
        self.records.dialects.insert(match self.has("metadata")? {
            true => "Nimbus database",
            false => "Lighthouse database",
        });
        self.each("metadata", "genesis_validators_root", |records, row, _| {
            let root = bytes(row, "genesis_validators_root")?;
            records.add_network(&file, Network::with_genesis_root(root));
            Ok(())
        })?;
        let mut keys: HashMap<u64, ValidatorId> = HashMap::default();
        self.each("validators", "id, public_key", |records, row, _| {
            let key = ValidatorName::Key(Arc::new(bytes(row, "public_key")?));
            let validator = validators.intern(key)?;
            keys.insert(whole(row, "id")?, validator);
            records.signings.list(validator);
            Ok(())
        })?;
        let key = |row: &Row| {
            keys.get(&whole(row, "validator_id")?)
                .copied()
                .ok_or(BadRow::NoKey)
        };
        let columns = "validator_id, source_epoch, target_epoch, signing_root";
        self.each("signed_attestations", columns, |records, row, origin| {
            let heights = [whole(row, "source_epoch")?, whole(row, "target_epoch")?].map(Height);
            records.add_signed_vote(
                key(row)?,
                heights,
                signing_root(row)?,
                Grade::Stated,
                origin,
            );
            Ok(())
        })?;
        self.each(
            "signed_blocks",
            "validator_id, slot, signing_root",
            |records, row, origin| {
                records.add_signed_block(
                    key(row)?,
                    whole(row, "slot")?,
                    signing_root(row)?,
                    origin,
                );
                Ok(())
            },
        )
    }

    /// Reads each row of the table, if there is one. A row's place is its `rowid`.
    fn each(
        &mut self,
        table: &str,
        columns: &str,
        mut read: impl FnMut(&mut Records, &Row, Origin) -> Result<(), BadRow>,
    ) -> Result<()> {
        let failed = |error| damaged(self.source, error);
        if !self.has(table)? {
            return Ok(());
        }
        let query = format!("SELECT rowid, {columns} FROM {table}");
        let mut statement = self.database.prepare(&query).map_err(failed)?;
        let mut rows = statement.query([]).map_err(failed)?;
        while let Some(row) = rows.next().map_err(failed)? {
            let place = Place::Row(row.get::<_, i64>(0).map_err(failed)?.unsigned_abs());
            let origin = Origin::new(&self.source.name, place);
            if let Err(cause) = read(&mut self.records, row, origin.clone()) {
                let cause = format!("this row of `{table}` {cause}");
                self.context
                    .bad_row(origin, cause, &mut self.records.omitted)?;
            }
            if self
                .context
                .spool
                .is_due(size_of_val(&self.records.aggregates[..]))
            {
                self.context.spool_votes(&mut self.records)?;
            }
        }
        Ok(())
    }
}

fn whole(row: &Row, column: &'static str) -> Result<u64, BadRow> {
    let value = row.get::<_, i64>(column).ok();
    value
        .and_then(|value| value.try_into().ok())
        .ok_or(BadRow::Number(column))
}

/// Lighthouse stores a key as hex, and Nimbus as its bytes.
fn bytes<const N: usize>(row: &Row, column: &'static str) -> Result<[u8; N], BadRow> {
    let found = match row.get_ref(column) {
        Ok(ValueRef::Blob(bytes) | ValueRef::Text(bytes)) => {
            bytes.try_into().ok().or_else(|| hex::array(bytes))
        }
        _ => None,
    };
    found.ok_or(BadRow::Bytes(N, column))
}

fn signing_root(row: &Row) -> Result<Option<Hash>, BadRow> {
    match row.get_ref("signing_root") {
        Ok(ValueRef::Null | ValueRef::Blob([]) | ValueRef::Text([])) => Ok(None),
        _ => bytes(row, "signing_root").map(Some),
    }
}
