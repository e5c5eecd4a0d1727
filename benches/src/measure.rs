//! Clocks, child processes and medians.

use std::ffi::OsStr;
use std::process::{Command, Stdio};
use std::time::Instant;
use std::{env, fs};

use rustix::time::{ClockId, clock_gettime};

use crate::{Result, scratch};

fn is_quick() -> bool {
    env::var_os("BINDGEN_BENCH_QUICK").is_some()
}

/// `full` messages, or a tenth of them in a quick run.
pub fn messages(full: usize) -> usize {
    if is_quick() { full / 10 } else { full }
}

/// The median of each figure of the two sides, which take turns to go first.
pub fn alternating<const N: usize>(
    rounds: usize,
    mut product: impl FnMut() -> Result<[f64; N]>,
    mut baseline: impl FnMut() -> Result<[f64; N]>,
) -> Result<[(f64, f64); N]> {
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for round in 0..if is_quick() { rounds.div_ceil(5) } else { rounds } {
        if round % 2 == 0 {
            ours.push(product()?);
        }
        theirs.push(baseline()?);
        if round % 2 == 1 {
            ours.push(product()?);
        }
    }
    Ok(std::array::from_fn(|figure| (median(&ours, figure), median(&theirs, figure))))
}

fn median<const N: usize>(rounds: &[[f64; N]], figure: usize) -> f64 {
    let mut values = Vec::from_iter(rounds.iter().map(|round| round[figure]));
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The seconds of CPU that all threads of this process have used.
pub fn cpu_seconds() -> f64 {
    let time = clock_gettime(ClockId::ProcessCPUTime);
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

/// The most MiB that this process has held.
pub fn peak_mebibytes() -> Result<f64> {
    let status = fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).ok_or("no VmHWM")?;
    Ok(line.trim_end_matches("kB").trim().parse::<f64>()? / 1024.0)
}

/// What a program that must succeed prints: its output, and its errors.
pub fn output(command: &mut Command) -> Result<(String, String)> {
    let ended = command.stdin(Stdio::null()).output();
    let ended = ended.map_err(|error| format!("{command:?}: {error}"))?;
    let errors = String::from_utf8(ended.stderr)?;
    if !ended.status.success() {
        eprintln!("{}{errors}", String::from_utf8_lossy(&ended.stdout));
        return Err(format!("{command:?}: {}", ended.status).into());
    }
    Ok((String::from_utf8(ended.stdout)?, errors))
}

/// The seconds from a program's start to its end.
pub fn wall_seconds(command: &mut Command) -> Result<f64> {
    let start = Instant::now();
    output(command)?;
    Ok(start.elapsed().as_secs_f64())
}

/// What a program and its children took.
pub struct Usage {
    pub wall_seconds: f64,
    pub cpu_seconds: f64,
    pub peak_mebibytes: f64,
}

/// Runs a program under GNU time.
pub fn usage(command: &Command) -> Result<Usage> {
    let report = scratch("usage")?;
    let mut timed = Command::new("time");
    timed.args(["--format", "%U %S %M", "--output"]).arg(&report);
    timed.arg(command.get_program()).args(command.get_args());
    timed.current_dir(command.get_current_dir().map_or(OsStr::new("."), |path| path.as_os_str()));
    let wall_seconds = wall_seconds(&mut timed)?;
    let report = fs::read_to_string(report)?;
    let figures = Vec::from_iter(report.split_whitespace().flat_map(str::parse::<f64>));
    let [user, system, kibibytes] = figures[..] else {
        return Err(format!("GNU time wrote `{report}`").into());
    };
    Ok(Usage { wall_seconds, cpu_seconds: user + system, peak_mebibytes: kibibytes / 1024.0 })
}
