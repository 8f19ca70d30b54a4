"""Stand-ins for the effort history and the catches, which are on Dryad but not in the dissertation.

Nothing here reads the chapter's forecasts.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits

from lampreylib.errors import InputError
from lampreylib.superior._data import Survey, make_survey, read_catches, read_effort
from lampreylib.superior._fit import replay
from lampreylib.superior._model import STATES, TACTICS
from lampreylib.tables import lake_name, note, published

YEARS = np.arange(1952, 2020)
# Our names for the rows of Table S1.
NAMES = {
    "u": "recruitment_rate",
    "b": "density_dependence",
    "sd_q": "recruitment_sd",
    "surv_river_logit": "logit_larval_survival",
    "surv_lake_logit": "logit_lake_survival",
    "juv_a2_logit": "logit_second_juvenile_year",
    "p_lotic": "logit_lotic",
    "p_lentic": "logit_lentic",
    "b_weir": "weir_effect",
    "b_smrt": "sterile_male_effect",
    "c_log": "log_tfm_hazard",
    "c_barrier": "barrier_effect",
    "balu_log": "log_bayluscide_hazard",
    "x3_0": "log_initial_adults",
} | dict(
    zip(
        [f"x1a{age}_0{h}" for h in ("inv", "lotic", "lentic") for age in range(1, 8)] + ["x2a1_0", "x2a2_0"],
        STATES,
        strict=False,
    )
)
_MISFIT = 0.1  # log scale: posterior means obey a nonlinear model only roughly
_WOBBLE, _MEMORY = 0.5, 0.7  # SD and lag-1 correlation of log effort about its described shape


def table_s1() -> pd.DataFrame:
    """The published Table S1, under our names.

    Returns
    -------
    DataFrame
        The prior, and the posterior's mean, SD and quantiles, by parameter.
    """
    return published("superior/table_s1").set_index("parameter").loc[list(NAMES)].rename(NAMES)


def _stretch(shape: np.ndarray, mean: float) -> np.ndarray:
    """exp(power × shape) for each row, scaled to a maximum of 1, with the power that gives this mean."""
    below, power = shape - shape.max(axis=1, keepdims=True), np.zeros((len(shape), 1))
    for _ in range(12):  # Newton's method, which cannot overshoot on a convex curve
        values = np.exp(power * below)
        power -= (values.mean(axis=1, keepdims=True) - mean) / (values * below).mean(axis=1, keepdims=True)
    return np.exp(power * below)


def _described_shapes() -> dict[str, pd.Series]:
    """Log effort as the text describes it, in the years when each tactic was in use."""
    tfm, weirs = np.arange(1958, 2020), np.arange(1953, 1980)
    bayluscide = np.r_[1960:1989, 2000:2020]
    return {
        "tfm": pd.Series(0.5 * ((tfm < 1968) | (tfm >= 2010)), tfm),  # peaks early and late
        "bayluscide": pd.Series(1.0 * (bayluscide >= 2010), bayluscide),  # a halt, then a rise in the last decade
        "weirs": pd.Series(np.interp(weirs, [1953, 1957, 1979], [-1, 0, -3]), weirs),  # a peak in 1957, then decline
    }


def flat_effort() -> pd.DataFrame:
    """The dullest effort history that keeps the printed means and dates. Nothing in it is fitted.

    TFM stays at its mean. Weirs and Bayluscide follow the shapes in the text, and barriers are built evenly.

    Returns
    -------
    DataFrame
        By year and tactic, in the chapter's units.
    """
    summary = published("superior/effort_summary").set_index("tactic")
    effort = pd.DataFrame(0.0, pd.Index(YEARS, name="year"), list(TACTICS))
    for tactic, shape in _described_shapes().items():
        mean, most = summary.loc[tactic, ["mean", "maximum"]]
        effort.loc[shape.index, tactic] = (
            mean if tactic == "tfm" else most * _stretch(shape.to_numpy()[None], mean / most)[0]
        )
    effort["barriers"] = summary.at["barriers", "maximum"] * (YEARS[:, None] >= np.linspace(1967, 2014, 18)).mean(
        axis=1
    )
    effort.loc[1991:1996, "sterile_males"] = 1.0
    return effort


def reconstruct_effort(seed: int | None = None) -> tuple[pd.DataFrame, pd.Series]:
    """An effort history under which Table S1's rates and Table S3's deviations give Table S4's adults.

    Penalised least squares: the printed means, maxima and start and stop years hold exactly, each rate may move by its
    posterior SD, and log effort wobbles about the shape that the text describes. With a `seed`, the penalties pull
    toward a random draw from them, which gives another history that fits about as well (randomised maximum likelihood).

    Being fitted to Table S4, it absorbs part of that table's misfit, so it serves only as a sensitivity case.

    Parameters
    ----------
    seed : int
        Seeds the random numbers; the same seed gives the same result.

    Returns
    -------
    tuple[DataFrame, Series]
        The effort, and log adults by year.
    """
    summary, table = published("superior/effort_summary").set_index("tactic"), table_s1()
    target, deviations = (
        published("superior/table_s4")["mean"].to_numpy(),
        published("superior/table_s3")["mean"].to_numpy(),
    )
    free = table.drop([*STATES[:-1], "recruitment_sd", "density_dependence", "barrier_effect"])
    shapes, young = _described_shapes(), table.loc[list(STATES[:-1]), "mean"].to_numpy()
    edges = np.cumsum([len(free), 3, *map(len, shapes.values())])
    rng = np.random.default_rng(seed)
    centre = np.zeros(edges[-1]) if seed is None else rng.normal(size=edges[-1])
    built = np.linspace(1967, 2014, 18) if seed is None else np.r_[1967, rng.uniform(1967, 2014, 16), 2014]
    lags = {tactic: np.subtract.outer(*[shape.index.to_numpy()] * 2) for tactic, shape in shapes.items()}
    roots = {tactic: np.linalg.cholesky(_MEMORY ** np.abs(lag)) for tactic, lag in lags.items()}

    def simulate(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        parameters, ages, *wobbles = np.split(scores, edges[:-1], axis=1)
        values = {name: np.full(len(scores), mean) for name, mean in table["mean"].items()}
        values |= dict(zip(free.index, (free["mean"].to_numpy() + free["sd"].to_numpy() * parameters).T, strict=True))
        values["logit_metamorphosis"] = np.sort([-1.2, 0, 1.2] + ages, axis=1)  # not printed; about our prior
        values |= {
            "initial_young": np.tile(young, (len(scores), 1)),
            "deviation": np.tile(deviations, (len(scores), 1)),
        }
        effort = np.zeros((len(scores), len(YEARS), len(TACTICS)))
        effort[..., 3], effort[..., 4] = (YEARS[:, None] >= built).mean(axis=1), (YEARS >= 1991) & (YEARS <= 1996)
        for (tactic, shape), wobble in zip(shapes.items(), wobbles, strict=True):
            mean = summary.at[tactic, "mean"] / summary.at[tactic, "maximum"]
            log_effort = shape.to_numpy() + _WOBBLE * wobble @ roots[tactic].T
            if tactic == "weirs":
                log_effort = np.minimum(log_effort, log_effort[:, [4]])
            effort[:, shape.index - YEARS[0], TACTICS.index(tactic)] = _stretch(log_effort, mean)
        paired = effort[:, :-1].copy()
        paired[..., [2, 4]] = effort[:, 1:, [2, 4]]  # weirs and sterile males, as in `stand_in_survey`
        return effort, np.log(replay(values, paired)[0] + 1e-9)

    def residuals(scores: np.ndarray) -> np.ndarray:
        return np.hstack([(simulate(scores)[1] - target) / _MISFIT, scores - centre])

    def slopes(scores: np.ndarray) -> np.ndarray:
        values = residuals(np.vstack([scores, scores + 1e-6 * np.eye(len(scores))]))
        return (values[1:] - values[0]).T / 1e-6

    with threadpool_limits(1):
        best = least_squares(lambda x: residuals(x[None])[0], 0.3 * centre, slopes, ftol=1e-6, max_nfev=150).x
    effort, log_adults = simulate(best[None])
    history = pd.DataFrame(effort[0], pd.Index(YEARS, name="year"), list(TACTICS)) * summary["maximum"][list(TACTICS)]
    return history, pd.Series(log_adults[0], YEARS[1:])


def simulate_catches(rng: np.random.Generator) -> pd.DataFrame:
    """Catches at 50 sites in 34 streams, from the scales and SDs of Table S2 and the adults of Table S4.

    Sites 1–27 are weirs, to 1979, and the rest traps, from 1980. Nine of each kind, the reference site 20 among them,
    run throughout; the others for a random span of ten years or more. Sites 19–21 go on to 2019, which joins the two
    eras: the chapter's later catches are only "primarily" from new gear, and Table S4 is as precise in both.

    Table S2 breaks off at site 29, so later SDs are drawn from the earlier ones.
    Treatment effects are not printed: they are Normal(0, 0.2), on 3- to 5-year cycles.
    """
    sites, adults = published("superior/table_s2"), published("superior/table_s4").set_index("year")["mean"]
    effects, cycles, phases = rng.normal(0, 0.2, 34), rng.integers(3, 6, 34), rng.integers(0, 5, 34)
    tables = []
    for i, site in enumerate(sites.itertuples()):
        years = np.arange(1953, 2020 if 18 <= i < 21 else 1980) if i < 27 else np.arange(1980, 2020)
        if not 18 <= i < 36:
            length = rng.integers(10, len(years))
            years = years[rng.integers(0, len(years) - length + 1) :][:length]
        stream = i % 34
        since = np.where(years < 1958, 2, np.minimum((years + phases[stream]) % cycles[stream], 2))
        sd = site.sigma if site.sigma > 0 else rng.choice(sites["sigma"].dropna())
        catch = rng.lognormal(adults[years] + site.scale + effects[stream] * since, sd)
        tables.append(
            pd.DataFrame(
                {
                    "site": str(site.site),
                    "stream": str(stream + 1),
                    "year": years,
                    "catch": catch,
                    "since_treatment": since,
                }
            )
        )
    return pd.concat(tables, ignore_index=True)


def stand_in_survey(seed: int, effort: pd.DataFrame | None = None) -> Survey:
    """Simulated catches, with `flat_effort` unless another is given.

    Table S3 pairs a year's weirs and sterile males with the recruits of that same year, where a `Survey` pairs them
    with the next year's. So here those two efforts stand one year earlier than in `effort`.

    Parameters
    ----------
    seed : int
        Seeds the random numbers; the same seed gives the same result.
    effort : DataFrame
        By year and tactic, in the chapter's units.

    Returns
    -------
    Survey
        Ready for `fit`.
    """
    effort = flat_effort() if effort is None else effort.copy()
    for tactic in effort.columns.intersection(["weirs", "sterile_males"]):
        effort[tactic] = effort[tactic].sort_index().shift(-1, fill_value=0)
    return make_survey(simulate_catches(np.random.default_rng(seed)), effort, "20", printed_maxima())


def printed_maxima() -> pd.Series:
    return published("superior/effort_summary").set_index("tactic")["maximum"]


def choose_survey(catches: Path | None, effort: Path | None, lake: str, seed: int) -> tuple[Survey, str]:
    """Real records where there are any, and stand-ins for the rest.

    Parameters
    ----------
    catches, effort : Path or None
        The tables for `read_catches` and `read_effort`. Only Lake Superior has stand-ins, so another lake needs both.
    lake : str
        The lake whose rows are wanted.
    seed : int
        Which stand-in catches to simulate.

    Returns
    -------
    survey : Survey
    source : {"field", "mixed", "stand-in"}
        "mixed" is real catches with `flat_effort`.
    """
    if not (catches and effort) and lake_name(str(lake)) != "Superior":
        raise InputError(f"lake {lake} needs a data folder with a catch table and an effort table")
    if not catches:
        return stand_in_survey(seed), "stand-in"
    if effort:
        survey = make_survey(read_catches(catches, lake), read_effort(effort, lake))
    else:
        survey = make_survey(read_catches(catches, lake), flat_effort(), maximum=printed_maxima())
        note(catches, "there is no effort table, so Lake Superior's stand-in history is assumed")
    for text in survey.notes:
        note("", text)
    return survey, "field" if effort else "mixed"
