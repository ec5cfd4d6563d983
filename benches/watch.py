"""Feeds `watch` a simulated mainnet from a loopback node, and tells whether it keeps up.

    watch.py BINARY [--speed 10] [--slots 96]    # --speed 0 sends as fast as it is taken

Each slot has a single attestation from each of 32,400 validators (2,700 a second at speed 1), 16
aggregates for each of 64 committees, and a block. Their signatures are random bytes, which nothing
verifies while no one breaks a rule. At the end, one more validator signs a real double vote.
"""

import argparse
import json
import os
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from hashlib import sha256
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

import numpy as np
from eth_consensus_specs.fulu import mainnet as spec
from eth_consensus_specs.utils import bls
from numpy.typing import NDArray

REGISTRY, ACTIVE, COMMITTEES, AGGREGATORS = 2_100_000, 1_036_800, 64, 16
FIRST_EPOCH = 10
FIRST_SLOT = 32 * FIRST_EPOCH
OFFENDER, SECRET = ACTIVE, 1234
VERSION, GENESIS_ROOT = bytes([6, 0, 0, 9]), b"\x07" * 32
CONFIG = {"PRESET_BASE": "mainnet", "FULU_FORK_VERSION": "0x" + VERSION.hex(), "FULU_FORK_EPOCH": "0"}


def committees(epoch: int) -> list[NDArray[np.int64]]:
    """The specification's shuffle, for a state whose RANDAO mixes are zero."""
    seed = sha256(b"\1\0\0\0" + epoch.to_bytes(8, "little") + bytes(32)).digest()
    order, places = np.arange(ACTIVE), np.arange(ACTIVE)
    for turn in reversed(range(90)):
        salt = seed + bytes([turn])
        flip = (int.from_bytes(sha256(salt).digest()[:8], "little") % ACTIVE - places) % ACTIVE
        coins = b"".join(sha256(salt + part.to_bytes(4, "little")).digest() for part in range(ACTIVE // 256 + 1))
        swaps = np.unpackbits(np.frombuffer(coins, np.uint8), bitorder="little")[np.maximum(places, flip)]
        order = order[np.where(swaps, flip, places)]
    return np.split(order, [ACTIVE * number // (32 * COMMITTEES) for number in range(1, 32 * COMMITTEES)])


def state(latest: Any) -> bytes:
    """Put together from bytes, because the specification's objects take minutes at this size."""
    epochs = ["eligible", "activation", "exit", "withdrawable"]
    layout = [("key", "V48"), ("credentials", "V32"), ("balance", "<u8"), ("slashed", "u1")]
    validators = np.zeros(REGISTRY, layout + [(name, "<u8") for name in epochs])
    validators["key"] = np.frombuffer(os.urandom(48 * REGISTRY), "V48")
    validators["key"][OFFENDER] = bytes(bls.SkToPk(SECRET))
    validators["balance"][:ACTIVE], validators["exit"][:ACTIVE] = 32 * 10**9, 2**64 - 1
    header = spec.BeaconBlockHeader(
        slot=latest.slot,
        proposer_index=latest.proposer_index,
        parent_root=latest.parent_root,
        body_root=latest.body.hash_tree_root(),
    )
    given = {
        "genesis_time": (1).to_bytes(8, "little"),
        "genesis_validators_root": GENESIS_ROOT,
        "slot": FIRST_SLOT.to_bytes(8, "little"),
        "fork": VERSION * 2 + bytes(8),
        "latest_block_header": header.encode_bytes(),
        "validators": validators.tobytes(),
    }
    given |= dict.fromkeys(["balances", "inactivity_scores"], bytes(8 * REGISTRY))
    given |= dict.fromkeys(["previous_epoch_participation", "current_epoch_participation"], bytes(REGISTRY))
    fields = spec.BeaconState.fields()
    offset = sum(int(kind.type_byte_length()) if kind.is_fixed_byte_length() else 4 for kind in fields.values())
    fixed, variable = [], []
    for name, kind in fields.items():
        if kind.is_fixed_byte_length():
            fixed.append(given.get(name) or bytes(int(kind.type_byte_length())))
        else:
            fixed.append(offset.to_bytes(4, "little"))
            variable.append(given.get(name) or kind().encode_bytes())
            offset += len(variable[-1])
    return b"".join(fixed + variable)


def all_bits(count: int) -> bytes:
    return ((2 << count) - 1).to_bytes(count // 8 + 1, "little")


def as_json(data: Any) -> str:
    def at(checkpoint: Any) -> dict[str, str]:
        return {"epoch": str(int(checkpoint.epoch)), "root": "0x" + bytes(checkpoint.root).hex()}

    head = "0x" + bytes(data.beacon_block_root).hex()
    fields = {"slot": str(int(data.slot)), "index": "0", "beacon_block_root": head}
    return json.dumps(fields | {"source": at(data.source), "target": at(data.target)}, separators=(",", ":"))


def single(index: int, validator: int, data: str, signature: str) -> str:
    fields = f'"committee_index":"{index}","attester_index":"{validator}","data":{data},"signature":"0x{signature}"'
    return f"event: single_attestation\ndata: {{{fields}}}\n\n"


class Node(ThreadingHTTPServer):
    def __init__(self, slots: int, speed: float) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.slots, self.speed, self.head = range(FIRST_SLOT, FIRST_SLOT + slots), speed, FIRST_SLOT
        self.committees = {epoch: committees(epoch) for epoch in range(FIRST_EPOCH, self.slots[-1] // 32 + 1)}
        self.blocks: dict[int, Any] = {}
        self.votes: dict[int, Any] = {}
        root = b"\x01" * 32
        target = source = spec.Checkpoint(epoch=FIRST_EPOCH - 1, root=root)
        for slot in self.slots:
            block = spec.BeaconBlock(
                slot=slot, proposer_index=REGISTRY - slot, parent_root=root, state_root=os.urandom(32)
            )
            if slot > FIRST_SLOT:
                bits = spec.Attestation.fields()["aggregation_bits"].decode_bytes(all_bits(ACTIVE // 32))
                block.body.attestations.append(
                    spec.Attestation(aggregation_bits=bits, data=self.votes[slot - 1], committee_bits=[1] * COMMITTEES)
                )
            self.blocks[slot], root = block, block.hash_tree_root()
            if slot % 32 == 0:
                source, target = target, spec.Checkpoint(epoch=slot // 32, root=root)
            self.votes[slot] = spec.AttestationData(slot=slot, beacon_block_root=root, source=source, target=target)
        self.slot_of = {"0x" + block.hash_tree_root().hex(): slot for slot, block in self.blocks.items()}
        self.state = state(self.blocks[FIRST_SLOT])
        self.sent = threading.Event()
        self.started = self.ended = self.behind = 0.0

    def answer(self, path: str) -> object:
        """Bytes for SSZ, and None for a 404."""
        name = path.rsplit("/", 1)[1].replace("head", str(self.head))
        slot = int(name) if name.isdigit() else self.slot_of.get(name, 0)
        if "/states/" in path:
            epoch = int(name.partition("=")[2] or 0)
            lists = enumerate(self.committees.get(epoch, []))
            rows = [
                {
                    "slot": str(32 * epoch + n // COMMITTEES),
                    "index": str(n % COMMITTEES),
                    "validators": members.tolist(),
                }
                for n, members in lists
            ]
            return self.state if slot == FIRST_SLOT else rows or None
        if FIRST_SLOT <= slot <= self.head:
            block = self.blocks[slot]
            if "/blocks/" in path:
                return spec.SignedBeaconBlock(message=block).encode_bytes()
            message = {key: "0x" + bytes(getattr(block, key)).hex() for key in ["parent_root", "state_root"]}
            message |= {"slot": str(slot), "proposer_index": str(int(block.proposer_index))}
            return {"root": "0x" + block.hash_tree_root().hex(), "header": {"message": message}}
        genesis = {"genesis_time": "1", "genesis_validators_root": "0x" + GENESIS_ROOT.hex()}
        return {"spec": CONFIG, "genesis": genesis, "syncing": {"is_syncing": False}}.get(name)

    def events(self) -> Iterator[str]:
        """One committee's at a time."""
        for slot in self.slots:
            self.head, data = slot, as_json(self.votes[slot])
            events = [
                f'event: block\ndata: {{"slot":"{slot}","block":"0x{self.blocks[slot].hash_tree_root().hex()}"}}\n\n'
            ]
            for index in range(COMMITTEES):
                members = self.committees[slot // 32][slot % 32 * COMMITTEES + index].tolist()
                signatures = os.urandom(96 * (len(members) + AGGREGATORS)).hex("|", 96).split("|")
                events += [single(index, member, data, signatures.pop()) for member in members]
                bits = f'"aggregation_bits":"0x{all_bits(len(members)).hex()}","committee_bits":"0x{(1 << index).to_bytes(8, "little").hex()}"'
                events += [
                    f'event: attestation\ndata: {{{bits},"data":{data},"signature":"0x{left}"}}\n\n'
                    for left in signatures
                ]
                yield "".join(events)
                events = []

    def double_vote(self) -> Iterator[str]:
        domain = spec.compute_domain(spec.DOMAIN_BEACON_ATTESTER, spec.Version(VERSION), spec.Root(GENESIS_ROOT))
        for slot in self.slots[-2:]:
            signature = bls.Sign(SECRET, spec.compute_signing_root(self.votes[slot], domain))
            yield single(0, OFFENDER, as_json(self.votes[slot]), bytes(signature).hex())


class Handler(BaseHTTPRequestHandler):
    server: Node

    def do_GET(self) -> None:
        if "/events" in self.path:
            return self.stream()
        answer = self.server.answer(self.path)
        self.send_response(404 if answer is None else 200)
        self.send_header("Content-Type", "application/" + ("octet-stream" if isinstance(answer, bytes) else "json"))
        self.end_headers()
        self.wfile.write(answer if isinstance(answer, bytes) else json.dumps({"data": answer}).encode())

    def stream(self) -> None:
        node, offence = self.server, "".join(self.server.double_vote())
        self.send_response(200)
        self.end_headers()
        node.started = time.monotonic()
        for number, events in enumerate(node.events(), 1):
            self.wfile.write(events.encode())
            if node.speed:
                early = node.started + number * 12 / COMMITTEES / node.speed - time.monotonic()
                node.behind = max(node.behind, -early)
                time.sleep(max(early, 0))
        self.wfile.write(offence.encode())
        node.ended = time.monotonic()
        node.sent.set()
        self.rfile.read()

    def log_message(self, format: str, *arguments: object) -> None:
        pass


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("binary")
    parser.add_argument("--speed", type=float, default=10, help="times mainnet's rate")
    parser.add_argument("--slots", type=int, default=96, help="a multiple of 32, or less than 32")
    arguments = parser.parse_args()
    node = Node(arguments.slots, arguments.speed)
    threading.Thread(target=node.serve_forever, daemon=True).start()
    with tempfile.TemporaryDirectory() as out:
        command = [
            arguments.binary,
            "watch",
            "--node",
            f"http://127.0.0.1:{node.server_port}",
            "--out",
            out,
            "--format=json",
        ]
        watcher = subprocess.Popen(command, stdout=subprocess.PIPE)
        assert watcher.stdout
        alarms, delay, status = [], 0.0, ""
        for alarm in map(json.loads, watcher.stdout):
            alarms.append(alarm)
            if alarm["event"] == "offence":
                node.sent.wait()
                delay, status = time.monotonic() - node.ended, Path(f"/proc/{watcher.pid}/status").read_text()
                watcher.terminate()
        usage = os.wait4(watcher.pid, 0)[2]
        disk = sum(path.stat().st_size for path in Path(out).glob("votes/*/*"))
        assert not Path(out, "gaps").exists()
    offences = [(alarm["validator"], alarm["signatures"]) for alarm in alarms if alarm["event"] == "offence"]
    assert offences == [(str(OFFENDER), "valid")], offences
    assert sum(alarm["event"] == "finalized" for alarm in alarms) == arguments.slots // 32, alarms

    votes, seconds = arguments.slots * ACTIVE // 32, node.ended - node.started
    peak = int(status.split("VmHWM:")[1].split()[0]) >> 10
    print(
        f"{votes:,} votes in {seconds:.1f} s, {votes / seconds:,.0f} a second; the stream was at most {node.behind:.2f} s behind"
    )
    print(f"the double vote was raised {delay:.1f} s after it was sent")
    print(
        f"{usage.ru_utime + usage.ru_stime:.0f} s of CPU, {peak:,} MiB at peak, {disk / votes:.0f} bytes of disk a vote"
    )


if __name__ == "__main__":
    main()
