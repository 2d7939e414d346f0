"""`vardi` and `length_biased` against definitions, a general optimiser and awkward input."""

import pickle
import tracemalloc
import warnings
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog, minimize
from window_likelihood import factors
from workloads import renewal_windows

from survnb import DataError, EstimateWarning, kaplan_meier, length_biased, vardi

TABLE_1 = ([7, 9, 9, 13, 16, 19, 19], [3, 10], [8, 14], [17])
EXAMPLES = [([2], [2], [1], [2, 2]), ([2], [2], [1], [2]), ([1], [2], [1], [2, 2])]


def optimise(rows, powers, rng):
    """Return the best log-likelihood that SLSQP reaches from three random starts."""

    def loss(f):
        values = np.maximum(rows @ f, 1e-12)
        return -powers @ np.log(values), -(powers / values) @ rows

    size = rows.shape[1]
    options = {
        "jac": True,
        "method": "SLSQP",
        "bounds": [(0, 1)] * size,
        "constraints": {"type": "eq", "fun": lambda f: f.sum() - 1, "jac": np.ones_like},
        "options": {"ftol": 1e-13, "maxiter": 400},
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        ends = [minimize(loss, f, **options).x for f in rng.dirichlet(np.full(size, 3), 3)]
    return max(-loss(np.abs(f) / np.abs(f).sum())[0] for f in ends)


def small_problem(rng, top=7):
    sizes = rng.integers([0, 1, 0, 0], 5)
    return [rng.integers(1, top + 1, size) for size in sizes]


def on_grid(fit, grid):
    return fit.table.set_index("time").mass.reindex(grid, fill_value=0.0).to_numpy()


@pytest.mark.parametrize("seed", range(40))
def test_agrees_with_a_general_optimiser_over_all_of_one_to_m(seed):
    rng = np.random.default_rng(seed)
    samples = small_problem(rng)
    longest = int(np.concatenate(samples).max() + rng.choice([0, 1, 3, 12]))
    grid = np.arange(1.0, longest + 1)
    rows, powers = factors(samples, grid)
    fit = vardi(*samples, longest=longest)
    assert fit.converged
    assert_allclose(powers @ np.log(rows @ on_grid(fit, grid)), fit.log_likelihood, atol=1e-11)
    assert -1e-9 < fit.log_likelihood - optimise(rows, powers, rng) < 1e-7


@pytest.mark.parametrize("seed", range(20))
def test_continuous_time_agrees_with_a_general_optimiser(seed):
    """The grid has the values, points just after them, and points between them."""
    rng = np.random.default_rng(seed)
    samples = small_problem(rng, top=5)
    samples[2] = np.append(samples[2], 3)
    grid = np.sort(np.append(np.arange(0.5, 9.5, 0.5), np.arange(1, 6) + 1e-9))
    fit = vardi(*samples, longest=9, discrete=False)
    assert abs(fit.log_likelihood - optimise(*factors(samples, grid, False), rng)) < 1e-6


def test_identification_agrees_with_linear_programming():
    """A maximum is unique if no other distribution gives each factor the same value."""
    rng, seen, grid = np.random.default_rng(0), set(), np.arange(1.0, 13)
    for _ in range(120):
        samples = small_problem(rng, top=3)
        fit = vardi(*samples, longest=12)
        rows = np.vstack([factors(samples, grid)[0], np.ones(12)])
        same = {"A_eq": rows, "b_eq": rows @ on_grid(fit, grid)}
        direction = rng.normal(size=12)
        width = -linprog(direction, **same).fun - linprog(-direction, **same).fun
        assert fit.identification == ("not unique" if width > 1e-6 else "unique")
        seen.add(fit.identification)
    assert seen == {"unique", "not unique"}


@pytest.mark.parametrize(
    ("windows", "expected"),
    [(1_000, -10127.876605), (10_000, -105598.352993), (100_000, -1069311.282307)],
)
def test_workload_reaches_the_known_maximum(windows, expected):
    samples = renewal_windows(windows)
    outlived = pytest.warns(EstimateWarning, match="reaches 0 at 1,785, but a unit ran for 1,981")
    with outlived if windows == 1_000 else nullcontext():
        fit = vardi(**samples)
    assert_allclose(fit.log_likelihood, expected, rtol=0, atol=1e-6)
    assert fit.converged and fit.optimality_gap <= 1e-8 and fit.iterations <= 30

    # The Kuhn-Tucker conditions again, from the definitions and on every day.
    days = np.arange(1.0, fit.table.time.max() + 500)
    x, y, z, w = (np.bincount(v.astype(int), minlength=days.size + 1)[1:] for v in samples.values())
    f, mean = on_grid(fit, days), fit.mean().value
    survival = np.cumsum(f[::-1])[::-1]
    ways = np.cumsum(survival[::-1])[::-1] + (mean - days @ f)
    of_x, of_yz, of_w = (
        c / np.where(c > 0, v, 1) for c, v in [(x, f), (y + z, survival), (w, ways)]
    )
    gain = of_x + np.cumsum(of_yz) + np.cumsum(np.cumsum(of_w))
    ratio = gain / ((x + z).sum() + (y + w).sum() * days / mean)
    assert ratio.max() < 1 + 1e-8 and of_w.sum() * mean / (y + w).sum() < 1 + 1e-8
    assert_allclose(ratio[f > 0], 1, rtol=1e-8)
    assert np.any((f == 0) & (y + z > 0))


def test_rt_is_far_from_converged_after_two_thousand_steps():
    with pytest.warns(EstimateWarning, match="has not converged"):
        fit = vardi(**renewal_windows(10_000), method="rt", max_iterations=2000)
    assert (fit.converged, fit.iterations, fit.identification) == (False, 2000, "unknown")
    assert fit.optimality_gap > 1e-6 and fit.log_likelihood < -105598.352993
    with pytest.raises(DataError, match="no standard errors"):
        fit.standard_error(500)


@pytest.mark.slow
def test_a_hundred_thousand_distinct_times_fit_in_little_memory():
    samples = renewal_windows(43_000, scale=1e10)
    tracemalloc.start()
    fit = vardi(**samples, discrete=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(fit.table) > 100_000 and fit.converged and fit.iterations < 60
    assert peak < 250e6


def test_the_limit_for_table_1():
    fit = vardi(*TABLE_1)
    assert fit.support.left.tolist() == fit.support.right.tolist() == [7, 9, 13, 16, 19]
    masses = [0.110077, 0.241816, 0.136100, 0.170669, 0.341339]
    assert_allclose(fit.support.mass, masses, rtol=0, atol=5e-7)
    assert_allclose(fit.log_likelihood, -19.202910, rtol=0, atol=5e-7)
    assert_allclose(fit.mean().value, 19.36245, rtol=0, atol=5e-6)
    assert_allclose(fit.mean().value - fit.mean(19).value, 5.4301, rtol=0, atol=5e-5)
    assert fit.mean(np.inf) == fit.mean() and fit.identification == "not attained"
    far = vardi(*TABLE_1, longest=10**12)
    assert_allclose(far.tail, fit.tail, rtol=1e-9)
    assert_allclose(far.mean().standard_error, fit.mean().standard_error, rtol=1e-9)


def test_the_tail_pools_the_last_two_masses_as_section_4_3_advises():
    tail = vardi(*TABLE_1, longest=100).tail
    assert_allclose(tail, [19, 0.3303 + 0.0355, 19 * 0.3303 + 100 * 0.0355], rtol=3e-4)


@pytest.mark.parametrize("method", ["auto", "rt"])
def test_the_three_examples(method):
    fits = [vardi(*samples, method=method) for samples in EXAMPLES]
    assert [fit.identification for fit in fits] == ["not attained", "unique", "not unique"]
    assert_allclose([np.exp(fit.log_likelihood) for fit in fits], [4 / 27, 1 / 4, 1 / 27])
    assert_allclose([fit.mean().value for fit in fits], [3, 2, 3], rtol=1e-6)
    assert_allclose(fits[2].bounds(2), (0, 1 / 2), rtol=1e-6)


@pytest.mark.parametrize("copies", [1, 100_000])
def test_a_mass_whose_slack_also_vanishes_is_exactly_zero(copies):
    fit = vardi(*(np.tile(sample, copies) for sample in EXAMPLES[1]))
    assert (fit.identification, fit.mean().value) == ("unique", 2)
    waits = vardi(first=np.tile([1, 1, 1, 2, 3], copies))
    assert waits.support.left.tolist() == [1, 3]
    assert_allclose(waits.support.mass, [2 / 3, 1 / 3], rtol=1e-12)


@pytest.mark.parametrize("longest", [None, 19, 60, 10**6])
@pytest.mark.parametrize("discrete", [True, False])
def test_rt_climbs_to_the_same_answer(longest, discrete):
    options = {"longest": longest, "discrete": discrete, "keep_steps": True}
    fast, slow = vardi(*TABLE_1, **options), vardi(*TABLE_1, **options, method="rt")
    assert_allclose(slow.table.mass, fast.table.mass, rtol=0, atol=1e-7)
    assert_array_equal(slow.table.mass == 0, fast.table.mass == 0)
    assert_allclose(slow.mean().value, fast.mean().value, rtol=1e-6)
    for fit in (fast, slow):
        assert fit.steps.shape == (fit.iterations + 1, len(fit.table))
        assert_array_equal(fit.steps[-1], fit.table.mass)
    if longest:
        rows, powers = factors(TABLE_1, slow.table.time.to_numpy(), discrete)
        assert np.diff(np.log(slow.steps @ rows.T) @ powers).min() > -1e-12


def test_one_step_of_rt_is_the_printed_one():
    fit = vardi(*TABLE_1, longest=100, method="rt", keep_steps=True)
    t, x, y, z, w = fit.table.to_numpy().T[:5]
    old, new = fit.steps[:2]
    assert_allclose(old, 1 / 11)
    reached, ways = np.triu(np.ones((11, 11))), np.triu(t - t[:, None] + 1)
    r = x + old * ((y + z) / (reached @ old) @ reached + w / (ways @ old) @ ways)  # (2.20)
    mean = t @ new
    assert_allclose(np.sum(r * t / (9 * mean + 3 * t)), 1, rtol=1e-12)  # (2.21)
    assert_allclose(new, r * mean / (9 * mean + 3 * t), rtol=1e-12)  # (2.22)


def test_configuration_two_uses_no_extra_point():
    for method in ("auto", "rt"):
        fit = vardi([2], [1, 1, 1], [1, 1, 1], longest=50, method=method, keep_steps=True)
        assert fit.table.time.tolist() == [1, 2] and fit.identification == "unique"
        assert_allclose(fit.steps.sum(axis=1), 1)
        assert_allclose(fit.support.mass, 1 / 2, rtol=1e-6)
        assert fit.median().value == 1


@pytest.mark.parametrize("method", ["auto", "rt"])
@pytest.mark.parametrize("discrete", [True, False])
@pytest.mark.parametrize("last", [[2, 3, 5, 5], [3, 7], [2, 9]])
def test_it_is_kaplan_meier_without_first_lifetimes_or_empty_windows(method, discrete, last):
    complete, times = [2, 3, 3, 5, 7], np.arange(12)
    fit = vardi(complete, last=last, discrete=discrete, method=method)
    losses = [value - discrete for value in last]
    peer = kaplan_meier(complete + losses, [True] * 5 + [False] * len(last))
    assert_allclose(fit.survival(times), peer.survival(times), atol=1e-7)
    assert_allclose(fit.standard_error(times), peer.standard_error(times), atol=1e-7)
    assert_allclose(fit.mean(6).standard_error, peer.mean(6).standard_error, rtol=1e-6)
    assert (fit.identification == "not unique") == np.isnan(peer.survival(11))
    if fit.identification == "not unique":
        assert np.isnan(fit.tail["expectation"])
        with pytest.raises(DataError, match="`limit`"):
            fit.mean()


def test_empty_windows_without_a_first_lifetime_leave_the_mean_unbounded():
    with pytest.warns(EstimateWarning, match="rises for ever"):
        fit = vardi([2, 3], empty=[9])
    assert (fit.survival(2), fit.identification) == (0.5, "not attained")
    assert_allclose(vardi([2, 3], empty=[9], longest=10**14).log_likelihood, np.log(1 / 4), 1e-5)
    with pytest.raises(DataError, match="do not bound the mean"):
        fit.mean()


def test_first_lifetimes_alone_give_the_decreasing_density_estimate():
    """The least concave majorant of 1, 2 and 6 has slopes 1/3 and 1/12."""
    with pytest.warns(EstimateWarning, match="No lifetime was seen to begin"):
        fit = vardi(first=[1, 2, 6], discrete=False)
    assert_allclose([*fit.survival([1.5, 2, 6]), fit.mean().value], [1, 1 / 4, 0, 3])


@pytest.mark.parametrize(("discrete", "longest"), [(True, 10**4), (False, 5000), (True, None)])
def test_standard_errors_invert_the_observed_information(discrete, longest):
    samples = list(renewal_windows(40, seed=3, scale=300).values())
    samples[2] = samples[2] + (not discrete) * 0.5  # no ties, so each mass has a time of its own
    samples[3] = np.append(samples[3], [700, 800])
    fit = vardi(*samples, discrete=discrete, longest=longest)
    finite = vardi(*samples, discrete=discrete, longest=longest or 10**11)
    grid, f = finite.support.left.to_numpy(), finite.support.mass.to_numpy()
    assert grid[-1] == (longest or 10**11)
    rows, powers = factors(samples, grid + 0.0, discrete)
    rows[sum(map(len, samples[:2])) :][: len(samples[2])] = grid >= samples[2][:, None]
    moves = (np.eye(f.size)[1:] - np.eye(f.size)[0]) * f[1:, None]
    slopes = rows @ moves.T / (rows @ f)[:, None]
    covariance = moves.T @ np.linalg.inv(slopes.T * powers @ slopes) @ moves

    def error(gradient):
        return np.sqrt(gradient @ covariance @ gradient)

    times = grid[:-2]
    assert_allclose(fit.standard_error(times), [error(1.0 * (grid > t)) for t in times], rtol=1e-5)
    assert_allclose(fit.mean().standard_error, error(grid), rtol=1e-5)
    assert_allclose(fit.mean(250).standard_error, error(np.minimum(grid, 250)), rtol=1e-5)
    later = (grid > 200) / f[grid > 200].sum()
    mean = fit.given(100).given(200).mean(method="wald")
    assert_allclose(mean.value, later * grid @ f, rtol=1e-6)
    assert_allclose(mean.standard_error, error(later * (grid - mean.value)), rtol=1e-5)
    assert_allclose(mean.lower * mean.upper, mean.value**2)


@pytest.mark.parametrize("scale", [1e-150, 1 / 365.25, 1e150])
def test_the_unit_of_time_does_not_matter(scale):
    plain = vardi(*TABLE_1, discrete=False)
    fit = vardi(*(np.multiply(sample, scale) for sample in TABLE_1), discrete=False)
    times = np.array([7, 9, 12, 16])
    assert_allclose(fit.survival(times * scale), plain.survival(times))
    assert_allclose(fit.standard_error(times * scale), plain.standard_error(times))
    assert_allclose(
        [fit.mean().value / scale, fit.mean().upper / scale],
        [plain.mean().value, plain.mean().upper],
    )
    assert_allclose(fit.log_likelihood + 2 * np.log(scale), plain.log_likelihood)


def test_near_ties_are_ties():
    samples = ([0.1 + 0.2, 1], (), [0.3])
    assert_allclose(vardi(*samples, discrete=False).survival(0.5), 2 / 3)
    assert len(vardi(*samples, discrete=False, tie_tolerance=0).table) == 3


def read_only(values):
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "form",
    [
        tuple,
        read_only,
        lambda values: np.array(values[::-1], dtype=np.float32),
        lambda values: np.array(values, dtype=np.uint8),
        lambda values: pd.Series(values, dtype="Int64"),
        lambda values: pd.to_timedelta(values, "D"),
    ],
)
def test_every_form_of_column(form):
    samples = [form(sample) for sample in TABLE_1]
    assert vardi(*samples).table.equals(vardi(*TABLE_1).table)
    assert length_biased(*samples[:2]).table.equals(length_biased(*TABLE_1[:2]).table)
    for sample, original in zip(samples, TABLE_1, strict=True):
        assert list(sample) == list(form(original))


@pytest.mark.filterwarnings("ignore:No (window that|lifetime was)", "ignore:The curve reaches 0")
def test_awkward_input_gives_a_certified_result_or_a_data_error():
    rng, fitted = np.random.default_rng(1), 0
    draws = [
        lambda size: rng.integers(1, 3, size),
        lambda size: np.repeat(rng.integers(1, 30, size), rng.choice([1, 2000], size)),
        lambda size: rng.integers(1, 4, size) * 10.0 ** rng.choice([-150, 150, 14]),
        lambda size: 10 ** rng.uniform(-12, 12, size),
        lambda size: 1 + 1e-10 * rng.integers(0, 9, size),
    ]
    for trial in range(400):
        samples = [draws[trial % 5](size) for size in rng.integers(0, rng.choice([2, 9]), 4)]
        top = np.concatenate([*samples, [1]]).max()
        longest = [None, None, top, 3 * top][rng.integers(4)]
        try:
            fit = vardi(*samples, longest=longest, discrete=trial % 10 < 3)
        except DataError:
            continue
        fitted += 1
        assert fit.converged and fit.identification != "unknown"
        assert (fit.support.mass >= 0).all() and abs(fit.table.mass.sum() - 1) < 1e-12
        assert np.isfinite(fit.standard_error(fit.support.left[:-1])).all()
        assert "lifetimes" in repr(fit)
    assert fitted > 250


def test_results_pickle_and_cannot_be_changed():
    fit = vardi(*TABLE_1, keep_steps=True)
    for curve in (fit, fit.given(8), length_biased([1, 2, 4], [3])):
        stored = pickle.dumps(curve)
        assert b"pandas" not in stored and b"scipy" not in stored
        copy = pickle.loads(stored)
        assert copy.mean() == curve.mean() and copy.summary().equals(curve.summary())
    with pytest.raises(ValueError, match="read-only"):
        fit.steps[0, 0] = 1
    with pytest.raises(DataError, match="keep_steps"):
        _ = vardi(*TABLE_1).steps


@pytest.mark.parametrize(
    ("arguments", "text", "rows"),
    [
        ({}, "At least one failure", ()),
        ({"empty": [3, 4], "longest": 9}, "Configuration I", ()),
        ({"complete": [1, 2.5]}, "`complete` must hold whole numbers", (1,)),
        ({"complete": [1e150]}, "discrete=False", (0,)),
        ({"complete": [1], "last": [3, 0]}, "`last` must be positive", (1,)),
        ({"first": [0.0], "discrete": False}, "`first` must be positive", (0,)),
        ({"complete": [1, np.nan]}, "missing", (1,)),
        ({"complete": [-1]}, "negative", (0,)),
        ({"complete": [1], "empty": [np.inf]}, "finite", (0,)),
        ({"complete": [3], "empty": [9, 4, 12], "longest": 8}, "position 0 has empty=9", (0, 2)),
        ({"complete": [3], "last": [8], "longest": 8, "discrete": False}, "`longest`", (0,)),
        ({"complete": [3], "longest": 8.5}, "whole number", ()),
        ({"complete": [3], "longest": -1}, "positive", ()),
        ({"complete": [1e-150, 1e150], "discrete": False}, "within a factor", ()),
        ({"complete": [3], "method": "em"}, "`method`", ()),
        ({"complete": [3], "discrete": "no"}, "`discrete`", ()),
        ({"complete": [3], "tol": 0}, "`tol`", ()),
        ({"complete": [3], "max_iterations": 0}, "`max_iterations`", ()),
    ],
)
def test_bad_input_is_refused(arguments, text, rows):
    with pytest.raises(DataError, match=text) as caught:
        vardi(**arguments)
    assert caught.value.rows == rows


def test_fact_1_solves_its_equations():
    rng = np.random.default_rng(0)
    biased, plain = rng.integers(1, 9, 30), rng.integers(1, 9, 12)
    fit = length_biased(biased, plain)
    t, eta, xi, p = fit.table.to_numpy().T
    assert_array_equal(eta, [np.sum(biased == time) for time in t])
    mean = fit.mean().value
    assert_allclose(np.sum((xi + eta) * t / (12 * mean + 30 * t)), 1, rtol=1e-12)  # (3.5)
    assert_allclose(p, (xi + eta) * mean / (12 * mean + 30 * t), rtol=1e-12)  # (3.4)
    assert_allclose(fit.log_likelihood, xi @ np.log(p) + eta @ np.log(t * p / mean))  # (3.3)


def test_fact_1_with_one_sample_has_the_textbook_errors():
    lengths = np.random.default_rng(0).gamma(4, size=50)
    harmonic, mean = 1 / np.mean(1 / lengths), length_biased(lengths).mean()
    expected = [harmonic, harmonic**2 * np.std(1 / lengths) / np.sqrt(50)]
    assert_allclose([mean.value, mean.standard_error], expected)
    mean = length_biased([], lengths).mean()
    assert_allclose(
        [mean.value, mean.standard_error], [lengths.mean(), lengths.std() / np.sqrt(50)]
    )


def test_fact_1_on_awkward_input():
    for scale in (1e-150, 1.0, 1e150):
        assert_allclose(length_biased([4 * scale], [scale]).support.mass, [2 / 3, 1 / 3])
        assert_allclose(length_biased([scale] * 5).mean().value, scale)
    assert length_biased([1e-14, 1e14], [1.0, 1e13]).converged
    with pytest.raises(DataError, match="no rows"):
        length_biased([])
