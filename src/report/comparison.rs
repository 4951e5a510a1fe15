//! The lists that an answer was compared with: a sentence each, or one table for several answers.

use super::Report;
use super::numbers::{about, counted};
use crate::problem::Costs;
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
    fn compared(&self, answer: &Answer, list: &Compared) -> String {
        let (name, reach) = (&list.name, about(list.spread));
        let users = counted(list.numbers.len() as u64, "user");
        let cost = match list.cost.is_finite() {
            true => format!("for {}", self.money(list.cost)),
            false => "not all for hire".to_owned(),
        };
        let mark = match answer.cost_lower {
            _ if !list.over_budget || list.cost.is_infinite() => "",
            None if list.cost > answer.budget => ", over the budget",
            _ => ", too many",
        };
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
        let verdict = match answer.cost_lower {
            None => format!("{range} of {best}"),
            Some(_) if list.ratio_upper == 0.0 && answer.cost > 0.0 => "not enough".to_owned(),
            Some(_) if list.ratio == 0.0 && answer.cost > 0.0 => {
                "not shown to be enough".to_owned()
            }
            Some(_) => format!("enough, and the least spend is {range} of its price"),
        };
        format!("The list `{name}` ({users}, {cost}{mark}) reaches about {reach}: {verdict}.")
    }

    /// A sentence for each list, if there is one answer.
    pub(super) fn comparisons(&self) -> Vec<String> {
        let [answer] = &self.solution.answers[..] else {
            return Vec::new();
        };
        let each = answer.compared.iter();
        each.map(|list| self.compared(answer, list)).collect()
    }

    /// If there are several: a header, and for each answer its reach beside those of its lists.
    pub(super) fn comparison_table(&self) -> Option<Vec<Vec<String>>> {
        let answers = &self.solution.answers;
        let lists = &self.largest().compared;
        let is_k = self.has_counts() || matches!(self.options.costs, Costs::Unit);
        let limits = if is_k { "k" } else { "budget" };
        let header = [limits, "bim"].map(String::from).into_iter();
        let header = header.chain(lists.iter().map(|list| list.name.clone()));
        let row = |answer: &Answer| {
            let limit = answer.max_seeds.filter(|_| self.has_counts());
            let limit = limit.map_or_else(|| self.money(answer.budget), |k| k.to_string());
            let cell = |list: &Compared| {
                let mark = if list.over_budget { ", over" } else { "" };
                format!("{} ({}{mark})", about(list.spread), percent_range(list))
            };
            let cells = answer.compared.iter().map(cell);
            [limit, about(answer.spread)]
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

pub(super) const TABLE_TITLE: &str = "Reach beside the other lists, and their share of the best";
