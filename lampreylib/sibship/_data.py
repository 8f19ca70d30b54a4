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
    """What a survey recorded.

    Parameters
    ----------
    captures : DataFrame
        `sample, age, group, count`: the fish of one group in one sample.
    samples : DataFrame
        One row a visit to a patch, indexed by sample. It has `patch`, `year`, the `share` of the
        patch that was fished (v) and the estimated `capture_probability` (p_int).
    """

    captures: pd.DataFrame
    samples: pd.DataFrame
    network: Network

    def cohorts(self) -> pd.Series:
        """The year in which each group was aged 1, by group."""
        year_caught = self.captures["sample"].map(self.samples["year"])
        year_aged_one = year_caught - self.captures["age"] + 1
        return year_aged_one.groupby(self.captures["group"], sort=False).first()

    def with_zeros(self) -> pd.DataFrame:
        """The captures, with a zero for each sample that missed a group old enough to be caught."""
        groups = self.cohorts().rename("cohort").reset_index()
        pairs = groups.merge(self.samples["year"].reset_index(), how="cross")
        pairs["age"] = pairs["year"] - pairs["cohort"] + 1
        possible = pairs.loc[pairs["age"] >= 1, ["sample", "age", "group"]]
        table = possible.merge(self.captures, how="left")
        return table.fillna({"count": 0}).astype({"count": int})

    def _arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Counts (cohort, slot, sample), ages (cohort, sample) and each sample's patch number.

        A group's slot is its place within its cohort. Age is 0 before a cohort's birth.
        """
        patches = self.network.links.index
        if len(patches) > MAX_PATCHES:
            raise InputError(
                f"{len(patches):,} patches are over the limit of {MAX_PATCHES} for a fit"
            )
        cohorts = self.cohorts()
        if len(cohorts) < 5 or len(self.samples) < 2:
            raise InputError(
                f"too little data: {len(cohorts)} groups in {len(self.samples)} samples; "
                "5 in 2 are needed"
            )

        # Number each group's cohort and slot, and then each capture's group and sample.
        cohort, cohort_years = pd.factorize(cohorts, sort=True)
        slot = cohorts.groupby(cohorts).cumcount().to_numpy()
        group = cohorts.index.get_indexer(self.captures["group"])
        sample = self.samples.index.get_indexer(self.captures["sample"])
        counts = np.zeros((len(cohort_years), slot.max() + 1, len(self.samples)))
        counts[cohort[group], slot[group], sample] = self.captures["count"]

        age = self.samples["year"].to_numpy() - cohort_years.to_numpy()[:, None] + 1
        patch = patches.get_indexer(self.samples["patch"])
        return counts, np.maximum(age, 0).astype(np.int64), patch.astype(np.int64)


def read_dataset(
    captures: str | Path, samples: str | Path, patches: str | Path, links: str | Path
) -> Dataset:
    """Four tables of the user's, ready for `fit`. `docs/data.md` describes their columns.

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
    """
    places = _read_patches(patches)
    rates = _read_links(links, places.index, patches)
    visits = _read_samples(samples, places.index, patches)
    caught = _read_captures(captures, visits, samples)
    network = Network(
        links=rates, covariate=places["covariate"].to_numpy(), area=places["area"].to_numpy()
    )
    return Dataset(captures=caught, samples=visits.set_index("sample"), network=network)


def _read_patches(path: str | Path) -> pd.DataFrame:
    columns = [
        Column("patch", "text"),
        Column("area", positive=True, optional=True),
        Column("covariate", optional=True, usual=(-10, 10)),
    ]
    places = read_table(path, columns, ["patch"]).set_index("patch")
    return places.fillna({"area": 1.0, "covariate": 0.0})


def _read_links(path: str | Path, patches: pd.Index, patches_path: str | Path) -> pd.DataFrame:
    """The links as a patch-by-patch table, with zero where there is none."""
    columns = [
        Column("from", "text"),
        Column("to", "text"),
        Column("rate", minimum=0, optional=True),
    ]
    links = read_table(path, columns, ["from", "to"])
    for end in ("from", "to"):
        links[end] = join_names(path, links[end].rename("patch"), patches, str(patches_path))
    refuse(path, links.duplicated(["from", "to"]), "this link is given twice")

    forward = set(zip(links["from"], links["to"], strict=True))
    one_way = forward - {(end, start) for start, end in forward}
    if one_way:
        note(
            path,
            f"{len(one_way)} link(s) have no row for the way back, "
            "so fish cross them in one direction only",
        )
    rates = links.fillna({"rate": 1.0}).pivot(index="from", columns="to", values="rate")
    return rates.reindex(patches, columns=patches).fillna(0.0)


def _read_samples(path: str | Path, patches: pd.Index, patches_path: str | Path) -> pd.DataFrame:
    columns = [
        Column("sample", "text"),
        Column("patch", "text"),
        Column("year", "integer", minimum=0, maximum=2200),
        Column("share", positive=True, maximum=1, usual=(0.01, 1)),
        Column("capture_probability", positive=True, maximum=0.999, unit="share", usual=(0.01, 1)),
    ]
    visits = read_table(path, columns, ["sample"])
    visits["patch"] = join_names(path, visits["patch"], patches, str(patches_path))
    return visits


def _read_captures(
    path: str | Path, visits: pd.DataFrame, samples_path: str | Path
) -> pd.DataFrame:
    """The rows with any fish. All rows of a group must give it the same year of birth."""
    columns = [
        Column("sample", "text"),
        Column("age", "integer", minimum=1, maximum=20),
        Column("group", "text"),
        Column("count", "integer", minimum=0, unit="count", usual=(0, 5000)),
    ]
    caught = read_table(path, columns, ["sample", "group"]).query("count > 0")
    sample = join_names(path, caught["sample"], visits["sample"], str(samples_path))
    caught = caught.assign(sample=sample)

    born = caught["sample"].map(visits.set_index("sample")["year"]) - caught["age"]
    first_given = born.groupby(caught["group"]).transform("first")
    refuse(path, born != first_given, "this age contradicts an earlier row of the group")
    return caught.reset_index(drop=True)
