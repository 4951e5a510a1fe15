//! The progress lines in a batch job's log.

use std::io::{BufRead, BufReader, Read};
use std::process::Child;
use std::time::Duration;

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
