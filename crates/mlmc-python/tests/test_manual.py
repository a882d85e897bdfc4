"""The examples of the manual, and the notebook."""

import doctest
import re
import runpy

import nbclient
import nbformat
import pytest

import mlmc_rs as mlmc


@pytest.mark.parametrize(
    "page", ["docs/python.md", "docs/posteriors.md", "docs/parameters.md", "README.md", "crates/mlmc-python/README.md"]
)
def test_the_examples_of_a_page_run(page, root):
    examples = re.findall(r"```python\n(.*?)```", (root / page).read_text(), re.DOTALL)
    assert examples
    names = {}
    for example in examples:
        exec(compile(example, page, "exec"), names)


def test_the_example_of_the_package_runs():
    outcome = doctest.testmod(mlmc)
    assert outcome.attempted > 0 and outcome.failed == 0


def test_the_notebook_shows_tables_and_plots(root):
    notebook = nbformat.read(root / "crates/mlmc-python/examples/tour.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=120).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert {"text/html", "image/svg+xml"} <= {kind for output in outputs for kind in output.get("data", {})}


@pytest.mark.parametrize("study", ["firing_curve", "dosing_band", "extinction", "book_risk", "failure"])
def test_a_study_converges_and_draws_its_plot(study, root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(root / f"crates/mlmc-python/examples/studies/{study}.py"))
    assert names["result"].converged and "<svg" in (tmp_path / f"{study}.svg").read_text()
