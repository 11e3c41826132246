//! Why markets did not clear, in words.

use ebbtide_components::system_wide::{Asset, Limit, Reason, Standing, share};
use ebbtide_systems::system_wide::Economy;
use ebbtide_systems::system_wide::clearing::{Rule, Step, Stop};

use super::MILLIONS;
use super::sector::Sector;
use super::setting::Setting;
use super::totals::{self, Totals};
use super::turns;

/// The move in a price between the trials that are searched for a constraint to blame.
const SPACING: f64 = 0.01;

pub(super) struct Breakdown {
    pub explanation: String,
    /// The constraint that ran away, if a constraint is to blame.
    pub culprit: Option<(Sector, Limit)>,
    /// The trial that shows what went wrong, if it is not the last.
    pub trial: Option<Step>,
    /// Whether the price of gilts passed its upper limit.
    pub gilts_ran_up: bool,
}

impl Breakdown {
    fn blameless(explanation: impl Into<String>) -> Self {
        Self {
            explanation: explanation.into(),
            culprit: None,
            trial: None,
            gilts_ran_up: false,
        }
    }
}

/// A name from a table, as it reads in a sentence.
pub(super) fn words(name: &str) -> String {
    name.replace("risk_weighted", "risk-weighted")
        .replace('_', " ")
}

pub(super) fn constraint_in_words(sector: Sector, limit: Limit) -> String {
    words(&format!(
        "the {}'s {} constraint",
        sector.name(),
        limit.name()
    ))
}

pub(super) fn prices_in_words(step: Step) -> String {
    let [gilts, bonds, equities] = step.prices.map(|price| 100.0 * (price - 1.0));
    format!(
        "gilts at {gilts:+.1}%, corporate bonds at {bonds:+.1}% and equities at {equities:+.1}%"
    )
}

/// Why a search did not end in matched orders, if it did not. This makes further trials.
pub(super) fn failed_search(
    setting: &Setting,
    economy: &mut Economy,
    (rule, stop, path): (&Rule, Stop, &[Step]),
) -> Option<Breakdown> {
    Some(match stop {
        Stop::Cleared => return None,
        _ if setting.imposed_prices().is_some() => Breakdown::blameless(
            "the prices were imposed, and the results are the agents' answers to them",
        ),
        Stop::Overflowed => Breakdown::blameless("the scenario's amounts are too large to add up"),
        Stop::OutOfSteps => Breakdown::blameless(format!(
            "prices were still moving after {} steps (`clearing.most_steps`)",
            rule.most_steps
        )),
        Stop::RanAway(asset) => runaway(setting, economy, rule, path, asset),
        Stop::Stalled => jump(setting, economy, path),
    })
}

/// At a price's limit many constraints bind that had no part in taking it there. So the blame is
/// sought from the trial at which excess demand turned.
fn runaway(
    setting: &Setting,
    economy: &mut Economy,
    rule: &Rule,
    path: &[Step],
    asset: Asset,
) -> Breakdown {
    let direction = path[path.len() - 1].excess[asset as usize].signum();
    let (passed, limit, key, side, trades) = match direction > 0.0 {
        true => (
            "rose past",
            rule.highest_price,
            "highest",
            "demand",
            "purchases",
        ),
        false => ("fell below", rule.lowest_price, "lowest", "supply", "sales"),
    };
    let limit = (limit * 1e3).round() / 1e3;
    let market = words(asset.name());
    let symptom = format!("the price of {market} {passed} {limit} times its opening level");
    let last_move = turns::last_move(path, asset);
    let from_turn = turns::from_turn(last_move);
    let mut trials = from_turn.unwrap_or(last_move).to_vec();
    let price = |step: &Step| step.prices[asset as usize];
    trials.dedup_by(|next, kept| (price(next) - price(kept)).abs() < SPACING);
    let excess = |step: &Step| step.excess[asset as usize].abs();
    let mut pushes = |step| pushes_at(step, setting, economy, asset, direction);
    let mut bound = Vec::new();
    let blamed = trials
        .iter()
        .find_map(|step| Some((to_blame(&pushes(*step), excess(step), &mut bound)?, *step)));
    let culprit = blamed.map(|it| it.0);
    let mut explanation = match culprit {
        Some((sector, limit)) => format!(
            "{symptom}, as {} ran away. Without forced {trades}, excess {side} would have ended.",
            constraint_in_words(sector, limit)
        ),
        None => match pushes(trials[0]).first() {
            Some((sector, reason, _)) => format!(
                "{symptom}. No constraint led the way: the largest {trades} came from {}.",
                words(&format!("the {}'s {}", sector.name(), reason.name()))
            ),
            None => format!("{symptom}."),
        },
    };
    explanation += &match from_turn {
        Some(_) => format!(
            " Excess {side} was at its least, {}, with {}",
            setting.currency.money(MILLIONS * excess(&trials[0])),
            prices_in_words(trials[0])
        ),
        None => format!(
            " Excess {side} was still shrinking at the limit of the search, so an equilibrium may \
             lie beyond `clearing.{key}_price`"
        ),
    };
    if culprit == Some((Sector::HedgeFund, Limit::Collateral))
        && !setting.spec.hedge_fund.borrows_within_collateral
    {
        explanation += ". To stop the fund from buying gilts in order to borrow more, set \
                        `hedge_fund.borrows_within_collateral` to true";
    }
    Breakdown {
        explanation,
        culprit,
        trial: Some(blamed.map_or(trials[0], |it| it.1)),
        gilts_ran_up: asset == Asset::Gilts && direction > 0.0,
    }
}

/// If forced trades make up all of the excess, the constraint to blame: the first to bind of those
/// without which they would not. `pushes` come largest first, and `bound` lists constraints in the
/// order in which they bound.
fn to_blame(
    pushes: &[Trade],
    excess: f64,
    bound: &mut Vec<(Sector, Limit)>,
) -> Option<(Sector, Limit)> {
    let forced = Vec::from_iter(pushes.iter().filter_map(|it| match it.1 {
        Reason::Forced(limit) => Some(((it.0, limit), it.2)),
        _ => None,
    }));
    bound.extend(forced.iter().map(|it| it.0));
    let spare = forced.iter().map(|it| it.1).sum::<f64>() - excess;
    let is_needed = |own: &&(Sector, Limit)| forced.iter().any(|it| it.0 == **own && it.1 > spare);
    let largest = forced.first().filter(|_| spare >= 0.0)?.0;
    Some(bound.iter().find(is_needed).copied().unwrap_or(largest))
}

/// The last two trials of a stalled search lie on either side of the jump.
fn jump(setting: &Setting, economy: &mut Economy, path: &[Step]) -> Breakdown {
    let sides = [path[path.len().saturating_sub(2)], path[path.len() - 1]];
    let gap = |asset: &Asset| {
        let [before, after] = sides.map(|it| it.excess[*asset as usize]);
        (after - before).abs()
    };
    let widest = Asset::TRADED
        .into_iter()
        .max_by(|a, b| gap(a).total_cmp(&gap(b)));
    let asset = widest.unwrap_or(Asset::Gilts);
    let mut explanation = format!(
        "demand for {} jumps from too much to too little, with no price between",
        words(asset.name())
    );
    let [before, after] = sides.map(|side| {
        economy.respond(side.prices);
        let firms = totals::firms(economy, setting.firms);
        Vec::from_iter(firms.map(|it| (it.sector, it.response.standing)))
    });
    let mut standings = before.iter().zip(&after);
    if let Some((firm, other)) = standings.find(|(before, after)| before.1 != after.1) {
        let sells_nothing =
            !setting.spec.wind_up && [firm.1, other.1].contains(&Standing::Defaulted);
        explanation += &format!(
            ". With {}, a {} is on the edge of failure{}",
            prices_in_words(sides[1]),
            words(firm.0.name()),
            match sells_nothing {
                true =>
                    ". It sells all that it can until it defaults, and nothing after. To have it sell in default too, set `wind_up` to true",
                false => ", and its trades change at once when it fails",
            }
        );
    }
    Breakdown::blameless(explanation)
}

/// A sector's net trade for one reason, in units.
type Trade = (Sector, Reason, f64);

/// The net trades that push a price in this direction at one trial, largest first.
fn pushes_at(
    step: Step,
    setting: &Setting,
    economy: &mut Economy,
    asset: Asset,
    direction: f64,
) -> Vec<Trade> {
    economy.keep_journals();
    economy.respond(step.prices);
    let mut trades: Vec<Trade> = Vec::new();
    for firm in totals::firms(economy, setting.firms) {
        let entries = firm.response.journal.iter().flatten();
        for entry in entries.filter(|it| it.line == asset.line() && it.counter.is_some()) {
            let units = direction * entry.change / step.prices[asset as usize];
            match trades
                .iter_mut()
                .find(|it| (it.0, it.1) == (firm.sector, entry.reason))
            {
                Some(trade) => trade.2 += units,
                None => trades.push((firm.sector, entry.reason, units)),
            }
        }
    }
    trades.retain(|it| it.2 > 0.0);
    trades.sort_by(|a, b| b.2.total_cmp(&a.2));
    trades
}

/// An equilibrium needs every agent within its constraints, or wound up. Among unlike firms, a
/// few may fail.
pub(super) fn failed_sector(setting: &Setting, sectors: &[(Sector, Totals)]) -> Option<Breakdown> {
    let tolerated = setting.spec.clearing.failed_share_limit.value();
    sectors.iter().find_map(|(sector, totals)| {
        let failed = |limit: &Limit| totals.pressure(*limit).failed_assets;
        let part = share(Limit::ALL.iter().map(failed).sum(), totals.opening_assets);
        let limit = Limit::ALL.into_iter().max_by(|a, b| failed(a).total_cmp(&failed(b)))?;
        (part.min(1.0) > tolerated).then(|| Breakdown {
            explanation: format!(
                "at the prices where orders match, {} cannot be met, and firms with {:.0}% of the sector's assets fail{}",
                constraint_in_words(*sector, limit),
                100.0 * part,
                match sector {
                    Sector::Bank | Sector::Dealer if !setting.spec.wind_up => ". To have them wound up, set `wind_up` to true",
                    _ => "",
                }
            ),
            culprit: Some((*sector, limit)),
            trial: None,
            gilts_ran_up: false,
        })
    })
}
