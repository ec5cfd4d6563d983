"""Measures summaries: their size, the time to write and to audit them, and a year's memory.

    python benches/summaries.py target/release/finality-audit WORK_FOLDER [day|ten|year...]

Shares its workloads with compare.py. Every audit is checked against the planted answers.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import compare
import simulated_year
from compare import workload
from timing import Run, measure

DAY = simulated_year.DAY
ONE_THREAD = "--threads=1"


def audit(binary: str, folder: Path, *flags: str) -> Run:
    return compare.checked(folder, [compare.audit(binary, folder, *flags) for _ in range(3)])


def summarize(binary: str, raw: Path, out: Path, day: int) -> list[str]:
    heights = f"--heights={1 + day * DAY}..{1 + (day + 1) * DAY}"
    return [binary, "summarize", str(raw / "dump"), heights, f"--output={out}/dump/{day}.summary", "--format=json"]


def one_day(binary: str, work: Path, out: Path) -> None:
    raw = workload(work, "day")
    shutil.copy(raw / "expected.json", out)
    command = summarize(binary, raw, out, 0)
    measure(command, 1)  # Puts the files in the page cache.
    run = measure([*command, ONE_THREAD], 5)
    votes, size = (json.loads(run.output)[key] for key in ["votes", "bytes"])
    print(f"day: {votes:,} votes in {size:,} bytes, {8 * size / votes:.3f} bits a vote")
    print(f"day: summarize {run}; audit of the summary {audit(binary, out, ONE_THREAD)}")


def ten_days(binary: str, work: Path, out: Path) -> None:
    raw = workload(work, "ten")
    shutil.copy(raw / "expected.json", out)
    for day in range(10):
        measure(summarize(binary, raw, out, day), 1)
    parquet, summaries = audit(binary, raw, ONE_THREAD), audit(binary, out, ONE_THREAD)
    print(f"ten: Parquet {parquet}; summaries {summaries}; {parquet.seconds / summaries.seconds:.0f} times as fast")


def year(binary: str, _work: Path, out: Path) -> None:
    simulated_year.write(out, 365)
    size = sum(path.stat().st_size for path in (out / "dump").iterdir())
    print(f"year: {365 * DAY:,} heights in {size / 2**20:.0f} MiB; audit {audit(binary, out, ONE_THREAD)}")


def main() -> None:
    binary, work = sys.argv[1], Path(sys.argv[2])
    work.mkdir(parents=True, exist_ok=True)
    cases = {"day": one_day, "ten": ten_days, "year": year}
    for name in sys.argv[3:] or cases:
        with tempfile.TemporaryDirectory() as out:
            (Path(out) / "dump").mkdir()
            cases[name](binary, work, Path(out))


if __name__ == "__main__":
    main()
