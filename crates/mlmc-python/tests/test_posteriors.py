"""The draws and the statistics of a posterior. A normal prior and one datum of 1 with the noise ½ give N(0.8, 0.2)."""

import numpy as np
import pytest

import mlmc_rs as mlmc

PRIOR = [{"name": "m", "kind": "normal", "mean": 0, "std": 1}, {"name": "w", "kind": "uniform", "low": 5, "high": 6}]


def run(**keys):
    return mlmc.run(mlmc.Models({"exact": lambda x: x[0]}, PRIOR, costs=[1], data=[1], noise=0.5, **keys), eps=0.03)


def test_draws_come_by_name_and_chain():
    result = run(draws=64)
    draws = result.draws_by_chain()
    assert list(draws) == ["m", "w"]
    assert all(chains.shape == (16, 4) and chains.dtype == np.float64 for chains in draws.values())
    assert np.array_equal(np.column_stack([draws["m"].ravel(), draws["w"].ravel()]), result.posterior.draws)


def test_quantiles_are_a_curve_and_draws_must_be_asked_for():
    result = run(outputs={"band": {"of": "m", "statistic": "quantile", "level": [0.25, 0.75]}})
    assert result.converged and result["band"].value == pytest.approx([0.4984, 1.1016], abs=4.5 * 0.03)
    with pytest.raises(ValueError, match="no draws"):
        result.draws_by_chain()


def test_an_equation_takes_its_data_as_arrays():
    model = mlmc.SDE("dX/dt = m", start={"X": 0}, horizon=2, parameters={"m": "normal(0, 1)"}, draws=32)
    seen = {"of": "X", "times": np.array([1.0, 2.0]), "data": np.array([np.nan, 2.0]), "noise": 1}
    result = model.run({"seen": seen}, eps=0.03)
    assert result.converged and result["m"].value == pytest.approx(0.8, abs=4.5 * 0.03)
    assert result.draws_by_chain()["m"].shape == (16, 2)
