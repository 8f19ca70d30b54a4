"""COLONY's files, as COLONY writes them."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from lampreylib import sibship
from lampreylib.errors import InputError, InputWarning

LARVAE = "id,site,lat,long\nA,high,44,-80\nB,low,44.2,-80\nC,low,44.2,-80\n"
CONFIG = "OffspringID FatherID MotherID ClusterIndex\n A *1 #1 1\n B *1 #1 1\n C *2 #1 1\n"
OUTPUTS = {
    "BestConfig": CONFIG,
    "BestConfig_Ordered": (
        "OffspringID,FatherID,MotherID,CloneIndex\nA,*1,#1,1\nB,*1,#1,2\nC,*2,#1,3\n"
    ),
    "BestCluster": (
        "ClusterIndex Probability OffspringID FatherID MotherID\n"
        "1 1 A *1 #1\n"
        "1 1 B *1 #1\n"
        "1 1 C *2 #1\n"
    ),
    "BestFSFamily": (
        "FullSibshipIndex  Prob(Inc.)  Prob(Exc.)  Member1,Member2\n"
        "  1  1.0  0.9  A,B\n"
        "  2  1.0  0.5  C\n"
    ),
}


@pytest.mark.parametrize("endings", [*([ending] for ending in OUTPUTS), list(OUTPUTS)])
def test_each_output_gives_the_same_families_once(write, endings):
    pedigrees = [write(OUTPUTS[ending], f"run.age3.{ending}") for ending in endings]
    table = sibship.read_pedigrees(pedigrees, write(LARVAE))
    assert table.groupby("group")["id"].sum().tolist() == ["AB", "C"]
    assert set(table["age"]) == {3}


@pytest.mark.parametrize("name", ["Drainage_2019_age2", "Age-2 Passage7", "lowerAge2_2019"])
def test_the_age_in_a_name(write, name):
    table = sibship.read_pedigrees([write(CONFIG, f"{name}.BestConfig")], write(LARVAE))
    assert set(table["age"]) == {2}


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("Passage7", "one age"),
        ("age1-2", "one age"),
        ("age_2019", "one age"),
        ("age0", "start at 1"),
    ],
)
def test_an_unclear_age_is_refused(write, name, cause):
    with pytest.raises(InputError, match=cause):
        sibship.read_pedigrees([write(CONFIG, f"{name}.BestConfig")], write(LARVAE))


def test_a_family_caught_in_two_years_stays_one(write):
    larvae = write(
        "OffspringID,site,age,year,lat,lon\n"
        "A,high,1,2005,44,-80\n"
        "B,low,3,2007,45,-80\n"
        "C,low,1,2007,45,-80\n"
    )
    table = sibship.read_pedigrees([write(CONFIG, "age9.BestConfig")], larvae)
    dataset = sibship.pedigree_dataset(table, 0.3)
    assert dataset.cohorts().sort_values().tolist() == [2005, 2007]
    assert table["age"].tolist() == [1, 3, 1]
    visits = dataset.samples[["patch", "year"]]
    assert visits.to_numpy().tolist() == [["high", 2005], ["low", 2007]]


@pytest.mark.parametrize(("second", "families"), [("run.age2", 1), ("other.age2", 2)])
def test_inferred_parents_are_shared_only_within_a_run(write, second, families):
    larvae = write("id,site,year,lat,long\nA,high,2005,44,-80\nB,low,2006,45,-80\n")
    paths = [
        write("OffspringID FatherID MotherID\nA *1 #1", "run.age1.BestConfig"),
        write("OffspringID FatherID MotherID\nB *1 #1", f"{second}.BestConfig"),
    ]
    assert sibship.read_pedigrees(paths, larvae)["group"].nunique() == families


def test_type_is_the_site_only_when_nothing_else_is(write):
    pedigree = [write(CONFIG, "age1.BestConfig")]
    rows = "A,x,head,44,-80\nB,y,tail,45,-80\nC,y,tail,45,-80\n"
    for site in ("site", "Location"):
        table = sibship.read_pedigrees(pedigree, write(f"id,{site},type,lat,long\n{rows}"))
        assert set(table["site"]) == {"x", "y"}
    with pytest.warns(InputWarning, match="'type' is read as site"):
        sibship.read_pedigrees(pedigree, write(f"id,jar,type,lat,long\n{rows}"))


def test_togetherness_of_many_larvae_against_the_closed_form_in_little_memory():
    number = np.arange(60_000)
    larvae = pd.DataFrame({"group": number // 600, "site": number // 300 % 4, "age": 1})
    tracemalloc.start()
    found = sibship.togetherness(larvae, shuffles=20)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found[:2].tolist() == pytest.approx([299 / 599, 0.25], abs=0.001)
    assert peak < 2e7


def test_a_network_past_the_limit_is_refused():
    with pytest.raises(InputError, match="301 patches are over the limit"):
        sibship.Design(network=sibship.ring(301))
