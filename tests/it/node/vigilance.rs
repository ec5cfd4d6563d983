//! `watch` is held up by no request, and is never blind in silence.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use serde_json::json;

use super::chain::{Chain, Node};
use super::server::{Reply, Request};
use super::watch::vote;
use super::watcher::Watcher;
use super::*;

/// Longer than any test waits.
const NEVER: [&str; 2] = ["--timeout", "3600"];

#[test]
fn a_request_or_a_node_that_hangs_holds_up_nothing_else() {
    let (chain, dump) = (Chain::load(SIGNED_FORK), Folder::new());
    let (node, stuck) = (
        Node::at(&chain, &chain.blocks[0]),
        format!("/blocks/{}", chain.blocks[11].root),
    );
    let server = node.start_with(move |Request { path, .. }| {
        (path.ends_with("/states/16") || path.ends_with(&stuck)).then_some(Reply::Silence)
    });
    let dead = Server::start(|_| Reply::Silence);
    let watcher = Watcher::start(&[&dead, &server], &dump, &NEVER);
    wait_for("the first block", || saved_blocks(&dump) == 1);
    let branch = chain.branch(&chain.tips()[1].root);
    branch
        .iter()
        .rev()
        .for_each(|block| node.announce(&server, block));
    wait_for("every other block", || {
        saved_blocks(&dump) == branch.len() - 1
    });
    let last = list(&chain.report["finalized"]).last().unwrap();
    wait_for("the last finalization", || {
        watcher
            .alarms("finalized")
            .iter()
            .any(|at| at["root"] == last["root"])
    });
    for mark in [1, 2] {
        server.emit("single_attestation", &vote(&chain, 5, (13, 14), mark));
    }
    watcher.wait_for("offence", 1);
    assert_incomplete(&dump, &[&chain.blocks[11].root]);
}

#[test]
fn falling_behind_and_catching_up_are_told() {
    let (chain, dump) = (Chain::load(SIGNED_FORK), Folder::new());
    let (node, is_failing) = (
        Node::at(&chain, &chain.blocks[9]),
        Arc::new(AtomicBool::new(false)),
    );
    let fails = is_failing.clone();
    let server = node.start_with(move |request| {
        (fails.load(SeqCst) && request.path.contains("/blocks/")).then(|| Reply::status(404))
    });
    let watcher = Watcher::start(&[&server], &dump, &[]);
    wait_for("the first blocks", || saved_blocks(&dump) == 10);
    is_failing.store(true, SeqCst);
    node.announce(&server, &chain.blocks[19]);
    watcher.wait_to_say("watch is 10 slots behind the head");
    is_failing.store(false, SeqCst);
    // Not announced: the head is asked for, too.
    *node.head.lock().unwrap() = chain.blocks[20].root.clone();
    watcher.wait_to_say("Caught up with");
}

#[test]
fn a_stream_that_is_open_but_silent_is_told_and_is_a_gap_once_the_head_moves() {
    let (chain, dump) = (Chain::load(SIGNED_FORK), Folder::new());
    let node = Node::at(&chain, &chain.blocks[9]);
    let server = node.start();
    let watcher = Watcher::start(&[&server], &dump, &["--timeout", "2"]);
    let hears = |part: &str| {
        wait_for(part, || {
            server.emit("head", &json!({}));
            watcher.said().contains(part)
        });
    };
    hears("warning: heard nothing from");
    *node.head.lock().unwrap() = chain.blocks[19].root.clone();
    hears("open but silent while its head moved on");
    node.announce(&server, &chain.blocks[20]);
    hears("Hearing from");
}

#[test]
fn dropped_events_name_the_clients_queue() {
    let (chain, dump) = (Chain::load(SIGNED_FORK), Folder::new());
    let stream = b"HTTP/1.1 200 OK\r\n\r\n: error - dropped 3 messages\n\n";
    let server = Node::at(&chain, &chain.blocks[9]).start_with(|Request { path, .. }| match () {
        () if path.contains("/events") => Some(Reply::Raw(stream.into())),
        () => path
            .ends_with("/version")
            .then(|| Reply::data(json!({"version": "Lighthouse/v5.3.0"}))),
    });
    Watcher::start(&[&server], &dump, &[])
        .wait_to_say("(Lighthouse: raise --http-sse-capacity-multiplier)");
}

fn scrape(watcher: &Watcher, path: &str) -> String {
    watcher.wait_to_say("/metrics.");
    let said = watcher.said();
    let address = said
        .split("metrics at http://")
        .nth(1)
        .unwrap()
        .split('/')
        .next()
        .unwrap();
    let (mut stream, mut text) = (TcpStream::connect(address).unwrap(), String::new());
    write!(stream, "GET {path} HTTP/1.1\r\nHost: {address}\r\n\r\n").unwrap();
    stream.read_to_string(&mut text).unwrap();
    text
}

#[test]
fn a_stall_and_its_end_are_raised_across_a_restart_and_shown_in_the_metrics() {
    let (chain, dump) = (Chain::load(SIGNED_FORK), Folder::new());
    let (node, flags) = (
        Node::at(&chain, &chain.blocks[0]),
        ["--metrics", "127.0.0.1:0"],
    );
    let (server, branch) = (node.start(), chain.branch(&chain.tips()[1].root));
    let shows = |watcher: &Watcher, lines: &[&str]| {
        for line in lines {
            wait_for(line, || {
                scrape(watcher, "/metrics").contains(&format!("\nfinality_audit_{line}"))
            });
        }
    };
    let first = Watcher::start(&[&server], &dump, &flags);
    wait_for("the first block", || saved_blocks(&dump) == 1);
    let (early, late): (Vec<_>, Vec<_>) = branch
        .iter()
        .rev()
        .copied()
        .partition(|block| block.slot < 72);
    early.iter().for_each(|block| node.announce(&server, block));
    let start = first.wait_for("stall", 1).remove(0);
    assert_eq!(start["ongoing"], true);
    assert!(!list(&start["causes"]).is_empty(), "{start}");
    assert_mentions(
        start["text"].as_str().unwrap(),
        &["of all stake went absent"],
    );
    let since = format!(
        "epochs_since_finality {}\n",
        8 - start["from"]["height"].as_u64().unwrap()
    );
    shows(
        &first,
        &["stalls 1\n", &since, "participation_ratio 0.", "gaps 0\n"],
    );
    assert!(scrape(&first, "/other").starts_with("HTTP/1.1 404"));
    drop(first);

    let second = Watcher::start(&[&server], &dump, &flags);
    late.iter().for_each(|block| node.announce(&server, block));
    let end = second.wait_for("stall", 1).remove(0);
    assert_eq!(
        (&end["from"], &end["ongoing"]),
        (&start["from"], &json!(false))
    );
    for mark in [1, 2] {
        server.emit("single_attestation", &vote(&chain, 5, (13, 14), mark));
    }
    shows(
        &second,
        &[
            "stalls 0\n",
            "gaps 1\n",
            "offences_total{kind=\"double\"} 1\n",
        ],
    );

    let taken = server.url.trim_start_matches("http://");
    assert_mentions(
        &refusal(&[
            "watch",
            "--node",
            &server.url,
            "--out",
            dump.path(),
            "--metrics",
            taken,
        ]),
        &["--metrics cannot listen"],
    );
}
