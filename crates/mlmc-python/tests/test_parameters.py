"""Gradients, sweeps, fits and the smooth objective."""

import doctest

import numpy as np
import pytest
from scipy import optimize, stats

import mlmc_rs as mlmc

TIMES = np.array([0.5, 1, 2])
MODEL = {
    "kind": "sde",
    "equations": ["dX = k*(a - X)*dt + 0.3*X*dW"],
    "start": {"X": 1},
    "parameters": {"k": 1, "a": 0.5},
    "horizon": 2,
}
COURSE = {"of": "X", "times": TIMES}


def means(k, a):
    return a + (1 - a) * np.exp(-k * TIMES)


def test_a_gradient_has_the_names_of_its_inputs():
    slopes = mlmc.run({"model": MODEL, "outputs": {"y": {"of": "X", "derivative": ["k", "a"]}}}, eps=1e-3)["y"]
    assert list(slopes.input) == ["k", "a"]
    assert slopes.value == pytest.approx([-np.exp(-2), 1 - np.exp(-2)], abs=4.5e-3)


def test_a_sweep_has_a_column_for_its_parameter():
    result = mlmc.run({"model": MODEL, "outputs": {"y": "X"}, "sweep": {"k": np.linspace(0.5, 2, 4)}}, eps=1e-3)
    frame = result.to_frame()
    assert list(frame["k"]) == list(result["y"].k) == [0.5, 1, 1.5, 2]
    assert frame["value"].to_numpy() == pytest.approx(0.5 + 0.5 * np.exp(-2 * result["y"].k), abs=4.5e-3)


def test_a_fit_has_its_parameters_by_name():
    fit = {"parameters": {"k": {"low": 0}, "a": {}}}
    result = mlmc.run(
        {"model": MODEL, "outputs": {"y": COURSE | {"target": means(1.6, 0.2)}}, "fit": fit}, rel_eps=0.01
    )
    assert [result.fit.k.value, result.fit.a.value] == pytest.approx([1.6, 0.2], rel=0.045)
    assert "data" in result.plot().svg


def test_scipy_fits_around_an_objective():
    course = mlmc.Objective({"model": MODEL, "outputs": {"y": COURSE}}, ["k", "a"], eps=1e-4)
    assert course(course.start) == pytest.approx(course.first["y"].value, abs=1e-12)
    found = optimize.least_squares(lambda point: course(point) - means(1.6, 0.2), course.start, course.gradient)
    assert found.x == pytest.approx([1.6, 0.2], abs=0.02) and found.nfev < 12


def test_an_objective_is_smooth():
    spread = mlmc.Objective({"model": MODEL, "outputs": {"y": {"of": "X", "statistic": "std"}}}, "k", eps=0.003)
    assert np.abs(np.diff([spread(k) for k in np.linspace(0.9, 1.1, 21)], 3)).max() < 1e-5
    assert doctest.testmod(mlmc._objective).failed == 0
    with pytest.raises(ValueError, match="no number"):
        mlmc.Objective({"model": MODEL, "outputs": {"y": "X"}}, "q", eps=0.1)


def test_frozen_laws_are_inputs():
    inputs = [stats.lognorm(0.5), {"name": "count", "law": stats.poisson(3)}]
    outputs = {"size": "x[0]", "count": "count", "both": "y"}
    models = mlmc.Models({"only": lambda x: float(x[0] > 1 and x[1] > 2)}, inputs, outputs=outputs, correlation=0.99)
    result = mlmc.run(models, eps=0.03)
    assert [result[name].value for name in outputs] == pytest.approx([np.exp(0.125), 3, 0.5], abs=0.135)
