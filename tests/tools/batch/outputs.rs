//! Where outputs go: files, standard output, other descriptors and FIFOs.

use std::io::Read;
use std::os::unix::fs::PermissionsExt;

use super::{fifo, succeeds};
use crate::sandbox::{Sandbox, finish, stderr, wait_until};

const SOLVE: &str = "bim-solve g.bin -k 3 --samples 500";

/// The town, and the CSV that [`SOLVE`] gives for it.
fn town_and_csv() -> (Sandbox, String) {
    let sandbox = Sandbox::with_town();
    succeeds(&mut sandbox.shell(&format!("{SOLVE} -o plain.csv")));
    let csv = sandbox.text("plain.csv");
    (sandbox, csv)
}

#[test]
fn outputs_are_checked_first_and_have_ordinary_permissions() {
    let sandbox = Sandbox::with_town();
    std::os::unix::fs::symlink("town.txt", sandbox.path("link")).unwrap();
    let endless = "solve g.bin --samples 2000000000";
    sandbox.refuses("prep town.txt -o link", 1, &["also an input"]);
    sandbox.refuses(&format!("{endless} -o ./g.bin"), 1, &["also an input"]);
    sandbox.refuses(
        &format!("{endless} --costs prices.csv --report prices.csv"),
        1,
        &["also an input"],
    );
    sandbox.refuses(
        &format!("{endless} -o same --report ./same"),
        1,
        &["its own file"],
    );
    sandbox.refuses(
        &format!("{endless} -o missing/seeds.csv"),
        1,
        &["cannot write missing/seeds.csv"],
    );
    sandbox.refuses(
        &format!("{endless} -o scratch"),
        1,
        &["cannot write scratch"],
    );
    let mode = |name| {
        std::fs::metadata(sandbox.path(name))
            .unwrap()
            .permissions()
            .mode()
    };
    sandbox.write("plain", "");
    assert_eq!(mode("g.bin"), mode("plain"));
}

#[test]
fn a_closed_stdout_ends_quietly() {
    let sandbox = Sandbox::with_town();
    for line in [
        "gen --nodes 1000000 --arcs 100000000000 -q",
        "solve g.bin",
        "info g.bin",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = sandbox.command(line).stdout(writer).output().unwrap();
        assert!(
            output.status.success() && output.stderr.is_empty(),
            "{line}"
        );
    }
}

#[test]
fn a_log_is_added_to_however_it_is_named() {
    let (sandbox, csv) = town_and_csv();
    std::os::unix::fs::symlink("/dev/stdout", sandbox.path("link")).unwrap();
    for output in [
        "/dev/stdout >> log",
        "- >> log",
        "link >> log",
        "/dev/stderr 2>> log",
        "/dev/fd/7 7>> log",
        "/proc/self/fd/1 >> log",
        "log >> log",
        "log 2>> log",
    ] {
        sandbox.write("log", "before\n");
        succeeds(&mut sandbox.shell(&format!("{SOLVE} -q -o {output}")));
        let log = sandbox.text("log");
        assert!(
            log.starts_with(&format!("before\n{csv}")),
            "{output}: {log}"
        );
    }
    // As a scheduler's log is: opened once, without O_APPEND, for a whole script.
    let script = format!("(echo before; {SOLVE} -o /dev/stdout; echo after) > log");
    succeeds(&mut sandbox.shell(&script));
    let log = sandbox.text("log");
    assert!(log.starts_with(&format!("before\n{csv}")) && log.ends_with("\nafter\n"));
}

#[test]
fn a_dash_puts_one_output_alone_on_stdout() {
    let (sandbox, csv) = town_and_csv();
    let before = sandbox.listing();
    let output = succeeds(&mut sandbox.shell(&format!("{SOLVE} -o - | cat")));
    assert_eq!(String::from_utf8_lossy(&output.stdout), csv);
    assert!(stderr(&output).contains("at least"), "{output:?}");
    let output = succeeds(&mut sandbox.shell(&format!("{SOLVE} --report - --quiet")));
    let page = String::from_utf8_lossy(&output.stdout).to_lowercase();
    assert!(page.starts_with("<!doctype html") && page.trim_end().ends_with("</html>"));
    assert_eq!(stderr(&output), "");
    sandbox.refuses("solve g.bin -o - --json", 2, &["--json", "standard output"]);
    sandbox.refuses("solve g.bin -o - --report -", 1, &["its own file"]);
    sandbox.refuses(
        "solve g.bin -o - --report /dev/stdout",
        1,
        &["its own file"],
    );
    assert_eq!(sandbox.listing(), before);
}

#[test]
fn a_stream_that_would_spoil_a_file_is_refused() {
    let sandbox = Sandbox::with_town();
    sandbox.write("log", "before\n");
    let contents = || ["log", "g.bin"].map(|name| sandbox.read(name));
    let before = contents();
    let listing = sandbox.listing();
    for (script, words) in [
        ("bim-prep town.txt -o -", "not a regular file"),
        ("bim-prep town.txt -o /dev/stdout >> log", "not a regular"),
        ("bim-solve g.bin -o - >> g.bin", "also an input"),
        ("bim-solve g.bin -o /dev/stdin < log", "only for reading"),
        ("bim-solve g.bin -o a.csv --report /dev/fd/3", "/dev/fd/3"),
    ] {
        let output = sandbox.shell(script).output().unwrap();
        assert_eq!(output.status.code(), Some(1), "{script}");
        assert!(stderr(&output).contains(words), "{script}: {output:?}");
        assert!(contents() == before && sandbox.listing() == listing);
    }
    succeeds(&mut sandbox.shell("bim-prep town.txt -o /dev/stdout > new.bin"));
    assert!(sandbox.read("new.bin") == sandbox.read("g.bin"));
}

#[test]
fn a_fifo_may_get_its_reader_after_the_work_is_done() {
    let (sandbox, csv) = town_and_csv();
    fifo(&sandbox, "fifo");
    let script = format!("exec timeout -s KILL 100 {SOLVE} -o fifo --report page.html");
    let child = sandbox.shell(&script).spawn().unwrap();
    wait_until(|| sandbox.size("page.html") > 0);
    assert_eq!(sandbox.text("fifo"), csv);
    assert!(finish(child).status.success());
}

#[test]
fn a_pipe_that_was_made_non_blocking_loses_nothing() {
    let sandbox = Sandbox::new();
    let line = "gen --nodes 10000 --arcs 100000 -q";
    let (mut reader, writer) = std::io::pipe().unwrap();
    rustix::fs::fcntl_setfl(&writer, rustix::fs::OFlags::NONBLOCK).unwrap();
    let child = sandbox.command(line).stdout(writer).spawn().unwrap();
    let mut text = Vec::new();
    while reader.by_ref().take(4096).read_to_end(&mut text).unwrap() > 0 {
        std::thread::sleep(std::time::Duration::from_micros(200));
    }
    assert!(finish(child).status.success() && text == sandbox.run(line).stdout);
}
