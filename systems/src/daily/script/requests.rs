//! What a script can ask for, and how that goes through the ledger.
//!
//! A request's other end is outside the system, or else the engine books both ends. None can name a
//! line that links or pledges depend on, so no script can unbalance the audit.

use std::cell::Cell;

use ebbtide_components::lines::INITIAL_MARGIN;
use ebbtide_components::{LineId, Side};
use rhai::{Array, Dynamic, Engine, EvalAltResult, ImmutableString, NativeCallContext, Position};

use super::deals::{self, Dealing};
use super::faults::Mistake;
use super::views::{Scene, finite};
use crate::daily::{Books, Party};

/// Beyond this multiple of a firm's size, rounding error would swamp its other entries.
const MAX_TIMES_SIZE: f64 = 100.0;

thread_local! {
    /// The number of requests that the current call has made and that have not been booked.
    pub(super) static UNBOOKED: Cell<isize> = const { Cell::new(0) };
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Verb {
    Pay,
    Receive,
    PostMargin,
    Sell,
    SellSecurity,
    /// Against equity, and counted in the added total that the request names.
    PayAs,
    ReceiveAs,
}

const VERBS: [(&str, Verb); 7] = [
    ("pay", Verb::Pay),
    ("receive", Verb::Receive),
    ("post_margin", Verb::PostMargin),
    ("sell", Verb::Sell),
    ("sell_security", Verb::SellSecurity),
    ("pay_as", Verb::PayAs),
    ("receive_as", Verb::ReceiveAs),
];

#[derive(Clone)]
struct Request {
    verb: Verb,
    /// A line, a security or a total. `None` books the other entry to equity.
    line: Option<ImmutableString>,
    amount: f64,
    made_at: Position,
}

impl Request {
    fn new(
        call: &NativeCallContext,
        verb: Verb,
        line: Option<ImmutableString>,
        amount: &Dynamic,
    ) -> Result<Self, Box<EvalAltResult>> {
        UNBOOKED.set(UNBOOKED.get() + 1);
        Ok(Self {
            verb,
            line,
            amount: finite(amount)?,
            made_at: call.call_position(),
        })
    }
}

pub(super) fn register(engine: &mut Engine) {
    deals::register(engine);
    engine.register_type_with_name::<Request>("Request");
    for (name, verb) in VERBS {
        engine.register_fn(
            name,
            move |call: NativeCallContext, line: ImmutableString, amount: Dynamic| {
                Request::new(&call, verb, Some(line), &amount)
            },
        );
        if matches!(verb, Verb::Pay | Verb::Receive) {
            engine.register_fn(name, move |call: NativeCallContext, amount: Dynamic| {
                Request::new(&call, verb, None, &amount)
            });
        }
    }
}

/// Books what a function returned, in order, and returns the net cash that this brought in.
///
/// Only a waterfall step may sell, because a market clears only after the waterfalls.
pub(super) fn book_all(
    returned: Dynamic,
    books: &mut Books,
    scene: &Scene,
    is_step: bool,
) -> Result<f64, Mistake> {
    let mut book = |value: Dynamic| {
        if value.is_unit() {
            return Ok(0.0);
        }
        let value = match value.try_cast_result::<Dealing>() {
            Ok(dealing) => {
                UNBOOKED.set(UNBOOKED.get() - 1);
                return dealing.book(books, scene).map(|()| 0.0);
            }
            Err(other) => other,
        };
        let request = value.try_cast::<Request>().ok_or_else(|| {
            let fix = "return one request such as `pay(..)`, an array of them, or nothing";
            Mistake::new("what is returned is not a request", fix)
        })?;
        UNBOOKED.set(UNBOOKED.get() - 1);
        let order = (request.verb, request.line.as_deref(), request.amount);
        let booked = book_one(order, books, scene, is_step);
        booked.map_err(|mistake| mistake.at(request.made_at))
    };
    match returned.try_cast_result::<Array>() {
        Ok(several) => several.into_iter().map(book).sum(),
        Err(one) => book(one),
    }
}

/// Books the request that a script writes as `verb(names.., amount)`, and returns its net cash.
pub(super) fn book_named(
    (verb, names, amount): (&str, &[&str], f64),
    books: &mut Books,
    scene: &Scene,
    is_step: bool,
) -> Result<f64, Mistake> {
    match VERBS.iter().find(|it| it.0 == verb) {
        Some((_, verb)) => book_one(
            (*verb, names.first().copied(), amount),
            books,
            scene,
            is_step,
        ),
        // A class gives an amount for every firm, and those with no deal have no name to give.
        None if amount == 0.0 => Ok(0.0),
        None => Dealing::named(verb, names, amount)?
            .book(books, scene)
            .map(|()| 0.0),
    }
}

/// A script that makes a request and does not return it most likely thinks that it has acted.
pub(super) fn require_all_booked() -> Result<(), Mistake> {
    let fix = "return every request, in an array if there are several, from `margin`, `outflow` \
               or a step";
    match UNBOOKED.get() {
        ..=0 => Ok(()),
        _ => Err(Mistake::new("a request is made and is not used", fix)),
    }
}

pub(super) fn check_amount(amount: f64, books: &Books, is_signed: bool) -> Result<(), Mistake> {
    if amount < -books.dust() && !is_signed {
        let fix = "use `max(amount, 0.0)`, or the opposite request";
        return Err(Mistake::new(
            format!("an amount is negative: {amount}"),
            fix,
        ));
    }
    if amount.abs() > MAX_TIMES_SIZE * books.size.0.max(1.0) {
        let cause = format!("{amount:e} is more than {MAX_TIMES_SIZE} times the firm's size");
        return Err(Mistake::new(cause, "amounts are in millions"));
    }
    Ok(())
}

fn book_one(
    (verb, name, amount): (Verb, Option<&str>, f64),
    books: &mut Books,
    scene: &Scene,
    is_step: bool,
) -> Result<f64, Mistake> {
    check_amount(amount, books, verb == Verb::PostMargin)?;
    if let (Verb::PayAs | Verb::ReceiveAs, Some(total)) = (verb, name) {
        let (amount, total) = (amount.max(0.0), scene.added_total(total)?);
        if verb == Verb::PayAs {
            books.pay_as(Party::Investors, amount, total);
            return Ok(-amount);
        }
        books.receive_as(Party::Investors, amount, total);
        return Ok(amount);
    }
    if matches!(verb, Verb::Sell | Verb::SellSecurity) && !is_step {
        let fix = "return what is needed from `trigger`, and sell in a `Custom` step";
        return Err(Mistake::new("only a waterfall step can sell", fix));
    }
    if let (Verb::SellSecurity, Some(name)) = (verb, name) {
        let (now, security) = (books.conditions, scene.security(name)?);
        let line = now.security_line(security);
        if now.market_of(line).is_none() {
            return Err(Mistake::new(
                format!("`{name}` cannot be sold"),
                "give its line a `market` in `lines`",
            ));
        }
        let offered = amount.min(books.holding(security));
        return Ok(books.sell_security(security, offered * now.sale_rate(line)));
    }
    let line = name
        .map(|name| allowed(verb, name, books, scene))
        .transpose()?;
    Ok(match (verb, line) {
        (Verb::Sell, Some(line)) => {
            let offered = amount.min(books.free(line));
            books.sell(line, offered * books.conditions.sale_rate(line))
        }
        (Verb::PostMargin, Some(line)) if amount < 0.0 => {
            books.receive(Party::Clearing, -amount, Some(line))
        }
        (Verb::PostMargin, Some(line)) => -books.post_margin(Party::Clearing, amount, line),
        (Verb::Receive, _) => books.receive(Party::Investors, amount.max(0.0), line),
        _ => -books.pay_outflow(Party::Investors, amount, line),
    })
}

/// The line of this name, if this kind of request may move it.
fn allowed(verb: Verb, name: &str, books: &Books, scene: &Scene) -> Result<LineId, Mistake> {
    let line = scene.line(name)?;
    let is_traded = scene.conditions.market_of(line).is_some();
    let (fault, fix) = match (verb, line.side()) {
        (Verb::PostMargin, _) if line == INITIAL_MARGIN => return Ok(line),
        _ if scene.conditions.rules.is_moved_by_engine(line) => (
            "is a line that only the engine moves",
            "declare a line of your own in `lines`, and use that",
        ),
        (_, Side::Notional | Side::Commitment) => (
            "is neither an asset nor a liability",
            "name a line that is, or none to book against equity",
        ),
        (Verb::Sell, _) if !is_traded => ("cannot be sold", "give it a `market` in `lines`"),
        (Verb::Pay | Verb::Receive | Verb::PostMargin, _) if is_traded => (
            "changes hands only in its market",
            "use `sell`, or a line with no `market`",
        ),
        (Verb::Pay | Verb::Receive | Verb::PostMargin, _) if books.portfolio(line).is_some() => {
            ("is held by security", "name a line that is not")
        }
        (Verb::PostMargin, Side::Liability) => (
            "is not an asset, as posted margin is",
            "name `initial_margin`, or an asset of your own",
        ),
        _ => return Ok(line),
    };
    Err(Mistake::new(format!("`{name}` {fault}"), fix))
}
