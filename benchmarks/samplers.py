"""The two compiled samplers beside their baselines, in effective samples a second."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from rounds import Row, Rows, Timing, compare, timed

from lampreylib import sibship, superior
from lampreylib.bayes._nuts import nutpie
from lampreylib.bayes._versions import az
from lampreylib.replicates import Runner
from lampreylib.sibship import reference
from lampreylib.superior._fit import _sample

STAN_ROUNDS = 8
PRINTED_ROUNDS = 8
STAN_TUNE = 300
DRAWS = 400  # in each chain of a baseline


def _ess(chains: Mapping[str, Any], names: list[str]) -> list[float]:
    return [float(az.ess(np.asarray(chains[name]))) for name in names]


def _scalars(posterior: Any) -> list[str]:
    return [name for name, values in posterior.items() if values.ndim == 2]


def bench_superior(stan_python: str) -> Rows:
    survey = superior.stand_in_survey(1953)
    _sample(survey, draws=10, seed=1, target_accept=0.8)  # compile

    ours = []
    stans = []
    stan_draws = []
    for seed in range(1, STAN_ROUNDS + 1):
        trace, seconds = timed(superior.fit, survey, seed=seed)
        names = _scalars(trace.posterior)
        ours.append(Timing(_ess(trace.posterior, names), seconds))

        draws = _run_stan(stan_python, survey, trace.posterior)
        stans.append(Timing(_ess(draws, names), float(draws["seconds"])))
        stan_draws.append(draws)
        print(f"superior: ours {seconds:.0f} s; Stan {draws['seconds']:.0f} s", flush=True)

    _require_agreement(trace.posterior, stan_draws)
    yield compare("superior", ours, stans)


def _run_stan(stan_python: str, survey: superior.Survey, posterior: Any) -> dict[str, np.ndarray]:
    """Stan's draws of the scalar parameters, its `divergent__` flags, and its `seconds`."""
    job = {
        "data": _stan_data(survey),
        "start": _stan_start(posterior),
        "names": _scalars(posterior),
        "tune": STAN_TUNE,
        "draws": DRAWS,
    }
    with tempfile.TemporaryDirectory() as folder:
        job_file = Path(folder, "job.json")
        job_file.write_text(json.dumps(job))
        result_file = Path(folder, "result.npz")
        script = Path(__file__).with_name("run_stan.py")
        command = [stan_python, str(script), str(job_file), str(result_file)]
        ran = subprocess.run(command, capture_output=True, text=True)
        if ran.returncode:
            sys.exit(f"pystan failed; it needs g++ on Linux or macOS:\n{ran.stderr[-1500:]}")
        return dict(np.load(result_file))


def _stan_data(survey: superior.Survey) -> dict[str, Any]:
    codes = {name: (code + 1).tolist() for name, code in survey.codes().items()}  # Stan starts at 1
    return codes | {
        "n": len(survey.catches),
        "years": len(survey.years),
        "sites": len(survey.sites),
        "streams": len(survey.streams),
        "effort": survey.effort.to_numpy().tolist(),
        "since_treatment": survey.catches["since_treatment"].tolist(),
        "log_catch": survey.catches["log_catch"].tolist(),
    }


def _stan_start(posterior: Any) -> dict[str, Any]:
    """Our posterior mean, which spares Stan a search from its default starts."""
    mean = posterior.mean(["chain", "draw"])
    vectors = ["logit_metamorphosis", "site_scale", "site_sd", "treatment_effect"]
    start = {name: mean[name].to_numpy() for name in _scalars(posterior) + vectors}

    larvae, juveniles = np.split(mean["initial_young"].to_numpy(), [21])
    start["initial_larvae"] = larvae.reshape(3, 7).T  # by age and habitat
    start["initial_juveniles"] = juveniles
    start["score"] = (mean["deviation"] / mean["recruitment_sd"]).to_numpy()
    return {name: value.tolist() for name, value in start.items()}


def _require_agreement(posterior: Any, stan_draws: list[dict[str, np.ndarray]]) -> None:
    """Stop if a posterior mean differs from Stan's by five Monte Carlo errors."""
    gaps = []  # in posterior SDs
    errors = []
    for name in _scalars(posterior):
        ours = posterior[name].to_numpy()
        stans = np.concatenate([draws[name] for draws in stan_draws])
        gaps.append(abs(stans.mean() - ours.mean()) / ours.std())
        errors.append(np.sqrt(1 / az.ess(ours) + 1 / az.ess(stans)))
    worst = np.max(np.divide(gaps, errors))
    divergences = sum(draws["divergent__"].sum() for draws in stan_draws)
    print(f"  means differ by at most {max(gaps):.2f} SD, or {worst:.1f} Monte Carlo errors")
    print(f"  Stan had {divergences:.0f} divergences")
    if worst > 5:
        sys.exit("Stan's posterior disagrees with ours")


def bench_sibship() -> Rows:
    design = sibship.Design(group_size=100, patches_sampled=10, share=0.5)
    dataset = sibship.simulate(design, np.random.default_rng(1))
    names = list(
        sibship.fit(dataset, design.priors).index.drop(["groups", "recruits"])
    )  # this also compiles
    model = reference.reference_model(dataset, design.priors)
    compiled = nutpie.compile_pymc_model(model, var_names=names)

    tune = reference._TUNING_DRAWS
    rng = np.random.default_rng(1)
    ours = []
    printed = []
    for seed in range(1, PRINTED_ROUNDS + 1):
        # One fit of ours is over in a moment, so a round has ten.
        fits = [sibship.fit(dataset, design.priors, seed=rng).loc[names] for _ in range(10)]
        ess = np.sum([fit["ess"] for fit in fits], axis=0)
        ours.append(Timing(ess, sum(fit["seconds"].iloc[0] for fit in fits)))

        start = time.process_time()
        chain = nutpie.sample(
            compiled, draws=DRAWS, tune=tune, chains=1, seed=seed, progress_bar=False
        )
        seconds = time.process_time() - start
        printed.append(Timing(_ess(chain.posterior, names), seconds))
        print(f"sibship: a chain as printed takes {seconds:.0f} core-seconds", flush=True)
    yield compare("sibship", ours, printed)

    results = sibship.study(sibship.scenarios(), 5, runner=Runner(1, progress=False))
    all_fits = results.query("parameter == 'dispersal'")  # one row a fit
    converged = all_fits["converged"].sum()
    print(f"  {converged} of {len(all_fits)} fits over all scenarios converged")
    yield Row("sibship_core_seconds_a_converged_fit", all_fits["seconds"].sum() / converged)
