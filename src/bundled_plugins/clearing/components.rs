//! The components that RON can name.

use std::collections::BTreeMap;

use ebbtide::plugin::{bevy_ecs::prelude::*, *};
use serde::Deserialize;

use super::book::Book;
use super::margin_model::MarginTerms;
use super::waterfall::Layer;

/// `CentralCounterparty`: the firm stands between all who have positions of one kind.
#[derive(Component, Clone, Deserialize)]
pub(super) struct House {
    pub contract: ContractKind,
    /// A position of 1 gains `sensitivity` for a rise of one unit in `factor`.
    pub factor: FactorId,
    pub sensitivity: Param,
    pub margin: MarginTerms,
    /// The part of its equity that is used before survivors lose anything.
    #[serde(default)]
    pub own_capital: NonNegative,
    /// The whole fund. Members pay in by their gross positions, with those of their clients.
    #[serde(default)]
    pub default_fund: NonNegative,
    /// The most that it can call from a survivor, as a multiple of its opening part of the fund.
    #[serde(default)]
    pub assessments: NonNegative,
    /// The most that it can take of a survivor's gains.
    #[serde(default)]
    pub gain_haircuts: Share,
    pub close_out_days: NonNegative,
    /// The chance that a failed member's client is moved to another, and not closed out.
    #[serde(default)]
    pub clients_moved: Share,
    /// The asset line that opening margin and the fund come out of, ahead of cash.
    pub posted_from: Option<LineId>,
    /// Whether drawn positions on the larger side are scaled down to match the other.
    #[serde(default)]
    pub match_book: bool,
    #[serde(skip)]
    pub book: Option<Book>,
}

/// For each kind, a signed position as a multiple of size. A listed link takes its place.
pub(super) type Positions = BTreeMap<ContractKind, Param>;

/// `CcpMember`: the firm deals with houses directly.
#[derive(Component, Clone, Deserialize)]
pub(super) struct Member {
    #[serde(default)]
    pub positions: Positions,
    /// Whether clients can be drawn for it, or moved to it.
    #[serde(default)]
    pub takes_clients: bool,
    #[serde(skip)]
    pub borne: [f64; Layer::ALL.len()],
}

/// `CcpClient`: the firm clears through a member.
#[derive(Component, Clone, Deserialize)]
pub(super) struct Client {
    #[serde(default)]
    pub positions: Positions,
}
