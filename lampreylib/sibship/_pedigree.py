"""Real families, from larvae that have a pedigree but no record of sampling effort."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist
from scipy.stats import rankdata

from lampreylib._numerics import ties
from lampreylib.errors import InputError
from lampreylib.sibship._data import Dataset
from lampreylib.sibship._network import Network, network_from_links


def pedigree_dataset(larvae: pd.DataFrame, capture_probability: float) -> Dataset:
    """A data set for `fit`, with one visit to each site a year.

    Sites are joined by the shortest tree of straight lines. A site with no pedigreed larvae is left
    out: it is missing, not empty.

    Parameters
    ----------
    larvae : DataFrame
        From `read_pedigrees`.
    capture_probability : float
        p_int, the assumed chance of catching a fish where the gear is used.
    """
    network = _shortest_tree(larvae.groupby("site")[["latitude", "longitude"]].mean())
    if "year" in larvae:
        larvae = larvae.assign(sample=larvae["site"] + ", " + larvae["year"].astype(str))
    else:
        larvae = larvae.assign(sample=larvae["site"], year=0)
    captures = larvae.groupby(["sample", "age", "group"]).size().reset_index(name="count")
    visits = larvae.groupby("sample").agg(patch=("site", "first"), year=("year", "first"))
    samples = visits.assign(share=1.0, capture_probability=capture_probability)
    return Dataset(captures=captures, samples=samples, network=network)


def _shortest_tree(sites: pd.DataFrame) -> Network:
    """The network that joins all sites with the least length of straight lines."""
    if len(sites) < 2:
        raise InputError("too little data: dispersal needs larvae from at least two sites")
    # A degree of longitude is shorter than one of latitude, by the cosine of the latitude.
    positions = sites.to_numpy() * [1, np.cos(np.radians(sites["latitude"].mean()))]
    distances = ties.merge(cdist(positions, positions), within=1e-9)  # degrees
    # Of equal lines, the first by name counts as the shorter.
    ranks = rankdata(distances, "ordinal").reshape(distances.shape)
    starts, ends = minimum_spanning_tree(ranks).nonzero()
    return network_from_links(list(zip(sites.index[starts], sites.index[ends], strict=True)))


def _pairs(labels: np.ndarray) -> int:
    """The number of ordered pairs of larvae that share a label."""
    _, counts = np.unique(labels, return_counts=True)
    return int(counts @ (counts - 1))


def togetherness(larvae: pd.DataFrame, shuffles: int = 2000, seed: int = 1) -> pd.Series:
    """The share of full-sib pairs that were caught at one site, and a permutation test of it.

    Parameters
    ----------
    larvae : DataFrame
        From `read_pedigrees`.
    shuffles : int
        How many times the sites are shuffled among the larvae of each age.

    Returns
    -------
    Series
        The `observed` share, the share `if mixed`, and a one-sided `p_value`.
    """
    group, _ = pd.factorize(larvae["group"])
    site, _ = pd.factorize(larvae["site"])
    sibling_pairs = _pairs(group)
    if sibling_pairs == 0:
        raise InputError("too little data: no two larvae are full siblings")

    def share_together() -> float:
        group_and_site = group * len(larvae) + site  # one label for each combination
        return _pairs(group_and_site) / sibling_pairs

    observed = share_together()
    rng = np.random.default_rng(seed)
    rows_by_age = larvae.groupby("age").indices.values()
    mixed = np.empty(shuffles)
    for i in range(shuffles):
        for rows in rows_by_age:
            site[rows] = rng.permutation(site[rows])
        mixed[i] = share_together()
    p_value = (1 + (mixed >= observed).sum()) / (1 + shuffles)  # what was observed counts as one
    return pd.Series({"observed": observed, "if mixed": mixed.mean(), "p_value": p_value})
