"""Scenarios, types and components as Python values, against the same in RON."""

import re
from pathlib import Path

import pytest
from conftest import printed

import ebbtide
from ebbtide._ron import NAMED

AS_RON = """(
    format: 1, extends: "swes", days: 4, events: [Default(day: 2, types: ["Shop"], share: 0.5)],
    lines: {"loan": (side: Liability)},
    markets: {"gilt": (depth: Amount(Assumed(9000, "thin")))},
    types: {"Shop": (sector: "shop", components: [
        BalanceSheet(lines: (cash: Uniform(0.01, 0.03), gilts: 0.9, loan: 0.63)),
        Sensitivities(gilts: (gilt_10y_yield: -0.001)),
        Buffer(weights: (cash: 1)),
        LeverageRatio(minimum: 0.1, trigger: 0.3, target: 0.35,
            remedies: (sell: Sell(lines: ["gilts"]), repay: Repay(line: "loan"))),
        Waterfall(cash: UseCash, sell: Sell(lines: ["gilts"], cap: 0.5)),
    ])},
    population: (cohorts: {"Amount": (type: "Shop", count: 4, size: Uniform(100, 900))}),
)"""
COMPONENTS = {
    "BalanceSheet": {"lines": {"cash": {"Uniform": (0.01, 0.03)}, "gilts": 0.9, "loan": 0.63}},
    "Sensitivities": {"gilts": {"gilt_10y_yield": -0.001}},
    "Buffer": {"weights": {"cash": 1}},
    "LeverageRatio": {
        "minimum": 0.1,
        "trigger": 0.3,
        "target": 0.35,
        "remedies": {"sell": {"Sell": {"lines": ["gilts"]}}, "repay": {"Repay": {"line": "loan"}}},
    },
    "Waterfall": {"cash": "UseCash", "sell": {"Sell": {"lines": ["gilts"], "cap": 0.5}}},
}


def scenario(components=COMPONENTS, **others):
    cohort = {"type": "Shop", "count": 4, "size": "Uniform(100, 900)"}
    return {
        "extends": "swes",
        "days": 4,
        "events": [{"Default": {"day": 2, "types": ["Shop"], "share": 0.5}}],
        "lines": {"loan": {"side": "Liability"}},
        "markets": {"gilt": {"depth": {"Amount": {"Assumed": [9000, "thin"]}}}},
        "types": {"Shop": {"sector": "shop", "components": components}},
        "population": {"cohorts": {"Amount": cohort}},
        **others,
    }


def test_each_way_to_write_it_gives_the_files_results():
    Path("shop.ron").write_text(AS_RON)
    expected = printed("run shop.ron")["metrics"]
    assert expected["shop_gilt_sales"] > 0
    listed = [{name: fields} for name, fields in COMPONENTS.items()]
    by_key = {f"types.Shop.components.{name}": it for name, it in COMPONENTS.items()}
    for run in [
        ebbtide.run(scenario()),
        ebbtide.run(scenario(listed)),
        ebbtide.run(scenario({}), set={"types.Shop.components": COMPONENTS}),
        ebbtide.run(scenario({}), set=by_key),
        ebbtide.run("shop.ron", set={"types.Shop": scenario()["types"]["Shop"]}),
        ebbtide.run({"extends": Path("shop.ron"), "description": "(a shop)\nof gilts"}),
    ]:
        assert run.metrics == expected
        run.save("out", force=True)
        assert printed("run out/inputs")["metrics"] == expected
    key = "types.Shop.components.LeverageRatio.target"
    swept = ebbtide.batch(scenario(), sweep={key: [0.35, 0.5]}).runs.shop_gilt_sales
    assert swept[0] == expected["shop_gilt_sales"] < swept[1]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (scenario({"Bufer": {}}), "at `types.Shop.components.Bufer`: unknown component `Bufer`"),
        (scenario({"Buffer": {"flor": 1}}), "at `types.Shop.components.Buffer.flor`: unknown"),
        (scenario({"Buffer": {"floor": "high"}}), "at `types.Shop.components.Buffer.floor`"),
        (scenario({"Buffer": {"floor": {1}}}), "`types.Shop.components.Buffer.floor`: a scenario"),
        (scenario({"My Own": {}}), "cannot be a name"),
        (scenario([COMPONENTS]), "`types.Shop.components.0`: cannot have the keys"),
        (scenario([3]), "`types.Shop.components.0` has no name"),
        (scenario(description="two\nlines", dais=3), "at `dais`: unknown field"),
        (scenario(policies=[{"Purchases": {"day": 1}}]), "at `policies.0`"),
        (scenario(extends="absent.ron"), "at `extends`: cannot read"),
        (scenario(format=2), "at `format`"),
        (scenario(**{"shock.scale": 2}), "pass it in `set`"),
        ({}, "scenario: .*`model`"),
    ],
)
def test_an_error_names_the_key(value, message):
    with pytest.raises(ebbtide.InputError, match=message) as caught:
        ebbtide.check(value)
    assert "<dict>" not in str(caught.value)


def test_every_way_to_replace_a_component_replaces_it():
    steps, key = {"s": {"Sell": {"lines": ["gilts"]}}}, "types.ldi_pooled.components"
    Path("own.ron").write_text(
        '(format: 1, extends: "swes", types: {"ldi_pooled": (components: '
        '[Replace(Waterfall(s: Sell(lines: ["gilts"])))])})'
    )
    expected = printed("run own.ron")["metrics"]
    assert expected["asset_sales"] > ebbtide.run().metrics["asset_sales"]
    for components in [
        {"Waterfall": {"Replace": steps}},
        {"Waterfall": {"Replace": {"Waterfall": steps}}},
        [{"Replace": {"Waterfall": steps}}],
        '[Waterfall(Replace({"s": Sell(lines: ["gilts"])}))]',
    ]:
        changed = {"extends": "swes", "types": {"ldi_pooled": {"components": components}}}
        assert ebbtide.run(changed).metrics == expected
    assert ebbtide.run(set={f"{key}.Waterfall": {"Replace": steps}}).metrics == expected


def test_every_name_with_fields_in_a_bundled_file_can_be_a_dict():
    root, names = Path(__file__).parents[2], set()
    for file in [*root.glob("scenarios/**/*.ron"), *root.glob("assets/**/*.ron")]:
        text = re.sub(r'"(\\.|[^"\\])*"|//.*', "", file.read_text())
        names |= set(re.findall(r"\w+(?<!policy): ([A-Z]\w*)\(", text))
    steps = "Sell Unwind Repay Recapitalise CentralBank PostCollateral Repo Redeem UseCash"
    steps += " CreditFacility CutLending CommittedRepo"
    assert {"Uniform", "Gate"} <= names <= NAMED | {*steps.split()}
