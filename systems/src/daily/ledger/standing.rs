//! How a firm stands: whether it has failed, and what it has been through.

use ebbtide_components::LineId;

use super::DefaultReason;

#[derive(Clone, Debug, Default)]
pub struct Standing {
    /// Set when the firm defaults. It then does nothing more.
    pub failed: Option<DefaultReason>,
    pub default_day: u32,
    /// 0 unless other firms' failures brought it down, and then how far along the chain it was.
    pub default_wave: u32,
    /// What was due beyond its cash when it defaulted.
    pub unpaid_at_default: f64,
    pub opening_equity: f64,
    pub(crate) wound_up: bool,
    pub ever_reacted: bool,
    pub ever_breached: bool,
    pub ever_refused: bool,
    /// The first of its lines whose linear price went further than can be believed.
    pub too_far: Option<LineId>,
    /// Whether a constraint was below its trigger when it last tested them.
    pub(crate) in_breach: bool,
    /// Whether its latest waterfall left a payment uncovered.
    pub(crate) left_short: bool,
    pub(crate) days_unable: u32,
}
