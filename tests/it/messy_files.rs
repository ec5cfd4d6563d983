//! Files as people save them give the findings of clean ones, or a refusal that names the cause.

use serde_json::json;

use crate::common::*;

/// Validator 7 surrounds. Validator 8 repeats one vote, which a misread would turn into a double.
fn clean() -> String {
    let [a, b, c, d] = [0xa1, 0xb2, 0xc3, 0xd4].map(hash);
    format!("{VOTES},head\n7,{b},2,{c},3,{a}\n8,{b},2,{c},3,{a}\n7,{a},1,{d},4,{a}\n")
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

fn assert_read_alike(content: impl AsRef<[u8]>) {
    let shown = String::from_utf8_lossy(content.as_ref()).into_owned();
    let alone = Folder::new().with("messy", content);
    assert_eq!(accused(&alone.audit(&[]), "surround"), ["7"], "{shown}");
    let report = alone.with("clean", clean()).audit(&[]);
    assert_eq!(
        (
            accused(&report, "double"),
            &report["votes"]["count"],
            &report["complete"]
        ),
        (vec![], &json!(3), &json!(true)),
        "{shown}"
    );
}

#[test]
fn tables_survive_how_they_are_saved() {
    let text = clean();
    let (header, rows) = text.split_once('\n').unwrap();
    let quoted: String = text
        .lines()
        .map(|line| format!("\"{}\"\r\n", line.replace(',', "\" , \"")))
        .collect();
    for variant in [
        format!("\u{feff}{text}\u{feff}{text}"),
        text.replace('\n', "\r\n"),
        text.replace('\n', "\r"),
        text.replace(',', ";"),
        text.replace(',', "\t"),
        text.replace(',', " ,  "),
        text.trim_end().into(),
        text.replace("0x", "\\x"),
        text.replace("0x", "").to_uppercase(),
        text.replace("\n7,", "\n7.0,").replace(",3,", ",3.0,"),
        quoted,
        format!("sep=,\n[Export] of votes, 2026\n\n{header}\n\n,,,,,\n{rows}"),
        format!(
            "Validator Index,Source Root,sourceEpoch,TARGET,target-epoch,Beacon Block Root\n{rows}"
        ),
        format!(
            " {}\n----+----\n {}(3 rows)\n\n",
            header.replace(',', " | "),
            rows.replace(',', " | ")
        ),
        format!(
            "{header},remark\n{}",
            rows.replace('\n', ",\"two\nlines, \"\"quoted\"\"\"\n")
        ),
    ] {
        assert_read_alike(variant);
    }
    assert_read_alike(utf16(&format!("\u{feff}{text}"), u16::to_le_bytes));
    assert_read_alike(utf16(&text, u16::to_be_bytes));
}

#[test]
fn json_survives_how_it_is_saved() {
    let text = clean();
    let header: Vec<_> = text.lines().next().unwrap().split(',').collect();
    let cell = |text: &str| {
        text.parse::<u64>()
            .map_or(json!(text), |number| json!(number))
    };
    let rows = Vec::from_iter(text.lines().skip(1).map(|line| {
        serde_json::Value::from_iter(header.iter().copied().zip(line.split(',').map(cell)))
    }));
    assert_read_alike(format!("{:#}", json!(rows)));
    assert_read_alike(String::from_iter(rows.iter().map(|row| format!("{row:#}"))));
    assert_read_alike(utf16(
        &format!("\u{feff}{}", json!({"data": rows})),
        u16::to_le_bytes,
    ));
}

#[test]
fn a_legacy_code_page_neither_splits_nor_merges_names() {
    let legacy = [VOTES.as_bytes(), b"\nJos\xe9,A,2,B,3\nJos\xe8,A,2,B,3\n"].concat();
    let report = Folder::new()
        .with("a", legacy)
        .with("b", format!("{VOTES}\nJosé,A,1,B,4\n"))
        .audit(&[]);
    assert_eq!(accused(&report, "surround"), ["José"]);
    assert_mentions(&notes(&report), &["Windows-1252"]);
}

#[test]
fn a_spreadsheets_total_is_no_validator() {
    let with = |row: &str| Folder::new().with("stakes", stakes(&[32, 31]) + row);
    assert_mentions(&with("Total,63\n").refusal(&[]), &["line 4", "total"]);
    let report = with("Total,5\n").audit(&[]);
    assert_eq!(report["inputs"][0]["records"]["validator row"], 3);
}

#[test]
fn plain_stakes_are_read_as_padded_ones_are() {
    let rows = "0,32\n1,0\n2,18446744073709551615\n3,032\r\n99999999999,7\n4,5\r\n5,6.0\n6,9";
    let [plain, padded] = [",", " , "].map(|comma| {
        let table = format!("validator,stake\n{}", rows.replace(',', comma));
        let folder = Folder::new()
            .with("stakes", table)
            .with("tree", branch("G", "A", 1..=1));
        folder.with("votes", votes(&["0-6: G>A1"])).audit(&[])["links"].take()
    });
    assert_eq!(plain[0]["stake"], "18446744073709551699");
    assert_eq!(plain, padded);
}

#[test]
fn padded_numbers_are_kept_apart_and_that_is_said() {
    let report = Folder::new()
        .with(
            "v",
            format!("{VOTES}\n7,A,2,B,3\n007,A,2,B,3\n007,A,2,C,3\n"),
        )
        .audit(&[]);
    assert_eq!(
        (accused(&report, "double"), &report["complete"]),
        (vec!["007"], &json!(false))
    );
}

#[test]
fn a_bad_row_stops_with_its_line_and_cause_or_is_counted() {
    for (row, cause) in [
        ("8,A,3.2E+10,B,3,\n", "scientific"),
        ("1.23457E+11,A,1,B,3,\n", "scientific"),
        ("\"1,000\",A,1,B,3,\n", "thousands"),
        ("8,A,1,000,B,3,H\n", "needs quotes"),
        ("8,A,-1,B,3,\n", "source_height"),
        ("8,A,1\n", "target"),
        (",A,1,B,3,\n", "validator is empty"),
        ("N/A,A,1,B,3,\n", "stands for null"),
        ("８,A,1,B,3,\n", "full-width"),
        ("8,\"A,1,B,3,\n", "never closed"),
        ("8,A,2,B,3", "ends in the middle"),
    ] {
        let folder = Folder::new().with("votes.csv", clean() + row);
        assert_mentions(
            &folder.refusal(&[]),
            &["votes.csv, line 5", cause, "--skip-bad-rows"],
        );
        let report = folder.audit(&["--skip-bad-rows"]);
        assert_eq!(
            (&report["complete"], &report["votes"]["count"]),
            (&json!(false), &json!(3))
        );
        assert_mentions(&notes(&report), &["1 bad row"]);
    }
}

#[test]
fn a_bad_json_line_is_a_bad_row() {
    let good = |validator| json!({"validator": validator, "source": "A", "source_height": 1, "target": "B", "target_height": 2});
    for bad in [
        "{\"validator\": 5, \"sou",
        "{\"validator\": 5}",
        "oops",
        "[1]",
    ] {
        let folder = Folder::new().with("votes", format!("{}\n{bad}\n{}\n", good(1), good(2)));
        assert_mentions(&folder.refusal(&[]), &["votes, line 2"]);
        assert_eq!(
            folder.audit(&["--skip-bad-rows"])["votes"]["count"],
            2,
            "{bad}"
        );
    }
}

#[test]
fn a_second_header_in_another_order_is_never_skipped() {
    let folder = Folder::new().with(
        "votes",
        clean() + "validator,target,target_height,source,source_height\n8,B,3,A,2\n",
    );
    assert_mentions(
        &folder.refusal(&["--skip-bad-rows"]),
        &["line 5", "different header"],
    );
}

#[test]
fn lines_are_counted_across_blocks_and_threads() {
    let rows = (0..60_000).map(|validator| {
        format!(
            "{validator},A,1,B,2,{}\n",
            if validator % 1000 == 0 {
                "\"x\ny\""
            } else {
                ""
            }
        )
    });
    let table = format!("{VOTES},remark\n{}", String::from_iter(rows));
    let folder = Folder::new().with("votes", format!("{table}54321,A,1,C,2,\n"));
    let cited = &folder.audit(&["--threads", "4"])["offenders"][0]["double"];
    assert_eq!(
        (&cited[0]["line"], &cited[1]["line"]),
        (&json!(54_321 + 2 + 55), &json!(60_062))
    );
    assert_eq!(
        stdout(&["audit", folder.path(), "--format=json", "--threads=1"]),
        stdout(&["audit", folder.path(), "--format=json", "--threads=7"])
    );
    let folder = folder.with(
        "votes",
        table
            .replace("\n30001,A,1", "\n30001,A,x")
            .replace("\n50001,A,1", "\n50001,A,x"),
    );
    assert_mentions(&folder.refusal(&["--threads", "4"]), &["line 30034"]);
}

#[test]
fn limits_are_refused_by_name() {
    let nested = format!("{}{}", "[".repeat(100), "]".repeat(100));
    let long_name = format!("{VOTES}\n{},A,1,B,2\n", "x".repeat(5000));
    let layered = (0..5).fold(clean().into_bytes(), |bytes, _| {
        zstd::encode_all(&bytes[..], 1).unwrap()
    });
    let endless_line =
        zstd::encode_all(format!("{VOTES}\n{}", "x".repeat(65 << 20)).as_bytes(), 1).unwrap();
    for content in [
        nested.into_bytes(),
        long_name.into_bytes(),
        layered,
        endless_line,
    ] {
        assert_mentions(
            &Folder::new().with("input", content).refusal(&[]),
            &["input", "limit"],
        );
    }
    let whole = crate::model::generate::gzip(&clean());
    assert_mentions(
        &Folder::new()
            .with("input", &whole[..whole.len() - 9])
            .refusal(&[]),
        &["gzip", "cut short"],
    );
}
