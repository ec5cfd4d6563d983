"""Run by hand: two Lodestar nodes that never meet both finalize, and 48 validators sign on both.

.ci/lodestar/install target/lodestar && target/venv/bin/python tests/python/devnet_fork.py
"""

import json
import tempfile
from pathlib import Path

from devnet import BeaconNode, Devnet, Watch, checkpoint_root
from product import audit, run

SIDES = {"left": range(0, 56), "right": range(8, 64)}
BOTH = {str(index) for index in SIDES["left"] if index in SIDES["right"]}


def main(net):
    nodes = [BeaconNode(net, name) for name in SIDES]
    for node in nodes:
        node.wait()
        net.validators(f"{node.name}-validators", node, SIDES[node.name])
    watch = Watch(net, nodes)
    net.until("both nodes finalize", lambda: all(node.finalized()["height"] >= 2 for node in nodes))
    raised = net.until("watch raises the fork", lambda: watch.alarms("fork"))[0]

    dump, evidence = net.folder / "dump", net.folder / "evidence"
    done = run("fetch", *(f"--node={node.url}" for node in nodes), "--last=2", "--out", dump)
    assert done.returncode == 0, done.stderr.decode()
    report = audit(dump, "--verify=all", "--export-slashings", evidence)
    chains = [node.chain() for node in nodes]
    for fork in [raised, *report["forks"]]:
        owners = [
            [checkpoint_root(c, fork[side]["height"]) == fork[side]["root"] for c in chains]
            for side in ["left", "right"]
        ]
        assert sorted(owners) == [[False, True], [True, False]], fork
        assert 3 * len(fork["culprits"]) >= 64 and set(fork["culprits"]) <= BOTH, fork
    assert report["verdict"] == "fork" and {offender["validator"] for offender in report["offenders"]} <= BOTH

    # With more than two slashings in its pool, this version makes no blocks.
    slashing = json.loads((evidence / "slashing-0001.json").read_text())
    guilty = set.intersection(*(set(half["attesting_indices"]) for half in slashing.values()))
    nodes[0].post("/eth/v1/beacon/pool/attester_slashings", slashing)
    assert net.until("the first export is slashed", nodes[0].slashed) == guilty
    watch.stop()
    print(f"{len(raised['culprits'])} culprits, {len(report['offenders'])} offenders, {len(guilty)} slashed.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Devnet(Path(folder)) as devnet:
        main(devnet)
