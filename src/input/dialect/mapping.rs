//! `--column KEY=NAME`: the user's own name for a column.

use std::str::FromStr;

use super::columns::{Column, normalise};
use crate::base::error::Error;

#[derive(Clone, Debug)]
pub(crate) struct Mapping {
    pub(super) column: Column,
    /// As the user wrote it.
    pub name: String,
}

impl FromStr for Mapping {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let parts = text.split_once('=');
        let Some((key, name)) = parts.filter(|(_, name)| !normalise(name).is_empty()) else {
            return Err(Error::usage(
                "write KEY=NAME, as in target_height=tgt_epoch",
            ));
        };
        let is_meant = |column: &&Column| normalise(column.key()) == normalise(key);
        let Some(&column) = Column::ALL.iter().find(is_meant) else {
            let keys = Vec::from_iter(Column::ALL.iter().map(|column| column.key()));
            let keys = keys.join(", ");
            return Err(Error::usage(format!(
                "`{key}` is none of the columns {keys}"
            )));
        };
        let name = name.into();
        Ok(Self { column, name })
    }
}
