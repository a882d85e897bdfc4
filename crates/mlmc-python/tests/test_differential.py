"""Every rule of the tracer, alone and in seeded random formulas, against NumPy, SciPy and SymPy themselves."""

import itertools
import math
import os
import random
import warnings

import numpy as np
import pytest
import scipy.special
import sympy

import mlmc_rs as mlmc
from mlmc_rs._rules import BITWISE, CONDITIONS, RULES
from mlmc_rs._symbolic import UFUNCS

#: `FUZZ_SEEDS` makes a long run of it.
SEEDS = range(int(os.environ.get("FUZZ_SEEDS", "2")))
MOST_POINTS = 80 * len(SEEDS)
SIZES = [0, 1e-200, 0.1, 0.3, 0.49999999999999994, 0.5, 0.5000000000000001, 1, 1.5, 2, 2.5, 3, 6, 8, 49, 1000]
EDGES = sorted({sign * float(size) for size in [*SIZES, 2**52 + 1, 1e200] for sign in (1, -1)})
#: Outputs must be below 1e300.
LARGEST = 1e290
LARGEST_ANGLE = 1e6
NUMPY = {name: getattr(np, name, None) or getattr(scipy.special, name) for name in RULES}
ARITY = {name: getattr(function, "nin", 3) for name, function in NUMPY.items()}
#: These must have NumPy's very bits.
EXACT = CONDITIONS.union(
    ["add", "subtract", "multiply", "divide", "true_divide", "negative", "positive", "conjugate", "reciprocal"],
    ["square", "sqrt", "absolute", "fabs", "sign", "copysign", "heaviside", "floor", "ceil", "trunc", "rint"],
    ["remainder", "fmod", "maximum", "minimum", "fmax", "fmin", "clip", "where"],
)


def by_engine(function, start):
    result = mlmc.SDE(0, start=start, horizon=1).run(function, eps=1e-9)
    return np.array([output.value for output in result.outputs.values()])


def at_points(function, points):
    """`function` of a column for each variable, by the engine."""
    return by_engine(lambda x: function(*x.reshape(points.shape).T), points.ravel())


def called(name, *operands):
    if name in BITWISE:
        operands = [operand > 0 for operand in operands]
    return 1.0 * NUMPY[name](*operands)


def edge_points(name):
    values = EDGES if ARITY[name] < 3 else [-1.0, 0.0, 0.5, 2.0]
    points = np.array(list(itertools.product(values, repeat=ARITY[name])))
    if name in ("sin", "cos", "tan"):
        points = points[np.abs(points[:, 0]) < LARGEST_ANGLE]
    generator = np.random.default_rng(0)
    if len(points) > MOST_POINTS:
        is_tie = np.abs(points[:, 0]) == np.abs(points[:, 1])
        points = np.concatenate([points[is_tie], generator.permutation(points[~is_tie])[:MOST_POINTS]])
    return np.concatenate([points, generator.uniform(-2, 2, (16, ARITY[name]))])


@pytest.mark.parametrize("name", RULES)
def test_each_rule_has_numpys_value_at_edge_values(name):
    points = edge_points(name)
    with np.errstate(all="ignore"):
        expected = called(name, *points.T)
    is_kept = np.abs(expected) < LARGEST
    points, expected = points[is_kept], expected[is_kept]
    assert len(points) > 10
    found = at_points(lambda *columns: called(name, *columns), points)
    allowed = 0 if name in EXACT else 1e-12 * np.abs(expected) + 1e-300
    if name == "floor_divide":
        # Beyond 2^51, NumPy's own quotient is rounded.
        allowed = 1e-15 * np.abs(expected)
    if name == "logaddexp":
        allowed += 1e-15
    is_wrong = ~(np.abs(found - expected) <= allowed)
    assert not is_wrong.any(), (points[is_wrong], found[is_wrong], expected[is_wrong])


@pytest.mark.parametrize("name", [name for name in RULES if ARITY[name] == 2 and name not in BITWISE])
def test_a_constant_operand_changes_no_value(name):
    """Some rules have a shorter form for a constant."""
    points = np.array([[-6.0], [-0.3], [0.0], [0.5], [1.0], [49.0]])
    for constant in (-3, 0.1, 0.25, 1, 49.0, np.inf):
        with np.errstate(all="ignore"):
            expected = called(name, points[:, 0], constant)
        # The remainder of a negative number is then infinite, so its quotient is refused.
        is_kept = (np.abs(expected) < LARGEST) & ~((name == "floor_divide") & (constant == np.inf) & (points[:, 0] < 0))
        if is_kept.any():
            found = at_points(lambda x, constant=constant: called(name, x, constant), points[is_kept])
            assert found == pytest.approx(expected[is_kept], rel=1e-12, abs=0), constant


@pytest.mark.parametrize("name", RULES)
def test_no_rule_gives_a_number_where_numpy_has_none(name):
    points = edge_points(name)
    with np.errstate(all="ignore"):
        failing = points[np.isnan(called(name, *points.T))]
    for point in [*failing[:: max(1, len(failing) // 4)], *failing[-1:]]:
        # As parameters they are folded, so the refusal comes at once.
        model = mlmc.SDE(0, start=0, horizon=1, parameters={"p": point})
        with pytest.raises(ValueError, match="no value|divisor is 0"):
            model.run(lambda p: called(name, *p))


def test_whole_powers_logarithms_and_quotients_are_exact():
    n = np.arange(-20.0, 21)
    for function in [
        lambda n: 2**n + np.exp2(n),
        lambda n: 1.0 * (2**n >= 8),
        lambda n: np.power(3, np.abs(n)),
        lambda n: np.log2(2.0**n) + np.log10(10.0 ** np.abs(n)),
        lambda n: np.sqrt(n**2) + (n % 8) ** 17,
        lambda n: (n * 0.1) // 0.1,
        lambda n: (n / 10) // 0.1,
        lambda n: (n / 10) % 0.1,
        lambda n: np.round(n / 2),
        lambda n: np.round(5 * n, -1),
        lambda n: np.round(15 * n + 100, -1) + np.round(2500 * n, -3),
        lambda n: np.round(n / 8, 2),
        lambda n: 1.0 * (np.interp(n / 7, [-3, 3], [0.7, 0.7]) == 0.7),
    ]:
        assert list(at_points(function, n[:, None])) == list(function(n))


def random_tree(generator, names, depth):
    """A variable's number, a constant, or a name with its operands. The first of those is never a constant."""
    if depth == 0:
        return generator.randrange(3)
    name = generator.choice(list(names))
    operands = [random_tree(generator, names, depth - 1)]
    for _ in range(names[name] - 1):
        is_constant = generator.random() < 0.3
        constant = generator.choice([-2.0, -0.5, 0.1, 0.25, 1.0, 3.0, 49.0])
        operands.append(constant if is_constant else random_tree(generator, names, generator.randrange(depth)))
    return (name, *operands)


def value_of(tree, variables, call):
    if isinstance(tree, tuple):
        return call(tree[0], *(value_of(operand, variables, call) for operand in tree[1:]))
    return variables[tree] if isinstance(tree, int) else tree


def disturbed(generator):
    """NumPy's functions with a little more rounding, and with NaN where a formula promises nothing."""

    def call(name, *operands):
        value = called(name, *operands)
        is_unsure = ~(np.abs(value) < LARGEST_ANGLE) | (np.abs(value) < 1e-100) & (value != 0)
        for operand in operands:
            is_unsure |= np.isnan(operand)
        if name in ("sin", "cos", "tan"):
            is_unsure |= np.abs(operands[0]) > LARGEST_ANGLE
        if name in ("copysign", "arctan2"):
            # The sign of a zero is not kept.
            is_unsure |= (operands[0] == 0) | (operands[1] == 0)
        noise = 0 if name in EXACT or name == "floor_divide" else 1e-13 * generator.uniform(-1, 1, value.shape)
        return np.where(is_unsure, np.nan, value * (1 + noise))

    return call


@pytest.mark.parametrize("seed", SEEDS)
def test_random_formulas_have_numpys_value(seed):
    generator, numbers = random.Random(seed), np.random.default_rng(seed)
    compared = 0
    for _ in range(100):
        tree = random_tree(generator, ARITY, generator.randint(2, 4))
        points = np.where(
            numbers.random((12, 3)) < 0.5, numbers.choice(EDGES, (12, 3)), numbers.uniform(-2, 2, (12, 3))
        )
        with np.errstate(all="ignore"):
            expected = value_of(tree, points.T, called)
            trials = [value_of(tree, points.T, disturbed(numbers)) for _ in range(16)]
            allowed = 1e-9 * (1 + np.abs(expected))
            # At a jump or a pole, the last digit of a function decides.
            is_sure = (np.abs(trials - expected) < allowed).all(axis=0)
        if is_sure.any():
            found = at_points(lambda *columns, tree=tree: value_of(tree, columns, called), points[is_sure])
            assert (np.abs(found - expected[is_sure]) <= allowed[is_sure]).all(), (tree, points[is_sure])
            compared += is_sure.sum()
    assert compared > 500


SYMBOLS = sympy.symbols("a b c", real=True)
RELATIONS = ["StrictLessThan", "LessThan", "StrictGreaterThan", "GreaterThan", "Equality", "Unequality"]
CONNECTIVES = {"And": 2, "Or": 2, "Xor": 2, "Not": 1, "ITE": 3}
SYMPY = {
    **dict.fromkeys(["Abs", "ceiling", "floor", "sign", "Heaviside", "sqrt", "cbrt", "exp", "log", "erf", "erfc"], 1),
    **dict.fromkeys(
        ["sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"], 1
    ),
    **dict.fromkeys(["Add", "Mul", "Pow", "Max", "Min", "Mod", "atan2", "quotient", "Piecewise", *RELATIONS], 2),
    **CONNECTIVES,
}


def symbolic(name, *operands):
    operands = [sympy.Rational(str(operand)) if isinstance(operand, float) else operand for operand in operands]
    if name == "quotient":
        return operands[0] / operands[1]
    if name == "Piecewise":
        return sympy.Piecewise((operands[0], SYMBOLS[0] < 0), (operands[1], SYMBOLS[1] < 1), (2, True))
    if name in CONNECTIVES:
        operands = [operand > 0 for operand in operands]
    value = getattr(sympy, name)(*operands)
    return sympy.Piecewise((1, value), (0, True)) if name in CONNECTIVES or name in RELATIONS else value


def exact_value(expression, point):
    """SymPy's own value, or NaN unless every part of `expression` is real and of a moderate size."""
    for part in sympy.postorder_traversal(expression):
        if isinstance(part, sympy.Expr):
            value = part.subs(point).evalf(30)
            if not (value.is_real and (value == 0 or 1e-6 < abs(value) < 1e4)):
                return math.nan
    return float(value)


def test_the_random_expressions_have_every_class_of_sympy():
    assert set(UFUNCS) <= set(SYMPY)


@pytest.mark.parametrize("seed", SEEDS)
def test_random_expressions_have_sympys_value(seed):
    generator = random.Random(seed)
    # These are floats exactly, so both sides are at the same point, which is often at a jump.
    values = [sympy.Rational(quarters, 4) for quarters in (-8, -4, -3, -2, 0, 1, 2, 4, 6, 8, 12, 196)]
    compared = 0
    for name, arity in SYMPY.items():
        operands = [random_tree(generator, SYMPY, generator.randrange(2)) for _ in range(arity)]
        for _ in range(3):
            point = {symbol: generator.choice(values) for symbol in SYMBOLS}
            try:
                expression = value_of((name, *operands), SYMBOLS, symbolic)
                expected = exact_value(expression, point)
            except (TypeError, ValueError, ZeroDivisionError):
                continue  # SymPy itself refuses, as for a comparison of complex numbers.
            if not math.isnan(expected):
                found = by_engine(expression, {symbol: float(value) for symbol, value in point.items()})
                assert found[0] == pytest.approx(expected, rel=1e-9, abs=1e-9), (expression, point)
                compared += 1
    assert compared > 70


def test_a_jump_of_sympy_is_at_its_exact_place():
    a, b, _ = SYMBOLS
    expressions = [
        sympy.floor(a / 49),
        sympy.floor(a / b),
        sympy.floor((a + 49) / 98),
        sympy.Mod(3 * a / 49, 3),
        sympy.Piecewise((1, sympy.Eq((a - 46) / 10, sympy.Rational(3, 10))), (0, True)),
        sympy.floor(sympy.log(a + 951, 10)),
        sympy.ceiling(sympy.log(2**29 * a / b, 2)),
        sympy.floor(sympy.cbrt(a + 15)),
        sympy.log(a, b, evaluate=False),
        sympy.Heaviside(a - 48, sympy.nan),
    ]
    point = {a: 49, b: 49}
    assert list(by_engine(expressions, point)) == [float(each.subs(point)) for each in expressions]


ARRAY = np.array([[0.4, -0.7, 1.3], [2.0, 0.0, -0.2]])


def into(function, shape=ARRAY.shape):
    """Code that ignores what `function` returns, and reads the array that it was given as `out`."""

    def code(x):
        target = (0 * x).ravel()[: math.prod(shape)].reshape(shape)
        assert function(x, target) is target
        return target

    return code


def in_place(x):
    y, first = x.copy(), x[0, 0]
    view, kept = y[1], first
    y += 1
    y[0] *= x[1]
    view **= 2
    y //= 0.1
    first += 1
    np.clip(y, 0, 25, out=y)
    return y + first * kept


@pytest.mark.parametrize(
    "code",
    [
        in_place,
        into(lambda x, out: np.clip(x, 0, 0.5, out=out)),
        into(lambda x, out: np.clip(x, 0, 0.5, out)),
        into(lambda x, out: x.clip(0, 0.5, out=out)),
        into(lambda x, out: np.round(x / 3, 1, out=out)),
        into(lambda x, out: np.exp(x, out)),
        into(lambda x, out: np.add(x[0, 0], 1, out=out)),
        into(lambda x, out: np.cumsum(x, axis=1, out=out)),
        into(lambda x, out: np.max(x, 0, out), (3,)),
        into(lambda x, out: np.sum(x, axis=1, out=out), (2,)),
        into(lambda x, out: np.matmul(x, x.T, out=out), (2, 2)),
        lambda x: np.clip(x, min=0) + np.clip(a=x, a_min=None, a_max=1) + np.clip(x, 1, 0) + x[0, 0].clip(None, 0.1),
        lambda x: x - np.max(x, axis=1, keepdims=True) + np.min(x, keepdims=True) + x.max(axis=(0, 1)),
        lambda x: np.max(x, axis=0, initial=1) + x.sum(axis=0, initial=2) + x.mean(axis=0) + x.sum(dtype=float),
        lambda x: np.subtract.reduce(x) + np.subtract.outer(x[0], x[1]) + np.maximum.accumulate(x, axis=1)[1],
        lambda x: [np.any(x[:1, 0]), np.all(x[:1, 0]), x.all(), (x > 1).any(), *np.any(x, axis=0)],
        lambda x: [np.sum(x > 0), (x > 0).sum(), np.mean(x > 0), sum(x[0] > 0), np.sum([x[0, 0] > 0, x[1, 0] > 0])],
        lambda x: np.cumsum(x > 0) + (x > 0).cumsum(),
        lambda x: np.add(x > 0, x > -1, dtype=float) + (x > 0).astype(float) + (x[0, 0] > 0).astype(float),
        lambda x: ((x > 0) ^ (x > 1)) | ~x.astype(bool) | (x > -1) * (x < 0) & True,
        lambda x: 1 * (x > 0) + (x > -1),
        lambda x: np.hstack(x[0]) + np.stack(x[1]),
        lambda x: (x / 3).round(1) + np.var(x, axis=0, ddof=1) + np.std(x) + np.average(x, axis=0, weights=[1, 3]),
        lambda x: np.fmax(x, np.nan) + np.where(x > -5, x, np.nan * x) + np.select([x < 0, x >= 0], [1, x], np.nan),
        lambda x: np.polyval([1, 2, 3], x) + np.cross(x[0], x[1]) + np.einsum("ij,ij", x, x) + np.trapezoid(x[0]),
        lambda x: np.linalg.norm(x) + np.linalg.norm(x[0], ord=3) + x * np.ma.masked_array([1, 2, 3]),
    ],
)
def test_an_argument_that_is_taken_has_numpys_meaning(code):
    expected = np.ravel(code(ARRAY.copy())).astype(float)
    found = by_engine(lambda x: np.ravel(code(x.reshape(ARRAY.shape))), ARRAY.ravel())
    assert found == pytest.approx(expected, rel=1e-12)


with warnings.catch_warnings():
    warnings.simplefilter("ignore", PendingDeprecationWarning)
    MATRIX = np.matrix(np.eye(3))
MASKED = np.ma.masked_array([1.0, 2, 3], mask=[False, True, False])
MASK = np.array([True, False, True])


@pytest.mark.parametrize(
    "code, words",
    [
        (lambda x: np.exp(x, where=MASK, out=x), "where="),
        (lambda x: np.max(x, where=MASK, initial=0), "where="),
        (lambda x: np.clip(x, 0, 1, where=MASK), "where="),
        (lambda x: np.add.at(x, [0], 1), "`at`"),
        (lambda x: np.add.reduceat(x, [0, 2]), "part of an array"),
        (lambda x: np.exp(x, dtype=np.float32), "dtype="),
        (lambda x: np.add(x[0], 1, dtype=int, casting="unsafe"), "dtype="),
        (lambda x: x.sum(dtype=int), "dtype="),
        (lambda x: np.clip(x, 0, 1, dtype=int), "dtype="),
        (lambda x: x.astype(int), "astype"),
        (lambda x: np.exp(x, signature="f->f"), "signature="),
        (lambda x: np.matmul(x, x, axes=[0, 0, ()]), "axes="),
        (lambda x: np.clip(x[0], 0, 1, out=x[0]), "one number"),
        (lambda x: np.exp(x[0], out=x[1]), "one number"),
        (lambda x: np.clip(x, 0, 1, min=0.5), "not both"),
        (lambda x: np.interp(x, [0, 1], [1, 2], period=2), "period="),
        (lambda x: np.interp(x, [0, 1], np.array([1j, 2])), "complex"),
        (lambda x: np.interp(0.5, [0, 1, 2], x), "plain numbers"),
        (lambda x: np.interp(x, [0, 1, 2], MASKED), "masked"),
        (lambda x: np.linalg.norm(x, axis=0), "axis="),
        (lambda x: np.linalg.norm(x, keepdims=True), "keepdims="),
        (lambda x: np.linalg.norm(x, 0), "ord=0"),
        (lambda x: np.linalg.norm(np.outer(x, x), 2), "ord=2"),
        (lambda x: np.where(x > 0), "condition, a, b"),
        (lambda x: np.nan_to_num(x, posinf=1), "nan_to_num"),
        (lambda x: x * np.array([1j, 1, 1]), "complex"),
        (lambda x: x * MASKED, "masked"),
        (lambda x: MASKED * x, "masked"),
        (lambda x: x[0] * MASKED[1], "masked"),
        (lambda x: np.dot(x, MASKED), "masked"),
        (lambda x: [x[0], np.ma.masked, x[1]], "masked"),
        (lambda x: x * MATRIX, "matrix"),
        (lambda x: x[0] * np.timedelta64(30, "ns"), "duration"),
        (lambda x: x * np.arange(3).astype("m8[ns]"), "duration"),
        (lambda x: x > 0 & x, "own brackets"),
        (lambda x: ~(1 * (x > 0)), "`~`"),
        (lambda x: (x > 0) & 2, "`&`"),
        (lambda x: x ^ 2, r"\*\*"),
        (lambda x: x[0].where(x[1] > 0, 1), "no `where`"),
        (lambda x: divmod(x, 2), "divmod"),
        (sympy.Function("sign")(sympy.Symbol("x_0")), "no formula"),
        (sympy.I * sympy.Symbol("x_0"), "ImaginaryUnit"),
    ],
)
def test_what_is_not_understood_is_refused(code, words):
    with pytest.raises(mlmc.TraceError, match=words):
        mlmc.SDE(code, start=[1, 2, 3], horizon=1)


@pytest.mark.parametrize(
    "code, count",
    [
        (lambda x: (x[0] > 0) + (x[0] > -1), 2),
        (lambda x: np.add(x > 0, True)[0], 2),
        (lambda x: np.maximum(x > 0, x > 5)[0] + ~(x[0] > 5), 2),
        (lambda x: (x > 0) @ (x > -1), 2),
        (lambda x: np.dot(x > 0, x > -1), 2),
        (lambda x: np.vdot(x > 0, x > -1), 2),
        (lambda x: np.diff(x < 1.5)[0], -1),
    ],
)
def test_comparisons_stay_numbers_with_a_warning_where_numpy_has_a_boolean(code, count):
    assert code(np.array([1.0, 2.0])) is np.True_
    with pytest.warns(mlmc.InputWarning, match="NumPy") as caught:
        assert by_engine(code, [1, 2]) == [count]
    assert caught[0].filename == __file__
