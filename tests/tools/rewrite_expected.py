"""Rewrite data/expected.csv from runs on several seeds and nudges, and print what moved.

This is `make expected`. docs/audit.md gives the rule for the bands.
"""

import argparse
import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from lampreylib import audit
from lampreylib._build.notebooks import run_notebook
from lampreylib._build.schedule import Job, run_all
from lampreylib._store import catalogue, files

KEYS = ["profile", "records", "id"]
LOGS = Path("build/expected/logs")
FALSE_ALARM = 1e-4
ROUNDING = {"arithmetic": 1e-5, "model": 1e-3}  # an optimiser's last digits vary by processor
CHANGING_SHARE = 0.1  # about the most of a sibship scenario's fits that fail
WITH_FIELD_CLAIMS = ("superior", "stock_recruit", "eradication")


def nudging(seed):
    """Code that nudges a notebook's inputs. Seed 0 gives the expected values, so is not nudged."""
    if not seed:
        return ""
    tools = str(Path(__file__).resolve().parent)
    return f"import sys; sys.path.append({tools!r}); import nudge; nudge.install({seed})"


def recorded(notebook, profile, data, seed):
    """The values of one run of a notebook, without the cells that no claim needs."""
    given = "field" if data else "default"
    print(f"{notebook.name}: {profile} profile, {given} input, seed {seed}", flush=True)
    out = Path("build/expected", profile, given, str(seed))
    source = Path("notebooks", f"{notebook.name}.ipynb").resolve()
    skip = ["side-study", "advice", "solution", "starter", "check"]
    if data:
        skip.append("default-input")
    run_notebook(
        source=source,
        target=out.resolve() / source.name,
        parameters={"profile": profile, "data": data, "out": out.as_posix(), "sampler_seed": seed},
        skip=skip,
        logs=LOGS.resolve(),
        prelude=nudging(seed),
    )

    saved = out / "results" / notebook.name / "claims.json"
    records = json.loads(saved.read_text(encoding="utf-8"))["records"]
    table = pd.DataFrame([{"id": name, "seed": seed, **record} for name, record in records.items()])
    return table.dropna(subset="value").query("records != ''" if data else "records == ''")


def planned_jobs(studies, profiles, data, seeds):
    """The default profile on every seed and the paper profile on one."""
    plans = [("default", seed) for seed in range(seeds)]
    if "paper" in profiles:
        plans.insert(0, ("paper", 0))

    jobs = []
    for notebook in catalogue.NOTEBOOKS:
        if notebook.study not in studies or not notebook.has_claims:
            continue
        folders = ["", data] if data and notebook.study in WITH_FIELD_CLAIMS else [""]
        for profile, seed in plans:
            for folder in folders:
                name = repr((notebook.name, profile, folder, seed))
                jobs.append(Job(name, partial(recorded, notebook, profile, folder, seed)))
    return jobs


def bands(runs):
    """One row a value: that of seed 0, and how far another honest run may lie from it."""
    by_value = runs.query("profile == 'default'").groupby(["records", "id"])["value"]
    spread = by_value.agg(sd="std", seeds="count")
    table = runs.query("seed == 0").join(spread, on=["records", "id"])
    table = table.fillna({"sd": 0, "seeds": 1})

    kinds = table["id"].map(audit.load_claims().set_index("id")["kind"])
    rounding = table["value"].abs() * kinds.map(ROUNDING) + 1e-7

    # A few seeds give a rough SD, hence Student's t. A Monte Carlo error can do better.
    sd = table["sd"].where(table["sd"] > 0)
    by_seeds = stats.t.isf(FALSE_ALARM / 2, table["seeds"] - 1) * sd
    mc_error = table["mc_error"].where(table["mc_error"] > 0)
    by_error = stats.norm.isf(FALSE_ALARM / 2) * np.maximum(table["sd"], mc_error)
    sampling = np.sqrt(2) * np.fmin(by_seeds, by_error).fillna(0)  # two runs differ by √2 SDs
    basis = table["seeds"].map("{:.0f} seeds".format)

    # Which sibship data sets count depends on which fits fail, and a few seeds may all agree on
    # that. The estimates of groups lose the most fits, and the paper profile replaces any it loses.
    topped_up = (table["profile"] == "paper") & table["id"].str.startswith("sibship.")
    loses_fits = topped_up | table["id"].isin(["sibship.groups_large", "sibship.groups_small"])
    by_failures = stats.norm.isf(FALSE_ALARM / 2) * np.sqrt(2 * CHANGING_SHARE) * mc_error
    widened = loses_fits & (by_failures > sampling)
    sampling = sampling.mask(widened, by_failures)
    basis = basis.mask(widened, "failed fits")

    table = table.assign(
        expected=table["value"].map("{:.7g}".format),
        band=np.maximum(rounding, sampling).map("{:.2g}".format),
        basis=basis.where(sampling > rounding, "rounding"),
    )
    return table[[*KEYS, "input", "expected", "band", "basis"]]


def moved(old, new):
    """The values that are new, gone, or outside their old band."""
    both = old.merge(new, "outer", KEYS, suffixes=("_before", ""))
    gap = (both["expected"].astype(float) - both["expected_before"].astype(float)).abs()
    stayed = gap <= both["band_before"].astype(float)
    return both.loc[~stayed, [*KEYS, "expected_before", "expected", "band"]]


def in_order_of_claims(table):
    """The rows that have a claim, in the order of claims.csv."""
    ranks = {name: rank for rank, name in enumerate(audit.load_claims()["id"])}
    table = table.assign(rank=table["id"].map(ranks)).dropna(subset="rank")
    return table.sort_values(["rank", "records", "profile"]).drop(columns="rank")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="*", choices=audit.STUDIES)
    profiles = catalogue.PROFILES
    parser.add_argument("--profiles", nargs="+", choices=profiles, default=profiles)
    parser.add_argument("--data", default="", help="the field records; else their rows are kept")
    parser.add_argument("--seeds", type=int, default=4, choices=range(3, 100), metavar="N")
    options = parser.parse_args()
    studies = options.studies or audit.STUDIES
    data = str(Path(options.data).resolve()) if options.data else ""

    runs = run_all(planned_jobs(studies, options.profiles, data, options.seeds), LOGS)
    new = bands(pd.concat(runs.values(), ignore_index=True))

    old = pd.read_csv(files.EXPECTED, dtype=str, keep_default_na=False)
    study = old["id"].map(lambda name: name.partition(".")[0])
    redone = study.isin(studies) & old["profile"].isin(new["profile"])
    if not data:
        redone &= old["records"] == ""
    table = in_order_of_claims(pd.concat([old[~redone], new]))
    files.write(files.EXPECTED, table.to_csv(index=False, lineterminator="\n"))

    changes = moved(old[redone], new)
    if len(changes):
        print(changes.fillna("–").to_string(index=False))
    print(f"{len(changes)} value(s) moved.")


if __name__ == "__main__":
    main()
