//! Signals: the first asks for the best answer so far, and a second ends the process.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use bim::__internal::input_error;
use bim::Result;
use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1};
use signal_hook::iterator::Signals;

/// `timeout` and job launchers signal both a process and its group, which is one request.
const ECHO: Duration = Duration::from_millis(50);

/// Returns the flag that a signal raises.
pub fn listen() -> Result<Arc<AtomicBool>> {
    let failed = |cause| input_error(format!("cannot listen for signals: {cause}"));
    let mut signals = Signals::new([SIGINT, SIGTERM, SIGUSR1]).map_err(failed)?;
    let flag = Arc::new(AtomicBool::new(false));
    let raised = Arc::clone(&flag);
    let listener = move || {
        let mut first = None;
        for signal in &mut signals {
            raised.store(true, Relaxed);
            if first.get_or_insert_with(Instant::now).elapsed() > ECHO {
                let _ = signal_hook::low_level::emulate_default_handler(signal);
            }
        }
    };
    std::thread::Builder::new()
        .spawn(listener)
        .map_err(failed)?;
    Ok(flag)
}
