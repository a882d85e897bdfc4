"""The scheme that an expert takes for each family of equations, as text for Numba to compile.

A step reads its normals from z[p, noise*n + i], where p is the path, i the step and n the number of steps. The step's length is h,
and its root is `root`. Parameters have their own names, and starts theirs in capitals.
"""

import math
from dataclasses import dataclass

import numba
from scipy import linalg


@dataclass(frozen=True)
class Scheme:
    """What is worked out once, at the start of each path, in each step, and at the end."""

    noises: int
    setup: str
    start: str
    step: str
    output: str


@numba.njit(fastmath=True)
def quadratic_exponential(mean: float, variance: float, z: float) -> float:
    """Andersen's step of a square-root process."""
    psi = variance / (mean * mean)
    if psi < 1.5:
        b2 = 2 / psi - 1 + math.sqrt(2 / psi * (2 / psi - 1))
        return mean / (1 + b2) * (math.sqrt(b2) + z) ** 2
    at_zero = (psi - 1) / (psi + 1)
    above = 0.5 * math.erfc(z / math.sqrt(2))
    if above >= 1 - at_zero:
        return 0.0
    return mean / (1 - at_zero) * math.log((1 - at_zero) / max(above, 1e-300))


def heun(drift: str, noise: str, start: str, output: str) -> Scheme:
    """Heun's steps of one equation with additive noise."""
    predict = f"k1 = {drift}; w = {noise}*root*z[p, i]; old = x; x += k1*h + w; t += h"
    return Scheme(1, "", f"x = {start}; t = 0.0", f"{predict}; x = old + 0.5*h*(k1 + {drift}) + w", output)


def rotated_heun(size: int, force: str, output: str) -> Scheme:
    """Heun's steps of a system whose forces act along rotated axes, which the expert does not exploit."""
    rotation = linalg.hadamard(size) / size**0.5
    axes = range(size)

    def rotated(axis: int, vector: str) -> str:
        return " + ".join(f"{rotation[axis, other]}*{vector}{other}" for other in axes)

    def drift(state: str, slope: str) -> list[str]:
        forces = [f"y = {rotated(j, state)}; f{j} = {force}" for j in axes]
        return forces + [f"{slope}{j} = {rotated(j, 'f')}" for j in axes]

    predict = [f"w{j} = s*root*z[p, {j}*n + i]; g{j} = x{j} + h*ka{j} + w{j}" for j in axes]
    correct = [f"x{j} += 0.5*h*(ka{j} + kb{j}) + w{j}" for j in axes]
    return Scheme(
        noises=size,
        setup="",
        start="; ".join(f"x{j} = X{j}" for j in axes),
        step="; ".join(drift("x", "ka") + predict + drift("g", "kb") + correct),
        output=" + ".join(output.replace("y", f"({rotated(j, 'x')})") for j in axes),
    )


def each(size: int, statement: str, joint: str = "; ") -> str:
    """`statement` for each j below `size`."""
    return joint.join(statement.format(j=j, before=(j - 1) % size, after=(j + 1) % size) for j in range(size))


def ring_heun(size: int, drift: str, start: str, output: str) -> Scheme:
    """Heun's steps of a ring with additive noise. `drift` has V where the name of the state goes."""
    step = [
        each(size, "a{j} = " + drift.replace("V", "x")),
        each(size, "w{j} = s*root*z[p, {j}*n + i]; g{j} = x{j} + h*a{j} + w{j}"),
        each(size, "x{j} += 0.5*h*(a{j} + " + drift.replace("V", "g") + ") + w{j}"),
    ]
    return Scheme(size, "", each(size, "x{j} = " + start), "; ".join(step), output)


EXACT_DECAY = "d = math.exp(-k*h); w = s*math.sqrt((1 - d*d)/(2*k))"
# The variance of a square-root process after a step from x is c1*x + c2.
ROOT_MOMENTS = "d = math.exp(-k*h); c1 = {0}*{0}*d*(1 - d)/k; c2 = m*{0}*{0}*(1 - d)**2/(2*k)"
HALF_TURN = "q, u = co*q + si*u, co*u - si*q"

FAMILIES = {
    "double_well": heun("a*x - b*x**3", "s", "X", "OUTPUT"),
    "forced": heun("A*math.cos(2*math.pi*f*t) - k*x", "0.5", "X", "x*x"),
    # In the logarithm of the state.
    "landau": heun("a - s*s/2 - math.exp(min(2*x, 50.0))", "s", "math.log(X)", "math.exp(min(2*x, 50.0))"),
    "wells": rotated_heun(4, "a*y - b*y**3", "y**2"),
    "stiff": Scheme(1, EXACT_DECAY, "x = X", "x = d*x + w*z[p, i]", "k*x*x"),
    "passage": Scheme(
        noises=1,
        setup=EXACT_DECAY + "; g = 2*k/(s*s*math.sinh(k*h))",
        start="x = X; alive = 1.0",
        step="gap = max(level - x, 0.0); x = d*x + w*z[p, i]; alive *= 1 - math.exp(-g*gap*max(level - x, 0.0))",
        output="1 - alive",
    ),
    # Strang's splitting into the exact rotation and the exact damping.
    "oscillator": Scheme(
        noises=1,
        setup="co, si, d = math.cos(w*h/2), math.sin(w*h/2), math.exp(-c*h); kick = s*math.sqrt((1 - d*d)/(2*c))/w",
        start="q, u = 1.0, 0.0",
        step=f"{HALF_TURN}; u = d*u + kick*z[p, i]; {HALF_TURN}",
        output="q*q + u*u",
    ),
    "crossed": Scheme(
        noises=2,
        setup="d = math.exp(-k*h)",
        start="q, u = X, Y",
        step="q, u = d*(q + a*u*root*z[p, i]), d*(u + b*q*root*z[p, n + i])",
        output="q*q",
    ),
    "square_root": Scheme(
        noises=1,
        setup=ROOT_MOMENTS.format("s"),
        start="x = X; area = 0.0",
        step="new = quadratic_exponential(m + (x - m)*d, c1*x + c2, z[p, i]); area += 0.5*h*(x + new); x = new",
        output="1 - math.exp(-area)",
    ),
    "heston": Scheme(
        noises=2,
        setup=ROOT_MOMENTS.format("xi"),
        start="u = V; x = math.log(S)",
        step="new = quadratic_exponential(m + (u - m)*d, c1*u + c2, z[p, i]); area = 0.5*h*(u + new); "
        "x += r*h - area/2 + rho/xi*(new - u - k*m*h + k*area) + math.sqrt((1 - rho*rho)*area)*z[p, n + i]; u = new",
        output="math.exp(-r*T)*max(math.exp(x) - K, 0.0)",
    ),
    # Euler's scheme with full truncation.
    "fisher": Scheme(
        noises=1,
        setup="",
        start="x = X",
        step="y = min(max(x, 0.0), 1.0); x += k*(m - y)*h + s*math.sqrt(y*(1 - y))*root*z[p, i]",
        output="2*x*(1 - x)",
    ),
    "wells8": rotated_heun(8, "a*y - b*y**3", "y**2"),
    "chain": ring_heun(40, "c*(V{before} + V{after}) - k*V{j}", "1.0", each(40, "x{j}**2", " + ")),
    "phases": ring_heun(6, "-a*math.sin(V{j})", "1.0", each(6, "math.cos(x{j})", " + ")),
    # In the logarithms of the states.
    "logistic": ring_heun(5, "a - s*s/2 - math.exp(min(V{j}, 50.0))", "0.0", each(5, "math.exp(-x{j})", " + ")),
    "rates": Scheme(
        noises=3,
        setup=ROOT_MOMENTS.format("s"),
        start=each(3, "x{j} = X") + "; area = 0.0",
        step=each(
            3,
            "new = quadratic_exponential(m + (x{j} - m)*d, c1*x{j} + c2, z[p, {j}*n + i]); "
            "area += 0.5*h*(x{j} + new); x{j} = new",
        ),
        output="math.exp(-area)",
    ),
    # At most one jump in a step, where the second normal is above its threshold.
    "shots": Scheme(
        noises=3,
        setup=EXACT_DECAY + "; half = math.exp(-k*h/2); chance = rate*h",
        start="x = X",
        step="x = d*x + w*z[p, i] + (0.5*math.erfc(z[p, n + i]/math.sqrt(2)) < chance)*half*(1 + 0.5*z[p, 2*n + i])",
        output="x*x",
    ),
    "average": Scheme(
        noises=1,
        setup="",
        start="x = 1.0; area = 0.0",
        step="new = x*math.exp((r - s*s/2)*h + s*root*z[p, i]); area += 0.5*h*(x + new); x = new",
        output="area*area",
    ),
    "killed": Scheme(
        noises=1,
        setup=EXACT_DECAY,
        start="x = X; area = 0.0",
        step="new = d*x + w*z[p, i]; area += 0.5*h*(x*x + new*new); x = new",
        output="math.exp(-area)",
    ),
    # With the chance that each bridge stays clear of either side.
    "corridor": Scheme(
        noises=1,
        setup=EXACT_DECAY + "; g = 2*k/(s*s*math.sinh(k*h))",
        start="x = X; alive = 1.0",
        step="old = x; x = d*x + w*z[p, i]; alive *= 1 - math.exp(-g*max(level - old, 0.0)*max(level - x, 0.0)); "
        "alive *= 1 - math.exp(-g*max(level + old, 0.0)*max(level + x, 0.0))",
        output="alive",
    ),
    # The price's own noise is integrated out.
    "volatility": Scheme(
        noises=1,
        setup=EXACT_DECAY,
        start="x = X; area = 0.0",
        step="new = d*x + w*z[p, i]; area += 0.5*h*(x*x + new*new); x = new",
        output="math.exp(-area/2)",
    ),
}
