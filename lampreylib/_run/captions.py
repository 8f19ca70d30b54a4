"""What is said under a figure: the label of its input, and its caption."""

import re

from lampreylib.findings import TITLES
from lampreylib.tables import published


def needs_label(label: str) -> bool:
    """Only a figure of the user's own records goes bare, and only if it has no caveat or credit."""
    own_records = re.search(r"Field records: |From the data folder", label)
    caveat = re.search(r"stand-in|not converged|Commission|Changed settings", label, re.IGNORECASE)
    return bool(caveat or not own_records)


def _citation(study: str) -> str:
    """Such as "Jones et al. (2009)", from the title "Operating model (Jones et al. 2009)"."""
    authors, year = re.findall(r"\((.+) (\d{4})", TITLES[study])[0]
    return f"{authors} ({year})"


def caption(stem: str, label: str, drawn: str = "") -> str:
    """The paper's figure number, what is drawn, the input, and how ours differs from the paper's.

    `stem` is the name of the figure's files.
    """
    source = "Input: " + label.replace("\n", ". ").rstrip(".") + "."
    captions = published("captions").fillna("").set_index("figure")
    if stem not in captions.index:  # a user's own figure
        return f"{drawn} {source}".strip()

    drawn = drawn or captions.at[stem, "drawn"]
    gallery = published("gallery")
    originals = gallery[gallery["result"] == f"{stem}.png"]
    if originals.empty:
        return f"Not in the papers. {drawn} {source}"

    original = originals.iloc[0]
    number = original["item"].replace("Fig.", "Figure")
    paper = _citation(original["study"])
    return f"{number} of {paper}, redrawn. {drawn} {source} {captions.at[stem, 'differs']}"
