//! The work in hand: a bounded number of jobs, in which a page's newer request stops its older one.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde::Deserialize;

use crate::cli::embed::Job;
use crate::cli::host::locked;
use crate::error::{Error, Result};
use crate::live::limits;

/// Who asks, and how new the request is among theirs.
#[derive(Clone, Deserialize)]
pub(super) struct Ticket {
    /// Any name that one part of one page keeps to.
    asker: String,
    turn: u64,
}

pub(super) enum Ending<T> {
    Done(Result<T>),
    /// The same asker has asked for something newer.
    Superseded,
    Busy,
}

struct Running<T> {
    ticket: Ticket,
    job: Arc<Job<T>>,
    is_superseded: bool,
}

pub(super) struct Jobs<T> {
    threads: usize,
    /// `None` once the server is stopping.
    running: Mutex<Option<Vec<Running<T>>>>,
}

/// Waits until a job has unwound, and so removed its files.
fn stop_and_wait<T: Send + 'static>(job: &Job<T>) {
    job.stop();
    while !job.wait(Duration::from_secs(1)) {}
}

impl<T: Send + 'static> Jobs<T> {
    /// With 0 `threads`, each job has one for each core.
    pub(super) fn new(threads: usize) -> Self {
        let running = Mutex::new(Some(Vec::new()));
        Self { threads, running }
    }

    /// Does `work`, and waits for it.
    pub(super) fn run(
        &self,
        ticket: Ticket,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Ending<T> {
        let job = {
            let mut running = locked(&self.running);
            let Some(running) = &mut *running else {
                return Ending::Busy;
            };
            for other in running
                .iter_mut()
                .filter(|it| it.ticket.asker == ticket.asker)
            {
                // Requests on different connections may overtake each other.
                if other.ticket.turn > ticket.turn {
                    return Ending::Superseded;
                }
                other.is_superseded = true;
                other.job.stop();
            }
            if running.len() >= limits::JOBS {
                return Ending::Busy;
            }
            let job = match Job::start(self.threads, Default::default(), work) {
                Ok(job) => Arc::new(job),
                Err(error) => return Ending::Done(Err(error)),
            };
            running.push(Running {
                ticket,
                job: Arc::clone(&job),
                is_superseded: false,
            });
            job
        };
        let is_in_time = job.wait(limits::JOB_TIME);
        stop_and_wait(&job);
        let own = locked(&self.running).as_mut().and_then(|running| {
            let place = running.iter().position(|it| Arc::ptr_eq(&it.job, &job))?;
            Some(running.swap_remove(place))
        });
        // `close` has the job, and would wait for ever for a result that was taken.
        let Some(own) = own else {
            return Ending::Busy;
        };
        match job.take_result().filter(|_| is_in_time) {
            _ if own.is_superseded => Ending::Superseded,
            Some(result) => Ending::Done(result),
            None => Ending::Done(Err(Error::Failure(format!(
                "this takes longer than the limit of {} s; ask for less, or use `batch`",
                limits::JOB_TIME.as_secs()
            )))),
        }
    }

    /// Stops every job, and takes no more.
    pub(super) fn close(&self) {
        let running = locked(&self.running).take().unwrap_or_default();
        running.iter().for_each(|it| it.job.stop());
        running.iter().for_each(|it| stop_and_wait(&it.job));
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;
    use std::thread;

    use super::*;

    fn ticket(asker: &str, turn: u64) -> Ticket {
        Ticket {
            asker: asker.into(),
            turn,
        }
    }

    /// Returns once a job that ends only when it is stopped has begun.
    fn endless(jobs: &Arc<Jobs<u8>>, ticket: Ticket) -> thread::JoinHandle<Ending<u8>> {
        let (jobs, (began, wait)) = (Arc::clone(jobs), mpsc::channel());
        let work = move || {
            began.send(()).unwrap();
            loop {
                ebbtide_systems::threads::checkpoint();
                thread::sleep(Duration::from_millis(1));
            }
        };
        let handle = thread::spawn(move || jobs.run(ticket, work));
        wait.recv().unwrap();
        handle
    }

    #[test]
    fn a_newer_request_stops_an_older_one_and_a_late_one_stops_nothing() {
        let jobs = Arc::new(Jobs::new(1));
        let older = endless(&jobs, ticket("a", 2));
        assert!(matches!(
            jobs.run(ticket("a", 1), || Ok(1)),
            Ending::Superseded
        ));
        assert!(matches!(
            jobs.run(ticket("b", 9), || Ok(2)),
            Ending::Done(Ok(2))
        ));
        assert!(!older.is_finished());
        assert!(matches!(
            jobs.run(ticket("a", 3), || Ok(3)),
            Ending::Done(Ok(3))
        ));
        assert!(matches!(older.join().unwrap(), Ending::Superseded));
    }

    #[test]
    fn work_past_the_limit_is_refused_and_closing_stops_all() {
        let jobs = Arc::new(Jobs::new(1));
        let all = (0..limits::JOBS).map(|it| endless(&jobs, ticket(&it.to_string(), 0)));
        let all: Vec<_> = all.collect();
        assert!(matches!(
            jobs.run(ticket("more", 0), || Ok(0)),
            Ending::Busy
        ));
        jobs.close();
        assert!(
            all.into_iter()
                .all(|it| matches!(it.join().unwrap(), Ending::Busy))
        );
    }
}
