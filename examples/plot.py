"""Plots a dump's participation, and what outages would cost: python examples/plot.py DUMP OUT.png"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from matplotlib.figure import Figure


def tables(*arguments: str) -> dict[str, pd.DataFrame]:
    with TemporaryDirectory() as folder:
        tool = os.environ.get("FINALITY_AUDIT", "finality-audit")
        subprocess.run([tool, *arguments, "--tables", folder], check=True, stdout=subprocess.DEVNULL)
        return {path.stem: pd.read_csv(path) for path in Path(folder).iterdir()}


def plot(dump: str) -> Figure:
    heights = tables("audit", dump)["heights"]
    outages = tables("what-if", dump, "--offline", "10%,20%,30%,40%,50%")["rows"]
    churn = tables("churn", "--total-stake", "10000000,20000000,40000000", "--rules", "electra,gloas")["rows"]

    figure = Figure(figsize=(12, 3.5), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    heights.plot(x="height", y="share", style="o", ax=left, ylim=(0, 1.05), title="Stake on the target")
    left.axhline(2 / 3, linestyle="--", color="grey")
    outages.plot(x="offline_share", y="lost_finality", style="o-", ax=middle, title="Checkpoints that lose finality")
    churn["million ETH"] = churn.total_stake / 1e15
    zero = churn.pivot(index="million ETH", columns="rules", values="zero_epoch")
    zero.plot(style="o-", ax=right, title="Epochs until a fork may have no culprit")
    return figure


if __name__ == "__main__":
    plot(sys.argv[1]).savefig(sys.argv[2])
