//! The limits of the control groups that this process is in, version 1 or 2.
//!
//! A limit may be set on any ancestor of the process's own group, so all that are visible are read.
//! The formats are those of `cgroups(7)`, `proc_pid_mountinfo(5)` and the kernel's cgroup-v2 guide.

use std::fs;
use std::path::{Path, PathBuf};

/// Version 1 spells "no limit" as a number above this.
const UNLIMITED: u64 = 1 << 60;

pub(super) struct Cgroups {
    /// Lines of `id:controllers:group`. Version 2 has no controllers there.
    membership: String,
    /// The mount table, in the format of `/proc/self/mountinfo`.
    mounts: String,
}

impl Cgroups {
    pub fn of_this_process() -> Self {
        let text = |path| String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).into_owned();
        Self {
            membership: text("/proc/self/cgroup"),
            mounts: text("/proc/self/mountinfo"),
        }
    }

    /// The folders of this process's groups for `controller`, and of their ancestors.
    fn folders(&self, controller: &str) -> Vec<PathBuf> {
        let lists_it = |list: &str| list.split(',').any(|name| name == controller);
        let mut folders = Vec::new();
        for line in self.membership.lines() {
            let [_, controllers, group] = line.splitn(3, ':').collect::<Vec<_>>()[..] else {
                continue;
            };
            for mount in self.mounts.lines().filter_map(Mount::parse) {
                let holds_group = match mount.kind {
                    "cgroup2" => controllers.is_empty(),
                    "cgroup" => lists_it(controllers) && lists_it(mount.options),
                    _ => false,
                };
                // A container is shown only the part of the tree below the mount's root.
                if holds_group && let Ok(below) = Path::new(group).strip_prefix(&mount.root) {
                    folders.extend(below.ancestors().map(|ancestor| mount.point.join(ancestor)));
                }
            }
        }
        folders
    }

    /// The least memory that any of the groups has left.
    ///
    /// The kernel counts a group's page cache as used, so a job that has just read its graph would
    /// seem to have no room. Only anonymous memory is subtracted here.
    pub fn memory_room(&self) -> Option<u64> {
        let room = |folder: &PathBuf| {
            let limits = ["memory.max", "memory.high", "memory.limit_in_bytes"].into_iter();
            let limits = limits.filter_map(|name| read(folder, name).parse::<u64>().ok());
            let limit = limits.filter(|&limit| limit < UNLIMITED).min()?;
            let anonymous = |line: &str| match line.split_once(' ')? {
                ("anon" | "total_rss", bytes) => bytes.parse().ok(),
                _ => None,
            };
            let used = read(folder, "memory.stat").lines().find_map(anonymous);
            Some(limit.saturating_sub(used.unwrap_or(0)))
        };
        self.folders("memory").iter().filter_map(room).min()
    }

    /// The fewest cores that any of the groups may keep busy, by its quota or by its set of cores.
    pub fn cores(&self) -> Option<u64> {
        let quota = |folder: &PathBuf| {
            let names = ["cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"];
            let text = names.map(|name| read(folder, name)).join(" ");
            let mut numbers = text.split_whitespace().map(|word| word.parse::<u64>().ok());
            Some(numbers.next()??.checked_div(numbers.next()??)?.max(1))
        };
        let listed = |folder: &PathBuf| count_cores(&read(folder, "cpuset.cpus"));
        let quotas = self.folders("cpu").iter().filter_map(quota).min();
        let sets = self.folders("cpuset").iter().filter_map(listed).min();
        quotas.into_iter().chain(sets).min()
    }
}

fn read(folder: &Path, name: &str) -> String {
    let text = fs::read_to_string(folder.join(name)).unwrap_or_default();
    text.trim().to_owned()
}

/// The length of a list such as `0-3,8`.
fn count_cores(list: &str) -> Option<u64> {
    let count = |range: &str| {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        let span = last.parse::<u32>().ok()?.checked_sub(first.parse().ok()?)?;
        Some(u64::from(span) + 1)
    };
    list.split(',').map(count).sum()
}

struct Mount<'a> {
    /// The group that is seen at `point`.
    root: PathBuf,
    point: PathBuf,
    kind: &'a str,
    options: &'a str,
}

impl<'a> Mount<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        let (place, file_system) = line.split_once(" - ")?;
        let mut place = place.split(' ').skip(3);
        let mut file_system = file_system.split(' ');
        Some(Self {
            root: unescape(place.next()?),
            point: unescape(place.next()?),
            kind: file_system.next()?,
            options: file_system.nth(1)?,
        })
    }
}

/// The kernel writes these four characters in octal.
fn unescape(path: &str) -> PathBuf {
    let path = path.replace("\\040", " ").replace("\\011", "\t");
    path.replace("\\012", "\n").replace("\\134", "\\").into()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `@` in `mounts` stands for the folder that holds `files`.
    fn fixture<R>(
        membership: &str,
        mounts: &str,
        files: &[(&str, &str)],
        ask: fn(&Cgroups) -> R,
    ) -> R {
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = folder.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        ask(&Cgroups {
            membership: membership.into(),
            mounts: mounts.replace('@', folder.path().to_str().unwrap()),
        })
    }

    const V2: &str = "30 23 0:26 / @ rw shared:4 - cgroup2 cgroup2 rw,nsdelegate";

    #[test]
    fn an_ancestor_limits_a_v2_job_and_page_cache_is_not_counted() {
        let files = [
            ("slurm/job_7/step_0/memory.max", "max\n"),
            ("slurm/job_7/memory.max", "5000\n"),
            ("slurm/job_7/memory.stat", "anon 1000\nfile 3900\n"),
            ("slurm/memory.max", "90000\n"),
        ];
        let room = fixture("0::/slurm/job_7/step_0", V2, &files, Cgroups::memory_room);
        assert_eq!(room, Some(4000));
    }

    #[test]
    fn v1_is_found_wherever_it_is_mounted() {
        let mounts = "1 0 0:1 / @/cpu rw - cgroup cgroup rw,cpu\n\
                      2 0 0:2 / @/my\\040ram rw - cgroup none rw,blkio,memory";
        let files = [
            ("my ram/memory.limit_in_bytes", "9223372036854771712\n"),
            ("my ram/job/memory.limit_in_bytes", "2048\n"),
            ("my ram/other/memory.limit_in_bytes", "1\n"),
        ];
        let room = |membership| fixture(membership, mounts, &files, Cgroups::memory_room);
        assert_eq!(room("5:cpu:/other\n4:blkio,memory:/job\n"), Some(2048));
        assert_eq!(room("4:blkio,memory:/\n"), None);
    }

    #[test]
    fn a_container_sees_only_its_own_part_of_the_tree() {
        let mounts = "2 0 0:2 /docker/abc @ ro - cgroup cgroup rw,memory";
        let files = [
            ("memory.limit_in_bytes", "900"),
            ("inner/memory.limit_in_bytes", "700"),
        ];
        let room = |membership| fixture(membership, mounts, &files, Cgroups::memory_room);
        assert_eq!(room("4:memory:/docker/abc"), Some(900));
        assert_eq!(room("4:memory:/docker/abc/inner"), Some(700));
        assert_eq!(room("4:memory:/docker/other"), None);
    }

    #[test]
    fn cores_are_the_least_of_quotas_and_sets() {
        let cores = |files: &[_]| fixture("0::/job", V2, files, Cgroups::cores);
        let set = ("job/cpuset.cpus", "0-3,8,10-11\n");
        assert_eq!(cores(&[set, ("cpu.max", "max 100000")]), Some(7));
        assert_eq!(cores(&[set, ("cpu.max", "250000 100000")]), Some(2));
        assert_eq!(cores(&[("job/cpuset.cpus", "\n")]), None);
        let mounts = "1 0 0:1 / @ rw - cgroup cgroup rw,cpu,cpuacct";
        for (quota, expected) in [("-1", None), ("300", Some(3)), ("10", Some(1))] {
            let files = [("cpu.cfs_quota_us", quota), ("cpu.cfs_period_us", "100")];
            let cores = fixture("3:cpu,cpuacct:/", mounts, &files, Cgroups::cores);
            assert_eq!(cores, expected);
        }
    }
}
