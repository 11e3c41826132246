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
        self.order(Self::Hubs, Self::Clients).0
    }

    /// A row's firm and the other, as the client and the hub.
    pub(super) fn order<T>(self, row: T, other: T) -> (T, T) {
        match self {
            Self::Clients => (row, other),
            Self::Hubs => (other, row),
        }
    }
}

/// What the scenario or the file's words say.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Direction {
    /// A list heads its ends by their roles.
    Headed,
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

/// In lower case, and in the singular.
fn words(text: &str) -> Vec<String> {
    let words = text.split(|it: char| !it.is_alphabetic());
    let words = words.filter(|it| !it.is_empty());
    let singular = |it: String| match it.strip_suffix('s') {
        Some(stem) if !stem.ends_with('s') => stem.into(),
        _ => it,
    };
    words.map(key).map(singular).collect()
}

pub(super) fn names_an_end(text: &str) -> bool {
    words(text).iter().any(|it| end(it).is_some())
}

impl Direction {
    pub(super) fn rows(self) -> Option<LinkRows> {
        match self {
            Self::Headed => Some(LinkRows::Clients),
            Self::Stated(rows) | Self::Guessed(rows) => Some(rows),
            Self::Open => None,
        }
    }

    /// What a matrix's corner says, such as `borrower \ lender`.
    pub(super) fn of_corner(corner: &str) -> Self {
        const LENDING: [&str; 6] = ["lend", "lent", "loan", "claim", "exposure", "asset"];
        const OWING: [&str; 4] = ["owe", "borrow", "debt", "liabilit"];
        const ACROSS: [&str; 5] = ["column", "col", "across", "top", "horizontal"];
        const DOWN: [&str; 4] = ["row", "down", "side", "vertical"];
        // An arrow may also stand between two roles, and `top` may rank the firms.
        let arrows_are_axes = corner.contains('↓') || corner.ends_with('→');
        let text = corner.replace('→', if arrows_are_axes { " column " } else { " " });
        let mut words = words(&text.replace('↓', " row "));
        words.retain(|it| it != "top" || corner.contains("side"));
        let ends = Vec::from_iter(words.iter().filter_map(|it| end(it)));
        let is_axis = |it: &&str| ACROSS.contains(it) || DOWN.contains(it);
        let mut axes = words.iter().map(String::as_str).filter(is_axis);
        let is_of_columns = axes.next().is_some_and(|it| ACROSS.contains(&it));
        let has = |stem: &&str| words.iter().any(|word| word.starts_with(stem));
        let is_owed = words.starts_with(&["owed".into(), "to".into()]);
        let (lends, owes) = (LENDING.iter().any(has), OWING.iter().any(has) && !is_owed);
        let is_turned = ends.len() == 1 || axes.any(|it| DOWN.contains(&it));
        match ends.first().copied() {
            Some((first, true)) if !is_of_columns => Self::Stated(first),
            Some((first, true)) if is_turned => Self::Stated(first.other()),
            Some((_, false)) if is_of_columns => Self::Open,
            // The other words go against the guess, as in `Lending from \ to`.
            Some((LinkRows::Clients, false)) if lends && !owes => Self::Open,
            Some((LinkRows::Hubs, false)) if owes && !lends => Self::Open,
            first => first.map_or(Self::Open, |it| Self::Guessed(it.0)),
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
            Self::Headed | Self::Stated(_) => return self,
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
