//! Parquet files that claim more than they hold, put together byte by byte in Thrift's compact form.

use crate::common::*;

const HUGE: u64 = i32::MAX as u64;
const PLAIN: u64 = 0;
const DELTA_LENGTH_BYTE_ARRAY: u64 = 6;
const DELTA_BYTE_ARRAY: u64 = 7;
const SNAPPY: u64 = 1;
/// The text `7` in the plain encoding.
const SEVEN: &[u8] = b"\x01\0\0\x007";

fn varint(value: u64) -> Vec<u8> {
    match value {
        0..0x80 => vec![value as u8],
        _ => [vec![value as u8 | 0x80], varint(value >> 7)].concat(),
    }
}

/// Whole-number fields, each after its header byte.
fn fields(fields: &[(u8, u64)]) -> Vec<u8> {
    let field = |(header, value): &(u8, u64)| [vec![*header], varint(value << 1)].concat();
    fields.iter().flat_map(field).collect()
}

fn name(text: &str) -> Vec<u8> {
    [&varint(text.len() as u64), text.as_bytes()].concat()
}

fn data_page(values: u64, encoding: u64, expanded: u64, body: &[u8]) -> Vec<u8> {
    let sizes = fields(&[(0x15, 0), (0x15, expanded), (0x15, body.len() as u64)]);
    let details = fields(&[(0x15, values), (0x15, encoding), (0x15, 3), (0x15, 3)]);
    [&sizes[..], &[0x2c], &details, &[0, 0], body].concat()
}

fn one_value(encoding: u64, body: &[u8]) -> Vec<u8> {
    data_page(1, encoding, body.len() as u64, body)
}

/// The start of a run of `count` delta-encoded numbers.
fn deltas(count: u64, first: u64) -> Vec<u8> {
    [varint(128), varint(4), varint(count), varint(first << 1)].concat()
}

fn with_footer(pages: &[u8], schema: &[Vec<u8>], rows: u64, groups: &[u8]) -> Vec<u8> {
    let footer = [
        &b"\x15\x02\x19\xfc"[..],
        &varint(schema.len() as u64),
        &schema.concat(),
        &fields(&[(0x16, rows)]),
        groups,
        &[0],
    ];
    let footer = footer.concat();
    let length = (footer.len() as u32).to_le_bytes();
    [b"PAR1", pages, &footer, &length, b"PAR1"].concat()
}

fn group(children: u64) -> Vec<u8> {
    [&b"\x35\0\x18\x01g"[..], &fields(&[(0x15, children)]), &[0]].concat()
}

fn leaf(column: &str) -> Vec<u8> {
    [&b"\x15\x0c\x25\0\x18"[..], &name(column), &[0]].concat()
}

/// A validators table, whose two columns of text both consist of `pages`.
fn table(rows: u64, codec: u64, pages: &[u8]) -> Vec<u8> {
    let size = pages.len() as u64;
    let chunk = |column| {
        let sizes = [
            (0x15, codec),
            (0x16, rows),
            (0x16, size),
            (0x16, size),
            (0x26, 4),
        ];
        let start = b"\x26\x08\x1c\x15\x0c\x19\x15\0\x19\x18";
        [&start[..], &name(column), &fields(&sizes), &[0, 0]].concat()
    };
    let groups = [
        b"\x19\x1c\x19\x2c".to_vec(),
        chunk("validator"),
        chunk("stake"),
        fields(&[(0x16, size), (0x16, rows)]),
        vec![0],
    ];
    let schema = [group(2), leaf("validator"), leaf("stake")];
    with_footer(pages, &schema, rows, &groups.concat())
}

#[track_caller]
fn assert_refused(file: Vec<u8>, cause: &str) {
    let refusal = Folder::new().with("table", file).refusal(&[]);
    assert_mentions(&refusal, &["table", cause]);
}

#[test]
fn honest_claims_are_read() {
    let lengths = [deltas(1, 1), b"7".to_vec()].concat();
    for (codec, page) in [
        (0, one_value(PLAIN, SEVEN)),
        (0, one_value(DELTA_LENGTH_BYTE_ARRAY, &lengths)),
        (
            0,
            one_value(DELTA_BYTE_ARRAY, &[deltas(1, 0), lengths.clone()].concat()),
        ),
        (
            SNAPPY,
            data_page(1, PLAIN, 5, &[b"\x05\x10", SEVEN].concat()),
        ),
    ] {
        let report = Folder::new()
            .with("table", table(1, codec, &page))
            .audit(&[]);
        assert_eq!(report["inputs"][0]["records"]["validator row"], 1);
    }
}

#[test]
fn a_dictionary_of_billions() {
    let sizes = fields(&[(0x15, 2), (0x15, 5), (0x15, 5)]);
    let details = fields(&[(0x15, HUGE), (0x15, PLAIN)]);
    let page = [&sizes[..], &[0x4c], &details, &[0, 0], SEVEN].concat();
    assert_refused(table(1, 0, &page), "claims more values");
}

#[test]
fn a_run_of_lengths_longer_than_its_page() {
    let endless = deltas(1 << 40, 1);
    for page in [
        one_value(DELTA_LENGTH_BYTE_ARRAY, &endless),
        one_value(DELTA_BYTE_ARRAY, &endless),
        one_value(DELTA_BYTE_ARRAY, &[deltas(1, 0), endless.clone()].concat()),
    ] {
        assert_refused(table(1, 0, &page), "claims more values");
    }
}

#[test]
fn a_page_longer_than_its_column() {
    let page = data_page(HUGE, PLAIN, 5, SEVEN);
    assert_refused(table(1, 0, &page), "claims more values");
}

#[test]
fn a_page_that_expands_to_gigabytes() {
    let page = data_page(1, PLAIN, HUGE, SEVEN);
    assert_refused(table(1, SNAPPY, &page), "expands to over 1000 times");
}

#[test]
fn billions_of_rows_in_a_few_bytes() {
    let page = data_page(HUGE, PLAIN, 5, SEVEN);
    assert_refused(table(HUGE, 0, &page), "for each byte of the file");
}

#[test]
fn a_schema_too_deep_for_the_stack() {
    let nested = |depth| {
        let schema = [vec![group(1); depth], vec![leaf("stake")]].concat();
        with_footer(&[], &schema, 0, b"\x19\x0c")
    };
    assert_refused(nested(100_000), "the limit is 1000");
    let folder = Folder::new().with("deepest", nested(999));
    let report = folder.with("votes", VOTES).audit(&[]);
    assert_mentions(&notes(&report), &["no known table"]);
}
