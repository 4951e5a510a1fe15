//! Memory, time and disk traffic, against the limit and against the size of a synthetic graph.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::plot::Axis::{Linear, Log};
use crate::plot::{Panel, save};
use crate::process::{MIB, Run, bim, evict, tools};
use crate::{Result, print_header};

/// As in Pokec.
const ARCS_PER_NODE: u64 = 19;

#[derive(clap::Args)]
pub struct Args {
    /// The arcs of each synthetic graph, in millions. They are made in TMPDIR
    #[arg(long, value_delimiter = ',', default_value = "30,100,300")]
    sizes: Vec<u64>,
    /// The limits to try on the last graph, in MiB
    #[arg(long, value_delimiter = ',', default_value = "4096,2048,1024,512")]
    limits: Vec<u32>,
    /// Try the limits on this graph file or edge list instead, and no sizes
    #[arg(long)]
    graph: Option<PathBuf>,
    /// ic, lt or both
    #[arg(long, value_delimiter = ',', default_value = "ic,lt")]
    models: Vec<String>,
    /// More flags for bim-solve
    #[arg(long, default_value = "", allow_hyphen_values = true)]
    flags: String,
    /// Under a limit, keep evicting the graph and the scratch files from the page cache
    #[arg(long)]
    cold: bool,
    /// The SVG file to write
    #[arg(long)]
    plot: Option<PathBuf>,
}

fn print_columns(first: &str) {
    print_header(&[
        first,
        "job",
        "seconds",
        "peak MiB",
        "MiB read",
        "MiB spilled",
        "ns an arc or entry",
        "spread",
        "ratio",
        "regime",
    ]);
}

/// Returns the nanoseconds for each arc or RR entry.
fn print_row(first: impl std::fmt::Display, job: &str, run: &Run) -> Result<f64> {
    let json = run.json()?;
    let spilled = run.number("spilled_bytes")? / MIB;
    let each = run.seconds * 1e9 / run.number("arcs").or_else(|_| run.number("rr_entries"))?;
    let figure = |key: &str, digits: usize| {
        run.number(key)
            .map_or(String::new(), |value| format!("{value:.digits$}"))
    };
    let regime = match (json["streamed"] == true, spilled > 0.0) {
        (true, _) => "streamed",
        (_, true) => "spilled",
        _ => "in memory",
    };
    let Run {
        seconds,
        peak_mib,
        read_mib,
        ..
    } = run;
    println!(
        "| {first} | {job} | {seconds:.1} | {peak_mib:.0} | {read_mib:.0} | {spilled:.0} | {each:.0} | {} | {} | {regime} |",
        figure("spread", 0),
        figure("ratio", 3),
    );
    Ok(each)
}

impl Args {
    pub fn run(&self) -> Result {
        let folder = tempfile::tempdir()?;
        let [edges, graph] = ["g.txt", "g.bin"].map(|name| folder.path().join(name));
        let panels = match &self.graph {
            Some(given) if bim::Graph::open(given).is_ok() => {
                Vec::from(self.by_limit(None, given)?)
            }
            Some(given) => Vec::from(self.by_limit(Some(given), &graph)?),
            None => {
                let by_size = self.by_size(&edges, &graph)?;
                self.by_limit(Some(&edges), &graph)?
                    .into_iter()
                    .chain(by_size)
                    .collect()
            }
        };
        self.plot
            .as_ref()
            .map_or(Ok(()), |path| save(path, &panels))
    }

    /// Each job's name and command, in the order in which they must run.
    fn jobs(&self, edges: Option<&Path>, graph: &Path, limit: &str) -> Vec<(String, Command)> {
        let prepare = edges.map(|edges| {
            let mut command = bim("prep", edges, limit);
            command.arg("-o").arg(graph);
            ("prep".to_owned(), command)
        });
        let solve = |model: &String| {
            let flags = format!("--model {model} {limit} {}", self.flags);
            (
                format!("solve {}", model.to_uppercase()),
                bim("solve", graph, &flags),
            )
        };
        prepare
            .into_iter()
            .chain(self.models.iter().map(solve))
            .collect()
    }

    fn by_size(&self, edges: &Path, graph: &Path) -> Result<[Panel; 2]> {
        let mut peaks = Panel::new(
            "Memory against size, with no limit",
            Log("arcs"),
            Log("peak MiB"),
        );
        let mut times = Panel::new(
            "Time against size, with no limit",
            Log("arcs"),
            Linear("ns an arc or RR entry"),
        );
        print_columns("arcs");
        for arcs in self.sizes.iter().map(|millions| millions * 1_000_000) {
            let mut generate = Command::new(tools().join("bim-gen"));
            let text = File::create(edges)?;
            generate
                .args(format!("--quiet --arcs {arcs} --nodes {}", arcs / ARCS_PER_NODE).split(' '));
            if !generate.stdout(text.try_clone()?).status()?.success() {
                return Err("bim-gen failed".into());
            }
            text.sync_all()?;
            for (job, mut command) in self.jobs(Some(edges), graph, "") {
                let run = Run::of(&mut command)?;
                times.add(&job, arcs as f64, print_row(arcs, &job, &run)?);
                peaks.add(&job, arcs as f64, run.peak_mib);
            }
        }
        Ok([peaks, times])
    }

    fn by_limit(&self, edges: Option<&Path>, graph: &Path) -> Result<[Panel; 4]> {
        let panel = |title, y| Panel::new(title, Log("limit in MiB"), y);
        let mut panels = [
            panel(
                "Memory against the limit",
                Linear("peak as a share of the limit"),
            ),
            panel("Time against the limit", Log("seconds")),
            panel("Read from disk", Linear("GiB")),
            panel("Written to scratch", Linear("GiB")),
        ];
        print_columns("limit in MiB");
        for &limit in &self.limits {
            for (job, mut command) in self.jobs(edges, graph, &format!("--memory-limit {limit}M")) {
                edges
                    .into_iter()
                    .chain([graph])
                    .filter(|_| self.cold)
                    .for_each(evict);
                let run = Run::measure(&mut command, self.cold)?;
                if let Err(refusal) = print_row(limit, &job, &run) {
                    println!("| {limit} | {job} | | | | | | | | {refusal} |");
                    continue;
                }
                let spilled = run.number("spilled_bytes")? / MIB;
                let figures = [
                    run.peak_mib / f64::from(limit),
                    run.seconds,
                    run.read_mib / 1024.0,
                    spilled / 1024.0,
                ];
                panels
                    .iter_mut()
                    .zip(figures)
                    .for_each(|(panel, y)| panel.add(&job, limit.into(), y));
            }
        }
        Ok(panels)
    }
}
