"""The report's opening words: for each paper, what holds, what differs and what could not be tested."""

from collections.abc import Iterator

import pandas as pd

from lampreylib import audit, findings

_VERBS = {
    "reproduced": "we reproduce",
    "consistent": "a stand-in supports",
    "differs": "we differ on",
    "inconclusive": "our runs cannot decide",
    "not testable": "we could not test",
}


def _clause(finding: pd.Series) -> str:
    verb = _VERBS.get(finding["verdict"], "this run has no value for")
    if finding["calibration"]:
        verb = "our input was fitted to"
    elif finding["verdict"] == "differs" and finding["input"] == "stand-in":
        verb = "our stand-in differs on"
    elif finding["basis"].startswith("arithmetic") and finding["verdict"] == "reproduced":
        verb = "arithmetic confirms"
    numbers = f"printed: {finding['paper']}"
    if finding["input"] != "none":
        numbers += f"; ours: {finding['ours']}"
    subject = finding["label"][0].lower() + finding["label"][1:]
    return f"{verb} the {subject} ({numbers})"


def _tally(claims: pd.DataFrame) -> str:
    evidence = claims[~claims["calibration"].astype(bool)]
    holding = evidence["verdict"].isin(["reproduced", "consistent"]).sum()
    differing = evidence[evidence["verdict"] == "differs"]
    in_print = (differing["owner"] == "paper").sum()
    undecided = len(claims) - holding - len(differing)
    return (
        f"Of {len(claims)} claims: {holding} hold, {len(differing)} differ ({in_print} by the paper's own numbers), "
        f"and {undecided} could not be tested or decided."
    )


def by_paper(numbers: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """Each study's title, and two sentences that are made from its audit rows alone."""
    key = findings.key_findings(numbers)
    for study, claims in audit.headline(numbers).groupby("study", sort=False):
        headlines = key[key["headline"] & (key["study"] == study)]
        sentence = ", and ".join(_clause(finding) for _, finding in headlines.iterrows())
        yield findings.TITLES[study], f"{sentence[:1].upper()}{sentence[1:]}. {_tally(claims)}"
