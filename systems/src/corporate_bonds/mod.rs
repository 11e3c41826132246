//! Fire sales of corporate bonds, after Baranova, Douglas and Silvestri (2019), Bank of England
//! Staff Working Paper 803. Equation numbers are the paper's. A positive trade is a sale.

mod books;
mod breaking_points;
mod clearing;
mod dealers;
mod fire_sale;
mod investors;
mod leverage;
mod population;
mod roots;

pub use breaking_points::{BreakingPoints, Search};
pub use fire_sale::{FireSale, Firm, Response};
pub use population::{Dispersion, Population, Sector};
