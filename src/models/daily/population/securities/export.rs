//! The securities and holdings of one seed, as the files that a user would write.

use ebbtide_systems::daily::internal::NewFirm;
use ebbtide_systems::random::StreamKey;

use super::{Given, Listing, Universe};
use crate::models::EditableFiles;
use crate::models::daily::population::Population;
use crate::models::daily::population::listed::NO_SPREAD;
use crate::models::daily::vocabulary::Vocabulary;
use crate::table::{Table, Values};

/// The numbers of a row, in the order of [`NUMBERS`].
fn numbers(it: &Listing) -> [f64; 10] {
    let mut row = [f64::NAN; 10];
    match it.given {
        Given::Bond {
            coupon,
            rate,
            years,
            payments,
        } => row[..4].copy_from_slice(&[coupon, rate, years, payments]),
        Given::Duration {
            duration,
            convexity,
            years,
        } => (row[2], row[4], row[5]) = (years, duration, convexity),
        Given::Share { beta } => row[6] = beta,
    }
    row[7..].copy_from_slice(&[it.depth, it.haircut, it.liquidity]);
    row
}

const NUMBERS: [&str; 10] = [
    "coupon",
    "yield",
    "years",
    "payments",
    "duration",
    "convexity",
    "beta",
    "depth",
    "haircut",
    "liquidity",
];

impl Universe {
    /// It leaves out the columns that say nothing.
    fn export(&self, listings: &[Listing], names: &Vocabulary) -> Table {
        let mut table =
            Table::new("securities").with_texts("security", listings.iter().map(|it| &it.name));
        if self.spec.lines.len() > 1 {
            table = table.with_texts("line", listings.iter().map(|it| names.line_name(it.line)));
        }
        for (index, name) in NUMBERS.into_iter().enumerate() {
            let values = listings.iter().map(|it| numbers(it)[index]);
            if !values.clone().all(f64::is_nan) {
                table = table.with_numbers(name, values);
            }
        }
        for (name, is_share) in [("spread", false), ("factor", true)] {
            let texts = listings.iter().map(|it| {
                let of_line = &self.spec.lines[&it.line];
                let is_own = matches!(it.given, Given::Share { .. }) == is_share
                    && (is_share || it.factor != of_line.spread);
                let factor = it.factor.map_or(NO_SPREAD, |it| &names.factors[it.index()]);
                if is_own { factor } else { "" }
            });
            if texts.clone().any(|it| !it.is_empty()) {
                table = table.with_texts(name, texts);
            }
        }
        table
    }

    /// The scenario's `securities`, with those files in the place of all else.
    fn setting(&self, names: &Vocabulary, has_holdings: bool) -> String {
        let lines = self.spec.lines.iter().map(|(line, terms)| {
            let points = terms
                .curve
                .iter()
                .map(|(factor, years)| format!("{:?}: {years}", names.factors[factor.index()]));
            let others = [("spread", terms.spread), ("factor", terms.factor)].into_iter();
            let others = others
                .filter_map(|(key, it)| Some(format!(", {key}: {:?}", names.factors[it?.index()])));
            let (points, others) = (Vec::from_iter(points).join(", "), String::from_iter(others));
            format!(
                "{:?}: (curve: {{{points}}}{others})",
                names.line_name(*line)
            )
        });
        let holdings = if has_holdings {
            r#", holdings: "holdings.csv""#
        } else {
            ""
        };
        format!(
            r#"(lines: {{{}}}, file: "securities.csv"{holdings})"#,
            Vec::from_iter(lines).join(", ")
        )
    }
}

impl Population {
    pub(in crate::models::daily::population) fn export_securities(
        &self,
        names: &Vocabulary,
        firms: &[NewFirm],
        seed: u64,
        files: &mut EditableFiles,
    ) {
        let Some(universe) = &self.universe else {
            return;
        };
        let listings = universe.listings(StreamKey::new(seed));
        let (mut holders, mut held, mut amounts) = (Vec::new(), Vec::new(), Vec::new());
        for (id, firm) in firms.iter().enumerate() {
            let portfolios = firm.holdings.iter().flat_map(|it| it.portfolios());
            for (security, amount) in portfolios.flat_map(|it| it.opening()) {
                holders.push(id as u32);
                held.push(security.index() as u32);
                amounts.push(amount);
            }
        }
        let holdings = Table::new("holdings")
            .with(
                "firm",
                Values::Text {
                    labels: self.names.clone(),
                    codes: holders,
                },
            )
            .with(
                "security",
                Values::Text {
                    labels: listings.iter().map(|it| it.name.clone()).collect(),
                    codes: held,
                },
            )
            .with_numbers("amount", amounts);
        files.settings.push((
            "securities".into(),
            universe.setting(names, holdings.rows() > 0),
        ));
        files.tables.push(universe.export(&listings, names));
        files
            .tables
            .extend((holdings.rows() > 0).then_some(holdings));
    }
}
