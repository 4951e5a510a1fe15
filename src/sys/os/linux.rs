//! Memory as Linux tells it. The sources are `proc_pid_status(5)` and `proc_meminfo(5)`.

use crate::sys::KIB;

const STATUS: &str = "/proc/self/status";
const MEMINFO: &str = "/proc/meminfo";

/// The value on the line `name: value` of a file.
fn field(path: &str, name: &str) -> Option<String> {
    let text = std::fs::read_to_string(path).ok()?;
    let mut lines = text.lines();
    let value = lines.find_map(|line| line.strip_prefix(name)?.strip_prefix(':'))?;
    Some(value.trim().to_owned())
}

fn bytes(path: &str, name: &str) -> Option<u64> {
    let kib: u64 = field(path, name)?.strip_suffix(" kB")?.parse().ok()?;
    Some(kib * KIB)
}

/// Unlike `getrusage`, this leaves out what the parent process held before `exec`.
pub fn peak_resident() -> Option<u64> {
    bytes(STATUS, "VmHWM")
}

/// What can be had without swapping. Kernels before 3.14 do not estimate it.
pub fn available_memory() -> Option<u64> {
    let free_or_cached = || Some(bytes(MEMINFO, "MemFree")? + bytes(MEMINFO, "Inactive(file)")?);
    bytes(MEMINFO, "MemAvailable").or_else(free_or_cached)
}

/// What counts against the limit that `ulimit` sets with `flag`, which is `v` or `d`.
pub fn address_space_in_use(flag: char) -> Option<u64> {
    bytes(STATUS, if flag == 'v' { "VmSize" } else { "VmData" })
}

/// The mask of the cores that this process may run on.
#[cfg(feature = "mpi")]
pub fn allowed_cores() -> Option<String> {
    field(STATUS, "Cpus_allowed")
}
