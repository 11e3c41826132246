//! Kinds of contract. The engine pays, secures and writes down a link by its kind's terms alone.

use std::sync::Arc;

use serde::Deserialize;

use crate::LineId;
use crate::lines::{FACILITY_LENDING, OVERDUE, REPO_BORROWING, REPO_LENDING};

/// A kind of contract between two firms. In RON it is written as the kind's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
pub struct ContractKind(u8);

impl ContractKind {
    /// Repo from a bank, which also passes the client's margin on.
    pub const BANK: Self = Self(0);
    /// Repo from a money market fund.
    pub const MONEY_FUND: Self = Self(1);
    /// Units of a fund.
    pub const FUND: Self = Self(2);
    /// A loan on the lines of `contagion.lines`.
    pub const UNSECURED: Self = Self(3);
    /// Derivatives with a dealer.
    pub const DERIVATIVE: Self = Self(4);
    /// A sponsor's promise of capital.
    pub const SPONSOR: Self = Self(5);
    /// What a script or a plugin has made one firm owe another, until it is paid.
    pub const PAYMENT: Self = Self(6);

    /// The kind's position in the scenario's list, in which the built-in kinds come first.
    #[inline(always)]
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

#[doc(hidden)]
impl ContractKind {
    pub const BUILT_IN: [&str; 7] = [
        "bank",
        "money_fund",
        "fund",
        "unsecured",
        "derivative",
        "sponsor",
        "payment",
    ];

    pub const fn new(index: usize) -> Self {
        Self(index as u8)
    }

    /// Whether a scenario or a plugin declares it.
    pub const fn is_declared(self) -> bool {
        self.index() >= Self::BUILT_IN.len()
    }
}

/// What a contract's amount is, and so who owes what.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// The client owes the amount, against its pool of collateral.
    SecuredLoan,
    /// The client owes the amount.
    Loan,
    /// The client holds that many units, and the hub owes for those that are redeemed.
    Units,
    /// The amount is a signed notional. Under `derivative`, the client owes the margin that the hub
    /// has paid for it. A declared kind is a position, on which the engine makes nothing fall due.
    Notional,
    /// The hub has promised up to the amount as capital. What is called is due, but is no debt.
    Commitment,
    /// There is no amount. The client owes what is due.
    Payment,
}

impl Form {
    /// Whether the amount is a debt, which a payment reduces.
    #[inline(always)]
    pub fn is_loan(self) -> bool {
        match self {
            Self::SecuredLoan | Self::Loan => true,
            Self::Units | Self::Notional | Self::Commitment | Self::Payment => false,
        }
    }

    #[inline(always)]
    pub fn hub_owes(self) -> bool {
        match self {
            Self::Units | Self::Commitment => true,
            Self::SecuredLoan | Self::Loan | Self::Notional | Self::Payment => false,
        }
    }
}

/// The lines on which a debt stands: the creditor's and the debtor's.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
pub struct DebtLines {
    pub lent: LineId,
    pub borrowed: LineId,
}

/// The terms of one kind of contract.
#[derive(Clone, Debug)]
pub struct Terms {
    pub name: String,
    pub form: Form,
    /// `None` if nothing can be owed under it.
    pub lines: Option<DebtLines>,
    /// An estate pays a higher rank in full before a lower one. Ordinary creditors have 0.
    pub rank: i8,
}

/// A scenario's kinds of contract, in the order of their ids.
#[derive(Clone, Debug)]
pub struct Contracts(Arc<[Terms]>);

impl Contracts {
    /// The built-in kinds, and then those that the scenario declares.
    pub fn new(unsecured: Option<DebtLines>, declared: impl IntoIterator<Item = Terms>) -> Self {
        let on = |lent, borrowed| Some(DebtLines { lent, borrowed });
        let (repo, late) = (
            on(REPO_LENDING, REPO_BORROWING),
            on(FACILITY_LENDING, OVERDUE),
        );
        let terms = [
            (Form::SecuredLoan, repo),
            (Form::SecuredLoan, repo),
            (Form::Units, late),
            (Form::Loan, unsecured),
            (Form::Notional, late),
            (Form::Commitment, None),
            (Form::Payment, late),
        ];
        let built_in = ContractKind::BUILT_IN.into_iter().zip(terms);
        let built_in = built_in.map(|(name, (form, lines))| Terms {
            name: name.into(),
            form,
            lines,
            rank: 0,
        });
        Self(built_in.chain(declared).collect())
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (ContractKind, &Terms)> + Clone {
        let all = self.0.iter().enumerate();
        all.map(|(index, terms)| (ContractKind::new(index), terms))
    }

    /// The lines of a kind of loan that stands on the scenario's own lines. That is `unsecured`, or
    /// a declared kind.
    pub fn own_lines(&self, kind: ContractKind) -> Option<DebtLines> {
        let lines = self[kind].lines;
        lines.filter(|it| it.borrowed.index() >= crate::lines::NAMED.len())
    }

    pub fn is_position(&self, kind: ContractKind) -> bool {
        kind.is_declared() && self[kind].form == Form::Notional
    }

    /// Every kind of loan that has lines of its own.
    pub fn loans(&self) -> impl Iterator<Item = (ContractKind, DebtLines)> + Clone {
        self.iter()
            .filter_map(|(kind, _)| Some((kind, self.own_lines(kind)?)))
    }

    /// The creditor's lines for a link's [`debts`](super::Link::debts).
    pub fn creditors_lines(&self, kind: ContractKind) -> [LineId; 2] {
        let lent = self[kind].lines.map_or(FACILITY_LENDING, |it| it.lent);
        match self[kind].form == Form::SecuredLoan {
            true => [lent, FACILITY_LENDING],
            false => [lent; 2],
        }
    }
}

impl Default for Contracts {
    fn default() -> Self {
        Self::new(None, [])
    }
}

impl std::ops::Index<ContractKind> for Contracts {
    type Output = Terms;

    #[inline]
    fn index(&self, kind: ContractKind) -> &Terms {
        &self.0[kind.index()]
    }
}
