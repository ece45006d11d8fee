import numpy as np
import pytest
from scipy.optimize import curve_fit

import napari_graticule as gr
from napari_graticule import ops

TIME, DOSE = np.linspace(0, 60, 80), np.repeat([0, *np.geomspace(1e-9, 1e-4, 11)], 3)


def logistic(x, bottom, top, ec50, hill):
    return bottom + (top - bottom) / (1 + (ec50 / np.maximum(x, 1e-30)) ** hill)


def single(x, start, plateau, tau):
    return plateau + (start - plateau) * np.exp(-x / tau)


def double(x, start, plateau, fast_fraction, tau_fast, tau_slow):
    parts = fast_fraction * np.exp(-x / tau_fast) + (1 - fast_fraction) * np.exp(-x / tau_slow)
    return plateau + (start - plateau) * parts


def gaussian(x, offset, amplitude, center, sigma):
    return offset + amplitude * np.exp(-((x - center) ** 2) / (2 * sigma**2))


@pytest.mark.parametrize(
    ("model", "function", "x", "truth"),
    [
        ("line", lambda x, a, b: a * x + b, TIME + 9, {"slope": -0.2, "intercept": 3}),
        ("exponential", single, TIME, {"start": 0.2, "plateau": 0.8, "tau": 9}),
        ("exponential", single, TIME, {"start": 9000, "plateau": 400, "tau": 2}),
        (
            "double_exponential",
            double,
            TIME,
            {"start": 0.1, "plateau": 1, "fast_fraction": 0.4, "tau_fast": 1.5, "tau_slow": 15},
        ),
        ("gaussian", gaussian, TIME, {"offset": 50, "amplitude": -30, "center": 47, "sigma": 1.2}),
        ("logistic", logistic, DOSE, {"bottom": 1, "top": 3, "ec50": 2e-7, "hill": 1.3}),
        ("logistic", logistic, DOSE, {"bottom": 5, "top": 90, "ec50": 3e-6, "hill": -0.9}),
    ],
)
def test_parameters_and_errors_are_those_of_scipy_started_at_the_truth(model, function, x, truth):
    clean = function(x, *truth.values())
    y = clean + np.random.default_rng(0).normal(0, 0.01 * np.ptp(clean), len(x))
    values, covariance = curve_fit(function, x, y, list(truth.values()))
    result = ops.fit_curve(gr.Table({"x": x, "y": y}), "x", "y", model)
    row = result.data.iloc[0]
    np.testing.assert_allclose(row[list(truth)], values, rtol=1e-4)
    errors = row[[f"{name}_error" for name in truth]]
    np.testing.assert_allclose(errors, np.sqrt(np.diag(covariance)), rtol=2e-3)
    assert row["r_squared"] == pytest.approx(1 - np.mean((y - function(x, *values)) ** 2) / y.var())
    if "half_time" in row:
        assert function(row["half_time"], *values) == pytest.approx(values[:2].mean(), rel=1e-4)
    assert not result.doubts


def test_each_group_has_its_fit_with_units():
    rows = {"cell": np.repeat(["b", "a"], 80), "time": np.tile(TIME + 100, 2)}
    rows["area"] = np.append(single(TIME, 1, 5, 4), single(TIME, 7, 2, 11))
    rows["area"][5] = np.nan
    table = gr.Table(rows, {"time": "s", "area": "um^2"})
    fits = ops.fit_curve(table, y="area", model="exponential", by="cell")
    np.testing.assert_allclose(fits.data["half_time"], np.log(2) * np.array([11, 4]), rtol=1e-6)
    assert fits.data["count"].tolist() == [80, 79]
    assert [fits.units[name] for name in ("tau_error", "rate", "plateau")] == ["s", "1/s", "um^2"]
    assert ops.fit_curve(table, y="area").units["slope"] == "um^2/s"
    curve = ops.fit_curve(table, y="area", model="exponential", by="cell", output="curve")
    np.testing.assert_allclose(curve.data["fit"], rows["area"], rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "x", "y", "message"),
    [
        ("exponential", TIME[:2], TIME[:2], "fewer than 3 values"),
        ("exponential", TIME, np.ones(80), "do not determine tau"),
        ("exponential", TIME, single(TIME, 0, 1, 150), "end before half"),
        ("logistic", DOSE, logistic(DOSE, 0, 1, 4e-4, 1), "ec50 lies outside"),
    ],
)
def test_a_fit_that_the_data_do_not_bear_is_doubted(model, x, y, message):
    assert message in ops.fit_curve(gr.Table({"x": x, "y": y}), "x", "y", model).doubts[0]


@pytest.mark.parametrize(
    ("header", "unit", "limit"),
    [
        ("dose (nM)", "nM", "0.05 uM"),
        ("dose [µM]", "uM", "0.05 mM"),
        ("dose (ng/ml)", "ng/ml", "50"),
    ],
)
def test_an_ec50_has_the_unit_in_a_sheets_header(tmp_path, header, unit, limit):
    lines = [f"{dose},{dose / (dose + 20)}" for dose in (0, 1, 3, 10, 30, 100, 300)]
    (tmp_path / "sheet.csv").write_text("\n".join([f"{header},y", *lines]), encoding="utf-8")
    sheet = gr.read(tmp_path / "sheet.csv")
    assert list(sheet.data) == sheet.headers == [header, "y"]
    fit = ops.fit_curve(sheet, header, "y", "logistic")
    assert (fit.data["ec50"][0], fit.units["ec50"]) == (pytest.approx(20), unit)
    assert len(ops.filter_rows(sheet, f"dose > {limit}")) == 2


@pytest.mark.parametrize("model", ["exponential", "gaussian", "logistic"])
def test_a_curve_through_noise_is_doubted(model):
    noise = np.random.default_rng(0).normal(size=(20, len(TIME)))
    fits = [ops.fit_curve(gr.Table({"x": TIME, "y": y}), "x", "y", model) for y in noise]
    assert sum(bool(fit.doubts) for fit in fits) >= 18


def test_a_recovery_is_doubted_with_the_frames_before_the_bleach_but_not_for_noise():
    random = np.random.default_rng(0)
    y = np.where(TIME < 8, 1, 0.8 - 0.6 * np.exp(-(TIME - 8) / 6)) + random.normal(0, 0.01, 80)
    assert ops.fit_curve(gr.Table({"x": TIME, "y": y}), "x", "y", "exponential").doubts
    for noise in random.normal(0, 0.2, (20, 80)):
        noisy = gr.Table({"x": TIME, "y": noise - np.exp(-TIME / 10)})
        assert not ops.fit_curve(noisy, "x", "y", "exponential").doubts
