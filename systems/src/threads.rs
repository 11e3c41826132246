//! The process's two thread pools, and its schedules.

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

/// Starts the ECS pool, with as many threads as rayon's. Parallel queries need it.
pub fn start_ecs_pool() {
    ComputeTaskPool::get_or_init(|| {
        TaskPoolBuilder::new()
            .num_threads(rayon::current_num_threads())
            .build()
    });
}

/// An empty schedule in which an ambiguous order of systems is an error.
pub fn schedule(label: impl ScheduleLabel) -> Schedule {
    let mut schedule = Schedule::new(label);
    schedule.set_build_settings(ScheduleBuildSettings {
        ambiguity_detection: LogLevel::Error,
        ..ScheduleBuildSettings::default()
    });
    // The systems are chained, so other threads could only work inside them.
    schedule.set_executor(SingleThreadedExecutor::new());
    schedule
}
