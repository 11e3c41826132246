//! Random tables, written by other code in random dialects, must read back as they were.

use jiff::Span;
use jiff::civil::{Date, date};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::tests::{AMOUNT, read};
use super::*;

#[derive(Clone, Debug)]
struct Dialect {
    delimiter: u8,
    line_end: &'static str,
    encoding: &'static str,
    quotes_all: bool,
    title: &'static str,
}

fn dialects() -> impl Strategy<Value = Dialect> {
    let choices = (
        select(&b",;\t"[..]),
        select(&["\n", "\r\n", "\r"][..]),
        select(&["utf-8", "bom", "utf-16le", "utf-16be", "windows-1252"][..]),
        any::<bool>(),
        select(&["", "Firms; all, by size\n\n", "sep=;\n"][..]),
    );
    choices.prop_map(
        |(delimiter, line_end, encoding, quotes_all, title)| Dialect {
            delimiter,
            line_end,
            encoding,
            quotes_all,
            title,
        },
    )
}

impl Dialect {
    fn write(&self, rows: impl Iterator<Item = [String; 2]>) -> Vec<u8> {
        let mut builder = csv::WriterBuilder::new();
        if self.quotes_all {
            builder.quote_style(csv::QuoteStyle::Always);
        }
        let mut writer = builder.delimiter(self.delimiter).from_writer(Vec::new());
        writer.write_record([" Name", "VALUE "]).unwrap();
        rows.for_each(|row| writer.write_record(row).unwrap());
        let table = String::from_utf8(writer.into_inner().unwrap()).unwrap();
        let text = format!("{}{table}", self.title).replace('\n', self.line_end);
        let marked = format!("\u{feff}{text}");
        match self.encoding {
            "bom" => marked.into(),
            "utf-16le" => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            "utf-16be" => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            "windows-1252" => encoding_rs::WINDOWS_1252.encode(&text).0.into(),
            _ => text.into(),
        }
    }

    fn read_back(&self, cells: impl Iterator<Item = String>, kind: Kind) -> Rows {
        let bytes = self.write(cells.map(|cell| ["firm".into(), cell]));
        read(&bytes, &Options::default(), &[kind]).unwrap()
    }
}

/// Pence as pounds with grouped thousands and a bracketed negative.
fn accounting(pence: i64, (group, decimal): (&str, &str), currency: &str) -> String {
    let mut whole = (pence.abs() / 100).to_string();
    for at in (1..whole.len()).rev().skip(2).step_by(3) {
        whole.insert_str(at, group);
    }
    let amount = format!("{currency}{whole}{decimal}{:02}", pence.abs() % 100);
    match pence < 0 {
        true => format!("({amount})"),
        false => amount,
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200,
        rng_seed: RngSeed::Fixed(3),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn names_and_floats_read_back_exactly(
        dialect in dialects(),
        firms in prop::collection::vec(
            ("[a-z=\"é][a-z ,;\t\"'é£]{0,8}[a-z\"]", prop::num::f64::NORMAL | prop::num::f64::SUBNORMAL | prop::num::f64::ZERO | prop::num::f64::POSITIVE | prop::num::f64::NEGATIVE),
            1..20,
        ),
    ) {
        let rows = firms.iter().map(|(name, value)| [name.clone(), zmij::Buffer::new().format(*value).into()]);
        let rows = read(&dialect.write(rows), &Options::default(), &[AMOUNT]).unwrap();
        prop_assert_eq!(rows.problems.finish(), []);
        prop_assert_eq!(rows.numbers.len(), firms.len());
        for (index, (name, value)) in firms.iter().enumerate() {
            prop_assert_eq!(rows.columns[0].texts.get(index), name);
            prop_assert_eq!(rows.columns[1].numbers[index].to_bits(), value.to_bits());
        }
    }

    #[test]
    fn formatted_amounts_read_back_in_any_locale(
        dialect in dialects(),
        marks in select(&[(",", "."), (".", ","), ("\u{a0}", ","), ("'", "."), ("", ",")][..]),
        currency in select(&["", "£", "€ "][..]),
        pence in prop::collection::vec((any::<i32>(), 0..31), 1..20),
    ) {
        let pence: Vec<_> = pence.iter().map(|(bits, shift)| i64::from(bits >> shift)).collect();
        let rows = dialect.read_back(pence.iter().map(|p| accounting(*p, marks, currency)), AMOUNT);
        let pounds: Vec<_> = pence.iter().map(|pence| *pence as f64 / 100.0).collect();
        prop_assert_eq!(rows.problems.finish(), []);
        prop_assert_eq!(&rows.columns[1].numbers, &pounds);
    }

    #[test]
    fn dates_are_read_rightly_or_not_at_all(
        dialect in dialects(),
        format in select(&["%F", "%d %b %Y", "%d-%b-%y", "%d/%m/%Y", "%m/%d/%y", "%B %-d, %Y"][..]),
        days in prop::collection::vec(0..36_500, 1..4),
    ) {
        let after = |days: &i32| date(1970, 1, 1).checked_add(Span::new().days(*days)).unwrap();
        let dates: Vec<_> = days.iter().map(after).collect();
        let rows = dialect.read_back(dates.iter().map(|d| d.strftime(format).to_string()), Kind::Date);
        let is_open = format.contains('/')
            && dates.iter().all(|date| date.day() <= 12)
            && dates.iter().any(|date| date.day() != date.month());
        prop_assert_eq!(rows.problems.is_empty(), !is_open);
        if !is_open {
            prop_assert_eq!(&rows.columns[1].dates, &dates.into_iter().map(Some).collect::<Vec<_>>());
        }
    }

    #[test]
    fn midnights_in_utc_come_back_to_their_own_days(
        dialect in dialects(),
        half_hours_east in 0..=26i64,
        start in 0..20_000,
        count in 7..30,
    ) {
        let days = (start..start + count).map(|day| date(1980, 1, 1) + Span::new().days(day));
        let days: Vec<_> = days.filter(|day| day.weekday().to_monday_zero_offset() < 5).collect();
        let stamp = |day: &Date| format!("{}Z", day.at(0, 0, 0, 0) - Span::new().minutes(30 * half_hours_east));
        let rows = dialect.read_back(days.iter().map(stamp), Kind::Date);
        prop_assert_eq!(&rows.columns[1].dates, &days.into_iter().map(Some).collect::<Vec<_>>());
    }

    #[test]
    fn a_unit_is_found_however_it_is_spelt(
        (currency, code) in select(&[("£", "GBP"), ("EUR ", "EUR"), ("US$", "USD"), ("CHF", "CHF")][..]),
        (word, scale) in select(&[("'000", 3), (" thousands", 3), ("m", 6), (" Mn", 6), ("bn", 9)][..]),
        (open, close) in select(&[(" (", ")"), (" [", "]"), (", in ", ""), (" ", "")][..]),
    ) {
        let header = format!("Repo lending{open}{currency}{word}{close}");
        let (name, unit) = split_unit(&header).unwrap();
        let found = (name, unit.currency.unwrap().codes().next(), unit.scale);
        prop_assert_eq!(found, ("Repo lending", Some(code), Some(scale)));
        prop_assert_eq!(units_in(&header), [unit]);
    }

    #[test]
    fn any_text_is_refused_or_gives_columns_of_one_length(
        text in "[0-9a-cT.,;:/%£é()\"\t\r\n −+-]{0,120}",
        stray in prop::collection::vec(any::<u8>(), 0..3),
    ) {
        let bytes = [b"name;a;b\n", text.as_bytes(), &stray].concat();
        if let Ok(rows) = read(&bytes, &Options::default(), &[AMOUNT, Kind::Date]) {
            prop_assert_eq!(rows.columns[1].numbers.len(), rows.numbers.len());
            prop_assert_eq!(rows.columns[2].dates.len(), rows.numbers.len());
            prop_assert!(!rows.columns[1].numbers.iter().any(|value| value.is_infinite()));
        }
    }
}
