"""Times the audit beside the same audit in DuckDB, and checks both answers.

    python benches/compare.py target/release/finality-audit WORK_FOLDER [CASE...]

Workloads are made once and kept in WORK_FOLDER, up to 16 GB: delete it afterwards. Needs GNU time
and benches/requirements.txt.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow.parquet
from timing import Run, measure, once

HERE = Path(__file__).parent
WORKLOADS = {
    "day": "--format parquet --epochs 225",
    "e32": "--format parquet --epochs 32",
    "csv": "--format csv --epochs 8",
    "mass": "--format parquet --epochs 64 --stall 30 --offenders 150000",
    "stall": "--format parquet --epochs 225 --stall 100",
    "shuffled": "--format parquet --epochs 225",
    "ten": "--format parquet --epochs 2250",
}
BESIDE_DUCKDB = ["day", "e32", "csv", "mass"]


def shuffle_rows(path: Path) -> None:
    table = pyarrow.parquet.read_table(path)
    table = table.take(np.random.default_rng(1).permutation(len(table)))
    pyarrow.parquet.write_table(table, path, compression="lz4", row_group_size=100_000)


def workload(work: Path, name: str) -> Path:
    folder = work / name
    if not (folder / "expected.json").exists():
        subprocess.run([sys.executable, HERE / "workload.py", folder, *WORKLOADS[name].split()], check=True)
        if name == "shuffled":
            shuffle_rows(folder / "dump/votes.parquet")
    return folder


def check(folder: Path, answers: object) -> None:
    if answers != json.loads((folder / "expected.json").read_text()):
        sys.exit(f"wrong answers for {folder}")


def audit(binary: str, folder: Path, *flags: str) -> Run:
    command = [binary, "audit", str(folder / "dump"), "--format=json", *flags]
    measure(command, 1)  # Puts the files in the page cache.
    run = measure(command, 5)
    report = json.loads(run.output)
    guilty = {key: [int(o["validator"]) for o in report["offenders"] if o[key]] for key in ["double", "surround"]}
    check(folder, guilty | {key: [at["height"] for at in report[key]] for key in ["justified", "finalized"]})
    return run


def one_thread_against_two(binary: str, folder: Path) -> str:
    """In turns, so that a slow spell of the machine hits both alike."""
    command = [binary, "audit", str(folder / "dump"), "--format=json"]
    pairs = [[once([*command, f"--threads={threads}"]).seconds for threads in [1, 2]] for _ in range(15)]
    ratios = sorted(one / two for one, two in pairs)
    return f"one thread takes {ratios[len(ratios) // 2]:.2f} times as long as two ({ratios[0]:.2f} to {ratios[-1]:.2f})"


def main() -> None:
    binary, work = sys.argv[1], Path(sys.argv[2])
    for name in sys.argv[3:] or WORKLOADS:
        folder = workload(work, name)
        ours = audit(binary, folder)
        line = f"{name}: {ours}"
        if name in BESIDE_DUCKDB:
            theirs = measure([sys.executable, str(HERE / "baseline.py"), str(folder / "dump")], 1)
            check(folder, json.loads(theirs.output))
            line += f"; DuckDB {theirs}; {theirs.seconds / ours.seconds:.1f} times as fast"
        if name == "day":
            line += f"; {one_thread_against_two(binary, folder)}"
        print(line, flush=True)


if __name__ == "__main__":
    main()
