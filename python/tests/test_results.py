"""Results that are loaded, pickled and saved, and the words of errors."""

import html
import os
import pickle
import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from conftest import command

import ebbtide


def test_a_column_keeps_its_cells_when_its_type_shows_late():
    ebbtide.run("swes", set={"days": 1, "events": []}).save("out")
    rows, late = 70_000, 69_000
    table = pd.DataFrame({"name": [f"firm_{it}" for it in range(rows)], "default_reason": None})
    table["size"] = [*range(late), *[0.5] * (rows - late)]
    table.loc[late:, "default_reason"] = "insolvent"
    table.to_csv("out/firms.csv", index=False, float_format="%.10g")
    firms = ebbtide.load("out").tables["firms"]
    assert firms.default_reason.dropna().to_dict() == dict.fromkeys(range(late, rows), "insolvent")
    assert firms["size"].equals(table["size"])


@pytest.mark.parametrize("name", ["swes", "bond-funds", "clearing-house", "swp803", "swp809"])
def test_an_empty_table_has_its_columns_types(name):
    run = ebbtide.run(name)
    for file in run.save("out").glob("*.csv"):
        file.write_text(file.read_text().splitlines()[0] + "\n")
    emptied = ebbtide.load("out").tables
    for table in run.tables:
        assert emptied.arrow(table).schema == run.tables.arrow(table).schema, table


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_swept_booleans_are_booleans(format):
    key = "feedback.price_impact"
    ebbtide.batch(sweep={key: [True, False]}, tables="days", format=format, out="out")
    batch = ebbtide.load("out")
    assert batch.runs[key].tolist() == [True, False]
    assert batch.summary[key].dtype == batch.tables["days"][key].dtype == bool


def test_pickled_tables_hold_their_rows():
    run = ebbtide.run("swes")
    run.save("out")
    pickles = [pickle.dumps(it.tables) for it in [run, ebbtide.load("out")]]
    shutil.rmtree("out")
    for tables in map(pickle.loads, pickles):
        assert set(tables) >= set(run.tables)
        assert tables["firms"].equals(run.tables["firms"])


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    run = ebbtide.run("swp803")
    assert run.save("~/x") == tmp_path / "home/x"
    assert ebbtide.load("~/x").metrics == ebbtide.run("~/x/inputs").metrics == run.metrics
    assert ebbtide.run({"extends": "~/x/inputs/scenario.ron"}).metrics == run.metrics
    assert not Path("~").exists()


def test_errors_name_arguments_and_not_flags():
    ebbtide.batch("swp803", out="out")
    for arguments, message in [
        ({"seeds": [3, 7]}, r"seeds: cannot be \[3, 7\]\n  fix: give how many"),
        ({"seeds": range(5)}, "seeds: cannot be range"),
        ({"seeds": 0}, "seeds"),
        ({"format": "xlsx"}, "`format`"),
        ({"vary": {"days": (1, 2)}}, "samples"),
        ({"set": {"shock.scale": "high"}}, r"set\['shock.scale'\]: "),
        ({"sweep": {"shock.scal": [1, 2]}}, r"sweep\['shock.scal'\]: "),
        ({"sweep": {"days": [1, 1]}}, "use `seeds`"),
        ({"chance": "defalts>1"}, "chance"),
        ({"tables": ["frims"]}, "tables"),
        ({"resume": True, "force": True}, "resume=True"),
        ({"out": "out"}, "force=True"),
        ({"firms": 10**12}, "firms=1000000000000: "),
    ]:
        with pytest.raises(ebbtide.InputError, match=message) as caught:
            ebbtide.batch(**arguments)
        assert "--" not in str(caught.value)


def test_explain_takes_a_day_and_says_so():
    run = ebbtide.run("swes")
    assert run.explain("insurer_1").endswith("all=True for all.")
    assert (
        run.explain("insurer_1", day=2)
        == command(f"explain {run.save('out')} --firm insurer_1 --day 2").rstrip()
    )


CHROMIUM = shutil.which(os.environ.get("CHROMIUM", "chromium"))


@pytest.mark.skipif(not CHROMIUM, reason="it needs Chromium")
def test_a_report_in_a_notebook_links_to_its_own_sections():
    page = ebbtide.run("swp803").report().html
    tell = "<script>parent.postMessage(document.querySelector('nav a').href, '*')</script>"
    listen = "<script>onmessage = (event) => { document.title = event.data }</script>"
    framed = ebbtide.Report(page + tell)._repr_html_()
    Path("notebook.html").write_text(listen + framed, encoding="utf-8")
    flags = "--headless --no-sandbox --virtual-time-budget=5000 --user-data-dir=profile --dump-dom"
    flags += " --disable-features=IsolateSandboxedIframes"
    shown = subprocess.run(
        [CHROMIUM, *flags.split(), Path("notebook.html").absolute().as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (
        html.unescape(re.search("<title>(.*?)</title>", shown.stdout)[1]) == "about:srcdoc#findings"
    )
    assert "allow-downloads" in framed.partition("srcdoc=")[0]
