//! A Parquet file's row groups, whatever their compression.
//!
//! The `parquet` crate needs a C compiler for zstd, so such pages are unpacked here instead.

use std::io::Read;
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::bloom_filter::Sbbf;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader, RowGroupMetaData};
use parquet::file::reader::{ChunkReader, RowGroupReader, SerializedPageReader};
use parquet::record::reader::RowIter;
use parquet::schema::types::Type;
use ruzstd::decoding::StreamingDecoder;

pub(crate) struct ParquetFile<R> {
    source: Arc<R>,
    pub metadata: ParquetMetaData,
}

impl<R: ChunkReader + 'static> ParquetFile<R> {
    pub(crate) fn new(source: R) -> Result<Self> {
        let metadata = ParquetMetaDataReader::new().parse_and_finish(&source)?;
        let source = Arc::new(source);
        Ok(Self { source, metadata })
    }

    pub(crate) fn group(&self, index: usize) -> impl RowGroupReader {
        Group(&self.source, self.metadata.row_group(index))
    }
}

struct Group<'a, R>(&'a Arc<R>, &'a RowGroupMetaData);

impl<R: ChunkReader + 'static> RowGroupReader for Group<'_, R> {
    fn metadata(&self) -> &RowGroupMetaData {
        self.1
    }

    fn num_columns(&self) -> usize {
        self.1.num_columns()
    }

    fn get_column_page_reader(&self, column: usize) -> Result<Box<dyn PageReader>> {
        let (chunk, rows) = (self.1.column(column), self.1.num_rows().try_into()?);
        let pages = |chunk| SerializedPageReader::new(Arc::clone(self.0), chunk, rows, None);
        let builder = || chunk.clone().into_builder();
        match chunk.compression() {
            Compression::ZSTD(_) => Ok(Box::new(Zstd {
                pages: pages(
                    &builder()
                        .set_compression(Compression::UNCOMPRESSED)
                        .build()?,
                )?,
                room: chunk.uncompressed_size().try_into()?,
            })),
            Compression::BROTLI(_) | Compression::LZO => Err(ParquetError::General(
                "it is compressed with brotli or LZO".into(),
            )),
            _ => Ok(Box::new(pages(chunk)?)),
        }
    }

    fn get_column_bloom_filter(&self, _: usize) -> Option<&Sbbf> {
        None
    }

    fn get_row_iter(&self, projection: Option<Type>) -> Result<RowIter<'_>> {
        RowIter::from_row_group(projection, self)
    }
}

struct Zstd<R: ChunkReader> {
    pages: SerializedPageReader<R>,
    /// The bytes that the file says are still to be unpacked.
    room: u64,
}

impl<R: ChunkReader> PageReader for Zstd<R> {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        let mut page = self.pages.get_next_page()?;
        let (bytes, plain) = match &mut page {
            Some(Page::DataPage { buf, .. } | Page::DictionaryPage { buf, .. }) => (buf, 0),
            Some(Page::DataPageV2 {
                buf,
                is_compressed: true,
                def_levels_byte_len,
                rep_levels_byte_len,
                ..
            }) => (buf, (*def_levels_byte_len + *rep_levels_byte_len) as usize),
            _ => return Ok(page),
        };
        let damaged = || ParquetError::General("a page is damaged".into());
        let (levels, mut packed) = bytes.split_at_checked(plain).ok_or_else(damaged)?;
        let mut unpacked = levels.to_vec();
        while !packed.is_empty() {
            let frame = StreamingDecoder::new(&mut packed).map_err(|_| damaged())?;
            let length = frame.take(self.room + 1).read_to_end(&mut unpacked)?;
            self.room = self.room.checked_sub(length as u64).ok_or_else(damaged)?;
        }
        *bytes = unpacked.into();
        Ok(page)
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.pages.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.pages.skip_next_page()
    }
}

impl<R: ChunkReader> Iterator for Zstd<R> {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Result<Page>> {
        self.get_next_page().transpose()
    }
}
