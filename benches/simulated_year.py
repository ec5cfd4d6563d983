"""Writes simulated daily summaries directly, since a year of their Parquet would take 350 GB.

    simulated_year.py OUT [DAYS]

Follows src/summary/format.md, and shares no code with the product. OUT/dump is the input and
OUT/expected.json the answers. One day is a stall, and the last has votes that surround all others.
"""

import hashlib
import json
import struct
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

VALIDATORS = 2**20
DAY = 225
OFFENDERS = 50
NONE = b"\0"


def numbers(values: Iterable[int] | Any) -> bytes:
    """LEB128 of each."""
    array = np.asarray(values, np.uint64)[:, None]
    rest = array >> np.arange(0, max(int(array.max(initial=0)).bit_length(), 1), 7, dtype=np.uint64)
    encoded = (rest & 0x7F | (rest > 0x7F).astype(np.uint64) << 7).astype(np.uint8)
    used = rest > 0
    used[:, 0] = True
    return bytes(encoded[used].tobytes())


def listed(items: list[bytes]) -> bytes:
    return numbers([len(items)]) + b"".join(items)


def blob(content: bytes) -> bytes:
    return numbers([len(content)]) + content


def voter_set(present: Any) -> bytes:
    edges = np.flatnonzero(np.diff(present, prepend=False, append=False))
    steps = np.diff(edges, prepend=0)
    steps[1::2] -= 1
    return min(b"\0" + numbers(steps), b"\1\0" + bytes(np.packbits(present, bitorder="little").tobytes()), key=len)


def root(height: int) -> bytes:
    return b"\1" + hashlib.sha256(str(height).encode()).digest()


def checkpoint(height: int) -> bytes:
    return root(height) + numbers([height])


def origin(line: int) -> bytes:
    return b"\0" + blob(b"simulated") + numbers([0, line])


def stake_list(stakes: Any) -> bytes:
    rows = np.tile(np.array([1, 0, 1, 0, 0, 1], np.uint64), (VALIDATORS, 1))
    rows[0, 0], rows[:, 1] = 0, stakes
    return listed([origin(0) + numbers([0, 0, VALIDATORS]) + numbers(rows.ravel())]) + listed([])


def summary(heights: range, links: list[list[tuple[int, bytes]]], lists: bytes) -> bytes:
    """`links` has the sources and voter sets of each height."""
    about = numbers([heights.start, heights.stop, 0, 0]) + NONE * 7 + NONE + listed([]) * 3
    voters = blob(voter_set(np.ones(VALIDATORS, bool))) + blob(b"\0")
    tree = range(heights.start - 1, heights.stop)
    chain = listed([origin(h + 2) + checkpoint(h) + (b"\1" + root(h - 1) if h else NONE) for h in tree]) + NONE * 4
    closed = []
    for height, own in zip(heights, links, strict=True):
        # One group in each link: unsigned votes that blocks included.
        entries = [checkpoint(source) + checkpoint(height) + numbers([1, 2, 1, 0, len(v)]) for source, v in own]
        closed.append(numbers([height]) + listed(entries) + listed([]) + numbers([0, 0, 1, 0, 0]))
    unpacked = [about, voters, chain, lists, NONE, NONE, NONE, listed(closed), NONE * 2]
    sections = [pa.compress(section, "zstd", asbytes=True) for section in unpacked]
    sections.append(b"".join(voters for own in links for _, voters in own))
    content = b"\x89FASUM\r\n" + struct.pack("<I10Q", 1, *map(len, sections)) + b"".join(sections)
    return content + hashlib.sha256(content).digest()


def write(out: Path, days: int) -> None:
    (out / "dump").mkdir(parents=True, exist_ok=True)
    rng, last, justified = np.random.default_rng(1), days * DAY, [0]
    stakes = np.where(rng.random(VALIDATORS) < 0.003, rng.integers(32, 2049, VALIDATORS), 32) * 10**9
    lists, offenders = stake_list(stakes), np.zeros(VALIDATORS, bool)
    offenders[rng.choice(VALIDATORS, OFFENDERS, replace=False)] = True
    # Drawing a set takes longer than auditing it, so heights draw from these. The audit cannot tell.
    healthy, stalled = (
        [voter_set((rng.random(VALIDATORS) < share) | offenders) for _ in range(64)] for share in [0.995, 0.45]
    )
    for day in range(days):
        heights, links = range(1 + day * DAY, 1 + (day + 1) * DAY), []
        in_stall = day == days // 3
        for height in heights:
            links.append([(justified[-1], (stalled if in_stall else healthy)[rng.integers(64)])])
            if height == last:
                links[-1] = [(0, voter_set(offenders)), (justified[-1], voter_set(~offenders))]
            justified += [] if in_stall else [height]
        (out / f"dump/{day:04}.summary").write_bytes(summary(heights, links, lists))
    finalized = sorted(set(justified) & {height - 1 for height in justified})
    answers = {"double": [], "surround": np.flatnonzero(offenders).tolist()}
    (out / "expected.json").write_text(json.dumps(answers | {"justified": justified, "finalized": finalized}))


if __name__ == "__main__":
    write(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 365)
