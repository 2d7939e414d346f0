"""Johnson's ranks, against their definition as an average over orders of failure."""

from itertools import permutations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from survnb import DataError, adjusted_ranks, kaplan_meier


def test_a_failure_precedes_a_tied_suspension_in_any_row_order():
    for times in permutations(["10", "20+", "20", "30"]):
        table = adjusted_ranks(list(times))
        assert table["time"].tolist() == [10, 20, 30]
        assert table["rank"].tolist() == [1, 2, 3.5]


def test_the_two_examples_of_geurts():
    six = adjusted_ranks([112, 213, 250, 484, 500, 572], list("FSFSSF"))
    assert_allclose(six["rank"], [1, 2.2, 4.6])
    assert_allclose(six.iloc[2][["mean_rank", "benard"]], [4.6 / 7, 4.3 / 6.4])
    ten = adjusted_ranks([9, 13, 30, 35, 55, 75, 92, 120, 127, 139], list("FSSFFSFSFS"))
    assert_allclose(ten["rank"], [1, 2.25, 3.5, 5, 7])
    assert ten["at_risk"].tolist() == [10, 7, 6, 4, 2]


def test_ranks_are_average_places_for_every_pattern_of_six():
    places = np.array(list(permutations(range(1, 7))))
    first_of_the_rest = places == np.minimum.accumulate(places[:, ::-1], axis=1)[:, ::-1]
    for failed in map(np.array, product([False, True], repeat=6)):
        allowed = places[first_of_the_rest[:, failed].all(axis=1)]
        assert_allclose(adjusted_ranks(range(6), failed)["rank"], allowed.mean(axis=0)[failed])


def test_tied_failures_take_successive_ranks():
    assert_allclose(adjusted_ranks(["1+", "2", "2", "2"])["rank"], [1.25, 2.5, 3.75])
    assert adjusted_ranks([5], counts=[3000])["rank"].tolist() == list(range(1, 3001))


def test_mean_ranks_are_the_product_limit_with_one_more_survivor():
    rng = np.random.default_rng(0)
    time, event = rng.exponential(size=5000), rng.random(5000) < 0.6
    table, padded = adjusted_ranks(time, event), kaplan_meier([*time, 99], [*event, False])
    assert_allclose(1 - table["mean_rank"], padded.survival(table["time"]), rtol=1e-9)
    medians = stats.beta.median(table["rank"], 5001 - table["rank"])
    assert_allclose(table["median_rank"], medians, rtol=2e-11)


@pytest.mark.parametrize("rows", [1, 1000])
def test_median_ranks_in_a_vast_sample_are_those_of_a_poisson_process(rows):
    counts = [1200] + [1e15] * rows
    table = adjusted_ranks([1] + [2] * rows, [1] + [0] * rows, counts=counts)
    expected = special.gammaincinv(np.arange(1, 1201), 0.5)
    assert_allclose(table["median_rank"] * sum(counts), expected, rtol=1e-10)


def test_groups_are_ranked_apart():
    data = {"t": [1, 2, 3, 4, 5], "e": [0, 1, 1, 1, 0], "lot": list("abbac")}
    table = adjusted_ranks("t", "e", by="lot", data=data)
    assert table.iloc[:, 0].name == "lot"
    assert table["lot"].tolist() == ["a", "b", "b"]
    assert table["rank"].tolist() == [1.5, 1, 2]


def test_no_failures_give_no_rows():
    table = adjusted_ranks([1, 2], [0, 0])
    assert table.empty
    positions, limits = ["mean_rank", "benard", "median_rank"], ["rank_5", "rank_95", "coverage"]
    assert list(table) == ["time", "at_risk", "rank", *positions, *limits]


def test_more_failures_than_fit_in_a_table_are_refused():
    with pytest.raises(DataError, match=r"`counts` add up to 1e\+15 failures"):
        adjusted_ranks([1], counts=[1e15])


@pytest.mark.parametrize("units", [1, 10, 1500, 2500])
def test_limits_of_a_complete_sample_are_those_of_the_binomial(units):
    table, before = adjusted_ranks(np.arange(units)), np.arange(units)
    assert_allclose(stats.binom.sf(before, units, table["rank_5"]), 0.05, rtol=1e-5)
    assert_allclose(stats.binom.sf(before, units, table["rank_95"]), 0.95, rtol=1e-6)
    assert_allclose(table["coverage"], 0.9, rtol=1e-8)


@pytest.mark.parametrize("rows", [1, 1000])
def test_limits_in_a_vast_sample_are_those_of_a_poisson_process(rows):
    counts = [1200] + [1e15] * rows
    table = adjusted_ranks([1] + [2] * rows, [1] + [0] * rows, counts=counts)
    for name, p in [("rank_5", 0.05), ("rank_95", 0.95)]:
        expected = special.gammaincinv(np.arange(1, 1201), p)
        assert_allclose(table[name] * sum(counts), expected, rtol=1e-7)
    assert_allclose(table["coverage"], 0.9, rtol=1e-6)


def test_limits_at_adjusted_ranks_are_those_of_r():
    six = adjusted_ranks([112, 213, 250, 484, 500, 572], list("FSFSSF"))
    assert_allclose(six["rank_5"], [0.008512445, 0.0784576, 0.3556037], rtol=1e-6)  # qbeta
    assert_allclose(six["rank_95"], [0.3930378, 0.6138051, 0.9046411], rtol=1e-6)


@pytest.mark.parametrize("lost", [1, 40, 1e6, 1e15])
def test_units_lost_before_any_failure_narrow_the_limits_and_the_table_says_so(lost):
    table = adjusted_ranks(range(6), [0, 1, 1, 1, 1, 1], counts=[lost, 1, 1, 1, 1, 1])
    truth = stats.beta(np.arange(1, 6), np.arange(5, 0, -1))  # a complete sample of five
    assert_allclose(
        table["coverage"], truth.cdf(table["rank_95"]) - truth.cdf(table["rank_5"]), rtol=1e-6
    )
    assert all(table["coverage"] < 0.89)


@pytest.mark.parametrize(
    "lost", [[0, 1, 0, 2, 0], [0, 0, 0, 0, 40], [9, 9, 9, 9, 9], [0, 30, 0, 0, 0]]
)
def test_coverage_is_that_of_a_simulated_test(lost):
    """Before each failure, `lost` of the running units are taken off at random."""
    counts = np.column_stack([lost, np.ones(5)]).ravel()
    table = adjusted_ranks(range(10), [0, 1] * 5, counts=counts)
    lives = np.random.default_rng(0).uniform(size=(20_000, int(counts.sum())))
    for taken, row in zip(lost, table.itertuples(), strict=True):
        lives = lives[:, taken:]
        first = lives.min(axis=1)
        lives = lives[lives > first[:, None]].reshape(len(lives), -1)
        assert abs(np.mean((row.rank_5 < first) & (first < row.rank_95)) - row.coverage) < 0.02


def test_coverage_in_a_large_sample_is_that_of_the_exact_beta():
    table = adjusted_ranks([1, 2], [0, 1], counts=[6000, 3000])
    truth = stats.beta(np.arange(1, 3001), np.arange(3000, 0, -1))
    assert_allclose(
        table["coverage"], truth.cdf(table["rank_95"]) - truth.cdf(table["rank_5"]), atol=1e-4
    )
