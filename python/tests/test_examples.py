"""The notebook and the manual's example run."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient


def test_the_notebook():
    notebook = nbformat.read(Path(__file__).parents[1] / "tour.ipynb", as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": "."}}).execute()
    shown = [output for cell in code for output in cell.outputs]
    assert sum("image/png" in output.get("data", {}) for output in shown) == 2
    assert not any("Warning" in output.get("text", "") for output in shown)


@pytest.mark.filterwarnings("ignore:(?s).*(o shock moves|search is local|path matters|is nearer)")
def test_the_manuals_examples():
    page = (Path(__file__).parents[2] / "docs/python.md").read_text()
    first, of_shocks = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    exec(first, {})
    assert Path("results/inputs/population.parquet").exists()
    names = {}
    exec(of_shocks, names)
    assert len(names["tail"].runs) == 100
    assert names["found"].json["metric"] > 30000
