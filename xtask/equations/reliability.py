"""Chances of failure from the package otbenchmark, by `Models` and by OpenTURNS' subset sampling.

Each line that it prints has a problem, its inputs and its chance. Then come our runs that converged, their worst error, their
root-mean-square error and their mean evaluations, and the last two for subset sampling. Errors are shares of the chance.
"""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import mlmc_rs as mlmc
import numpy as np
import openturns as ot
from numpy.typing import NDArray

# The package still uses the old name.
ot.ComposedDistribution = ot.JointDistribution

import otbenchmark

SEEDS = 10
TOLERANCE = 0.1
MOST_EVALUATIONS = 100_000
SUBSET_SAMPLES = 10_000


@dataclass
class Problem:
    name: str
    event: ot.ThresholdEvent
    chance: float


@dataclass
class Run:
    value: float
    evaluations: float
    is_converged: bool = True


def problems() -> Iterator[Problem]:
    """All that this version of OpenTURNS can build and evaluate."""
    for name in sorted(dir(otbenchmark)):
        kind = getattr(otbenchmark, name)
        base = otbenchmark.ReliabilityBenchmarkProblem
        if not isinstance(kind, type) or not issubclass(kind, base) or kind is base:
            continue
        try:
            problem = kind()
            event = problem.getEvent()
            event.getFunction()(event.getAntecedent().getMean())
        except (TypeError, RuntimeError):
            print(f"{name} cannot be built", file=sys.stderr)
            continue
        yield Problem(problem.getName(), event, problem.getProbability())


def of_normals(event: ot.ThresholdEvent) -> Callable[[NDArray[np.float64]], float]:
    """The limit state as a function of standard normals, which is the space that subset sampling works in too."""
    transform = event.getAntecedent().getDistribution().getInverseIsoProbabilisticTransformation()
    function = event.getFunction()
    # OpenTURNS maps a normal beyond this to an end of its input's range, which may be infinite.
    farthest = 7.5
    return lambda normals: function(transform(np.clip(normals, -farthest, farthest)))[0]


def ours(event: ot.ThresholdEvent, seed: int) -> Run:
    relation = "<" if event.getOperator()(0.0, 1.0) else ">"
    models = mlmc.Models(
        {"limit state": of_normals(event)},
        inputs=[{"kind": "normal", "mean": 0, "std": 1, "count": event.getAntecedent().getDimension()}],
        costs=[1],
        outputs={"failure": f"y {relation} {event.getThreshold()}"},
    )
    before = event.getFunction().getEvaluationCallsNumber()
    result = mlmc.run(models, rel_eps=TOLERANCE, seed=seed, max_work=MOST_EVALUATIONS, threads=1)
    evaluations = event.getFunction().getEvaluationCallsNumber() - before
    return Run(result.value, evaluations, result.status == "converged")


def subset(event: ot.ThresholdEvent, seed: int) -> Run:
    ot.RandomGenerator.SetSeed(seed)
    algorithm = ot.SubsetSampling(event)
    algorithm.setMaximumOuterSampling(SUBSET_SAMPLES)
    algorithm.setBlockSize(1)
    before = event.getFunction().getEvaluationCallsNumber()
    algorithm.run()
    evaluations = event.getFunction().getEvaluationCallsNumber() - before
    return Run(algorithm.getResult().getProbabilityEstimate(), evaluations)


def summary(runs: list[Run], chance: float) -> list[float]:
    errors = np.array([run.value / chance - 1 for run in runs])
    return [float(np.sqrt(np.mean(errors**2))), float(np.mean([run.evaluations for run in runs]))]


def main() -> None:
    ot.Log.Show(ot.Log.NONE)
    for problem in problems():
        own = [ours(problem.event, seed) for seed in range(SEEDS)]
        theirs = [subset(problem.event, seed) for seed in range(SEEDS)]
        errors = [abs(run.value / problem.chance - 1) for run in own if run.is_converged]
        numbers = [problem.event.getAntecedent().getDimension(), problem.chance, len(errors) / SEEDS, max(errors, default=0)]
        numbers += summary(own, problem.chance) + summary(theirs, problem.chance)
        print(problem.name, *numbers, sep="\t", flush=True)


if __name__ == "__main__":
    main()
