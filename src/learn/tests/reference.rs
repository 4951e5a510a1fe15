//! The formulas of docs/algorithm.md, straight from a log's rows, with no sorting and no pairs.

use std::collections::BTreeMap;

use crate::learn::credit::{MOST, SETTLED, SWEEPS};
use crate::learn::model::Model;
use crate::learn::prior::class;

/// A user, an item and a time.
pub type Row = (u32, u32, u32);
/// By item, each user's first time.
pub type Items = BTreeMap<u32, BTreeMap<u32, f64>>;

pub fn items(rows: &[Row]) -> Items {
    let mut items = Items::new();
    for &(user, item, time) in rows {
        let first = items
            .entry(item)
            .or_default()
            .entry(user)
            .or_insert(time.into());
        *first = first.min(time.into());
    }
    items
}

/// The gap before the moment `time` of an item, and the pace.
fn gap_and_pace(item: &BTreeMap<u32, f64>, time: f64) -> (f64, f64) {
    let mut times = Vec::from_iter(item.values().copied());
    times.sort_by(f64::total_cmp);
    let count = |low: f64, high: f64| times.iter().filter(|&&t| low < t && t <= high).count();
    let Some(&previous) = times.iter().rfind(|&&t| t < time) else {
        return (0.0, 0.0);
    };
    let middle = (count(-1.0, previous) + count(-1.0, time)) / 2;
    let low = times[middle.saturating_sub(5)].min(previous);
    let high = times[(middle + 4).min(times.len() - 1)].max(time);
    let pace = count(low, high) as f64 * (time - previous) / (high - low);
    (
        time - previous,
        pace.max(count(previous, time) as f64 / 4.0),
    )
}

/// The hazard of an unprompted action on an item after `time`, for a factor of 1.
fn unprompted_after(model: &Model, item: &BTreeMap<u32, f64>, time: f64) -> f64 {
    let [own, steady] = model.rates[item.len().ilog2() as usize];
    let after = |time: f64| item.values().filter(|&&t| t > time).count() as f64;
    let (speed, end) = speed_and_end(item);
    own * after(time) + steady * speed * (end - time).max(0.0)
}

/// The actions of an item's steady course in a unit of time, and its last moment.
fn speed_and_end(item: &BTreeMap<u32, f64>) -> (f64, f64) {
    let [start, end] =
        [f64::min, f64::max].map(|pick| item.values().copied().reduce(pick).unwrap());
    let followers = item.values().filter(|&&t| t > start).count() as f64;
    (followers / (end - start).max(1.0), end)
}

/// What the E step gives for one user.
pub struct Shares {
    /// For each in-arc.
    pub probabilities: Vec<f64>,
    pub successes: Vec<f64>,
    pub tries: Vec<f64>,
    pub taking: f64,
    pub acting: f64,
}

pub fn share(
    user: u32,
    sources: &[u32],
    items: &Items,
    giving: &[f64],
    model: &Model,
    window: f64,
) -> Shares {
    let (class, arcs) = (class(sources.len()), 0..sources.len());
    let own = Vec::from_iter(
        items
            .values()
            .filter_map(|item| Some((item, *item.get(&user)?))),
    );
    let is_try = |item: &&BTreeMap<u32, f64>, source| {
        item.get(source)
            .is_some_and(|time| item.get(&user).is_none_or(|own| time < own))
    };
    let all_tries = Vec::from_iter(
        sources
            .iter()
            .map(|source| items.values().filter(|item| is_try(item, source)).count() as f64),
    );
    let start = |item: &BTreeMap<u32, f64>| item.values().copied().fold(f64::MAX, f64::min);
    let chances = items
        .values()
        .map(|item| unprompted_after(model, item, start(item)))
        .sum::<f64>()
        - own
            .iter()
            .map(|&(item, time)| unprompted_after(model, item, time))
            .sum::<f64>();
    // By action and by arc.
    let mut credit = vec![vec![0.0; sources.len()]; own.len()];
    let mut tried = vec![vec![1.0; sources.len()]; own.len()];
    let mut unprompted = vec![0.0; own.len()];
    let totals = |credit: &[Vec<f64>], tried: &[Vec<f64>]| -> [Vec<f64>; 2] {
        let successes = arcs
            .clone()
            .map(|arc| credit.iter().map(|act| act[arc]).sum());
        let tries = arcs
            .clone()
            .map(|arc| all_tries[arc] + tried.iter().map(|act| act[arc] - 1.0).sum::<f64>());
        [successes.collect(), tries.collect()]
    };
    let taking = |successes: f64, tries: &[f64]| {
        let exposure: f64 = arcs
            .clone()
            .map(|arc| giving[sources[arc] as usize] * tries[arc])
            .sum();
        (model.taking.shape + successes)
            / (model.taking.shape / model.taking.means[class] + exposure)
    };
    let acting = |count: f64| {
        (model.acting.shape + count) / (model.acting.shape / model.acting.means[class] + chances)
    };
    let arc_mean = |arc: usize, taking: f64, successes: f64, tries: f64| {
        let prior = (giving[sources[arc] as usize] * taking).min(MOST);
        ((model.arc_shape + successes) / (model.arc_shape / prior + tries)).min(MOST)
    };
    for sweep in 0..SWEEPS {
        let [successes, tries] = totals(&credit, &tried);
        let (all_unprompted, mut moved, mut has_pairs) =
            (unprompted.iter().sum::<f64>(), 0.0, false);
        for (act, &(item, time)) in own.iter().enumerate() {
            let (gap, pace) = gap_and_pace(item, time);
            let others = successes.iter().sum::<f64>() - credit[act].iter().sum::<f64>();
            let probability = |arc: usize| match sweep {
                0 => arc_mean(arc, model.taking.means[class], 0.0, 0.0),
                _ => arc_mean(
                    arc,
                    taking(others, &tries),
                    successes[arc] - credit[act][arc],
                    tries[arc] - tried[act][arc],
                ),
            };
            let parent = |arc: usize| {
                let delay =
                    Some(time - item.get(&sources[arc])?).filter(|&d| 0.0 < d && d <= window)?;
                let (p, by, before) = (
                    probability(arc),
                    model.delays.within(delay),
                    model.delays.within(delay - gap),
                );
                Some((arc, p, by, p * (by - before) / (1.0 - p * before)))
            };
            let parents = Vec::from_iter(arcs.clone().filter_map(parent));
            let factor = if sweep == 0 {
                model.acting.means[class]
            } else {
                acting(all_unprompted - unprompted[act])
            };
            let [own, steady] = model.rates[item.len().ilog2() as usize];
            let odds =
                model.discount * factor * (own * pace + steady * speed_and_end(item).0 * gap);
            let alone = odds / (1.0 + odds);
            let chance =
                1.0 - (1.0 - alone) * parents.iter().map(|parent| 1.0 - parent.3).product::<f64>();
            unprompted[act] = if pace > 0.0 { alone / chance } else { 0.0 };
            for (arc, p, by, hazard) in parents {
                let share = hazard / chance;
                moved += (share - std::mem::replace(&mut credit[act][arc], share)).abs();
                tried[act][arc] = share + (1.0 - share) * by * (1.0 - p) / (1.0 - p * by);
                has_pairs = true;
            }
        }
        if !has_pairs || (sweep > 0 && moved <= SETTLED * own.len() as f64) {
            break;
        }
    }
    let [successes, tries] = totals(&credit, &tried);
    let taking = taking(successes.iter().sum(), &tries);
    Shares {
        probabilities: arcs
            .clone()
            .map(|arc| arc_mean(arc, taking, successes[arc], tries[arc]))
            .collect(),
        successes,
        tries,
        taking,
        acting: acting(unprompted.iter().sum()),
    }
}

/// The time from one in-neighbour's action to the next, before the user has acted.
pub struct Spell {
    pub acted: bool,
    pub hazard: f64,
    /// The tries that take effect in it, and the hazard of an unprompted action for a factor of 1.
    pub tries: f64,
    pub unprompted: f64,
    pub acting: f64,
}

/// For a user with few neighbours.
pub fn spells(
    user: u32,
    sources: &[u32],
    item: &BTreeMap<u32, f64>,
    shares: &Shares,
    model: &Model,
) -> Vec<Spell> {
    let never = f64::from(f32::MAX);
    let parents = sources.iter().zip(&shares.probabilities);
    let parents = Vec::from_iter(
        parents.filter_map(|(source, p)| Some((*item.get(source)?, -(1.0 - p).ln()))),
    );
    let mut times = Vec::from_iter(parents.iter().map(|parent| parent.0).chain([never]));
    times.sort_by(f64::total_cmp);
    times.dedup();
    let own = item.get(&user).copied().unwrap_or(f64::INFINITY);
    let spell = |&[start, end]: &[f64; 2]| {
        let within = |delay: f64| {
            if delay > 0.0 {
                model.delays.within(delay)
            } else {
                0.0
            }
        };
        let share = |time: f64| within(end - time) - within(start - time);
        let unprompted = unprompted_after(model, item, start) - unprompted_after(model, item, end);
        Spell {
            acted: own <= end,
            hazard: parents
                .iter()
                .map(|(time, hazard)| hazard * share(*time))
                .sum::<f64>()
                + shares.acting * unprompted,
            tries: parents.iter().map(|parent| share(parent.0)).sum(),
            unprompted,
            acting: shares.acting,
        }
    };
    times
        .array_windows()
        .filter(|[start, _]| *start < own)
        .map(spell)
        .collect()
}
