"""The HTML report: its links and words, and its look in a browser and on paper."""

import html
import importlib
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from markupsafe import escape
from PIL import Image

from lampreylib import __version__, audit, findings
from lampreylib._build.project import Build
from lampreylib._build.report import reference, write_report
from lampreylib._store import catalogue, cells, files, sources
from lampreylib.style import _figures
from lampreylib.tables import published

HOSTILE = "<script>alert(1)</script>"


def read(path):
    return path.read_text(encoding="utf-8")


def stored_report(folder, root, records):
    """A report on the stored notebooks and figures."""
    build = Build(folder)
    for notebook in build.notebooks:
        for place in (build.source(notebook), build.executed(notebook)):
            files.copy(root / "notebooks" / f"{notebook.name}.ipynb", place)
        for figure in (root / "figures").glob(f"{notebook.name[:2]}_*.png"):
            files.copy(figure, build.results(notebook) / figure.name)
            for kind in (".pdf", ".csv", ".txt"):
                files.write(build.results(notebook) / figure.with_suffix(kind).name, HOSTILE)
    return write_report(build, audit.judge(records), [])


@pytest.fixture(scope="module")
def report(tmp_path_factory, root):
    return stored_report(tmp_path_factory.mktemp("project"), root, audit.load_records())


@pytest.fixture(params=["default", "field"])
def either_report(request, root):
    if request.param == "default":
        return request.getfixturevalue("report")
    field = root / "build/field/report/index.html"
    if not field.exists():
        pytest.skip("there is no field report: run make all DATA=folder first")
    return field


def test_links_resolve_and_only_citations_lead_out_of_the_report(either_report):
    pages = {path.name: read(path) for path in either_report.parent.glob("*.html")}
    assert {"departures.html", "data.html", "results.html"} < set(pages)
    for name, text in pages.items():
        assert "<script" not in text
        assert sources.release() in text or "field" in either_report.parts
        for link in re.findall(r'(?:href|src)="(?!data:|https://doi.org/)([^"]*)"', text):
            target, _, anchor = link.partition("#")
            assert (either_report.parent / (target or name)).is_file(), link
            assert not anchor or f'id="{anchor}"' in pages[target or name], link
    assert pages["index.html"].count('href="https://doi.org/') == 4


def test_a_changed_result_changes_the_first_screen_and_loses_its_link(report, root, tmp_path):
    answer = escape(published("studies").set_index("study").at["stock_recruit", "answer"])
    assert answer in read(report)
    assert "Self-check passed" in read(report)

    records = audit.load_records()
    records["stock_recruit.alpha"] |= {"value": 9.0, "note": HOSTILE}
    records["stock_recruit.gamma"]["note"] = HOSTILE
    text = read(stored_report(tmp_path, root, records))
    assert "This run failed our self-check" in text
    assert "Self-check passed" not in text
    assert answer not in text
    assert "the paper has 1.91 recruits, and this run gives 9.00 recruits" in text
    assert "&lt;script&gt;" in text
    # No cell shows that value.
    assert not BeautifulSoup(text, "html.parser").select('[data-finding$=".alpha"] a.finding')


def test_each_finding_is_shown_in_the_section_that_is_named_for_it(root):
    table = findings.key_findings(audit.judge(audit.load_records()))
    for row in table.dropna(subset="value").itertuples():
        its_cells = cells.read(root / "notebooks" / f"{row.notebook}.ipynb")
        place = [cell["id"] for cell in its_cells].index(row.cell)
        prose = [cells.source_of(cell) for cell in its_cells[:place] if not cells.is_code(cell)]
        assert re.findall(r"(?m)^#+ (.*)", "\n".join(prose))[-1] == row.section, row.Index
        assert not (row.headline and "reviewer" in cells.tags_of(its_cells[place]))


def test_the_authors_are_asked_about_every_slip_that_their_own_numbers_show():
    questions = published("questions").dropna()
    asked = {f"{row.study}.{name}" for row in questions.itertuples() for name in row.claims.split()}
    claims = audit.load_claims()
    assert set(claims.query("owner == 'paper'")["group"]) < asked <= set(claims["group"])


def test_a_notebook_page_has_contents_and_links_under_its_figures(report):
    page = BeautifulSoup(read(report.with_name("05_stock_recruitment.html")), "html.parser")
    assert page.title.text == "How many lampreys does each spawner leave?"
    assert "#the-best-model" in [link["href"] for link in page.select(".contents a")]
    links = page.select('[data-shows="05_fig3_curves.png"] a')
    assert [link.text for link in links] == ["PNG", "PDF", "CSV"]
    assert "Our version of Table 5 of Adams & Jones (2022)" in page.text


def test_a_saved_figure_names_the_version_and_commit(tmp_path):
    _figures.save(plt.subplots()[0], tmp_path, "empty")
    assert re.match(rf"lampreylib {__version__}, commit ", sources.release())
    assert Image.open(tmp_path / "empty.png").info["Software"] == sources.release()
    assert f"lampreylib {__version__}".encode() in (tmp_path / "empty.pdf").read_bytes()


def test_the_examples_of_the_reference_run_in_a_fresh_interpreter(root, tmp_path):
    script = """
import doctest, pathlib, sys
examples = failed = 0
for path in pathlib.Path(sys.argv[1]).rglob("*.py"):
    for docstring in path.read_text(encoding="utf-8").split('\"\"\"')[1::2]:
        test = doctest.DocTestParser().get_doctest(docstring, {}, path.name, str(path), 0)
        examples += bool(test.examples)
        failed += doctest.DocTestRunner().run(test).failed
sys.exit(failed or examples < 10)
"""
    subprocess.run([sys.executable, "-c", script, root / "lampreylib"], cwd=tmp_path, check=True)


@pytest.mark.parametrize("module", reference.public_modules())
def test_the_reference_lists_every_public_name_and_runs_no_script(report, module):
    text = read(report.parent / "reference" / f"{module.replace('.', '/')}.html")
    assert "<script" not in text
    for name in importlib.import_module(module).__all__:
        assert f'id="{name}"' in text


def test_the_gallery_names_only_results_that_a_notebook_makes(root):
    sources = {name[:2]: read(root / "notebooks" / f"{name}.ipynb") for name in catalogue.BY_NAME}
    for item in published("gallery").itertuples():
        if pd.isna(item.result):
            assert pd.notna(item.reason), item
        else:
            quoted_as_json = json.dumps(f'"{item.result[3:-4]}"')[1:-1]
            assert quoted_as_json in sources[item.result[:2]], item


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


@pytest.mark.parametrize("width", [390, 1280])
def test_in_a_browser_each_link_finds_its_value_and_every_page_fits(either_report, width, tmp_path):
    folder = either_report.parent
    others = {path.name for path in folder.glob("*.html")} - {"index.html"}
    pages = ["index.html", *sorted(others), "reference/lampreylib/mse.html"]
    probe = read(Path(__file__).with_name("probe.html")).replace("WIDTH", str(width))
    probe = probe.replace("PAGES", json.dumps(pages)).replace("FOLDER", f'"{folder.as_uri()}/"')
    files.write(tmp_path / "probe.html", probe)
    options = ["--allow-file-access-from-files", "--virtual-time-budget=60000", "--dump-dom"]
    dom = chromium(tmp_path / "probe.html", tmp_path / "profile", *options)
    seen = json.loads(html.unescape(re.search("<title>(.*?)</title>", dom)[1]))

    for name, page in seen["pages"].items():
        assert page["width"] == width
        assert page["overflow"] <= 0, name
        assert page["verdicts"] <= width, name
        assert min(page["images"], default=1) > 0, name
        for overflow, shadow in page["cutOff"]:
            assert overflow == "auto" and "gradient" in shadow
    if width == 390:
        assert seen["pages"]["05_stock_recruitment.html"]["cutOff"]
    elif "field" not in folder.parts:
        assert seen["pages"]["index.html"]["studiesEnd"] < 800

    numbers = pd.read_csv(folder / "audit.csv")
    verdicts = findings.key_findings(numbers)["in_words"]
    key = [link for link in seen["links"] if "finding" in link]
    assert {link["finding"]: link["verdict"] for link in key} == verdicts.to_dict()
    for link in key:
        assert link["ours"] == "–" or (link["tag"], link["found"]) == ("P", [link["ours"]]), link
    claims = [link for link in seen["links"] if "claim" in link]
    unlinked = [link["claim"] for link in claims if "href" not in link]
    assert not unlinked, "no notebook shows these values: `make refresh`, and then `make results`"
    assert len({link["href"] for link in claims}) == numbers["group"].nunique()
    for link in claims:
        assert link["tag"] == "TR"
        assert {link["ours"], link["verdict"]} <= set(link["found"]), link


def test_on_paper_the_verdict_is_on_the_first_page_and_no_claim_is_folded_away(report, tmp_path):
    reader = shutil.which("pdftotext") or pytest.skip("pdftotext is not installed")
    pdf = tmp_path / "report.pdf"
    chromium(report, tmp_path / "profile", "--no-pdf-header-footer", f"--print-to-pdf={pdf}")

    printed = subprocess.run([reader, "-raw", pdf, "-"], capture_output=True, check=True).stdout
    pages = [" ".join(page.split()) for page in printed.decode().split("\f")]
    assert all(title in pages[0] for title in findings.TITLES.values())
    assert "Assessment sites" in "".join(pages)
    assert "What the verdicts mean" not in "".join(pages)
