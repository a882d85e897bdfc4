"""The chance that a cantilever bends too far, from a coarse and a fine model of it.

The load has Gumbel's law, as the yearly maximum of a wind does. The beam tapers, so its deflection is an integral.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import mlmc_rs as mlmc


def beam(cells: int) -> Callable[[NDArray[np.float64]], float]:
    """The deflection of the tip, by the midpoint rule on so many cells."""
    places = (np.arange(cells) + 0.5) / cells

    def deflection(inputs: NDArray[np.float64]) -> float:
        load, stiffness, taper = inputs
        return float(np.mean(load * (1 - places) ** 2 / (stiffness * (1 - taper * places) ** 3)))

    return deflection


inputs = [
    {"name": "load", "kind": "gumbel", "location": 1, "scale": 0.15},
    {"name": "stiffness", "kind": "lognormal", "mean": 0, "std": 0.1},
    {"name": "taper", "kind": "uniform", "low": 0.2, "high": 0.5},
]
outputs = {
    "failure": {"of": "y > 1.2", "rel_eps": 0.1},
    "chance of bending less": {"of": "y", "statistic": "cdf", "at": np.linspace(0.25, 1.2, 20), "eps": 0.01},
}
result = mlmc.run(mlmc.Models({"coarse": beam(4), "fine": beam(256)}, inputs, costs=[1, 64], outputs=outputs))
print(result)
result.plot().save("failure.svg")
