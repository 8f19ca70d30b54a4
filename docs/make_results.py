"""Rewrite docs/results.md and gallery.md, the README's findings and the kept figures (`make results`)."""

import re
import sys
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from lampreylib import audit, findings, style
from lampreylib._store import files
from lampreylib.findings import TITLES
from lampreylib.tables import published

RUNS = {"default": Path("build"), "paper": Path("build/paper"), "field": Path("build/field")}
COMMANDS = {"default": "make all", "paper": "make all PROFILE=paper", "field": "make all DATA=folder"}
# Results only: a figure that plots the Commission's records point by point would redistribute them.
FIELD_FIGURES = ["01_prior_and_posterior", "02_fig1.4_suppression_chance", "02_fig1.5_forecasts", "02_hindcast"]
FIELD_FIGURES += ["05_fig4_density_dependence", "00_fig1.1_superior_sites", "00_fig3.1_candidate_streams"]
FIELD_FIGURES += ["00_fig2_michigan_streams", "00_fig1_trapped_streams"]
ON_REAL_RECORDS = [
    "stock_recruit.alpha",
    "stock_recruit.gamma",
    "eradication.rate_with_lampricide",
    "superior.refit_chance[mean lampricide]",
]
# Tables that the audit does not hold: run, notebook number, file, caption.
EXTRAS = {
    "superior": [
        ("default", "01", "replay", "Tables S1 and S3 replayed against Table S4, under three readings of crowding"),
        ("default", "02", "chances_from_tables", "Chances from the printed tables alone"),
        ("paper", "02", "other_histories", "Growth and chances from fits to several stand-ins"),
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
    "operating_model": [
        ("paper", "06", "table4_ranges", "Table 4 over twenty stand-in lakes"),
        ("paper", "06", "recruitment_variance", "Mean adults under each reading; medians of twelve lakes"),
    ],
    "trapping": [
        (
            "paper",
            "07",
            "gain_and_cost",
            "Change in mean adults (%) in our stand-in, which does not test the paper's sizes",
        ),
        ("paper", "07", "refuges", "The same for baited and extra traps, under each kind of refuge"),
    ],
    "eradication": [
        ("field", "08", "table3_empirical", "The empirical model on the field records, with stand-in ages"),
        ("paper", "08", "slopes", "The model's slope at low density, beside the regression's estimate of it"),
    ],
}


def markdown(table: pd.DataFrame) -> str:
    rows = table.map(lambda cell: audit._show(cell) if isinstance(cell, float) else str(cell)).to_numpy().tolist()
    return "\n".join("| " + " | ".join(row) + " |" for row in [list(table.columns), ["---"] * table.shape[1], *rows])


def findings_table(table: pd.DataFrame, heading: str, root: str = "") -> str:
    rows = []
    for row in table.itertuples():
        section = quote(row.section.replace(" ", "-"))
        link = f"[{row.notebook[:2]}]({root}notebooks/{row.notebook}.ipynb#{section})"
        verdict = "no evidence" if row.calibration else row.verdict
        if row.owner and not row.calibration:
            verdict += f" ({row.owner})"
        rows.append([row.finding, row.paper, row.ours, row.basis, verdict, link])
    columns = [heading, "Paper", "Ours", "Ours rests on", "Verdict", "Notebook"]
    return markdown(pd.DataFrame(rows, columns=columns)).replace("$", "\\$")


def rewrite_readme_table(table: pd.DataFrame, heading: str) -> None:
    readme = Path("README.md")
    rows = findings_table(table, heading) + "\n"
    old_rows = rf"\| {heading} \|.*\n(\|.*\n)+"
    files.write(readme, re.sub(old_rows, lambda _: rows, readme.read_text(encoding="utf-8")))


def picture(name: str, run: str) -> str:
    """A kept figure, and the caption that its run gave it."""
    stem = name.removesuffix(".png")
    caption = next(RUNS[run].glob(f"results/*/{stem}.txt")).read_text(encoding="utf-8").strip()
    folder = "" if run == "default" else f"{run}/"
    return f"![{stem}](../figures/{folder}{name})\n\n{caption}"


def gallery_page() -> str:
    """Each paper's figures in its order, and then our own."""
    items = published("gallery").dropna(subset="result")
    items = items[items["result"].str.endswith(".png")]
    kept = {run: sorted(path.name for path in Path("figures", run).glob("*.png")) for run in ("field", "paper")}
    kept["default"] = sorted(path.name for path in Path("figures").glob("*.png"))
    parts = [
        "# Gallery",
        "Our version of every figure in the papers, in their order. `make all` writes each as a PDF for print, "
        "and as a CSV of its values, beside the PNG in `figures/`. `make results` writes this page. "
        "The maps need the field run, and the sibship study is shown at the chapter's own number of replicates.",
    ]
    shown = set()
    for study, title in TITLES.items():
        parts.append(f"## {title}")
        for item in items[items["study"] == study].itertuples():
            run = next(run for run in ("paper", "default", "field") if item.result in kept[run])
            parts += [f"### {item.item}: {item.title}", picture(item.result, run)]
            shown.add(item.result)
    parts.append("## On real records")
    parts += [picture(name, "field") for name in kept["field"] if not name.startswith("00")]
    parts.append("## Our own figures")
    for name in sorted({*kept["default"], *kept["paper"]} - shown):
        parts.append(picture(name, "paper" if name in kept["paper"] else "default"))
    return "\n\n".join(parts) + "\n"


def main() -> None:
    numbers = {name: audit.judge(audit.load_records(folder)) for name, folder in RUNS.items()}
    for name, rows in numbers.items():
        if len(audit.failures(rows)):
            sys.exit(f"The {name} run is missing or failed: run `{COMMANDS[name]}` first.")
    claims = {name: audit.headline(rows) for name, rows in numbers.items()}
    counts = {f"`{COMMANDS[name]}`": audit.count_verdicts(rows, "kind").drop("all") for name, rows in numbers.items()}
    counts = pd.concat(counts).fillna(0).astype(int)
    key = findings.key_findings(numbers["default"])
    parts = [
        "# Results",
        "`make results` writes this page from these runs. Each run's report gives tolerances, causes and table cells.",
        markdown(counts.reset_index(names=["Run", "Kind"])),
        "The field run uses two Great Lakes Fishery Commission tables that are not a formal data release "
        "([data.md](data.md)), and the Duffins Creek pedigrees. Its column is blank where no real record was used. "
        "Its key figures are in [figures/field](../figures/field).",
        "The sibship figures at the chapter's scale are in [figures/paper](../figures/paper).",
        "## Other findings",
        "The README has the headline ones. These too are from the default run.",
        findings_table(key[~key["headline"]], "Finding", "../"),
        "## Every claim",
        "Marks: **R** reproduced, C consistent (stand-in), D differs, ? inconclusive, – not testable, * calibration.",
    ]
    marks = dict(zip(audit.VERDICTS, ["**R**", "C", "D", "–", "?"], strict=True))
    for study, title in TITLES.items():
        table = claims["default"].query("study == @study")[["claim", "paper"]].set_axis(["Claim", "Published"], axis=1)
        for name, rows in claims.items():
            cells = rows["ours"] + " " + rows["verdict"].map(marks) + rows["calibration"].map({True: "\\*", False: ""})
            real = (rows["input"] == "field") | rows["note"].str.contains("Real counts")
            table[name.title()] = cells.str.strip().where(real | (name != "field"), "")
        parts += [f"### {title}", markdown(table)]
        for run, notebook, stem, caption in EXTRAS.get(study, []):
            extra = pd.read_csv(next(RUNS[run].glob(f"results/{notebook}_*/{stem}.csv")))
            parts += [f"{caption} ({run} run):", markdown(style.readable(extra))]
    files.write(Path("docs/results.md"), "\n\n".join(parts) + "\n")

    rewrite_readme_table(key[key["headline"]], "Finding")
    rewrite_readme_table(findings.key_findings(numbers["field"]).loc[ON_REAL_RECORDS], "On real records")
    kept = {"field": [RUNS["field"] / "figures" / f"{stem}.png" for stem in FIELD_FIGURES]}
    kept["paper"] = [path for path in RUNS["paper"].glob("figures/03_*.png") if not re.search(r"fig2\.[12]", path.name)]
    for name, paths in kept.items():
        for path in paths:
            for sibling in (path, path.with_suffix(".pdf"), path.with_suffix(".csv")):
                files.write(Path("figures", name, sibling.name), sibling.read_bytes())
    audit._save_records(files.STORED_RUN, audit.load_records(RUNS["default"]))
    files.write(Path("docs/gallery.md"), gallery_page())


if __name__ == "__main__":
    main()
