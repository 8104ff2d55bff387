//! Many runs side by side, with their results in order.

use std::{
    collections::BTreeMap,
    ops::ControlFlow,
    sync::{
        atomic::{AtomicU64, Ordering::Relaxed},
        mpsc,
    },
};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::{Error, Halt};

/// Threads whose number changes how soon results come, and nothing else.
pub(crate) struct Workers(ThreadPool);

impl Workers {
    /// One for each core, unless `jobs` says how many.
    pub(crate) fn new(jobs: Option<usize>) -> Result<Self, Error> {
        let pool = ThreadPoolBuilder::new().num_threads(jobs.unwrap_or(0));
        let pool = pool.start_handler(|_| crate::sim::keep_processes());
        let failed = |error| Error::Testbed(format!("cannot start threads: {error}"));
        pool.build().map(Self).map_err(failed)
    }

    /// Does `work` for each index below `count`, and gives the results to `take` in order of index
    /// until it breaks. Work that gives `None` is skipped, as is all that `halt` keeps from starting.
    pub(crate) fn in_order<T: Send, B>(
        &self,
        count: u64,
        halt: &Halt,
        work: impl Fn(u64, &Halt) -> Option<T> + Sync,
        mut take: impl FnMut(u64, T) -> ControlFlow<B>,
    ) -> Option<B> {
        let (halt, next, work) = (&halt.child(None), &AtomicU64::new(0), &work);
        let (sender, receiver) = mpsc::channel();
        self.0.in_place_scope(|scope| {
            for sender in vec![sender; self.0.current_num_threads()] {
                scope.spawn(move |_| {
                    while !halt.is_set()
                        && let index = next.fetch_add(1, Relaxed)
                        && index < count
                        && sender.send((index, work(index, halt))).is_ok()
                    {}
                });
            }
            let (mut early, mut due) = (BTreeMap::new(), 0);
            for (index, result) in receiver {
                early.insert(index, result);
                while let Some(result) = early.remove(&due) {
                    if let Some(ControlFlow::Break(value)) = result.map(|it| take(due, it)) {
                        halt.set();
                        return Some(value);
                    }
                    due += 1;
                }
            }
            None
        })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicBool;

    use super::*;

    #[test]
    fn the_lowest_index_wins_even_if_it_finishes_last() {
        let last_is_done = AtomicBool::new(false);
        let work = |index, _: &Halt| {
            while index == 0 && !last_is_done.load(Relaxed) {
                std::thread::yield_now();
            }
            last_is_done.fetch_or(index == 9, Relaxed);
            Some(index)
        };
        let workers = Workers::new(Some(3)).unwrap();
        let first = workers.in_order(10, &Halt::new(), work, |_, it| ControlFlow::Break(it));
        assert_eq!(first, Some(0));
    }
}
