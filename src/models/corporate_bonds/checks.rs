//! Refuses parameters with which the model has no meaning.

use ebbtide_components::corporate_bonds::{
    AssetClass, AssetSet, BPS, Behaviour, DeficitLimit, PriceFalls, Shock, SolvencyTarget,
};
use ebbtide_components::{BalanceSheet, NonNegative};
use ebbtide_systems::corporate_bonds::Sector;

use super::spec::{DEALER, HEDGE_FUND, MARKET, OUTSIDE, Spec};
use crate::document::Node;
use crate::error::Problem;
use crate::inputs::{COMMON_KEYS, Inputs};

/// Between these sizes, products of parameters neither overflow nor vanish.
const SMALLEST: f64 = 1e-9;
const LARGEST: f64 = 1e12;
const MOST_SECTORS: usize = 1_000;
const MOST_ROUNDS: u32 = 1_000;
const MOST_STEPS: f64 = 10_000.0;
const MOST_ELASTICITY: f64 = 100.0;
const MOST_SPREAD: f64 = 3.0;

pub(super) fn check(inputs: &Inputs, spec: &Spec, sectors: &[Sector]) {
    let top = Keys { inputs, path: &[] };
    for entry in inputs.root.entries() {
        if !COMMON_KEYS.contains(&&*entry.key) {
            check_sizes(inputs, &entry.key, &entry.node);
        }
    }
    top.positive("uk_share", spec.uk_share.value());
    top.positive("days_per_year", spec.days_per_year.value());
    let duration = spec.duration_years.investment_grade.value();
    top.positive("duration_years.investment_grade", duration);
    top.at_most("feedback.rounds", spec.feedback.rounds, MOST_ROUNDS);
    check_shock(top, spec);
    check_search(top, spec);
    check_dealer(top, spec);
    check_population(top, spec);
    for sector in sectors {
        check_sector(inputs, sector, spec.shock.resolve());
    }
}

/// The keys below a path. Their full names are put together only when there is a problem.
#[derive(Clone, Copy)]
struct Keys<'a> {
    inputs: &'a Inputs<'a>,
    path: &'a [&'a str],
}

impl Keys<'_> {
    fn problem(self, key: &str, cause: &str, fix: &str) -> Problem {
        let key = [self.path, &[key]].concat().join(".");
        self.inputs.problem_at(&key, cause, fix)
    }

    fn require(self, holds: bool, key: &str, cause: &str, fix: &str) {
        if !holds {
            self.inputs.report(self.problem(key, cause, fix));
        }
    }

    fn warn_if(self, applies: bool, key: &str, cause: &str, fix: &str) {
        if applies {
            self.inputs.warn(self.problem(key, cause, fix));
        }
    }

    fn positive(self, key: &str, value: f64) {
        let fix = "write a number above zero";
        self.require(value >= SMALLEST, key, "is zero, or next to it", fix);
    }

    fn at_most<T: PartialOrd + std::fmt::Display>(self, key: &str, value: T, most: T) {
        if value > most {
            let fix = format!("keep it to the limit of {most}");
            self.require(false, key, &format!("comes to {value}"), &fix);
        }
    }

    fn correlation(self, key: &str, value: f64) {
        let fix = "write a number from -1 to 1";
        self.require(value.abs() <= 1.0, key, "is not a correlation", fix);
    }

    fn asset_sets(self, risky: AssetSet, safe: AssetSet) {
        for (key, set) in [("risky", risky), ("safe", safe)] {
            self.require(!set.is_empty(), key, "is empty", "list an asset class");
        }
        let cause = "shares an asset class with `risky`";
        self.require(!risky.overlaps(safe), "safe", cause, "list it only once");
    }
}

fn check_sizes(inputs: &Inputs, key: &str, node: &Node) {
    if node.number().is_some_and(|number| number.abs() > LARGEST) {
        let unit = inputs.currency.millions();
        let fix = format!("keep it within {LARGEST:e}; amounts are in {unit}");
        inputs.report(node.origin.problem(format!("`{key}` is too large"), fix));
    }
    for entry in node.entries() {
        check_sizes(inputs, &entry.key, &entry.node);
    }
}

fn wipes_out_a_price(spec: &Spec, shock: Shock) -> bool {
    let falls = PriceFalls::of(shock, &spec.duration_years);
    let mut classes = AssetClass::ALL.into_iter();
    classes.any(|class| falls.total(class) >= 1.0)
}

fn check_shock(top: Keys, spec: &Spec) {
    const COMPONENTS: [&str; 3] = ["shock.credit_bps", "shock.liquidity_bps", "shock.rate_bps"];
    let shock = spec.shock.resolve();
    let was_set = |key: &&str| top.inputs.root.nearest(key).origin.is_command_line();
    let keys = ["shock.size_bps"].into_iter().chain(COMPONENTS);
    top.require(
        !wipes_out_a_price(spec, shock),
        keys.rev().find(was_set).unwrap_or("shock"),
        "takes a bond's price to zero or below",
        "keep the rise in yield times the duration below 10,000 bps",
    );
    let size = spec.shock.size_bps.map_or(0.0, |size| size.value());
    top.require(
        size == 0.0 || shock.size_bps() > 0.0,
        "shock.size_bps",
        "cannot rescale a shock of zero",
        "set `shock.kind`, or one of the three components",
    );
    if spec.shock.kind.is_some() && spec.shock.size_bps.is_some() {
        for key in COMPONENTS {
            let cause = "has no effect when `shock.kind` and `shock.size_bps` are both set";
            top.warn_if(was_set(&key), key, cause, "leave one of them out");
        }
    }
}

fn check_search(top: Keys, spec: &Spec) {
    let most = spec.breaking_points.up_to_bps.value();
    let kinds = spec.curves.kinds.iter().map(|kind| kind.mix());
    let mut mixes = kinds.chain([spec.shock.resolve()]);
    top.require(
        !mixes.any(|mix| wipes_out_a_price(spec, mix.resized(most))),
        "breaking_points.up_to_bps",
        "reaches shocks that take a bond's price to zero or below",
        "keep it times the longest duration below 10,000 bps",
    );
    let steps = [
        ("breaking_points.step_bps", spec.breaking_points.step_bps),
        ("curves.step_bps", spec.curves.step_bps),
    ];
    for (key, step) in steps {
        top.require(
            step.value() > 0.0 && most / step.value() <= MOST_STEPS,
            key,
            "is too small",
            "make it at least a ten-thousandth of `breaking_points.up_to_bps`",
        );
    }
}

fn check_dealer(top: Keys, spec: &Spec) {
    let path = &[DEALER];
    let (keys, dealer) = (Keys { path, ..top }, &spec.dealer);
    let (assets, equity) = (dealer.assets.value(), dealer.equity.value());
    let minimum = dealer.minimum_leverage_ratio.value();
    keys.positive("assets", assets);
    keys.positive("minimum_leverage_ratio", minimum);
    keys.positive("debt_maturity_years", dealer.debt_maturity_years.value());
    keys.positive("resale_per_day", dealer.resale_per_day.value());
    let cause = "is more than the dealer's assets";
    keys.require(equity <= assets, "equity", cause, "lower it");
    let fix = "write a share below 1";
    keys.require(
        minimum < 1.0,
        "minimum_leverage_ratio",
        "allows no debt",
        fix,
    );
    keys.require(
        dealer.costs.risk_free_rate.value() >= SMALLEST,
        "costs.risk_free_rate",
        "is zero, at which leverage adds nothing to the value of the dealer's equity",
        "write a rate above zero, so that there is an optimal leverage",
    );
    keys.warn_if(
        equity <= minimum * assets,
        "equity",
        "does not exceed what the minimum leverage ratio requires, so there is no spare capacity",
        "raise it, or lower `dealer.minimum_leverage_ratio`",
    );
}

fn check_population(top: Keys, spec: &Spec) {
    let sectors = spec.investors.len();
    top.require(sectors > 0, "investors", "is empty", "add an investor");
    top.at_most("investors", sectors, MOST_SECTORS);
    top.positive("most_dealers", spec.most_dealers as f64);
    let dispersion = spec.dispersion;
    let scaled = |spread: NonNegative| spread.value() * dispersion.scale.value();
    for (key, spread) in [
        ("dispersion.size", dispersion.size),
        ("dispersion.holdings", dispersion.holdings),
        ("dispersion.distance", dispersion.distance),
    ] {
        top.at_most(key, scaled(spread), MOST_SPREAD);
    }
    let least = sectors + 2;
    if let Some(firms) = top.inputs.firms.filter(|firms| *firms < least) {
        top.inputs.report(Problem::new(
            format!("--firms {firms}"),
            format!("the scenario has {least} sectors, and each needs a firm"),
            format!("ask for at least {least}"),
        ));
    }
}

fn check_sector(inputs: &Inputs, sector: &Sector, shock: Shock) {
    let (name, sheet) = (sector.name.as_str(), &sector.sheet);
    let at = |path| Keys { inputs, path };
    let path = ["investors", name, "behaviour"];
    let (investor, behaviour) = (at(&path[..2]), at(&path));
    let plain = |letter: char| matches!(letter, 'a'..='z' | '0'..='9' | '_');
    at(&path[..1]).require(
        !name.is_empty()
            && name.chars().all(plain)
            && ![DEALER, HEDGE_FUND, MARKET, OUTSIDE].contains(&name),
        name,
        "cannot be the name of an investor, which becomes part of the names of metrics",
        "use a to z, digits and `_`, and none of dealer, hedge_fund, market and outside",
    );
    let has_assets = sheet.assets() >= SMALLEST;
    investor.require(has_assets, "holdings", "add up to nothing", "add a holding");
    let owes = || {
        let (owes, cause) = (sheet.liabilities() >= SMALLEST, "add up to nothing or less");
        investor.require(owes, "liabilities", cause, "add `obligations`");
        owes
    };
    match &sector.behaviour {
        Behaviour::Redemptions(_) => {}
        Behaviour::Switching(rule) => behaviour.asset_sets(rule.risky, rule.safe),
        Behaviour::RebalancingBand(rule) => behaviour.positive("slow_days", rule.slow_days.value()),
        Behaviour::SolvencyTarget(rule) => {
            let solvent = sheet.equity() > 0.0;
            let cause = "leave the insurer with no own funds";
            investor.require(solvent, "liabilities", cause, "keep them below its assets");
            if owes() && solvent {
                check_insurer(behaviour, rule, sheet);
            }
        }
        Behaviour::DeficitLimit(rule) => {
            owes();
            check_weak_sponsor(behaviour, rule, shock);
        }
    }
}

fn check_insurer(keys: Keys, rule: &SolvencyTarget, sheet: &BalanceSheet) {
    keys.asset_sets(rule.risky, rule.safe);
    keys.require(
        !rule.safe_traded.is_empty() && rule.safe.includes(rule.safe_traded),
        "safe_traded",
        "is not a part of `safe`",
        "list one or more of the classes in `safe`",
    );
    keys.positive("target_ratio", rule.target_ratio.value());
    keys.positive("government_yield", rule.government_yield.value());
    keys.positive("slow_days", rule.slow_days.value());
    keys.correlation("asset_correlation", rule.asset_correlation);
    let by = rule.elasticities;
    let elasticities = [
        by.credit,
        by.liquidity,
        by.rate,
        by.risk_margin,
        by.transitional,
    ];
    let largest = elasticities.map(f64::abs).into_iter().fold(0.0, f64::max);
    keys.at_most("elasticities", largest, MOST_ELASTICITY);
    match rule.liability_correlation {
        Some(given) => {
            keys.correlation("liability_correlation", given);
            keys.warn_if(
                true,
                "liability_correlation",
                "is given, so the insurer may start away from its target and trade with no shock",
                "write None to solve for it",
            );
        }
        None => keys.require(
            rule.target_ratio.value() < SMALLEST || rule.correlation_for(sheet).abs() <= 1.0,
            "target_ratio",
            "cannot be the opening ratio, whatever the correlation of liabilities with assets",
            "change the target, the balance sheet or the volatilities",
        ),
    }
}

fn check_weak_sponsor(keys: Keys, rule: &DeficitLimit, shock: Shock) {
    keys.asset_sets(rule.risky, rule.safe);
    keys.positive("slow_days", rule.slow_days.value());
    keys.correlation("asset_correlation", rule.asset_correlation);
    keys.correlation("liability_correlation", rule.liability_correlation);
    keys.warn_if(
        shock.rate_bps * rule.liability_duration_years.value() >= BPS,
        "liability_duration_years",
        "times the rise in rates wipes out the liabilities, which are held at zero",
        "use a smaller shock: duration is a poor guide to a move this large",
    );
}
