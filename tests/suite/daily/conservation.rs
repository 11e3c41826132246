//! What must hold over random populations, shocks, defaults and policies.

use std::collections::BTreeMap;
use std::path::Path;

use ebbtide::Scenario;
use proptest::prelude::*;

use super::{Results, seeded};
use crate::support::{assert_near, succeed};

type Rows = Vec<BTreeMap<String, String>>;

/// The UK system as listed firms and links, with unsecured loans between its banks.
#[derive(Clone)]
struct System {
    firms: Rows,
    links: Rows,
    /// The unit of money, in millions.
    unit: f64,
}

#[derive(Clone, Debug)]
struct Stress {
    seed: u8,
    scale: f64,
    rule: usize,
    recovery: f64,
    /// Positions among the firms, each with its day.
    failing: Vec<(prop::sample::Index, u32)>,
    policies: [bool; 5],
    channels: [bool; 4],
}

fn stresses() -> impl Strategy<Value = Stress> {
    let failing = prop::collection::vec((any::<prop::sample::Index>(), 1..4u32), 0..12);
    let channels = prop::array::uniform4(prop::bool::weighted(0.85));
    (
        any::<u8>(),
        -3.0..7.0,
        0..3usize,
        0.3..1.0,
        failing,
        any::<[bool; 5]>(),
        channels,
    )
        .prop_map(
            |(seed, scale, rule, recovery, failing, policies, channels)| Stress {
                seed,
                scale,
                rule,
                recovery,
                failing,
                policies,
                channels,
            },
        )
}

fn read(path: &Path) -> Rows {
    let rows = csv::Reader::from_path(path).unwrap().into_deserialize();
    rows.map(Result::unwrap).collect()
}

fn write(path: &Path, rows: &Rows) {
    let mut file = csv::Writer::from_path(path).unwrap();
    file.write_record(rows[0].keys()).unwrap();
    for row in rows {
        let cells = rows[0]
            .keys()
            .map(|key| row.get(key).map_or("", String::as_str));
        file.write_record(cells).unwrap();
    }
}

/// Multiplies a row's amounts. A parameter's column has a dot in its name.
fn scale(row: &mut BTreeMap<String, String>, factor: f64) {
    for (_, cell) in row.iter_mut().filter(|(name, _)| !name.contains('.')) {
        if let Ok(amount) = cell.parse::<f64>() {
            *cell = (factor * amount).to_string();
        }
    }
}

impl System {
    fn drawn(seed: u8) -> Self {
        let folder = tempfile::tempdir().unwrap();
        succeed(
            folder.path(),
            &["init", "copy", "--firms", "40", "--seed", &seed.to_string()],
        );
        let [mut firms, mut links] =
            ["population", "links"].map(|it| read(&folder.path().join(format!("copy/{it}.csv"))));
        let is_bank = |row: &&BTreeMap<String, String>| row["type"] == "bank";
        let banks: Vec<_> = firms
            .iter()
            .filter(is_bank)
            .map(|it| it["name"].clone())
            .collect();
        for (position, bank) in banks.iter().enumerate() {
            for step in [1, 2] {
                let cells = [
                    ("client", &**bank),
                    ("hub", &banks[(position + step) % banks.len()]),
                    ("kind", "unsecured"),
                    ("exposure", "4000"),
                ];
                links.push(cells.map(|(key, cell)| (key.into(), cell.into())).into());
            }
        }
        for firm in &mut firms {
            let amount = if firm["type"] == "bank" { "9000" } else { "0" };
            firm.extend(
                ["loans_to_banks", "loans_from_banks"].map(|it| (it.into(), amount.into())),
            );
        }
        Self {
            firms,
            links,
            unit: 1.0,
        }
    }

    fn in_unit(mut self, unit: f64) -> Self {
        let rows = self.firms.iter_mut().chain(&mut self.links);
        rows.for_each(|row| scale(row, 1.0 / unit));
        Self { unit, ..self }
    }

    /// Cuts a firm into two identical halves. The second has ` b` after its name.
    fn split(mut self, name: &str) -> Self {
        for (rows, columns) in [
            (&mut self.firms, &["name"][..]),
            (&mut self.links, &["client", "hub"]),
        ] {
            for position in 0..rows.len() {
                if let Some(column) = columns.iter().find(|it| rows[position][**it] == name) {
                    scale(&mut rows[position], 0.5);
                    let mut half = rows[position].clone();
                    half.insert(column.to_string(), format!("{name} b"));
                    rows.push(half);
                }
            }
        }
        self
    }

    fn run(&self, stress: &Stress, names: &[String], settings: &[(&str, &str)]) -> Results {
        let folder = tempfile::tempdir().unwrap();
        let [firms, links] = ["firms.csv", "links.csv"].map(|it| folder.path().join(it));
        write(&firms, &self.firms);
        write(&links, &self.links);
        let money = |amount: f64| amount / self.unit;
        let failing = stress.failing.iter().flat_map(|(firm, day)| {
            let name = firm.get(names);
            let halves = self
                .firms
                .iter()
                .filter(move |it| it["name"].trim_end_matches(" b") == name);
            halves.map(move |it| format!("FirmDefault(day: {day}, firm: {:?})", it["name"]))
        });
        let withdrawal = |line, amount| {
            format!(
                r#"Withdrawal(day: 2, types: ["bank", "hedge_fund"], line: "{line}", amount: {})"#,
                money(amount)
            )
        };
        let withdrawals = [
            withdrawal("repo_borrowing", 9000.0),
            withdrawal("loans_from_banks", 20000.0),
        ];
        let events: Vec<_> = failing.chain(withdrawals).collect();
        let policies = [
            format!(
                r#"RepoFacility(day: 2, types: ["ldi", "hedge_fund"], size: {})"#,
                money(9000.0)
            ),
            format!(
                r#"RepoFacility(day: 1, types: ["insurer"], size: {}, place: First, at_par: ["gilts"])"#,
                money(5000.0)
            ),
            format!(
                r#"Backstop(day: 2, days: 2, market: "gilt", daily_limit: {}, size: {})"#,
                money(5000.0),
                money(9000.0)
            ),
            format!(
                r#"CapitalInjection(day: 2, types: ["bank", "fund"], size: {})"#,
                money(1000.0)
            ),
            r#"HaircutFloor(day: 3, lines: ["gilts", "treasuries"], size: 0.15)"#.into(),
        ];
        let policies = policies.into_iter().zip(stress.policies).filter(|it| it.1);
        let policies: Vec<_> = policies.map(|it| it.0).collect();
        let rule = [
            format!(
                "external_recovery: {0}, interbank_recovery: {0}",
                stress.recovery
            ),
            format!("rule: Cascade, recovery: {}", stress.recovery),
            "rule: DebtRank".into(),
        ];
        let mut scenario = Scenario::load("swes").unwrap();
        let mut set = |key: &str, value: String| {
            scenario.set(key, &value).unwrap();
        };
        set("days", "4".into());
        set("shock.scale", stress.scale.to_string());
        set("lines.loans_to_banks", "(side: Asset)".into());
        set("lines.loans_from_banks", "(side: Liability)".into());
        set(
            "contagion",
            format!(
                r#"({}, lines: (lent: "loans_to_banks", borrowed: "loans_from_banks"))"#,
                rule[stress.rule]
            ),
        );
        set("population.file", format!("{firms:?}"));
        set("population.links", format!("{links:?}"));
        set("events", format!("[{}]", events.join(", ")));
        set("policies", format!("[{}]", policies.join(", ")));
        for market in ["gilt", "corporate", "equity", "treasury"] {
            set(
                &format!("markets.{market}.depth"),
                format!("Amount({})", money(1000.0)),
            );
        }
        for (channel, is_open) in ["price_impact", "repo_withdrawal", "redemptions", "defaults"]
            .iter()
            .zip(stress.channels)
        {
            set(&format!("feedback.{channel}"), is_open.to_string());
        }
        Results::of(scenario, settings, 0)
    }

    fn names(&self) -> Vec<String> {
        self.firms.iter().map(|it| it["name"].clone()).collect()
    }
}

const TOTALS: [&str; 9] = [
    "losses",
    "credit_losses",
    "margin_calls",
    "asset_sales",
    "repo_granted",
    "recapitalisation",
    "outflows",
    "central_bank_facility_lent",
    "e2",
];

#[track_caller]
fn assert_same_totals(whole: &Results, other: &Results, unit: f64) {
    for metric in TOTALS {
        let (expected, found) = (whole.metric(metric), unit * other.metric(metric));
        let tolerance = 1e-7 * expected.abs().max(1000.0);
        assert!(
            (found - expected).abs() <= tolerance,
            "in units of {unit}, {metric} is {found}, not {expected}"
        );
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn every_firms_bridge_leads_from_its_opening_to_its_closing_equity(stress in stresses()) {
        let system = System::drawn(stress.seed);
        let results = system.run(&stress, &system.names(), &[]);
        prop_assert!(results.metric("value_residual") < 1e-12);
        prop_assert!(results.metric("ledger_residual") < 1e-12);
        for it in results.rows("firms", &[]) {
            let trading = it["profit_and_loss"] + it["trading_gains"] - it["trading_costs"];
            let defaults = it["debt_relief"] - it["credit_losses"] - it["bankruptcy_costs"];
            let transfers = it["recapitalisation"] - it["paid_to_owners"] + it["other_transfers"];
            let closing = it["opening_equity"] + trading + defaults + transfers + it["unrecognised_losses"];
            assert_near(it["closing_equity"], closing, 1e-10 * it["size"]);
        }
        for row in results.rows("positions", &[]) {
            prop_assert!(row["amount"] >= 0.0, "{row:?}");
        }
    }

    #[test]
    fn neither_splitting_a_firm_nor_the_unit_of_money_changes_a_total(
        stress in stresses(),
        halved in prop::collection::vec(any::<prop::sample::Index>(), 6),
        unit in prop::sample::select(&[1e-3, 7.0, 1e3][..]),
    ) {
        let system = System::drawn(stress.seed);
        let names = system.names();
        let whole = system.run(&stress, &names, &[]);
        let halved: std::collections::BTreeSet<_> = halved.iter().map(|it| it.get(&names)).collect();
        let split = halved.into_iter().fold(system.clone(), |system, name| system.split(name));
        assert_same_totals(&whole, &split.run(&stress, &names, &[]), 1.0);
        assert_same_totals(&whole, &system.in_unit(unit).run(&stress, &names, &[]), unit);
    }

    #[test]
    fn with_prices_held_fixed_a_default_never_adds_to_wealth(mut stress in stresses()) {
        // Holders of fund units would count a fund's loss twice.
        let mut system = System::drawn(stress.seed);
        system.links.retain(|link| link["kind"] != "fund");
        stress.failing.iter_mut().for_each(|it| it.1 = 4);
        let fixed = [
            ("shock.paths", r#"Replace({"gilt_30y_yield": [99], "sonia_swap": [99], "equity": [-12]})"#),
            ("feedback.price_impact", "false"),
            ("feedback.crowding_bps", "0"),
            ("markets.gilt.spread_bps", "0"),
            ("markets.corporate.spread_bps", "0"),
            ("markets.equity.spread_bps", "0"),
            ("markets.treasury.spread_bps", "0"),
        ];
        let with = system.run(&stress, &system.names(), &fixed).metric("losses");
        stress.failing.clear();
        let without = system.run(&stress, &system.names(), &fixed).metric("losses");
        prop_assert!(with >= without - 1e-6, "the defaults made {}", without - with);
    }
}
