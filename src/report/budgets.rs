//! Several answers side by side. None of them is put forward: which is worth its price is the reader's call.

use super::numbers::{confidence, count, estimate, percent, percent_at_least};
use super::{Report, Table, outcomes};
use crate::problem::{Costs, Floor};
use crate::solve::Answer;

impl Report<'_> {
    /// What the answers differ in.
    pub(super) fn step_name(&self) -> &'static str {
        match self.has_counts() || matches!(self.options.costs, Costs::Unit) {
            true => "k",
            false => "budget",
        }
    }

    /// That of `answer`, as a number and as text.
    pub(super) fn step_of(&self, answer: &Answer) -> f64 {
        (answer.max_seeds.filter(|_| self.has_counts())).map_or(answer.budget, f64::from)
    }

    pub(super) fn step(&self, answer: &Answer) -> String {
        match self.has_counts() {
            true => count(self.step_of(answer) as u64),
            false => self.price(answer.budget),
        }
    }

    /// `budget $5`, or `k = 5`.
    pub(super) fn named_step(&self, answer: &Answer) -> String {
        let sign = if self.step_name() == "k" { " =" } else { "" };
        format!("{}{sign} {}", self.step_name(), self.step(answer))
    }

    /// The headline of them all.
    pub(super) fn overview(&self) -> String {
        let (first, last) = (&self.solution.answers[0], self.largest());
        let [low, high] = [first, last].map(|answer| estimate(answer.spread, answer.spread_error));
        let [least, most] = [first, last].map(|answer| self.step(answer));
        let (steps, verb) = match self.step_name() {
            "k" => (format!("Paying {least} to {most} users"), "reaches"),
            _ => (format!("Budgets from {least} to {most}"), "reach"),
        };
        let signed = match self.solution.signed_numbers.len() as u64 {
            0 => String::new(),
            signed => format!(", with the {} signed,", count(signed)),
        };
        format!(
            "{steps}{signed} {verb} about {low} to {high} {}.",
            self.of_everybody()
        )
    }

    /// For each answer, what it pays for each person beyond those of the one before, with its error. Where the
    /// samples do not show it to reach more, it is set against an earlier one, or has none.
    pub(super) fn further_costs(&self) -> Vec<Option<[f64; 2]>> {
        let first = &self.solution.answers[0];
        let mut before = (0.0, first.spread - first.added_spread);
        let further = |answer: &Answer| {
            let (spend, gain) = (answer.cost - before.0, answer.spread - before.1);
            // Answers are judged on the same sets, and differ only in some of those, unless there is a floor.
            let error =
                answer.spread_error * answer.floor.map_or(gain / answer.spread, |_| 2.0).sqrt();
            let is_shown = spend > 0.0 && gain > 2.0 * error;
            before = if is_shown {
                (answer.cost, answer.spread)
            } else {
                before
            };
            is_shown.then(|| [spend / gain, spend / gain * error / gain])
        };
        self.solution.answers.iter().map(further).collect()
    }

    /// A cost for each person, which is no exact amount.
    pub(super) fn rate(&self, [cost, error]: [f64; 2]) -> String {
        let text = estimate(cost, error.max(cost / 30.0));
        let lacks_a_cent = self.solution.currency.is_some()
            && text.rfind('.') == text.len().checked_sub(2)
            && text.len() > 2;
        self.money(text + if lacks_a_cent { "0" } else { "" })
    }

    /// A row for each answer. A column that no answer has a figure for is left out.
    pub(super) fn budget_table(&self) -> Table {
        let (answers, further) = (&self.solution.answers, self.further_costs());
        let column = |name: &str, cell: &dyn Fn(usize, &Answer) -> Option<String>| {
            let cells = Vec::from_iter(
                answers
                    .iter()
                    .enumerate()
                    .map(|(at, answer)| cell(at, answer)),
            );
            let has_any = cells.iter().any(Option::is_some);
            let cells = cells
                .into_iter()
                .map(|cell| cell.unwrap_or_else(|| "–".to_owned()));
            has_any.then(|| Vec::from_iter([name.to_owned()].into_iter().chain(cells)))
        };
        let is_unit = matches!(self.options.costs, Costs::Unit);
        let worst = |answer: &Answer| {
            let group = *super::groups::worst_first(&answer.groups).first()?;
            Some(percent(group.share, group.std_error / group.population))
        };
        let columns = [
            column(self.step_name(), &|_, answer| Some(self.step(answer))),
            column("users", &|_, answer| Some(count(answer.seeds.len() as u64))),
            column("spend", &|_, answer| {
                (!is_unit).then(|| self.price(answer.cost))
            }),
            column("reach", &|_, answer| {
                Some(estimate(answer.spread, answer.spread_error))
            }),
            column("9 in 10", &|_, answer| {
                outcomes::quantiles(&answer.outcomes).map(|[low, .., high]| format!("{low}–{high}"))
            }),
            column("goal met", &|_, answer| {
                Some(
                    outcomes::chance(&answer.outcomes)?
                        .replace("under ", "<")
                        .replace("over ", ">"),
                )
            }),
            column("each further", &|at, _| {
                further[at].map(|cost| self.rate(cost))
            }),
            column("worst group", &|_, answer| worst(answer)),
            column("no floor", &|_, answer| {
                Some(estimate(answer.floor?.spread_without, answer.spread_error))
            }),
            column("of the best", &|_, answer| {
                Some(match answer.floor.and_then(|floor| floor.met) {
                    Some(false) => "floor too high".to_owned(),
                    _ if self.misses_floor(answer) => "floor not shown".to_owned(),
                    _ => percent_at_least(answer.ratio),
                })
            }),
        ];
        let columns = Vec::from_iter(columns.into_iter().flatten());
        let row = |at: usize| columns.iter().map(|column| column[at].clone()).collect();
        (0..=answers.len()).map(row).collect()
    }

    /// The certificate of that table, in one line.
    pub(super) fn guarantee_of_all(&self) -> String {
        let claim = match (self.options.floor, self.given_floor()) {
            (Some(Floor::Max), _) => "the worst group gets at least the last column's share of the highest possible floor".to_owned(),
            (_, Some(floor)) => format!(
                "each with a figure in the last column reaches {floor} of every group, and at least that share of the best possible under this floor"
            ),
            _ if self.solution.signed_numbers.is_empty() => "each reaches at least the last column's share of the best possible".to_owned(),
            _ => "each adds at least the last column's share of the most that could be added".to_owned(),
        };
        format!(
            "On average {claim}, with confidence {}.",
            confidence(self.solution.settled.delta)
        )
    }
}
