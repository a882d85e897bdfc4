"""What each way of gaining speed gives, for `cargo xtask compare levers`. It prints a table.

Each problem of `problems.jsonl` is run with the defaults, and again without one lever. A run that meets the time limit is projected, as
the square of its error.
"""

import json
import statistics
import time
import warnings
from pathlib import Path
from typing import Any

import mlmc_rs

TIGHTENING = 0.2
MOST_SECONDS = 0.5
#: What takes each lever away, and whether a run with the defaults has used it.
LEVERS = {
    "a control variate": ({"plan": {"y": {"control": False}}}, lambda run: "control variate" in run.techniques),
    "extrapolation": ({"estimator": "mlqmc"}, lambda run: run.estimator == "ml2r"),
    "quasi-random points": ({"estimator": "mlmc"}, lambda run: run.estimator in ("qmc", "mlqmc")),
    "steps from the structure": (
        {"scheme": "milstein"},
        lambda run: run.scheme in ("exact", "square-root") or "logarithms" in run.techniques,
    ),
}


def timed(case: dict[str, Any], **method: object) -> tuple[float, mlmc_rs.Result]:
    eps, start = TIGHTENING * case["eps"], time.process_time()
    problem = {"model": case["model"], "outputs": case["outputs"]}
    run = mlmc_rs.run(problem, eps=eps, threads=1, max_seconds=MOST_SECONDS, progress=False, **method)
    shortfall = 1 if run.converged else max(1, (run.rmse or eps) / eps)
    return (time.process_time() - start) * shortfall**2, run


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    cases = [json.loads(line) for line in Path(__file__).with_name("problems.jsonl").read_text().splitlines()]
    defaults = [timed(case) for case in cases]
    print("| lever | problems that use it | gain in geometric mean | least | most |\n|---|---|---|---|---|")
    for name, (without, is_used) in LEVERS.items():
        used = [(case, seconds) for case, (seconds, run) in zip(cases, defaults, strict=True) if is_used(run)]
        gains = [timed(case, **without)[0] / seconds for case, seconds in used]
        if gains:
            mean = statistics.geometric_mean(gains)
            print(f"| {name} | {len(gains)} | {mean:.2g} | {min(gains):.2g} | {max(gains):.2g} |", flush=True)
