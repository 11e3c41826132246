//! Amounts in the unit that their file states, as millions of the scenario's currency.

use super::table::{Column, Field};
use crate::error::Problem;
use crate::inputs::Inputs;
use crate::spreadsheet::{CurrencyName, Rows, Sheet, Unit, filled, quote, shifted, units_in};

/// As a power of ten.
const MILLIONS: i32 = 6;

/// A unit that is stated above the header.
struct Caption<'a> {
    unit: Unit,
    text: &'a str,
    row: usize,
    /// The column of amounts that it stands over, unless it is for the whole table.
    column: Option<usize>,
}

/// Rescales the columns, and reports the units that are foreign or leave the scale open.
pub(super) fn apply(inputs: &Inputs, sheet: &Sheet, columns: &mut [Column], rows: &mut Rows) {
    let captions = captions(sheet, columns);
    let at = |caption: &Caption| format!("{}, row {}", sheet.label, caption.row + 1);
    for caption in &captions {
        if let Some((cause, fix)) = foreign(inputs, caption.unit.currency, caption.text) {
            inputs.report(Problem::new(at(caption), cause, fix));
        }
    }
    let scaled = Vec::from_iter(captions.iter().filter(|it| it.unit.scale.is_some()));
    let odd = scaled.iter().find(|it| it.unit.scale != Some(MILLIONS));
    let mut titles = scaled.iter().filter(|it| it.column.is_none());
    let first = titles.next();
    let shared = first.filter(|first| titles.all(|it| it.unit.scale == first.unit.scale));

    let (mut used, mut is_assumed) = (None, false);
    for measure in columns {
        // A title's unit applies to amounts, and not to parameters.
        let (column, is_amount) = (measure.at, measure.field == Field::Amount);
        let (header, cells) = (&sheet.headers[column], &mut rows.columns[column]);
        let (unit, in_header) = (measure.unit.unwrap_or_default(), (sheet.header_row, column));
        if let Some((sign, row)) = cells.currency {
            let sign = sign.to_string();
            if let Some(fault) = foreign(inputs, CurrencyName::named(&sign), &sign) {
                rows.problems
                    .add("other currencies", (row, column), || fault);
            }
        }
        if let Some(fault) = foreign(inputs, unit.currency, header) {
            rows.problems.add("other currencies", in_header, || fault);
        }
        let is_below_percent = |it: &Caption| it.unit.is_percent && it.column == Some(column);
        if is_amount && (unit.is_percent || captions.iter().any(is_below_percent)) {
            let header = quote(header);
            let cause = format!("{header} is in percent, and the column holds amounts");
            let fix = "write the amounts themselves, in millions";
            rows.problems.add("percentages", in_header, || (cause, fix));
        }
        let over = scaled.iter().rfind(|it| it.column == Some(column));
        let takes_caption = is_amount && unit.scale.is_none();
        let caption = over.or(shared).filter(|_| takes_caption);
        used = used.or(caption.filter(|it| it.unit.scale != Some(MILLIONS)));
        let scale = unit.scale.or(caption.and_then(|it| it.unit.scale));
        let scale = scale.or(unit.currency.map(|_| 0));
        measure.scale = is_amount.then_some(scale.unwrap_or(MILLIONS));
        is_assumed |= is_amount && scale.is_none();
        if let Some(scale) = scale.filter(|it| *it != MILLIONS) {
            for number in cells.numbers.iter_mut().filter(|it| it.is_finite()) {
                *number = shifted(*number, scale - MILLIONS);
            }
        }
    }

    let fix = "put the unit in each amount's header, as in `cash (bn)`";
    if let Some(it) = odd.filter(|_| is_assumed) {
        let cause = format!("it is not clear which columns {} is for", quote(it.text));
        inputs.report(Problem::new(at(it), cause, fix));
    } else if let Some(it) = used {
        let text = quote(it.text);
        let cause = format!("amounts are turned into millions from the unit in {text}");
        inputs.warn(Problem::new(
            at(it),
            cause,
            format!("to silence this, {fix}"),
        ));
    } else if let Some(it) = captions.first().filter(|_| is_assumed && scaled.is_empty()) {
        let text = quote(it.text);
        let cause = format!("{text} gives no scale, and amounts are read as millions");
        let fix = "if they are in ones, put the currency alone in each amount's header";
        inputs.warn(Problem::new(at(it), cause, fix));
    }
}

fn captions<'a>(sheet: &'a Sheet, columns: &[Column]) -> Vec<Caption<'a>> {
    let mut is_amount = vec![false; sheet.headers.len()];
    for column in columns {
        is_amount[column.at] = column.field == Field::Amount;
    }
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
fn foreign(inputs: &Inputs, name: Option<CurrencyName>, text: &str) -> Option<(String, String)> {
    let (own, name) = (inputs.currency.code(), name?);
    let is_foreign = name.codes().all(|code| code != own);
    let (other, text) = (name.codes().find(|_| is_foreign)?, quote(text));
    let cause = format!("{text} is in another currency than the scenario's {own}");
    let option = format!("add --set currency={other}");
    let fix = format!("convert the amounts; or if every amount is in {other}, {option}");
    Some((cause, fix))
}
