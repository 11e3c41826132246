//! The reasons behind a firm's numbers, kept only when tables are wanted.

use ebbtide_components::{FactorId, FirmId, LineId};

use super::Tally;
use crate::daily::Party;

/// Why a buffer was drained.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    /// One line's move on one factor, as the stress measure counts it.
    Move(LineId, FactorId),
    /// The same for a line that is held by security, on all factors.
    Securities(LineId),
    /// Gains that the net-loss measure set against losses, or could not.
    Netting,
    /// A change in value that a plugin booked.
    Revaluation,
    VariationMargin,
    /// Margin that a dealer paid because its client did not. It was called once, of the client.
    MarginFound,
    CollateralTopUp,
    InitialMargin,
    Redemptions,
    RunOff(LineId),
    /// Funding that left a firm that looked weak.
    Run(LineId),
    /// An event's call on a liability.
    Withdrawal(LineId),
    /// A sponsored firm's call for capital.
    CapitalCall,
    /// An outflow that a script or a plugin asked for.
    Outflow,
    /// Payments to the firm that fell due together with its own. It is negative.
    ReceiptsNetted,
    RepoWithdrawn,
    SaleDiscount,
    CrowdingAndReputation,
    CounterpartyDefault,
}

impl Cause {
    pub fn name(self) -> &'static str {
        match self {
            Self::Move(..) | Self::Securities(_) => "market_move",
            Self::Netting => "netting",
            Self::Revaluation => "revaluation",
            Self::VariationMargin => "variation_margin",
            Self::MarginFound => "margin_found",
            Self::CollateralTopUp => "collateral_top_up",
            Self::InitialMargin => "initial_margin",
            Self::Redemptions => "redemptions",
            Self::RunOff(_) => "run_off",
            Self::Run(_) => "run",
            Self::Withdrawal(_) => "withdrawal",
            Self::CapitalCall => "capital_call",
            Self::Outflow => "outflow",
            Self::ReceiptsNetted => "receipts_netted",
            Self::RepoWithdrawn => "repo_withdrawn",
            Self::SaleDiscount => "sale_discount",
            Self::CrowdingAndReputation => "crowding_and_reputation",
            Self::CounterpartyDefault => "counterparty_default",
        }
    }

    #[inline]
    pub fn is_outflow(self) -> bool {
        self.tally() == Tally::Outflows
    }

    /// The liability that an outflow is from.
    pub fn funding_line(self) -> Option<LineId> {
        match self {
            Self::RunOff(line) | Self::Run(line) | Self::Withdrawal(line) => Some(line),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn tally(self) -> Tally {
        match self {
            Self::Move(..) | Self::Securities(_) | Self::Netting | Self::Revaluation => {
                Tally::StressMeasure
            }
            Self::VariationMargin => Tally::VariationMarginCalls,
            Self::MarginFound => Tally::MarginFound,
            Self::CollateralTopUp => Tally::CollateralCalls,
            Self::InitialMargin => Tally::InitialMarginCalls,
            Self::Redemptions
            | Self::RunOff(_)
            | Self::Run(_)
            | Self::Withdrawal(_)
            | Self::CapitalCall
            | Self::Outflow => Tally::Outflows,
            Self::ReceiptsNetted => Tally::ReceiptsNetted,
            Self::RepoWithdrawn => Tally::RepoWithdrawn,
            Self::SaleDiscount | Self::CrowdingAndReputation => Tally::TradingCosts,
            Self::CounterpartyDefault => Tally::CreditLosses,
        }
    }
}

/// Why a firm started down its waterfall or its remedies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trigger {
    Threshold,
    CannotPay,
    /// It meets every outflow pro rata.
    Outflow,
    /// A constraint was breached, and the firm also seeks liquidity.
    Breach,
    /// A constraint fell below its trigger. It holds the label.
    Constraint(u32),
    /// A script or a plugin demanded it.
    Custom,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DefaultReason {
    Event,
    Insolvent,
    BelowMinimum,
    UnableToPay,
}

impl DefaultReason {
    pub fn name(self) -> &'static str {
        match self {
            Self::Event => "event",
            Self::Insolvent => "insolvent",
            Self::BelowMinimum => "below_minimum",
            Self::UnableToPay => "unable_to_pay",
        }
    }
}

/// What an [`Entry`] records.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Note {
    Drain(Cause),
    /// The gain on a margined line from one factor. Such gains net into variation margin.
    MarginedMove(LineId, FactorId),
    /// Cash received, and the line that took the other entry. What cash cannot pay comes from `overdue`.
    Cash(Party, Option<LineId>),
    Trigger(Trigger),
    /// A waterfall step, with its label.
    Step(u32),
    /// A step in the last pass, which ignores shares and caps.
    LastPass(u32),
    /// A step that calls for capital, with its label. It raises nothing until that arrives.
    Promise(u32),
    /// What an earlier step had to wait for, with the total of its source.
    Awaited(Tally),
    /// One part of a pro rata slice, with the total of its source.
    ProRata(Tally),
    /// A constraint's remedy, with its label.
    Remedy(u32),
    /// Drawing on the central bank's repo facility.
    Facility,
    Gate,
    SwingPricing,
    Injection,
    CapitalArrived,
    CapitalReturned,
    /// Capital that a sponsor paid in.
    CapitalPaid,
    /// Capital that this sponsor had promised, and has been too long in paying.
    CapitalLapsed(FirmId),
    /// A stake in this firm lost value, or gained it.
    StakeWrittenDown(FirmId),
    /// Funding that ran from the firm and was placed elsewhere, and the same where it arrives.
    FledToSafer,
    FledToMoneyFunds,
    Inflow,
    /// The levels of the constraint with this label rose by the amount, to the target that is sought.
    TargetRaised(u32),
    /// The proceeds of a defaulter's collateral.
    CollateralSold,
    /// The hedge of a failed client, which its dealer sold, or bought back.
    HedgeSold(FirmId),
    HedgeBought(FirmId),
    /// Margin that a client did not pay, and its dealer had to find.
    MarginFound(FirmId),
    /// A claim on this debtor was written down, or back up.
    CreditLoss(FirmId),
    /// The two ends of each deal that a script or a plugin makes. Each names the other firm.
    PaymentOwed(FirmId),
    PaymentAwaited(FirmId),
    Lent(FirmId),
    Borrowed(FirmId),
    LoanCalled(FirmId),
    LoanRepayable(FirmId),
    ClaimCancelled(FirmId),
    DebtCancelled(FirmId),
    /// It bought a claim on this estate from another firm.
    ClaimBought(FirmId),
    /// Its position with this hub went from what is sought to the amount.
    PositionChanged(FirmId),
    /// Its amount is what the firm had left unpaid.
    Default(DefaultReason),
}

impl Note {
    /// The other firm that it is about.
    #[inline]
    pub fn other_firm(self) -> Option<FirmId> {
        use Note::*;
        match self {
            MarginFound(id) | HedgeSold(id) | HedgeBought(id) | CreditLoss(id)
            | CapitalLapsed(id) | StakeWrittenDown(id) | PaymentOwed(id) | PaymentAwaited(id)
            | Lent(id) | Borrowed(id) | LoanCalled(id) | LoanRepayable(id) | ClaimCancelled(id)
            | DebtCancelled(id) | ClaimBought(id) | PositionChanged(id) => Some(id),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub round: u32,
    pub note: Note,
    pub sought: f64,
    pub amount: f64,
}

/// Today's entries. The recorder empties it.
#[derive(Clone, Debug, Default)]
pub struct Log {
    /// Whether to keep each drain and each lender's answer, as well as outflows and what the firm does.
    pub traced: bool,
    pub entries: Vec<Entry>,
}
