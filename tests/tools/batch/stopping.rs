//! Signals and time limits, also while a pipe has stalled.

use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Stdio};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use libc::{SIGALRM, SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU};

use super::duration::parse_duration;
use super::{
    ENDLESS, assert_stopped, endless_sandbox, fifo, start_endless, succeeds, wait_for_answer,
};
use crate::sandbox::{Sandbox, finish, parse, signal, stderr, wait_until};

#[test]
fn each_signal_gives_the_best_answer_so_far() {
    let sandbox = endless_sandbox();
    for kind in [SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU, SIGHUP, SIGALRM] {
        let child = start_endless(&sandbox, &format!("c{kind}"));
        signal(child.id(), kind);
        assert_stopped(&finish(child), "signal");
    }
}

#[test]
fn the_time_limit_gives_the_best_answer_so_far() {
    let sandbox = endless_sandbox();
    assert_stopped(
        &sandbox.run(&format!("{ENDLESS} --time-limit 3s")),
        "time-limit",
    );
    sandbox.refuses(
        "solve g.bin --samples 2000000000 --time-limit 0.2",
        1,
        &["before there was any certified answer"],
    );
}

#[test]
fn a_job_answers_before_slurm_ends_it() {
    let sandbox = endless_sandbox();
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap();
    let mut command = sandbox.command(&format!("{ENDLESS} --time-limit 1h"));
    command.env("SLURM_JOB_END_TIME", (now.as_secs() + 7).to_string());
    let output = finish(command.spawn().unwrap());
    assert_stopped(&output, "time-limit");
    assert_eq!(stderr(&output).matches("SLURM_JOB_END_TIME").count(), 1);
    // A job that outlives its end has been given more time.
    let mut command = sandbox.command("solve g.bin -k 1 --samples 100");
    succeeds(command.env("SLURM_JOB_END_TIME", (now.as_secs() - 5).to_string()));
}

#[test]
fn time_limits_are_read_as_slurm_writes_them() {
    let sandbox = Sandbox::with_town();
    for (text, seconds) in [
        ("90", 90.0),
        ("9000e-2", 90.0),
        ("2h30m", 9000.0),
        ("5:30", 330.0),
        ("1:30:00", 5400.0),
        ("0-12", 43_200.0),
        ("1-2:30", 95_400.0),
        ("2-00:00:00", 172_800.0),
        ("1-01:01:01", 90_061.0),
    ] {
        assert_eq!(
            parse_duration(text).unwrap().as_secs_f64(),
            seconds,
            "{text}"
        );
        sandbox.json(&format!("solve g.bin --samples 100 --time-limit {text}"));
    }
    sandbox.json("solve g.bin --samples 100 --time-limit UNLIMITED --report page.html");
    for text in [
        "1-",
        "-1",
        "1-2-3",
        "1--2",
        "1.5-2",
        "1-2:3:4:5",
        "1:-2",
        "nan",
        "''",
    ] {
        let line = format!("solve g.bin --time-limit={text}");
        sandbox.refuses(&line, 2, &["2-00:00:00"]);
    }
}

#[test]
fn a_limit_on_cpu_time_gives_the_best_answer_so_far() {
    let sandbox = endless_sandbox();
    for ulimit in ["-S -t 3", "-t 6"] {
        let script = format!("ulimit {ulimit}; exec bim-{ENDLESS}");
        assert_stopped(&finish(sandbox.shell(&script).spawn().unwrap()), "signal");
    }
}

#[test]
fn a_hang_up_under_nohup_changes_nothing() {
    let sandbox = endless_sandbox();
    let script = format!("exec nohup bim-{ENDLESS} --checkpoint c");
    let mut child = sandbox.shell(&script).spawn().unwrap();
    wait_for_answer(&sandbox, "c");
    signal(child.id(), SIGHUP);
    std::thread::sleep(Duration::from_secs(1));
    assert!(child.try_wait().unwrap().is_none());
    signal(child.id(), SIGTERM);
    assert_stopped(&finish(child), "signal");
}

/// Starts a solve whose stdout has no room, and returns once it has written `seeds.csv`.
fn start_with_full_stdout(sandbox: &Sandbox) -> (Child, std::io::PipeReader) {
    use rustix::fs::{OFlags, fcntl_setfl};
    let (reader, mut writer) = std::io::pipe().unwrap();
    fcntl_setfl(&writer, OFlags::NONBLOCK).unwrap();
    while writer.write(&[b' '; 4096]).is_ok() {}
    fcntl_setfl(&writer, OFlags::empty()).unwrap();
    let _ = std::fs::remove_file(sandbox.path("seeds.csv"));
    let mut command = sandbox.command("solve g.bin --samples 100 -o seeds.csv --json");
    let child = command.stdout(writer).spawn().unwrap();
    wait_until(|| sandbox.size("seeds.csv") > 0);
    (child, reader)
}

#[test]
fn only_a_second_demand_ends_a_job_at_once() {
    let sandbox = Sandbox::with_town();
    let send = |child: &Child, kinds: &[i32]| {
        for &kind in kinds {
            signal(child.id(), kind);
            std::thread::sleep(Duration::from_millis(80));
        }
    };
    let (child, _reader) = start_with_full_stdout(&sandbox);
    send(&child, &[SIGUSR1, SIGXCPU, SIGXCPU, SIGTERM]);
    assert_eq!(finish(child).status.signal(), None);

    let (mut child, _reader) = start_with_full_stdout(&sandbox);
    wait_until(|| {
        send(&child, &[SIGTERM]);
        child.try_wait().unwrap().is_some()
    });
    assert_eq!(child.wait().unwrap().signal(), Some(SIGTERM));
}

#[test]
fn a_signal_ends_a_wait_for_room_on_stdout() {
    let sandbox = Sandbox::with_town();
    let (child, _reader) = start_with_full_stdout(&sandbox);
    signal(child.id(), SIGTERM);
    let output = finish(child);
    assert_eq!(output.status.code(), Some(1));
    assert!(stderr(&output).contains("a reader of standard output"));
}

#[test]
fn a_stalled_input_obeys_the_time_limit() {
    let sandbox = Sandbox::with_town();
    fifo(&sandbox, "fifo");
    let packed = zstd::encode_all(&b"1 2\n".repeat(9)[..], 1).unwrap();
    let cases: [(_, &[u8], _); 7] = [
        ("-", b"", "standard input"),
        ("-", b"1 2\n2 3\n", "standard input"),
        ("-", &packed.repeat(9), "standard input"),
        ("/dev/stdin", b"1 2\n", "/dev/stdin"),
        ("fifo", b"", "fifo"),
        ("g.bin --costs fifo", b"", "fifo"),
        ("g.bin --benefits -", b"", "standard input"),
    ];
    let waiting = cases.map(|(input, sent, name)| {
        let mut command = sandbox.command(&format!("solve {input} --time-limit 1"));
        let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        stdin.write_all(sent).unwrap();
        (child, stdin, input, name)
    });
    for (child, _stalled, input, name) in waiting {
        let output = finish(child);
        let words = format!("the time limit passed while waiting for {name}");
        assert_eq!(output.status.code(), Some(1), "{input}");
        assert!(stderr(&output).contains(&words), "{input}: {output:?}");
    }
}

#[test]
fn a_stalled_input_obeys_a_signal() {
    let sandbox = Sandbox::new();
    let mut command = sandbox.command("solve -");
    let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    // More than a pipe holds, so the job is reading, and listening, once this returns.
    stdin.write_all(&b"1 2\n".repeat(25_000)).unwrap();
    signal(child.id(), SIGTERM);
    let output = finish(child);
    assert!(output.status.code() == Some(1) && stderr(&output).contains("stopped"));
}

#[test]
fn a_fifo_that_nobody_opens_costs_no_other_output() {
    let sandbox = Sandbox::with_town();
    fifo(&sandbox, "fifo");
    let line = "solve g.bin --samples 100 --json -o fifo --report";
    let timed = sandbox.spawn(&format!("{line} timed.html --time-limit 3"));
    let signalled = sandbox.spawn(&format!("{line} signalled.html"));
    wait_until(|| sandbox.size("signalled.html") > 0);
    signal(signalled.id(), SIGTERM);
    let outputs = [timed, signalled].map(finish);
    assert!(sandbox.size("timed.html") > 0);
    for output in outputs {
        assert_eq!(output.status.code(), Some(1));
        assert!(stderr(&output).contains("waiting for a reader of fifo"));
        assert_eq!(parse(&output)["stop"], "samples");
    }
}
