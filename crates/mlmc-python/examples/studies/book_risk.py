"""The risk of a small book of options: its sensitivity to each part of the market, and its value as the spot moves."""

import mlmc_rs as mlmc

market = {"kind": "gbm", "spot": 100, "rate": 0.03, "volatility": {"times": [0.5, 1], "values": [0.25, 0.2]}}
book = [
    {"name": "hedge", "kind": "european", "side": "put", "strike": 90, "maturity": 0.5, "quantity": 20},
    {"name": "sold", "kind": "asian", "side": "call", "strike": 105, "maturity": 1, "fixings": 12, "quantity": -10},
]
risk = mlmc.run({"model": market, "payoff": book}, eps=0.005, sensitivities="all")
for number, sensitivity in risk["total"].greeks.items():
    print(f"{number:22} {sensitivity.value:9.2f} ± {sensitivity.rmse:.2f}")

result = mlmc.run({"model": market, "payoff": book, "sweep": {"spot": {"from": 80, "to": 120, "count": 17}}}, eps=0.01)
result.plot().save("book_risk.svg")
