"""An UM-Bridge server for u' = -k u up to time 1, by Euler steps. Its inputs are k and u(0).

    pip install umbridge
    python decay.py 4242
"""

import functools
import sys

import aiohttp.web
import umbridge


class Decay(umbridge.Model):
    def __init__(self):
        super().__init__("decay")

    def get_input_sizes(self, config):
        return [2]

    def get_output_sizes(self, config):
        return [1]

    def supports_evaluate(self):
        return True

    def __call__(self, parameters, config):
        rate, amount = parameters[0]
        for _ in range(config["steps"]):
            amount -= rate * amount / config["steps"]
        return [[amount]]


if __name__ == "__main__":
    # Left to itself the server listens on every interface, and it has no authentication.
    aiohttp.web.run_app = functools.partial(aiohttp.web.run_app, host="127.0.0.1")
    umbridge.serve_models([Decay()], int(sys.argv[1]))
