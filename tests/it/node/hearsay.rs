//! A stream that carries what its node has not validated, as Prysm's does.

use std::collections::BTreeSet;

use serde_json::json;

use super::chain::{Block, Chain, Node};
use super::watcher::Watcher;
use super::*;

/// The branch's blocks before this slot leave a stall that the later ones end.
const IN_THE_STALL: u64 = 72;

fn finalized(report: &Value) -> BTreeSet<u64> {
    list(report)
        .iter()
        .map(|at| at["height"].as_u64().unwrap())
        .collect()
}

fn saved_votes(dump: &Folder) -> usize {
    let files = all_files(dump.path())
        .into_iter()
        .filter(|file| file.contains("/votes/") && file.ends_with(".zst"));
    let text = |file| zstd::decode_all(std::fs::File::open(file).unwrap()).unwrap();
    files.flat_map(text).filter(|byte| *byte == b'\n').count()
}

#[test]
#[cfg(unix)]
fn votes_that_no_block_included_finalize_only_once_verified() {
    let chain = Chain::load(SIGNED_FORK);
    let branch = chain.branch(&chain.tips()[1].root);
    let head = branch
        .iter()
        .find(|block| block.slot < IN_THE_STALL)
        .unwrap();
    let (node, dump) = (Node::at(&chain, head), Folder::new());
    let server = node.start();
    let mut watcher = Watcher::start(&[&server], &dump, &[]);
    let stall = watcher.wait_for("stall", 1).remove(0);
    wait_for("a sound recording", || dump.audit(&[])["complete"] == true);
    let before = dump.audit(&[]);

    // Everyone seems to vote from the stall's start to epoch 7, and on to 8.
    let checkpoint = |epoch: u64| {
        let block = branch.iter().find(|block| block.slot <= epoch * 8).unwrap();
        json!({"epoch": epoch.to_string(), "root": block.root})
    };
    let real: Vec<_> = branch
        .iter()
        .flat_map(|block: &&Block| block.attestations())
        .collect();
    let of_epoch = |epoch: u64| {
        real.iter()
            .filter(move |vote| vote["data"]["target"] == checkpoint(epoch))
    };
    let justified = of_epoch(7).next().unwrap()["data"]["source"].clone();
    let mut junk = Vec::new();
    for (epoch, source) in [(7, justified), (8, checkpoint(7))] {
        for vote in of_epoch(epoch) {
            let mut bits = const_hex::decode(vote["aggregation_bits"].as_str().unwrap()).unwrap();
            let (last, rest) = bits.split_last_mut().unwrap();
            rest.fill(0xff);
            *last = 0xff >> last.leading_zeros();
            let mut forged = vote.clone();
            (forged["aggregation_bits"], forged["data"]["source"]) =
                (json!(const_hex::encode_prefixed(bits)), source.clone());
            forged["signature"] = real.last().unwrap()["signature"].clone();
            junk.push(forged);
        }
    }
    let changes: [fn(&mut Value); 5] = [
        |vote| vote["aggregation_bits"] = json!("0xffffffffff01"),
        |vote| vote["committee_bits"] = json!("0x0f"),
        |vote| vote["data"]["slot"] = json!("8000000"),
        |vote| {
            (vote["data"]["slot"], vote["data"]["target"]["epoch"]) =
                (json!("8000000"), json!("1000000"))
        },
        |vote| {
            (
                vote["data"]["beacon_block_root"],
                vote["data"]["target"]["root"],
            ) = (json!(hash(9)), json!(hash(9)))
        },
    ];
    for change in changes {
        junk.push(junk[0].clone());
        change(junk.last_mut().unwrap());
    }
    junk.iter()
        .for_each(|vote| server.emit("attestation", vote));
    wait_for("the junk", || saved_votes(&dump) == junk.len());
    watcher.stop();

    assert_eq!(watcher.alarms("stall"), [stall]);
    assert_eq!(
        finalized(&json!(watcher.alarms("finalized"))),
        finalized(&before["finalized"])
    );
    assert!(watcher.alarms("offence").is_empty());
    for flags in [&[][..], &["--verify", "all"]] {
        let after = dump.audit(flags);
        for key in [
            "complete",
            "status",
            "justified",
            "finalized",
            "offenders",
            "undecided",
        ] {
            assert_eq!(after[key], before[key], "{key}: {}", notes(&after));
        }
        assert_mentions(&notes(&after), &["set aside"]);
    }
}

/// With headers in place of blocks, every vote is hearsay.
#[test]
fn sound_votes_from_a_stream_do_finalize_among_forgeries() {
    let chain = Chain::load(SIGNED_FORK);
    let (node, dump) = (Node::at(&chain, &chain.blocks[29]), Folder::new());
    let server = node.start_with(|request| {
        request
            .path
            .contains("/blocks/")
            .then(|| server::Reply::status(404))
    });
    let watcher = Watcher::start(&[&server], &dump, &[]);
    let votes: Vec<_> = chain.blocks[..30]
        .iter()
        .flat_map(Block::attestations)
        .collect();
    for vote in &votes {
        let mut forged = vote.clone();
        forged["signature"] = chain.blocks[40].attestations()[0]["signature"].clone();
        server.emit("attestation", &forged);
    }
    wait_for("the forgeries, headers and keys", || {
        let states = all_files(dump.path())
            .into_iter()
            .filter(|file| file.contains("/states/"));
        saved_votes(&dump) == votes.len() && states.count() == 4
    });
    assert_eq!(dump.audit(&[])["finalized"], json!([]));
    assert!(watcher.alarms("finalized").is_empty());
    votes
        .iter()
        .for_each(|vote| server.emit("attestation", vote));
    wait_for("epoch 2", || {
        finalized(&json!(watcher.alarms("finalized"))).contains(&2)
    });
    assert!(finalized(&dump.audit(&[])["finalized"]).contains(&2));
}
