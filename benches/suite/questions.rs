//! The other questions, each timed against the plain job on its graph.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::process::{Run, bim};
use crate::{Result, graphs, median, print_header};

/// A cost within 10% of its lower bound.
const COST_RATIO: f64 = 0.91;
const RATIO: f64 = 0.9;

#[derive(clap::Args)]
pub struct Args {
    /// A folder in which to keep the graph files
    folder: PathBuf,
    /// A folder with the public graphs
    #[arg(long)]
    real: PathBuf,
    #[arg(long, value_delimiter = ',', default_value = "nethept,slashdot,actors")]
    graphs: Vec<String>,
    /// Runs of each job, with other random seeds, unless those so far took the time limit
    #[arg(long, default_value_t = 7)]
    runs: u32,
    /// Seconds for each run
    #[arg(long, default_value_t = 20.0)]
    time_limit: f64,
}

impl Args {
    /// The median seconds, the lowest ratio, and the last answer.
    fn time(&self, graph: &Path, flags: &str, ratio: Option<f64>) -> Result<(f64, f64, Value)> {
        let (mut seconds, mut lowest, mut answer) = (Vec::new(), 1f64, Value::Null);
        while seconds.len() < self.runs as usize
            && seconds.iter().sum::<f64>() < self.time_limit / 2.0
        {
            let (seed, limit) = (seconds.len(), self.time_limit);
            let ratio = ratio.map_or(String::new(), |ratio| format!("--ratio {ratio}"));
            let flags = format!("{flags} {ratio} --seed {seed} --time-limit {limit}");
            let run = Run::of(&mut bim("solve", graph, &flags))?;
            (lowest, answer) = (lowest.min(run.number("ratio")?), run.json()?);
            seconds.push(run.seconds);
        }
        Ok((median(seconds), lowest, answer))
    }

    /// One column of the table.
    fn column(
        &self,
        graph: &Path,
        costs: &str,
        budget: u32,
    ) -> Result<Vec<(&'static str, String)>> {
        let plain = format!("--cost-model {costs} --budget {budget}");
        let (seconds, _, answer) = self.time(graph, &plain, Some(RATIO))?;
        let seeds = answer["seeds"].as_array().ok_or("no seeds")?;
        let folder = tempfile::tempdir()?;
        let list = |name: &str, seeds: &[Value]| -> Result<String> {
            let ids = seeds.iter().filter_map(|seed| seed["node"].as_str());
            let path = folder.path().join(name);
            std::fs::write(&path, Vec::from_iter(ids).join("\n") + "\n")?;
            Ok(path.display().to_string())
        };
        let [three, two] = [list("three", &seeds[..3])?, list("two", &seeds[..2])?];
        let [third, others] = [list("third", &seeds[2..3])?, list("others", &seeds[1..])?];
        let spread = answer["spread"].as_f64().ok_or("no spread")?.round();
        let jobs = [
            ("3 signed", format!("{plain} --signed {three}")),
            (
                "2 signed, 1 excluded",
                format!("{plain} --signed {two} --exclude {third}"),
            ),
            ("`-k 10` too", format!("{plain} -k 10")),
            (
                "a file and `followers`",
                format!("{plain} --compare {others} --compare followers"),
            ),
            ("`pagerank`", format!("{plain} --compare pagerank")),
            ("`--steps 3`", format!("{plain} --steps 3")),
            ("`--steps 2`", format!("{plain} --steps 2")),
            (
                "`--reach` its spread",
                format!("--cost-model {costs} --reach {spread}"),
            ),
            ("`--reach 5%`", format!("--cost-model {costs} --reach 5%")),
            (
                "10 groups",
                graphs::with_groups(graph, &format!("{plain} --groups 10"))?,
            ),
            ("`--range`", format!("{plain} --range")),
        ];
        let mut cells = vec![("plain, in seconds", format!("{seconds:.2}"))];
        for (name, flags) in jobs {
            let target = if flags.contains("--reach") {
                COST_RATIO
            } else {
                RATIO
            };
            let (taken, ratio, _) = self.time(graph, &flags, Some(target))?;
            let short = if ratio < target {
                format!(" ({ratio:.2})")
            } else {
                String::new()
            };
            cells.push((name, format!("{:.1}{short}", taken / seconds)));
        }
        let floor = graphs::with_groups(graph, &format!("{plain} --groups 10 --floor max"))?;
        let ((plain, ..), (taken, ratio, _)) = (
            self.time(graph, &plain, None)?,
            self.time(graph, &floor, None)?,
        );
        cells.push(("plain with no `--ratio`, in seconds", format!("{plain:.2}")));
        cells.push((
            "`--floor max` for 10 groups, likewise",
            format!("{:.1} ({ratio:.2})", taken / plain),
        ));
        Ok(cells)
    }

    pub fn run(&self) -> Result {
        let (mut names, mut columns) = (vec!["job".to_owned()], Vec::new());
        for name in &self.graphs {
            let graph =
                graphs::prepared(name, &self.folder, &self.real)?.ok_or("a graph is missing")?;
            for (costs, budget) in [("pay-rate", 100), ("unit", 50)] {
                names.push(format!("{name}, {costs}"));
                columns.push(self.column(&graph, costs, budget)?);
            }
        }
        print_header(&Vec::from_iter(names.iter().map(String::as_str)));
        for (row, (job, _)) in columns[0].iter().enumerate() {
            let cells = Vec::from_iter(columns.iter().map(|column| column[row].1.as_str()));
            println!("| {job} | {} |", cells.join(" | "));
        }
        Ok(())
    }
}
