//! A Parquet file's values, as they would be typed.

use base64::prelude::{BASE64_STANDARD, Engine};
use jiff::Timestamp;
use jiff::fmt::temporal::DateTimeParser;
use jiff::tz::TimeZone;
use parquet::basic::{LogicalType, TimeUnit, Type as Physical};
use parquet::record::Field;
use parquet::schema::types::Type;
use polars_arrow_format::ipc::planus::ReadAsRoot;
use polars_arrow_format::ipc::{FieldRef, MessageHeaderRef, MessageRef, TypeRef};

use crate::spreadsheet::grid::{NESTED, NUMBER_TAG};

/// What only the Arrow schema in a file's metadata says of a column.
pub(super) enum Remark {
    Zone(TimeZone),
    Duration,
}

pub(super) fn remarks(schema: &str) -> Option<Vec<Option<Remark>>> {
    let bytes = BASE64_STANDARD.decode(schema).ok()?;
    // The message follows its length, and in all but old files a mark before that.
    let message = bytes.strip_prefix(&[0xFF; 4]).unwrap_or(&bytes).get(4..)?;
    let header = MessageRef::read_as_root(message).ok()?.header().ok()??;
    let MessageHeaderRef::Schema(schema) = header else {
        return None;
    };
    let remark = |field: FieldRef| match field.type_().ok()?? {
        TypeRef::Timestamp(stamp) => {
            let zone = DateTimeParser::new().parse_time_zone(stamp.timezone().ok()??);
            zone.ok().map(Remark::Zone)
        }
        other => matches!(other, TypeRef::Duration(_)).then_some(Remark::Duration),
    };
    let fields = schema.fields().ok()??;
    Some(fields.iter().map(|it| remark(it.ok()?)).collect())
}

pub(super) fn spell(field: &Field, column: &Type, remark: Option<&Remark>) -> String {
    const SECONDS_A_DAY: i64 = 86_400;
    let logical = column.get_basic_info().logical_type_ref();
    let (is_utc, in_nanoseconds) = match logical {
        Some(LogicalType::Timestamp(it)) => (it.is_adjusted_to_u_t_c, it.unit == TimeUnit::NANOS),
        _ => (false, false),
    };
    let moment = |seconds: i64| {
        let Ok(moment) = Timestamp::from_second(seconds) else {
            return "########".into();
        };
        // Spark's stamps are in UTC, and do not say so. At midnight they are plain dates.
        let is_spark =
            column.get_physical_type() == Physical::INT96 && seconds % SECONDS_A_DAY != 0;
        match remark {
            Some(Remark::Zone(zone)) if !zone.to_offset(moment).is_zero() => {
                let offset = zone.to_offset(moment);
                moment.display_with_offset(offset).to_string()
            }
            _ if is_utc || is_spark => moment.to_string(),
            _ => moment.to_string().replace('Z', ""),
        }
    };
    match field {
        Field::Null => String::new(),
        _ if matches!(remark, Some(Remark::Duration)) => NESTED.into(),
        Field::Double(number) if number.is_nan() => String::new(),
        Field::Float(number) if number.is_nan() => String::new(),
        Field::Str(text) => text.clone(),
        Field::Bytes(bytes) => match (uuid::Uuid::from_slice(bytes.data()), bytes.as_utf8()) {
            (Ok(id), _) if logical == Some(&LogicalType::Uuid) => id.to_string(),
            (_, Ok(text)) if !text.contains(char::is_control) => text.into(),
            _ => bytes.data().iter().map(|it| format!("{it:02x}")).collect(),
        },
        Field::Bool(flag) => flag.to_string(),
        Field::Date(days) => moment(i64::from(*days) * SECONDS_A_DAY),
        Field::TimestampMillis(count) => moment(count.div_euclid(1_000)),
        Field::TimestampMicros(count) => moment(count.div_euclid(1_000_000)),
        Field::Long(count) if in_nanoseconds => moment(count.div_euclid(1_000_000_000)),
        Field::Double(number) => format!("{NUMBER_TAG}{number}"),
        // The shortest spelling of a single-precision 2.1 is 2.1, as its writer saw it.
        Field::Float(number) => format!("{NUMBER_TAG}{number}"),
        // It always has a point, and an id of 1001 must not become `1001.`.
        Field::Decimal(_) => {
            let number = format!("{NUMBER_TAG}{field}");
            number.trim_end_matches('0').trim_end_matches('.').into()
        }
        number => format!("{NUMBER_TAG}{number}"),
    }
}
