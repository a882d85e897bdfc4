"""`roadrunner_peer.py FILE NETWORK PATHS SEED` prints the seconds of a path, and the mean and the variance of D(1)."""

import statistics
import sys
import time

import roadrunner

file, _, paths, seed = sys.argv[1:]
model = roadrunner.RoadRunner(file)
model.setIntegrator("gillespie")
model.integrator.seed = int(seed)
model.integrator.variable_step_size = False


def dimers() -> float:
    model.reset()
    return float(model.simulate(0, 1, 2, ["D"])[-1, 0])


dimers()
start = time.perf_counter()
values = [dimers() for _ in range(int(paths))]
print((time.perf_counter() - start) / len(values), statistics.fmean(values), statistics.variance(values))
