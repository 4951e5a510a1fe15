//! High probabilities on graphs of many communities, where each has a giant component of its own.

use std::path::PathBuf;

use crate::graphs::generated;
use crate::process::{Run, bim, bim_from, tools};
use crate::{Result, print_header};

const TARGET: f64 = 0.8;
/// A job may take this many times as long as the default job on its graph.
const MOST_TIMES: f64 = 10.0;

#[derive(clap::Args)]
pub struct Args {
    #[arg(long, default_value_t = 90_000)]
    nodes: u64,
    #[arg(long, default_value_t = 3_600_000)]
    arcs: u64,
    /// A folder with another build's bim-solve, to measure in place of this one
    #[arg(long)]
    tools: Option<PathBuf>,
}

impl Args {
    pub fn run(&self) -> Result {
        let folder = tempfile::tempdir()?;
        let [text, graph] = ["edges.txt", "graph.bin"].map(|name| folder.path().join(name));
        let build = self.tools.clone().unwrap_or_else(tools);
        let solve = |flags: &str| Run::of(&mut bim_from(&build, "solve", &graph, flags));
        print_header(&[
            "communities",
            "mixing",
            "job",
            "ratio",
            "seconds",
            "times the default job",
        ]);
        let mut misses = 0;
        for (count, mixing) in [3, 30, 300]
            .into_iter()
            .flat_map(|c| [(c, 0.0), (c, 0.002)])
        {
            let Self { nodes, arcs, .. } = self;
            let flags =
                format!("--nodes {nodes} --arcs {arcs} --communities {count} --mixing {mixing}");
            std::io::copy(&mut generated(&flags)?, &mut std::fs::File::create(&text)?)?;
            Run::of(bim("prep", &text, "-o").arg(&graph))?.json()?;
            let default = solve("")?.seconds;
            for probability in ["uniform:0.02", "uniform:0.05", "trivalency"] {
                for seeds in [count * 2 / 3, count * 3] {
                    let job = format!("-k {seeds} --prob {probability}");
                    let run = solve(&format!(
                        "{job} --time-limit {:.0}",
                        MOST_TIMES * default + 1.0
                    ))?;
                    let (ratio, seconds) = (run.number("ratio")?, run.seconds);
                    let times = seconds / default;
                    println!(
                        "| {count} | {mixing} | `{job}` | {ratio:.3} | {seconds:.2} | {times:.2} |"
                    );
                    misses += u32::from(ratio < TARGET || times > MOST_TIMES);
                }
            }
        }
        match misses {
            0 => Ok(()),
            _ => Err(format!("{misses} jobs did not certify {TARGET} in time").into()),
        }
    }
}
