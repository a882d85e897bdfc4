"""What names, branches and formulas mean in a run, against closed forms."""

import math

import numpy as np
import pytest
import sympy

import mlmc_rs as mlmc

ERRORS = 4.5
EPS = 1e-3
x, t, T = sympy.symbols("x t T")


def mean(drift, start=1, output=None, diffusion=0.1, **model):
    return mlmc.SDE(drift, diffusion, start=start, horizon=1, **model).run(output, eps=EPS).value


def near(value):
    return pytest.approx(value, abs=ERRORS * EPS)


@pytest.mark.parametrize(
    "drift, expected",
    [
        (lambda s, time: -s, math.exp(-1)),
        (lambda time, s: -s, math.exp(-1)),
        (lambda s, t: -s, math.exp(-1)),
        (lambda _, s: -s, math.exp(-1)),
        (lambda s: -s, math.exp(-1)),
        (lambda y, _: -y, math.exp(-1)),
        (lambda y, tau=1: -y / tau, math.exp(-1)),
        (lambda time: np.cos(time), 1 + math.sin(1)),
        (lambda _t: np.cos(_t), 1 + math.sin(1)),
        (lambda s, y: np.cos(s), 1 + math.sin(1)),
        (lambda time, horizon: horizon - time, 1.5),
    ],
)
def test_an_argument_is_what_its_name_says(drift, expected):
    assert mean(drift) == near(expected)


def test_a_state_of_a_list_and_an_exit_time_are_known_by_name():
    assert mean(0, start=[1, 2], output=lambda x_1: x_1) == near(2)
    assert mean(1, start=0, output=lambda exit_time: exit_time, diffusion=0, stop="x > 0.5") == near(0.5)
    assert mean(1, start=0, output=lambda stopped: ~stopped, diffusion=0, stop="x > 0.5") == 0


@pytest.mark.parametrize(
    "drift, start, words",
    [
        (lambda t, time: time, 1, "taken already"),
        (lambda time: time, {"t": 1}, "taken already"),
        (lambda dt: dt, 1, "`dt` is not the state"),
        (lambda t, dW: dW, 1, "`dW` is not the state"),
        (lambda s, v: [s, v], {"S": 1, "v": 1}, "the time or `S`"),
        (lambda inf: np.minimum(inf, np.inf), {"inf": 1}, "hides"),
    ],
)
def test_an_ambiguous_name_is_refused(drift, start, words):
    with pytest.raises(mlmc.TraceError, match=words):
        mlmc.SDE(drift, start=start, horizon=1)


@pytest.mark.parametrize(
    "model, expected, words",
    [
        ({"drift": lambda T: -T}, 0, "horizon"),
        ({"drift": lambda t, T: np.cos(t) - T}, math.sin(1), "horizon"),
        ({"drift": 0, "diffusion": sympy.sqrt(2 * T)}, 1, "horizon"),
        ({"drift": 0, "output": lambda T: 3 * T}, 3, "horizon"),
        ({"drift": lambda y, s: s}, 1.5, "read as the time"),
        ({"drift": lambda y, t=0: t}, 1, "keeps its default"),
        ({"drift": lambda t, x=2: x}, 3, "keeps its default"),
    ],
)
def test_a_likely_slip_keeps_its_reading_with_a_warning(model, expected, words):
    with pytest.warns(mlmc.InputWarning, match=words) as caught:
        assert mean(**model) == near(expected)
    assert caught[0].filename == __file__


def test_the_horizon_in_its_usual_places_gives_no_warning():
    halfway = {"middle": {"of": x, "times": [0.5]}}
    assert mean(lambda t, x, T: (3 - x) / (T + 1 - t)) == near(2)
    assert mean((3 - x) / (T + 1 - t), output=halfway) == near(1.5)
    assert mean(lambda t, T: np.sin(np.pi * t / T), output=lambda x, T: np.exp(-T) * x) == near((1 + 2 / np.pi) / np.e)
    assert mean("dx = dt\nT = 2*x", output=T, diffusion=None) == near(4)
    assert mean(lambda T: -T, start={"T": 1}) == near(math.exp(-1))
    assert mean(0, diffusion=sympy.sqrt(2 * T), parameters={T: 0.01}) == near(1)


def test_a_branch_with_no_value_does_no_harm_unless_it_is_taken():
    assert mean(lambda x: np.where(x > -5, -x, np.nan)) == near(math.exp(-1))
    assert mean(sympy.Piecewise((1, t < 0.5), (2, t <= 1))) == near(2.5)
    assert mean(0, output=lambda x: np.where(mlmc.maximum(x) < 5, x, np.nan)) == near(1)
    # With these, the search for a step that is short enough ends at once.
    quick = {"steps": 2, "max_level": 2, "scheme": "euler"}
    with pytest.raises(RuntimeError, match="branch that has no value"):
        mlmc.SDE(sympy.Piecewise((-1, x > 2)), 1, start=1, horizon=1).run(**quick)
    with pytest.raises(ValueError, match="branch that has no value"):
        mlmc.SDE(0, 1, start=1, horizon=1).run(lambda x: np.where(x > 0, x, np.nan), **quick)


def network(reaction, output, horizon, eps):
    model = {"kind": "reactions", "reactions": [reaction], "start": {"G": 0, "N": 1}, "horizon": horizon}
    return mlmc.run({"model": model, "outputs": {"y": output}}, eps=eps).value


@pytest.mark.parametrize("event", ["2^G >= 8", "log2(G + 5) >= 3", "10^G >= 1000", "not at(G/10, 3) < 0.3"])
def test_a_count_meets_a_threshold_exactly(event):
    assert network("-> G; N", event, 3, EPS) == near(1 - 8.5 * math.exp(-3))


def test_a_quotient_of_a_count_is_exact_when_it_is_read_later():
    assert network("-> G; N", "at(G/10, 3) <= 0.3", 3, EPS) == near(13 * math.exp(-3))


@pytest.mark.parametrize(
    "rate, expected",
    [
        ("20*mod(t, 0.1)", 2),
        ("2*(mod(t, 0.1) < 0.05)", 2),
        ("2*mod(t + N, N)", 2),
        ("hypot(t - N, 0)", 1),
        ("1/hypot(t - N, 1)", 2 * math.asinh(1)),
    ],
)
def test_a_network_follows_a_rate_that_varies(rate, expected):
    assert network(f"-> G; {rate}", "G*N", 2, 0.005) == pytest.approx(expected, abs=ERRORS * 0.005)


@pytest.mark.parametrize(
    "forcing, horizon, expected",
    [
        (lambda t: 1e3 * (t % 0.1 < 1e-4), 2, 2),
        (lambda t: t % 0.1, 2, 0.1),
        (lambda t: t // 0.1, 2, 19),
        (lambda t: np.round(t / 0.1), 2, 20),
        (lambda t: 10 * (t % 24 < 0.1), 240, 10),
    ],
)
def test_steps_land_on_the_jumps_of_a_periodic_forcing(forcing, horizon, expected):
    model = mlmc.SDE(forcing, 0.01, start=0, horizon=horizon)
    assert model.run(eps=EPS).value == near(expected)
    result = model.run(eps=EPS, steps=1)
    assert result.value == near(expected) and "land" in " ".join(result.techniques)
