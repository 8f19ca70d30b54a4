"""What a sheet shows is what is read, or we say so; and each sheet is judged alone."""

import openpyxl
import pytest
from openpyxl.comments import Comment
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles import Font
from openpyxl.worksheet.cell_range import CellRange
from test_by_values import SITES, by_site, heard

from lampreylib import superior
from lampreylib.cli import main
from lampreylib.errors import InputError
from lampreylib.stock_recruit import read_lakes
from lampreylib.tables import Column, _workbook, read_table

CATCHES = [["year", *SITES], *SITES.reset_index().to_numpy().tolist()]
LAKES = [["year", "spawners"], *[[year, 100 * catch] for year, catch, *_ in CATCHES[1:]]]
COST, TFM, ADULTS = Column("cost_usd"), Column("tfm_kg"), Column("adults", unit="count")
KILL = Column("kill", maximum=1)


def book_of(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


@pytest.fixture
def saved(tmp_path):
    def saved(book, name="table"):
        book.save(tmp_path / f"{name}.xlsx")
        return tmp_path / f"{name}.xlsx"

    return saved


def one_cell(header, stored, number_format):
    book = book_of(Data=[[header], [stored]])
    book["Data"]["A2"].number_format = number_format
    return book


@pytest.mark.parametrize(
    ("column", "header", "stored", "number_format", "value"),
    [
        (KILL, "Kill (%)", 0.85, "0%", 0.85),
        (KILL, "kill", 0.855, "0.0%", 0.855),
        (KILL, "Kill (%)", 85, "0.0", 0.85),
        (KILL, "kill", 85, '0"%"', 0.85),
        (ADULTS, "Adults (thousands)", 64_500, "#,##0,", 64_500),
        (ADULTS, "adults", 64_500, '0.0,,"M"', 64_500),
        (ADULTS, "Adults (thousands)", 64.5, "#,##0.0", 64_500),
        (COST, "Cost (1000s)", 55, '_("$"* #,##0_);[Red]\\(#,##0\\)', 55_000),
        (COST, "cost_usd", 75, '"$"0"K"', 75_000),
        (COST, "cost_usd", 1.5, "\\$0.0\\M", 1_500_000),
        (COST, "cost_usd", 75_000, '$0,"k"', 75_000),
        (COST, "cost_usd", 75_000, "$#,##0,", 75_000),
        (COST, "Cost (thousands)", 75_000, "$#,##0,", 75_000),
        (COST, "cost_usd", 75_000, "[$$-409]#,##0.00;[Red]-[$$-409]#,##0.00", 75_000),
        (COST, "cost_usd", 75_000, "#,##0\\ [$USD]", 75_000),
        (COST, "cost_usd", 75_000, '_-* #,##0_-;\\-* #,##0_-;_-* "-"_-;_-@_-', 75_000),
        (TFM, "TFM (t)", 9400, '0.0," t"', 9400),
        (TFM, "TFM (t)", 9400, "0.0,", 9400),
        (TFM, "tfm_kg", 9400, '0.0,"t"', 9400),
        (TFM, "tfm_kg", 9_400_000, '#,##0,"kg"', 9400),
        (ADULTS, "adults", 64_500, "0.00E+00", 64_500),
        (ADULTS, "adults", 64_500, '[>=1000000]0.0,,"M";[>=1000]0.0,"K";0', 64_500),
    ],
)
def test_a_format_that_is_understood(saved, column, header, stored, number_format, value):
    path = saved(one_cell(header, stored, number_format))
    assert read_table(path, [column]).squeeze() == pytest.approx(value)


@pytest.mark.parametrize(
    "number_format",
    ["[$$-1009]#,##0", "[$$-C09]0", '"A$"0', "¥0", '0" grand"', '0"000"', '0,"K€"', ";;;"],
)
def test_any_other_format_is_refused_and_quoted(saved, number_format):
    with pytest.raises(InputError, match="row 2: cost_usd") as refusal:
        read_table(saved(one_cell("cost_usd", 75, number_format)), [COST])
    assert number_format in str(refusal.value)


def test_what_is_hidden_is_named(saved):
    book = book_of(Data=CATCHES, Other=[["a"], ["b"]])
    book["Data"].column_dimensions.group("C", "H", hidden=True)
    for row in (5, 400):
        book["Data"].row_dimensions[row].hidden = True
    book["Other"].row_dimensions[1].hidden = True
    catches, doubts, _ = heard(superior.read_catches, saved(book))
    assert len(catches) == SITES.size
    assert doubts.endswith("but counts like the rest: column C, column D, row 5")

    book = book_of(Cover=[["Adults"]], Data=LAKES)
    book["Data"].sheet_state = "hidden"
    assert "the whole sheet" in heard(read_lakes, saved(book))[1]


def test_a_number_merged_across_is_named_but_a_title_is_no_alarm(saved):
    book = book_of(Data=[["Trap catches"], *CATCHES])
    book["Data"].merge_cells("A1:D1")
    assert not heard(superior.read_catches, saved(book))[1]

    book["Data"].merge_cells("C6:D6")
    assert "the merged cells C6:D6" in heard(superior.read_catches, saved(book))[1]


@pytest.mark.parametrize(
    "other",
    [
        [["site", "gear"], ["Pine", "fyke"]],
        [["year", "remarks"], [2001, "floods"]],
        [["Column", "Meaning"], ["catch", "adults trapped"], ["adults", "spawners"], ["ER", "?"]],
        [["spawner.year"], ["treat.year"]],
    ],
)
def test_another_sheet_does_not_decide_the_layout(saved, other):
    catches, doubts, notes = heard(superior.read_catches, saved(book_of(A=other, B=CATCHES)))
    assert list(by_site(catches)) == list(SITES)
    assert "sheet A has no such table" in notes
    assert not doubts

    wide = [["year", "Erie", "Huron"], [2001, 900, 8000]]
    assert read_lakes(saved(book_of(A=other, B=wide)))["adults"].tolist() == [8000, 900]
    assert len(read_lakes(saved(book_of(A=other, B=LAKES)))) == 20
    effort = [["year", "tfm"], [2001, 5], [2002, 6]]
    assert len(superior.read_effort(saved(book_of(A=other, B=effort)))) == 2


def test_a_workbook_is_opened_once(saved, tmp_path, monkeypatch):
    opened = []

    def counting(*args, **options):
        opened.append(args)
        return ExcelReader(*args, **options)

    monkeypatch.setattr("openpyxl.reader.excel.ExcelReader", counting)
    saved(book_of(Summary=LAKES, Daily=[["day", "flow"], [1, 5]]), "lakes")
    saved(book_of(Data=CATCHES), "catches")
    assert main(["check", str(tmp_path)]) == 0
    assert len(opened) == 2


def test_only_the_cells_that_hold_something_are_kept(saved):
    book = book_of(Data=LAKES)
    sheet = book["Data"]
    sheet["B3"].comment = Comment("rough", "crew")
    sheet["XFD1048576"].font = Font(bold=True)
    sheet["XFC2"] = "far off"
    sheet.merged_cells.add(CellRange("A30:XFD1048000"))
    path = saved(book)

    rows = _workbook.load(path, path.read_bytes())[0]["sheet Data"].rows
    assert [len(cells) for _, cells in rows] == [3] * 21
    lakes, _, notes = heard(read_lakes, path)
    assert len(lakes) == 20
    assert "B3: rough" in notes
    assert "far off" in notes
