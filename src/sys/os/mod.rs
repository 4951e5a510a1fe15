//! The readings of memory for which POSIX has no call, once for each operating system.
//!
//! Invariant: both systems offer the same functions, which only read. Each returns bytes, or `None`
//! where the system does not tell.

#[cfg(target_os = "linux")]
mod linux;
#[cfg(target_os = "macos")]
mod macos;

#[cfg(target_os = "linux")]
pub(super) use linux::*;
#[cfg(target_os = "macos")]
pub(super) use macos::*;

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sys::{MIB, page_size};

    #[test]
    fn the_peak_is_in_bytes_and_outlasts_what_made_it() {
        let mut map = memmap2::MmapMut::map_anon(64 * MIB as usize).unwrap();
        map.fill(1);
        drop(std::hint::black_box(map));
        assert!((60 * MIB..installed()).contains(&peak_resident().unwrap()));
    }

    #[test]
    fn available_memory_is_in_bytes_and_less_than_is_installed() {
        let available = available_memory().unwrap();
        assert!((installed() / 512..installed()).contains(&available));
    }

    fn installed() -> u64 {
        // SAFETY: the call takes a plain number.
        unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) as u64 * page_size() }
    }
}
