//! A script's requests that have another firm at their other end.

use rhai::{Dynamic, Engine, ImmutableString, NativeCallContext, Position};

use super::faults::Mistake;
use super::requests::{UNBOOKED, check_amount};
use super::views::{Answer, Scene, finite};
use crate::daily::Books;
use crate::daily::settlement::{Action, Deal};

type UnderContract = fn(ebbtide_components::ContractKind) -> Action;

const ACTIONS: [(&str, UnderContract); 4] = [
    ("lend", Action::Lend),
    ("call_loan", Action::CallLoan),
    ("repay_loan", Action::RepayLoan),
    ("write_down", Action::WriteDown),
];

#[derive(Clone)]
enum Purpose {
    /// A payment, and the added total that counts it.
    Payment(Option<ImmutableString>),
    /// Something done under the kind of contract of this name.
    Contract(UnderContract, ImmutableString),
}

#[derive(Clone)]
pub(super) struct Dealing {
    other: ImmutableString,
    purpose: Purpose,
    amount: f64,
    made_at: Position,
}

fn dealing(
    call: &NativeCallContext,
    other: ImmutableString,
    purpose: Purpose,
    amount: &Dynamic,
) -> Answer<Dealing> {
    UNBOOKED.set(UNBOOKED.get() + 1);
    Ok(Dealing {
        other,
        purpose,
        amount: finite(amount)?,
        made_at: call.call_position(),
    })
}

pub(super) fn register(engine: &mut Engine) {
    type Text = ImmutableString;
    engine.register_type_with_name::<Dealing>("Request");
    engine.register_fn(
        "pay_firm",
        |call: NativeCallContext, payee: Text, amount: Dynamic| {
            dealing(&call, payee, Purpose::Payment(None), &amount)
        },
    );
    engine.register_fn(
        "pay_firm",
        |call: NativeCallContext, payee: Text, total: Text, amount: Dynamic| {
            dealing(&call, payee, Purpose::Payment(Some(total)), &amount)
        },
    );
    for (name, action) in ACTIONS {
        engine.register_fn(
            name,
            move |call: NativeCallContext, other: Text, kind: Text, amount: Dynamic| {
                dealing(&call, other, Purpose::Contract(action, kind), &amount)
            },
        );
    }
}

impl Dealing {
    /// What a script writes as `verb(names.., amount)`.
    pub(super) fn named(verb: &str, names: &[&str], amount: f64) -> Result<Self, Mistake> {
        let second = names.get(1).map(|it| ImmutableString::from(*it));
        let purpose = match (ACTIONS.iter().find(|it| it.0 == verb), second) {
            (Some((_, action)), Some(kind)) => Purpose::Contract(*action, kind),
            (_, total) if verb == "pay_firm" => Purpose::Payment(total),
            _ => return Err(Mistake::new(format!("`{verb}` is not a request"), "")),
        };
        Ok(Self {
            other: names.first().copied().unwrap_or_default().into(),
            purpose,
            amount,
            made_at: Position::NONE,
        })
    }

    pub(super) fn book(&self, books: &Books, scene: &Scene) -> Result<(), Mistake> {
        let deal = self.checked(books, scene);
        books
            .conditions
            .deals
            .push(deal.map_err(|it| it.at(self.made_at))?);
        Ok(())
    }

    fn checked(&self, books: &Books, scene: &Scene) -> Result<Deal, Mistake> {
        check_amount(self.amount, books, false)?;
        let (names, declared) = (&scene.names, &scene.names.declared);
        let unknown = || scene.unknown("firm", &self.other, declared.firms.iter());
        let other = names.firm(&self.other).ok_or_else(unknown)?;
        let action = match &self.purpose {
            Purpose::Payment(total) => {
                Action::Pay(total.as_ref().map(|it| scene.added_total(it)).transpose()?)
            }
            Purpose::Contract(action, kind) => {
                let unknown = || scene.unknown("kind of contract", kind, declared.contracts.iter());
                action(names.contract(kind).ok_or_else(unknown)?)
            }
        };
        let deal = Deal {
            action,
            by: books.id,
            other,
            amount: self.amount.max(0.0),
        };
        match deal.fault(&scene.conditions.rules.contracts) {
            Some((cause, fix)) => Err(Mistake::new(cause, fix)),
            None => Ok(deal),
        }
    }
}
