"""The notebooks and the manual's examples run."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import ebbtide


def examples(page):
    text = (Path(__file__).parents[2] / "docs" / page).read_text()
    return re.findall(r"```python\n(.*?)```", text, re.DOTALL)


@pytest.mark.parametrize(
    ("name", "charts", "claim"),
    [
        ("tour", 2, ""),
        (
            "new_firm",
            1,
            "alone, bought, funded = (it.metrics['app_defaults'] for it in runs.values())\n"
            "assert day < 10 and alone > bought and alone > funded",
        ),
    ],
)
def test_the_notebooks(name, charts, claim):
    notebook = nbformat.read(Path(__file__).parents[1] / f"{name}.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(claim))
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": "."}}).execute()
    shown = [output for cell in code for output in cell.outputs]
    assert sum("image/png" in output.get("data", {}) for output in shown) == charts
    assert not any("Warning" in output.get("text", "") for output in shown)


@pytest.mark.filterwarnings("ignore:(?s).*(o shock moves|search is local|path matters|is nearer)")
def test_the_manuals_examples():
    first, of_dicts, of_shocks = examples("python.md")
    exec(first, {})
    assert Path("results/inputs/population.parquet").exists()
    names = {}
    exec(of_dicts, names)
    assert "cautious" in set(ebbtide.run(names["scenario"]).tables["firms"].type)
    exec(of_shocks, names)
    assert len(names["tail"].runs) == 100
    assert names["found"].json["metric"] > 30000


def test_the_examples_of_stepping():
    forked, rallied = {}, {}
    for example, names in zip(examples("stepping.md"), [forked, rallied], strict=True):
        exec(example, names)
    assert forked["other"].finish().metrics != forked["simulation"].finish().metrics
    assert rallied["simulation"].factors.set_index("factor").scenario_level["gilt_10y_yield"] == 0


def test_the_manuals_class_gives_the_numbers_of_the_manuals_script():
    page = (Path(__file__).parents[2] / "docs/extending-scripts.md").read_text()
    for name, text in re.findall(r"cat > (\S+) <<'END'\n(.*?)END", page, re.DOTALL):
        Path(name).write_text(text)
    names = {}
    exec(examples("extending-python.md")[0], names)
    assert names["system"].run().metrics == ebbtide.run("coin.ron").metrics
