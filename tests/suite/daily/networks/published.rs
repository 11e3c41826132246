//! The 125 banks of NetworkRiskMeasures, against what three other programs find.

use super::{FOUR_LINES, System};
use crate::support::{assert_near, outside_data};

fn read(name: &str) -> String {
    std::fs::read_to_string(outside_data(&format!("networks/{name}.csv"))).unwrap()
}

#[test]
#[ignore = "needs EBBTIDE_OUTSIDE_DATA"]
fn each_rule_agrees_with_other_programs_on_the_files_as_they_are() {
    let system = System::of("interbank", &read("banks"), &read("exposures"));
    let fall = ("shock.scale", "2.5");
    let [no_fall, b55] = [
        ("shock.scale", "0"),
        ("events", r#"[FirmDefault(day: 1, firm: "b55")]"#),
    ];
    let [alpha, beta] = [
        ("contagion.external_recovery", "0.5"),
        ("contagion.interbank_recovery", "0.7"),
    ];
    let rule = |name| ("contagion.rule", name);
    for (settings, defaults, credit_losses) in [
        (&[fall][..], 34.0, 34.022932),
        (&[fall, alpha, beta], 53.0, 278.859673),
        (&[no_fall, b55, rule("Cascade")], 18.0, 221.586736),
        (&[no_fall, b55, rule("DebtRank")], 19.0, 235.3457),
    ] {
        let results = system.run(settings);
        assert_eq!(results.metric("defaults"), defaults, "{settings:?}");
        assert_near(results.metric("credit_losses"), credit_losses, 1e-4);
    }
}

#[test]
#[ignore = "needs EBBTIDE_OUTSIDE_DATA"]
fn both_methods_meet_their_totals() {
    let (mut firms, mut totals) = (FOUR_LINES.to_owned(), Vec::new());
    let (banks, interbank) = (read("banks"), read("totals"));
    for (outside, inside) in banks.lines().zip(interbank.lines()).skip(1) {
        let [outside, inside] = [outside, inside].map(|row| Vec::from_iter(row.split(',')));
        firms += &[outside[0], outside[1], inside[1], outside[2], inside[2]].join(",");
        firms += "\n";
        totals.push((
            outside[0],
            [inside[1], inside[2]].map(|it| it.parse::<f64>().unwrap()),
        ));
    }
    let system = System::of("interbank", &firms, "");
    for (method, links) in [
        ("MaximumEntropy", 15_500..15_501),
        ("MinimumDensity", 240..251),
    ] {
        let results = system.run(&[("population.reconstruct", method)]);
        assert!(links.contains(&results.rows("network", &[]).len()));
        let found = ["hub", "client"].map(|end| results.totals("unsecured", end));
        for (name, totals) in &totals {
            for (found, total) in found.iter().zip(totals) {
                assert_near(found[*name], *total, 1e-9 * total.min(1.0));
            }
        }
    }
}
