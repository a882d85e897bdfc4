"""A problem's equations as plain Monte Carlo in Numba and in diffrax. Roots are of the positive part."""

import math
import re

import diffrax
import jax
import jax.numpy as jnp
import numba
import numpy as np
from projection import Solver

BATCH = 1024


class Equation:
    """The formulas as Python. `along` is the integral or the maximum that the output reads, if any."""

    def __init__(self, case: dict) -> None:
        model = case["model"]
        sides = [equation.replace("^", "**").split("=") for equation in model["equations"]]
        self.states = [left.strip()[1:] for left, _ in sides]
        self.moves = [right.strip() for _, right in sides]
        self.start = [float(model["start"][state]) for state in self.states]
        self.noises = sorted(set(re.findall(r"dW\w*", " ".join(self.moves))))
        self.correlation = model.get("correlation", 0.0)
        self.horizon = float(model["horizon"])
        self.constants = {**model["parameters"], "T": self.horizon, "pi": math.pi}
        (output,) = case["outputs"].values()
        along = re.search(r"(integral|maximum)\((\w+)\)", output)
        self.along, self.watched = along.groups() if along else (None, self.states[0])
        self.output = (output.replace(along[0], "along") if along else output).replace("^", "**")
        # A maximum over the ends of the steps misses what lies between them.
        self.euler_order = 0.5 if self.along == "maximum" else 1.0


def numba_euler(equation: Equation) -> Solver:
    states, watched, rho = ", ".join(equation.states), equation.watched, equation.correlation
    draws = [f"{noise} = root * generator.standard_normal()" for noise in equation.noises]
    if rho:
        first, second = equation.noises
        draws.append(f"{second} = {rho} * {first} + {math.sqrt(1 - rho * rho)} * {second}")
    watch = {
        None: "pass",
        "integral": f"along += 0.5 * dt * (before + {watched})",
        "maximum": f"along = max(along, {watched})",
    }
    source = f"""
def paths(steps, count, generator):
    dt = T / steps
    root, total, squares = dt**0.5, 0.0, 0.0
    for _ in range(count):
        {states}, = {", ".join(map(str, equation.start))},
        along = {watched if equation.along == "maximum" else 0.0}
        for step in range(steps):
            t, before = step * dt, {watched}
            {"; ".join(draws)}
            {states}, = {", ".join(f"{x} + {move}" for x, move in zip(equation.states, equation.moves, strict=True))},
            {watch[equation.along]}
        output = 1.0 * ({equation.output})
        total += output
        squares += output * output
    return total / count, squares / count
"""
    root = numba.njit(lambda x: math.sqrt(max(x, 0.0)), inline="always")
    names = {**equation.constants, "sqrt": root, "exp": math.exp, "cos": math.cos}
    exec(source, names)  # noqa: S102 - Numba compiles only real functions, and the source is our own
    paths = numba.njit(names["paths"], fastmath={"contract", "reassoc", "arcp", "afn"})
    generator = np.random.Generator(np.random.SFC64(0))
    return Solver("Euler", equation.euler_order, lambda steps, count: paths(steps, count, generator))


def diffrax_solvers(equation: Equation) -> list[Solver]:
    """Euler's; Heun's unless there is a root or a maximum; and ShARK if the noise is additive too. All are in float32."""
    names = {
        **equation.constants,
        "sqrt": lambda x: jnp.sqrt(jnp.maximum(x, 0.0)),
        "exp": jnp.exp,
        "cos": jnp.cos,
        "max": jnp.maximum,
    }
    factors, rho = len(equation.noises), equation.correlation
    mixing = np.array([[1, 0], [rho, math.sqrt(1 - rho * rho)]]) if rho else np.eye(factors)
    watched = equation.states.index(equation.watched)

    def moves(t, y, dt, dw):
        known = {**names, "t": t, "dt": dt}
        known.update(zip(equation.states, y, strict=False))
        known.update(zip(equation.noises, dw, strict=True))
        return [eval(move, known) for move in equation.moves]

    def drift(t, y, size):
        along = {None: [], "integral": [y[watched]], "maximum": [jnp.maximum(y[watched] - y[-1], 0.0) / size]}
        return jnp.array(moves(t, y, 1, [0] * factors) + along[equation.along])

    def diffusion(t, y, _):
        return jnp.array([moves(t, y, 0, column) + [0.0] * bool(equation.along) for column in mixing.T]).T

    def stratonovich_drift(t, y, size):
        slopes = jax.jacfwd(lambda y: diffusion(t, y, size))(y)
        return drift(t, y, size) - 0.5 * jnp.einsum("ijk,kj->i", slopes, diffusion(t, y, size))

    first = {None: [], "integral": [0.0], "maximum": [equation.start[watched]]}
    start = jnp.array(equation.start + first[equation.along])

    def solver(method, order, own_drift, own_diffusion=diffusion, area=diffrax.BrownianIncrement):
        def path(key, size):
            brownian = diffrax.UnsafeBrownianPath((factors,), key, levy_area=area)
            terms = diffrax.MultiTerm(diffrax.ODETerm(own_drift), diffrax.ControlTerm(own_diffusion, brownian))
            options = {"args": size, "max_steps": None, "adjoint": diffrax.ForwardMode(), "throw": False}
            end = diffrax.diffeqsolve(terms, method, 0.0, equation.horizon, size, start, **options).ys[0]
            known = {**names, "along": end[-1], **dict(zip(equation.states, end, strict=False))}
            return 1.0 * eval(equation.output, known)

        batch = jax.jit(
            lambda seed, size: jax.vmap(path, (0, None))(jax.random.split(jax.random.key(seed), BATCH), size)
        )

        def sample(steps, count):
            size = equation.horizon / steps
            values = np.array([batch(seed, size) for seed in range(math.ceil(count / BATCH))], dtype=float)
            return float(values.mean()), float((values * values).mean())

        return Solver(type(method).__name__, order, sample)

    solvers = [solver(diffrax.Euler(), equation.euler_order, drift)]
    if equation.along == "maximum" or "sqrt" in " ".join(equation.moves):
        return solvers
    if not np.array_equal(diffusion(0.0, start, 1.0), diffusion(0.0, start + 1, 1.0)):
        return [*solvers, solver(diffrax.Heun(), 1.0, stratonovich_drift)]

    def additive(t, _, size):
        return diffusion(t, start, size)

    shark = solver(diffrax.ShARK(), 2.0, drift, additive, diffrax.SpaceTimeLevyArea)
    return [*solvers, solver(diffrax.Heun(), 2.0, drift, additive), shark]
