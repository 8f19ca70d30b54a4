"""An executed notebook as HTML. Its maths becomes MathML, which browsers draw with no script or network."""

import re
from html import escape, unescape
from typing import Any

import mistune
from latex2mathml.converter import convert
from markupsafe import Markup
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

STYLES = Markup(HtmlFormatter().get_style_defs(".highlight"))
_MATHS = re.compile(r"\$\$(.+?)\$\$|(?<!\\)\$(\S(?:[^$]*?[^\s\\$])?)\$(?!\d)", re.DOTALL)
_HIDDEN = {"parameters", "injected-parameters", "boilerplate"}
_markdown = mistune.create_markdown(plugins=["table"])


def anchor(heading: str) -> str:
    """The id that a heading has in the report."""
    return "-".join(re.findall(r"\w+", heading.lower()))


class Links:
    """Where the report shows each cell of the notebooks, and each result file."""

    def __init__(self, cells: dict[str, list[dict[str, Any]]]) -> None:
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
                if cell["cell_type"] == "code" and text in "".join(cell["source"]):
                    return f"{notebook}.html#cell-{number}"
        return ""

    def maker(self, result: str) -> str:
        """The cell that saves a result such as `05_fig3_curves.png`."""
        number, _, name = result.rpartition(".")[0].partition("_")
        return self.holding([notebook for notebook in self.cells if notebook[:2] == number], f'"{name}"')


def conclusion(cells: list[dict[str, Any]]) -> Markup:
    """A study notebook's closing words: the last cell of prose in its "What reproduced" section."""
    prose = "\n\0".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    closing = re.search(r"## What reproduced[^\n]*(.*?)\n\0## ", prose, re.DOTALL)
    return Markup(_prose(closing[1].rpartition("\0")[2])) if closing else Markup()


def render(cells: list[dict[str, Any]]) -> Markup:
    parts = []
    for number, cell in enumerate(cells):
        source = "".join(cell["source"])
        if cell["cell_type"] == "code":
            tags = set(cell["metadata"].get("tags", []))
            if "check" in tags:
                continue
            body = "" if tags & _HIDDEN else highlight(source, PythonLexer(), HtmlFormatter())
            body += "".join(map(_output, cell["outputs"]))
            if "solution" in tags:
                body = f"<details><summary>Worked solution</summary>{body}</details>"
        else:
            body = re.sub(
                r"<(h[23])>(.*?)<", lambda h: f'<{h[1]} id="{anchor(unescape(h[2]))}">{h[2]}<', _prose(source)
            )
        parts.append(f'<div id="cell-{number}">{body}</div>')
    return Markup("\n".join(parts))


def _prose(source: str) -> str:
    formulas: list[str] = []

    def set_aside(match: re.Match[str]) -> str:
        formula = convert(match[1] or match[2], display="block" if match[1] else "inline")
        formula = re.sub(r"<mi>(log|ln|exp)</mi>", r'<mo lspace="0.17em" rspace="0.17em">\1</mo>', formula)
        formulas.append(formula.replace("<mi>&#x0007E;</mi>", "<mo>∼</mo>"))  # two spacings that the converter misses
        return f"⟦{len(formulas) - 1}⟧"

    return re.sub(r"⟦(\d+)⟧", lambda match: formulas[int(match[1])], str(_markdown(_MATHS.sub(set_aside, source))))


def _output(output: dict[str, Any]) -> str:
    data = output.get("data", {})
    if "image/png" in data:
        alt = escape(output["metadata"].get("image/png", {}).get("alt", "figure"))
        return f'<img alt="{alt}" src="data:image/png;base64,{escape("".join(data["image/png"]).strip())}">'
    if "text/html" in data:  # from pandas or IPython, which escape their contents
        return f'<div class="output">{"".join(data["text/html"])}</div>'
    return f'<pre class="output">{escape("".join(output.get("text") or data.get("text/plain", "")))}</pre>'
