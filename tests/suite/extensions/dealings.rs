//! What a plugin can do for several firms at once, and before the first day.

use ebbtide::plugin::{bevy_ecs::prelude::*, *};
use ebbtide::{Run, Scenario};

use super::{Results, assert_all_near, load, refusal, small_system};

const SHOPS: [FirmId; 2] = [FirmId::new(0), FirmId::new(1)];

fn with(plugin: Plugin) -> Scenario {
    let mut scenario = load(&small_system("", ""));
    scenario.add_plugin(plugin.contract("deposit", Contract::new("placed", "taken")));
    scenario
}

#[test]
fn a_loan_at_the_opening_is_in_the_opening_books_and_is_no_flow() {
    fn place(mut deals: Dealings, names: Res<Names>) {
        let kind = names.contract("deposit").unwrap();
        assert_eq!(deals.lend(SHOPS[0], SHOPS[1], kind, 25.0), 10.0);
    }
    let results = Results::of(&with(Plugin::new("placing").at_opening(place)));
    let column = |column| results.numbers("firms", ("type", "shop"), column);
    assert_all_near(&column("opening_cash"), &[0.0, 20.0]);
    assert_all_near(&column("opening_equity"), &[20.0, 20.0]);
    let mut flows = results.tables.iter().filter(|it| it.name == "cash_flows");
    assert!(flows.all(|it| it.rows() == 0));
}

#[test]
fn only_the_first_few_refusals_are_listed() {
    fn refuse(mut refusals: ResMut<Refusals>) {
        (0..8).for_each(|it| refusals.links(format!("link {it} is wrong"), "mend it"));
    }
    let message = refusal(&with(Plugin::new("strict").at_opening(refuse)));
    assert!(
        message.contains("scenario.ron:") && message.contains("link 4 is wrong; and 3 more"),
        "{message}"
    );
}

#[test]
fn a_call_that_cannot_be_booked_stops_the_run_with_its_cause() {
    let calls: [(fn(&mut Dealings), _); _] = [
        (
            |it| it.pay(SHOPS[0], SHOPS[1], f64::NAN, None),
            "the amount is NaN",
        ),
        (
            |it| it.pay_variation_margin(SHOPS[0], SHOPS[0], 1.0),
            "deals with itself",
        ),
        (
            |it| it.add_to_position(SHOPS[0], ContractKind::BANK, SHOPS[1], 1.0),
            "is no position",
        ),
        (
            |it| _ = it.lend(SHOPS[0], SHOPS[1], ContractKind::BANK, 1.0),
            "no unsecured kind of loan",
        ),
        (
            |it| _ = it.lend(SHOPS[0], SHOPS[1], ContractKind::BANK, f64::NAN),
            "the amount is NaN",
        ),
        (
            |it| _ = it.lend(SHOPS[0], SHOPS[1], ContractKind::BANK, -1.0),
            "the amount is -1",
        ),
        (
            |it| it.pay_variation_margin_outside(SHOPS[0], f64::NAN),
            "the amount is NaN",
        ),
    ];
    for (call, cause) in calls {
        let system = move |mut deals: Dealings| call(&mut deals);
        let simulation = with(Plugin::new("wrong").after(Phase::Margin, system))
            .check()
            .unwrap();
        let message = simulation.run(Run::new(0)).unwrap_err().to_string();
        assert!(
            message.contains("`shop_1` on day 1") && message.contains(cause),
            "{message}"
        );
    }
}

#[test]
fn a_script_keeps_the_name_of_a_bundled_component() {
    let script = "fn outflow(firm, markets) { }";
    let folder = small_system(r#"CcpMember(script: "own.rhai")"#, script);
    let metrics = load(&folder).check().unwrap().metric_names();
    assert!(!metrics.iter().any(|it| it.contains("close_out")));
}
