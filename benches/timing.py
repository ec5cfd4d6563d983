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
    cpu_seconds: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.mebibytes:.0f} MiB"


def once(command: list[str]) -> Run:
    # A child of this process would start with this process's peak, so GNU time forks it afresh.
    with tempfile.NamedTemporaryFile("r") as peak, tempfile.TemporaryFile() as output:
        started = time.perf_counter()
        subprocess.run(["time", "--format=%M %U %S", f"--output={peak.name}", *command], stdout=output, check=True)
        seconds = time.perf_counter() - started
        output.seek(0)
        kibibytes, user, system = map(float, peak.read().split())
        return Run(seconds, kibibytes / 1024, output.read(), user + system)


def summed_up(runs: list[Run]) -> Run:
    """The median times and the highest peak."""
    seconds, cpu = statistics.median(run.seconds for run in runs), statistics.median(run.cpu_seconds for run in runs)
    return Run(seconds, max(run.mebibytes for run in runs), runs[0].output, cpu)


def measure(command: list[str], repeats: int) -> Run:
    return summed_up([once(command) for _ in range(repeats)])
