"""The sampler's moves for one group: its patch, its size and, if it was never caught, its existence."""

# ruff: noqa: NPY002  (inside Numba, np.random is a fast generator of the thread's own, which `sampler.run` seeds)
import numpy as np

from lampreylib.sibship._fast.chain import DENSITY, SIZE_SD, Data, State, accept, expected_log_size, kernel


@kernel
def _crowd(d: Data, s: State, c: int, patch: int, sign: int, hold: float) -> None:
    """Add a group to a patch's density, or take one away, and pass the change on to its neighbours."""
    change = sign * s.theta[DENSITY] / d.area[patch]
    factor = np.exp((1 - hold) * change)
    s.density[c, patch] += sign
    for g in range(s.groups[c]):
        if s.home[c, g] == patch:
            s.deviation[c, g] -= hold * change
            s.size[c, g] *= factor


@kernel
def _approximate(typical: float, total: float, precision: float) -> tuple[float, float]:
    """A normal near the conditional posterior of a deviation x, given the catch expected at x = 0 and the real one.

    The mode solves precision × x + typical × exp(x) = total, here by Winitzki's approximation to Lambert's W.
    """
    level = np.log(typical / precision) + total / precision
    level = level if level > 30 else np.log(1 + np.exp(level))
    lambert = level * (1 - np.log(1 + level) / (2 + level))
    mode = np.log(lambert * precision / typical) if lambert > 0.5 else total / precision - lambert
    return mode, 1.1 / np.sqrt(precision * (1 + lambert))


@kernel
def _resize(d: Data, s: State, c: int, g: int) -> None:
    """Update the deviation of a group that stays in its patch."""
    old, total, precision = s.deviation[c, g], d.totals[c, g], 1 / s.theta[SIZE_SD] ** 2
    catch = s.size[c, g] * s.exposure[0, int(g >= d.caught[c]), c, s.home[c, g]] + 1e-300
    mode, spread = _approximate(catch * np.exp(-old), total, precision)
    score = (old - mode) / spread
    new_score = 0.3 * score + np.sqrt(1 - 0.3**2) * np.random.normal()
    new = mode + spread * new_score
    growth = np.exp(new - old)
    prior = new_score**2 - score**2 + precision * (old**2 - new**2)
    if accept(total * (new - old) - catch * (growth - 1) + prior / 2):
        s.deviation[c, g], s.size[c, g] = new, s.size[c, g] * growth


@kernel
def _weigh(
    d: Data, s: State, c: int, g: int, patch: int, hold: float, value: float, given: bool
) -> tuple[float, float, float]:
    """For putting the homeless group g in a patch: log(posterior ÷ proposal), the deviation and its z-score.

    `value` is the deviation if `given`, and otherwise its z-score under `_approximate`.
    """
    kind, total, precision = int(g >= d.caught[c]), d.totals[c, g], 1 / s.theta[SIZE_SD] ** 2
    expected = expected_log_size(d, s, patch, s.density[c, patch] + 1)
    typical = np.exp(expected) * s.exposure[0, kind, c, patch] + 1e-300
    mode, spread = _approximate(typical, total, precision)
    deviation, score = (value, (value - mode) / spread) if given else (mode + spread * value, value)
    weight = total * (expected + deviation) - typical * np.exp(deviation)
    weight += 0.5 * (score**2 - precision * deviation**2) + np.log(spread / s.theta[SIZE_SD])
    for k in range(d.found[c, g, -1]):
        i = d.found[c, g, k]
        weight += d.counts[c, g, i] * s.log_moved[0, d.age[c, i], patch, d.patch[i]]
    change = s.theta[DENSITY] / d.area[patch]
    growth, push = np.expm1((1 - hold) * change), hold * change
    for other in range(s.groups[c]):
        if s.home[c, other] == patch:
            weight += d.totals[c, other] * (change - push) + precision * push * (s.deviation[c, other] - push / 2)
            weight -= growth * s.size[c, other] * s.exposure[0, int(other >= d.caught[c]), c, patch]
    return weight, deviation, score


@kernel
def _settle(d: Data, s: State, c: int, g: int, patch: int, deviation: float, hold: float) -> None:
    _crowd(d, s, c, patch, 1, hold)
    s.home[c, g], s.deviation[c, g] = patch, deviation
    s.size[c, g] = np.exp(expected_log_size(d, s, patch, s.density[c, patch]) + deviation)


@kernel
def _lift(d: Data, s: State, c: int, g: int, hold: float) -> tuple[int, float, float]:
    """Take a group out of its patch. Returns the patch, and the weight and score of putting it back."""
    patch, s.home[c, g] = s.home[c, g], -1
    _crowd(d, s, c, patch, -1, hold)
    weight, _, score = _weigh(d, s, c, g, patch, hold, s.deviation[c, g], True)
    return patch, weight, score


@kernel
def move_groups(d: Data, s: State, hold: float) -> None:
    patches = len(d.area)
    for c in range(len(s.groups)):
        for g in range(s.groups[c]):
            new, left = 0, np.random.random() - d.proposal[c, g, 0]
            while left > 0 and new < patches - 1:
                new += 1
                left -= d.proposal[c, g, new]
            if new == s.home[c, g]:
                _resize(d, s, c, g)
                continue
            old, old_weight, score = _lift(d, s, c, g, hold)
            weight, deviation, _ = _weigh(d, s, c, g, new, hold, 0.6 * score + 0.8 * np.random.normal(), False)
            if not accept(weight - old_weight + np.log(d.proposal[c, g, old] / d.proposal[c, g, new])):
                new, deviation = old, s.deviation[c, g]
            _settle(d, s, c, g, new, deviation, hold)
        for _ in range(3 * d.caught[c] if d.add_missed else 0):  # the prior on a cohort's N groups is 1 / N
            count, missed = s.groups[c], s.groups[c] - d.caught[c]
            if np.random.random() < 0.5:
                if count < 4 * d.caught[c] + 40:
                    patch, s.home[c, count] = np.random.randint(patches), -1
                    weight, deviation, _ = _weigh(d, s, c, count, patch, hold, np.random.normal(), False)
                    if accept(weight + np.log(count / (missed + 1))):
                        s.groups[c] += 1
                        _settle(d, s, c, count, patch, deviation, hold)
            elif missed:
                g, last = d.caught[c] + np.random.randint(missed), count - 1
                patch, weight, _ = _lift(d, s, c, g, hold)
                if accept(-weight - np.log(last / missed)):
                    s.home[c, g], s.deviation[c, g], s.size[c, g] = (
                        s.home[c, last],
                        s.deviation[c, last],
                        s.size[c, last],
                    )
                    s.groups[c] = last
                else:
                    _settle(d, s, c, g, patch, s.deviation[c, g], hold)
