//! Why one cell, row or record cannot be read. The reader adds the file and the place.

use std::io;

use crate::base::limits::{self, TooManyNames};
use crate::base::number::NumberError;
use crate::ethereum::error::DecodeError;
use crate::ethereum::ssz::SszError;

/// Completes a sentence that starts with the column's name.
#[derive(Debug, thiserror::Error)]
pub(crate) enum CellError {
    #[error(transparent)]
    Number(#[from] NumberError),
    #[error(transparent)]
    Names(#[from] TooManyNames),
    #[error("is empty")]
    Empty,
    #[error("is a list, but needs one {0}")]
    List(&'static str),
    #[error("is an object, but a table row needs one value there")]
    Object,
    #[error("is {0}, which is not {1} bytes of hex")]
    NoBytes(String, usize),
    #[error("is {0}, the address of the bytes and not their value; export the column as hex")]
    Address(String),
    #[error("is longer than the limit of {} bytes", limits::NAME)]
    TooLong,
    #[error("is {0}, a spreadsheet's error in place of the value; export the column again")]
    Spreadsheet(String),
    #[error("is {0}, which stands for null")]
    Null(String),
    #[error("is `{0}`, which is not true or false")]
    NoFlag(String),
    #[error("is {0}, which is not a whole list such as [1,2] or {{1,2}}")]
    NoList(String),
    #[error("has a quote that is never closed")]
    OpenQuote,
    #[error("was shortened with `...` when it was printed; export the whole list")]
    Shortened,
    #[error("has a member that {0}")]
    Member(Box<Self>),
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum RecordError {
    #[error(
        "the row has a validator and numbers, but no label; if one is its stake, pass --column stake=NAME"
    )]
    NoLabel,
    /// With the column's name as the file has it.
    #[error("{0} {1}")]
    Cell(String, CellError),
    #[error(transparent)]
    Names(#[from] TooManyNames),
    #[error(transparent)]
    Decode(#[from] DecodeError),
    #[error("a quote is opened here and never closed")]
    OpenQuote,
    #[error(
        "the row has {0} fields and the header {1}; a value with a delimiter in it, such as `1,000` or a list, needs quotes"
    )]
    TooManyFields(usize, usize),
    #[error("the row repeats a name of the header")]
    RepeatedHeader,
    #[error("the file ends in the middle of this row")]
    CutRow,
    #[error("a block larger than the limit of {}", limits::in_mib(limits::BLOCK))]
    LargeBlock,
    #[error("a block is damaged ({0})")]
    DamagedBlock(io::Error),
    #[error("{0}, so this attester slashing is damaged or cut short")]
    DamagedSlashing(SszError),
}
