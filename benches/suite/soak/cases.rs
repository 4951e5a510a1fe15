//! The random jobs of the soak. A job depends on its number alone.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::Result;
use crate::graphs::{self, LONG_ID_BYTES};
use crate::process::{Run, bim};

const SHAPES: [&str; 10] = [
    "sparse",
    "dense",
    "separate",
    "joined",
    "tiny",
    "weighted",
    "wide-grid",
    "rings",
    "pairs",
    "long-ids",
];

pub struct Case {
    /// A tool's name without `bim-` and its arguments, which name files in the soak's folder.
    pub line: String,
    /// The memory limit to start from, as a multiple of the one that a refusal names.
    pub headroom: f64,
    pub deadline: Option<f64>,
}

fn pick<T: Copy>(choices: &[T], rng: &mut Rng) -> T {
    *choices.choose(rng).expect("there are choices")
}

/// Writes the files of `shape` unless they are there, and returns its nodes and its flags of `bim-prep`.
fn files(shape: &str, folder: &Path) -> Result<(f64, String)> {
    let file = |kind: &str| folder.join(format!("{shape}.{kind}"));
    if !file("flags").exists() {
        let flags = graphs::write_synthetic(shape, &file("txt"))?;
        let made = Run::of(bim("prep", &file("txt"), flags).arg("-o").arg(file("bin")))?;
        let nodes = made.number("nodes")? as u32;
        let width = if shape == "long-ids" {
            LONG_ID_BYTES
        } else {
            0
        };
        let mut rng = Rng::seed_from_u64(0);
        for kind in ["wide", "few", "seeds", "groups"] {
            let mut text = BufWriter::new(File::create(file(kind))?);
            for node in 0..if kind == "seeds" { 50 } else { nodes } {
                let value = match kind {
                    "wide" => 10f64.powf(rng.random_range(-6.0..6.0)),
                    _ => pick(&[0.0, 1.0, 1.0, 2.5, 40.0, 900.0, f64::INFINITY], &mut rng),
                };
                match kind {
                    "seeds" => writeln!(text, "{node:u>width$}")?,
                    // From a few members to half of all.
                    "groups" => writeln!(text, "{node:u>width$} {}", (node + 4).ilog2())?,
                    _ => writeln!(text, "{node:u>width$} {value:.6e}")?,
                }
            }
            text.flush()?;
        }
        std::fs::write(file("flags"), format!("{nodes} {flags}"))?;
    }
    let stored = std::fs::read_to_string(file("flags"))?;
    let (nodes, flags) = stored
        .split_once(' ')
        .ok_or("a file of the soak is damaged")?;
    Ok((nodes.parse()?, flags.to_owned()))
}

/// Prices, and from 1 to 64 budgets that buy from a few nodes to all of them.
fn money(shape: &str, nodes: f64, rng: &mut Rng) -> String {
    let largest = (1000.0 * nodes.powf(rng.random()) * pick(&[0.001, 0.01, 1.0], rng)).max(400.0);
    let count = pick(&[1, 1, 1, 2, 8, 64], rng);
    let list = |largest: f64| {
        let budget = |step| {
            (largest * f64::from(step) / f64::from(count))
                .ceil()
                .to_string()
        };
        (1..=count).map(budget).collect::<Vec<_>>().join(",")
    };
    match rng.random_range(0..6) {
        0 => format!("--budget {}", list(largest)),
        1 => format!("--cost-model degree --budget {}", list(largest)),
        2 => format!("--costs {shape}.wide --budget {}", list(largest)),
        3 => format!("--costs {shape}.few --budget {}", list(largest)),
        _ => format!("-k {}", list(nodes.powf(rng.random()))),
    }
}

fn spread(shape: &str, rng: &mut Rng) -> String {
    let model = pick(
        &[
            "",
            "",
            "",
            "--model lt",
            "--prob trivalency",
            "--prob uniform:0.05",
            "--prob uniform:0.6",
        ],
        rng,
    );
    match rng.random_bool(0.15) {
        true => format!("{model} --benefits {shape}.wide"),
        false => model.to_owned(),
    }
}

impl Case {
    pub fn new(number: u64, folder: &Path) -> Result<Self> {
        let rng = &mut Rng::seed_from_u64(number);
        let shape = pick(&SHAPES, rng);
        let (nodes, reading) = files(shape, folder)?;
        let threads = pick(&["", "", "--threads 1", "--threads 2", "--threads 4"], rng);
        let headroom = pick(&[1.0, 1.0, 1.1, 1.3, 1.6, 2.0, 3.0, 6.0], rng);
        let mut deadline = None;
        let line = match rng.random_range(0..20) {
            0 => format!("prep {shape}.txt {reading} -o out.bin"),
            1 => format!(
                "eval {shape}.bin --seeds {shape}.seeds --runs 3 {}",
                spread(shape, rng)
            ),
            _ => {
                let seconds = *deadline.insert(pick(&[1.0, 2.0, 4.0], rng));
                let method = pick(
                    &[
                        "",
                        "",
                        "",
                        "--ratio 0.5",
                        "--ratio 0.99",
                        "--bound dual",
                        "--algorithm image-br",
                    ],
                    rng,
                );
                let outputs = [
                    "--json",
                    "-o out.csv",
                    "--report out.html",
                    "--checkpoint kept",
                ];
                let outputs = outputs.into_iter().zip([0.6, 0.5, 0.3, 0.1]);
                let outputs = outputs.filter(|&(_, chance)| rng.random_bool(chance));
                let outputs: Vec<_> = outputs.map(|(flags, _)| flags).collect();
                format!(
                    "solve {shape}.bin {} {} {method} {} --time-limit {seconds} --seed {number}",
                    money(shape, nodes, rng),
                    spread(shape, rng),
                    outputs.join(" "),
                )
            }
        };
        let takes_floor = line.starts_with("solve")
            && !["--bound", "--algorithm", "--checkpoint"]
                .iter()
                .any(|flag| line.contains(flag));
        let outcomes = match rng.random_range(0..10) {
            _ if line.starts_with("prep") => String::new(),
            0 => "--goal 100".to_owned(),
            1 => format!("--groups {shape}.groups"),
            2 | 3 if takes_floor => format!(
                "--groups {shape}.groups --floor {}",
                pick(&["max", "0.01"], rng)
            ),
            _ => String::new(),
        };
        Ok(Self {
            line: format!("{line} {outcomes} {threads}"),
            headroom,
            deadline,
        })
    }
}
