"""This study's part of `lamprey check`."""

from typing import Any

from lampreylib.sibship import read_dataset, read_pedigrees


def check(tables: dict[str, Any], settings: dict[str, Any]) -> None:
    """Read COLONY's pedigrees, or the four tables of a survey, as the notebook would."""
    if "pedigrees" in tables:
        read_pedigrees(tables["pedigrees"], tables["larvae"])
    else:
        read_dataset(
            captures=tables["sibship_captures"],
            samples=tables["sibship_samples"],
            patches=tables["sibship_patches"],
            links=tables["sibship_links"],
        )._arrays()
