"""The Spark job on a real local cluster, and its planning."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet
import pyspark
import pytest
from product import BINARY, REPOSITORY, accused, audit

JOB = REPOSITORY / "spark/audit_history.py"
sys.path.insert(0, str(JOB.parent))
import audit_history  # noqa: E402

# Logs each call, and kills the first try at one range after it has begun to write.
FLAKY = """#!/bin/sh
echo "$SPARK_EXECUTOR_DIRS $*" >> "{folder}/calls"
if [ "$2" = --heights=4..8 ] && mkdir "{folder}/failed" 2>/dev/null; then
    echo half > "{folder}/summaries/.partial-left-behind"
    kill -9 $$
fi
exec "{binary}" "$@"
"""


def write_votes(path, rows, **options):
    columns = ["validator", "source", "source_height", "target", "target_height"]
    table = pa.table(dict(zip(columns, zip(*rows, strict=True), strict=True)))
    pyarrow.parquet.write_table(table, path, row_group_size=25, **options)


def honest(heights, validators=range(10)):
    return [(v, f"A{h - 1}", h - 1, f"A{h}", h) for h in heights for v in validators]


@pytest.fixture
def dump(tmp_path):
    """Files that cut across heights. 3 votes twice at 8, in two files; 7 surrounds across three ranges."""
    folder = tmp_path / "dump"
    folder.mkdir()
    write_votes(folder / "1.parquet", honest(range(1, 4)) + honest([4], range(5)))
    write_votes(folder / "2.parquet", honest([4], range(5, 10)) + honest(range(5, 8)) + [(3, "A7", 7, "B8", 8)])
    write_votes(folder / "3.parquet", honest(range(8, 12)))
    write_votes(folder / "4.parquet", honest([12], range(7)) + [(7, "A1", 1, "A12", 12)])
    tree = "".join(f"A{h},{h},A{h - 1}\n" for h in range(1, 15))
    (folder / "checkpoints.csv").write_text("root,height,parent\nA0,0,\n" + tree)
    (folder / "validators.csv").write_text("validator,stake\n" + "".join(f"{v},32\n" for v in range(10)))
    return folder


def submit(folder, *arguments):
    home = Path(pyspark.__file__).parent
    environment = os.environ | {
        "SPARK_HOME": str(home),
        "SPARK_SCALA_VERSION": "2.13",
        "SPARK_LOCAL_IP": "127.0.0.1",
        "SPARK_LOCAL_HOSTNAME": "127.0.0.1",
        "SPARK_LOCAL_DIRS": str(folder / "scratch"),
        "PYSPARK_PYTHON": sys.executable,
    }
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.master.rest.enabled": "false",
        "spark.executor.memory": "512m",
        "spark.scheduler.minRegisteredResourcesRatio": "1",
        "spark.scheduler.maxRegisteredResourcesWaitingTime": "300s",
        "spark.cores.max": "2",
    }
    command = [home / "bin/spark-submit", "--master=local-cluster[2,1,512]"]
    command += [part for key, value in settings.items() for part in ["--conf", f"{key}={value}"]]
    command += [JOB, *arguments]
    return subprocess.run(command, env=environment, cwd=folder, capture_output=True, text=True, timeout=600)


def findings(report):
    return {key: value for key, value in report.items() if key not in ["notes", "note_codes", "inputs"]}


def test_a_cluster_agrees_with_one_process_retries_a_task_and_skips_finished_ranges(tmp_path, dump):
    flaky, log, report = tmp_path / "flaky", tmp_path / "calls", tmp_path / "report.json"
    flaky.write_text(FLAKY.format(folder=tmp_path, binary=Path(BINARY).resolve()))
    flaky.chmod(0o755)

    def run():
        """The summarize calls of one run, each as its heights and its files."""
        log.write_text("")
        flags = ["--summaries=summaries", "--range-size=4", f"--binary={flaky}"]
        done = submit(tmp_path, dump, *flags, "--", "--format=json", f"--output={report}", "--fail-on=slashable")
        assert done.returncode == 1 and report.exists(), done.stdout + done.stderr
        assert findings(json.loads(report.read_text())) == findings(audit(dump))
        report.unlink()
        calls = [line.split(" ") for line in log.read_text().splitlines() if " summarize " in line]
        executors.update(call[0] for call in calls)
        return sorted((call[2], [Path(word).stem for word in call if re.search(r"/\d\.", word)]) for call in calls)

    executors = set()
    alone = audit(dump)
    assert (accused(alone, "double"), accused(alone, "surround"), alone["complete"]) == (["3"], ["7"], True)
    assert run() == [
        ("--heights=0..4", ["1"]),
        ("--heights=12..13", ["4"]),
        ("--heights=4..8", ["1", "2"]),
        ("--heights=4..8", ["1", "2"]),
        ("--heights=8..12", ["2", "3"]),
    ]
    assert len(executors) == 2
    assert run() == []

    write_votes(dump / "5.parquet", honest([12], [8, 9]) + honest([13]))
    assert run() == [("--heights=12..14", ["4", "5"])]

    keys = ["validator", "source", "source_height", "target", "target_height"]
    (dump / "6.jsonl").write_text("".join(json.dumps(dict(zip(keys, row, strict=True))) + "\n" for row in honest([14])))
    assert [call for call in run() if "6" in call[1]] == [("--heights=12..15", ["4", "5", "6"])]


def planned(dump, *flags):
    arguments = [str(dump), f"--summaries={dump}/summaries", "--range-size=4", f"--binary={BINARY}", *flags]
    return audit_history.plan(audit_history.parse(arguments), lambda commands: map(audit_history.execute, commands))


def test_a_file_without_statistics_is_scanned_once_and_goes_to_its_own_task(dump):
    write_votes(dump / "blind.parquet", [(0, "A1", 1, "A900", 900)], write_statistics=False)
    tasks, _ = planned(dump)
    assert [task.heights for task in tasks if str(dump / "blind.parquet") in task.command] == [range(16, 901)]
    options = audit_history.parse([str(dump), f"--summaries={dump}/summaries", "--range-size=4", f"--binary={BINARY}"])
    assert audit_history.plan(options, run=None)[0] == tasks


def test_blocks_go_to_the_tasks_of_their_epochs_and_states_to_all(tmp_path):
    shutil.copytree(REPOSITORY / "tests/data/gloas", dump := tmp_path / "dump")
    whole = audit(dump)
    tasks, tables = planned(dump, "--range-size=1")
    blocks = [sum("/blocks/" in word for word in task.command) for task in tasks]
    assert min(blocks) < len(list((dump / "blocks").iterdir())) / 2
    for task in tasks:
        audit_history.execute(task.command)
    assert findings(audit(dump / "summaries", *tables)) == findings(whole)


def test_a_stretch_without_votes_is_no_gap(dump):
    write_votes(dump / "late.parquet", honest([101]))
    tasks, tables = planned(dump, "--heights=6..200")
    assert [task.heights for task in tasks] == [range(6, 8), range(8, 12), range(12, 16), range(16, 200)]
    assert [table.name for table in tables] == ["checkpoints.csv", "validators.csv"]


def test_another_rule_makes_other_summaries(dump):
    names = [{task.summary for task in planned(dump, *flags)[0]} for flags in [[], ["--double-vote=different-target"]]]
    assert not names[0] & names[1]


def test_a_wild_height_is_refused(dump):
    write_votes(dump / "wild.parquet", honest([1, 2**40]))
    with pytest.raises(SystemExit, match="wild.parquet spans .* --heights"):
        planned(dump)
