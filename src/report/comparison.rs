//! The lists that an answer was compared with: a sentence each, or one table for several answers.

use super::numbers::{counted, estimate};
use super::{Report, Table};
use crate::solve::{Answer, Compared};

/// `68 to 70%`, rounded outwards.
fn percent_range(list: &Compared) -> String {
    let lower = (100.0 * list.ratio).floor();
    match (100.0 * list.ratio_upper).ceil() {
        upper if upper.is_finite() => format!("{lower} to {upper}%"),
        _ => format!("at least {lower}%"),
    }
}

impl Report<'_> {
    pub(super) fn compared(&self, answer: &Answer, list: &Compared) -> String {
        let (name, reach) = (&list.name, estimate(list.spread, answer.spread_error));
        let users = counted(list.numbers.len() as u64, "user");
        let (cost, verdict) = (self.cost_of(answer, list), self.verdict(answer, list));
        let word = if list.cost.is_finite() { "for " } else { "" };
        format!(
            "The list `{name}` ({users}, {word}{cost}) reaches about {reach} on average: {verdict}."
        )
    }

    /// What `list` costs, and how it breaks the limit if it does.
    pub(super) fn cost_of(&self, answer: &Answer, list: &Compared) -> String {
        let mark = match answer.cost_lower {
            _ if list.cost.is_infinite() => return "not all for hire".to_owned(),
            _ if !list.over_budget => "",
            None if list.cost > answer.budget => ", over the budget",
            _ => ", too many",
        };
        self.price(list.cost) + mark
    }

    pub(super) fn verdict(&self, answer: &Answer, list: &Compared) -> String {
        let best = match (
            list.cost == answer.budget,
            self.solution.signed_numbers.is_empty(),
        ) {
            (true, true) => "the best for its price",
            (false, true) => "the best for the budget",
            (true, false) => "the most that its price could add",
            (false, false) => "the most that the budget could add",
        };
        let range = percent_range(list);
        match answer.cost_lower {
            None => format!("{range} of {best}"),
            Some(_) if list.ratio_upper == 0.0 && answer.cost > 0.0 => "not enough".to_owned(),
            Some(_) if list.ratio == 0.0 && answer.cost > 0.0 => {
                "not shown to be enough".to_owned()
            }
            Some(_) => format!("enough, and the least spend is {range} of its price"),
        }
    }

    /// If there are several: a header, and for each answer its reach beside those of its lists.
    pub(super) fn comparison_table(&self) -> Option<Table> {
        let answers = &self.solution.answers;
        let lists = &self.largest().compared;
        let header = [self.step_name(), "bim"].map(String::from).into_iter();
        let header = header.chain(lists.iter().map(|list| list.name.clone()));
        let row = |answer: &Answer| {
            let reach = |spread: f64| estimate(spread, answer.spread_error);
            let cell = |list: &Compared| {
                let mark = if list.over_budget { ", over" } else { "" };
                format!("{} ({}{mark})", reach(list.spread), percent_range(list))
            };
            let cells = answer.compared.iter().map(cell);
            [self.step(answer), reach(answer.spread)]
                .into_iter()
                .chain(cells)
                .collect()
        };
        let rows = [header.collect()]
            .into_iter()
            .chain(answers.iter().map(row));
        (answers.len() > 1 && !lists.is_empty()).then(|| rows.collect())
    }
}

pub(super) const TABLE_TITLE: &str =
    "Reach on average beside the other lists, and their share of the best";
