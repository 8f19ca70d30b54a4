"""Checking a student's answer."""

import re
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from lampreylib._store import settings
from lampreylib._store.tracebacks import advice_for, in_brief
from lampreylib.errors import InputError

Test = Callable[[Any], Any]
_NUMBER_IN_WORDS = re.compile(r"\$?(-?[\d,]*\.?\d+) ?(%?)[a-z ]*")  # "48%" or "24 years"
_WRONG_KIND = (TypeError, ValueError, KeyError, AttributeError, IndexError)


def mark(answer: Any, is_right: Test, hint: str, mistakes: Mapping[str, Test] | None = None) -> str:
    """What to tell a student about an answer."""
    if answer is None:
        return "Not answered yet: set `answer` in the cell above, and run both cells again."
    if callable(answer):
        return _mark_function(answer, is_right, hint)

    forms = _forms(answer)
    outcomes = [_passes(is_right, form) for form in forms]
    if any(outcomes):
        return "Right."
    for its_hint, is_mistake in (mistakes or {}).items():
        if any(_passes(is_mistake, form) for form in forms):
            return f"Not yet. {its_hint}"
    if False in outcomes:
        return f"Not yet. {hint}"
    return f"That is not the kind of answer that the question asks for. {hint}"


def _mark_function(answer: Callable, is_right: Test, hint: str) -> str:
    try:
        if is_right(answer):
            return "Right."
        lines = [f"Not yet. {hint}"]
    except Exception as error:  # it is the student's to see
        lines = ["Your function stopped with an error.", *in_brief(error), advice_for(error)]
    if _passes(is_right, 1) is not None:  # the check can take a number
        return "`answer` is a function, but the question asks for its result. Call it, with (...)."
    return "\n".join(lines).strip()


def run_check(notebook: str, exercise: int, variables: dict[str, Any]) -> None:
    """Run the check of a shipped notebook's exercise, on a copy of the student's variables."""
    checks = dict(enumerate(settings.code(settings.shipped(notebook), "check"), 1))
    if exercise not in checks:
        raise InputError(f"{notebook} has exercises 1 to {len(checks)}")
    # As a part of the library, its lines are left out of the errors that a student sees.
    exec(compile(checks[exercise], __file__, "exec"), dict(variables))


def _forms(answer: Any) -> list[Any]:
    """The answer as given, and as the plain number or word that it may stand for."""
    forms = [answer]
    if not np.isscalar(answer) and _passes(lambda values: np.size(values) == 1, answer):
        forms.append(np.asarray(answer).item())  # such as a Series of one value
    if isinstance(forms[-1], str):
        text = forms[-1].strip().replace("−", "-")
        forms.append(text)
        if number := _NUMBER_IN_WORDS.fullmatch(text):
            forms.append(float(number[1].replace(",", "")))
    if isinstance(forms[-1], Real) and 1 < float(forms[-1]) < 100:
        forms.append(forms[-1] / 100)  # a share, as a percentage
    return forms


def _passes(test: Test, answer: Any) -> bool | None:
    """None if the test cannot take this kind of answer."""
    try:
        return bool(test(answer))
    except _WRONG_KIND:
        return None
