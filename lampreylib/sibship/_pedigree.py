"""Real families: COLONY pedigrees, joined to the places where their larvae were caught."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist
from scipy.stats import rankdata

from lampreylib import _ties
from lampreylib.errors import InputError
from lampreylib.sibship._data import Dataset
from lampreylib.sibship._network import network_from_links
from lampreylib.tables import Column, _cells, has_columns, join_names, note, read_table, refuse
from lampreylib.tables._unused import quoted
from lampreylib.tables._values import text_of

# "age" as a word of its own (not the end of "Portage"), with its number, and any second one that would make it a range.
_AGE = re.compile(r"(?:(?<![A-Za-z])(?i:age)|(?<=[a-z])Age)[\W_]*\d+(?:(?:[-+&,]|_?(?:to|and)_?)\d\d?(?!\d))?")
_COLONY_HEADER = re.compile(r"offspring_?id|^fullsib(ship)?index", re.IGNORECASE)


def read_pedigrees(pedigrees: Sequence[str | Path], larvae: str | Path) -> pd.DataFrame:
    """One row a larva: `id, age, group, site, latitude, longitude`, and `year` if the larvae table has it.

    COLONY's BestConfig, BestConfig_Ordered, BestCluster and BestFSFamily files are all read. Age comes from the larvae
    table, or else from a file name such as `creek.age2.BestConfig`. A full-sib group is a pair of parents in one cohort
    and one COLONY run; files whose names differ only in the age count as one run. Files in different folders, and
    runs pasted into one file, are kept apart.

    Parameters
    ----------
    pedigrees : Sequence[path]
        COLONY's output files.
    larvae : path
        A table of `id, site, latitude, longitude`.

    Returns
    -------
    DataFrame
        Positions are in degrees.
    """
    places, tables = _read_larvae(larvae), list[pd.DataFrame]()
    paths = [Path(path) for path in pedigrees]
    for path in paths:
        table = _read_colony(path)
        if any(_families(table) == _families(done) for done in tables):
            note(path, "skipped: another of COLONY's files holds the same families")
            continue
        table["id"] = join_names(path, table["id"].rename("larva"), places.index, f"{larvae} with a site and position")
        refuse(
            path, table["id"].isin([i for done in tables for i in done["id"]]), "this larva is in another pedigree too"
        )
        table = table.join(places, on="id")
        if table["age"].isna().any():
            table["age"] = table["age"].fillna(_age_in_name(path))
        name = _distinct_name(path, paths)
        tables.append(
            table.assign(file=name + table["part"], run=str(path.with_name(_AGE.sub("", path.name))) + table["part"])
        )
    table = pd.concat(tables, ignore_index=True).astype({"age": int})
    if len(places) > len(table):
        note(larvae, f"{len(places) - len(table)} larva(e) are in no pedigree, and are not used")
    if table["year"].notna().any() and table["year"].isna().any():
        raise InputError(f"{larvae}: larva {table['id'][table['year'].isna()].iloc[0]} has no year, though others have")
    table["cohort"] = table["year"].fillna(0) - table["age"]
    families = table.groupby(["run", "parents", "cohort"])["file"]
    table["group"] = families.transform("first") + ": " + table["parents"]
    if (joined := (families.nunique() > 1).sum()) > 0:
        note(
            "",
            f"{joined} group(s) span files named alike but for the age, which are taken as one COLONY run",
        )
    if (split := table.groupby("group")["cohort"].transform("nunique") > 1).any():
        note(
            "", f"{table['group'][split].nunique()} group(s) span cohorts, and are split, since a pair spawns only once"
        )
        table.loc[split, "group"] += " (" + table["cohort"][split].astype(int).astype(str) + ")"
    dated = table["year"].notna().any()
    table = table[["id", "age", "group", "site", "latitude", "longitude", *["year"] * int(dated)]]
    return table.astype({"year": int}) if dated else table


def _read_larvae(path: str | Path) -> pd.DataFrame:
    known: dict[str, Any] = {"blank": True}
    site = Column("site", "text", fallbacks=("location", "station", "locality", "reach"), **known)
    columns = [
        Column("id", "text", fallbacks=("offspring", "offspring id", "individual", "larva", "sample id", "indiv")),
        site
        if any(has_columns(path, [name]) for name in (site.name, *site.fallbacks))
        else replace(site, fallbacks=("type",)),
        Column("latitude", minimum=-90, maximum=90, aliases=("lat",), **known),
        Column("longitude", minimum=-180, maximum=180, aliases=("long",), fallbacks=("lon", "lng"), **known),
        Column("age", "integer", 1, 20, optional=True, **known),
        Column(
            "year",
            "integer",
            1800,
            2200,
            optional=True,
            fallbacks=("sample year", "collection year", "year collected"),
            **known,
        ),
    ]
    table = read_table(path, columns, ["id"])
    if (unplaced := table[["site", "latitude", "longitude"]].isna().any(axis=1)).any():
        note(path, f"skipped {unplaced.sum()} row(s) with no site or position")
    return table[~unplaced].set_index("id")


def _distinct_name(path: Path, paths: list[Path]) -> str:
    """The file's name, with as many of its folders as tell it from the other files."""
    for depth in range(1, len(path.parts)):
        if sum(other.parts[-depth:] == path.parts[-depth:] for other in paths) == 1:
            return "/".join(path.parts[-depth:])
    return path.as_posix()


def _read_colony(path: Path) -> pd.DataFrame:
    """`id` and `parents` by row, and the `part` of a file of several runs, each of which numbers its own parents."""
    lines = next(rows for layout, rows in _cells.readings(path) if layout == " " or layout.startswith("sheet"))
    words = {number: re.findall(r'[^,;|"\s]+', " ".join(map(text_of, cells))) for number, cells in lines}
    words = {number: line for number, line in words.items() if line}
    header_rows = [number for number, line in words.items() if _COLONY_HEADER.search("".join(line))]
    if header_rows and not has_columns(path, ["OffspringID"]) and "fullsib" in "".join(words[header_rows[0]]).lower():
        table = _read_families(path, words, header_rows)
    else:
        columns = [Column(name, "text") for name in ("OffspringID", "FatherID", "MotherID")]
        columns += [Column("ClusterIndex", "text", optional=True, blank=True), Column("run", "text", optional=True)]
        table = read_table(path, columns, ["OffspringID"]).rename(
            columns={"OffspringID": "id", "ClusterIndex": "number"}
        )
        table["parents"] = table["FatherID"] + " × " + table["MotherID"]

    # A run starts under each header, and wherever numbering that is otherwise in order goes back to 1.
    number = pd.to_numeric(table["number"], errors="coerce")
    goes_back = number.diff() < 0
    restarts = goes_back & (number[goes_back] == 1).all()
    starts = pd.DataFrame(
        {"header": np.searchsorted(header_rows, table.index), "restart": restarts.cumsum()}, table.index
    )
    starts["named"] = table["run"].astype(str) if "run" in table else ""
    run = starts.groupby(["header", "restart", "named"], sort=False).ngroup() + 1
    if run.max() > 1:
        note(path, f"it seems to hold {run.max()} COLONY runs, and their families are kept apart")
    return table[["id", "parents"]].assign(part=", run " + run.astype(str) if run.max() > 1 else "")


def _read_families(path: Path, words: dict[int, list[str]], header_rows: list[int]) -> pd.DataFrame:
    """A BestFSFamily file. Versions of COLONY differ in how many probabilities stand before the members."""
    if titles := [" ".join(line) for number, line in words.items() if number < header_rows[0]]:
        note(path, f"skipped the title: {quoted(titles)}")
    members, first_member = [], 0
    for number, line in words.items():
        if number in header_rows:
            before_members = re.split(r"member", " ".join(line), flags=re.IGNORECASE)[0]
            first_member = 1 + len(re.findall(r"prob|size|count", before_members, re.IGNORECASE))
        elif first_member:
            if len(line) <= first_member or not all(map(_cells.interpretations, line[:first_member])):
                raise InputError(
                    f"{path}, row {number}: expected {first_member} numbers, and then the family's members"
                )
            members += [(number, larva, line[0], f"family {line[0]}") for larva in line[first_member:]]
    if not members:
        raise InputError(f"{path}: there are no rows below the header")
    table = pd.DataFrame(members, columns=["row", "id", "number", "parents"]).set_index("row")
    refuse(path, table["id"].duplicated(), "this larva is in two families")
    note(path, f"read {len(table)} larvae in {table.index.nunique()} families", warning=False)
    return table


def _families(table: pd.DataFrame) -> set[frozenset[str]]:
    return {frozenset(ids) for _, ids in table["id"].groupby((table["parents"] + table["part"]).to_numpy())}


def _age_in_name(path: Path) -> int:
    ages = {age for found in _AGE.findall(path.name) for age in re.findall(r"\d+", found)}
    if len(ages) != 1 or int(min(ages)) > 20:
        raise InputError(
            f"{path}: give the larvae table an age column, or the file one age in its name, as in creek.age2.BestConfig"
        )
    if int(min(ages)) == 0:
        raise InputError(f"{path}: its name gives age 0, but ages start at 1, the first summer after hatching")
    return int(min(ages))


def pedigree_dataset(larvae: pd.DataFrame, capture_probability: float) -> Dataset:
    """One visit to each site a year, with an assumed capture probability, on the shortest tree of lines among sites.

    A site with no pedigreed larvae is left out: it is missing, not empty.

    Parameters
    ----------
    larvae : DataFrame
        From `read_pedigrees`.
    capture_probability : float
        p_int, the chance of catching a fish where the gear is used.

    Returns
    -------
    Dataset
        Ready for `fit`.
    """
    sites = larvae.groupby("site")[["latitude", "longitude"]].mean()
    if len(sites) < 2:
        raise InputError("too little data: dispersal needs larvae from at least two sites")
    flat = sites.to_numpy() * [1, np.cos(np.radians(sites["latitude"].mean()))]
    distances = _ties.merge(cdist(flat, flat), within=1e-9)  # degrees
    ranks = rankdata(distances, "ordinal").reshape(distances.shape)  # of equal lines, the first by name is the shorter
    pairs = [(sites.index[a], sites.index[b]) for a, b in zip(*minimum_spanning_tree(ranks).nonzero(), strict=True)]
    dated = "year" in larvae
    larvae = larvae.assign(sample=larvae["site"] + ", " + larvae["year"].astype(str) if dated else larvae["site"])
    captures = larvae.groupby(["sample", "age", "group"]).size().reset_index(name="count")
    visits = (
        larvae.assign(year=larvae["year"] if dated else 0)
        .groupby("sample")
        .agg(patch=("site", "first"), year=("year", "first"))
    )
    return Dataset(
        captures, visits.assign(share=1.0, capture_probability=capture_probability), network_from_links(pairs)
    )


def togetherness(larvae: pd.DataFrame, shuffles: int = 2000, seed: int = 1) -> pd.Series:
    """The share of full-sib pairs caught at one site, against the same with sites shuffled within each age.

    Parameters
    ----------
    larvae : DataFrame
        From `read_pedigrees`.
    shuffles : int
        The number of permutations.
    seed : int
        Seeds the random numbers; the same seed gives the same result.

    Returns
    -------
    Series
        The `observed` share, the share `if mixed`, and a one-sided `p_value`.
    """
    group, site = (pd.factorize(larvae[name])[0] for name in ("group", "site"))

    def pairs(labels: np.ndarray) -> int:
        counts = np.unique(labels, return_counts=True)[1]
        return int(counts @ (counts - 1))

    if not (siblings := pairs(group)):
        raise InputError("too little data: no two larvae are full siblings")
    rng, ages, chance = np.random.default_rng(seed), larvae.groupby("age").indices.values(), np.empty(shuffles)
    observed = pairs(group * len(site) + site) / siblings
    for shuffle in range(shuffles):
        for rows in ages:
            site[rows] = rng.permutation(site[rows])
        chance[shuffle] = pairs(group * len(site) + site) / siblings
    return pd.Series(
        {"observed": observed, "if mixed": chance.mean(), "p_value": (1 + (chance >= observed).sum()) / (1 + shuffles)}
    )
