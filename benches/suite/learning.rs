//! How good the seeds and the forecasts are that come from a synthetic log, as the log grows.

use std::path::Path;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{SeedableRng, seq::SliceRandom};

use crate::logs::Cascades;
use crate::process::{Run, bim};
use crate::{Result, print_header};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    cascades: Cascades,
    /// The sizes of the logs, in actions for each user
    #[arg(long, value_delimiter = ',', default_value = "1,10,100")]
    sizes: Vec<f64>,
    /// Also a log of this size whose users are shuffled among its rows
    #[arg(long)]
    shuffled: Option<f64>,
    /// The number of seeds
    #[arg(short, default_value_t = 20)]
    k: u32,
}

fn shuffle_users(log: &Path) -> Result {
    let text = std::fs::read_to_string(log)?;
    let rows = text.lines().filter_map(|line| line.split_once(','));
    let (mut users, rests): (Vec<_>, Vec<_>) = rows.unzip();
    users[1..].shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(0));
    let rows = users
        .iter()
        .zip(rests)
        .map(|(user, rest)| format!("{user},{rest}\n"));
    Ok(std::fs::write(log, String::from_iter(rows))?)
}

impl Args {
    pub fn run(self) -> Result {
        let folder = tempfile::tempdir()?;
        let [edges, true_graph, log, learned, seeds] =
            ["edges", "true.bin", "log", "learned.bin", "seeds"]
                .map(|name| folder.path().join(name));
        let truth = self.cascades.truth()?;
        truth.write_edges(&edges)?;
        Run::of(bim("prep", &edges, "--weights 3 --header none -o").arg(&true_graph))?.json()?;
        let reach = |graph: &Path| {
            Run::of(bim("eval", graph, "--precision 0.003 --seeds").arg(&seeds))?.number("spread")
        };
        // The seeds' true reach, and what was forecast.
        let plan = |graph: &Path, flags: &str| -> Result<[f64; 2]> {
            let answer = Run::of(&mut bim("solve", graph, &format!("-k {} {flags}", self.k)))?;
            std::fs::write(&seeds, &answer.output)?;
            Ok([reach(&true_graph)?, answer.number("spread")?])
        };
        let [best, _] = plan(&true_graph, "")?;
        print_header(&[
            "probabilities",
            "true reach",
            "of the best",
            "forecast",
            "÷ true reach",
            "warnings",
        ]);
        let print = |name: &str, [reach, forecast]: [f64; 2], warnings: &str| {
            let (share, excess) = (100.0 * reach / best, forecast / reach);
            println!(
                "| {name} | {reach:.1} | {share:.1}% | {forecast:.1} | {excess:.3} | {warnings} |"
            );
        };
        print("weighted cascade", plan(&true_graph, "--prob wc")?, "");
        let logs = self.sizes.iter().map(|&size| (size, false));
        for (size, is_shuffled) in logs.chain(self.shuffled.map(|size| (size, true))) {
            truth.write_log(&log, (size * truth.users.len() as f64) as u64)?;
            if is_shuffled {
                shuffle_users(&log)?;
            }
            let run = Run::of(bim("learn", &true_graph, "-o").arg(&learned).arg(&log))?;
            let found = run.json()?;
            let warnings = found["warnings"].as_array().into_iter().flatten();
            let warnings = Vec::from_iter(
                warnings.filter_map(|text| text.as_str()?.split([':', ',', '.']).next()),
            );
            let order = if is_shuffled { ", shuffled" } else { "" };
            print(
                &format!("learned from {size} actions a user{order}"),
                plan(&learned, "")?,
                &warnings.join("; "),
            );
        }
        Ok(())
    }
}
