//! Names and numbers as they read in a sentence.

pub(crate) use crate::numbers::{count, fixed, number, rounded};

pub(crate) const NO_VALUE: &str = "–";
/// From this share on, a part would round to 100%.
pub(crate) const NEARLY_ALL: f64 = 0.995;
const INITIALS: [&str; 17] = [
    "ccp", "cet1", "e1", "e2", "fx", "gbpusd", "hy", "ig", "il", "ldi", "mmf", "nbfi", "oef",
    "sonia", "uk", "ust", "vix",
];

/// `ldi_pooled` is `LDI pooled`.
pub(crate) fn words(name: &str) -> String {
    let word = |word: &str| match INITIALS.contains(&word) {
        true => word.to_uppercase(),
        false => word.into(),
    };
    Vec::from_iter(name.split('_').map(word)).join(" ")
}

/// `hedge_fund` is `Hedge fund`.
pub(crate) fn title(name: &str) -> String {
    let words = words(name);
    let mut letters = words.chars();
    let first = letters.next().into_iter().flat_map(char::to_uppercase);
    first.chain(letters).collect()
}

/// A label as it reads inside a sentence. Initials stay as they are.
pub(crate) fn in_a_sentence(label: &str) -> String {
    let mut letters = label.chars();
    match (letters.next(), letters.clone().next()) {
        (Some(first), Some(second)) if second.is_lowercase() => {
            first.to_lowercase().chain(letters).collect()
        }
        _ => label.into(),
    }
}

/// The decimals that show the largest of some values to `digits` significant digits.
pub(crate) fn decimals_for(values: impl IntoIterator<Item = f64>, digits: i32) -> usize {
    match values.into_iter().fold(0.0, |most, it| it.abs().max(most)) {
        0.0 => 0,
        most => (digits - 1 - most.log10().floor() as i32).clamp(0, 12) as usize,
    }
}

/// A share, as `33%` or `0.4%`.
pub(crate) fn percent(share: f64) -> String {
    match (100.0 * share).abs() {
        size if !size.is_finite() => NO_VALUE.into(),
        size if size >= 9.95 || size == 0.0 => format!("{}%", fixed(100.0 * share, 0)),
        ..0.005 => "under 0.01%".into(),
        0.995.. => format!("{}%", fixed(100.0 * share, 1)),
        _ => format!("{}%", fixed(100.0 * share, 2)),
    }
}

/// A part of a whole, as `33%` or `all`.
pub(crate) fn part_of(part: f64, whole: f64) -> String {
    match part / whole {
        share if share >= 1.0 - 1e-9 => "all".into(),
        NEARLY_ALL.. => "nearly all".into(),
        share => percent(share),
    }
}

/// `a, b and c`.
pub(crate) fn listed(items: impl IntoIterator<Item = String>) -> String {
    match Vec::from_iter(items).split_last() {
        None => String::new(),
        Some((only, [])) => only.clone(),
        Some((last, others)) => format!("{} and {last}", others.join(", ")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_keep_two_digits() {
        assert_eq!([0.3333, 0.0456, 0.0].map(percent), ["33%", "4.6%", "0%"]);
    }

    #[test]
    fn names_read_as_words() {
        assert_eq!(title("ldi_pooled"), "LDI pooled");
        assert_eq!(title("épargne_fund"), "Épargne fund");
        assert_eq!(listed(["a", "b", "c"].map(String::from)), "a, b and c");
    }
}
