//! Small integer ids that stand for the names in a scenario.

use bevy_ecs::component::Component;
use serde::Deserialize;

macro_rules! id {
    ($(#[$attribute:meta])* $name:ident($integer:ty)) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
        $(#[$attribute])*
        pub struct $name($integer);

        impl $name {
            /// The id of the item at this position in its list.
            pub const fn new(index: usize) -> Self {
                Self(index as $integer)
            }

            /// The item's position in its list.
            pub const fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}

id! {
    /// A firm. Sums over firms are taken in the order of these ids.
    #[derive(Component)]
    FirmId(u32)
}
id! {
    /// A kind of firm. In RON it is written as the type's name.
    #[derive(Component)]
    TypeId(u16)
}
id! {
    /// A market factor, such as a yield. In RON it is written as the factor's name.
    FactorId(u16)
}
id! {
    /// A market in which assets are sold. In RON it is written as the market's name.
    MarketId(u16)
}
id! {
    /// A running total that a scenario or a plugin adds. In RON it is written as the total's name.
    TotalId(u16)
}

id! {
    /// A security. `Conditions::security` finds one by its name.
    SecurityId(u32)
}

/// Where a line stands on a balance sheet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
#[non_exhaustive]
pub enum Side {
    /// Something the firm owns.
    Asset,
    /// Something the firm owes.
    Liability,
    /// A derivative's notional. Its gains and losses are settled as variation margin.
    Notional,
    /// An undrawn promise made to the firm, such as a credit line.
    Commitment,
}

impl Side {
    /// What one more unit of such a line adds to equity.
    #[inline]
    pub const fn sign(self) -> f64 {
        match self {
            Side::Asset => 1.0,
            Side::Liability => -1.0,
            Side::Notional | Side::Commitment => 0.0,
        }
    }
}

/// A balance-sheet line, with its side. In RON it is written as the line's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
#[serde(from = "Encoded")]
pub struct LineId {
    index: u16,
    side: Side,
}

#[derive(Deserialize)]
#[serde(rename = "LineId")]
struct Encoded((u16, Side));

impl From<Encoded> for LineId {
    fn from(Encoded((index, side)): Encoded) -> Self {
        Self { index, side }
    }
}

impl LineId {
    /// The line at this position in the list of lines.
    pub const fn new(index: usize, side: Side) -> Self {
        Self {
            index: index as u16,
            side,
        }
    }

    /// The line's position in the list of lines.
    #[inline]
    pub const fn index(self) -> usize {
        self.index as usize
    }

    /// The side on which the line stands.
    #[inline]
    pub const fn side(self) -> Side {
        self.side
    }
}
