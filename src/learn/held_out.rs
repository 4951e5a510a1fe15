//! Scores what was learned on the items that it was not learned from, beside three simpler forecasts.
//!
//! An *exposure* is a user and an item on which an in-neighbour acted, strictly before the user if the
//! user acted at all. A forecast gives each the chance 1 − exp(−x − m), where x comes from those neighbours'
//! arcs, and m from how many acted on the item after the first of them. Invariant: all four are scored on the
//! same exposures, and the simpler ones get the levels that suit those best, which favours them.

use std::sync::Mutex;

use bytemuck::{Pod, Zeroable};

use super::actions::Log;
use super::credit::User;
use super::fit::{Fit, Visitor};
use super::model::Model;
use super::result::{HeldOut, Score};
use super::sum::Sum;
use crate::error::Result;
use crate::graph::InArcs;
use crate::sys::{Context, Pages, lock, unlocked};

/// No forecast is taken to be surer than this, either way.
const LEAST_CHANCE: f64 = 1e-9;
/// Exposures are grouped by the half-octaves of x and of m, from 2⁻¹⁶ on.
const GROUPS: usize = 64;
const LEVEL_FITS: usize = 200;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Held {
    item: u32,
    age: f32,
    later: f32,
    size: u32,
}

/// The actions on the items that are held out, by user and by item.
pub(super) struct HeldActions {
    starts: Pages<u32>,
    actions: Pages<Held>,
}

impl HeldActions {
    pub const BYTES_PER_NODE: u64 = 4;

    pub fn load(log: &Log, ctx: &Context) -> Result<Self> {
        let purpose = "the items that are held out";
        let mut starts = Pages::zeroed(log.starts.len(), &ctx.memory, purpose)?;
        let mut actions = Pages::zeroed(log.held_out.actions as usize, &ctx.memory, purpose)?;
        let all = 0..log.starts.len() as u32 - 1;
        let (mut acts, mut moments, mut len) = (log.acts(all.clone()), log.moments(all.clone()), 0);
        for user in all {
            if user % 4096 == 0 {
                ctx.check_stop()?;
            }
            for _ in log.places(user..user + 1) {
                let (act, moment) = (acts.one()?, moments.one()?);
                if moment.held_out == 1 {
                    let (later, size) = (moment.later, moment.size.into());
                    actions[len] = Held {
                        item: act.item,
                        age: act.age,
                        later,
                        size,
                    };
                    len += 1;
                }
            }
            starts[user as usize + 1] = len as u32;
        }
        Ok(Self { starts, actions })
    }

    #[inline]
    pub fn of(&self, user: u32) -> &[Held] {
        &self.actions[self.starts[user as usize] as usize..self.starts[user as usize + 1] as usize]
    }

    /// `fit` must have left these items out.
    pub fn score(&self, fit: &mut Fit) -> Result<HeldOut> {
        let scorer = Scorer {
            held: self,
            window: fit.data.window,
            total: Mutex::new(bytemuck::zeroed_box()),
        };
        fit.visit("scoring", &scorer)?;
        let total = unlocked(scorer.total);
        let [exposures, observed, loss, predicted] = total.learned.map(Sum::get);
        let score = |[loss, predicted]: [f64; 2]| Score {
            log_loss: loss / exposures.max(1.0),
            predicted,
            observed: observed as u64,
        };
        let [uniform, wc, unprompted] = [0, 1, 2].map(|rival| groups(&total.rivals[rival]));
        let levels = best_levels(&uniform, true);
        Ok(HeldOut {
            items: fit.data.log.held_out.items,
            exposures: exposures as u64,
            learned: score([loss, predicted]),
            uniform: score(score_groups(&uniform, levels)),
            wc: score(score_groups(&wc, best_levels(&wc, false))),
            unprompted: score(score_groups(&unprompted, best_levels(&unprompted, false))),
            uniform_probability: -(-levels[0]).exp_m1(),
        })
    }
}

/// By whether the user acted, x and m: the exposures, and their sums of x and of m.
type Grouped = [[[[Sum; 3]; GROUPS]; GROUPS]; 2];

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Scores {
    /// The exposures, those that were acted on, the loss and the actions that are predicted.
    learned: [Sum; 4],
    rivals: [Grouped; 3],
}

/// The loss and the chance of an action, at a total hazard.
fn loss_and_chance(hazard: f64, acted: bool) -> [f64; 2] {
    let chance = (-(-hazard).exp_m1()).clamp(LEAST_CHANCE, 1.0 - LEAST_CHANCE);
    [
        if acted {
            -chance.ln()
        } else {
            -(-chance).ln_1p()
        },
        chance,
    ]
}

/// Whether its users acted, how many they are, and their mean x and m.
type Group = (bool, f64, [f64; 2]);

fn groups(grouped: &Grouped) -> Vec<Group> {
    let sides = [false, true].into_iter().zip(grouped);
    let all = sides.flat_map(|(acted, side)| {
        side.as_flattened()
            .iter()
            .map(move |sums| (acted, sums.map(Sum::get)))
    });
    let group = |(acted, [count, x, m]): (bool, [f64; 3])| {
        (count > 0.0).then_some((acted, count, [x / count, m / count]))
    };
    all.filter_map(group).collect()
}

fn score_groups(groups: &[Group], levels: [f64; 2]) -> [f64; 2] {
    groups
        .iter()
        .fold([0.0; 2], |sums, &(acted, count, [x, m])| {
            let terms = loss_and_chance(levels[0] * x + levels[1] * m, acted);
            [sums[0] + count * terms[0], sums[1] + count * terms[1]]
        })
}

/// The multipliers of x and m with the least loss, by EM. That of x stays 1 unless it `is_free`.
fn best_levels(groups: &[Group], is_free: bool) -> [f64; 2] {
    let total = |part: usize| {
        groups
            .iter()
            .map(|group| group.1 * group.2[part])
            .sum::<f64>()
    };
    let totals = [total(0), total(1)].map(|total| total.max(f64::MIN_POSITIVE));
    let acted = Vec::from_iter(groups.iter().filter(|group| group.0));
    let actions: f64 = acted.iter().map(|group| group.1).sum();
    let mut levels = totals.map(|total| (actions / total).min(1.0));
    for _ in 0..LEVEL_FITS {
        levels[0] = if is_free { levels[0] } else { 1.0 };
        let mut credit = [0.0; 2];
        for &&(_, count, [x, m]) in &acted {
            let hazards = [levels[0] * x, levels[1] * m];
            let chance = loss_and_chance(hazards[0] + hazards[1], true)[1];
            (0..2).for_each(|part| credit[part] += count * hazards[part] / chance);
        }
        levels = [
            if is_free { credit[0] / totals[0] } else { 1.0 },
            credit[1] / totals[1],
        ];
    }
    levels
}

struct Scorer<'a> {
    held: &'a HeldActions,
    window: f32,
    total: Mutex<Box<Scores>>,
}

/// A neighbour's action, with the arc's hazard.
type Try = (Held, f32);

impl Visitor for Scorer<'_> {
    type Part = (Box<Scores>, Vec<Try>);
    type Outcome = ();

    fn bytes(&self) -> u64 {
        (size_of::<Scores>() + self.held.actions.len() * size_of::<Try>()) as u64
    }

    fn begin(&self, _: usize) -> Result<Self::Part> {
        Ok((
            bytemuck::zeroed_box(),
            Vec::with_capacity(self.held.actions.len()),
        ))
    }

    fn visit(
        &self,
        (scores, tries): &mut Self::Part,
        arcs: InArcs,
        user: &mut User,
        model: &Model,
    ) -> Result<()> {
        tries.clear();
        for (&source, arc) in arcs.sources.iter().zip(&user.arcs) {
            let theirs = self.held.of(source);
            if !theirs.is_empty() {
                let hazard = -(-user.probability(arc, model)).ln_1p();
                tries.extend(theirs.iter().map(|&action| (action, hazard)));
            }
        }
        tries.sort_unstable_by_key(|(action, hazard)| {
            (action.item, action.age.to_bits(), hazard.to_bits())
        });
        let own = self.held.of(arcs.node);
        let by_degree = -(-1.0 / arcs.sources.len() as f64)
            .max(LEAST_CHANCE - 1.0)
            .ln_1p();
        // Rates are near one over the users, which the groups would not tell apart.
        let users = self.held.starts.len() as f64;
        for tries in tries.chunk_by(|a, b| a.0.item == b.0.item) {
            let first = tries[0].0;
            let acted = own.binary_search_by_key(&first.item, |action| action.item);
            let age = acted.map_or(f32::INFINITY, |at| own[at].age);
            let tries = &tries[..tries.partition_point(|(action, _)| action.age < age)];
            let Some((last, _)) = tries.last() else {
                continue;
            };
            let acted = acted.is_ok() && age - last.age <= self.window;
            let x: f64 = tries.iter().map(|&(_, hazard)| f64::from(hazard)).sum();
            let m = model.rates[first.size as usize] * f64::from(first.later);
            let [loss, chance] = loss_and_chance(x + user.acting * m, acted);
            let terms = [1.0, f64::from(u8::from(acted)), loss, chance];
            (scores.learned.iter_mut().zip(terms)).for_each(|(sum, term)| *sum += term);
            let (count, m) = (tries.len() as f64, m * users);
            let rivals = [[count, m], [count * by_degree, m], [0.0, user.acting * m]];
            for (grouped, [x, m]) in scores.rivals.iter_mut().zip(rivals) {
                let group = |value: f64| {
                    ((value as f32).to_bits() as usize >> 22)
                        .saturating_sub(2 * 111)
                        .min(GROUPS - 1)
                };
                let sums = &mut grouped[usize::from(acted)][group(x)][group(m)];
                (sums.iter_mut().zip([1.0, x, m])).for_each(|(sum, term)| *sum += term);
            }
        }
        Ok(())
    }

    fn end(&self, (scores, _): Self::Part) -> Result<()> {
        Sum::merge(&mut **lock(&self.total), &scores);
        Ok(())
    }
}
