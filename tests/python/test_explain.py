"""`explain`, held against the participation that the specification's states record."""

import json

from eth_consensus_specs.fulu import minimal as spec
from product import SHARED, run
from test_specification import files, load, slot_of


def test_the_stake_on_target_is_what_the_states_record():
    done = run("explain", SHARED / "chains/stall/dump", "--by=withdrawal", "--format=json")
    assert done.returncode == 0, done.stderr.decode()
    found = json.loads(done.stdout)
    states = {slot_of(path) // spec.SLOTS_PER_EPOCH: load(spec.BeaconState, path) for path in files("stall", "states")}
    compared = []
    for row in found["heights"]:
        epoch = row["height"]
        if row["partial"] or epoch == 0:
            continue
        # The flags of the epoch before, as the last state within the next epoch has them.
        state = states[epoch + 1].copy()
        for path in files("stall", "blocks"):
            if state.slot < slot_of(path) < (epoch + 2) * spec.SLOTS_PER_EPOCH:
                block = load(spec.SignedBeaconBlock, path).message
                spec.process_slots(state, block.slot)
                for attestation in block.body.attestations:
                    spec.process_attestation(state, attestation)
        timely = spec.get_unslashed_participating_indices(state, spec.TIMELY_TARGET_FLAG_INDEX, spec.Epoch(epoch))
        stakes = states[epoch]
        assert int(row["on_target"]) == sum(int(stakes.validators[index].effective_balance) for index in timely)
        assert int(row["total_stake"]) == spec.get_total_active_balance(stakes)
        compared.append((epoch, row["short_by"] != "0"))
    assert [epoch for epoch, _ in compared] == list(range(1, 20))
    assert [epoch for epoch, short in compared if short] == list(range(4, 12))
    assert {cause["how"] for cause in found["causes"][:1]} == {"absent"}
