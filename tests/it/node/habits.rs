//! Nodes with the habits of each client, and with routes that fail at random.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use ethereum_hashing::hash_fixed;
use serde_json::json;

use super::chain::{Chain, Node};
use super::fetch::assert_same_findings;
use super::server::{Reply, Request};
use super::watcher::Watcher;
use super::*;

const ALL: [&str; 2] = ["--epochs", "0..14"];

#[derive(Clone, Copy)]
enum Client {
    /// It answers 500 for the state at this slot, as for an empty one.
    Lodestar(u64),
    /// As it comes: no debug API, and committees whose slot and index are swapped.
    LodestarByDefault,
    /// It answers 500 for a state that is named by its root.
    Nimbus,
    /// It answers 500 for the block at this slot, whose payload it has pruned.
    Lighthouse(u64),
    /// It builds a whole state for each epoch's finality, which takes for ever.
    Prysm,
    /// It does not know the host name.
    Teku,
}

fn start(client: Client, chain: &Arc<Chain>, node: &Node) -> Server {
    let chain = chain.clone();
    node.start_with(move |Request { path, .. }| {
        let parts = Vec::from_iter(path.split(['/', '?', '=']).skip(3));
        let named = |id: &str, slot: u64| {
            let mut blocks = chain.blocks.iter().filter(|block| block.slot == slot);
            blocks.find(|block| block.root == id || slot.to_string() == id)
        };
        match (client, &parts[..]) {
            (Client::Lodestar(slot), [.., "states", id] | [_, "states", id, ..]) => {
                (*id == slot.to_string()).then(|| Reply::status(500))
            }
            (Client::LodestarByDefault, ["node", "version"]) => Some(Reply::data(json!({"version": "Lodestar/v1.5.1"}))),
            (Client::LodestarByDefault, ["debug", ..]) => Some(Reply::status(404)),
            (Client::LodestarByDefault, [.., "committees", "epoch", epoch]) => {
                let slots = (epoch.parse::<u64>().ok()? * 8..).take(8);
                let committee = |slot: u64| json!({"slot": "0", "index": slot.to_string(), "validators": ["1"]});
                Some(Reply::data(slots.map(committee).collect()))
            }
            (Client::Nimbus, [.., "states", id] | [_, "states", id, ..]) => id.starts_with("0x").then(|| Reply::status(500)),
            (Client::Lighthouse(slot), ["beacon", "blocks", id]) => named(id, slot).map(|_| Reply::status(500)),
            (Client::Lighthouse(slot), ["beacon", "blocks", id, "attestations"]) => {
                named(id, slot).map(|block| Reply::data(json!(block.attestations())))
            }
            (Client::Prysm, [.., "finality_checkpoints"]) => Some(Reply::Silence),
            (Client::Teku, _) => Some(Reply::status(403)),
            _ => None,
        }
    })
}

#[test]
fn fetch_takes_a_neighbour_of_a_state_that_fails() {
    let (chain, dump) = (Chain::load(SIGNED_FORK), Folder::new());
    let server = start(Client::Lodestar(24), &chain, &Node::new(&chain, 1));
    let text = said(fetch(&[&server], &dump, &["--epochs", "1..3"]), 0);
    assert_mentions(&text, &["warning", "/states/24 answered 500"]);
    assert!(!list(&complete_audit(&dump)["finalized"]).is_empty());
}

#[test]
fn a_side_branch_whose_states_fail_is_named_and_a_second_node_makes_up_for_it() {
    let (chain, dump) = (Chain::load(SIGNED_FORK), Folder::new());
    let mut node = Node::new(&chain, 1);
    node.knows_all = true;
    let nimbus = start(Client::Nimbus, &chain, &node);
    let text = said(fetch(&[&nimbus], &dump, &ALL), 0);
    assert_mentions(
        &text,
        &["INCOMPLETE", "committees of epoch", "answered 500"],
    );
    assert!(!text.contains("run it again"));
    said(
        fetch(&[&nimbus, &Node::new(&chain, 0).start()], &dump, &ALL),
        0,
    );
    assert_same_findings(&complete_audit(&dump), &chain);
}

#[test]
fn a_block_that_fails_gives_its_attestations_or_comes_from_a_second_node() {
    let (chain, dump) = (Chain::load(SIGNED_FORK), Folder::new());
    let (node, range) = (Node::new(&chain, 1), ["--epochs", "1..3"]);
    let lighthouse = start(Client::Lighthouse(12), &chain, &node);
    said(fetch(&[&lighthouse], &dump, &range), 0);
    assert_incomplete(&dump, &["its attestations were saved", "answered 500"]);
    let both = Folder::new();
    said(fetch(&[&lighthouse, &node.start()], &both, &range), 0);
    assert_eq!(dump.audit(&[])["links"], complete_audit(&both)["links"]);
}

#[test]
fn an_optional_route_that_hangs_is_asked_once() {
    let (chain, dump) = (Chain::load(SIGNED_FORK), Folder::new());
    let prysm = start(Client::Prysm, &chain, &Node::new(&chain, 1));
    let text = said(fetch(&[&prysm], &dump, &ALL), 0);
    assert_mentions(&text, &["finality_checkpoints timed out"]);
    assert_eq!(prysm.count("finality_checkpoints"), 1);
    complete_audit(&dump);
}

#[test]
fn the_advice_fits_what_the_node_answered() {
    let chain = Chain::load(SIGNED_FORK);
    let refusal = |client| {
        let server = start(client, &chain, &Node::new(&chain, 1));
        said(
            fetch(
                &[&server],
                &Folder::new(),
                &["--epochs", "0..2", "--retries", "0"],
            ),
            2,
        )
    };
    let text = refusal(Client::LodestarByDefault);
    assert_mentions(
        &text,
        &[
            "answered 404",
            "not what the Beacon API describes",
            "debug API",
            "--rest.namespace",
        ],
    );
    assert!(
        !text.contains("pruned") && !text.contains("Prysm"),
        "{text}"
    );
    assert_mentions(
        &refusal(Client::Teku),
        &["403", "--rest-api-host-allowlist"],
    );
}

#[test]
fn a_node_that_is_down_is_a_gap_until_it_answers() {
    let (chain, dump) = (Chain::load(SIGNED_FORK), Folder::new());
    let status = Arc::new(AtomicUsize::new(502));
    let code = status.clone();
    let down = Node::new(&chain, 0).start_with(move |_| {
        Some(code.load(SeqCst) as u16)
            .filter(|code| *code > 0)
            .map(Reply::status)
    });
    let (up, flags) = (
        Node::new(&chain, 1).start(),
        [&ALL[..], &["--retries", "0"]].concat(),
    );
    said(fetch(&[&down, &up], &dump, &flags), 0);
    assert_incomplete(&dump, &[&down.url, "did not answer"]);
    status.store(0, SeqCst);
    said(fetch(&[&down, &up], &dump, &flags), 0);
    assert_same_findings(&complete_audit(&dump), &chain);
}

#[test]
fn an_optimistic_node_is_named_in_the_audit() {
    let (chain, dump) = (Chain::load(SIGNED_FORK), Folder::new());
    let status =
        json!({"head_slot": "0", "sync_distance": "0", "is_syncing": false, "is_optimistic": true});
    let server = Node::new(&chain, 1).start_with(move |request| {
        request
            .path
            .ends_with("syncing")
            .then(|| Reply::data(status.clone()))
    });
    assert_mentions(
        &said(fetch(&[&server], &dump, &["--last", "3"]), 0),
        &["is optimistic"],
    );
    assert_mentions(&notes(&complete_audit(&dump)), &[&server.url, "optimistic"]);

    let (node, live) = (Node::at(&chain, &chain.blocks[9]), Folder::new());
    let server = node.start();
    let watcher = Watcher::start(&[&server], &live, &[]);
    server.emit(
        "block",
        &json!({"slot": "10", "block": chain.blocks[9].root, "execution_optimistic": true}),
    );
    watcher.wait_to_say("is optimistic");
    wait_for("the note", || {
        notes(&live.audit(&[])).contains("optimistic")
    });
}

#[test]
fn watch_goes_on_past_each_clients_failures() {
    let chain = Chain::load(SIGNED_FORK);
    let branch = chain.branch(&chain.tips()[1].root);
    let last = list(&chain.report["finalized"]).last().unwrap();
    for (client, warning, lacking) in [
        (Client::Lodestar(16), "/states/16 answered 500", 0),
        (Client::Lighthouse(12), "gap: block", 1),
        (Client::Prysm, "finality_checkpoints timed out", 0),
    ] {
        let (node, dump) = (Node::at(&chain, &chain.blocks[0]), Folder::new());
        let server = start(client, &chain, &node);
        let watcher = Watcher::start(&[&server], &dump, &[]);
        wait_for("the first block", || saved_blocks(&dump) == 1);
        branch
            .iter()
            .rev()
            .for_each(|block| node.announce(&server, block));
        wait_for("every block", || {
            saved_blocks(&dump) == branch.len() - lacking
        });
        wait_for("the last finalization", || {
            watcher
                .alarms("finalized")
                .iter()
                .any(|at| at["root"] == last["root"])
        });
        watcher.wait_to_say(warning);
    }
}

/// Which requests fail depends only on the seed, the node and the path.
#[test]
fn whatever_fails_for_good_the_result_is_right_or_names_its_gap() {
    let chain = Chain::load(SIGNED_FORK);
    let (mut whole, mut partial) = (0, 0);
    for seed in 0..12u8 {
        let failing = |nth: u8| {
            move |Request { path, .. }: &Request| {
                let draw = |text: &str| hash_fixed(&[&[seed, nth], text.as_bytes()].concat());
                let route = path
                    .split('/')
                    .filter(|part| part.chars().all(char::is_alphabetic));
                let fails =
                    draw(path)[0] < 6 * seed || draw(&String::from_iter(route))[0] < 3 * seed;
                let is_needed =
                    path.ends_with("spec") || path.ends_with("genesis") || path.ends_with("head");
                (fails && !is_needed).then(|| match draw(path)[1] % 4 {
                    0 => Reply::status(500),
                    1 => Reply::status(503),
                    2 => Reply::json("<html>"),
                    _ => Reply::Raw(Vec::new()),
                })
            }
        };
        let (servers, dump) = (
            [0, 1].map(|nth| Node::new(&chain, nth.into()).start_with(failing(nth))),
            Folder::new(),
        );
        let run = fetch(
            &[&servers[0], &servers[1]],
            &dump,
            &[&ALL[..], &["--retries", "0"]].concat(),
        );
        let text = String::from_utf8_lossy(&run.stderr);
        assert!(
            matches!(run.status.code(), Some(0 | 2)) && !text.contains("run it again"),
            "seed {seed}: {text}"
        );
        let report = dump.audit(&[]);
        for offence in ["double", "surround"] {
            let guilty = accused(&chain.report, offence);
            assert!(
                accused(&report, offence)
                    .iter()
                    .all(|name| guilty.contains(name)),
                "seed {seed}"
            );
        }
        if report["complete"] == true {
            whole += 1;
            for key in ["verdict", "finalized", "votes"] {
                assert_eq!(report[key], chain.report[key], "seed {seed}: {key}");
            }
            assert_eq!(
                accused(&report, "surround"),
                accused(&chain.report, "surround"),
                "seed {seed}"
            );
        } else {
            partial += 1;
            assert!(
                list(&report["note_codes"])
                    .iter()
                    .any(|note| note["lack"] == true)
            );
            assert_mentions(&text, &["warning"]);
        }
    }
    assert!(whole > 1 && partial > 1, "{whole} whole, {partial} partial");
}
