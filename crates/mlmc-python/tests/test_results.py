import copy
import os
import pickle
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import mlmc_rs as mlmc

DECAY = mlmc.SDE("dX = -X*dt + dW", start={"X": 1}, horizon=1)
MARKUP = '<script>"&\x7f'


@pytest.fixture(scope="module")
def result():
    return DECAY.run({MARKUP: {"of": "X", "times": 4}, "square": "X^2"}, eps=0.002)


def test_a_course_is_arrays(result):
    course = result[MARKUP]
    assert np.abs(course.value - np.exp(-course.time)).max() < 4.5 * 0.002
    assert course.interval.shape == (4, 2) and course[-1].value == result.value == float(result)
    assert list(pd.DataFrame(course)["time"]) == [0.25, 0.5, 0.75, 1]


def test_the_levels_are_a_table_that_adds_up(result):
    levels = pd.DataFrame(result.levels)
    assert (levels["mean"] * levels["weight"]).sum() == pytest.approx(result.value)


def test_html_is_well_formed_and_names_stay_text(result):
    page = ElementTree.fromstring(result._repr_html_())
    cells = [cell.text for cell in page.iter("td")]
    assert MARKUP in cells and "square" in cells
    assert not list(page.iter("script")) and any(node.tag.endswith("svg") for node in page.iter())


def test_every_kind_of_result_is_pickled_whole(result, call):
    for original in (result, mlmc.run(call, greeks=["delta"]), DECAY.diagnose(levels=3), DECAY.paths()):
        for twin in (pickle.loads(pickle.dumps(original)), copy.deepcopy(original)):
            assert twin.to_dict() == original.to_dict() and repr(twin) == repr(original)
    assert pickle.loads(pickle.dumps(result)).plot() == result.plot()
    assert pickle.loads(pickle.dumps(result[MARKUP])) == result[MARKUP]


def test_a_plot_is_saved_and_needs_a_curve(result, call, tmp_path):
    result.plot().save(tmp_path / "course.svg")
    assert ElementTree.parse(tmp_path / "course.svg").getroot().tag.endswith("svg")
    with pytest.raises(ValueError, match="times"):
        mlmc.run(call).plot()


def test_a_run_that_stops_short_warns_at_the_line_that_asked():
    with pytest.warns(mlmc.ConvergenceWarning, match="work-limit") as caught:
        short = DECAY.run("X^2", eps=1e-7, max_work=1e4)
    assert caught[0].filename == __file__ and not short.converged
    assert "work-limit" in short._repr_html_() and "work-limit" in repr(short)


def test_a_result_is_a_container_of_its_names(result, call):
    price, hedged, paths = mlmc.run(call), mlmc.run(call, greeks=["delta"]), DECAY.paths()
    assert "delta" in hedged and "delta" not in price and "X" in paths and 0 not in result
    assert [list(each) for each in (price, hedged, result, paths)] == [[], ["delta"], [MARKUP, "square"], ["X"]]
    assert len(result) == 2 and dict(result) == result.outputs and list(hedged.keys()) == ["delta"]
    # It is still true, and one number to NumPy and pandas.
    assert price and list(np.array([price, result], dtype=float)) == [price.value, result.value]
    assert np.array([result, result]).shape == pd.Series([result, result]).shape == (2,)


def test_a_save_that_fails_keeps_the_earlier_file(tmp_path):
    path = tmp_path / "plot.svg"
    path.write_text("earlier")
    with pytest.raises(UnicodeEncodeError):
        mlmc.Figure("<svg>\ud800").save(path)
    assert path.read_text() == "earlier" and list(tmp_path.iterdir()) == [path]
    with pytest.raises(FileNotFoundError, match="plot.svg"):
        mlmc.Figure("<svg/>").save(tmp_path / "missing/plot.svg")


@pytest.mark.skipif(os.name != "posix", reason="links, modes and devices")
def test_a_save_keeps_links_modes_and_open_files(tmp_path):
    path, link = tmp_path / "plot.svg", tmp_path / "link.svg"
    link.symlink_to(path.name)
    mlmc.Figure("first").save(link)
    path.chmod(0o640)
    mlmc.Figure("second").save(link)
    assert link.is_symlink() and path.read_text() == "second" and path.stat().st_mode & 0o777 == 0o640

    command = [sys.executable, "-c", "import mlmc_rs; mlmc_rs.Figure('third').save('/dev/stdout')"]
    assert subprocess.run(command, capture_output=True).stdout == b"third"
    with path.open("w+") as redirected:
        subprocess.run(command, stdout=redirected)
        assert redirected.read() == "third"


def test_a_plan_is_reused_and_pinned():
    # It has the law of DECAY, which is linear and so would take no steps.
    decay = mlmc.SDE("dX = -X*dt + sin(X)*dW1 + cos(X)*dW2", start={"X": 1}, horizon=1)
    first = decay.run({"square": "X^2"}, eps=0.002)
    assert decay.run({"square": "X^2"}, eps=0.002, plan=first.plan).value == first.value
    pinned = decay.run({"square": "X^2"}, eps=0.002, plan={"square": {"scheme": "euler", "steps": 5}})
    assert pinned.plan["square"]["steps"] == 5 and pinned.plan != first.plan
    assert abs(pinned.value - (1 + np.exp(-2)) / 2) < 4.5 * 0.002
