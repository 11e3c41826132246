//! Numbers as a reader sees them, in a terminal or on a page, and as they are typed.

pub(crate) const NO_VALUE: &str = "-";

/// Four significant digits or the whole part, less trailing zeros, with thousands separated.
pub(crate) fn number(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size @ 1e-4..1e15 => {
            let decimals = (3 - size.log10().floor() as i32).max(0);
            let text = fixed(value, decimals as usize);
            match text.contains('.') {
                true => text.trim_end_matches('0').trim_end_matches('.').into(),
                false => text,
            }
        }
        size if size.is_finite() => format!("{value:.2e}"),
        _ => NO_VALUE.into(),
    }
}

/// Three significant digits, or the whole part.
pub(crate) fn rounded(value: f64) -> String {
    match value.abs() {
        size @ 1e-4..1e3 => {
            let step = 10_f64.powi(2 - size.log10().floor().min(2.0) as i32);
            number((value * step).round() / step)
        }
        _ => number(value),
    }
}

pub(crate) fn fixed(value: f64, decimals: usize) -> String {
    let mut text = format!("{:.decimals$}", value.abs());
    let point = text.find('.').unwrap_or(text.len());
    for digits in (3..point).step_by(3) {
        text.insert(point - digits, ',');
    }
    if value < 0.0 && text.contains(|digit| ('1'..='9').contains(&digit)) {
        text.insert(0, '-');
    }
    text
}

/// `1 firm` or `2,100 firms`.
pub(crate) fn count(count: usize, noun: &str) -> String {
    let plural = if count == 1 { "" } else { "s" };
    format!("{} {noun}{plural}", fixed(count as f64, 0))
}

pub(crate) fn finite_number(text: &str) -> Option<f64> {
    let number: f64 = text.trim().replace('_', "").parse().ok()?;
    // Adding zero turns -0 into 0.
    number.is_finite().then_some(number + 0.0)
}

/// The shortest RON for a number.
pub(crate) fn ron_number(number: f64) -> String {
    let text = format!("{number:?}");
    text.strip_suffix(".0").unwrap_or(&text).into()
}
