//! `watch`.

use std::collections::BTreeSet;

use ethereum_hashing::{hash_fixed, hash32_concat};
use serde_json::{Value, json};

use super::chain::{Block, Chain, Node};
use super::server::{Reply, Server};
use super::watcher::Watcher;
use super::*;

/// The chains' validators have the public interop keys.
fn secret_key(validator: u64) -> blst::min_pk::SecretKey {
    const ORDER: (u128, u128) = (
        0x73ed_a753_299d_7d48_3339_d808_09a1_d805,
        0x53bd_a402_fffe_5bfe_ffff_ffff_0000_0001,
    );
    let digest = hash_fixed(&chunk(&validator.to_le_bytes()));
    let half = |at: usize| u128::from_le_bytes(*digest[at..].first_chunk().unwrap());
    let mut key = (half(16), half(0));
    while key >= ORDER {
        let (low, borrow) = key.1.overflowing_sub(ORDER.1);
        key = (key.0 - ORDER.0 - u128::from(borrow), low);
    }
    blst::min_pk::SecretKey::from_bytes(&[key.0.to_be_bytes(), key.1.to_be_bytes()].concat())
        .unwrap()
}

fn chunk(bytes: &[u8]) -> [u8; 32] {
    std::array::from_fn(|at| bytes.get(at).copied().unwrap_or(0))
}

/// A `SingleAttestation` from `source` to `target`, whose roots are all made of the byte `mark`.
pub fn vote(chain: &Chain, validator: u64, (source, target): (u64, u64), mark: u8) -> Value {
    let pair = |left: [u8; 32], right: [u8; 32]| hash32_concat(&left, &right);
    let (number, root, zero) = (|n: u64| chunk(&n.to_le_bytes()), [mark; 32], [0; 32]);
    let left = pair(
        pair(number(target * 8), zero),
        pair(root, pair(number(source), root)),
    );
    let right = pair(pair(pair(number(target), root), zero), pair(zero, zero));
    let fork = pair(chunk(&[6, 0, 0, 1]), chain.genesis_validators_root());
    let message = pair(
        pair(left, right),
        chunk(&[&[1, 0, 0, 0], &fork[..28]].concat()),
    );
    let signature = secret_key(validator).sign(
        &message,
        b"BLS_SIG_BLS12381G2_XMD:SHA-256_SSWU_RO_POP_",
        &[],
    );
    let at = |epoch: u64| json!({"epoch": epoch.to_string(), "root": hash(mark)});
    let data = json!({"slot": (target * 8).to_string(), "index": "0", "beacon_block_root": hash(mark), "source": at(source), "target": at(target)});
    json!({"committee_index": "0", "attester_index": validator.to_string(), "data": data, "signature": const_hex::encode_prefixed(signature.compress())})
}

fn announce(server: &Server, block: &Block) {
    server.emit(
        "block",
        &json!({"slot": block.slot.to_string(), "block": block.root}),
    );
}

/// A node whose head is at slot 20, so that votes for later epochs conflict with none of its blocks.
fn quiet() -> (std::sync::Arc<Chain>, Server, Folder) {
    let chain = Chain::load(SIGNED_FORK);
    let server = Node::at(&chain, &chain.blocks[19]).start();
    (chain, server, Folder::new())
}

/// Two nodes grow a branch each, while they are watched.
#[cfg(unix)]
fn watch_both_branches(dump: &str) {
    let (chain, dump) = (Chain::load(dump), Folder::new());
    let nodes = [0, 1].map(|_| Node::at(&chain, &chain.blocks[0]));
    let servers = nodes.each_ref().map(Node::start);
    let mut watcher = Watcher::start(&[&servers[0], &servers[1]], &dump, &[]);
    wait_for("the first state", || {
        all_files(dump.path())
            .iter()
            .any(|file| file.contains("/states/0-"))
    });
    let grow = |slots: std::ops::Range<u64>| {
        for block in chain
            .blocks
            .iter()
            .filter(|block| slots.contains(&block.slot))
        {
            for ((node, server), tip) in nodes.iter().zip(&servers).zip(chain.tips()) {
                if chain
                    .branch(&tip.root)
                    .iter()
                    .any(|own| own.root == block.root)
                {
                    *node.head.lock().unwrap() = block.root.clone();
                    announce(server, block);
                }
            }
        }
    };
    grow(2..28);
    watcher.wait_for("finalized", 1);
    assert!(watcher.alarms("offence").is_empty() && watcher.alarms("fork").is_empty());
    grow(28..u64::MAX);

    let (expected, fork) = (&chain.report, &watcher.wait_for("fork", 1)[0]);
    watcher.wait_for("offence", list(&expected["offenders"]).len());
    watcher.wait_for("finalized", list(&expected["finalized"]).len());
    watcher.stop();
    assert_eq!(fork["culprits"], expected["forks"][0]["culprits"]);
    let named = |kind| {
        accused(expected, kind)
            .into_iter()
            .map(move |validator| format!("{kind} {validator}"))
    };
    assert_eq!(
        watcher.offences(),
        Vec::from_iter(BTreeSet::from_iter(
            named("double").chain(named("surround"))
        ))
    );
    assert!(
        watcher
            .alarms("offence")
            .iter()
            .all(|alarm| alarm["signatures"] == "valid")
    );
    assert_eq!(
        watcher.alarms("double_proposal").len(),
        list(&expected["proposers"]).len()
    );
    assert_eq!(
        watcher.alarms("stall").is_empty(),
        list(&expected["stalls"]).is_empty()
    );
    assert_eq!(
        BTreeSet::from_iter(names(&json!(watcher.alarms("finalized")))),
        BTreeSet::from_iter(names(&expected["finalized"]))
    );
    assert_eq!(complete_audit(&dump)["forks"], expected["forks"]);
}

#[test]
#[cfg(unix)]
fn a_surround_fork_is_raised_as_its_blocks_arrive() {
    watch_both_branches(SIGNED_FORK);
}

#[test]
#[cfg(unix)]
#[ignore = "reads ../shared"]
fn the_double_fork_is_raised_as_its_blocks_arrive() {
    watch_both_branches(&shared("chains/double-fork/dump"));
}

#[test]
fn gossip_accuses_only_with_valid_signatures() {
    let (chain, server, dump) = quiet();
    let watcher = Watcher::start(&[&server], &dump, &[]);
    let mut forged = vote(&chain, 2, (3, 4), 2);
    forged["attester_index"] = json!("1");
    // Before any state is saved, there is no key to tell a forgery by.
    for event in [
        vote(&chain, 1, (3, 4), 1),
        vote(&chain, 1, (3, 4), 1),
        forged,
        vote(&chain, 5, (3, 4), 1),
        vote(&chain, 5, (3, 4), 2),
    ] {
        server.emit("single_attestation", &event);
    }
    assert_eq!(watcher.wait_for("offence", 1)[0]["signatures"], "valid");
    assert_eq!(watcher.offences(), ["double 5"]);

    // The forgery hides no real offence, and a slashing counts like its two votes.
    server.emit("single_attestation", &vote(&chain, 1, (3, 4), 2));
    let halves = [(3, 9), (4, 5)].map(|link| {
        let single = vote(&chain, 7, link, 1);
        json!({"attesting_indices": ["7"], "data": single["data"], "signature": single["signature"]})
    });
    server.emit(
        "attester_slashing",
        &json!({"attestation_1": halves[0], "attestation_2": halves[1]}),
    );
    watcher.wait_for("offence", 3);
    assert_eq!(watcher.offences(), ["double 1", "double 5", "surround 7"]);
    assert_eq!(accused(&dump.audit(&[]), "double"), ["1", "5"]);
}

#[test]
fn only_an_offence_of_ones_own_keys_ends_the_watch() {
    let (chain, server, dump) = quiet();
    let key = |validator| const_hex::encode_prefixed(secret_key(validator).sk_to_pk().compress());
    let list = Folder::new().with("keys", format!("{}\n9\n{}\n", key(5), key(5000)));
    let flags = ["--only", &list.join("keys"), "--fail-on", "slashable"];
    let mut first = Watcher::start(&[&server], &dump, &flags);
    first.wait_to_say("no index is known for 1 key of --only");
    for (validator, mark) in [(1, 1), (1, 2), (5, 1), (5, 2)] {
        server.emit("single_attestation", &vote(&chain, validator, (3, 4), mark));
    }
    assert_eq!(
        (first.exit_code(), first.offences()),
        (Some(1), vec!["double 5".into()])
    );

    let mut again = Watcher::start(&[&server], &dump, &flags);
    assert_eq!(again.exit_code(), Some(1));
    assert_mentions(
        &again.said(),
        &["an earlier run raised an offence (double 5)"],
    );
    let everyone = Watcher::start(&[&server], &dump, &[]);
    everyone.wait_for("offence", 1);
    assert_eq!(everyone.offences(), ["double 1"]);
}

#[test]
fn after_a_kill_earlier_votes_still_count_and_alarms_do_not_repeat() {
    let (chain, server, dump) = quiet();
    let first = Watcher::start(&[&server], &dump, &[]);
    for epoch in 4..14 {
        server.emit(
            "single_attestation",
            &vote(&chain, 1, (epoch - 1, epoch), 1),
        );
    }
    for mark in [1, 2] {
        server.emit("single_attestation", &vote(&chain, 2, (3, 20), mark));
    }
    first.wait_for("offence", 1);
    drop(first);

    let dump = dump.with(".watch/5.json.zst", "damaged");
    let second = Watcher::start(&[&server], &dump, &[]);
    for (link, mark) in [((4, 5), 2), ((3, 3000), 1)] {
        server.emit("single_attestation", &vote(&chain, 1, link, mark));
    }
    second.wait_for("offence", 2);
    assert_eq!(second.offences(), ["double 1", "surround 1"]);
    assert_incomplete(&dump, &["watch was not running"]);
}

#[test]
fn a_broken_stream_is_a_gap_and_its_blocks_are_made_up_for() {
    let (chain, dump) = (Chain::load(SIGNED_FORK), Folder::new());
    let node = Node::at(&chain, &chain.blocks[9]);
    let server = node.start();
    let watcher = Watcher::start(&[&server], &dump, &[]);
    server.emit("single_attestation", &vote(&chain, 1, (3, 4), 1));
    wait_for("the first state", || {
        all_files(dump.path())
            .iter()
            .any(|file| file.contains("/states/"))
    });
    *node.head.lock().unwrap() = chain.blocks[29].root.clone();
    server.end_streams();
    server.emit("single_attestation", &vote(&chain, 1, (3, 4), 2));
    watcher.wait_for("offence", 1);
    wait_for("30 blocks", || {
        all_files(&dump.join("blocks"))
            .iter()
            .filter(|file| file.ends_with(".ssz"))
            .count()
            == 30
    });
    assert_mentions(&watcher.said(), &["gap: there is no event stream"]);
    assert_incomplete(&dump, &["no event stream", "between"]);
}

#[test]
fn a_bad_event_and_an_unserved_block_are_gaps_and_spoil_nothing() {
    let (chain, server, dump) = quiet();
    let watcher = Watcher::start(&[&server], &dump, &[]);
    server.emit(
        "attestation",
        &json!({"aggregation_bits": "0x01", "data": {"slot": "x"}}),
    );
    announce(&server, &chain.blocks[25]);
    wait_for("two gaps", || watcher.said().matches("gap:").count() == 2);
    assert_incomplete(&dump, &["2 gaps", "announced"]);
}

#[test]
fn a_node_with_fewer_topics_or_no_stream_is_still_followed() {
    let chain = Chain::load(SIGNED_FORK);
    let node = Node::at(&chain, &chain.blocks[29]);
    for (refused, status, warning) in [
        ("single_attestation", 400, "no topic single_attestation"),
        ("events", 501, "only its blocks"),
    ] {
        let (server, dump) = (
            node.start_with(move |request| {
                request
                    .path
                    .contains(refused)
                    .then(|| Reply::status(status))
            }),
            Folder::new(),
        );
        let watcher = Watcher::start(&[&server], &dump, &[]);
        watcher.wait_for("finalized", 1);
        watcher.wait_to_say(warning);
        // Older blocks may still be on their way.
        wait_for("all blocks", || {
            let report = dump.audit(&[]);
            lacks(&report).len() == usize::from(status != 400)
        });
    }
}

#[test]
fn votes_beyond_the_history_are_left_to_the_audit() {
    let (chain, server, dump) = quiet();
    let watcher = Watcher::start(&[&server], &dump, &["--history", "8"]);
    let votes = (10..30).map(|epoch| (epoch % 10, (epoch - 1, epoch), 1));
    for (validator, link, mark) in
        [(50, (4, 5), 1)]
            .into_iter()
            .chain(votes)
            .chain([(9, (28, 29), 2)])
    {
        server.emit("single_attestation", &vote(&chain, validator, link, mark));
    }
    watcher.wait_for("offence", 1);
    for (validator, link) in [(50, (3, 30)), (8, (20, 30))] {
        server.emit("single_attestation", &vote(&chain, validator, link, 1));
    }
    watcher.wait_for("offence", 2);
    assert_eq!(watcher.offences(), ["double 9", "surround 8"]);
    assert_eq!(accused(&dump.audit(&[]), "surround"), ["8", "50"]);
}

#[test]
fn text_has_a_line_for_each_finding_in_a_fetched_dump() {
    let (chain, dump) = (Chain::load(SIGNED_FORK), Folder::new());
    let servers = [0, 1].map(|nth| Node::new(&chain, nth).start());
    said(
        fetch(&[&servers[0], &servers[1]], &dump, &["--last", "20"]),
        0,
    );
    let text = stdout(&[
        "watch",
        "--node",
        &servers[1].url,
        "--out",
        dump.path(),
        "--duration",
        "1",
    ]);
    let lines = |start| text.lines().filter(|line| line.starts_with(start)).count();
    assert_eq!(
        (
            lines("SLASHABLE: surround vote by validator"),
            lines("FORK: ")
        ),
        (47, 1)
    );
}
