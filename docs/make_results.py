"""`make results`: rewrite results.md, gallery.md, the README's findings and the kept figures."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import pandas as pd

from lampreylib import audit, findings, style
from lampreylib._audit.stored import save_records
from lampreylib._audit.verdicts import show_number
from lampreylib._store import files
from lampreylib.tables import published

RUNS = {"default": Path("build"), "paper": Path("build/paper"), "field": Path("build/field")}
COMMANDS = {
    "default": "make all",
    "paper": "make all PROFILE=paper",
    "field": "make all DATA=folder",
}
# Results only: a figure that plots the Commission's records point by point would redistribute them.
FIELD_FIGURES = [
    "01_prior_and_posterior",
    "02_fig1.4_suppression_chance",
    "02_fig1.5_forecasts",
    "02_hindcast",
    "05_fig4_density_dependence",
    "05_alpha_profile",
    "09_what_advice_hangs_on",
    "00_fig1.1_superior_sites",
    "00_fig3.1_candidate_streams",
    "00_fig2_michigan_streams",
    "00_fig1_trapped_streams",
]
ON_REAL_RECORDS = [
    "stock_recruit.alpha",
    "stock_recruit.gamma",
    "eradication.rate_with_lampricide",
]
ADVICE_HEADINGS = {
    "advice": "Conclusion",
    "study": "Paper",
    "range": "Our range",
    "weakens": "Weakens under",
    "reverses": "Reverses under",
    "too close to call": "Too close to call under",
    "rests on": "Rests on",
}


class Extra(NamedTuple):
    """A table that the audit does not hold. `file` is its notebook's number, and its own name."""

    run: str
    file: str
    caption: str


EXTRAS = {
    "superior": [
        Extra(
            "default",
            "01/replay",
            "Tables S1 and S3 replayed against Table S4, under three readings of crowding",
        ),
        Extra("default", "02/readings_of_the_tables", "Chances under each reading of the tables"),
        Extra("default", "02/chances_from_tables", "Two more readings, and the growth rates"),
        Extra(
            "paper",
            "02/one_factor",
            "Refits with stronger crowding, to catches adjusted to Table S4, under steady TFM. "
            "The 1.6 and the 2.1 were found by search, so this is no reproduction",
        ),
        Extra("paper", "02/refit_causes", "Our refit's chance, with one definition changed"),
        Extra("paper", "02/refit_bias", "True and fitted chances in lakes simulated from Table S1"),
        Extra(
            "field",
            "02/with_lake_wide_index",
            "Chances with and without the Commission's index; these records have no weirs, "
            "barriers or sterile males, so they answer another question than the chapter's",
        ),
        Extra("paper", "02/other_histories", "Growth and chances from fits to several stand-ins"),
        Extra("paper", "02/hindcast", "Hindcasts on the stand-in"),
        Extra("field", "02/hindcast", "Hindcast on the field records"),
    ],
    "sibship": [
        Extra("paper", "03/convergence", "Fits that passed and failed"),
        Extra(
            "paper",
            "03/estimator_gaps",
            "Fast less printed estimate, in posterior SDs, over five data sets; "
            "one divergence fails a printed fit",
        ),
        Extra(
            "paper",
            "03/missed_groups",
            "The hardest scenario, with and without the missed groups (%)",
        ),
        Extra(
            "field",
            "03/pedigrees",
            "Duffins Creek (Sard et al. 2020); only dispersal and size_sd are identified",
        ),
    ],
    "stock_recruit": [Extra("paper", "05/recovery", "Recovery of model 24 from simulated tables")],
    "operating_model": [
        Extra("paper", "06/autocorrelation", "Change in adults (%) when good years come in runs"),
        Extra("paper", "06/table4_ranges", "Table 4 over twenty stand-in lakes"),
        Extra(
            "paper",
            "06/recruitment_variance",
            "Mean adults under each reading; medians of twelve lakes",
        ),
    ],
    "trapping": [
        Extra(
            "paper",
            "07/gain_and_cost",
            "Change in mean adults (%) in our stand-in, which does not test the paper's sizes",
        ),
        Extra(
            "paper", "07/refuges", "The same for baited and extra traps, under each kind of refuge"
        ),
    ],
    "eradication": [
        Extra(
            "field",
            "08/table3_empirical",
            "The empirical model on the field records, with stand-in ages",
        ),
        Extra(
            "paper",
            "08/slopes",
            "The model's slope at low density, beside the regression's estimate of it",
        ),
    ],
}


def markdown(table: pd.DataFrame) -> str:
    cells = table.map(lambda cell: show_number(cell) if isinstance(cell, float) else str(cell))
    rule = ["---"] * len(table.columns)
    rows = [table.columns, rule, *cells.to_numpy()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def findings_table(table: pd.DataFrame, heading: str, root: str = "") -> str:
    """Key findings with links to their notebooks. `root` leads from the page to the project."""
    rows = []
    for row in table.itertuples():
        section = quote(row.section.replace(" ", "-"))
        link = f"[{row.notebook[:2]}]({root}notebooks/{row.notebook}.ipynb#{section})"
        verdict = row.in_words + (f"; cause: {row.owner}" if row.owner else "")
        rows.append([row.finding, row.paper, row.accepted, row.ours, row.basis, verdict, link])
    columns = [heading, "Paper", "Accepted", "Ours", "Ours rests on", "Verdict", "Notebook"]
    shown = pd.DataFrame(rows, columns=columns)
    if heading == "On real records":  # the stored notebooks show the default run
        shown = shown.drop(columns="Notebook")
    text = markdown(shown)
    return text.replace("$", "\\$")  # dollars, not mathematics


def advice_summary(run: str) -> pd.DataFrame:
    """Notebook 09's summary of a run, with the field run's rows where real records are needed."""
    own, field = (
        pd.read_csv(RUNS[name] / "results/09_audit/advice_summary.csv", index_col="advice")
        for name in (run, "field")
    )
    needs_records = own.index[own["range"].isna()]
    table = pd.concat([own.drop(needs_records), field.loc[needs_records]]).fillna("")
    table["study"] = table["study"].map(published("studies").set_index("study")["cited_as"])
    return table.reset_index()


def advice_table(run: str) -> str:
    return markdown(advice_summary(run)[list(ADVICE_HEADINGS)].rename(columns=ADVICE_HEADINGS))


def in_short(row: pd.Series, ever_holds: set[str]) -> str:
    """Where a conclusion does not clearly hold, in a few words."""
    parts = [
        f"{outcome} under {row[outcome]}" for outcome in ("reverses", "weakens") if row[outcome]
    ]
    if row["too close to call"]:
        rest = "too close to call"
        if row["advice"] in ever_holds:
            rest = f"holds, or is {rest}"
        parts.append(f"elsewhere {rest}" if parts else rest)
    return "; ".join(parts) or "holds under each"


def brief_advice_table() -> str:
    table = advice_summary("default")
    brief = table[["advice", "study", "range"]].rename(columns=ADVICE_HEADINGS)
    ever_holds = set(audit.load_advice(RUNS["default"]).query("outcome == 'holds'")["advice"])
    return markdown(brief.assign(Outcome=table.apply(in_short, axis=1, args=(ever_holds,))))


def advice_on_real_records() -> str:
    """Each value of the field run that the default run cannot give."""
    default = audit.load_advice(RUNS["default"])
    needs_records = default.loc[default["value"].isna(), "advice"]
    rows = audit.load_advice(RUNS["field"]).loc[lambda table: table["advice"].isin(needs_records)]
    columns = ["measure", "alternative", "value", "mc_error", "outcome"]
    return markdown(style.readable(rows[columns]))


def counts_table(audits: dict[str, pd.DataFrame]) -> str:
    """How many claims have each verdict, by run and by kind of claim."""
    by_run = {}
    for run, numbers in audits.items():
        by_run[f"`{COMMANDS[run]}`"] = audit.count_verdicts(
            numbers, "kind", every_difference=True
        ).drop("all")
    counts = pd.concat(by_run).fillna(0).astype(int)
    return markdown(counts.reset_index(names=["Run", "Kind"]))


def claims_table(audits: dict[str, pd.DataFrame], study: str) -> str:
    """A study's claims, with our value and its mark in each run."""
    claims = {run: audit.headline(numbers) for run, numbers in audits.items()}
    own = claims["default"][claims["default"]["study"] == study]
    table = pd.DataFrame({"Claim": own["claim"], "Published": own["paper"]})
    for run, rows in claims.items():
        cells = (rows["ours"] + ": ").where(rows["ours"] != "", "") + rows["in_words"]
        if run == "field":
            real = audits[run].groupby("group")["real_records"].any() | (rows["input"] == "field")
            cells = cells.where(real, "")
        table[run.title()] = cells.str.strip()
    return markdown(table)


def extra_table(extra: Extra) -> str:
    notebook, name = extra.file.split("/")
    path = next(RUNS[extra.run].glob(f"results/{notebook}_*/{name}.csv"))
    table = style.readable(pd.read_csv(path))
    return f"{extra.caption} ({extra.run} run):\n\n{markdown(table)}"


def questions() -> Iterator[str]:
    for study, rows in published("questions").groupby("study", sort=False):
        yield f"**{findings.TITLES[study]}**"
        yield "\n".join("1. " + rows["question"]).replace("$", "\\$")


def results_page(audits: dict[str, pd.DataFrame], other_findings: pd.DataFrame) -> str:
    parts = [
        "# Results",
        "`make results` writes this page from these runs. "
        "Each run's report gives tolerances, causes and table cells.",
        counts_table(audits),
        "The field run uses two Great Lakes Fishery Commission tables that are not a formal data "
        "release ([data.md](data.md)), and the Duffins Creek pedigrees. "
        "Its column is blank where no real record was used. "
        "Its key figures are in [figures/field](../figures/field).",
        "The sibship figures at the chapter's scale are in [figures/paper](../figures/paper).",
        "## What the advice hangs on",
        "The README has the default run. The paper profile tries the same alternatives, with more "
        "replicates. Both take the last three rows from the field run.",
        advice_table("paper"),
        "These are the values on the field records:",
        advice_on_real_records(),
        "## Other findings",
        "The README has the headline ones. These too are from the default run.",
        findings_table(other_findings, "Finding", root="../"),
        "## Questions for the authors",
        *questions(),
        "## Every claim",
        "[audit.md](audit.md#do-we-agree-with-the-paper) explains the verdicts.",
    ]
    for study, title in findings.TITLES.items():
        parts += [f"### {title}", claims_table(audits, study)]
        parts += [extra_table(extra) for extra in EXTRAS.get(study, [])]
    return "\n\n".join(parts) + "\n"


def rewrite_readme_table(new_rows: str, heading: str) -> None:
    """Replace the README's table whose first column has this heading."""
    readme = Path("README.md")
    old_rows = rf"\| {heading} \|.*\n(\|.*\n)+"
    # Given as a function, the replacement keeps its backslashes.
    text = re.sub(old_rows, lambda _: new_rows + "\n", readme.read_text(encoding="utf-8"))
    files.write(readme, text)


def keep_figure(image: Path, run: str) -> None:
    """Copy a figure, with its PDF and its values, to `figures/<run>/`."""
    for path in (image, image.with_suffix(".pdf"), image.with_suffix(".csv")):
        files.write(Path("figures", run, path.name), path.read_bytes())


def kept_figures(folder: str) -> list[str]:
    return sorted(path.name for path in Path(folder).glob("*.png"))


def picture(name: str, run: str) -> str:
    """A kept figure, and the caption that its run gave it."""
    stem = name.removesuffix(".png")
    caption_file = next(RUNS[run].glob(f"results/*/{stem}.txt"))
    caption = caption_file.read_text(encoding="utf-8").strip()
    folder = "" if run == "default" else f"{run}/"
    return f"![{stem}](../figures/{folder}{name})\n\n{caption}"


def gallery_page() -> str:
    """Each paper's figures in its order, and then our own."""
    items = published("gallery").dropna(subset="result")
    items = items[items["result"].str.endswith(".png")]
    kept = {  # in order of preference
        "paper": kept_figures("figures/paper"),
        "default": kept_figures("figures"),
        "field": kept_figures("figures/field"),
    }

    def best_picture(name: str) -> str:
        return picture(name, next(run for run in kept if name in kept[run]))

    parts = [
        "# Gallery",
        "Our version of every figure in the papers, in their order. We worked from the papers' "
        "text and captions, and never saw their figures, so ours may look quite unlike theirs. "
        "`make all` writes each as a "
        "PDF for print, and as a CSV of its values, beside the PNG in `figures/`. "
        "`make results` writes this page. The maps need the field run, and the sibship study is "
        "shown at the chapter's own number of replicates.",
    ]
    shown = set()
    for study, title in findings.TITLES.items():
        parts.append(f"## {title}")
        for item in items[items["study"] == study].itertuples():
            parts += [f"### {item.item}: {item.title}", best_picture(item.result)]
            shown.add(item.result)

    parts.append("## On real records")
    # Notebook 00's figures are the maps, which stand with their papers above.
    parts += [picture(name, "field") for name in kept["field"] if not name.startswith("00")]

    parts.append("## Our own figures")
    our_own = {*kept["default"], *kept["paper"]} - shown
    parts += [best_picture(name) for name in sorted(our_own)]
    return "\n\n".join(parts) + "\n"


def main() -> None:
    audits = {run: audit.judge(audit.load_records(folder)) for run, folder in RUNS.items()}
    for run, numbers in audits.items():
        if len(audit.failures(numbers)):
            sys.exit(f"The {run} run is missing or failed: run `{COMMANDS[run]}` first.")

    key = findings.key_findings(audits["default"])
    on_real_records = findings.key_findings(audits["field"]).loc[ON_REAL_RECORDS]
    files.write(Path("docs/results.md"), results_page(audits, key[~key["headline"]]))
    studies = published("studies")[["title", "question", "answer"]]
    rewrite_readme_table(
        markdown(studies.set_axis(["Study", "Question", "In short"], axis=1)), "Study"
    )
    rewrite_readme_table(brief_advice_table(), "Conclusion")
    rewrite_readme_table(findings_table(key[key["headline"]], "Finding"), "Finding")
    rewrite_readme_table(findings_table(on_real_records, "On real records"), "On real records")

    for stem in FIELD_FIGURES:
        keep_figure(RUNS["field"] / "figures" / f"{stem}.png", "field")
    for image in RUNS["paper"].glob("figures/03_*.png"):
        if not re.search(r"fig2\.[12]", image.name):  # these two do not depend on the profile
            keep_figure(image, "paper")
    files.write(Path("docs/gallery.md"), gallery_page())
    shown = pd.read_csv(files.STORED_FIELD).columns  # those of the report's table
    files.write_csv(files.STORED_FIELD, on_real_records.reset_index()[shown])
    files.write_csv(files.STORED_ADVICE, audit.load_advice(RUNS["default"]))
    files.write_csv(Path("data/paper_advice.csv"), audit.load_advice(RUNS["paper"]))
    save_records(files.STORED_RUN, audit.load_records(RUNS["default"]))


if __name__ == "__main__":
    main()
