//! The values of one page as codes: 64 bits each, which compare and copy in bulk. A whole number is
//! its own code, and any other code points into a list of [`Value`]s.

use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::{ConvertedType, Encoding, Type};
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::{ByteArray, DataType};
use parquet::errors::Result;
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};

use super::claims::damaged;
use super::hybrid::Hybrid;
use crate::input::table::Cell;
use crate::model::ValidatorId;

pub(super) const NULL: u64 = 1 << 63;
pub(super) const EMPTY_LIST: u64 = NULL + 1;
pub(super) const NULL_MEMBER: u64 = NULL + 2;
/// The code of the first [`Value`].
pub(super) const LISTED: u64 = NULL + 3;

/// Ethereum writes "never" as the highest number, so that is its own code too.
#[inline]
pub(super) fn is_number(code: u64) -> bool {
    code < NULL || code == u64::MAX
}

/// One value that is not null. Whatever is no whole number becomes text, for the error to quote.
#[derive(PartialEq)]
pub(super) enum Value {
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
    pub(super) fn cell(&self) -> Cell<'_> {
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

/// What the codes of one column chunk stand for.
pub(super) struct Codebook {
    column: ColumnDescPtr,
    pub values: Vec<Value>,
    /// How many of them are the dictionary's. The others hold for one batch.
    pub lasting: usize,
    /// The code of each entry.
    dictionary: Vec<u64>,
}

/// The values of a page that are still to be read.
pub(super) enum PageValues {
    Indices(Hybrid),
    Flags(Hybrid),
    /// Of 4 or 8 bytes each.
    Integers(Bytes),
    /// Any other type or encoding is left to the crate.
    Other(Box<ColumnReader>),
}

impl PageValues {
    /// How many times the next value is sure to come.
    pub(super) fn repeats(&mut self) -> usize {
        match self {
            Self::Indices(indices) => indices.peek().map_or(0, |(_, count)| count),
            _ => 0,
        }
    }
}

fn cut_short() -> parquet::errors::ParquetError {
    damaged("a page has fewer values than it claims, or names one that its dictionary lacks")
}

impl Codebook {
    pub(super) fn new(column: ColumnDescPtr) -> Self {
        Self {
            column,
            values: Vec::new(),
            lasting: 0,
            dictionary: Vec::new(),
        }
    }

    pub(super) fn read_dictionary(&mut self, bytes: Bytes, count: u32) -> Result<()> {
        let mut codes = vec![0; count as usize];
        self.read(&mut self.open(bytes, Encoding::PLAIN, count)?, &mut codes)?;
        (self.dictionary, self.lasting) = (codes, self.values.len());
        Ok(())
    }

    /// `bytes` hold at most `count` values.
    pub(super) fn open(&self, bytes: Bytes, encoding: Encoding, count: u32) -> Result<PageValues> {
        Ok(match (encoding, self.column.physical_type()) {
            (Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY, _) => {
                // A page of nulls may lack even the width.
                let (width, rest) = (bytes.first().copied(), bytes.slice(bytes.len().min(1)..));
                PageValues::Indices(Hybrid::new(rest, width.unwrap_or(0)).ok_or_else(cut_short)?)
            }
            (Encoding::PLAIN, Type::BOOLEAN) => PageValues::Flags(Hybrid::bits(bytes)),
            (Encoding::PLAIN, Type::INT32 | Type::INT64) => PageValues::Integers(bytes),
            _ => {
                let page = Page::DataPage {
                    buf: bytes,
                    num_values: count,
                    encoding,
                    def_level_encoding: Encoding::RLE,
                    rep_level_encoding: Encoding::RLE,
                    statistics: None,
                };
                let flat = ColumnDescriptor::new(
                    self.column.self_type_ptr(),
                    0,
                    0,
                    self.column.path().clone(),
                );
                PageValues::Other(
                    get_column_reader(Arc::new(flat), Box::new(OnePage(Some(page)))).into(),
                )
            }
        })
    }

    pub(super) fn read(&mut self, from: &mut PageValues, out: &mut [u64]) -> Result<()> {
        let (column, count) = (self.column.clone(), out.len());
        let unsigned = matches!(
            column.converted_type(),
            ConvertedType::UINT_32 | ConvertedType::UINT_64
        );
        let widen = |value: i32| {
            if unsigned {
                u64::from(value as u32)
            } else {
                value as u64
            }
        };
        match from {
            PageValues::Indices(indices) => {
                return indices.fill(out, &self.dictionary).ok_or_else(cut_short);
            }
            PageValues::Flags(flags) => return flags.fill(out, &[0, 1]).ok_or_else(cut_short),
            PageValues::Integers(bytes) => {
                let width = if column.physical_type() == Type::INT32 {
                    4
                } else {
                    8
                };
                let some = bytes.get(..width * count).ok_or_else(cut_short)?;
                match width {
                    4 => put(out, some.as_chunks().0, |value| {
                        widen(i32::from_le_bytes(*value))
                    }),
                    _ => put(out, some.as_chunks().0, |value| u64::from_le_bytes(*value)),
                }
                bytes::Buf::advance(bytes, width * count);
            }
            PageValues::Other(reader) => match &mut **reader {
                ColumnReader::Int32ColumnReader(reader) => put(out, take(reader, count)?, widen),
                ColumnReader::Int64ColumnReader(reader) => {
                    put(out, take(reader, count)?, |value| value as u64)
                }
                ColumnReader::BoolColumnReader(reader) => put(out, take(reader, count)?, u64::from),
                ColumnReader::FloatColumnReader(reader) => {
                    put(out, take(reader, count)?, |value| {
                        self.code(Value::float(value.into(), 2f64.powi(24)))
                    })
                }
                ColumnReader::DoubleColumnReader(reader) => {
                    put(out, take(reader, count)?, |value| {
                        self.code(Value::float(value, 2f64.powi(53)))
                    })
                }
                ColumnReader::ByteArrayColumnReader(reader) => {
                    put(out, take(reader, count)?, |value| {
                        self.code(Value::bytes(value, &column))
                    })
                }
                ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                    put(out, take(reader, count)?, |value| {
                        self.code(Value::bytes(value.into(), &column))
                    })
                }
                ColumnReader::Int96ColumnReader(_) => {
                    return Err(damaged(&format!(
                        "`{}` holds timestamps",
                        column.path().string()
                    )));
                }
            },
        }
        if matches!(column.physical_type(), Type::INT32 | Type::INT64) {
            self.code_integers(out, unsigned);
        }
        Ok(())
    }

    /// The next `count` values as validators, if they are plain 32-bit indices. A day has 250 million.
    pub(super) fn read_indices(
        &self,
        from: &mut PageValues,
        count: usize,
        out: &mut Vec<ValidatorId>,
    ) -> Option<()> {
        let is_plain = self.column.physical_type() == Type::INT32
            && self.column.converted_type() != ConvertedType::DECIMAL;
        let (PageValues::Integers(bytes), true) = (from, is_plain) else {
            return None;
        };
        let (some, before, mut any) = (bytes.get(..4 * count)?.as_chunks().0, out.len(), 0);
        out.extend(
            some.iter()
                .map(|index| ValidatorId(u32::from_le_bytes(*index))),
        );
        out[before..].iter().for_each(|id| any |= id.0);
        if ValidatorId::dense(any.into()).is_none() {
            out.truncate(before);
            return None;
        }
        bytes::Buf::advance(bytes, 4 * count);
        Some(())
    }

    /// Nearly all are their own codes, which one pass over the top bits shows.
    fn code_integers(&mut self, integers: &mut [u64], unsigned: bool) {
        let is_decimal = self.column.converted_type() == ConvertedType::DECIMAL;
        let scale = if is_decimal {
            self.column.type_scale()
        } else {
            0
        };
        let odd = |value: &u64| value & value.wrapping_add(unsigned.into());
        if scale == 0 && integers.iter().fold(0, |any, value| any | odd(value)) < NULL {
            return;
        }
        for value in integers
            .iter_mut()
            .filter(|value| scale != 0 || odd(value) >= NULL)
        {
            *value = self.code(match unsigned {
                true => Value::Number(*value),
                false => Value::signed((*value as i64).into(), scale),
            });
        }
    }

    fn code(&mut self, value: Value) -> u64 {
        match value {
            Value::Number(number) if is_number(number) => return number,
            _ if self.values.last() == Some(&value) => {}
            _ => self.values.push(value),
        }
        LISTED + self.values.len() as u64 - 1
    }

    /// Whether the code means the same in every batch.
    #[inline]
    pub(super) fn lasts(&self, code: u64) -> bool {
        code < LISTED + self.lasting as u64 || code == u64::MAX
    }

    #[inline]
    pub(super) fn cell(&self, code: u64) -> Cell<'_> {
        match code {
            _ if is_number(code) => Cell::Number(code),
            LISTED.. => self.values[(code - LISTED) as usize].cell(),
            _ => Cell::Missing,
        }
    }
}

#[inline]
fn put<T>(out: &mut [u64], values: impl IntoIterator<Item = T>, mut code: impl FnMut(T) -> u64) {
    for (out, value) in out.iter_mut().zip(values) {
        *out = code(value);
    }
}

fn take<T: DataType>(reader: &mut ColumnReaderImpl<T>, count: usize) -> Result<Vec<T::T>> {
    let mut values = Vec::with_capacity(count);
    reader.read_records(count, None, None, &mut values)?;
    if values.len() == count {
        Ok(values)
    } else {
        Err(cut_short())
    }
}

struct OnePage(Option<Page>);

impl Iterator for OnePage {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.take().map(Ok)
    }
}

impl PageReader for OnePage {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        Ok(self.0.take())
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        Ok(None)
    }

    fn skip_next_page(&mut self) -> Result<()> {
        Ok(())
    }
}
