//! Reads and checks the kinds of contract that a scenario and its plugins declare.

use ebbtide_components::market::Line;
use ebbtide_components::network::{ContractKind, Contracts, DebtLines, Form, Terms};
use ebbtide_components::rules::BUILT_IN;
use ebbtide_components::{LineId, Side};
use serde::Deserialize;

use super::vocabulary::Vocabulary;
use crate::error::Problem;
use crate::inputs::Inputs;

/// An entry of `contracts`.
#[derive(Clone, Copy, Deserialize)]
struct Declared {
    lent: Option<LineId>,
    borrowed: Option<LineId>,
    #[serde(default)]
    position: bool,
    #[serde(default)]
    secured: bool,
    #[serde(default)]
    rank: i8,
}

/// Makes a problem at the place that declares one of a kind's two lines.
type Place<'a> = Box<dyn Fn(&str, &str, &str) -> Problem + 'a>;

/// A scenario's entry takes the place of a plugin's of the same name.
fn declared<'a>(
    inputs: &'a Inputs,
    names: &Vocabulary,
    name: &'a str,
) -> Option<(Declared, Place<'a>)> {
    let key = format!("contracts.{name}");
    if let Some(node) = inputs.root.get(&key) {
        let declared = inputs.read_part(node, &key, &[], Some(names))?;
        let place = move |field: &str, cause: &str, fix: &str| {
            inputs.problem_at(&format!("{key}.{field}"), cause, fix)
        };
        return Some((declared, Box::new(place)));
    }
    let of_plugins = inputs.plugins.iter();
    let mut of_plugins = of_plugins.flat_map(|it| it.contracts.iter().map(move |own| (it, own)));
    let (plugin, (_, contract)) = of_plugins.find(|(_, own)| own.0 == name)?;
    let line = |end: usize| names.lines.get(&contract.lines.as_ref()?[end]).copied();
    let declared = Declared {
        lent: line(0),
        borrowed: line(1),
        position: contract.lines.is_none(),
        secured: contract.is_secured,
        rank: contract.rank,
    };
    let place = move |field: &str, cause: &str, fix: &str| {
        plugin.problem(format!("`{field}` of the contract `{name}` {cause}"), fix)
    };
    Some((declared, Box::new(place)))
}

pub(super) fn read(
    inputs: &Inputs,
    names: &Vocabulary,
    lines: &[Line],
    unsecured: Option<DebtLines>,
) -> Option<Contracts> {
    let mut taken = Vec::new();
    let mut check = |on: DebtLines, place: &Place| {
        let ends = [
            ("lent", on.lent, Side::Asset),
            ("borrowed", on.borrowed, Side::Liability),
        ];
        for (field, line, side) in ends {
            let declared = &lines[line.index()];
            let is_plain = declared.market.is_none() && declared.haircut.is_none();
            if line.side() != side || line.index() < BUILT_IN.len() || !is_plain {
                let fix = format!(
                    "declare a line with the side `{side:?}`, and no `market` or `haircut`"
                );
                inputs.report(place(field, "cannot hold loans between firms", &fix));
            } else if taken.contains(&line) {
                let cause = "already holds another kind of contract";
                inputs.report(place(field, cause, "give each kind two lines of its own"));
            }
            taken.push(line);
        }
    };
    if let Some(on) = unsecured {
        let place = |field: &str, cause: &str, fix: &str| {
            inputs.problem_at(&format!("contagion.lines.{field}"), cause, fix)
        };
        check(on, &(Box::new(place) as Place));
    }
    let own = names.contracts.iter().skip(ContractKind::BUILT_IN.len());
    let terms = own.map(|name| {
        let (it, place) = declared(inputs, names, name)?;
        let (form, lines) = match (it.lent, it.borrowed) {
            (None, None) if it.position && !it.secured && it.rank == 0 => (Form::Notional, None),
            _ if it.position => {
                let cause = "makes it no loan, so it has no lines, collateral or rank";
                inputs.report(place("position", cause, "remove those, or `position`"));
                return None;
            }
            (Some(lent), Some(borrowed)) => {
                let on = DebtLines { lent, borrowed };
                check(on, &place);
                let form = if it.secured {
                    Form::SecuredLoan
                } else {
                    Form::Loan
                };
                (form, Some(on))
            }
            (lent, _) => {
                let field = if lent.is_none() { "lent" } else { "borrowed" };
                let fix = "name the lines `lent` and `borrowed`, or write `position: true`";
                inputs.report(place(field, "is missing", fix));
                return None;
            }
        };
        Some(Terms {
            name: name.clone(),
            form,
            lines,
            rank: it.rank,
        })
    });
    let terms: Option<Vec<_>> = Vec::from_iter(terms).into_iter().collect();
    Some(Contracts::new(unsecured, terms?))
}
