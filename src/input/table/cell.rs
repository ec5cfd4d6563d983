//! One value of one row, and what it may be read as.

use std::borrow::Cow;

use crate::base::{hex, limits, number, text};
use crate::input::dialect::{Column, Layout};
use crate::input::error::{CellError, RecordError};
use crate::model::{Checkpoint, Grade, Height, Root, ValidatorId, ValidatorName, Validators};

#[derive(Clone, Copy, Debug)]
pub(in crate::input) enum Cell<'a> {
    Missing,
    /// Trimmed and unquoted.
    Text(&'a [u8]),
    Number(u64),
    List(&'a [ValidatorId]),
}

impl<'a> Cell<'a> {
    /// A column of a row that has the file's own `cells`.
    #[inline]
    pub(in crate::input) fn of(column: Column, layout: &'a Layout, cells: &[Self]) -> Self {
        (layout.position(column))
            .map_or(Self::Missing, |position| Self::at(position, layout, cells))
    }

    #[inline]
    pub(super) fn at(position: usize, layout: &'a Layout, cells: &[Self]) -> Self {
        match position.checked_sub(layout.width) {
            None => cells.get(position).copied().unwrap_or(Self::Missing),
            Some(other) => Self::Text(&layout.partition[other]),
        }
    }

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

    /// Also `None` for `0x` and its kin.
    #[inline]
    pub(super) fn present_bytes(self) -> Option<Self> {
        self.present()
            .filter(|cell| !matches!(cell, Self::Text(text) if hex::is_empty(text)))
    }

    #[inline]
    pub(super) fn is_list(self) -> bool {
        matches!(
            self,
            Self::List(_) | Self::Text([b'[', .., b']'] | [b'{', .., b'}'])
        )
    }

    pub(super) fn bytes<const N: usize>(self) -> Result<[u8; N], CellError> {
        let text = match self {
            Self::Text(text) => text,
            _ => b"",
        };
        hex::array(text).ok_or_else(|| CellError::NoBytes(text::excerpt(text), N))
    }

    pub(super) fn flag(self) -> Result<bool, CellError> {
        if let Self::Number(value @ 0..=1) = self {
            return Ok(value == 1);
        }
        match self.name()?.to_ascii_lowercase().as_str() {
            "true" | "t" | "1" | "1.0" | "yes" | "y" => Ok(true),
            "false" | "f" | "0" | "0.0" | "no" | "n" => Ok(false),
            other => Err(CellError::NoFlag(other.into())),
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
            // pandas prints a column of binary strings so.
            Self::Text([b'b', b'\'', inner @ .., b'\''])
                if !inner.is_empty() && !inner.contains(&b'\\') =>
            {
                Ok(text::string(inner))
            }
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
            return Ok(self.whole().map_err(|_| cause)?.to_string().into());
        }
        if matches!(
            text,
            b"#NAME?" | b"#VALUE!" | b"#REF!" | b"#NUM!" | b"#DIV/0!" | b"#N/A"
        ) || text.starts_with(b"####")
        {
            return Err(CellError::Spreadsheet(text::excerpt(text)));
        }
        if text.starts_with(b"<memory at ") || text.starts_with(b"[B@") {
            return Err(CellError::Address(text::excerpt(text)));
        }
        if self.is_list() {
            return Err(if is_object(text) {
                CellError::Object
            } else {
                CellError::List("value")
            });
        }
        // A column with an empty cell comes back from pandas as floats.
        match number::without_zero_fraction(text).filter(|integer| text[integer.len()] == b'.') {
            Some(integer) => self.whole().and_then(|_| Self::Text(integer).name()),
            None => self.name(),
        }
    }

    fn root(self) -> Result<Root, CellError> {
        match self {
            Self::Text(text) if let Some(hash) = hex::array(text) => Ok(Root::Hash(hash)),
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
            Self::Text(text) if let Some(key) = hex::array(text) => {
                Ok(validators.intern(ValidatorName::Key(key.into()))?)
            }
            _ => match self.identifier()? {
                name if is_several(&name) => Err(CellError::NoList(text::excerpt(name.as_bytes()))),
                name => Ok(validators.intern(ValidatorName::parse(&name))?),
            },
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
            Self::Text(text) if is_object(text) => return Err(CellError::Object),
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

fn is_object(text: &[u8]) -> bool {
    text.starts_with(b"{") && text.contains(&b':')
}

/// Indices with no brackets around them, or only some: as one name they would hide them all.
fn is_several(name: &str) -> bool {
    let mut parts = name
        .split([',', ';', '|', ' ', '(', ')', '[', '{'])
        .filter(|part| !part.is_empty());
    parts.clone().nth(1).is_some() && parts.all(|part| number::digits(part.as_bytes()).is_some())
}

/// Cells by what they mean. Errors name the column as the file does.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub layout: &'a Layout,
    pub cells: &'a [Cell<'a>],
    pub validators: &'a Validators,
    /// It ends its file, and looks cut short.
    pub is_cut: bool,
}

impl<'a> Row<'a> {
    #[inline]
    pub(super) fn cell(&self, column: Column) -> Cell<'a> {
        Cell::of(column, self.layout, self.cells)
    }

    /// `usual`, unless the row is cut.
    pub(super) fn grade(&self, usual: Grade) -> Grade {
        if self.is_cut { Grade::Cut } else { usual }
    }

    #[inline]
    pub(super) fn required<T>(
        &self,
        column: Column,
        read: impl FnOnce(Cell<'a>) -> Result<T, CellError>,
    ) -> Result<T, RecordError> {
        read(self.cell(column)).map_err(|problem| {
            let name = self.layout.name(column).unwrap_or("a column");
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
        let cell = self.cell(column).present_bytes();
        cell.map(|_| self.required(column, Cell::root)).transpose()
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

    /// The column that names its voter or voters.
    #[inline]
    pub(super) fn voter_column(&self) -> Column {
        match self.layout.position(Column::Validator) {
            Some(_) => Column::Validator,
            None => Column::Validators,
        }
    }

    /// Appends the row's voter or voters. Leaves `out` as it was if it fails.
    #[inline]
    pub(super) fn voters(&self, out: &mut Vec<ValidatorId>) -> Result<(), RecordError> {
        let column = self.voter_column();
        if column == Column::Validator && !self.cell(column).is_list() {
            return self.validator().map(|id| out.push(id));
        }
        let before = out.len();
        self.required(column, |cell| cell.validators(self.validators, out))
            .inspect_err(|_| out.truncate(before))
    }
}
