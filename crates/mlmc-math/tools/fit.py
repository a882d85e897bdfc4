"""Prints the polynomial coefficients of mlmc-math, lowest power first.

Needs mpmath. Each fit is a least-squares fit of the relative error on Chebyshev nodes, at 80 digits.
"""
from mpmath import (
    atanh,
    cos,
    erfinv,
    exp,
    findroot,
    log,
    matrix,
    mp,
    mpf,
    ncdf,
    pi,
    polyval,
    qr_solve,
    sqrt,
)

mp.dps = 80


def fit(name, f, nodes, top, bottom=0):
    values = [f(x) for x in nodes]
    q = [1]
    for _ in range(6 if bottom else 1):
        rows, right = [], []
        for x, y in zip(nodes, values):
            w = 1 / (y * polyval(q[::-1], x))
            rows.append([w * x**k for k in range(top + 1)] + [-w * y * x**k for k in range(1, bottom + 1)])
            right.append(w * y)
        c = list(qr_solve(matrix(rows), matrix(right))[0])
        p, q = c[: top + 1], [mpf(1)] + c[top + 1 :]
    worst = max(abs(polyval(p[::-1], x) / polyval(q[::-1], x) / y - 1) for x, y in zip(nodes, values))
    print(f"// {name}: relative error {float(worst):.1e}")
    for part in [p, q][: 2 if bottom else 1]:
        print([float(c) for c in part])


def chebyshev(low, high, n=120):
    return [low + (high - low) * (1 + cos(pi * (k + mpf(1) / 2) / n)) / 2 for k in range(n)]


def half_line(high, bend):
    return [bend * t / (1 - t) for t in chebyshev(0, mpf(high) / (high + bend))]


def quantile_ratio(s):
    centred = sqrt(1 - exp(-s * s))
    if s < 5:
        return sqrt(2) * erfinv(centred) / centred
    tail = exp(-s * s) / (2 * (1 + centred))
    return findroot(lambda x: log(ncdf(-x) / tail), sqrt(2) * s) / centred


fit("(exp r - 1 - r) / r^2", lambda r: (exp(r) - 1 - r) / r**2, chebyshev(-log(2) / 2, log(2) / 2), 9)
fit("(2 atanh s - 2 s) / s^3 in s^2", lambda z: 2 * (atanh(sqrt(z)) / sqrt(z) - 1) / z, chebyshev(0, (3 - sqrt(8)) ** 2), 6)
fit("Phi(-x) exp(x^2 / 2)", lambda x: ncdf(-x) * exp(x * x / 2), half_line(39, 4), 9, 10)
fit("quantile / (2p - 1) in w = -ln 4p(1 - p)", lambda w: quantile_ratio(sqrt(w)), chebyshev(0, 4), 7, 7)
fit("tail quantile in sqrt w - 2", lambda s: quantile_ratio(s + 2) * sqrt(1 - exp(-((s + 2) ** 2))), half_line(25.3, 3), 14, 13)
fit("quantile / (2p - 1) in 4p(1 - p)", lambda t: quantile_ratio(sqrt(-log(t))), [exp(-w) for w in chebyshev(0, log(256))], 14, 14)
