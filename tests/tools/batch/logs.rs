//! The progress lines in a batch job's log.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Stdio};
use std::time::Duration;

use super::{ENDLESS, endless_sandbox};
use crate::sandbox::Sandbox;

/// The first line of `child`'s log that has a rate, without its time stamp, and with `#` for each
/// number. Ends the child.
fn first_rate(mut child: Child) -> String {
    let lines = BufReader::new(child.stderr.take().unwrap()).lines();
    let mut lines = lines.take(6).map(Result::unwrap);
    let line = lines.find(|line| line.contains("/s"));
    child.kill().unwrap();
    child.wait().unwrap();
    let line = line.expect("no line has a rate");
    let words = line.split_once("] ").unwrap().1.split(' ').map(|word| {
        match word.rfind(|c: char| c.is_ascii_digit()) {
            Some(last) => format!("#{}", &word[last + 1..]),
            None => word.to_owned(),
        }
    });
    words.collect::<Vec<_>>().join(" ")
}

#[test]
fn a_stream_of_unknown_length_gets_a_unit_and_a_rate() {
    let sandbox = Sandbox::new();
    let mut command = sandbox.command("prep - -o g.bin");
    let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let lines = b"100000 200000\n".repeat(20_000);
    let feeder = std::thread::spawn(move || {
        while stdin.write_all(&lines).is_ok() {
            std::thread::sleep(Duration::from_millis(50));
        }
    });
    let line = first_rate(child).replace("KiB", "MiB");
    feeder.join().unwrap();
    assert_eq!(line, "reading: # MiB, # MiB/s");
}

#[test]
fn a_known_total_gets_the_time_left() {
    let sandbox = Sandbox::new();
    let mut child = sandbox.spawn("gen --nodes 100000 --arcs 1000000000 --threads 1");
    let mut stdout = child.stdout.take().unwrap();
    let reader = std::thread::spawn(move || {
        while stdout.read(&mut [0; 1 << 16]).unwrap() > 0 {
            std::thread::sleep(Duration::from_millis(2));
        }
    });
    let line = first_rate(child);
    reader.join().unwrap();
    let start = "generating: #% of # arcs, # arcs/s, #";
    assert!(line.starts_with(start) && line.ends_with(" left"), "{line}");
}

#[test]
fn a_solve_names_what_it_counts() {
    let sandbox = endless_sandbox();
    let line = first_rate(sandbox.spawn(ENDLESS));
    assert!(!line.contains("#/s"), "{line}");
}
