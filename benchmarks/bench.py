"""Time our three engines beside their baselines, and write build/bench.csv. `docs/performance.md` gives the method.

Usage: bench.py STAN_PYTHON [superior] [sibship] [mse] [first_result] [notebook] [classroom]
"""

import json
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from classroom import bench_classroom
from numpy_mse import final_adults
from waits import Rows, bench_first_result, bench_notebook

from lampreylib import mse, sibship, superior
from lampreylib._nuts import az, nutpie
from lampreylib._store import files
from lampreylib.mse import _model, _simulate
from lampreylib.replicates import Runner
from lampreylib.sibship import reference
from lampreylib.superior import _fit


def timed(function: Callable[..., Any], *args: Any, **kwargs: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return function(*args, **kwargs), time.perf_counter() - start


def least_ess(chains: Mapping[str, Any], names: list[str]) -> float:
    return min(float(az.ess(np.asarray(chains[name]))) for name in names)


def bench_superior() -> Rows:
    survey = superior.stand_in_survey(1953)
    _fit._sample(survey, 10, 1, 0.8)  # compile
    trace, seconds = timed(superior.fit, survey)
    ours = trace.posterior
    names = [name for name, values in ours.items() if values.ndim == 2]
    data = {name: (codes + 1).tolist() for name, codes in survey.codes().items()}
    data |= {name: survey.catches[name].tolist() for name in ("since_treatment", "log_catch")}
    data |= {"years": len(survey.years), "sites": len(survey.sites), "streams": len(survey.streams)}
    data |= {"n": len(survey.catches), "effort": survey.effort.to_numpy().tolist()}
    # Stan starts at our posterior mean, which spares it a search from its default starts.
    mean = ours.mean(["chain", "draw"])
    start = {
        name: mean[name].to_numpy().tolist()
        for name in [*names, "logit_metamorphosis", "site_scale", "site_sd", "treatment_effect"]
    }
    young = mean["initial_young"].to_numpy()
    start |= {"initial_larvae": young[:21].reshape(3, 7).T.tolist(), "initial_juveniles": young[21:].tolist()}
    start["score"] = (mean["deviation"] / mean["recruitment_sd"]).to_numpy().tolist()
    with tempfile.TemporaryDirectory() as folder:
        job, result = Path(folder, "job.json"), Path(folder, "result.npz")
        job.write_text(json.dumps({"data": data, "start": start, "names": names, "tune": 300, "draws": 400}))
        ran = subprocess.run(
            [sys.argv[1], Path(__file__).with_name("run_stan.py"), job, result], capture_output=True, text=True
        )
        if ran.returncode:
            sys.exit(f"pystan failed; it needs g++ on Linux or macOS:\n{ran.stderr[-1500:]}")
        stan = dict(np.load(result))
    gaps = pd.Series(
        {name: abs(stan[name].mean() - float(ours[name].mean())) / float(ours[name].std()) for name in names}
    )
    errors = pd.Series(
        {name: np.hypot(*(least_ess(chains, [name]) ** -0.5 for chains in (stan, ours))) for name in names}
    )
    print(
        f"superior: ours {seconds:.0f} s; Stan {stan['seconds']:.0f} s with {stan['divergent__'].sum():.0f} divergences"
    )
    print(f"  means differ by at most {gaps.max():.2f} posterior SD, or {(gaps / errors).max():.1f} Monte Carlo errors")
    if (gaps / errors).max() > 5:
        sys.exit("Stan's posterior disagrees with ours")
    yield "superior", least_ess(ours, names) / seconds, least_ess(stan, names) / float(stan["seconds"])


def bench_sibship() -> Rows:
    design = sibship.Design(100, 10, 0.5)
    dataset = sibship.simulate(design, np.random.default_rng(1))
    ours = sibship.fit(dataset, design.priors).drop("groups")
    compiled = nutpie.compile_pymc_model(reference.reference_model(dataset, design.priors), var_names=list(ours.index))
    start = time.process_time()
    printed = nutpie.sample(compiled, draws=400, tune=300, chains=4, seed=1, progress_bar=False).posterior
    seconds = time.process_time() - start
    print(f"sibship: ours {ours['seconds'].iloc[0]:.1f} core-seconds; as printed {seconds:.0f}")
    yield "sibship", ours["ess"].min() / ours["seconds"].iloc[0], least_ess(printed, list(ours.index)) / seconds
    fits = sibship.study(sibship.scenarios(), 5, runner=Runner(1, progress=False)).query("parameter == 'dispersal'")
    print(f"  {fits['converged'].sum()} of {len(fits)} fits over all scenarios converged")
    yield "sibship_core_seconds_a_converged_fit", fits["seconds"].sum() / fits["converged"].sum(), np.nan


def bench_mse() -> Rows:
    lake, biology, strategy = mse.stand_in_lake(2009), mse.Biology(), mse.Strategy()

    def engine(
        replicates: int, workers: int, reaches: pd.DataFrame = lake, plan: mse.Strategy = strategy
    ) -> np.ndarray:
        return mse.simulate(reaches, biology, {0: plan}, replicates, runner=Runner(workers, progress=False))[
            "final"
        ].to_numpy()

    def draws_only() -> None:
        units = len(_model.habitat_units(lake, biology))
        Runner(1, progress=False).run(lambda rng: _simulate.draw(rng, 100, units, 0) is None, 5000, 1, 500)

    def best_of_three(function: Callable[..., Any], *args: Any) -> tuple[Any, float]:
        return min((timed(function, *args) for _ in range(3)), key=lambda run: run[1])

    ours, two = best_of_three(engine, 5000, 2)
    # These two take turns, so that a slow spell of the machine does not fall on one alone.
    one, drawing = np.min([(timed(engine, 5000, 1)[1], timed(draws_only)[1]) for _ in range(3)], axis=0)
    # Batches of 500 keep NumPy's arrays in the processor's cache.
    theirs, baseline = best_of_three(
        lambda: np.concatenate([final_adults(lake, biology, strategy, 500, k) for k in range(10)])
    )
    print(f"mse: 5,000 in {two:.1f} s on two cores; mean adults {ours.mean():,.0f}, NumPy's {theirs.mean():,.0f}")
    if abs(ours.mean() - theirs.mean()) > 5 * np.hypot(ours.std(), theirs.std()) / np.sqrt(5000):
        sys.exit("the NumPy baseline disagrees with the engine")
    large = pd.concat([lake] * 10, ignore_index=True), mse.Strategy(10 * strategy.budget)
    peaks = []
    for replicates in (1000, 10_000):
        tracemalloc.start()
        engine(replicates, 1)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    print(f"  peak memory {peaks[0]:.1f} MB at 1,000 replicates and {peaks[1]:.1f} MB at 10,000")
    yield "mse", 5000 / one, 5000 / baseline
    yield "mse_two_cores", 5000 / two, 5000 / baseline
    yield "mse_against_random_numbers_alone", 5000 / one, 5000 / drawing
    yield "mse_20000_replicates_against_5000", 20_000 / best_of_three(engine, 20_000, 2)[1], 5000 / two
    yield "mse_930_reaches_against_93", 930 * 1000 / best_of_three(engine, 1000, 2, *large)[1], 93 * 5000 / two


if __name__ == "__main__":
    benches = {"superior": bench_superior, "sibship": bench_sibship, "mse": bench_mse}
    benches |= {"first_result": bench_first_result, "notebook": bench_notebook, "classroom": bench_classroom}
    table = pd.DataFrame(
        [row for name in sys.argv[2:] or benches for row in benches[name]()], columns=["name", "ours", "baseline"]
    )
    table["ratio"] = table["ours"] / table["baseline"]
    files.write_csv(Path("build/bench.csv"), table)
    print(table.to_string(index=False, na_rep="", float_format="{:,.2f}".format))
