"""Files as researchers keep them. Each is read as meant, with a note, or refused with the cause."""

import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest

from lampreylib import mse, stock_recruit, superior
from lampreylib.errors import InputError, InputWarning
from lampreylib.stock_recruit import read_lakes
from lampreylib.tables import Column, match_name, read_table

ERIE = [["Erie", 1990, 12500], ["Erie", 1991, 800]]


def told(reader, *args):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = reader(*args)
    return result, "\n".join(str(w.message) for w in caught if w.category is InputWarning)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("lake,year,adults\nER,1990,12500\nLakeErie,1991,800\n", ""),
        ("lake,year,adults\n4.0,1990,12500\nL. Erie,1991,800\n", ""),
        ('"lake" "year" "adults"\n"Lake Erie" 1990 12500\n"Lake Erie" 1991 800\n', ""),
        ('"lake" "year" "adults"\n"1" "Erie" 1990 12500\n"2" "Erie" 1991 800\n', "R's row number"),
        (
            "lake,year,adults\nErie,1990,12500\nErie,1991,800\nErie,Total,13300\nAll lakes,,1\n",
            "row(s) 4, 5: a total",
        ),
        (
            "lake,year,adults\nErie,1990,12500\nErie,1991,800*\n"
            "* Provisional, see text\nSource: DFO\n",
            "4, 5: a remark",
        ),
        ("lake,year,adults\n,,(thousands)\nErie,1990,12.5\nErie,1991,0.8\n", "multiplied by 1000"),
        ("lake,year,Adults (1000s)\nErie,1990,12.5\nErie,1991,0.8\n", "multiplied by 1000"),
        (
            "lake,year,adults\nErie,1990,12500\nlake,year,adults\nErie,1991,800\n",
            "the header again",
        ),
        ("lake\tyear\tadults\nErie\t1990\t12,500\nErie\t1991\t800\n", "mark thousands"),
        ("Year,Lake Erie\n1990,12500\n1991,800\n", "a column for each lake"),
        ("Lake name,Year,Index\nErie,1990,12500\nErie,1991,800\n", "not a lake-wide count"),
        ("lake,year,adults,crew\nErie,1990,12500,a\nErie,1991,800,b\n", "left unread: crew"),
    ],
)
def test_a_lake_table_is_read_as_meant(write, text, note):
    table, said = told(read_lakes, write(text))
    assert table.iloc[:, :3].to_numpy().tolist() == ERIE
    assert note in said
    assert bool(note) == bool(said)


def test_other_lakes_keep_their_names_in_one_spelling(write):
    text = "lake,year,adults\nLake Eyrie,1990,5\nSeneca,1990,6\nSENECA,1991,7\n"
    table, said = told(read_lakes, write(text))
    assert table["lake"].tolist() == ["Eyrie", "Seneca", "Seneca"]
    assert "not taken for Erie" in said

    table, said = told(read_lakes, write("year,adults\n1990,5\n"))
    assert table["lake"].tolist() == ["Unnamed"]
    assert "no lake column" in said


def test_catches_keep_every_spelling_of_their_lake(write):
    text = (
        "lake,site,year,catch\n"
        "SUP,Bad R.,1990,1\n1.0,bad river,1991,2\nHuron,X,1990,3\nLS,Bad R.,1992,\n"
    )
    table, said = told(superior.read_catches, write(text))
    assert table[["site", "catch"]].to_numpy().tolist() == [["Bad R.", 1], ["Bad R.", 2]]
    assert "other lakes: Huron" in said
    assert "skipped 1 with no catch" in said


def test_headers_with_another_unit_or_plural(write):
    text = "lake,year,adults,TFM (t),Weight\nErie,1990,5,1.5,0.2 kg\n"
    table, said = told(read_lakes, write(text))
    assert table[["tfm_kg", "mass_g"]].iloc[0].tolist() == [1500, 200]
    assert "taken to be in g" in said

    text = "year,tfm_lb,Bayluscide (acres),weir,barriers_mi,sterile male\n1990,1,2,3,4,1\n"
    assert superior.read_effort(write(text)).iloc[0].tolist() == [1, 2, 3, 4, 1]

    text = "lake,year,adults,tfm,tfm_kg\nErie,1990,5,1,2\n"
    assert read_lakes(write(text))["tfm_kg"].item() == 2


def test_a_year_in_a_header_is_a_unit_only_in_brackets(write):
    columns = [Column("age"), Column("year", optional=True, fallbacks=("sample year",))]
    table = read_table(write("Age (years),sample\n2,17\n"), columns)
    assert table.fillna(0).iloc[0].tolist() == [2, 0]


def test_signs_and_units_in_cells(write):
    header = (
        "reach,stream,region,drainage_km2,habitat_ha,cost_usd,growth_mm_day,season_days,"
        "effectiveness\n"
    )
    text = header + 'a,A,n,7 km²,"20,000 m2","US$ 41,500",0.1,180 days,95%\n'
    reach = mse.read_reaches(write(text)).iloc[0]
    values = reach[["drainage_km2", "habitat_ha", "cost_usd", "effectiveness"]]
    assert values.tolist() == pytest.approx([7, 2, 41500, 0.95])

    message = "row 2: cost_usd '€500' is in €, which cannot be turned into usd"
    with pytest.raises(InputError, match=message):
        mse.read_reaches(write(header + "a,A,n,7,2,€500,0.1,180,0.95\n"))


@pytest.mark.parametrize("mark", [",", "\t", ";"])
def test_one_decimal_comma_cannot_turn_thousands_into_units(write, mark):
    text = 'lake|year|adults|mass_g\nErie|1990|"12,500"|"230,5"\n'.replace("|", mark)
    message = "row 2: adults '12,500' looks like thousands, but '230,5'"
    with pytest.raises(InputError, match=message):
        read_lakes(write(text))


def test_a_total_is_not_a_patch(write):
    columns = [Column("patch", "text"), Column("area")]
    table = read_table(write("patch,area\nTotal Creek,1\nB,2\nTOTAL:,3\n"), columns)
    assert table["area"].tolist() == [1, 2]


def test_a_merged_cell_may_reach_below_the_last_row(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Lake", "Year", "Adults"], ERIE[0], [None, 1991, 800]]:
        book.active.append(row)
    book.active.merge_cells("A2:A9")
    book.save(tmp_path / "merged.xlsx")
    assert read_lakes(tmp_path / "merged.xlsx").iloc[:, :3].to_numpy().tolist() == ERIE


def test_a_header_whose_unit_contradicts_its_cells_is_refused(write):
    path = write("lake,year,adults,tfm (ha)\nErie,1990,500,4 kg\nErie,1991,800,5 kg\n")
    with pytest.raises(InputError, match=r"the header 'tfm \(ha\)' is in ha, which cannot"):
        read_lakes(path)


def test_workbooks_with_merged_cells_or_a_sheet_for_each_lake(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Lake", "Year", "Adults"], ERIE[0], [None, 1991, 800]]:
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(tmp_path / "merged.xlsx")
    assert read_lakes(tmp_path / "merged.xlsx").iloc[:, :3].to_numpy().tolist() == ERIE

    sheet = book.create_sheet("Ontario")
    for row in [["Year", "Adults"], [1990, 7], [1991, -1]]:
        sheet.append(row)
    book.save(tmp_path / "sheets.xlsx")
    with pytest.raises(InputError, match="row 3 of sheet Ontario: adults '-1' is negative"):
        read_lakes(tmp_path / "sheets.xlsx")

    sheet["B3"] = 8
    book.save(tmp_path / "sheets.xlsx")
    table = read_lakes(tmp_path / "sheets.xlsx")
    assert table["lake"].tolist() == ["Erie", "Erie", "Ontario", "Ontario"]


def test_a_lake_that_leaves_the_models_is_announced(write):
    long = pd.DataFrame({"lake": "Huron", "year": range(1980, 2010), "adults": 100})
    long["tfm_kg"] = np.arange(30) + 1
    short = pd.DataFrame({"lake": "Ontario", "year": range(1980, 1992), "adults": 50})
    _, said = told(read_lakes, write(pd.concat([long, short]).to_csv(index=False)))
    assert "5 recruit year(s) of Ontario are dropped" in said


def test_a_ricker_fit_drops_incomplete_pairs():
    fit, said = told(stock_recruit.fit_ricker, [1, np.nan, 5, 9, 4], [3, 2, 8, 9, np.nan])
    assert fit == stock_recruit.fit_ricker([1, 5, 9], [3, 8, 9])
    assert "dropped 2 of 5" in said


@pytest.mark.parametrize(
    ("name", "other"),
    [("1.001", "10.01"), ("A-1", "A-11"), ("1 2", "12"), ("*1", "#1"), ("R", "River")],
)
def test_different_names_stay_different(name, other):
    assert match_name(name, [other]) is None
