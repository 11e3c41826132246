//! Clearing houses. This is an ordinary plugin: the tests compile it from outside the crate.

mod book;
mod components;
mod defaults;
mod deposits;
mod margin_model;
mod opening;
mod positions;
mod waterfall;

use ebbtide::plugin::{bevy_ecs::prelude::*, *};

use self::book::Book;
use self::components::{Client, House, Member};
use self::waterfall::Layer;

/// The kinds of contract under which a house owes what it holds, and the total for closing out.
const MARGIN: &str = "cleared_margin";
const FUND: &str = "default_fund";
const WITHHELD: &str = "withheld_gains";
const CLOSE_OUT: &str = "close_out";

pub fn plugin() -> Plugin {
    let held = |name: &str| Contract::new(name, format!("{name}_held"));
    let plugin = Plugin::new("clearing houses")
        .component::<House>("CentralCounterparty")
        .component::<Member>("CcpMember")
        .component::<Client>("CcpClient")
        .contract(MARGIN, held(MARGIN).rank(1))
        .contract(FUND, held(FUND))
        .contract(WITHHELD, Contract::new(WITHHELD, "withheld_gains_owed"))
        .total(CLOSE_OUT, Role::Cost)
        .resource::<Houses>()
        .reusable()
        .at_opening(opening::open)
        .after(Phase::Margin, call_margin)
        .before(Phase::PriceClearing, close_positions)
        .after(Phase::Close, (cover_defaults, report));
    with_outputs(plugin)
}

/// The houses' entities, in the order of their ids.
#[derive(Resource, Default)]
struct Houses(Vec<Entity>);

/// Runs `work` on the book of each house that stands.
fn each_book(
    (order, houses): (&Houses, &mut Query<&mut House>),
    deals: &mut Dealings,
    work: impl Fn(&mut Book, &mut Dealings),
) {
    let mut houses = houses.iter_many_mut(&order.0);
    while let Some(Ok(mut house)) = houses.fetch_next() {
        if let Some(book) = house.book.as_mut().filter(|it| it.failed_on.is_none()) {
            work(book, deals);
        }
    }
}

fn call_margin(order: Res<Houses>, mut houses: Query<&mut House>, mut deals: Dealings) {
    each_book((&order, &mut houses), &mut deals, |book, deals| {
        let is_morning = deals.now().round() == 0;
        if is_morning {
            book.open_day(deals);
        }
        book.charge_for_trades(deals);
        if book.notice_defaults(deals) {
            book.settle_variation_margin(deals);
            if is_morning {
                book.call_initial_margin(deals);
            }
            book.cover_losses(deals);
        }
    });
}

fn close_positions(order: Res<Houses>, mut houses: Query<&mut House>, mut deals: Dealings) {
    if deals.now().round() == 1 {
        each_book((&order, &mut houses), &mut deals, |book, deals| {
            if book.notice_defaults(deals) {
                book.close_a_days_part(deals);
            }
        });
    }
}

fn cover_defaults(order: Res<Houses>, mut houses: Query<&mut House>, mut deals: Dealings) {
    each_book((&order, &mut houses), &mut deals, |book, deals| {
        book.charge_for_trades(deals);
        if book.notice_defaults(deals) {
            book.cover_losses(deals);
        }
    });
}

/// Gives each member its part of each layer, over all its houses.
fn report(
    (order, roster): (Res<Houses>, Res<Roster>),
    houses: Query<&House>,
    mut members: Query<&mut Member>,
) {
    members
        .iter_mut()
        .for_each(|mut it| it.borne = Default::default());
    let houses = order.0.iter().filter_map(|it| houses.get(*it).ok());
    for book in houses.flat_map(|it| &it.book) {
        for account in &book.members {
            if let Ok(mut member) = members.get_mut(roster.entity(account.own.firm)) {
                for (sum, layer) in member.borne.iter_mut().zip(Layer::ALL) {
                    *sum += book.borne_by(account, layer);
                }
            }
        }
    }
}

fn with_outputs(plugin: Plugin) -> Plugin {
    macro_rules! metrics {
        ($($name:literal, $total:ident: $value:expr;)*) => {
            plugin$(.metric($name, Total::$total, |house: &House, _| {
                let value: fn(&Book) -> f64 = $value;
                house.book.as_ref().map_or(f64::NAN, value)
            }))*
        };
    }
    let plugin = metrics! {
        "ccp_default_losses", Sum: Book::loss;
        "ccp_used_defaulters", Sum: |it| it.used(Layer::DefaultersMargin) + it.used(Layer::DefaultersFund);
        "ccp_used_own_capital", Sum: |it| it.used(Layer::OwnCapital);
        "ccp_used_default_fund", Sum: |it| it.used(Layer::SurvivorsFund);
        "ccp_used_assessments", Sum: |it| it.used(Layer::Assessments);
        "ccp_used_gains", Sum: |it| it.used(Layer::Haircuts);
        "ccp_uncovered_losses", Sum: Book::uncovered;
        "ccp_cover_used", Max: Book::cover_used;
        "ccp_opening_margin", Sum: |it| it.record.opening_margin;
        "ccp_peak_margin", Sum: |it| it.record.peak_margin;
        "ccp_largest_call", Max: |it| it.record.largest_call;
    };
    plugin
        .note(|house: &House, name| {
            let day = house.book.as_ref()?.failed_on?;
            Some(format!(
                "The clearing house {name} failed on day {day}. Its positions ended then, so the \
                 rest of the shock brought no cleared margin calls, gains or losses."
            ))
        })
        .breakdown("default_waterfall", |house: &House| {
            let parts = |book: &Book| {
                let layers =
                    Layer::ALL.map(|it| Part::new(it.name(), book.used(it)).out_of(book.size(it)));
                let uncovered = Part::new("uncovered", book.uncovered());
                Vec::from_iter(layers.into_iter().chain([uncovered]))
            };
            house.book.as_ref().map(parts).unwrap_or_default()
        })
        .breakdown("part_in_default_waterfalls", |member: &Member| {
            let layers = Layer::ALL.into_iter().zip(member.borne);
            let used = layers.filter(|it| it.1 > 0.0);
            used.map(|(layer, amount)| Part::new(layer.name(), amount))
                .collect()
        })
}
