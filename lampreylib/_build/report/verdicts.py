"""The report's opening words: for each paper, what holds, what differs and what is untested."""

from collections.abc import Iterator

import pandas as pd

from lampreylib import audit, findings


def by_paper(numbers: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """Each study's title, and two sentences that are made from its audit rows alone."""
    key_findings = findings.key_findings(numbers)
    for study, claims in audit.headline(numbers).groupby("study", sort=False):
        headlines = key_findings[key_findings["headline"] & (key_findings["study"] == study)]
        clauses = "; ".join(_clause(finding) for _, finding in headlines.iterrows())
        sentence = clauses[:1].upper() + clauses[1:]
        yield findings.TITLES[study], f"{sentence}. {_tally(claims)}"


def _clause(finding: pd.Series) -> str:
    subject = finding["label"][0].lower() + finding["label"][1:]
    if finding["input"] == "none":
        return f"{subject} could not be tested (printed: {finding['paper']})"
    return f"{subject}: {_outcome(finding)} (ours: {finding['ours']}; printed: {finding['paper']})"


def _outcome(finding: pd.Series) -> str:
    if finding["calibration"]:
        return "no evidence, as our input was fitted to it"
    if finding["verdict"] == "inconclusive":
        return "too noisy to decide"
    if finding["verdict"] == "differs":
        return f"differs, on {finding['basis']}"
    return f"holds, on {finding['basis']}"


def _tally(claims: pd.DataFrame) -> str:
    # A claim that our input was fitted to is one that we cannot judge.
    evidence = claims[~claims["calibration"].astype(bool)]
    holding = evidence["verdict"].isin(["reproduced", "consistent"]).sum()
    differing = evidence[evidence["verdict"] == "differs"]
    undecided = len(claims) - holding - len(differing)

    tally = f"Of {len(claims)} claims, we match {holding}, differ on {len(differing)}"
    in_print = (differing["owner"] == "paper").sum()
    if in_print:
        tally += f" ({in_print} within the paper's own numbers)"
    return f"{tally}, and cannot judge {undecided}."
