from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from scipy import special, stats

from lampreylib import sibship
from lampreylib.replicates import Runner
from lampreylib.sibship import _fit, _model, reference
from lampreylib.sibship._fast import exposure_moves, printed, recruitment_moves, sampler
from lampreylib.tables import InputError

CHAIN = sibship.network_from_links([("a", "b"), ("b", "c")], covariate=[-1, 0, 1], area=[1, 2, 1])
SAMPLES = pd.DataFrame({"patch": list("acab"), "year": [1, 1, 2, 2], "share": 0.5, "capture_probability": 0.3})
CAPTURES = [
    (0, 1, "f", 2),
    (2, 2, "f", 1),
    (0, 1, "g", 1),
    (1, 1, "h", 2),
    (3, 2, "h", 1),
    (1, 1, "i", 1),
    (1, 1, "j", 1),
]
TINY = sibship.Dataset(
    pd.DataFrame(CAPTURES, columns=["sample", "age", "group", "count"]), SAMPLES.rename_axis("sample"), CHAIN
)


def test_two_patches_against_the_closed_form():
    chances = sibship.network_from_links([(1, 2)]).transitions(0.3, 0.2, [(np.log(2), np.ones((2, 2)))])
    stay = (1 + np.exp(-2 * 0.6)) / 2
    np.testing.assert_allclose(chances[0], [stay * np.exp(-0.2), (1 - stay) * np.exp(-0.2), 1 - np.exp(-0.2)])


@given(st.lists(st.floats(0, 3), min_size=9, max_size=9), st.floats(0.01, 10))
def test_any_network_conserves_fish_and_matches_its_jump_expansion(links, dispersal):
    network = replace(CHAIN, links=pd.DataFrame(np.reshape(links, (3, 3))))
    np.testing.assert_allclose(network.transitions(dispersal, [0.1, 0.5, 2]).sum(axis=1), 1)
    rate, jumps = network._jumps()
    mixture = np.tensordot(stats.poisson.pmf(range(len(jumps)), dispersal * rate), jumps, 1)
    np.testing.assert_allclose(mixture, network.transitions(dispersal)[:-1, :-1], atol=1e-8)


def test_simulated_means_follow_equation_5():
    design = sibship.Design(group_size=20, groups=60_000, density_effect=0, patches_sampled=3, network=CHAIN)
    home, fish = _model.simulate_population(design, CHAIN, np.random.default_rng(1))
    expected = (20 * np.exp(0.5 * CHAIN.covariate + 0.5**2 / 2))[:, None] * CHAIN.transitions(0.3)[:-1, :-1]
    for age in range(3):
        np.testing.assert_allclose(
            [fish[age, home == h].mean(axis=0) for h in range(3)], expected, rtol=0.03, atol=0.02
        )
        expected = expected @ CHAIN.transitions(0.3, 0.2)[:-1, :-1]


def test_simulated_crowding_and_catch_follow_equations_1_3_and_7():
    design = sibship.Design(1e6, 3, 0.5, capture_sd=0, size_sd=0, groups=12, years=1, network=CHAIN)
    home, fish = _model.simulate_population(design, CHAIN, np.random.default_rng(1))
    crowding = np.array([(home == h).sum() / area for h, area in enumerate([1, 2, 1])])
    np.testing.assert_allclose(fish[0].sum(axis=1), 1e6 * np.exp(0.5 * (home - 1) - 0.3 * crowding[home]), atol=1)
    even = replace(design, environment_effect=0, density_effect=0)
    catch = sibship.simulate(even, np.random.default_rng(1)).captures["count"].sum()
    assert catch == pytest.approx(12e6 * 0.5 * 0.3, rel=0.01)


def test_only_groups_caught_at_age_one_enter_and_zeros_start_at_birth():
    dataset = sibship.simulate(sibship.Design(), np.random.default_rng(2))
    assert (dataset.captures.groupby("group")["age"].min() == 1).all()
    full = dataset.with_zeros()
    assert full.groupby("group").size().equals(5 * (4 - dataset.cohorts().sort_index()))
    assert full["count"].sum() == dataset.captures["count"].sum()


def importance_sample(add_missed, sd, size=400_000):
    """Posterior means for TINY by weighting draws from the prior, with nothing shared with the sampler."""
    rng, slots = np.random.default_rng(0), 60 if add_missed else 5
    a, env, dd = rng.normal([[np.log(10)], [0.5], [-0.3]], sd, (3, size))
    size_sd, capture_sd = (stats.truncnorm.rvs(-m / sd, np.inf, m, sd, size, random_state=rng) for m in (0.5, 0.1))
    q, mortality = 10 * rng.random(size) ** 3, 5 * rng.random(size) ** 2  # denser near zero, and weighted back
    groups = rng.integers(5, slots + 1, size)
    log_weight = np.log(q ** (2 / 3) * mortality**0.5) + special.gammaln(groups) - special.gammaln(groups - 4)
    home, alive = rng.integers(0, 3, (size, slots), np.int8), np.arange(slots) < groups[:, None]
    density = np.stack([((home == h) & alive).sum(axis=1) for h in range(3)], axis=1) / CHAIN.area
    log_size = np.take_along_axis(a[:, None] + env[:, None] * CHAIN.covariate + dd[:, None] * density, home, 1)
    fish = np.exp(log_size + size_sd[:, None] * rng.standard_normal((size, slots), np.float32)) * alive
    rates, axes = np.linalg.eigh(CHAIN.intensity(1)[:-1, :-1])
    counts = TINY.with_zeros().pivot(index="sample", columns="group", values="count").to_numpy()
    for i, (patch, age) in enumerate([(0, 1), (2, 1), (0, 2), (1, 2)]):
        moved = np.maximum(np.exp(np.outer(q * age, rates)) * axes[patch] @ axes.T, 1e-300)
        caught = (
            0.5 * special.expit(special.logit(0.3) + capture_sd * rng.normal(size=size)) * np.exp(mortality * (1 - age))
        )
        mean = fish * np.take_along_axis(moved, home, 1) * caught[:, None]
        log_weight += np.log(mean[:, :5]) @ counts[i] - mean[:, : 5 if age > 1 else slots].sum(axis=1)
    return np.average(
        [a, env, dd, size_sd, q, mortality, capture_sd, groups], axis=1, weights=special.softmax(log_weight)
    )


@pytest.mark.parametrize("add_missed", [False, True])
def test_sampler_against_importance_sampling(add_missed):
    data = _fit.prepare(TINY, sibship.Priors(10), add_missed)._replace(prior_sd=np.full(7, 0.3))
    state, draws = _fit.first_state(data, np.random.default_rng(1)), np.empty((40_000, 8))
    for part, tuning in [(draws[:1000], True), (draws, False)]:
        sampler.run(data, state, data.counts.sum(axis=(0, 1)), part, 3, tuning, 1)
    gaps = (draws.mean(axis=0) - importance_sample(add_missed, 0.3)) / draws.std(axis=0)
    assert np.abs(gaps[: 7 + add_missed]).max() < 0.15, gaps


@njit
def trade_only(data, state, count):
    np.random.seed(1)  # noqa: NPY002  (Numba's own generator)
    exposure_moves.start_exposures(data, state)
    log_sizes = np.empty(count)
    for i in range(count):
        recruitment_moves.trade_size_for_capture(data, state, 0.0)
        log_sizes[i] = state.theta[0]
    return log_sizes


def test_trading_size_for_capture_against_quadrature():
    """Along that line the likelihood is flat, so log size follows its prior and that of the log capture chances."""
    data = _fit.prepare(TINY, sibship.Priors(10), False)
    state = _fit.first_state(data, np.random.default_rng(1))
    state.theta[6], state.steps[0, 0] = 1.5, 0.8
    start, sizes = state.theta[0], state.size.copy()
    shift = np.linspace(-8, 3, 5001)
    capture = special.expit(special.logit(0.3) + state.capture_deviation) * np.exp(shift[:, None])
    shift, capture = shift[(capture < 1).all(axis=1)], capture[(capture < 1).all(axis=1)]
    weight = (stats.norm.pdf(special.logit(capture), special.logit(0.3), 1.5) / (1 - capture)).prod(axis=1)
    weight *= stats.norm.pdf(start - shift, np.log(10), 5)
    draws = trade_only(data, state, 100_000)
    assert draws.mean() == pytest.approx(np.average(start - shift, weights=weight), abs=0.02)
    np.testing.assert_allclose(state.size, sizes * np.exp(draws[-1] - start))
    np.testing.assert_allclose(state.efficiency[0], 0.5 * special.expit(special.logit(0.3) + state.capture_deviation))


def test_no_two_arrays_of_a_chain_lie_close_enough_to_change_its_rounding():
    data = _fit.prepare(TINY, sibship.Priors(), False)
    arrays = [a for a in (*data, *_fit.first_state(data, np.random.default_rng(1))) if isinstance(a, np.ndarray)]
    starts, ends = np.array(sorted(map(np.lib.array_utils.byte_bounds, arrays))).T
    assert (starts[1:] - ends[:-1]).min() >= 256  # four vectors of eight numbers


def test_printed_model_has_the_poisson_likelihood_of_equations_5_and_8():
    model = reference.reference_model(TINY, sibship.Priors())
    values = {"log_size": 2.0, "environment_effect": 0.4, "density_effect": -0.2, "size_sd": 0.5, "capture_sd": 0.1}
    values |= {"dispersal": 0.7, "mortality": 0.3, "deviation": np.zeros((5, 1)), "capture_deviation": np.zeros(4)}
    values["log_spawning"] = np.random.default_rng(1).normal(size=(5, 3))
    mean = (
        model["catch"]
        .owner.inputs[-1]
        .eval({model[k]: v for k, v in values.items()}, mode="FAST_COMPILE", on_unused_input="ignore")
    )
    spawning = special.softmax(values["log_spawning"], axis=1)
    young = (
        spawning
        * np.exp(2 + 0.4 * CHAIN.covariate - 0.2 * spawning.sum(axis=0) / CHAIN.area)
        @ CHAIN.transitions(0.7)[:3, :3]
    )
    older = young @ CHAIN.transitions(0.7, 0.3)[:3, :3]
    expected = 0.15 * np.column_stack([young[:, 0], young[:, 2], older[:, 0], older[:, 1]])
    np.testing.assert_allclose(mean, expected, atol=1e-9)


def test_compiled_twin_of_the_printed_model_against_pymc():
    dataset = sibship.simulate(
        sibship.Design(groups=4, patches_sampled=2, years=2, network=CHAIN), np.random.default_rng(1)
    )
    model, (data, size) = reference.reference_model(dataset, sibship.Priors()), printed.pack(dataset, sibship.Priors())
    both = model.compile_fn([model.logp(), model.dlogp()], inputs=model.value_vars, mode="FAST_COMPILE")
    shapes, offsets = {name: value.shape for name, value in model.initial_point().items()}, []
    for x in np.random.default_rng(2).normal(-0.5, 0.5, (3, size)):
        parts = np.split(x, np.cumsum([np.prod(shape, dtype=int) for shape in shapes.values()]))
        logp, dlogp = both(
            {name: part.reshape(shape) for (name, shape), part in zip(shapes.items(), parts, strict=False)}
        )
        gradient = np.empty(size)
        offsets.append(printed.log_density(x, data, gradient) - logp)
        np.testing.assert_allclose(gradient, dlogp, rtol=1e-6, atol=1e-7)
    assert np.ptp(offsets) < 1e-6


def test_the_twins_quick_exponential_and_shared_logarithm_against_numpy():
    values = np.linspace(-100, 100, 2001)
    expected = np.exp(values)
    printed._exp(values)
    np.testing.assert_allclose(values, expected, rtol=1e-12)
    rng = np.random.default_rng(3)
    for least, most in [(-25, -20), (20, 25), (-3, 3)]:  # one product of all these means would leave a float's range
        counts, means = rng.poisson(2, 500).astype(float), 10 ** rng.uniform(least, most, 500)
        assert printed._catches(counts, means.copy()) == pytest.approx(counts @ np.log(means + 1e-30), rel=1e-12)


def test_truth_is_recovered_at_high_effort_and_failures_are_kept():
    designs = {"rich": sibship.Design(500, 10, 1.0), "empty": sibship.Design(group_size=0.01)}
    results = sibship.study(designs, 2, runner=Runner(1, progress=False))
    rich = results.query("scenario == 'rich' and parameter != 'groups'")
    assert rich["converged"].all() and ((rich["mean"] - rich["truth"]).abs() < 3.5 * rich["sd"]).all()
    np.testing.assert_allclose(rich["truth"] * (1 + rich["error"] / 100), rich["mean"])
    assert sibship.score(results).loc[("empty", "dispersal"), ["fits", "failed"]].tolist() == [0, 2]


def test_user_tables(write):
    files = [
        TINY.captures.to_csv(index=False),
        SAMPLES.to_csv(index_label="sample"),
        "patch\na\nb\nc",
        "from,to\na,b\nb,c",
    ]
    paths = [write(text, f"{n}.csv") for n, text in enumerate(files)]
    dataset = sibship.read_dataset(*paths)
    np.testing.assert_array_equal(dataset._arrays()[0], TINY._arrays()[0])
    assert dataset.network.links.to_numpy().tolist() == [[0, 1, 0], [0, 0, 1], [0, 0, 0]]
    with pytest.raises(InputError, match="row 9: this age contradicts"):
        sibship.read_dataset(write(files[0] + "3,1,f,1\n"), *paths[1:])


def test_space_padded_colony_file_with_inferred_parents(write):
    text = (
        "OffspringID   FatherID   MotherID   ClusterIndex\n  L1   *1   #1   1\n  L2   *1   #1   1\n  L3   *1   #2   1\n"
    )
    larvae = write("id,site,lat,long\nL1,A,44,-79\nL2,A,44,-79\nL3,B,45,-79\n")
    table = sibship.read_pedigrees([write(text, "creek.age2.BestConfig")], larvae)
    assert table.groupby("group").size().tolist() == [2, 1] and set(table["age"]) == {2}
    assert sibship.togetherness(table).tolist() == pytest.approx([1, 1 / 3, 1 / 3], abs=0.04)


def test_duffins_creek(field_records):
    folder = field_records / "duffins-creek"
    larvae = sibship.read_pedigrees(sorted(folder.glob("best.config*")), folder / "database_v2.txt")
    assert (len(larvae), larvae["group"].nunique(), larvae["site"].nunique()) == (214, 58, 6)
