"""Signals, threads and processes. Each endless run has a time limit, so a fault fails and does not hang."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mlmc_rs as mlmc

MODEL = mlmc.SDE(lambda x: np.sin(x), 1, start=0, horizon=1)
ENDLESS = {"eps": 1e-6, "estimator": "mlmc", "max_seconds": 30}


def square(seed):
    return MODEL.run("x^2", eps=0.003, estimator="mlmc", seed=seed)


def slow(level, z):
    time.sleep(0.01)
    return z[:, 0]


@pytest.mark.parametrize("problem", [MODEL.problem("x"), mlmc.Sampler(slow, 1, cost=lambda level: 2**level)])
def test_ctrl_c_ends_a_run_and_keeps_its_samples(problem, tmp_path):
    path = tmp_path / "run"
    # The timer needs the GIL, so this also shows that a run releases it.
    threading.Timer(0.7, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt) as caught:
        mlmc.run(problem, checkpoint=path, checkpoint_seconds=1000, **ENDLESS)
    stopped = caught.value.result
    assert stopped is mlmc.last_result() and stopped.status == "cancelled"
    assert abs(stopped.value) < 4.5 * stopped.rmse
    with pytest.warns(mlmc.ConvergenceWarning):
        kept = mlmc.run(problem, checkpoint=path, **{**ENDLESS, "max_seconds": 1e-9})
    assert kept.cost >= stopped.cost > 0


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_child_processes_give_the_same_bits(method):
    expected = [square(seed).value for seed in range(3)]
    with multiprocessing.get_context(method).Pool(2) as pool:
        assert [result.value for result in pool.map_async(square, range(3)).get(60)] == expected


def test_threads_run_at_once_and_give_the_same_bits():
    with ThreadPoolExecutor(4) as threads:
        assert [result.value for result in threads.map(square, range(8))] == [square(n).value for n in range(8)]


def test_a_long_run_shows_its_progress(capsys):
    shares = []
    for progress in (True, lambda share, level: shares.append(share)):
        with pytest.warns(mlmc.ConvergenceWarning):
            MODEL.run("x", progress=progress, **{**ENDLESS, "max_seconds": 1.5})
    assert "to level" in capsys.readouterr().err
    assert shares and all(0 <= share <= 1 for share in shares)
