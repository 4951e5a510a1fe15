//! How much memory this process may use when the user does not say.

use std::fs;
use std::path::Path;

use super::MIB;

/// Nine tenths of the least that the host, the job's cgroups and SLURM allow.
pub(super) fn default_memory_limit() -> u64 {
    let host = sysinfo::System::new().ok().map(|mut system| {
        system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
        system.available_memory()
    });
    let membership = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let cgroup = cgroup_room(&membership, Path::new("/sys/fs/cgroup"));
    let slurm = slurm_limit(|name| std::env::var(name).ok());
    let least = [host.filter(|&bytes| bytes > 0), cgroup, slurm]
        .into_iter()
        .flatten()
        .min();
    least.map_or(1024 * MIB, |bytes| bytes / 10 * 9)
}

/// The least room left in the process's own cgroup and its ancestors, v1 or v2.
///
/// sysinfo counts a cgroup's page cache as used, so a job that has just read its graph would seem
/// to have no room. Only anonymous memory is subtracted here.
fn cgroup_room(membership: &str, mount: &Path) -> Option<u64> {
    let mut rooms = Vec::new();
    for line in membership.lines() {
        let [_, controllers, group] = line.splitn(3, ':').collect::<Vec<_>>()[..] else {
            continue;
        };
        let (root, limits, in_use): (_, &[&str], _) = if controllers.is_empty() {
            (mount.to_owned(), &["memory.max", "memory.high"], "anon ")
        } else if controllers.split(',').any(|name| name == "memory") {
            (
                mount.join("memory"),
                &["memory.limit_in_bytes"],
                "total_rss ",
            )
        } else {
            continue;
        };
        for ancestor in Path::new(group.trim_start_matches('/')).ancestors() {
            let read =
                |name| fs::read_to_string(root.join(ancestor).join(name)).unwrap_or_default();
            let stat = read("memory.stat");
            let used = stat
                .lines()
                .find_map(|line| line.strip_prefix(in_use)?.parse().ok());
            let limits = limits
                .iter()
                .filter_map(|name| read(name).trim().parse::<u64>().ok());
            // Version 1 spells "no limit" as a huge number.
            let limits = limits.filter(|&limit| limit < 1 << 60);
            rooms.extend(limits.map(|limit| limit.saturating_sub(used.unwrap_or(0))));
        }
    }
    rooms.into_iter().min()
}

fn slurm_limit(variable: impl Fn(&str) -> Option<String>) -> Option<u64> {
    let number = |name| {
        variable(name)?
            .parse::<u64>()
            .ok()
            .filter(|&value| value > 0)
    };
    let per_cpu = || {
        let cpus = number("SLURM_CPUS_ON_NODE").or_else(|| number("SLURM_CPUS_PER_TASK"));
        number("SLURM_MEM_PER_CPU")?.checked_mul(cpus.unwrap_or(1))
    };
    number("SLURM_MEM_PER_NODE")
        .or_else(per_cpu)?
        .checked_mul(MIB)
}

/// A number that is the same for processes that may run on the same cores.
#[cfg(feature = "mpi")]
pub(crate) fn affinity_key() -> u64 {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let cores = status
        .lines()
        .find(|line| line.starts_with("Cpus_allowed:"));
    crc32fast::hash(cores.unwrap_or_default().as_bytes()).into()
}

/// Whether files in `dir` take up memory rather than disk.
pub(super) fn is_held_in_ram(dir: &Path) -> bool {
    const TMPFS: u32 = 0x0102_1994;
    const RAMFS: u32 = 0x8584_58f6;
    cfg!(target_os = "linux")
        && rustix::fs::statfs(dir).is_ok_and(|found| matches!(found.f_type as u32, TMPFS | RAMFS))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn room(membership: &str, files: &[(&str, &str)]) -> Option<u64> {
        let mount = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = mount.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        cgroup_room(membership, mount.path())
    }

    #[test]
    fn an_ancestor_limits_a_v2_job_and_page_cache_is_not_counted() {
        let files = [
            ("slurm/job_7/step_0/memory.max", "max\n"),
            ("slurm/job_7/memory.max", "5000\n"),
            ("slurm/job_7/memory.stat", "anon 1000\nfile 3900\n"),
            ("slurm/memory.max", "90000\n"),
        ];
        assert_eq!(room("0::/slurm/job_7/step_0\n", &files), Some(4000));
    }

    #[test]
    fn v1_reads_the_memory_controller_and_its_spelling_of_no_limit() {
        let files = [
            ("memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("memory/job/memory.limit_in_bytes", "2048\n"),
        ];
        assert_eq!(room("5:cpu:/other\n4:memory:/job\n", &files), Some(2048));
        assert_eq!(room("4:memory:/\n", &files), None);
    }

    #[test]
    fn slurm_gives_memory_by_node_or_by_cpu() {
        let limit = |set: &[(&str, &str)]| {
            slurm_limit(|name| {
                set.iter()
                    .find(|(key, _)| *key == name)
                    .map(|(_, v)| v.to_string())
            })
        };
        assert_eq!(limit(&[("SLURM_MEM_PER_NODE", "300")]), Some(300 * MIB));
        let by_cpu = [("SLURM_MEM_PER_CPU", "100"), ("SLURM_CPUS_ON_NODE", "4")];
        assert_eq!(limit(&by_cpu), Some(400 * MIB));
        assert_eq!(limit(&[("SLURM_MEM_PER_NODE", "0")]), None);
    }
}
