//! The file around the sections: magic number, version, lengths and checksum.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use ethereum_hashing::{DynamicContext as Sha256, Sha256Context};

use super::codec::{Decoded, Decoder, Encoder, Numbering, Wire};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::base::source::Source;
use crate::input::SUMMARY_MAGIC as MAGIC;
use crate::model::{Hash, ValidatorId};

pub(super) const VERSION: u32 = 2;
const SECTIONS: usize = Section::Sets as usize + 1;
const HEAD: usize = MAGIC.len() + 4 + 8 * SECTIONS;
const CHECKSUM: usize = size_of::<Hash>();
const ZSTD_LEVEL: i32 = 3;
const COPY_AGAIN: &str = "copy it again, or summarize its range again";

/// In the order of the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Section {
    About,
    Voters,
    Chain,
    Lists,
    Dated,
    Keys,
    States,
    Heights,
    Evidence,
    /// Not compressed, so that each set can be read by itself.
    Sets,
}

/// SHA-256.
pub(super) fn digest(mut reader: impl Read) -> io::Result<Hash> {
    let (mut hasher, mut buffer) = (Sha256::new(), vec![0; 1 << 16]);
    loop {
        match reader.read(&mut buffer) {
            Ok(0) => return Ok(hasher.finalize()),
            Ok(count) => hasher.update(&buffer[..count]),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
}

/// Bytes that a section may unpack to.
fn allowance(packed: usize) -> u64 {
    let by_size = (packed as u64).saturating_mul(limits::EXPANSION);
    by_size.clamp(limits::FREE_EXPANSION, limits::SUMMARY_SECTION as u64)
}

/// One compressed section. What a reader would refuse is not written.
pub(super) fn pack(value: &impl Wire, numbering: &Numbering) -> Result<Vec<u8>> {
    let mut out = Encoder::new(numbering);
    out.put(value);
    let packed = zstd::bulk::compress(&out.bytes, ZSTD_LEVEL)
        .map_err(|error| Error::io("compressing the summary", error))?;
    let size = out.bytes.len().max(packed.len()) as u64;
    if out.longest > limits::SUMMARY_ITEMS || size > allowance(packed.len()) {
        return Err(Error::usage(format!(
            "this summary would pass the limit of {} items in a list or {} in a section; summarize a shorter range",
            limits::SUMMARY_ITEMS,
            limits::in_mib(allowance(packed.len()) as usize)
        )));
    }
    Ok(packed)
}

/// A whole file, but for its checksum.
pub(crate) struct Packed {
    pub(super) sections: [Vec<u8>; SECTIONS - 1],
    pub(super) sets: Vec<Box<[u8]>>,
}

impl Packed {
    fn lengths(&self) -> impl Iterator<Item = u64> {
        let sets = self.sets.iter().map(|set| set.len()).sum();
        let lengths = self.sections.iter().map(Vec::len).chain([sets]);
        lengths.map(|length| length as u64)
    }

    pub(crate) fn size(&self) -> u64 {
        (HEAD + CHECKSUM) as u64 + self.lengths().sum::<u64>()
    }

    pub(crate) fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut head = [&MAGIC[..], &VERSION.to_le_bytes()].concat();
        head.extend(self.lengths().flat_map(u64::to_le_bytes));
        let sections = [&head].into_iter().chain(&self.sections).map(Vec::as_slice);
        let mut hasher = Sha256::new();
        for part in sections.chain(self.sets.iter().map(Box::as_ref)) {
            hasher.update(part);
            out.write_all(part)?;
        }
        out.write_all(&hasher.finalize())
    }
}

/// A file whose checksum holds.
pub(super) struct Frame {
    pub source: Source,
    pub checksum: Hash,
    sections: Vec<Range<u64>>,
}

impl Frame {
    pub(super) fn open(source: &Source) -> Result<Self> {
        let failed = |error| source.failed(error);
        let damaged = |how: &str| {
            let cause = format!("this summary is damaged or cut short ({how}); {COPY_AGAIN}");
            Error::input(&source.name, cause)
        };
        let (mut file, mut head) = (source.file()?, Vec::new());
        ((&file).take(HEAD as u64).read_to_end(&mut head)).map_err(failed)?;
        let (version, lengths) = (head.strip_prefix(&MAGIC))
            .and_then(|rest| rest.split_first_chunk())
            .ok_or_else(|| damaged("its first bytes are wrong"))?;
        let version = u32::from_le_bytes(*version);
        if version > VERSION {
            let cause = format!(
                "this summary has format version {version}, newer than the version {VERSION} that this finality-audit reads; upgrade finality-audit, or summarize its range again"
            );
            return Err(Error::input(&source.name, cause));
        }
        let (mut sections, mut end) = (Vec::new(), HEAD as u64);
        for length in lengths.as_chunks().0 {
            let start = end;
            end = start.saturating_add(u64::from_le_bytes(*length));
            sections.push(start..end);
        }
        if version == 0 || head.len() < HEAD || end.saturating_add(CHECKSUM as u64) != source.size {
            return Err(damaged("its header does not fit its size"));
        }
        let checksum = digest(head.as_slice().chain((&file).take(end - HEAD as u64)));
        let (checksum, mut stated) = (checksum.map_err(failed)?, Hash::default());
        file.read_exact(&mut stated).map_err(failed)?;
        if checksum != stated {
            return Err(damaged("its checksum does not match"));
        }
        Ok(Self {
            source: source.clone(),
            checksum,
            sections,
        })
    }

    pub(super) fn place(&self, section: Section) -> Range<u64> {
        self.sections[section as usize].clone()
    }

    pub(super) fn malformed(&self, fault: &str) -> Error {
        let cause = format!("this summary is malformed: {fault}; summarize its range again");
        Error::input(&self.source.name, cause)
    }

    pub(super) fn check<T>(&self, decoded: Decoded<T>) -> Result<T> {
        decoded.map_err(|fault| self.malformed(fault))
    }

    /// The file, ready to be read from `offset`.
    pub(super) fn at(&self, offset: u64) -> Result<File> {
        let mut file = self.source.file()?;
        (file.seek(SeekFrom::Start(offset))).map_err(|error| self.source.failed(error))?;
        Ok(file)
    }

    /// The next `length` bytes of `file`.
    pub(super) fn bytes(&self, file: &mut impl Read, length: u64) -> Result<Vec<u8>> {
        if length > limits::SUMMARY_SECTION as u64 {
            return Err(self.malformed("a part of it is larger than the limit"));
        }
        let mut bytes = vec![0; length as usize];
        (file.read_exact(&mut bytes)).map_err(|error| self.source.failed(error))?;
        Ok(bytes)
    }

    pub(super) fn packed(&self, section: Section) -> Result<Vec<u8>> {
        let Range { start, end } = self.place(section);
        self.bytes(&mut self.at(start)?, end - start)
    }

    pub(super) fn unpack<T: Wire>(&self, packed: &[u8], named: &[ValidatorId]) -> Result<T> {
        let (allowed, mut bytes) = (allowance(packed.len()), Vec::new());
        zstd::Decoder::with_buffer(packed)
            .and_then(|unpacked| unpacked.take(allowed + 1).read_to_end(&mut bytes))
            .map_err(|_| self.malformed("a section is not zstd"))?;
        if bytes.len() as u64 > allowed {
            return Err(self.malformed("a section unpacks to more than the limit"));
        }
        self.check(Decoder::new(&bytes, named).whole())
    }

    pub(super) fn read<T: Wire>(&self, section: Section, named: &[ValidatorId]) -> Result<T> {
        self.unpack(&self.packed(section)?, named)
    }
}
