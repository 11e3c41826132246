//! Units as headers and titles state them: `(£bn)`, `EUR m`, `in thousands of dollars`, `%`.

/// Each currency's code, and its other spellings in lower case.
const CURRENCIES: [(&str, &[&str]); 20] = [
    ("GBP", &["£", "pounds", "pound", "sterling"]),
    ("EUR", &["€", "euro", "euros"]),
    ("USD", &["$", "dollars", "dollar", "us$"]),
    ("CAD", &["$", "dollars", "dollar", "c$"]),
    ("AUD", &["$", "dollars", "dollar", "a$"]),
    ("NZD", &["$", "dollars", "dollar", "nz$"]),
    ("HKD", &["$", "dollars", "dollar", "hk$"]),
    ("SGD", &["$", "dollars", "dollar", "s$"]),
    ("MXN", &["$", "pesos"]),
    ("BRL", &["$", "r$", "reais"]),
    ("JPY", &["¥", "yen"]),
    ("CNY", &["¥", "yuan", "rmb"]),
    ("CHF", &["francs"]),
    ("SEK", &["kr", "kronor"]),
    ("NOK", &["kr", "kroner"]),
    ("DKK", &["kr", "kroner"]),
    ("INR", &["₹", "rupees"]),
    ("KRW", &["₩"]),
    ("PLN", &["zł"]),
    ("ILS", &["₪"]),
];
/// Those that are known by their code alone.
const OTHER_CODES: &str =
    "AED ARS BGN CLP CZK EGP HUF IDR ISK KES MYR NGN PHP PKR QAR RUB SAR THB TRY TWD UAH VND ZAR";
/// Powers of ten.
const SCALES: [(i32, &[&str]); 4] = [
    (
        3,
        &[
            "k",
            "000",
            "000s",
            "thousand",
            "thousands",
            "thous",
            "ths",
            "tsd",
        ],
    ),
    (
        6,
        &["m", "mn", "mm", "mln", "mio", "mil", "million", "millions"],
    ),
    (9, &["b", "bn", "bln", "mrd", "bil", "billion", "billions"]),
    (12, &["tn", "trn", "trillion", "trillions"]),
];

/// A currency as it is written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct CurrencyName(&'static str);

impl CurrencyName {
    pub(crate) fn named(word: &str) -> Option<Self> {
        let names = CURRENCIES
            .iter()
            .flat_map(|(code, others)| others.iter().chain([code]));
        let mut names = names.copied().chain(OTHER_CODES.split(' '));
        names.find(|it| it.eq_ignore_ascii_case(word)).map(Self)
    }

    /// The codes that it can stand for, the likeliest first.
    pub(crate) fn codes(self) -> impl Iterator<Item = &'static str> {
        let spelt = CURRENCIES
            .iter()
            .filter(move |(_, others)| others.contains(&self.0));
        let is_code = self.0.bytes().all(|it| it.is_ascii_uppercase());
        spelt
            .map(|(code, _)| *code)
            .chain(is_code.then_some(self.0))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Unit {
    pub currency: Option<CurrencyName>,
    /// A power of ten.
    pub scale: Option<i32>,
    pub is_percent: bool,
}

impl Unit {
    /// Adds a word, unless it is no part of a unit or says again what is known.
    fn with(mut self, word: &str) -> Option<Self> {
        let scale = |word: &str| Some(SCALES.iter().find(|it| it.1.contains(&word))?.0);
        // As in `GBPm`, `mEUR` and `TEUR`.
        let joined = |(code, size): (&str, &str)| Some((CurrencyName::named(code)?, scale(size)?));
        let leading = || word.split_at_checked(word.len().checked_sub(3)?);
        let leading = || leading().map(|(size, code)| (code, if size == "t" { "k" } else { size }));
        let both = word.split_at_checked(3).and_then(joined);
        let both = both.or_else(|| leading().and_then(joined));
        let currency = both.map(|it| it.0).or_else(|| CurrencyName::named(word));
        let scale = both.map(|it| it.1).or_else(|| scale(word));
        match word {
            "%" | "percent" if self == Self::default() => self.is_percent = true,
            _ if self.is_percent || currency.is_none() && scale.is_none() => return None,
            _ if scale.is_some() && self.scale.is_some() => return None,
            _ => (self.currency, self.scale) = (self.currency.or(currency), self.scale.or(scale)),
        }
        Some(self)
    }

    /// The unit that a text is, with nothing else in it but brackets.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let words = words(text);
        let mut words = words.iter().filter(|word| !is_filler(word));
        let unit = words.try_fold(Self::default(), |unit, word| unit.with(word))?;
        // A lone letter may as well be a label, as in `Fund B`.
        let is_letter = text.trim_matches([' ', '_', '-', '.']).len() == 1 && unit.scale.is_some();
        (unit != Self::default() && !is_letter).then_some(unit)
    }
}

fn is_symbol(letter: char) -> bool {
    "£€$¥₹₩₪₽%".contains(letter)
}

fn is_filler(word: &str) -> bool {
    matches!(word, "in" | "of" | "us" | "s")
        || !word.contains(|it: char| it.is_alphanumeric() || is_symbol(it))
}

/// Words, numbers and single signs, in lower case.
fn words(text: &str) -> Vec<String> {
    let text = text
        .to_lowercase()
        .replace("per cent", "%")
        .replace(['\'', '’'], " ");
    let (mut words, mut rest) = (Vec::new(), text.trim());
    while let Some(first) = rest.chars().next() {
        let end = |fits: fn(char) -> bool| rest.find(|it| !fits(it)).unwrap_or(rest.len());
        let end = match first {
            '0'..='9' => rest[..end(|it| it.is_ascii_digit() || ",.".contains(it))]
                .trim_end_matches([',', '.'])
                .len(),
            _ if first.is_alphabetic() => end(char::is_alphabetic),
            _ => first.len_utf8(),
        };
        let is_dollar =
            rest[end..].starts_with('$') && CurrencyName::named(&rest[..=end]).is_some();
        let (word, after) = rest.split_at(end + usize::from(is_dollar));
        words.push(word.to_owned());
        rest = after.trim_start();
    }
    words
}

/// A header as a name and the unit that ends it: `Cash (£bn)`, `cash_gbp_m`, `Cash, in thousands`.
pub(crate) fn split_unit(header: &str) -> Option<(&str, Unit)> {
    /// No unit is longer, in bytes.
    const LONGEST: usize = 48;
    let starts = header.char_indices().filter(|(at, letter)| {
        *at > 0 && header.len() - at <= LONGEST && !letter.is_alphanumeric()
    });
    let mut splits = starts.map(|(at, _)| header.split_at(at));
    splits.find_map(|(name, unit)| Some((name, Unit::parse(unit)?)))
}

/// The units that a title states. A sum, as in `banks over £50 billion`, is not one.
pub(crate) fn units_in(title: &str) -> Vec<Unit> {
    if let Some(unit) = Unit::parse(title) {
        return vec![unit];
    }
    let mut words = words(title);
    for at in 1..words.len() {
        // As in `in 1,000 EUR` and `(EUR 1000)`.
        let is_lead = |back: usize| at >= back && matches!(&*words[at - back], "in" | "(");
        let is_led = is_lead(1) || is_lead(2) && CurrencyName::named(&words[at - 1]).is_some();
        if is_led && matches!(&*words[at], "1000" | "1,000" | "1.000") {
            words[at] = "000".into();
        }
    }
    let word = |at: Option<usize>| at.and_then(|at| words.get(at)).map_or("", String::as_str);
    let is_number = |word: &str| word.starts_with(|it: char| it.is_ascii_digit());
    let (mut units, mut start) = (Vec::new(), 0);
    while start < words.len() {
        let (mut unit, mut end) = (Unit::default(), start);
        for (at, word) in words.iter().enumerate().skip(start).take(6) {
            match unit.with(word) {
                Some(more) => (unit, end) = (more, at + 1),
                None if at > start && matches!(&**word, "of" | "us" | "s" | "," | ".") => {}
                None => break,
            }
        }
        let (before, after) = (word(start.checked_sub(1)), word(Some(end)));
        let opens_with_currency = CurrencyName::named(&words[start]).is_some();
        let is_whole = unit.currency.is_some() && unit.scale.is_some();
        let is_sum = is_number(before) && !(opens_with_currency && is_whole);
        let is_announced = matches!(
            before,
            "in" | "(" | "[" | ":" | "," | "-" | "–" | "currency"
        ) && !is_number(after)
            && (!after.starts_with(char::is_alphabetic) || unit.is_percent);
        let is_scale = unit.scale.is_some() && (words[start].len() > 6 || words[start] == "bn");
        let is_initial = unit.scale.is_some() && unit.currency.is_none() && words[start].len() == 1;
        let is_share = unit.is_percent && after == "of";
        if end > start
            && !is_sum
            && !is_initial
            && (is_whole || is_announced || is_scale || is_share)
        {
            units.push(unit);
        }
        start = end.max(start + 1);
    }
    units
}
