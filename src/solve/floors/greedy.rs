//! Seeds on a shortlist that come and go, and greedy by what a user adds to each of several audiences.
//!
//! Greedy counts a group's sets only up to some level, as in SATURATE (Krause and others, 2008).
//! Invariant: the chosen seeds always fit the limit, and `gains` holds what each other user would add.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::pool::Shortlist;
use crate::error::Result;
use crate::problem::Limit;
use crate::sample::SplitMix;
use crate::store::Totals;
use crate::sys::{Context, Pages};

/// What greedy goes by. For each audience, a share is worth `plain`, and `urgent` more up to `level`.
pub(super) struct Worth {
    pub plain: Vec<f64>,
    pub urgent: Vec<f64>,
    pub level: f64,
    /// The power of a user's share of the limit by which that is divided.
    pub thrift: f64,
}

/// Some seeds, and their share of each audience.
#[derive(Clone)]
pub(super) struct Choice {
    pub users: Vec<usize>,
    pub shares: Vec<f64>,
}

pub(super) struct Balance<'a> {
    list: Shortlist,
    limit: Limit,
    /// The audiences that are groups with any sets.
    pub groups: Vec<usize>,
    pub error: f64,
    chosen: Vec<usize>,
    is_chosen: Vec<bool>,
    /// The sets of each audience that are covered, and for each shared set how many times.
    hits: Vec<u64>,
    covers: Pages<u32>,
    pub rng: SplitMix,
    pub steps: u64,
    pub ctx: &'a Context,
}

impl<'a> Balance<'a> {
    pub fn new(
        list: Shortlist,
        limit: Limit,
        error: f64,
        rng: SplitMix,
        ctx: &'a Context,
    ) -> Result<Self> {
        let groups = (0..list.totals.len() - 1).filter(|&group| list.totals[group].drawn > 0);
        Ok(Self {
            limit,
            groups: groups.collect(),
            error,
            chosen: Vec::new(),
            is_chosen: vec![false; list.nodes.len()],
            hits: list.totals.iter().map(|totals| totals.signed).collect(),
            covers: Pages::zeroed(list.audience_of.len(), &ctx.memory, "balancing the groups")?,
            list,
            rng,
            steps: 0,
            ctx,
        })
    }

    pub fn width(&self) -> usize {
        self.hits.len()
    }

    fn gains(&self, user: usize) -> &[u32] {
        &self.list.gains[user * self.width()..][..self.width()]
    }

    pub fn choice(&self) -> Choice {
        let share = |(&hits, all): (&u64, &Totals)| hits as f64 / all.drawn.max(1) as f64;
        Choice {
            users: self.chosen.clone(),
            shares: self.hits.iter().zip(&self.list.totals).map(share).collect(),
        }
    }

    pub fn worst(&self, shares: &[f64]) -> f64 {
        self.groups
            .iter()
            .map(|&group| shares[group])
            .fold(1.0, f64::min)
    }

    /// Adds `user` or takes them out, in the counts alone.
    fn toggle(&mut self, user: usize) {
        let (width, list, is_added) = (self.hits.len(), &mut self.list, !self.is_chosen[user]);
        self.is_chosen[user] = is_added;
        let own = user * width..(user + 1) * width;
        if is_added {
            (self.hits.iter_mut().zip(&list.gains[own.clone()]))
                .for_each(|(hits, &gain)| *hits += u64::from(gain));
        }
        let (step, gains, covers) = (
            if is_added { 1 } else { -1 },
            &mut list.gains[..],
            &mut self.covers[..],
        );
        self.steps += (width + list.sets_of.of(user).len()) as u64;
        for &set in list.sets_of.of(user) {
            let cover = &mut covers[set as usize];
            *cover = cover.wrapping_add_signed(step);
            if *cover == u32::from(is_added) {
                let (others, audience) = (
                    list.users_of.of(set as usize),
                    list.audience_of[set as usize],
                );
                self.steps += 4 + others.len() as u64;
                for &other in others {
                    let gain = &mut gains[other as usize * width + usize::from(audience)];
                    *gain = gain.wrapping_add_signed(-step);
                }
            }
        }
        if !is_added {
            (self.hits.iter_mut().zip(&gains[own]))
                .for_each(|(hits, &gain)| *hits -= u64::from(gain));
        }
    }

    /// Makes `users` the chosen ones.
    pub fn go_to(&mut self, users: &[usize]) {
        let mut kept = users.to_vec();
        kept.sort_unstable();
        for user in std::mem::replace(&mut self.chosen, users.to_vec()) {
            if kept.binary_search(&user).is_err() {
                self.toggle(user);
            }
        }
        for user in kept {
            if !self.is_chosen[user] {
                self.toggle(user);
            }
        }
    }

    pub fn starting_from(&mut self, starts: &[Vec<u32>]) -> Vec<Choice> {
        let mut places: Vec<_> = self.list.nodes.iter().copied().zip(0..).collect();
        places.sort_unstable();
        let place =
            |node: &u32| Some(places[places.binary_search_by_key(node, |one| one.0).ok()?].1);
        let start = |nodes: &Vec<u32>| {
            self.go_to(&Vec::from_iter(nodes.iter().filter_map(place)));
            self.choice()
        };
        starts.iter().map(start).collect()
    }

    /// The nodes of `choice`, those who reach most for their price first. Nobody may be chosen.
    pub fn in_order(&self, mut choice: Choice) -> Vec<u32> {
        let rate = |&user: &usize| {
            let price = self.limit.share(self.list.costs[user]).max(f64::EPSILON);
            (
                Reverse((f64::from(self.gains(user)[self.width() - 1]) / price).to_bits()),
                user,
            )
        };
        choice.users.sort_by_key(rate);
        choice
            .users
            .iter()
            .map(|&user| self.list.nodes[user])
            .collect()
    }

    /// Lazy greedy, until nobody who fits adds anything. It passes over the `barred` user.
    pub fn fill(&mut self, worth: &Worth, barred: Option<usize>) {
        let drawn = Vec::from_iter(self.list.totals.iter().map(|all| all.drawn.max(1) as f64));
        let per_set = |worth: &[f64]| {
            Vec::from_iter(
                worth
                    .iter()
                    .zip(&drawn)
                    .map(|(worth, sets)| (worth / sets) as f32),
            )
        };
        let (plain, urgent) = (per_set(&worth.plain), per_set(&worth.urgent));
        let needs = |hits: &[u64]| {
            let need =
                |(&hits, sets): (&u64, &f64)| (worth.level * sets - hits as f64).max(0.0) as f32;
            Vec::from_iter(hits.iter().zip(&drawn).map(need))
        };
        let rate = |this: &Self, needs: &[f32], user: usize| {
            let each = this
                .gains(user)
                .iter()
                .zip(needs)
                .zip(plain.iter().zip(&urgent));
            let gain = |((&sets, need), (plain, urgent)): ((&u32, &f32), (&f32, &f32))| {
                plain * sets as f32 + urgent * need.min(sets as f32)
            };
            let price = this.limit.share(this.list.costs[user]).max(f64::EPSILON) as f32;
            let price = if worth.thrift < 1.0 {
                price.sqrt()
            } else {
                price
            };
            (
                (each.map(gain).sum::<f32>() / price).to_bits(),
                Reverse(user),
            )
        };
        let bill = self
            .chosen
            .iter()
            .map(|&user| self.list.costs[user])
            .collect();
        let (mut left, mut need) = (
            self.limit.less(bill).expect("the seeds fit"),
            needs(&self.hits),
        );
        let is_open = |&user: &usize| {
            !self.is_chosen[user] && Some(user) != barred && left.fits(self.list.costs[user])
        };
        let users = (0..self.list.nodes.len()).filter(is_open);
        let mut heap = BinaryHeap::from_iter(users.map(|user| rate(self, &need, user)));
        self.steps += (self.list.nodes.len() + heap.len() * (self.width() + 4)) as u64;
        let cheapest = self.list.costs.iter().copied().min().unwrap_or(0);
        while let Some((1.., Reverse(user))) = heap.pop().filter(|_| left.fits(cheapest)) {
            self.steps += self.width() as u64 + 16;
            let Some(rest) = left.after(self.list.costs[user]) else {
                continue;
            };
            let now = rate(self, &need, user);
            if heap.peek().is_some_and(|next| *next > now) || now.0 == 0 {
                heap.push(now);
            } else {
                self.toggle(user);
                self.chosen.push(user);
                (left, need) = (rest, needs(&self.hits));
            }
        }
    }
}
