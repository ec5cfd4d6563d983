"""The recipes of docs/protocols.md, and plain tables as Arrow writes them."""

import csv
import json
import sqlite3
import subprocess
import sys
from decimal import Decimal
from itertools import pairwise

import pyarrow as pa
import pyarrow.parquet as pq
from product import REPOSITORY, audit


def test_db_sync(tmp_path):
    db = sqlite3.connect(":memory:")
    db.execute("CREATE TABLE slot_leader (id, hash)")
    db.execute("CREATE TABLE block (id, hash, epoch_no, slot_no, previous_id, slot_leader_id)")
    db.executemany("INSERT INTO slot_leader VALUES (?, ?)", [(n, f"\\x{n:056x}") for n in range(3)])
    blocks = [(n, f"\\x{n:064x}", 499 + n // 10, 130_000_000 + 20 * n, n - 1, n % 3) for n in range(1, 30)]
    db.executemany("INSERT INTO block VALUES (?, ?, ?, ?, ?, ?)", blocks)
    page = (REPOSITORY / "docs/protocols.md").read_text()
    rows = db.execute(page.split("```sql\n")[1].split("```")[0])
    with open(tmp_path / "blocks.csv", "w", newline="") as out:
        csv.writer(out).writerows([[column[0] for column in rows.description], *rows])
    report = audit(tmp_path, "--confirmations=2160")
    assert (report["protocol"], report["verdict"], report["k"]) == ("pos-nsb", "clean", 2160)
    assert report["ledgers"]["observer"] == [block[1] for block in blocks[8:19]]
    assert set(report["theorems"].values()) == {None}


def test_espresso():
    def qc(view, bitmap):
        signatures = ["BLS_SIG~", {"bits": 5, "data": [bitmap]}] if view else None
        return {"data": {"leaf_commit": f"COMMIT~{view}"}, "view_number": view, "signatures": signatures}

    views = [0, 1, 2, 3, 6, 7, 8]
    leaves = [{"leaf": {"justify_qc": qc(a, 29)}, "qc": qc(b, 30)} for a, b in pairwise(views)]
    text = json.dumps([{"leaf": leaf} for leaf in leaves]).encode()
    recipe = REPOSITORY / "examples/espresso.py"
    log = subprocess.run([sys.executable, recipe], input=text, capture_output=True, check=True)
    report = audit("-", stdin=log.stdout)
    assert (report["verdict"], report["finalized"]) == ("clean", [f"COMMIT~{view}" for view in (2, 3, 6, 7)])


def test_parquet_work_is_exact(tmp_path):
    work = pa.array([Decimal(2**200 + 1), Decimal(2**200), Decimal(0)], pa.decimal256(76, 0))
    table = {"seen": pa.array([1, 2, 3], pa.timestamp("ns")), "id": list("abc"), "parent": list("GGb"), "work": work}
    pq.write_table(pa.table(table), tmp_path / "blocks", row_group_size=2)
    assert audit(tmp_path)["ledgers"] == {"observer": ["G", "a"]}


def test_parquet_signers_are_a_list(tmp_path):
    table = {"id": list("abx"), "parent": list("GaG"), "round": [1, 2, 1], "signers": [[0, 1, 2], [0, 1, 2], [2, 3]]}
    pq.write_table(pa.table(table), tmp_path / "blocks")
    report = audit(tmp_path)
    assert report["finalized"] == ["a"]
    assert [(found["validator"], found["evidence"]) for found in report["offenders"]] == [("2", [1, 3])]
