"""`tinyda_peer.py PARAMETERS STEPS` prints the seconds of delayed acceptance for each call of a model that does next to nothing."""

import contextlib
import io
import sys
import time

import numpy as np
import scipy.stats
import tinyDA

PARAMETERS, STEPS = map(int, sys.argv[1:])
calls = 0


def model(scale: float) -> tinyDA.Posterior:
    def predict(parameters: np.ndarray) -> np.ndarray:
        global calls
        calls += 1
        return scale * parameters[:2]

    prior = scipy.stats.multivariate_normal(np.zeros(PARAMETERS), np.eye(PARAMETERS))
    return tinyDA.Posterior(prior, tinyDA.GaussianLogLike(np.array([0.5, -0.5]), 0.04 * np.eye(2)), predict)


posteriors = [model(1.02), model(1.0)]
start = time.perf_counter()
with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
    tinyDA.sample(posteriors, tinyDA.CrankNicolson(scaling=0.3), STEPS, subchain_length=10, force_sequential=True)
print((time.perf_counter() - start) / calls)
