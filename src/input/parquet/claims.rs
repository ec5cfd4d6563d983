//! The sizes that a Parquet file claims, checked before the `parquet` crate allocates by them.
//! A failed allocation ends the process, and cannot be caught as its panics are.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::ops::RangeInclusive;

use bytes::Bytes;
use parquet::basic::Encoding;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData};
use parquet::file::reader::{ChunkReader, Length};

use super::hybrid::varint;
use crate::base::limits;

/// In Thrift's compact protocol: the next field is a whole number of any width, or a list.
const NEXT_NUMBER: RangeInclusive<u8> = 0x14..=0x16;
const NEXT_LIST: u8 = 0x19;
/// The footer's length and the magic.
const TAIL: u64 = 8;

pub(super) fn damaged(cause: &str) -> ParquetError {
    ParquetError::General(cause.into())
}

/// A number that is the next field.
fn size_field(bytes: &mut &[u8]) -> Option<u64> {
    bytes
        .split_off_first()
        .filter(|header| NEXT_NUMBER.contains(header))?;
    varint(bytes).map(|zigzag| zigzag >> 1)
}

/// The crate walks the schema by recursion. Its length is the footer's second field.
pub(super) fn check_schema(file: &File) -> Result<()> {
    let fields = || {
        let end = file.len().checked_sub(TAIL)?;
        let length = u32::from_le_bytes(file.get_bytes(end, 4).ok()?[..].try_into().ok()?);
        let start = end.checked_sub(length.into())?;
        let head = file.get_bytes(start, length.min(32) as usize).ok()?;
        let mut footer = &head[..];
        size_field(&mut footer)?;
        varint(&mut footer.strip_prefix(&[NEXT_LIST, 0xfc])?)
    };
    match fields() {
        Some(fields) if fields > limits::PARQUET_FIELDS => Err(damaged(&format!(
            "it has {fields} fields, and the limit is {}",
            limits::PARQUET_FIELDS
        ))),
        _ => Ok(()),
    }
}

/// A few bytes of run-length encoding can stand for billions of rows.
pub(super) fn check_counts(metadata: &ParquetMetaData, file_size: u64) -> Result<()> {
    let mut values = 0u64;
    for group in metadata.row_groups() {
        let counts = group.columns().iter().map(|chunk| chunk.num_values());
        let most = counts.fold(group.num_rows(), i64::max);
        values = values.saturating_add(most.max(0) as u64);
    }
    if values / limits::PARQUET_VALUES_PER_BYTE > file_size {
        return Err(damaged(&format!(
            "a column claims {values} values, and the limit is {} for each byte of the file",
            limits::PARQUET_VALUES_PER_BYTE
        )));
    }
    Ok(())
}

/// A file from which the crate reads page headers.
pub(super) struct CheckedFile(pub File);

/// A page header, checked once the crate starts to read it.
pub(super) struct Header {
    reader: BufReader<File>,
    checked: bool,
}

impl Length for CheckedFile {
    fn len(&self) -> u64 {
        self.0.len()
    }
}

impl ChunkReader for CheckedFile {
    type T = Header;

    fn get_read(&self, start: u64) -> Result<Header> {
        Ok(Header {
            reader: self.0.get_read(start)?,
            checked: false,
        })
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        self.0.get_bytes(start, length)
    }
}

impl Read for Header {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !std::mem::replace(&mut self.checked, true) {
            let mut header = self.reader.fill_buf()?;
            let [Some(_kind), Some(expanded), Some(stored)] =
                [(); 3].map(|()| size_field(&mut header))
            else {
                return Err(io::Error::other("a page header lacks its sizes"));
            };
            if expanded > (stored.saturating_mul(limits::EXPANSION)).max(limits::FREE_PARQUET_PAGE)
            {
                return Err(io::Error::other(format!(
                    "a page expands to over {} times its size, which is the limit",
                    limits::EXPANSION
                )));
            }
        }
        self.reader.read(buffer)
    }
}

/// The pages of one column of one row group, which may hold no more values than it does.
pub(super) struct CheckedPages<P> {
    pages: P,
    values_left: u64,
    /// Whether a page starts with repetition levels, and with definition levels.
    levels: [bool; 2],
}

impl<P> CheckedPages<P> {
    pub(super) fn new(pages: P, chunk: &ColumnChunkMetaData) -> Self {
        let column = chunk.column_descr();
        Self {
            pages,
            values_left: chunk.num_values().max(0) as u64,
            levels: [column.max_rep_level() > 0, column.max_def_level() > 0],
        }
    }

    fn check(&mut self, page: &Page) -> Option<()> {
        let claimed = u64::from(page.num_values());
        if page.is_dictionary_page() {
            return (claimed <= 8 * page.buffer().len() as u64).then_some(());
        }
        self.values_left = self.values_left.checked_sub(claimed)?;
        let runs_of_lengths = match page.encoding() {
            Encoding::DELTA_LENGTH_BYTE_ARRAY => 1,
            Encoding::DELTA_BYTE_ARRAY => 2,
            _ => return Some(()),
        };
        let mut values = self.after_levels(page)?;
        for _ in 0..runs_of_lengths {
            // A page of nulls may have no values at all.
            if !values.is_empty() {
                skip_deltas(&mut values, claimed)?;
            }
        }
        Some(())
    }

    fn after_levels<'a>(&self, page: &'a Page) -> Option<&'a [u8]> {
        let mut rest = &page.buffer()[..];
        if let Page::DataPageV2 {
            rep_levels_byte_len: repetition,
            def_levels_byte_len: definition,
            ..
        } = page
        {
            return rest.get(repetition.checked_add(*definition)? as usize..);
        }
        for _ in self.levels.iter().filter(|present| **present) {
            let (length, levels) = rest.split_first_chunk()?;
            rest = levels.get(u32::from_le_bytes(*length) as usize..)?;
        }
        Some(rest)
    }
}

/// Passes over one run in the `DELTA_BINARY_PACKED` encoding, if it has at most `most` numbers.
fn skip_deltas(bytes: &mut &[u8], most: u64) -> Option<()> {
    let [block, miniblocks, count, _first] = [(); 4].map(|()| varint(bytes));
    let (miniblocks, count) = (miniblocks?, count.filter(|count| *count <= most)?);
    let in_miniblock = block?.checked_div(miniblocks)?;
    let mut left = count.saturating_sub(1);
    while left > 0 {
        let _least_delta = varint(bytes)?;
        for width in bytes.split_off(..usize::try_from(miniblocks).ok()?)? {
            if left > 0 {
                let size = in_miniblock.checked_mul(u64::from(*width))? / 8;
                *bytes = bytes.get(usize::try_from(size).ok()?..).unwrap_or_default();
                left = left.saturating_sub(in_miniblock);
            }
        }
    }
    Some(())
}

impl<P: PageReader> PageReader for CheckedPages<P> {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        match self.pages.get_next_page()? {
            Some(page) if self.check(&page).is_none() => {
                Err(damaged("a page claims more values than it can hold"))
            }
            page => Ok(page),
        }
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.pages.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.pages.skip_next_page()
    }

    fn at_record_boundary(&mut self) -> Result<bool> {
        self.pages.at_record_boundary()
    }
}

impl<P: PageReader> Iterator for CheckedPages<P> {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
