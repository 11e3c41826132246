//! Which end of a link is the client, where a file does not head its ends `client` and `hub`.

use ebbtide_components::network::ContractKind;
use serde::Deserialize;

use super::link_kinds::Kinds;
use crate::spreadsheet::key;

/// The first three of each say what a firm is. The others say only that a link has two ends.
pub(super) const CLIENT: &[&str] = &["client", "borrower", "debtor", "from", "source"];
pub(super) const HUB: &[&str] = &["hub", "lender", "creditor", "to", "target"];
pub(super) const ROLES: usize = 3;

/// Which end each row of a matrix is, or each `from` or `source` of a list.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
pub(in crate::models::daily::population) enum LinkRows {
    Clients,
    Hubs,
}

impl LinkRows {
    pub(super) fn other(self) -> Self {
        if self == Self::Clients {
            Self::Hubs
        } else {
            Self::Clients
        }
    }

    /// A row's firm and the other, as the client and the hub.
    pub(super) fn order<T>(self, row: T, other: T) -> (T, T) {
        if self == Self::Clients {
            (row, other)
        } else {
            (other, row)
        }
    }
}

/// What the scenario or the file's words say.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Direction {
    Stated(LinkRows),
    /// By `from` and `to`, which are used for both the loan and the debt.
    Guessed(LinkRows),
    Open,
}

/// The end that a word names, and whether it names a role.
fn end(word: &str) -> Option<(LinkRows, bool)> {
    let rank = |names: &[&str]| Some(names.iter().position(|it| *it == word)? < ROLES);
    rank(CLIENT)
        .map(|it| (LinkRows::Clients, it))
        .or(rank(HUB).map(|it| (LinkRows::Hubs, it)))
}

fn words(text: &str) -> Vec<String> {
    let words = text.split(|it: char| !it.is_alphabetic());
    words
        .map(|it| key(it).trim_end_matches('s').into())
        .collect()
}

pub(super) fn names_an_end(text: &str) -> bool {
    words(text).iter().any(|it| end(it).is_some())
}

impl Direction {
    /// What a matrix's corner says, such as `borrower \ lender`.
    pub(super) fn of_corner(corner: &str) -> Self {
        const LENDING: [&str; 6] = ["lend", "lent", "loan", "claim", "exposure", "asset"];
        const OWING: [&str; 4] = ["owe", "borrow", "debt", "liabilit"];
        let words = words(corner);
        let ends = Vec::from_iter(words.iter().filter_map(|it| end(it)));
        let mut axes = words
            .iter()
            .filter(|it| matches!(it.as_str(), "row" | "column" | "col"));
        let is_of_columns = axes.next().is_some_and(|it| it != "row");
        let has = |stems: &[&str]| {
            words
                .iter()
                .any(|word| stems.iter().any(|it| word.starts_with(it)))
        };
        let Some(&(first, is_role)) = ends.first() else {
            return Self::Open;
        };
        match (is_role, first) {
            (true, _) if !is_of_columns => Self::Stated(first),
            (true, _) if ends.len() == 1 || axes.any(|it| it == "row") => {
                Self::Stated(first.other())
            }
            // The other words go against the guess, as in `Lending from \ to`.
            (false, LinkRows::Clients) if has(&LENDING) && !has(&OWING) || is_of_columns => {
                Self::Open
            }
            (false, LinkRows::Hubs) if has(&OWING) && !has(&LENDING) || is_of_columns => Self::Open,
            _ => Self::Guessed(first),
        }
    }

    /// Lets the firms' types settle what the words do not. `pairs` have the row's firm first.
    pub(super) fn with_types(
        self,
        kinds: &Kinds,
        mut pairs: impl Iterator<Item = (u32, u32, Option<ContractKind>)> + Clone,
    ) -> Self {
        let fit = |rows: LinkRows, (row, other, kind)| {
            let (client, hub) = rows.order(row, other);
            kinds.fit(client, hub, kind)
        };
        let leans = |rows: LinkRows| {
            pairs
                .clone()
                .any(|it| fit(rows, it) > fit(rows.other(), it))
        };
        let by_types = match self {
            Self::Stated(_) => return self,
            _ => match (leans(LinkRows::Clients), leans(LinkRows::Hubs)) {
                (true, false) => LinkRows::Clients,
                (false, true) => LinkRows::Hubs,
                _ => return self,
            },
        };
        match self {
            Self::Guessed(rows) if rows != by_types && pairs.all(|it| fit(rows, it) > 0) => self,
            _ => Self::Stated(by_types),
        }
    }
}
