//! Small random systems in which any firm may be another's bank, fund, lender, dealer and sponsor,
//! so that defaults meet in chains and rings.

use std::fmt::Write;

use ebbtide_systems::random::StreamKey;
use rand::RngExt;

use super::{Results, listed};

const COMPONENTS: &str = r#"
    Sensitivities(gilts: (yield: -0.001), loans: (yield: -0.0005), swaps: (yield: -0.001)),
    Margin(variation_in_bonds: 0.2, top_up_in_bonds: 0.5, initial_margin_elasticity: 0),
    Collateral(tiers: [["gilts"]]), Buffer(weights: (cash: 1)),
    Reaction(threshold: 0.5, precaution: 0.2),
    Waterfall(
        repo: Repo(share: 0.5), facility: CreditFacility, call: Recapitalise(delay_days: 1),
        redeem: Redeem, cut: CutLending, sell: Sell(lines: ["gilts"]), unwind: Unwind(lines: ["gilts"]),
    ),
    LeverageRatio(minimum: 0.01, trigger: 0.1, target: 0.15, remedies: (
        call: Recapitalise(delay_days: 2), shrink: Unwind(lines: ["gilts"]), close: Sell(lines: ["swaps"]),
    )),
    ReturnsCapital(constraint: LeverageRatio, above: 0.2),
    RepoDesk(capacity: 0.2, own_stress_aversion: 0.5, borrower_stress_aversion: 0.1, maturing: 0.2),
    MarketMaker(capacity: (gilt: 0.05), run_off: 0.2),
    DerivativesDesk(initial_margin: 0.05, days_to_sell: 2), Sponsor()"#;

const TYPES: [(&str, &str); 3] = [
    (
        "brittle",
        r#"Failure(grace_days: 0, liquidates: ["gilts"])"#,
    ),
    (
        "patient",
        r#"Failure(grace_days: 2), CarriedAtCost(lines: ["loans"]),
           Runnable(line: "deposits", starts_below: 0.1, daily_share: 0.3, contagion: 0.2)"#,
    ),
    (
        "fund",
        "Failure(grace_days: 1), Redeemable(outflow_per_loss: 1, limit: 0.3,
             brake: SwingPricing(deterred: 0.2), lends_to_banks: true)",
    ),
];

/// Each line, with the most that a firm holds on it.
pub(super) const LINES: [(&str, f64); 13] = [
    ("cash", 15.0),
    ("gilts", 100.0),
    ("loans", 80.0),
    ("swaps", 300.0),
    ("initial_margin", 15.0),
    ("fund_units", 30.0),
    ("repo_lending", 60.0),
    ("lent", 40.0),
    ("borrowed", 40.0),
    ("repo_borrowing", 60.0),
    ("deposits", 60.0),
    ("credit_facility", 20.0),
    ("sponsor_commitment", 30.0),
];

/// Declared kinds of contract, with their terms. Their lines are filled in from the links.
const DECLARED: [(&str, &str); 4] = [
    ("junior", "rank: -1"),
    ("senior", "rank: 1"),
    ("secured", "secured: true"),
    ("plain", "rank: 0"),
];

#[derive(Clone)]
pub(super) struct Firm {
    pub name: String,
    kind: &'static str,
    pub lines: [f64; LINES.len()],
    /// The day on which an event brings it down.
    fails_on: Option<u32>,
}

#[derive(Clone)]
pub(super) struct Tangle {
    pub firms: Vec<Firm>,
    /// Client, hub, kind and exposure, which is NaN where the lines are to be shared out.
    pub links: Vec<(usize, usize, &'static str, f64)>,
    pub withdrawals: String,
    pub settings: Vec<(String, String)>,
}

impl Tangle {
    pub(super) fn drawn(seed: u64) -> Self {
        let mut random = StreamKey::new(seed).generator();
        let count = random.random_range(3..7);
        let firm = |number| {
            let mut lines: [f64; _] =
                LINES.map(|(_, most)| random.random_range(-0.3..1.0_f64).max(0.0) * most);
            let assets: f64 = lines[..8].iter().sum::<f64>() - lines[3];
            // Equity of at least a twentieth keeps every firm alive at the start.
            let fit = (0.95 * assets / lines[8..11].iter().sum::<f64>()).min(1.0);
            lines[8..11].iter_mut().for_each(|it| *it *= fit);
            lines[0] += 0.1;
            Firm {
                name: format!("firm {number}"),
                kind: TYPES[random.random_range(0..TYPES.len())].0,
                lines,
                fails_on: random.random_bool(0.3).then(|| random.random_range(1..5)),
            }
        };
        let firms: Vec<_> = (0..count).map(firm).collect();
        let mut links = Vec::new();
        for (client, hub) in (0..count * count).map(|it| (it / count, it % count)) {
            for kind in [
                "bank",
                "money_fund",
                "fund",
                "unsecured",
                "derivative",
                "sponsor",
            ] {
                let suits = !kind.ends_with("fund") || firms[hub].kind == "fund";
                if client != hub && suits && random.random_bool(0.35) {
                    links.push((client, hub, kind, f64::NAN));
                }
            }
            for (kind, _) in &DECLARED[..3] {
                if client != hub && random.random_bool(0.1) {
                    links.push((client, hub, kind, random.random_range(0.0..10.0)));
                }
            }
        }
        let path: Vec<_> = (0..4).map(|_| random.random_range(-150..400)).collect();
        let rule = [
            "rule: Clearing",
            "rule: Clearing",
            "external_recovery: 0.8, interbank_recovery: 0.6",
            "rule: Cascade, recovery: 0.4",
            "rule: DebtRank",
        ][random.random_range(0..5)];
        let mut settings = vec![
            ("shock.paths.yield", format!("{path:?}")),
            (
                "shock.scale",
                [0, 1, 1, 1, 4][random.random_range(0..5)].to_string(),
            ),
            ("days", random.random_range(1..7).to_string()),
            (
                "feedback.rounds",
                [0, 1, 4, 4][random.random_range(0..4)].to_string(),
            ),
            (
                "markets.gilt.impact",
                [0.0, 0.02, 0.3][random.random_range(0..3)].to_string(),
            ),
            (
                "markets.gilt.rule",
                ["Linear", "SquareRoot"][random.random_range(0..2)].into(),
            ),
            (
                "contagion",
                format!(r#"({rule}, lines: (lent: "lent", borrowed: "borrowed"))"#),
            ),
        ];
        for channel in [
            "feedback.defaults",
            "feedback.redemptions",
            "feedback.repo_withdrawal",
        ] {
            settings.push((channel, random.random_bool(0.85).to_string()));
        }
        let mut withdrawals = String::new();
        for line in [
            "borrowed",
            "repo_borrowing",
            "deposits",
            "junior_debt",
            "secured_debt",
        ] {
            let (day, amount) = (random.random_range(1..5), random.random_range(0..60));
            let types = r#"["brittle", "patient", "fund"]"#;
            write!(
                withdrawals,
                "Withdrawal(day: {day}, types: {types}, line: {line:?}, amount: {amount}),"
            )
            .unwrap();
        }
        Self {
            firms,
            links,
            withdrawals,
            settings: Vec::from_iter(settings.into_iter().map(|it| (it.0.into(), it.1))),
        }
    }

    pub(super) fn set(&mut self, key: &str, value: &str) {
        self.settings.push((key.into(), value.into()));
    }

    /// Sets a component, or a field of one, in every type.
    pub(super) fn set_for_all(&mut self, key: &str, value: &str) {
        for (name, _) in TYPES {
            self.set(&format!("types.{name}.components.{key}"), value);
        }
    }

    pub(super) fn run(&self) -> Results {
        let mut firms = format!("name,type,size,{}\n", LINES.map(|it| it.0).join(","));
        let mut events = self.withdrawals.clone();
        for Firm {
            name,
            kind,
            lines,
            fails_on,
        } in &self.firms
        {
            // A stated size keeps a firm's weight as a lender the same when links are added.
            let size = lines[..8].iter().sum::<f64>() - lines[3];
            writeln!(
                firms,
                "{name},{kind},{size},{}",
                lines.map(|it| it.to_string()).join(",")
            )
            .unwrap();
            if let Some(day) = fails_on {
                write!(events, "FirmDefault(day: {day}, firm: {name:?}),").unwrap();
            }
        }
        let mut links = String::from("client,hub,kind,exposure\n");
        for (client, hub, kind, exposure) in &self.links {
            let [client, hub] = [client, hub].map(|it| &self.firms[*it].name);
            writeln!(
                links,
                "{client},{hub},{kind},{}",
                exposure.to_string().replace("NaN", "")
            )
            .unwrap();
        }
        let types = TYPES.map(|(name, own)| (name, format!("{COMPONENTS}, {own}")));
        let mut settings = vec![
            ("lines.lent".to_owned(), "(side: Asset)".to_owned()),
            ("lines.borrowed".into(), "(side: Liability)".into()),
            ("events".into(), format!("[{events}]")),
        ];
        for (kind, terms) in DECLARED {
            settings.extend([
                (format!("lines.{kind}_loans"), "(side: Asset)".into()),
                (format!("lines.{kind}_debt"), "(side: Liability)".into()),
                (
                    format!("contracts.{kind}"),
                    format!(r#"(lent: "{kind}_loans", borrowed: "{kind}_debt", {terms})"#),
                ),
            ]);
        }
        let settings = settings
            .iter()
            .chain(&self.settings)
            .map(|it| (&*it.0, &*it.1));
        listed(
            &types.each_ref().map(|it| (it.0, &*it.1)),
            [&firms, &links],
            &Vec::from_iter(settings),
        )
    }

    fn reversed(mut self) -> Self {
        let names: Vec<_> = self.firms.iter().rev().map(|it| it.name.clone()).collect();
        self.firms
            .iter_mut()
            .zip(names)
            .for_each(|(firm, name)| firm.name = name);
        self
    }

    /// Cuts the first firm in two, with the exposures that `whole` opened with.
    fn split(mut self, whole: &Results) -> Self {
        self.firms[0].lines.iter_mut().for_each(|it| *it /= 2.0);
        let (half, name) = (self.firms.len(), "half".into());
        self.firms.push(Firm {
            name,
            ..self.firms[0].clone()
        });
        for (client, hub, kind, _) in std::mem::take(&mut self.links) {
            let ends = [
                ("client", &*self.firms[client].name),
                ("hub", &self.firms[hub].name),
                ("kind", kind),
            ];
            let exposure = whole.sum("network", &ends, "opening_exposure");
            let copies: &[_] = match (client, hub) {
                (0, _) => &[(0, hub), (half, hub)],
                (_, 0) => &[(client, 0), (client, half)],
                _ => &[(client, hub)],
            };
            let part = exposure / copies.len() as f64;
            self.links
                .extend(copies.iter().map(|it| (it.0, it.1, kind, part)));
        }
        self
    }
}

/// The first few seeds, or as many as `EBBTIDE_TEST_SEEDS` says.
pub(super) fn seeds(few: u64) -> std::ops::Range<u64> {
    0..std::env::var("EBBTIDE_TEST_SEEDS").map_or(few, |it| it.parse().unwrap())
}

fn check(seed: u64, tangle: Tangle) {
    const ROUNDING: f64 = 1e-6;
    let results = tangle.run();
    for row in results.rows("positions", &[]) {
        let is_sound = row["amount"] > -1e-9 && row["pledged"] < row["amount"] + 1e-9;
        assert!(is_sound, "seed {seed}: {row:?}");
    }
    let mut settings = tangle.settings.iter();
    let is_clearing = !settings.any(|it| it.1.contains("Cascade") || it.1.contains("DebtRank"));
    for link in results.rows("network", &[]) {
        let end = if link.texts["kind"] == "fund" {
            "hub"
        } else {
            "client"
        };
        let debtor = results.firm(&link.texts[end]);
        if debtor
            .texts
            .get("default_reason")
            .is_none_or(String::is_empty)
        {
            continue;
        }
        let (surplus, lost) = (debtor["closing_equity"], link["credit_loss"]);
        assert!(
            surplus < ROUNDING || lost < ROUNDING,
            "seed {seed}: loses beside a surplus of {surplus}: {link:?}"
        );
        let unsecured = match &*link.texts["kind"] {
            "unsecured" | "junior" => link["exposure"],
            // These may be paid in full by an estate that is short.
            "senior" | "secured" => 0.0,
            "fund" | "derivative" => link["due"],
            _ => link["unsecured"],
        };
        let is_junior = link.texts["kind"] == "junior";
        let has_juniors = results.holds(&link.texts[end], "junior_debt") > 0.0;
        let is_spared = is_clearing
            && (is_junior || !has_juniors)
            && surplus < -ROUNDING
            && unsecured > ROUNDING
            && lost == 0.0;
        assert!(
            !is_spared,
            "seed {seed}: is spared a shortfall of {surplus}: {link:?}"
        );
    }
    for (change, other) in [
        ("order", tangle.clone().reversed().run()),
        ("split", tangle.clone().split(&results).run()),
    ] {
        for metric in [
            "losses",
            "credit_losses",
            "outside_credit_losses",
            "asset_sales",
            "recapitalisation",
        ] {
            let (expected, found) = (results.metric(metric), other.metric(metric));

            assert!(
                (found - expected).abs() < ROUNDING * expected.abs().max(1.0),
                "seed {seed}: {change} makes {metric} {found}, not {expected}"
            );
        }
    }
}

#[test]
fn estates_are_shared_fairly_whatever_the_order_or_the_division_of_firms() {
    seeds(40).for_each(|seed| check(seed, Tangle::drawn(seed)));
}

#[test]
fn flight_stakes_notice_and_raised_targets_depend_on_no_order_or_division_of_firms() {
    for seed in seeds(30) {
        let mut tangle = Tangle::drawn(seed);
        tangle.set_for_all(
            "Runnable",
            r#"Runnable(line: "deposits", starts_below: 0.1, daily_share: 0.3, loss_aversion: 1,
                herding: 2, wake_up: 1, fading: 0.5, to_safer: 0.5, to_money_funds: 0.3)"#,
        );
        tangle.set_for_all(
            "RaisesTarget",
            r#"RaisesTarget(constraint: LeverageRatio, factor: "yield", after: 100, within_days: 2,
                per_unit: 0.001, up_to: 0.3)"#,
        );
        tangle.set_for_all("Sponsor.uses_notice", "true");
        tangle.set("types.brittle.components.Sponsor.stakes_from", "\"loans\"");
        check(seed, tangle);
    }
}
