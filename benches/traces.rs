//! The memory that reading a large trace takes.

use std::{
    fs::File,
    io::{self, BufWriter, Write},
};

use crate::{
    common::Lab,
    measure::{command, table},
};

const VEHICLES: u32 = 1000;
const STEPS: u32 = 7000;

fn write_trace(file: File) -> io::Result<()> {
    let mut out = BufWriter::new(file);
    writeln!(out, "<fcd-export>")?;
    for step in 0..STEPS {
        writeln!(out, r#"    <timestep time="{step}.00">"#)?;
        for vehicle in 0..VEHICLES {
            let (x, y) = (
                (step * 27 + vehicle * 13) % 20_000,
                (step * step + vehicle) % 997,
            );
            writeln!(
                out,
                r#"        <vehicle id="car.{vehicle}" x="{x}.25" y="{y}.50" angle="90.00" type="DEFAULT_VEHTYPE" speed="27.00" pos="{x}.25" lane="east_0" slope="0.00"/>"#
            )?;
        }
        writeln!(out, "    </timestep>")?;
    }
    writeln!(out, "</fcd-export>")?;
    out.flush()
}

pub fn gigabyte() {
    let lab = Lab::new();
    File::create(lab.path("fcd.xml"))
        .and_then(write_trace)
        .unwrap();
    println!(
        "{:.2} GB of SUMO FCD\n",
        lab.path("fcd.xml").metadata().unwrap().len() as f64 / 1e9
    );
    table("kept | positions | seconds | peak MB");
    let parts: [(_, &[&str], _); 3] = [
        ("everything", &[], VEHICLES * STEPS),
        (
            "a minute",
            &["--from", "3000", "--to", "3060"],
            VEHICLES * 61,
        ),
        ("10 vehicles", &["--max-nodes", "10"], 10 * STEPS),
    ];
    for (kept, options, positions) in parts {
        let cost = command(&lab, &[&["inspect", "fcd.xml"], options].concat(), |_| {});
        println!(
            "| {kept} | {positions} | {:.1} | {:.0} |",
            cost.seconds, cost.peak_mb
        );
    }
}
