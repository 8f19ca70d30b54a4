"""An executed notebook as HTML. Maths becomes MathML, which needs no script or network to draw."""

import re
from html import escape, unescape
from typing import Any

import mistune
from latex2mathml.converter import convert
from markupsafe import Markup
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from lampreylib._store.cells import Cell, is_code, source_of, tags_of, text_of

STYLES = Markup(HtmlFormatter().get_style_defs(".highlight"))
# $$A block$$, or $inline$ maths that has no space inside either end, so that prices are not maths.
_MATHS = re.compile(r"\$\$(.+?)\$\$|(?<!\\)\$(\S(?:[^$]*?[^\s\\$])?)\$(?!\d)", re.DOTALL)
_HIDDEN_CODE = {"parameters", "injected-parameters", "boilerplate"}
_markdown = mistune.create_markdown(plugins=["table"])


class Links:
    """Where the report shows each cell of the notebooks, and each result file."""

    def __init__(self, cells: dict[str, list[Cell]]) -> None:
        self.cells = cells
        self.results: dict[str, str] = {}

    def cell(self, notebook: str, cell_id: str) -> str:
        """The cell with this id, or the notebook's top if this run left it out."""
        for number, cell in enumerate(self.cells.get(notebook, [])):
            if cell.get("id") == cell_id:
                return f"{notebook}.html#cell-{number}"
        return f"{notebook}.html"

    def holding(self, notebooks: list[str], text: str) -> str:
        """The first code cell of these notebooks that holds `text`, or nothing."""
        for notebook in notebooks:
            for number, cell in enumerate(self.cells[notebook]):
                if is_code(cell) and text in source_of(cell):
                    return f"{notebook}.html#cell-{number}"
        return ""

    def maker(self, result: str) -> str:
        """The cell that saves a result such as `05_fig3_curves.png`."""
        stem = result.rpartition(".")[0]
        number, _, name = stem.partition("_")
        notebooks = [notebook for notebook in self.cells if notebook[:2] == number]
        return self.holding(notebooks, f'"{name}"')


def conclusion(cells: list[Cell]) -> Markup:
    """A study notebook's closing words: the last cell of prose in its "What reproduced" section."""
    # A null character marks where each cell begins.
    prose = "\n\0".join(source_of(cell) for cell in cells if cell["cell_type"] == "markdown")
    section = re.search(r"## What reproduced[^\n]*(.*?)\n\0## ", prose, re.DOTALL)
    if not section:
        return Markup()
    last_cell = section[1].rpartition("\0")[2]
    return Markup(_prose(last_cell))


def render(cells: list[Cell]) -> Markup:
    """Every cell but the checks of exercises, each under an id that `Links` can point to."""
    parts = []
    for number, cell in enumerate(cells):
        if not is_code(cell):
            body = re.sub(r"<(h[23])>(.*?)<", _heading_with_id, _prose(source_of(cell)))
        elif "check" in tags_of(cell):
            continue
        else:
            body = _code_cell(cell)
        parts.append(f'<div id="cell-{number}">{body}</div>')
    return Markup("\n".join(parts))


def _heading_with_id(heading: re.Match[str]) -> str:
    level, text = heading.groups()
    words = re.findall(r"\w+", unescape(text).lower())
    return f'<{level} id="{"-".join(words)}">{text}<'


def _code_cell(cell: Cell) -> str:
    body = "".join(map(_output, cell["outputs"]))
    if not tags_of(cell) & _HIDDEN_CODE:
        body = highlight(source_of(cell), PythonLexer(), HtmlFormatter()) + body
    if "solution" in tags_of(cell):
        return f"<details><summary>Worked solution</summary>{body}</details>"
    return body


def _output(output: dict[str, Any]) -> str:
    data = output.get("data", {})
    if "image/png" in data:
        description = output["metadata"].get("image/png", {}).get("alt", "figure")
        image = "".join(data["image/png"]).strip()
        return f'<img alt="{escape(description)}" src="data:image/png;base64,{escape(image)}">'
    if "text/html" in data:  # from pandas or IPython, which escape their contents
        return f'<div class="output">{"".join(data["text/html"])}</div>'
    return f'<pre class="output">{escape(text_of(output))}</pre>'


def _prose(source: str) -> str:
    """Markdown as HTML. Formulas are set aside meanwhile, or their _ and * would be misread."""
    formulas = []

    def set_aside(maths: re.Match[str]) -> str:
        formulas.append(_mathml(maths))
        return f"⟦{len(formulas) - 1}⟧"

    def put_back(marker: re.Match[str]) -> str:
        return formulas[int(marker[1])]

    html = str(_markdown(_MATHS.sub(set_aside, source)))
    return re.sub(r"⟦(\d+)⟧", put_back, html)


def _mathml(maths: re.Match[str]) -> str:
    block, inline = maths.groups()
    formula = convert(block or inline, display="block" if block else "inline")
    # The converter leaves no space around the names of functions, or around "is distributed as".
    spaced_name = r'<mo lspace="0.17em" rspace="0.17em">\1</mo>'
    formula = re.sub(r"<mi>(log|ln|exp)</mi>", spaced_name, formula)
    return formula.replace("<mi>&#x0007E;</mi>", "<mo>∼</mo>")
