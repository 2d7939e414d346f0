"""Warranty charts, in the forms in which they come. Model values are from R's survival 3.5-3."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import survnb as sv

SHIPPED = [1000, 1100, 1200, 1150, 1300, 1400, 1350, 1500, 1600, 1550, 1700, 1800]
RETURNS = [
    [2, 4, 4, 3, 2, 5, 6, 3, 4, 19, 10, 7],
    [1, 7, 7, 8, 5, 7, 9, 4, 9, 7, 13],
    [0, 4, 7, 4, 10, 11, 3, 10, 2, 10],
    [1, 2, 3, 7, 5, 4, 9, 8, 12],
    [1, 3, 7, 6, 7, 6, 3, 14],
    [0, 6, 5, 11, 7, 13, 10],
    [1, 5, 6, 8, 7, 6],
    [3, 2, 7, 8, 7],
    [3, 3, 5, 10],
    [2, 6, 7],
    [5, 11],
    [3],
]
MONTHS = pd.date_range("2025-01-01", periods=13, freq="MS")


def calendar(form="%Y-%m", months=MONTHS):
    names = list(months.strftime(form) if form else months)
    table = pd.DataFrame([[None] * k + row for k, row in enumerate(RETURNS)], columns=names[1:])
    return pd.concat([pd.DataFrame({"Ship month": names[:12], "Shipped": SHIPPED}), table], axis=1)


def by_age(form="{}"):
    table = pd.DataFrame(map(pd.Series, RETURNS)).rename(columns=lambda k: form.format(k + 1))
    return pd.concat([CHART.iloc[:, :2], table], axis=1)


def totalled(chart, label="Total"):
    chart = chart.assign(**{"Total returns": chart.iloc[:, 2:].sum(axis=1)})
    chart.loc[12] = [label, *chart.iloc[:, 1:].sum()]
    return chart


def changed(chart, row, column, value):
    chart = chart.astype(object)
    chart.iloc[row, column] = value
    return chart


CHART = calendar()
ROWS = sv.nevada(CHART)


def test_from_the_chart_to_the_forecast():
    curve = sv.turnbull("left", "right", counts="counts", data=ROWS)
    model = sv.fit_distribution(curve)
    found = [curve.units, 1 - curve.survival(12), *map(float, model.parameters.values())]
    assert_allclose(found, [16_650, 0.07324351, 1.54137440, 64.100994], rtol=1e-7)
    forecasts = [model.forecast(3, limit=limit)["expected"][0] for limit in (None, 12)]
    assert_allclose(forecasts, [345.696, 285.884], rtol=0, atol=5e-4)


FORMS = {
    **{
        str(form): calendar(form)
        for form in [None, "%b-%y", "%B %Y", "%m/%Y", "%Y%m", "%d/%m/%Y", "%m/%d/%Y", "%b", "%y-%b"]
    },
    "month ends": calendar(None, MONTHS + pd.offsets.MonthEnd()),
    "periods": calendar(None, MONTHS.to_period()),
    "numbered periods": calendar(None, range(1, 14)),
    "periods from 40": calendar(None, range(40, 53)),
    "an index": CHART.set_index("Ship month"),
    "an unnamed index": CHART.set_index("Ship month").rename_axis(None),
    "newest first": CHART.iloc[::-1, [0, 1, *range(13, 1, -1)]],
    "zeros for blanks": CHART.fillna(0),
    "blanks for zeros": CHART.replace(0, np.nan),
    "dashes": CHART.astype(object).fillna("-"),
    "text": CHART.astype(str),
    "a dictionary": CHART.to_dict("list"),
    "months to come": CHART.assign(**{"2026-02": np.nan, "2026-03": np.nan}),
    "an empty first month": CHART.assign(**{"2025-01": np.nan}),
    "notes": CHART.assign(Notes=["new supplier", *[None] * 11], **{"Unnamed: 15": np.nan}),
    "a blank row": CHART.reindex([*range(6), 99, *range(6, 12)]),
    "totals": totalled(CHART),
    "totals without a label": totalled(CHART, None),
    "ages": by_age(),
    "ages in words": by_age("Month {}"),
    "ages with totals": totalled(by_age("{} MIS"), "Grand Total"),
    "ages with blanks for zeros": by_age().replace(0, np.nan),
    "ages of lots": by_age().assign(**{"Ship month": [f"lot {k}" for k in "ABCDEFGHIJKL"]}),
    "ages of numbered rows": by_age().assign(**{"Ship month": range(1, 13)}),
    "ages alone": by_age().iloc[:, 1:],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_rows(form):
    pd.testing.assert_frame_equal(sv.nevada(FORMS[form]), ROWS)


@pytest.mark.parametrize("name", ["chart.csv", "chart.xlsx"])
def test_files(name, tmp_path):
    path, excel = tmp_path / name, name.endswith("xlsx")
    calendar(None).to_excel(path, index=False) if excel else CHART.to_csv(path, index=False)
    assert sv.nevada(pd.read_excel(path, engine="openpyxl") if excel else pd.read_csv(path)).equals(
        ROWS
    )
    assert sv.nevada(sv.read_table(path)).equals(ROWS)


def test_shipped_is_a_name_or_numbers():
    assert sv.nevada(CHART.rename(columns={"Shipped": "N"}), shipped="n").equals(ROWS)
    assert sv.nevada(CHART.assign(Built=5000), shipped="Shipped").equals(ROWS)
    assert sv.nevada(CHART.drop(columns="Shipped"), shipped=SHIPPED).equals(ROWS)
    assert sv.nevada(totalled(CHART).drop(columns="Shipped"), shipped=SHIPPED).equals(ROWS)
    with pytest.raises(sv.DataError, match="each of the 12"):
        sv.nevada(CHART.drop(columns="Shipped"), shipped=[1, 2])


def test_the_newest_shipment_is_running_at_age_zero():
    chart = CHART.copy()
    chart.loc[12] = ["2026-01", 2000, *[np.nan] * 12]
    assert_array_equal(sv.nevada(chart).query("left == 0"), [[0, 1, 22], [0, np.inf, 2000]])


def test_ages_may_be_several_months_apart():
    rows = sv.nevada({"Sold": [50, 60], 3: [1, 2], 6: [4, None]})
    assert_array_equal(rows, [[0, 3, 3], [3, 6, 4], [3, np.inf, 58], [6, np.inf, 45]])


@pytest.mark.parametrize(
    ("chart", "words"),
    [
        (np.ones((3, 3)), "must be a table"),
        (CHART.iloc[:0], "shipped|no shipments"),
        (pd.DataFrame({"hours": [1, 2], "status": [1, 0]}), "No column"),
        (CHART.drop(columns="Shipped"), "units shipped"),
        (CHART.assign(Sold=SHIPPED), "'Shipped', 'Sold'"),
        (CHART.drop(columns="Ship month"), "month of shipment"),
        (changed(CHART, 3, 0, "Avril"), "month of shipment"),
        (CHART.drop(columns="2025-06"), "consecutive"),
        (calendar(None, pd.date_range("2025-01-06", periods=13, freq="7D")), "consecutive"),
        (CHART.rename(columns={"2026-01": "Janvier"}), "'Janvier' holds numbers"),
        (by_age().assign(**{"after month 12": 1}), "'after month 12' holds numbers"),
        (CHART.drop(columns="2025-02"), "earlier returns are not known"),
        (changed(CHART, 5, 2, 1), "before it was shipped"),
        (changed(CHART, 0, 4, 0.5), "whole numbers"),
        (changed(CHART, 0, 4, -1), "whole numbers"),
        (changed(CHART, 0, 4, "?"), "whole numbers"),
        (changed(CHART, 0, 1, None), "shipped is blank"),
        (changed(CHART, 0, 1, 50), "only 50 units"),
        (totalled(CHART).drop(index=4), "do not add up"),
        (changed(totalled(CHART), 2, -1, 99), "running sum"),
        (CHART.assign(**{"2026-02": 0}), "leave them blank"),
        (by_age().fillna(0), "leave them blank"),
        (by_age().iloc[:, 1:].fillna(0), "leave them blank"),
        (by_age().iloc[:, 1:].replace(0, np.nan), "might mean that too"),
        (by_age().drop(columns="1"), "start with the first month"),
        (CHART.set_axis(by_age().columns, axis=1), "starts later"),
    ],
)
def test_a_chart_that_cannot_be_read_surely_is_refused(chart, words):
    with pytest.raises(sv.DataError, match=words):
        sv.nevada(chart)


def test_blanks_after_cover_has_ended_are_not_survival():
    chart = CHART.copy()
    for row in range(6):
        chart.iloc[row, row + 8 :] = np.nan
    with pytest.warns(sv.EstimateWarning, match="limit=6"):
        rows = sv.nevada(chart)
    assert rows["left"].max() == 6 and rows["counts"].sum() == 16_650


def test_doubtful_cells_are_warned_of():
    with pytest.warns(sv.EstimateWarning, match="Blanks in the row '2025-03'"):
        sv.nevada(changed(CHART, 2, slice(9, None), None))
    with pytest.warns(sv.EstimateWarning, match="running sums"):
        sv.nevada(CHART.iloc[:, :2].join(CHART.iloc[:, 2:].astype(float).cumsum(axis=1)))


def test_returns_in_the_month_of_shipment_move_the_ages_by_half():
    chart = {"Month": ["Jan", "Feb"], "Sold": [50, 60], "Jan": [1, None], "Feb": [4, 2]}
    with pytest.warns(sv.EstimateWarning, match="from its middle"):
        rows = sv.nevada(chart)
    assert_array_equal(rows, [[0, 0.5, 3], [0.5, 1.5, 4], [0.5, np.inf, 58], [1.5, np.inf, 45]])
