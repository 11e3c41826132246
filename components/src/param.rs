//! Numbers in an agent type that may differ from firm to firm.

use std::fmt;
use std::ops::Deref;

use bevy_ecs::component::Component;
use serde::de::{self, Deserialize, Deserializer, SeqAccess, Visitor};

/// The values of one firm's drawn or overridden parameters.
#[derive(Component, Clone, Debug, Default, PartialEq)]
pub struct Parameters(Box<[f64]>);

impl Parameters {
    /// Holds `values` in slot order.
    pub fn new(values: impl Into<Box<[f64]>>) -> Self {
        Self(values.into())
    }

    /// The values in slot order.
    pub fn values(&self) -> &[f64] {
        &self.0
    }
}

/// A number that is the same for a whole type, or is kept in each firm's [`Parameters`].
///
/// In RON it is a number or `Uniform(low, high)`, and a population file can override it.
#[derive(Clone, Copy)]
pub struct Param(f64);

/// Every firm carries many parameters, so each takes one word. One that varies is a NaN whose
/// spare bits hold its slot and, as an `f32`, the middle of its range.
const VARYING: u64 = 0x7ff8 << 48;

impl Param {
    /// The same value for every firm.
    pub const fn fixed(value: f64) -> Self {
        Self(value)
    }

    fn varying(middle: f64, slot: u16) -> Self {
        let payload = u64::from(slot) << 32 | u64::from((middle as f32).to_bits());
        Self(f64::from_bits(VARYING | payload))
    }

    /// The value for the firm that has these parameters.
    #[inline]
    pub fn of(&self, parameters: &Parameters) -> f64 {
        if self.0.is_nan() {
            let slot = usize::from((self.0.to_bits() >> 32) as u16);
            parameters
                .0
                .get(slot)
                .copied()
                .unwrap_or_else(|| self.value())
        } else {
            self.0
        }
    }

    /// The type's value: the number itself, or the middle of its range to seven digits.
    #[inline]
    pub const fn value(&self) -> f64 {
        if self.0.is_nan() {
            std::hint::cold_path();
            f32::from_bits(self.0.to_bits() as u32) as f64
        } else {
            self.0
        }
    }
}

impl PartialEq for Param {
    fn eq(&self, other: &Self) -> bool {
        self.0.to_bits() == other.0.to_bits()
    }
}

impl fmt::Debug for Param {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let about = if self.0.is_nan() { "about " } else { "" };
        write!(formatter, "{about}{}", self.value())
    }
}

impl Default for Param {
    fn default() -> Self {
        Self::fixed(0.0)
    }
}

impl From<f64> for Param {
    fn from(value: f64) -> Self {
        Self::fixed(value)
    }
}

/// The values that a kind of parameter may take.
#[expect(missing_docs, reason = "it is no part of the stable API")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bounds {
    Any,
    NonNegative,
    Share,
}

#[expect(missing_docs, reason = "it is no part of the stable API")]
impl Bounds {
    /// The bounds of the parameter type that serde knows by this name.
    pub fn named(name: &str) -> Option<Self> {
        match name {
            "Param" => Some(Self::Any),
            "NonNegative" => Some(Self::NonNegative),
            "Share" => Some(Self::Share),
            _ => None,
        }
    }

    pub fn contains(self, value: f64) -> bool {
        value.is_finite()
            && match self {
                Self::Any => true,
                Self::NonNegative => value >= 0.0,
                Self::Share => (0.0..=1.0).contains(&value),
            }
    }

    /// The value, or the bound that it passes.
    pub fn nearest(self, value: f64) -> f64 {
        match self {
            Self::Any => value,
            Self::NonNegative => value.max(0.0),
            Self::Share => value.clamp(0.0, 1.0),
        }
    }

    pub fn describe(self) -> &'static str {
        match self {
            Self::Any => "a number",
            Self::NonNegative => "a number that is not negative",
            Self::Share => "a share between 0 and 1",
        }
    }
}

impl<'de> Visitor<'de> for Bounds {
    type Value = Param;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.describe())
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, inner: D) -> Result<Param, D::Error> {
        self.visit_f64(f64::deserialize(inner)?)
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Param, E> {
        if self.contains(value) {
            Ok(Param::fixed(value))
        } else {
            Err(E::invalid_value(de::Unexpected::Float(value), &self))
        }
    }

    /// The loader hands over a parameter that varies by firm as its type's value and its slot.
    fn visit_seq<A: SeqAccess<'de>>(self, mut pair: A) -> Result<Param, A::Error> {
        match (pair.next_element()?, pair.next_element()?) {
            (Some(value), Some(slot)) => Ok(Param::varying(value, slot)),
            _ => Err(de::Error::invalid_type(de::Unexpected::Seq, &self)),
        }
    }
}

impl<'de> Deserialize<'de> for Param {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_newtype_struct("Param", Bounds::Any)
    }
}

macro_rules! bounded {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq)]
        pub struct $name(Param);

        impl $name {
            /// The same value for every firm.
            pub const fn fixed(value: f64) -> Self {
                Self(Param::fixed(value))
            }
        }

        impl Deref for $name {
            type Target = Param;

            #[inline]
            fn deref(&self) -> &Param {
                &self.0
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer
                    .deserialize_newtype_struct(stringify!($name), Bounds::$name)
                    .map(Self)
            }
        }
    };
}

bounded! {
    /// A [`Param`] that is refused on loading unless it lies between 0 and 1.
    Share
}
bounded! {
    /// A [`Param`] that is refused on loading if it is negative.
    NonNegative
}
