"""Components that are classes, against scripts, built-in rules and worked examples."""

import importlib.util
import pickle
import subprocess
import traceback
from operator import methodcaller
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from conftest import PROGRAM

import ebbtide

spec = importlib.util.spec_from_file_location("coin", Path(__file__).parents[1] / "stablecoin.py")
stablecoin = importlib.util.module_from_spec(spec)
spec.loader.exec_module(stablecoin)
NOISE = "types.stablecoin.components.Stablecoin.parameters.noise"


def shops(count=3, **components):
    """Firms of size 100 with 10 of cash. Their bonds lose 1% on the first day."""
    sheet = {"cash": 0.1, "bonds": 0.6, "loans": 0.3, "deposits": 0.8}
    basics = {"BalanceSheet": {"lines": sheet}, "Sensitivities": {"bonds": {"yield": -0.001}}}
    market = {"rule": "Linear", "impact": 0, "depth": {"Amount": 100}, "moves": {"yield": 10}}
    return {
        "extends": "bundled:assets/daily.ron",
        "days": 3,
        "shock": {"scale": 1, "paths": {"yield": [10]}},
        "factors": {"yield": {"unit": "Bps"}},
        "lines": {
            "bonds": {"side": "Asset", "market": "bond"},
            **{name: {"side": "Asset"} for name in ["loans", "bridge_loans"]},
            **{name: {"side": "Liability"} for name in ["deposits", "bridge_debt"]},
        },
        "contracts": {"bridge": {"lent": "bridge_loans", "borrowed": "bridge_debt"}},
        "totals": {"fees": "Cost"},
        "markets": {"bond": market},
        "types": {"shop": {"components": basics | components}},
        "population": {"cohorts": {"shop": {"type": "shop", "count": count, "size": 100}}},
    }


def own(**members):
    return type("Own", (), members)


def by_day(run, column):
    return run.tables["firm_days"].groupby("name")[column].agg(list).to_dict()


def assert_same(first, second):
    assert first.metrics == second.metrics
    for name in second.tables:
        pd.testing.assert_frame_equal(first.tables[name], second.tables[name], check_exact=True)


@pytest.mark.parametrize(("seed", "scale"), [(0, 1), (1, 4), (2, -1)])
def test_the_stablecoin_gives_its_scripts_numbers(seed, scale):
    def both(settings):
        sources = [stablecoin.SCENARIO, stablecoin.SCRIPTED]
        return [
            ebbtide.run(it, seed=seed, set={"shock.scale": scale, **settings}) for it in sources
        ]

    assert_same(*both({NOISE: 0}))
    # numpy's `exp` can differ from a script's in its last bit.
    of_class, of_script = both({})
    metrics = [pd.Series(it.metrics, dtype=float) for it in [of_class, of_script]]
    pd.testing.assert_series_equal(*metrics, rtol=1e-9, atol=1e-9)
    assert of_class.metrics["coins_redeemed"] > 0


def test_a_constraint_is_mended_as_the_built_in_one_is_with_few_calls():
    calls = []

    class Leverage:
        def constraint(self, firms, markets):
            calls.append((markets.day, markets.round))
            return firms.equity, firms.assets

    levels = {
        "minimum": 0.1,
        "trigger": {"Uniform": [0.15, 0.25]},
        "target": 0.26,
        "defaults_below_minimum": True,
        "remedies": {
            "sell": {"Sell": {"lines": ["bonds"], "cap": 0.2}},
            "repay": {"Repay": {"line": "deposits"}},
        },
    }
    triggers = pd.DataFrame(
        {"name": [f"s{it:02}" for it in range(50)], "type": "shop", "size": 100}
    )
    triggers["trigger"] = np.linspace(0.11, 0.25, 50)

    def run(scale, **components):
        changes = {"population.cohorts": {}, "shock.scale": scale, "markets.bond.impact": 0.002}
        return ebbtide.run(shops(**components), population=triggers, set=changes)

    for scale, defaults in [(3, 0), (25, 50)]:
        calls.clear()
        of_class = run(scale, Own={"python": Leverage, "constraint": levels})
        assert max(map(calls.count, calls)) <= 6
        built_in = run(scale, LeverageRatio=levels)
        assert of_class.metrics == built_in.metrics
        assert built_in.metrics["defaults"] == defaults
        ratios = of_class.tables["firm_days"].ratio_own
        assert ratios.equals(built_in.tables["firm_days"].ratio_leverage_ratio)
        assert defaults or 0 < built_in.tables["firms"].breached.sum() < 50


NUMBERS = "size assets liabilities equity cash overdue unrecognised_losses buffer drained raised"
OF_FIRM = [
    *f"{NUMBERS} profit_and_loss margin_calls outflows uniform() normal()".split(),
    *(f'{part}("gilts")' for part in ["amount", "free", "pledged"]),
    'exposure("gilt_30y_yield")',
]
OF_MARKETS = [
    *["day", "round", "volatility"],
    *(f'{part}("gilt_30y_yield")' for part in ["level", "fundamental", "change"]),
    *[
        'price("gilt")',
        'spread_bps("gilt")',
        'haircut("gilts")',
        'total("cash")',
        'total("firms","ldi")',
    ],
]


def assert_reads_as_a_script(base, kind, readings):
    """`readings` are pairs of a script's expression and a class's function."""
    script = (f"fn m{at}(firm, markets) {{ {it[0]} }}" for at, it in enumerate(readings))
    Path("own.rhai").write_text("\n".join(script))
    methods = {f"m{at}": it[1] for at, it in enumerate(readings)}
    metrics = dict.fromkeys(methods, "Sum")
    runs = [
        ebbtide.run(base, set={f"types.{kind}.components.Own": {**code, "metrics": metrics}})
        for code in [{"python": own(**methods)}, {"script": Path("own.rhai")}]
    ]
    assert_same(*runs)
    return runs[0].metrics


def test_a_class_reads_what_a_script_does():
    def summed(column):
        def read(self, firms, markets):
            links = firms.links().assign(named=lambda it: it.other.str.startswith("bank"))
            links["is_bank"] = links.kind == "bank"
            return np.bincount(links.firm, links[column], len(firms))

        return read

    readings = [(f"firm.{it}", eval(f"lambda self, firm, _: firm.{it}")) for it in OF_FIRM]
    readings += [(f"markets.{it}", eval(f"lambda self, _, m: m.{it}")) for it in OF_MARKETS]
    terms = {name: f"it.{name}" for name in ["exposure", "unsecured", "due", "credit_loss"]}
    terms |= {name: f"if it.{name} {{1}} else {{0}}" for name in ["is_client", "other_failed"]}
    terms["is_bank"] = 'if it.kind == "bank" {1} else {0}'
    for column, term in terms.items():
        loop = f"let sum = 0.0; for it in firm.links() {{ sum += {term}; }} sum"
        readings.append((loop, summed(column)))
    metrics = assert_reads_as_a_script("swes", "ldi", readings)
    assert metrics[f"m{len(readings) - 1}"] > 0


def test_it_reads_and_sells_holdings():
    class Seller:
        def outflow(self, firms, markets):
            return firms.pay("deposits", 16 * (markets.day == 1))

        def sell_each(self, firms, markets, need):
            held = firms.holdings()
            assert held.depth.tolist() == [50, 20, 20]
            assert set(held.line) == {"bonds"}
            assert firms.holding("b").tolist() == [20, 60]
            assert held.price[0] == markets.security_price("a")
            parts = need[held.firm] * held.amount / firms.amount("bonds")[held.firm]
            return firms.sell_security(held.security, parts, by=held.firm)

    names = ["one", "two"]
    run = ebbtide.run(
        shops(Own=Seller, Waterfall={"sell_each": "Custom"}),
        set={
            "population.cohorts": {},
            "shock.scale": 0,
            "securities.lines": {"bonds": {"curve": {"yield": 5}}},
        },
        population=pd.DataFrame({"name": names, "type": "shop", "cash": 10, "deposits": 50}),
        securities=pd.DataFrame(
            {"security": ["a", "b"], "line": "bonds", "duration": 5, "depth": [50, 20]}
        ),
        holdings=pd.DataFrame(
            {"firm": ["one", *names], "security": ["a", "b", "b"], "amount": [40, 20, 60]}
        ),
    )
    assert run.tables["holdings"].sold.tolist() == pytest.approx([16 * 2 / 3, 16 / 3, 16])


def test_requests_and_deals_are_booked_as_worked_by_hand():
    class Dealer:
        def outflow(self, firms, markets):
            first = firms.name == "shop_1"
            if markets.day == 1:
                lent = firms.lend(["shop_2", "shop_3"], "bridge", [2, 3], by=[0, 0])
                return [lent, firms.receive("deposits", 1), None]
            if markets.day == 2:
                loans = firms.links().query("not is_client")
                called = firms.call_loan(loans.other, loans.kind, 1, by=loans.firm)
                return called, firms.pay_firm("shop_3", "fees", 0.5 * first)
            return [firms.pay(1), firms.pay_as("fees", 2 * first), firms.post_margin("loans", 0.25)]

    run = ebbtide.run(shops(Own=Dealer))
    cash = {"shop_1": [6, 7.5, 4.25], "shop_2": [13, 12, 10.75], "shop_3": [14, 13.5, 12.25]}
    assert by_day(run, "cash") == cash
    assert run.tables["firms"].cost_fees.tolist() == [2.5, 0, -0.5]
    assert max(run.metrics["ledger_residual"], run.metrics["value_residual"]) < 1e-12


def test_a_firm_that_is_not_called_keeps_its_state_and_its_draws():
    class Counter:
        metrics: ClassVar = {"mornings": "Sum", "drawn": "Sum", "late": "Max"}

        def __init__(self):
            self.count, self.draw, self.sizes, self.weights = 0, 0, [], np.ones(3)

        def outflow(self, firms, markets):
            self.count += 0.5
            self.draw = firms.uniform()
            self.sizes.append(len(firms))
            if markets.day == 3:
                assert self.sizes == [3, 2, 2]
                assert self.weights.sum() == 3
                self.since = np.arange(len(firms))

        def mornings(self, firms, markets):
            return 2 * self.count

        def drawn(self, firms, markets):
            return self.draw

        def late(self, firms, markets):
            return getattr(self, "since", None)

    failure = {"events": [{"FirmDefault": {"day": 2, "firm": "shop_2"}}]}
    run = ebbtide.run(shops(Own=Counter), set=failure)
    assert run.tables["firms"].metric_mornings.tolist() == [3, 1, 3]
    assert run.tables["firms"].metric_late.fillna(-1).tolist() == [0, -1, 1]
    draws = by_day(run, "metric_drawn")
    assert len(set(draws["shop_2"])) == 1 < len(set(draws["shop_3"]))
    # A firm's stream is its own, whichever others there are.
    alone = ebbtide.run(shops(Own=Counter), set={**failure, "events.0.firm": "shop_1"})
    assert by_day(alone, "metric_drawn")["shop_3"] == draws["shop_3"]


def test_scripts_and_classes_are_called_in_the_order_of_their_components():
    Path("half.rhai").write_text('fn outflow(firm, markets) { pay("deposits", firm.cash / 2.0) }')
    half, two = {"script": "half.rhai"}, own(outflow=lambda _, firms, m: firms.pay("deposits", 2))
    run = ebbtide.run(shops(A=half, B=two, C=half), set={"days": 1})
    assert by_day(run, "cash")["shop_1"] == [(10 / 2 - 2) / 2]


def test_a_class_can_say_that_other_code_reads_totals():
    total = methodcaller("total", "cash")
    class_ = own(reads=["total"], metrics={"seen": "Max"}, seen=lambda s, f, m: total(m))
    assert ebbtide.run(shops(Own=class_)).metrics["seen"] == 30


def keep(name, value):
    return lambda self, firms, markets: setattr(self, name, value)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"trigger": lambda s, f, m: [0, np.nan, np.nan]}, "firm `shop_2` on day 1: .* is NaN"),
        ({"margin": lambda s, f, m: f.pay([1, 1, np.inf])}, "`margin`, for the firm `shop_3`"),
        ({"outflow": lambda s, f, m: f.pay([1, -1, 1])}, "`shop_2` on day 1: .* negative"),
        ({"outflow": lambda s, f, m: f.pay([1.0])}, r"\(1,\), .* from `shop_1` to `shop_3`"),
        ({"trigger": lambda s, f, m: f.cash[:, None]}, r"the shape \(3, 1\)"),
        ({"trigger": lambda s, f, m: f.cash < 0}, "the type `bool`"),
        ({"outflow": lambda s, f, m: f.cash}, "not a request"),
        ({"outflow": lambda s, f, m: f.pay(1) and None}, "is not used"),
        ({"close": lambda s, f, m: f.pay(1)}, "is not used"),
        ({"outflow": lambda s, f, m: f.pay("cash", 1)}, "only the engine moves"),
        ({"outflow": lambda s, f, m: f.pay(1, "deposits")}, "the amount last"),
        ({"outflow": lambda s, f, m: f.sell("bonds", 1)}, "only a waterfall step"),
        ({"outflow": lambda s, f, m: f.pay_firm("shop_1", 1, by=[3])}, "from 0 to 2"),
        ({"start": lambda s, f, m: f.amount("bond")}, "did you mean `bonds`"),
        ({"start": lambda s, f, m: setattr(f, "cash", 0)}, "return a request"),
        ({"start": lambda s, f, m: methodcaller("links")(f)}, r'reads = \["links"\]'),
        ({"trigger": lambda s, f, m: pd.Series([1, 2, 3], [2, 1, 0])}, "index is not this call's"),
        ({"trigger": keep("seen", 1)}, "first value in `start`"),
        ({"__slots__": ()}, "remove `__slots__`"),
        ({"start": keep("weights", np.ones(2))}, r"`self.weights` has the shape \(2,\)"),
        ({"start": keep("rate", 1), "parameters": {"rate": 2}}, "`rate` cannot be changed"),
        ({"__init__": lambda self, rate: None}, "in `__init__` on day 1: TypeError"),
        ({"outflow": lambda self, firms: None}, r"def outflow\(self, firms, markets\)"),
        ({"metrics": {"absent": "Sum"}}, "no function for the metric `absent`"),
        ({"constraint": lambda s, f, m: (1, 1)}, "gives it no levels"),
    ],
)
def test_a_mistake_is_an_error_that_says_where(members, message):
    with pytest.raises(ebbtide.InputError, match=message):
        ebbtide.run(shops(Own=own(**members)))


def test_a_constraint_cannot_change_state_and_a_misspelt_hook_is_a_warning():
    levels = {"minimum": 0, "trigger": 0, "target": 0}
    with pytest.raises(ebbtide.InputError, match="cannot change `self`"):
        ebbtide.run(shops(Own=own(constraint=keep("seen", 1), levels=levels)))
    with pytest.warns(ebbtide.InputWarning, match="`outflows` is never called"):
        ebbtide.check(shops(Own=own(outflows=keep("seen", 1))))


class Drain:
    parameters: ClassVar = {"rate": 1.0, "breaks_on": 0}
    metrics: ClassVar = {"left": "Min"}

    def outflow(self, firms, markets):
        if markets.day == self.breaks_on[0]:
            self.helper()
        return firms.pay("deposits", self.rate)

    def helper(self):
        raise ZeroDivisionError("no --seeds left")

    def left(self, firms, markets):
        return firms.cash


RATE, BREAKS = (f"types.shop.components.Own.parameters.{it}" for it in ["rate", "breaks_on"])


def test_a_classs_defaults_give_way_to_inherited_values_and_a_misspelt_one_is_refused():
    scenario = shops(Own={"python": Drain, "parameters": {"rate": 2}})
    scenario["types"]["kiosk"] = {"extends": "shop", "components": {"Own": Drain}}
    scenario["population"]["cohorts"]["shop"]["type"] = "kiosk"
    run = ebbtide.run(scenario)
    assert run.metrics["left"] == 10 - 3 * 2
    assert ebbtide.run(run.save("out") / "inputs", behaviours=[Drain]).metrics == run.metrics
    with pytest.raises(ebbtide.InputError, match=r"(?s)no parameter `rates`.*mean `rate`"):
        ebbtide.batch(scenario, sweep={f"{RATE}s": [1, 2]})


def test_a_number_on_the_class_is_each_firms_first_value():
    class Late:
        metrics: ClassVar = {"times": "Sum"}
        count = 0

        def trigger(self, firms, markets):
            return 1.0 * (np.arange(len(firms)) < markets.day) * (markets.round == 1)

        def borrow(self, firms, markets, need):
            self.count = self.count + 1
            return firms.receive("deposits", need)

        def times(self, firms, markets):
            return self.count

    run = ebbtide.run(shops(Own=Late, Waterfall={"borrow": "Custom"}))
    assert run.tables["firms"].metric_times.tolist() == [3, 2, 1]


def test_an_exception_comes_back_with_its_traceback_hook_and_day():
    scenario = ebbtide.Scenario(shops(Own=Drain), set={BREAKS: 2})
    simulation = scenario.start()
    for work in [scenario.run, simulation.finish]:
        with pytest.raises(ebbtide.InputError, match="`outflow` on day 2: Zero") as caught:
            work()
        frames = traceback.extract_tb(caught.value.__cause__.__traceback__)
        assert [it.name for it in frames[-2:]] == ["outflow", "helper"]
        assert "no --seeds left" in str(caught.value)
    assert simulation.day == 1
    assert simulation.firms.metric_left.tolist() == [9, 9, 9]
    with pytest.warns(ebbtide.InputWarning, match="(?s)day 2.*Traceback.*in helper"):
        batch = ebbtide.batch(shops(Own=Drain), sweep={BREAKS: [0, 2]})
    assert batch.failed == 1

    def interrupted(self, firms, markets):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ebbtide.Scenario(shops(Own=own(close=interrupted))).start().step()


def test_it_works_in_every_experiment():
    target = {"label": "Cash left", "metric": "left", "value": 4, "source": "by hand"}
    target |= {"tolerance": {"Absolute": 0.1}, "status": "Fitted"}
    scenario = ebbtide.Scenario(shops(Own=Drain) | {"published": [target]})
    # Three days' outflow from 10 of cash.
    runs = ebbtide.batch(scenario, seeds=2, sweep={RATE: [1, 2]}, threads=2).runs
    assert runs.left.tolist() == [7, 7, 4, 4]
    assert ebbtide.reverse(scenario, vary={RATE: (0, 3)}, until="left<5.5").value == pytest.approx(
        1.5, abs=0.01
    )
    fitted = ebbtide.calibrate(scenario, vary={RATE: (0, 3)}, out="fitted.ron")
    assert fitted.values[RATE] == pytest.approx(2, abs=0.02)
    assert ebbtide.validate("fitted.ron", behaviours=[Drain]).passed
    assert pickle.loads(pickle.dumps(scenario)).run().metrics["left"] == 7


def test_a_saved_folder_says_that_it_needs_the_class():
    run = ebbtide.run(shops(count=5000, Own=Drain))
    run.save("out")
    assert "needs Python code" in Path("out/inputs/scenario.ron").read_text().splitlines()[0]
    assert any("`Drain`" in note for note in ebbtide.load("out").notes)
    for line in ["run out/inputs", "explain out --firm shop_0001"]:
        done = subprocess.run([PROGRAM, *line.split()], capture_output=True, text=True)
        assert done.returncode == 2
        assert "needs the Python class `Drain`" in done.stderr
    assert ebbtide.run("out/inputs", behaviours=[Drain], threads=1).metrics == run.metrics
    assert ebbtide.load("out", behaviours=[Drain]).explain("shop_0001") == run.explain("shop_0001")


def test_results_of_other_code_are_never_mixed_in():
    days = [1]
    # Only the timing changes, and no total.
    on_a_day = own(outflow=lambda s, f, m: f.pay(1.0 * (m.day == days[0])))
    scenario = ebbtide.Scenario(shops(Own=on_a_day), set={"shock.scale": 0})
    run, simulation = scenario.run(), scenario.start()
    simulation.step(2)
    days[0] = 2
    for work in [lambda: run.tables["firms"], lambda: run.save("out"), simulation.fork().step]:
        with pytest.raises(ebbtide.InputError, match="came out differently"):
            work()
    assert not Path("out").exists()

    def paying(amount):
        return shops(Own=own(outflow=lambda s, f, m: f.pay(amount)))

    ebbtide.batch(paying(1), out="batch")
    ebbtide.batch(paying(1), out="batch", resume=True)
    with pytest.raises(ebbtide.InputError, match="different"):
        ebbtide.batch(paying(2), out="batch", resume=True)
