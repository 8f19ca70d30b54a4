"""Misreads that real files have caused, and the second look at the values that were read."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from test_by_values import heard

from lampreylib import audit, decision, mse, sibship, stock_recruit, style, superior
from lampreylib._build import inputs
from lampreylib._build.report.front_page import _preview
from lampreylib._store import catalogue
from lampreylib.cli import main
from lampreylib.errors import InputError
from lampreylib.tables import Column, published, read_table

RNG = np.random.default_rng(1)
YEARS = np.arange(1990, 2012)
LAKE = pd.DataFrame({"lake": "Huron", "year": YEARS, "adults": RNG.integers(6e4, 2e5, 22)})
SITES = pd.DataFrame(RNG.integers(40, 900, (22, 3)), pd.Index(YEARS, name="year"), list("PQR"))
EFFORT = pd.DataFrame({"year": YEARS, "tfm": 5000 + YEARS, "barriers": YEARS - 1000})
COST, ADULTS, KILL = Column("cost_usd"), Column("adults", unit="count"), Column("kill", maximum=1)


def doubts(reader, *paths):
    return heard(reader, *paths)[1].splitlines()


@pytest.fixture
def workbook(tmp_path):
    def workbook(rows, number_format="General", merge=None, swap=None):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.active.cell(len(rows), len(rows[-1])).number_format = number_format
        if merge:
            book.active.merge_cells(merge)
        book.save(tmp_path / "first.xlsx")
        with (
            zipfile.ZipFile(tmp_path / "first.xlsx") as first,
            zipfile.ZipFile(tmp_path / "table.xlsx", "w") as edited,
        ):
            for name in first.namelist():
                edited.writestr(name, first.read(name).replace(*swap or (b"", b"")))
        return tmp_path / "table.xlsx"

    return workbook


@pytest.mark.parametrize(
    ("column", "header", "cell", "value"),
    [
        (COST, "Cost (1000s)", "$55", 55_000),
        (COST, "Cost (millions)", "US$ 1.5", 1_500_000),
        (ADULTS, "Adults (thousands)", "7 thousands", 7000),
        (ADULTS, "Adults (thousands)", "2 millions", 2_000_000),
        (KILL, "Kill (%)", "85%", 0.85),
    ],
)
def test_a_scale_is_applied_once(write, column, header, cell, value):
    assert read_table(write(f"{header}\n{cell}\n"), [column]).squeeze() == pytest.approx(value)


def test_raised_text_another_currency_and_a_header_of_two_rows(workbook):
    def raised(text, mark):
        return CellRichText(text, TextBlock(InlineFont(vertAlign="superscript"), mark))

    with pytest.raises(InputError, match="row 2.*raised digit"):
        read_table(workbook([["adults"], [raised("5200", "2")]]), [ADULTS])
    path = workbook([[raised("Drainage (km", "2")], [raised("5200", "a")]])
    assert read_table(path, [Column("drainage_km2")]).squeeze() == 5200
    with pytest.raises(InputError, match="is in €"):
        read_table(workbook([["cost_usd"], [900]], "[$€-2] #,##0"), [COST])
    with pytest.raises(InputError, match="header in one row"):
        superior.read_catches(workbook([["year", "P", "Q"], [None, "Brook", "Run"], [2001, 4, 5]]))


def test_a_formula_that_gives_empty_text_is_missing_but_an_uncalculated_one_is_refused(workbook):
    rows = [["lake", "year", "adults"], ["Erie", 2000, 900], ["Erie", 2001, '=IF(1,"",2)']]
    calculated = workbook(rows, swap=(b'<c r="C3"', b'<c r="C3" t="str"'))
    assert stock_recruit.read_lakes(calculated)["year"].tolist() == [2000]
    with pytest.raises(InputError, match="row 3"):
        stock_recruit.read_lakes(workbook(rows))


def test_a_merged_workbook_that_links_to_a_drawing_that_it_lacks(workbook):
    path = workbook(
        [["lake", "year", "adults"], ["Erie", 2000, 900], [None, 2001, 950]], merge="A2:A3"
    )
    schemas = "http://schemas.openxmlformats.org"
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr(
            "xl/worksheets/_rels/sheet1.xml.rels",
            f'<Relationships xmlns="{schemas}/package/2006/relationships"><Relationship Id="rId1" '
            f'Type="{schemas}/officeDocument/2006/relationships/drawing" Target="../none.xml"/>'
            "</Relationships>",
        )
    assert stock_recruit.read_lakes(path)["lake"].tolist() == ["Erie", "Erie"]


@pytest.mark.parametrize(
    "ending", ["1990-2011 Avg.,1,2,3", "Mean 1990-2011,1,2,3", ",,,\nSome are guesses,,,"]
)
def test_a_summary_or_footnote_under_a_wide_table_is_skipped(write, ending):
    assert superior.read_catches(write(SITES.to_csv() + ending))["catch"].sum() == SITES.sum().sum()


def test_a_wide_table_takes_a_scale_from_its_header_but_north_is_no_unit(write):
    catches = superior.read_catches(write("year,P (thousands),P (N)\n2001,1.2,30\n"))
    assert catches.set_index("site")["catch"].to_dict() == {"P": 1200, "P (N)": 30}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("year,P,Q\n2001,4,5\n[2002],6,7", "row 3.*brackets"),
        ("year,males,females,SE\n2001,40,50,3", "measures, not sites"),
        ("Water,2001,2002\nP,4,5\nQ,NA,NA\nR,6,7", "found are 'Water', '2001', '2002'"),
    ],
)
def test_an_unclear_table_of_catches_is_refused_with_its_cause(write, text, cause):
    with pytest.raises(InputError, match=cause):
        superior.read_catches(write(text))


def test_a_short_header_is_a_lake_only_if_nothing_else_gives_adults(write):
    assert stock_recruit.read_lakes(write("year,abundance,ON\n2001,9000,0.4"))["adults"][0] == 9000
    assert stock_recruit.read_lakes(write("year,ER,ON\n2001,9000,800"))["lake"][1] == "Ontario"


def changed(table, row, **values):
    table = table.copy()
    table.loc[row, list(values)] = list(values.values())
    return table.to_csv(index=False)


LONG = SITES.assign(Both=SITES.sum(axis=1)).melt(
    var_name="site", value_name="catch", ignore_index=False
)
SLIPS = [
    (stock_recruit.read_lakes, changed(LAKE, 5, adults=640), "row 7: adults 640 is far from"),
    (stock_recruit.read_lakes, changed(LAKE, 5, adults=9e7), "row 7: adults 90,000,000 is unusual"),
    (
        stock_recruit.read_lakes,
        changed(LAKE, 0, year=1909),
        "row 2: year 1909 of Huron is in no fit",
    ),
    (stock_recruit.read_lakes, changed(LAKE, 21, lake="Erie"), "Erie, which is left out"),
    (
        stock_recruit.read_lakes,
        LAKE.assign(mass_g=0.001 * YEARS).to_csv(),
        "mass_g 1.99 is unusual",
    ),
    (stock_recruit.read_lakes, LAKE.assign(adults=5000).to_csv(), "the same in every year"),
    (superior.read_catches, SITES.assign(Both=SITES.sum(axis=1)).to_csv(), "of Both is the sum"),
    (superior.read_catches, LONG.to_csv(), "row 68: catch .* of Both is the sum"),
    (superior.read_catches, SITES.assign(S=SITES["P"][:4]).to_csv(), r"no fit.*S \(row 2\)"),
    (superior.read_effort, changed(EFFORT, 3, barriers=12), "row 5: barriers 12 falls"),
    (superior.read_effort, changed(EFFORT, 3, tfm=7), "row 5: tfm 7 is far from"),
    (superior.read_effort, EFFORT.assign(sterile_males=900).to_csv(), "sterile_males 900"),
    (mse.read_reaches, changed(mse.stand_in_lake(1), 2, cost_usd=88), "row 4: cost_usd 88 is"),
]


@pytest.mark.parametrize(("reader", "text", "warning"), SLIPS, ids=[slip[2] for slip in SLIPS])
def test_a_likely_slip_is_read_with_a_warning(write, reader, text, warning):
    assert pd.Series(doubts(reader, write(text)), dtype=str).str.contains(warning).any()


@pytest.mark.parametrize("layout", ["csv", "semicolons", "tabs", "xlsx"])
def test_the_templates_raise_no_doubt_and_read_alike_however_they_are_saved(tmp_path, layout):
    def saved(table):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.{layout}"
        if layout == "xlsx":
            table.to_excel(path, index=False, engine="openpyxl")
        else:
            marks = {"csv": ",.", "semicolons": ";,", "tabs": "\t."}[layout]
            table.to_csv(path, index=False, sep=marks[0], decimal=marks[1], encoding="utf-8-sig")
        return path

    names = ["streams", "tactics", "social_scores", "settings", "earlier_trials"]
    tables = [saved(published(f"decision/{name}")) for name in names]
    assert not doubts(decision.read_problem, *tables)
    theirs, ours = decision.read_problem(*tables), decision.read_problem()
    assert theirs.settings == ours.settings
    pd.testing.assert_frame_equal(*map(decision.evaluate_options, (theirs, ours)))

    traps = saved(published("mse/trapped_streams"))
    pd.testing.assert_frame_equal(mse.read_traps(traps), mse.read_traps())
    for reader, table in [
        (mse.read_traps, published("mse/trapped_streams")),
        (mse.read_reaches, mse.stand_in_lake(1)),
        (stock_recruit.read_lakes, LAKE),
        (superior.read_catches, SITES.reset_index()),
        (superior.read_effort, EFFORT),
    ]:
        assert not doubts(reader, saved(table))


@pytest.mark.parametrize("lake", ["Superior", "Huron"])
def test_real_records_raise_no_false_alarm(field_records, lake):
    account = inputs.print_account(field_records, set(catalogue.INPUTS), {"lake": lake})
    assert all("in no fit" in note.text for note in account if note.doubtful)


def test_settings_get_the_checks_of_a_column(write, tmp_path, capsys):
    def settings(row):
        return write(f"setting,value\n{row}\n")

    assert decision.read_problem(settings=settings("Confidence,85%")).settings.confidence == 0.85
    assert doubts(decision.read_problem, None, None, None, settings("max_cost_usd,150"))
    for row, cause in [
        ("max_cost_usd,150.000", "could be 150 or 150000"),
        ("male_share,50", "above 1"),
    ]:
        with pytest.raises(InputError, match=f"row 2.*{cause}"):
            decision.read_problem(settings=settings(row))
    assert main(["reproduce", "--out", str(tmp_path), "--set", "budget=950.000"]) == 2
    assert "could be 950 or 950000" in capsys.readouterr().err


REACH = "reach,stream,region,drainage_km2,cost_usd,growth_mm_day,season_days,effectiveness"
TRAPS = "stream,traps,drainage_km2,efficacy,released_and_lost,stream_mg,trap_mg"
CHECKED = {
    "too little data": {"lakes.csv": LAKE.head(9).to_csv()},
    "no strategy is feasible": {"decision_settings.csv": "setting,value\nmax_cost_usd,6000"},
    "add up to over 1": {
        "reaches.csv": f"{REACH},length_m,width_m,preferred,acceptable\n"
        "P,P,n,90,5e4,0.1,170,0.9,900,5,0.6,0.6"
    },
    "over the limit of 300": {
        "sibship_patches.csv": "patch\n" + "\n".join(f"p{number}" for number in range(301)),
        "sibship_links.csv": "from,to\np0,p1",
        "sibship_samples.csv": "sample,patch,year,share,capture_probability\ns,p0,2020,1,0.3",
        "sibship_captures.csv": "sample,age,group,count\ns,1,g,2",
    },
    "none of its files can be used": {"larvae.csv": "id,site,lat,long\nA,P,44,-80"},
    "": {
        "reaches.csv": f"{REACH},habitat_ha\nP,P,n,90,5e4,0.1,170,0.9,3",
        "traps.csv": f"{TRAPS}\n,,km2,%,,g,mg\nP,1,90,30,0.4,0.5,100",
    },
}


@pytest.mark.parametrize("cause", CHECKED)
def test_check_refuses_what_a_model_would_and_shows_each_range(write, tmp_path, capsys, cause):
    for name, text in CHECKED[cause].items():
        write(text, name)
    assert main(["check", str(tmp_path)]) == (2 if cause else 0)
    out, err = capsys.readouterr()
    assert cause in err
    assert cause or "efficacy 0.3, released_and_lost 0.4, stream_mg 500, trap_mg 100" in out


def families(write, text, name="age1.BestConfig"):
    larvae = write("id,site,lat,long\n" + "".join(f"L{n},P,44,-80\n" for n in range(20)))
    return sibship.read_pedigrees([write(text, name)], larvae).groupby("group").size().tolist()


def config(parents, clusters):
    rows = zip(parents, clusters, strict=True)
    lines = [f"L{n} *{parent} #{parent} {cluster}" for n, (parent, cluster) in enumerate(rows)]
    return "\n".join(["OffspringID FatherID MotherID ClusterIndex", *lines])


def test_colonys_order_of_larvae_is_one_run_but_pooled_runs_are_never_merged_unseen(
    write, tmp_path
):
    assert families(write, config("131213", "131213")) == [3, 1, 2]
    assert families(write, config("1212121212", "1212121212")) == [5, 5]
    with pytest.raises(InputError, match="row 4: the clusters count from 1 again"):
        families(write, config("1212", "1212"))
    with pytest.raises(InputError, match="row 5: this FatherID is in two clusters"):
        families(write, config("1232", "1231"))

    by_family = "FullSibshipIndex,Prob(Inc.),Member1,Member2\n1,1.0,L1,L2\n1,1.0,L3,NA\n2,0.9,L4,NA"
    assert families(write, by_family, "age1_BestFSFamily.csv") == [2, 1, 1]
    assert tmp_path / "age1_BestFSFamily.csv" in catalogue.find(tmp_path, ["pedigrees"])


def test_masked_pairs_are_left_out():
    stock = np.ma.array([10, 20, 5000, 40], mask=[0, 0, 1, 0])
    fit = stock_recruit.fit_ricker(stock, 3 * stock.data * np.exp(-0.01 * stock.data) + stock.mask)
    assert (fit.alpha, fit.pairs) == (pytest.approx(3), 3)


def test_names_stay_as_typed_and_years_stay_whole():
    table = pd.DataFrame({"first": [1993, None]}, pd.Index(["alpha", "my_creek"], name="stream"))
    shown = style.readable(table)
    assert shown.index.tolist() == ["alpha", "my_creek"]
    assert list(map(str, shown.iloc[:, 0])) == ["1993", ""]
    assert "None" in _preview(pd.DataFrame({"tactic": ["None"]}))


@pytest.mark.parametrize("error", [np.nan, np.inf])
def test_an_unknown_monte_carlo_error_is_inconclusive(error):
    record = {"value": 9.0, "input": "stand-in", "mc_error": error}
    rows = audit.judge({"stock_recruit.alpha": record}).set_index("id")
    assert rows.at["stock_recruit.alpha", "verdict"] == "inconclusive"
