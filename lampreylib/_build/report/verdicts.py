"""The report's opening words: for each paper, what holds, what differs and what could not be tested."""

from collections.abc import Iterator

import pandas as pd

from lampreylib import audit, findings


def _outcome(finding: pd.Series) -> str:
    if finding["calibration"]:
        return "no evidence, as our input was fitted to it"
    if finding["verdict"] == "inconclusive":
        return "too noisy to decide"
    if finding["verdict"] == "differs":
        return f"differs, on {finding['basis']}"
    return f"holds, on {finding['basis']}"


def _clause(finding: pd.Series) -> str:
    subject = finding["label"][0].lower() + finding["label"][1:]
    if finding["input"] == "none":
        return f"{subject} could not be tested (printed: {finding['paper']})"
    return f"{subject}: {_outcome(finding)} (ours: {finding['ours']}; printed: {finding['paper']})"


def _tally(claims: pd.DataFrame) -> str:
    evidence = claims[~claims["calibration"].astype(bool)]
    holding = evidence["verdict"].isin(["reproduced", "consistent"]).sum()
    differing = evidence[evidence["verdict"] == "differs"]
    in_print = (differing["owner"] == "paper").sum()
    whose = f" ({in_print} within the paper's own numbers)" if in_print else ""
    undecided = len(claims) - holding - len(differing)
    return (
        f"Of {len(claims)} claims, we match {holding}, differ on {len(differing)}{whose}, and cannot judge {undecided}."
    )


def by_paper(numbers: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """Each study's title, and two sentences that are made from its audit rows alone."""
    key = findings.key_findings(numbers)
    for study, claims in audit.headline(numbers).groupby("study", sort=False):
        headlines = key[key["headline"] & (key["study"] == study)]
        sentence = "; ".join(_clause(finding) for _, finding in headlines.iterrows())
        yield findings.TITLES[study], f"{sentence[:1].upper()}{sentence[1:]}. {_tally(claims)}"
