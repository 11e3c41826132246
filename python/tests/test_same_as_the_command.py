"""The package gives the command's numbers and files, to the bit."""

import subprocess
from pathlib import Path

import pandas as pd
import pytest
from conftest import LAUNCHER, command, contents, printed

import ebbtide

MODELS = [
    ("swes", {"shock.scale": 1.5}),
    ("swp803", {"shock.credit_bps": 40}),
    ("swp809-layer3", {"shock.rate_bps": 10}),
    ("bank-choice-lloyds", {"paths": 300}),
]


def flags(settings):
    return " ".join(f"--set {key}={value}" for key, value in settings.items())


def read_csv(path):
    # The default parser of older pandas can miss the last digit.
    return pd.read_csv(path, engine="pyarrow")


def assert_same_cells(frame, expected):
    assert list(frame) == list(expected)
    assert (frame.isna() == expected.isna()).all(axis=None)
    assert ((frame.astype(object) == expected.astype(object)) | frame.isna()).all(axis=None)


@pytest.mark.parametrize(("name", "settings"), MODELS)
def test_a_run_of_each_model(name, settings):
    run = ebbtide.run(name, seed=3, set=settings)
    said = command(f"run {name} --seed 3 {flags(settings)} --out theirs")
    assert contents(run.save("ours")) == contents("theirs")
    assert str(run).splitlines()[:3] == said.splitlines()[:3]

    loaded = ebbtide.load("theirs")
    assert list(run.metrics.items()) == list(loaded.metrics.items())
    assert printed("run ours/inputs --seed 3")["metrics"] == run.metrics
    assert {"firms", "markets", "actions", "network"} <= set(run.tables) <= set(loaded.tables)
    for table, frame in run.tables.items():
        assert_same_cells(frame, read_csv(f"theirs/{table}.csv"))
        assert_same_cells(frame, loaded.tables[table])

    assert run.report().html == Path("theirs/report.html").read_text()
    firm = run.tables["firms"]["name"][0]
    assert run.explain(firm) == loaded.explain(firm)
    assert firm in run.explain(firm)


@pytest.mark.parametrize(("name", "settings"), MODELS)
def test_a_batch_of_each_model(name, settings):
    [(key, value)] = settings.items()
    batch = ebbtide.batch(name, seeds=2, sweep={key: [value, 2 * value]}, tables="all")
    command(f"batch {name} --seeds 2 --sweep {key}={value},{2 * value} --tables all --out b")
    assert contents(batch.save("ours")) == contents("b")
    assert len(batch.runs) == 4
    assert_same_cells(batch.runs, read_csv("b/runs.csv"))
    assert_same_cells(ebbtide.load("b").summary, read_csv("b/summary.csv"))


def test_a_loaded_scenario_gives_each_seed_its_own_run_however_often_it_is_used():
    scenario = ebbtide.Scenario("swp809-layer1", firms=30)
    expected = [printed(f"run swp809-layer1 --firms 30 --seed {it}")["metrics"] for it in (0, 1)]
    for is_quick in (False, True):
        for seed in (0, 1):
            scenario._is_quick = is_quick
            assert scenario.run(seed).metrics == expected[seed]


def test_a_large_run_has_its_firms_without_running_again():
    run = ebbtide.run(firms=5000, set={"days": 3})
    command("run --firms 5000 --set days=3 --json --no-report --format parquet --out theirs")
    tables = run.tables
    fetch, tables._fetch = tables._fetch, None
    pd.testing.assert_frame_equal(tables["firms"], pd.read_parquet("theirs/firms.parquet"))
    tables._fetch = fetch
    pd.testing.assert_frame_equal(tables["network"], pd.read_parquet("theirs/network.parquet"))


@pytest.mark.filterwarnings("ignore::ebbtide.InputWarning")
def test_rank():
    ranking = ebbtide.rank("swes", metric="asset_sales", set={"days": 3}, seed=1)
    expected = printed("rank swes --metric asset_sales --set days=3 --seed 1 --out theirs")
    assert ranking.json == expected
    assert list(ranking.firms["value"]) == [firm["value"] for firm in expected["firms"]]
    assert contents(ranking.save("ours")) == contents("theirs")
    assert ebbtide.load("theirs").firms.equals(ranking.firms)
    assert ranking.report().html == Path("theirs/report.html").read_text()
    with pytest.raises(ebbtide.InputError, match="daily model"):
        ebbtide.rank("swp803")


@pytest.mark.filterwarnings("ignore::ebbtide.InputWarning")
def test_a_clearing_house_and_its_pairs():
    run = ebbtide.run("clearing-house")
    parts = run.tables["breakdowns"].query("name == 'house_1' and day == 10")
    assert parts["amount"].sum() == pytest.approx(run.metrics["ccp_default_losses"])
    ranking = ebbtide.rank("clearing-house", metric="ccp_cover_used", pairs=True, among="trader")
    line = "rank clearing-house --metric ccp_cover_used --pairs --among trader"
    assert ranking.json == printed(line)
    assert len(ranking.firms["without_contagion"]) == 6


def test_reverse():
    until = "nbfi_margin_calls>50000"
    found = ebbtide.reverse(vary={"shock.scale": (0, 2)}, until=until, steps=4, tolerance=0.01)
    line = f"reverse --vary shock.scale=0:2 --until {until} --steps 4 --tolerance 0.01"
    assert found.json == printed(line)
    assert 0 < found.value == found.seeds["value"][0]
    with pytest.warns(ebbtide.InputWarning, match="No crossing"):
        never = ebbtide.reverse(vary={"shock.scale": (0, 1)}, until="defaults>1000", steps=2)
    assert never.value is None


@pytest.mark.filterwarnings("ignore::ebbtide.InputWarning")
def test_calibrate():
    vary, target = {"shock.scale": (0.5, 2)}, "nbfi_margin_calls"
    fit = ebbtide.calibrate(vary=vary, targets=target, seeds=1, evaluations=12, out="ours.ron")
    line = f"calibrate --vary shock.scale=0.5:2 --target {target} --seeds 1 --evaluations 12"
    assert fit.json == printed(f"{line} --out theirs.ron")
    assert Path("ours.ron").read_text() == Path("theirs.ron").read_text()
    aimed_at = fit.figures.query("is_target")["model"].iloc[0]
    assert ebbtide.run(set=fit.values).metrics[target] == aimed_at


def test_validate():
    validation = ebbtide.validate("swp809-layer3")
    assert validation.json == printed("validate swp809-layer3")
    assert validation.passed
    failed = ebbtide.validate("swp809-layer3", set={"published.0.value": 1000})
    assert not failed.passed
    assert failed.figures["verdict"][0] == "outside"


def test_check():
    checked = ebbtide.check("swes")
    assert checked.metrics == command("check swes --metrics").split()
    keys = [line.split()[0] for line in command("check swes --keys").splitlines()]
    assert list(checked.keys["key"]) == keys


def test_folders_of_the_first_release_open():
    manifests = list((Path(__file__).parents[2] / "tests/fixtures/format-1").rglob("manifest.json"))
    assert manifests
    for manifest in manifests:
        result = ebbtide.load(manifest.parent)
        assert sum(len(frame) for frame in result.tables.values()) > 0
        assert "<table" in result._repr_html_()


def test_a_run_and_a_batch_list_who_runs_out_first():
    run = ebbtide.run("swes", set={"shock.scale": 3})
    first = run.runs_out
    assert len(first) == run.metrics["firms_out_of_cash"]
    assert first["liquidity_runs_out_day"][0] == run.metrics["liquidity_runs_out_day"]
    assert first["peak_shortfall"].sum() == pytest.approx(run.metrics["total_shortfall"])
    assert str(run).split("cash: day")[1].splitlines()[1].split()[0] == first["name"][0]

    types = ebbtide.batch("swes", seeds=3, set={"shock.scale": 3}).firms
    assert types["out_of_liquidity_share"].is_monotonic_decreasing
    assert types["out_of_liquidity_share"][0] > 0
    assert types["firms"].sum() == run.firms
    with pytest.raises(ebbtide.InputError, match="no liquidity positions"):
        _ = ebbtide.run("swp803").runs_out
    with pytest.raises(ebbtide.InputError, match="no summary by firm"):
        _ = ebbtide.batch("swp803").firms


def test_the_installed_command_is_the_command():
    def launch(line):
        return subprocess.run([LAUNCHER, *line.split()], capture_output=True, text=True)

    assert launch("run --json").stdout == command("run --json")
    assert launch("run absent").returncode == 2
    # A cluster's tasks must start the command, and not the Python that it runs in.
    assert f"exec {LAUNCHER} batch" in launch("batch --out b --slurm 2 --print-scripts").stdout
