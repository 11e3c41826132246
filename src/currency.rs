//! The currency that a scenario's amounts are in. It is a label: nothing is ever converted.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::numbers::{NO_VALUE, rounded};

const SYMBOLS: [(&str, &str); 5] = [
    ("GBP", "£"),
    ("USD", "$"),
    ("EUR", "€"),
    ("JPY", "¥"),
    ("INR", "₹"),
];

/// A code of three capital letters, as in ISO 4217.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub(crate) struct Currency([u8; 3]);

impl Default for Currency {
    fn default() -> Self {
        Self(*b"GBP")
    }
}

impl TryFrom<String> for Currency {
    type Error = String;

    fn try_from(code: String) -> Result<Self, String> {
        let letters = <[u8; 3]>::try_from(code.as_bytes()).ok();
        let letters = letters.filter(|it| it.iter().all(u8::is_ascii_uppercase));
        letters
            .map(Self)
            .ok_or_else(|| format!("`{code}` is not the code of a currency"))
    }
}

impl From<Currency> for String {
    fn from(currency: Currency) -> Self {
        currency.code().into()
    }
}

impl fmt::Display for Currency {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.code())
    }
}

impl Currency {
    /// `GBP`.
    pub(crate) fn code(&self) -> &str {
        str::from_utf8(&self.0).unwrap_or_default()
    }

    pub(crate) fn is_default(&self) -> bool {
        *self == Self::default()
    }

    /// `£`, or the code where the currency has no sign of its own.
    pub(crate) fn symbol(&self) -> &str {
        let known = SYMBOLS.iter().find(|(code, _)| *code == self.code());
        known.map_or(self.code(), |(_, symbol)| symbol)
    }

    /// `£` or `CHF `, ready for what follows.
    pub(crate) fn prefix(self) -> String {
        let gap = if self.symbol() == self.code() {
            " "
        } else {
            ""
        };
        format!("{}{gap}", self.symbol())
    }

    /// `£ million`.
    pub(crate) fn millions(self) -> String {
        format!("{} million", self.symbol())
    }

    /// `£m` or `CHF m`, for a column's header.
    pub(crate) fn m(self) -> String {
        format!("{}m", self.prefix())
    }

    /// An amount that is given in millions, as `£94.2bn` or `CHF 512m`.
    pub(crate) fn money(self, millions: f64) -> String {
        let (sign, prefix) = (if millions < 0.0 { "-" } else { "" }, self.prefix());
        match millions.abs() {
            0.0 => format!("{prefix}0"),
            size if !size.is_finite() => NO_VALUE.into(),
            size @ 999.5.. => format!("{sign}{prefix}{}bn", rounded(size / 1e3)),
            size => format!("{sign}{prefix}{}m", rounded(size)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_take_the_unit_that_suits_them() {
        let amounts = [94_216.0, 999.7, 512.44, -3.216, 0.0, 2_345_678.0];
        let texts = ["£94.2bn", "£1bn", "£512m", "-£3.22m", "£0", "£2,346bn"];
        assert_eq!(amounts.map(|it| Currency::default().money(it)), texts);
        assert_eq!(Currency(*b"CHF").money(-1500.0), "-CHF 1.5bn");
    }
}
