"""Saving a notebook's tables and figures in its folder of results."""

import html
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import Image, display
from matplotlib.figure import Figure

from lampreylib import _figures, style
from lampreylib._run import captions
from lampreylib._store import files


@dataclass
class Results:
    """One notebook's folder of results."""

    folder: Path
    figure_prefix: str  # such as "05_", since all notebooks' figures end up in one folder
    changed_settings: dict[str, Any]
    with_pdf: bool
    tables: set[str] = field(default_factory=set)  # the names of those saved so far

    def save_table(self, table: pd.DataFrame, name: str) -> None:
        files.write_csv(self.folder / f"{name}.csv", table, index=any(table.index.names))
        self.tables.add(name)

    def save_and_show_figure(self, figure: Figure, name: str, label: str, drawn: str) -> None:
        """Write the images, the plotted values and the caption, and close the figure."""
        stem = self.figure_prefix + name
        if self.changed_settings:
            changes = [f"{setting} = {value}" for setting, value in self.changed_settings.items()]
            label += "\nChanged settings: " + ", ".join(changes)

        _figures.fit_to_print(figure)
        if captions.needs_label(label):
            style.label(figure, label)
        png = _figures.save(figure, self.folder, stem, self.with_pdf)
        plt.close(figure)

        values = _figures.values(figure)
        if values is not None and stem not in self.tables:
            files.write_csv(self.folder / f"{stem}.csv", values)
        caption = captions.caption(stem, label, drawn)
        files.write(self.folder / f"{stem}.txt", caption + "\n")

        display(Image(png, alt=f"{name}. {label}"))
        _show_caption(caption)


def _show_caption(caption: str) -> None:
    classes = "caption tex2jax_ignore mathjax_ignore"  # dollar signs in it stay text
    paragraph = f'<p class="{classes}"><small>{html.escape(caption)}</small></p>'
    display({"text/html": paragraph, "text/plain": caption}, raw=True)
