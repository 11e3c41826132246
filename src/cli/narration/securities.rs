//! A firm's securities, as `explain` prints them.

use super::day::Teller;
use crate::cli::layout::{Grid, paragraph};
use crate::cli::summary::titled;
use crate::report::explain::Securities;
use crate::report::words::{fixed, listed};

const HOLDINGS_SHOWN: usize = 5;

impl Teller {
    pub(super) fn securities(&self, own: &Securities) -> String {
        let shown = || own.holdings.iter().take(HOLDINGS_SHOWN);
        let grid = Grid::default()
            .texts("security", shown().map(|it| &it.security))
            .figures("opening", shown().map(|it| self.amount(it.opening)))
            .figures("sold", shown().map(|it| self.amount(it.sold)))
            .figures("closing", shown().map(|it| self.amount(it.closing)));
        let title = match own.holdings.len() {
            ..=HOLDINGS_SHOWN => "Its securities".into(),
            all => format!("Its securities: {HOLDINGS_SHOWN} of {all}, the most sold first"),
        };
        let (lost, to_others) = (
            self.amount(own.loss_from_sales),
            self.amount(own.loss_from_others_sales),
        );
        let sellers = listed(
            own.hurt_by
                .iter()
                .map(|it| format!("{} ({})", it.firm, self.amount(it.value))),
        );
        let alike = listed(
            own.overlaps
                .iter()
                .map(|it| format!("{} ({})", it.firm, fixed(it.value, 2))),
        );
        let days = own.days_to_liquidate_half.zip(own.days_to_liquidate);
        let sentences = [
            (own.loss_from_sales.abs() > self.dust).then(|| {
                format!("Sales took {lost} off them, of which others' sales took {to_others}.")
            }),
            (!sellers.is_empty()).then(|| format!("The sellers that cost it most: {sellers}.")),
            (!alike.is_empty()).then(|| format!("Its largest overlaps: {alike}.")),
            days.map(|(half, all)| {
                format!(
                    "At the start it needed {} days to sell half of them, and {} to sell all.",
                    fixed(half, 1),
                    fixed(all, 1)
                )
            }),
        ];
        let sentences = sentences
            .into_iter()
            .flatten()
            .map(|it| paragraph("  - ", &it));
        Vec::from_iter([titled(&title, &grid)].into_iter().chain(sentences)).join("\n")
    }
}
