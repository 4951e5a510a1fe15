//! Signals that ask a tool to end.
//!
//! A tool that has a best answer so far calls [`stop_on_signal`], and a signal then raises its stop
//! flag. Any other tool dies of the signal, as it would by default.
//!
//! Invariant: a tool removes its temporary files before it dies of any signal listed here. The work
//! is done on a thread of its own, since a handler may do almost nothing (`signal-safety(7)`).

use std::ffi::c_int;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use bim::__internal::{input_error, remove_temporary_files};
use bim::{Error, Result};
use libc::{SIGALRM, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU};
use signal_hook::iterator::{Handle, Signals};

/// A second of these ends the process at once.
const DEMANDS: [c_int; 2] = [SIGINT, SIGTERM];
/// These may come many times: SIGXCPU every second, and SIGHUP from both the shell and the kernel.
const WARNINGS: [c_int; 5] = [SIGUSR1, SIGUSR2, SIGXCPU, SIGHUP, SIGALRM];
/// `timeout` and job launchers signal both a process and its group. Two signals this close together
/// are one request.
const SAME_REQUEST: Duration = Duration::from_millis(50);

static LISTENER: OnceLock<Handle> = OnceLock::new();
static STOP: OnceLock<Arc<AtomicBool>> = OnceLock::new();

fn failed(cause: std::io::Error) -> Error {
    input_error(format!("cannot listen for signals: {cause}"))
}

/// Whether the parent has asked for `signal` to be ignored, as `nohup` does for SIGHUP.
fn is_ignored(signal: c_int) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and without a new action the call only reads.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action);
        action.sa_sigaction == libc::SIG_IGN
    }
}

fn die_of(signal: c_int) -> ! {
    remove_temporary_files();
    // SAFETY: the calls take plain numbers.
    unsafe {
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
        // Process 1 of a container cannot be ended by a signal's default action.
        libc::_exit(128 + signal)
    }
}

pub(super) fn listen() -> Result<()> {
    let all = DEMANDS.into_iter().chain(WARNINGS).chain([SIGQUIT]);
    let mut signals = Signals::new(all.filter(|&signal| !is_ignored(signal))).map_err(failed)?;
    LISTENER.get_or_init(|| signals.handle());
    let listener = move || {
        let mut first_demand = None;
        for signal in &mut signals {
            let is_repeated = DEMANDS.contains(&signal)
                && first_demand.get_or_insert_with(Instant::now).elapsed() > SAME_REQUEST;
            match STOP.get() {
                Some(flag) if !is_repeated && signal != SIGQUIT => flag.store(true, Relaxed),
                _ => die_of(signal),
            }
        }
    };
    let thread = std::thread::Builder::new().stack_size(256 << 10);
    thread.spawn(listener).map(drop).map_err(failed)
}

/// From now on a signal raises the returned flag, and the tool ends by itself.
pub fn stop_on_signal() -> Result<Arc<AtomicBool>> {
    let flag = STOP.get_or_init(Arc::default);
    // A script's background jobs start with SIGINT ignored, yet `kill -INT` should stop this one.
    if let Some(listener) = LISTENER.get() {
        for signal in [SIGINT, SIGTERM, SIGUSR1] {
            listener.add_signal(signal).map_err(failed)?;
        }
    }
    super::process::request_cpu_time_warning();
    Ok(Arc::clone(flag))
}

/// The flag of [`stop_on_signal`], if that has been called.
pub(super) fn stop_flag() -> Option<Arc<AtomicBool>> {
    STOP.get().cloned()
}
