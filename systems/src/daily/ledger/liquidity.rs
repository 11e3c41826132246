//! A firm's day so far.

use bevy_ecs::component::Component;
use ebbtide_components::{LineId, MarketId};
use smallvec::SmallVec;

use crate::daily::Conditions;
use crate::daily::markets::{Offers, Sale};

/// Today's buffer, what has drained it, and what the firm has done about that.
#[derive(Clone, Debug, Default)]
pub struct Liquidity {
    /// B0.
    pub buffer: f64,
    /// E1.
    pub first_drain: f64,
    /// E2.
    pub feedback_drain: f64,
    pub raised: f64,
    /// E2 that has come since the firm last considered its waterfall, perhaps yesterday.
    pub(crate) unanswered: f64,
    /// The need that the firm has already gone down its waterfall for.
    pub(crate) sought: f64,
    /// The part of earlier days' drain over B0 that lenders still count.
    past_stress: f64,
    /// The highest strain of any earlier day.
    past_peak: f64,
    pub reacted: bool,
    pub(crate) asked_for_repo: bool,
    pub(crate) got_repo: bool,
    /// A bit for each constraint whose remedies the firm has already used.
    pub(crate) mended: u8,
}

impl Liquidity {
    /// Starts a day. Lenders remember the share `memory` of yesterday's stress.
    #[inline]
    pub(crate) fn open(&mut self, buffer: f64, memory: f64) {
        *self = Self {
            buffer,
            unanswered: self.unanswered,
            past_stress: memory * self.stress(),
            past_peak: self.peak_strain(),
            ..Self::default()
        };
    }

    /// E1 plus E2.
    #[inline]
    pub fn drained(&self) -> f64 {
        self.first_drain + self.feedback_drain
    }

    /// Today's drain over B0.
    #[inline]
    pub fn strain(&self) -> f64 {
        if self.buffer > 0.0 {
            self.drained() / self.buffer
        } else {
            0.0
        }
    }

    /// Today's strain, with what is remembered of earlier days'.
    #[inline]
    pub fn stress(&self) -> f64 {
        self.past_stress + self.strain()
    }

    /// The highest of any day's drain over B0.
    pub fn peak_strain(&self) -> f64 {
        self.past_peak.max(self.strain())
    }
}

type SalesByLine = SmallVec<[(LineId, f64); 2]>;

/// A firm's sales and drain. They are a small component of their own because every round adds them
/// up over all firms.
#[derive(Component, Clone, Debug, Default)]
pub struct Orders {
    /// What outside parties have asked for, but for margin, since the firm last could react.
    pub(crate) outflows: f64,
    /// Today's drain so far.
    pub(crate) drain: f64,
    /// Liquidity raised from others, on which crowding and reputation costs fall.
    pub(crate) raised: f64,
    /// This round's sales. The list stops at the last market with a sale, so it is usually empty.
    pub(crate) offered: Offers,
    /// The same sales by line, while the central bank may buy.
    pub(crate) by_line: Option<Box<SalesByLine>>,
    /// What a plugin has sold since this round's clearing. It waits for the next.
    pub(crate) late: Option<Box<Orders>>,
}

impl Orders {
    #[inline]
    pub(crate) fn offer(
        &mut self,
        (line, market): (LineId, MarketId),
        sale: Sale,
        now: &Conditions,
    ) {
        if now.central_bank_may_buy {
            (self.by_line.get_or_insert_default()).push((line, sale.amount));
        }
        while self.offered.len() <= market.index() {
            self.offered.push(Sale::default());
        }
        self.offered[market.index()] += sale;
    }

    /// Whether any sale has yet to meet a market.
    pub fn has_open_sales(&self) -> bool {
        self.offered.iter().any(|it| it.amount > 0.0)
    }

    #[inline]
    pub(crate) fn offered_in(&self, market: MarketId) -> f64 {
        self.offered.get(market.index()).map_or(0.0, |it| it.amount)
    }
}
