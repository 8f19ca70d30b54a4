import json
import os
import re
import shutil
import subprocess

import pandas as pd
import pytest

from lampreylib import audit
from lampreylib._build.notebooks import Build
from lampreylib._build.report import write_report
from lampreylib._store import catalogue, files
from lampreylib.tables import published

HOSTILE = "<script>alert(1)</script>"


@pytest.fixture(scope="module")
def report(tmp_path_factory, root):
    """A report on the stored notebooks and figures, with one recorded claim."""
    build = Build(tmp_path_factory.mktemp("project"))
    for notebook in build.notebooks:
        files.write(build.executed(notebook), (root / "notebooks" / f"{notebook.name}.ipynb").read_bytes())
        for figure in (root / "figures").glob(f"{notebook.name[:2]}_*.png"):
            files.write(build.results(notebook) / figure.name, figure.read_bytes())
    record = {"value": 2.0, "input": "field", "note": HOSTILE, "cause": ""}
    return write_report(build, audit.judge({"stock_recruit.alpha": record}), [])


def test_links_resolve_and_nothing_comes_from_the_network(report):
    pages = {path.name: path.read_text(encoding="utf-8") for path in report.parent.glob("*.html")}
    assert len(pages) == 12
    for name, text in pages.items():
        assert "<script" not in text
        for link in re.findall(r'(?:href|src)="(?!data:)([^"]*)"', text):
            target, _, anchor = link.partition("#")
            assert (report.parent / (target or name)).is_file(), link
            assert not anchor or f'id="{anchor}"' in pages[target or name], link


def test_every_claim_is_listed_and_a_failed_run_says_so(report):
    text = report.read_text(encoding="utf-8")
    assert len(re.findall(r'<td><a href="\d\d_', text)) == audit.load_claims()["group"].nunique()
    assert text.count('class="finding"') == len(published("findings")) and text.index("Key findings") < text.index(
        "<details"
    )
    assert "This run failed" in text and "&lt;script&gt;" in text


def test_the_gallery_names_only_results_that_a_notebook_makes(root):
    sources = {
        name[:2]: (root / "notebooks" / f"{name}.ipynb").read_text(encoding="utf-8") for name in catalogue.BY_NAME
    }
    for item in published("gallery").itertuples():
        if pd.isna(item.result):
            assert pd.notna(item.reason), item
        else:
            assert json.dumps(f'"{item.result[3:-4]}"')[1:-1] in sources[item.result[:2]], item


@pytest.mark.parametrize("page", ["index", "05_stock_recruitment"])
def test_in_headless_chromium(report, page, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("Chromium is not installed")
    # The report forbids scripts, so a copy of the page carries the probe.
    probe = """<script>onload = () => { document.title = JSON.stringify({
        images: [...document.images].map(image => image.naturalWidth),
        maths: [...document.querySelectorAll('math[display=block]')].map(m => m.getBoundingClientRect().height),
        overflow: document.documentElement.scrollWidth - innerWidth}) }</script>"""
    copy = shutil.copytree(report.parent, tmp_path / "report") / f"{page}.html"
    copy.write_text(copy.read_text(encoding="utf-8").replace("script-src 'none'", "") + probe, encoding="utf-8")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += [f"--user-data-dir={tmp_path / 'profile'}", "--window-size=1200,900", "--dump-dom"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    dom = subprocess.run([browser, *flags, copy.as_uri()], capture_output=True, text=True, timeout=120).stdout
    seen = json.loads(re.search("<title>(.*?)</title>", dom)[1])
    assert len(seen["images"]) >= 6 and min(seen["images"]) > 300 and seen["overflow"] <= 0
    assert page == "index" or min(seen["maths"]) > 30
