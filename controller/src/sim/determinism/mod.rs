//! Runs a scenario twice, and finds the first thing that a node did differently.

mod difference;
mod output;
mod reactions;
mod records;

use std::{path::PathBuf, sync::mpsc, time::Duration};

use grplab_log::{Ending, Mode, Record};
use grplab_scenario::Scenario;
use tempfile::TempDir;

use self::difference::Difference;
use super::{Simulation, options::Options, probe::needs_kernel, process::keep_processes};
use crate::{Error, Experiment, Halt, Recorder, programs};

const ADVICE: &str = "Look for the wall clock, unseeded randomness, files, threads, and orders that \
    depend on hashes or addresses.";
const ADVICE_IN_KERNEL: &str = "Look for files of the host that change, and for randomness that comes \
    from the processor and not from the kernel.";
const ADVICE_AFTER_REUSE: &str = "The first had a process that an earlier run had used, as in hunts \
    and sweeps. Look for state outside the node, such as globals and class attributes.";
const LOG_PRECISION: Duration = Duration::from_micros(1);
const STRIDE: Duration = Duration::from_millis(200);

/// A short report of the first place where two runs of one seed part. `None` if the scenario repeats
/// itself exactly, as far as it ran before `halt` was set.
///
/// It runs in two new sets of processes side by side, then in a used set beside a new one.
pub fn find_divergence(scenario: &Scenario, halt: &Halt) -> Result<Option<String>, Error> {
    let both_ways = || {
        let is_all_in_kernel =
            needs_kernel(scenario) && scenario.programs().iter().all(|(_, it)| it.is_ip());
        let runs = [Run::start(scenario)?, Run::start(scenario)?];
        // Only one run's processes are then kept, since the other's have ended.
        if let Some(difference) = compare(runs, scenario, halt, keep_processes)? {
            let advice = if is_all_in_kernel {
                ADVICE_IN_KERNEL
            } else {
                ADVICE
            };
            return Ok(Some(format!("{difference}\n{advice}")));
        }
        // A kernel's processes are never used again.
        if is_all_in_kernel || programs::all(scenario).is_empty() {
            return Ok(None);
        }
        let runs = [Run::start(scenario)?, Run::start(scenario)?];
        let difference = compare(runs, scenario, halt, || ())?;
        Ok(difference.map(|it| format!("{it}\n{ADVICE_AFTER_REUSE}")))
    };
    // The kept processes end with the thread.
    let outcome = std::thread::scope(|scope| scope.spawn(both_ways).join());
    outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

struct Run {
    simulation: Simulation,
    records: mpsc::Receiver<Record>,
    folder: TempDir,
}

impl Run {
    fn start(scenario: &Scenario) -> Result<Self, Error> {
        let folder = TempDir::with_prefix("grplab-twice-").map_err(Error::testbed)?;
        let options = Options {
            transcribed: true,
            node_logs: needs_kernel(scenario).then(|| node_logs(&folder)),
            ..Options::default()
        };
        let mut experiment = Experiment::new(scenario, Mode::Sim, false);
        experiment.is_rerun = true;
        let mut recorder = Recorder::new(experiment.header());
        let (sender, records) = mpsc::channel();
        recorder.listen(move |record| _ = sender.send(record.clone()));
        Ok(Self {
            simulation: Simulation::new(scenario, experiment, recorder, &options)?,
            records,
            folder,
        })
    }
}

fn node_logs(folder: &TempDir) -> PathBuf {
    folder.path().join("nodes")
}

/// If the runs come to their end, `between` is called after one has ended and before the other does.
fn compare(
    mut runs: [Run; 2],
    scenario: &Scenario,
    halt: &Halt,
    between: impl FnOnce(),
) -> Result<Option<Difference>, Error> {
    let folders = runs.each_ref().map(|run| node_logs(&run.folder));
    // Of two in one instant, the first is more often the cause.
    let earliest = |until, reaction, logs: [&mpsc::Receiver<Record>; 2]| {
        let logs = logs.map(|it| it.try_iter().collect());
        let others = [reaction, records::difference(&logs)];
        let is_due = until >= scenario.duration || others.iter().any(Option::is_some);
        let output = is_due.then(|| output::difference(&folders, scenario, until));
        let all = [output.flatten()].into_iter().chain(others).flatten();
        all.min_by_key(|it| it.time)
    };
    let mut until = Duration::ZERO;
    while until < scenario.duration {
        if halt.is_set() {
            return Ok(output::difference(&folders, scenario, until));
        }
        until = scenario.duration.min(until + STRIDE);
        let outcomes = runs.each_mut().map(|run| run.simulation.advance(until));
        let reaction = reactions::difference(runs.each_mut().map(|run| &mut run.simulation));
        let difference = earliest(until, reaction, runs.each_ref().map(|run| &run.records));
        // The host's speed decides how far a program that spins gets.
        let crashes = runs.iter().filter_map(|run| run.simulation.crash());
        let hung = crashes
            .filter(|it| it.text.contains("`patience`"))
            .map(|it| it.time)
            .min();
        let counts = |it: &Difference| hung.is_none_or(|hung| it.time + LOG_PRECISION < hung);
        if let Some(difference) = difference.filter(counts) {
            return Ok(Some(difference));
        }
        // After a crash, even in both runs, the rest is unchecked.
        if let Some(error) = outcomes.into_iter().find_map(Result::err) {
            let output = output::difference(&folders, scenario, until);
            return output.filter(counts).map(Some).ok_or(error);
        }
    }
    // Programs write their results as they end.
    let [one, other] = runs;
    one.simulation.finish(Ending::Finished)?;
    between();
    other.simulation.finish(Ending::Finished)?;
    Ok(earliest(until, None, [&one.records, &other.records]))
}
