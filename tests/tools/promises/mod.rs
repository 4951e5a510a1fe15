//! The three promises on hard jobs: the limit holds, there is an answer, and its figures are true.

mod answer;
mod figures;
#[cfg(target_os = "linux")]
mod limit;

use std::fmt::Write;

use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use crate::sandbox::Sandbox;

/// With `edges` as `g.txt` and `g.bin`.
fn with_edges(edges: impl IntoIterator<Item = (String, String)>, flags: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let mut text = String::new();
    (edges.into_iter()).for_each(|(from, to)| writeln!(text, "{from} {to}").unwrap());
    sandbox.write("g.txt", text);
    sandbox.json(&format!("prep g.txt -o g.bin --header none {flags}"));
    sandbox
}

/// Prices each node at 10^u, for u uniform from −6 to 6, in `wide.txt`.
fn write_wide_prices(sandbox: &Sandbox, nodes: u32) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let line = |node| format!("{node} {:.5e}\n", 10f64.powf(rng.random_range(-6.0..6.0)));
    sandbox.write("wide.txt", (0..nodes).map(line).collect::<String>());
}

/// `step`, twice that, and so on: 64 budgets.
fn budgets(step: u32) -> String {
    let each: Vec<_> = (1..=64).map(|times| (times * step).to_string()).collect();
    each.join(",")
}
