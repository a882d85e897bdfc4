"""Files and dicts, against the program."""

import subprocess
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mlmc_rs as mlmc

tomllib = pytest.importorskip("tomllib")


@pytest.mark.parametrize(
    "name", ["european", "asian", "heston", "bermudan", "autocallable", "schloegl", "double-well", "doses", "coulomb"]
)
def test_a_path_and_a_dict_give_the_bits_of_the_program(name, problems, program_json):
    path = problems / f"{name}.toml"
    expected = program_json("run", path, "--seed", 7, "--rel-eps", 0.02)
    for problem in (path, str(path), tomllib.loads(path.read_text())):
        result = mlmc.run(problem, seed=7, rel_eps=0.02)
        assert result.to_dict() == expected
        assert all(getattr(result, key) == value for key, value in expected.items())


def test_diagnose_and_paths_give_what_the_program_does(problems, program, program_json):
    path = problems / "double-well.toml"
    expected = program_json("diagnose", path, "--levels", 3, "--samples", 1000, "--eps", 0.01)
    assert mlmc.diagnose(path, levels=3, samples=np.int64(1000), eps=0.01).to_dict() == expected
    paths = mlmc.paths(path, count=3, times=4, set={"s": 0.5})
    assert paths.to_csv() == program("paths", path, "--count", 3, "--times", 4, "--set", "s=0.5").stdout
    assert paths["X"].shape == (3, 5) and list(paths.times) == [0, 0.25, 0.5, 0.75, 1]


def test_a_book_takes_dates_and_gives_a_row_for_each_payoff():
    model = {"kind": "gbm", "valuation_date": date(2027, 1, 15), "spot": 100, "volatility": 0.2}
    model["rate"] = {"times": [date(2028, 1, 15)], "discount_factors": [0.95]}
    option = {"kind": "european", "strike": 100, "maturity": date(2028, 1, 15)}
    book = [{"name": side, "side": side, **option} for side in ("call", "put")]
    book.append({"name": "forward", "kind": "formula", "maturity": np.datetime64("2028-01-15"), "pay": "S - 100"})
    result = mlmc.run({"model": model, "payoff": book}, eps=0.002, greeks=["delta"])
    assert result["call"].value - result["put"].value == pytest.approx(5, abs=0.012)
    assert result["forward"].value == pytest.approx(5, abs=0.008)
    assert result["forward"].greeks["delta"].value == pytest.approx(1, abs=0.002)


def test_numpy_values_are_numbers_and_lists():
    def basket(number, listed):
        model = {"kind": "basket", "spot": listed([90, 110]), "rate": number(0.0625), "volatility": 0.2}
        model["correlation"] = listed([[1, 0.5], [0.5, 1]])
        payoff = {"kind": "european", "side": np.str_("put"), "strike": np.int16(100), "maturity": number(1)}
        return mlmc.run({"model": model, "payoff": payoff}, eps=number(0.125), importance_sampling=np.True_).value

    expected = basket(float, list)
    assert (
        basket(np.float32, np.array)
        == basket(np.array, tuple)
        == basket(np.float64, lambda rows: pd.DataFrame(rows).squeeze())
        == expected
    )


@pytest.mark.parametrize(
    "old, new", [("0.2", "-0.2"), ("volatility", "volatilty"), ('"call"', '"cal"'), ("0.05", "[1, 2]")]
)
def test_bad_input_has_the_words_of_the_program(old, new, problems, program, tmp_path):
    path = tmp_path / "bad.toml"
    path.write_text((problems / "european.toml").read_text().replace(old, new))
    said = program("run", path).stderr.strip()
    with pytest.raises(ValueError) as of_file:
        mlmc.run(path)
    with pytest.raises(ValueError) as of_dict:
        mlmc.run(tomllib.loads(path.read_text()))
    assert said == f"error: {of_file.value}"
    assert said.endswith(str(of_dict.value)) and "line" not in str(of_dict.value)


@pytest.mark.parametrize(
    "options, word",
    [
        ({"eps": -1}, "eps"),
        ({"eps": np.nan}, "eps"),
        ({"eps": 0.1, "rel_eps": 0.1}, "rel_eps"),
        ({"seed": -1}, "seed"),
        ({"seed": 10**30}, "seed"),
        ({"esp": 0.1}, "`eps`"),
        ({"eps": 1j}, "complex"),
        ({"eps": "0.1\n[model]"}, "eps"),
        ({"set": {"strik": 1}}, "`strike`"),
        ({"set": 3}, "set"),
        ({"checkpoint": 3}, "path"),
    ],
)
def test_a_bad_option_is_named(options, word, call):
    with pytest.raises(ValueError, match=word):
        mlmc.run(call, **options)


def test_what_is_no_problem_is_refused(tmp_path):
    endless = {}
    endless["model"] = endless
    for problem in (None, 3, [], {}, {1: 2}, endless, tmp_path, tmp_path / "missing", {"model": "\ud800"}):
        with pytest.raises(ValueError):
            mlmc.run(problem)


def test_the_wheel_installs_the_command(problems):
    command = Path(sys.executable).with_name("mlmc")
    statuses = [
        subprocess.run([command, "run", problems / "european.toml", *more], capture_output=True).returncode
        for more in ([], ["--eps", "-1"], ["--eps", "1e-6", "--max-work", "1000"])
    ]
    assert statuses == [0, 2, 3]
