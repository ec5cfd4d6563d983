"""Gloas and the fork after it, held against Ethereum's executable specification."""

import importlib
import json
import random

import pytest
from eth_consensus_specs.gloas import minimal as gloas
from product import SHARED, accused, audit, refusal, run
from remerkleable.basic import boolean, uint
from remerkleable.bitfields import Bitlist, Bitvector
from remerkleable.byte_arrays import ByteList, ByteVector
from remerkleable.complex import List, Vector
from remerkleable.progressive import ProgressiveBitlist
from test_specification import expected, files, from_json, load, save, to_json

DUMP = SHARED / "chains/gloas-fork/dump"
# What the state transition lets a block hold.
LIMITS = {"attester_slashings": 1, "attestations": 8, "payload_attestations": 4, "consolidations": 2}


def filled(kind, chance, limit=16):
    """A random value in which no list is empty."""
    if issubclass(kind, boolean):
        return kind(chance.random() < 0.5)
    if issubclass(kind, uint):
        return kind(chance.randrange(1, 200))
    if issubclass(kind, ByteVector):
        return kind(chance.randbytes(kind.type_byte_length()))
    if issubclass(kind, ByteList):
        return kind(chance.randbytes(5))
    if issubclass(kind, Bitvector):
        return kind([chance.random() < 0.5 for _ in range(kind.vector_length())])
    if issubclass(kind, Bitlist | ProgressiveBitlist):
        return kind([chance.random() < 0.5 for _ in range(chance.choice([1, 256, 257, 1280, 1281]))])
    if hasattr(kind, "fields"):
        return kind(**{name: filled(field, chance, LIMITS.get(name, 16)) for name, field in kind.fields().items()})
    if issubclass(kind, Vector):
        return kind([filled(kind.element_cls(), chance) for _ in range(kind.vector_length())])
    length = chance.randint(1, min(limit, kind.limit()) if issubclass(kind, List) else limit)
    return kind([filled(kind.element_cls(), chance) for _ in range(length)])


def root_of(value):
    return "0x" + bytes(value.hash_tree_root()).hex()


@pytest.mark.parametrize("preset", ["mainnet", "minimal"])
@pytest.mark.parametrize("seed", range(4))
def test_a_block_with_every_operation_has_the_specifications_root(preset, seed, tmp_path):
    spec = importlib.import_module(f"eth_consensus_specs.gloas.{preset}")
    block = filled(spec.SignedBeaconBlock, random.Random(seed))
    (tmp_path / "ssz").write_bytes(block.encode_bytes())
    save(tmp_path / "json", to_json(block), version="gloas")
    for form in ["ssz", "json"]:
        assert audit(tmp_path / form, "--network", preset)["inputs"][0]["block_root"] == root_of(block.message)


def test_a_state_with_every_list_has_the_specifications_root(tmp_path):
    state = filled(gloas.BeaconState, random.Random(0))
    state.slot = state.latest_block_header.slot = 8
    state.fork.epoch = 0
    state.latest_block_header.state_root = bytes(32)
    state.validators[0].activation_epoch, state.validators[0].exit_epoch = 0, 9
    header = state.latest_block_header.copy()
    header.state_root = state.hash_tree_root()
    (tmp_path / "ssz").write_bytes(state.encode_bytes())
    save(tmp_path / "json", to_json(state), version="gloas")
    for form in ["ssz", "json"]:
        done = run("churn", tmp_path / form, "--format=json", "--epochs=0")
        assert json.loads(done.stdout)["dump"]["checkpoint"]["root"] == root_of(header)


def test_the_chain_accepts_every_exported_slashing(tmp_path):
    report = audit(DUMP, "--export-slashings", tmp_path)
    last = load(gloas.BeaconState, files("gloas-fork", "states")[-1])

    def slashed(state):
        return {str(index) for index, validator in enumerate(state.validators) if validator.slashed}

    state = last.copy()
    for path in sorted(tmp_path.glob("*.json")):
        gloas.process_attester_slashing(state, from_json(gloas.AttesterSlashing, json.loads(path.read_text())))
    assert slashed(state) >= set(expected("gloas-fork")["double"])
    assert slashed(state) - slashed(last) <= set(expected("gloas-fork")["double"])

    state = last.copy()
    for path in tmp_path.glob("proposers/*.json"):
        gloas.process_proposer_slashing(state, from_json(gloas.ProposerSlashing, json.loads(path.read_text())))
    assert slashed(state) == slashed(last) | {proposer["validator"] for proposer in report["proposers"]}


def test_json_gives_what_ssz_gives(tmp_path):
    for folder, kind in [("blocks", "SignedBeaconBlock"), ("states", "BeaconState")]:
        for path in files("gloas-fork", folder):
            fork = "gloas" if int(path.name.split("-")[0]) >= 16 else "fulu"
            spec = importlib.import_module(f"eth_consensus_specs.{fork}.minimal")
            save(tmp_path / f"{folder}-{path.stem}", to_json(load(getattr(spec, kind), path)))
    as_json, as_ssz = audit(tmp_path, DUMP / "config.yaml", "--verify=all"), audit(DUMP, "--verify=all")
    assert as_json["complete"]
    assert accused(as_json, "double") == expected("gloas-fork")["double"]
    for key in ["links", "finalized", "forks", "votes"]:
        assert as_json[key] == as_ssz[key]


@pytest.mark.parametrize("envelope", [{}, {"version": "heze"}])
def test_a_heze_block_gets_no_wrong_root(envelope, tmp_path):
    heze = importlib.import_module("eth_consensus_specs.heze.minimal")
    block = filled(heze.SignedBeaconBlock, random.Random(0))
    save(tmp_path / "json", to_json(block), **envelope)
    (read,) = audit(tmp_path, "--network=minimal")["inputs"]
    assert read.get("block_root") is None
    assert read["records"]["attestation"] == len(block.message.body.attestations) + 2
    (tmp_path / "ssz").write_bytes(block.encode_bytes())
    assert "unknown fork" in refusal(tmp_path / "ssz")
