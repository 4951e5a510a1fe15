//! Synthetic logs of actions, from cascades whose probabilities are known.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};

use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand::{RngExt, SeedableRng};

use crate::Result;

const HOUR: f64 = 3600.0;
const STARTERS: usize = 3;
/// Unprompted actions come within this long of an item's start.
const LIFE: f64 = 48.0 * HOUR;
const FIRST_START: u64 = 1_700_000_000;

#[derive(clap::Args, Clone)]
pub struct Cascades {
    /// An edge list of numbers, each line `u v` for an arc
    pub edges: PathBuf,
    /// Add the opposite of each arc
    #[arg(long)]
    undirected: bool,
    /// The median probability
    #[arg(long, default_value_t = 0.008)]
    level: f64,
    /// Divide each probability by its target's in-degree
    #[arg(long)]
    by_degree: bool,
    /// The σ of the log-normal factors of the source, the target and the arc
    #[arg(long, value_delimiter = ',', default_value = "0.7,0.5,0.5")]
    factors: Vec<f64>,
    /// The σ of the log-normal delays, whose median is an hour; 0 gives whole steps
    #[arg(long, default_value_t = 1.0)]
    delays: f64,
    /// The users who act on each item unprompted, beside the three who start it
    #[arg(long, default_value_t = 0)]
    unprompted: usize,
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    cascades: Cascades,
    log: PathBuf,
    #[arg(long)]
    actions: u64,
}

impl Args {
    pub fn run(self) -> Result {
        self.cascades.truth()?.write_log(&self.log, self.actions)
    }
}

fn log_normal(sigma: f64, rng: &mut Rng) -> f64 {
    let radius = (-2.0 * (1.0 - rng.random::<f64>()).ln()).sqrt();
    (sigma * radius * (std::f64::consts::TAU * rng.random::<f64>()).cos()).exp()
}

/// A graph with its true probabilities.
pub struct Truth {
    cascades: Cascades,
    pub users: Vec<u32>,
    /// By id, each follower and the probability.
    followers: Vec<Vec<(u32, f32)>>,
}

impl Cascades {
    pub fn truth(&self) -> Result<Truth> {
        let mut followers: Vec<Vec<(u32, f32)>> = Vec::new();
        for line in BufReader::new(File::open(&self.edges)?).lines() {
            let line = line?;
            let mut ids = line.split_whitespace().map(str::parse::<u32>);
            if let (Some(Ok(u)), Some(Ok(v))) = (ids.next(), ids.next())
                && u != v
            {
                followers.resize(followers.len().max(u.max(v) as usize + 1), Vec::new());
                followers[u as usize].push((v, 0.0));
                followers[v as usize].extend(self.undirected.then_some((u, 0.0)));
            }
        }
        let mut degrees = vec![0; followers.len()];
        for arcs in &mut followers {
            arcs.sort_unstable_by_key(|arc| arc.0);
            arcs.dedup();
            arcs.iter().for_each(|arc| degrees[arc.0 as usize] += 1);
        }
        let rng = &mut Rng::seed_from_u64(self.seed);
        let divisor = |degree: &u32| {
            if self.by_degree {
                (*degree).into()
            } else {
                1.0
            }
        };
        let taking = Vec::from_iter(
            degrees
                .iter()
                .map(|degree| log_normal(self.factors[1], rng) / divisor(degree)),
        );
        for arcs in &mut followers {
            let giving = self.level * log_normal(self.factors[0], rng);
            for (target, p) in arcs {
                *p = (giving * taking[*target as usize] * log_normal(self.factors[2], rng)).min(1.0)
                    as f32;
            }
        }
        let is_user = |&id: &u32| degrees[id as usize] > 0 || !followers[id as usize].is_empty();
        Ok(Truth {
            cascades: self.clone(),
            users: (0..followers.len() as u32).filter(is_user).collect(),
            followers,
        })
    }
}

impl Truth {
    /// Writes `u v p` lines.
    pub fn write_edges(&self, path: &Path) -> Result {
        let mut out = BufWriter::new(File::create(path)?);
        for (source, arcs) in self.followers.iter().enumerate() {
            (arcs.iter()).try_for_each(|(target, p)| writeln!(out, "{source} {target} {p}"))?;
        }
        Ok(out.flush()?)
    }

    /// Writes whole items until there are so many actions.
    pub fn write_log(&self, path: &Path, mut actions: u64) -> Result {
        let mut out = BufWriter::new(File::create(path)?);
        writeln!(out, "user,item,time")?;
        let Cascades {
            delays,
            unprompted,
            seed,
            ..
        } = self.cascades;
        let rng = &mut Rng::seed_from_u64(!seed);
        let mut last_item = vec![0u32; self.followers.len()];
        let mut due = BinaryHeap::new();
        for item in 1.. {
            for place in 0..STARTERS + unprompted {
                let time = if place < STARTERS {
                    0.0
                } else {
                    LIFE * rng.random::<f64>()
                };
                let time = if delays == 0.0 {
                    (time / HOUR).floor() * HOUR
                } else {
                    time
                };
                due.push(Reverse((
                    time as u64,
                    self.users[rng.random_range(0..self.users.len())],
                )));
            }
            while let Some(Reverse((time, user))) = due.pop() {
                if std::mem::replace(&mut last_item[user as usize], item) == item {
                    continue;
                }
                writeln!(
                    out,
                    "{user},{item},{}",
                    FIRST_START + u64::from(item) + time
                )?;
                actions = actions.saturating_sub(1);
                for &(follower, p) in &self.followers[user as usize] {
                    if rng.random::<f32>() < p {
                        let delay = (HOUR * log_normal(delays, rng)).ceil() as u64;
                        due.push(Reverse((time + delay, follower)));
                    }
                }
            }
            if actions == 0 {
                break;
            }
        }
        Ok(out.flush()?)
    }
}
