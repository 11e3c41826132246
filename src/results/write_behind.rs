//! Writes a run's tables while the run goes on, which fills the time that it spends on one thread.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{Receiver, Sender, channel};

use super::encoding::{MaySpread, is_outside_pool};
use crate::error::{Error, Result};
use crate::table::{Table, TableSink};

/// Does `work` with a sink whose batches reach `write` in order, on a thread of the pool. The work
/// waits whenever more than `most_cells` are unwritten, and all are written on return.
pub(crate) fn write_behind<T>(
    most_cells: usize,
    mut write: impl FnMut(&Table, MaySpread) -> Result<()> + Send,
    work: impl FnOnce(&mut dyn TableSink) -> Result<T>,
) -> Result<T> {
    let ((to_writer, batches), (to_work, receipts)) = (channel(), channel());
    let backlog = Backlog {
        writer: Mutex::new(Some(Writer {
            write: &mut write,
            batches,
            receipts: to_work,
        })),
        progress: Progress::default(),
    };
    // A worker that waited for another could leave none free to write.
    let has_helper = is_outside_pool() && rayon::current_num_threads() > 1;
    rayon::in_place_scope(|scope| {
        let backlog = &backlog;
        let mut queue = Queue {
            start_writer: &|| match has_helper {
                // While the work goes on, it has a better use for the other threads.
                true => {
                    scope.spawn(|_| backlog.clear(&|| backlog.progress.is_awaited.load(SeqCst)))
                }
                false => backlog.clear(&is_outside_pool),
            },
            progress: &backlog.progress,
            batches: to_writer,
            receipts,
            cells: 0,
            most_cells,
        };
        let done = work(&mut queue)?;
        queue.wait_until(0).map(|()| done)
    })
}

struct Backlog<'a> {
    /// Gone after an error or a panic, which ends the work's wait.
    writer: Mutex<Option<Writer<'a>>>,
    progress: Progress,
}

#[derive(Default)]
struct Progress {
    /// Whoever raises this from zero starts the writer, which stops when it is zero again.
    unwritten: AtomicUsize,
    is_awaited: AtomicBool,
}

struct Writer<'a> {
    write: &'a mut (dyn FnMut(&Table, MaySpread) -> Result<()> + Send),
    batches: Receiver<Table>,
    /// The weight of each batch that is written.
    receipts: Sender<Result<usize>>,
}

impl Backlog<'_> {
    /// Writes until no batch is left, and so holds no thread while there is nothing to do.
    fn clear(&self, may_spread: MaySpread) {
        let Ok(mut slot) = self.writer.lock() else {
            return;
        };
        let Some(writer) = slot.take() else {
            return;
        };
        for batch in &writer.batches {
            let receipt = (writer.write)(&batch, may_spread).map(|()| weight(&batch));
            drop(batch);
            let has_failed = receipt.is_err();
            if writer.receipts.send(receipt).is_err() || has_failed {
                return;
            }
            if self.progress.unwritten.fetch_sub(1, SeqCst) == 1 {
                break;
            }
        }
        *slot = Some(writer);
    }
}

/// The work's end of the backlog.
struct Queue<'a> {
    start_writer: &'a (dyn Fn() + Sync),
    progress: &'a Progress,
    batches: Sender<Table>,
    receipts: Receiver<Result<usize>>,
    /// The weight of the batches that have no receipt yet.
    cells: usize,
    most_cells: usize,
}

impl Queue<'_> {
    fn wait_until(&mut self, cells: usize) -> Result<()> {
        let stopped = |_| Error::Failure("the writing of tables stopped".into());
        for receipt in self.receipts.try_iter() {
            self.cells -= receipt?;
        }
        while self.cells > cells {
            self.progress.is_awaited.store(true, SeqCst);
            self.cells -= self.receipts.recv().map_err(stopped)??;
        }
        self.progress.is_awaited.store(false, SeqCst);
        Ok(())
    }
}

impl TableSink for Queue<'_> {
    fn write(&mut self, rows: Table) -> Result<()> {
        self.cells += weight(&rows);
        // If the writer has gone, its last receipt says why.
        if self.batches.send(rows).is_ok() && self.progress.unwritten.fetch_add(1, SeqCst) == 0 {
            (self.start_writer)();
        }
        self.wait_until(self.most_cells)
    }
}

/// A batch's cells, and one more so that an empty batch is waited for too.
fn weight(batch: &Table) -> usize {
    batch.rows() * batch.columns.len() + 1
}
