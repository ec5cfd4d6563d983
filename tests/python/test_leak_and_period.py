"""Holds the leak and the weak subjectivity period against Ethereum's executable specification.

The leaks that run for thousands of epochs take minutes, and run only with LONG_LEAKS=1.
"""

import importlib
import json
import os

import product
import pytest

ETH = 10**9
FIRST_MISSED = 3
ALL_FLAGS = 7

long = pytest.mark.skipif(not os.environ.get("LONG_LEAKS"), reason="set LONG_LEAKS=1")


def run(*arguments):
    done = product.run(*arguments, "--format=json")
    assert done.returncode == 0, done.stderr.decode()
    return json.loads(done.stdout)


def load(fork, preset="mainnet"):
    return importlib.import_module(f"eth_consensus_specs.{fork}.{preset}")


def state_with(spec, balances):
    state = spec.BeaconState()
    for balance in balances:
        validator = spec.Validator(
            effective_balance=balance * ETH,
            withdrawal_credentials=b"\x02" + bytes(31),
            exit_epoch=spec.FAR_FUTURE_EPOCH,
            withdrawable_epoch=spec.FAR_FUTURE_EPOCH,
        )
        state.validators.append(validator)
        state.balances.append(balance * ETH)
    return state


@pytest.mark.parametrize("network", ["mainnet", "minimal"])
@pytest.mark.parametrize("fork", ["electra", "fulu", "gloas"])
@pytest.mark.parametrize("total", [5000, 2**20, 2**22 + 1, 2**23, 2**25, 35_700_123, 120_000_000])
@pytest.mark.parametrize("decay", [0, 10, 25])
def test_period_by_balance(network, fork, total, decay, monkeypatch):
    spec = load(fork, network)
    monkeypatch.setattr(spec, "SAFETY_DECAY", decay)
    # These forks look only at the total, so one validator can hold it.
    expected = spec.compute_weak_subjectivity_period(state_with(spec, [total]))
    flags = ["--network", network, "--rules", fork, "--total-stake", total, "--safety-decay", decay]
    result = run("churn", *flags, "--epochs=0")
    assert result["weak_subjectivity_period"] == expected


@pytest.mark.parametrize("count", [20_000, 300_001, 1_100_000])
@pytest.mark.parametrize("average", [17, 22, 23, 31, 32])
@pytest.mark.parametrize("decay", [1, 10, 33])
def test_period_by_validator_count(count, average, decay, monkeypatch):
    spec = load("phase0")
    total = count * average + count // 2 * (average < 32)
    monkeypatch.setattr(spec, "SAFETY_DECAY", decay)
    # A real state of a million validators would take minutes to build.
    monkeypatch.setattr(spec, "get_active_validator_indices", lambda *_: range(count))
    monkeypatch.setattr(spec, "get_total_active_balance", lambda _: total * ETH)
    monkeypatch.setattr(spec, "get_current_epoch", lambda _: 0)
    flags = ["--total-stake", total, "--validators", count, "--safety-decay", decay]
    result = run("churn", "--rules=phase0", *flags, "--epochs=0")
    assert result["weak_subjectivity_period"] == spec.compute_weak_subjectivity_period(None)


def epochs_to_finality(spec, online, offline):
    """From the first missed epoch to the first that starts with a newly finalized checkpoint."""
    state = state_with(spec, online + offline)
    everyone = len(online) + len(offline)
    state.inactivity_scores = [0] * everyone
    state.previous_epoch_participation = [ALL_FLAGS] * everyone
    state.previous_justified_checkpoint.epoch = FIRST_MISSED - 2
    state.current_justified_checkpoint.epoch = FIRST_MISSED - 1
    state.finalized_checkpoint.epoch = FIRST_MISSED - 2
    state.justification_bits = [True] * 4
    epoch = FIRST_MISSED
    while state.finalized_checkpoint.epoch < FIRST_MISSED:
        state.slot = (epoch + 1) * spec.SLOTS_PER_EPOCH - 1
        state.current_epoch_participation = [ALL_FLAGS] * len(online) + [0] * len(offline)
        spec.process_justification_and_finalization(state)
        spec.process_inactivity_updates(state)
        spec.process_rewards_and_penalties(state)
        spec.process_registry_updates(state)
        spec.process_effective_balance_updates(state)
        spec.process_participation_flag_updates(state)
        if epoch == FIRST_MISSED:
            # The estimate starts each balance at its effective balance, without a last reward.
            state.balances = [balance * ETH for balance in online + offline]
        epoch += 1
    return epoch - FIRST_MISSED


@pytest.mark.parametrize(
    ("online", "offline"),
    [
        pytest.param([2048], [1100], id="large"),
        pytest.param([32] * 3, [32, 20], id="small"),
        pytest.param([32], [17, 17], id="ejected"),
        pytest.param([32], [32], id="even", marks=long),
        pytest.param([256, 64], [32, 100, 140], id="mixed", marks=long),
        pytest.param([32], [17] * 20, id="queued", marks=long),
    ],
)
def test_leak(online, offline, tmp_path):
    assert estimate(online, offline, tmp_path) == epochs_to_finality(load("fulu"), online, offline)


def test_gloas_lifts_the_cap_on_the_exit_queue(tmp_path, monkeypatch):
    online, offline, found = [32], [17] * 8, {}
    changes = {"EJECTION_BALANCE": 17 * ETH, "MAX_PER_EPOCH_ACTIVATION_EXIT_CHURN_LIMIT": 8 * ETH}
    for fork in ["fulu", "gloas"]:
        spec = load(fork)
        monkeypatch.setattr(spec, "config", spec.config._replace(**{key: spec.Gwei(n) for key, n in changes.items()}))
        config = {"PRESET_BASE": "mainnet", f"{fork.upper()}_FORK_VERSION": 1, f"{fork.upper()}_FORK_EPOCH": 0}
        (tmp_path / "config").write_text("".join(f"{key}: {value}\n" for key, value in (config | changes).items()))
        found[fork] = estimate(online, offline, tmp_path)
        assert found[fork] == epochs_to_finality(spec, online, offline)
    assert found["gloas"] < found["fulu"]


def estimate(online, offline, tmp_path):
    balances = online + offline
    heights = range(1, FIRST_MISSED + 1)
    tables = {
        "root,height,parent": ["A0,0,", *(f"A{h},{h},A{h - 1}" for h in heights)],
        "validator,stake": [f"{v},{balance * ETH}" for v, balance in enumerate(balances)],
        "validator,source,source_height,target,target_height": [
            f"{v},A{h - 1},{h - 1},A{h},{h}" for v in range(len(balances)) for h in heights
        ],
    }
    for number, (header, rows) in enumerate(tables.items()):
        (tmp_path / f"{number}.csv").write_text("\n".join([header, *rows, ""]))
    absent = f"{len(online)}..{len(balances)}"
    result = run("what-if", tmp_path, "--offline", absent, "--from", FIRST_MISSED)
    return result["leaks"][0]["epochs_to_finality"]
