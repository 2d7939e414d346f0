"""`renewal`: cutting an event log into lifetimes, dates, groups and the bootstrap."""

import datetime
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survnb import DataError, EstimateWarning, renewal, vardi

NAMES = {"unit": "unit", "failure": "failure", "start": "start", "end": "end"}


def simulate(units, seed, discrete=True):
    """Return a shuffled log with unequal windows, and the four samples cut from it by loops."""
    rng, rows, samples = np.random.default_rng(seed), [], ([], [], [], [])
    for unit in range(units):
        start, gaps = int(rng.integers(150, 250)), rng.gamma(3, 3, 80)
        end, times = (
            start + int(rng.integers(3, 25)),
            np.cumsum(np.ceil(gaps) if discrete else gaps),
        )
        seen = [time for time in times if start < time <= end]
        rows += [(f"u{unit}", time, start, end) for time in seen or [np.nan]]
        if seen:
            samples[0].extend(np.diff(seen))
            samples[1].append(seen[0] - start)
            samples[2].append(end + discrete - seen[-1])
        else:
            samples[3].append(end - start + discrete)
    return pd.DataFrame(rows, columns=list(NAMES)).sample(frac=1, random_state=0), samples


def lifetimes(fit):
    table, kinds = fit.table, ("complete", "first", "last", "empty")
    return [np.repeat(table.time, table[kind]).tolist() for kind in kinds]


@pytest.mark.parametrize("discrete", [True, False])
def test_it_is_vardi_on_the_four_samples(discrete):
    log, samples = simulate(150, 0, discrete)
    before = log.copy()
    fit, expected = (
        renewal(**NAMES, data=log, discrete=discrete),
        vardi(*samples, discrete=discrete),
    )
    pd.testing.assert_frame_equal(fit.table, expected.table)
    assert_allclose(fit.mean().upper, expected.mean().upper)
    assert fit.units == 150 and log.equals(before)


def test_the_day_conventions():
    fit = renewal([1, 1, 1, 2, 3], [20, 12, 15, 11, None], start=10, end=20)
    assert lifetimes(fit) == [[3, 5], [1, 2], [1, 10], [11]]
    fit = renewal([1, 1, 1, 2, 3], [20, 12, 15, 11, None], start=10, end=20, discrete=False)
    assert lifetimes(fit) == [[3, 5], [1, 2], [0, 9], [10]]
    assert lifetimes(renewal([1, 1], [-3, None], start=-5, end=0)) == [[], [2], [4], []]


def test_windows_that_start_at_a_failure():
    window = {"start": 0, "end": 10}
    by_flag = renewal([1, 1, 2], [4, 7, None], **window, starts_at_failure=True)
    by_rows = renewal([1, 1, 1, 2], [0, 4, 7, 0], **window)
    assert lifetimes(by_flag) == lifetimes(by_rows) == [[3, 4], [], [4, 11], []]
    pooled = renewal([1, 1, 2, 3], [0, 4, 6, None], **window, starts_at_failure=[1, 1, 0, 0])
    assert lifetimes(pooled) == [[4], [6], [5, 7], [11]]
    with pytest.warns(EstimateWarning, match="make `start` the day before"):
        assert lifetimes(renewal([1, 1, 2, 3], [0, 4, 6, None], **window)) == lifetimes(pooled)


@pytest.mark.parametrize("discrete", [True, False])
def test_windows_that_end_at_a_failure_have_likelihood_4_2(discrete):
    fit = renewal([1, 1, 2, 2], [2, 7, 4, 6], start=0, end=[7, 7, 6, 6], discrete=discrete)
    expected = vardi([5, 2], [2, 4], discrete=discrete)
    assert_allclose(fit.log_likelihood, expected.log_likelihood)
    pd.testing.assert_frame_equal(fit.support, expected.support)


def test_round_off_does_not_push_a_failure_out_of_its_window():
    fit = renewal([1, 1], [0.1, 0.1 + 0.2], start=0, end=0.3, discrete=False)
    assert lifetimes(fit)[2] == [0]


@pytest.mark.parametrize(
    "form",
    [
        lambda dates: dates,
        lambda dates: dates.dt.date,
        lambda dates: dates.dt.strftime("%Y-%m-%d"),
        lambda dates: dates.dt.strftime("%d/%m/%Y"),
        lambda dates: dates.dt.strftime("%d %b %Y"),
        lambda dates: dates.dt.tz_localize("Europe/London"),  # the clocks change in some windows
        lambda dates: dates - pd.Timestamp("2023-01-01"),
    ],
)
def test_dates_give_the_same_fit_as_day_numbers(form):
    log, _ = simulate(60, 1)
    origin = pd.Timestamp("2023-09-01")
    dates = {name: form(origin + pd.to_timedelta(log[name], "D")) for name in list(NAMES)[1:]}
    assert renewal(**NAMES, data=log.assign(**dates)).table.equals(renewal(**NAMES, data=log).table)


@pytest.mark.parametrize("form", [str, pd.Timestamp, np.datetime64, datetime.date.fromisoformat])
@pytest.mark.parametrize("in_table", [True, False])
def test_one_date_for_every_window(form, in_table):
    log = {"car": ["a", "a", "b"], "seen": ["2024-01-01", "2024-03-01", ""]}
    window = {"start": form("2023-12-31"), "end": form("2024-12-31")}
    fit = renewal(*log, **window, data=log) if in_table else renewal(*log.values(), **window)
    assert lifetimes(fit) == [[60], [1], [306], [367]]


def test_times_of_day_need_continuous_time_and_unclear_dates_need_an_order():
    log = (["a", "a"], ["2024-01-02 06:00", "2024-01-04 18:00"])
    window = {"start": "2024-01-01", "end": "2024-01-06"}
    assert lifetimes(renewal(*log, **window, discrete=False)) == [[2.5], [1.25], [1.25], []]
    with pytest.raises(DataError, match="discrete=False"):
        renewal(*log, **window)
    unclear = {"unit": [1], "failure": ["02/02/2024"], "start": "01/02/2024", "end": "03/03/2024"}
    with pytest.raises(DataError, match="day_first"):
        renewal(**unclear)
    assert [lifetimes(renewal(**unclear, day_first=d))[1] for d in (True, False)] == [[1], [31]]


def test_nullable_narrow_and_polars_columns():
    import polars as pl

    log, _ = simulate(40, 2)
    expected = renewal(**NAMES, data=log).table
    forms = [
        log.convert_dtypes(),
        log.astype({"unit": "category", "failure": "float32", "start": "uint8", "end": "int16"}),
        pl.DataFrame(log.to_dict("list")).fill_nan(None),
    ]
    assert all(renewal(**NAMES, data=form).table.equals(expected) for form in forms)


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_extreme_scales(scale):
    log, _ = simulate(30, 3, discrete=False)
    scaled = log.assign(**{name: log[name] * scale for name in list(NAMES)[1:]})
    options = {"discrete": False, "bootstrap": 5, "seed": 0}
    plain, fit = (renewal(**NAMES, data=data, **options).mean() for data in (log, scaled))
    assert_allclose([fit.value / scale, fit.upper / scale], [plain.value, plain.upper])


def test_groups_are_fitted_apart():
    log, _ = simulate(80, 4)
    log["depot"] = np.where(log.start < 200, "north", "south")
    fits = renewal(**NAMES, by="depot", data=log)
    assert list(fits) == ["north", "south"] and fits.name == "depot"
    for label, rows in log.groupby("depot"):
        alone = renewal(**NAMES, data=rows)
        assert fits[label].table.equals(alone.table) and fits[label].units == rows.unit.nunique()


def test_the_bootstrap_refits_whole_windows():
    log, _ = simulate(25, 5)
    fit = renewal(**NAMES, data=log, bootstrap=12, seed=7)
    windows = [rows for _, rows in log.groupby("unit", sort=False)]
    rng, refits, times = np.random.default_rng(7), [], fit.support.left[:-1]
    for _ in range(12):
        drawn = [windows[pick].assign(unit=k) for k, pick in enumerate(rng.integers(25, size=25))]
        refits.append(renewal(**NAMES, data=pd.concat(drawn)))
    curves = [refit.survival(times, undetermined="upper") for refit in refits]
    assert_allclose(fit.standard_error(times), np.std(curves, axis=0, ddof=1), atol=1e-9)
    assert_allclose(fit.mean().standard_error, np.std([r.mean().value for r in refits], ddof=1))
    assert fit.table.equals(renewal(**NAMES, data=log).table)
    assert pickle.loads(pickle.dumps(fit)).mean() == fit.mean()


def test_the_bootstrap_agrees_with_the_information_when_the_model_holds():
    log, _ = simulate(400, 6)
    fits = renewal(**NAMES, data=log), renewal(**NAMES, data=log, bootstrap=200, seed=0)
    errors = [
        [*f.standard_error([5, 10]), f.mean().standard_error, f.given(6).mean().standard_error]
        for f in fits
    ]
    assert_allclose(*errors, rtol=0.2)  # four times the Monte Carlo error of 1/√400


def test_a_resample_with_no_failure_makes_the_mean_unbounded():
    fit = renewal([1, 1, 2], [2, 5, None], start=0, end=9, bootstrap=30, seed=0)
    assert fit.mean().standard_error == np.inf and "30 resamples" in repr(fit)


def test_the_plot_shows_the_fitted_levels():
    with pytest.warns(EstimateWarning, match="reaches 0 at 19, but a unit ran for 22"):
        fit = renewal(**NAMES, data=simulate(40, 8)[0])
    ax = fit.plot(level=None)
    drawn = np.concatenate([line.get_ydata() for line in ax.lines])
    plt.close(ax.figure)
    assert set(fit.survival(fit.support.left[:-1])) <= set(drawn)


@pytest.mark.parametrize(
    ("changes", "text", "rows"),
    [
        ({"failure": [2, 11, None]}, "in its unit's window.*unit='a'", (1,)),
        ({"failure": [-1, 5, None]}, "in its unit's window.*unit='a'", (0,)),
        ({"failure": [2, np.inf, None]}, "finite", (1,)),
        ({"start": [0, 0, 12]}, "later than `start`.*unit='b'", (2,)),
        ({"start": [0, 0, 10]}, "later than `start`.*unit='b'", (2,)),
        ({"failure": [5, 5, None]}, "twice.*unit='a'", (1,)),
        ({"failure": [0.3, 0.1 + 0.2, None], "discrete": False}, "twice.*unit='a'", (1,)),
        ({"failure": [2, 5.5, None]}, "whole numbers", (1,)),
        ({"end": [10, 10, 9.5]}, "whole numbers", (2,)),
        ({"longest": 10}, "`longest`.*unit='b'", (2,)),
        ({"end": [10, 9, 10]}, "the same on all.*unit='a'", (1,)),
        ({"end": [10, 10, None]}, "finite time.*unit='b'", (2,)),
        ({"end": None}, "`end` is required", ()),
        ({"unit": ["a", None, "b"]}, "`unit` must not be missing", (1,)),
        ({"unit": None}, "`unit` is required", ()),
        ({"unit": [], "failure": []}, "no rows", ()),
        ({"failure": [None] * 3}, "Configuration I", ()),
        ({"failure": [2, "soon", None]}, "must hold numbers", (1,)),
        ({"failure": ["2024-01-02", "2024-01-05", None]}, "`start` must hold dates", (0, 1, 2)),
        ({"start": "day 1", "data": {"day 2": [0] * 3}}, "no column 'day 1'", ()),
        ({"failure": [0, 5, None], "starts_at_failure": False}, "the day before", (0,)),
        ({"starts_at_failure": [True, False, False]}, "the same on all.*unit='a'", (1,)),
        ({"by": [1, 2, 2]}, "the same on all.*unit='a'", (1,)),
        ({"by": [1, 1, 2]}, "In group 2: At least one failure", ()),
        ({"bootstrap": 1}, "`bootstrap`", ()),
        ({"bootstrap": 5, "unit": ["a"] * 3}, "two windows", ()),
        ({"seed": "x"}, "`seed`", ()),
    ],
)
def test_a_log_that_cannot_be_right_is_refused(changes, text, rows):
    log = {"unit": ["a", "a", "b"], "failure": [2, 5, None], "start": 0, "end": 10}
    with pytest.raises(DataError, match=text) as caught:
        renewal(**log | changes)
    assert caught.value.rows == rows
