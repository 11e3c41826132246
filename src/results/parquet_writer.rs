//! Tables to parquet, in row groups of one size whatever the size of the batches.

use std::fs::File;
use std::ops::Range;
use std::sync::Arc;

use parquet::basic::{LogicalType, Repetition, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType, DoubleType, Int64Type};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::Type;

use super::encoding::{EncodedLabels, Fault};
use crate::table::{Table, Values};

const GROUP_ROWS: usize = 1 << 16;

pub(super) struct ParquetWriter {
    file: File,
    /// Made when the first batch gives the columns.
    writer: Option<SerializedFileWriter<File>>,
    columns: Vec<Pending>,
    pending_rows: usize,
}

/// One column's part of the next row group.
enum Pending {
    /// The values that there are, and for each row 1 if it has one.
    Number(Vec<f64>, Vec<i16>),
    Integer(Vec<i64>),
    /// As for numbers. Empty text is no value, as it is in CSV.
    Text(Vec<ByteArray>, Vec<i16>, EncodedLabels<Vec<ByteArray>>),
}

impl ParquetWriter {
    pub(super) fn new(file: File) -> Self {
        Self {
            file,
            writer: None,
            columns: Vec::new(),
            pending_rows: 0,
        }
    }

    pub(super) fn write(&mut self, table: &Table) -> Result<(), Fault> {
        if self.writer.is_none() {
            self.start(table)?;
        }
        let mut start = 0;
        while start < table.rows() {
            let end = table.rows().min(start + GROUP_ROWS - self.pending_rows);
            for (pending, column) in self.columns.iter_mut().zip(&table.columns) {
                pending.extend(&column.values, start..end);
            }
            self.pending_rows += end - start;
            if self.pending_rows == GROUP_ROWS {
                self.write_group()?;
            }
            start = end;
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<(), Fault> {
        if self.writer.is_none() {
            self.start(&Table::default())?;
        }
        self.write_group()?;
        self.writer.map(SerializedFileWriter::close).transpose()?;
        Ok(())
    }

    fn start(&mut self, table: &Table) -> Result<(), Fault> {
        let mut properties = WriterProperties::builder();
        let mut fields = Vec::new();
        for column in &table.columns {
            let field = |physical| {
                Type::primitive_type_builder(&column.name, physical)
                    .with_repetition(Repetition::OPTIONAL)
            };
            let (field, pending) = match column.values {
                Values::Number(_) => {
                    // Amounts seldom repeat, so a dictionary of them costs time and saves nothing.
                    let name = column.name.as_str().into();
                    properties = properties.set_column_dictionary_enabled(name, false);
                    (
                        field(Physical::DOUBLE),
                        Pending::Number(Vec::new(), Vec::new()),
                    )
                }
                Values::Integer(_) => (
                    field(Physical::INT64).with_repetition(Repetition::REQUIRED),
                    Pending::Integer(Vec::new()),
                ),
                Values::Text { .. } => (
                    field(Physical::BYTE_ARRAY).with_logical_type(Some(LogicalType::String)),
                    Pending::Text(Vec::new(), Vec::new(), EncodedLabels::default()),
                ),
            };
            fields.push(Arc::new(field.build()?));
            self.columns.push(pending);
        }
        let schema = Type::group_type_builder("schema").with_fields(fields);
        self.writer = Some(SerializedFileWriter::new(
            self.file.try_clone()?,
            Arc::new(schema.build()?),
            Arc::new(properties.build()),
        )?);
        Ok(())
    }

    fn write_group(&mut self) -> Result<(), Fault> {
        let (Some(writer), 1..) = (&mut self.writer, self.pending_rows) else {
            return Ok(());
        };
        let mut group = writer.next_row_group()?;
        for pending in &mut self.columns {
            let mut column = group.next_column()?.ok_or("a column is missing")?;
            pending.drain_into(&mut column)?;
            column.close()?;
        }
        group.close()?;
        self.pending_rows = 0;
        Ok(())
    }
}

impl Pending {
    fn extend(&mut self, values: &Values, rows: Range<usize>) {
        match (self, values) {
            (Self::Number(present, levels), Values::Number(values)) => {
                let values = values[rows].iter();
                levels.extend(values.clone().map(|value| i16::from(value.is_finite())));
                // Adding zero turns -0 into 0.
                present.extend(values.filter(|v| v.is_finite()).map(|value| value + 0.0));
            }
            (Self::Integer(pending), Values::Integer(values)) => pending.extend(&values[rows]),
            (Self::Text(present, levels, known), Values::Text { labels, codes }) => {
                known.update(labels, |labels| {
                    labels.iter().map(|label| label.as_str().into()).collect()
                });
                let texts = codes[rows]
                    .iter()
                    .map(|code| &known.encoded[*code as usize]);
                levels.extend(texts.clone().map(|text| i16::from(!text.is_empty())));
                present.extend(texts.filter(|text| !text.is_empty()).cloned());
            }
            _ => unreachable!("every batch is checked against the first"),
        }
    }

    fn drain_into(&mut self, column: &mut SerializedColumnWriter) -> Result<(), Fault> {
        match self {
            Self::Number(values, levels) => {
                (column.typed::<DoubleType>()).write_batch(values, Some(levels), None)?;
                values.clear();
                levels.clear();
            }
            Self::Integer(values) => {
                (column.typed::<Int64Type>()).write_batch(values, None, None)?;
                values.clear();
            }
            Self::Text(values, levels, _) => {
                (column.typed::<ByteArrayType>()).write_batch(values, Some(levels), None)?;
                levels.clear();
                values.clear();
            }
        }
        Ok(())
    }
}
