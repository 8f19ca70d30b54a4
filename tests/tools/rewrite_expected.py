"""Rewrite data/expected.csv from runs on several seeds and nudges, and print what moved (`make expected`).

docs/audit.md gives the rule for the bands.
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
from lampreylib._store import catalogue, files, settings, sources

KEYS = ["profile", "records", "id"]
LOGS = Path("build/expected/logs")
FALSE_ALARM = 1e-4
ROUNDING = {"arithmetic": 1e-5, "model": 1e-3}  # an optimiser's last digits vary between processors


def nudging(source, seed):
    """Code that nudges a notebook's inputs. Seed 0 gives the expected values, and so runs as it is."""
    rooms = sorted(sources.rooms_named("\n".join(settings.code(source)))) if seed else []
    lines = [f"import sys; sys.path.append({str(Path(__file__).resolve().parent)!r}); import nudge"]
    return "\n".join(lines + [f"import lampreylib.{room}; nudge.install(lampreylib.{room}, {seed})" for room in rooms])


def recorded(notebook, profile, data, seed):
    """The values of one run of a notebook, without the cells that no claim needs."""
    out = Path("build/expected", profile, "field" if data else "default", str(seed))
    print(f"{notebook.name}: {profile} profile, {'field' if data else 'default'} input, seed {seed}", flush=True)
    parameters = {"profile": profile, "data": str(data or ""), "out": out.as_posix(), "sampler_seed": seed}
    source = Path("notebooks", f"{notebook.name}.ipynb").resolve()
    skip = ["side-study", "solution", "starter", *["default-input"] * bool(data)]
    run_notebook(source, out.resolve() / source.name, parameters, skip, LOGS.resolve(), nudging(source, seed))
    records = json.loads((out / "results" / notebook.name / "claims.json").read_text(encoding="utf-8"))["records"]
    table = pd.DataFrame([{"id": name, "seed": seed, **record} for name, record in records.items()])
    return table.dropna(subset="value").query("records != ''" if data else "records == ''")


def bands(runs):
    """One row a value: that of seed 0, and how far another honest run may lie from it."""
    spread = runs.query("profile == 'default'").groupby(["records", "id"])["value"].agg(sd="std", seeds="count")
    table = runs.query("seed == 0").join(spread, on=["records", "id"]).fillna({"sd": 0, "seeds": 1})
    kinds = audit.load_claims().set_index("id")["kind"]
    rounding = table["value"].abs() * table["id"].map(kinds).map(ROUNDING) + 1e-7
    # Two runs differ by √2 SDs. A few seeds give a rough SD, hence Student's t; a Monte Carlo error can do better.
    by_seeds = stats.t.isf(FALSE_ALARM / 2, table["seeds"] - 1) * table["sd"].where(table["sd"] > 0)
    by_error = stats.norm.isf(FALSE_ALARM / 2) * np.maximum(table["sd"], table["mc_error"].where(table["mc_error"] > 0))
    sampling = np.sqrt(2) * np.fmin(by_seeds, by_error).fillna(0)
    return table.assign(
        expected=table["value"].map("{:.7g}".format),
        band=np.maximum(rounding, sampling).map("{:.2g}".format),
        basis=np.where(sampling > rounding, table["seeds"].map("{:.0f} seeds".format), "rounding"),
    )[[*KEYS, "input", "expected", "band", "basis"]]


def moved(old, new):
    """The values that are new, gone, or outside their old band."""
    both = old.merge(new, "outer", KEYS, suffixes=("_before", ""))
    gap = (both["expected"].astype(float) - both["expected_before"].astype(float)).abs()
    return both[~(gap <= both["band_before"].astype(float))][[*KEYS, "expected_before", "expected", "band"]]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="*", choices=audit.STUDIES)
    parser.add_argument("--profiles", nargs="+", choices=catalogue.PROFILES, default=catalogue.PROFILES)
    parser.add_argument("--data", default="", help="the field records; without them their rows stay as they are")
    parser.add_argument("--seeds", type=int, default=4, choices=range(3, 100), metavar="N")
    options = parser.parse_args()
    studies, data = options.studies or audit.STUDIES, options.data and Path(options.data).resolve()
    plans = [("default", seed) for seed in range(options.seeds)] + [("paper", 0)] * ("paper" in options.profiles)
    jobs = [
        Job(
            repr((notebook.name, profile, folder, seed)),
            partial(recorded, notebook, profile, folder, seed),
            notebook.seconds[profile == "paper"] / 2,
        )
        for profile, seed in plans
        for notebook in catalogue.NOTEBOOKS
        if notebook.study in studies
        for folder in ["", *[data] * (bool(data) and notebook.study in ("superior", "stock_recruit", "eradication"))]
    ]
    runs = run_all(sorted(jobs, key=lambda job: -job.seconds), LOGS).values()
    new, old = bands(pd.concat(runs, ignore_index=True)), pd.read_csv(files.EXPECTED, dtype=str, keep_default_na=False)
    redone = old["id"].str.partition(".")[0].isin(studies) if len(old) else old["id"].astype(bool)
    redone &= old["profile"].isin(new["profile"]) & (old["records"].eq("") | bool(data))
    changes = moved(old[redone], new)
    order = {name: rank for rank, name in enumerate(audit.load_claims()["id"])}
    table = pd.concat([old[~redone], new]).assign(rank=lambda rows: rows["id"].map(order)).dropna(subset="rank")
    text = (
        table.sort_values(["rank", "records", "profile"]).drop(columns="rank").to_csv(index=False, lineterminator="\n")
    )
    files.write(files.EXPECTED, text)
    print(
        changes.fillna("–").to_string(index=False) if len(changes) else "", f"{len(changes)} value(s) moved.", sep="\n"
    )


if __name__ == "__main__":
    main()
