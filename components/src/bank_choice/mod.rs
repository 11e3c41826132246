//! The data of Perraudin and Yang (2010): one bank that chooses its credit quality and its funding.
//!
//! The bank's assets start at 1, so every amount is a share of them.

mod bank;
mod economy;
mod regulation;

pub use bank::{Axis, BusinessModel, Choice, Line, Lines, Pool};
pub use economy::{
    Credit, Economy, Funding, Matrix, PoolTerms, Rates, Ratings, TRADING_FACTOR, Trading,
};
pub use regulation::{CapitalRules, Regulation, StableFundingRules};
