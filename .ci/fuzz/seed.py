"""Write a starting corpus for each fuzz target, and a dictionary of the readers' words."""

import argparse
import csv
import gzip
import hashlib
import io
import json
import re
import sqlite3
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

REPOSITORY = Path(__file__).resolve().parents[2]
SEPARATOR = b"\n--next file--\n"
LARGEST = 100_000
CHUNK = 1 << 16

# A target, and the files of one input.
Seed = tuple[str, list[bytes]]


def unsnap(data: bytes) -> bytes:
    length = 0
    for place, byte in enumerate(data):
        length |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            break
    return bytes(pa.decompress(data, length, "snappy"))


def masked_crc32c(data: bytes) -> bytes:
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x82F63B78 * (crc & 1)
    crc ^= 0xFFFFFFFF
    return (((crc >> 15 | crc << 17) + 0xA282EAD8) & 0xFFFFFFFF).to_bytes(4, "little")


def framed(data: bytes) -> bytes:
    out = b"\xff\x06\0\0sNaPpY"
    for start in range(0, len(data), CHUNK):
        part = data[start : start + CHUNK]
        chunk = masked_crc32c(part) + bytes(pa.compress(part, "snappy"))
        out += b"\0" + len(chunk).to_bytes(3, "little") + chunk
    return out


def era(blocks: list[bytes], state: bytes) -> bytes:
    records = [(b"e2", b""), *((b"\1\0", framed(block)) for block in blocks)]
    records += [(b"\2\0", framed(state)), (b"i2", bytes(24))]
    return b"".join(kind + len(data).to_bytes(6, "little") + data for kind, data in records)


def parquet(table: bytes, **options: object) -> bytes:
    out = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.csv.read_csv(io.BytesIO(table)), out, **options)
    return out.getvalue()


def json_lines(table: bytes) -> bytes:
    rows = csv.DictReader(io.StringIO(table.decode()))
    return "".join(json.dumps(row) + "\n" for row in rows).encode()


def of_tables(tables: list[bytes]) -> Iterator[Seed]:
    yield "delimited", tables
    yield "delimited", [table.replace(b",", b";").replace(b"\n", b"\r\n") for table in tables]
    yield "delimited", [table.decode().replace(",", "\t").encode("utf-16") for table in tables]
    yield "delimited", [gzip.compress(table, mtime=0) for table in tables]
    yield "json", [json_lines(table) for table in tables]
    for options in (
        {"compression": "none", "use_dictionary": False},
        {"compression": "none", "row_group_size": 16, "data_page_version": "2.0"},
        {"compression": "zstd"},
    ):
        yield "parquet", [parquet(table, store_schema=False, **options) for table in tables]


def by_slot(folder: Path) -> dict[int, bytes]:
    files = sorted(folder.glob("*.ssz_snappy"))
    return {int(path.name.split("-")[0]): unsnap(path.read_bytes()) for path in files}


def of_chain(dump: Path) -> Iterator[Seed]:
    """Each state, bare, with the blocks that follow it: a compressed one resists mutation."""
    blocks = by_slot(dump / "blocks")
    for slot, state in by_slot(dump / "states").items():
        following = [blocks[at] for at in range(slot, slot + 5) if at in blocks]
        yield from (("ssz", [block]) for block in following)
        yield from (("hex_ssz", [block.hex().encode()]) for block in following)
        yield "ssz", [*following, state]
        if slot % 32 == 0:
            yield "era", [era(following, state)]
        for block in following:
            # An attester slashing starts with two offsets, then its first half's own.
            found = re.search(rb"\x08\0\0\0....\xe4\0\0\0", block, re.DOTALL)
            if found:
                yield "ssz", [block[found.start() :]]


def summary_sections(data: bytes) -> list[bytes]:
    file = io.BytesIO(data[12:])
    lengths = [int.from_bytes(file.read(8), "little") for _ in range(10)]
    *packed, voters = (file.read(length) for length in lengths)
    return [*(pa.CompressedInputStream(pa.py_buffer(part), "zstd").read() for part in packed), voters]


def of_file(path: Path) -> Iterator[Seed]:
    data = path.read_bytes()
    if path.suffix == ".jsonl":
        yield "protocol_trace" if "trace" in path.name else "protocol_log", [data]
    elif path.suffix == ".json" and "expected" not in path.name:
        yield "json", [data]
        yield "json", [b"event: attestation\ndata: " + data.replace(b"\n", b"") + b"\n\n"]
    elif path.suffix == ".yaml":
        yield "config", [data]
    elif path.suffix == ".summary":
        yield "summary", summary_sections(data)
    elif path.suffix == ".parquet":
        yield "parquet", [data]
    elif path.suffix in (".ssz", ".ssz_snappy") and not path.name[0].isdigit():
        yield "ssz", [data]
    elif path.name.endswith(".csv.gz"):
        yield from of_tables([b"".join(gzip.decompress(data).splitlines(True)[:20])])


def seeds(root: Path) -> Iterator[Seed]:
    for path in [root, *sorted(root.rglob("*"))]:
        if path.is_file():
            yield from of_file(path)
        elif (path / "states").is_dir() and (path / "config.yaml").exists():
            yield from of_chain(path)
        elif tables := sorted(path.glob("*.csv")):
            yield from of_tables([b"".join(t.read_bytes().splitlines(True)[:200]) for t in tables])


def of_signers() -> Iterator[Seed]:
    database = sqlite3.connect(":memory:")
    database.executescript(f"""
        PRAGMA page_size = 512;
        CREATE TABLE metadata (slashing_db_version INTEGER, genesis_validators_root BLOB);
        CREATE TABLE validators (id INTEGER PRIMARY KEY, public_key BLOB UNIQUE);
        CREATE TABLE signed_blocks (validator_id INTEGER, slot INTEGER, signing_root BLOB);
        CREATE TABLE signed_attestations (validator_id, source_epoch, target_epoch, signing_root);
        INSERT INTO metadata VALUES (2, zeroblob(32));
        INSERT INTO validators VALUES (1, '0x{"a1" * 48}'), (2, zeroblob(48));
        INSERT INTO signed_blocks VALUES (1, 9, X'{"b2" * 32}'), (1, 9, X'{"c3" * 32}');
        INSERT INTO signed_attestations VALUES (1, 0, 4, NULL), (1, 2, 3, X'{"b2" * 32}'), (2, 3, 3, NULL);
    """)
    yield "sqlite", [database.serialize()]
    epochs = "lastSignedAttestationSourceEpoch: {}\nlastSignedAttestationTargetEpoch: {}\n"
    teku = f'---\ngenesisValidatorsRoot: "0x{"b2" * 32}"\nlastSignedBlockSlot: 9\n' + epochs.format(1, 4)
    yield "signing_record", [teku.encode(), ("latestSignedBlockSlot: 9\n" + epochs.format(2, 3)).encode()]


def dictionary() -> str:
    words = {str(2**bits + step) for bits in (16, 31, 32, 63, 64) for step in (-2, -1, 0)}
    for folder in ("input", "ethereum", "protocols"):
        for source in (REPOSITORY / "src" / folder).rglob("*.rs"):
            for names in re.findall(r'"([A-Za-z0-9_ -]{3,120})"', source.read_text()):
                words.update(name for name in names.split() if name == names or "_" in name)
    return "".join(f'"{word}"\n' for word in sorted(words))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="a folder outside the repository")
    parser.add_argument("samples", type=Path, nargs="*", help="folders to read besides data/")
    arguments = parser.parse_args()
    roots = [REPOSITORY / "data", REPOSITORY / "tests/data", *arguments.samples]
    for target, files in [*of_signers(), *(seed for root in roots for seed in seeds(root))]:
        seed = SEPARATOR.join(files)
        if len(seed) <= LARGEST:
            folder = arguments.out / target
            folder.mkdir(parents=True, exist_ok=True)
            (folder / hashlib.sha1(seed).hexdigest()).write_bytes(seed)
    (arguments.out / "words.dict").write_text(dictionary())


if __name__ == "__main__":
    main()
