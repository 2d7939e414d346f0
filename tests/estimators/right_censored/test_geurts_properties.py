"""What must not change `adjusted_ranks` and `nelson_aalen`, and what both must refuse."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from survnb import DataError, adjusted_ranks, nelson_aalen


def hazard_table(*columns, **options):
    return nelson_aalen(*columns, **options).table


both = pytest.mark.parametrize("estimate", [adjusted_ranks, hazard_table])
seeds = pytest.mark.parametrize("seed", range(8))


def sample(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 40)
    return rng.integers(1, 12, size).astype(float), rng.random(size) < 0.7, rng


@both
@seeds
def test_row_order_counts_and_the_unit_of_time_change_nothing(estimate, seed):
    time, event, rng = sample(seed)
    expected, order = estimate(time, event), rng.permutation(time.size)
    assert_allclose(estimate(time[order], event[order]), expected)
    counts = np.append(1, rng.integers(0, 4, time.size - 1))
    repeated = estimate(time.repeat(counts), event.repeat(counts))
    assert_allclose(estimate(time, event, counts=counts), repeated)
    for unit in [1e-150, 1 / 365.25, 1e150]:
        scaled = estimate(time * unit * (1 + 1e-15 * rng.normal(size=time.size)), event)
        assert_allclose(scaled.assign(time=scaled["time"] / unit), expected)


@seeds
def test_a_harmless_entry_and_the_scale_of_weights_change_nothing(seed):
    time, event, rng = sample(seed)
    entry, weights = rng.random(time.size), rng.uniform(0.1, 5, time.size)
    assert_allclose(hazard_table(time, event, entry=entry), hazard_table(time, event))
    columns = ["cumulative_hazard", "hazard_error"]
    usual = hazard_table(time, event, weights=weights)[columns]
    for scale in [1e-40, 1e40]:
        assert_allclose(hazard_table(time, event, weights=weights * scale)[columns], usual)


@both
@pytest.mark.parametrize("kind", ["float32", "int16", "Int64", "Float64", "object"])
def test_any_kind_of_column_is_read(estimate, kind):
    time, event, _ = sample(0)
    columns = pd.Series(time).astype(kind), pd.Series(event, dtype="boolean")
    assert_allclose(estimate(*columns), estimate(time.tolist(), event.tolist()))


@both
@pytest.mark.parametrize("writeable", [True, False])
def test_the_callers_arrays_are_left_alone(estimate, writeable):
    time, event, rng = sample(0)
    given = {"time": time, "event": event, "counts": rng.integers(0, 3, time.size) + 0.0}
    before = {name: values.copy() for name, values in given.items()}
    for values in given.values():
        values.flags.writeable = writeable
    estimate(time, event)
    estimate(**given)
    for name, values in given.items():
        assert_array_equal(values, before[name])
        assert values.flags.writeable == writeable


@both
@pytest.mark.parametrize(
    ("arguments", "text", "rows"),
    [
        ({"time": []}, "no rows", ()),
        ({"time": [1, np.nan]}, "position 1", (1,)),
        ({"time": [np.inf, 1]}, "position 0", (0,)),
        ({"time": [1, -1, -2]}, "position 1", (1, 2)),
        ({"time": [1, 2], "event": [1]}, "position 1", (1,)),
        ({"time": [1, 2], "event": [1, 2]}, "event_value", (1,)),
        ({"time": [1, 2], "counts": [1, 0.5]}, "whole numbers", (1,)),
        ({"time": [1, 2], "counts": [0, 0]}, "all zero", ()),
    ],
)
def test_bad_input_is_refused(estimate, arguments, text, rows):
    with pytest.raises(DataError, match=text) as caught:
        estimate(**arguments)
    assert caught.value.rows == rows


@pytest.mark.parametrize(
    ("arguments", "total"),
    [
        ({"time": [3]}, 1),
        ({"time": [0]}, 1),
        ({"time": [3], "event": [0]}, 0),
        ({"time": [3], "weights": [2.5]}, 1),
        ({"time": [3, 4], "event": [0, 0], "weights": [1, 2]}, 0),
        ({"time": [3] * 50}, 1),
        ({"time": [1, 2, 3]}, 11 / 6),
        ({"time": [1e-150, 1e150]}, 3 / 2),
        ({"time": [1, 2, 2], "counts": [1e15, 0, 1e15]}, 3 / 2),
        ({"time": [1, 2], "weights": [1e-50, 1e50]}, 1),
        ({"time": [1, 2], "weights": [1e50, 1e-50]}, 2),
    ],
)
@pytest.mark.filterwarnings("ignore:.*fewer than 3 units remain")
def test_every_member_of_an_awkward_fit_works(arguments, total):
    fit, last = nelson_aalen(**arguments), max(arguments["time"])
    assert_allclose(fit.cumulative_hazard(last), total)
    assert_allclose(fit.support["mass"].sum(), 1)
    for transform in ["log-log", "plain", "log", "logit", "arcsine"]:
        row = fit.summary([last], transform=transform).iloc[0]
        assert 0 <= row["hazard_lower"] <= total * (1 + 1e-9)
        assert total <= row["hazard_upper"] * (1 + 1e-9)
    assert 0 <= fit.mean(last).value <= last
    assert fit.given(last).cumulative_hazard(last) == 0
    assert "Nelson-Aalen" in repr(fit)
    assert "Nelson-Aalen" in fit._repr_html_()
    fit.plot().figure.canvas.draw()
