//! All that happened to a firm on one day.

use crate::cli::layout::{Grid, heading, paragraph};
use crate::report::explain::{Answer, Day, Drain, Event};
use crate::report::words::{fixed, listed, number, percent, words};

/// Gives every amount of a story the same decimals, so that a reader can add them up.
pub(super) struct Teller {
    pub decimals: usize,
    /// Amounts up to this are rounding error.
    pub dust: f64,
}

pub(super) fn cause_of(drain: &Drain) -> String {
    match drain.line.is_empty() {
        _ if !drain.purposes.is_empty() => listed(drain.purposes.iter().map(|it| it.to_string())),
        true => words(&drain.cause),
        false if drain.line == drain.factor || drain.factor.is_empty() => {
            format!("price of {}", words(&drain.line))
        }
        false => format!("{} on {}", words(&drain.line), words(&drain.factor)),
    }
}

/// Why a bank did not grant all that it was asked for.
pub(super) fn reason(answer: &Answer) -> Option<String> {
    Some(match answer.verdict.as_str() {
        "granted" => return None,
        "no_capacity" => "its capacity was used up".into(),
        "bank_stress" => "the bank was under stress".into(),
        "borrower_stress" => "it judged the borrower too stressed".into(),
        "link_limit" => "the client had reached its limit".into(),
        other => words(other),
    })
}

/// What leads from B3 to the next day's B0, apart from market moves.
pub(super) fn remeasured(day: &Day) -> Option<f64> {
    Some(day.next_b0? - day.b3 - day.market_moves.unwrap_or(0.0))
}

pub(super) fn step_name(event: &Event) -> String {
    match event.kind.as_str() {
        "last_pass" => format!("{} (last pass)", words(&event.action)),
        "promise" => format!("{} (promised)", words(&event.action)),
        _ => words(&event.action),
    }
}

pub(super) fn is_step(event: &Event) -> bool {
    ["step", "last_pass", "promise", "remedy"].contains(&event.kind.as_str())
}

fn indented(grid: Grid) -> String {
    format!("  {}", grid.render().replace('\n', "\n  "))
}

impl Teller {
    pub(super) fn amount(&self, amount: f64) -> String {
        fixed(amount, self.decimals)
    }

    pub(super) fn day(&self, day: &Day) -> String {
        let [b0, e1, raised, e2, b3] =
            [day.b0, day.e1, day.raised, day.e2, day.b3].map(|it| self.amount(it));
        let bridge = format!("buffer {b0} - shock {e1} + raised {raised} - feedback {e2} = {b3}");
        let mut lines = vec![format!(
            "{}: {bridge}",
            heading(&format!("Day {}", day.day))
        )];
        lines.extend(self.drains(&day.drains, "e1"));
        for round in day.events.chunk_by(|a, b| a.round == b.round) {
            for events in round.chunk_by(|a, b| is_step(a) && is_step(b)) {
                lines.push(match is_step(&events[0]) {
                    true => self.steps(events),
                    false => paragraph("  ", &self.event(&events[0], day)),
                });
            }
            let asked: Vec<_> = day
                .lending
                .iter()
                .filter(|it| it.round == round[0].round)
                .collect();
            lines.extend((!asked.is_empty()).then(|| self.answers(&asked)));
        }
        if day.events.is_empty() {
            lines.push("  It sought no liquidity.".into());
        }
        lines.extend(self.drains(&day.drains, "e2"));
        lines.extend(self.unpaid(day).map(|it| paragraph("  ", &it)));
        let used = day.desks.iter().filter(|(_, share)| **share > 0.0);
        let used =
            listed(used.map(|(desk, share)| format!("{} for {}", percent(*share), words(desk))));
        if !used.is_empty() {
            lines.push(paragraph(
                "  ",
                &format!("Its desks' capacity used so far: {used}."),
            ));
        }
        let (equity, cash) = (self.amount(day.equity), self.amount(day.cash));
        lines.push(format!(
            "  It closed with equity of {equity} and cash of {cash}."
        ));
        lines.extend(self.position_today(day));
        if let Some(next) = day.next_b0 {
            let back = day
                .market_moves
                .map(|it| format!(" + market moves {}", self.amount(it)));
            let rest = remeasured(day).unwrap_or_default();
            let (sign, rest) = (if rest < 0.0 { '-' } else { '+' }, self.amount(rest.abs()));
            let (back, next) = (back.unwrap_or_default(), self.amount(next));
            lines.push(format!(
                "  Overnight: {b3}{back} {sign} remeasured {rest} = {next}"
            ));
        }
        lines.join("\n")
    }

    /// An estate pays nothing in cash, however much it has, so its debts are not late payments.
    pub(super) fn unpaid(&self, day: &Day) -> Option<String> {
        let unpaid = self.amount(day.overdue);
        (day.overdue > self.dust).then(|| match day.has_failed {
            true => format!("At the close, {unpaid} of its payments were claims on its estate."),
            false => format!("It still owed {unpaid} at the close."),
        })
    }

    /// One stage's drains. The moves that net into variation margin are listed under it.
    pub(super) fn drains(&self, all: &[Drain], stage: &str) -> Option<String> {
        let (heading, memo) = match stage {
            "e1" => ("What drained the buffer (E1)", "margined_gain"),
            _ => ("What feedback cost (E2)", "margined_gain_in_feedback"),
        };
        let mut rows = Vec::new();
        for drain in all.iter().filter(|drain| drain.stage == stage) {
            rows.push((cause_of(drain), self.amount(drain.amount)));
            let moves = all
                .iter()
                .filter(|it| drain.cause == "variation_margin" && it.cause == memo);
            rows.extend(moves.map(|it| {
                let outcome = if it.amount < 0.0 { "lost" } else { "gained" };
                let amount = self.amount(it.amount.abs());
                (
                    format!("  ({} {outcome} {amount})", cause_of(it)),
                    String::new(),
                )
            }));
        }
        let (labels, amounts): (Vec<_>, Vec<_>) = rows.into_iter().unzip();
        let grid = Grid::default().texts("", &labels).figures("", amounts);
        (!labels.is_empty()).then(|| format!("  {heading}\n{}", indented(grid)))
    }

    pub(super) fn event(&self, event: &Event, day: &Day) -> String {
        let (sought, amount) = (self.amount(event.sought), self.amount(event.amount));
        let (action, debtor, other) = (words(&event.action), &event.debtor, &event.other);
        let what = match (event.kind.as_str(), event.action.as_str()) {
            ("trigger", "threshold") if event.round <= 1 && day.b0 > 0.0 => format!(
                "the shock took {} of its buffer. Its drain passed its threshold, so it sought \
                 {sought}",
                percent(day.e1 / day.b0)
            ),
            ("trigger", "threshold") => {
                format!("its drain was past its threshold, so it sought {sought}")
            }
            ("trigger", "cannot_pay") => {
                format!("it could not pay what was due, so it sought {sought}")
            }
            ("trigger", "outflow") => {
                format!("it had {sought} of outflows and costs to meet pro rata")
            }
            ("trigger", "breach") => format!("with a constraint breached, it sought {sought}"),
            ("trigger", _) => format!("its own rule, or a call for capital, made it seek {sought}"),
            ("breach", _) => {
                format!("its {action} was below its trigger, and {sought} short of its target")
            }
            ("brake", _) => format!("its {action} let through {amount} of {sought} in redemptions"),
            ("receipt", "capital_arrived") => {
                return format!("At the close, {amount} of capital arrived from its sponsor.");
            }
            ("receipt", "collateral_sold") => {
                format!("it sold a defaulter's collateral for {amount}, against {sought} lent")
            }
            ("flight", "inflow") => {
                return format!("At the close, it took in {amount} that had run from other firms.");
            }
            ("flight", _) => return format!("Of what ran from it, {amount} went {action}."),
            ("target", _) => format!(
                "a sudden move made it raise its target {action} to {}",
                number(event.sought)
            ),
            ("receipt", _) => format!("it received {amount} ({action})"),
            ("payment", "capital_paid") => {
                return format!(
                    "As a sponsor, it paid {amount} of the {sought} in capital that was due."
                );
            }
            ("payment", "capital_returned") => {
                return format!("It returned {amount} of capital to its sponsor.");
            }
            ("payment", "margin_found") => {
                format!("it had to find {amount} of margin that {debtor} did not pay")
            }
            ("close_out", "hedge_bought") => {
                format!("it closed {sought} of its hedge for {debtor}, with purchases of {amount}")
            }
            ("lapse", _) => format!("it gave up on {amount} of capital that {other} had promised"),
            ("loss", "stake_written_down") if event.amount < 0.0 => {
                format!("its stake in {other} gained {}", self.amount(-event.amount))
            }
            ("loss", "stake_written_down") => format!("its stake in {other} lost {amount}"),
            ("deal", deal) => {
                let what = match deal {
                    "payment_owed" => format!("it came to owe {other} a payment of {amount}"),
                    "payment_awaited" => format!("{other} came to owe it a payment of {amount}"),
                    "lent" => format!("it lent {amount} to {other}"),
                    "borrowed" => format!("it borrowed {amount} from {other}"),
                    "loan_called" => format!("it called in {amount} of its loan to {other}"),
                    "loan_repayable" => format!("it undertook to repay {amount} to {other}"),
                    "claim_bought" => format!("it took over {amount} of what {other} left unpaid"),
                    "claim_cancelled" => format!("it cancelled {amount} of what {other} owed it"),
                    _ => format!("{other} cancelled {amount} of what it owed"),
                };
                match sought == amount {
                    true => what,
                    false => format!("{what}, of {sought} that was asked for"),
                }
            }
            ("position", _) => format!("its position with {other} went from {sought} to {amount}"),
            ("close_out", _) => {
                format!("it closed {sought} of its hedge for {debtor}, with sales of {amount}")
            }
            ("loss", _) if event.amount < 0.0 => {
                format!("it wrote back {} on {debtor}", self.amount(-event.amount))
            }
            ("loss", _) => format!("it lost {amount} on what {debtor} owes it"),
            ("default", "event") => return "It defaulted, because the scenario says so.".into(),
            ("default", _) if event.amount > 0.0 => {
                return format!("It defaulted: {action}, with {amount} unpaid.");
            }
            ("default", _) => return format!("It defaulted: {action}."),
            (kind, _) => format!("{} {action} sought {sought} and got {amount}", words(kind)),
        };
        match event.round {
            0 => format!("In the morning, {what}."),
            round => format!("Round {round}: {what}."),
        }
    }

    fn steps(&self, events: &[Event]) -> String {
        let header = if events[0].kind == "remedy" {
            "remedy"
        } else {
            "step"
        };
        let grid = Grid::default()
            .texts(header, events.iter().map(step_name))
            .figures("sought", events.iter().map(|it| self.amount(it.sought)))
            .figures("got", events.iter().map(|it| self.amount(it.amount)));
        indented(grid)
    }

    fn answers(&self, answers: &[&Answer]) -> String {
        let why = |answer: &&Answer| {
            let Some(reason) = reason(answer) else {
                return "granted".into();
            };
            format!(
                "{}: {reason}",
                if answer.granted > 0.0 {
                    "cut back"
                } else {
                    "refused"
                }
            )
        };
        let grid = Grid::default()
            .texts("bank", answers.iter().map(|it| &it.bank))
            .texts("for", answers.iter().map(|it| words(&it.product)))
            .figures("asked", answers.iter().map(|it| self.amount(it.asked)))
            .figures("granted", answers.iter().map(|it| self.amount(it.granted)))
            .texts("answer", answers.iter().map(why));
        indented(grid)
    }
}
