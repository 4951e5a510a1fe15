//! The command line of `bim-solve`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use bim::{Algorithm, Bound, Comparison, Costs, Floor, Reach, SolveOptions, Target, UserList};
use clap::{ArgGroup, Parser, ValueEnum};

use crate::amounts::Amounts;
use crate::common::args::{Outcomes, Prices, Running, Spread};
use crate::common::duration::parse_duration;

/// Pick whom to pay so that the most people are reached, with a certificate
///
/// The certificate says that the seeds reach at least some share of what the best affordable seeds
/// reach. Exit status 3 means a valid answer that stopped early, or fell short of --ratio,
/// --epsilon, --reach or --floor.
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
    /// Write a self-contained HTML report; implies --sensitivity
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,

    /// What may be spent, or a list such as 100,200,500 [default: the cost of the first file to --compare, or else max(100, 0.0002 per node)]
    #[arg(long, value_name = "B", value_parser = Amounts::budgets, help_heading = "Question")]
    pub budget: Vec<Amounts>,
    /// Pick K seeds, at unit costs; with --budget or --reach, at most K at their own costs
    #[arg(short, value_name = "K", value_parser = Amounts::counts, help_heading = "Question")]
    pub k: Vec<Amounts>,
    /// In place of a budget: the least spend that reaches X on average, as in 2000 or 5%
    #[arg(long, value_name = "X", help_heading = "Question")]
    pub reach: Option<Reach>,
    /// Users who are under contract already; they take none of the budget, nor of -k
    #[arg(long, value_name = "FILE", help_heading = "Question")]
    pub signed: Option<PathBuf>,
    /// Users who are not for hire
    #[arg(long, value_name = "FILE", help_heading = "Question")]
    pub exclude: Option<PathBuf>,
    /// Score a file of seeds too, or followers, followers-per-cost, pagerank or random; may be repeated
    #[arg(long, value_name = "LIST", help_heading = "Question")]
    pub compare: Vec<PathBuf>,
    /// Reach at least this share of every group, as in 0.05 or 5%, then as many as possible; or max
    #[arg(
        long,
        value_name = "SHARE",
        requires = "groups",
        help_heading = "Question"
    )]
    pub floor: Option<Floor>,

    #[command(flatten)]
    pub outcomes: Outcomes,
    /// Work out the reach of the same seeds at lower and higher probabilities
    #[arg(long, help_heading = "What may happen, and to whom")]
    pub sensitivity: bool,

    #[command(flatten)]
    pub prices: Prices,
    /// The column of what users are called, in the table of costs or, if there is none, of benefits
    #[arg(
        long,
        value_name = "COLUMN",
        requires = "tables",
        help_heading = "Money"
    )]
    pub name_column: Option<String>,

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
    /// How the share of the best possible is certified [default: paired; but paper for a plain budget under another algorithm than image]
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
        let files = [
            &self.prices.costs,
            &self.spread.benefits,
            &self.signed,
            &self.exclude,
            &self.outcomes.groups,
        ];
        let files = files.into_iter().flatten().chain(self.lists());
        [&self.graph]
            .into_iter()
            .chain(files)
            .map(PathBuf::as_path)
            .collect()
    }

    /// The files to compare.
    fn lists(&self) -> impl Iterator<Item = &PathBuf> {
        let is_list = |name: &&PathBuf| matches!(Comparison::named(name), Comparison::List(_));
        self.compare.iter().filter(is_list)
    }

    /// Whether `-k` limits the seeds within some amount of money, and is not the budget itself.
    fn has_money(&self) -> bool {
        let has_price = self.prices.costs(&self.spread).is_some() && self.lists().count() > 0;
        !self.budget.is_empty() || self.reach.is_some() || has_price
    }

    /// Why the flags do not go together, where the library's options would not show it.
    pub fn conflict(&self) -> Option<&'static str> {
        let has_costs = self.prices.costs(&self.spread).is_some();
        (!self.k.is_empty() && has_costs && !self.has_money()).then_some(
            "-k alone picks K seeds at unit costs; with other costs, give --budget or --reach too",
        )
    }

    /// Sets what is asked, and of whom.
    fn ask(&self, options: &mut SolveOptions) {
        let values =
            |lists: &[Amounts]| Vec::from_iter(lists.iter().flat_map(|list| list.values.clone()));
        options.costs = self.prices.costs(&self.spread).unwrap_or_default();
        if self.has_money() {
            options.budgets = values(&self.budget);
            options.max_seeds = values(&self.k).iter().map(|&k| k as u32).collect();
        } else if !self.k.is_empty() {
            (options.budgets, options.costs) = (values(&self.k), Costs::Unit);
        }
        options.reach = self.reach;
        options.groups = self.outcomes.groups(&self.spread);
        options.floor = self.floor;
        options.range = self.outcomes.range;
        options.goal = self.outcomes.goal;
        options.reached = self.outcomes.reached.is_some();
        options.sensitivity = self.sensitivity || self.report.is_some();
        let lenient = |mut list: UserList| {
            list.ignore_unknown = self.spread.ignore_unknown;
            list
        };
        options.signed = self.signed.as_ref().map(UserList::new).map(lenient);
        options.exclude = self.exclude.as_ref().map(UserList::new).map(lenient);
        let comparison = |name| match Comparison::named(name) {
            Comparison::List(list) => Comparison::List(lenient(list)),
            rule => rule,
        };
        options.compare = self.compare.iter().map(comparison).collect();
    }

    pub fn options(&self) -> SolveOptions {
        let mut options = SolveOptions::default();
        self.ask(&mut options);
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
        options.steps = self.spread.steps;
        options.benefits = self.spread.benefits();
        if let (Costs::File(file), _) | (_, Some(file)) =
            (&mut options.costs, &mut options.benefits)
        {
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
