"""The operating model in plain Python, equation by equation. It is for reading, and for testing the compiled engine."""

from collections.abc import Callable

import numpy as np

from lampreylib.mse._engine import Assessment, Draws, Inputs


def reference_run(
    m: Inputs, draws: Draws, transforming: np.ndarray, rule: Callable[[Assessment], np.ndarray]
) -> np.ndarray:
    """Adults in each year. `transforming[age, unit]` comes from eqs. 4–7."""

    def draw(quantiles: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        return np.interp(uniform, np.linspace(0, 1, len(quantiles)), quantiles)

    years, units = draws.recruitment.shape
    spawning = m.drainage > 0  # everywhere but the lentic units
    larvae = np.zeros((7, units))
    larvae[0] = m.initial_density * m.area
    adults, parasites, waited, history = m.initial_adults, m.initial_adults / m.parasite_survival, np.zeros(units), []
    for year in range(years):
        history.append(adults)

        # Eq. 1: spawners follow drainage and the smell of larvae.
        smell = larvae.sum(axis=0) * spawning
        smell = smell / smell.sum() if smell.sum() > 0 else m.drainage
        spawners = adults * (m.drainage_weight * m.drainage + (1 - m.drainage_weight) * smell)
        budget = m.budget - m.handling @ spawners  # Dawson et al., eq. 10
        for i in np.flatnonzero(m.trap >= 0):  # Dawson et al., eq. 1
            spawners[i] *= 1 - draw(m.trap_removal[m.trap[i]], draws.trapping[year, m.trap[i]])

        # Eq. 2: Ricker recruitment. Eq. A2: a few larvae drift to lentic habitat.
        females = spawners * (1 - m.adult_removal) * m.female_share
        density = np.divide(females, m.area / 100, out=np.zeros(units), where=spawning)
        noise = m.recruitment_sd * draws.recruitment[year]
        larvae[0] += m.alpha * females * np.exp(-m.beta * density + noise) / m.larval_survival
        drifting = m.lentic_outflow * larvae[0] * spawning
        larvae[0] += drifting.sum() * m.settling - drifting

        # Eq. 8: transformers. Eqs. 13 and 14: assess, rank, and treat until the money runs out.
        transformers = (larvae * transforming).sum(axis=0)
        if len(m.schedule):
            treated = m.schedule[year]
        else:
            estimate = transformers * draw(m.assessment_error, draws.assessment[year])
            priority = rule(Assessment(year + 1, estimate[:-1], m.cost[:-1], m.effectiveness[:-1], waited[:-1]))
            treated = np.zeros(units, bool)
            for i in np.argsort(-priority, kind="stable"):
                if m.cost[i] <= budget and priority[i] > -np.inf:
                    treated[i], budget = True, budget - m.cost[i]
        kill = np.where(spawning, draw(m.kill[0], draws.kill[year]), draw(m.kill[1], draws.kill[year])) * treated
        waited = np.where(treated, 1, waited + 1)

        # Eqs. 9 and 10: larvae age. Eq. 12: parasites mature. Eq. 11: transformers enter the lake.
        larvae[1:] = (larvae * (1 - transforming) * (1 - kill) * m.larval_survival)[:-1]
        larvae[0] = 0
        adults = m.parasite_survival * parasites
        parasites = m.transformer_survival * (transformers * (1 - kill)).sum()
    return np.array(history)
