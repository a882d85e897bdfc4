"""Users' own solvers, against closed forms."""

import math
import traceback

import numpy as np
import pytest

import mlmc_rs as mlmc

ERRORS = 4.5
#: E exp(Z·x) integrated over x from 0 to 1.
MIDPOINT_LIMIT = sum(0.5**k / math.factorial(k) / (2 * k + 1) for k in range(20))
#: E X² for dX = X/2 dt + X/5 dW.
SQUARE = math.exp(1.04)


def euler(level, dW):
    x = np.ones(len(dW))
    for increment in dW.T:
        x += x * (0.5 / len(dW.T) + 0.2 * increment)
    return x**2


def midpoints(level, z):
    return np.exp(z * (np.arange(2**level) + 0.5) / 2**level).mean(axis=-1)


def sums(level, N):
    dW = np.random.randn(N, 2**level) / 2 ** (level / 2)
    fine = euler(level, dW)
    term = fine - (euler(level, dW[:, ::2] + dW[:, 1::2]) if level else 0)
    return np.array([*(np.sum(term**k) for k in (1, 2, 3, 4)), fine.sum(), np.sum(fine**2)]), N * 2**level


EULER = mlmc.Sampler(euler, lambda level: 2**level, law="brownian", weak_rate=1)
MIDPOINTS = mlmc.Sampler(midpoints, 1, cost=lambda level: 2**level, weak_rate=2)


@pytest.mark.parametrize("estimator", ["auto", "mc", "qmc", "mlmc", "mlqmc", "ml2r", "unbiased"])
def test_every_estimator_finds_the_limit(estimator):
    result = mlmc.run(MIDPOINTS, eps=0.005, estimator=estimator)
    assert result.value == pytest.approx(MIDPOINT_LIMIT, abs=ERRORS * 0.005)


@pytest.mark.parametrize("problem", [EULER, sums])
def test_brownian_levels_have_their_limit_telescope_and_fall_at_their_rate(problem):
    assert mlmc.run(problem, eps=0.01).value == pytest.approx(SQUARE, abs=ERRORS * 0.01)
    levels = mlmc.diagnose(problem, levels=9, samples=10_000).levels
    assert max(level.mismatch or 0 for level in levels) < ERRORS
    # Euler's variance falls as h, with a part of h² that is under a tenth by level 8.
    spread = math.sqrt(sum((level.kurtosis - 1) / level.samples for level in levels[-2:]))
    assert levels[-2].variance / levels[-1].variance == pytest.approx(2, rel=ERRORS * spread + 0.1)


def test_points_cut_the_cost_of_paths():
    plain, quasi = (mlmc.run(EULER, eps=0.003, estimator=name) for name in ("mlmc", "mlqmc"))
    assert quasi.value == pytest.approx(SQUARE, abs=ERRORS * 0.003)
    assert quasi.levels[0].samples < plain.levels[0].samples / 5


def test_a_solver_may_couple_its_own_levels_and_overwrite_its_inputs():
    def coupled(level, z):
        return midpoints(level, z), midpoints(level - 1, z) if level else None

    def careless(level, z):
        values = midpoints(level, z)
        z[:] = 0
        return values

    samplers = [mlmc.Sampler(function, 1, cost=MIDPOINTS.cost) for function in (midpoints, coupled, careless)]
    assert len({mlmc.run(sampler, eps=0.01).value for sampler in samplers}) == 1


@pytest.mark.parametrize("estimator", ["mlmc", "mlqmc"])
def test_one_sample_at_a_time_with_named_outputs(estimator):
    def rounded(level, u):
        value = math.floor(u[0] * 2**level) / 2**level
        return [value, value**2]

    options = {"law": "uniform", "cost": lambda level: 2**level, "outputs": ["mean", "square"]}
    result = mlmc.run(mlmc.Sampler(rounded, 1, vectorized=False, **options), eps=0.01, estimator=estimator)
    assert [result["mean"].value, result["square"].value] == pytest.approx([1 / 2, 1 / 3], abs=ERRORS * 0.01)


def test_directions_are_refined_apart():
    def product(level, z):
        return midpoints(level[0], z[:, :1]) * midpoints(level[1], z[:, 1:])

    sampler = mlmc.Sampler(product, 2, cost=lambda level: 2 ** sum(level), directions=2)
    result = mlmc.run(sampler, eps=0.005, estimator="mimc")
    assert result.value == pytest.approx(MIDPOINT_LIMIT**2, abs=ERRORS * 0.005)


def test_an_exception_comes_back_with_its_traceback_and_the_work_so_far():
    def failing(level, z):
        return midpoints(level, z) if level < 2 else {}["mesh"]

    with pytest.raises(KeyError, match="mesh") as caught:
        mlmc.run(mlmc.Sampler(failing, 1, cost=MIDPOINTS.cost), eps=0.001)
    assert "failing" in [frame.name for frame in traceback.extract_tb(caught.tb)]
    assert mlmc.last_result().levels[0].samples > 0


@pytest.mark.parametrize("problem", [EULER, sums])
def test_a_checkpoint_resumes_and_knows_another_solver(problem, tmp_path):
    path = tmp_path / "run"
    first = mlmc.run(problem, eps=0.02, checkpoint=path, estimator="mlmc")
    again = mlmc.run(problem, eps=0.02, checkpoint=path, estimator="mlmc", max_seconds=1e-9)
    assert again.value == first.value
    changed = mlmc.Sampler(lambda level, dW: 2 * euler(level, dW), EULER.inputs, law="brownian")
    with pytest.raises(ValueError, match="another problem"):
        mlmc.run(changed, eps=0.02, checkpoint=path)


def test_sums_are_repeatable_and_leave_the_global_generator_alone():
    np.random.seed(3)
    values = [mlmc.run(sums, eps=0.05, seed=seed).value for seed in (1, 1, 2)]
    assert values[0] == values[1] != values[2]
    assert np.random.rand() == np.random.RandomState(3).rand()


def seeded_sums(level, N):
    np.random.seed(0)
    return sums(level, N)


@pytest.mark.parametrize(
    "problem, options, words",
    [
        (seeded_sums, {}, "same samples"),
        (sums, {"estimator": "mlqmc"}, "quasi-Monte Carlo"),
        (lambda level, N: (sums(level, N)[0] / N, N), {}, "divide"),
        (sums, {"threads": 2}, "one thread"),
        (lambda level, N: sums(level, N)[0], {}, "no cost"),
        (lambda level, N: ([1, 2], N), {}, "six sums"),
        (mlmc.Sampler(lambda level, z: 1.0, EULER.inputs), {}, "shape"),
        (mlmc.Sampler(lambda level, z: z[:, 0] * 1j, EULER.inputs), {}, "real"),
        (mlmc.Sampler(euler, lambda level: level + 1, law="brownian"), {}, "refine"),
        (mlmc.Sampler(midpoints, 1, cost=lambda level: -1), {}, "cost"),
        (EULER, {"steps": 4}, "own sampler"),
    ],
)
def test_a_faulty_sampler_is_refused(problem, options, words):
    with pytest.raises(ValueError, match=words):
        mlmc.run(problem, eps=0.05, **options)


def test_levels_that_do_not_telescope_are_exposed():
    def shifted(level, z):
        return midpoints(level, z), midpoints(max(level - 1, 0), z) + 0.5**level

    with pytest.warns(mlmc.ConvergenceWarning, match="doubtful"):
        mlmc.run(mlmc.Sampler(shifted, 1, cost=MIDPOINTS.cost), eps=0.005, estimator="mlmc")
