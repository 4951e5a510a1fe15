//! Scores what was learned on the items that it was not learned from, beside three simpler forecasts.
//!
//! An *exposure* is a user and an item on which an in-neighbour acted, strictly before the user if the
//! user acted at all. It is cut into *spells*, from one such neighbour's action to the next, as acting early
//! would otherwise count against having many neighbours. A forecast gives each spell the chance
//! 1 − exp(−x − m), where x comes from the arcs, and m from how many act on the item in that time.
//!
//! Invariant: all four forecasts are scored on the same spells, with the same delays and the same total of
//! m. One number for all arcs is the one that suits those spells best, which favours it.

use std::sync::Mutex;

use bytemuck::{Pod, Zeroable};

use super::actions::Log;
use super::credit::User;
use super::fit::{Fit, Visitor};
use super::model::Model;
use super::result::{HeldOut, Score, Starts};
use super::sum::{HALF_OCTAVES, Sum, half_octave};
use crate::error::Result;
use crate::graph::InArcs;
use crate::sys::{Context, Pages, lock, unlocked};

/// No forecast is taken to be surer than this, either way.
const LEAST_CHANCE: f64 = 1e-9;
/// Beyond this many neighbours, a spell takes in one more for each so many, which bounds the work.
const SINGLE_SPELLS: usize = 16;
const LEVEL_FITS: usize = 200;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Held {
    item: u32,
    age: f32,
    later: [f32; 2],
    size: u32,
}

/// The actions on the items that are held out, by user and by item.
pub(super) struct HeldActions {
    starts: Pages<u32>,
    actions: Pages<Held>,
}

impl HeldActions {
    pub const BYTES_PER_NODE: u64 = 4;
    /// With what one thread takes to score it.
    pub const BYTES_PER_ACTION: u64 = (size_of::<Held>() + size_of::<Try>()) as u64;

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
    pub fn score(&self, fit: &mut Fit) -> Result<(HeldOut, Starts)> {
        let scorer = Scorer {
            held: self,
            total: Mutex::new(bytemuck::zeroed_box()),
        };
        fit.visit(fit.stride(), "scoring", &scorer)?;
        let total = unlocked(scorer.total);
        let [exposures, observed, loss, predicted] = total.learned.map(Sum::get);
        let score = |[loss, predicted]: [f64; 2]| Score {
            log_loss: loss / exposures.max(1.0),
            predicted,
            observed: observed as u64,
        };
        let [uniform, wc, habits] = [0, 1, 2].map(|rival| groups(&total.rivals[rival]));
        // The level of m is not fitted here: m counts the user's own action, which a fit would exploit.
        let of_habits = 1.0 / self.starts.len() as f64;
        let alike = of_habits * total_of(&habits, 1) / total_of(&uniform, 1);
        let levels = best_levels(&uniform, alike);
        let starts = groups(&total.starts);
        let [expected, observed] = [
            score_groups(&starts, [1.0, of_habits])[1],
            starts
                .iter()
                .filter(|group| group.0)
                .map(|group| group.1)
                .sum(),
        ];
        let starts = Starts {
            expected,
            observed,
            scale: best_levels(&starts, of_habits)[0],
        };
        let held_out = HeldOut {
            items: fit.data.log.held_out.items,
            exposures: exposures as u64,
            learned: score([loss, predicted]),
            uniform: score(score_groups(&uniform, levels)),
            wc: score(score_groups(&wc, [1.0, alike])),
            habits: score(score_groups(&habits, best_levels(&habits, of_habits))),
            uniform_probability: loss_and_chance(levels[0], true)[1],
        };
        Ok((held_out, starts))
    }
}

/// By whether the user acted, and the half-octaves of x and m: the spells, and their sums of x and of m.
type Grouped = [[[[Sum; 3]; HALF_OCTAVES]; HALF_OCTAVES]; 2];

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Scores {
    /// The exposures, those that were acted on, the loss and the actions that are predicted.
    learned: [Sum; 4],
    rivals: [Grouped; 3],
    /// The learned x and m of the spells that follow an item's first moment.
    starts: Grouped,
}

impl Scores {
    /// Adds a spell, with its learned hazard, and each rival's x and m.
    fn add(&mut self, acted: bool, hazard: f64, rivals: [[f64; 2]; 3]) {
        let [loss, chance] = loss_and_chance(hazard, acted);
        let terms = [f64::from(u8::from(acted)), loss, chance];
        (self.learned[1..].iter_mut().zip(terms)).for_each(|(sum, term)| *sum += term);
        for (grouped, terms) in self.rivals.iter_mut().zip(rivals) {
            add_to(grouped, acted, terms);
        }
    }
}

fn add_to(grouped: &mut Grouped, acted: bool, [x, m]: [f64; 2]) {
    let sums = &mut grouped[usize::from(acted)][half_octave(x)][half_octave(m)];
    (sums.iter_mut().zip([1.0, x, m])).for_each(|(sum, term)| *sum += term);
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

/// Whether its spells ended in an action, how many they are, and their mean x and m.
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

/// The sum of x, or of m.
fn total_of(groups: &[Group], part: usize) -> f64 {
    let total: f64 = groups.iter().map(|group| group.1 * group.2[part]).sum();
    total.max(f64::MIN_POSITIVE)
}

/// The multipliers of x and of m. That of x is the one with the least loss, by EM.
fn best_levels(groups: &[Group], of_m: f64) -> [f64; 2] {
    let tries = total_of(groups, 0);
    let acted = Vec::from_iter(groups.iter().filter(|group| group.0));
    let improve = |level: f64, _| {
        let credit = |&&(_, count, [x, m]): &&Group| {
            count * level * x / loss_and_chance(level * x + of_m * m, true)[1]
        };
        acted.iter().map(credit).sum::<f64>() / tries
    };
    [(0..LEVEL_FITS).fold(1.0, improve), of_m]
}

struct Scorer<'a> {
    held: &'a HeldActions,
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
        let users = self.held.starts.len() as f64;
        for tries in tries.chunk_by(|a, b| a.0.item == b.0.item) {
            let found = own.binary_search_by_key(&tries[0].0.item, |action| action.item);
            let age = found.map_or(f32::INFINITY, |at| own[at].age);
            let earlier = tries.partition_point(|(action, _)| action.age < age);
            scores.learned[0] += f64::from(u8::from(earlier > 0));
            let (mut first, mut so_far) = (0, [0.0; 2]);
            while first < earlier {
                let last = tries[(first + first / SINGLE_SPELLS).min(tries.len() - 1)].0;
                let next = tries.partition_point(|(action, _)| action.age <= last.age);
                let (end, later) = tries
                    .get(next)
                    .map_or((f32::INFINITY, [0.0; 2]), |(action, _)| {
                        (action.age, action.later)
                    });
                let arrived =
                    tries[..next.min(earlier)]
                        .iter()
                        .fold([0.0; 2], |sums, (action, hazard)| {
                            let share =
                                model.delays.within((end - action.age).min(f32::MAX).into());
                            [sums[0] + share, sums[1] + share * f64::from(*hazard)]
                        });
                let [count, x] = [0, 1].map(|sum| (arrived[sum] - so_far[sum]).max(0.0));
                let actions = [0, 1].map(|course| tries[first].0.later[course] - later[course]);
                let m = model.hazard(last.size as u8, actions);
                // Rates are near one over the users, which the groups would not tell apart.
                let rivals = [
                    [count, m * users],
                    [count * by_degree, m * users],
                    [count, user.acting * m * users],
                ];
                let acted = found.is_ok() && age <= end;
                scores.add(acted, x + user.acting * m, rivals);
                if last.age == 0.0 {
                    add_to(&mut scores.starts, acted, [x, rivals[2][1]]);
                }
                (first, so_far) = (next, arrived);
            }
        }
        Ok(())
    }

    fn end(&self, (scores, _): Self::Part) -> Result<()> {
        Sum::merge(&mut **lock(&self.total), &scores);
        Ok(())
    }
}
