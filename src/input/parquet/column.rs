//! One column of one row group, decoded a batch of rows at a time.

use std::ops::Range;
use std::sync::Arc;

use parquet::basic::ConvertedType;
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::{ByteArray, DataType, FixedLenByteArray};
use parquet::errors::Result;
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::ColumnDescPtr;

use super::claims::{CheckedFile, CheckedPages, damaged};
use crate::input::table::Cell;
use crate::model::{ValidatorId, Validators};

/// One value that is not null. Whatever is no whole number becomes text, for the error to quote.
enum Value {
    Number(u64),
    Text(ByteArray),
}

impl Value {
    fn text(value: impl ToString) -> Self {
        Self::Text(value.to_string().into_bytes().into())
    }

    fn signed(value: i128, scale: i32) -> Self {
        let unit = 10i128.checked_pow(scale.max(0) as u32).unwrap_or(i128::MAX);
        match u64::try_from(value / unit) {
            Ok(whole) if value % unit == 0 => Self::Number(whole),
            _ if scale > 0 => Self::text(format_args!("{value}e-{scale}")),
            _ => Self::text(value),
        }
    }

    /// `exact` is the size up to which the type holds every whole number.
    fn float(value: f64, exact: f64) -> Self {
        match value {
            _ if value.is_nan() => Self::text(""),
            _ if value.fract() == 0.0 && (0.0..=exact).contains(&value) => {
                Self::Number(value as u64)
            }
            _ if value > exact => Self::text(format_args!("{value:.1e}")),
            _ => Self::text(value),
        }
    }

    fn bytes(value: ByteArray, descriptor: &ColumnDescPtr) -> Self {
        let bytes = value.data();
        if descriptor.converted_type() == ConvertedType::DECIMAL && bytes.len() <= 16 {
            let sign = if bytes.first().is_some_and(|byte| *byte >= 0x80) {
                -1
            } else {
                0
            };
            return Self::signed(
                bytes
                    .iter()
                    .fold(sign, |value, byte| value << 8 | i128::from(*byte)),
                descriptor.type_scale(),
            );
        }
        // A root, key or signature may be stored as its bytes rather than as hex.
        let is_raw = || bytes.iter().any(|byte| !(b' '..=b'~').contains(byte));
        if matches!(bytes.len(), 32 | 48 | 96)
            && descriptor.converted_type() != ConvertedType::UTF8
            && is_raw()
        {
            return Self::text(const_hex::encode_prefixed(bytes));
        }
        Self::Text(value)
    }

    #[inline]
    fn cell(&self) -> Cell<'_> {
        match self {
            Self::Number(value) => Cell::Number(*value),
            Self::Text(text) => {
                // ClickHouse pads a fixed string with zeros.
                let text = text.data();
                Cell::Text(
                    text[..text
                        .iter()
                        .rposition(|byte| *byte != 0)
                        .map_or(0, |last| last + 1)]
                        .trim_ascii(),
                )
            }
        }
    }
}

/// Where a row's content is.
#[derive(Clone)]
enum Slot {
    Null,
    Value(usize),
    List(Range<usize>),
    /// A list with a null or bad member, which the table reader is to refuse.
    Broken,
}

#[derive(Default)]
struct Levels {
    definition: Vec<i16>,
    repetition: Vec<i16>,
}

pub(super) struct ColumnCursor {
    reader: ColumnReader,
    descriptor: ColumnDescPtr,
    levels: Levels,
    ints: Vec<i32>,
    values: Vec<Value>,
    ids: Vec<ValidatorId>,
    /// Positions in `ids` of members that name no validator.
    bad_members: Vec<usize>,
    slots: Vec<Slot>,
}

macro_rules! with_reader {
    ($reader:expr, $typed:ident => $body:expr) => {
        match $reader {
            ColumnReader::BoolColumnReader($typed) => $body,
            ColumnReader::Int32ColumnReader($typed) => $body,
            ColumnReader::Int64ColumnReader($typed) => $body,
            ColumnReader::Int96ColumnReader($typed) => $body,
            ColumnReader::FloatColumnReader($typed) => $body,
            ColumnReader::DoubleColumnReader($typed) => $body,
            ColumnReader::ByteArrayColumnReader($typed) => $body,
            ColumnReader::FixedLenByteArrayColumnReader($typed) => $body,
        }
    };
}

impl Levels {
    fn read<T: DataType>(
        &mut self,
        reader: &mut ColumnReaderImpl<T>,
        rows: usize,
        mut values: Vec<T::T>,
    ) -> Result<Vec<T::T>> {
        self.definition.clear();
        self.repetition.clear();
        values.clear();
        let (read, ..) = reader.read_records(
            rows,
            Some(&mut self.definition),
            Some(&mut self.repetition),
            &mut values,
        )?;
        if read == rows {
            Ok(values)
        } else {
            Err(damaged("a column has fewer rows than its row group"))
        }
    }
}

impl ColumnCursor {
    pub(super) fn open(
        file: Arc<CheckedFile>,
        group: &RowGroupMetaData,
        position: usize,
        file_size: u64,
        first_row: usize,
    ) -> Result<Self> {
        let chunk = group.column(position);
        let (start, length) = chunk.byte_range();
        if start.saturating_add(length) > file_size {
            return Err(damaged("a column lies past the end of the file"));
        }
        let descriptor = chunk.column_descr_ptr();
        if descriptor.max_rep_level() > 1 {
            return Err(damaged(&format!(
                "`{}` is a list of lists",
                descriptor.path().parts()[0]
            )));
        }
        let pages = SerializedPageReader::new(file, chunk, group.num_rows() as usize, None)?;
        let pages = CheckedPages::new(pages, chunk);
        let mut reader = get_column_reader(descriptor.clone(), Box::new(pages));
        if first_row > 0 {
            with_reader!(&mut reader, typed => typed.skip_records(first_row)?);
        }
        let (levels, ints, values, ids, bad_members, slots) = Default::default();
        Ok(Self {
            reader,
            descriptor,
            levels,
            ints,
            values,
            ids,
            bad_members,
            slots,
        })
    }

    /// Decodes the next `rows` rows.
    pub(super) fn advance(&mut self, rows: usize, validators: &Validators) -> Result<()> {
        let is_list = self.descriptor.max_rep_level() > 0;
        self.ids.clear();
        self.bad_members.clear();
        self.read_values(rows, is_list)?;
        self.slots.clear();
        if is_list {
            for value in &self.values {
                let id = value.cell().validator(validators);
                self.bad_members
                    .extend(id.is_err().then_some(self.ids.len()));
                self.ids.push(id.unwrap_or_default());
            }
            self.place_lists();
        } else if self.values.len() == rows {
            self.slots.extend((0..rows).map(Slot::Value));
        } else {
            let mut numbers = 0..self.values.len();
            let present = self
                .levels
                .definition
                .iter()
                .map(|level| *level == self.descriptor.max_def_level());
            self.slots.extend(present.map(|present| {
                present
                    .then(|| numbers.next())
                    .flatten()
                    .map_or(Slot::Null, Slot::Value)
            }));
        }
        if self.slots.len() == rows {
            Ok(())
        } else {
            Err(damaged("a column's levels do not match its rows"))
        }
    }

    /// Fills `values`, or at once `ids` for a list of small indices.
    fn read_values(&mut self, rows: usize, is_list: bool) -> Result<()> {
        let Self {
            reader,
            descriptor,
            levels,
            values,
            ..
        } = self;
        let unsigned = matches!(
            descriptor.converted_type(),
            ConvertedType::UINT_32 | ConvertedType::UINT_64
        );
        let scale = if descriptor.converted_type() == ConvertedType::DECIMAL {
            descriptor.type_scale()
        } else {
            0
        };
        let int = |value: i64, as_unsigned: u64| match scale {
            0 if unsigned || value >= 0 => Value::Number(as_unsigned),
            _ => Value::signed(value.into(), scale),
        };
        values.clear();
        match reader {
            ColumnReader::Int32ColumnReader(reader) => {
                self.ints = levels.read(reader, rows, std::mem::take(&mut self.ints))?;
                let all_dense = || {
                    self.ints.iter().fold(0, |any, value| any | *value as u32)
                        < ValidatorId::FIRST_NAMED
                };
                if is_list && scale == 0 && all_dense() {
                    self.ids
                        .extend(self.ints.iter().map(|value| ValidatorId(*value as u32)));
                } else {
                    values.extend(
                        self.ints
                            .iter()
                            .map(|value| int((*value).into(), (*value as u32).into())),
                    );
                }
            }
            ColumnReader::Int64ColumnReader(reader) => values.extend(
                levels
                    .read(reader, rows, Vec::new())?
                    .into_iter()
                    .map(|value| int(value, value as u64)),
            ),
            ColumnReader::BoolColumnReader(reader) => values.extend(
                levels
                    .read(reader, rows, Vec::new())?
                    .into_iter()
                    .map(|value| Value::Number(value.into())),
            ),
            ColumnReader::FloatColumnReader(reader) => values.extend(
                levels
                    .read(reader, rows, Vec::new())?
                    .into_iter()
                    .map(|value| Value::float(value.into(), 2f64.powi(24))),
            ),
            ColumnReader::DoubleColumnReader(reader) => values.extend(
                levels
                    .read(reader, rows, Vec::new())?
                    .into_iter()
                    .map(|value| Value::float(value, 2f64.powi(53))),
            ),
            ColumnReader::ByteArrayColumnReader(reader) => values.extend(
                levels
                    .read(reader, rows, Vec::with_capacity(rows))?
                    .into_iter()
                    .map(|value| Value::bytes(value, descriptor)),
            ),
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                let read: Vec<FixedLenByteArray> =
                    levels.read(reader, rows, Vec::with_capacity(rows))?;
                values.extend(
                    read.into_iter()
                        .map(|value| Value::bytes(value.into(), descriptor)),
                );
            }
            ColumnReader::Int96ColumnReader(_) => {
                return Err(damaged(&format!(
                    "`{}` holds timestamps",
                    descriptor.path().string()
                )));
            }
        }
        Ok(())
    }

    /// A repetition level of 0 starts a row. A definition level below the highest is a null member
    /// if it reaches into the list, and else a null or empty list.
    fn place_lists(&mut self) {
        let Levels {
            definition,
            repetition,
        } = &self.levels;
        let (full, in_list) = (
            self.descriptor.max_def_level(),
            self.descriptor.repeated_ancestor_def_level(),
        );
        let no_nulls = self.ids.len() == repetition.len();
        let (mut level, mut id) = (0, 0);
        while level < repetition.len() {
            let levels = level..level + 1 + position_of_zero(&repetition[level + 1..]);
            let members = if no_nulls {
                levels.len()
            } else {
                definition[levels.clone()]
                    .iter()
                    .filter(|level| **level == full)
                    .count()
            };
            let ids = id..id + members;
            self.slots.push(match definition[level] {
                first if first < in_list - 1 => Slot::Null,
                first if first >= in_list && members < levels.len() => Slot::Broken,
                _ if self.bad_members.iter().any(|bad| ids.contains(bad)) => Slot::Broken,
                _ => Slot::List(ids),
            });
            (level, id) = (levels.end, id + members);
        }
    }

    #[inline]
    pub(super) fn cell(&self, row: usize) -> Cell<'_> {
        match &self.slots[row] {
            Slot::Null => Cell::Missing,
            Slot::Value(number) => self.values[*number].cell(),
            Slot::List(range) => self
                .ids
                .get(range.clone())
                .map_or(Cell::Missing, Cell::List),
            Slot::Broken => Cell::Text(b"a list with a null, negative or unreadable member"),
        }
    }
}

/// The length if there is none. Whole blocks are tested at once, which vectorizes.
fn position_of_zero(levels: &[i16]) -> usize {
    const BLOCK: usize = 32;
    let (blocks, _) = levels.as_chunks::<BLOCK>();
    let clear = BLOCK
        * blocks
            .iter()
            .take_while(|block| block.iter().fold(true, |all, level| all & (*level != 0)))
            .count();
    clear
        + levels[clear..]
            .iter()
            .take_while(|level| **level != 0)
            .count()
}
