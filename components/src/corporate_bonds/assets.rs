//! The seven asset classes, and the balance-sheet lines that hold them.

use serde::Deserialize;

use crate::{BalanceSheet, LineId, Side};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AssetClass {
    /// UK investment-grade corporate bonds: the market that is cleared.
    UkIg,
    OtherIg,
    HighYield,
    Government,
    Equity,
    Cash,
    Other,
}

impl AssetClass {
    pub const ALL: [Self; 7] = [
        Self::UkIg,
        Self::OtherIg,
        Self::HighYield,
        Self::Government,
        Self::Equity,
        Self::Cash,
        Self::Other,
    ];

    #[inline]
    pub const fn line(self) -> LineId {
        LineId::new(self as usize, Side::Asset)
    }
}

/// The lines after those of the asset classes.
pub mod lines {
    use super::{AssetClass, LineId, Side};

    pub const REPO_LENDING: LineId = LineId::new(7, Side::Asset);
    /// What is owed to policyholders or members. An insurer's are its `L_MA`.
    pub const OBLIGATIONS: LineId = LineId::new(8, Side::Liability);
    pub const RISK_MARGIN: LineId = LineId::new(9, Side::Liability);
    /// Negative, since it offsets the risk margin.
    pub const TRANSITIONAL: LineId = LineId::new(10, Side::Liability);
    pub const DEBT: LineId = LineId::new(11, Side::Liability);
    pub const COUNT: usize = 12;

    pub fn all() -> impl Iterator<Item = LineId> {
        let others = [REPO_LENDING, OBLIGATIONS, RISK_MARGIN, TRANSITIONAL, DEBT];
        let assets = AssetClass::ALL.map(AssetClass::line);
        assets.into_iter().chain(others)
    }
}

/// Some asset classes that are traded together. In RON it is a list of their names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(from = "Vec<AssetClass>")]
pub struct AssetSet(u8);

impl From<Vec<AssetClass>> for AssetSet {
    fn from(classes: Vec<AssetClass>) -> Self {
        Self(classes.iter().fold(0, |set, class| set | 1 << *class as u8))
    }
}

impl AssetSet {
    #[inline]
    pub fn contains(self, class: AssetClass) -> bool {
        self.0 & 1 << class as u8 != 0
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn includes(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    #[inline]
    pub fn classes(self) -> impl Iterator<Item = AssetClass> {
        let all = AssetClass::ALL.iter().copied();
        all.filter(move |class| self.contains(*class))
    }

    #[inline]
    pub fn held(self, sheet: &BalanceSheet) -> f64 {
        self.classes().map(|class| sheet.amount(class.line())).sum()
    }

    /// Each class's part in a trade of this set: pro rata, or equal if none of them is held.
    #[inline]
    pub fn mix(self, sheet: &BalanceSheet) -> [f64; 7] {
        let held = self.held(sheet);
        let mut mix = [0.0; 7];
        for class in self.classes() {
            mix[class as usize] = if held > 0.0 {
                sheet.amount(class.line()) / held
            } else {
                1.0 / f64::from(self.0.count_ones())
            };
        }
        mix
    }
}
