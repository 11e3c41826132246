//! What calamine leaves out of a sheet's XML: hidden rows and columns, and in ods also merged
//! cells and percentages.

use std::collections::HashSet;
use std::io::BufReader;

use calamine::Dimensions;
use quick_xml::events::{BytesStart, Event};

use super::unseen::Position;
use super::{Archive, Fault};
use crate::spreadsheet::doubts::Doubts;

const MAX_PERCENTS: usize = 20_000_000;

pub(super) fn survey_xlsx(
    archive: &mut Archive,
    sheet: &str,
    doubts: &mut Doubts,
) -> Result<(), Fault> {
    // The attribute `wanted` of the tag that has this attribute and value.
    let mut look_up = |part, (name, value): (&str, &str), wanted| {
        let mut found = None;
        let read = each_tag(archive, part, |tag| {
            if attribute(tag, name).as_deref() == Some(value) {
                found = found.take().or(attribute(tag, wanted));
            }
            Ok(())
        });
        read.ok().and(found)
    };
    let id = look_up("xl/workbook.xml", ("name", sheet), "id");
    let target = id.and_then(|id| look_up("xl/_rels/workbook.xml.rels", ("Id", &id), "Target"));
    let part = target.map(|it| format!("xl/{}", it.trim_start_matches("/xl/")));
    let Some(part) = part.filter(|it| archive.index_for_name(it).is_some()) else {
        return Ok(());
    };
    let mut row = 0;
    each_tag(archive, &part, |tag| {
        let position = |name| attribute(tag, name)?.parse::<u32>().ok()?.checked_sub(1);
        let is_hidden = || matches!(attribute(tag, "hidden").as_deref(), Some("1" | "true"));
        match tag.local_name().as_ref() {
            "row" => {
                let own = position("r").unwrap_or(row);
                doubts.hidden_rows.extend(is_hidden().then_some(own..=own));
                row = own.saturating_add(1);
            }
            "col" if is_hidden() => doubts
                .hidden_columns
                .extend(position("min").zip(position("max")).map(|it| it.0..=it.1)),
            _ => {}
        }
        Ok(())
    })
}

/// Returns the merged ranges, and fills `percents`.
pub(super) fn survey_ods(
    archive: &mut Archive,
    sheet: &str,
    percents: &mut HashSet<Position>,
    doubts: &mut Doubts,
) -> Result<Vec<Dimensions>, Fault> {
    let (mut merged, mut is_inside) = (Vec::new(), false);
    let (mut rows, mut columns, mut marked) = (0..0u32, 0..0u32, 0);
    each_tag(archive, "content.xml", |tag| {
        let count = |name| attribute(tag, name).and_then(|it| it.parse().ok());
        let count = |name| count(name).unwrap_or(1u32).max(1);
        let next = |end: u32, repeats| end..end.saturating_add(count(repeats));
        let is_hidden = || attribute(tag, "visibility").is_some_and(|it| it != "visible");
        match tag.name().as_ref() {
            "table:table" => is_inside = attribute(tag, "name").as_deref() == Some(sheet),
            "table:table-column" if is_inside => {
                columns = next(columns.end, "number-columns-repeated");
                doubts
                    .hidden_columns
                    .extend(is_hidden().then(|| columns.start..=columns.end - 1));
            }
            "table:table-row" if is_inside => {
                (rows, columns) = (next(rows.end, "number-rows-repeated"), 0..0);
                doubts
                    .hidden_rows
                    .extend(is_hidden().then(|| rows.start..=rows.end - 1));
            }
            "table:table-cell" | "table:covered-table-cell" if is_inside => {
                columns = next(columns.end, "number-columns-repeated");
                let start = (rows.start, columns.start);
                let last = |first: u32, span| first.saturating_add(count(span) - 1);
                let end = (
                    last(start.0, "number-rows-spanned"),
                    last(start.1, "number-columns-spanned"),
                );
                merged.extend((end != start).then_some(Dimensions { start, end }));
                if attribute(tag, "value-type").as_deref() == Some("percentage") {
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
        Ok(())
    })?;
    Ok(merged)
}

fn each_tag(
    archive: &mut Archive,
    part: &str,
    mut visit: impl FnMut(&BytesStart) -> Result<(), Fault>,
) -> Result<(), Fault> {
    let mut reader = quick_xml::Reader::from_reader(BufReader::new(archive.by_name(part)?));
    reader.config_mut().check_end_names = false;
    let mut buffer = Vec::new();
    loop {
        buffer.clear();
        match reader.read_event_into(&mut buffer)? {
            Event::Start(tag) | Event::Empty(tag) => visit(&tag)?,
            Event::Eof => return Ok(()),
            _ => {}
        }
    }
}

/// The first attribute of this name, in any namespace.
fn attribute(tag: &BytesStart, name: &str) -> Option<String> {
    let found = tag
        .attributes()
        .flatten()
        .find(|it| it.key.local_name().as_ref() == name)?;
    Some(quick_xml::escape::unescape(&found.value).ok()?.into_owned())
}
