"""Frames and Python values in, and frames out."""

import subprocess
import sys
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from conftest import printed

import ebbtide

NO_EVENTS = {"events": []}


def test_frames_of_any_kind_give_the_run_of_their_files(firms, links):
    firms.to_csv("firms.csv", index=False)
    links.to_csv("links.csv", index=False)
    line = "run --set population.file=firms.csv --set population.links=links.csv --set events=[]"
    expected = printed(line)["metrics"]
    for population in [
        firms,
        firms.set_index("name"),
        firms.set_axis([9, 3, 5, 1]).convert_dtypes().astype({"type": "category"}),
        firms.astype(object),
        firms.assign(cash=[None, None, 150.001, str(400 / 3)]),
        pl.from_pandas(firms).with_columns(pl.col("type").cast(pl.Categorical)),
        pa.table(firms),
        "firms.csv",
    ]:
        run = ebbtide.run(population=population, links=links, set=NO_EVENTS)
        assert run.metrics == expected
    assert set(run.tables["firms"]["name"]) == set(firms["name"])


def test_a_saved_run_can_be_repeated_whatever_became_of_its_inputs(firms, links):
    links.to_csv("links.csv", index=False)
    run = ebbtide.run(seed=2, population=firms, links="links.csv", set=NO_EVENTS)
    firms["cash"] = 0
    Path("links.csv").unlink()
    run.save("saved")
    metrics = run.metrics
    del run
    assert printed("run saved/inputs --seed 2")["metrics"] == metrics
    assert ebbtide.load("saved").metrics == metrics


@pytest.mark.filterwarnings("ignore::ebbtide.InputWarning")
def test_a_fitted_scenario_keeps_its_frames(firms):
    vary = {"shock.scale": (0.5, 2)}
    fit = ebbtide.calibrate(population=firms, vary=vary, seeds=1, evaluations=3, out="a/fit.ron")
    expected = ebbtide.run(population=firms, set=fit.values).metrics
    assert printed("run a/fit.ron")["metrics"] == expected


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        ("cash", -5.0, "negative"),
        ("cash", "lots", "`lots`"),
        ("cash", np.inf, "inf"),
        ("cash", pd.Timedelta(days=1), "1 day"),
        ("type", "ldi_poled", "did you mean `ldi_pooled`"),
        ("name", "North Bank", "row a"),
    ],
)
def test_a_bad_cell_is_named_by_its_row_and_column(firms, column, cell, cause):
    firms = firms.set_axis(list("abcd")).astype(object)
    firms.loc["c", column] = cell
    with pytest.raises(ebbtide.InputError) as caught:
        ebbtide.run(population=firms, set=NO_EVENTS)
    problem = caught.value.problems[0]
    assert problem.place == f"the `population` frame, row c, column `{column}`"
    assert cause in str(problem)


def test_polars_rows_count_from_zero(firms, links):
    links.loc[1, "hub"] = "Nowhere"
    with pytest.raises(ebbtide.InputError, match="`links` frame, row 1, column `hub`"):
        ebbtide.run(population=firms, links=pl.from_pandas(links), set=NO_EVENTS)


def test_a_frame_of_paths_is_the_shock():
    paths = pd.DataFrame({"day": [1, 2, 3], "gilt_30y_yield": [10, 25.5, 0.1 + 0.2]})
    ron = '{"gilt_30y_yield":[10,25.5,0.30000000000000004]}'
    expected = printed(f"run --set shock.paths={ron} --set days=3")["metrics"]
    dated = paths.drop(columns="day").set_axis(pd.date_range("2022-09-23", periods=3, name="date"))
    for frame in (paths, dated, pl.from_pandas(paths)):
        assert ebbtide.run(paths=frame).metrics == expected
    assert list(ebbtide.batch(paths=paths, sweep={"days": [3, 4]}).runs["days"]) == [3, 4]
    for frame, place in [
        (paths.assign(equity=[1, None, 3]), "row 1, column `equity`"),
        (paths.assign(equity=[1, 2, "x"]), "row 2, column `equity`"),
        (dated.rename_axis(None)[::-1], "not the next day"),
        (paths.assign(day=[1, 2, 4]), "row 2, column `day`"),
        (dated[::-1], "row 2022-09-24.*, column `date`"),
        (paths.assign(equty=1), "`paths` frame.*equty"),
    ]:
        with pytest.raises(ebbtide.InputError, match=place):
            ebbtide.run(paths=frame)


def test_python_and_numpy_values_are_those_of_the_command():
    settings = {
        "shock.scale": np.float32(1.5),
        "days": np.int64(2),
        "feedback.price_impact": np.False_,
        "shock.paths": {"equity": np.array([-1, -2.5]), "vix": pd.Series([20, 30])},
        "events": ['Default(day: 1, types: ["macro"], share: 0.5)'],
        "description": 'a "severe" case (\\n)',
    }
    expected = printed(
        "run --set shock.scale=1.5 --set days=2 --set feedback.price_impact=false --seed 4"
        ' --set shock.paths={"equity":[-1,-2.5],"vix":[20,30]}'
        ' --set events=[Default(day:1,types:["macro"],share:0.5)]'
    )
    run = ebbtide.run(set=settings, seed=np.uint8(4))
    assert run.metrics == expected["metrics"]
    assert settings["description"] in str(run)
    sweep = {"shock.scale": np.linspace(0, 1, 3), "days": range(3, 5), "feedback.rounds": "0:1:1"}
    runs = ebbtide.batch(sweep=sweep, seeds=np.int32(1)).runs
    assert list(runs["shock.scale"]) == [0] * 4 + [0.5] * 4 + [1] * 4


def test_tables_have_types_and_nulls():
    tables = ebbtide.run(set={"shock.scale": 0, "events": []}).tables
    arrow, frame = tables.arrow("firms"), tables["firms"]
    arrow.validate(full=True)
    assert (frame["size"].dtype, frame["reacted"].dtype) == ("float64", "int64")
    assert pd.api.types.is_string_dtype(frame["name"])
    for column in ("default_day", "default_reason"):
        assert arrow[column].null_count == len(frame) == frame[column].isna().sum()
    counts = duckdb.sql("select count(*), count(default_day) from arrow").fetchall()
    assert counts == [(len(frame), 0)]
    assert "absent" not in tables
    with pytest.raises(KeyError, match="firms"):
        tables["absent"]


def test_polars_needs_no_pandas():
    script = """
import sys
class NoPandas:
    def find_spec(self, name, *_):
        if name == "pandas":
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, NoPandas())
import ebbtide
run = ebbtide.run()
assert "pyarrow" not in sys.modules
import polars as pl
assert pl.DataFrame(run.tables.arrow("firms")).height == run.firms
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_declared_kind_of_contract_keeps_its_rank():
    """Alder is 5 short, and all of that falls on its junior debt."""
    banks = pd.DataFrame(
        {"name": ["Alder", "Birch"], "external_assets": [100, 0], "external_liabilities": [60, 0]}
    )
    loans = pd.DataFrame(
        {"borrower": ["Alder"], "lender": ["Birch"], "kind": ["junior"], "amount": [35]}
    )
    settings = {
        "lines.junior_loans": "(side: Asset)",
        "lines.junior_debt": "(side: Liability)",
        "contracts.junior": '(lent: "junior_loans", borrowed: "junior_debt", rank: -1)',
    }
    run = ebbtide.run("interbank", population=banks, links=loans, set=settings)
    assert run.tables["network"]["credit_loss"].tolist() == pytest.approx([5])
    assert run.metrics["outside_credit_losses"] == pytest.approx(0, abs=1e-9)


def test_securities_and_holdings_come_from_frames_under_any_headers():
    bonds = pd.DataFrame(
        {"isin": ["long"], "cpn": [1.5], "ytm": [4.5], "term": [30], "note": ["x"]}
    )
    holdings = pd.DataFrame({"firm": ["fund"], "security": ["long"], "amount": [100.0]})
    columns = {"security": "isin", "coupon": "cpn", "yield": "ytm", "years": "term"}
    system = {
        "population": pd.DataFrame({"name": ["fund"], "cash": [5]}),
        "securities": bonds,
        "set": {"securities.columns": columns, "shock.scale": 5, "feedback.rounds": 0},
    }
    run = ebbtide.run("bond-funds", holdings=holdings, **system)
    assert run.metrics["profit_and_loss"] == pytest.approx(41.2585 - 100, abs=1e-4)
    assert run.tables["securities"]["price"].tolist() == pytest.approx([0.412585], abs=1e-6)
    with pytest.raises(ebbtide.InputError, match="the `holdings` frame, row 0"):
        ebbtide.run("bond-funds", holdings=holdings.assign(security="short"), **system)


NAMES = ["Alder", "Birch", "Cedar"]
BANKS = pd.DataFrame({"external_assets": 100.0, "external_liabilities": 60.0}, index=NAMES)


def test_an_index_of_names_needs_no_name_of_its_own():
    loans = pd.DataFrame({"lender": ["Alder"], "borrower": ["Birch"], "amount": [30.0]})
    square = pd.DataFrame([[0, 0, 0], [30, 0, 0], [0, 0, 0]], index=NAMES, columns=NAMES)
    for links, settings in [
        (square, {"population.links_rows": "Clients"}),
        (loans.pivot_table(index="lender", columns="borrower"), {}),
        (loans.pivot_table(index="borrower", columns="lender", values="amount"), {}),
    ]:
        check = ebbtide.check("interbank", population=BANKS, links=links, set=settings)
        assert "Birch owes Alder 30" in check.readings[-1]
        assert check.readings[-1] in repr(check)
    with pytest.raises(ebbtide.InputError, match="links_rows"):
        ebbtide.check("interbank", population=BANKS, links=square)
    numbered = {
        "population": BANKS.assign(name=[1, 2, 3]),
        "links": square.set_axis([1, 2, 3]).set_axis([1, 2, 3], axis=1),
    }
    check = ebbtide.check("interbank", **numbered, set={"population.links_rows": "Clients"})
    assert "2 owes 1 30" in check.readings[-1]


@pytest.mark.parametrize("name", [None, "date", "when"])
@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%Y%m%d"])
def test_an_index_of_dates_as_text_must_run_forwards(name, spelling):
    dates = pd.to_datetime(["2022-09-29", "2022-09-30", "2022-10-03"]).strftime(spelling)
    paths = pd.DataFrame({"gilt_10y_yield": [25.0, 65.0, 115.0]}, index=dates.rename(name))
    expected = ebbtide.run(paths=paths.reset_index(drop=True), set=NO_EVENTS).metrics
    assert ebbtide.run(paths=paths, set=NO_EVENTS).metrics == expected
    with pytest.raises(ebbtide.InputError, match="not the next day"):
        ebbtide.run(paths=paths[::-1], set=NO_EVENTS)


def test_a_history_keeps_the_days_of_its_own_time_zone():
    days = pd.date_range("2022-09-27", periods=4, tz="Asia/Tokyo")
    history = pd.DataFrame({"gilt_10y_yield": [2.1, 2.35, 2.75, 3.25]}, index=days)
    shocks = ebbtide.windows(history, 2, start="2022-09-27", end="2022-09-29")
    assert list(shocks["gilt_10y_yield"]) == [25, 65]


def test_parquet_is_read_as_other_programs_write_it(firms):
    expected = ebbtide.run(population=firms, set=NO_EVENTS).metrics
    firms.to_parquet("by_type", partition_cols=["type"])
    firms.to_parquet("pages_v2", compression="zstd", data_page_version="2.0", row_group_size=2)
    firms.to_parquet("lz4", compression="lz4")
    pl.from_pandas(firms).write_parquet("polars")
    for file in ["by_type", "pages_v2", "lz4", "polars"]:
        assert ebbtide.run(population=file, set=NO_EVENTS).metrics == expected


def test_a_duration_is_not_a_number():
    BANKS.assign(cash=pd.Timedelta(days=1)).to_parquet("banks.parquet")
    with pytest.raises(ebbtide.InputError, match="intervals of time"):
        ebbtide.check("interbank", population="banks.parquet")


def test_a_history_can_be_given_its_unit():
    days = pd.period_range("2022-09-27", periods=3)
    history = pd.DataFrame({"ig_corp_spread": [35.5, 36.5, 38.5]}, index=days)
    for unit in ["bp", {"ig_corp_spread": "bp"}]:
        shocks = ebbtide.windows(history, 2, start="2022-09-27", end="2022-09-29", unit=unit)
        assert list(shocks["ig_corp_spread"]) == [1, 3]


@pytest.mark.filterwarnings("ignore::ebbtide.InputWarning")
def test_a_shock_frame_may_be_indexed_by_name_and_must_be_in_the_factors_unit():
    moves = pd.DataFrame({"day": [1, 2], "gilt_10y_yield (bp)": [40.0, 90.0]}, index=["a", "a"])
    read = ebbtide.Shocks(moves).frame()
    assert (list(read["shock"]), list(read["gilt_10y_yield"])) == (["a", "a"], [40, 90])
    with pytest.raises(ebbtide.InputError, match="the header states another"):
        ebbtide.Shocks(moves.set_axis(["day", "gilt_10y_yield (%)"], axis=1)).frame()


@pytest.mark.parametrize("index", [[700, 701, 702], ["Monday", "Tuesday", "Wednesday"]])
def test_an_index_that_filtering_left_is_ignored(index):
    matrix = pd.DataFrame({"borrower": NAMES, "Alder": [0, 30, 0]}, index=index)
    check = ebbtide.check("interbank", population=BANKS, links=matrix)
    assert "Birch owes Alder 30" in check.readings[-1]
    levels = pd.DataFrame({"gilt_10y_yield": [2.0, 2.25, 2.5]}, index=index)
    assert ebbtide.run(paths=levels, set=NO_EVENTS).metrics["margin_calls"] > 0
    history = levels.assign(date=pd.date_range("2022-09-27", periods=3)).set_axis([700, 701, 702])
    shocks = ebbtide.windows(history, 2, start="2022-09-27", end="2022-09-29")
    assert list(shocks["gilt_10y_yield"]) == [25, 50]
