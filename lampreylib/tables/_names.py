"""The one place where names are matched: those of lakes, streams, tactics and the like."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

LAKES = ("Superior", "Michigan", "Huron", "Erie", "Ontario")

# In these columns "Bad R." and "bad river" are one name. Other text, such as an id, must be exact.
NAME_COLUMNS = ("lake", "stream", "tactic", "site", "patch", "region", "system")

# The Commission's number for each lake, and the usual ways to shorten its name.
_LAKE_OF_CODE = {
    **dict.fromkeys(["1", "ls", "su", "sup", "supe", "superior"], "Superior"),
    **dict.fromkeys(["2", "lm", "mi", "mic", "mich", "michigan"], "Michigan"),
    **dict.fromkeys(["3", "lh", "hu", "hur", "huro", "huron"], "Huron"),
    **dict.fromkeys(["4", "le", "er", "eri", "erie"], "Erie"),
    **dict.fromkeys(["5", "lo", "on", "ont", "onta", "ontario"], "Ontario"),
}
_ABBREVIATIONS = {
    "r": "river",
    "riv": "river",
    "cr": "creek",
    "ck": "creek",
    "crk": "creek",
    "bk": "brook",
    "lk": "lake",
}

_WORD_OF_NAME = re.compile(
    r"\d+(?:\D\d+)*"  # a number with any marks inside it: 1.001
    r"|[^\W\d_]+"  # a run of letters: Betsie
    r"|[^\w\s.\-'’]"  # a sign that is more than punctuation: the * of *1
)
_NOT_LETTER_OR_DIGIT = re.compile(r"[\W_]+")  # the ". " of "l. erie"
_WHOLE_NUMBER = re.compile(r"0*(\d+)(?:[.,]0*)?")  # 3, 03 or 3.0
_LAKE_JOINED_ON = re.compile(r"^(lake|lac|lk|l)|lake$")  # in lakeerie, lerie or erielake
_LAKE_AS_FIRST_WORD = re.compile(r"^(lake|l\.)[ _]+", re.IGNORECASE)  # in Lake Seneca or L. Seneca


def folded(text: object) -> str:
    """Text in lower case, with one form for characters that have several: km² becomes km2."""
    return unicodedata.normalize("NFKC", str(text)).casefold()


def letters_and_digits(text: object) -> str:
    """Text without its case, spacing or punctuation: "TFM (kg)" becomes "tfmkg"."""
    return _NOT_LETTER_OR_DIGIT.sub("", folded(text))


def words_of(name: object) -> list[str]:
    return _WORD_OF_NAME.findall(folded(name))


def name_key(name: object) -> str:
    """A name without its case, spacing, full stops or usual abbreviations.

    Marks between digits still count, and a first word is never taken for an abbreviation.
    """
    words = words_of(name)
    spelled_out = [_ABBREVIATIONS.get(word, word) for word in words[1:]]
    return "".join(words[:1] + spelled_out)


def match_name(name: object, known: Iterable[object]) -> object | None:
    """Find a name among others, whatever its case, spacing or abbreviation.

    Returns
    -------
    str or None
        Its spelling in `known`, or None if it matches nothing.

    Examples
    --------
    >>> from lampreylib.tables import match_name
    >>> match_name("betsie r.", ["Betsie River", "Boardman River"])
    'Betsie River'
    """
    known = list(known)
    if name in known:
        return name
    for other in known:
        if name_key(other) == name_key(name):
            return other
    return None


def nearest(name: str, known: Iterable[object], cutoff: float = 0.6) -> str:
    """The known name that is most like this one, or "" if none reaches `cutoff` (0 to 1)."""
    spelling = {str(other).casefold(): str(other) for other in known}
    close = difflib.get_close_matches(name.casefold(), spelling, n=1, cutoff=cutoff)
    return spelling[close[0]] if close else ""


def lake_name(text: str) -> str:
    """Turn "Lake Huron", "HURON", "HU" or the Commission's code 3 into "Huron".

    Other lakes keep their names. A number that is no lake's code raises ValueError.

    Examples
    --------
    >>> from lampreylib.tables import lake_name
    >>> lake_name("LAKE HURON"), lake_name("1"), lake_name("Lake Champlain")
    ('Huron', 'Superior', 'Champlain')
    """
    text = unicodedata.normalize("NFKC", text).strip().rstrip(".")
    number = _WHOLE_NUMBER.fullmatch(text)
    key = number[1] if number else letters_and_digits(text)
    if key in _LAKE_OF_CODE:
        return _LAKE_OF_CODE[key]
    if number:
        raise ValueError("is not a lake code (1 Superior, 2 Michigan, 3 Huron, 4 Erie, 5 Ontario)")
    # A short code counts only by itself, or Lake Eri and Lake 1 would pass for Great Lakes.
    bare = _LAKE_JOINED_ON.sub("", key)
    if bare in _LAKE_OF_CODE and len(bare) > 3:
        return _LAKE_OF_CODE[bare]
    return _LAKE_AS_FIRST_WORD.sub("", text)
