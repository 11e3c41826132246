//! The places in a waterfall at which scripts and plugins act.

use super::Plan;
use crate::daily::Books;
use crate::daily::routing::Want;

impl Plan {
    /// The label of the `Custom` step at which the firm has paused, and what that is to raise.
    pub fn custom_step(&self, books: &Books) -> Option<(u32, f64)> {
        let request = self.request.filter(|it| it.want == Want::Custom)?;
        // `next` has already moved on.
        let steps = &books.behaviour().waterfall.0;
        let step = steps.get((self.next as usize).checked_sub(1)?)?;
        Some((step.label, request.amount))
    }

    /// Says what the `Custom` step has raised. Routing then resumes the waterfall.
    pub fn answer(&mut self, raised: f64) {
        if let Some(request) = &mut self.request {
            request.want = Want::Answered;
            request.amount = raised.max(0.0);
        }
    }
}
