"""Times `keys` on two simulated exports, at full size and at a tenth of it.

    python benches/keys.py target/release/finality-audit SCRATCH_FOLDER

Each export holds every key with all its records, and each record has a signing root of its own.
"""

import argparse
import json
import random
from pathlib import Path

from timing import measure

MAINNET = "0x4b363db94e286120d76eb905340fdd4e54bfe9f06bf33ff6cf5ad27f511bfe95"
FIRST_EPOCH = 400_000


def write_export(path: Path, keys: int, records: int, lag: int) -> None:
    """With a lag, its last epochs are missing, and key 0 has signed another first vote."""
    with path.open("w") as out:
        metadata = {"interchange_format_version": "5", "genesis_validators_root": MAINNET}
        out.write(f'{{"metadata":{json.dumps(metadata)},"data":[')
        for key in range(keys):
            roots = random.Random(key).randbytes(32 * records).hex()
            if lag and key == 0:
                roots = "ff" * 32 + roots[64:]
            votes = ",".join(
                f'{{"source_epoch":"{FIRST_EPOCH + n}","target_epoch":"{FIRST_EPOCH + n + 1}",'
                f'"signing_root":"0x{roots[64 * n : 64 * n + 64]}"}}'
                for n in range(records - lag)
            )
            entry = f'{{"pubkey":"0x{key + 1:096x}","signed_blocks":[],"signed_attestations":[{votes}]}}'
            out.write("," * bool(key) + entry)
        out.write("]}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--keys", type=int, default=10_000)
    parser.add_argument("--records", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    given.folder.mkdir(parents=True, exist_ok=True)
    exports = [given.folder / "new.json", given.folder / "old.json"]
    for keys in [given.keys // 10, given.keys]:
        for path, lag in zip(exports, [0, 3], strict=True):
            write_export(path, keys, given.records, lag)
        flags = ["--format=json", "--merge", str(given.folder / "merged.json")]
        run = measure([given.binary, "keys", *map(str, exports), *flags], given.repeats)
        counts = json.loads(run.output)["counts"]
        assert (counts["slashable"], counts["clean"], counts["behind"]) == (1, keys - 1, keys), counts
        print(f"{keys:,} keys with {given.records:,} records each, in two exports: {run}")
    for path in exports:
        path.unlink()


if __name__ == "__main__":
    main()
