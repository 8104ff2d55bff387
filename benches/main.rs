//! The benchmarks behind the figures in the manual: `cargo bench`, or `cargo bench -- NAME...`.
//! They print Markdown tables, and want an otherwise idle Linux machine.

#[path = "../tests/common/mod.rs"]
mod common;
mod crowd;
mod guest;
mod ip;
mod measure;
mod processes;
mod radio;
mod reader;
mod relay;
mod rows;
mod simulation;
mod stacks;
mod sumo;
mod traces;

use std::process::ExitCode;

const BENCHMARKS: [(&str, fn()); 19] = [
    ("radio", radio::against_references),
    ("ns3", radio::against_ns3_here),
    ("speed", simulation::against_ns3),
    ("scale", simulation::scale),
    ("python", simulation::python),
    ("sumo", sumo::in_the_loop),
    ("baseline", simulation::against_baseline),
    ("sim-memory", simulation::memory),
    ("crowd", crowd::keeps_time),
    ("limit", processes::limit),
    ("ip", ip::cost),
    ("ip-limit", ip::limit),
    ("virtual-udp", guest::udp),
    ("virtual-babeld", guest::babeld),
    ("virtual-hunt", guest::hunt),
    ("stacks", stacks::start_up),
    ("relay", relay::saturation),
    ("memory", processes::memory),
    ("trace", traces::gigabyte),
];

fn main() -> ExitCode {
    let mut names: Vec<_> = std::env::args().skip(1).collect();
    names.retain(|arg| !arg.starts_with('-'));
    // The benchmarks also start this executable as the programs that they measure.
    match Vec::from_iter(names.iter().map(String::as_str))[..] {
        ["sim", ..] => {
            grplab::register::<reader::Reader>(reader::NAME);
            return grplab::main();
        }
        [relay::BARE, endpoint] => relay::bare(endpoint),
        [ip::TALKER] => ip::talk(),
        _ => return run(&names),
    }
    ExitCode::SUCCESS
}

fn run(names: &[String]) -> ExitCode {
    let known = BENCHMARKS.map(|(name, _)| name);
    if let Some(name) = names.iter().find(|name| !known.contains(&name.as_str())) {
        let known = known.join(", ");
        eprintln!("there is no benchmark {name:?}; there are {known}");
        return ExitCode::from(2);
    }
    grplab_controller::real::raise_open_file_limit();
    for (name, benchmark) in BENCHMARKS {
        if names.is_empty() || names.iter().any(|wanted| wanted == name) {
            println!("\n## {name}");
            benchmark();
        }
    }
    ExitCode::SUCCESS
}
