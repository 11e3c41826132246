//! Numbers, tables and paragraphs as a terminal shows them.

use console::{measure_text_width, style};

pub(crate) use crate::escape::shell_word;
use crate::numbers::{NO_VALUE, fixed};
pub(crate) use crate::numbers::{count, number};
use crate::table::{Table, Values};

/// The width at which sentences wrap.
const PAGE_WIDTH: usize = 100;

/// Bold on a terminal, unless `NO_COLOR` is set.
pub(crate) fn heading(text: &str) -> String {
    style(printable(text)).bold().to_string()
}

/// A user's text must not move the cursor or break a row.
fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Wraps a sentence, with `lead` before its first line and as many spaces before the others.
pub(crate) fn paragraph(lead: &str, text: &str) -> String {
    let indent = measure_text_width(lead);
    let (mut lines, mut column) = (lead.to_owned(), indent);
    for word in printable(text).split_whitespace() {
        let width = measure_text_width(word);
        if column > indent && column + 1 + width > PAGE_WIDTH {
            lines += &format!("\n{:indent$}", "");
            column = indent;
        } else if column > indent {
            lines.push(' ');
            column += 1;
        }
        lines += word;
        column += width;
    }
    lines
}

/// Columns that line up, built from left to right. Headers that are all empty are left out.
#[derive(Default)]
pub(crate) struct Grid {
    /// Each starts with its header. The flag is set for one that is aligned to the right.
    columns: Vec<(bool, Vec<String>)>,
}

impl Grid {
    pub(crate) fn texts<S: AsRef<str>>(
        self,
        header: &str,
        cells: impl IntoIterator<Item = S>,
    ) -> Self {
        let cells = cells.into_iter().map(|cell| printable(cell.as_ref()));
        self.column(false, header, cells)
    }

    /// Numbers of unlike things, each to its own precision.
    pub(crate) fn numbers(
        self,
        header: &str,
        cells: impl IntoIterator<Item = Option<f64>>,
    ) -> Self {
        let cells = cells.into_iter().map(|v| number(v.unwrap_or(f64::NAN)));
        self.column(true, header, cells)
    }

    /// Text that is aligned as numbers are.
    pub(crate) fn figures(self, header: &str, cells: impl IntoIterator<Item = String>) -> Self {
        self.column(true, header, cells.into_iter())
    }

    /// Numbers of one kind, all to the precision that suits a middling one.
    fn amounts(self, header: &str, values: &[f64]) -> Self {
        let mut sizes: Vec<_> = values.iter().map(|value| value.abs()).collect();
        sizes.retain(|size| size.is_normal());
        sizes.sort_by(f64::total_cmp);
        let decimals = match sizes.get(sizes.len() / 2).copied().unwrap_or_default() {
            _ if sizes.iter().all(|size| size.fract() == 0.0) => 0,
            100.0.. => 0,
            10.0.. => 1,
            1.0.. => 2,
            0.1.. => 3,
            0.01.. => 4,
            _ => return self.numbers(header, values.iter().copied().map(Some)),
        };
        let cells = values.iter().map(|value| match value.is_finite() {
            true => fixed(*value, decimals),
            false => NO_VALUE.into(),
        });
        self.column(true, header, cells)
    }

    fn column(mut self, right: bool, header: &str, cells: impl Iterator<Item = String>) -> Self {
        let cells = [printable(header)].into_iter().chain(cells);
        self.columns.push((right, cells.collect()));
        self
    }

    /// A column named `value` holds unlike things, so each has its own precision.
    pub(crate) fn of(table: &Table) -> Self {
        table.columns.iter().fold(Self::default(), |grid, column| {
            let (header, values, rows) = (&column.name, &column.values, 0..table.rows());
            match values {
                Values::Number(values) if header != "value" => grid.amounts(header, values),
                Values::Number(_) | Values::Integer(_) => {
                    grid.numbers(header, rows.map(|row| values.number(row)))
                }
                Values::Text { .. } => grid.texts(header, rows.filter_map(|row| values.text(row))),
            }
        })
    }

    /// The lines, indented, with no line end after the last.
    pub(crate) fn render(&self) -> String {
        let rows = self.columns.first().map_or(0, |(_, cells)| cells.len());
        let mut lines = vec![String::new(); rows];
        for (right, cells) in &self.columns {
            let widths = cells.iter().map(|cell| measure_text_width(cell));
            let width = widths.max().unwrap_or(0);
            for (line, cell) in lines.iter_mut().zip(cells) {
                let gap = " ".repeat(width - measure_text_width(cell));
                *line += &match right {
                    true => format!("  {gap}{cell}"),
                    false => format!("  {cell}{gap}"),
                };
            }
        }
        let lines: Vec<_> = lines.iter().map(|line| line.trim_end()).collect();
        lines.join("\n").trim_start_matches('\n').into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_four_digits_at_any_size() {
        let values = [1234567.8, -999.96, 12.345_6, 0.5, -0.0, 0.001_234_56, 3e-13];
        let texts = [
            "1,234,568",
            "-1,000",
            "12.35",
            "0.5",
            "0",
            "0.001235",
            "3.00e-13",
        ];
        assert_eq!(values.map(number), texts);
    }

    #[test]
    fn columns_line_up_whatever_their_text() {
        let table = Table::new("")
            .with_texts("firm", ["Société", "銀行\n\u{1b}"])
            .with_numbers("£m", [1500.4, -0.2])
            .with_numbers("share", [0.25, f64::NAN]);
        let lines = [
            "  firm        £m  share",
            "  Société  1,500  0.250",
            "  銀行         0      -",
        ];
        assert_eq!(Grid::of(&table).render(), lines.join("\n"));
    }
}
