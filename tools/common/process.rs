//! Settings of the whole process, which a tool makes before it starts any thread.
//!
//! They turn two fatal signals into errors, and keep the allocator within what the memory ledger
//! assumes. The sources are `mallopt(3)` and `getrlimit(2)`.

use super::FAILED;

/// CPU seconds that each core may need to stop and write the answer.
const CPU_SECONDS_TO_STOP: u64 = 2;

pub fn configure() {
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
    }
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    configure_allocator();
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn configure_allocator() {
    let mut address_space = UNLIMITED;
    // SAFETY: no other thread runs yet, and the pointer is to a structure of the right type.
    unsafe {
        // Left to itself, glibc raises this threshold and then holds on to large freed blocks.
        libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 2 << 20);
        // Each arena after the first maps 64 MiB, so one is allowed for each 2 GiB of `ulimit -v`.
        libc::getrlimit(libc::RLIMIT_AS, &mut address_space);
        if let Ok(further) = i16::try_from(address_space.rlim_cur >> 31) {
            libc::mallopt(libc::M_ARENA_MAX, 1 + i32::from(further));
        }
    }
}

const UNLIMITED: libc::rlimit = libc::rlimit {
    rlim_cur: libc::RLIM_INFINITY,
    rlim_max: libc::RLIM_INFINITY,
};

/// Has SIGXCPU come in time to stop. `ulimit -t` makes the soft and the hard limit equal, and the
/// kernel then sends SIGKILL with no warning.
pub fn request_cpu_time_warning() {
    let mut seconds = UNLIMITED;
    // SAFETY: the pointer is to a structure of the right type, which outlives the call.
    unsafe { libc::getrlimit(libc::RLIMIT_CPU, &mut seconds) };
    if seconds.rlim_max == libc::RLIM_INFINITY {
        return;
    }
    let cores = std::thread::available_parallelism().map_or(1, usize::from) as u64;
    let margin = (CPU_SECONDS_TO_STOP * cores).min(seconds.rlim_max / 2);
    seconds.rlim_cur = seconds.rlim_cur.min(seconds.rlim_max - margin);
    // SAFETY: as above. Any process may lower its soft limit.
    unsafe { libc::setrlimit(libc::RLIMIT_CPU, &seconds) };
}
