"""Times the peers for `cargo xtask compare`, which reads its output and tells it when to go on."""

import itertools
import statistics
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial

import numba
import numpy as np
import qmcpy
import QuantLib as ql

SEEDS = int(sys.argv[1])
PROBLEMS = [argument.split() for argument in sys.argv[2:]]
VALUES = {name: float(value) for name, value, _ in PROBLEMS}
TOLERANCES = {name: float(eps) for name, _, eps in PROBLEMS}
LEVEL, PATHS = 6, 1 << 17
LONGEST_RUN = 10.0


def timed(run, *arguments):
    start = time.perf_counter()
    return run(*arguments), time.perf_counter() - start


def race(problem, peer, error, run):
    """Times `run(seed)` for each seed, and after each waits while the other side is timed."""
    print(problem, peer, error, sep="\t", flush=True)
    for seed in range(1, SEEDS + 1):
        input()
        print(timed(run, seed)[1], flush=True)
    input()


def best(problem, peer, settings):
    """Each setting is a name and a `run(effort, seed)` whose work about doubles with each step of effort. Its time is
    that of the first effort which reaches the tolerance, if the next does too."""
    found = []
    for name, run in settings:
        run(0, 0)
        passed = None
        for effort in itertools.count():
            values, seconds = zip(*(timed(run, effort, seed) for seed in range(1, SEEDS + 1)))
            error = statistics.fmean((value - VALUES[problem]) ** 2 for value in values) ** 0.5
            if error <= TOLERANCES[problem] and passed:
                found.append(passed)
                break
            passed = (statistics.median(seconds), error, name, partial(run, effort)) if error <= TOLERANCES[problem] else None
            if not passed and statistics.median(seconds) > min([LONGEST_RUN] + [other[0] for other in found]):
                break
    if not found:
        print(problem, peer, "unreached", sep="\t", flush=True)
        return
    _, error, name, run = min(found, key=lambda setting: setting[0])
    race(problem, f"{peer}: {name}", error, run)


@numba.njit(fastmath=True, inline="always")
def milstein(price, h, dw):
    return price * (1.0 + 0.05 * h + 0.2 * dw + 0.02 * (dw * dw - h))


@numba.njit(fastmath=True, nogil=True)
def numba_pairs(paths, generator):
    h, sums = 0.5**LEVEL, np.zeros(6)
    for _ in range(paths):
        fine = coarse = 100.0
        for _ in range(1 << (LEVEL - 1)):
            first, second = h**0.5 * generator.standard_normal(), h**0.5 * generator.standard_normal()
            fine, coarse = milstein(milstein(fine, h, first), h, second), milstein(coarse, 2 * h, first + second)
        payoff = np.exp(-0.05) * max(fine - 100.0, 0.0)
        term = payoff - np.exp(-0.05) * max(coarse - 100.0, 0.0)
        for index, power in enumerate((term, term**2, term**3, term**4, payoff, payoff**2)):
            sums[index] += power
    return sums


def numpy_pairs(paths, generator, chunk=8192):
    h, sums, step = 0.5**LEVEL, np.zeros(6), milstein.py_func
    for _ in range(paths // chunk):
        fine = coarse = np.full(chunk, 100.0)
        for _ in range(1 << (LEVEL - 1)):
            first, second = h**0.5 * generator.standard_normal((2, chunk))
            fine, coarse = step(step(fine, h, first), h, second), step(coarse, 2 * h, first + second)
        payoff = np.exp(-0.05) * np.maximum(fine - 100.0, 0.0)
        term = payoff - np.exp(-0.05) * np.maximum(coarse - 100.0, 0.0)
        square = term * term
        sums += [term.sum(), square.sum(), square @ term, square @ square, payoff.sum(), payoff @ payoff]
    return sums


def kernels():
    def generator(seed):
        return np.random.Generator(np.random.SFC64(seed))

    threads = numba.get_num_threads()
    with ThreadPoolExecutor(threads) as pool:
        for peer, run in [
            ("Numba", lambda seed: numba_pairs(PATHS, generator(seed))),
            ("Numba, all threads", lambda seed: list(pool.map(lambda part: numba_pairs(PATHS // threads, generator([seed, part])), range(threads)))),
            ("NumPy", lambda seed: numpy_pairs(PATHS, generator(seed))),
        ]:
            run(0)
            race("kernel", peer, "nan", run)


def asian():
    def setting(criterion, points, steps, first):
        def run(effort, seed):
            option = qmcpy.FinancialOption(
                points(seed), volatility=0.2, start_price=100, strike_price=100, interest_rate=0.05, d_coarsest=steps
            )
            return float(criterion(option, rmse_tol=TOLERANCES["asian"] * 2 ** (1.5 - effort / 2), n_init=first).integrate()[0])

        return run

    nets = {
        f"{kind.__name__} × {count}": lambda seed, kind=kind, count=count: kind(seed=seed, replications=count)
        for kind in (qmcpy.Lattice, qmcpy.DigitalNetB2)
        for count in (8, 32)
    }
    choices = itertools.product((qmcpy.CubMLQMC, qmcpy.CubMLQMCCont), nets, (2, 4, 8))
    best("asian", "QMCPy, MLQMC", [(f"{c.__name__}, {n}, {steps} steps", setting(c, nets[n], steps, 256)) for c, n, steps in choices])
    streams = lambda seed: qmcpy.IIDStdUniform(seed=seed)
    best("asian", "QMCPy, MLMC", [(f"{steps} steps", setting(qmcpy.CubMLMC, streams, steps, 256)) for steps in (2, 4)])


TODAY, DAYS = ql.Date(1, 1, 2025), ql.Actual365Fixed()
ql.Settings.instance().evaluationDate = TODAY
CALL, EXPIRY = ql.PlainVanillaPayoff(ql.Option.Call, 100.0), ql.EuropeanExercise(TODAY + 365)


def flat(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))


def quote(price):
    return ql.QuoteHandle(ql.SimpleQuote(price))


def lognormal(spot, rate):
    volatility = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.2, DAYS))
    return ql.BlackScholesMertonProcess(quote(spot), flat(0.0), flat(rate), volatility)


def sample_count(effort, seed):
    """A seed leaves Sobol points as they are, so each one takes a slightly different number of them."""
    return int(2 ** (12 + effort) * (1 + (seed - SEEDS / 2) / (2 * SEEDS)))


def engine_setting(option, engine, process, traits, steps, **options):
    def run(effort, seed):
        samples = sample_count(effort, seed)
        option.setPricingEngine(
            engine(process, traits, timeSteps=steps, antitheticVariate=traits == "pr", requiredSamples=samples, seed=seed + 1, **options)
        )
        return option.NPV()

    return f"{'Sobol' if traits == 'ld' else 'antithetic'}, {steps} step{'s' * (steps > 1)}", run


def barrier():
    option = ql.BarrierOption(ql.Barrier.DownOut, 85.0, 0.0, CALL, EXPIRY)
    choices = [("ld", 1), ("ld", 4), ("pr", 1)]
    best("barrier", "QuantLib", [engine_setting(option, ql.MCBarrierEngine, lognormal(100.0, 0.05), *choice) for choice in choices])


def heston():
    process = ql.HestonProcess(flat(0.05), flat(0.0), quote(100.0), 0.04, 5.0, 0.04, 0.25, -0.5)
    option, choices = ql.VanillaOption(CALL, EXPIRY), [("ld", 8), ("ld", 4), ("ld", 16), ("pr", 8)]
    best("heston", "QuantLib", [engine_setting(option, ql.MCEuropeanHestonEngine, process, *choice) for choice in choices])


def heston_barrier():
    """QuantLib has no Monte Carlo engine for this. The value is from its Sobol paths, with a Brownian bridge in each step.
    The time is that of its European engine on the same paths, so the barrier is free."""
    rate, level = 0.02, 90.0
    process = ql.HestonProcess(flat(rate), flat(0.0), quote(100.0), 0.1, 1.5768, 0.0398, 0.3, -0.5711)

    def setting(steps):
        name, european = engine_setting(ql.VanillaOption(CALL, EXPIRY), ql.MCEuropeanHestonEngine, process, "ld", steps)
        normals = ql.GaussianLowDiscrepancySequenceGenerator(ql.UniformLowDiscrepancySequenceGenerator(2 * steps, 1))
        paths = ql.GaussianSobolMultiPathGenerator(process, ql.TimeGrid(1.0, steps), normals)
        payoffs = []

        def payoff():
            path = paths.next().value()
            prices, variances = np.array([[row[i] for i in range(steps + 1)] for row in (path[0], path[1])])
            room = np.maximum(np.log(prices / level), 0.0)
            variance = np.maximum(variances[:-1] + variances[1:], 1e-12) / (2 * steps)
            survival = np.prod(-np.expm1(-2 * room[:-1] * room[1:] / variance))
            return np.exp(-rate) * max(prices[-1] - 100.0, 0.0) * survival

        @cache
        def means(effort):
            while len(payoffs) < sample_count(effort, SEEDS):
                payoffs.append(payoff())
            return [statistics.fmean(payoffs[: sample_count(effort, seed)]) for seed in range(SEEDS + 1)]

        def run(effort, seed):
            european(effort, seed)
            return means(effort)[seed]

        return name, run

    best("heston-barrier", "QuantLib", [setting(steps) for steps in (32, 16, 64)])


def american():
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 40.0), ql.AmericanExercise(TODAY, TODAY + 365))
    options = {"polynomOrder": 3, "nCalibrationSamples": 1 << 12}
    choices = [("pr", 50), ("ld", 50), ("pr", 100)]
    best("american", "QuantLib", [engine_setting(option, ql.MCAmericanEngine, lognormal(36.0, 0.06), *choice, **options) for choice in choices])


warnings.simplefilter("ignore")
print(f"QMCPy {qmcpy.__version__}, QuantLib {ql.__version__}, NumPy {np.__version__}, Numba {numba.__version__}", flush=True)
RACES = {"kernel": kernels, "asian": asian, "barrier": barrier, "heston": heston, "heston-barrier": heston_barrier, "american": american}
for wanted in VALUES:
    RACES[wanted]()
