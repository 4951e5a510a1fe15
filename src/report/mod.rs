//! A solution as programs and people read it: JSON, CSV, plain text and an HTML page.
//!
//! Every form is made from the options and the solution alone, so all front ends say the same.
//! Three rules hold throughout. A form is written piece by piece, and holds no seed's text. A bound
//! is rounded against us, so that what is printed is still true, and an estimate to what its error allows.
//! Ids and paths are the user's text, and are escaped for the place where they go.

mod assumptions;
mod budgets;
mod comparison;
mod csv;
mod evaluation;
mod groups;
mod html;
mod json;
mod learning;
pub(crate) mod numbers;
mod outcomes;
mod prose;
mod remarks;
mod terminal;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::io::{self, BufWriter, Write};

use crate::error::{Error, Result, Spelling};
use crate::graph::Graph;
use crate::solve::{Answer, Bound, Seed, Solution, SolveOptions};
pub use csv::write_reached;
pub use evaluation::evaluation_text;
pub use json::json_text;
pub use learning::learning_text;

/// A header, and then the rows.
type Table = Vec<Vec<String>>;

/// The ways to write a [`Report`].
#[derive(Clone, Copy, Debug)]
pub enum Form {
    /// As [`Report::text`].
    Text,
    /// As [`Report::json`].
    Json,
    /// As [`Report::csv`].
    Csv,
    /// As [`Report::html`].
    Html,
}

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
    name: &'a str,
    /// Has the ids, if the seeds do not.
    graph: Option<&'a Graph>,
    spelling: Option<Spelling>,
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
            name: graph,
            graph: None,
            spelling: None,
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

    /// For a front end whose settings are not flags: advice names them by `spelling`.
    pub fn spelled(mut self, spelling: Spelling) -> Self {
        self.spelling = Some(spelling);
        self
    }

    /// The answer for the largest budget, in one sentence.
    pub fn sentence(&self) -> String {
        self.headline(self.largest())
    }

    /// The decision, its range and its certificate, then what was assumed, for a terminal.
    pub fn text(&self) -> String {
        self.whole(Form::Text).expect("the seeds have their ids")
    }

    /// What `bim-solve --json` prints.
    pub fn json(&self) -> String {
        self.whole(Form::Json).expect("the seeds have their ids")
    }

    /// The seeds as `node,cost,gain`, then `budget` or `k` if there are several, and `name` and `currency`
    /// if the costs gave them.
    pub fn csv(&self) -> Result<String> {
        self.whole(Form::Csv)
    }

    /// One page with the answer, charts and seeds. It has no script and fetches nothing.
    pub fn html(&self) -> Result<String> {
        self.whole(Form::Html)
    }

    fn whole(&self, form: Form) -> Result<String> {
        in_memory(|out| self.write(form, out)).map_err(into_error)
    }

    fn write(&self, form: Form, out: &mut dyn Write) -> io::Result<()> {
        match form {
            Form::Text => terminal::write(self, out),
            Form::Json => json::write(self, out),
            Form::Csv => csv::write(self, out),
            Form::Html => html::write(self, out),
        }
    }

    fn id(&self, seed: &'a Seed) -> io::Result<Cow<'a, str>> {
        match self.graph {
            Some(graph) => Ok(graph.id_of(seed.number).map_err(io::Error::other)?.into()),
            None => Ok(seed.node.as_str().into()),
        }
    }

    fn name_of(&self, seed: &Seed) -> io::Result<Option<String>> {
        self.solution.name_of(seed).map_err(io::Error::other)
    }

    /// The seed's name with its id, or else its id.
    fn user(&self, seed: &'a Seed) -> io::Result<String> {
        let id = self.id(seed)?;
        Ok(match self.name_of(seed)? {
            Some(name) if name != id => format!("{name} ({id})"),
            _ => id.into(),
        })
    }

    /// The seeds of `answer`, those who add most first.
    fn ranked(answer: &Answer) -> Vec<&Seed> {
        let mut seeds = Vec::from_iter(&answer.seeds);
        seeds.sort_unstable_by(|a, b| b.gain.total_cmp(&a.gain).then(a.number.cmp(&b.number)));
        seeds
    }

    /// What one seed adds, to two digits. Its credit depends on the order of the seeds, so more would mislead.
    fn seed_gain(seed: &Seed) -> String {
        numbers::estimate(seed.gain, f64::MAX)
    }

    /// What the seeds of `answer` add, or some of them.
    fn gain(&self, answer: &Answer, gain: f64) -> String {
        numbers::estimate(
            gain,
            (gain * self.solution.population / answer.gain_sets as f64).sqrt(),
        )
    }

    /// An exact `amount` of money.
    fn price(&self, amount: f64) -> String {
        self.money(numbers::amount(amount, self.solution.currency.is_some()))
    }

    /// `amount` in the currency of the costs: `$5`, but `5 EUR`.
    fn money(&self, amount: impl std::fmt::Display) -> String {
        match &self.solution.currency {
            Some(word) if word.ends_with(|c: char| c.is_alphabetic() || c == '.') => {
                format!("{amount} {word}")
            }
            sign => format!("{}{amount}", sign.as_deref().unwrap_or("")),
        }
    }

    fn largest(&self) -> &'a Answer {
        &self.solution.answers[self.solution.answers.len() - 1]
    }

    /// Whether the answers differ in their number of seeds, and not in their budget.
    fn has_counts(&self) -> bool {
        self.solution.settled.max_seeds.len() > 1
    }

    fn is_paired(&self) -> bool {
        self.solution.settled.bound == Bound::Paired
    }
}

fn in_memory(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<String> {
    let mut bytes = Vec::new();
    write(&mut bytes)?;
    String::from_utf8(bytes).map_err(io::Error::other)
}

fn into_error(cause: io::Error) -> Error {
    let other = |cause| Error::input(format!("cannot write the answer: {cause}"));
    cause.downcast().unwrap_or_else(other)
}

/// Hands `form` of `report` to `emit` in pieces. The ids are read from `graph` on the way.
pub fn write_report(
    report: Report,
    graph: &Graph,
    form: Form,
    emit: impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let graph = Some(graph);
    in_pieces(|out| Report { graph, ..report }.write(form, out), emit)
}

fn in_pieces(
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    emit: impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    struct Emit<F>(F);
    impl<F: FnMut(&[u8]) -> Result<()>> Write for Emit<F> {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            (self.0)(bytes).map_err(io::Error::other)?;
            Ok(bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let mut out = BufWriter::with_capacity(64 << 10, Emit(emit));
    let written = write(&mut out).and_then(|()| out.flush());
    // Dropping it would try a failed write again.
    drop(out.into_parts());
    written.map_err(into_error)
}
