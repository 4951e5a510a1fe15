//! What the tools share: arguments, progress, printing and exit statuses.
#![allow(dead_code, reason = "each tool uses its own part of this module")]

pub mod args;
pub mod progress;
pub mod text;

use std::io::{self, Write};
use std::process::ExitCode;

use bim::__internal::{input_error, printable};
use bim::{ErrorKind, Result};
use clap::{Arg, ArgAction, Parser};
use clap_complete::Shell;

pub const DONE: u8 = 0;
pub const FAILED: u8 = 1;
pub const BAD_COMMAND_LINE: u8 = 2;
pub const FELL_SHORT: u8 = 3;

/// Parses the command line, runs `tool`, and turns its outcome into an exit status.
pub fn run<A: Parser>(tool: impl FnOnce(A) -> Result<u8>) -> ExitCode {
    prepare_process();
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
    let (name, matches, mut page) = (
        command.get_name().to_owned(),
        command.get_matches_mut(),
        Vec::new(),
    );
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
        tool(A::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()))
    };
    ExitCode::from(outcome.unwrap_or_else(|error| report(&name, &error)))
}

/// Prints `error`, and returns its exit status.
pub fn report(tool: &str, error: &bim::Error) -> u8 {
    // With stderr gone there is nobody to tell.
    let _ = writeln!(
        io::stderr(),
        "{tool}: error: {}",
        printable(&error.to_string())
    );
    if error.kind() == ErrorKind::Options {
        BAD_COMMAND_LINE
    } else {
        FAILED
    }
}

/// Writes to stdout. Returns false if its reader has gone, which is no error.
pub fn print(bytes: impl AsRef<[u8]>) -> Result<bool> {
    let mut stdout = io::stdout().lock();
    match stdout
        .write_all(bytes.as_ref())
        .and_then(|()| stdout.flush())
    {
        Ok(()) => Ok(true),
        Err(cause) if cause.kind() == io::ErrorKind::BrokenPipe => Ok(false),
        Err(cause) => Err(input_error(format!(
            "cannot write standard output: {cause}"
        ))),
    }
}

pub fn print_json(value: &serde_json::Value) -> Result<bool> {
    print(bim::__internal::json_text(value))
}

fn prepare_process() {
    extern "C" fn on_failed_page(_: libc::c_int) {
        const MESSAGE: &[u8] = b"bim: error: a mapped file was cut short or could not be read; check the disk, or try --no-mmap\n";
        // SAFETY: `write` and `_exit` may be called in a signal handler.
        unsafe {
            libc::write(2, MESSAGE.as_ptr().cast(), MESSAGE.len());
            libc::_exit(FAILED.into());
        }
    }
    // SAFETY: no other thread runs yet, and the handler above is safe in any state.
    unsafe {
        libc::signal(
            libc::SIGBUS,
            on_failed_page as *const () as libc::sighandler_t,
        );
        // A write past `ulimit -f` then fails like any other.
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
        // Left to itself, glibc raises this threshold and then holds on to large freed blocks.
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        {
            libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20);
            libc::mallopt(libc::M_TRIM_THRESHOLD, 2 << 20);
        }
    }
}
