"""`method=` for right-censored data: right values, no false certainty, and clear refusals."""

import pickle

import numpy as np
import pandas as pd
import pytest
from broken import assert_runs
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import survnb as sv
from survnb.methods import interval_ends

METHODS = ["auto", "wald", "likelihood-ratio", "exact"]
GRID = np.arange(0.25, 14, 0.25)


def rows(seed, size=15, entry=False):
    rng = np.random.default_rng(seed)
    time = rng.integers(2, 12, size).astype(float)
    found = {"time": time, "event": rng.random(size) < 0.7}
    return found | ({"entry": np.where(np.arange(size) % 3, 0, time / 2)} if entry else {})


def clopper_pearson(hits, size, level=0.95):
    return np.transpose([stats.binomtest(int(k), size).proportion_ci(level) for k in hits])


COMPLETE = {
    "product": sv.kaplan_meier,
    "hazard": sv.nelson_aalen,
    "reduced": lambda time: sv.reduced_sample(time, limit=20),
    "life table": lambda time: sv.life_table(time, edges=np.arange(0, 15, 0.25)),
}


@pytest.mark.parametrize("name", COMPLETE)
@pytest.mark.parametrize("level", [0.8, 0.95])
def test_without_censoring_exact_is_clopper_pearson(name, level):
    time = rows(0)["time"]
    ours = COMPLETE[name](time).confidence_interval(GRID, level=level, method="exact")
    assert_allclose(ours, clopper_pearson((time > GRID[:, None]).sum(1), 15, level), atol=1e-10)


@pytest.mark.parametrize("name", COMPLETE)
def test_without_censoring_the_likelihood_ratio_is_binomial(name):
    time, t = rows(0)["time"], GRID[GRID < 11]
    alive = (time > t[:, None]).sum(1)
    lower, upper = COMPLETE[name](time).confidence_interval(t, method="likelihood-ratio")
    for limit, solved in ((lower, alive > 0), (upper, alive < 15)):
        loss = stats.binom.logpmf(alive, 15, alive / 15) - stats.binom.logpmf(alive, 15, limit)
        assert_allclose(2 * loss, stats.chi2.ppf(0.95, 1) * solved, atol=1e-6)


def test_an_incidence_is_clopper_pearson_without_censoring_and_the_beta_product_alone():
    time, event = rows(1).values()
    fit = sv.cumulative_incidence(time, 1 + event, censored=[])[2]
    expected = clopper_pearson(((time <= GRID[:, None]) & event).sum(1), 15)
    inside = time.max() > GRID
    assert_allclose(fit.confidence_interval(GRID[inside], method="exact"), expected[:, inside])
    alone = sv.cumulative_incidence(time, 1 * event)[1].confidence_interval(GRID, method="exact")
    product = sv.kaplan_meier(time, event).confidence_interval(GRID, method="exact")
    assert_allclose(alone, 1 - np.array(product)[::-1], atol=1e-10)


def test_under_censoring_exact_is_close_to_draws_of_the_product():
    rng, fit = np.random.default_rng(0), sv.kaplan_meier([1, "2+", "2+", 3, 3, "4+", 5, "6+", 7])
    product = rng.beta(9, 1, 200_000) * rng.beta(5, 2, 200_000)
    drawn = np.quantile(product * rng.beta(3, 1, 200_000), 0.025), np.quantile(product, 0.975)
    assert_allclose(fit.confidence_interval(4.5, method="exact"), drawn, atol=0.005)


@pytest.mark.parametrize("entry", [False, True])
@pytest.mark.parametrize("start", [0, 3])
def test_the_likelihood_ratio_is_that_of_turnbulls_refits(entry, start):
    data, t = rows(2, entry=entry), [3.5, 6, 9.5, 13] + [1] * (start == 0)
    right = np.where(data["event"], data["time"], np.inf)
    fits = sv.kaplan_meier(**data), sv.turnbull(data["time"], right, entry=data.get("entry"))
    ours, refits = (f.given(start).confidence_interval(t, method="likelihood-ratio") for f in fits)
    assert_allclose(ours, refits, atol=2e-4)


def test_twenty_two_units_without_a_failure():
    columns = {"time": [1000], "event": [0], "counts": [22]}
    for fit in (
        sv.kaplan_meier(**columns),
        sv.nelson_aalen(**columns),
        sv.reduced_sample(**columns, limit=1000),
        sv.kaplan_meier([1000] * 22, [0] * 22, weights=7),
        sv.life_table_from_counts([0, 1000], deaths=[0], losses=[0], entering=22),
    ):
        assert_allclose(fit.confidence_interval(1000), (0.8456, 1), atol=5e-5)
        assert fit.confidence_interval(1000, method="wald") == fit.confidence_interval(0) == (1, 1)
        assert_allclose([fit.mean(1000).lower, fit.mean(1000).upper], [845.6, 1000], atol=0.05)


def every_fit(data):
    time, event, weights = data["time"], data["event"], 1 + np.arange(data["time"].size) % 2
    for more in ({}, {"counts": weights}, {"weights": weights}):
        yield from (fit := sv.kaplan_meier(**data, **more), fit.given(1))
        yield from (fit := sv.nelson_aalen(**data, **more), fit.given(1))
        causes = np.append(event * weights, [1, 0])
        yield from sv.cumulative_incidence(np.append(time, [3, 2]), causes).values()
    yield from (fit := sv.life_table(time, event, edges=np.arange(14)), fit.given(1))
    yield sv.reduced_sample(time, event, limit=np.where(event, 12, time))


@pytest.mark.filterwarnings("ignore::survnb.EstimateWarning")
@pytest.mark.parametrize("size", [1, 2, 5, 30])
@pytest.mark.parametrize("seed", range(4))
def test_the_default_is_walds_where_that_has_width_and_never_a_point(seed, size):
    data = rows(seed, size, entry=seed % 2)
    t = GRID[
        max(1, np.min(data.get("entry", 0))) < GRID
    ]  # up to there, survival is 1 by definition
    for fit in every_fit(data):
        auto, wald = (np.array(fit.confidence_interval(t, method=m)) for m in ("auto", "wald"))
        known, wide = ~np.isnan(wald[0]), wald[1] - wald[0] > 1e-6
        assert_array_equal(auto[:, wide], wald[:, wide])
        assert np.all((auto[1] - auto[0])[known] > 1e-3) and np.isnan(auto[:, ~known]).all()
        lower, upper = fit.confidence_interval(t, method="exact")
        assert np.all((lower >= 0) & (lower < upper) & (upper <= 1))
        if isinstance(fit, type(sv.nelson_aalen([1]))):
            hazards = fit.cumulative_hazard_interval(t)
            assert_allclose(np.exp(-np.array(hazards))[::-1], auto, atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_a_quantiles_limits_are_where_the_curves_limits_cross(method, seed):
    fit, t = sv.kaplan_meier(**rows(seed)), np.arange(12)
    after = np.minimum(t + 0.5, fit.table["time"].max())
    lower, upper = fit.confidence_interval(after, method=method)
    for p in (0.1, 0.3, 0.5, 0.7):
        found = fit.quantile(p, method=method)
        reached = (lower <= 1 - p, (upper <= 1 - p) & (upper > 0))
        expected = [t[side][0] if side.any() else np.nan for side in reached]
        assert_array_equal([found.lower, found.upper], expected)


def test_the_first_to_enter_does_not_blur_every_quantile():
    rng = np.random.default_rng(0)
    entry = np.append(0, rng.uniform(0, 2, 299))
    fit = sv.kaplan_meier(entry + 10 * rng.weibull(2, 300), entry=entry)
    assert fit.median() == fit.median(method="wald")
    assert fit.confidence_interval(0.001)[0] > 0.9
    assert_allclose(fit.confidence_interval(0.5, method="exact")[0], 0.025)
    sound = sv.kaplan_meier(entry + 10, 0, entry=entry)
    assert sound.median().lower > 11 and sound.confidence_interval(0.001)[0] > 0.98


def test_a_mean_claims_no_certainty():
    fit = sv.kaplan_meier([1, 2, 3, 10], [0, 0, 0, 1])
    area = 0.025 ** (1 / np.array([4, 3, 2, 1])) @ [1, 1, 1, 7]
    assert_allclose([fit.mean().value, fit.mean().lower, fit.mean().upper], [10, area, np.inf])
    assert fit.mean(method="wald").lower == 10 == fit.mean(10).upper
    assert sv.kaplan_meier([4, 4]).mean(corrected=True).lower < 4
    assert_allclose(fit.given(3).mean(9).lower, 3 + 6 * 0.025)


def test_a_mean_on_few_events_says_so():
    small = sv.kaplan_meier([2, "3+", 5, 7, "8+", 11]).mean()
    assert 'method="exact"' in repr(pickle.loads(pickle.dumps(small)))
    fit = sv.kaplan_meier([8, 10], [1, 0], counts=[2, 98])
    with pytest.warns(sv.EstimateWarning, match=r"few events \(2\)"):
        fit.mean(10)
    exact, limits = fit.mean(10, method="exact"), clopper_pearson([100, 98], 100)
    assert_allclose([exact.lower, exact.upper], limits @ [8, 2])
    assert "\n" not in repr(sv.kaplan_meier(np.arange(30)).mean())


def test_uneven_weights_warn_once_and_name_the_group():
    data = rows(0, 60) | {"weights": np.where(np.arange(60) < 3, 30, 1), "by": np.arange(60) // 30}
    fits = sv.kaplan_meier(**data)
    assert "uneven" in repr(fits[0]) and "uneven" not in repr(fits[1])
    fits.summary(method="wald")
    with pytest.warns(sv.EstimateWarning, match="Group 0: The `weights` are so uneven") as caught:
        fits.summary(), fits.plot(), fits[0].median(), fits[0].confidence_interval(5)
    assert len(caught) == 1


def test_an_equal_precision_band_from_the_first_event_says_so():
    fit = sv.kaplan_meier(np.arange(1, 40))
    assert "later `start`" in repr(sv.confidence_band(fit, method="equal-precision"))
    assert "caution" not in repr(sv.confidence_band(fit, method="equal-precision", start=5))


@pytest.mark.parametrize("method", METHODS)
def test_tables_and_plots_use_the_method(method):
    fits = sv.kaplan_meier(np.tile(np.arange(1.0, 9), 2), by=np.repeat(["a", "b"], 8))
    t = np.arange(0.5, 8)
    expected = np.array(fits["a"].confidence_interval(t, method=method))
    assert_array_equal(fits.summary(t, method=method)[["lower", "upper"]][:8].T, expected)
    band = next(c for c in fits.plot(method=method).collections if c.get_gid() == "band")
    drawn = band.get_paths()[0].vertices[:, 1]
    assert np.abs(expected.reshape(-1, 1) - drawn).min(axis=1).max() < 1e-9


def test_a_method_without_a_meaning_is_refused():
    weighted = sv.kaplan_meier([1, 2, 3], weights=[1, 2, 2])
    incidences = sv.cumulative_incidence([1, 2, 3], [1, 2, 0])
    for call in (weighted.median, weighted.plot, incidences.summary, sv.kaplan_meier([1, 2]).mean):
        with pytest.raises(sv.DataError, match=r'cannot be "likelihood-ratio".*or "exact"'):
            call(method="likelihood-ratio")
    with pytest.raises(sv.DataError, match="`method` must be one of"):
        weighted.summary(method="Exact")


def test_printed_numbers_tell_high_survival_from_one():
    fit = sv.kaplan_meier([1, 2], [1, 0], counts=[6, 199_994])
    shown = repr(sv.Estimate(fit.survival(1), np.nan, *fit.confidence_interval(1)))
    assert shown == "0.99997 (95% interval 0.999933 to 0.999987)"


def test_summary_counts_events_and_losses_on_request():
    time, cause, t = [1, 2, 2, 3, 4, 5], np.array([1, 0, 2, 1, 0, 1]), [0, 2, 4, 9]
    for fit in (sv.kaplan_meier(time, cause > 0), sv.nelson_aalen(time, cause > 0)):
        assert "events" not in fit.summary(t)
        counts = fit.summary(t, events=True)[["events", "censored"]]
        assert_array_equal(counts.T, [[0, 2, 3, 4], [0, 1, 2, 2]])
        assert fit.given(2).summary(t, events=True)["events"].tolist() == [0, 0, 1, 2]
    table = sv.cumulative_incidence(time, cause, by=[0] * 6).summary([4], events=True)
    assert_array_equal(table[["events", "competing", "censored"]], [[2, 1, 2], [1, 2, 2]])


def test_a_life_tables_hazard():
    counts = {"deaths": [4, 0, 5], "losses": [6, 5, 0]}
    table = sv.life_table_from_counts([0, 2, 3, 5], **counts).table
    assert_allclose(table["hazard"], [4 / (2 * 15), 0, 1])
    least, most = clopper_pearson([13], 17)[:, 0]
    expected = [(1 - most) / (1 + most), (1 - least) / (1 + least)]
    assert_allclose(table.loc[0, ["hazard_lower", "hazard_upper"]], expected)
    assert table["hazard_upper"][1] > 0 and table["hazard_upper"][2] == np.inf
    fit = sv.life_table([1, 2, 3, 9], [1, 1, 0, 0], edges=[0, 4], method="constant-hazard")
    assert_allclose(fit.table[["hazard", "hazard_error"]], [[2 / 10, 2**0.5 / 10]])


def test_groups_from_several_columns():
    data = pd.DataFrame(rows(0, 12) | {"arm": ["A", "B"] * 6, "sex": ["f"] * 6 + ["m"] * 6})
    fits = sv.kaplan_meier("time", "event", by=["arm", "sex"], data=data)
    assert "A, f" in repr(fits) and "('A'" not in repr(fits) + fits._repr_html_()
    assert fits.summary([3]).iloc[1, :3].to_dict() == {"arm": "A", "sex": "m", "time": 3}
    assert fits.plot().get_legend().get_texts()[3].get_text() == "B, m"
    causes = sv.cumulative_incidence("time", 1 * data["event"], by=["arm", "sex"], data=data)
    assert list(causes.summary([3]))[:3] == ["arm", "sex", "cause"] and "A, f" in repr(causes)


@pytest.mark.parametrize("name", ["beta_moments", "beta_quantile", "beta_product"])
def test_the_library_runs_the_lessons_beta_product(name):
    assert_runs(getattr(interval_ends, name), lambda: sv.kaplan_meier([2]).confidence_interval(1))


def test_the_lessons_beta_product_takes_series_and_leaves_them_alone():
    columns = {"at_risk": [22, 21], "events": [1, 1], "steps": [0, 2], "left": [22, 20]}
    given = {name: pd.Series(values, index=[7, 3]) for name, values in columns.items()}
    assert_allclose(interval_ends.beta_product(**given), clopper_pearson([22, 20], 22))
    assert {name: values.tolist() for name, values in given.items()} == columns
