//! What a page is made of, as the template sees it.

use serde::{Serialize, Serializer};

use super::chart::Chart;
use super::words::{NO_VALUE, fixed, number};
use crate::models::no_price;

/// The last of the sections that name single firms, before the system's totals.
pub(super) const WHO_RUNS_OUT: &str = "Who runs out";

#[derive(Serialize)]
pub(super) struct Page {
    /// The kind of page, shown above the title.
    pub kind: &'static str,
    pub title: String,
    pub description: String,
    /// Such as the seed and the number of firms.
    pub facts: Vec<String>,
    /// Whether the firms are stylised, drawn or given.
    pub origin_of_firms: String,
    /// How each of the user's tables was read.
    pub readings: Vec<String>,
    /// How the run departs from the scenario that the title and the description speak of.
    pub settings: Vec<String>,
    pub findings: Vec<Finding>,
    /// What a reader must know before trusting the findings.
    pub notes: Vec<String>,
    pub tiles: Vec<Tile>,
    pub sections: Vec<Section>,
    /// What made the results.
    pub provenance: Vec<String>,
}

/// One of the paragraphs that open a page.
#[derive(Serialize)]
pub(super) struct Finding {
    /// A word that a reader can find it by. It may be empty.
    pub topic: &'static str,
    pub text: String,
}

impl Finding {
    pub(super) fn on(topic: &'static str, text: String) -> Self {
        Self { topic, text }
    }

    /// Findings that are short enough to need no topics.
    pub(super) fn plain(texts: Vec<String>) -> Vec<Self> {
        texts.into_iter().map(|text| Self::on("", text)).collect()
    }
}

/// One of the main numbers.
#[derive(Serialize)]
pub(super) struct Tile {
    pub label: &'static str,
    pub value: String,
    /// Smaller lines under it.
    pub details: Vec<String>,
}

#[derive(Serialize)]
pub(super) struct Section {
    pub title: &'static str,
    pub figures: Vec<Figure>,
    pub listings: Vec<Listing>,
}

impl Section {
    /// Leaves out each figure that has nothing to show and nothing to say instead.
    pub(super) fn new(title: &'static str, figures: impl IntoIterator<Item = Figure>) -> Self {
        let is_shown = |figure: &Figure| !figure.panels.is_empty() || !figure.otherwise.is_empty();
        let mut figures = Vec::from_iter(figures.into_iter().filter(is_shown));
        if let [only] = &mut figures[..] {
            only.wide = true;
        }
        Self {
            title,
            figures,
            listings: Vec::new(),
        }
    }

    pub(super) fn with(mut self, listing: Listing) -> Self {
        self.listings
            .extend((!listing.rows.is_empty()).then_some(listing));
        self
    }
}

#[derive(Serialize)]
pub(super) struct Figure {
    pub title: String,
    /// How to read it.
    pub caption: String,
    pub panels: Vec<Panel>,
    /// Shows one panel at a time, with a menu, instead of all in a grid.
    pub menu: bool,
    pub wide: bool,
    /// Figures with the same link follow each other's menu.
    pub link: String,
    /// Whether linked figures also share their axes.
    pub same_scale: bool,
    /// Said in place of charts that would be empty.
    pub otherwise: &'static str,
}

#[derive(Serialize)]
pub(super) struct Panel {
    pub label: String,
    height: u64,
    #[serde(serialize_with = "as_script")]
    chart: Chart,
}

/// JSON that cannot end the script element that holds it.
fn as_script<S: Serializer>(chart: &Chart, serializer: S) -> Result<S::Ok, S::Error> {
    let json = serde_json::to_string(chart).map_err(serde::ser::Error::custom)?;
    serializer.serialize_str(&json.replace('<', "\\u003c"))
}

impl Figure {
    pub(super) fn new(title: &str, caption: &str, chart: Chart) -> Self {
        Self {
            wide: false,
            ..Self::grid(title, caption, [(String::new(), chart)])
        }
    }

    /// Small charts side by side, each under its label.
    pub(super) fn grid(
        title: &str,
        caption: &str,
        charts: impl IntoIterator<Item = (String, Chart)>,
    ) -> Self {
        let charts = charts.into_iter().filter(|(_, chart)| !chart.is_empty());
        let panel = |(label, chart): (String, Chart)| Panel {
            label,
            height: chart.pixels(),
            chart,
        };
        Self {
            title: title.into(),
            caption: caption.into(),
            panels: charts.map(panel).collect(),
            menu: false,
            wide: true,
            link: String::new(),
            same_scale: false,
            otherwise: "",
        }
    }

    /// One of the charts at a time, chosen by its label.
    pub(super) fn menu(
        title: &str,
        caption: &str,
        charts: impl IntoIterator<Item = (String, Chart)>,
    ) -> Self {
        Self {
            menu: true,
            wide: false,
            ..Self::grid(title, caption, charts)
        }
    }

    pub(super) fn wide(self) -> Self {
        Self { wide: true, ..self }
    }

    pub(super) fn linked(self, link: &str) -> Self {
        let link = link.into();
        Self { link, ..self }
    }

    pub(super) fn or_say(self, otherwise: &'static str) -> Self {
        Self { otherwise, ..self }
    }
}

/// A table that the reader can sort.
#[derive(Serialize)]
pub(super) struct Listing {
    title: String,
    caption: String,
    headers: Vec<String>,
    rows: Vec<Vec<Cell>>,
    /// Closed until the reader opens it.
    folded: bool,
    /// Whether it has a box that leaves only the rows with some text.
    searchable: bool,
}

impl Listing {
    pub(super) fn new(
        title: &str,
        caption: &str,
        headers: &[&str],
        rows: impl IntoIterator<Item = Vec<Cell>>,
    ) -> Self {
        Self {
            title: title.into(),
            caption: caption.into(),
            headers: headers.iter().map(|header| (*header).into()).collect(),
            rows: rows.into_iter().collect(),
            folded: false,
            searchable: false,
        }
    }

    pub(super) fn searchable(self) -> Self {
        let searchable = true;
        Self { searchable, ..self }
    }

    pub(super) fn folded(self) -> Self {
        let folded = true;
        Self { folded, ..self }
    }
}

#[derive(Default, Serialize)]
pub(super) struct Cell {
    text: String,
    /// Smaller text under it.
    detail: String,
    /// A class of the style sheet.
    class: &'static str,
    /// What a number sorts by.
    order: String,
    /// The colour of a dot before the text.
    dot: &'static str,
}

impl Cell {
    pub(super) fn text(text: impl Into<String>) -> Self {
        let text = text.into();
        Self {
            text,
            ..Self::default()
        }
    }

    /// A key or a metric, as it is typed.
    pub(super) fn code(text: impl Into<String>) -> Self {
        Self::text(text).class("code")
    }

    pub(super) fn number(value: f64) -> Self {
        Self::shown(value, number)
    }

    /// A metric's ranked value, which may stand for a run with no price.
    pub(super) fn metric(name: &str, value: f64) -> Self {
        match value.is_infinite() {
            true => Self {
                order: format!("{:e}", f64::MAX.copysign(value)),
                ..Self::text(no_price::label(name)).class("number")
            },
            false => Self::number(value),
        }
    }

    pub(super) fn decimals(value: f64, decimals: usize) -> Self {
        Self::shown(value, |value| fixed(value, decimals))
    }

    pub(super) fn shown(value: f64, format: impl Fn(f64) -> String) -> Self {
        let cell = match value.is_finite() {
            true => Self {
                order: format!("{:e}", value + 0.0),
                ..Self::text(format(value))
            },
            false => Self::text(NO_VALUE),
        };
        cell.class("number")
    }

    pub(super) fn class(self, class: &'static str) -> Self {
        Self { class, ..self }
    }

    pub(super) fn detail(self, detail: impl Into<String>) -> Self {
        let detail = detail.into();
        Self { detail, ..self }
    }

    pub(super) fn dot(self, dot: &'static str) -> Self {
        Self { dot, ..self }
    }
}
