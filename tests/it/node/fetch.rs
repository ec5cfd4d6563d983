//! What `fetch` saves from nodes that work.

use std::io::Read;
use std::sync::Arc;

use serde_json::{Value, json};

use super::chain::{Chain, Node};
use super::server::{Reply, Server};
use super::*;

fn nodes(chain: &Arc<Chain>) -> Vec<Server> {
    (0..chain.tips().len())
        .map(|nth| Node::new(chain, nth).start())
        .collect()
}

#[track_caller]
pub fn assert_same_findings(report: &Value, chain: &Chain) {
    for key in ["verdict", "justified", "finalized", "votes"] {
        assert_eq!(report[key], chain.report[key], "{key}");
    }
    for offence in ["double", "surround"] {
        assert_eq!(accused(report, offence), accused(&chain.report, offence));
    }
    let pick = |report: &Value, items: &str, keys: [&str; 3]| {
        Vec::from_iter(
            list(&report[items])
                .iter()
                .map(|item| keys.map(|key| item[key].clone())),
        )
    };
    for (items, keys) in [
        ("links", ["target", "stake", "total_stake"]),
        ("forks", ["culprits", "culprit_stake", "bound"]),
    ] {
        assert_eq!(pick(report, items, keys), pick(&chain.report, items, keys));
    }
}

#[test]
fn two_nodes_give_the_fork_without_a_state_for_each_epoch() {
    let (chain, dump) = (Chain::load(SIGNED_FORK), Folder::new());
    let nodes = nodes(&chain);
    let text = said(
        fetch(&[&nodes[0], &nodes[1]], &dump, &["--epochs", "0..14"]),
        0,
    );
    assert_mentions(
        &text,
        &[
            "Cost: about",
            &format!("{} blocks on 2 branches", chain.blocks.len()),
        ],
    );
    assert_same_findings(&complete_audit(&dump), &chain);
    assert!(files_in(dump.join("states")).len() < 10);
    let requests = nodes.iter().flat_map(Server::requests);
    assert!(
        requests
            .into_iter()
            .all(|request| request.head.starts_with("GET "))
    );

    said(
        fetch(
            &[&nodes[0], &nodes[1]],
            &dump,
            &["--epochs", "0..14", "--states", "all"],
        ),
        0,
    );
    assert_eq!(complete_audit(&dump)["links"], chain.report["links"]);
    // The chain has two more, from after each branch's last block.
    assert_eq!(files_in(dump.join("states")).len(), 18);
}

#[test]
#[ignore = "reads ../shared"]
fn every_shared_chain_gives_its_verdict_and_culprits() {
    for name in [
        "double-fork",
        "healthy",
        "stall",
        "surround-fork",
        "upgrades",
    ] {
        let (chain, dump) = (
            Chain::load(&shared(&format!("chains/{name}/dump"))),
            Folder::new(),
        );
        said(
            fetch(&Vec::from_iter(&nodes(&chain)), &dump, &["--last", "100"]),
            0,
        );
        let (report, expected) = (
            complete_audit(&dump),
            read_json(shared(&format!("chains/{name}/expected.json"))),
        );
        assert_same_findings(&report, &chain);
        assert_eq!(report["verdict"], expected["verdict"]);
        assert_eq!(json!(accused(&report, "double")), expected["double"]);
    }
}

#[test]
fn every_head_of_one_node_is_followed() {
    let chain = Chain::load(SIGNED_FORK);
    let mut node = Node::new(&chain, 1);
    node.knows_all = true;
    let entry = |block: &super::chain::Block| json!({"slot": block.slot, "block_root": block.root, "parent_root": block.parent});
    let tree =
        json!({"fork_choice_nodes": Vec::from_iter(chain.blocks.iter().map(entry))}).to_string();
    let by_fork_choice = node.start_with(move |request| match request.path.rsplit('/').next()? {
        "heads" => Some(Reply::status(405)),
        "fork_choice" => Some(Reply::json(tree.clone())),
        _ => None,
    });
    for server in [node.start(), by_fork_choice] {
        let dump = Folder::new();
        said(fetch(&[&server], &dump, &["--epochs", "0..14"]), 0);
        assert_same_findings(&complete_audit(&dump), &chain);
    }
}

#[test]
fn a_range_takes_its_first_checkpoint_and_the_next_epochs_blocks() {
    let (chain, dump) = (Chain::load(SIGNED_FORK), Folder::new());
    let node = Node::new(&chain, 1).start();
    said(fetch(&[&node], &dump, &["--epochs", "8..10"]), 0);
    let branch = chain.branch(&chain.tips()[1].root);
    let first = branch.iter().find(|block| block.slot <= 64).unwrap().slot;
    let wanted = branch
        .iter()
        .filter(|block| (first..88).contains(&block.slot));
    assert_eq!(files_in(dump.join("blocks")).len(), wanted.count());
    let report = complete_audit(&dump);
    assert!(
        list(&report["justified"])
            .iter()
            .any(|at| at["height"] == 9)
    );
}

#[test]
fn a_range_after_the_split_reaches_back_to_it() {
    let (chain, dump) = (Chain::load(SIGNED_FORK), Folder::new());
    let nodes = nodes(&chain);
    let text = said(
        fetch(&[&nodes[0], &nodes[1]], &dump, &["--epochs", "7..13"]),
        0,
    );
    assert_mentions(&text, &["part after slot 31", "epochs 3..13"]);
    assert_eq!(
        complete_audit(&dump)["forks"][0]["culprits"],
        chain.report["forks"][0]["culprits"]
    );
}

#[test]
fn a_node_that_lags_does_not_widen_the_range() {
    let (chain, dump) = (Chain::load(SIGNED_FORK), Folder::new());
    let nodes = [Node::at(&chain, &chain.blocks[9]), Node::new(&chain, 1)].map(|node| node.start());
    let text = said(fetch(&[&nodes[0], &nodes[1]], &dump, &["--last", "3"]), 0);
    assert_mentions(&text, &["adds nothing", "SAVED: epochs 10..13"]);
    complete_audit(&dump);
}

#[test]
fn a_dry_run_gives_the_cost_and_writes_nothing() {
    let (node, dump) = (
        Node::new(&Chain::load(SIGNED_FORK), 1).start(),
        Folder::new(),
    );
    let run = |flags: &[&str]| {
        json(
            &[
                &[
                    "fetch",
                    "--node",
                    &node.url,
                    "--out",
                    dump.path(),
                    "--last",
                    "3",
                ],
                flags,
            ]
            .concat(),
        )
    };
    let plan = run(&["--dry-run"]);
    assert_eq!(plan["epochs"], json!({"start": 10, "end": 13}));
    assert_eq!(
        (all_files(dump.path()).len(), node.count("/states/")),
        (0, 0)
    );
    let [estimated, received] = [&plan["estimated_bytes"], &run(&[])["received_bytes"]]
        .map(|bytes| bytes.as_u64().unwrap());
    assert!(
        (received / 3..received * 3).contains(&estimated),
        "{estimated} for {received}"
    );
}

#[test]
fn explain_asks_a_node_in_one_command_and_leaves_nothing_behind() {
    let (chain, dump, temporary) = (Chain::load(SIGNED_FORK), Folder::new(), Folder::new());
    let branch = chain.branch(&chain.tips()[1].root);
    let node = Node::at(&chain, branch.iter().find(|block| block.slot < 72).unwrap()).start();
    let mut command = binary();
    command
        .args(["explain", "--node", &node.url])
        .env("TMPDIR", temporary.path());
    assert_mentions(&said(command.output().unwrap(), 0), &["STALLED"]);
    assert!(all_files(temporary.path()).is_empty());

    let asked = json(&["explain", "--node", &node.url, "--keep", dump.path()]);
    assert!(!list(&asked["causes"]).is_empty());
    assert_eq!(asked, json(&["explain", dump.path()]));
}

#[test]
fn keys_asks_a_node_about_the_listed_validators() {
    let chain = Chain::load(SIGNED_FORK);
    let (nodes, guilty) = (nodes(&chain), accused(&chain.report, "surround"));
    let innocent = (0..)
        .map(|index: u32| index.to_string())
        .find(|index| !guilty.contains(&index.as_str()))
        .unwrap();
    let own = Folder::new().with("keys", format!("{}\n{innocent}\n", guilty[0]));
    let report = json(&[
        "keys",
        "--node",
        &nodes[0].url,
        "--node",
        &nodes[1].url,
        "--only",
        &own.join("keys"),
    ]);
    let status = |index: &str| {
        list(&report["keys"])
            .iter()
            .find(|key| key["validator"] == index)
            .unwrap()["status"]
            .clone()
    };
    assert_eq!(
        [status(guilty[0]), status(&innocent)],
        ["slashable", "clean"]
    );
}

#[test]
fn there_is_no_default_node_or_range() {
    assert_mentions(
        &refusal(&["fetch", "--last", "1", "--out", "x"]),
        &["--node"],
    );
    assert_mentions(&refusal(&["watch", "--out", "x"]), &["--node"]);
    assert_mentions(
        &refusal(&["fetch", "--node", "x", "--out", "x"]),
        &["--epochs", "--last"],
    );
    assert_mentions(
        &refusal(&["fetch", "--node", "x", "--out", "x", "--epochs", "3..3"]),
        &["A below B"],
    );
}

/// The recording has headers, attestations and lists, but no blocks and no states.
fn sepolia(path: &str) -> Option<Reply> {
    let read =
        |name: &str| std::fs::read(shared(&format!("real/api/sepolia-electra-run/{name}"))).ok();
    let parsed = |name: String| serde_json::from_slice::<Value>(&read(&name)?).ok();
    let slot_of = |id: &str| {
        let has_root = |slot: &u64| {
            parsed(format!("headers/{slot}.json"))
                .is_some_and(|header| header["data"]["root"] == id)
        };
        id.replace("head", "7688028")
            .parse()
            .ok()
            .or_else(|| (7_687_982..=7_688_028).find(has_root))
    };
    let parts: Vec<_> = path.split(['/', '?', '=']).skip(3).collect();
    Some(match parts[..] {
        ["config", "spec"] => Reply::json(read("spec.json")?),
        ["beacon", "genesis"] => Reply::json(read("genesis.json")?),
        ["node", "syncing"] => super::chain::syncing(false),
        ["beacon", "headers", id] => Reply::json(read(&format!("headers/{}.json", slot_of(id)?))?),
        ["beacon", "blocks", id, "attestations"] => {
            Reply::json(read(&format!("attestations/{}.json", slot_of(id)?))?)
        }
        ["beacon", "states", "7688000", "validators"] => {
            let mut answer = Vec::new();
            flate2::read::GzDecoder::new(&read("validators-7688000.json.gz")?[..])
                .read_to_end(&mut answer)
                .ok()?;
            Reply::json(answer)
        }
        ["beacon", "states", _, "committees", "epoch", epoch] => {
            let slots = (epoch.parse::<u64>().ok()? * 32..).take(32);
            let answers = slots.filter_map(|slot| parsed(format!("committees/{slot}.json")));
            Reply::data(
                answers
                    .flat_map(|answer| list(&answer["data"]).to_vec())
                    .collect(),
            )
        }
        _ => return None,
    })
}

#[test]
#[ignore = "reads ../shared"]
fn recorded_sepolia_answers_give_their_link_and_say_what_they_lack() {
    let (node, dump) = (
        Server::start(|request| sepolia(&request.path).unwrap_or(Reply::status(404))),
        Folder::new(),
    );
    let text = said(fetch(&[&node], &dump, &["--last", "1"]), 0);
    assert_mentions(
        &text,
        &["on sepolia", "INCOMPLETE", "its attestations were saved"],
    );
    let report = dump.audit(&["--verify", "all"]);
    let link = list(&report["links"]).last().unwrap();
    assert_eq!(
        (&link["target"]["height"], &link["voters"]),
        (&json!(240_250), &json!(1556))
    );
    assert_mentions(
        &notes(&report),
        &["that count were verified", "any slashing in it is missing"],
    );
    assert!(!notes(&report).contains("could not be decoded"));
}
