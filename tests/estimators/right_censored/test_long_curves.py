"""A long curve is searched in blocks, which must not change what is found."""

import numpy as np
import pytest

import survnb as sv


@pytest.mark.parametrize("p", [0.1, 2**15 / 70_000, 0.95])
def test_quantile_limits_are_where_the_curves_limits_first_fall(p):
    time = np.arange(1.0, 70_001)
    fit = sv.kaplan_meier(time)
    expected = [time[np.argmax(side <= 1 - p)] for side in fit.confidence_interval(time)]
    assert [fit.quantile(p).lower, fit.quantile(p).upper] == expected
