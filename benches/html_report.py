"""Measure the HTML report's size, and how long Chromium takes to open and to search it."""

import argparse
import os
import shutil
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

RUNS = 5
SIMULATED = {
    "300,000 offenders": ["double-fork", "--validators", "900000", "--epochs", "2"],
    "10,000 heights": ["stall", "--epochs", "10000"],
}
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
PAINTED = "new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"


def seconds(browser: Browser, report: Path) -> tuple[float, float]:
    """From navigation to the first frame after loading, and from typing to the next frame."""
    with browser.new_context(offline=True) as context:
        page = context.new_page()
        start = time.perf_counter()
        page.goto(report.as_uri())
        page.evaluate(PAINTED)
        opened = time.perf_counter()
        if not page.locator("#search").count():
            return opened - start, 0.0
        page.fill("#search", "double")
        page.evaluate(PAINTED)
        return opened - start, time.perf_counter() - opened


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", help="a release build of finality-audit")
    parser.add_argument("dumps", nargs="*", help="more dumps to measure")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        dumps = {name: f"{scratch}/{number}" for number, name in enumerate(SIMULATED)}
        for name, scenario in SIMULATED.items():
            simulate = [arguments.binary, "simulate", *scenario, "--out", dumps[name]]
            subprocess.run(simulate, check=True, capture_output=True)
        dumps.update({dump: dump for dump in arguments.dumps})
        path = os.environ.get("CHROMIUM") or shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        report = Path(scratch, "report.html")
        for name, dump in dumps.items():
            audit = [arguments.binary, "audit", dump, "--format", "html", "-o", str(report)]
            subprocess.run(audit, check=True)
            runs = [seconds(browser, report) for _ in range(RUNS)]
            opening, search = (statistics.median(times) for times in zip(*runs, strict=True))
            size = report.stat().st_size / 2**20
            print(f"{name}: {size:.2f} MiB, opens in {opening:.2f} s, search {search:.2f} s")


if __name__ == "__main__":
    main()
