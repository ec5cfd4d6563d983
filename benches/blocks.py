"""Audits 8 epochs of simulated, signed Fulu blocks of 2^20 validators, and a mass slashing.

    python benches/blocks.py target/release/finality-audit WORK_FOLDER

The dumps are made once, in about four minutes, and kept in WORK_FOLDER. As in an era file, the state
follows the blocks. Validator i has the secret key i + 1, so an aggregate takes one signing.
"""

import hashlib
import json
import shutil
import sys
from pathlib import Path
from typing import Any

import numpy as np
from eth_consensus_specs.fulu import mainnet
from eth_consensus_specs.utils import bls
from py_arkworks_bls12381 import G1Point, G2Point
from timing import measure

spec: Any = mainnet
sign: Any = bls.Sign
VALIDATORS, EPOCHS, SLOTS, COMMITTEES = 2**20, 8, 32, 64
OFFENDERS, COPIES = 50_000, 4
STAKE = 32 * 10**9
MAINNET = "4b363db94e286120d76eb905340fdd4e54bfe9f06bf33ff6cf5ad27f511bfe95"
FORKS = ["ALTAIR", "BELLATRIX", "CAPELLA", "DENEB", "ELECTRA", "FULU"]
Array = np.ndarray[Any, Any]


def shuffled(seed: bytes) -> Array:
    """compute_shuffled_index, for every index at once."""
    index = np.arange(VALIDATORS, dtype=np.int32)
    for number in range(spec.SHUFFLE_ROUND_COUNT):
        prefix = seed + bytes([number])
        pivot = int.from_bytes(hashlib.sha256(prefix).digest()[:8], "little") % VALIDATORS
        sources = (hashlib.sha256(prefix + n.to_bytes(4, "little")).digest() for n in range(VALIDATORS // 256))
        bits = np.unpackbits(np.frombuffer(b"".join(sources), np.uint8), bitorder="little")
        flip = (pivot - index) % VALIDATORS
        index = np.where(bits[np.maximum(index, flip)], flip, index)
    return index


def aggregate(state: Any, data: Any, committees: Array, chosen: range, votes: Array) -> Any:
    members, votes = committees[chosen].ravel(), votes[chosen].ravel()
    domain = spec.get_domain(state, spec.DOMAIN_BEACON_ATTESTER, data.target.epoch)
    bits = np.packbits(np.append(votes, True), bitorder="little").tobytes()
    return spec.Attestation(
        aggregation_bits=spec.Attestation.fields()["aggregation_bits"].decode_bytes(bits),
        data=data,
        signature=sign(int((members[votes] + 1).sum(dtype=np.int64)), spec.compute_signing_root(data, domain)),
        committee_bits=[index in chosen for index in range(COMMITTEES)],
    )


def write_blocks(state: Any, dump: Path) -> None:
    """Each has one aggregate over all committees, and seven small ones with latecomers."""
    rng, roots = np.random.default_rng(1), [spec.Root(b"\1" * 32)]
    for epoch in range(EPOCHS):
        order = shuffled(spec.get_seed(state, spec.Epoch(epoch), spec.DOMAIN_BEACON_ATTESTER))
        for committees in order.reshape(SLOTS, COMMITTEES, -1):
            source, target = (spec.Checkpoint(epoch=e, root=roots[e * SLOTS]) for e in [max(epoch - 1, 0), epoch])
            data = spec.AttestationData(slot=len(roots) - 1, beacon_block_root=roots[-1], source=source, target=target)
            timely = rng.random(committees.shape) < 0.97
            block = spec.BeaconBlock(slot=len(roots), proposer_index=len(roots), parent_root=roots[-1])
            block.state_root = b"\2" * 32
            block.body.attestations = [aggregate(state, data, committees, range(COMMITTEES), timely)] + [
                aggregate(state, data, committees, range(first, first + 8), ~timely) for first in range(0, 56, 8)
            ]
            domain = spec.get_domain(state, spec.DOMAIN_BEACON_PROPOSER, block.slot // SLOTS)
            signature = sign(block.proposer_index + 1, spec.compute_signing_root(block, domain))
            signed = spec.SignedBeaconBlock(message=block, signature=signature)
            (dump / f"block-{block.slot}.ssz").write_bytes(signed.encode_bytes())
            state.block_roots[len(roots) - 1] = roots[-1]
            roots.append(block.hash_tree_root())
    state.slot = block.slot
    header = {name: getattr(block, name) for name in ["slot", "proposer_index", "parent_root"]}
    state.latest_block_header = spec.BeaconBlockHeader(
        **header, state_root=block.state_root, body_root=block.body.hash_tree_root()
    )


def encode_with_registry(state: Any) -> bytes:
    """The specification's own lists would take gigabytes, so the long ones are encoded here."""
    far = spec.FAR_FUTURE_EPOCH
    rest = spec.Validator(effective_balance=STAKE, exit_epoch=far, withdrawable_epoch=far).encode_bytes()[48:]
    records, key, generator = bytearray(), G1Point.identity(), G1Point()
    for _ in range(VALIDATORS):
        key += generator
        records += key.to_compressed_bytes() + rest
    long_lists = {
        "validators": bytes(records),
        "balances": STAKE.to_bytes(8, "little") * VALIDATORS,
        "previous_epoch_participation": bytes(VALIDATORS),
        "current_epoch_participation": bytes(VALIDATORS),
        "inactivity_scores": bytes(8 * VALIDATORS),
    }
    parts = [
        (kind.is_fixed_byte_length(), long_lists.get(name) or getattr(state, name).encode_bytes())
        for name, kind in state.fields().items()
    ]
    offset, head = sum(len(part) if fixed else 4 for fixed, part in parts), b""
    for fixed, part in parts:
        head += part if fixed else offset.to_bytes(4, "little")
        offset += 0 if fixed else len(part)
    return head + b"".join(part for fixed, part in parts if not fixed)


def write_dump(dump: Path) -> None:
    dump.mkdir(parents=True, exist_ok=True)
    version = bytes([len(FORKS), 0, 0, 9])
    state = spec.BeaconState(genesis_time=1, genesis_validators_root=b"\3" * 32)
    state.fork = spec.Fork(previous_version=version, current_version=version)
    write_blocks(state, dump)
    (dump / "state.ssz").write_bytes(encode_with_registry(state))
    forks = (f"{fork}_FORK_VERSION: 0x0{n}000009\n{fork}_FORK_EPOCH: 0\n" for n, fork in enumerate(FORKS, 1))
    (dump / "config.yaml").write_text("PRESET_BASE: mainnet\nGENESIS_FORK_VERSION: 0x00000009\n" + "".join(forks))


def write_slashing(folder: Path) -> None:
    """Each offender casts two single attestations in its slot, for different heads."""
    folder.mkdir(parents=True, exist_ok=True)
    key, rows = G1Point.identity(), ["validator,pubkey"]
    for index in range(OFFENDERS):
        key += G1Point()
        rows.append(f"{index},0x{bytes(key.to_compressed_bytes()).hex()}")
    domain = spec.compute_domain(spec.DOMAIN_BEACON_ATTESTER, bytes(4), bytes.fromhex(MAINNET))
    events = []
    for slot, voters in enumerate(np.array_split(range(OFFENDERS), SLOTS), SLOTS):
        for head in [b"\4" * 32, b"\5" * 32]:
            target = spec.Checkpoint(epoch=1, root=b"\1" * 32)
            data = spec.AttestationData(slot=slot, beacon_block_root=head, target=target)
            root = spec.compute_signing_root(data, domain)
            step, signature = (G2Point.from_compressed_bytes(bytes(sign(int(n), root))) for n in [1, voters[0] + 1])
            for voter in voters:
                signed = f"0x{bytes(signature.to_compressed_bytes()).hex()}"
                vote = {"attester_index": str(voter), "data": data.to_obj(), "signature": signed}
                events.append(f"event: single_attestation\ndata: {json.dumps(vote)}\n\n")
                signature += step
    (folder / "events.log").write_text("".join(events))
    (folder / "keys.csv").write_text("\n".join(rows) + "\n")


def main() -> None:
    binary, work = sys.argv[1], Path(sys.argv[2])
    dump, again, slashing = work / "blocks", work / "blocks-again", work / "slashing"
    if not (dump / "config.yaml").exists():
        write_dump(dump)
    if not (slashing / "keys.csv").exists():
        write_slashing(slashing)
    # Each copy of a block is verified again, with keys that are decompressed by then.
    for copy in range(COPIES):
        (again / str(copy)).mkdir(parents=True, exist_ok=True)
        for block in dump.glob("block-*"):
            shutil.copy(block, again / str(copy))

    def audit(verify: str, *inputs: Path) -> float:
        run = measure([binary, "audit", *map(str, inputs), f"--verify={verify}", "--format=json"], 1)
        report = json.loads(run.output)
        if not report["complete"] or report["finalized"][-1]["height"] != EPOCHS - 2:
            sys.exit(f"wrong answer: {report['notes']}")
        print(f"{' and '.join(path.name for path in inputs)}, --verify {verify}: {run}", flush=True)
        return run.cpu_seconds

    first, repeated = (audit("all", *paths) - audit("evidence", *paths) for paths in [[dump], [dump, again]])
    steady = (repeated - first) / COPIES
    print(f"{8 * SLOTS * EPOCHS / steady:.0f} aggregates a CPU second, after {first - steady:.1f} for the keys")

    run = measure([binary, "audit", str(slashing), "--network=mainnet", "--format=json"], 1)
    if [offender["signatures"] for offender in json.loads(run.output)["offenders"]] != ["valid"] * OFFENDERS:
        sys.exit("wrong answer for the mass slashing")
    print(f"{2 * OFFENDERS} single attestations that are all evidence: {run}, {run.cpu_seconds:.1f} s of CPU")


if __name__ == "__main__":
    main()
