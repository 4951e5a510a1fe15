//! What the tools share: arguments, progress, printing and exit statuses.
//!
//! Results go to stdout, and everything else to stderr. Whatever belongs to the whole process, such
//! as signal handlers and the allocator's settings, is set here and never in the library.
#![allow(dead_code, reason = "each tool uses its own part of this module")]

pub mod args;
pub mod duration;
mod process;
pub mod progress;
pub mod signals;
mod size;
pub mod text;

use std::io;
use std::process::ExitCode;

use bim::__internal::{input_error, printable, write_stream};
use bim::{ErrorKind, Result};
use clap::{Arg, ArgAction, Parser};
use clap_complete::Shell;

pub const DONE: u8 = 0;
pub const FAILED: u8 = 1;
pub const BAD_COMMAND_LINE: u8 = 2;
pub const FELL_SHORT: u8 = 3;

pub const STDOUT_TWICE: &str =
    "--json and an output named - both need standard output; name a file instead";

/// Parses the command line, runs `tool`, and turns its outcome into an exit status.
pub fn run<A: Parser>(tool: impl FnOnce(A) -> Result<u8>) -> ExitCode {
    process::configure();
    let completions = Arg::new("completions")
        .long("completions")
        .value_name("SHELL")
        .value_parser(clap::value_parser!(Shell));
    let man = Arg::new("man").long("man").action(ArgAction::SetTrue);
    let mut command = A::command()
        .next_help_heading("Documentation")
        .arg(
            completions
                .exclusive(true)
                .help("Print a completion script"),
        )
        .arg(man.exclusive(true).help("Print the man page"));
    let name = command.get_name().to_owned();
    let matches = command.get_matches_mut();
    let mut page = Vec::new();
    let outcome = if let Some(&shell) = matches.get_one::<Shell>("completions") {
        clap_complete::generate(shell, &mut command, &name, &mut page);
        print(&page).map(|_| DONE)
    } else if matches.get_flag("man") {
        let rendered = clap_mangen::Man::new(command).render(&mut page);
        rendered
            .map_err(|cause| input_error(cause.to_string()))
            .and_then(|()| print(&page))
            .map(|_| DONE)
    } else {
        let arguments = A::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
        signals::listen().and_then(|()| tool(arguments))
    };
    ExitCode::from(outcome.unwrap_or_else(|error| report(&name, &error)))
}

/// Prints `error`, and returns its exit status.
pub fn report(tool: &str, error: &bim::Error) -> u8 {
    print_aside(format!(
        "{tool}: error: {}\n",
        printable(&error.to_string())
    ));
    if error.kind() == ErrorKind::Options {
        BAD_COMMAND_LINE
    } else {
        FAILED
    }
}

/// Writes to stdout. Returns false if its reader has gone, which is no error.
pub fn print(bytes: impl AsRef<[u8]>) -> Result<bool> {
    let stop = signals::stop_flag();
    write_stream(io::stdout().lock(), "standard output", bytes.as_ref(), stop)
}

/// Writes to stderr. If that fails there is nobody to tell.
pub fn print_aside(text: impl AsRef<[u8]>) {
    let stop = signals::stop_flag();
    let _ = write_stream(io::stderr().lock(), "standard error", text.as_ref(), stop);
}

pub fn print_json(value: &serde_json::Value) -> Result<bool> {
    print(bim::__internal::json_text(value))
}
