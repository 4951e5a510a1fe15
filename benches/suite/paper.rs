//! The experiments of the IMAGE paper, with the dual bound beside its algorithms.

use std::path::{Path, PathBuf};

use crate::plot::Axis::{Linear, Log};
use crate::plot::{Panel, save};
use crate::process::{Run, bim};
use crate::{Result, print_header};

const METHODS: [(&str, &str); 4] = [
    ("IMAGE, dual bound", "--bound dual"),
    ("IMAGE", "--bound paper"),
    ("IMAGE-BR", "--algorithm image-br"),
    ("Baseline", "--algorithm baseline"),
];

#[derive(clap::Args)]
pub struct Args {
    /// A graph file
    graph: PathBuf,
    /// The folder in which to write samples.svg and paper.svg
    #[arg(long)]
    plots: PathBuf,
    /// By default that of bim-solve
    #[arg(long)]
    budget: Option<f64>,
    /// ic or lt
    #[arg(long, default_value = "ic")]
    model: String,
}

struct Problem<'a> {
    graph: &'a Path,
    model: &'a str,
    budget: f64,
}

impl Args {
    pub fn run(&self) -> Result {
        let nodes = Run::of(&mut bim("info", &self.graph, ""))?.number("nodes")?;
        let budget = self.budget.unwrap_or((nodes / 5000.0).max(100.0));
        let problem = Problem {
            graph: &self.graph,
            model: &self.model,
            budget,
        };
        std::fs::create_dir_all(&self.plots)?;
        save(&self.plots.join("samples.svg"), &problem.by_samples()?)?;
        let [times, phases] = problem.by_ratio()?;
        save(
            &self.plots.join("paper.svg"),
            &[times, phases, problem.by_xi()?, problem.by_budget()?],
        )
    }
}
impl Problem<'_> {
    fn solve(&self, flags: &str) -> Result<Run> {
        Run::of(&mut bim(
            "solve",
            self.graph,
            &format!("--model {} --budget {} {flags}", self.model, self.budget),
        ))
    }

    /// The run of median time, among three.
    fn timed(&self, flags: &str) -> Result<Run> {
        let mut runs = (0..3)
            .map(|_| self.solve(flags))
            .collect::<Result<Vec<_>>>()?;
        runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        Ok(runs.swap_remove(1))
    }

    fn by_samples(&self) -> Result<[Panel; 2]> {
        let mut ratios = Panel::new(
            "Certified ratio against samples",
            Log("selection sets"),
            Linear("ratio"),
        );
        let mut spreads = Panel::new(
            "Spread against samples",
            Log("selection sets"),
            Linear("spread"),
        );
        let seeds = tempfile::NamedTempFile::new()?;
        print_header(&["method", "samples", "ratio", "simulated spread"]);
        for (name, flags) in METHODS {
            for samples in (0..5).map(|step| 4000 << (2 * step)) {
                let run = self.solve(&format!("{flags} --samples {samples}"))?;
                std::fs::write(&seeds, &run.output)?;
                let mut simulate = bim(
                    "eval",
                    self.graph,
                    &format!("--model {} --runs 400", self.model),
                );
                let spread =
                    Run::of(simulate.arg("--seeds").arg(seeds.path()))?.number("spread")?;
                let ratio = run.number("ratio")?;
                println!("| {name} | {samples} | {ratio:.3} | {spread:.0} |");
                ratios.add(name, samples.into(), ratio);
                spreads.add(name, samples.into(), spread);
            }
        }
        Ok([ratios, spreads])
    }

    fn by_ratio(&self) -> Result<[Panel; 2]> {
        let mut times = Panel::new("Time against ratio", Linear("target ratio"), Log("seconds"));
        let mut phases = Panel::new(
            "Time by phase at ratio 0.3",
            Log("sampling seconds"),
            Log("selection and bound seconds"),
        );
        print_header(&[
            "method",
            "target",
            "sets",
            "seconds",
            "sampling",
            "selection and bound",
        ]);
        for (name, flags) in METHODS {
            // Baseline cannot certify more than 0.316.
            for target in [0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5]
                .into_iter()
                .filter(|&target| target <= 0.3 || name != "Baseline")
            {
                let run = self.timed(&format!("{flags} --ratio {target} --time-limit 60"))?;
                if run.status != Some(0) {
                    println!("| {name} | {target} | not reached | | | |");
                    break;
                }
                let (sets, seconds, sampling) = (
                    run.number("rr_sets")?,
                    run.seconds,
                    run.number("seconds/sample")?,
                );
                let selecting = run.number("seconds/select")? + run.number("seconds/bound")?;
                println!(
                    "| {name} | {target} | {sets} | {seconds:.3} | {sampling:.3} | {selecting:.3} |"
                );
                times.add(name, target, seconds);
                if target == 0.3 {
                    phases.add(name, sampling, selecting);
                }
            }
        }
        Ok([times, phases])
    }

    fn by_xi(&self) -> Result<Panel> {
        let mut panel = Panel::new(
            "The effect of ξ on IMAGE",
            Log("ξ"),
            Linear("share of the figure at 0.01"),
        );
        print_header(&["ξ", "selection seconds", "ratio", "spread"]);
        let mut first = None;
        for xi in [0.01, 0.02, 0.05, 0.1, 0.2] {
            let run = self.timed(&format!("--bound paper --samples 256000 --xi {xi}"))?;
            let figures = [
                run.number("seconds/select")?,
                run.number("ratio")?,
                run.number("spread")?,
            ];
            println!(
                "| {xi} | {:.3} | {:.3} | {:.0} |",
                figures[0], figures[1], figures[2]
            );
            let first = *first.get_or_insert(figures);
            for (place, name) in ["selection time", "ratio", "spread"].iter().enumerate() {
                panel.add(name, xi, figures[place] / first[place]);
            }
        }
        Ok(panel)
    }

    fn by_budget(&self) -> Result<Panel> {
        let mut panel = Panel::new(
            "Budgeted against cost-blind",
            Log("budget"),
            Linear("spread"),
        );
        print_header(&["method", "budget", "spread"]);
        for (name, flags) in [
            METHODS[0],
            METHODS[1],
            ("cost-blind", "--algorithm classic"),
        ] {
            for budget in [0.5, 1.0, 2.0, 4.0, 8.0, 16.0].map(|times| times * self.budget) {
                let spread = Problem { budget, ..*self }
                    .solve(&format!("{flags} --samples 256000"))?
                    .number("spread")?;
                println!("| {name} | {budget} | {spread:.0} |");
                panel.add(name, budget, spread);
            }
        }
        Ok(panel)
    }
}
