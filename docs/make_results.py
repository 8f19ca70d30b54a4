"""Rewrite docs/results.md, the README's counts and figures/field/ from the runs in build/ (`make results`)."""

import re
import sys
from pathlib import Path

import pandas as pd

from lampreylib import audit
from lampreylib._store import files
from lampreylib.findings import TITLES

RUNS = {"default": Path("build"), "paper": Path("build/paper"), "field": Path("build/field")}
COMMANDS = {"default": "make all", "paper": "make all PROFILE=paper", "field": "make all DATA=folder"}
# Results only: a figure that plots the Commission's records point by point would redistribute them.
FIELD_FIGURES = ["01_prior_and_posterior", "02_fig1.4_suppression_chance", "02_fig1.5_forecasts", "02_hindcast"]
FIELD_FIGURES += ["02_productivity", "05_fig4_density_dependence"]
# Tables that the audit does not hold: run, notebook number, file, caption.
EXTRAS = {
    "superior": [
        ("paper", "02", "other_histories", "Chance of meeting the target under other effort histories"),
        ("paper", "02", "scenarios_with_multiplier", "With recruitment multiplied to match the first chance"),
        ("paper", "02", "hindcast", "Hindcasts on the stand-in"),
        ("field", "02", "hindcast", "Hindcast on the field records"),
    ],
    "sibship": [
        ("paper", "03", "convergence", "Fits that passed and failed"),
        (
            "paper",
            "03",
            "estimator_gaps",
            "Fast less printed estimate, in posterior SDs, over ten data sets; one divergence fails a printed fit",
        ),
        ("paper", "03", "missed_groups", "The hardest scenario, with and without the missed groups (%)"),
        ("field", "03", "pedigrees", "Duffins Creek (Sard et al. 2020); only dispersal and size_sd are identified"),
    ],
    "stock_recruit": [("paper", "05", "recovery", "Recovery of model 24 from simulated tables")],
    "operating_model": [("paper", "06", "recruitment_variance", "Mean adults under calmer recruitment, recalibrated")],
    "eradication": [
        ("field", "08", "table3_empirical", "The empirical model on the field records, with stand-in ages")
    ],
}


def markdown(table: pd.DataFrame) -> str:
    rows = table.map(lambda cell: audit._show(cell) if isinstance(cell, float) else str(cell)).to_numpy().tolist()
    return "\n".join("| " + " | ".join(row) + " |" for row in [list(table.columns), ["---"] * table.shape[1], *rows])


def main() -> None:
    numbers = {name: audit.judge(audit.load_records(folder)) for name, folder in RUNS.items()}
    for name, rows in numbers.items():
        if len(audit.failures(rows)):
            sys.exit(f"The {name} run is missing or failed: run `{COMMANDS[name]}` first.")
    claims = {name: audit.headline(rows) for name, rows in numbers.items()}
    counts = pd.DataFrame(
        {f"{name}: `{COMMANDS[name]}`": audit.count_verdicts(rows).loc["all"] for name, rows in numbers.items()}
    )
    parts = [
        "# Results",
        "`make results` writes this page from three runs. Each run's report gives tolerances, causes and table cells.",
        markdown(counts.T.reset_index(names="Run")),
        "The field run uses two Great Lakes Fishery Commission tables that are not a formal data release "
        "([data.md](data.md)), and the Duffins Creek pedigrees. Its column is blank where no real record was used. "
        "Its key figures are in [figures/field](../figures/field).",
        "Marks: **R** reproduced, C consistent on a stand-in, D differs, – not testable, * calibration. "
        "Each accepted range is widened by three Monte Carlo errors, so with few replicates a large gap can agree.",
    ]
    marks = dict(zip(audit.VERDICTS, ["**R**", "C", "D", "–"], strict=True))
    for study, title in TITLES.items():
        table = claims["default"].query("study == @study")[["claim", "paper"]].set_axis(["Claim", "Published"], axis=1)
        for name, rows in claims.items():
            cells = rows["ours"] + " " + rows["verdict"].map(marks) + rows["calibration"].map({True: "\\*", False: ""})
            real = (rows["input"] == "field") | rows["note"].str.contains("Real counts")
            table[name.title()] = cells.str.strip().where(real | (name != "field"), "")
        parts += [f"## {title}", markdown(table)]
        for run, notebook, stem, caption in EXTRAS.get(study, []):
            extra = pd.read_csv(next(RUNS[run].glob(f"results/{notebook}_*/{stem}.csv")))
            parts += [f"{caption} ({run} run):", markdown(extra)]
    files.write(Path("docs/results.md"), "\n\n".join(parts) + "\n")

    readme = Path("README.md")
    headline = markdown(
        counts.iloc[:, [0, 2]].T.set_axis(["Default inputs", "With field records"]).reset_index(names="Claims")
    )
    files.write(readme, re.sub(r"\| Claims \|.*\n(\|.*\n)+", headline + "\n", readme.read_text(encoding="utf-8")))
    for stem in FIELD_FIGURES:
        files.write(Path(f"figures/field/{stem}.png"), (RUNS["field"] / "figures" / f"{stem}.png").read_bytes())


if __name__ == "__main__":
    main()
