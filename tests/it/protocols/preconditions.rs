//! Each precondition, failing alone. A case is `steps => code`: every step but the last is legal.
//! A step is a rule and its fields; a message is written `type:field:field`.

use serde_json::{Value, json};

use super::{jsonl, result};

fn record<'a>(mut words: impl Iterator<Item = &'a str>, vote: &str) -> Value {
    let kind = words.next().unwrap();
    let fields = match kind {
        "vote" => vote,
        "timeout" => "node round qc",
        "tc_formed" => "tc",
        "tx" | "block" | "getdata" => "id",
        "inv" => "ids",
        "Tx" => "node tx",
        "WaitUntil" => "time",
        "Bake" => "blocks",
        "Lock" | "AdvanceRoundQC" => "node qc",
        "AdvanceRoundTC" => "node tc",
        "Deliver" | "Drop" | "DishonestStep" => "node msg from",
        _ if kind.starts_with("Register") => "node msg",
        _ => "node block child",
    };
    let mut record = json!({"type": kind});
    for (field, word) in fields.split(' ').zip(words) {
        record[field] = match field {
            "msg" => self::record(word.split(':'), vote),
            "blocks" | "ids" => word
                .split_terminator(',')
                .filter(|name| !name.is_empty())
                .collect(),
            _ => word.into(),
        };
    }
    record
}

/// `shorthands` are replaced in order, so one may use those after it.
fn check(declarations: &[Value], shorthands: &[(&str, &str)], cases: &[&str]) {
    let vote = if declarations[0]["protocol"] == "jolteon" {
        "node block round"
    } else {
        "node block"
    };
    for case in cases {
        let (steps, code) = case.split_once(" => ").unwrap();
        let steps = shorthands
            .iter()
            .fold(steps.to_owned(), |steps, (short, long)| {
                steps.replace(short, long)
            });
        let mut lines = declarations.to_vec();
        for step in steps.split("; ") {
            // `+message` has the dishonest X send it, and delivers it to A.
            let sent = step.strip_prefix('+').map(|message| {
                vec![
                    format!("DishonestStep X {message}"),
                    format!("Deliver A {message}"),
                ]
            });
            lines.extend(
                sent.unwrap_or(vec![step.into()])
                    .iter()
                    .map(|step| record(step.split(' '), vote)),
            );
        }
        let found = result(&["verify", "-"], jsonl(&lines));
        assert_eq!(
            (&found["line"], &found["failed"]),
            (&json!(lines.len()), &json!(code)),
            "{case}: {found}"
        );
    }
}

#[test]
fn streamlet() {
    let block =
        |(id, parent, epoch)| json!({"type": "block", "id": id, "parent": parent, "epoch": epoch});
    let mut lines = vec![
        json!({"protocol": "streamlet", "nodes": ["A", "X", "Y"], "dishonest": ["X", "Y"], "leaders": ["A", "X"]}),
    ];
    lines.extend(
        [
            ("a", "G", 1),
            ("b", "a", 2),
            ("c", "b", 3),
            ("g2", "G", 2),
            ("g3", "G", 3),
            ("h1", "a", 1),
            ("h2", "g2", 2),
            ("d", "b", 4),
        ]
        .map(block),
    );
    let shorthands = [
        (
            "$a",
            "+vote:X:a; RegisterVote A vote:X:a; +vote:Y:a; RegisterVote A vote:Y:a",
        ),
        (
            "$b",
            "+vote:X:b; RegisterVote A vote:X:b; +vote:Y:b; RegisterVote A vote:Y:b",
        ),
        (
            "$d",
            "+vote:X:d; RegisterVote A vote:X:d; +vote:Y:d; RegisterVote A vote:Y:d",
        ),
        (
            "$g",
            "+vote:X:g2; RegisterVote A vote:X:g2; +vote:Y:g2; RegisterVote A vote:Y:g2",
        ),
        ("$e", "AdvanceEpoch"),
    ];
    check(
        &lines,
        &shorthands,
        &[
            "$e; ProposeBlock X g2 => honest",
            "ProposeBlock A a; ProposeBlock A a => phase",
            "$e; ProposeBlock A g2 => leader",
            "ProposeBlock A g2 => epoch",
            "$e; $e; ProposeBlock A c => notarized",
            "$a; $e; $e; ProposeBlock A g3 => longest",
            "$a; ProposeBlock A h1 => chain",
            "$e; VoteBlock Y g2 => honest",
            "$a; $e; +propose:X:b; VoteBlock A b; VoteBlock A b => phase",
            "VoteBlock A a => leader",
            "$e; +propose:X:a; VoteBlock A a => epoch",
            "$e; VoteBlock A g2 => inbox",
            "$e; +vote:X:g2; RegisterVote A vote:X:g2; +propose:X:g2; VoteBlock A g2 => duplicate",
            "$e; +propose:X:b; VoteBlock A b => notarized",
            "$a; $e; +propose:X:g2; VoteBlock A g2 => longest",
            "$g; $e; +propose:X:h2; VoteBlock A h2 => chain",
            "RegisterVote Y vote:X:a => honest",
            "RegisterVote A vote:X:a => inbox",
            "$a; +vote:X:a; RegisterVote A vote:X:a => duplicate",
            "FinalizeBlock X b c => honest",
            "$a; $b; FinalizeBlock A g2 b => chain",
            "$a; $b; FinalizeBlock A b c => notarized",
            "$a; $b; FinalizeBlock A a b => consecutive",
            "$a; $b; $d; FinalizeBlock A b d => consecutive",
            "DishonestStep A vote:X:a => dishonest",
            "ProposeBlock A a; DishonestStep X vote:A:a => forgery",
            "ProposeBlock A a; Deliver A propose:A:a => in-flight",
            "+vote:X:a; Drop A vote:X:a => in-flight",
        ],
    );
}

#[test]
fn jolteon() {
    let block = |(id, round, qc)| json!({"type": "block", "id": id, "round": round, "qc": qc});
    let qc = |(id, block, round, signer)| json!({"type": "qc", "id": id, "block": block, "round": round, "signers": ["X", signer]});
    let mut lines = vec![
        json!({"protocol": "jolteon", "nodes": ["A", "X", "Y"], "dishonest": ["X", "Y"], "leaders": ["X", "X", "X", "A"], "tau": 5, "delta": 9}),
        json!({"type": "tc", "id": "t1", "round": 1, "timeouts": [{"node": "X", "qc": "qc0"}, {"node": "Y", "qc": "qc0"}]}),
    ];
    lines.extend(
        [
            ("a", 1, "qc0"),
            ("a2", 1, "qc0"),
            ("b", 2, "qa"),
            ("g2", 2, "qc0"),
            ("c", 3, "qb"),
            ("d", 4, "qc"),
        ]
        .map(block),
    );
    lines.extend(
        [
            ("qa", "a", 1, "Y"),
            ("qb", "b", 2, "Y"),
            ("qc", "c", 3, "Y"),
            ("forged", "a", 1, "A"),
        ]
        .map(qc),
    );
    let shorthands = [
        (
            "$lead",
            "$c; Commit A a; VoteBlock A c; $in; +vote:X:c:3; RegisterVote A vote:X:c:3; AdvanceRoundNoOp A; Lock A qb; CommitNoOp A; VoteBlockNoOp A; +vote:Y:c:3; RegisterVote A vote:Y:c:3; $led",
        ),
        (
            "$led",
            "AdvanceRoundQC A qc; AdvanceRoundNoOp A; Lock A qc; Commit A b; VoteBlockNoOp A; InitNoTC A",
        ),
        (
            "$c",
            "$b; AdvanceRoundQC A qa; AdvanceRoundNoOp A; Lock A qa; CommitNoOp A; VoteBlock A b; $in; +propose:X:c; RegisterProposal A propose:X:c; AdvanceRoundQC A qb; AdvanceRoundNoOp A; Lock A qb",
        ),
        (
            "$b",
            "$a; VoteBlock A a; +propose:X:b; RegisterProposal A propose:X:b",
        ),
        (
            "$a",
            "$in; +propose:X:a; RegisterProposal A propose:X:a; $on",
        ),
        ("$t", "$in; +tc_formed:t1; RegisterTC A tc_formed:t1"),
        ("$x", "+timeout:X:1:qc0; RegisterTimeout A timeout:X:1:qc0"),
        ("$in", "InitNoTC A; ProposeBlockNoOp A"),
        ("$on", "AdvanceRoundNoOp A; Lock A qc0; CommitNoOp A"),
        ("$no", "VoteBlockNoOp A"),
    ];
    check(
        &lines,
        &shorthands,
        &[
            "InitNoTC X => honest",
            "CommitNoOp A => phase",
            "InitTC A => tc",
            "$t; AdvanceRoundTC A t1; $on; $no; InitNoTC A => tc",
            "InitNoTC A; ProposeBlock A a => leader",
            "$lead; ProposeBlock A c => block",
            "$lead; ProposeBlockNoOp A => leader",
            "$in; +propose:X:a; WaitUntil 5; RegisterProposal A propose:X:a => timer",
            "$in; RegisterProposal A propose:X:a => inbox",
            "$in; +propose:Y:a; RegisterProposal A propose:Y:a => leader",
            "$a; VoteBlock A a; +propose:X:a2; RegisterProposal A propose:X:a2 => duplicate",
            "$in; +propose:X:b; RegisterProposal A propose:X:b => chain",
            "$a; VoteBlock A a; +vote:X:a:3; RegisterVote A vote:X:a:3; $on; $no; +vote:X:a:3; RegisterVote A vote:X:a:3 => duplicate",
            "$in; +vote:X:c:3; RegisterVote A vote:X:c:3 => unknown-block",
            "$a; VoteBlock A a; +vote:X:a:1; RegisterVote A vote:X:a:1 => leader",
            "$in; $x; $on; $no; $x => duplicate",
            "$t; AdvanceRoundTC A t1; $on; $no; InitTC A; ProposeBlockNoOp A; +tc_formed:t1; RegisterTC A tc_formed:t1 => duplicate",
            "$in; WaitUntil 4; TimerExpired A => timer",
            "$in; $x; $on; $no; +timeout:X:1:qa; RegisterTimeout A timeout:X:1:qa; AdvanceRoundQC A qa; AdvanceRoundNoOp A; Lock A qa; CommitNoOp A; $no; $in; EnoughTimeouts A => timeouts",
            "$in; +timeout:X:0:qc0; RegisterTimeout A timeout:X:0:qc0; $on; $no; WaitUntil 5; EnoughTimeouts A => timer",
            "$in; $x; $on; $no; EnoughTimeouts A => timeouts",
            "$t; AdvanceRoundQC A qa => known",
            "$t; AdvanceRoundQC A qc0 => round",
            "$in; $x; AdvanceRoundTC A t1 => known",
            "$t; AdvanceRoundTC A t1; AdvanceRoundTC A t1 => round",
            "$b; AdvanceRoundNoOp A => must-advance",
            "$in; $x; $on; $no; +timeout:Y:1:qc0; RegisterTimeout A timeout:Y:1:qc0; AdvanceRoundNoOp A => must-advance",
            "$in; $x; AdvanceRoundNoOp A; Lock A qa => known",
            "$b; AdvanceRoundQC A qa; AdvanceRoundNoOp A; Lock A qc0 => highest",
            "$c; Commit A b => final",
            "$c; Commit A a; VoteBlock A c; $in; $x; AdvanceRoundNoOp A; Lock A qb; Commit A a => longer",
            "$c; CommitNoOp A => must-commit",
            "$a; VoteBlock A a2 => unknown-block",
            "$in; +propose:X:g2; RegisterProposal A propose:X:g2; $on; VoteBlock A g2 => round",
            "$a; VoteBlock A a; $x; $on; VoteBlock A a => voted",
            "$t; AdvanceRoundTC A t1; $on; $no; InitTC A; ProposeBlockNoOp A; +propose:X:g2; RegisterProposal A propose:X:g2; $on; VoteBlock A g2 => justified",
            "$a; $no => must-vote",
            "DishonestStep A vote:X:a:1 => dishonest",
            "DishonestStep X vote:A:G:0; DishonestStep X timeout:X:2:forged => forgery",
            "+vote:X:a:1; Deliver A vote:X:a:1 => in-flight",
            "WaitUntil 0 => time",
            "+vote:X:a:1; WaitUntil 9; WaitUntil 10 => delta",
        ],
    );
}

#[test]
fn toychain() {
    let block = |(id, parent, txs, ok)| json!({"type": "block", "id": id, "parent": parent, "txs": txs, "proof_ok": ok});
    let mut lines = vec![json!({"protocol": "toychain", "nodes": ["A", "B"]})];
    lines.extend(
        [
            ("a", "G", vec!["t"], true),
            ("b", "a", vec![], true),
            ("c", "G", vec![], false),
        ]
        .map(block),
    );
    check(
        &lines,
        &[("$t", "Tx A t; Deliver A tx:t A")],
        &[
            "Mint A b => parent",
            "Tx A t; Mint A a => txs",
            "Mint A c => proof",
            "$t; Deliver B inv:G,t A; Deliver A getdata:t B; Deliver B tx:t A; Deliver B tx:t A; Deliver B tx:t A => in-flight",
            "$t; Mint A a; Deliver A block:a A; Deliver B inv:a,G A; Deliver B inv:a,G,t A => in-flight",
        ],
    );
}

#[test]
fn proof_of_stake() {
    let block = |(id, parent, slot, baker)| json!({"type": "block", "id": id, "parent": parent, "slot": slot, "baker": baker});
    let mut lines = vec![
        json!({"protocol": "pos-nsb", "nodes": ["A", "X"], "dishonest": ["X"], "winners": {"1": ["A"], "2": ["A"]}}),
    ];
    lines.extend([("a", "G", 1, "A"), ("b", "G", 2, "A"), ("x", "G", 1, "X")].map(block));
    check(
        &lines,
        &[],
        &[
            "Receive; Receive => phase",
            "Bake a => phase",
            "Receive; Bake b => slot",
            "Receive; Bake , => winners",
            "Receive; Bake a,a => winners",
            "Receive; Bake a; NextSlot; Receive; Bake b => longest",
            "Flood X x => phase",
            "Receive; Flood A x => dishonest",
            "Receive; Flood X a => forgery",
            "Receive; NextSlot => phase",
        ],
    );
}
