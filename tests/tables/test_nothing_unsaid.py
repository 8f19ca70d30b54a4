"""Nothing in a file is dropped or guessed in silence, and ordinary records are read."""

import os
import subprocess
import sys
import warnings

import numpy as np
import openpyxl
import pytest
from openpyxl.comments import Comment
from scipy import signal

from lampreylib import mse, sibship, superior
from lampreylib._build import schedule
from lampreylib._build.parameters import typed
from lampreylib._store import catalogue, files
from lampreylib.cli import main
from lampreylib.errors import InputError, InputWarning
from lampreylib.stock_recruit import Ricker, fit_ricker, read_lakes
from lampreylib.tables import Column, read_table

LARVAE = "id,site,latitude,longitude,age\n" + "".join(f"{name},s,44,-80,1\n" for name in "abcdef")
CONFIG = "OffspringID,FatherID,MotherID\n"


def told(reader, *args):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = reader(*args)
    return result, "\n".join(str(w.message) for w in caught if w.category is InputWarning)


def families(write, **pedigrees):
    paths = [write(text, f"{folder}/Out.BestConfig") for folder, text in pedigrees.items()]
    table = sibship.read_pedigrees(paths, write(LARVAE, "larvae.csv"))
    return sorted("".join(ids) for _, ids in table.groupby("group")["id"])


def test_colony_runs_with_one_file_name_are_kept_apart(write):
    east = CONFIG + "a,*1,#1\nb,*1,#1\nc,*2,#1\n"
    west = CONFIG + "d,*1,#1\ne,*2,#1\nf,*2,#1\n"
    assert families(write, east=east, west=west) == ["ab", "c", "d", "ef"]


@pytest.mark.parametrize(
    "text",
    [
        f"{CONFIG}a,*1,#1\nb,*1,#1\nc,*2,#2\n{CONFIG}d,*1,#1\ne,*2,#2\nf,*2,#2\n",
        f"run,{CONFIG}x,a,*1,#1\nx,b,*1,#1\ny,d,*1,#1\nx,c,*2,#2\ny,e,*2,#2\ny,f,*2,#2\n",
        f"ClusterIndex,{CONFIG}1,a,*1,#1\n1,b,*1,#1\n2,c,*2,#2\n1,d,*1,#1\n2,e,*2,#2\n2,f,*2,#2\n",
        (
            "FullSibshipIndex Prob(Inc.) Prob(Exc.) Member1\n"
            "1 1 1 a b\n2 1 0.5 c\n1 1 1 d\n2 0.9 1 e f\n"
        ),
        "FullSibshipIndex,Probability,Members\n1,1.0,a,b\n2,0.5,c\n3,1.0,d\n4,0.9,e,f\n",
        "FullSibshipIndex Members\n1 a,b\n2 c\n3 d\n4 e,f\n",
    ],
)
def test_pooled_runs_and_any_number_of_probabilities(write, text):
    assert families(write, one=text) == ["ab", "c", "d", "ef"]


@pytest.mark.parametrize("mark", [",", "\t", " ", ";"])
def test_a_count_with_three_decimals_is_never_read_as_a_fraction(write, mark):
    with pytest.raises(InputError, match=r"row 2: adults '12\.040' could be 12.04 or 12040"):
        read_lakes(write("year|adults\n1990|12.040\n1991|655\n".replace("|", mark)))
    with pytest.raises(InputError, match=r"row 2: catch '1\.250' could be"):
        superior.read_catches(write("site|year|catch\nA|1990|1.250\n".replace("|", mark)))


def test_three_decimals_are_read_where_the_file_shows_what_they_mean(write):
    table = read_lakes(write("year,adults (thousands)\n1990,12.040\n"))
    assert table["adults"].item() == pytest.approx(12040)

    table = read_lakes(write("year;adults;mass_g\n1990;12.040;201,5\n"))
    assert table["adults"].item() == 12040

    table, said = told(read_lakes, write("year,adults\n1990,12.041\n1991,6.5\n"))
    assert table["adults"].tolist() == [12.041, 6.5]
    assert "has fractions" in said


@pytest.mark.parametrize(
    "text",
    [
        "Spawners in millions\nyear,adults\n1990,2\n1991,3\n",
        "year,adults\n1990,2\n1991,3\n\nSpawners in millions\n",
        "year,adults\n1990,2\n# Spawners in millions\n1991,3\n",
        "year,adults,units\n1990,2,Spawners in millions\n1991,3,\n",
    ],
)
def test_words_beside_the_table_are_quoted(write, text):
    table, said = told(read_lakes, write(text))
    assert table["adults"].tolist() == [2, 3]
    assert "Spawners in millions'" in said
    assert "NOT applied" in said


def test_other_sheets_and_comments_are_named_and_a_lone_table_takes_its_sheets_lake(tmp_path):
    sheets = {
        "Lake Ontario": [["Year", "Adults"], [1990, 7]],
        "Old counts": [["when", "n"], [1980, 5]],
    }
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book["Lake Ontario"]["B2"].comment = Comment("traps flooded", "crew")
    book.save(tmp_path / "lakes.xlsx")

    table, said = told(read_lakes, tmp_path / "lakes.xlsx")
    assert table["lake"].tolist() == ["Ontario"]
    assert "sheet Old counts has no such table, and was not read: 'when n', '1980 5'" in said
    assert "B2: traps flooded" in said
    assert "sheet Sheet" not in said


@pytest.mark.parametrize(
    "name", ["StatusMetrics2021-01-05.csv", "status metrics.xlsx", "2020 Status-Metrics.csv"]
)
def test_the_commissions_tables_are_found_whatever_their_spelling(write, tmp_path, name):
    lakes = write("", name)
    streams = write("", "ADULT STREAM thru 2020.csv")
    assert catalogue.find(tmp_path, ["lakes"]) == [lakes]
    assert catalogue.find(tmp_path, ["catches"]) == [streams]


@pytest.mark.parametrize(
    ("mark", "names"), [("\t", "12"), ("\t", "59"), ("\t", "ab"), (";", "12"), (",", "12")]
)
def test_rs_row_names(write, mark, names):
    text = f"lake|year|adults\n{names[0]}|Huron|1990|5200\n{names[1]}|Huron|1991|64\n"
    assert read_lakes(write(text.replace("|", mark)))["adults"].tolist() == [5200, 64]


def test_an_unquoted_thousands_comma_is_not_taken_for_row_names(write):
    with pytest.raises(InputError, match="3 cells under a header of 2"):
        read_table(write("sample,count\n1,4,100\n2,3,900\n"), [Column("sample"), Column("count")])


def test_a_lake_wide_estimate_wins_over_an_index(write):
    table, said = told(read_lakes, write("Year,Adult index,Abundance\n1990,10,35\n"))
    assert table["adults"].item() == 35
    assert "left unread: Adult index" in said
    assert "index's scale" not in said


def test_missing_codes_count_only_where_the_number_is_impossible(write):
    table, said = told(superior.read_effort, write("year,tfm,weirs\n1990,-9999,3\n1991,5,-99.0\n"))
    assert table[["tfm", "weirs"]].isna().to_numpy().tolist() == [[True, False], [False, True]]
    assert "-9999 is" in said

    columns = [Column("longitude", minimum=-180, blank=True)]
    table, said = told(read_table, write("longitude\n-99\n-999\n"), columns)
    assert table["longitude"].fillna(0).tolist() == [-99, 0]
    assert "-99 is read as a number" in said

    header = (
        "reach,stream,region,drainage_km2,habitat_ha,cost_usd,growth_mm_day,season_days,"
        "effectiveness\n"
    )
    with pytest.raises(InputError, match="row 2: cost_usd '-999' is missing"):
        mse.read_reaches(write(header + "a,A,n,7,2,-999,0.1,180,0.9\n"))


@pytest.mark.parametrize(
    "text",
    ["Year,Bad,Brule,Total\n1990,5,7,12\n1991,,8,8\n", "site,1990,X1991\nBad,5,NA\nBrule,7,8\n"],
)
def test_wide_catches(write, text):
    table = superior.read_catches(write(text))
    rows = table[["site", "year", "catch"]].to_numpy().tolist()
    assert sorted(rows) == [["Bad", 1990, 5], ["Brule", 1990, 7], ["Brule", 1991, 8]]


@pytest.mark.parametrize(
    "title", ["Draft,for review,do not cite,version b", "Adults by lake and year"]
)
def test_a_refusal_lists_the_headers_and_not_the_title(write, title):
    with pytest.raises(InputError, match="the headers found are 'basin', 'when', 'fish'$"):
        read_lakes(write(f"{title}\nbasin,when,fish\nErie,1990,5\n"))


def test_settings_take_the_kind_of_their_parameter(tmp_path, capsys):
    assert repr(typed("seed", "2e3", " 1")) == "2000"
    assert typed("quick", "No", " False  # a comment") is False
    assert typed("budget", "1,500,000.5", "2_027_000") == 1_500_000.5
    assert typed("lake", "Huron", '"Superior"') == "Huron"
    assert typed("target_years", "1989,1993", "(1993, 1997)") == [1989, 1993]
    for setting in ("seed=1.5", "seed=one", "quick=perhaps", "budget=lots", "target_years=1990"):
        assert main(["reproduce", "--out", str(tmp_path), "--set", setting]) == 2
        out, err = capsys.readouterr()
        assert f"--set {setting}:" in err
        assert "running" not in out


def test_a_log_in_windows_1252_stops_no_command(write, tmp_path):
    write("lake,year,index\n琵琶,1990,5\n", "lakes.csv")
    script = "import sys; from lampreylib.cli import main; sys.exit(main())"
    command = [sys.executable, "-c", script, "check", tmp_path]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(command, capture_output=True, env=environment)
    assert b"too little data" in done.stderr  # and not an error of encoding
    assert b"is unaffected" in done.stdout


def test_the_scheduler_survives_a_refusal_to_replace_its_cores_file(tmp_path, monkeypatch):
    attempts = []
    write = files.write

    def refusing_once(path, content):
        attempts.append(path.name)
        if attempts.count("cores") == 1 and path.name == "cores":
            raise PermissionError
        write(path, content)

    monkeypatch.setattr(files, "write", refusing_once)
    waits_for = {"a": (), "b": ("a",), "c": ("b",)}
    jobs = [schedule.Job(name, lambda: 1, after) for name, after in waits_for.items()]
    assert schedule.run_all(jobs, tmp_path) == {"a": 1, "b": 1, "c": 1}
    assert attempts.count("cores") >= 2
    assert (tmp_path / "cores").exists()


def test_ricker_intervals_cover_the_truth_and_runs_of_years_bring_a_warning():
    rng = np.random.default_rng(1)
    covered = []
    warned = {0: [], 0.8: []}  # by the persistence of the errors
    for _ in range(300):
        stock = rng.uniform(5, 100, 40)
        noise = rng.normal(0, 0.4, 40)
        for persistence, warnings_seen in warned.items():
            errors = signal.lfilter([1], [1, -persistence], noise)
            fit, said = told(fit_ricker, stock, 3 * stock * np.exp(-0.02 * stock + errors))
            warnings_seen.append("serially correlated" in said)
            if persistence == 0:
                alpha_low, alpha_high = fit.alpha_interval
                beta_low, beta_high = fit.beta_interval
                covered.append([alpha_low < 3 < alpha_high, beta_low < 0.02 < beta_high])

    coverage = np.mean(covered, axis=0)
    assert coverage == pytest.approx([0.95, 0.95], abs=0.04)  # three standard errors
    assert np.mean(warned[0]) < 0.09
    assert np.mean(warned[0.8]) > 0.9
    assert fit.pairs == 40
    assert fit == Ricker(fit.alpha, fit.beta, fit.sigma)
