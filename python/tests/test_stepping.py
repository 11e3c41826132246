"""Runs that are stepped, changed and forked, against the command's whole runs."""

import copy
import pickle

import networkx as nx
import pandas as pd
import pytest
from conftest import printed

import ebbtide

BACKSTOP = {"Backstop": {"day": 2, "days": 5, "market": "gilt", "daily_limit": 5000, "size": 25000}}
WRITTEN = 'policies=[Backstop(day:2,days:5,market:"gilt",daily_limit:5000,size:25000)]'


@pytest.mark.parametrize("firms", [None, 5000])
def test_a_fork_is_the_run_with_its_policy_and_its_parent_the_run_without(firms):
    flags = "run --seed 3 --set days=3" + (f" --firms {firms}" if firms else "")
    simulation = ebbtide.Scenario("swes", firms=firms, set={"days": 3, "events": []}).start(seed=3)
    assert not simulation.step(0)
    assert (simulation.day, simulation.days) == (0, 3)
    assert simulation.step()
    other = simulation.fork()
    other.add_policy(BACKSTOP)
    pd.testing.assert_frame_equal(other.firms, simulation.firms, check_exact=True)
    supported, plain = other.finish(), simulation.finish()
    assert plain.metrics == printed(f"{flags} --set events=[]")["metrics"]
    assert supported.metrics == printed(f"{flags} --set events=[] --set {WRITTEN}")["metrics"]
    assert supported.metrics != plain.metrics
    assert not simulation.step()
    assert simulation.finish().metrics == plain.metrics


def test_the_frames_are_the_tables_rows():
    scenario = ebbtide.Scenario("swes")
    tables, simulation = scenario.run(1).tables, scenario.start(1)
    assert (simulation.markets.price == 1).all()
    assert simulation.firms.closing_equity.equals(tables["firms"].opening_equity)
    simulation.step(4)
    for name in ["markets", "factors"]:
        today = tables[name].query("day == 4").reset_index(drop=True)
        pd.testing.assert_frame_equal(getattr(simulation, name), today, check_exact=True)
    cash = simulation.positions.query("line == 'cash'").set_index("name").amount
    recorded = tables["firm_days"].query("day == 4 and cash != 0").set_index("name").cash
    assert cash.to_dict() == recorded.to_dict()
    assert simulation.step(99)
    pd.testing.assert_frame_equal(simulation.links, tables["network"], check_exact=True)


def test_a_changed_run_is_an_ordinary_one_that_its_inputs_repeat(firms):
    paths = pd.DataFrame({"gilt_30y_yield": [30.0, 60, 90]})
    scenario = ebbtide.Scenario("swes", population=firms, paths=paths, set={"events": []})
    simulation = scenario.start(seed=2)
    simulation.step()
    simulation.add_policy(BACKSTOP)
    simulation.add_event({"FirmDefault": {"day": 3, "firm": "Rowan LDI"}})
    simulation.set_paths(pd.DataFrame({"day": [2, 3, 4], "gilt_30y_yield": [10, 0.1, -20]}))
    simulation.step()
    simulation.set_paths({"equity": [-5]})
    run = simulation.finish()

    levels = run.tables["factors"].groupby("factor").scenario_level.agg(list)
    assert levels["gilt_30y_yield"] == [30, 10, 0.1, -20]
    assert levels["equity"] == [0, 0, -5, -5]
    assert "Rowan LDI" in run.explain("Rowan LDI")
    assert run.tables["firms"].set_index("name").default_day["Rowan LDI"] == 3
    run.save("out")
    assert printed("run out/inputs --seed 2")["metrics"] == run.metrics
    again = pickle.loads(pickle.dumps(run))
    assert again.tables["firms"].equals(run.tables["firms"])
    assert ebbtide.batch(simulation.scenario, seed=2).runs.losses[0] == run.metrics["losses"]
    assert scenario.run(2).tables["days"].day.max() == 3


def test_bad_changes_are_refused_and_change_nothing():
    simulation = ebbtide.Scenario("swes").start()
    simulation.step(2)
    fields = BACKSTOP["Backstop"]
    for call, value, cause in [
        (simulation.add_policy, BACKSTOP, "add_policy: day 2 is past"),
        (simulation.add_policy, {"Backstp": fields}, "`Backstop`"),
        (simulation.add_policy, {"Backstop": {**fields, "market": "gild"}}, "`gilt`"),
        (simulation.add_policy, {"Backstop": {**fields, "sise": 1}}, r"policies\.0\.sise"),
        (simulation.add_policy, fields, "one name and its fields"),
        (simulation.add_policy, [BACKSTOP], "give one"),
        (simulation.add_event, {"FirmDefault": {"day": 3, "firm": "nobody"}}, "nobody"),
        (simulation.set_paths, {"equity": [1, None]}, "finite"),
        (simulation.set_paths, {"equity": 1}, "list"),
        (simulation.set_paths, pd.DataFrame({"day": [1], "equity": [1]}), "days from 3"),
        (simulation.set_paths, {"equity": pd.Series([1], pd.Index([6], name="day"))}, "from 3"),
        (simulation.set_paths, {"equity": ["1"]}, "numbers"),
        (simulation.step, -1, "days"),
        (lambda name: ebbtide.Scenario(name).start(), "swp803", "cannot be stepped"),
    ]:
        with pytest.raises(ebbtide.InputError, match=cause):
            call(value)
    with pytest.warns(ebbtide.InputWarning, match="after the last day"):
        copy.copy(simulation).add_policy({"Backstop": {**fields, "day": 99}})
    assert simulation.finish().metrics == printed("run")["metrics"]


def test_the_graph_has_each_firm_and_link(firms, links):
    scenario = ebbtide.Scenario("swes", population=firms, links=links, set={"events": []})
    for source in [scenario.run(), scenario.start()]:
        graph = ebbtide.networkx(source)
        assert isinstance(graph, nx.MultiDiGraph)
        assert dict(graph.nodes(data="type")) == dict(zip(firms.name, firms.type, strict=True))
        loans = [it for it in graph["Rowan LDI"]["North Bank"].values() if it["kind"] == "bank"]
        assert [it["opening_exposure"] for it in loans] == [2000]
    paper = ebbtide.run("swp809")
    assert ebbtide.networkx(paper).number_of_edges() == len(paper.tables["network"]) > 0
