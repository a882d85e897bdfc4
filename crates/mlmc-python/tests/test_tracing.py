"""Functions and SymPy expressions, against NumPy's own values and closed forms."""

import math
import pickle

import numpy as np
import pytest
import sympy

import mlmc_rs as mlmc

ERRORS = 4.5


def evaluate(function, point):
    """`function` at `point`, by the engine."""
    result = mlmc.SDE(0, start=point, horizon=1).run(function, eps=1e-9)
    return np.array([output.value for output in result.outputs.values()])


def filled(x):
    rates = np.zeros_like(x)
    rates[1:] += x[:-1]
    rates[0] = 2
    return rates


MATRIX = np.array([[1, 0, -2], [0, 0, 0], [0.5, 3, 1]])


@pytest.mark.parametrize(
    "function",
    [
        lambda x: MATRIX @ x + x @ MATRIX + np.dot(MATRIX, x) + MATRIX.dot(x),
        lambda x: np.where((x > 0) & ~(x > 1), x, -(x**2)),
        lambda x: np.select([x < 0, x < 1], [1, x], 7),
        lambda x: np.clip(x, 0, 1) + np.clip(x[0], None, 0.1) + x.clip(0, 1),
        lambda x: np.interp(x, [-1, 0, 1], [3, 1, 2]),
        lambda x: [
            x.sum(),
            np.mean(x),
            x.max(),
            np.min(x),
            np.prod(x),
            np.linalg.norm(x),
            sum(x),
            1 * np.any(x > 1),
        ],
        lambda x: np.maximum(np.roll(x, 1), np.concatenate([[0], np.diff(x)])) + np.cumsum(x),
        lambda x: np.exp(np.array([x[1], -x[0]])) * x[2],
        lambda x: np.outer(x, x).sum(axis=0) / np.float32(2),
        lambda x: [
            x[0] - (x[1] - x[2]),
            x[0] / (x[1] * x[2]),
            (-x[0]) ** 2,
            2 ** -x[1],
            (x[0] ** 2) ** 3,
            x[1] % 0.3,
        ],
        lambda x: [
            np.linalg.norm(x, 1),
            np.linalg.norm(x, np.inf),
            round(x[2]),
            np.rint(x[0] + 2.1),
            np.rint(x[0] + 1.1),
        ],
        lambda x: np.round(x / 3, 1) + np.interp(x, [0, 1], [3, 1], left=5, right=7),
        filled,
    ],
)
def test_array_code_has_numpys_value(function):
    point = np.array([0.4, -0.7, 1.3])
    assert evaluate(function, point) == pytest.approx(np.ravel(function(point)), rel=1e-12)


def test_shared_deep_and_long_formulas_stay_within_the_limits():
    def iterated(x):
        for _ in range(100):
            x = np.sin(x) + 0.1 * x
        return x

    assert evaluate(iterated, 0.3) == pytest.approx(iterated(0.3))
    point = np.linspace(0, 1, 5000)
    assert evaluate(lambda x: np.sum(x * np.sin(x)), point) == pytest.approx(point @ np.sin(point))


def test_a_function_a_string_and_sympy_give_the_same_bits():
    x, k = sympy.symbols("x k")
    common = {"start": {"x": 0.5}, "parameters": {"k": 2}, "horizon": 1}
    models = [
        mlmc.SDE("dx = k*sin(x)*dt + cos(x)*dW", **common),
        mlmc.SDE("k*sin(x)", "cos(x)", **common),
        mlmc.SDE(lambda t, x, k: k * np.sin(x), np.cos, **common),
        mlmc.SDE(k * sympy.sin(x), sympy.cos(x), **common),
    ]
    models.append(pickle.loads(pickle.dumps(models[2])))
    assert len({model.run(lambda y: y**2, eps=0.01).value for model in models}) == 1


@pytest.mark.parametrize("function", [lambda t, y: y + 2 * t, lambda y, time: y + 2 * time, lambda s, y: y + 2 * s])
def test_the_time_is_known_by_its_name(function):
    assert evaluate(function, 0.5) == 2.5


def test_sympy_has_its_own_value():
    x, y = sympy.symbols("x y")
    pieces = sympy.Piecewise((1, x > 1), (y / x, (x > 0) & (y < 0)), (0, True))
    expressions = [
        pieces,
        sympy.Max(x, y, 0.1) * sympy.pi,
        sympy.erf(y) / sympy.sqrt(x),
        sympy.Heaviside(x) - abs(y),
    ]
    point = {x: 0.4, y: -0.7}
    assert evaluate(expressions, point) == pytest.approx([float(each.subs(point)) for each in expressions])
    with pytest.raises(mlmc.TraceError, match="gamma"):
        evaluate(sympy.gamma(x), point)
    with pytest.raises(ValueError, match="`e`"):
        evaluate(sympy.Symbol("e") * x, point)


@pytest.mark.parametrize("seed", range(3))
def test_a_random_linear_system_has_its_covariance(seed):
    generator = np.random.default_rng(seed)
    rates, loadings = generator.uniform(0.5, 2, 2), generator.normal(size=(2, 3))
    model = mlmc.SDE(lambda t, x, k: -k * x, loadings, start=[0, 0], parameters={"k": rates}, horizon=1)
    total = rates[:, None] + rates
    exact = loadings @ loadings.T * -np.expm1(-total) / total
    result = model.run(lambda x: np.outer(x, x).ravel(), eps=0.01)
    assert [each.value for each in result.outputs.values()] == pytest.approx(exact.ravel(), abs=ERRORS * 0.01)


def test_outputs_look_along_the_path_and_any_key_takes_a_function():
    def shared(x):
        highest = mlmc.maximum(x)
        return highest * highest

    brownian = mlmc.SDE(0, 1, start=0, horizon=1)
    outputs = {
        "square": shared,
        "area": lambda x: mlmc.integral(x**2),
        "pair": lambda x: mlmc.at(x, 0.25) * x,
    }
    values = [each.value for each in brownian.run(outputs, eps=0.01).outputs.values()]
    assert values == pytest.approx([1, 0.5, 0.25], abs=ERRORS * 0.01)
    stopped = mlmc.SDE(0, 1, start=0, horizon=np.inf, stop=lambda x: (x < -1) | (x > 2))
    assert stopped.run(lambda tau: tau, eps=0.02).value == pytest.approx(2, abs=ERRORS * 0.02)
    dosed = mlmc.SDE(lambda x: -x, start=0, horizon=1, events=[{"times": [0.5], "set": {"x": lambda x: x + 1}}])
    assert dosed.run(eps=1e-5).value == pytest.approx(math.exp(-0.5), abs=ERRORS * 1e-5)


def test_a_noise_that_moves_nothing_keeps_its_row_of_the_correlation():
    correlation = [[1, 0.2, 0.6], [0.2, 1, 0], [0.6, 0, 1]]
    model = mlmc.SDE(0, [1, 0, 1], start=[0, 0, 0], correlation=correlation, horizon=1)
    assert model.run(lambda x: x[0] * x[2], eps=0.01).value == pytest.approx(0.6, abs=ERRORS * 0.01)


@pytest.mark.parametrize(
    "drift, advice",
    [
        (lambda t, x: 1 if x > 0 else -1, "np.where"),
        (lambda t, x: max(x, 0), "np.maximum"),
        (lambda t, x: math.exp(x), "np.exp"),
        (lambda t, x: [1, 2][int(t)], "np.interp"),
        (lambda t, x: x * np.random.default_rng().normal(), "random"),
        (lambda t, x: np.spacing(x), "spacing"),
        (lambda t, x: None, "NoneType"),
        (lambda t, x: 1j * x, "complex"),
        (lambda t, x, kappa: x, "kappa"),
        (lambda t, x: [x, x], "shape"),
        (lambda x, k: -k * x, "`k`"),
        (lambda x: np.mean(x), "average"),
        (lambda x: x.max(), "maximum"),
        (lambda x: x[-1], "last value"),
        (lambda x: np.linalg.solve([[2.0]], [x]), "it may use"),
    ],
)
def test_what_cannot_be_traced_shows_the_way(drift, advice):
    with pytest.raises(ValueError, match=advice):
        mlmc.SDE(drift, 1, start=1, horizon=1)


def test_lags_means_and_times_of_maxima_are_traced():
    lagged = mlmc.SDE(lambda x: -mlmc.delay(x, 1), 0.5, start=1, horizon=2).run(lambda x: x, eps=0.005)
    herd = mlmc.SDE(lambda x: -(mlmc.expect(x) ** 2), 1, start=1, horizon=1).run(lambda x: x, eps=0.005)
    outputs = {"peak": lambda x: mlmc.argmax(x), "band": {"of": "x", "statistic": "quantile", "level": [0.5, 0.8413]}}
    free = mlmc.SDE(0, 1, start={"x": 0}, horizon=1).run(outputs, eps=0.005)
    values = [lagged.value, herd.value, free["peak"].value, *free["band"].value]
    assert values == pytest.approx([-0.5, 0.5, 0.5, 0, 1], abs=0.0225)
    assert list(free["band"].level) == [0.5, 0.8413]
