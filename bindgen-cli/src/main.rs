//! The `asyncapi-bindgen` program.

mod commands;
mod failure;
mod input;
mod output;

use std::process::ExitCode;

use clap::Parser;

/// Typed Rust producers and consumers from an AsyncAPI document.
///
/// Problems go to standard error. The exit status is 0 with only warnings, 1 with errors, and 2
/// for a wrong call.
#[derive(Parser)]
#[command(name = "asyncapi-bindgen", version)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    match Cli::parse().command.run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(),
    }
}
