//! Amounts in the unit that their file states, as millions of the scenario's currency.

use crate::error::Problem;
use crate::inputs::Inputs;
use crate::spreadsheet::{CurrencyName, Rows, Sheet, Unit, filled, quote, shifted, units_in};

/// As a power of ten.
const MILLIONS: i32 = 6;

/// A column of numbers, and the unit in its header.
#[derive(Clone, Copy)]
pub(super) struct Measure {
    pub column: usize,
    pub unit: Option<Unit>,
    /// A title's unit applies to amounts, and not to parameters.
    pub is_amount: bool,
}

/// A unit that is stated above the header.
struct Caption<'a> {
    unit: Unit,
    text: &'a str,
    row: usize,
    /// The column of amounts that it stands over, unless it is for the whole table.
    column: Option<usize>,
}

/// Rescales the columns, and reports the units that are foreign or leave the scale open. Returns
/// each column of amounts, with the power of ten that it was in.
pub(super) fn apply(
    inputs: &Inputs,
    sheet: &Sheet,
    measures: &[Measure],
    rows: &mut Rows,
) -> Vec<(usize, i32)> {
    let captions = captions(sheet, measures);
    let at = |caption: &Caption| format!("{}, row {}", sheet.label, caption.row + 1);
    for caption in &captions {
        if let Some((cause, fix)) = foreign(inputs, caption.unit.currency, caption.text) {
            inputs.report(Problem::new(at(caption), cause, fix));
        }
    }
    let scaled: Vec<_> = captions
        .iter()
        .filter(|it| it.unit.scale.is_some())
        .collect();
    let odd = scaled.iter().find(|it| it.unit.scale != Some(MILLIONS));
    let mut shared = scaled.iter().filter(|it| it.column.is_none());
    let shared = shared
        .next()
        .filter(|first| shared.all(|it| it.unit.scale == first.unit.scale));

    let (mut used, mut is_open, mut is_assumed) = (None, false, false);
    let mut scales = Vec::new();
    for &Measure {
        column,
        unit,
        is_amount,
    } in measures
    {
        let (header, cells) = (&sheet.headers[column], &mut rows.columns[column]);
        let (unit, in_header) = (unit.unwrap_or_default(), (sheet.header_row, column));
        let signed = cells
            .currency
            .map(|(sign, row)| (sign.to_string(), (row, column)));
        let signed = signed
            .iter()
            .map(|(sign, at)| (CurrencyName::named(sign), sign, *at));
        for (currency, text, at) in signed.chain([(unit.currency, header, in_header)]) {
            if let Some(fault) = foreign(inputs, currency, text) {
                rows.problems.add("other currencies", at, || fault);
            }
        }
        let is_below_percent = |it: &Caption| it.unit.is_percent && it.column == Some(column);
        if is_amount && (unit.is_percent || captions.iter().any(is_below_percent)) {
            rows.problems.add("percentages", in_header, || {
                let cause = format!(
                    "{} is in percent, and the column holds amounts",
                    quote(header)
                );
                (cause, "write the amounts themselves, in millions")
            });
        }
        let over = scaled.iter().rfind(|it| it.column == Some(column));
        let caption = over
            .or(shared)
            .filter(|_| is_amount && unit.scale.is_none());
        used = used.or(caption.filter(|it| it.unit.scale != Some(MILLIONS)));
        let scale = unit.scale.or(caption.and_then(|it| it.unit.scale));
        let scale = scale.or(unit.currency.map(|_| 0));
        scales.extend(is_amount.then_some((column, scale.unwrap_or(MILLIONS))));
        let Some(scale) = scale else {
            is_open |= is_amount && odd.is_some();
            is_assumed |= is_amount;
            continue;
        };
        if scale != MILLIONS {
            for number in cells.numbers.iter_mut().filter(|it| it.is_finite()) {
                *number = shifted(*number, scale - MILLIONS);
            }
        }
    }

    let fix = "put the unit in each amount's header, as in `cash (bn)`";
    if let Some(caption) = odd.filter(|_| is_open) {
        let cause = format!(
            "it is not clear which columns {} is for",
            quote(caption.text)
        );
        inputs.report(Problem::new(at(caption), cause, fix));
    } else if let Some(caption) = used {
        let cause = format!(
            "amounts are turned into millions from the unit in {}",
            quote(caption.text)
        );
        inputs.warn(Problem::new(
            at(caption),
            cause,
            format!("to silence this, {fix}"),
        ));
    } else if let Some(caption) = captions.first().filter(|_| is_assumed && scaled.is_empty()) {
        let cause = format!(
            "{} gives no scale, and amounts are read as millions",
            quote(caption.text)
        );
        let fix = "if they are in ones, put the currency alone in each amount's header";
        inputs.warn(Problem::new(at(caption), cause, fix));
    }
    scales
}

fn captions<'a>(sheet: &'a Sheet, measures: &[Measure]) -> Vec<Caption<'a>> {
    let mut is_amount = vec![false; sheet.headers.len()];
    measures
        .iter()
        .for_each(|it| is_amount[it.column] = it.is_amount);
    let (mut captions, header_row) = (Vec::new(), sheet.header_row as usize - 1);
    for (row, cells) in sheet.above.iter().enumerate() {
        let is_alone = filled(cells).count() == 1;
        for (column, text) in cells.iter().enumerate() {
            let is_over = is_amount.get(column) == Some(&true);
            let is_in_header = || !is_over || sheet.headers[column].contains(text.as_str());
            if text.is_empty() || row >= header_row && is_in_header() {
                continue;
            }
            let is_title = !is_over || is_alone && Unit::parse(text).is_none();
            let column = (!is_title).then_some(column);
            let units = units_in(text).into_iter();
            captions.extend(units.map(|unit| Caption {
                unit,
                text,
                row,
                column,
            }));
        }
    }
    captions
}

/// The cause and the fix, if `text` names a currency that is not the scenario's.
fn foreign(
    inputs: &Inputs,
    currency: Option<CurrencyName>,
    text: &str,
) -> Option<(String, String)> {
    let own = inputs.currency.code();
    let other = currency
        .filter(|it| it.codes().all(|code| code != own))?
        .codes()
        .next()?;
    Some((
        format!(
            "{} is in another currency than the scenario's {own}",
            quote(text)
        ),
        format!(
            "convert the amounts; or if every amount is in {other}, add --set currency={other}"
        ),
    ))
}
