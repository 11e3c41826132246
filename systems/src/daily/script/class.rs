//! A component that is a class of another language. It has a script's functions, and each is called
//! once for all the firms of a type, with a column for each thing that it reads or returns.

use std::sync::Arc;

use super::Program;
use super::faults::Mistake;
use super::securities::holdings_in;
use super::system::{LINK_FIGURES, LINKS, TOTAL};
use super::views::{self, Scene, Snapshot};

/// Makes the object that one type's firms share for one run.
pub trait Class: Send + Sync {
    /// Each parameter has a value for each of the `firms`.
    fn instantiate(
        &self,
        firms: usize,
        parameters: Vec<(&str, Vec<f64>)>,
    ) -> Result<Box<dyn Object>, Mistake>;
}

/// Holds the state of a type's firms.
pub trait Object: Send + Sync {
    /// `need` is what each firm is after, in a waterfall step.
    fn call(
        &self,
        function: (&str, Returns),
        firms: Arc<Firms>,
        need: Option<&[f64]>,
    ) -> Result<Returned, Mistake>;
}

/// What a function must return.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Returns {
    Nothing,
    Requests,
    /// One column of amounts, or none.
    Numbers,
    /// The same, with NaN for no value.
    Metric,
    /// Resources and exposures. The function may not change state.
    Ratios,
}

#[derive(Default)]
pub struct Returned {
    pub columns: Vec<Vec<f64>>,
    pub requests: Vec<Requests>,
}

/// One kind of request, by many firms.
pub struct Requests {
    /// As a script calls it, such as `pay`.
    pub verb: String,
    /// The arguments before the amount. Each is one name, or a name for each amount.
    pub names: Vec<Vec<String>>,
    pub amounts: Vec<f64>,
    /// For each amount, the position in the call of the firm that asks. `None` is each in turn.
    pub by: Option<Vec<usize>>,
}

/// A column of the links or the holdings of many firms.
pub enum Cells {
    Numbers(Vec<f64>),
    Texts(Vec<String>),
}

/// The firms of one call, and the markets, as they stood when it was made.
pub struct Firms {
    pub(super) scene: Arc<Scene>,
    pub(super) rows: Vec<usize>,
    pub(super) copies: Vec<Snapshot>,
}

fn unknown(name: &str) -> Mistake {
    Mistake::new(format!("`{name}` cannot be read"), "")
}

fn find<T: Copy>(table: &[(&str, T)], name: &str) -> Option<T> {
    table.iter().find(|it| it.0 == name).map(|it| it.1)
}

impl Firms {
    /// Each firm's position among all of its type.
    pub fn rows(&self) -> &[usize] {
        &self.rows
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.copies.iter().map(|it| self.scene.names.of_firm(it.id))
    }

    /// What a script reads as `firm.name`, or as `firm.name(of)`.
    pub fn column(&self, name: &str, of: &str) -> Result<Vec<f64>, Mistake> {
        let each = |read: &dyn Fn(&Snapshot) -> f64| Ok(self.copies.iter().map(read).collect());
        if let Some(index) = views::FIGURES.iter().position(|it| it.0 == name) {
            return each(&|firm| firm.figures[index]);
        }
        if let Some(read) = find(&views::PROPERTIES, name) {
            return each(&read);
        }
        if let Some(part) = find(&views::PARTS, name) {
            let line = self.scene.line(of)?;
            return each(&|firm| part(&firm.sheet, line));
        }
        match name {
            "failed" => each(&|firm| firm.failed.into()),
            "uniform" => each(&Snapshot::uniform),
            "normal" => each(&Snapshot::normal),
            "exposure" => {
                let factor = self.scene.factor(of)?;
                each(&|firm| firm.exposure(factor))
            }
            "holding" => {
                let security = self.scene.security(of)?;
                each(&|firm| firm.holding(security))
            }
            _ => Err(unknown(name)),
        }
    }

    /// What a script reads of `markets`. Only `total` takes `among`.
    pub fn of_markets(&self, name: &str, of: &str, among: Option<&str>) -> Result<f64, Mistake> {
        let (scene, now) = (&*self.scene, &self.scene.conditions);
        match (name, find(&views::READINGS, name)) {
            (_, Some(reading)) => reading(now, scene, of),
            ("day", _) => Ok(now.day().into()),
            ("round", _) => Ok(now.round().into()),
            ("volatility", _) => Ok(now.volatility()),
            ("security_price", _) => Ok(now.security_price(scene.security(of)?)),
            (TOTAL, _) => {
                self.require(TOTAL, |it| it.reads_totals)?;
                scene.total(of, among)
            }
            _ => Err(unknown(name)),
        }
    }

    /// A row for each link of each firm. `firm` is that firm's position in the call.
    pub fn links(&self) -> Result<Vec<(&'static str, Cells)>, Mistake> {
        self.require(LINKS, |it| it.reads_links)?;
        let firms = self.copies.iter().enumerate();
        let rows =
            Vec::from_iter(firms.flat_map(|(at, it)| it.links.iter().map(move |it| (at, it))));
        let (scene, ends) = (&*self.scene, || rows.iter().map(|it| it.1));
        let mut columns = vec![
            ("firm", numbers(rows.iter().map(|it| it.0 as f64))),
            ("kind", texts(ends().map(|it| it.kind(scene)))),
            ("other", texts(ends().map(|it| it.other(scene)))),
            (
                "other_failed",
                numbers(ends().map(|it| it.other_failed(scene).into())),
            ),
            ("is_client", numbers(ends().map(|it| it.is_client.into()))),
        ];
        columns.extend(LINK_FIGURES.map(|(name, read)| (name, numbers(ends().map(read)))));
        Ok(columns)
    }

    /// Totals and links are gathered only for a class that is seen to read them.
    fn require(&self, what: &str, is_gathered: fn(&Program) -> bool) -> Result<(), Mistake> {
        let script = self.copies.first().map(|it| &it.script);
        if script.is_some_and(|it| is_gathered(&it.program)) {
            return Ok(());
        }
        let cause = format!("`{what}` is read by code outside the class, so it was not gathered");
        Err(Mistake::new(
            cause,
            format!("give the class `reads = [\"{what}\"]`"),
        ))
    }

    /// A row for each holding of each firm. `firm` is that firm's position in the call.
    pub fn holdings(&self) -> Vec<(&'static str, Cells)> {
        let firms = self.copies.iter().enumerate();
        let rows =
            Vec::from_iter(firms.flat_map(|(at, it)| holdings_in(it).map(move |it| (at, it))));
        let (now, held) = (&self.scene.conditions, || rows.iter().map(|it| it.1.0));
        let depths = held().map(|it| now.security_depth(it).unwrap_or(f64::NAN));
        vec![
            ("firm", numbers(rows.iter().map(|it| it.0 as f64))),
            ("security", texts(held().map(|it| now.security_name(it)))),
            ("line", texts(held().map(|it| self.scene.line_of(it)))),
            ("amount", numbers(rows.iter().map(|it| it.1.1))),
            ("price", numbers(held().map(|it| now.security_price(it)))),
            ("depth", numbers(depths)),
        ]
    }
}

fn numbers(cells: impl Iterator<Item = f64>) -> Cells {
    Cells::Numbers(cells.collect())
}

fn texts<'a>(cells: impl Iterator<Item = &'a str>) -> Cells {
    Cells::Texts(cells.map(String::from).collect())
}
