//! The time and memory of `asyncapi-bindgen generate`.

use std::path::Path;
use std::process::Command;

use crate::measure::{alternating, output, usage, wall_seconds};
use crate::table::{Goal, line};
use crate::{Result, documents, repository, scratch, setting};

pub fn generate(document: &Path) -> Result<Command> {
    let mut command = Command::new(setting("BINDGEN_BENCH_CLI")?);
    command.arg("generate").arg(document);
    Ok(command)
}

pub fn beside_modelina() -> Result {
    let document = setting("BINDGEN_BENCH_STREETLIGHTS")?;
    let mut ours = generate(document.as_ref())?;
    let mut modelina = Command::new("node");
    modelina.arg(repository().join("benches/modelina.cjs")).arg(&document);

    let peaks = (usage(&ours)?.peak_mebibytes, usage(&modelina)?.peak_mebibytes);
    // Not under GNU time, whose own start would be a good part of the product's figure.
    let milliseconds = |command: &mut Command| Ok([wall_seconds(command)? * 1e3]);
    let [time] = alternating(7, || milliseconds(&mut ours), || milliseconds(&mut modelina))?;
    line("`generate` beside Modelina: time", "ms", time, Goal::TimesFaster(200.0));
    line("`generate` beside Modelina: memory", "MiB", peaks, Goal::Limit(20.0));
    Ok(())
}

pub fn at_scale() -> Result {
    for (warnings, kind) in [(false, ""), (true, ", each with a warning")] {
        let (large, small) = (sized(2000, warnings)?, sized(200, warnings)?);
        let figures =
            |command| usage(command).map(|usage| [usage.wall_seconds * 1e3, usage.peak_mebibytes]);
        let [time, memory] = alternating(7, || figures(&large), || figures(&small))?;
        let measure = format!("2,000 operations beside 200{kind}");
        line(&format!("{measure}: time"), "ms", time, Goal::AtMost(12.0));
        line(&format!("{measure}: memory"), "MiB", memory, Goal::AtMost(12.0));
    }
    Ok(())
}

fn sized(operations: usize, warnings: bool) -> Result<Command> {
    let document = scratch(&format!("{operations}.yaml"))?;
    documents::write(&document, operations, warnings)?;
    let mut command = generate(&document)?;
    let (_, report) = output(&mut command)?;
    let reported = report.lines().filter(|line| line.starts_with("warning")).count();
    assert_eq!(reported, if warnings { operations } else { 0 }, "the number of warnings");
    Ok(command)
}
