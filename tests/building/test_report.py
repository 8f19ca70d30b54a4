"""The HTML report: its links and words, and its look in a browser and on paper."""

import json
import os
import re
import shutil
import subprocess

import pandas as pd
import pytest
from markupsafe import escape

from lampreylib import audit, findings
from lampreylib._build.project import Build
from lampreylib._build.report import verdicts, write_report
from lampreylib._store import catalogue, files
from lampreylib.tables import published

HOSTILE = "<script>alert(1)</script>"
# Measures a page once it has loaded, and tells the page that frames it.
PROBE = """<script>onload = () => {
    document.querySelectorAll('details.study').forEach(folded => folded.open = true);
    const right = element => element.getBoundingClientRect().right;
    const height = element => element.getBoundingClientRect().height;
    const all = selector => [...document.querySelectorAll(selector)];
    parent.postMessage(JSON.stringify({
        width: innerWidth,
        images: [...document.images].map(image => image.naturalWidth),
        maths: all('math[display=block]').map(height),
        cells: Math.max(0, ...all('.claims > tbody > tr > td').map(right)),
        overflow: document.documentElement.scrollWidth - innerWidth}), '*') }</script>"""


def read(path):
    return path.read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def report(tmp_path_factory, root):
    """A report on the stored notebooks and figures, with one recorded claim."""
    build = Build(tmp_path_factory.mktemp("project"))
    for notebook in build.notebooks:
        files.copy(root / "notebooks" / f"{notebook.name}.ipynb", build.executed(notebook))
        for figure in (root / "figures").glob(f"{notebook.name[:2]}_*.png"):
            files.copy(figure, build.results(notebook) / figure.name)
            for kind in (".pdf", ".csv", ".txt"):
                files.write(build.results(notebook) / figure.with_suffix(kind).name, HOSTILE)
    record = {"value": 2.0, "input": "field", "note": HOSTILE, "cause": ""}
    return write_report(build, audit.judge({"stock_recruit.alpha": record}), [])


def test_links_resolve_and_nothing_comes_from_the_network(report):
    pages = {path.name: read(path) for path in report.parent.glob("*.html")}
    assert len(pages) == 13
    for name, text in pages.items():
        assert "<script" not in text
        for link in re.findall(r'(?:href|src)="(?!data:)([^"]*)"', text):
            target, _, anchor = link.partition("#")
            assert (report.parent / (target or name)).is_file(), link
            assert not anchor or f'id="{anchor}"' in pages[target or name], link


def test_every_claim_is_listed_and_a_failed_run_says_so(report):
    text = read(report)
    assert len(re.findall(r'<td><a href="\d\d_', text)) == audit.load_claims()["group"].nunique()
    assert text.count('class="finding"') == len(published("findings"))
    assert text.index("Key findings") < text.index("<details")
    assert "This run failed" in text
    assert "&lt;script&gt;" in text


def test_the_reference_shows_constants_and_fields_and_no_empty_box(report):
    text = read(report.with_name("reference.html"))
    assert 'id="lampreylib.tables.LAKES"' in text
    assert re.search(r"<code>Biology\([^<]*larval_survival: float = 0.447", text)
    assert '<pre class="output"></pre>' not in text


def test_the_gallery_names_only_results_that_a_notebook_makes(root):
    sources = {name[:2]: read(root / "notebooks" / f"{name}.ipynb") for name in catalogue.BY_NAME}
    for item in published("gallery").itertuples():
        if pd.isna(item.result):
            assert pd.notna(item.reason), item
        else:
            quoted_as_json = json.dumps(f'"{item.result[3:-4]}"')[1:-1]
            assert quoted_as_json in sources[item.result[:2]], item


def test_the_report_opens_with_a_verdict_that_follows_the_audit(report):
    text = read(report)
    verdict = re.search(r'<ul id="verdict">(.*?)</ul>', text, re.DOTALL)
    assert verdict.start() < text.index("<table")
    assert verdict[1].count("<li>") == len(audit.STUDIES)
    clause = "at low density: holds, on real records (ours: 2.00 recruits; printed: 1.91 recruits)"
    assert clause in verdict[1]

    record = {"value": 9.0, "input": "stand-in"}
    far = audit.judge({"stock_recruit.alpha": record}, ["stock_recruit"])
    ((_, words),) = verdicts.by_paper(far.assign(calibration=False))
    assert "differs, on a stand-in (ours: 9.00" in words
    assert "we match 0, differ on 1, and" in words


def test_one_click_from_a_finding_reaches_its_cell_and_one_its_figure(report, root):
    text = read(report)
    gallery = read(report.with_name("figures.html"))
    for row in published("findings").itertuples():
        cells = json.loads(read(root / "notebooks" / f"{row.notebook}.ipynb"))["cells"]
        number = [cell["id"] for cell in cells].index(row.cell)
        assert cells[number]["cell_type"] == "code"
        sentence = re.escape(escape(row.finding))
        links = re.search(rf'href="([^"]*)">{sentence}</a>\s*(<a [^>]*)?', text)
        assert links[1] == f"{row.notebook}.html#cell-{number}"
        assert any(f'"{row.result[3:-4]}"' in "".join(cell["source"]) for cell in cells), row.id
        if row.result.endswith(".png"):
            stem = row.result.removesuffix(".png")
            assert f'href="figures.html#{stem}"' in links[2]
            figure = re.search(rf'<figure id="{stem}">.*?</figure>', gallery, re.DOTALL)[0]
            assert f"{stem}.pdf" in figure
            assert f"{stem}.csv" in figure


def chromium(page, profile, *options):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("Chromium is not installed")
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={profile}",
        *options,
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    command = [browser, *flags, page.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, timeout=120).stdout


@pytest.mark.parametrize("width", [390, 1200])
@pytest.mark.parametrize("page", ["index", "figures", "05_stock_recruitment"])
def test_on_a_phone_and_on_a_desk(report, page, width, tmp_path):
    # The report forbids scripts, so a copy carries the probe.
    copy = shutil.copytree(report.parent, tmp_path / "report") / f"{page}.html"
    copy.write_text(read(copy).replace("script-src 'none'", "") + PROBE, encoding="utf-8")
    # A window cannot be as narrow as a phone, but a frame can.
    frame = copy.with_name("frame.html")
    frame.write_text(
        "<title></title><script>onmessage = message => { document.title = message.data }</script>"
        f'<iframe src="{page}.html" width="{width}" height="800"></iframe>'
    )
    dom = chromium(frame, tmp_path / "profile", "--virtual-time-budget=20000", "--dump-dom")
    seen = json.loads(re.search("<title>(.*?)</title>", dom)[1])
    assert seen["width"] == width
    assert seen["overflow"] <= 0
    assert seen["cells"] <= width
    assert min(seen["images"]) > 300
    if page == "05_stock_recruitment":
        assert min(seen["maths"]) > 30


def test_on_paper_the_verdict_is_on_the_first_page_and_no_claim_is_folded_away(report, tmp_path):
    reader = shutil.which("pdftotext") or pytest.skip("pdftotext is not installed")
    passed = report.with_name("passed.html")  # without this fixture's long list of failures
    text = re.sub(r'<div class="status failed">.*?</div>', "", read(report), flags=re.DOTALL)
    passed.write_text(text, encoding="utf-8")
    pdf = tmp_path / "report.pdf"
    chromium(passed, tmp_path / "profile", "--no-pdf-header-footer", f"--print-to-pdf={pdf}")
    passed.unlink()

    printed = subprocess.run([reader, "-raw", pdf, "-"], capture_output=True, check=True).stdout
    pages = [" ".join(page.split()) for page in printed.decode().split("\f")]
    assert all(title in pages[0] for title in findings.TITLES.values())
    assert "Assessment sites" in "".join(pages)
    assert "Every figure, with" not in "".join(pages)
