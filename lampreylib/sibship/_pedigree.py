"""Real families: COLONY pedigrees, joined to the places where their larvae were caught."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from lampreylib.errors import InputError
from lampreylib.sibship._data import Dataset
from lampreylib.sibship._network import network_from_links
from lampreylib.tables import Column, read_table, refuse


def read_pedigrees(pedigrees: Sequence[str | Path], larvae: str | Path) -> pd.DataFrame:
    """One row a larva: `id, age, group, site, latitude, longitude`.

    Each COLONY BestConfig file holds one age, which its name gives, as in `creek.age2.BestConfig`. A full-sib group is
    a pair of parents within one file.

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
    columns = [Column("id", "text"), Column("site", "text", blank=True, aliases=("type",))]
    columns += [Column("latitude", minimum=-90, maximum=90, blank=True, aliases=("lat",))]
    columns += [Column("longitude", minimum=-180, maximum=180, blank=True, aliases=("long",))]
    places = read_table(larvae, columns, ["id"]).dropna().set_index("id")
    tables: list[pd.DataFrame] = []
    for path in pedigrees:
        if not (age := re.search(r"age[\W_]*([1-9]\d?)", Path(path).name, re.IGNORECASE)):
            raise InputError(f"{path}: the file name must give the larvae's age, as in creek.age2.BestConfig")
        table = read_table(
            path, [Column(name, "text") for name in ("OffspringID", "FatherID", "MotherID")], ["OffspringID"]
        )
        refuse(path, ~table["OffspringID"].isin(places.index), f"this larva has no site and position in {larvae}")
        refuse(
            path,
            table["OffspringID"].isin([i for done in tables for i in done["id"]]),
            "this larva is in another pedigree too",
        )
        group = f"{Path(path).name}: " + table["FatherID"] + " × " + table["MotherID"]
        tables.append(pd.DataFrame({"id": table["OffspringID"], "age": int(age[1]), "group": group}))
    return pd.concat(tables, ignore_index=True).join(places, on="id")


def pedigree_dataset(larvae: pd.DataFrame, capture_probability: float) -> Dataset:
    """One visit to each site, with an assumed capture probability, on the shortest tree of straight lines among sites.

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
    pairs = [
        (sites.index[a], sites.index[b])
        for a, b in zip(*minimum_spanning_tree(cdist(flat, flat) + 1e-9).nonzero(), strict=True)
    ]
    captures = (
        larvae.groupby(["site", "age", "group"]).size().reset_index(name="count").rename(columns={"site": "sample"})
    )
    visits = {"patch": sites.index, "year": 0, "share": 1.0, "capture_probability": capture_probability}
    return Dataset(captures, pd.DataFrame(visits, sites.index.rename("sample")), network_from_links(pairs))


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
    one, other = np.nonzero(np.triu(group[:, None] == group, 1))
    if not len(one):
        raise InputError("too little data: no two larvae are full siblings")
    shuffled, rng = np.tile(site, (shuffles, 1)), np.random.default_rng(seed)
    for rows in larvae.groupby("age").indices.values():
        shuffled[:, rows] = rng.permuted(shuffled[:, rows], axis=1)
    observed, chance = (
        (site[one] == site[other]).mean(),
        np.array([(row[one] == row[other]).mean() for row in shuffled]),
    )
    return pd.Series(
        {"observed": observed, "if mixed": chance.mean(), "p_value": (1 + (chance >= observed).sum()) / (1 + shuffles)}
    )
