"""The reduced-sample estimate, against its definition and an exact enumeration."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from survnb import DataError, kaplan_meier, reduced_sample

GRID = np.arange(0, 8.5, 0.5)


def random_rows(seed):
    rng = np.random.default_rng(seed)
    life, limit = rng.integers(0, 12, 30), np.append(rng.integers(0, 9, 29), 8)
    return {"time": np.minimum(life, limit), "event": life <= limit, "limit": limit}, life


@pytest.fixture
def six():
    return reduced_sample(["1", "2", "3+", "4", "5+", "6+"], limit=[2.5, 6, 3, 6, 5, 6])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("unit", [1, 0.1, 1e150, 1e-150])
@pytest.mark.filterwarnings("ignore:This mean runs to the end")
def test_it_follows_its_definition(seed, unit):
    rows, life = random_rows(seed)
    fit = reduced_sample(rows["time"] * unit, rows["event"], limit=rows["limit"] / (1 / unit))
    observable = np.array([np.sum(rows["limit"] >= t) for t in GRID])
    share = np.array([np.mean(life[rows["limit"] >= t] > t) for t in GRID])
    assert_allclose(fit.survival(GRID * unit), share)
    assert_allclose(fit.standard_error(GRID * unit) ** 2, share * (1 - share) / observable)
    # The odd places of the grid are the middles of the flat stretches.
    p, n = share[1::2], observable[1::2]
    early, late = np.minimum.outer(range(8), range(8)), np.maximum.outer(range(8), range(8))
    mean = fit.mean(8 * unit)
    assert mean.value / unit == pytest.approx(p.sum())
    assert (mean.standard_error / unit) ** 2 == pytest.approx(
        np.sum(p[late] * (1 - p[early]) / n[early])
    )


def test_the_mean_is_unbiased_with_the_papers_variance():
    limit, chances = np.array([1, 2, 3, 3]), {0.5: 0.2, 1.5: 0.3, 2.5: 0.1, 9: 0.4}
    lives = np.array(list(product(chances, repeat=4)))
    chance = np.prod(np.vectorize(chances.get)(lives), axis=1)
    fits = [reduced_sample(np.minimum(life, limit), life <= limit, limit=limit) for life in lives]
    means = np.array([fit.mean(3).value for fit in fits])
    p, n = np.array([1, 0.8, 0.8, 0.5, 0.5, 0.4]), np.array([4, 4, 3, 3, 2, 2])  # by half-years
    early, late = np.minimum.outer(range(6), range(6)), np.maximum.outer(range(6), range(6))
    assert chance @ means == pytest.approx(p.sum() / 2)
    variance = np.sum(p[late] * (1 - p[early]) / n[early]) / 4
    assert chance @ (means - p.sum() / 2) ** 2 == pytest.approx(variance)


def test_it_rises_and_is_undetermined_past_the_last_limit(six):
    assert_allclose(
        six.survival([2.5, 2.6, 3, 3.1, 6, 6.1]), [4 / 6, 4 / 5, 4 / 5, 3 / 4, 1 / 3, np.nan]
    )
    assert_allclose(six.bounds(7), [0, 1 / 3])
    assert_allclose(six.table.iloc[3], [3, 5, 4, 4 / 5, np.sqrt(4 / 125)])
    with pytest.raises(DataError, match="`limit`"):
        six.mean()


@pytest.mark.parametrize(
    "member",
    [
        lambda fit: fit.median(),
        lambda fit: fit.quantile(0.1),
        lambda fit: fit.given(1),
        lambda fit: fit.support,
        lambda fit: fit.cumulative_hazard(1),
    ],
)
def test_members_of_a_distribution_are_refused(six, member):
    with pytest.raises(DataError, match="not a distribution"):
        member(six)


def test_the_plotted_line_rises(six):
    points = six.plot(at_risk=True).lines[0].get_xydata()
    assert_allclose(points[points[:, 0] == 2.5, 1][[0, -1]], [4 / 6, 4 / 5])
    assert np.nanmax(points[:, 0]) == 6


@pytest.mark.parametrize("limit", [9, 20, np.inf])
def test_without_losses_it_is_the_product_limit(limit):
    time = [1, 2, 2, 5, 9]
    ours, theirs = reduced_sample(time, limit=limit), kaplan_meier(time)
    assert_allclose(ours.summary([*GRID, 9, 30]), theirs.summary([*GRID, 9, 30]))
    assert_allclose(*([fit.mean().value, fit.mean().standard_error] for fit in (ours, theirs)))


def test_counts_order_and_groups():
    rows, counts = random_rows(0)[0], np.arange(30) % 3
    repeated = {name: np.repeat(column, counts)[::-1] for name, column in rows.items()}
    assert_array_equal(
        reduced_sample(**rows, counts=counts).table, reduced_sample(**repeated).table
    )
    fits = reduced_sample("time", "event", limit="limit", by="arm", data=rows | {"arm": counts})
    alone = reduced_sample(**{name: column[counts == 1] for name, column in rows.items()})
    assert_array_equal(fits[1].table, alone.table)


@pytest.mark.parametrize(
    ("limit", "text"),
    [
        ([3, 1, 4], "must not exceed"),
        ([3, 3, 4], "lost at its `limit`"),
        ([3, np.nan, 4], "missing"),
    ],
)
def test_bad_limits(limit, text):
    with pytest.raises(DataError, match=text) as caught:
        reduced_sample(["1", "2+", "3"], limit=limit)
    assert caught.value.rows == (1,)
