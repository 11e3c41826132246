//! Whether a run fits in memory, found out before it starts. A failed allocation would abort the
//! process, and the kernel kills one that outgrows its cgroup.

use std::cell::Cell;
use std::path::Path;
use std::sync::{Condvar, Mutex, PoisonError};

use crate::error::Problem;
use crate::numbers::number;

/// Takes the place of every limit that is found, in MB.
const OVERRIDE: &str = "EBBTIDE_MEMORY_MB";
const MB: u64 = 1 << 20;
/// The program itself, with a scenario and the buffers of its files.
const BASE: u64 = 64 * MB;
/// What the allocator reserves for threads and does not use. It counts against `ulimit -v` alone.
const RESERVED_ADDRESSES: u64 = 384 * MB;
/// A smaller run is let through without reading the limits, which would take longer than it does.
const SMALL: u64 = 16 * MB;

/// What one run needs, in bytes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Need {
    pub firms: usize,
    /// Links that grow in number with the network's density, and not only with its firms.
    pub loans: usize,
    pub for_firms: usize,
    /// What is added when the run makes its tables.
    pub for_tables: usize,
}

impl Need {
    pub(crate) fn each(firms: usize, for_a_firm: usize, for_its_rows: usize) -> Self {
        Self {
            firms,
            loans: 0,
            for_firms: firms.saturating_mul(for_a_firm),
            for_tables: firms.saturating_mul(for_its_rows),
        }
    }

    /// Refuses a run that cannot fit.
    pub(crate) fn check(&self, with_tables: bool) -> Result<Option<Claim>, Problem> {
        let bytes = self.for_firms as u64 + u64::from(with_tables) * self.for_tables as u64;
        let Some(limit) = (bytes >= SMALL).then(Limit::lowest).transpose()?.flatten() else {
            return Ok(None);
        };
        let room = limit.bytes.saturating_sub(limit.overhead);
        if bytes <= room {
            return Ok(Some(Claim { bytes, room }));
        }
        let megabytes = |bytes: u64| number(bytes.div_ceil(MB) as f64);
        let fitting = |count: usize| number((room as f64 / bytes as f64 * count as f64).floor());
        let [place, most] =
            [&|count| number(count as f64), &fitting as &dyn Fn(_) -> _].map(|show| {
                match self.loans {
                    0 => format!("{} firms", show(self.firms)),
                    loans => format!("{} firms and {} links", show(self.firms), show(loans)),
                }
            });
        Err(Problem::new(
            place,
            format!(
                "the run{} needs about {} MB of memory, and {} is {} MB",
                if with_tables {
                    ", with its tables,"
                } else {
                    ""
                },
                megabytes(bytes + limit.overhead),
                limit.name,
                megabytes(limit.bytes),
            ),
            format!(
                "give it more, or use at most about {most}; to try anyway, set {OVERRIDE} to \
                 the limit to assume"
            ),
        ))
    }
}

/// A run's part of the room that there is for all runs.
pub(crate) struct Claim {
    bytes: u64,
    room: u64,
}

/// The bytes that the runs in hand have claimed.
static TAKEN: Mutex<u64> = Mutex::new(0);
static FREED: Condvar = Condvar::new();
thread_local! {
    static HOLDS_A_CLAIM: Cell<bool> = const { Cell::new(false) };
}

impl Claim {
    /// Does `work` once enough of the runs beside it have ended.
    pub(crate) fn hold<T>(&self, work: impl FnOnce() -> T) -> T {
        struct Held(u64);
        impl Drop for Held {
            fn drop(&mut self) {
                HOLDS_A_CLAIM.set(false);
                *TAKEN.lock().unwrap_or_else(PoisonError::into_inner) -= self.0;
                FREED.notify_all();
            }
        }
        // A thread that takes up a second run inside its first would wait for itself.
        if HOLDS_A_CLAIM.replace(true) {
            return work();
        }
        let taken = TAKEN.lock().unwrap_or_else(PoisonError::into_inner);
        let waited = FREED.wait_while(taken, |taken| *taken + self.bytes > self.room);
        *waited.unwrap_or_else(PoisonError::into_inner) += self.bytes;
        let _held = Held(self.bytes);
        work()
    }
}

#[derive(Debug, PartialEq)]
struct Limit {
    name: &'static str,
    bytes: u64,
    /// What the process takes of it with no firms.
    overhead: u64,
}

impl Limit {
    fn new(name: &'static str, bytes: u64) -> Self {
        let overhead = BASE;
        Self {
            name,
            bytes,
            overhead,
        }
    }

    fn lowest() -> Result<Option<Self>, Problem> {
        let Some(typed) = std::env::var_os(OVERRIDE) else {
            return Ok(Self::lowest_under(Path::new("/")));
        };
        let megabytes = typed.to_string_lossy().parse::<u32>().map_err(|_| {
            let fix = "write a number of megabytes, such as 8000";
            Problem::new(OVERRIDE, "this is not a whole number", fix)
        })?;
        Ok(Some(Self::new(OVERRIDE, u64::from(megabytes) * MB)))
    }

    /// The limit that leaves least room, from Linux's files. Other systems give none.
    fn lowest_under(root: &Path) -> Option<Self> {
        let read = |path: &Path| std::fs::read_to_string(root.join(path)).unwrap_or_default();
        let after = |text: &str, label: &str| -> Option<u64> {
            let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
            rest.split_whitespace().next()?.parse().ok()
        };
        let [machine, process, groups] = ["proc/meminfo", "proc/self/limits", "proc/self/cgroup"]
            .map(|path| read(Path::new(path)));
        let swap = after(&machine, "SwapTotal:").unwrap_or(0);
        let mut limits = vec![
            after(&machine, "MemTotal:").map(|kb| Self::new("this machine's", (kb + swap) << 10)),
            after(&process, "Max data size").map(|it| Self::new("the limit of `ulimit -d`", it)),
            after(&process, "Max address space").map(|bytes| Self {
                overhead: BASE + RESERVED_ADDRESSES,
                ..Self::new("the limit of `ulimit -v`", bytes)
            }),
        ];
        for line in groups.lines() {
            let (mount, file, group) = match Vec::from_iter(line.splitn(3, ':'))[..] {
                [_, "", group] => ("sys/fs/cgroup", "memory.max", group),
                [_, "memory", group] => ("sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
                _ => continue,
            };
            // Slurm limits the job, which lies some levels above its task.
            for group in Path::new(group.trim_start_matches('/')).ancestors() {
                let limit = after(&read(&Path::new(mount).join(group).join(file)), "");
                limits.push(limit.map(|it| Self::new("the limit of its job or container", it)));
            }
        }
        let room = |limit: &Self| limit.bytes.saturating_sub(limit.overhead);
        limits.into_iter().flatten().min_by_key(room)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

    use super::*;

    #[test]
    fn the_lowest_limit_is_found_in_the_machine_the_process_or_a_cgroup_above_it() {
        let root = tempfile::tempdir().unwrap();
        assert_eq!(Limit::lowest_under(root.path()), None);
        let limits = "Max data size  unlimited  unlimited  bytes\n\
                      Max address space  4294967296  unlimited  bytes\n";
        for (file, text, megabytes) in [
            (
                "proc/meminfo",
                "MemTotal: 8388608 kB\nSwapTotal: 1024 kB",
                8193,
            ),
            ("proc/self/limits", limits, 4096),
            ("proc/self/cgroup", "4:memory:/a\n0::/job/step\n", 4096),
            ("sys/fs/cgroup/job/step/memory.max", "max\n", 4096),
            ("sys/fs/cgroup/job/memory.max", "2147483648\n", 2048),
            (
                "sys/fs/cgroup/memory/memory.limit_in_bytes",
                "1073741824",
                1024,
            ),
        ] {
            let path = root.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
            let limit = Limit::lowest_under(root.path()).unwrap();
            assert_eq!(limit.bytes, megabytes * MB, "{file}");
        }
    }

    #[test]
    fn runs_that_do_not_fit_side_by_side_take_turns() {
        let (running, most) = (AtomicU64::new(0), AtomicU64::new(0));
        let claim = Claim { bytes: 2, room: 5 };
        let run = || {
            most.fetch_max(running.fetch_add(1, SeqCst) + 1, SeqCst);
            claim.hold(|| std::thread::sleep(std::time::Duration::from_millis(20)));
            running.fetch_sub(1, SeqCst);
        };
        std::thread::scope(|scope| {
            for _ in 0..6 {
                scope.spawn(|| claim.hold(run));
            }
        });
        assert!((1..=2).contains(&most.into_inner()));
    }
}
