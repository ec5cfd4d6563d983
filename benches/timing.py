"""Times a whole process, and reads its peak memory."""

import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass


@dataclass
class Run:
    seconds: float
    mebibytes: float
    output: bytes

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.mebibytes:.0f} MiB"


def once(command: list[str]) -> Run:
    # A child of this process would start with this process's peak, so GNU time forks it afresh.
    with tempfile.NamedTemporaryFile("r") as peak, tempfile.TemporaryFile() as output:
        started = time.perf_counter()
        subprocess.run(["time", "--format=%M", f"--output={peak.name}", *command], stdout=output, check=True)
        seconds = time.perf_counter() - started
        output.seek(0)
        return Run(seconds, int(peak.read()) / 1024, output.read())


def measure(command: list[str], repeats: int) -> Run:
    """The median time and the highest peak."""
    runs = [once(command) for _ in range(repeats)]
    return Run(statistics.median(run.seconds for run in runs), max(run.mebibytes for run in runs), runs[0].output)
