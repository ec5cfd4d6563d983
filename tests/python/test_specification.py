"""The two signed forks, held against Ethereum's executable specification."""

import json

import pyarrow as pa
import pytest
from eth_consensus_specs.fulu import minimal as spec
from product import SHARED, accused, audit
from remerkleable.basic import boolean, uint
from remerkleable.complex import List, Vector
from remerkleable.progressive import ProgressiveList

FORKS = ["double-fork", "surround-fork"]


def slot_of(path):
    return int(path.name.split("-")[0])


def files(chain, kind):
    return sorted((SHARED / "chains" / chain / "dump" / kind).iterdir(), key=lambda path: (slot_of(path), path))


def load(kind, path):
    data, size = path.read_bytes(), 0
    # Raw snappy starts with its length as a varint.
    for position, byte in enumerate(data):
        size |= (byte & 127) << 7 * position
        if byte < 128:
            break
    return kind.decode_bytes(pa.decompress(data, size, "snappy", asbytes=True))


def expected(chain):
    return json.loads((SHARED / "chains" / chain / "expected.json").read_text())


def to_json(value):
    """As the Beacon API writes it."""
    if hasattr(value, "fields"):
        return {name: to_json(getattr(value, name)) for name in value.fields()}
    if isinstance(value, List | ProgressiveList | Vector):
        return [to_json(item) for item in value]
    if isinstance(value, boolean):
        return bool(value)
    return str(int(value)) if isinstance(value, uint) else "0x" + value.encode_bytes().hex()


def from_json(kind, value):
    if isinstance(value, dict):
        assert value.keys() == kind.fields().keys()
        return kind(**{name: from_json(field, value[name]) for name, field in kind.fields().items()})
    if isinstance(value, list):
        return kind([from_json(kind.element_cls(), item) for item in value])
    return kind(bytes.fromhex(value[2:]) if value.startswith("0x") else int(value))


def save(path, data, **envelope):
    path.write_text(json.dumps({**envelope, "data": data}))


@pytest.mark.parametrize("chain", FORKS)
def test_the_chain_accepts_every_exported_slashing(chain, tmp_path):
    report = audit(SHARED / "chains" / chain / "dump", "--export-slashings", tmp_path)
    last = load(spec.BeaconState, files(chain, "states")[-1])

    def slashed(state):
        return {str(index) for index, validator in enumerate(state.validators) if validator.slashed}

    # One after another, so each must also slash someone new.
    state = last.copy()
    for path in sorted(tmp_path.glob("*.json")):
        spec.process_attester_slashing(state, from_json(spec.AttesterSlashing, json.loads(path.read_text())))
    assert slashed(state) == {*expected(chain)["double"], *expected(chain)["surround"]}

    state = last.copy()
    for path in tmp_path.glob("proposers/*.json"):
        spec.process_proposer_slashing(state, from_json(spec.ProposerSlashing, json.loads(path.read_text())))
    assert slashed(state) == {proposer["validator"] for proposer in report["proposers"]}
    assert bool(report["proposers"]) == (chain == "double-fork")


def test_blocks_and_states_as_json_give_what_ssz_gives(tmp_path):
    dump = SHARED / "chains/double-fork/dump"
    for folder, kind in [("blocks", spec.SignedBeaconBlock), ("states", spec.BeaconState)]:
        for path in files("double-fork", folder):
            save(tmp_path / f"{folder}-{path.stem}", to_json(load(kind, path)), version="fulu")
    as_json, as_ssz = audit(tmp_path, dump / "config.yaml", "--verify=all"), audit(dump, "--verify=all")
    assert as_json["complete"]
    assert accused(as_json, "double") == expected("double-fork")["double"]
    for key in ["links", "finalized", "forks", "votes"]:
        assert as_json[key] == as_ssz[key]


@pytest.mark.parametrize("with_keys", [False, True])
@pytest.mark.parametrize("side", [-1, -2])
@pytest.mark.parametrize("chain", FORKS)
def test_one_branchs_committees_accuse_no_honest_validator(chain, side, with_keys, tmp_path):
    by_slot = {}
    for path in files(chain, "states"):
        by_slot.setdefault(slot_of(path), []).append(path)
    state = load(spec.BeaconState, [paths for paths in by_slot.values() if len(paths) == 2][-1][side])
    committees = [
        {"slot": str(slot), "index": str(index), "validators": list(map(str, members))}
        for slot in range(state.slot + 2 * spec.SLOTS_PER_EPOCH)
        for index in range(spec.get_committee_count_per_slot(state, spec.compute_epoch_at_slot(slot)))
        for members in [spec.get_beacon_committee(state, spec.Slot(slot), spec.CommitteeIndex(index))]
    ]
    save(tmp_path / "committees", committees)
    if with_keys:
        validators = [{"index": str(i), "validator": to_json(v)} for i, v in enumerate(state.validators)]
        save(tmp_path / "validators", validators)
        genesis = {"genesis_time": "1", "genesis_validators_root": to_json(state.genesis_validators_root)}
        save(tmp_path / "genesis", genesis)

    dump = SHARED / "chains" / chain / "dump"
    report = audit(tmp_path, dump / "blocks", dump / "config.yaml")
    for offence in ["double", "surround"]:
        assert set(accused(report, offence)) <= set(expected(chain)[offence])
    assert all(offender["signatures"] == "valid" for offender in report["offenders"])
    for fork in report["forks"]:
        assert set(fork["culprits"]) <= {*expected(chain)["double"], *expected(chain)["surround"]}
    # The offences must not vanish without a word.
    assert report["undecided"] or not report["complete"]
