"""From the text of `--set NAME=VALUE` to a value of the kind that the notebook's parameter has."""

import ast
import math
import re
from typing import Any

from lampreylib.errors import InputError

_ANSWERS = dict.fromkeys(["true", "yes", "y", "on", "1"], True) | dict.fromkeys(["false", "no", "n", "off", "0"], False)


def _literal(text: str) -> Any:
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?", text):
        text = text.replace(",", "")
    try:
        return ast.literal_eval({"true": "True", "false": "False"}.get(text, text).strip())
    except (ValueError, SyntaxError):
        return text


def _number(text: str, whole: bool) -> float:
    value = _literal(text)
    if type(value) not in (int, float) or not math.isfinite(value) or (whole and (value % 1 or value < 0)):
        raise ValueError("a whole number, zero or more" if whole else "a number")
    return value if value % 1 else int(value)


def typed(name: str, text: str, written_default: str) -> Any:
    """The value for a parameter whose default is written so in its notebook. One of the wrong kind is refused."""
    default = _literal(written_default)
    try:
        if isinstance(default, bool):
            if text.lower() not in _ANSWERS:
                raise ValueError("yes or no")
            return _ANSWERS[text.lower()]
        if isinstance(default, int | float):
            return _number(text, whole=name.endswith(("seed", "horizon")))
        if name == "target_years":
            years = re.fullmatch(r"[(\[]?(\d{4})\s*[,:–-]\s*(\d{4})[)\]]?", text.strip())
            if not years:
                raise ValueError("two years, such as 1993,1997")
            return [int(years[1]), int(years[2])]
    except ValueError as kind:
        raise InputError(f"--set {name}={text}: {name} must be {kind}") from None
    value = _literal(text)
    return list(value) if isinstance(value, tuple) else value  # papermill would make a tuple text
