"""Ensembles of shocks from frames and arrays."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from conftest import command, printed

import ebbtide

FACTORS = ["gilt_10y_yield", "gilt_30y_yield"]
SHORT = {"days": 3, "events": []}


@pytest.fixture(autouse=True)
def _other_factors_stay_still():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*(o shock moves|search is local)")
        yield


@pytest.fixture
def moves():
    return np.random.default_rng(1).normal(0, 20, (30, 3, 2)).cumsum(axis=1)


def test_an_array_a_dict_a_frame_and_a_file_are_the_same_shocks(moves):
    shocks = ebbtide.Shocks(moves, factors=FACTORS)
    frame = shocks.frame()
    assert (frame[FACTORS].to_numpy() == moves.reshape(-1, 2)).all()
    frame.to_csv("shocks.csv")
    by_factor = {name: moves[..., index] for index, name in enumerate(FACTORS)}
    first, *others = (
        ebbtide.batch(shocks=it, set=SHORT, chance="gross_losses>9000")
        for it in [pickle.loads(pickle.dumps(shocks)), by_factor, frame, "shocks.csv"]
    )
    for other in others:
        pd.testing.assert_frame_equal(other.runs, first.runs)
    single = ebbtide.run(paths=pd.DataFrame(moves[6], columns=FACTORS), set=SHORT)
    assert first.runs.set_index("shock").loc["7", "losses"] == single.metrics["losses"]
    losses = first.runs["gross_losses"]
    assert first.tables["chances"]["chance"][0] == (losses > 9000).mean()
    p99 = first.summary.set_index("metric").loc["gross_losses", "p99"]
    assert p99 == pytest.approx(losses.quantile(0.99))


def test_draws_and_the_search_are_those_of_the_command():
    covariance = pd.DataFrame([[300, 250], [250, 280.5]], FACTORS, FACTORS)
    covariance.to_csv("covariance.csv")
    flags = "--covariance covariance.csv --draw t:5 --draws 20 --shock-seed 2 --shock-days 3"
    flags += " --proxy sonia_swap=0.8*gilt_10y_yield"
    command(f"draw {flags} --out theirs.parquet")
    how = {"draw": "t:5", "draws": 20, "seed": 2, "days": 3}
    how["proxy"] = {"sonia_swap": (0.8, "gilt_10y_yield")}
    for given in [{"covariance": covariance[::-1]}, {"covariance": covariance.values}]:
        factors = None if isinstance(given["covariance"], pd.DataFrame) else FACTORS
        shocks = ebbtide.Shocks(**given, factors=factors, **how)
        pd.testing.assert_frame_equal(shocks.frame(), pd.read_parquet("theirs.parquet"))

    found = ebbtide.reverse(shocks=shocks, until="cash_called>20000", set=SHORT, out="found.ron")
    flags += " --set days=3 --set events=[] --until cash_called>20000"
    assert found.json == printed(f"reverse {flags}")
    assert found.paths.iloc[-1].to_dict() == found.moves
    for run in [ebbtide.run(paths=found.paths, set=SHORT), ebbtide.run("found.ron")]:
        assert run.metrics["cash_called"] == found.json["metric"] > 20000


def test_windows_are_the_differences_that_pandas_gives():
    dates = pd.bdate_range("2024-01-01", periods=40)
    levels = 4 + np.random.default_rng(2).normal(0, 0.05, (40, 2)).cumsum(axis=0)
    history = pd.DataFrame(levels, dates, FACTORS)
    shocks = ebbtide.windows(history, 5, start=dates[0], end=dates[-1])
    last = shocks[shocks["day"] == 5]
    assert list(last["shock"]) == [str(it.date()) for it in dates[:-5]]
    np.testing.assert_allclose(last[FACTORS], 100 * history.diff(5)[5:], atol=1e-8)


def test_bad_shocks_are_named_in_the_callers_terms(moves):
    frame = pd.DataFrame({"shock": "a", "day": [1, 3], FACTORS[0]: 5.0}, index=["x", "y"])
    for call, said in [
        (lambda: ebbtide.batch(shocks=frame), "the `shocks` frame, row y, column `day`"),
        (lambda: ebbtide.batch(shocks=moves), "names the last axis"),
        (lambda: ebbtide.Shocks(moves, factors=FACTORS[:1]), "its shape is"),
        (lambda: ebbtide.Shocks({"a": moves[0], "b": moves[1:, 0]}), "all of one shape"),
        (lambda: ebbtide.Shocks(covariance=[[-1]], factors=["vix"]).frame(), "no covariance"),
        (lambda: ebbtide.Shocks({"equity": np.ma.masked_equal([9], 9)}).frame(), "is missing"),
        (lambda: ebbtide.reverse(until="defaults>1"), "`vary` or `shocks`"),
    ]:
        with pytest.raises(ebbtide.InputError, match=said):
            call()
