"""The captions of figures and tables."""

from lampreylib.tables import published


def caption(stem: str, label: str, drawn: str = "") -> str:
    """The paper's figure number, what is drawn, the input, and how ours differs from the paper's.

    `stem` is the name of the figure's files.
    """
    source = "Input: " + label.replace("\n", ". ").rstrip(".") + "."
    captions = published("captions").fillna("").set_index("figure")
    if stem not in captions.index:  # a user's own figure
        return f"{drawn} {source}".strip()

    drawn = drawn or captions.at[stem, "drawn"]
    original = _original(f"{stem}.png")
    if not original:
        return f"Not in the papers. {drawn} {source}"
    return f"Our version of {original}. {drawn} {source} {captions.at[stem, 'differs']}"


def table_caption(file: str) -> str:
    """Which of a paper's tables this result rebuilds, if any."""
    original = _original(file)
    return original and f"Our version of {original}."


def _original(file: str) -> str:
    """The figure or table of a paper that a result stands for, in words."""
    items = published("gallery").merge(published("studies"), on="study").query("result == @file")
    numbers = " and ".join(items["item"]).replace("Fig.", "Figure")
    return numbers and f"{numbers} of {items['cited_as'].iloc[0]}"
