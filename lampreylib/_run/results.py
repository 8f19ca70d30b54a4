"""Saving a notebook's tables and figures in its folder of results."""

import html
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython import get_ipython
from IPython.display import Image, display
from matplotlib.figure import Figure

from lampreylib import style
from lampreylib._run import captions
from lampreylib._run.display import show_text
from lampreylib._store import files
from lampreylib.style import _figures


@dataclass
class Results:
    """One notebook's folder of results."""

    folder: Path
    figure_prefix: str  # such as "05_", since all notebooks' figures end up in one folder
    changed_settings: dict[str, Any]
    drawn: bool  # false under nbval, which compares no pictures
    tables: set[str] = field(default_factory=set)  # the names of those saved so far
    own_records: set[str] = field(default_factory=set)  # the labels that need not be printed

    def save_table(self, table: pd.DataFrame, name: str) -> None:
        files.write_csv(self.folder / f"{name}.csv", table, index=any(table.index.names))
        self.tables.add(name)
        file = f"{self.figure_prefix}{name}.csv"
        if caption := captions.table_caption(file):
            _show_caption(caption, [file])

    def save_and_show_figure(self, figure: Figure, name: str, label: str, subject: str) -> None:
        """Write the images, the plotted values and the caption, and close the figure."""
        stem = self.figure_prefix + name
        changes = dict(self.changed_settings)
        if changes.pop("quick", False) and "Quick fit" not in label:
            label += ". A quick, rough run"
        if changes:
            listed = ", ".join(f"{setting} = {value}" for setting, value in changes.items())
            label += f"\nChanged settings: {listed}"

        _figures.fit_to_print(figure)
        if label not in self.own_records:
            style.label(figure, label)
        png = _figures.save(figure, self.folder, stem) if self.drawn else b""
        plt.close(figure)

        values = _figures.values(figure)
        if values is not None and stem not in self.tables:
            files.write_csv(self.folder / f"{stem}.csv", values)
        caption = captions.caption(stem, label, subject)
        files.write(self.folder / f"{stem}.txt", caption + "\n")

        if get_ipython():
            # IPython 7, which hosted notebooks may have, takes no `alt` argument.
            display(Image(png, format="png", metadata={"alt": f"{name}. {label}"}))
        else:
            print(self.folder / f"{stem}.png")
        kinds = (
            ["png", "pdf"] if values is None and stem not in self.tables else ["png", "pdf", "csv"]
        )
        _show_caption(caption, [f"{stem}.{kind}" for kind in kinds])


def _show_caption(caption: str, saved: list[str]) -> None:
    """The report links it to the files that were `saved`."""
    show_text(f"<small>{html.escape(caption)}</small>", caption, "caption", files=" ".join(saved))
