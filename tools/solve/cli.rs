//! The command line of `bim-solve`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use bim::{Algorithm, Bound, Costs, SolveOptions, Target};
use clap::{ArgGroup, Parser, ValueEnum};

use crate::amounts::Amounts;
use crate::common::args::{Running, Spread, parse_amount};
use crate::common::duration::parse_duration;

/// Pick whom to pay so that the most people are reached, with a certificate
///
/// The certificate says that the seeds reach at least some share of what the best affordable seeds
/// reach. Exit status 3 means a valid answer that stopped early, or fell short of --ratio or
/// --epsilon.
#[derive(Parser)]
#[command(
    name = "bim-solve",
    version,
    group = ArgGroup::new("tables").args(["costs", "benefits"]).multiple(true),
    after_help = "Example:\n  bim-solve graph.bin --budget 500 --costs prices.csv -o seeds.csv"
)]
pub struct Cli {
    /// A graph file from bim-prep, or an edge list
    pub graph: PathBuf,
    /// Write the seeds as CSV: node,cost,gain
    #[arg(long, short, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Write a self-contained HTML report
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,

    /// What may be spent, or a list such as 100,200,500 [default: max(100, 0.0002 per node)]
    #[arg(long, value_name = "B", value_parser = Amounts::budgets, help_heading = "Money")]
    pub budget: Vec<Amounts>,
    /// Pick K seeds, at unit costs
    #[arg(short, value_name = "K", value_parser = Amounts::counts, conflicts_with_all = ["budget", "costs", "cost_model"], help_heading = "Money")]
    pub k: Vec<Amounts>,
    /// A table of ids and costs; a cost of inf is not for hire
    #[arg(
        long,
        value_name = "FILE",
        conflicts_with = "cost_model",
        help_heading = "Money"
    )]
    pub costs: Option<PathBuf>,
    /// The cost of a user whom the file leaves out or blank
    #[arg(long, value_name = "C", requires = "costs", value_parser = parse_amount, help_heading = "Money")]
    pub default_cost: Option<f64>,
    /// The column of the costs: its number from 1, or its name
    #[arg(
        long,
        value_name = "COLUMN",
        requires = "costs",
        help_heading = "Money"
    )]
    pub cost_column: Option<String>,
    /// The column of what users are called, in the table of costs or, if there is none, of benefits
    #[arg(
        long,
        value_name = "COLUMN",
        requires = "tables",
        help_heading = "Money"
    )]
    pub name_column: Option<String>,
    /// Costs from the number of followers [default: pay-rate]
    #[arg(long, value_enum, help_heading = "Money")]
    pub cost_model: Option<CostModel>,

    /// Stop once this share of the best possible is certified [default: 0.8, then on toward 0.99 while that is cheap, unless the graph is streamed]
    #[arg(long, value_name = "R", group = "target", help_heading = "Certificate")]
    pub ratio: Option<f64>,
    /// Aim at the algorithm's worst-case ratio less E
    #[arg(long, value_name = "E", group = "target", help_heading = "Certificate")]
    pub epsilon: Option<f64>,
    /// Run one round of N selection and N validation sets
    #[arg(long, value_name = "N", group = "target", help_heading = "Certificate")]
    pub samples: Option<u64>,
    /// The chance that the certificate is false [default: 1/nodes, at most 0.01]
    #[arg(long, value_name = "D", help_heading = "Certificate")]
    pub delta: Option<f64>,
    /// How seeds are chosen
    #[arg(
        long,
        value_enum,
        default_value = "image",
        help_heading = "Certificate"
    )]
    pub algorithm: AlgorithmName,
    /// How the share of the best possible is certified [default: paired for image, else paper]
    #[arg(long, value_enum, help_heading = "Certificate")]
    pub bound: Option<BoundName>,
    /// The step between the thresholds of image
    #[arg(
        long,
        value_name = "X",
        default_value_t = 0.05,
        help_heading = "Certificate"
    )]
    pub xi: f64,

    /// Stop with the best answer so far after 90, 15m, 2h30m, 1:30:00 or 2-00:00:00
    #[arg(long, value_name = "DURATION", value_parser = parse_duration, help_heading = "Batch jobs")]
    pub time_limit: Option<Duration>,
    /// Keep the work in DIR, so that the same command can go on from it
    #[arg(long, value_name = "DIR", help_heading = "Batch jobs")]
    pub checkpoint: Option<PathBuf>,
    /// Share the work among the ranks of mpirun or srun
    #[arg(long, help_heading = "Batch jobs")]
    pub mpi: bool,
    /// Under mpirun or srun, let each rank run a solve of its own
    #[arg(long, conflicts_with = "mpi", help_heading = "Batch jobs")]
    pub no_mpi: bool,

    #[command(flatten)]
    pub spread: Spread,
    #[command(flatten)]
    pub running: Running,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum CostModel {
    /// 0.01 per follower for the top 1 in 100,000 users, 2 per follower for the rest
    PayRate,
    /// 1 per follower
    Degree,
    /// 1 each
    Unit,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum AlgorithmName {
    /// Threshold greedy
    Image,
    /// Greedy, with a bound from each prefix
    ImageBr,
    /// Greedy, with its worst-case ratio for a bound
    Baseline,
    /// Greedy that ignores costs when it ranks users
    Classic,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum BoundName {
    /// Test the seeds against every affordable rival on the same samples
    Paired,
    /// Bound the seeds and the optimum separately, with optimised weights on the samples
    Dual,
    /// As published
    Paper,
}

impl Cli {
    pub fn inputs(&self) -> Vec<&Path> {
        [
            Some(&self.graph),
            self.costs.as_ref(),
            self.spread.benefits.as_ref(),
        ]
        .into_iter()
        .flatten()
        .map(PathBuf::as_path)
        .collect()
    }

    pub fn options(&self) -> SolveOptions {
        let mut options = SolveOptions::default();
        let lists = self.budget.iter().chain(&self.k);
        options.budgets = lists.flat_map(|list| list.values.clone()).collect();
        options.costs = match (&self.costs, self.cost_model) {
            (Some(path), _) => {
                let mut file = self.spread.value_file(path, self.default_cost);
                file.column = self.cost_column.clone();
                file.name_column = self.name_column.clone();
                Costs::File(file)
            }
            (_, Some(CostModel::Degree)) => Costs::Degree,
            (_, Some(CostModel::Unit)) => Costs::Unit,
            _ if !self.k.is_empty() => Costs::Unit,
            _ => Costs::PayRate,
        };
        options.algorithm = match self.algorithm {
            AlgorithmName::Image => Algorithm::Image,
            AlgorithmName::ImageBr => Algorithm::ImageBr,
            AlgorithmName::Baseline => Algorithm::Baseline,
            AlgorithmName::Classic => Algorithm::Classic,
        };
        options.bound = self.bound.map(|bound| match bound {
            BoundName::Paired => Bound::Paired,
            BoundName::Dual => Bound::Dual,
            BoundName::Paper => Bound::Paper,
        });
        let target = self
            .ratio
            .map(Target::Ratio)
            .or(self.epsilon.map(Target::Epsilon))
            .or(self.samples.map(Target::Samples));
        options.target = target.unwrap_or(options.target);
        options.model = self.spread.model();
        options.probability = self.spread.prob;
        options.prob_scale = self.spread.prob_scale;
        options.benefits = self.spread.benefits();
        if let (None, Some(file)) = (&self.costs, &mut options.benefits) {
            file.name_column = self.name_column.clone();
        }
        options.seed = self.spread.seed;
        options.delta = self.delta;
        options.xi = self.xi;
        options.time_limit = self.time_limit;
        options.checkpoint = self.checkpoint.clone();
        options
    }
}
