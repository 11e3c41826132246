//! The terms of a kind of contract that a plugin declares.

/// The terms of a kind of contract between two firms.
///
/// ```
/// use ebbtide::plugin::{Contract, Plugin};
///
/// let junior = Contract::new("junior_loans", "junior_debt").rank(-1);
/// let plugin = Plugin::new("junior debt 1").contract("junior", junior);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Contract {
    /// The lender's line and the borrower's. A position has none.
    pub(crate) lines: Option<[String; 2]>,
    pub(crate) is_secured: bool,
    pub(crate) rank: i8,
}

impl Contract {
    /// An unsecured loan of rank 0, on the lender's asset line and the borrower's liability line of
    /// these names. A line that the scenario does not declare is added to it.
    pub fn new(lent: impl Into<String>, borrowed: impl Into<String>) -> Self {
        Self {
            lines: Some([lent.into(), borrowed.into()]),
            ..Self::position()
        }
    }

    /// A signed position of a client with a hub. It is on no line, and nothing is owed under it.
    pub fn position() -> Self {
        Self {
            lines: None,
            is_secured: false,
            rank: 0,
        }
    }

    /// Secures it on the borrower's pool of collateral, as repo is.
    pub fn secured(mut self) -> Self {
        self.is_secured = true;
        self
    }

    /// An estate pays a higher rank in full before a lower one. Ordinary creditors have 0.
    pub fn rank(mut self, rank: i8) -> Self {
        self.rank = rank;
        self
    }
}
