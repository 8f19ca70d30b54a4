"""A row or column is left out only when its name and its values agree."""

import numpy as np
import pandas as pd
import pytest

from lampreylib import mse, superior
from lampreylib.errors import InputError
from lampreylib.stock_recruit import read_lakes
from lampreylib.tables import Column, read_table
from lampreylib.tables._notes import listening

RNG = np.random.default_rng(42)
YEARS = pd.Index(range(1995, 2015), name="year")
SITES = pd.DataFrame(RNG.integers(200, 3000, (20, 3)), YEARS, ["Pine", "Rock", "Sand"])


def heard(reader, *args):
    """The result, the warnings that lead a report, and the other notes."""
    with listening() as notes:
        result = reader(*args)
    told = [[note.text for note in notes if note.doubtful is kind] for kind in (True, False)]
    return result, *map("\n".join, told)


def long(sites):
    return sites.melt(var_name="site", value_name="catch", ignore_index=False)


def by_site(catches):
    return catches.pivot(index="year", columns="site", values="catch").rename_axis(columns=None)


LAYOUTS = {
    "long": lambda sites: long(sites).to_csv(),
    "a column a site": lambda sites: sites.to_csv(),
    "a column a year": lambda sites: sites.T.rename_axis("site").to_csv(),
}


@pytest.fixture(params=LAYOUTS)
def read(request, write):
    """Reads catches by year and site, saved in each of the three layouts."""

    def read(sites):
        catches, doubts, notes = heard(superior.read_catches, write(LAYOUTS[request.param](sites)))
        return by_site(catches), doubts, notes

    return read


@pytest.mark.parametrize("name", ["MIN", "Max", "SUM", "Mean", "All"])
def test_a_site_that_is_named_like_a_total_is_kept_beside_a_real_total(read, name):
    sites = SITES.rename(columns={"Sand": name})
    catches, doubts, notes = read(sites.assign(Total=sites.sum(axis=1)))
    pd.testing.assert_frame_equal(catches, sites, check_like=True, check_dtype=False)
    assert f"{name!r} is named like a total" in doubts
    assert "Total" not in doubts
    assert "a total or mean" in notes


def test_totals_and_means_that_their_values_show_are_skipped_with_no_alarm(read):
    sites = SITES.astype(float).mask(RNG.random(SITES.shape) < 0.1)
    summaries = {name: sites.agg(name, axis=1).round() for name in ("sum", "mean", "max")}
    catches, doubts, _ = read(sites.assign(**summaries))
    pd.testing.assert_frame_equal(catches, sites)
    assert not doubts


def test_a_maximum_in_one_year_does_not_cost_a_site_that_year(read):
    sites = SITES.rename(columns={"Sand": "MAX"})
    sites.loc[2000, "MAX"] = sites.loc[2000, ["Pine", "Rock"]].max()
    assert read(sites)[0]["MAX"].count() == 20


def test_a_name_like_a_total_in_other_tables(write):
    reaches = mse.stand_in_lake(1).head(6).replace({"region": {"north": "MIN", "south": "MIN"}})
    reaches.loc[2, "reach"] = "AVG"
    sums = reaches[["drainage_km2", "habitat_ha", "cost_usd"]].sum()
    total = pd.DataFrame([{"reach": "Total", **sums}])
    read, doubts, _ = heard(mse.read_reaches, write(pd.concat([reaches, total]).to_csv()))
    assert read["reach"].tolist() == reaches["reach"].tolist()
    assert "AVG" in doubts

    text = "patch,area\na,1\nb,2\nEast total,3\nc,4\nd,6\nWest total,10\nTotal,13\n"
    patches, doubts, _ = heard(read_table, write(text), [Column("patch", "text"), Column("area")])
    assert patches["patch"].tolist() == list("abcd")
    assert not doubts

    # With no numbers, nothing can show a total.
    assert len(read_table(write("patch\nMIN\nMAX\n"), [Column("patch", "text")])) == 2


@pytest.mark.parametrize(
    ("name", "error"),
    [
        ("Pine SE", (0.1 * SITES["Pine"]).round()),
        ("se_pine", SITES["Pine"] * RNG.uniform(0.05, 0.2, 20)),
        ("Pine.cv", RNG.uniform(5, 30, 20).round(1)),
    ],
)
def test_an_error_is_no_site(read, name, error):
    catches, doubts, _ = read(SITES.assign(**{name: error}))
    assert list(catches) == list(SITES)
    assert f"{name!r} could be the error of 'Pine'; it is left out" in doubts


@pytest.mark.parametrize(
    ("name", "values"),
    [("Pine tributary", RNG.integers(10, 150, 20)), ("spread", (0.1 * SITES["Pine"]).round())],
)
def test_one_sign_of_an_error_only_brings_a_warning(read, name, values):
    catches, doubts, _ = read(SITES.assign(**{name: values}))
    assert name in catches
    assert f"{name!r} could be the error of 'Pine'; it is read as a site" in doubts


def test_real_sites_are_not_taken_for_errors_or_totals(field_records, write):
    path = next(field_records.rglob("adult_stream*"))
    for lake in ("Superior", "Michigan", "Huron", "Erie", "Ontario"):
        catches, doubts, _ = heard(superior.read_catches, path, lake)
        assert all("in no fit" in doubt for doubt in doubts.splitlines())
        wide, doubts, _ = heard(superior.read_catches, write(by_site(catches).to_csv()))
        assert all("in no fit" in doubt for doubt in doubts.splitlines())
        pd.testing.assert_frame_equal(by_site(wide), by_site(catches))


@pytest.mark.parametrize("first", [0, 1, 57])
def test_row_numbers_are_not_animals(write, first):
    numbered = SITES.reset_index().set_axis(pd.Index(range(first, first + 20), name="obs"))
    catches, doubts, _ = heard(superior.read_catches, write(numbered.to_csv()))
    assert list(by_site(catches)) == list(SITES)
    assert not doubts

    last = SITES.assign(obs=range(first + 1, first + 21))
    assert "count the rows" in heard(superior.read_catches, write(last.to_csv()))[1]
    lakes = last[["obs"]].rename(columns={"obs": "index"})
    assert "count the rows" in heard(read_lakes, write(lakes.to_csv()))[1]


def test_a_header_that_a_program_renamed_is_still_a_repeat(write):
    with pytest.raises(InputError, match="2 columns could be 'tfm'"):
        superior.read_effort(write("year,TFM,TFM.1\n2001,500,900\n"))
    with pytest.raises(InputError, match="2 columns could be 'Pine'"):
        superior.read_catches(write("year,Pine,Rock,Pine.1\n2001,5,6,7\n"))


@pytest.mark.parametrize(
    ("reader", "text", "header"),
    [
        (superior.read_effort, "year,TFM,TFM_2\n2001,500,900", "TFM_2"),
        (superior.read_effort, "year,TFM,Weirs run\n2001,500,9", "Weirs run"),
        (superior.read_effort, "year,TFM,\n2001,500,9", "column with no header"),
        (superior.read_catches, "site,2001,2002,2003†\nPine,5,6,7", "2003†"),
        (superior.read_catches, "site,2001,2002,FY2003 (est.)\nPine,5,6,7.5", "FY2003 (est.)"),
        (read_lakes, "year,Erie,Champlain\n2001,900,700", "Champlain"),
        (superior.read_catches, "year,P,Q,R\n2001,1,2,dry\n2002,3,4,dry\n2003,5,6,7", "R"),
    ],
)
def test_unread_numbers_that_could_be_data_lead_the_report(write, reader, text, header):
    assert f"the unread {header} holds numbers" in heard(reader, write(text))[1]


def test_other_unread_columns_get_only_a_note(write):
    crew = SITES.assign(Crew=["late start", "NA", *[""] * 18])
    catches, doubts, notes = heard(superior.read_catches, write(crew.to_csv()))
    assert list(by_site(catches)) == list(SITES)
    assert "left unread: Crew" in notes

    placed = SITES.T.rename_axis("site").assign(latitude=[46.1, 46.5, 47.2], Total=SITES.sum())
    assert not doubts + heard(superior.read_catches, write(placed.to_csv()))[1]


@pytest.mark.parametrize("first_catch", [500, np.nan])
def test_a_stream_that_is_written_only_on_its_first_row_is_refused(write, first_catch):
    table = long(SITES.astype(float)).reset_index()
    table.loc[0, ["stream", "catch"]] = "Pine River", first_catch
    with pytest.raises(InputError, match="row 3: stream is missing"):
        superior.read_catches(write(table.to_csv(index=False)))


@pytest.mark.parametrize("mark", [",", ";", "\t", " ", "|"])
def test_rs_row_names_after_a_subset(write, mark):
    table = long(SITES).reset_index().set_axis(range(17, 197, 3))
    catches = superior.read_catches(write(table.to_csv(sep=mark, index_label=False)))
    pd.testing.assert_frame_equal(by_site(catches), SITES, check_dtype=False)


def test_only_a_fitted_site_is_looked_at_for_slips(write):
    sites = SITES.assign(Few=[4, 900, 1200, *[np.nan] * 17])
    _, doubts, _ = heard(superior.read_catches, write(long(sites).to_csv()))
    assert doubts == "these sites are in no fit, with under 10 years of catches: Few (row 62)"

    sites = SITES.assign(Rock=SITES["Rock"] * np.where(YEARS < 1997, 1000, 1))
    _, doubts, _ = heard(superior.read_catches, write(sites.to_csv()))
    assert "as if in another unit. The same goes for" in doubts
