"""Life tables: the seven factors, their standard errors, and the ends of the table."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from survnb import DataError, kaplan_meier, life_table, life_table_from_counts

# Twenty units enter (2, 4]. Four die, at 3.2 on average, and six are lost, at 2.7.
FACTORS = {
    "deaths-first": 16 / 20,
    "losses-first": 10 / 14,
    "adjusted": 13 / 17,
    "joint-risk": 0.5**0.4,
    "constant-hazard": np.exp(-4 / 14.5),
    "age-adjusted": 11.5 / 15.5,
    "geometric": (10 / 14) ** 0.75 * (16 / 20) ** 0.25,
}
methods = pytest.mark.parametrize("method", FACTORS)


def random_rows(seed, size=60):
    rng = np.random.default_rng(seed)
    return rng.integers(1, 25, size) / 2, rng.random(size) < 0.6


@pytest.fixture
def table_465():
    counts = {"deaths": [3, 5, 4, 10, 9, 6, 15], "losses": [0, 20, 0, 0, 12, 0, 16]}
    return life_table_from_counts([0, 1, 1.7, 2, 3, 3.6, 4, 5], **counts, method="deaths-first")


@methods
def test_the_seven_factors(method):
    rows = {"time": [3, 3.4, 2.7, 9], "event": [1, 1, 0, 1], "counts": [2, 2, 6, 10]}
    records = life_table(**rows, edges=[2, 4], method=method)
    ages = {"mean_death_time": [3.2], "mean_loss_time": [2.7]}
    counts = life_table_from_counts(
        [2, 4], deaths=[4], losses=[6], entering=20, method=method, **ages
    )
    assert records.survival(4) == pytest.approx(FACTORS[method])
    pd.testing.assert_frame_equal(records.table, counts.table)
    assert_allclose(counts.table.iloc[0, -2:], [4 * 36 / 30**2, 6 * 11 / (3 * 30**2)])


@methods
def test_standard_errors_match_the_spread_of_the_estimates(method):
    life, limit = np.random.default_rng(0).exponential([[[1.5]], [[2.0]]], (2, 600, 300))
    rows = zip(np.minimum(life, limit), life <= limit, strict=True)
    fits = [life_table(time, event, edges=[0, 0.5, 1], method=method) for time, event in rows]
    errors, spread = (
        [fit.standard_error(1) for fit in fits],
        np.std([fit.survival(1) for fit in fits]),
    )
    assert np.mean(errors) == pytest.approx(spread, rel=3 / np.sqrt(2 * 600))


def test_standard_errors_by_hand():
    def relative_variance(method, **ages):
        fit = life_table_from_counts(
            [0, 1], deaths=[4], losses=[6], entering=20, method=method, **ages
        )
        return (fit.standard_error(1) / fit.survival(1)) ** 2

    ages = {"mean_death_time": 0.6, "mean_loss_time": 0.35}
    assert relative_variance("adjusted") == pytest.approx(4 / (17 * 13))
    assert relative_variance("constant-hazard", **ages) == pytest.approx(4 / 14.5**2)
    assert relative_variance("geometric", **ages) == pytest.approx(4 / (15.5 * 11.5))
    assert relative_variance("joint-risk") == pytest.approx(0.16 / 20 + np.log(2) ** 2 * 0.24 / 10)


def test_the_share_of_losses_stays_between_the_bounds():
    for method in ("age-adjusted", "geometric"):
        early = life_table(["0.1", "0.9+", "2"], edges=[0, 1], method=method)
        late = life_table(["0.9", "0.1+", "2"], edges=[0, 1], method=method)
        assert_allclose([early.survival(1), late.survival(1)], [2 / 3, 1 / 2])


@pytest.mark.parametrize("seed", range(5))
def test_the_product_limit_is_bracketed_and_is_the_limit(seed):
    time, event = random_rows(seed)
    exact, edges = kaplan_meier(time, event), [0, 3, 7, 11]
    order = ["losses-first", "joint-risk", "adjusted", "deaths-first"]
    values = [life_table(time, event, edges=edges, method=m).survival(edges) for m in order]
    assert np.all(np.diff(values, axis=0) >= 0)
    assert np.all((values[0] <= exact.survival(edges)) & (exact.survival(edges) <= values[-1]))
    fine = life_table(time, event, edges=np.arange(24) / 2, method="deaths-first")
    assert_allclose(fine.summary(edges), exact.summary(edges).drop(columns="at_risk"))
    for ours, theirs in [(fine, exact), (fine.given(3), exact.given(3))]:
        first, second = ours.mean(11, undetermined="upper"), theirs.mean(11)
        assert_allclose([first.value, first.standard_error], [second.value, second.standard_error])


def test_table_465(table_465):
    assert_array_equal(table_465.table["entering"], [100, 97, 72, 68, 58, 37, 31])
    assert table_465.mean(5).value == pytest.approx(3.7578, abs=5e-5)
    assert np.isnan(table_465.survival(2.5))
    assert_allclose(table_465.bounds(2.5), [0.92 * 58 / 72, 0.92 * 68 / 72])
    with pytest.raises(DataError, match="`limit` of at most 5"):
        table_465.mean()


def test_given_keeps_the_table_and_the_trapezoid_rule(table_465):
    later = table_465.given(4)
    assert later.mean(5).value == pytest.approx(4 + (1 + 16 / 31) / 2)
    assert later.standard_error(5) ** 2 == pytest.approx(16 * 15 / 31**3)
    assert later.table["survival"].tolist() == [16 / 31]
    assert table_465.given(5).bounds(6) == (0, 1)
    with pytest.raises(DataError, match="undetermined"):
        table_465.given(2.5)


def test_times_on_an_edge():
    time, edges = [0, 0.1 + 0.2, 0.3, 0.6], [0, 0.3, 0.6]
    assert life_table(time, edges=edges).table["deaths"].tolist() == [3, 1]
    left = life_table([*time, 0.7 - 0.4], edges=edges, closed="left")
    assert left.table["deaths"].tolist() == [1, 3]
    assert_allclose(left.survival(edges), [1, 4 / 5, 1 / 5])


@methods
def test_intervals_that_nobody_enters(method):
    lost = life_table(["0.5", "1.5+"], edges=[0, 1, 2, 3], method=method)
    assert lost.survival(2) == lost.survival(1) > 0
    assert np.isnan([lost.survival(3), *lost.table.iloc[2, 5:]]).all()
    assert lost.support.iloc[-1, :2].tolist() == [2, np.inf]
    dead = life_table([0, 0], edges=[0, 1, 2], method=method)
    assert_array_equal(dead.table[["survival", "standard_error"]], 0)
    assert dead.mean().value == 0.5


@methods
def test_an_open_last_interval(method):
    time, event = random_rows(0)
    closed, open_ = (
        life_table(time, event, edges=[0, 4, 8, *end], method=method) for end in ([], [np.inf])
    )
    assert_array_equal(open_.support, closed.support)
    assert open_.table[["deaths", "losses"]].sum().sum() == 60


@methods
def test_order_counts_units_and_groups(method):
    (time, event), edges = random_rows(1), np.array([0, 3, 7, 11])
    counts = np.arange(60) % 3
    expected = life_table(time, event, edges=edges, counts=counts, method=method).table.iloc[:, 2:]
    rows = {
        "t": np.repeat(time, counts)[::-1],
        "e": np.repeat(event, counts)[::-1],
        "g": ["x"] * 60,
    }
    for unit in (1, 1 / 365.25, 1e150, 1e-150):
        data = rows | {"t": rows["t"] * unit}
        fits = life_table("t", "e", edges=edges / (1 / unit), by="g", data=data, method=method)
        table = fits["x"].table
        table[table.filter(like="hazard").columns] *= unit
        assert_allclose(table.iloc[:, 2:], expected)


def test_the_forms_of_entering():
    data = pd.DataFrame({"n": [20, 10], "d": [4, 3], "w": [6, 7]})
    tables = [
        life_table_from_counts(
            [0, 1, 2], deaths="d", losses="w", entering=entering, data=data
        ).table
        for entering in (None, 20, "n", [20, 10])
    ]
    for table in tables:
        assert_allclose(table["survival"], [13 / 17, 13 / 17 * 3.5 / 6.5])


@pytest.mark.parametrize(
    ("change", "text", "rows"),
    [
        ({"edges": [0, 1]}, "one more value", ()),
        ({"edges": 3}, "list of times", ()),
        ({"edges": [0, 2, 2]}, "must increase", (2,)),
        ({"edges": [0, np.inf, np.inf]}, "must increase", (2,)),
        ({"edges": [0, np.nan, 2]}, "missing", (1,)),
        ({"edges": [-1, 1, 2]}, "negative", (0,)),
        ({"deaths": [4, 0.5]}, "whole numbers", (1,)),
        ({"losses": [6, -1]}, "negative", (1,)),
        ({"losses": [6]}, "rows", (1,)),
        ({"losses": None}, "required", ()),
        ({"deaths": [0, 0], "losses": 0}, "all zero", ()),
        ({"entering": 12}, "must not exceed", (1,)),
        ({"entering": [20, 11]}, "expected=10", (1,)),
        ({"method": "p1"}, "must be one of", ()),
        ({"method": "geometric"}, "needs `mean_death_time`", ()),
        ({"method": "geometric", "mean_death_time": [0.5, 0.5]}, "lie in its interval", (1,)),
        ({"method": "geometric", "mean_death_time": [np.nan, 1.5]}, "lie in its interval", (0,)),
    ],
)
def test_bad_counts(change, text, rows):
    with pytest.raises(DataError, match=text) as caught:
        life_table_from_counts(**{"edges": [0, 1, 2], "deaths": [4, 3], "losses": [6, 2]} | change)
    assert caught.value.rows == rows


def test_a_time_before_the_first_edge_is_refused():
    with pytest.raises(DataError, match="position 1"):
        life_table([3, 1], edges=[2, 4])


def test_the_plotted_boxes(table_465):
    boxes = table_465.plot(level=None).collections[0].get_paths()
    assert_allclose(boxes[1].vertices[:4], [[1, 0.97], [1.7, 0.97], [1.7, 0.92], [1, 0.92]])
