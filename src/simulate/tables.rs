//! A dump in memory, and its CSV files.

use std::fmt::Display;
use std::path::Path;

use crate::base::error::Result;
use crate::base::output::{create_empty_folder, csv_error, write_file};
use crate::model::{Checkpoint, Root};

#[derive(Clone, Debug)]
pub(crate) struct ValidatorRow<V> {
    pub validator: V,
    pub stake: u64,
    pub label: &'static str,
}

/// `V` names a validator. An empty table gets no file.
#[derive(Clone, Debug)]
pub(crate) struct Tables<V = u64> {
    /// Each with its parent's root.
    pub checkpoints: Vec<(Checkpoint, Option<Root>)>,
    pub validators: Vec<ValidatorRow<V>>,
    /// With these, the network is like Ethereum: stakes are Gwei, and labels are operators.
    pub clients: Vec<(V, &'static str)>,
    pub changes: Vec<(Checkpoint, V, u64)>,
    /// Source, target and voters.
    pub votes: Vec<(Checkpoint, Checkpoint, Vec<V>)>,
}

impl<V> Default for Tables<V> {
    fn default() -> Self {
        Self {
            checkpoints: Vec::new(),
            validators: Vec::new(),
            clients: Vec::new(),
            changes: Vec::new(),
            votes: Vec::new(),
        }
    }
}

fn write_table<const N: usize>(
    path: &Path,
    header: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> Result<()> {
    let mut rows = rows.peekable();
    if rows.peek().is_none() {
        return Ok(());
    }
    write_file(path, |out| {
        let mut table = csv::Writer::from_writer(out);
        table
            .write_record(header)
            .and_then(|()| rows.try_for_each(|row| table.write_record(row)))
            .map_err(csv_error)?;
        table.flush()
    })
}

impl<V: Display> Tables<V> {
    /// `folder` must be new or empty. Names are written exactly, since an audit is to read them back.
    pub(crate) fn write(&self, folder: &Path) -> Result<()> {
        create_empty_folder(folder)?;
        let checkpoints = self.checkpoints.iter().map(|(at, parent)| {
            [
                at.root(),
                at.height.to_string(),
                parent.iter().map(Root::to_string).collect(),
            ]
        });
        write_table(
            &folder.join("checkpoints.csv"),
            ["root", "height", "parent"],
            checkpoints,
        )?;
        let validators = self.validators.iter().map(|row| {
            [
                row.validator.to_string(),
                row.stake.to_string(),
                row.label.into(),
            ]
        });
        write_table(
            &folder.join("validators.csv"),
            match self.clients.is_empty() {
                true => ["validator", "stake", "label"],
                false => ["validator", "effective_balance", "operator"],
            },
            validators,
        )?;
        let clients = (self.clients.iter())
            .map(|(validator, client)| [validator.to_string(), client.to_string()]);
        write_table(
            &folder.join("clients.csv"),
            ["validator", "client"],
            clients,
        )?;
        let changes = self.changes.iter().map(|(at, validator, stake)| {
            [
                at.root(),
                at.height.to_string(),
                validator.to_string(),
                stake.to_string(),
            ]
        });
        write_table(
            &folder.join("changes.csv"),
            ["root", "height", "validator", "stake"],
            changes,
        )?;
        let votes = self.votes.iter().flat_map(|(source, target, voters)| {
            voters.iter().map(|voter| {
                [
                    voter.to_string(),
                    source.root(),
                    source.height.to_string(),
                    target.root(),
                    target.height.to_string(),
                ]
            })
        });
        write_table(
            &folder.join("votes.csv"),
            [
                "validator",
                "source",
                "source_height",
                "target",
                "target_height",
            ],
            votes,
        )
    }
}
