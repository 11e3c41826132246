//! Who bears a default, worked out by hand.

use super::super::assert_same;
use super::{assert_all_same, cleared};

/// D loses 200 on the day, which A and B gain as 150 and 50. Each cash amount is after the fund and
/// before margin.
const FIRMS: &str = "name,type,cash,loans
    House,house,290,0
    A,member,1000,0
    B,member,1000,0
    C,member,1000,0
    D,member,200,0";
const LINKS: &str = "client,hub,kind,exposure
    A,House,cleared,-1500
    B,House,cleared,-500
    C,House,cleared,0
    D,House,cleared,2000
    House,A,default_fund,100
    House,B,default_fund,60
    House,C,default_fund,40
    House,D,default_fund,50";
const D_FAILS: (&str, &str) = ("events", r#"[FirmDefault(day: 1, firm: "D")]"#);
const SPREAD: &str = "markets.gilt.spread_bps";

/// The spread on closing out a position of 2,000 makes up the rest of each loss.
#[test]
fn losses_of_500_and_800_fall_as_in_the_worked_table() {
    for (spread, loss, assessments, haircuts) in [
        ("3000", 500.0, [10.0, 6.0, 4.0], [0.0; 3]),
        ("6000", 800.0, [100.0, 60.0, 40.0], [90.0, 30.0, 0.0]),
    ] {
        let run = cleared([FIRMS, LINKS], &[D_FAILS, (SPREAD, spread)]);
        let bore = |layer| ["A", "B", "C"].map(|it| run.bore(it, layer));
        assert_all_same(bore("fund_of_survivors"), [100.0, 60.0, 40.0]);
        assert_all_same(bore("assessments"), assessments);
        assert_all_same(bore("haircuts_on_gains"), haircuts);
        let [assessed, cut] = [assessments, haircuts].map(|it| it.iter().sum());
        assert_all_same(
            run.layers("House"),
            [200.0, 50.0, 30.0, 200.0, assessed, cut, 0.0],
        );
        let used = [
            "defaulters",
            "own_capital",
            "default_fund",
            "assessments",
            "gains",
        ];
        let used = used.map(|it| run.metric(&format!("ccp_used_{it}")));
        assert_all_same(used, [250.0, 30.0, 200.0, assessed, cut]);
        assert_same(run.metric("ccp_default_losses"), loss);
        assert_same(run.metric("ccp_cover_used"), (loss - 250.0) / 230.0);

        // The books agree: the estate has nothing left, so each part is lost for good.
        for (index, name) in ["A", "B", "C"].into_iter().enumerate() {
            let in_cash = assessments[index] + haircuts[index];
            assert_same(run.firm(name)["outflows"], in_cash);
            assert_same(
                run.firm(name)["credit_losses"],
                [100.0, 60.0, 40.0][index] + in_cash,
            );
            assert_same(run.holds(name, "default_fund"), 0.0);
        }
        assert_same(run.equity("House"), 10.0);
        assert_same(run.equity("D"), 0.0);
    }
}

#[test]
fn a_solvent_estate_owes_survivors_all_that_they_bore() {
    let firms = FIRMS.replace("D,member,200,0", "D,member,200,900");
    let run = cleared([&firms, LINKS], &[D_FAILS, (SPREAD, "3000")]);
    assert_same(run.metric("ccp_used_default_fund"), 200.0);
    assert_same(run.link(("D", "payment", "A"), "due"), 110.0);
    assert_same(run.metric("credit_losses"), 0.0);
    assert_same(run.equity("D"), 1150.0 - 500.0);
}

#[test]
fn a_loss_that_shrinks_is_refunded_from_the_last_layer_up() {
    let path = ("shock.paths.yield", "[300, 30]");
    let settings = [D_FAILS, path, ("TERMS.close_out_days", "2")];
    let first = cleared([FIRMS, LINKS], &[&settings[..], &[("days", "1")]].concat());
    assert_all_same(
        first.layers("House"),
        [200.0, 50.0, 30.0, 200.0, 120.0, 0.0, 0.0],
    );
    // Half of the position is still open, and gains 270.
    let run = cleared([FIRMS, LINKS], &settings);
    assert_all_same(
        run.layers("House"),
        [200.0, 50.0, 30.0, 50.0, 0.0, 0.0, 0.0],
    );
    assert_same(run.holds("A", "default_fund"), 75.0);
    assert_same(run.firm("A")["credit_losses"], 25.0);
}

#[test]
fn a_defaulter_that_gains_gets_everything_back() {
    let run = cleared([FIRMS, LINKS], &[D_FAILS, ("shock.scale", "-1")]);
    assert_all_same(run.layers("House"), [0.0; 7]);
    assert_same(run.holds("D", "cash"), 200.0 + 50.0 + 200.0);
}

/// D has 20 of cash for a call of 600, and margin that it was called for and never paid is no margin.
#[test]
fn a_member_that_cannot_pay_is_covered_on_the_day_that_it_fails() {
    let firms = FIRMS.replace("D,member,200,0", "D,member,220,900");
    let settings = [("shock.scale", "3"), ("TERMS.margin.decay", "0.5")];
    let run = cleared([&firms, LINKS], &settings);
    assert_eq!(run.firm("D").texts["default_reason"], "unable_to_pay");
    assert!(run.firm("D")["initial_margin_calls"] > 200.0);
    assert_same(
        run.firm("D")["peak_cash_gap"],
        run.firm("D")["unpaid_at_default"],
    );
    assert_all_same(
        run.layers("House"),
        [200.0, 50.0, 30.0, 200.0, 100.0, 0.0, 0.0],
    );
}

/// The house has 690 of cash for gains of 900, and its members' default is declared only at the close.
#[test]
fn a_house_that_is_short_of_cash_before_its_waterfall_does_not_fail() {
    let firms = FIRMS.replace("D,member,200,0", "D,member,200,2000");
    let rule = ("types.house.components.Failure", "Failure(grace_days: 0)");
    let run = cleared([&firms, LINKS], &[rule, ("shock.scale", "4.5")]);
    assert_all_same(
        run.layers("House"),
        [200.0, 50.0, 30.0, 200.0, 200.0, 220.0, 0.0],
    );
    assert_eq!(run.metric("defaults"), 1.0);
    assert_same(run.day("House", 1)["overdue"], 0.0);
}

#[test]
fn the_layers_are_used_when_a_member_and_the_house_fail_together() {
    let both = r#"[FirmDefault(day: 2, firm: "D"), FirmDefault(day: 2, firm: "House")]"#;
    let late = ("types.member.components.Failure.grace_days", "5");
    let firms = FIRMS.replace("D,member,200,0", "D,member,200,2000");
    let run = cleared(
        [&firms, LINKS],
        &[("events", both), late, ("shock.scale", "2"), ("days", "2")],
    );
    assert_all_same(
        run.layers("House"),
        [200.0, 50.0, 30.0, 120.0, 0.0, 0.0, 0.0],
    );
}

#[test]
fn an_assessment_can_fail_a_member_unless_only_events_can() {
    let firms = FIRMS.replace("C,member,1000,0", "C,member,1,500");
    let settings = [D_FAILS, (SPREAD, "6000")];
    let run = cleared([&firms, LINKS], &settings);
    assert_eq!(run.firm("C").texts["default_reason"], "unable_to_pay");
    // The 39 that C did not pay comes out of what is left of gains.
    assert_same(run.metric("ccp_default_losses"), 800.0);
    assert_same(run.metric("ccp_used_assessments"), 161.0);
    assert_same(run.metric("ccp_used_gains"), 159.0);
    let alone = [&settings[..], &[("contagion.events_only", "true")]].concat();
    assert_eq!(cleared([&firms, LINKS], &alone).metric("defaults"), 1.0);
}

/// With no haircuts, the house has 10 of equity for what is beyond the layers. The rest falls on gains
/// of 150, 50 and F's 400, and only then on margin of 150, 50, 400 and 400.
#[test]
fn a_house_that_fails_withholds_gains_before_margin_is_lost() {
    let firms = format!("{FIRMS}\nE,member,900,0\nF,member,900,0");
    let links = format!("{LINKS}\nE,House,cleared,4000\nF,House,cleared,-4000");
    for (spread, uncovered, on_gains, on_margin) in
        [("6000", 120.0, 110.0, 0.0), ("11500", 670.0, 600.0, 60.0)]
    {
        let settings = [
            D_FAILS,
            (SPREAD, spread),
            ("TERMS.gain_haircuts", "0"),
            ("days", "2"),
        ];
        let run = cleared([&firms, &links], &settings);
        assert_all_same(
            run.layers("House"),
            [200.0, 50.0, 30.0, 200.0, 200.0, 0.0, uncovered],
        );
        assert_eq!(run.firm("House")["default_day"], 1.0);
        let lost = |kind| ["A", "B", "E"].map(|it| run.link(("House", kind, it), "credit_loss"));
        assert_all_same(
            lost("withheld_gains"),
            [150.0, 50.0, 0.0].map(|it| on_gains * it / 600.0),
        );
        assert_all_same(
            lost("cleared_margin"),
            [150.0, 50.0, 400.0].map(|it| on_margin * it / 1000.0),
        );
        assert_eq!(run.link(("A", "cleared", "House"), "exposure"), 0.0);
        assert!(run.metric("ledger_residual") + run.metric("value_residual") < 1e-14);
    }
}

#[test]
fn margin_that_is_withdrawn_is_called_again() {
    let event = r#"[Withdrawal(day: 1, firm: "House", line: "cleared_margin_held", amount: 160)]"#;
    let run = cleared(
        [FIRMS, LINKS],
        &[("events", event), ("shock.scale", "0"), ("days", "2")],
    );
    assert_same(run.firm("A")["initial_margin_calls"], 60.0);
    assert_same(run.holds("A", "cleared_margin"), 150.0);
}

#[test]
fn closing_out_moves_the_price_against_the_house_in_either_direction() {
    let settings = [
        D_FAILS,
        ("shock.scale", "0"),
        ("markets.gilt.impact", "0.001"),
    ];
    let flipped = LINKS.replace(",-", ",+").replace(",2000", ",-2000");
    for (links, price) in [(LINKS, 0.98), (&flipped, 1.02)] {
        let run = cleared([FIRMS, links], &settings);
        assert_same(run.market("price")[0], price);
        assert_same(run.metric("ccp_default_losses"), 2000.0 * 0.01);
    }
}

const WITH_CLIENTS: [&str; 2] = [
    "name,type,cash,loans
    House,house,40,0
    A,member,1000,0
    D,member,500,0
    Long,client,100,0
    Short,client,500,0",
    "client,hub,kind,exposure
    Long,D,cleared,1000
    Short,A,cleared,-1000",
];

/// Long loses 300, and has only its margin of 100.
#[test]
fn a_member_owes_the_house_whether_or_not_its_client_pays() {
    let run = cleared(WITH_CLIENTS, &[("shock.scale", "3"), ("days", "2")]);
    assert_eq!(run.metric("defaults"), 1.0);
    assert_same(run.firm("D")["credit_losses"], 200.0);
    assert_same(run.holds("D", "cash"), 300.0);
    assert_same(run.holds("Short", "cash"), 700.0);
    assert_all_same(run.layers("House"), [0.0; 7]);
    // Margin that only passes through a member is called once, of the client.
    assert_same(run.metric("variation_margin_calls"), 300.0);
    assert_same(run.day("A", 1)["e1"], 0.0);
}

#[test]
fn the_clients_of_a_failed_member_are_moved_or_closed_out() {
    let firms = WITH_CLIENTS[0].replace("Long,client,100", "Long,client,900");
    let settings = [D_FAILS, ("shock.paths.yield", "[100, 250]")];
    let moved = cleared([&firms, WITH_CLIENTS[1]], &settings);
    assert_eq!(moved.link(("Long", "cleared", "A"), "exposure"), 1000.0);
    assert_all_same(
        ["profit_and_loss", "credit_losses"].map(|it| moved.firm("Long")[it]),
        [-250.0, 0.0],
    );

    let settings = [
        &settings[..],
        &[("TERMS.clients_moved", "0"), (SPREAD, "200")],
    ]
    .concat();
    let closed = cleared([&firms, WITH_CLIENTS[1]], &settings);
    assert_eq!(
        closed.sum(
            "network",
            &[("client", "Long"), ("kind", "cleared")],
            "exposure"
        ),
        0.0
    );
    assert_same(closed.holds("Long", "cash"), 900.0 - 100.0 - 10.0);
    assert_same(closed.firm("Short")["profit_and_loss"], 250.0);
}

#[test]
fn what_a_failed_client_leaves_falls_on_its_failed_member() {
    let both = r#"[FirmDefault(day: 1, firm: "D"), FirmDefault(day: 1, firm: "Long")]"#;
    let settings = [
        ("events", both),
        ("shock.scale", "3"),
        ("TERMS.default_fund", "400"),
    ];
    let run = cleared(WITH_CLIENTS, &settings);
    assert_all_same(run.layers("House"), [0.0, 200.0, 0.0, 0.0, 0.0, 0.0, 0.0]);
    assert_same(run.firm("D")["credit_losses"], 200.0);
}

/// C has nothing to do with D's house but its part of the fund. Its assessment takes the cash that
/// it needs at the other house.
#[test]
fn a_default_at_one_house_reaches_another_through_a_member() {
    let other = super::HOUSE.replace("\"cleared\"", "\"futures\"");
    let other = format!("(components: [{other}])");
    let firms = FIRMS.replace("C,member,1000,0", "C,member,210,900\nOther,other,40,0");
    let links = format!("{LINKS}\nC,Other,futures,1000\nB,Other,futures,-1000");
    let run = |spread| {
        let houses = [
            ("types.other", &*other),
            ("contracts.futures", "(position: true)"),
        ];
        cleared(
            [&firms, &links],
            &[&houses[..], &[D_FAILS, (SPREAD, spread), ("days", "2")]].concat(),
        )
    };
    assert_eq!(run("3000").layers("Other"), [0.0; 7]);
    assert!(run("6000").layers("Other")[0] > 0.0);
}
