//! Argument groups that several tools take.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use bim::__internal::input_error;
use bim::{
    Costs, ErrorKind, Event, Graph, Groups, Model, Probability, Resources, Result, ValueFile,
};
use clap::{Args, ValueEnum};

use super::progress::Reporter;
use super::size::parse_size;

#[derive(Args)]
#[command(next_help_heading = "Running")]
pub struct Running {
    /// Worker threads [default: the cores this process may use]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
    /// Bound on the peak resident set, as in 512M or 2G [default: 90% of what this process may use]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub memory_limit: Option<u64>,
    /// Folder for temporary files [default: TMPDIR]
    #[arg(long, value_name = "DIR")]
    pub scratch: Option<PathBuf>,
    /// Read files rather than map them, for Lustre and NFS
    #[arg(long)]
    pub no_mmap: bool,
    /// Print one JSON object on stdout, and nothing else
    #[arg(long)]
    pub json: bool,
    /// Print no progress and no notices
    #[arg(long, short)]
    pub quiet: bool,
}

impl Running {
    /// The reporter must be dropped before anything else is printed.
    pub fn resources(&self) -> (Resources, Reporter) {
        let reporter = Reporter::new();
        let mut resources = Resources::default();
        resources.threads = self.threads.map(usize::from);
        resources.memory_limit = self.memory_limit;
        resources.scratch = self.scratch.clone();
        resources.no_mmap = self.no_mmap;
        resources.observer = (!self.quiet).then(|| reporter.observer());
        (resources, reporter)
    }
}

pub fn parse_filter(text: &str) -> Result<(String, String), &'static str> {
    let (column, value) = text
        .split_once('=')
        .ok_or("expected a column, `=` and a value")?;
    Ok((column.trim().into(), value.into()))
}

pub fn parse_amount(text: &str) -> Result<f64, String> {
    let amount = text
        .trim()
        .parse::<f64>()
        .ok()
        .filter(|amount| *amount >= 0.0);
    amount.ok_or_else(|| "expected a number of 0 or more".into())
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum ModelName {
    /// Independent cascade
    Ic,
    /// Linear threshold
    Lt,
}

#[derive(Args)]
#[command(next_help_heading = "Spread")]
pub struct Spread {
    /// How influence spreads
    #[arg(long, value_enum, ignore_case = true, default_value = "ic")]
    pub model: ModelName,
    /// Arc probabilities: stored, wc (1/in-degree), trivalency or uniform:P [default: stored, or else wc]
    #[arg(long, value_name = "SCHEME")]
    pub prob: Option<Probability>,
    /// Multiply every probability by this; a product above 1 counts as 1
    #[arg(long, value_name = "X", value_parser = parse_amount)]
    pub prob_scale: Option<f64>,
    /// Count only those who are reached within D steps; seeds act at step 0
    #[arg(long, value_name = "D")]
    pub steps: Option<u32>,
    /// A table of ids and benefits; spread becomes the expected benefit reached
    #[arg(long, value_name = "FILE")]
    pub benefits: Option<PathBuf>,
    /// The benefit of a user whom the file leaves out
    #[arg(long, value_name = "X", requires = "benefits", value_parser = parse_amount)]
    pub default_benefit: Option<f64>,
    /// The column of the benefits: its number from 1, or its name
    #[arg(long, value_name = "COLUMN", requires = "benefits")]
    pub benefit_column: Option<String>,
    /// Skip and count the rows of a table or list of users whose id is not in the graph
    #[arg(long)]
    pub ignore_unknown: bool,
    /// Seed of the random numbers
    #[arg(long, value_name = "S", default_value_t = 0)]
    pub seed: u64,
}

impl Spread {
    pub fn model(&self) -> Model {
        match self.model {
            ModelName::Ic => Model::IndependentCascade,
            ModelName::Lt => Model::LinearThreshold,
        }
    }

    pub fn benefits(&self) -> Option<ValueFile> {
        let mut file = self.value_file(self.benefits.as_ref()?, self.default_benefit);
        file.column = self.benefit_column.clone();
        Some(file)
    }

    pub fn value_file(&self, path: &Path, default: Option<f64>) -> ValueFile {
        let mut file = ValueFile::new(path, default);
        file.ignore_unknown = self.ignore_unknown;
        file
    }
}

#[derive(Args)]
#[command(next_help_heading = "What may happen, and to whom")]
pub struct Outcomes {
    /// Work out the range of one campaign's reach, however long that takes [default: where it is cheap]
    #[arg(long)]
    pub range: bool,
    /// Work out the chance that one campaign reaches X
    #[arg(long, value_name = "X", value_parser = parse_amount)]
    pub goal: Option<f64>,
    /// Write each user's chance of being reached as CSV: node,chance
    #[arg(long, value_name = "FILE")]
    pub reached: Option<PathBuf>,
    /// A table of ids and groups, to tell each group's reach; a user may be in several, or none
    #[arg(long, value_name = "FILE")]
    pub groups: Option<PathBuf>,
    /// The column of the groups: its number from 1, or its name
    #[arg(long, value_name = "COLUMN", requires = "groups")]
    pub group_column: Option<String>,
}

impl Outcomes {
    pub fn groups(&self, spread: &Spread) -> Option<Groups> {
        let mut groups = Groups::new(self.groups.as_ref()?);
        groups.column = self.group_column.clone();
        groups.ignore_unknown = spread.ignore_unknown;
        Some(groups)
    }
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

#[derive(Args)]
#[command(next_help_heading = "Money")]
pub struct Prices {
    /// A table of ids and costs; a cost of inf is not for hire
    #[arg(long, value_name = "FILE", conflicts_with = "cost_model")]
    pub costs: Option<PathBuf>,
    /// The cost of a user whom the file leaves out or blank
    #[arg(long, value_name = "C", requires = "costs", value_parser = parse_amount)]
    pub default_cost: Option<f64>,
    /// The column of the costs: its number from 1, or its name
    #[arg(long, value_name = "COLUMN", requires = "costs")]
    pub cost_column: Option<String>,
    /// Costs from the number of followers [default for bim-solve: pay-rate]
    #[arg(long, value_enum)]
    pub cost_model: Option<CostModel>,
}

impl Prices {
    /// The costs, if any were given.
    pub fn costs(&self, spread: &Spread) -> Option<Costs> {
        let Some(path) = &self.costs else {
            return self.cost_model.map(|model| match model {
                CostModel::PayRate => Costs::PayRate,
                CostModel::Degree => Costs::Degree,
                CostModel::Unit => Costs::Unit,
            });
        };
        let mut file = spread.value_file(path, self.default_cost);
        file.column = self.cost_column.clone();
        Some(Costs::File(file))
    }
}

/// Opens a graph file, or prepares an edge list into scratch.
pub fn open_graph(path: &Path, resources: &Resources) -> Result<Graph> {
    let mut resources = resources.clone();
    if let Some(tell) = resources.observer.take() {
        resources.observer = Some(Arc::new(move |event| match event {
            Event::Notice(text) => tell(Event::Notice(&pointing_to_prep(text))),
            other => tell(other),
        }));
    }
    Graph::load(path, &Default::default(), &resources).map_err(|error| match error.kind() {
        ErrorKind::Input => input_error(pointing_to_prep(&error.to_string())),
        _ => error,
    })
}

/// Only `bim-prep` has flags for reading an edge list, so advice that names one must say so.
fn pointing_to_prep(message: &str) -> String {
    const FLAGS: &str =
        "format header member nodes normalize reverse skip- source target undirected weights where";
    match FLAGS
        .split(' ')
        .any(|flag| message.contains(&format!("--{flag}")))
    {
        true => format!("{message} (for that, prepare the file with bim-prep)"),
        false => message.to_owned(),
    }
}
