//! The sentences that open a run's page, each set against the folder's tables.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use ebbtide::Scenario;
use rayon::prelude::*;
use serde_json::Value;
use tempfile::{TempDir, tempdir};

use crate::explain::{Record, number, records};
use crate::headlines::{assert_shows, stored};
use crate::report::{between, charts, command, numbers, page};
use crate::support::{assert_near, json};

/// A run's folder, and what its page says first.
struct Told {
    run: String,
    root: TempDir,
    page: String,
    text: String,
    metrics: Value,
}

impl Told {
    fn of(run: &str) -> Self {
        let root = tempdir().unwrap();
        command(root.path(), &format!("run {run} --out out"));
        let page = page(&root.path().join("out/report.html"));
        let list = between(&page, "<ul class=\"findings\">", "</ul>");
        let pieces = list
            .split('<')
            .map(|it| it.split_once('>').map_or(it, |it| it.1));
        let text = String::from_iter(pieces).replace("&#x27;", "'");
        let metrics = stored(&root.path().join("out/summary.json"))["metrics"].take();
        Self {
            run: run.into(),
            root,
            page,
            text,
            metrics,
        }
    }

    fn path(&self, file: &str) -> PathBuf {
        self.root.path().join("out").join(file)
    }

    fn table(&self, name: &str) -> Vec<Record> {
        records(&self.path(&format!("{name}.csv")))
    }

    fn metric(&self, name: &str) -> f64 {
        self.metrics[name].as_f64().unwrap_or(f64::NAN)
    }

    /// Names are compared as a page writes them, with spaces and in any case.
    fn find(&self, words: &str) -> Option<usize> {
        let plain = |text: &str| text.replace('_', " ").to_ascii_lowercase();
        plain(&self.text)
            .find(&plain(words))
            .map(|start| start + words.len())
    }

    #[track_caller]
    fn says(&self, words: &str) -> usize {
        self.find(words)
            .unwrap_or_else(|| panic!("{}: no {words:?} in {}", self.run, self.text))
    }

    /// The number that follows these words is the value.
    #[track_caller]
    fn shows(&self, words: &str, value: f64) {
        let next = self.text[self.says(words)..]
            .split([' ', ')', '\n'])
            .next()
            .unwrap();
        assert_shows(next.trim_end_matches(['.', ',', ':']), value);
    }
}

/// Each key's sum, from the largest down.
fn ranked(parts: impl IntoIterator<Item = (String, f64)>) -> Vec<(String, f64)> {
    let mut sums = BTreeMap::new();
    parts
        .into_iter()
        .for_each(|(key, it)| *sums.entry(key).or_insert(0.0) += it);
    let mut sums = Vec::from_iter(sums);
    sums.sort_by(|a, b| b.1.total_cmp(&a.1));
    sums
}

/// From the two ends of the firm's equity, where the page adds up the parts between them.
fn loss(firm: &Record) -> f64 {
    let of = |column| number(firm, column);
    let capital = of("recapitalisation") - of("paid_to_owners") + of("other_transfers");
    let added = firm.keys().map(|it| match it {
        _ if it.starts_with("capital_in_") => of(it),
        _ if it.starts_with("capital_out_") => -of(it),
        _ => 0.0,
    });
    of("opening_equity") - of("closing_equity")
        + of("unrecognised_losses")
        + capital
        + added.sum::<f64>()
}

fn check_shock(told: &Told) {
    let factors = told.table("factors");
    let moves = factors
        .iter()
        .map(|it| (it, number(it, "scenario_level") - number(it, "base")));
    let mut furthest = BTreeMap::<&str, (&Record, f64)>::new();
    for (row, change) in moves.filter(|it| it.1 != 0.0) {
        let known = furthest.entry(&row["factor"]).or_insert((row, change));
        *known = if change.abs() > known.1.abs() {
            (row, change)
        } else {
            *known
        };
    }
    let mut named = 0;
    for (name, (row, change)) in &furthest {
        let is_of_market = told
            .table("markets")
            .iter()
            .any(|it| it["priced_on"] == *name);
        let price = if is_of_market && ["price", "%"].contains(&&*row["unit"]) {
            "the price of "
        } else {
            ""
        };
        let words = format!(
            "{} {price}{name} by ",
            if *change > 0.0 { "raised" } else { "lowered" }
        );
        let scale = match &*row["unit"] {
            "price" => number(row, "base"),
            "%" => 100.0,
            _ => 1.0,
        };
        if told.find(&words).is_some() {
            told.shows(&words, change.abs() / scale);
            named += 1;
        }
    }
    assert_eq!(named, furthest.len().min(2), "{}", told.text);
    if furthest.len() > named {
        told.says(&format!("moved {} other factor", furthest.len() - named));
    }
}

fn check_losses(told: &Told) {
    let firms = told.table("firms");
    let [sectors, each] =
        ["sector", "name"].map(|key| ranked(firms.iter().map(|it| (it[key].clone(), loss(it)))));
    let net = told.metric("losses");
    assert_near(sectors.iter().map(|it| it.1).sum(), net, 1e-6 * net.abs());
    if let [(worst, lost), .., (best, gained)] = &sectors[..] {
        told.shows(&format!("The {worst} sector lost most: "), *lost);
        let of_best = firms.iter().filter(|it| it["sector"] == *best);
        let transfers: f64 = of_best.map(|it| number(it, "other_transfers")).sum();
        let on = if *gained < 0.0 && transfers < 0.1 * gained {
            " on its own positions"
        } else {
            ""
        };
        if !on.is_empty() {
            told.shows("its transfers cost it ", -transfers);
        }
        match *gained < 0.0 {
            true => told.shows(&format!("The {best} sector gained most{on}: "), -gained),
            false => assert!(told.find("gained most").is_none()),
        }
        let verb = if net < 0.0 { "gained" } else { "lost" };
        told.shows(&format!("Together, firms {verb} "), net.abs());
        let chart = &charts(&told.page, "Gains and losses by sector")[0].1["data"][0];
        let bars = numbers(&chart["x"]);
        for (bar, (_, lost)) in bars.iter().zip(&sectors) {
            assert_near(bar / bars[0], lost / sectors[0].1, 1e-5);
        }
    } else {
        let losers = Vec::from_iter(each.iter().map(|it| it.1).filter(|it| *it > 1e-3));
        told.shows(
            &format!("{} firms lost ", with_commas(losers.len())),
            losers.iter().sum(),
        );
    }
    told.shows(&format!("{} lost most (", each[0].0), each[0].1);
}

fn with_commas(count: usize) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", count / 1000, count % 1000),
    }
}

fn check_defaults(told: &Told) {
    let firms = told.table("firms");
    let failed = Vec::from_iter(firms.iter().filter(|it| !it["default_reason"].is_empty()));
    match failed[..] {
        [] => drop(told.says("No firm defaulted.")),
        [_] | [_, _] => failed.iter().for_each(|firm| {
            told.says(&format!(
                "{} defaulted on day {}:",
                firm["name"],
                number(firm, "default_day")
            ));
        }),
        _ => {
            let [failed, all] = [failed.len(), firms.len()].map(with_commas);
            told.says(&format!("{failed} of {all} firms defaulted"));
        }
    }
    let by_size = ranked(
        failed
            .iter()
            .map(|it| (it["name"].clone(), number(it, "size"))),
    );
    if let Some(firm) = failed.iter().find(|it| it["name"] == by_size[0].0) {
        told.says(&firm["name"]);
        match &*firm["default_reason"] {
            "unable_to_pay" => told.shows("it could not pay ", number(firm, "unpaid_at_default")),
            "insolvent" => told.shows("it lost its equity of ", number(firm, "opening_equity")),
            "event" => drop(told.says("the scenario orders it")),
            _ => drop(told.says("below a constraint's minimum")),
        }
    }
    let sectors = ranked(failed.iter().map(|it| (it["sector"].clone(), 1.0)));
    if failed.len() > 2 && firms.iter().any(|it| it["sector"] != firms[0]["sector"]) {
        let all = firms
            .iter()
            .filter(|it| it["sector"] == sectors[0].0)
            .count();
        told.says(&format!(
            "{} of {all} in the {} sector",
            sectors[0].1, sectors[0].0
        ));
    }
    let followers = Vec::from_iter(failed.iter().filter(|it| number(it, "default_wave") > 0.0));
    if failed.len() > 2 && !followers.is_empty() {
        told.says(&format!(
            "{} fell with other firms' failures",
            followers.len()
        ));
    }
    if !failed.is_empty() {
        let list = between(&told.page, "<h3>The firms that failed</h3>", "</table>");
        let wanted = if failed.len() <= 500 {
            failed.clone()
        } else {
            followers.into_iter().copied().collect()
        };
        assert!(
            wanted
                .iter()
                .all(|it| list.contains(&format!("<td>{}</td>", it["name"])))
        );
    }
    let creditors = ranked(
        firms
            .iter()
            .map(|it| (it["name"].clone(), number(it, "credit_losses"))),
    );
    if creditors[0].1 > 0.0 {
        told.shows(
            "Creditors in the system lost ",
            creditors.iter().map(|it| it.1).sum(),
        );
        told.shows(&format!("led by {} (", creditors[0].0), creditors[0].1);
    }
}

/// From each firm's own drains, which the page does not read.
fn check_calls(told: &Told) {
    let words = |cause: &str| match cause {
        "variation_margin" | "initial_margin" | "redemptions" => Some(cause.to_owned()),
        "collateral_top_up" => Some("top-ups of collateral".into()),
        "repo_withdrawn" => Some("withdrawn repo".into()),
        "capital_call" => Some("calls on sponsors for capital".into()),
        "run" => Some("runs on uninsured deposits".into()),
        "run_off" => Some("run-off of wholesale funding".into()),
        "outflow" => Some("other calls".into()),
        _ => None,
    };
    let drains = told.table("drains");
    let calls = || {
        drains
            .iter()
            .filter_map(|it| Some((it, words(&it["cause"])?, number(it, "amount"))))
    };
    let causes = ranked(calls().map(|it| (it.1, it.2)));
    match &causes[..] {
        [] if told.metric("cash_called") == 0.0 => {
            return assert!(told.find("called for").is_none());
        }
        [] => panic!("{}: no drains", told.run),
        [(only, _)] => drop(told.says(&format!("The only drain was {only}"))),
        [(cause, most), ..] => told.shows(&format!("The largest drain was {cause}: "), *most),
    }
    told.shows("Firms were called for ", causes.iter().map(|it| it.1).sum());
    let days = ranked(calls().map(|it| (it.0["day"].clone(), it.2)));
    told.says(&format!(" on day {}", days[0].0));
    let outflows: f64 = told
        .table("outflows")
        .iter()
        .map(|it| number(it, "amount"))
        .sum();
    assert_near(outflows, told.metric("outflows"), 1e-9 * outflows);
}

fn check_sales(told: &Told) {
    let (markets, firms) = (told.table("markets"), told.table("firms"));
    let sold = ranked(
        markets
            .iter()
            .map(|it| (it["market"].clone(), number(it, "sold"))),
    );
    let all: f64 = sold.iter().map(|it| it.1).sum();
    if all == 0.0 {
        assert!(told.find("sales").is_none() && !told.page.contains("<dt>Forced sales"));
        return assert!(!told.page.contains("<h3>Who sold"));
    }
    told.shows("Forced sales came to ", all);
    if sold.len() > 1 {
        told.says(&format!("of them in the {} market", sold[0].0));
    }
    let fall = |it: &&Record| -number(it, "effect_of_sales_pct") / 100.0;
    let worst = markets
        .iter()
        .max_by(|a, b| fall(a).total_cmp(&fall(b)))
        .unwrap();
    match fall(&worst) > 0.0 {
        true => told.shows(
            &format!("Sales held the {} price as much as ", worst["market"]),
            fall(&worst),
        ),
        false => drop(told.says("No price fell below")),
    }
    let sum = |column| firms.iter().map(|it| number(it, column)).sum::<f64>();
    // What no firm sold to meet a call or a constraint was sold because of a default.
    let on_default = all - sum("met_by_sales") - sum("remedy_sales");
    if told.find("Closing out").is_some() {
        if told.find("made up all of them").is_none() {
            told.shows("positions made up ", sum("default_sales"));
        } else {
            assert_near(sum("default_sales"), all, 1e-6 * all);
        }
        assert_near(sum("default_sales"), on_default, 1e-6 * all);
    }
    if sum("reacted") > 0.0 {
        told.says(&format!(
            "{} of {} firms reacted",
            sum("reacted"),
            firms.len()
        ));
    }
}

/// Against runs of their own, and not the tables that the page was made from.
fn check_other_runs(told: &Told) {
    let other = |setting: &str| {
        let line = format!("run {} --set {setting}", told.run);
        json(told.root.path(), &Vec::from_iter(line.split(' ')))["metrics"].take()
    };
    let check = |sentence: &str, other: &Value, ordered: f64| {
        for (metric, words) in [
            ("gross_losses", "gross losses"),
            ("asset_sales", "forced sales"),
            ("defaults", "defaults"),
        ] {
            let own = told.metric(metric);
            let change = own
                - other[metric].as_f64().unwrap()
                - if metric == "asset_sales" {
                    ordered
                } else {
                    0.0
                };
            match sentence.split_once(&format!("{words} by ")) {
                None => assert!(change.abs() <= 0.01 * own, "{}: {metric}", told.run),
                Some((before, after)) => {
                    assert_eq!(before.rfind("raised") > before.rfind("cut"), change > 0.0);
                    let shown = after
                        .split(' ')
                        .next()
                        .unwrap()
                        .trim_end_matches([',', '.']);
                    assert_shows(shown, change.abs());
                }
            }
        }
    };
    let line = |words: &str| {
        told.text
            .lines()
            .find(|it| it.contains(words))
            .unwrap_or("")
    };
    let firms = told.table("firms");
    let ordered = firms.iter().filter(|it| it["default_reason"] == "event");
    let ordered = ordered.map(|it| number(it, "default_sales")).sum();
    let calm = other("feedback.rounds=0");
    check(line("Feedback between firms"), &calm, ordered);
    if let fewer @ 1.. = calm["defaults"].as_f64().unwrap() as usize
        && (fewer as f64) < told.metric("defaults")
    {
        told.says(&format!(
            "Without feedback between firms, {fewer} would have failed"
        ));
    }
    let without = other("policies=[]");
    assert_eq!(
        told.path("without_policy.csv").exists(),
        without != told.metrics
    );
    if without != told.metrics {
        assert!(!line(" from day ").is_empty());
        check(line("The central bank"), &without, 0.0);
    }
}

fn check_published(told: &Told, scenario: &str) {
    let folder = told.root.path();
    command(folder, &format!("init own --from {scenario}"));
    let written = fs::read_to_string(folder.join("own/scenario.ron")).unwrap();
    let [all, misses] = ["status: ", "status: Missed"].map(|it| written.matches(it).count());
    let figures = told
        .page
        .split_once("<h2>Published figures</h2>")
        .map_or("", |it| it.1);
    let figures = figures.split("<h2>").next().unwrap();
    assert_eq!(
        figures.matches("<td class=\"prose\">").count(),
        all,
        "{scenario}"
    );
    let is_a_miss = |row: &&str| row.contains(">Known miss<") || row.contains(">Missed<");
    assert_eq!(
        figures.split("<tr>").filter(is_a_miss).count(),
        misses,
        "{scenario}"
    );
    if misses > 0 {
        told.says(&format!(" {all} published figure"));
    }
}

fn check_paper(told: &Told) {
    if told.metrics.get("cleared").is_some() && told.metric("equity_price_pct") != 0.0 {
        let sectors = told.table("sectors");
        let falls = ranked(
            sectors
                .iter()
                .map(|it| (it["sector"].clone(), -number(it, "equity_change"))),
        );
        told.shows(
            &format!("Equity falls most in the {} sector (", falls[0].0),
            falls[0].1,
        );
        told.shows(
            "Equities fall by ",
            -told.metric("equity_price_pct") / 100.0,
        );
        told.shows("Dealers grant ", told.metric("repo_granted"));
    }
    if told.metrics.get("net_sales").is_some() {
        told.shows("Fire sales add ", told.metric("amplification_bps"));
        told.shows("Net fast sales are ", told.metric("net_sales"));
        told.shows("Dealers are asked for ", told.metric("desk_capacity_used"));
    }
    if told.metrics.get("payoff_mean").is_some() {
        told.shows(
            "the bank would choose ",
            told.metric("best_sub_investment_grade"),
        );
        told.shows("payoff averages ", told.metric("payoff_mean"));
    }
}

#[test]
fn every_bundled_scenarios_findings_agree_with_its_tables() {
    Scenario::bundled().into_par_iter().for_each(|scenario| {
        let told = match scenario.starts_with("bank-choice") {
            true => Told::of(&format!("{scenario} --set paths=200")),
            false => Told::of(scenario),
        };
        assert!(
            !told.text.contains("NaN") && !told.text.contains('–'),
            "{}",
            told.text
        );
        check_published(&told, scenario);
        if told.metrics.get("value_residual").is_none() {
            return check_paper(&told);
        }
        let checks = [
            check_shock,
            check_losses,
            check_defaults,
            check_calls,
            check_sales,
            check_other_runs,
        ];
        checks.iter().for_each(|check| check(&told));
    });
}

#[test]
fn findings_hold_in_the_tail_and_in_a_rally() {
    let runs = [
        "swes --set shock.scale=4 --set days=4 --set published=[]",
        "swes --set shock.scale=-1 --set days=4 --set published=[]",
        "clearing-house --set shock.scale=3 --set days=4",
    ];
    runs.into_par_iter().map(Told::of).for_each(|told| {
        let checks = [
            check_shock,
            check_losses,
            check_defaults,
            check_calls,
            check_other_runs,
        ];
        checks.iter().for_each(|check| check(&told));
    });
}

#[test]
fn a_large_run_names_its_drains_and_lists_those_that_others_brought_down() {
    let told = Told::of("interbank --set shock.scale=1.2 --firms 3000 --json");
    assert!(told.metric("defaults") > 1000.0);
    check_defaults(&told);
    Told::of("bank-run-2023 --firms 3000 --set days=2 --json").says("runs on uninsured deposits");
}

#[test]
fn a_cascade_has_a_line_to_each_firm_that_followed_and_no_empty_charts() {
    let told = Told::of("interbank --set shock.scale=1.2");
    let firms = told.table("firms");
    let followers = firms
        .iter()
        .filter(|it| it["default_wave"].parse().is_ok_and(|wave: f64| wave > 0.0));
    let lines = &charts(&told.page, "Who brought down whom")[0].1["data"][0];
    assert_eq!(lines["mode"], "lines");
    assert_eq!(lines["x"].as_array().unwrap().len(), 3 * followers.count());
    for silent in [
        "No price moved",
        "Margin calls by",
        "day by day",
        "<dt>Dealers",
        "<dt>Cash called",
    ] {
        assert!(!told.page.contains(silent), "{silent}");
    }
}

#[test]
fn brokers_that_sold_a_failed_clients_hedges_are_said_to_have() {
    let told = Told::of("archegos-2021");
    let list = between(&told.page, "<h3>The most stressed firms</h3>", "</table>");
    for firm in told
        .table("firms")
        .iter()
        .filter(|it| it["sector"] == "broker")
    {
        let row = between(list, &format!("<td>{}</td>", firm["name"]), "</tr>");
        assert_shows(between(row, "Sold ", ","), number(firm, "sold_stock"));
    }
}

#[test]
fn an_unusual_seed_is_called_so_and_the_median_leads() {
    let told = Told::of("swes");
    let mut seeds = Vec::from_iter(
        told.table("seeds")
            .iter()
            .map(|it| number(it, "ldi_recapitalisation")),
    );
    seeds.sort_by(f64::total_cmp);
    let (own, median) = (
        told.metric("ldi_recapitalisation"),
        seeds[49].midpoint(seeds[50]),
    );
    told.shows(
        "Seed 0 is unusual. LDI recapitalisation: the median is ",
        median,
    );
    told.says(&format!(
        "higher than {} of 100 seeds",
        seeds.iter().filter(|it| **it < own).count()
    ));
    let row = between(&told.page, ">LDI recapitalisation, £m<", "</tr>");
    let cells = Vec::from_iter(
        row.split("data-order=\"")
            .skip(1)
            .map(|it| it.split('"').next().unwrap().parse::<f64>().unwrap()),
    );
    assert_eq!(cells[1..], [median, own]);
    assert!(row.find("Within").unwrap() < row.rfind("data-order").unwrap());
    assert!(!told.page.contains("<dt>Dealers"));

    // The seed whose figures all lie nearest the middle.
    let all = told.table("seeds");
    let distance = |seed: &&Record| {
        let metrics = [
            "ldi_recapitalisation",
            "peak_discount",
            "asset_sales",
            "firms_out_of_cash",
            "repo_refused_share",
        ];
        let ranks = metrics.map(|it| {
            all.iter()
                .filter(|other| number(other, it) < number(seed, it))
                .count()
        });
        ranks.map(|it| it.abs_diff(50)).into_iter().max()
    };
    let usual = &all.iter().min_by_key(distance).unwrap()["seed"];
    assert!(
        Told::of(&format!("swes --seed {usual}"))
            .find("unusual")
            .is_none()
    );
}

#[test]
fn the_sales_of_an_ordered_default_are_not_what_feedback_adds() {
    let run = "swes --set shock.scale=0 --set days=4 --set published=[] --attribution";
    let told = Told::of(run);
    let seized =
        told.metric("asset_sales") - told.metric("met_by_sales") - told.metric("remedy_sales");
    assert!(seized > 1000.0);
    assert_near(told.metric("ordered_default_sales"), seized, 1e-6 * seized);
    let added: f64 = told
        .table("attribution")
        .iter()
        .map(|it| number(it, "adds_asset_sales"))
        .sum();
    assert_near(added, told.metric("asset_sales") - seized, 1e-6 * seized);
    told.says("which are not counted as feedback");
}

#[test]
fn a_rebound_on_news_of_a_backstop_is_not_drawn_as_the_shock() {
    let told = Told::of("ldi-2022-backstop --set stress.measure=Unsigned --set days=5 --json");
    let chart = &charts(&told.page, "The drain on buffers, by day")[0].1;
    let bars = |name: &str| {
        chart["data"]
            .as_array()
            .unwrap()
            .iter()
            .find(|it| it["name"] == name)
            .unwrap()
    };
    assert_eq!(numbers(&bars("The shock (E1)")["x"]), [1.0, 2.0, 3.0]);
    assert!(numbers(&bars("No new shock (E1)")["y"])[0] > 10.0);
}

#[test]
fn each_of_two_policies_is_set_against_the_run_with_the_other_alone() {
    let [loan, capital] = ["Liquidity", "Capital"]
        .map(|it| format!("{it}Injection(day:2,types:[\"ldi\"],size:20000)"));
    let run = |policies: &str| {
        Told::of(&format!(
            "ldi-2022-no-support --set days=4 --set published=[] --set policies=[{policies}]"
        ))
    };
    let both = run(&format!("{loan},{capital}"));
    let rows = both.table("without_policy");
    for (row, (name, left)) in rows
        .iter()
        .zip([("liquidity", &capital), ("capital", &loan)])
    {
        assert_eq!(row["policy"], format!("{name} injection from day 2"));
        assert_eq!(number(row, "asset_sales"), run(left).metric("asset_sales"));
        both.says(&format!("The {name} injection from day 2"));
    }
    assert_eq!(rows[2]["policy"], "2 policies together");
    assert_eq!(
        number(&rows[2], "asset_sales"),
        run("").metric("asset_sales")
    );
}

#[test]
fn the_bankruptcy_costs_of_an_ordered_default_are_not_what_feedback_adds() {
    let event = "events=[FirmDefault(day:1,firm:\"large_3\")]";
    let told = Told::of(&format!(
        "interbank --set shock.scale=0 --set contagion.rule=Cascade --set {event}"
    ));
    let firms = told.table("firms");
    let own = number(
        firms.iter().find(|it| it["name"] == "large_3").unwrap(),
        "bankruptcy_costs",
    );
    told.shows("orders bring ", own);
    told.shows("raised gross losses by ", told.metric("gross_losses") - own);
}

#[test]
fn a_gate_and_a_failed_clearing_house_are_told() {
    let event = "events=[Redemptions(day:2,days:3,types:[\"money_fund\"],share:0.9)]";
    let gated = Told::of(&format!(
        "swes --set shock.scale=0 --set days=4 --set {event} --json"
    ));
    gated.shows("held back another ", gated.metric("redemptions_stopped"));
    let told = Told::of("clearing-house --set shock.scale=4 --json");
    let firms = told.table("firms");
    let day = number(
        firms.iter().find(|it| it["name"] == "house_1").unwrap(),
        "default_day",
    );
    told.says(&format!("The clearing house house_1 failed on day {day}."));
}

#[test]
fn margin_that_an_estate_gets_back_does_not_hide_that_the_firm_ran_out() {
    let firms = Told::of("clearing-house --set feedback.rounds=0 --json").table("firms");
    let unable = Vec::from_iter(
        firms
            .iter()
            .filter(|it| it["default_reason"] == "unable_to_pay"),
    );
    assert!(unable.len() > 3);
    for firm in unable {
        assert!(
            number(firm, "peak_cash_gap") >= 0.99 * number(firm, "unpaid_at_default"),
            "{}",
            firm["name"]
        );
    }
}
