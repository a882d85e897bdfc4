"""How noise smooths the firing curve of a leaky integrate-and-fire neuron.

Without noise the neuron is silent until its input current reaches the threshold. With noise it fires below that too.
"""

import mlmc_rs as mlmc

neuron = {
    "kind": "sde",
    "equations": ["dV = (current - V)*dt + noise*dW", "dspikes = 0"],
    "start": {"V": 0, "spikes": 0},
    "parameters": {"current": 1, "noise": 0.3},
    "events": [{"when": "V > 1", "set": {"V": 0, "spikes": "spikes + 1"}}],
    "horizon": 20,
}
sweep = {"noise": [0.15, 0.5], "current": {"from": 0.7, "to": 1.6, "count": 10}}
result = mlmc.run({"model": neuron, "outputs": {"spikes per membrane time": "spikes/T"}, "sweep": sweep}, eps=0.004)
print(result)
result.plot().save("firing_curve.svg")
