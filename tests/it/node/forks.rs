//! Nodes at an upgrade. `tests/python/test_node.py` has one in a fork that is not known here.

use serde_json::json;

use super::chain::{Chain, Node};
use super::server::Reply;
use super::watcher::Watcher;
use super::*;

/// With one more fork in its spec.
fn scheduling(node: &Node, epoch: u64) -> Server {
    let Reply::Whole(_, _, spec) = node.answer("/eth/v1/config/spec") else {
        unreachable!()
    };
    let mut spec: Value = serde_json::from_slice(&spec).unwrap();
    spec["data"]["GLOAS_FORK_VERSION"] = json!("0x07000001");
    spec["data"]["GLOAS_FORK_EPOCH"] = json!(epoch.to_string());
    node.start_with(move |request| {
        request
            .path
            .ends_with("/spec")
            .then(|| Reply::json(spec.to_string()))
    })
}

#[test]
fn a_postponed_fork_makes_no_other_network_but_one_that_has_passed_does() {
    let (node, dump) = (Node::new(&Chain::load(SIGNED_FORK), 1), Folder::new());
    let [early, late, past] = [1000, 2000, 3].map(|epoch| scheduling(&node, epoch));
    for nodes in [&[&early][..], &[&late], &[&early, &late]] {
        said(fetch(nodes, &dump, &["--epochs", "1..4"]), 0);
        complete_audit(&dump);
    }
    for (nodes, out) in [(&[&past][..], &dump), (&[&late, &past], &Folder::new())] {
        assert_mentions(
            &said(fetch(nodes, out, &["--epochs", "1..4"]), 2),
            &["another network"],
        );
    }
}

#[test]
#[ignore = "reads ../shared"]
fn watch_goes_through_every_upgrade_without_losing_a_block() {
    for name in ["upgrades", "gloas-fork"] {
        let (chain, dump) = (
            Chain::load(&shared(&format!("chains/{name}/dump"))),
            Folder::new(),
        );
        let (node, branch) = (
            Node::at(&chain, &chain.blocks[0]),
            chain.branch(&chain.tips()[0].root),
        );
        let server = node.start();
        let watcher = Watcher::start(&[&server], &dump, &[]);
        wait_for("the first block", || saved_blocks(&dump) == 1);
        branch
            .iter()
            .rev()
            .for_each(|block| node.announce(&server, block));
        wait_for("every block", || saved_blocks(&dump) == branch.len());
        wait_for("finality", || {
            watcher
                .alarms("finalized")
                .iter()
                .any(|at| at["height"].as_u64() > Some(4))
        });
        wait_for("a whole dump", || {
            dump.audit(&["--verify", "all"])["complete"] == true
        });
    }
}
