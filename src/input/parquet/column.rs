//! One column of one row group, decoded a batch of rows at a time.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::Encoding;
use parquet::column::page::{Page, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::ColumnDescPtr;

use super::claims::{CheckedFile, CheckedPages, damaged};
use super::hybrid::Hybrid;
use super::values::{Codebook, EMPTY_LIST, NULL, NULL_MEMBER, PageValues};
use crate::base::limits;
use crate::input::table::Cell;
use crate::model::{ValidatorId, Validators};

/// What is left of a data page.
struct OpenPage {
    levels: usize,
    repetition: Hybrid,
    definition: Hybrid,
    values: PageValues,
}

pub(super) struct ColumnCursor {
    pages: Box<dyn PageReader>,
    column: ColumnDescPtr,
    page: Option<OpenPage>,
    /// For each definition level: 0 if it has a value, and else the code that stands for none.
    absences: Vec<u64>,
    pub book: Codebook,
    /// The first `filled` are this batch's, one for each row. For lists it is only room.
    codes: Vec<u64>,
    filled: usize,
    /// Where each list starts among `ids`, and where the last one ends.
    starts: Vec<usize>,
    /// The members of the lists. `irregular` has the position and code of each that is no index.
    ids: Vec<ValidatorId>,
    irregular: Vec<(usize, u64)>,
    present: Vec<u64>,
    /// Every row of the batch is known to have the same code.
    pub is_constant: bool,
}

fn bad_levels() -> ParquetError {
    damaged("a column's levels do not match its rows")
}

impl ColumnCursor {
    pub(super) fn open(
        file: Arc<CheckedFile>,
        group: &RowGroupMetaData,
        position: usize,
        file_size: u64,
    ) -> Result<Self> {
        let chunk = group.column(position);
        let (start, length) = chunk.byte_range();
        if start.saturating_add(length) > file_size {
            return Err(damaged("a column lies past the end of the file"));
        }
        let column = chunk.column_descr_ptr();
        if column.max_rep_level() > 1 {
            return Err(damaged(&format!(
                "`{}` is a list of lists",
                column.path().parts()[0]
            )));
        }
        let in_list = column.repeated_ancestor_def_level();
        let absence = |level| match level {
            _ if level == column.max_def_level() => 0,
            _ if column.max_rep_level() == 0 || level < in_list - 1 => NULL,
            _ if level < in_list => EMPTY_LIST,
            _ => NULL_MEMBER,
        };
        let pages = SerializedPageReader::new(file, chunk, group.num_rows() as usize, None)?;
        let (codes, filled, starts, ids, irregular, present) = Default::default();
        Ok(Self {
            pages: Box::new(CheckedPages::new(pages, chunk)),
            absences: (0..=column.max_def_level()).map(absence).collect(),
            book: Codebook::new(column.clone()),
            column,
            page: None,
            codes,
            filled,
            starts,
            ids,
            irregular,
            present,
            is_constant: false,
        })
    }

    pub(super) fn is_list(&self) -> bool {
        self.column.max_rep_level() > 0
    }

    /// The next data page that has anything in it.
    fn next_page(&mut self) -> Result<Option<OpenPage>> {
        while let Some(page) = self.pages.get_next_page()? {
            let (mut bytes, count) = (page.buffer().clone(), page.num_values());
            let forms = match page {
                Page::DictionaryPage { .. } => {
                    self.book.read_dictionary(bytes, count)?;
                    continue;
                }
                _ if count == 0 => continue,
                Page::DataPage {
                    rep_level_encoding,
                    def_level_encoding,
                    ..
                } => [(rep_level_encoding, None), (def_level_encoding, None)],
                Page::DataPageV2 {
                    rep_levels_byte_len,
                    def_levels_byte_len,
                    ..
                } => [rep_levels_byte_len, def_levels_byte_len]
                    .map(|length| (Encoding::RLE, Some(length))),
            };
            return Ok(Some(OpenPage {
                levels: count as usize,
                repetition: levels(&mut bytes, self.column.max_rep_level(), forms[0])
                    .ok_or_else(bad_levels)?,
                definition: levels(&mut bytes, self.column.max_def_level(), forms[1])
                    .ok_or_else(bad_levels)?,
                values: self.book.open(bytes, page.encoding(), count)?,
            }));
        }
        Ok(None)
    }

    /// Decodes the next `rows` rows.
    pub(super) fn advance(&mut self, rows: usize) -> Result<()> {
        self.book.values.truncate(self.book.lasting);
        self.starts.clear();
        self.ids.clear();
        self.irregular.clear();
        self.filled = 0;
        // Only the start of the next list shows that one has ended.
        while self.is_list() || self.filled < rows {
            let page = self.page.take().filter(|page| page.levels > 0);
            let Some(mut page) = page.map_or_else(|| self.next_page(), |page| Ok(Some(page)))?
            else {
                break;
            };
            let count = match self.is_list() {
                true => self.find_lists(&mut page, rows).ok_or_else(bad_levels)?,
                false => page.levels.min(rows - self.filled),
            };
            self.decode(&mut page, count)?;
            if self.page.insert(page).levels > 0 {
                break;
            }
        }
        if rows
            != if self.is_list() {
                self.starts.len()
            } else {
                self.filled
            }
        {
            return Err(damaged("a column has fewer rows than its row group"));
        }
        self.starts.push(self.filled);
        Ok(())
    }

    /// How many of the page's levels belong to the batch. A repetition level of 0 starts a row.
    fn find_lists(&mut self, page: &mut OpenPage, rows: usize) -> Option<usize> {
        let mut taken = 0;
        while taken < page.levels {
            let count = match page.repetition.peek()? {
                (0, _) if self.starts.len() == rows => break,
                (0, _) => {
                    self.starts.push(self.filled + taken);
                    1
                }
                _ if self.starts.is_empty() => return None,
                (_, count) => count.min(page.levels - taken),
            };
            page.repetition.skip(count);
            taken += count;
        }
        Some(taken)
    }

    fn decode(&mut self, page: &mut OpenPage, count: usize) -> Result<()> {
        if self.filled + count > limits::PARQUET_MEMBERS {
            let most = limits::PARQUET_MEMBERS;
            return Err(damaged(&format!(
                "a list has more than {most} members, which is the limit"
            )));
        }
        if count == 0 {
            return Ok(());
        }
        let (start, is_list) = (self.filled, self.is_list());
        (self.filled, page.levels) = (start + count, page.levels - count);
        let (level, run) = page.definition.peek().ok_or_else(bad_levels)?;
        let all_present = run >= count && level + 1 == self.absences.len() as u64;
        page.definition.skip(if all_present { count } else { 0 });
        self.is_constant = !is_list && all_present && start == 0 && page.values.repeats() >= count;
        if !is_list {
            return self.decode_codes(page, start..start + count, all_present);
        }
        if !all_present
            || self
                .book
                .read_indices(&mut page.values, count, &mut self.ids)
                .is_none()
        {
            self.decode_codes(page, 0..count, all_present)?;
            let codes = &self.codes[..count];
            self.ids
                .extend(codes.iter().map(|code| ValidatorId(*code as u32)));
            let members = (start..).zip(codes.iter().copied());
            self.irregular
                .extend(members.filter(|(_, code)| ValidatorId::dense(*code).is_none()));
        }
        Ok(())
    }

    fn decode_codes(
        &mut self,
        page: &mut OpenPage,
        part: Range<usize>,
        all_present: bool,
    ) -> Result<()> {
        self.codes.resize(self.codes.len().max(part.end), 0);
        let out = &mut self.codes[part];
        if all_present {
            return self.book.read(&mut page.values, out);
        }
        page.definition
            .fill(out, &self.absences)
            .ok_or_else(bad_levels)?;
        let present = out.iter().filter(|code| **code == 0).count();
        // One more, so that the loop below needs no branch.
        self.present.resize(present + 1, 0);
        self.book
            .read(&mut page.values, &mut self.present[..present])?;
        let mut next = 0;
        for code in out {
            let is_present = *code == 0;
            *code = if is_present {
                self.present[next]
            } else {
                *code
            };
            next += usize::from(is_present);
        }
        Ok(())
    }

    /// Gives ids to the members of this batch's lists that are named otherwise than by a small index.
    pub(super) fn name_members(&mut self, validators: &Validators) {
        self.irregular.retain(|(position, code)| {
            let id = self.book.cell(*code).validator(validators);
            id.map(|id| self.ids[*position] = id).is_err()
        });
    }

    /// Rows with the same code have the same cell. Lists have none.
    #[inline]
    pub(super) fn codes(&self) -> &[u64] {
        &self.codes[..if self.is_list() { 0 } else { self.filled }]
    }

    #[inline]
    pub(super) fn cell(&self, row: usize) -> Cell<'_> {
        if !self.is_list() {
            return self.book.cell(self.codes[row]);
        }
        let members = self.starts[row]..self.starts[row + 1];
        let next = self
            .irregular
            .partition_point(|(position, _)| *position < members.start);
        match self
            .irregular
            .get(next)
            .filter(|(position, _)| *position < members.end)
        {
            None => Cell::List(&self.ids[members]),
            Some((_, NULL)) if members.len() == 1 => Cell::Missing,
            Some((_, EMPTY_LIST)) if members.len() == 1 => Cell::List(&[]),
            Some(_) => Cell::Text(b"a list with a null, negative or unreadable member"),
        }
    }
}

/// Takes one kind of levels from the front of a page. The first version gives their length there.
fn levels(
    page: &mut Bytes,
    highest: i16,
    (encoding, length): (Encoding, Option<u32>),
) -> Option<Hybrid> {
    let mut take =
        |length: u32| (length as usize <= page.len()).then(|| page.split_to(length as usize));
    if highest == 0 {
        return take(length.unwrap_or(0)).map(|_| Hybrid::zeros());
    }
    let length = length.or_else(|| Some(u32::from_le_bytes(take(4)?[..].try_into().ok()?)))?;
    Hybrid::new(
        take(length).filter(|_| encoding == Encoding::RLE)?,
        highest.ilog2() as u8 + 1,
    )
}
