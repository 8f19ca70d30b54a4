"""Every figure can go into a manuscript: a PDF at print size, its values, and a caption."""

import re
import zlib
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest

from lampreylib._run.captions import caption
from lampreylib.cli import main
from lampreylib.run import Run
from lampreylib.tables import published

DIAGRAMS = r"life_cycle$|life_history|flowchart|framing|objectives|probability_tree|timeline"


def print_faults(path):
    """What a journal would object to in this PDF."""
    pdf = path.read_bytes()
    points_wide = float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1])
    millimetres = points_wide / 72 * 25.4
    streams = re.findall(rb"stream\n(x.*?)\nendstream", pdf, re.DOTALL)
    content = b"".join(zlib.decompressobj().decompress(stream) for stream in streams)
    sizes = [float(size) for size in re.findall(rb"/F\d+ ([\d.]+) Tf", content)]
    checks = {
        f"is {millimetres:.1f} mm wide": min(abs(millimetres - 89), abs(millimetres - 180)) < 1,
        f"has text of {min(sizes)} pt": min(sizes) >= 7,
        "has no embedded TrueType": b"/FontFile2" in pdf and b"/Type3" not in pdf,
    }
    return [fault for fault, passed in checks.items() if not passed]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Run("mine", out="out")


def test_a_users_own_figure_gets_a_pdf_its_values_and_a_caption(run):
    figure, (left, right) = plt.subplots(1, 2, figsize=(12, 4))
    left.plot([1990, 1991], [5, 7], label="=Erie")
    left.axhline(6)
    left.set_xlabel("Year", fontsize=4)
    right.bar([1], [3], label="traps")
    run.figure(figure, "counts.v2", "My counts", "Adults by year.")

    results = run.out / "results/mine"
    assert print_faults(results / "counts.v2.pdf") == []
    table = pd.read_csv(results / "counts.v2.csv")
    assert table[["series", "x", "y"]].to_numpy().tolist() == [
        ["'=Erie", 1990, 5],
        ["'=Erie", 1991, 7],
        ["traps", 1, 3],
    ]
    assert (results / "counts.v2.txt").read_text() == "Adults by year. Input: My counts.\n"


def test_a_figures_values_never_replace_a_table_of_the_same_name(run):
    run.table(pd.DataFrame({"kept": [1]}), "counts")
    figure, ax = plt.subplots()
    ax.plot([1, 2])
    run.figure(figure, "counts", "My counts")
    assert list(pd.read_csv(run.out / "results/mine/counts.csv")) == ["kept"]


@pytest.mark.parametrize(
    ("file", "caveat", "drawn"),
    [
        ("lakes.csv", "", False),
        ("lakes.csv", ". Any words at all", True),
        ("status_metrics.csv", "", True),  # the Commission is credited
    ],
)
def test_only_a_figure_of_ones_own_records_alone_goes_without_its_label(run, file, caveat, drawn):
    figure, _ = plt.subplots()
    run.figure(figure, "any", run.describe(Path(file)) + caveat)
    assert len(figure.texts) == drawn


def test_every_figure_has_a_caption_and_the_papers_figures_say_how_ours_differ(root):
    captions = published("captions").set_index("figure")
    figures = published("gallery").query("item.str.startswith('Fig')")
    assert figures["result"].notna().all()
    in_papers = set(figures["result"].str.removesuffix(".png"))
    kept = {path.stem for path in (root / "figures").rglob("*.png")}
    assert kept == set(captions.index) >= in_papers
    assert set(captions.dropna().index) == in_papers

    text = caption("05_fig3_curves", "Stand-in")
    assert text.startswith("Our version of Figure 3 of Adams & Jones (2022)")
    assert "Input: Stand-in." in text


def test_the_gallery_page_shows_every_figure_in_the_papers_order(root):
    page = (root / "docs/gallery.md").read_text(encoding="utf-8")
    shown = re.findall(r"!\[.*?\]\((.*?)\)", page)
    assert all((root / "docs" / path).is_file() for path in shown)
    names = [path.rpartition("/")[2] for path in shown]
    in_papers = published("gallery").query("item.str.startswith('Fig')")["result"].tolist()
    assert names[: len(in_papers)] == in_papers
    assert set(names) == {f"{stem}.png" for stem in published("captions")["figure"]}


@pytest.mark.slow
def test_every_figure_of_a_run_has_its_pdf_table_and_caption(root, tmp_path):
    """One quick study is run here. The figures of any run in the checkout are checked too."""
    assert main(["reproduce", "--out", str(tmp_path), "--studies", "decision"]) == 0
    images = sorted(tmp_path.glob("build/results/*/*.png"))
    assert len(images) > 10
    for folder in ["build", "build/field", "build/paper"]:
        images += (root / folder).glob("results/*/*.png")
    faults = []
    for image in images:
        faults += [f"{image.stem} {fault}" for fault in print_faults(image.with_suffix(".pdf"))]
        text = image.with_suffix(".txt").read_text(encoding="utf-8")
        assert re.match(r"Our version of Figure \S+ of |Not in the papers", text)
        if re.search(DIAGRAMS, image.stem):
            assert not image.with_suffix(".csv").exists()
        else:
            assert pd.read_csv(image.with_suffix(".csv")).size > 4, image.stem
    assert faults == []
