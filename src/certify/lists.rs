//! Comparing other lists with the answers, each in a *duel* on RR sets that are only counted.
//!
//! A list's share of the best is its spread over the answer's, times the answer's own share of the
//! best. The paired test bounds that quotient on both sides.
//!
//! Invariant: all lists are fixed before the first of these sets, whose stream serves nothing else. They
//! come in whole sweeps, and each duel has two bounds, with even shares of the lists' δ.

use super::bets::Bets;
use super::source::{LISTS_STREAM, MAX_SETS};
use super::{Finished, Sampling};
use crate::cluster::{require_same, require_same_seeds, share};
use crate::error::Result;
use crate::sample::{Census, SampleRange, Sampler, SeedSets};

/// The sets that a list and an answer have been compared on.
#[derive(Clone, Copy)]
pub(crate) struct Duel {
    pub(super) bets: Bets,
    has_goal: bool,
    /// Whether the list is the answer, in any order.
    pub is_same: bool,
    pub sets: u64,
    /// Those that hold a signed user. Of the others: those of the list, of the answer, and of both.
    pub signed: u64,
    pub of_list: u64,
    pub of_answer: u64,
    shared: u64,
}

impl Duel {
    /// Below and above what the list adds over what the answer does. With a goal they are no part of
    /// a certificate.
    pub fn quotient(&self) -> [f64; 2] {
        let [list, answer, shared] = [self.of_list, self.of_answer, self.shared].map(|n| n as f64);
        match self.is_same {
            true => [1.0; 2],
            false => [
                self.bets.quotient([list, answer], shared),
                1.0 / self.bets.quotient([answer, list], shared),
            ],
        }
    }

    /// For a goal: below and above the share that the list and the signed users reach.
    pub fn total_share(&self) -> [f64; 2] {
        assert!(self.has_goal);
        let (hits, sets) = ((self.of_list + self.signed) as f64, self.sets as f64);
        match self.sets {
            0 => [0.0, 1.0],
            _ => [
                self.bets.lower_share(hits, sets),
                self.bets.upper_share(hits, sets),
            ],
        }
    }
}

pub(crate) struct Duels<'d> {
    sampling: Sampling<'d>,
    sampler: &'d Sampler<'d>,
    /// Each answer, and the lists to compare with it.
    lists: &'d [Vec<&'d [u32]>],
    /// By answer, and then by list.
    pub each: Vec<Vec<Duel>>,
    /// The sets of each duel, and the nodes that were visited for all of them.
    pub sets: u64,
    pub visited: u64,
}

impl<'a> Finished<'a> {
    /// The duels of the first of each of `lists` with the others there. There is one such call in a run.
    pub fn duels<'d>(&'d mut self, lists: &'d [Vec<&'d [u32]>]) -> Result<Duels<'d>> {
        let duels: usize = lists.iter().map(|lists| lists.len() - 1).sum();
        let delta = self.lists_delta.take().expect("δ is spent once");
        require_same_seeds(self.sampling.cluster, lists.iter().flatten().copied(), &[])?;
        let sorted = |list: &[u32]| {
            let mut nodes = list.to_vec();
            nodes.sort_unstable();
            nodes
        };
        let duel = |answer: &[u32], list: &[u32]| Duel {
            bets: Bets::new(delta / (2 * duels) as f64),
            has_goal: self.sampling.problem.goal.is_some(),
            is_same: list.len() == answer.len() && sorted(list) == sorted(answer),
            sets: 0,
            signed: 0,
            of_list: 0,
            of_answer: 0,
            shared: 0,
        };
        let of_answer =
            |lists: &Vec<&[u32]>| lists[1..].iter().map(|list| duel(lists[0], list)).collect();
        Ok(Duels {
            sampling: self.sampling,
            sampler: &self.sampler,
            each: lists.iter().map(of_answer).collect(),
            lists,
            sets: 0,
            visited: 0,
        })
    }
}

impl Duels<'_> {
    /// Adds a sweep of so many `sets` to every duel, on the way to `goal` in all.
    pub fn draw(&mut self, sets: u64, goal: u64) -> Result<()> {
        assert!((1..=MAX_SETS).contains(&sets));
        let Sampling {
            problem,
            cluster,
            ctx,
            seed,
            ..
        } = self.sampling;
        require_same(cluster, sets as u32, "sample sizes")?;
        let range = SampleRange {
            stream: problem.generator(seed).keyed(LISTS_STREAM).keyed(self.sets),
            numbers: share(cluster, &(0..sets)),
            sweep: sets as u32,
            quotas: None,
            supplied: None,
            progress: ("comparing", self.sets, goal),
        };
        self.sets += sets;
        let width = self.lists[0].len();
        let at_once = (SeedSets::MOST - 1) / width;
        for (lists, duels) in self
            .lists
            .chunks(at_once)
            .zip(self.each.chunks_mut(at_once))
        {
            let mut lists = lists.concat();
            let others = (0..lists.len()).filter(|at| at % width > 0);
            let pairs: Vec<_> = others.map(|at| [at, at - at % width]).collect();
            // Only the signed users cover the sets of an empty list.
            let of_signed = problem.has_signed().then_some(lists.len());
            lists.extend(of_signed.map(|_| &[][..]));
            let census = Census {
                lists: &SeedSets::sharing(&problem.users.signed, &lists, ctx)?,
                pairs: &pairs,
                steps: 0,
            };
            let mut hits = self.sampler.count(&range, census)?;
            cluster.sum(&mut hits.counts)?;
            self.visited += hits.visited();
            let signed = of_signed.map_or(0, |at| hits.of_list(at));
            for (pair, duel) in duels.iter_mut().flatten().enumerate() {
                duel.sets += sets;
                duel.signed += signed;
                duel.of_list += hits.of_list(pairs[pair][0]) - signed;
                duel.of_answer += hits.of_list(pairs[pair][1]) - signed;
                duel.shared += hits.of_pair(pair) - signed;
            }
        }
        Ok(())
    }
}
