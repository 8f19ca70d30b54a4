"""Reading the pedigrees that COLONY writes, and the table of where their larvae were caught."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from lampreylib.errors import InputError
from lampreylib.tables import Column, _cells, has_columns, join_names, note, read_table, refuse
from lampreylib.tables._notes import doubt
from lampreylib.tables._reader import tables_with
from lampreylib.tables._unused import quoted
from lampreylib.tables._values import BLANKS, text_of

_AGE = re.compile(
    r"(?:(?<![A-Za-z])(?i:age)|(?<=[a-z])Age)"  # "age" as a word, and not the end of "Portage"
    r"[\W_]*\d+"  # its number
    r"(?:(?:[-+&,]|_?(?:to|and)_?)\d\d?(?!\d))?"  # any second one that would make it a range
)
_COLONY_HEADER = re.compile(r"offspring_?id|^fullsib(ship)?index", re.IGNORECASE)


def read_pedigrees(pedigrees: Sequence[str | Path], larvae: str | Path) -> pd.DataFrame:
    """Each larva's full-sib group, age and place.

    A full-sib group is a pair of parents in one cohort and one COLONY run; files whose names differ
    only in the age count as one run. Files in different folders are kept apart. So are runs
    pasted into one file, if it shows where each begins; if it leaves that in doubt, it is refused.

    Parameters
    ----------
    pedigrees : Sequence[path]
        COLONY's BestConfig, BestConfig_Ordered, BestCluster or BestFSFamily files.
    larvae : path
        A table of `id, site, latitude, longitude`. Age comes from this table, or else from the name
        of a pedigree, such as `creek.age2.BestConfig`.

    Returns
    -------
    DataFrame
        One row a larva: `id, age, group, site, latitude, longitude`, and `year` if the larvae table
        has it. Positions are in degrees.
    """
    places = _read_larvae(larvae)
    table = _join_pedigrees([Path(path) for path in pedigrees], places, larvae)
    if len(places) > len(table):
        note(larvae, f"{len(places) - len(table)} larva(e) are in no pedigree, and are not used")

    dated = table["year"].notna().any()
    undated = table.loc[table["year"].isna(), "id"]
    if dated and len(undated) > 0:
        raise InputError(f"{larvae}: larva {undated.iloc[0]} has no year, though others have")
    table["cohort"] = table["year"].fillna(0) - table["age"]
    table["group"] = _name_groups(table)

    columns = ["id", "age", "group", "site", "latitude", "longitude"]
    if dated:
        return table[[*columns, "year"]].astype({"year": int})
    return table[columns]


def _read_larvae(path: str | Path) -> pd.DataFrame:
    """The larvae that have a site and a position, by id."""
    id_headers = ("offspring", "offspring id", "individual", "larva", "sample id", "indiv")
    year_headers = ("sample year", "collection year", "year collected")
    site_headers: tuple[str, ...] = ("location", "station", "locality", "reach")
    larva = Column("id", "text", fallbacks=id_headers)
    if not tables_with(path, larva, Column("site", fallbacks=site_headers)):
        site_headers = ("type",)  # too vague a word to compete with the others
    columns = [
        larva,
        Column("site", "text", blank=True, fallbacks=site_headers),
        Column("latitude", "number", -90, 90, blank=True, aliases=("lat",)),
        Column(
            "longitude",
            "number",
            -180,
            180,
            blank=True,
            aliases=("long",),
            fallbacks=("lon", "lng"),
        ),
        Column("age", "integer", 1, 20, optional=True, blank=True),
        Column("year", "integer", 1800, 2200, optional=True, blank=True, fallbacks=year_headers),
    ]
    table = read_table(path, columns, ["id"])
    unplaced = table[["site", "latitude", "longitude"]].isna().any(axis=1)
    if unplaced.any():
        note(path, f"skipped {unplaced.sum()} row(s) with no site or position")
    return table[~unplaced].set_index("id")


def _join_pedigrees(paths: list[Path], places: pd.DataFrame, larvae: str | Path) -> pd.DataFrame:
    """The larvae of all files, each with its place and age, its `file` and its COLONY `run`."""
    tables: list[pd.DataFrame] = []
    for path in paths:
        table = _read_colony(path)
        if any(_families(table) == _families(earlier) for earlier in tables):
            note(path, "skipped: another of COLONY's files holds the same families")
            continue
        source = f"{larvae} with a site and position"
        table["id"] = join_names(path, table["id"].rename("larva"), places.index, source)
        seen = [larva for earlier in tables for larva in earlier["id"]]
        refuse(path, table["id"].isin(seen), "this larva is in another pedigree too")

        table = table.join(places, on="id")
        if table["age"].isna().any():
            table["age"] = table["age"].fillna(_age_in_name(path))
        without_age = path.with_name(_AGE.sub("", path.name))
        table["run"] = str(without_age) + table["part"]
        table["file"] = _distinct_name(path, paths) + table["part"]
        tables.append(table)
    return pd.concat(tables, ignore_index=True).astype({"age": int})


def _name_groups(table: pd.DataFrame) -> pd.Series:
    """Each larva's group, named for its first file and its parents, and its cohort if need be."""
    files = table.groupby(["run", "parents", "cohort"])["file"]
    group = files.transform("first") + ": " + table["parents"]
    joined = (files.nunique() > 1).sum()
    if joined:
        note(
            "",
            f"{joined} group(s) span files named alike but for the age, "
            "which are taken as one COLONY run",
        )

    split = table["cohort"].groupby(group).transform("nunique") > 1
    if split.any():
        note(
            "",
            f"{group[split].nunique()} group(s) span cohorts, and are split, "
            "since a pair spawns only once",
        )
        group[split] += " (" + table["cohort"][split].astype(int).astype(str) + ")"
    return group


def _read_colony(path: Path) -> pd.DataFrame:
    """One file's larvae: their `id` and `parents`, and their `part` if it holds several runs."""
    words = _words_by_row(path)
    header_rows = [row for row, line in words.items() if _COLONY_HEADER.search("".join(line))]
    lists_families = (
        header_rows
        and not has_columns(path, ["OffspringID"])
        and "fullsib" in "".join(words[header_rows[0]]).lower()
    )
    table = _read_families(path, words, header_rows) if lists_families else _read_offspring(path)

    # Each run numbers its own parents, so the same pair in two runs is two families.
    in_order = lists_families or _starts_with_cluster(words, header_rows)
    run = _number_runs(path, table, header_rows, bool(in_order))
    table["part"] = ""
    if run.max() > 1:
        note(path, f"it seems to hold {run.max()} COLONY runs, and their families are kept apart")
        table["part"] = ", run " + run.astype(str)
    return table[["id", "parents", "part"]].copy()


def _words_by_row(path: Path) -> dict[int, list[str]]:
    """The words of each row that has any, whatever separates them."""
    readings = _cells.readings(path)
    rows = next(rows for layout, rows in readings if layout == " " or layout.startswith("sheet"))
    words = {}
    for row, cells in rows:
        line = re.findall(r'[^,;|"\s]+', " ".join(map(text_of, cells)))
        if line:
            words[row] = line
    return words


def _read_offspring(path: Path) -> pd.DataFrame:
    """A file with one row a larva, such as BestConfig."""
    columns = [
        Column("OffspringID", "text"),
        Column("FatherID", "text"),
        Column("MotherID", "text"),
        Column("ClusterIndex", "text", optional=True, blank=True),
        Column("run", "text", optional=True),
    ]
    table = read_table(path, columns, ["OffspringID"])
    table["parents"] = table["FatherID"] + " × " + table["MotherID"]
    return table.rename(columns={"OffspringID": "id", "ClusterIndex": "number"})


def _read_families(path: Path, words: dict[int, list[str]], header_rows: list[int]) -> pd.DataFrame:
    """A BestFSFamily file, which has one row a family."""
    titles = [" ".join(line) for row, line in words.items() if row < header_rows[0]]
    if titles:
        note(path, f"skipped the title: {quoted(titles)}")

    members = []
    first_member = 0  # its place in a row, which is known once a header has been read
    for row, line in words.items():
        if row in header_rows:
            # Versions of COLONY differ in how many probabilities stand before the members.
            before_members = re.split(r"member", " ".join(line), flags=re.IGNORECASE)[0]
            first_member = 1 + len(re.findall(r"prob|size|count", before_members, re.IGNORECASE))
        elif first_member:
            numbers = line[:first_member]
            larvae = [word for word in line[first_member:] if word.casefold() not in BLANKS]
            if not larvae or not all(map(_cells.interpretations, numbers)):
                raise InputError(
                    f"{path}, row {row}: expected {first_member} numbers, "
                    "and then the family's members"
                )
            members += [(row, larva, numbers[0], f"family {numbers[0]}") for larva in larvae]
    if not members:
        raise InputError(f"{path}: there are no rows below the header")

    table = pd.DataFrame(members, columns=["row", "id", "number", "parents"]).set_index("row")
    refuse(path, table["id"].duplicated(), "this larva is in two families")
    note(path, f"read {len(table)} larvae in {table.index.nunique()} families", warning=False)
    return table


def _starts_with_cluster(words: dict[int, list[str]], header_rows: list[int]) -> bool:
    """Whether it is a BestCluster file, which lists one cluster after another."""
    return bool(header_rows) and words[header_rows[0]][0].lower().startswith("cluster")


def _number_runs(
    path: Path, table: pd.DataFrame, header_rows: list[int], in_order: bool
) -> pd.Series:
    """Each row's COLONY run, from 1. A `run` column tells runs apart, and so does a new header.

    In a file that is `in_order` of family or cluster, so does a number that starts again.
    """
    number = pd.to_numeric(table["number"], errors="coerce")
    is_family = table["parents"].str.startswith("family")
    new_row = ~table.index.duplicated()
    restarts = (number.diff() < 0) | (is_family & new_row & (number.diff() == 0))

    signs = pd.DataFrame({"header": np.searchsorted(header_rows, table.index)}, table.index)
    signs["named"] = table["run"].astype(object).fillna("") if "run" in table else ""
    signs["restart"] = restarts.cumsum() if in_order else 0
    run = signs.groupby(["header", "restart", "named"], sort=False).ngroup() + 1
    if "FatherID" in table and not signs["named"].any():
        for _, rows in table.assign(number=number).dropna(subset="number").groupby(run):
            _require_one_run(path, rows)
    return run


def _require_one_run(path: Path, rows: pd.DataFrame) -> None:
    """Refuse larvae that may come from several runs, with nothing to show where one ends."""
    advice = "Keep each COLONY run in a file of its own, or add a `run` column that names them"
    for parent in ("FatherID", "MotherID"):
        elsewhere = rows["number"] != rows.groupby(parent)["number"].transform("first")
        refuse(
            path, elsewhere, f"this {parent} is in two clusters, as if runs were pooled. {advice}"
        )

    # One run, in the order of its larvae, seldom counts 1, 2, 3... each time that it goes back.
    restarts = rows["number"].diff() < 0
    steps = rows["number"].diff().fillna(rows["number"]).mask(restarts, rows["number"])
    if restarts.any() and steps.isin([0, 1]).all():
        cause = f"the clusters count from 1 again, as if another run began here. {advice}"
        if restarts.sum() <= 2:
            refuse(path, restarts, cause)
        doubt(path, f"row {restarts.idxmax()}: read as one run, though {cause}")


def _families(table: pd.DataFrame) -> set[frozenset[str]]:
    """Which larvae are siblings, whatever their parents are called."""
    family = (table["parents"] + table["part"]).to_numpy()
    return {frozenset(ids) for _, ids in table["id"].groupby(family)}


def _distinct_name(path: Path, paths: list[Path]) -> str:
    """The file's name, with as many of its folders as tell it from the other files."""
    for depth in range(1, len(path.parts)):
        ending = path.parts[-depth:]
        if sum(other.parts[-depth:] == ending for other in paths) == 1:
            return "/".join(ending)
    return path.as_posix()


def _age_in_name(path: Path) -> int:
    ages = {age for found in _AGE.findall(path.name) for age in re.findall(r"\d+", found)}
    if len(ages) != 1 or int(min(ages)) > 20:
        raise InputError(
            f"{path}: give the larvae table an age column, or the file one age in its name, "
            "as in creek.age2.BestConfig"
        )
    age = int(ages.pop())
    if age == 0:
        raise InputError(
            f"{path}: its name gives age 0, but ages start at 1, the first summer after hatching"
        )
    return age
