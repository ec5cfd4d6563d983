"""Runs examples/plot.py, and checks what it drew."""

import runpy

import pytest
from product import BINARY, REPOSITORY


def test_the_plot_shows_the_tables(tmp_path, monkeypatch):
    monkeypatch.setenv("FINALITY_AUDIT", str(BINARY))
    figure = runpy.run_path(str(REPOSITORY / "examples/plot.py"))["plot"](str(REPOSITORY / "data/healthy"))
    shares, outages, churn = (list(axes.lines[0].get_ydata()) for axes in figure.axes)
    assert all(2 / 3 < share <= 1 for share in shares[1:]) and len(shares) > 5
    assert outages[0] == 0 < outages[-1]
    assert churn[1] == pytest.approx(churn[2], rel=0.01)
    figure.savefig(tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
