"""The papers' maps, from a shoreline file and a catch table with positions."""

import json
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lampreylib import style
from lampreylib._figures import PAGE, plotted
from lampreylib.errors import InputError
from lampreylib.tables import Column, has_columns, lake_name, published, read_table
from lampreylib.tables._notes import listening

__all__ = ["paper_maps"]

# The records place whole rivers only, so three of chapter 3's nine candidate streams have no position.
_CANDIDATES = {"Superior": ["Cranberry", "Potato", "Traverse"], "Huron": ["Root", "Tawas Lake Outlet"]}


def _read_sites(path: Path) -> pd.DataFrame:
    columns = [
        Column("site", "text", aliases=("lscode",), fallbacks=("location", "station", "trap")),
        Column("catch", minimum=0, blank=True, aliases=("trapcatch",), unit="count", fallbacks=("catches",)),
    ]
    columns += [Column("lake", "text", optional=True, convert=lake_name)]
    columns += [Column("name", "text", optional=True, blank=True, aliases=("strname",))]
    columns += [Column("latitude", minimum=-90, maximum=90, optional=True, blank=True, aliases=("lat",))]
    columns += [
        Column(
            "longitude",
            minimum=-180,
            maximum=180,
            optional=True,
            blank=True,
            aliases=("long",),
            fallbacks=("lon", "lng"),
        )
    ]
    with listening():  # the account of this file is that of `read_catches`
        table = read_table(path, columns).fillna({"lake": "Superior"})
    table["years"] = (table["catch"] > 0).groupby([table["lake"], table["site"]]).transform("sum")
    return table.dropna(subset=["latitude", "longitude"]).drop_duplicates(["lake", "site"])


def _read_shores(path: Path) -> list[np.ndarray]:
    try:
        shapes = [feature["geometry"] for feature in json.loads(path.read_text(encoding="utf-8"))["features"]]
        polygons = [
            p for s in shapes if s for p in (s["coordinates"] if s["type"] == "MultiPolygon" else [s["coordinates"]])
        ]
        rings = [np.array(polygon[0]) for polygon in polygons]
        return [ring for ring in rings if (np.abs(ring.mean(axis=0) - [-84, 45]) < [10, 6]).all()]
    except (ValueError, KeyError, TypeError, IndexError) as error:
        raise InputError(f"{path}: not a GeoJSON file of lake polygons ({error})") from None


def _draw(shores: list[np.ndarray], sites: pd.DataFrame, title: str, named: bool) -> Figure:
    figure, ax = plt.subplots(figsize=(PAGE, 5))
    for ring in shores:
        ax.fill(*ring.T, color="#D6EAF6", ec="0.5", lw=0.5)
    ax.plot(sites["longitude"], sites["latitude"], "o", ms=4, color=style.PAPER)
    for side, shore in sites.groupby(np.sign(sites["longitude"] - sites["longitude"].mean())) if named else []:
        height, line = -np.inf, {"arrowstyle": "-", "color": "0.2", "lw": 0.5, "relpos": (float(side < 0), 0.5)}
        for site in shore.sort_values("latitude", kind="stable").itertuples():  # names climb to clear each other
            height = max(site.latitude, height + 0.2)
            place, align = (site.longitude + 0.7 * side, height), "right" if side < 0 else "left"
            ax.annotate(site.name, (site.longitude, site.latitude), place, fontsize=7, ha=align, arrowprops=line)
    ax.set_xlim(sites["longitude"].min() - 2, sites["longitude"].max() + 2.4)
    ax.set_ylim(sites["latitude"].min() - 0.5, sites["latitude"].max() + 0.7)
    ax.set(title=title, xlabel="Longitude (° east)", ylabel="Latitude (° north)", aspect=1.4)
    shape = 1.4 * np.ptp(ax.get_ylim()) / np.ptp(ax.get_xlim())  # the map's height over its width
    figure.set_figheight(min(0.7 + (PAGE - 0.6) * shape, 6.5))
    return plotted(figure, sites[["lake", "site", "name", "latitude", "longitude"]])


def paper_maps(catches: str | Path, shoreline: str | Path) -> dict[str, Figure]:
    """Those of the four maps for which the catch table has positions, by figure name.

    Parameters
    ----------
    catches : path
        A catch table with latitudes and longitudes in degrees.
    shoreline : path
        A GeoJSON file of lake polygons.

    Returns
    -------
    dict[str, Figure]
        Figures by name.
    """
    if not any(has_columns(catches, [name]) for name in ("latitude", "lat")):
        return {}
    sites, shores = _read_sites(Path(catches)), _read_shores(Path(shoreline))
    michigan, unique = sites[sites["lake"] == "Michigan"], sites.drop_duplicates(["lake", "name"])
    trapped = [re.sub(" (River|Creek)$", "", name) for name in published("mse/trapped_streams")["stream"]]
    candidates = unique[
        [name in _CANDIDATES.get(lake, []) for lake, name in zip(unique["lake"], unique["name"], strict=True)]
    ]
    plans = {
        "fig1.1_superior_sites": (
            sites.query("lake == 'Superior' and years >= 10"),
            "Traps with ten years of catches",
            False,
        ),
        "fig3.1_candidate_streams": (candidates, "Candidate streams that the records can place", True),
        "fig2_michigan_streams": (michigan, "Lamprey streams of Lake Michigan", False),
        "fig1_trapped_streams": (michigan[michigan["name"].isin(trapped)], "Trapped streams of Lake Michigan", True),
    }
    return {name: _draw(shores, *plan) for name, plan in plans.items() if len(plan[0])}
