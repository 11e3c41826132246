//! The balance-sheet lines that every daily scenario has, because the engine itself moves them.

use crate::{LineId, Side};

macro_rules! built_in {
    ($($(#[$doc:meta])* $index:literal $constant:ident $name:literal $side:ident;)*) => {
        $($(#[$doc])* pub const $constant: LineId = LineId::new($index, Side::$side);)*

        pub(crate) const NAMED: &[(&str, LineId)] = &[$(($name, $constant)),*];
    };
}

built_in! {
    /// Cash, or a bank's reserves. It is never negative.
    0 CASH "cash" Asset;
    /// Payments that fell due when there was no cash. The next receipts go to them.
    1 OVERDUE "overdue" Liability;
    /// Borrowing against pledged collateral.
    2 REPO_BORROWING "repo_borrowing" Liability;
    /// Variation margin that was met by pledging bonds.
    3 MARGIN_OWED "margin_owed" Liability;
    /// Borrowing from the central bank against pledged collateral.
    4 CENTRAL_BANK_BORROWING "central_bank_borrowing" Liability;
    /// Cash posted to top up collateral.
    5 CASH_COLLATERAL "cash_collateral" Asset;
    /// Initial margin posted.
    6 INITIAL_MARGIN "initial_margin" Asset;
    /// Holdings of open-ended and money market funds.
    7 FUND_UNITS "fund_units" Asset;
    /// Lending against collateral.
    8 REPO_LENDING "repo_lending" Asset;
    /// Credit facilities that clients have drawn, and payments that other firms have missed.
    9 FACILITY_LENDING "facility_lending" Asset;
    /// What the firm has drawn on its credit facility.
    10 FACILITY_BORROWING "facility_borrowing" Liability;
    /// Unsecured borrowing from outside the system, such as funds a dealer's inventory.
    11 OTHER_BORROWING "other_borrowing" Liability;
    /// Undrawn committed repo lines.
    12 COMMITTED_REPO_LINE "committed_repo_line" Commitment;
    /// The undrawn part of a revolving credit facility.
    13 CREDIT_FACILITY "credit_facility" Commitment;
    /// The capital that a sponsor can still give.
    14 SPONSOR_COMMITMENT "sponsor_commitment" Commitment;
    /// The capital that a sponsor has put into linked firms, as far as their equity covers it.
    15 SPONSORED_STAKES "sponsored_stakes" Asset;
}
