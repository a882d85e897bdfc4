"""Times the Python package against Numba and diffrax on users' own equations, for `cargo xtask compare equations`.

Each line of the file of problems has the tables of a problem, its value and a tolerance. The values of `problems.jsonl`
are from closed forms, moment equations and the backward Kolmogorov equation. The race is at a tenth of each tolerance.
"""

import json
import os
import statistics
import sys
import time
from pathlib import Path

# Before JAX counts the cores.
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import mlmc_rs
from projection import Peer, calibrate
from rivals import Equation, diffrax_solvers, numba_euler

SEEDS = 5
TIGHTENING = 10
LONGEST_RUN = 10.0
# The steps that each measurement of a peer's bias may take.
NUMBA_WORK, DIFFRAX_WORK = 1 << 26, 1 << 22
# The problem whose times are drawn, and its tolerances.
DRAWN, DRAWN_TOLERANCES = "double_well-2", [1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5]


def ours(case: dict, eps: float) -> tuple[float, float, float]:
    """The median seconds and steps of a run with the defaults, and its root-mean-square error over ε."""
    problem = {"model": case["model"], "outputs": case["outputs"]}
    seconds, results = [], []
    for seed in range(SEEDS):
        start = time.perf_counter()
        results.append(mlmc_rs.run(problem, eps=eps, seed=seed, threads=1, progress=False))
        seconds.append(time.perf_counter() - start)
    if not all(result.converged for result in results):
        raise RuntimeError(f"{case['name']} did not converge")
    error = statistics.fmean((result.value - case["value"]) ** 2 for result in results) ** 0.5
    return statistics.median(seconds), statistics.median(result.cost for result in results), error / eps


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
    seconds, steps, error = ours(case, eps)
    ratios["error"].append(error)
    cells = [case["name"], f"{1e3 * seconds:.3g}", f"{error:.1f}"]
    for name, peer in [("Numba", numba), ("diffrax", diffrax)]:
        if peer is None:
            cells += ["does not reach the tolerance", "", ""]
            continue
        theirs, mark = peer_time(peer, eps)
        peer_steps, paths = peer.plan(eps)
        ratios[name].append(theirs / seconds)
        ratios[f"{name}, method"].append(peer_steps * paths / steps)
        cells += [f"{theirs:.3g}{mark} by {peer.name}", *(f"{ratios[key][-1]:.3g}" for key in (name, f"{name}, method"))]
    print("| " + " | ".join(cells) + " |", flush=True)
    if case["name"] == DRAWN and numba and diffrax:
        for eps in DRAWN_TOLERANCES:
            best = min(peer.seconds(eps) for peer in solvers if peer)
            print("curve", eps, ours(case, eps)[0], numba.seconds(eps), best, flush=True)


def main() -> None:
    print("| problem | our ms | error / ε | Numba's s | ratio | of steps | diffrax's s | ratio | of steps |")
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
