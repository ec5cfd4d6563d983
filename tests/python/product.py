"""Runs the binary that $FINALITY_AUDIT names."""

import json
import os
import subprocess
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[2]
SHARED = REPOSITORY.parent / "shared"
BINARY = os.environ.get("FINALITY_AUDIT", REPOSITORY / "target/debug/finality-audit")


def run(*arguments, stdin=None):
    return subprocess.run([BINARY, *map(str, arguments)], input=stdin, capture_output=True)


def audit(*arguments, stdin=None):
    done = run("audit", *arguments, "--format=json", stdin=stdin)
    assert done.returncode == 0, done.stderr.decode()
    return json.loads(done.stdout)


def refusal(*arguments):
    done = run("audit", *arguments)
    assert (done.returncode, done.stdout) == (2, b"")
    return done.stderr.decode()


def accused(report, offence):
    return [offender["validator"] for offender in report["offenders"] if offender[offence]]
