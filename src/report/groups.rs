//! Each group's reach as a table, the worst-off group first.

use super::Table;
use super::numbers::{about, count, estimate, percent, percent_bound};
use crate::problem::GroupReach;

pub(super) fn worst_first(groups: &[GroupReach]) -> Vec<&GroupReach> {
    let mut sorted = Vec::from_iter(groups);
    sorted.sort_by(|a, b| a.share.total_cmp(&b.share));
    sorted
}

pub(super) fn share(group: &GroupReach) -> String {
    match group.population > 0.0 {
        true => percent(group.share, group.std_error / group.population),
        false => "–".to_owned(),
    }
}

/// A solve's has a last column of lower bounds, and an evaluation's one of standard errors.
pub(super) fn table(groups: &[&GroupReach], has_benefits: bool) -> Table {
    let has_bounds = groups.iter().all(|group| group.spread_lower.is_some());
    let size = if has_benefits { "worth" } else { "users" };
    let header = [
        "group",
        size,
        "reached",
        "share",
        if has_bounds { "at least" } else { "error" },
    ];
    let row = |group: &&GroupReach| {
        vec![
            group.name.clone(),
            if has_benefits {
                about(group.population)
            } else {
                count(group.users)
            },
            estimate(group.spread, group.std_error),
            share(group),
            match has_bounds {
                _ if group.population == 0.0 => "–".to_owned(),
                true => percent_bound(group.share_lower(), f64::floor),
                false => format!(
                    "± {}",
                    percent(group.std_error / group.population, f64::MAX)
                ),
            },
        ]
    };
    [header.map(String::from).into()]
        .into_iter()
        .chain(groups.iter().map(row))
        .collect()
}
