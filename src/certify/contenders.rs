//! The seeds that are handed in to be judged: how they are checked, and which of them is the answer.
//!
//! Invariant: nothing is taken on trust. Costs come from the problem's own prices, and seeds that are
//! repeated, or that fit no limit, end the run.

use super::standings::Certified;
use super::{Certifier, Finding, Seeds};
use crate::cluster::require_same_seeds;
use crate::error::Result;
use crate::problem::{Bill, Limit, Problem};

/// What is known of a contender without any sets.
#[derive(Clone, Copy)]
pub(super) struct Admitted {
    pub bill: Bill,
    /// The share that its seeds surely add.
    own_share: f64,
}

/// Of the contenders that fit `limit`, the one that seems to reach most, where each covers the `share`
/// of some sets. A tie goes to the one at `place`.
pub(super) fn best_contender(
    limit: Limit,
    place: usize,
    admitted: &[Admitted],
    share: impl Fn(usize) -> f64,
) -> usize {
    (0..admitted.len())
        .filter(|&at| limit.holds(admitted[at].bill))
        .max_by_key(|&at| (share(at).max(admitted[at].own_share).to_bits(), at == place))
        .expect("the contenders were admitted")
}

/// Ends the run unless `seeds` are distinct nodes of the graph.
pub(super) fn assert_distinct(problem: &Problem, seeds: &[u32]) {
    let mut sorted = seeds.to_vec();
    sorted.sort_unstable();
    assert!(sorted.is_sorted_by(|a, b| a < b), "a seed is repeated");
    assert!(sorted.last() < Some(&(problem.graph.nodes() as u32)));
}

impl Certifier<'_> {
    /// Checks `contenders`, of which one must fit every limit. Before the first look they become the
    /// answer, so that a run that gets no further has seeds to show.
    pub(super) fn admit(&mut self, contenders: &[Seeds]) -> Result<Vec<Admitted>> {
        let problem = self.problem;
        let mut admitted = Vec::new();
        for seeds in contenders {
            assert_eq!(seeds.nodes.len(), seeds.gains.len());
            assert_distinct(problem, &seeds.nodes);
            admitted.push(Admitted {
                bill: problem.bill(&seeds.nodes),
                own_share: self.own_share(seeds),
            });
        }
        assert!(admitted.iter().any(|one| problem.limits[0].holds(one.bill)));
        require_same_seeds(
            self.cluster,
            contenders.iter().map(|seeds| &seeds.nodes[..]),
            &[],
        )?;
        if !self.standings()[0].is_tested() {
            let claimed = |at: usize| contenders[at].gain();
            let for_limit = |(place, &limit)| {
                let seeds = &contenders[best_contender(limit, place, &admitted, claimed)];
                Certified::untested(seeds, problem.has_signed())
            };
            let mut offered: Vec<_> = problem.limits.iter().enumerate().map(for_limit).collect();
            match problem.goal {
                Some(goal) => self.stand_by_for_goal(goal, offered.swap_remove(0)),
                None => self.offer_all(offered.iter_mut().collect(), 1.0),
            }
        }
        Ok(admitted)
    }

    /// Takes seeds that no trial is to judge.
    pub fn stand_by(&mut self, contenders: &[Seeds]) -> Result<()> {
        self.admit(contenders).map(drop)
    }

    /// Seeds reach at least themselves. But signed users may reach them too, and then they add less.
    fn own_share(&self, seeds: &Seeds) -> f64 {
        match self.problem.has_signed() {
            true => 0.0,
            false => self.problem.own_benefit(&seeds.nodes) / self.problem.roots.total,
        }
    }

    pub(super) fn offer(&mut self, findings: &mut [Finding], target: f64) {
        let offered = findings.iter_mut().map(|finding| &mut finding.certified);
        self.offer_all(offered.collect(), target);
    }

    fn offer_all(&mut self, mut offered: Vec<&mut Certified>, target: f64) {
        for certified in &mut offered {
            certified.raise(self.own_share(&certified.seeds));
        }
        self.standings.offer(offered, target);
    }
}
