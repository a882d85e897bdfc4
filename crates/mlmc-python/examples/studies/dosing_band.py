"""Fits a drug's clearance to a trial, and predicts the band of concentrations under repeated doses.

The trial's figures are made up for this example: the mean and the spread among patients after one dose.
"""

import mlmc_rs as mlmc

patient = {
    "kind": "sde",
    "equations": ["dgut/dt = -absorption*gut", "dblood/dt = absorption*gut - clearance*blood"],
    "start": {"gut": 100, "blood": 0},
    "parameters": {"absorption": 0.7, "typical": 0.15, "spread": 0.2, "clearance": "lognormal(log(typical), spread)"},
    "horizon": 24,
}
hours = [1, 2, 4, 8, 12, 24]
trial = {
    "mean": {"of": "blood", "times": hours, "target": [59.9, 74.8, 71.9, 49.1, 34.2, 11.3], "target_std": 1},
    "std": {"of": "blood", "statistic": "std", "times": hours[2:], "target": [6.2, 10.5, 10.6, 6.8], "target_std": 1},
}
unknown = {name: {"low": 0.01} for name in ["absorption", "typical", "spread"]}
fitted = mlmc.run({"model": patient, "outputs": trial, "fit": {"parameters": unknown}}, rel_eps=0.01)
print(fitted)

twice_a_day = patient | {"events": [{"every": 12, "last": 60, "set": {"gut": "gut + 100"}}], "horizon": 72}
band = {"concentration": {"of": "blood", "statistic": "quantile", "level": [0.05, 0.5, 0.95], "times": 72}}
values = {name: parameter.value for name, parameter in fitted.fit.items()}
result = mlmc.run({"model": twice_a_day, "outputs": band}, set=values, rel_eps=0.02)
result.plot().save("dosing_band.svg")
