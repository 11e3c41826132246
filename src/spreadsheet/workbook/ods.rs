//! What calamine leaves out of an ods sheet: which cells are merged, and which are percentages.

use std::collections::HashSet;
use std::io::BufReader;

use calamine::Dimensions;
use quick_xml::events::{BytesStart, Event};

use super::unseen::Position;
use super::{Archive, Fault};

const MAX_PERCENTS: usize = 20_000_000;

/// Returns the merged ranges, and fills `percents`.
pub(super) fn survey(
    archive: &mut Archive,
    sheet: &str,
    percents: &mut HashSet<Position>,
) -> Result<Vec<Dimensions>, Fault> {
    let mut reader =
        quick_xml::Reader::from_reader(BufReader::new(archive.by_name("content.xml")?));
    reader.config_mut().check_end_names = false;
    let (mut merged, mut buffer, mut is_inside) = (Vec::new(), Vec::new(), false);
    let (mut rows, mut columns, mut marked) = (0..0u32, 0..0u32, 0);
    loop {
        buffer.clear();
        let tag = match reader.read_event_into(&mut buffer)? {
            Event::Start(tag) | Event::Empty(tag) => tag,
            Event::Eof => return Ok(merged),
            _ => continue,
        };
        let count = |name| attribute(&tag, name).and_then(|it| it.parse().ok());
        let count = |name| count(name).unwrap_or(1u32).max(1);
        match tag.name().as_ref() {
            "table:table" if is_inside => return Ok(merged),
            "table:table" => is_inside = attribute(&tag, "table:name").as_deref() == Some(sheet),
            "table:table-row" if is_inside => {
                rows = rows.end..rows.end.saturating_add(count("table:number-rows-repeated"));
                columns = 0..0;
            }
            "table:table-cell" | "table:covered-table-cell" if is_inside => {
                let repeats = count("table:number-columns-repeated");
                columns = columns.end..columns.end.saturating_add(repeats);
                let start = (rows.start, columns.start);
                let last = |first: u32, span| first.saturating_add(count(span) - 1);
                let end = (
                    last(start.0, "table:number-rows-spanned"),
                    last(start.1, "table:number-columns-spanned"),
                );
                merged.extend((end != start).then_some(Dimensions { start, end }));
                if attribute(&tag, "office:value-type").as_deref() == Some("percentage") {
                    marked = rows
                        .len()
                        .saturating_mul(columns.len())
                        .saturating_add(marked);
                    if marked > MAX_PERCENTS {
                        return Err(format!("it has over {MAX_PERCENTS} percentages").into());
                    }
                    for row in rows.clone() {
                        percents.extend(columns.clone().map(|column| (row, column)));
                    }
                }
            }
            _ => {}
        }
    }
}

fn attribute(tag: &BytesStart, name: &str) -> Option<String> {
    let raw = tag.try_get_attribute(name).ok()??.value;
    Some(quick_xml::escape::unescape(&raw).ok()?.into_owned())
}
