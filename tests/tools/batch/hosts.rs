//! Hosts and file systems unlike this one, which `host_shim.c` imitates.

use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::LazyLock;

use super::{ENDLESS, assert_stopped, endless_sandbox, succeeds, wait_for_answer};
use crate::sandbox::{
    Sandbox, build_shim, essence, finish, number, parse, signal, stderr, wait_until,
};

static SHIM: LazyLock<PathBuf> = LazyLock::new(|| build_shim("batch/host_shim.c"));

/// `line` on a host where the shim's `variable` has `value`.
fn on_host(sandbox: &Sandbox, variable: &str, value: impl ToString, line: &str) -> Command {
    let mut command = sandbox.command(line);
    command.env("LD_PRELOAD", &*SHIM);
    command.env(variable, value.to_string());
    command
}

#[test]
fn a_checkpoint_works_without_flock() {
    let sandbox = Sandbox::with_town();
    for error in [libc::ENOSYS, libc::ENOLCK, libc::EOPNOTSUPP] {
        let line = format!("solve g.bin --samples 900 --checkpoint c{error} --json");
        let mut command = on_host(&sandbox, "HOST_FLOCK_ERROR", error, &line);
        let first = parse(&succeeds(&mut command));
        let second = parse(&succeeds(&mut command));
        assert!(essence(&first) == essence(&second) && second["resumed_sets"] == 900);
        assert!(!sandbox.path(&format!("c{error}/sets-0.log.lock")).exists());
    }
    let line = "solve g.bin --checkpoint c";
    let output = on_host(&sandbox, "HOST_FLOCK_ERROR", libc::EIO, line).output();
    assert!(stderr(&output.unwrap()).contains("cannot lock"));
}

#[test]
fn without_flock_a_checkpoint_still_serves_one_job_and_outlives_a_kill() {
    let sandbox = endless_sandbox();
    let line = format!("{ENDLESS} --checkpoint c");
    let without_flock = |line: &str| on_host(&sandbox, "HOST_FLOCK_ERROR", libc::ENOSYS, line);
    let mut holder = without_flock(&line).spawn().unwrap();
    wait_for_answer(&sandbox, "c");
    let claim = sandbox.text("c/sets-0.log.lock");
    wait_until(|| sandbox.text("c/sets-0.log.lock") != claim);
    // On its own host, even a suspended job keeps its claim.
    signal(holder.id(), libc::SIGSTOP);
    let rival = finish(without_flock(&line).spawn().unwrap());
    holder.kill().unwrap();
    holder.wait().unwrap();
    assert!(stderr(&rival).contains("in use by another job"));
    let resumed = without_flock(&format!("{line} --time-limit 3")).output();
    assert!(number(&parse(&resumed.unwrap()), "resumed_sets") > 0.0);
}

#[test]
fn a_claim_from_another_host_holds_only_while_it_is_renewed() {
    let sandbox = Sandbox::with_town();
    std::fs::create_dir(sandbox.path("c")).unwrap();
    let line = "solve g.bin --samples 100 --checkpoint c";
    let mut command = on_host(&sandbox, "HOST_FLOCK_ERROR", libc::ENOLCK, line);
    let mut beat = 0;
    let mut renew = || {
        beat += 1;
        sandbox.write("c/sets-0.log.lock", format!("elsewhere 7 7\n{beat}\n"));
    };
    renew();
    let mut rival = command.spawn().unwrap();
    wait_until(|| {
        renew();
        rival.try_wait().unwrap().is_some()
    });
    assert!(stderr(&finish(rival)).contains("in use by another job"));
    succeeds(&mut command);
}

#[test]
fn without_tmpfile_no_signal_leaves_a_file_behind() {
    let sandbox = Sandbox::new();
    sandbox.write("out", "earlier");
    let before = sandbox.listing();
    let catchable = [libc::SIGTERM, libc::SIGINT, libc::SIGHUP, libc::SIGUSR2];
    let cases = catchable.map(|kind| ("prep - -o out", kind)).into_iter();
    for (line, kind) in cases.chain([("solve - -o out --report page", libc::SIGKILL)]) {
        let mut command = on_host(&sandbox, "HOST_NO_TMPFILE", 1, line);
        let reset = move || {
            // SAFETY: the call takes plain numbers, and may be made between `fork` and `exec`.
            unsafe { libc::signal(kind, libc::SIG_DFL) };
            Ok(())
        };
        // SAFETY: see above. The tests may have been started with the signal ignored.
        unsafe { std::os::unix::process::CommandExt::pre_exec(&mut command, reset) };
        let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        // More than a pipe holds, so the job has made its outputs once this returns.
        stdin.write_all(&b"1 2\n".repeat(25_000)).unwrap();
        assert_eq!(sandbox.listing() != before, line.starts_with("prep"));
        signal(child.id(), kind);
        assert_eq!(finish(child).status.signal(), Some(kind));
        assert_eq!(sandbox.listing(), before, "{line}, signal {kind}");
        assert_eq!(sandbox.text("out"), "earlier");
    }
}

#[test]
fn without_tmpfile_outputs_are_the_same_and_keep_their_permissions() {
    let sandbox = Sandbox::with_town();
    for line in ["prep town.txt -o out", "solve g.bin --samples 100 -o out"] {
        sandbox.json(line);
        let expected = sandbox.read("out");
        let listing = sandbox.listing();
        sandbox.write("out", "earlier");
        let private = std::fs::Permissions::from_mode(0o640);
        std::fs::set_permissions(sandbox.path("out"), private).unwrap();
        succeeds(&mut on_host(&sandbox, "HOST_NO_TMPFILE", 1, line));
        assert!(sandbox.read("out") == expected && sandbox.listing() == listing);
        let permissions = sandbox.path("out").metadata().unwrap().permissions();
        assert_eq!(permissions.mode() & 0o777, 0o640);
    }
}

#[test]
fn a_cgroup_is_found_where_the_mount_table_says() {
    let sandbox = Sandbox::with_town();
    std::fs::create_dir_all(sandbox.path("groups/job/step")).unwrap();
    sandbox.write("groups/job/memory.max", "100000000\n");
    sandbox.write("groups/job/step/cpuset.cpus", "5\n");
    sandbox.write("cgroup", "0::/job/step\n");
    let point = sandbox.path("groups");
    let mount = format!("9 1 0:9 / {} rw - cgroup2 none rw\n", point.display());
    sandbox.write("mountinfo", mount);
    let line = "solve g.bin --samples 100 --json";
    let found = parse(&succeeds(&mut on_host(&sandbox, "HOST_PROC", ".", line)));
    assert!(found["memory_limit"] == 90_000_000 && found["threads"] == 1);
}

#[test]
fn larger_pages_are_allowed_for_and_change_no_answer() {
    let sandbox = Sandbox::with_town();
    let run = |page_size: u32, flags: &str| {
        let line = format!("solve g.bin --samples 900 --threads 1 --json {flags}");
        let mut command = on_host(&sandbox, "HOST_PAGE_SIZE", page_size, &line);
        command.output().unwrap()
    };
    let least_mib = |page_size| {
        let message = stderr(&run(page_size, "--memory-limit 1M"));
        let (_, least) = message.rsplit_once("--memory-limit ").unwrap();
        least.trim().trim_end_matches('M').parse::<u32>().unwrap()
    };
    assert!(least_mib(65_536) > least_mib(4096));
    let tight = run(65_536, &format!("--memory-limit {}M", least_mib(65_536)));
    assert_eq!(essence(&parse(&tight)), essence(&parse(&run(4096, ""))));
}

#[test]
fn memory_that_the_system_refuses_does_not_cost_the_answer() {
    let sandbox = endless_sandbox();
    let line = format!("{ENDLESS} --checkpoint c");
    let child = on_host(&sandbox, "HOST_MEMORY_FULL", "full", &line).spawn();
    wait_for_answer(&sandbox, "c");
    sandbox.write("full", "");
    let output = finish(child.unwrap());
    assert_stopped(&output, "max-samples");
    assert!(stderr(&output).contains("the system refused memory"));
}

#[cfg(feature = "mpi")]
mod mpi {
    use super::*;

    /// Open MPI started without a launcher, and confined to this process and to loopback.
    const SINGLETON: [(&str, &str); 4] = [
        ("OMPI_MCA_ess_singleton_isolated", "1"),
        ("OMPI_MCA_pml", "ob1"),
        ("OMPI_MCA_btl", "self"),
        ("OMPI_MCA_oob_tcp_if_include", "lo"),
    ];

    #[test]
    fn a_library_that_allows_no_threads_is_refused() {
        let sandbox = Sandbox::with_town();
        let line = "solve g.bin --samples 100 --mpi";
        succeeds(on_host(&sandbox, "HOST_MPI_SINGLE", 0, line).envs(SINGLETON));
        let mut command = on_host(&sandbox, "HOST_MPI_SINGLE", 1, line);
        let output = command.envs(SINGLETON).output().unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(stderr(&output).contains("MPI_THREAD_FUNNELED"));
    }

    #[test]
    fn copies_that_do_not_find_each_other_are_refused() {
        let sandbox = Sandbox::with_town();
        let mut command = sandbox.command("solve g.bin --mpi");
        let output = command.envs(SINGLETON).env("PMI_SIZE", "2").output();
        let output = output.unwrap();
        assert_eq!(output.status.code(), Some(2));
        assert!(stderr(&output).contains("finds no others"));
    }
}
