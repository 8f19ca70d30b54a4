"""Capture and sample tables in the chapter's layout, and the arrays that the estimators take."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from lampreylib.errors import InputError
from lampreylib.sibship._network import MAX_PATCHES, Network
from lampreylib.tables import Column, join_names, note, read_table, refuse


@dataclass(frozen=True)
class Dataset:
    """`captures` has `sample, age, group, count`. `samples` is indexed by sample, and has `patch`, `year`, the `share`
    of the patch that was fished (v) and the estimated `capture_probability` (p_int).

    Parameters
    ----------
    captures : DataFrame
        Fish of one group in one sample.
    samples : DataFrame
        One row a visit to a patch.
    network : Network
        The patches and their links.
    """

    captures: pd.DataFrame
    samples: pd.DataFrame
    network: Network

    def cohorts(self) -> pd.Series:
        """The year in which each group was aged 1.

        Returns
        -------
        Series
            Years, by group.
        """
        years = self.captures["sample"].map(self.samples["year"]) - self.captures["age"] + 1
        return years.groupby(self.captures["group"], sort=False).first()

    def with_zeros(self) -> pd.DataFrame:
        """The captures, with a zero for each sample that missed a group that was old enough to be caught.

        Returns
        -------
        DataFrame
            `sample, age, group, count`.
        """
        table = self.cohorts().rename("cohort").reset_index().merge(self.samples["year"].reset_index(), how="cross")
        table = table.assign(age=table["year"] - table["cohort"] + 1).query("age >= 1")[["sample", "age", "group"]]
        return table.merge(self.captures, how="left").fillna({"count": 0}).astype({"count": int})

    def _arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Counts by (cohort, slot, sample), ages by (cohort, sample) with 0 for the unborn, and each sample's patch."""
        if len(self.network.links) > MAX_PATCHES:  # a fit's time grows with their cube
            raise InputError(f"{len(self.network.links):,} patches are over the limit of {MAX_PATCHES} for a fit")
        cohorts = self.cohorts()
        if len(cohorts) < 5 or len(self.samples) < 2:
            raise InputError(
                f"too little data: {len(cohorts)} groups in {len(self.samples)} samples; 5 in 2 are needed"
            )
        cohort, years = pd.factorize(cohorts, sort=True)
        slot, row = cohorts.groupby(cohorts).cumcount().to_numpy(), cohorts.index.get_indexer(self.captures["group"])
        counts = np.zeros((len(years), slot.max() + 1, len(self.samples)))
        counts[cohort[row], slot[row], self.samples.index.get_indexer(self.captures["sample"])] = self.captures["count"]
        ages = np.maximum(self.samples["year"].to_numpy() - years.to_numpy()[:, None] + 1, 0)
        return (
            counts,
            ages.astype(np.int64),
            self.network.links.index.get_indexer(self.samples["patch"]).astype(np.int64),
        )


def read_dataset(captures: str | Path, samples: str | Path, patches: str | Path, links: str | Path) -> Dataset:
    """Four tables of the user's; `docs/data.md` gives their columns.

    Parameters
    ----------
    captures : path
        A table of `sample, age, group, count`.
    samples : path
        A table of `sample, patch, year, share, capture_probability`.
    patches : path
        A table of `patch, area, covariate`.
    links : path
        A table of `from, to, rate`.

    Returns
    -------
    Dataset
        Ready for `fit`.
    """
    columns = [
        Column("patch", "text"),
        Column("area", positive=True, optional=True),
        Column("covariate", optional=True),
    ]
    places = read_table(patches, columns, ["patch"]).set_index("patch").fillna({"area": 1.0, "covariate": 0.0})
    edges = read_table(
        links, [Column("from", "text"), Column("to", "text"), Column("rate", minimum=0, optional=True)], ["from", "to"]
    )
    for end in ("from", "to"):
        edges[end] = join_names(links, edges[end].rename("patch"), places.index, str(patches))
    refuse(links, edges.duplicated(["from", "to"]), "this link is given twice")
    if one_way := {*zip(edges["from"], edges["to"], strict=True)} - {*zip(edges["to"], edges["from"], strict=True)}:
        note(links, f"{len(one_way)} link(s) have no row for the way back, so fish cross them in one direction only")
    rates = (
        edges.fillna({"rate": 1.0})
        .pivot(index="from", columns="to", values="rate")
        .reindex(places.index, columns=places.index)
    )

    columns = [Column("sample", "text"), Column("patch", "text"), Column("year", "integer", 0, 2200)]
    columns += [Column("share", positive=True, maximum=1), Column("capture_probability", positive=True, maximum=0.999)]
    visits = read_table(samples, columns, ["sample"])
    visits["patch"] = join_names(samples, visits["patch"], places.index, str(patches))

    columns = [
        Column("sample", "text"),
        Column("age", "integer", 1, 20),
        Column("group", "text"),
        Column("count", "integer", 0, unit="count"),
    ]
    caught = read_table(captures, columns, ["sample", "group"]).query("count > 0")
    caught = caught.assign(sample=join_names(captures, caught["sample"], visits["sample"], str(samples)))
    born = caught["sample"].map(visits.set_index("sample")["year"]) - caught["age"]
    refuse(
        captures,
        born != born.groupby(caught["group"]).transform("first"),
        "this age contradicts an earlier row of the group",
    )
    network = Network(rates.fillna(0.0), places["covariate"].to_numpy(), places["area"].to_numpy())
    return Dataset(caught.reset_index(drop=True), visits.set_index("sample"), network)
