"""`lamprey check`, and the report of a run on a user's own records."""

import subprocess
import sys

import pandas as pd
import pytest

from lampreylib._store import files
from lampreylib.cli import main
from lampreylib.tables import published


def test_check_accounts_for_every_file(write, tmp_path, capsys):
    rows = [f"Erie,{1990 + year},{5000 + year**2},x" for year in range(20)]
    write("\n".join(["lake,year,adults,boat", *rows]), "lakes.csv")
    for name in (".ipynb_checkpoints/lakes.csv", "~$lakes.xlsx", "reaches_final.csv", "traps.csv"):
        write("unreadable", name)
    assert main(["check", str(tmp_path)]) == 0
    assert capsys.readouterr().out.splitlines() == [
        "lakes.csv: used",
        "reaches_final.csv: ignored: no study looks for this name; the nearest is reaches",
        "traps.csv: ignored: it is of no use without a file named reaches",
        "lakes.csv: left unread: boat",
        "lakes.csv: read 20 row(s) of lake, year, adults",
        "lakes.csv: as understood: year 1990 to 2009, adults 5000 to 5361",
        "most recruit years lack tfm_kg, so the effect of lampricide is left out",
    ]


def test_check_loads_only_the_packages_that_have_files(write, tmp_path):
    write("setting,value\nmax_cost_usd,72000\n", "decision_settings.csv")
    script = "import sys; from lampreylib.cli import main; main(); print(*sys.modules)"
    command = [sys.executable, "-c", script, "check", tmp_path]
    loaded = subprocess.check_output(command, text=True).split()
    packages = [path.parent.name for path in files.PACKAGE.glob("*/_model.py")]
    studies = [name for name in packages if f"lampreylib.{name}" in loaded]
    assert studies == ["decision"]
    assert "arviz" not in loaded


def test_every_bad_file_stops_the_run_before_any_notebook(write, tmp_path, capsys):
    write("lake,year,adults\nErie,1990,-5\n", "data/lakes.csv")
    write("setting,value\nbudget,1\n", "data/decision_settings.csv")
    assert main(["reproduce", "--out", str(tmp_path), "--data", str(tmp_path / "data")]) == 2
    out, err = capsys.readouterr()
    assert "lakes.csv, row 2" in err
    assert "decision_settings.csv, row 2" in err
    assert "running" not in out


@pytest.mark.slow
def test_the_report_opens_on_the_users_problem_and_holds_only_this_run(write, tmp_path, capsys):
    write("setting,value\nmax_cost_usd,72000\n", "data/decision_settings.csv")
    tactics = published("decision/tactics").replace("PF trap", "_<b>net</b>")
    write(tactics.to_csv(index=False), "data/decision_tactics.csv")
    out = tmp_path / "build/field"
    for stale in ("report/05_stock_recruitment.html", "figures/05_fig3_curves.png"):
        (out / stale).parent.mkdir(parents=True)
        (out / stale).write_text("from other records")

    command = ["reproduce", "--out", str(tmp_path), "--data", str(tmp_path / "data")]
    assert main([*command, "--studies", "decision"]) == 0
    assert "Sensitivity test 4 staff days cost 50% more is infeasible" in capsys.readouterr().out
    assert not list(out.glob("*/05_*"))

    page = (out / "report/index.html").read_text(encoding="utf-8")
    assert page.index("What was read") < page.index("is infeasible")
    assert page.index("is infeasible") < page.index("Comparison with the papers")
    assert "<b>net" not in page
    assert "cell by cell" not in page
    best = pd.read_csv(out / "results/04_decision_analysis/best_portfolios.csv")
    assert best["cost_usd"].is_monotonic_increasing
