"""Against Lodestar: a live chain of version 1.5.1, and the state transition of 1.46.0 for the forks since.

A slow machine misses slots, and may stall the chain by itself. So nothing here depends on when a thing
happens: each step waits for its condition, and each finding is held against the node's own state.
"""

import json
import re
import subprocess
from hashlib import sha256
from types import SimpleNamespace

import pytest
from beacon_node import Node, chain_named
from devnet import CLIENT, ENVIRONMENT, SLOTS, TOOLS, BeaconNode, Devnet, Watch, checkpoint_root, free_port, request
from eth_consensus_specs.fulu import minimal as spec
from eth_consensus_specs.utils import bls
from product import REPOSITORY, SHARED, accused, audit, run
from test_specification import expected, files, from_json, load, to_json

STEADY, THIRD = range(0, 42), range(42, 64)
ROOT = "0x" + "ab" * 32
CURVE_ORDER = 0x73EDA753299D7D483339D80809A1D80553BDA402FFFE5BFEFFFFFFFF00000001


def signed_vote(node, validator, source, target):
    """For blocks that do not exist, with the validator's public interop key."""
    data = {"slot": str(target * SLOTS), "index": "0", "beacon_block_root": ROOT}
    data |= {"source": {"epoch": str(source), "root": ROOT}, "target": {"epoch": str(target), "root": ROOT}}
    forks = [fork for fork in node.get("/eth/v1/config/fork_schedule") if int(fork["epoch"]) <= target]
    genesis = node.get("/eth/v1/beacon/genesis")["genesis_validators_root"]
    domain = spec.compute_domain(
        spec.DOMAIN_BEACON_ATTESTER, spec.Version(forks[-1]["current_version"]), spec.Root(genesis)
    )
    secret = int.from_bytes(sha256(int(validator).to_bytes(32, "little")).digest(), "little") % CURVE_ORDER
    signature = bls.Sign(secret, spec.compute_signing_root(from_json(spec.AttestationData, data), domain))
    return {"attesting_indices": [validator], "data": data, "signature": "0x" + bytes(signature).hex()}


def finalizes_past(net, node, watch, epoch):
    def agreed():
        own = node.finalized()
        return own["height"] > epoch and any(alarm | own == alarm for alarm in watch.alarms("finalized"))

    net.until(f"the node finalizes past epoch {epoch}, and watch says the same", agreed)


def open_stalls(watch):
    return {
        start for start, ongoing in {str(s["from"]): s["ongoing"] for s in watch.alarms("stall")}.items() if ongoing
    }


def stall(net, node, watch):
    """Returns an epoch in which the third did not vote."""
    net.kill("third")
    silent = net.epoch() + 1

    def agreed():
        if net.epoch() <= silent or not open_stalls(watch):
            return False
        # The votes can finalize one epoch more than the chain's own rules do.
        own, raised = node.finalized()["height"], watch.alarms("stall")[-1]
        return net.epoch() - own > 4 and raised["ongoing"] and raised["from"]["height"] - own in (0, 1)

    net.until("finality is stalled, for the node and for watch", agreed)
    return silent


def promtool(*arguments, text=None):
    command = [TOOLS / "prometheus/usr/bin/promtool", "check", *arguments]
    done = subprocess.run(command, input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def check_metrics(net, port):
    """In a stall. The manual's alert rules must parse, and name only metrics that are served."""

    def shows_the_stall():
        text = request(port, "/metrics")[1]
        values = {name: float(value) for name, value in re.findall(r"^finality_audit_(\w+)\S* (\S+)$", text, re.M)}
        is_short = values.get("participation_ratio", 1) < 2 / 3
        return is_short and values["stalls"] == 1 and values["epochs_since_finality"] > 4 and text

    text = net.until("the metrics show the stall", shows_the_stall)
    promtool("metrics", text=text)
    rules = re.search(r"```yaml\n(.*?)```", (REPOSITORY / "docs/node.md").read_text(), re.S)[1]
    (net.folder / "rules.yaml").write_text(rules)
    promtool("rules", net.folder / "rules.yaml")
    assert all(re.search(rf"^{name}\b", text, re.M) for name in re.findall(r"finality_audit_\w+", rules))


def included(watch, validators):
    """One of the validators, with the source and target of a vote of its own: the other half of a made-up offence."""
    rows = [f"{validator},{ROOT},0,{ROOT},100000\n" for validator in validators]
    report = audit(
        watch.dump, "-", stdin="".join(["validator,source,source_height,target,target_height\n", *rows]).encode()
    )
    offender = report["offenders"][0]
    return offender["validator"], *(offender["surround"][1][end]["height"] for end in ["source", "target"])


def offend(net, node, watch, silent):
    """Two validators each sign a vote that conflicts with one that their own client cast. Returns them."""
    surrounder, source, _ = included(watch, THIRD)
    double_voter, *link = included(watch, STEADY)
    votes = [signed_vote(node, double_voter, *link), signed_vote(node, surrounder, source - 1, silent)]
    (net.folder / "votes.jsonl").write_text("".join(json.dumps(vote) + "\n" for vote in votes))
    report = audit(watch.dump, net.folder / "votes.jsonl", "--export-slashings", net.folder / "evidence")
    assert (accused(report, "double"), accused(report, "surround")) == ([double_voter], [surrounder])
    for path in (net.folder / "evidence").glob("*.json"):
        node.post("/eth/v1/beacon/pool/attester_slashings", json.loads(path.read_text()))
    return double_voter, surrounder


def restart(net, node):
    """The node forgets its recent blocks and has no peer to ask, so they are handed back to it."""
    for name in ["steady", "third"]:
        net.kill(name)
    chain = node.chain()
    net.kill(node.name)
    node.start()
    node.wait()
    head = int(node.get("/eth/v1/beacon/headers/head")["header"]["message"]["slot"])
    for block in chain.values():
        if int(block["message"]["slot"]) > head:
            node.post("/eth/v1/beacon/blocks", block)
    net.validators("steady", node, STEADY)
    net.validators("third", node, THIRD)
    return max(int(block["message"]["slot"]) for block in chain.values()) // SLOTS


def test_watch_and_fetch_agree_with_a_live_node_through_a_stall_two_slashings_and_a_restart(tmp_path):
    with Devnet(tmp_path) as net:
        node = BeaconNode(net, "node")
        node.wait()
        net.validators("steady", node, STEADY)
        net.validators("third", node, THIRD)
        metrics = free_port()
        watch = Watch(net, [node], f"--metrics=127.0.0.1:{metrics}")
        finalizes_past(net, node, watch, 1)

        silent = stall(net, node, watch)
        check_metrics(net, metrics)
        double_voter, surrounder = offend(net, node, watch, silent)
        net.validators("third", node, THIRD)
        net.until("the node slashes both", lambda: node.slashed() == {double_voter, surrounder})
        net.until("watch raises both", lambda: {at["validator"] for at in watch.alarms("offence")} == node.slashed())
        finalizes_past(net, node, watch, silent)
        net.until("every stall has an end", lambda: not open_stalls(watch))

        last_epoch = restart(net, node)
        finalizes_past(net, node, watch, last_epoch)
        net.until("every stall has an end", lambda: not open_stalls(watch))
        watch.stop()
        assert "gap: there is no event stream" in watch.said()

        done = run("fetch", "--node", node.url, "--last=1000", "--out", tmp_path / "fetched")
        assert done.returncode == 0, done.stderr.decode()
        for name in ["steady", "third"]:
            net.kill(name)
        chain, finalized = node.chain(), node.finalized()["height"]

    for alarm in watch.alarms("finalized"):
        assert alarm["height"] > finalized or alarm["root"] == checkpoint_root(chain, alarm["height"])
    offences = sorted((alarm["kind"], alarm["validator"], alarm["signatures"]) for alarm in watch.alarms("offence"))
    assert offences == [("double", double_voter, "valid"), ("surround", surrounder, "valid")]
    assert not watch.alarms("fork") and not watch.alarms("double_proposal")
    for dump in [watch.dump, tmp_path / "fetched"]:
        report = audit(dump, "--verify=all")
        assert (accused(report, "double"), accused(report, "surround")) == ([double_voter], [surrounder])
        assert any(stall["from"]["height"] < silent < stall["to"]["height"] for stall in report["stalls"])
        agreements = {row["agreement"] for row in report["chain"] if row["recorded"]}
        assert "confirmed" in agreements and "flagged" not in agreements, report["chain"]
    assert not audit(watch.dump)["complete"]


def judge(chain, fork, slashings, tmp_path):
    """Lodestar's state transition, on the chain's last state."""
    (tmp_path / "state.ssz").write_bytes(load(SimpleNamespace(decode_bytes=bytes), files(chain, "states")[-1]))
    lines = (SHARED / "chains" / chain / "dump/config.yaml").read_text().splitlines()
    config = {key: value for key, _, value in (line.partition(": ") for line in lines) if "_FORK_" in key}
    command = [TOOLS / "node24/bin/node", TOOLS / "judge/slash.js", fork, tmp_path / "state.ssz", *slashings]
    config = json.dumps(config)
    return subprocess.run(command, input=config, env=ENVIRONMENT, capture_output=True, text=True)


@pytest.mark.parametrize("chain, fork", [("double-fork", "fulu"), ("surround-fork", "fulu"), ("gloas-fork", "gloas")])
def test_the_state_transition_accepts_every_exported_slashing(chain, fork, tmp_path):
    evidence = tmp_path / "evidence"
    report = audit(SHARED / "chains" / chain / "dump", "--export-slashings", evidence)
    for pattern, guilty in [
        ("*.json", {*expected(chain)["double"], *expected(chain)["surround"]}),
        ("proposers/*.json", {proposer["validator"] for proposer in report["proposers"]}),
    ]:
        done = judge(chain, fork, sorted(evidence.glob(pattern)), tmp_path)
        assert done.returncode == 0, done.stderr
        assert set(json.loads(done.stdout)) == guilty

    forged = json.loads((evidence / "slashing-0001.json").read_text())
    forged["attestation_1"]["signature"] = forged["attestation_2"]["signature"]
    (tmp_path / "forged.json").write_text(json.dumps(forged))
    assert "attestation0 is invalid" in judge(chain, fork, [tmp_path / "forged.json"], tmp_path).stderr


def test_a_client_that_imports_a_merged_file_refuses_an_old_vote(tmp_path):
    """The export is stale: the chain shows later votes of its key."""

    class Genesis(Node):
        def data(self, parts, query):
            return super().data(parts, query) | {"genesis_fork_version": "0x00000001"}

    chain = chain_named("healthy")
    node, state = Genesis(chain, chain.tips[0]), chain.states[0]
    key, root = to_json(state.validators[5].pubkey), to_json(state.genesis_validators_root)
    record = {"pubkey": key, "signed_blocks": [], "signed_attestations": [{"source_epoch": "0", "target_epoch": "1"}]}
    metadata = {"interchange_format_version": "5", "genesis_validators_root": root}
    (tmp_path / "stale.json").write_text(json.dumps({"metadata": metadata, "data": [record]}))
    done = run("keys", tmp_path / "stale.json", SHARED / "chains/healthy/dump", "--merge", tmp_path / "merged.json")
    assert done.returncode == 0, done.stderr.decode()

    def client(*arguments):
        done = subprocess.run([*CLIENT, *arguments], cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout.split()

    def answers(name):
        command = [TOOLS / "client/node_modules/.bin/lodestar", "validator", "slashing-protection", "import"]
        client(*command, "--network=dev", f"--dataDir={name}", f"--file={name}.json", f"--beaconNodes={node.url}")
        return client(TOOLS / "client/would-sign.mjs", f"{name}/validator-db", key, "3:4", "20:21")

    assert answers("stale") == ["signed", "signed"]
    old, new = answers("merged")
    assert "LOWER_BOUND" in old and new == "signed"
