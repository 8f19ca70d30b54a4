"""Stand-ins for the effort history and the catches, which are on Dryad but not in the dissertation.

Nothing here reads the chapter's forecasts.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from lampreylib.errors import InputError
from lampreylib.superior._data import make_survey, read_catches, read_effort
from lampreylib.superior._model import TACTICS
from lampreylib.superior._survey import Survey
from lampreylib.tables import lake_name, match_name, note, published

YEARS = pd.Index(np.arange(1952, 2020), name="year")
EVEN_BARRIERS = np.linspace(1967, 2014, 18)  # the years in which they are built
_STREAMS = 34


def effort_summary() -> pd.DataFrame:
    """The printed `mean` and `maximum` effort, by tactic."""
    return published("superior/effort_summary").set_index("tactic")


def printed_log_adults() -> pd.Series:
    """Table S4's posterior means, by year."""
    return published("superior/table_s4").set_index("year")["mean"]


def stretch(shape: np.ndarray, mean: float) -> np.ndarray:
    """exp(power × shape) for each row, with a maximum of 1 and the power that gives this mean."""
    below_peak = shape - shape.max(axis=1, keepdims=True)
    power = np.zeros((len(shape), 1))
    for _ in range(12):  # Newton's method, which cannot overshoot on a convex curve
        values = np.exp(power * below_peak)
        error = values.mean(axis=1, keepdims=True) - mean
        slope = (values * below_peak).mean(axis=1, keepdims=True)
        power -= error / slope
    return np.exp(power * below_peak)


def described_shapes() -> dict[str, pd.Series]:
    """Log effort as the text describes it, in the years when each tactic was in use."""
    # Peaks early and late.
    tfm = pd.Series(0.5, np.arange(1958, 2020))
    tfm.loc[1968:2009] = 0.0

    # A halt, and then a rise in the last decade.
    bayluscide = pd.Series(0.0, np.r_[1960:1989, 2000:2020])
    bayluscide.loc[2010:] = 1.0

    # A peak in 1957, and then a decline.
    weir_years = np.arange(1953, 1980)
    weirs = pd.Series(np.interp(weir_years, [1953, 1957, 1979], [-1, 0, -3]), weir_years)
    return {"tfm": tfm, "bayluscide": bayluscide, "weirs": weirs}


def share_built(barrier_years: np.ndarray) -> np.ndarray:
    """The share of the barriers that stands in each of `YEARS`."""
    return (YEARS.to_numpy()[:, None] >= barrier_years).mean(axis=1)


def flat_effort() -> pd.DataFrame:
    """The dullest effort history that keeps the printed means and dates. Nothing in it is fitted.

    TFM stays at its mean. Weirs and Bayluscide follow the shapes in the text, and barriers are
    built evenly.

    Returns
    -------
    DataFrame
        By year and tactic, in the chapter's units.
    """
    summary = effort_summary()
    effort = pd.DataFrame(0.0, YEARS.copy(), list(TACTICS))
    for tactic, shape in described_shapes().items():
        mean, maximum = summary.loc[tactic, ["mean", "maximum"]]
        if tactic == "tfm":
            effort.loc[shape.index, tactic] = mean
        else:
            shares = stretch(shape.to_numpy()[None], mean / maximum)[0]
            effort.loc[shape.index, tactic] = maximum * shares
    effort["barriers"] = summary.at["barriers", "maximum"] * share_built(EVEN_BARRIERS)
    effort.loc[1991:1996, "sterile_males"] = 1.0
    return effort


def _years_sampled(site: int, rng: np.random.Generator) -> np.ndarray:
    """The years in which a site, numbered from 1, has a catch.

    Sites 1–27 are weirs, to 1979, and the rest traps, from 1980. Nine of each kind, the reference
    site 20 among them, run throughout; the others for a random span of ten years or more. Sites
    19–21 go on to 2019, which joins the two eras: the chapter's later catches are only "primarily"
    from new gear, and Table S4 is as precise in both.
    """
    if 19 <= site <= 21:
        return np.arange(1953, 2020)
    era = np.arange(1953, 1980) if site <= 27 else np.arange(1980, 2020)
    if 19 <= site <= 36:
        return era
    length = rng.integers(10, len(era))
    begin = rng.integers(0, len(era) - length + 1)
    return era[begin : begin + length]


def simulate_catches(rng: np.random.Generator) -> pd.DataFrame:
    """Catches at 50 sites in 34 streams, from Table S2's scales and SDs and Table S4's adults."""
    sites = published("superior/table_s2")
    log_adults = printed_log_adults()

    # Treatment effects are not printed. Each stream is treated on a cycle of 3 to 5 years.
    effects = rng.normal(0, 0.2, _STREAMS)
    cycles = rng.integers(3, 6, _STREAMS)
    phases = rng.integers(0, 5, _STREAMS)

    tables = []
    for i, site in enumerate(sites.itertuples()):
        years = _years_sampled(i + 1, rng)
        stream = i % _STREAMS
        since_treatment = np.minimum((years + phases[stream]) % cycles[stream], 2)
        since_treatment[years < 1958] = 2  # before TFM
        # Table S2 breaks off at site 29, so later SDs are drawn from the earlier ones.
        sd = site.sigma if site.sigma > 0 else rng.choice(sites["sigma"].dropna())
        expected = log_adults[years] + site.scale + effects[stream] * since_treatment
        columns = {
            "site": str(site.site),
            "stream": str(stream + 1),
            "year": years,
            "catch": rng.lognormal(expected, sd),
            "since_treatment": since_treatment,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _paired_as_in_table_s3(effort: pd.DataFrame) -> pd.DataFrame:
    """A copy with weirs and sterile males one year earlier; `stand_in_survey` says why."""
    effort = effort.copy()
    for tactic in effort.columns.intersection(["weirs", "sterile_males"]):
        effort[tactic] = effort[tactic].sort_index().shift(-1, fill_value=0)
    return effort


def stand_in_survey(seed: int, effort: pd.DataFrame | None = None) -> Survey:
    """Simulated catches, with `flat_effort` unless another is given.

    Table S3 pairs a year's weirs and sterile males with the recruits of that same year, where a
    `Survey` pairs them with the next year's. So here those two efforts stand one year earlier than
    in `effort`.

    Parameters
    ----------
    effort : DataFrame
        By year and tactic, in the chapter's units.
    """
    effort = _paired_as_in_table_s3(flat_effort() if effort is None else effort)
    catches = simulate_catches(np.random.default_rng(seed))
    return make_survey(catches, effort, reference="20", maximum=effort_summary()["maximum"])


def choose_survey(
    catches: Path | None,
    effort: Path | None,
    lake: str,
    seed: int,
    reference: str = "",
    original: bool = False,
) -> tuple[Survey, str]:
    """Real records where there are any, and stand-ins for the rest.

    Parameters
    ----------
    catches, effort : Path or None
        The tables for `read_catches` and `read_effort`. Only Lake Superior has stand-ins, so
        another lake needs both.
    seed : int
        Which stand-in catches to simulate.
    reference : str
        The reference site of real catches, as for `make_survey`.
    original : bool
        Whether the two tables are the chapter's own. They are then cut to 1953–2019, and the effort
        is paired with the recruits as in `stand_in_survey`. If the sites are numbered as in Table
        S2, the reference is by default its site 20.

    Returns
    -------
    survey : Survey
    source : {"field", "mixed", "stand-in"}
        "mixed" is real catches with `flat_effort`, or the chapter's with a reference of our choice.
    """
    if not (catches and effort) and lake_name(str(lake)) != "Superior":
        raise InputError(f"lake {lake} needs a data folder with a catch table and an effort table")
    if not catches:
        return stand_in_survey(seed), "stand-in"

    records = read_catches(catches, lake)
    reference = str(match_name(reference, records["site"].unique()) or reference)
    history = read_effort(effort, lake) if effort else flat_effort()
    if original:
        records = records[records["year"].isin(YEARS[1:])]
        history = _paired_as_in_table_s3(history.reindex(YEARS, fill_value=0))
        if set(records["site"]) == set(published("superior/table_s2")["site"].astype(str)):
            reference = reference or "20"

    maximum = None if effort else effort_summary()["maximum"]
    survey = make_survey(records, history, reference or None, maximum)
    if not effort:
        note(catches, "there is no effort table, so Lake Superior's stand-in history is assumed")
    for text in survey.notes:
        note("", text)
    is_whole = effort and (reference or not original)
    return survey, "field" if is_whole else "mixed"
