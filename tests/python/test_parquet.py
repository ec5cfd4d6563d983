"""Xatu's tables and the contract's, written by pyarrow in each type and codec."""

import csv
import datetime
import json
import random
import subprocess
import sys

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet
import pytest
from eth_consensus_specs.fulu import minimal as spec
from product import REPOSITORY, SHARED, accused, audit, refusal
from test_specification import files, load

FAR = 2**64 - 1
CODECS = ["none", "snappy", "lz4", "zstd", "gzip", "brotli"]
FLAGS = ["use_dictionary", "use_compliant_nested_type", "write_page_checksum", "write_page_index", "write_statistics"]
FINDINGS = ["verdict", "complete", "justified", "finalized", "links", "forks", "stalls", "liveness", "votes"]


def root(number):
    return f"0x{number + 1:064x}"


def vote(source, target, head=None, **more):
    return {
        "slot": 32 * target,
        "epoch": target,
        "epoch_start_date_time": datetime.datetime(2025, 1, 1),
        "committee_index": "0",
        "beacon_block_root": root(head or target),
        "source_epoch": source,
        "source_root": root(source),
        "target_epoch": target,
        "target_root": root(target),
        "meta_network_name": "mainnet",
        **more,
    }


def included(validators, *link, **more):
    return vote(*link, block_slot=32 * link[1] + 1, position_in_block=0, validators=validators, **more)


def validator(index, epoch, status="active_ongoing", activation=None, exit=None):
    return {
        "epoch": epoch,
        "index": index,
        "status": status,
        "slashed": False,
        "balance": 33,
        "effective_balance": 32,
        "activation_epoch": activation,
        "exit_epoch": exit,
    }


BLOCKS = [
    {"slot": 32 * epoch, "epoch": epoch, "block_root": root(epoch), "parent_root": root(epoch - 1), "proposer_index": 1}
    for epoch in range(4)
]


def write(path, rows, text=None, number=None, codec="zstd", **options):
    """Roots get the type `text`, and heights and indices the type `number`."""
    text, number, columns = text or pa.string(), number or pa.uint32(), {}
    for name in rows[0]:
        values = [row[name] for row in rows]
        if name.endswith("_root") and text == pa.binary(32):
            columns[name] = pa.array([bytes.fromhex(value[2:]) for value in values], text)
        elif name.endswith("_root"):
            columns[name] = pa.array([value.encode() for value in values], text)
        elif isinstance(values[0], list):
            columns[name] = pa.array(values, pa.list_(number))
        elif name in ["activation_epoch", "exit_epoch"]:
            columns[name] = pa.array(values, pa.uint64())
        else:
            columns[name] = pa.array(values, number if type(values[0]) is int else None)
    pa.parquet.write_table(pa.table(columns), path, compression=codec, **options)


def write_csv(path, rows, **_):
    with path.open("w") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows({name: r"\N" if value is None else value for name, value in row.items()} for row in rows)


@pytest.mark.parametrize("codec", ["none", "snappy", "lz4", "zstd", "gzip"])
@pytest.mark.parametrize("number", [pa.uint32(), pa.int32(), pa.uint64(), pa.int64()], ids=str)
@pytest.mark.parametrize("text", [pa.string(), pa.binary(), pa.binary(66), pa.binary(32)], ids=str)
def test_every_type_and_codec(text, number, codec, tmp_path):
    votes = [included([2, 0], 0, 1), included([], 0, 1), included([0, 1], 1, 2), included([1], 1, 2, 9)]
    options = {
        "row_group_size": 3,
        "use_dictionary": codec != "lz4",
        "use_compliant_nested_type": codec != "snappy",
        "data_page_version": "2.0" if codec == "zstd" else "1.0",
    }
    validators = [validator(index, epoch) for epoch in range(4) for index in range(3)]
    for name, rows in [("votes", votes), ("blocks", BLOCKS), ("validators", validators)]:
        write(tmp_path / name, rows, text, number, codec, **options)
    report = audit(tmp_path)
    assert (report["complete"], accused(report, "double")) == (True, ["1"])
    assert [cited["row"] for cited in report["offenders"][0]["double"]] == [3, 4]
    assert report["finalized"] == [{"root": root(height), "height": height, "k": 1} for height in [0, 1]]


@pytest.fixture(params=[write, write_csv], ids=["parquet", "csv"])
def save(request, tmp_path):
    return lambda name, rows: request.param(tmp_path / name, rows)


def test_committee_index_is_never_compared(save, tmp_path):
    save("included", [included([7], 400_000, 400_001, committee_index="12")])
    save("seen", [vote(400_000, 400_001, attesting_validator_index=7, aggregation_bits="", committee_index="0")])
    (tmp_path / "signed.csv").write_text(
        f"validator,source,source_height,target,target_height,index\n7,{root(400_000)},400000,{root(400_001)},400001,0\n"
    )
    report = audit(tmp_path)
    assert (report["verdict"], report["undecided"], report["votes"]["count"]) == ("clean", [], 1)


@pytest.mark.parametrize(("epoch", "bits", "accuses"), [(300_000, "0x0102", False), (400_000, "", True)])
def test_a_gossip_row_accuses_only_since_electra(epoch, bits, accuses, save, tmp_path):
    rows = [
        vote(epoch, epoch + 1, head, attesting_validator_index=index, aggregation_bits=bits, meta_client_name=observer)
        for observer in "ab"
        for index, head in [(1, 5), (1, 6), (2, 5), (None, 7)]
    ]
    save("gossip", rows)
    report = audit(tmp_path)
    undecided = [pair["validator"] for pair in report["undecided"]]
    assert (accused(report, "double"), undecided) == ((["1"], []) if accuses else ([], ["1"]))
    assert not report["complete"]
    assert any("named no validator" in note for note in report["notes"])


def test_null_means_zero_or_never_by_the_status(save, tmp_path):
    kinds = [
        {},
        {"activation": 0, "exit": FAR},
        {"status": "pending_queued"},
        {"status": "pending_queued", "activation": FAR, "exit": FAR},
        {"status": "withdrawal_done", "exit": 1},
        {"status": "active_exiting", "exit": 2},
    ]
    save("validators", [validator(index, epoch, **kind) for epoch in range(3) for index, kind in enumerate(kinds)])
    save("blocks", BLOCKS)
    save("votes", [included([0, 1], 0, 1), included([0, 1], 1, 2)])
    links = audit(tmp_path)["links"]
    assert [(link["total_stake"], link["stakes_assumed"]) for link in links] == [("96", False), ("64", False)]


def test_a_committee_shows_that_a_list_is_filtered(save, tmp_path):
    save("validators", [validator(index, 1) for index in range(2)])
    save("blocks", BLOCKS)
    save("votes", [included([0, 1], 0, 1)])
    assert audit(tmp_path)["finality_checked"]
    save("committees", [{"slot": 32, "epoch": 1, "committee_index": "0", "validators": [0, 1, 2]}])
    report = audit(tmp_path)
    assert (report["finality_checked"], report["complete"]) == (False, False)


def test_the_slashing_table_verifies_with_the_pubkeys_table(save, tmp_path_factory, tmp_path):
    dump, exported = SHARED / "chains/surround-fork/dump", tmp_path_factory.mktemp("exported")
    guilty = accused(audit(dump, "--export-slashings", exported), "surround")
    rows = []
    for path in sorted(exported.glob("*.json")):
        rows.append({"slot": 1, "epoch": 0, "block_root": root(0)})
        for half, vote in json.loads(path.read_text()).items():
            data = vote["data"]
            rows[-1] |= {
                f"{half}_attesting_indices": list(map(int, vote["attesting_indices"])),
                f"{half}_signature": vote["signature"],
                f"{half}_data_beacon_block_root": data["beacon_block_root"],
                **{f"{half}_data_{name}": int(data[name]) for name in ["slot", "index"]},
                **{f"{half}_data_{end}_epoch": int(data[end]["epoch"]) for end in ["source", "target"]},
                **{f"{half}_data_{end}_root": data[end]["root"] for end in ["source", "target"]},
            }
    save("slashings", rows)
    state = load(spec.BeaconState, files("surround-fork", "states")[0])
    save("keys", [{"epoch": 0, "index": i, "pubkey": "0x" + v.pubkey.hex()} for i, v in enumerate(state.validators)])
    genesis = {"genesis_time": "1", "genesis_validators_root": "0x" + state.genesis_validators_root.hex()}
    (tmp_path / "genesis").write_text(json.dumps(genesis))
    report = audit(tmp_path, dump / "config.yaml")
    assert accused(report, "surround") == guilty
    assert {offender["signatures"] for offender in report["offenders"]} == {"valid"}


@pytest.mark.parametrize("scenario", ["stall", "double-fork", "surround-fork", "churn-escape", "leak-fork"])
def test_the_contracts_tables(scenario, tmp_path):
    dump = REPOSITORY / "data" / scenario
    for path in dump.glob("*.csv"):
        pa.parquet.write_table(pa.csv.read_csv(path), tmp_path / path.stem, row_group_size=7)
    as_parquet, as_csv = audit(tmp_path), audit(dump)
    assert [as_parquet[key] for key in FINDINGS] == [as_csv[key] for key in FINDINGS]


@pytest.mark.parametrize(("change", "cause"), [({"validators": [1, None]}, "null"), ({"target_epoch": None}, "empty")])
def test_a_bad_row_is_named_or_counted(change, cause, tmp_path):
    write(tmp_path / "votes", [included([1], 0, 1), {**included([2], 0, 1), **change}, included([1], 0, 1, 9)])
    assert "row 2" in refusal(tmp_path) and cause in refusal(tmp_path)
    report = audit(tmp_path, "--skip-bad-rows")
    assert (accused(report, "double"), report["complete"]) == (["1"], False)


@pytest.mark.parametrize("validators", [700, 5001])
def test_the_workload_in_any_order_and_any_split(validators, tmp_path):
    size = [f"--validators={validators}", "--epochs=20", "--stall=7"]
    subprocess.run(
        [sys.executable, REPOSITORY / "benches/workload.py", tmp_path, "--format=parquet", *size], check=True
    )
    dump, answers = tmp_path / "dump", json.loads((tmp_path / "expected.json").read_text())
    reports = [audit(dump)]
    table = pa.parquet.read_table(dump / "votes.parquet")
    table = table.take(random.Random(1).sample(range(len(table)), len(table)))
    (dump / "votes.parquet").unlink()
    for start in range(0, len(table), 9000):
        pa.parquet.write_table(table[start : start + 9000], dump / f"votes-{start}", row_group_size=2000)
    reports += [audit(dump, f"--threads={threads}") for threads in [1, 3]]
    assert reports[1] == reports[2]
    for report in reports:
        for offence in ["double", "surround"]:
            assert list(map(int, accused(report, offence))) == answers[offence]
        for status in ["justified", "finalized"]:
            assert [checkpoint["height"] for checkpoint in report[status]] == answers[status]


def random_votes(rng):
    """Each validator votes once in each epoch, and then one of them a second time."""
    epochs, everyone = rng.randint(2, 6), range(rng.randint(3, 90))
    rows = []
    for epoch in range(1, epochs + 1):
        left = rng.sample(everyone, len(everyone))
        while left:
            size = rng.randint(0, 12)
            rows.append(included(left[:size], epoch - 1, epoch))
            left = left[size:]
    guilty = rng.choice(everyone)
    rows.insert(rng.randrange(len(rows)), included([guilty], 0, 1, 99))
    return rows, str(guilty), epochs * len(everyone)


@pytest.mark.parametrize("seed", range(120))
def test_random_layouts(seed, tmp_path):
    rng = random.Random(seed)
    rows, guilty, count = random_votes(rng)
    if rng.random() < 0.3:
        lists, rows = rows, []
        for row in lists:
            rows += [{**row, "validator": index} for index in row.pop("validators")]
    options = {
        "data_page_size": rng.choice([1, 2, 16, 64, 256, 4096]),
        "write_batch_size": rng.choice([1, 3, 16, 1024]),
        "row_group_size": rng.choice([1, 7, 50, 10_000]),
        "dictionary_pagesize_limit": rng.choice([1, 64, 1 << 20]),
        "data_page_version": rng.choice(["1.0", "2.0"]),
        **{flag: rng.random() < 0.5 for flag in FLAGS},
    }
    if not options["use_dictionary"] and rng.random() < 0.5:
        options["column_encoding"] = {"target_epoch": "DELTA_BINARY_PACKED", "slot": "BYTE_STREAM_SPLIT"}
    text = rng.choice([pa.string(), pa.binary(), pa.binary(66), pa.binary(32)])
    write(tmp_path / "votes", rows, text, rng.choice([pa.uint32(), pa.int64()]), CODECS[seed % len(CODECS)], **options)
    report = audit(tmp_path)
    assert (accused(report, "double"), report["votes"]["count"], report["complete"]) == ([guilty], count, True)


@pytest.mark.parametrize("codec", CODECS)
def test_a_flipped_bit_fails_its_pages_checksum(codec, tmp_path):
    rng, path = random.Random(codec), tmp_path / "votes"
    rows = [included(rng.sample(range(1 << 20), 20), epoch, epoch + 1) for epoch in range(100)]
    write(path, rows, codec=codec, write_page_checksum=True, use_dictionary=False)
    group, sound = pa.parquet.read_metadata(path).row_group(0), path.read_bytes()
    chunk = group.column(group.num_columns - 1)
    assert chunk.path_in_schema.startswith("validators") and audit(path)["verdict"] == "clean"
    for _ in range(5):
        damaged = bytearray(sound)
        damaged[chunk.data_page_offset + rng.randrange(200, chunk.total_compressed_size)] ^= 1 << rng.randrange(8)
        path.write_bytes(damaged)
        assert "checksum" in refusal(path)


def test_sparks_folders(tmp_path):
    table, parts = pa.Table.from_pylist([included([1, 2], 0, 3), included([1], 1, 2)]), []
    pa.parquet.write_to_dataset(table, tmp_path, partition_cols=["target_epoch", "slot"], metadata_collector=parts)
    pa.parquet.write_metadata(parts[0].schema.to_arrow_schema(), tmp_path / "_metadata", metadata_collector=parts)
    (tmp_path / "_SUCCESS").touch()
    for report in [audit(tmp_path), audit(*tmp_path.iterdir())]:
        assert (accused(report, "surround"), report["complete"]) == (["1"], True)
        assert [cited["slot"] for cited in report["offenders"][0]["surround"]] == [96, 64]


def test_a_list_of_slashings_in_a_block_is_a_lack(tmp_path):
    nested = [{"attestation_1_target_epoch": 4, "attestation_2_target_epoch": 4}]
    blocks = pa.Table.from_pylist([{**block, "attester_slashings": nested} for block in BLOCKS])
    pa.parquet.write_table(blocks, tmp_path / "blocks")
    assert {"code": "columns-unread", "lack": True} in audit(tmp_path)["note_codes"]


DENSE = {
    "votes for one height": {"validator": 7, "source": 1, "source_height": 1, "target": 2, "target_height": 2},
    "target heights": {"validator": 7, "source": 1, "source_height": 1, "target": 2, "target_height": None},
    "different votes": {"validator": 7, "source": 1, "source_height": 1, "target": None, "target_height": 2},
    "rows": {"root": None, "parent": 1, "slot": None},
}


@pytest.mark.parametrize("what", DENSE)
def test_a_tiny_file_of_very_many_rows_is_refused_by_its_limit(what, tmp_path):
    """A column of `None` counts upwards."""
    size, groups = (1 << 20, 40) if what.startswith("votes") else (1 << 21, 1)
    columns = {name: pa.repeat(1 if value is None else value, size) for name, value in DENSE[what].items()}
    table = pa.table(
        {name: pc.cumulative_sum(ones) if DENSE[what][name] is None else ones for name, ones in columns.items()}
    )
    options = {"use_dictionary": False, "column_encoding": "DELTA_BINARY_PACKED", "write_statistics": False}
    pa.parquet.write_table(pa.concat_tables([table] * groups), tmp_path / "dense", compression="zstd", **options)
    assert f"its {what} pass the limit" in refusal(tmp_path)
