"""The one place where names are matched: those of lakes, streams, tactics and the like."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

LAKES = ("Superior", "Michigan", "Huron", "Erie", "Ontario")
_CODES = {
    code: lake
    for number, lake in enumerate(LAKES, 1)
    for code in (str(number), *(lake[:length].lower() for length in (2, 3, 4, 9)), "l" + lake[0].lower())
}
_SHORT = {"r": "river", "riv": "river", "cr": "creek", "ck": "creek", "crk": "creek", "bk": "brook", "lk": "lake"}


def name_key(name: object) -> str:
    """A name without its case, spacing, full stops or usual abbreviations. Marks between digits still count."""
    words = re.findall(r"\d+(?:\D\d+)*|[^\W\d_]+|[^\w\s.\-'’]", unicodedata.normalize("NFKC", str(name)).casefold())
    return "".join(_SHORT.get(word, word) if place else word for place, word in enumerate(words))


def match_name(name: object, known: Iterable[object]) -> object | None:
    """Find a name among others, whatever its case, spacing or abbreviation.

    Parameters
    ----------
    name : str
        Such as "betsie r.".
    known : iterable of str
        The names of the table that it joins.

    Returns
    -------
    str or None
        Its spelling there, or None if it matches nothing.

    Examples
    --------
    >>> match_name("betsie r.", ["Betsie River", "Boardman River"])
    'Betsie River'
    """
    known = list(known)
    return name if name in known else next((other for other in known if name_key(other) == name_key(name)), None)


def nearest(name: str, known: Iterable[object], cutoff: float = 0.6) -> str:
    """The known name that is most like this one, or an empty string."""
    spelling = {str(other).casefold(): str(other) for other in known}
    return next((spelling[near] for near in difflib.get_close_matches(name.casefold(), spelling, 1, cutoff)), "")


def lake_name(text: str) -> str:
    """Turn "Lake Huron", "HURON", "HU" or the Commission's code 3 into "Huron". Other lakes keep their names.

    Parameters
    ----------
    text : str
        A name or code, as a table spells it.

    Returns
    -------
    str
        The usual name.

    Examples
    --------
    >>> lake_name("LAKE HURON"), lake_name("1"), lake_name("Lake Champlain")
    ('Huron', 'Superior', 'Champlain')
    """
    text = unicodedata.normalize("NFKC", text).strip().rstrip(".")
    if number := re.fullmatch(r"0*(\d+)(?:[.,]0*)?", text):
        if number[1] not in _CODES:
            raise ValueError("is not a lake code (1 Superior, 2 Michigan, 3 Huron, 4 Erie, 5 Ontario)")
        return _CODES[number[1]]
    key = re.sub(r"[\W_]+", "", text.casefold())
    for short in (key, re.sub(r"^(lake|lac|lk|l)|lake$", "", key)):
        if short in _CODES and (short == key or len(short) > 3):
            return _CODES[short]
    return re.sub(r"^(lake|l\.)[ _]+", "", text, flags=re.IGNORECASE)
