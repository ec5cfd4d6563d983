//! Each fast path against the general reader that it stands in for, on sound and damaged input.

use super::*;

/// The exit code, the report and the messages, for `content` on standard input.
fn outcome(arguments: &[&str], content: Vec<u8>) -> (Option<i32>, Value, String) {
    let mut command = binary();
    let run = command
        .args(["audit", "-", "--format=json"])
        .args(arguments)
        .write_stdin(content);
    let run = run.output().unwrap();
    let report = serde_json::from_slice(&run.stdout).unwrap_or_default();
    (
        run.status.code(),
        report,
        String::from_utf8(run.stderr).unwrap(),
    )
}

#[test]
fn events_read_as_bytes_give_what_the_parser_gives() {
    let slips = [
        ("\"attester_index\":\"", "\"attester_index\":\"0"),
        ("\"attester_index\":\"", "\"attester_index\":\"999999"),
        ("\"attester_index\":\"", "\"attester_index\":\"-"),
        ("\"committee_index\":\"", "\"committee_index\":\"x"),
        ("\"signature\":\"0x0", "\"signature\":\"0xg"),
        ("\"signature\":\"0x00", "\"signature\":\"0x"),
        ("\"signature\":\"0x00", "\"signature\":\"0x0x"),
        ("\"signature\":\"0x00", "\"signature\":\"0xAB"),
        ("\"slot\":\"", "\"slot\":\"1"),
        ("\"index\":\"0\",", ""),
        ("single_attestation", "head"),
        ("\"}\n", "\"\n"),
        ("\"}\n", "\"} x\n"),
        ("\"}\n", "\",\"attester_index\":\"3\"}\n"),
        (",\"data\"", ",\n\"data\""),
    ];
    for seed in 0..24 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let style = *[
            ("", ""),
            ("\n", "\r\n"),
            ("\":", "\": "),
            ("data: ", "data:"),
        ]
        .choose(rng)
        .unwrap();
        let write = |vote| {
            let slip = slips
                .choose(rng)
                .filter(|_| seed % 4 > 0 && rng.random_bool(0.03));
            let (from, to) = slip.unwrap_or(&("", ""));
            event(vote).replacen(from, to, 1).replace(style.0, style.1)
        };
        let votes = cast(&mut ChaCha8Rng::seed_from_u64(seed));
        let events = Vec::from_iter(votes.iter().map(write));
        let flags = &["--skip-bad-rows"][..seed as usize % 2];
        // Events that each have an id of their own are all parsed.
        let [fast, general] = [0, 1].map(|step| {
            let numbered = events
                .iter()
                .enumerate()
                .map(|(id, event)| format!("id: {}\n{event}", id * step));
            outcome(flags, String::from_iter(numbered).into())
        });
        assert_eq!(fast, general, "seed {seed}");
        assert!(flags.is_empty() || fast.1["verdict"] == "slashable");
    }
}

#[test]
fn validator_rows_compared_in_bulk_give_what_rows_read_singly_give() {
    let columns = [
        ("epoch", "int32"),
        ("index", "int32"),
        ("status", "binary"),
        ("slashed", "boolean"),
        ("effective_balance", "int64"),
        ("activation_epoch", "int64"),
        ("exit_epoch", "int64"),
    ];
    let mut refusals = 0;
    for seed in 0..16 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        // The indices cross from one block of the baseline to the next.
        let indices = (0..VALIDATORS).chain(4040..4150);
        let mut registry = Vec::from_iter(
            indices.map(|index| json!([0, index, "active_ongoing", false, 32, 0, null])),
        );
        let mut epochs = Vec::new();
        for epoch in (0..=HEIGHTS).filter(|epoch| *epoch != seed) {
            for row in &mut registry {
                row[0] = epoch.into();
                match rng.random_range(0..200) {
                    0..=2 => row[4] = json!([16, 32, 33].choose(rng)),
                    3 => row[2] = "exited_unslashed".into(),
                    4 => row[3] = true.into(),
                    5 => row[6] = json!([-1, 5].choose(rng)),
                    _ => {}
                }
            }
            registry.push(json!([
                epoch,
                4150 + epoch,
                "pending_queued",
                null,
                32,
                null,
                null
            ]));
            epochs.push(Vec::from_iter(
                registry.iter().filter(|_| rng.random_bool(0.995)).cloned(),
            ));
        }
        epochs.push(epochs.choose(rng).unwrap().clone());
        match seed % 4 {
            0 => epochs[2][60][4] = (-7).into(),
            1 => epochs.last_mut().unwrap()[20][4] = 99.into(),
            _ => epochs.shuffle(rng),
        }
        let votes = container(0, &cast(rng), rng);
        let flags = &["--skip-bad-rows"][..usize::from(seed % 8 == 0)];
        let [bulk, singly] = [true, false].map(|in_parquet| {
            let mut dump = chain().with("validators", "root,height,parent\n");
            for (number, rows) in epochs.chunks(4).map(<[_]>::concat).enumerate() {
                let file = if in_parquet {
                    any_parquet(&columns, &rows, rng)
                } else {
                    csv(&columns, &rows)
                };
                dump = dump.with(&format!("validators-{number}"), file);
            }
            let (code, report, message) = outcome(&[&[dump.path()], flags].concat(), votes.clone());
            let cause = message
                .split(": ")
                .last()
                .and_then(|cause| cause.split(" at /").next());
            let rows = report["inputs"]
                .as_array()
                .map(|files| Vec::from_iter(files.iter().map(|file| file["records"].clone())));
            json!([
                code,
                cause,
                rows,
                report["links"],
                report["finalized"],
                report["liveness"],
                report["note_codes"]
            ])
        });
        assert_eq!(bulk, singly, "seed {seed}");
        refusals += usize::from(bulk[0] == 2);
        assert!(bulk[0] == 2 || !list(&bulk[3]).is_empty());
    }
    assert!((2..=6).contains(&refusals), "{refusals}");
}

#[test]
fn odd_voters_and_lists_in_parquet_are_read_as_in_csv() {
    for seed in 0..12 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let (columns, mut rows) = table(&cast(rng), seed % 2 == 1);
        let odd = [
            json!([null, -3, 9_000_000]),
            json!([null, [], [1, null], [2, -3], [9_000_000, 4]]),
        ];
        for row in &mut rows {
            if rng.random_bool(0.1) {
                row[0] = list(&odd[seed as usize % 2]).choose(rng).unwrap().clone();
            } else if rng.random_bool(0.1) {
                row[rng.random_range(1..columns.len())] = Value::Null;
            }
        }
        let [a, b] = [any_parquet(&columns, &rows, rng), csv(&columns, &rows)].map(|file| {
            let report = outcome(&["--skip-bad-rows"], file).1;
            let skipped = list(&report["notes"])
                .iter()
                .find_map(|note| note.as_str()?.split_once(" bad row"));
            (findings(&report), skipped.unwrap().0.to_owned())
        });
        assert_eq!(a, b, "seed {seed}");
    }
}
