"""Drives the HTML reports in headless Chromium: the one in $CHROMIUM, or else on PATH."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright
from product import REPOSITORY, run

DATA = REPOSITORY / "data"
DUMPS = [path for path in sorted(DATA.iterdir()) if path.is_dir() and path.name != "protocols"]
LOGS = [min(folder.glob("log-*.jsonl")) for folder in sorted(DATA.glob("protocols/*/"))]
VOTES = "validator,source,source_height,target,target_height\n"
ATTACK = "<script>alert(1)</script><img src=//x.invalid/ onerror=alert(2)>'&amp;"
# A file's name can hold no slash.
FILE_NAME = "<script>alert(3)<img src=x onerror=alert(4)>"
# Without these, Chromium itself calls home.
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("CHROMIUM") or shutil.which("chromium")
    assert path, "install Chromium, or set CHROMIUM to its path"
    with sync_playwright() as playwright:
        flags = [*QUIET, "--disable-gpu", "--disable-quic", "--no-first-run"]
        yield playwright.chromium.launch(executable_path=path, args=flags)


@pytest.fixture
def report(browser, tmp_path_factory):
    """Opens an input's report. The test fails on any console message, dialog or request."""
    trouble, contexts = [], []

    def open_report(source, job="audit", *flags, **options):
        file = tmp_path_factory.mktemp("out") / "report.html"
        assert run(job, source, *flags, "--format", "html", "-o", file).returncode == 0
        contexts.append(browser.new_context(offline=True, **options))
        page = contexts[-1].new_page()
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda sent: sent.url == file.as_uri() or trouble.append(sent.url))
        page.goto(file.as_uri())
        return page

    yield open_report
    for context in contexts:
        context.close()
    assert trouble == []


def search(page, text):
    """The validators that stay listed."""
    page.get_by_role("searchbox").fill(text)
    return page.locator("#offender-rows > tr:visible > th > code").all_inner_texts()


def overflow(page):
    return page.evaluate("document.documentElement.scrollWidth - innerWidth")


def colours(page):
    return page.evaluate(
        "['color', 'backgroundColor'].map((part) => Number(getComputedStyle(document.body)[part].match(/\\d+/)[0]))"
    )


@pytest.mark.parametrize("source", DUMPS + LOGS, ids=lambda path: str(path.relative_to(DATA)))
def test_every_sample_opens_quietly_and_fits_a_phone(report, source):
    page = report(source, viewport={"width": 360, "height": 700})
    expect(page.locator("h1")).to_be_visible()
    assert overflow(page) <= 0
    targets = page.eval_on_selector_all("a", "links => links.map((link) => link.hash)")
    assert [target for target in set(targets) if page.locator(target).count() != 1] == []


def test_search_by_validator_label_offence_and_file(report):
    page, everyone = report(DATA / "surround-fork"), ["0", "7", "9", "11"]
    assert search(page, "Operator-B ") == ["7", "9"]
    expect(page.get_by_role("status")).to_have_text("Found 2 of 4 offenders.")
    assert search(page, "11") == ["11"]
    assert search(page, "1") == []
    expect(page.locator(".pair")).to_be_hidden()
    assert search(page, "double") == []
    for text in ("surround", "votes.csv", "B5", ""):
        assert search(page, text) == everyone
    expect(page.locator(".pair")).to_be_visible()


def test_search_by_whole_root(report, tmp_path):
    first, second, third = ("0x" + "ab" * 31 + end for end in ("01", "02", "03"))
    rows = [(0, first), (0, second), (1, first), (1, third)]
    (tmp_path / "votes").write_text(VOTES + "".join(f"{v},G,0,{root},1\n" for v, root in rows))
    page = report(tmp_path)
    assert search(page, first) == ["0", "1"]
    assert search(page, third.upper()) == ["1"]
    assert search(page, "0x" + "cd" * 48) == []
    expect(page.get_by_role("status")).to_contain_text("search for its index too")


def test_search_knows_the_offenders_that_are_not_listed(report, tmp_path):
    rows = (f"{v},G,0,{root},1\n" for v in range(2000) for root in "AB")
    (tmp_path / "votes").write_text(VOTES + "".join(rows))
    page = report(tmp_path)
    assert search(page, "1999") == []
    expect(page.get_by_role("status")).to_contain_text("Validator 1999 is an offender")
    search(page, "2000")
    expect(page.get_by_role("status")).to_have_text("Found 0 of 2,000 offenders.")
    assert len(search(page, "double")) == 500
    expect(page.get_by_role("status")).to_contain_text("Not listed here: 1,500")


def test_names_stay_text(report, tmp_path):
    """As validator, label, root and file, both in the rows and among those not listed."""
    names = [f"{ATTACK}{number}" for number in range(600)]
    tree = [f"{ATTACK}{s}{h},{h},{'G' if h == 1 else f'{ATTACK}{s}1'}" for s in "AB" for h in (1, 2)]
    links = [f"G,0,{ATTACK}{s}1,1" for s in "AB"] + [f"{ATTACK}{s}1,1,{ATTACK}{s}2,2" for s in "AB"]
    tables = {
        FILE_NAME: [VOTES, *(f"{name},{link}" for name in names for link in links)],
        "tree": ["root,height,parent", "G,0,", *tree],
        "stakes": ["validator,stake,label", *(f'{name},1,"""{ATTACK}"' for name in names)],
    }
    for file, lines in tables.items():
        (tmp_path / file).write_text("\n".join(lines))
    page = report(tmp_path, viewport={"width": 360, "height": 700})
    expect(page.locator("h1")).to_contain_text(f"{ATTACK}A1:1")
    row = page.locator("#offender-rows > tr").first
    for text in (names[0], f'"{ATTACK}', FILE_NAME):
        expect(row).to_contain_text(text)
    search(page, max(names))
    expect(page.get_by_role("status")).to_contain_text(f'{max(names)} is an offender ("{ATTACK}')
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)
    assert overflow(page) <= 0


def test_a_protocol_page_keeps_names_as_text(report, tmp_path):
    log = (DATA / "protocols/streamlet/log-fork-double-vote.jsonl").read_text()
    named = log.replace('"C"', f'"{ATTACK}"').replace('"x1"', '"<img src=x>"')
    (tmp_path / FILE_NAME).write_text(named)
    page = report(tmp_path / FILE_NAME)
    nodes = page.locator("#offenders tbody > tr > td:first-child")
    assert sorted(nodes.all_inner_texts()) == [ATTACK, "D"]
    expect(page.locator("header")).to_contain_text(FILE_NAME)
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)


@pytest.mark.parametrize("job", ["explain", "what-if", "recover", "churn"])
def test_the_other_pages_fit_a_phone_with_the_answer_in_view(report, job):
    page = report(DATA / "ongoing-stall", job, viewport={"width": 360, "height": 700})
    assert overflow(page) <= 0
    edges = page.eval_on_selector_all("th.answer", "cells => cells.map((cell) => cell.getBoundingClientRect().right)")
    assert edges and max(edges) <= 360


def test_a_long_table_is_searched_and_labels_stay_text(report, tmp_path):
    (tmp_path / "labels").write_text("validator,team\n" + "".join(f"{v},{ATTACK}{v % 20}\n" for v in range(200)))
    page = report(DATA / "ongoing-stall", "explain", tmp_path / "labels", "--by=team")
    page.locator("#labels").get_by_role("searchbox").fill("&AMP;19")
    expect(page.locator("#labels tbody > tr:visible > td:first-child")).to_have_text([f"{ATTACK}19"])
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)


def test_it_reads_the_same_without_scripts(report):
    with_scripts = report(DATA / "signed-fork").locator("main").inner_text()
    page = report(DATA / "signed-fork", java_script_enabled=False)
    expect(page.locator("#search")).to_be_hidden()
    without = page.locator("main").inner_text()
    assert without.split() == with_scripts.replace("Search the offenders", "").split()


def test_the_keyboard_reaches_the_search_the_list_and_what_is_folded(report):
    page, reached = report(DATA / "signed-fork"), []
    for _ in range(page.locator("nav a").count() + 4):
        page.keyboard.press("Tab")
        reached.append(page.evaluate("document.activeElement.localName"))
        if reached[-1] == "summary":
            page.keyboard.press("Enter")
    assert reached[-4:] == ["input", "div", "summary", "summary"]
    assert page.locator("details:not([open])").count() == 0


def test_dark_on_screen_but_light_and_unfolded_on_paper(report):
    page = report(DATA / "signed-fork", color_scheme="dark")
    ink, paper = colours(page)
    assert ink > 200 > 50 > paper
    cut_off = "(list) => list.scrollHeight > list.clientHeight"
    assert page.locator("#listed .long").evaluate(cut_off)
    page.emulate_media(media="print")
    ink, paper = colours(page)
    assert paper > 200 > 50 > ink
    assert not page.locator("#listed .long").evaluate(cut_off)
    page.pdf()
    expect(page.locator("#chain table")).to_be_visible()
