"""Times the Python package against Numba and diffrax on users' own equations, for `cargo xtask compare equations`.

Each line of the file of problems has the tables of a problem, its value and a tolerance. The values of `problems.jsonl`
are from closed forms, moment equations and the backward Kolmogorov equation. The race is at a tenth of each tolerance.
"""

import json
import os
import statistics
import sys
import time
from dataclasses import dataclass
from pathlib import Path

# Before JAX counts the cores.
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import mlmc_rs
from projection import Peer, calibrate
from rivals import Equation, diffrax_solvers, numba_euler

SEEDS = 3
TIGHTENING = 10
LONGEST_RUN = 10.0
# A run of ours that takes longer is projected as if it gained no more from levels than Euler's scheme alone does.
PROJECTED_POWER = 3
# The steps that each measurement of a peer's bias may take.
NUMBA_WORK, DIFFRAX_WORK = 1 << 26, 1 << 22
# The problem whose times are drawn, and its tolerances.
DRAWN, DRAWN_TOLERANCES = "double_well-2", [1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5]


@dataclass
class Timing:
    """The medians of our runs, their root-mean-square error over the one that they aimed at, and a mark if projected."""

    seconds: float
    steps: float
    error: float
    mark: str


def ours(case: dict, eps: float) -> Timing:
    problem = {"model": case["model"], "outputs": case["outputs"]}
    seconds, steps, squares, mark = [], [], [], ""
    for seed in range(SEEDS):
        start = time.perf_counter()
        result = mlmc_rs.run(problem, eps=eps, seed=seed, threads=1, max_seconds=LONGEST_RUN, progress=False)
        elapsed = time.perf_counter() - start
        reached = eps
        if result.status == "time-limit":
            reached, mark = max(eps, result.rmse), "*"
        elif not result.converged:
            raise RuntimeError(f"{case['name']} ended as {result.status}")
        growth = (reached / eps) ** PROJECTED_POWER
        seconds.append(growth * elapsed)
        steps.append(growth * result.cost)
        squares.append(((result.value - case["value"]) / reached) ** 2)
    return Timing(statistics.median(seconds), statistics.median(steps), statistics.fmean(squares) ** 0.5, mark)


def peer_time(peer: Peer, eps: float) -> tuple[float, str]:
    """Its seconds, and a mark if they are projected."""
    if peer.seconds(eps) > LONGEST_RUN:
        return peer.seconds(eps), "*"
    start = time.perf_counter()
    peer.sample(*peer.plan(eps))
    return time.perf_counter() - start, ""


def race(case: dict, ratios: dict[str, list[float]]) -> None:
    eps, equation = case["eps"] / TIGHTENING, Equation(case)
    numba = calibrate(numba_euler(equation), case["value"], NUMBA_WORK)
    solvers = [
        calibrate(solver, case["value"], DIFFRAX_WORK, like=numba if solver.name == "Euler" else None)
        for solver in diffrax_solvers(equation)
    ]
    diffrax = min(filter(None, solvers), key=lambda peer: peer.seconds(eps), default=None)
    own = ours(case, eps)
    ratios["error"].append(own.error)
    cells = [case["name"], f"{own.seconds:.3g}{own.mark}", f"{own.error:.1f}"]
    for name, peer in [("Numba", numba), ("diffrax", diffrax)]:
        if peer is None:
            cells += ["does not reach the tolerance", "", ""]
            continue
        theirs, mark = peer_time(peer, eps)
        peer_steps, paths = peer.plan(eps)
        whole, method = theirs / own.seconds, peer_steps * paths / own.steps
        ratios[name].append(whole)
        ratios[f"{name}, method"].append(method)
        cells += [f"{theirs:.3g}{mark} by {peer.name}", f"{whole:.3g}", f"{method:.3g}"]
    print("| " + " | ".join(cells) + " |", flush=True)
    if case["name"] == DRAWN and numba and diffrax:
        for eps in DRAWN_TOLERANCES:
            best = min(peer.seconds(eps) for peer in solvers if peer)
            print("curve", eps, ours(case, eps).seconds, numba.seconds(eps), best, flush=True)


def main() -> None:
    print("| problem | our s | error / ε | Numba's s | ratio | of steps | diffrax's s | ratio | of steps |")
    print("|---" * 9 + "|")
    ratios = {key: [] for key in ["error", "Numba", "Numba, method", "diffrax", "diffrax, method"]}
    for line in Path(sys.argv[1]).read_text().splitlines():
        race(json.loads(line), ratios)
    print(f"\n* projected. Our RMS error is {statistics.fmean(e * e for e in ratios['error']) ** 0.5:.2f} ε.\n")
    for name in filter(ratios.get, ["Numba", "diffrax"]):
        whole, method = (statistics.geometric_mean(ratios[key]) for key in (name, f"{name}, method"))
        print(
            f"{name}: {whole:.0f} times in geometric mean, which is {method:.0f} times fewer steps and"
            f" {whole / method:.2f} times as fast a step. The median is {statistics.median(ratios[name]):.0f},"
            f" and the least {min(ratios[name]):.1f}."
        )


main()
