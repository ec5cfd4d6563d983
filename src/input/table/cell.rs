//! One value of one row, and what it may be read as.

use std::borrow::Cow;

use super::layout::{Column, Layout};
use crate::base::{limits, number, text};
use crate::input::error::{CellError, RecordError};
use crate::model::{Checkpoint, Height, Root, ValidatorId, ValidatorName, Validators, hex_array};

#[derive(Clone, Copy, Debug)]
pub(in crate::input) enum Cell<'a> {
    Missing,
    /// Trimmed and unquoted.
    Text(&'a [u8]),
    Number(u64),
    List(&'a [ValidatorId]),
}

impl<'a> Cell<'a> {
    /// `None` for every way in which tools write "no value". Were `NULL` taken as a head's name, it
    /// would differ from the real head, and accuse.
    #[inline]
    pub(in crate::input) fn present(self) -> Option<Self> {
        match self {
            Self::Missing => None,
            Self::Text(
                b"" | b"\\N" | b"NULL" | b"null" | b"NaN" | b"nan" | b"None" | b"NA" | b"N/A"
                | b"n/a" | b"#N/A" | b"<NA>" | b"(null)",
            ) => None,
            other => Some(other),
        }
    }

    #[inline]
    pub(in crate::input) fn whole(self) -> Result<u64, CellError> {
        match self {
            Self::Number(value) => Ok(value),
            Self::Text(text) => Ok(number::whole(text)?),
            Self::Missing => Err(number::NumberError::Empty.into()),
            Self::List(_) => Err(CellError::List("number")),
        }
    }

    pub(super) fn name(self) -> Result<Cow<'a, str>, CellError> {
        match self {
            Self::Text(text) if text.len() > limits::NAME => Err(CellError::TooLong),
            Self::Text(text) if !text.is_empty() => Ok(text::string(text)),
            Self::Number(value) => Ok(value.to_string().into()),
            Self::List(_) => Err(CellError::List("value")),
            _ => Err(CellError::Empty),
        }
    }

    /// A name that identifies something, so that blurred digits would merge two things.
    fn identifier(self) -> Result<Cow<'a, str>, CellError> {
        let Self::Text(text) = self else {
            return self.name();
        };
        if let Some(cause) = number::blurred(text) {
            return Err(cause.into());
        }
        if matches!(
            text,
            b"#NAME?" | b"#VALUE!" | b"#REF!" | b"#NUM!" | b"#DIV/0!" | b"#N/A"
        ) || text.starts_with(b"####")
        {
            return Err(CellError::Spreadsheet(text::excerpt(text)));
        }
        // A column with an empty cell comes back from pandas as floats.
        match number::without_zero_fraction(text).filter(|integer| text[integer.len()] == b'.') {
            Some(integer) => self.whole().and_then(|_| Self::Text(integer).name()),
            None => self.name(),
        }
    }

    fn root(self) -> Result<Root, CellError> {
        match self {
            Self::Text(text) if let Some(hash) = hex_array(text) => Ok(Root::Hash(hash)),
            _ => Ok(Root::parse(&self.identifier()?)),
        }
    }

    #[inline]
    pub(in crate::input) fn validator(
        self,
        validators: &Validators,
    ) -> Result<ValidatorId, CellError> {
        match self {
            Self::Number(index) => Ok(validators.intern_index(index)?),
            Self::Text(text @ ([b'0'] | [b'1'..=b'9', ..]))
                if let Some(index) = number::digits(text) =>
            {
                Ok(validators.intern_index(index)?)
            }
            // As a name it would merge everyone who is unknown into one offender.
            Self::Text(text @ [_, ..]) if self.present().is_none() => {
                Err(CellError::Null(text::excerpt(text)))
            }
            _ => Ok(validators.intern(ValidatorName::parse(&self.identifier()?))?),
        }
    }

    /// Appends the members of `[1,2]`, `{1,2}`, `["a","b"]` or NumPy's `[1 2]`.
    fn validators(
        self,
        validators: &Validators,
        out: &mut Vec<ValidatorId>,
    ) -> Result<(), CellError> {
        let inner = match self {
            Self::List(ids) => {
                return {
                    out.extend_from_slice(ids);
                    Ok(())
                };
            }
            Self::Text([b'[', inner @ .., b']'] | [b'{', inner @ .., b'}']) => inner.trim_ascii(),
            Self::Text(text) if text.iter().any(|byte| b"[]{},; ".contains(byte)) => {
                return Err(CellError::NoList(text::excerpt(text)));
            }
            one => {
                return {
                    out.push(one.validator(validators)?);
                    Ok(())
                };
            }
        };
        let spaced = inner
            .iter()
            .all(|byte| byte.is_ascii_digit() || byte.is_ascii_whitespace());
        let mut rest = inner;
        while !rest.is_empty() {
            let (item, after) = match rest {
                [quote @ (b'"' | b'\''), tail @ ..] => {
                    let end = tail
                        .iter()
                        .position(|byte| byte == quote)
                        .ok_or(CellError::OpenQuote)?;
                    (&tail[..end], &tail[end + 1..])
                }
                _ => rest.split_at(
                    rest.iter()
                        .position(|byte| {
                            matches!(byte, b',' | b';') || (spaced && !byte.is_ascii_digit())
                        })
                        .unwrap_or(rest.len()),
                ),
            };
            if item.windows(3).any(|dots| dots == b"...") {
                return Err(CellError::Shortened);
            }
            out.push(
                Cell::Text(item.trim_ascii())
                    .validator(validators)
                    .map_err(|problem| CellError::Member(problem.into()))?,
            );
            let after = after.trim_ascii_start();
            rest = after
                .strip_prefix(b",")
                .or(after.strip_prefix(b";"))
                .unwrap_or(after)
                .trim_ascii_start();
        }
        Ok(())
    }
}

/// Cells by what they mean. Errors name the column as the file does.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub layout: &'a Layout,
    pub cells: &'a [Cell<'a>],
    pub validators: &'a Validators,
}

impl<'a> Row<'a> {
    #[inline]
    pub(super) fn cell(&self, column: Column) -> Cell<'a> {
        self.layout
            .position(column)
            .and_then(|position| self.cells.get(position).copied())
            .unwrap_or(Cell::Missing)
    }

    #[inline]
    fn required<T>(
        &self,
        column: Column,
        read: impl FnOnce(Cell<'a>) -> Result<T, CellError>,
    ) -> Result<T, RecordError> {
        read(self.cell(column)).map_err(|problem| {
            let name = self
                .layout
                .position(column)
                .map_or("a column", |position| &self.layout.header[position]);
            RecordError::Cell(name.into(), problem)
        })
    }

    #[inline]
    pub(super) fn optional<T>(
        &self,
        column: Column,
        read: impl FnOnce(Cell<'a>) -> Result<T, CellError>,
    ) -> Result<Option<T>, RecordError> {
        self.cell(column)
            .present()
            .map(|_| self.required(column, read))
            .transpose()
    }

    #[inline]
    pub(super) fn whole(&self, column: Column) -> Result<u64, RecordError> {
        self.required(column, Cell::whole)
    }

    pub(super) fn root(&self, column: Column) -> Result<Root, RecordError> {
        self.required(column, |cell| {
            cell.present().unwrap_or(Cell::Missing).root()
        })
    }

    pub(super) fn optional_root(&self, column: Column) -> Result<Option<Root>, RecordError> {
        self.optional(column, Cell::root)
    }

    pub(super) fn checkpoint(
        &self,
        root: Column,
        height: Column,
    ) -> Result<Checkpoint, RecordError> {
        Ok(Checkpoint::at(
            self.root(root)?,
            Height(self.whole(height)?),
        ))
    }

    #[inline]
    pub(super) fn validator(&self) -> Result<ValidatorId, RecordError> {
        self.required(Column::Validator, |cell| cell.validator(self.validators))
    }

    /// Appends the row's voter or voters. Leaves `out` as it was if it fails.
    #[inline]
    pub(super) fn voters(&self, out: &mut Vec<ValidatorId>) -> Result<(), RecordError> {
        if self.layout.position(Column::Validator).is_some() {
            return self.validator().map(|id| out.push(id));
        }
        let before = out.len();
        self.required(Column::Validators, |cell| {
            cell.validators(self.validators, out)
        })
        .inspect_err(|_| out.truncate(before))
    }
}
