//! A solution as programs and people read it: JSON, CSV, plain text and an HTML page.
//!
//! Every form is made from the options and the solution alone, so all front ends say the same.
//! Two rules hold throughout. A bound is rounded against us, so that what is printed is still true.
//! Ids and paths are the user's text, and are escaped for the place where they go.

mod charts;
mod csv;
mod html;
mod json;
pub(crate) mod numbers;
mod prose;
mod sizes;
mod terminal;
#[cfg(test)]
mod tests;

use crate::error::Result;
use crate::solve::{Answer, Bound, Solution, SolveOptions};
pub use json::json_text;

/// A [`Solution`] with what was asked, ready to be written out.
///
/// ```
/// # fn main() -> bim::Result<()> {
/// let resources = bim::Resources::default();
/// let options = bim::SolveOptions::default();
/// let graph = bim::Graph::load("examples/town.txt", &Default::default(), &resources)?;
/// let solution = bim::solve(&graph, &options, &resources)?;
/// let report = bim::Report::new("town.txt", &options, &solution);
/// assert!(report.sentence().starts_with("Pay "));
/// assert!(report.csv()?.starts_with("node,cost,gain\n"));
/// # Ok(())
/// # }
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Report<'a> {
    graph: &'a str,
    options: &'a SolveOptions,
    solution: &'a Solution,
    command: Option<&'a str>,
    full_list: &'a str,
}

impl<'a> Report<'a> {
    /// The report of `solution`, which [`solve`](crate::solve) found under `options`. `graph` is
    /// the graph's path, or any other name for it.
    ///
    /// # Panics
    ///
    /// If all answers were taken out of `solution`.
    pub fn new(graph: &'a str, options: &'a SolveOptions, solution: &'a Solution) -> Self {
        assert!(!solution.answers.is_empty(), "a report needs an answer");
        Self {
            graph,
            options,
            solution,
            command: None,
            full_list: "-o FILE or --json",
        }
    }

    /// For a front end other than `bim-solve`: its own `command` that repeats the run, and how its
    /// user gets the `full_list` of seeds where only the first are shown.
    pub fn for_front_end(mut self, command: &'a str, full_list: &'a str) -> Self {
        self.command = Some(command);
        self.full_list = full_list;
        self
    }

    /// The answer for the largest budget, in one sentence.
    pub fn sentence(&self) -> String {
        self.headline(self.largest())
    }

    /// Each answer, its certificate and its first seeds, then what was assumed, for a terminal.
    pub fn text(&self) -> String {
        terminal::text(self)
    }

    /// What `bim-solve --json` prints.
    pub fn json(&self) -> String {
        json_text(&json::value(self))
    }

    /// The seeds as `node,cost,gain`, with a column `budget` if there are several.
    pub fn csv(&self) -> Result<String> {
        csv::seeds(self.solution)
    }

    /// One page with the answer, charts and seeds. It has no script and fetches nothing.
    pub fn html(&self) -> Result<String> {
        html::page(self)
    }

    fn largest(&self) -> &'a Answer {
        &self.solution.answers[self.solution.answers.len() - 1]
    }

    fn is_paired(&self) -> bool {
        self.solution.settled.bound == Bound::Paired
    }
}
