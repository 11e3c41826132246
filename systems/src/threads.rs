//! The process's two thread pools, its schedules, and a way to stop work that is under way.

use std::cell::OnceCell;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use bevy_ecs::schedule::{
    LogLevel, Schedule, ScheduleBuildSettings, ScheduleLabel, SingleThreadedExecutor,
};
use bevy_tasks::{ComputeTaskPool, TaskPoolBuilder};

/// Bounds rayon's pool, and with it the ECS pool. Only a process's first call has an effect.
pub fn limit(threads: usize) {
    // An error means that the embedding program has already sized the pool, which is its right.
    let _ = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build_global();
}

/// Does `work` on each item, on rayon's threads or on this one. Work that changes only its own item
/// gives the same result either way.
pub(crate) fn for_each<T: Send>(
    parallel: bool,
    items: impl Iterator<Item = T>,
    work: impl Fn(T) + Sync,
) {
    const ITEMS_IN_A_TASK: usize = 256;
    if !parallel {
        return items.for_each(work);
    }
    let mut items = Vec::from_iter(items.map(Some));
    let tasks = Mutex::new(items.chunks_mut(ITEMS_IN_A_TASK));
    let next = || tasks.lock().ok()?.next();
    on_threads(rayon::current_num_threads(), &|| {
        let own = std::iter::from_fn(next).flatten();
        own.filter_map(Option::take).for_each(&work);
    });
}

/// Calls `work` on so many threads. It is not generic, so that rayon's code is compiled only once.
fn on_threads(count: usize, work: &(dyn Fn() + Sync)) {
    if count > 1 {
        rayon::join(
            || on_threads(count / 2, work),
            || on_threads(count.div_ceil(2), work),
        );
    } else {
        work();
    }
}

/// The process that started the ECS pool. One that is forked from it has none of the threads.
static ECS_PROCESS: OnceLock<u32> = OnceLock::new();

/// Starts the ECS pool, with as many threads as rayon's. Parallel schedules and queries need it.
pub fn start_ecs_pool() {
    ComputeTaskPool::get_or_init(|| {
        ECS_PROCESS.get_or_init(std::process::id);
        TaskPoolBuilder::new()
            .num_threads(rayon::current_num_threads())
            .build()
    });
}

/// Whether work on this thread may use the ECS pool. A process has only one, which may be larger
/// than the rayon pool that this thread belongs to.
pub fn may_use_ecs_pool() -> bool {
    let is_alive = ECS_PROCESS.get().is_none_or(|it| *it == std::process::id());
    let needed = || ComputeTaskPool::try_get().map_or(2, |pool| pool.thread_num());
    is_alive
        && (rayon::current_thread_index().is_none() || rayon::current_num_threads() >= needed())
}

thread_local! {
    static STOP: OnceCell<Arc<AtomicBool>> = const { OnceCell::new() };
}

/// Makes [`checkpoint`] on this thread watch a flag.
pub fn stop_on(flag: Arc<AtomicBool>) {
    STOP.with(|own| drop(own.set(flag)));
}

/// Unwinds, with no message, if this thread has been told to stop. Long loops call it.
pub fn checkpoint() {
    if STOP.with(|own| own.get().is_some_and(|flag| flag.load(Relaxed))) {
        std::panic::resume_unwind(Box::new("stopped"));
    }
}

/// An empty schedule for one thread, in which an ambiguous order of systems is an error.
pub fn schedule(label: impl ScheduleLabel) -> Schedule {
    let mut schedule = Schedule::new(label);
    schedule.set_build_settings(ScheduleBuildSettings {
        ambiguity_detection: LogLevel::Error,
        ..ScheduleBuildSettings::default()
    });
    schedule.set_executor(SingleThreadedExecutor::new());
    schedule
}
