use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use crate::error::{Error, Result};
use crate::results::write_behind;
use crate::table::{Table, TableSink};

/// Nine cells, which with the batch itself weigh ten.
fn batch(number: usize) -> Table {
    Table::new(number.to_string()).with_numbers("cash", [0.0; 9])
}

fn send_many(sink: &mut dyn TableSink) -> Result<()> {
    (0..1000).try_for_each(|number| sink.write(batch(number)))
}

#[test]
fn batches_are_written_in_order_and_few_are_held() {
    let check = || {
        let (mut names, written) = (Vec::new(), AtomicUsize::new(0));
        let done = write_behind(
            30,
            |rows, _| {
                names.push(rows.name.clone());
                written.fetch_add(1, SeqCst);
                Ok(())
            },
            |sink| {
                for number in 0..1000 {
                    sink.write(batch(number))?;
                    assert!(number + 1 - written.load(SeqCst) <= 3);
                }
                sink.write(Table::new("1000")).map(|()| "done")
            },
        );
        assert_eq!(done.unwrap(), "done");
        assert!(names.into_iter().eq((0..=1000).map(|it| it.to_string())));
    };
    check();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
    pool.unwrap().install(check);
}

#[test]
fn the_first_failure_to_write_is_the_runs_failure() {
    for (most_cells, failing) in [(0, 5), (30, 5), (usize::MAX, 5), (30, 999)] {
        let mut calls = 0;
        let done = write_behind(
            most_cells,
            |rows, _| {
                calls += 1;
                match calls > failing {
                    true => Err(Error::Failure(format!("no room for {}", rows.name))),
                    false => Ok(()),
                }
            },
            send_many,
        );
        assert!(
            done.unwrap_err()
                .to_string()
                .contains(&format!("no room for {failing}"))
        );
        assert_eq!(calls, failing + 1);
    }
}

#[test]
#[should_panic(expected = "a fault in the writer")]
fn a_panic_in_the_writer_leaves_nobody_waiting() {
    let _ = write_behind(30, |_, _| panic!("a fault in the writer"), send_many);
}
