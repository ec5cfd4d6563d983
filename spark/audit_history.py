"""Summarizes ranges of heights on a Spark cluster, and audits the summaries.

    spark-submit spark/audit_history.py INPUT... --summaries DIR [-- AUDIT_FLAG...]

The inputs, DIR and the binary must have the same paths on every worker. The driver needs pyarrow.
"""

import argparse
import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow
import pyarrow.parquet
from pyspark import SparkConf, SparkContext, TaskContext

NO_END = 2**64 - 1
MOST_RANGES = 100_000
FILES_IN_A_SCAN, BYTES_IN_A_SCAN = 500, 1 << 30
# An attestation's committee follows from the blocks of up to this many epochs before.
ANCESTRY = 2
SUMMARY_NAME = re.compile(r"(\d+)-(\d+)-[0-9a-f]{16}\.summary")


# Runs commands, and gives what each printed.
Runner = Callable[[list[list[str]]], list[str]]


@dataclass(frozen=True)
class Task:
    heights: range
    summary: Path
    command: list[str]


def files_under(path: Path) -> Iterator[Path]:
    """Passes over what `audit` does, and the marker that Spark leaves in its own output."""
    if not path.is_dir():
        yield path
        return
    for entry in sorted(path.iterdir()):
        if not re.fullmatch(r"\..*|readme(\..*)?|__macosx|thumbs\.db|desktop\.ini|_success", entry.name.lower()):
            yield from files_under(entry)


def voted_heights(path: Path) -> list[range] | None:
    """Ranges that hold all of a file's target heights, or None if its metadata does not tell."""
    with path.open("rb") as file:
        head = file.readline(1 << 16)
    if not head.startswith(b"PAR1"):
        is_header = re.fullmatch(rb"[\w .\"-]+([,\t][\w .\"-]+)+\s*", head)
        return [] if is_header and b"target" not in head.lower() else None
    metadata, spans = pyarrow.parquet.read_metadata(path), []
    for position in range(metadata.num_columns):
        name = re.sub(r"[\W_]", "", metadata.schema.column(position).path.lower())
        for number in range(metadata.num_row_groups if name.endswith(("targetepoch", "targetheight")) else 0):
            group = metadata.row_group(number)
            found = group.column(position).statistics
            if found and found.has_min_max and isinstance(found.min, int) and found.min >= 0:
                spans.append(range(found.min, found.max + 1))
            elif group.num_rows:
                return None
    return spans


def cut(spans: dict[Path, list[range]], whole: range, size: int) -> Iterator[tuple[range, set[Path]]]:
    """Ranges end at multiples of `size`, so that new files leave old ranges alone."""
    touching: dict[int, set[Path]] = defaultdict(set)
    for path, heights in spans.items():
        for span in heights:
            first, last = max(span.start, whole.start), min(span.stop, whole.stop) - 1
            if (last - first) // size > MOST_RANGES:
                sys.exit(f"error: {path} spans the heights {first}..{last + 1}; name the real ones with --heights")
            for number in range(first // size, last // size + 1) if first <= last else []:
                touching[number].add(path)
    start, highest = whole.start, max(touching, default=0)
    for number in sorted(touching):
        # A stretch without votes joins the next range, so that it is no gap.
        end = whole.stop if number == highest else (number + 1) * size
        yield range(start, end), touching[number]
        start = end


def make_task(heights: range, files: set[Path], options: argparse.Namespace) -> Task:
    """A summary's name tells what it was made from, so one that exists is finished."""
    flags = shared_flags(options) + ([f"--verify={options.verify}"] if options.verify else [])
    made_from = [(str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in sorted(files)]
    fingerprint = hashlib.sha256(repr((flags, made_from)).encode()).hexdigest()[:16]
    summary = options.summaries / f"{heights.start:09}-{heights.stop:09}-{fingerprint}.summary"
    command = [options.binary, "summarize", f"--heights={heights.start}..{heights.stop}", f"--output={summary}"]
    return Task(heights, summary, command + flags + [name for name, _, _ in made_from])


def scan(paths: list[Path], options: argparse.Namespace, run: Runner) -> dict[Path, Any]:
    """Has the workers read each file once, to tell what it holds. Their answers are kept for later runs."""
    store, flags = options.summaries / ".heights.json", shared_flags(options)
    known = json.loads(store.read_text()) if store.exists() else {}
    keys = {path: repr((str(path), path.stat().st_size, path.stat().st_mtime_ns, flags)) for path in paths}
    shares: list[list[Path]] = []
    size = 0
    for path in (path for path in paths if keys[path] not in known):
        if not shares or len(shares[-1]) == FILES_IN_A_SCAN or size > BYTES_IN_A_SCAN:
            shares.append([])
            size = 0
        shares[-1].append(path)
        size += path.stat().st_size
    if shares:
        print(f"Finding the heights in {sum(map(len, shares))} files.", file=sys.stderr, flush=True)
        for answer in run([[options.binary, "heights", *flags, *map(str, share)] for share in shares]):
            known |= {keys[Path(file["file"])]: file for file in json.loads(answer)}
        options.summaries.mkdir(parents=True, exist_ok=True)
        store.with_suffix(".partial").write_text(json.dumps(known))
        store.with_suffix(".partial").replace(store)
    # A second name for a file has no answer of its own.
    return {path: known[keys[path]] for path in paths if keys[path] in known}


def plan(options: argparse.Namespace, run: Runner) -> tuple[list[Task], list[Path]]:
    """The tasks, and the tables without votes, which only the audit needs."""
    spans: dict[Path, list[range]] = {}
    tables, unknown = [], []
    for path in sorted({file for given in options.inputs for file in files_under(given)}):
        if options.summaries in path.parents:
            continue
        try:
            heights = voted_heights(path)
        except (OSError, pyarrow.ArrowException) as error:
            sys.exit(f"error: {path}: {error}")
        if heights is None:
            unknown.append(path)
        elif heights:
            spans[path] = heights
        else:
            tables.append(path)
    scanned, everywhere = scan(unknown, options, run), set()
    slots = next(filter(None, (file["slots_per_epoch"] for file in scanned.values())), 32)
    for path, file in scanned.items():
        spans[path] = [range(first, last + 1) for first, last in file["heights"]]
        spans[path] += [range(first // slots, last // slots + ANCESTRY + 1) for first, last in file["slots"]]
        if file["is_context"] or not spans[path]:
            everywhere.add(path)
    # Attestations may need the tables' committees and keys.
    everywhere |= set(tables) if scanned else set()
    whole = options.heights or range(max((span.stop for own in spans.values() for span in own), default=0))
    ranges = cut(spans, whole, options.range_size)
    return [make_task(heights, files | everywhere, options) for heights, files in ranges], tables


def execute(command: list[str]) -> str:
    """Runs on a worker. The binary renames a whole file into place, so Spark may run this again."""
    context = TaskContext.get()
    threads = max(1, int(context.cpus())) if context else 1
    done = subprocess.run([*command, f"--threads={threads}"], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{' '.join(command[1:3])} exited with {done.returncode}: {done.stderr.strip()}")
    return done.stdout


def on_cluster(commands: list[list[str]]) -> list[str]:
    with SparkContext(conf=SparkConf().setAppName("finality-audit")) as spark:
        return spark.parallelize(commands, len(commands)).map(execute).collect()


def set_aside(tasks: list[Task], folder: Path) -> None:
    """Moves the earlier summaries of these heights to a hidden folder, which `audit` passes over."""
    current = {task.summary for task in tasks}
    for path in sorted(set(folder.iterdir()) - current):
        name = SUMMARY_NAME.fullmatch(path.name)
        if name and int(name[1]) < tasks[-1].heights.stop and tasks[0].heights.start < int(name[2]):
            (folder / ".replaced").mkdir(exist_ok=True)
            path.replace(folder / ".replaced" / path.name)


def shared_flags(options: argparse.Namespace) -> list[str]:
    valued = {"--double-vote": options.double_vote, "--network": options.network}
    flags = [f"{flag}={value}" for flag, value in valued.items() if value]
    return flags + ["--skip-bad-rows"] * bool(options.skip_bad_rows)


def heights_range(text: str) -> range:
    start, end = map(int, text.split(".."))
    if not 0 <= start < end <= NO_END:
        raise ValueError(text)
    return range(start, end)


def absolute(text: str) -> Path:
    return Path(os.path.abspath(text))


def parse(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("inputs", nargs="+", type=absolute, metavar="INPUT", help="files and folders")
    parser.add_argument("--summaries", type=absolute, required=True, metavar="DIR", help="where summaries are kept")
    parser.add_argument("--binary", default="finality-audit", help="default: finality-audit, from the driver's PATH")
    parser.add_argument("--range-size", type=int, default=225, metavar="N", help="heights in a task (default: 225)")
    parser.add_argument("--heights", type=heights_range, metavar="A..B", help="default: all that the inputs hold")
    parser.add_argument("--double-vote", metavar="RULE", help="for summarize and audit")
    parser.add_argument("--network", metavar="NAME", help="for summarize and audit")
    parser.add_argument("--skip-bad-rows", action="store_true", help="for summarize and audit")
    parser.add_argument("--verify", metavar="WHICH", help="for summarize")
    split = arguments.index("--") if "--" in arguments else len(arguments)
    options = parser.parse_args(arguments[:split])
    options.audit_flags = arguments[split + 1 :]
    if options.range_size < 1:
        parser.error("--range-size must be at least 1")
    binary = shutil.which(options.binary) or parser.error(f"cannot run {options.binary}; name it with --binary")
    options.binary = str(absolute(binary))
    return options


def main() -> int:
    options = parse(sys.argv[1:])
    tasks, tables = plan(options, on_cluster)
    if not tasks:
        sys.exit("error: no input has votes for those heights")
    options.summaries.mkdir(parents=True, exist_ok=True)
    commands = [task.command for task in tasks if not task.summary.exists()]
    print(f"Summarizing {len(commands)} of {len(tasks)} ranges.", file=sys.stderr, flush=True)
    if commands:
        on_cluster(commands)
    set_aside(tasks, options.summaries)
    inputs = map(str, [options.summaries, *tables])
    return subprocess.run([options.binary, "audit", *inputs, *shared_flags(options), *options.audit_flags]).returncode


if __name__ == "__main__":
    sys.exit(main())
