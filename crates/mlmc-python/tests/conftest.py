import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]


@pytest.fixture
def program():
    """Runs `mlmc`: the one that Cargo built if MLMC_PROGRAM names it, and otherwise the wheel's."""
    path = os.environ.get("MLMC_PROGRAM", Path(sys.executable).with_name("mlmc"))
    return lambda *arguments: subprocess.run([path, *map(str, arguments)], capture_output=True, text=True)


@pytest.fixture
def program_json(program):
    return lambda *arguments: json.loads(program(*arguments, "--json").stdout)


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def problems():
    return ROOT / "crates/mlmc-cli/problems"


@pytest.fixture
def call():
    return {
        "model": {"kind": "gbm", "spot": 100, "rate": 0.05, "volatility": 0.2},
        "payoff": {"kind": "european", "side": "call", "strike": 100, "maturity": 1},
    }
