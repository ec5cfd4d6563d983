"""Audits small inputs with extreme values and shapes. Each must take under 10 s and 1 GiB.

python benches/limits.py target/release/finality-audit [FORMAT...]
"""

import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from timing import once

N, TOP, LEAVES = 200_000, 2**64 - 1, 20_000
HEADERS = {
    "votes": "validator,source,source_height,target,target_height",
    "checkpoints": "root,height,parent",
    "blocks": "root,parent,slot",
    "validators": "validator,stake",
    "changes": "root,height,validator,stake",
}
Tables = dict[str, Iterable[str]]


def vote(validator: int, source: int, target: int, branch: str = "") -> str:
    return f"{validator},c{source},{source},c{target}{branch},{target}"


def chain(depth: int) -> list[str]:
    return ["c0,0,", *(f"c{height},{height},c{height - 1}" for height in range(1, depth + 1))]


def stakes(count: int) -> Iterator[str]:
    return (f"{validator},{32 + validator % 7}" for validator in range(count))


def fan(height: int, count: int) -> list[str]:
    return chain(height - 1) + [f"c{height}x{leaf},{height},c{height - 1}" for leaf in range(count)]


def cases() -> Iterator[tuple[str, Tables]]:
    yield (
        "validator and height 2^64 - 1",
        {
            "votes": [vote(TOP, 0, TOP), vote(TOP, 1, TOP - 1), vote(TOP, TOP - 1, TOP)],
            "checkpoints": [*chain(1), f"c{TOP - 1},{TOP - 1},", f"c{TOP},{TOP},c{TOP - 1}"],
            "validators": [f"{TOP},{TOP}", f"{TOP - 1},1"],
        },
    )
    yield (
        "slot 2^64 - 1",
        {"votes": [vote(0, 0, 1)], "blocks": ["c0,,0", "c1,c0,32", f"c2,c1,{TOP}"], "validators": stakes(1)},
    )
    for name, step in [("short links", 1), ("all links from genesis", 0)]:
        votes = (vote(v, height * step, height + 1) for height in range(N) for v in range(3))
        yield f"a chain 200,000 deep, {name}", {"votes": votes, "checkpoints": chain(N), "validators": stakes(3)}
    for name, voters in [("one validator", 1), ("as many", N)]:
        votes = (vote(n % voters, 0, 1, f"x{n}") for n in range(N))
        tables: Tables = {"votes": votes, "checkpoints": fan(1, N), "validators": stakes(voters)}
        yield f"200,000 links at one height, by {name}", tables
        votes = (vote(n % voters, n, 2 * N - n) for n in range(N))
        tables = {"votes": votes, "checkpoints": chain(2 * N), "validators": stakes(voters)}
        yield f"200,000 nested spans, by {name}", tables
    votes = (vote(v, *link) for v in range(N) for link in [(v, 2 * N - v), (v + 1, 2 * N - v - 1)])
    yield (
        "200,000 nested spans, each a surround",
        {"votes": votes, "checkpoints": chain(2 * N), "validators": stakes(N)},
    )
    yield (
        "20,000 leaves with 200,000 validators",
        {
            "votes": [row for v in range(N) for row in [vote(v, 0, 1), vote(v, 1, 2, f"x{v % LEAVES}")]],
            "checkpoints": fan(2, LEAVES),
            "validators": stakes(N),
            "changes": (f"c2x{leaf},2,{leaf},0" for leaf in range(LEAVES)),
        },
    )


def main() -> None:
    binary, formats, over = sys.argv[1], sys.argv[2:] or ["text", "json", "html"], False
    for name, tables in cases():
        with tempfile.TemporaryDirectory() as folder:
            for table, rows in tables.items():
                Path(folder, table).write_text("\n".join([HEADERS[table], *rows, ""]))
            runs = {form: once([binary, "audit", folder, f"--format={form}"]) for form in formats}
        print(f"{name}: " + "; ".join(f"{form} {run}" for form, run in runs.items()), flush=True)
        over |= any(run.seconds > 10 or run.mebibytes > 1024 for run in runs.values())
    sys.exit("over the budget" if over else 0)


if __name__ == "__main__":
    main()
