import codecs

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lampreylib._store import files
from lampreylib.tables import Column, InputError, _cells, lake_name, read_table

COLUMNS = [
    Column("lake", "text", convert=lake_name),
    Column("year", "integer"),
    Column("adults", minimum=0, blank=True),
    Column("tfm_kg", optional=True, blank=True),
]
CLEAN = "lake,year,adults,tfm_kg\nHuron,2001,12500,1.5\nLac Léman,2002,,1234.25\n"


def read(path):
    return read_table(path, COLUMNS, unique=["lake", "year"]).reset_index(drop=True)


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(name)
            for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        "sep=;\nlake;year;adults;tfm_kg\n3;2001;12.500;1,5\nLac Léman;2002;NA;1.234,25\n",
        (
            "Counts\n\n LAKE , Year,Adults ,TFM (kg)\n\n"
            'lake huron,2001.0,"12,500",1.5\n,,,\nLac Léman,2002,n/a,1 234.25'
        ),
    ],
)
def test_saved_forms_give_the_clean_result(write, content):
    expected = {
        "lake": ["Huron", "Lac Léman"],
        "year": [2001, 2002],
        "adults": [12500, None],
        "tfm_kg": [1.5, 1234.25],
    }
    pd.testing.assert_frame_equal(read(write(content)), pd.DataFrame(expected))


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbook_with_a_title_and_notes(tmp_path, write):
    rows = [
        ["Counts"],
        [],
        ["Lake", "Year", "Adults", "tfm_kg"],
        [3, 2001, 12500, 1.5],
        ["Lac Léman", 2002, None, 1234.25],
    ]
    pd.testing.assert_frame_equal(
        read(workbook(tmp_path / "a.xlsx", [["notes"]], rows)), read(write(CLEAN))
    )
    with pytest.raises(InputError, match="each hold such a table"):
        read(workbook(tmp_path / "b.xlsx", rows, rows))
    with pytest.raises(InputError, match="row 6: adults '=C4' is not a number"):
        read(workbook(tmp_path / "c.xlsx", [*rows, [3, 2003, "=C4"]]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "lake,year,adults\n3,2001,5\n\nHuron,2001,6\n",
            "row 4: duplicate of row 2 .lake Huron, year 2001",
        ),
        ("lake,year,adults\n3,2001,-5\n", "row 2: adults '-5' is negative"),
        ("lake,year,adults\n3,2001,many\n", "row 2: adults 'many' is not a number"),
        ("lake,year,adults\n3,2001,inf\n", "row 2: adults 'inf' is not a number"),
        ("lake,year,adults\n3,2001.5,1\n", "row 2: year '2001.5' is not a whole number"),
        ("lake,year,adults\n9,2001,1\n", "row 2: lake '9' is not a lake code"),
        ("lake,year,adults\n,2001,1\n", "row 2: lake '' is missing"),
        ("lake,year,adults\n3,2001,12,500\n", "row 2: 4 cells under a header of 3"),
        ("lake,year,adults\n3,2001\n", "row 2: only 2 cells"),
        ("lake;year;adults\n3;2001;12.500\n", "row 2: adults '12.500' could be 12.5 or 12500"),
        ("lake,year,adults,Adults\n3,2001,1,2\n", "2 columns could be 'adults'"),
        (
            "lake,year\n3,2001\n",
            "no header row with the column.s. adults.*headers found are 'lake', 'year'",
        ),
        (
            "lake,year,adults\nHurron,2001,1\nHuron,2002,1\n",
            "row 2: lake 'Hurron' looks like a misspelling of Huron",
        ),
        (
            "lake,year,adults,tfm (ha)\n3,2001,1,4\n",
            "row 2: tfm_kg '4' is in ha, which cannot be turned into kg",
        ),
        (
            "lake,year,adults\nЛадога,2001,1\n".encode("cp1251"),
            "row 2: lake .* has unreadable characters",
        ),
        ("lake,year,adults\n", "no rows below the header"),
        ("", "no header row"),
        (b"PK\x03\x04 damaged", "not a readable xlsx"),
    ],
)
def test_refusals_name_the_file_row_and_cause(write, content, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read(write(content))


def test_a_file_over_the_limit_is_refused(write):
    with pytest.raises(InputError, match="over the limit of 20 MB"):
        read(write(b"0" * (_cells.MAX_BYTES + 1)))


@given(st.integers(0, 10**11), st.sampled_from([(",", "."), (".", ","), (" ", ","), ("'", ".")]))
def test_grouped_numbers_read_back(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", "".join(marks)))
    assert _cells.interpretations(text) == {marks[1]: cents / 100}


def test_written_text_is_never_a_formula(tmp_path):
    files.write_csv(tmp_path / "out.csv", pd.DataFrame({"=a": ["=1+1", "Huron"], "b": [-1, 2]}))
    assert (tmp_path / "out.csv").read_text() == "'=a,b\n'=1+1,-1\nHuron,2\n"


def test_a_written_table_opens_in_excel_and_comes_back_as_it_was_given(tmp_path, write):
    table = pd.DataFrame({"stream": ["-5 Mile", "'Tis Creek"], "+α": ["=Δ", "b"], "n": [-1, 2]})
    files.write_csv(tmp_path / "out.csv", table)
    assert (tmp_path / "out.csv").read_bytes().startswith(codecs.BOM_UTF8)
    pd.testing.assert_frame_equal(files.read_csv(tmp_path / "out.csv"), table)
    assert files.read_csv(tmp_path / "out.csv", index_col=0).index[0] == "-5 Mile"
    assert files.read_csv(write("α,n\nΔ,1\n"))["α"].item() == "Δ"  # an older file has no mark


def test_an_interrupted_write_keeps_the_old_file(write):
    path = write("old")
    with pytest.raises(KeyboardInterrupt), files.replacing(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [p.read_text() for p in path.parent.iterdir()] == ["old"]


def test_a_last_row_with_only_its_row_name_is_refused(write):
    with pytest.raises(InputError, match="row 3: lake '' is missing"):
        read(write("lake,year,adults\n1,Huron,2001,5\n2,,,\n"))
