//! The RR sets that seeds are balanced on: as many for each group as for everybody, cut down to a shortlist
//! of the users who do most for any of those audiences.
//!
//! Invariant: these sets judge no seeds, so they may be truncated. Nothing here depends on their order.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::{Arc, Mutex};

use crate::error::Result;
use crate::problem::Limit;
use crate::sample::{Keep, Quotas, SampleRange, Sampler, SplitMix, Stops};
use crate::solve::Setup;
use crate::solve::schedule::PILOT_LEN;
use crate::store::{SetBatch, SetStore, Totals, each_set};
use crate::sys::{Lease, Pages, lock};

/// The shortlist has room for so many users for each audience, and for each seed of a list to start from. Job:
/// `floor-given`.
const USERS_EACH: usize = 16;
/// A user on the shortlist, in it and in the search, beside a count for each audience.
const BYTES_PER_USER: u64 = 96;
/// An entry in both directions, and its part of a set of at least two.
const BYTES_PER_ENTRY: u64 = 14;
const PURPOSE: &str = "balancing the groups";

/// The groups, and last everybody.
fn audiences(setup: &Setup) -> usize {
    setup.problem.membership().len() + 1
}

/// About so many `sets` for each audience, in a block of its own. Also all the sets, and their entries.
pub(super) fn draw(
    setup: &Setup,
    sampler: &Sampler,
    sets: u64,
    stream: SplitMix,
) -> Result<(Arc<SetStore>, [u64; 2])> {
    let Setup { problem, ctx, .. } = setup;
    let groups = problem.membership();
    let sets = sets
        .min(setup.plan.sets.min(1 << 30) / audiences(setup) as u64)
        .max(1);
    let has_sets = |at: usize| at == groups.len() || groups.population(at) > 0.0;
    let each = (0..audiences(setup)).map(|at| sets * u64::from(has_sets(at)));
    let root_of = |audience, bits| match audience < groups.len() {
        true => groups.pick(audience, bits),
        false => problem.roots.pick(bits),
    };
    let quotas = Quotas::new(&Vec::from_iter(each), &root_of);
    let range = SampleRange {
        stream,
        numbers: 0..quotas.sets(),
        sweep: 0,
        quotas: Some(&quotas),
        supplied: None,
        progress: ("sampling groups", 0, quotas.sets().into()),
    };
    let stops = Stops::new(&problem.users.signed, &[], ctx)?;
    let markers = stops
        .as_ref()
        .map(|stops| stops.markers)
        .unwrap_or_default();
    let keep = Keep {
        nodes: Some(&problem.prices.buyable),
        stops: stops.as_ref(),
        max_len: PILOT_LEN,
    };
    let store = SetStore::new(problem.graph.nodes(), ctx)?;
    let deliver = |batch: &SetBatch| {
        let block_of = |number| quotas.audience_of(number) as u32;
        batch.split(block_of, &ctx.memory, |block, part| {
            store.add(block, part, markers)
        })
    };
    sampler.collect(&range, keep, &deliver)?;
    let totals = store.blocks(0..u32::MAX).totals;
    Ok((store, [totals.drawn, totals.visited]))
}

/// Users are known here by their place in `nodes`.
pub(super) struct Shortlist {
    pub nodes: Vec<u32>,
    pub costs: Vec<u64>,
    /// For each audience.
    pub totals: Vec<Totals>,
    /// For each user, and within that for each audience, the sets that hold the user.
    pub gains: Pages<u32>,
    /// The sets that hold two users or more, as the users of each and as the sets of each user. A set of one
    /// user needs no more than its count.
    pub users_of: Lists,
    pub sets_of: Lists,
    pub audience_of: Pages<u16>,
    _lease: Lease,
}

/// Lists of numbers, end to end.
pub(super) struct Lists {
    starts: Pages<u32>,
    items: Pages<u32>,
}

impl Lists {
    #[inline]
    pub fn of(&self, at: usize) -> &[u32] {
        &self.items[self.starts[at] as usize..self.starts[at + 1] as usize]
    }
}

/// Shows `visit` each set of `audience`.
fn scan(store: &SetStore, audience: usize, visit: impl FnMut(&[u32]) + Send) -> Result<()> {
    let (block, visit) = (audience as u32, Mutex::new(visit));
    let segment = |_: &mut (), _, ends: &[u32], nodes: &[u32]| {
        each_set(ends, nodes).for_each(&mut *lock(&visit));
        Ok(())
    };
    (store
        .blocks(block..block + 1)
        .for_each_segment(|| Ok(()), segment))
    .map(drop)
}

/// The users of `starts`, and then in turn each audience's next best for their share of `limit`: at `most`
/// so many. `slots` has a 0 for each node, and is left so.
fn ranked(
    setup: &Setup,
    store: &SetStore,
    (limit, most): (Limit, usize),
    starts: &[Vec<u32>],
    slots: &mut [u32],
) -> Result<Vec<u32>> {
    let (prices, each) = (&setup.problem.prices, most.div_ceil(audiences(setup)));
    let mut turns: Vec<(usize, u32)> = starts.iter().flatten().map(|&node| (0, node)).collect();
    for audience in 0..audiences(setup) {
        scan(store, audience, |set| {
            set.iter().for_each(|&node| slots[node as usize] += 1)
        })?;
        // The worst so far is on top.
        let mut best = BinaryHeap::with_capacity(each + 1);
        scan(store, audience, |set| {
            for &node in set {
                if let count @ 1.. = std::mem::take(&mut slots[node as usize])
                    && let cost = prices.cost(node as usize)
                    && limit.fits(cost)
                {
                    let rate = f64::from(count) / limit.share(cost).max(f64::EPSILON);
                    let place = (Reverse(rate.to_bits()), node);
                    if best.len() < each {
                        best.push(place);
                    } else if let Some(mut worst) = best.peek_mut().filter(|worst| place < **worst)
                    {
                        *worst = place;
                    }
                }
            }
        })?;
        turns.extend((1..).zip(best.into_sorted_vec().into_iter().map(|(_, node)| node)));
    }
    turns.sort_unstable_by_key(|&(turn, node)| (node, turn));
    turns.dedup_by_key(|(_, node)| *node);
    turns.sort_unstable();
    Ok(turns.into_iter().take(most).map(|(_, node)| node).collect())
}

impl Shortlist {
    /// It has as many users as memory allows, and first those of `starts`.
    pub fn new(
        setup: &Setup,
        store: Arc<SetStore>,
        limit: Limit,
        starts: &[Vec<u32>],
    ) -> Result<Self> {
        let (problem, memory, width) = (&setup.problem, &setup.ctx.memory, audiences(setup));
        let seeds = starts.iter().map(Vec::len).max().unwrap_or(0);
        let per_user = BYTES_PER_USER + 4 * width as u64;
        let most = (USERS_EACH * (width + seeds)).min((setup.plan.room / 4 / per_user) as usize);
        let lease = memory.lease(most as u64 * BYTES_PER_USER, PURPOSE)?;
        // For each node its place, counted from 1.
        let mut slots = Pages::<u32>::zeroed(problem.graph.nodes(), memory, PURPOSE)?;
        let mut nodes = ranked(setup, &store, (limit, most), starts, &mut slots)?;
        (1..)
            .zip(&nodes)
            .for_each(|(place, &node)| slots[node as usize] = place);
        let mut gains = Pages::<u32>::zeroed(nodes.len() * width, memory, PURPOSE)?;
        let users = |slots: &[u32], node: u32| slots[node as usize].checked_sub(1);
        for audience in 0..width {
            scan(&store, audience, |set| {
                let listed = set.iter().filter_map(|&node| users(&slots, node));
                listed.for_each(|user| gains[user as usize * width + audience] += 1);
            })?;
        }
        let room = (setup.plan.room / 2 / BYTES_PER_ENTRY).min(u32::MAX.into()) as usize;
        let so_far = gains.chunks(width).scan(0, |entries, gains| {
            *entries += gains.iter().map(|&sets| sets as usize).sum::<usize>();
            Some(*entries).filter(|&entries| entries <= room)
        });
        let (len, entries) = (1..).zip(so_far).last().unwrap_or((0, 0));
        nodes.drain(len..).for_each(|node| slots[node as usize] = 0);
        let zeroed = |len| Pages::<u32>::zeroed(len, memory, PURPOSE);
        let (mut items, mut starts) = (zeroed(entries)?, zeroed(entries / 2 + 1)?);
        let mut audience_of = Pages::<u16>::zeroed(entries / 2, memory, PURPOSE)?;
        let mut sets = 0;
        for audience in 0..width {
            scan(&store, audience, |set| {
                let mut end = starts[sets];
                for user in set.iter().filter_map(|&node| users(&slots, node)) {
                    items[end as usize] = user;
                    end += 1;
                }
                if end >= starts[sets] + 2 {
                    audience_of[sets] = audience as u16;
                    sets += 1;
                    starts[sets] = end;
                }
            })?;
        }
        let totals = Vec::from_iter((0..width as u32).map(|at| store.blocks(at..at + 1).totals));
        drop((store, slots));
        items.truncate(starts[sets] as usize);
        starts.truncate(sets + 1);
        audience_of.truncate(sets);
        let users_of = Lists { starts, items };
        let mut sets_of = Lists {
            starts: zeroed(len + 2)?,
            items: zeroed(users_of.items.len())?,
        };
        // Entry u + 1 starts at user u's first set, and filling moves it to the end of those.
        (users_of.items.iter()).for_each(|&user| sets_of.starts[user as usize + 2] += 1);
        (1..len + 2).for_each(|at| sets_of.starts[at] += sets_of.starts[at - 1]);
        for (set, &user) in
            (0..sets).flat_map(|set| users_of.of(set).iter().map(move |user| (set, user)))
        {
            let cursor = &mut sets_of.starts[user as usize + 1];
            sets_of.items[*cursor as usize] = set as u32;
            *cursor += 1;
        }
        Ok(Self {
            costs: nodes
                .iter()
                .map(|&node| problem.prices.cost(node as usize))
                .collect(),
            nodes,
            totals,
            gains,
            users_of,
            sets_of,
            audience_of,
            _lease: lease,
        })
    }
}
