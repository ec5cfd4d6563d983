"""Holds the generated JSON Schemas against what the binary writes."""

import json

import pytest
from jsonschema import Draft202012Validator
from product import REPOSITORY, SHARED, audit, run

SCHEMA = json.loads((REPOSITORY / "docs/report.schema.json").read_text(encoding="utf-8"))

DATA = [path for path in sorted((REPOSITORY / "data").iterdir()) if path.is_dir()]
DUMPS = [path for path in DATA if path.name != "protocols"]
SHARED_DUMPS = ["examples/*/dump", "chains/*/dump", "chains/*/votes.csv.gz"]
SHARED_DUMPS += ["real/slashings/*-block-*", "real/api/*", "real/xatu/*"]

VOTES = "validator,source,source_height,target,target_height\n"
KEY = "0x" + "ab" * 48


PUBLISHED = Draft202012Validator(SCHEMA)


def checked(folder, files, *flags):
    for name, content in files.items():
        (folder / name).write_text(content)
    report = audit(folder, *flags)
    PUBLISHED.validate(report)
    return report


def test_the_published_schema_is_the_generated_one():
    assert json.loads(run("schema", "audit").stdout) == SCHEMA, (
        "run: finality-audit schema audit > docs/report.schema.json"
    )


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("audit-protocol", "audit data/protocols/jolteon/log-fork-double-vote.jsonl"),
        ("audit-protocol", "audit data/protocols/pos-nsb/log-partition.jsonl"),
        ("audit-protocol", "audit data/protocols/toychain/log-partition.jsonl"),
        ("verify", "verify data/protocols/streamlet/trace-forgery.jsonl"),
        ("verify", "verify data/protocols/toychain/trace-paper.jsonl"),
        ("what-if", "what-if data/healthy --offline 40%"),
        ("what-if-sweep", "what-if data/healthy --offline 10%,40%"),
        ("churn", "churn data/churn-escape"),
        ("churn-sweep", "churn --total-stake 9600,96000"),
        ("explain", "explain data/ongoing-stall"),
        ("keys", "keys data/failover"),
        ("recover", "recover data/stall"),
        ("batch", "batch data"),
        ("summarize", "summarize data/healthy --heights 0..5 -o OUT"),
        ("settlement", "settlement --model work --adversary 0.1 --risk 0.01"),
        ("settlement", "settlement --model stake --adversary 0.1,0.4 --risk 0.01"),
    ],
)
def test_each_subcommand(name, command, tmp_path, monkeypatch):
    monkeypatch.chdir(REPOSITORY)
    schema = json.loads(run("schema", name).stdout)
    Draft202012Validator.check_schema(schema)
    printed = run(*command.replace("OUT", str(tmp_path / "out")).split(), "--format=json").stdout
    results = printed.splitlines() if name == "batch" else [printed]
    assert results
    for result in results:
        Draft202012Validator(schema).validate(json.loads(result))
    assert not Draft202012Validator(schema).is_valid({})


@pytest.mark.parametrize("dump", DUMPS, ids=lambda path: path.name)
def test_each_sample(dump):
    PUBLISHED.validate(audit(dump))


@pytest.mark.parametrize("pattern", SHARED_DUMPS)
def test_each_shared_dump(pattern):
    dumps = sorted(SHARED.glob(pattern))
    assert dumps
    for dump in dumps:
        PUBLISHED.validate(audit(dump))


def test_no_votes(tmp_path):
    assert checked(tmp_path, {"votes": VOTES})["votes"]["first_height"] is None


def test_an_unexplained_fork(tmp_path):
    files = {
        "votes": VOTES + "0,A,1,A,2\n1,B,3,B,4\n",
        "tree": "root,height,parent\nG,0,\nA,1,G\nA,2,A\nB,1,G\nB,2,B\nB,3,B\nB,4,B\n",
        "stakes": "root,height,validator,stake\nA,1,0,1\nB,1,1,1\n",
        "validators": "validator,stake\n0,0\n1,0\n",
    }
    report = checked(tmp_path, files, "--anchor", "A:1", "--anchor", "B:3")
    assert report["forks"][0]["case"] == "unexplained"


def test_slashing_protection_records(tmp_path):
    def export(root, target):
        signed = {"signing_root": "0x" + root * 64}
        history = {
            "pubkey": KEY,
            "signed_blocks": [{"slot": "9", **signed}],
            "signed_attestations": [
                {"source_epoch": "1", "target_epoch": "2", **signed},
            ],
        }
        unsigned = {"source_epoch": "1", "target_epoch": target}
        other = {"pubkey": "0x" + "cd" * 48, "signed_blocks": [], "signed_attestations": [unsigned]}
        metadata = {"interchange_format_version": "5", "genesis_validators_root": "0x" + "1" * 64}
        return json.dumps({"metadata": metadata, "data": [history, other]})

    report = checked(tmp_path, {"a": export("a", "2"), "b": export("b", "2")})
    assert report["offenders"][0]["double"][0]["target"]["root"] is None
    assert report["proposers"] and report["undecided"]


@pytest.mark.parametrize("path", [(), ("votes",), ("forks", 0, "bound"), ("offenders", 0, "surround", 1, "source")])
def test_a_new_key_is_allowed(path):
    report = within = audit(REPOSITORY / "data/surround-fork")
    for step in path:
        within = within[step]
    within["later"] = 1
    PUBLISHED.validate(report)


def test_the_published_schema_refuses_a_wrong_type_and_a_missing_key():
    report = audit(REPOSITORY / "data/healthy")
    assert not PUBLISHED.is_valid({**report, "links": [{**report["links"][0], "stake": 32}]})
    assert not PUBLISHED.is_valid({key: report[key] for key in report if key != "complete"})
