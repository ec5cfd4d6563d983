//! `fetch`, against nodes that fail.

use std::collections::HashMap;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use serde_json::json;

use super::chain::{Chain, Node, syncing};
use super::server::{Reply, Request, Server};
use super::*;

const RANGE: [&str; 2] = ["--epochs", "1..3"];

fn setting() -> (Arc<Chain>, Node, Folder) {
    let chain = Chain::load(SIGNED_FORK);
    let node = Node::new(&chain, 1);
    (chain, node, Folder::new())
}

/// Answers 404 for the blocks of `slots`, by slot and by root, on the routes that contain `route`.
fn hiding(
    chain: &Chain,
    slots: std::ops::Range<u64>,
    route: &'static str,
) -> impl Fn(&Request) -> Option<Reply> + use<> {
    let hidden = chain
        .blocks
        .iter()
        .filter(|block| slots.contains(&block.slot));
    let ids: Vec<_> = hidden
        .flat_map(|block| [format!("/{}", block.slot), format!("/{}", block.root)])
        .collect();
    move |Request { path, .. }| {
        (path.contains(route) && ids.iter().any(|id| path.ends_with(id)))
            .then(|| Reply::status(404))
    }
}

#[test]
fn passing_errors_and_cut_replies_are_retried() {
    let (_, node, dump) = setting();
    let (inner, tries) = (node.clone(), Mutex::new(HashMap::new()));
    let server = node.start_with(move |request| {
        let mut tries = tries.lock().unwrap();
        let kind = tries.len() % 6;
        let Reply::Whole(200, headers, body) = inner.answer(&request.path) else {
            return None;
        };
        let (length, half) = (body.len(), &body[..body.len() / 2]);
        let cut = |framing: String| {
            Reply::Raw(
                [
                    format!("HTTP/1.1 200 OK\r\n{headers}{framing}\r\n").as_bytes(),
                    half,
                ]
                .concat(),
            )
        };
        tries
            .insert(request.path.clone(), ())
            .is_none()
            .then(|| match kind {
                0 => Reply::status(500),
                1 => Reply::status(503),
                2 => Reply::status(429),
                3 => cut(format!("Content-Length: {length}\r\n")),
                4 => cut("Connection: close\r\n".into()),
                _ => Reply::Raw(Vec::new()),
            })
    });
    said(
        fetch(&[&server], &dump, &["--epochs", "1..3", "--jobs", "16"]),
        0,
    );
    complete_audit(&dump);
}

#[test]
fn retry_after_is_waited_for_and_requests_at_once_are_bounded() {
    let (_, node, dump) = setting();
    let asked = Arc::new(Mutex::new(Vec::new()));
    let (open, most) = (AtomicUsize::new(0), Arc::new(AtomicUsize::new(0)));
    let (times, peak) = (asked.clone(), most.clone());
    let server = node.start_with(move |request| {
        peak.fetch_max(open.fetch_add(1, SeqCst) + 1, SeqCst);
        std::thread::sleep(Duration::from_millis(5));
        open.fetch_sub(1, SeqCst);
        let mut times = times.lock().unwrap();
        request
            .path
            .ends_with("headers/12")
            .then(|| times.push(Instant::now()))?;
        (times.len() == 1).then(|| Reply::with_header(429, "Retry-After: 2"))
    });
    said(
        fetch(&[&server], &dump, &["--epochs", "1..3", "--jobs", "2"]),
        0,
    );
    let asked = asked.lock().unwrap();
    assert!(asked[1] - asked[0] >= Duration::from_secs(2));
    assert!(most.load(SeqCst) <= 2);
}

#[test]
fn a_route_that_keeps_failing_is_told_and_leaves_gaps() {
    let (_, node, _) = setting();
    let huge = || Reply::Raw(b"HTTP/1.1 200 OK\r\nContent-Length: 99999999999\r\n\r\n".into());
    type Fault = fn() -> Reply;
    let faults: [(Fault, &str); 5] = [
        (|| Reply::status(502), "502"),
        (|| Reply::Silence, "timed out"),
        (huge, "larger than the limit"),
        (
            || Reply::json("<html>"),
            "not what the Beacon API describes",
        ),
        (
            || Reply::with_header(429, "Retry-After: Fri, 01 Jan 2100 00:00:00 GMT"),
            "Retry-After",
        ),
    ];
    for (fault, cause) in faults {
        let (server, dump) = (
            node.start_with(move |request| request.path.contains("/blocks/").then(fault)),
            Folder::new(),
        );
        let text = said(
            fetch(
                &[&server],
                &dump,
                &["--epochs", "1..3", "--retries", "0", "--timeout", "2"],
            ),
            0,
        );
        assert_mentions(&text, &["warning", &server.url, cause]);
        assert_incomplete(&dump, &["24 gaps"]);
        assert!(!files_in(dump.join("states")).is_empty());
    }
}

#[test]
fn an_endless_reply_is_cut_off() {
    let endless = [&b"HTTP/1.1 200 OK\r\n\r\n"[..], &vec![b' '; 17 << 20]].concat();
    let server = Server::start(move |_| Reply::Raw(endless.clone()));
    assert_mentions(
        &said(fetch(&[&server], &Folder::new(), &RANGE), 2),
        &["limit of 16 MiB"],
    );
}

#[test]
fn a_node_that_takes_only_one_accept_header_is_served() {
    let (_, node, dump) = setting();
    let server = node.start_with(|request| {
        (request.path.contains("/v2/") && request.head.contains("json")).then(|| Reply::status(406))
    });
    said(fetch(&[&server], &dump, &RANGE), 0);
    complete_audit(&dump);
}

#[test]
fn blocks_are_found_by_root_alone_and_by_slot_alone() {
    let (_, node, _) = setting();
    let by_root =
        |request: &Request| request.path.ends_with("/12") || request.path.ends_with("/31");
    let by_slot = |request: &Request| request.path.contains("/0x");
    for refuses in [by_root, by_slot] {
        let (server, dump) = (
            node.start_with(move |request| refuses(request).then(|| Reply::status(404))),
            Folder::new(),
        );
        said(fetch(&[&server], &dump, &RANGE), 0);
        complete_audit(&dump);
        assert_eq!(files_in(dump.join("blocks")).len(), 24);
    }
}

#[test]
fn a_hidden_block_is_a_gap_until_another_run_fills_it() {
    let (chain, node, _) = setting();
    // In the middle, at an epoch's start, as the range's last block, and with only its body hidden.
    for (slot, route) in [(12, "/"), (16, "/"), (31, "/"), (12, "/blocks/")] {
        let (server, dump) = (
            node.start_with(hiding(&chain, slot..slot + 1, route)),
            Folder::new(),
        );
        let root = &chain
            .blocks
            .iter()
            .find(|block| block.slot == slot)
            .unwrap()
            .root;
        assert_mentions(
            &said(fetch(&[&server], &dump, &RANGE), 0),
            &["INCOMPLETE", "gap", root],
        );
        assert_incomplete(&dump, &[root]);
        said(fetch(&[&node.start()], &dump, &RANGE), 0);
        complete_audit(&dump);
    }
}

#[test]
fn a_block_that_does_not_hash_to_its_root_is_not_saved() {
    let (chain, node, dump) = setting();
    let (root, mut forged) = (chain.blocks[11].root.clone(), chain.blocks[11].ssz.clone());
    forged[200] ^= 1;
    let ids = [root.clone(), "12".into()].map(|id| format!("/blocks/{id}"));
    let server = node.start_with(move |request| {
        ids.iter()
            .any(|id| request.path.ends_with(id))
            .then(|| Reply::ssz(&forged))
    });
    said(fetch(&[&server], &dump, &RANGE), 0);
    assert_incomplete(&dump, &[&root]);
}

#[test]
fn pruning_is_said_plainly() {
    let (chain, node, _) = setting();
    for hidden in [0..14, 0..60] {
        let text = said(
            fetch(
                &[&node.start_with(hiding(&chain, hidden, "/"))],
                &Folder::new(),
                &RANGE,
            ),
            2,
        );
        assert_mentions(&text, &["pruned"]);
    }
    let (dump, stateless) = (
        Folder::new(),
        node.start_with(|request| {
            request
                .path
                .split_once("/states/")
                .filter(|(_, id)| *id != "head")
                .map(|_| Reply::status(404))
        }),
    );
    assert_mentions(
        &said(fetch(&[&stateless], &dump, &RANGE), 2),
        &["pruned the states", "archive node"],
    );
    assert_incomplete(&dump, &["could not be decoded"]);
}

#[test]
fn a_recent_state_stands_in_for_pruned_ones() {
    let (_, node, dump) = setting();
    let server = node.start_with(|Request { path, .. }| {
        (path.contains("/states/") && !path.ends_with("/96")).then(|| Reply::status(404))
    });
    assert_mentions(
        &said(fetch(&[&server], &dump, &["--epochs", "2..3"]), 0),
        &["pruned the state of epoch 2, 3"],
    );
    let report = dump.audit(&["--verify", "all"]);
    assert_mentions(
        &notes(&report),
        &["Stakes were assumed", "that count were verified"],
    );
    assert!(!notes(&report).contains("could not be decoded"));
}

#[test]
fn a_state_of_another_branch_is_not_taken() {
    let (chain, node, dump) = setting();
    let other = Node::new(&chain, 0);
    let server = node.start_with(move |request| {
        request
            .path
            .contains("/states/")
            .then(|| other.answer(&request.path))
    });
    said(fetch(&[&server], &dump, &["--epochs", "6..7"]), 2);
    assert!(
        !all_files(dump.path())
            .iter()
            .any(|file| file.contains("/states/"))
    );
}

#[test]
fn syncing_is_said_plainly() {
    let (chain, _, dump) = setting();
    let behind = Node::at(&chain, &chain.blocks[19])
        .start_with(|request| request.path.ends_with("syncing").then(|| syncing(true)));
    assert_mentions(
        &said(fetch(&[&behind], &dump, &["--epochs", "5..6"]), 2),
        &["still syncing", "head in epoch 2"],
    );
    assert_mentions(
        &said(fetch(&[&behind], &dump, &RANGE), 2),
        &["still syncing", "slot 20"],
    );
    assert_incomplete(&dump, &["still syncing"]);
    said(fetch(&[&Node::new(&chain, 1).start()], &dump, &RANGE), 0);
    complete_audit(&dump);
}

#[test]
fn another_network_is_refused_before_anything_is_written() {
    let (_, node, dump) = setting();
    let genesis = json!({"genesis_time": "1", "genesis_validators_root": hash(7)});
    let foreign = node.start_with(move |request| {
        request
            .path
            .ends_with("genesis")
            .then(|| Reply::data(genesis.clone()))
    });
    let own = node.start();
    assert_mentions(
        &said(fetch(&[&own, &foreign], &dump, &RANGE), 2),
        &["another network", &own.url],
    );
    said(fetch(&[&own], &dump, &RANGE), 0);
    let by_hand = Folder::new()
        .with(
            "state",
            std::fs::read(&files_in(dump.join("states"))[0]).unwrap(),
        )
        .with(".lock", "");
    for dump in [dump, by_hand] {
        let before = all_files(dump.path());
        assert_mentions(
            &said(fetch(&[&foreign], &dump, &RANGE), 2),
            &["another network than the dump", &hash(7)],
        );
        assert_eq!(all_files(dump.path()), before);
    }
}

#[test]
fn a_killed_run_is_incomplete_and_a_second_resumes() {
    let (_, node, dump) = setting();
    let (served, stalls) = (AtomicUsize::new(0), Arc::new(AtomicBool::new(true)));
    let is_stalled = stalls.clone();
    let server = node.start_with(move |request| {
        (request.path.contains("/blocks/0x")
            && served.fetch_add(1, SeqCst) >= 10
            && is_stalled.load(SeqCst))
        .then_some(Reply::Silence)
    });
    let mut command = Command::new(env!("CARGO_BIN_EXE_finality-audit"));
    command
        .args(["fetch", "--node", &server.url, "--out", dump.path()])
        .args(RANGE);
    let mut child = command.stderr(Stdio::null()).spawn().unwrap();
    wait_for("four stalled requests", || server.count("/blocks/0x") == 14);
    assert_mentions(
        &said(fetch(&[&server], &dump, &RANGE), 2),
        &["another fetch or watch"],
    );
    child.kill().unwrap();
    child.wait().unwrap();
    assert_incomplete(&dump, &["did not finish"]);

    stalls.store(false, SeqCst);
    let dump = dump.with("blocks/.partial-x", "half");
    assert_mentions(
        &said(fetch(&[&server], &dump, &RANGE), 0),
        &["24 blocks", "10 from an earlier run"],
    );
    assert_eq!(server.count("/blocks/0x"), 14 + 14);
    assert!(
        !all_files(dump.path())
            .iter()
            .any(|file| file.contains("partial"))
    );
    complete_audit(&dump);
}

#[test]
fn credentials_reach_the_node_and_nothing_else() {
    let (_, node, dump) = setting();
    let elsewhere = node.start();
    let (mode, target) = (Arc::new(AtomicUsize::new(0)), elsewhere.url.clone());
    let chosen = mode.clone();
    let mut server = Server::start(move |Request { path, head }| {
        let authorized = head.contains("Basic dXNlcjpTRUNSRVQx")
            && head.contains("x-token: SECRET4")
            && path.contains("key=SECRET3");
        match (chosen.load(SeqCst), path.strip_prefix("/moved/SECRET2")) {
            _ if !authorized => Reply::status(401),
            (0, Some(route)) => node.answer(route),
            (0, None) => Reply::with_header(307, &format!("Location: /moved{path}")),
            (1, _) => Reply::with_header(302, &format!("Location: {target}{path}")),
            (2, _) => Reply::Whole(500, String::new(), head.clone().into()),
            _ => Reply::json(head.clone()),
        }
    });
    server.url = format!(
        "{}/SECRET2?key=SECRET3",
        server.url.replace("//", "//user:SECRET1@")
    );
    let flags = [
        "--epochs",
        "1..3",
        "--retries",
        "0",
        "--header",
        "X-Token: SECRET4",
    ];
    let mut printed = said(fetch(&[&server], &dump, &flags[..4]), 2);
    assert_mentions(&printed, &["401", "--header"]);
    for (chosen, code) in [0, 2, 2, 2].into_iter().enumerate() {
        mode.store(chosen, SeqCst);
        printed += &said(fetch(&[&server], &dump, &flags), code);
    }
    printed += &said(
        fetch(
            &[&server],
            &dump,
            &["--last", "1", "--header", "Bearer SECRET4"],
        ),
        2,
    );
    assert_mentions(&printed, &["redirect"]);
    assert!(elsewhere.requests().is_empty());
    let saved = all_files(dump.path())
        .into_iter()
        .map(|file| String::from_utf8_lossy(&std::fs::read(&file).unwrap()).into_owned() + &file);
    for text in saved.chain([printed]) {
        assert!(
            !text.contains("SECRET") && !text.contains("dXNlcjp"),
            "{text}"
        );
    }
}
