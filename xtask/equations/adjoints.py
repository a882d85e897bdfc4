"""Races a gradient by 100 parameters against `jax.grad` of diffrax, for `cargo xtask compare adjoints`. It prints a table.

The rival runs under `jit` and `vmap` in double precision, keeps every step for its walk back, and is told its best number of steps and
samples. Its compilation is left out, and its time is projected from its speed, variance and bias. Times are CPU seconds.
"""

import statistics
import time
from collections.abc import Callable

import diffrax
import jax
import jax.numpy as jnp
import lineax
import numpy as np
from outer import CHAIN, ENERGY, timed

EPS = 2e-4
BATCH = 256
STEPS = [4, 8, 16, 32, 64]
# The bias is measured against so many steps, on the same paths.
FINEST = 256
RATES = CHAIN["parameters"]["k"]

jax.config.update("jax_enable_x64", True)


def drift(_t: jax.Array, x: jax.Array, rates: jax.Array) -> jax.Array:
    padded = jnp.pad(x, 1)
    return padded[:-2] - rates * x - 0.1 * x**3 + 0.3 * padded[2:]


def energy(rates: jax.Array, normals: jax.Array) -> jax.Array:
    steps = len(normals)
    motions = jnp.pad(jnp.cumsum(normals, axis=0), ((1, 0), (0, 0))) * 0.3 / steps**0.5
    noise = diffrax.LinearInterpolation(jnp.linspace(0, 1, steps + 1), motions)
    identity = lineax.DiagonalLinearOperator(jnp.ones(len(rates)))
    terms = diffrax.MultiTerm(diffrax.ODETerm(drift), diffrax.ControlTerm(lambda *_: identity, noise))
    adjoint = diffrax.RecursiveCheckpointAdjoint(checkpoints=steps)
    options = {"args": rates, "max_steps": steps, "adjoint": adjoint, "throw": False}
    end = diffrax.diffeqsolve(terms, diffrax.Heun(), 0, 1, 1 / steps, jnp.ones(len(rates)), **options).ys
    return jnp.sum(end**2)


gradients = jax.jit(jax.vmap(jax.grad(energy), (None, 0)))


def sampler(steps: int) -> Callable[[jax.Array], jax.Array]:
    return jax.jit(lambda key: gradients(RATES, jax.random.normal(key, (BATCH, steps, len(RATES)))).mean(axis=0))


def coarsest_bias(normals: np.ndarray, finest: np.ndarray) -> float:
    """The largest bias with the fewest steps, where it stands clear of the noise. Two standard errors are taken off, in the rival's favour."""
    coarse = normals.reshape(BATCH, STEPS[0], -1, len(RATES)).sum(axis=2) * (STEPS[0] / FINEST) ** 0.5
    errors = np.asarray(gradients(RATES, coarse)) - finest
    return float((np.abs(errors.mean(axis=0)) - 2 * errors.std(axis=0) / BATCH**0.5).max())


def rival_seconds(steps: int, bias: float, variance: float) -> float:
    """What so many steps would need for an error of EPS in every derivative. Heun's bias is of second order with additive noise."""
    room = EPS**2 - (bias * (STEPS[0] / steps) ** 2) ** 2
    if room <= 0:
        return np.inf
    sample = sampler(steps)
    sample(jax.random.key(0)).block_until_ready()
    start = time.process_time()
    sample(jax.random.key(1)).block_until_ready()
    return (time.process_time() - start) * variance / room / BATCH


if __name__ == "__main__":
    normals = np.random.default_rng(0).standard_normal((BATCH, FINEST, len(RATES)))
    finest = np.asarray(gradients(RATES, normals))
    bias, variance = coarsest_bias(normals, finest), float(finest.var(axis=0).max())
    theirs, steps = min((rival_seconds(steps, bias, variance), steps) for steps in STEPS)
    problem = {"model": CHAIN, "outputs": {"y": ENERGY | {"derivative": "k"}}}
    ours = statistics.median(timed(problem, eps=EPS, seed=seed)[0] for seed in range(3))
    print("| diffrax's steps | its seconds | ours | times as fast |\n|---|---|---|---|")
    print(f"| {steps} | {theirs:.1f} | {ours:.1f} | {theirs / ours:.1f} |")
