//! What to solve, and how. Each option is declared once, with all that the library must know of it.
//!
//! Invariant: an option's `key` is a file format. Stored checkpoints are matched against it, so its
//! spelling never changes, whatever the types are called. A new option's key is null at its default.

use std::path::PathBuf;
use std::time::Duration;

use serde_json::{Value, json};

use crate::certify::MAX_SETS;
use crate::error::{Error, Result, setting};
use crate::eval::{Study, goal_rule};
use crate::graph::{Graph, LearnedFrom};
use crate::problem::{
    BUDGETS, Comparison, Costs, Floor, Groups, Problem, Reach, UserList, ValueFile,
};
use crate::sample::{Model, Probability, SeedSets, is_scale, scale_rule};
use crate::select::worst_case;

/// What [`Target::Auto`] certifies however long that takes.
const LEAST_AUTO_RATIO: f64 = 0.8;

/// An answer and its lists must be counted together.
const MOST_COMPARED: usize = 32;

/// How seeds are chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// Threshold greedy.
    #[default]
    Image,
    /// Greedy, with a bound from each of its prefixes.
    ImageBr,
    /// Greedy, with its worst-case ratio for a bound.
    Baseline,
    /// Greedy that ignores costs when it ranks nodes.
    Classic,
}

/// How the optimum is bounded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Bound {
    /// The paper's bound, tightened by optimised weights on the sets. It also finds better seeds.
    Dual,
    /// The algorithm as published.
    Paper,
    /// The seeds are compared with every affordable rival on the same fresh RR sets.
    Paired,
}

/// When to stop sampling.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Target {
    /// Once this ratio is certified.
    Ratio(f64),
    /// Once the algorithm's worst-case ratio less this is certified.
    Epsilon(f64),
    /// After one round of this many selection sets and as many validation sets.
    Samples(u64),
    /// Once 0.8 is certified. Under [`Bound::Paired`], with the graph in memory, the run then goes on
    /// toward 0.99 while that takes about a second of work.
    Auto,
}

/// Declares [`SolveOptions`]. Beside its type and default, each option must say:
///
/// - `check`: what makes it an error, if anything.
/// - `key`: what stands for it in a checkpoint's manifest, if it decides sets or the course of a run.
/// - `flags`: the flags of `bim-solve`, with underscores, that repeat it. They are keys of the JSON.
macro_rules! options {
    (
        |$options:ident, $settled:ident, $problem:ident|
        $($(#[$doc:meta])+ $name:ident: $type:ty = $default:expr,
            check: [$($holds:expr => $rule:expr),*],
            key: {$($key:literal: $spelled:expr),*},
            flags: {$($flag:literal: $value:expr),* $(,)?};)+
    ) => {
        /// A problem, and how to solve it.
        #[derive(Clone, Debug)]
        #[non_exhaustive]
        pub struct SolveOptions {
            $($(#[$doc])+ pub $name: $type,)+
        }

        impl Default for SolveOptions {
            fn default() -> Self {
                Self { $($name: $default,)+ }
            }
        }

        impl SolveOptions {
            /// Fails if an option is out of range. [`solve`](crate::solve) does this too.
            pub fn check(&self) -> Result<()> {
                let $options = self;
                $($(if !$holds {
                    return Err(Error::options($rule));
                })*)+
                Ok(())
            }

            pub(super) fn key(&self, $settled: &Settled, $problem: &Problem) -> Value {
                let $options = self;
                json!({ $($($key: $spelled,)*)+ })
            }

            pub(crate) fn flags(&self, $settled: &Settled) -> Vec<(&'static str, Value)> {
                let $options = self;
                vec![$($(($flag, json!($value)),)*)+]
            }
        }
    };
}

options! { |options, settled, problem|
    /// Up to 64 budgets, solved from the same RR sets. Without any and without a `reach`, the budget is the
    /// cost of the first list in `compare`, or else max(100, 0.0002·n).
    budgets: Vec<f64> = Vec::new(),
        check: [
            options.budgets.iter().all(|budget| *budget == 0.0 || BUDGETS.contains(budget))
                => "a budget must be 0, or from 1e-15 to 1e15",
            options.budgets.len() <= SeedSets::MOST => rule("--budget", "takes at most 64 budgets")
        ],
        key: {"budget": settled.budgets},
        flags: {"budget": one_or_list(&settled.budgets)};
    /// At most so many seeds, within the budget. Up to 64 such numbers each get an answer, if there is
    /// one budget.
    max_seeds: Vec<u32> = Vec::new(),
        check: [
            !options.max_seeds.contains(&0) => "a number of seeds must be at least 1",
            options.max_seeds.len() <= SeedSets::MOST => "there may be at most 64 numbers of seeds",
            options.max_seeds.len() < 2 || (options.budgets.len() < 2 && options.reach.is_none()) => format!(
                "several numbers of seeds need one {}, so that each answer allows all that the one before did",
                setting("--budget")
            )
        ],
        key: {"k": one_or_list(&settled.max_seeds)},
        flags: {"k": one_or_list(&settled.max_seeds)};
    /// In place of a budget: find the least spend that reaches this much on average.
    reach: Option<Reach> = None,
        check: [
            options.reach.is_none_or(Reach::is_valid) => rule("--reach", "must be a number of 0 or more"),
            options.reach.is_none() || options.budgets.is_empty()
                => rule("--reach", &format!("asks what must be spent, so it takes no {}", setting("--budget"))),
            options.reach.is_none() || (options.algorithm == Algorithm::Image && options.target.epsilon().is_none())
                => rule("--reach", &format!(
                    "takes no other {} and no {}, as those are about the most reach for a budget",
                    setting("--algorithm"),
                    setting("--epsilon")
                ))
        ],
        key: {"reach": settled.reach},
        flags: {"reach": options.reach.map(|reach| match reach {
            Reach::Amount(amount) => json!(amount),
            Reach::Percent(_) => json!(reach.to_string()),
        })};
    /// Users who are under contract already. They take none of the budget, nor of `max_seeds`.
    signed: Option<UserList> = None,
        check: [],
        key: {"signed": checksum(&problem.users.signed)},
        flags: {"signed": list_path(options.signed.as_ref())};
    /// Users who are not for hire. They still pass messages on.
    exclude: Option<UserList> = None,
        check: [],
        key: {"exclude": checksum(&problem.users.excluded)},
        flags: {"exclude": list_path(options.exclude.as_ref())};
    /// Up to 32 lists or rules to compare each answer with.
    compare: Vec<Comparison> = Vec::new(),
        check: [options.compare.len() <= MOST_COMPARED => rule("--compare", "takes at most 32 lists")],
        key: {"compare": Some(Vec::from_iter(problem.users.compared.iter().map(|list| list.as_deref().and_then(checksum))))
            .filter(|lists| !lists.is_empty())},
        flags: {"compare": Some(Vec::from_iter(options.compare.iter().map(Comparison::to_string)))
            .filter(|names| !names.is_empty())};
    /// Tells the reach of each of these apart. Without a floor, the paired bound picks the same seeds.
    groups: Option<Groups> = None,
        check: [],
        key: {},
        flags: {
            "groups": options.groups.as_ref().map(|groups| groups.path.display().to_string()),
            "group_column": options.groups.as_ref().and_then(|groups| groups.column.as_ref()),
        };
    /// What each of the groups is owed.
    floor: Option<Floor> = None,
        check: [
            options.floor.is_none_or(Floor::is_valid) => rule("--floor", "must be from 0 to 1, or max"),
            options.floor.is_none() || options.groups.is_some()
                => rule("--floor", &format!("needs {}", setting("--groups"))),
            options.floor.is_none() || options.against_floor().is_none()
                => rule("--floor", &format!("does not go with {}", setting(options.against_floor().unwrap_or_default())))
        ],
        key: {},
        flags: {"floor": options.floor.map(|floor| floor.share().map_or(json!("max"), |share| json!(share)))};
    /// Works out the range of one campaign's reach, however long that takes. Without it, that is done where
    /// it adds at most a quarter to the work, and the graph fits in memory.
    range: bool = false,
        check: [],
        key: {},
        flags: {"range": options.range};
    /// Works out the chance that one campaign reaches this much.
    goal: Option<f64> = None,
        check: [options.goal.is_none_or(is_scale) => goal_rule()],
        key: {},
        flags: {"goal": options.goal};
    /// Works out each user's chance of being reached. It needs one budget.
    reached: bool = false,
        check: [
            !options.reached || options.budgets.len().max(options.max_seeds.len()) < 2
                => rule("--reached", "is of one list of seeds, so it takes one budget and one number of seeds")
        ],
        key: {},
        flags: {};
    /// Works out the reach of the same seeds at lower and higher probabilities. That and the range may then
    /// each take as much work as the solve did, or a second or two.
    sensitivity: bool = false,
        check: [],
        key: {},
        flags: {"sensitivity": options.sensitivity};
    /// What each user costs.
    costs: Costs = Costs::default(),
        check: [],
        key: {"costs": match options.costs {
            Costs::PayRate => "PayRate".to_owned(),
            Costs::Degree => "Degree".to_owned(),
            Costs::Unit => "Unit".to_owned(),
            Costs::File(_) => format!("file {:08x}", problem.prices.checksum()),
        }},
        flags: {
            "cost_model": options.costs.model_name(),
            "costs": path_of(options.cost_file()),
            "default_cost": default_of(options.cost_file()),
            "cost_column": options.cost_file().and_then(|file| file.column.as_ref()),
        };
    /// What reaching each user is worth. Without it, each is worth 1.
    benefits: Option<ValueFile> = None,
        check: [],
        key: {"benefits": format!("{:08x}", problem.roots.checksum())},
        flags: {
            "benefits": path_of(options.benefits.as_ref()),
            "default_benefit": default_of(options.benefits.as_ref()),
            "benefit_column": options.benefits.as_ref().and_then(|file| file.column.as_ref()),
            "name_column": options.value_files().find_map(|file| file.name_column.as_ref()),
            "ignore_unknown": options.value_files().any(|file| file.ignore_unknown)
                || options.user_lists().any(|list| list.ignore_unknown)
                || options.groups.as_ref().is_some_and(|groups| groups.ignore_unknown),
        };
    /// How influence spreads.
    model: Model = Model::default(),
        check: [],
        key: {"model": match options.model {
            Model::IndependentCascade => "IndependentCascade",
            Model::LinearThreshold => "LinearThreshold",
        }},
        flags: {"model": options.model.to_string()};
    /// By default the stored weights, or else the weighted cascade.
    probability: Option<Probability> = None,
        check: [],
        key: {"prob": settled.probability.to_string()},
        flags: {"prob": settled.probability.to_string()};
    /// Multiplies every probability, up to 1.
    prob_scale: Option<f64> = None,
        check: [options.prob_scale.is_none_or(is_scale) => scale_rule()],
        key: {"prob_scale": options.prob_scale.filter(|&scale| scale != 1.0)},
        flags: {"prob_scale": options.prob_scale};
    /// Counts only those who are reached within so many steps. Seeds act at step 0.
    steps: Option<u32> = None,
        check: [],
        key: {"steps": options.steps},
        flags: {"steps": options.steps};
    /// How seeds are chosen.
    algorithm: Algorithm = Algorithm::default(),
        check: [],
        key: {"algorithm": match options.algorithm {
            Algorithm::Image => "Image",
            Algorithm::ImageBr => "ImageBr",
            Algorithm::Baseline => "Baseline",
            Algorithm::Classic => "Classic",
        }},
        flags: {"algorithm": options.algorithm.to_string()};
    /// By default [`Bound::Paired`] for [`Algorithm::Image`], and the paper's for the others. Only the
    /// first answers `max_seeds`, `reach`, `signed`, `compare` and `floor`, so with those it is always the default.
    bound: Option<Bound> = None,
        check: [
            options.bound.is_none_or(|bound| bound == Bound::Paired) || options.paired_question().is_none() => format!(
                "{} needs {}, as separate bounds are proved only for the most reach within a budget",
                options.paired_question().unwrap_or_default(),
                setting("--bound paired")
            )
        ],
        key: {"bound": match settled.bound {
            Bound::Paired => "Paired",
            Bound::Dual => "Dual",
            Bound::Paper => "Paper",
        }},
        flags: {"bound": settled.bound.to_string()};
    /// When to stop. By default [`Target::Auto`].
    target: Target = Target::Auto,
        check: [
            options.target.ratio().is_none_or(|ratio| ratio > 0.0 && ratio <= 1.0)
                => rule("--ratio", "must be above 0, and at most 1"),
            options.target.samples().is_none_or(|sets| (1..=MAX_SETS).contains(&sets))
                => rule("--samples", "must be from 1 to 2147483648"),
            options.target.epsilon().is_none() || options.algorithm != Algorithm::Classic => format!(
                "classic has no worst-case ratio to take {} from; use {}",
                setting("--epsilon"),
                setting("--ratio")
            )
        ],
        key: {"target": match options.target {
            Target::Auto if settled.bound == Bound::Paired => "Auto".to_owned(),
            Target::Auto => "Ratio(0.8)".to_owned(),
            Target::Ratio(ratio) => format!("Ratio({})", number(ratio)),
            Target::Epsilon(epsilon) => format!("Epsilon({})", number(epsilon)),
            Target::Samples(sets) => format!("Samples({sets})"),
        }},
        flags: {
            "ratio": settled.ratio.filter(|_| options.target.epsilon().is_none()),
            "epsilon": options.target.epsilon(),
            "samples": options.target.samples(),
        };
    /// The chance that any certificate is false. By default 1/n, but at most 0.01.
    delta: Option<f64> = None,
        check: [
            options.delta.is_none_or(|delta| (1e-300..1.0).contains(&delta))
                => rule("--delta", "must be above 0 and below 1")
        ],
        key: {"delta": settled.delta},
        flags: {"delta": settled.delta};
    /// The step between thresholds.
    xi: f64 = 0.05,
        check: [
            (1e-6..1.0).contains(&options.xi) => rule("--xi", "must be at least 0.000001, and below 1"),
            options.target.epsilon().is_none_or(|e| e > 0.0 && e < options.worst_case()) => format!(
                "{} must be above 0, and below the worst-case ratio {:.4}",
                setting("--epsilon"),
                options.worst_case()
            )
        ],
        key: {"xi": options.xi},
        flags: {"xi": options.xi};
    /// The seed of the random numbers.
    seed: u64 = 0,
        check: [],
        key: {"seed": options.seed},
        flags: {"seed": options.seed};
    /// Stop after this long, with the best certified answer so far.
    time_limit: Option<Duration> = None,
        check: [],
        key: {},
        flags: {};
    /// A folder in which to keep the work, so that the same call can go on from it.
    checkpoint: Option<PathBuf> = None,
        check: [],
        key: {},
        flags: {};
}

fn rule(flag: &str, text: &str) -> String {
    format!("{} {text}", setting(flag))
}

/// The shortest decimal that reads back as `value`, with a point or an exponent.
fn number(value: f64) -> String {
    if value < 1e-4 {
        format!("{value:e}")
    } else if value.fract() == 0.0 {
        format!("{value:.1}")
    } else {
        value.to_string()
    }
}

fn checksum(nodes: &[u32]) -> Option<String> {
    let crc = crc32fast::hash(bytemuck::cast_slice(nodes));
    (!nodes.is_empty()).then(|| format!("{crc:08x}, {} users", nodes.len()))
}

fn list_path(list: Option<&UserList>) -> Option<String> {
    list.map(|list| list.path.display().to_string())
}

fn one_or_list(amounts: &[impl serde::Serialize]) -> Value {
    match amounts {
        [] => Value::Null,
        [only] => json!(only),
        _ => json!(amounts),
    }
}

fn path_of(file: Option<&ValueFile>) -> Option<String> {
    file.map(|file| file.path.display().to_string())
}

/// JSON has no infinity.
fn default_of(file: Option<&ValueFile>) -> Value {
    match file.and_then(|file| file.default) {
        Some(f64::INFINITY) => json!("inf"),
        amount => json!(amount),
    }
}

impl Target {
    fn ratio(self) -> Option<f64> {
        if let Self::Ratio(ratio) = self {
            Some(ratio)
        } else {
            None
        }
    }

    fn epsilon(self) -> Option<f64> {
        if let Self::Epsilon(epsilon) = self {
            Some(epsilon)
        } else {
            None
        }
    }

    pub(super) fn samples(self) -> Option<u64> {
        if let Self::Samples(sets) = self {
            Some(sets)
        } else {
            None
        }
    }
}

/// The options that have defaults, as they were settled.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settled {
    /// Ascending, and each once. With a `reach` there are none.
    pub budgets: Vec<f64>,
    /// The same for the numbers of seeds.
    pub max_seeds: Vec<u32>,
    /// The users or benefit to be reached for the least spend, if that was asked.
    pub reach: Option<f64>,
    /// Where the probabilities came from.
    pub probability: Probability,
    /// What they were learned from, if they were.
    pub learned: Option<LearnedFrom>,
    /// How the optimum was bounded.
    pub bound: Bound,
    /// The ratio aimed at, unless the number of samples was fixed.
    pub ratio: Option<f64>,
    /// The chance that any certificate is false.
    pub delta: f64,
}

impl SolveOptions {
    /// The share of the best coverage that the algorithm is sure to reach.
    pub(super) fn worst_case(&self) -> f64 {
        match self.algorithm {
            Algorithm::Image => worst_case::threshold_greedy(self.xi),
            Algorithm::ImageBr => worst_case::threshold_greedy(0.0),
            Algorithm::Baseline => worst_case::baseline(),
            Algorithm::Classic => 0.0,
        }
    }

    pub(crate) fn cost_file(&self) -> Option<&ValueFile> {
        match &self.costs {
            Costs::File(file) => Some(file),
            _ => None,
        }
    }

    pub(super) fn value_files(&self) -> impl Iterator<Item = &ValueFile> {
        self.cost_file().into_iter().chain(&self.benefits)
    }

    pub(super) fn user_lists(&self) -> impl Iterator<Item = &UserList> {
        let compared = self.compare.iter().filter_map(Comparison::list);
        self.signed.iter().chain(&self.exclude).chain(compared)
    }

    /// The first setting that the rounds under a floor cannot honour.
    fn against_floor(&self) -> Option<&'static str> {
        let settings = [
            (self.reach.is_some(), "--reach"),
            (!self.compare.is_empty(), "--compare"),
            (self.algorithm != Algorithm::Image, "--algorithm"),
            (self.target.epsilon().is_some(), "--epsilon"),
            (self.target.samples().is_some(), "--samples"),
            (self.checkpoint.is_some(), "--checkpoint"),
        ];
        (settings.into_iter()).find_map(|(is_set, name)| is_set.then_some(name))
    }

    /// What is to be found out by forward runs. The work for that is yet to be set.
    pub(crate) fn study(&self) -> Study {
        Study {
            range: self.range,
            goal: self.goal,
            reached: self.reached,
            sensitivity: self.sensitivity,
            work: 0,
            most_runs: 0,
        }
    }

    /// Whether work is owed once the seeds are final, for which a time limit must leave room.
    pub(super) fn has_sequel(&self) -> bool {
        let has_groups = self.groups.is_some() && self.floor.is_none();
        !self.compare.is_empty() || has_groups || self.study().is_owed()
    }

    /// The first part of the question that only the paired test answers.
    fn paired_question(&self) -> Option<String> {
        let parts = [
            (self.reach.is_some(), setting("--reach")),
            (self.signed.is_some(), setting("--signed")),
            (!self.compare.is_empty(), setting("--compare")),
            (self.floor.is_some(), setting("--floor")),
            (
                !self.max_seeds.is_empty(),
                "a number of seeds within a budget".to_owned(),
            ),
        ];
        parts
            .into_iter()
            .find_map(|(is_asked, name)| is_asked.then_some(name))
    }

    /// The budget of a list, and the amount of a reach, are left for the problem to settle.
    pub(super) fn settle(&self, graph: &Graph, probability: Probability) -> Settled {
        let nodes = graph.nodes();
        let mut budgets: Vec<_> = self.budgets.iter().map(|budget| budget.abs()).collect();
        budgets.sort_by(f64::total_cmp);
        budgets.dedup();
        let mut max_seeds = self.max_seeds.clone();
        max_seeds.sort_unstable();
        max_seeds.dedup();
        let has_list = self.compare.iter().any(|one| one.list().is_some());
        if budgets.is_empty() && self.reach.is_none() && !has_list {
            budgets.push((nodes as f64 / 5000.0).max(100.0));
        }
        let usual_bound = if self.algorithm == Algorithm::Image || self.paired_question().is_some()
        {
            Bound::Paired
        } else {
            Bound::Paper
        };
        let ratio = match self.target {
            Target::Ratio(ratio) => Some(ratio),
            Target::Epsilon(epsilon) => Some(self.worst_case() - epsilon),
            Target::Samples(_) => None,
            Target::Auto => Some(LEAST_AUTO_RATIO),
        };
        let delta = self.delta.unwrap_or((1.0 / nodes as f64).min(0.01));
        Settled {
            budgets,
            max_seeds,
            reach: None,
            probability,
            learned: probability.learned_from(graph),
            bound: self.bound.unwrap_or(usual_bound),
            ratio,
            delta,
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn numbers_are_spelled_as_format_1_has_them() {
        let spelled = [0.8, 1.0, 0.0001, 0.000_015].map(super::number);
        assert_eq!(spelled, ["0.8", "1.0", "0.0001", "1.5e-5"]);
    }
}
