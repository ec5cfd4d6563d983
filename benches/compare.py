"""Times the audit beside the same audit in DuckDB, and checks every answer and the peak memory.

    python benches/compare.py target/release/finality-audit WORK_FOLDER [CASE...] [--older BINARY]

Workloads are made once and kept in WORK_FOLDER, about 25 GB: delete it afterwards. Needs GNU time
and benches/requirements.txt.
"""

import argparse
import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow.parquet
from timing import Run, once, summed_up

HERE = Path(__file__).parent
MOST_MEBIBYTES = 512


@dataclass
class Case:
    recipe: str
    baseline: str | None = None
    repeats: int = 5
    older_repeats: int = 5


DAY = "workload.py --format parquet --epochs 225"
CASES = {
    "day": Case(DAY, "baseline.py"),
    "e32": Case("workload.py --format parquet --epochs 32", "baseline.py"),
    "csv": Case("workload.py --format csv --epochs 8", "baseline.py"),
    "mass": Case("workload.py --format parquet --epochs 64 --stall 30 --offenders 150000", "baseline.py"),
    "stall": Case(f"{DAY} --stall 100"),
    "shuffled": Case(DAY, None, 3, 3),
    "pipe": Case("workload.py --format csv --epochs 32", None, 1, 1),
    "xatu-day": Case("shapes.py xatu-day --epochs 45", "shapes_baseline.py", 5, 1),
    "xatu-gossip": Case("shapes.py xatu-gossip --epochs 9", "shapes_baseline.py", 5, 1),
    "stream": Case("shapes.py stream --epochs 4", "shapes_baseline.py", 5, 1),
    "xatu-day-x5": Case("shapes.py xatu-day --epochs 225", None, 1, 0),
    "xatu-gossip-x5": Case("shapes.py xatu-gossip --epochs 45", None, 1, 0),
    "stream-x5": Case("shapes.py stream --epochs 20", None, 1, 0),
}
ON_REQUEST = {"ten": Case("workload.py --format parquet --epochs 2250", None, 1, 1)}


def shuffle_rows(path: Path) -> None:
    table = pyarrow.parquet.read_table(path)
    table = table.take(np.random.default_rng(1).permutation(len(table)))
    pyarrow.parquet.write_table(table, path, compression="lz4", row_group_size=100_000)


def workload(work: Path, name: str) -> Path:
    """Makes the workload if it is missing, and puts it in the page cache."""
    case, folder = (CASES | ON_REQUEST)[name], work / name
    if not (folder / "expected.json").exists():
        script, *flags = case.recipe.split()
        subprocess.run([sys.executable, HERE / script, folder, *flags], check=True)
        if name == "shuffled":
            shuffle_rows(folder / "dump/votes.parquet")
    subprocess.run(["cat", *(folder / "dump").iterdir()], stdout=subprocess.DEVNULL, check=True)
    return folder


def check(folder: Path, answers: dict[str, list[int]]) -> None:
    expected = json.loads((folder / "expected.json").read_text())
    if any(answers[key] != expected[key] for key in expected):
        sys.exit(f"wrong answers for {folder}")


def audit(binary: str, folder: Path, *flags: str) -> Run:
    command, dump = [binary, "audit", "--format=json", *flags], folder / "dump"
    if folder.name != "pipe":
        return once([*command, str(dump)])
    tables = [str(dump / name) for name in ["checkpoints.csv", "validators.csv"]]
    return once(["sh", "-c", 'cat "$0" | "$@"', str(dump / "votes.csv"), *command, *tables, "-"])


def checked(folder: Path, runs: list[Run]) -> Run:
    if any(run.output != runs[0].output for run in runs):
        sys.exit(f"two runs gave different reports for {folder}")
    report = json.loads(runs[0].output)
    guilty = {key: [int(o["validator"]) for o in report["offenders"] if o[key]] for key in ["double", "surround"]}
    check(folder, guilty | {key: [at["height"] for at in report[key]] for key in ["justified", "finalized"]})
    return summed_up(runs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("binary")
    parser.add_argument("work", type=Path)
    parser.add_argument("cases", nargs="*", help=f"default: {', '.join(CASES)}; on request: {', '.join(ON_REQUEST)}")
    parser.add_argument("--older", metavar="BINARY", help="also time this one, in turns")
    parser.add_argument("--no-duckdb", action="store_true")
    options = parser.parse_args()
    too_large = []
    for name in options.cases or CASES:
        case, folder = (CASES | ON_REQUEST)[name], workload(options.work, name)
        runs, older_runs = [], []
        # In turns, so that a slow spell of the machine hits both alike.
        for turn in range(case.repeats):
            runs.append(audit(options.binary, folder))
            if options.older and turn < case.older_repeats:
                older_runs.append(audit(options.older, folder))
        ours = checked(folder, runs)
        line = f"{name}: {ours}, {ours.cpu_seconds:.2f} s of CPU"
        if older_runs:
            older = checked(folder, older_runs)
            line += f"; older {older}, {older.cpu_seconds:.2f} s of CPU"
        if case.baseline and not options.no_duckdb:
            theirs = once([sys.executable, str(HERE / case.baseline), str(folder / "dump")])
            check(folder, json.loads(theirs.output))
            line += f"; DuckDB {theirs}, {theirs.cpu_seconds:.1f} s of CPU; {theirs.seconds / ours.seconds:.1f} times as fast"
        print(line, flush=True)
        if name in CASES and ours.mebibytes > MOST_MEBIBYTES:
            too_large.append(name)
    if too_large:
        sys.exit(f"more than {MOST_MEBIBYTES} MiB: {', '.join(too_large)}")


if __name__ == "__main__":
    main()
