"""The chance that an outbreak dies out early, against its reproduction number.

In a large population, one case dies out with the chance 1/R0, and two cases with the square of that.
"""

import math

import mlmc_rs as mlmc

outbreak = {
    "kind": "reactions",
    "reactions": ["S + I -> 2 I; R0*S*I/2000", "I -> R; I"],
    "start": {"S": 2000, "I": "cases", "R": 0},
    "parameters": {"R0": 2, "cases": 1},
    "stop": "I == 0 or I + R > 100",
    "horizon": math.inf,
}
sweep = {"cases": [1, 2], "R0": {"from": 1.25, "to": 4, "count": 12}}
result = mlmc.run({"model": outbreak, "outputs": {"chance of dying out": "I == 0"}, "sweep": sweep}, eps=0.005)
print(result)
result.plot().save("extinction.svg")
