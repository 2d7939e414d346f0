"""Calls that look right, and would give a confident wrong answer if nothing were said."""

import numpy as np
import pandas as pd
import pytest

import survnb as sv
from survnb import DataError, EstimateWarning


@pytest.fixture
def trial():
    rng = np.random.default_rng(0)
    columns = {"time": np.ceil(100 * rng.weibull(1.5, 120)), "status": 1 * (rng.random(120) < 0.7)}
    return pd.DataFrame(columns | {"age": rng.integers(30, 90, 120), "dose": [1, 2, 3] * 40})


@pytest.mark.parametrize("code", [999, 9999, 999.9, -1, -9, -99])
def test_a_code_for_not_known_in_a_covariate_is_questioned(trial, code):
    trial["age"] = np.where(trial.index < 6, code, trial.age)
    with pytest.warns(EstimateWarning, match=f"'age' is {code} on 6 of 120 rows"):
        model = sv.cox("time", "status", covariates=["dose", "age"], data=trial)
    assert "If it means not known" in " ".join(repr(model).split())


@pytest.mark.parametrize("values", [[60, 75, 99], [-1, 0, 1], [-1, 1, 1], [0, 0, 99], [-9, 2, 30]])
def test_real_nines_and_minus_ones_are_not(trial, values):
    spread = np.linspace(0, values[2] - values[1], 120) * (values[0] == -9)
    covariate = np.tile(values, 40) + spread * (np.arange(120) % 3 == 2)
    assert sv.cox(trial.time, trial.status, covariates=covariate)._cautions == ()


@pytest.mark.parametrize("name", ["in_service", "InForce", "susp", "runout", "still_employed"])
def test_a_flag_for_units_that_go_on_is_questioned(name):
    with pytest.warns(EstimateWarning, match="suggests that it marks censoring"):
        sv.kaplan_meier("time", name, data={"time": [1, 2, 3], name: [1, 0, 0]})


@pytest.mark.parametrize("name", ["not_in_service", "failed_in_service", "stillbirth"])
def test_a_flag_for_events_is_not(name):
    fit = sv.kaplan_meier("time", name, data={"time": [1, 2, 3], name: [1, 0, 0]})
    assert fit.survival(1) == pytest.approx(2 / 3)


def test_a_column_is_not_looked_up_as_the_scores_of_a_trend(trial):
    with pytest.raises(DataError, match="a score for each group, not for each row"):
        sv.logrank(trial.time, trial.status, by=trial.dose, trend=trial.dose * 10)
    scores = pd.Series({3: 50, 1: 10, 2: 20})
    test = sv.logrank(trial.time, trial.status, by=trial.dose, trend=scores)
    assert test.table["trend"].tolist() == [10, 20, 50]


@pytest.mark.parametrize(("test", "times"), [(sv.logrank, 1), (sv.turnbull_test, 2)])
def test_pairwise_notices_an_unused_event_column(trial, test, times):
    with pytest.warns(EstimateWarning, match="'status', which holds .* was not used"):
        sv.pairwise(test, *["time"] * times, by="dose", data=trial)


def test_a_forecast_says_whom_it_leaves_out(trial):
    curve = sv.kaplan_meier(trial.time, trial.status)
    with pytest.warns(EstimateWarning, match="leaves out any running unit"):
        sv.fit_distribution(curve.given(50)).forecast(10)
    with pytest.warns(EstimateWarning, match="none is within the `limit` of 0.5"):
        assert sv.fit_distribution(curve).forecast(10, limit=0.5).expected[0] == 0
    burnt_in = sv.kaplan_meier(trial.time, trial.status | (trial.time <= 20)).given(20)
    assert sv.fit_distribution(burnt_in).forecast(10).expected[0] > 0


def test_a_normal_model_says_how_much_of_it_lies_below_zero(trial):
    model = sv.fit_distribution(sv.kaplan_meier(trial.time[:40]), "normal")
    assert f"{1 - model.survival(0):.0%} of the model's lifetimes" in repr(model)
    assert "below 0" not in repr(sv.fit_distribution(sv.kaplan_meier(range(100, 140)), "normal"))


def test_columns_given_to_fit_distribution_lead_to_a_curve(trial):
    with pytest.raises(DataError, match="Make the curve first"):
        sv.fit_distribution(trial.time, trial.status)


def test_shipments_in_another_order_are_refused():
    months = ["2025-01", "2025-02"]
    chart = pd.DataFrame({"month": months, "2025-02": [3, None], "2025-03": [5, 2]})
    sales = pd.Series([100, 900], index=months)
    for table in (chart, chart.set_index("month")):
        assert sv.nevada(table, shipped=sales)["counts"].tolist() == [5, 5, 898, 92]
        with pytest.raises(DataError, match="in another order"):
            sv.nevada(table, shipped=sales[::-1])


def test_a_log_joined_to_itself_is_questioned():
    log = pd.DataFrame({"unit": [1, 1, 1, 2, 2, 3], "age": [2, 5, 9, 3, 8, 4]})
    with pytest.warns(EstimateWarning, match="Every repair is on two or more rows"):
        sv.mean_cumulative("unit", "age", end=10, data=pd.concat([log, log]))
    one_more = sv.mean_cumulative("unit", "age", end=10, data=pd.concat([log, log[:1]]))
    assert "1 at the time of another" in repr(one_more)


def test_likelihood_ratio_limits_that_rounding_would_decide_are_replaced():
    fit = sv.turnbull([0, 1, 2], [2, 3, 4], counts=1e15)
    with pytest.warns(EstimateWarning, match="rounding hides"):
        assert fit.confidence_interval(2, method="likelihood-ratio") == fit.confidence_interval(2)


def test_a_code_among_the_times_is_questioned(trial):
    coded = trial.assign(time=np.where(trial.index < 6, 9999, trial.time))
    with pytest.warns(EstimateWarning, match="'time' is 9999 on 6 of its rows"):
        sv.kaplan_meier("time", "status", data=coded)
    assert sv.kaplan_meier("time", "status", data=coded[6:]).units == 114


def test_groups_made_by_the_outcome_are_questioned(trial):
    with pytest.warns(EstimateWarning, match="the outcome makes the groups"):
        sv.logrank("time", "status", by="status", data=trial)
