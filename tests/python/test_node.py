"""`fetch` and `watch` against nodes that speak only JSON, serve no states, or need TLS."""

import json
import ssl
import subprocess
from contextlib import contextmanager

import pytest
import trustme
from beacon_node import Node, chain_named
from product import BINARY, SHARED, accused, audit, run
from test_specification import expected, to_json


def no_states(path):
    return 403 if "/debug/" in path else None


def fetch(nodes, out, *flags, code=0):
    done = run("fetch", *(f"--node={node.url}" for node in nodes), "--out", out, *(flags or ["--last=100"]))
    assert done.returncode == code, done.stderr.decode()
    return " ".join((done.stderr + done.stdout).decode().split())


@contextmanager
def watching(nodes, out):
    """Gives the alarms as they come."""
    command = [
        BINARY,
        "watch",
        *(f"--node={node.url}" for node in nodes),
        "--out",
        out,
        "--format=json",
        "--duration=180",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as watcher:
        try:
            yield map(json.loads, watcher.stdout)
        finally:
            watcher.terminate()
            watcher.communicate()
    assert watcher.returncode == 0


def assert_same_findings(name, out):
    found, wanted = audit(out, "--verify=all"), audit(SHARED / "chains" / name / "dump")
    assert found["complete"], found["notes"]
    assert (found["verdict"], accused(found, "double")) == (expected(name)["verdict"], expected(name)["double"])
    for key in ["justified", "finalized", "votes"]:
        assert found[key] == wanted[key]
    for items, key in [("links", "stake"), ("links", "total_stake"), ("forks", "culprits"), ("forks", "culprit_stake")]:
        assert [item[key] for item in found[items]] == [item[key] for item in wanted[items]]
    return found


@pytest.mark.parametrize("refusals", [[None, None], [no_states, no_states], [None, no_states]])
def test_two_nodes_give_the_double_fork(refusals, tmp_path):
    chain = chain_named("double-fork")
    fetch(
        [Node(chain, tip, refuses or (lambda path: None)) for tip, refuses in zip(chain.tips, refusals, strict=True)],
        tmp_path,
    )
    report = assert_same_findings("double-fork", tmp_path)
    assert (tmp_path / "states").exists() == (None in refusals)
    assert any(
        row["agreement"] == "confirmed" and "finality" in row["file"] for row in report["chain"] if row["recorded"]
    )
    assert not any("unknown branch" in note for note in report["notes"])


def test_two_nodes_give_the_gloas_fork(tmp_path):
    chain = chain_named("gloas-fork")
    fetch([Node(chain, tip) for tip in chain.tips], tmp_path)
    assert_same_findings("gloas-fork", tmp_path)


class InLaterFork(Node):
    """From epoch 3 on, its blocks and states have shapes that no version knows."""

    def data(self, parts, query):
        data = super().data(parts, query)
        match parts:
            case ["config", "spec"]:
                return data | {"ZETA_FORK_EPOCH": "3", "ZETA_FORK_VERSION": data["FULU_FORK_VERSION"]}
            case ["beacon", "blocks", _] if data and int(data["message"]["slot"]) >= 24:
                data["message"]["body"]["zeta_proof"] = data["message"]["body"].pop("execution_payload")["block_hash"]
            case ["debug", "beacon", "states", _] if data and int(data["slot"]) >= 24:
                return {"slot": data["slot"]}
        return data


def test_a_fork_that_is_not_known_here_is_fetched_and_watched_as_json(tmp_path):
    chain = chain_named("double-fork")
    nodes = [InLaterFork(chain, tip) for tip in chain.tips]
    said = fetch(nodes, tmp_path / "fetched")
    assert "does not know the fork `zeta`" in said and "warning" not in said
    assert_same_findings("double-fork", tmp_path / "fetched")
    assert f"({len(chain.blocks)} from an earlier run)" in fetch(nodes, tmp_path / "fetched")

    for node, tip in zip(nodes, chain.tips, strict=True):
        node.tip = chain.branch(tip)[1]
    with watching(nodes, tmp_path / "watched") as alarms:
        for node, tip in zip(nodes, chain.tips, strict=True):
            node.tip = tip
            node.events.put(("block", {"slot": str(max(chain.branch(tip))), "block": tip}))
        fork = next(alarm for alarm in alarms if alarm["event"] == "fork")
    assert set(fork["culprits"]) <= set(expected("double-fork")["double"])
    assert len(list((tmp_path / "watched/blocks").glob("*.block.json"))) > len(chain.blocks) / 2


def test_lists_follow_the_stakes_through_a_leak(tmp_path):
    chain = chain_named("stall")
    fetch([Node(chain, chain.tips[0], no_states)], tmp_path)
    assert_same_findings("stall", tmp_path)
    assert len(list((tmp_path / "validators").iterdir())) < len(chain.states)


def test_a_close_link_without_its_state_is_a_gap(tmp_path):
    chain = chain_named("stall")
    pruned = Node(chain, chain.tips[0], lambda path: 404 if "/states/" in path and "/160" not in path else None)
    assert "too close to two thirds" in fetch([pruned], tmp_path, "--epochs=3..20")
    assert not audit(tmp_path)["complete"]
    fetch([Node(chain, chain.tips[0])], tmp_path, "--epochs=3..20")
    assert audit(tmp_path)["complete"]


def test_a_shortened_validator_list_gives_no_finality(tmp_path):
    class Shortening(Node):
        def data(self, parts, query):
            data = super().data(parts, query)
            return data[:50] if parts[-1] == "validators" else data

    chain = chain_named("double-fork")
    fetch([Shortening(chain, chain.tips[0], no_states)], tmp_path, "--epochs=1..3")
    report = audit(tmp_path)
    assert (report["complete"], report["finalized"]) == (False, [])


def test_https_needs_a_trusted_certificate(tmp_path):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    chain = chain_named("double-fork")
    node = Node(chain, chain.tips[0], tls=tls)
    assert "--ca-file" in fetch([node], tmp_path / "dump", "--epochs=1..3", code=2)
    fetch([node], tmp_path / "dump", "--epochs=1..3", "--ca-file", tmp_path / "ca.pem")
    assert audit(tmp_path / "dump", "--verify=all")["complete"]


@pytest.mark.parametrize("refuses", [lambda path: None, no_states])
def test_gossip_alone_leads_watch_to_the_other_branch(refuses, tmp_path):
    """One node passes on both branches' aggregates, and announces no block."""
    chain, wanted = chain_named("double-fork"), audit(SHARED / "chains/double-fork/dump")
    node = Node(chain, chain.tips[0], refuses, knows_all=True)
    for block in chain.blocks.values():
        for attestation in block.message.body.attestations:
            node.events.put(("attestation", to_json(attestation)))
    offenders, forks = set(), []
    with watching([node], tmp_path) as alarms:
        for alarm in alarms:
            if alarm["event"] == "offence":
                assert alarm["signatures"] == "valid"
                offenders.add(alarm["validator"])
            forks += [alarm] * (alarm["event"] == "fork")
            if forks and len(offenders) == len(wanted["offenders"]):
                break
    assert offenders == set(expected("double-fork")["double"])
    assert forks[0]["culprits"] == wanted["forks"][0]["culprits"]
    report = audit(tmp_path, "--verify=all")
    assert (report["verdict"], report["complete"]) == ("fork", True), report["notes"]
