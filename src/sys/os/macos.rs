//! Memory as macOS tells it. The sources are `getrusage(2)` and XNU's `mach/vm_statistics.h`.

use crate::sys::page_size;

/// macOS counts this in bytes, where other systems count KiB.
pub fn peak_resident() -> Option<u64> {
    // SAFETY: zeros are a valid `rusage`, and it outlives the call.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        (libc::getrusage(libc::RUSAGE_SELF, &mut usage) == 0).then_some(usage)
    };
    usage?.ru_maxrss.try_into().ok()
}

/// What can be had without compressing or swapping other programs' memory: the pages that are free,
/// that only cache a file, or that their owner lets the system purge.
pub fn available_memory() -> Option<u64> {
    let mut words = libc::HOST_VM_INFO64_COUNT;
    // SAFETY: zeros are valid statistics, and the call writes at most `words`, which is their size.
    // The port is this call's own, and is given back once.
    let pages = unsafe {
        let mut pages: libc::vm_statistics64 = std::mem::zeroed();
        let into = (&raw mut pages).cast();
        // Asked for anew each time, as a forked child of Python cannot use its parent's port.
        let host = mach2::mach_init::mach_host_self();
        let status = libc::host_statistics64(host, libc::HOST_VM_INFO64, into, &mut words);
        mach2::mach_port::mach_port_deallocate(mach2::traps::mach_task_self(), host);
        (status == libc::KERN_SUCCESS).then_some(pages)
    }?;
    // Pages that were read ahead count both as free and as a file's.
    let free = pages.free_count.saturating_sub(pages.speculative_count);
    let counts = [free, pages.external_page_count, pages.purgeable_count];
    Some(counts.into_iter().map(u64::from).sum::<u64>() * page_size())
}

/// Not read, as no batch system limits jobs on macOS this way.
pub fn address_space_in_use(_flag: char) -> Option<u64> {
    None
}

/// macOS binds no process to cores.
#[cfg(feature = "mpi")]
pub fn allowed_cores() -> Option<String> {
    None
}
