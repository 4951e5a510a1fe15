//! Separate bounds, as in IMAGE: a lower bound on the seeds' spread, over an upper bound on the best.
//!
//! The upper bound is taken on the pool, whose sets are whole and have independent roots. The lower one
//! is taken on as many *validation* sets, a stream of their own for each size, which are drawn after
//! the seeds are fixed.
//!
//! Invariant: bounds are taken only at sizes that were fixed before sampling, once at each, and δ is
//! shared evenly among those sizes and the limits. So any size may be skipped.

use super::concentration::{lower_share, upper_share};
use super::contenders::{Admitted, best_contender};
use super::rivals::{Bracket, prefix_bound};
use super::source::{MAX_SETS, Shape};
use super::standings::Certified;
use super::{Certifier, Finding, PoolView, Ratios, Seeds, Tuning};
use crate::error::Result;
use crate::problem::Limit;
use crate::select::{greedy, top_up};
use crate::store::Index;

pub(crate) struct Separate<'c, 'a> {
    certifier: &'c mut Certifier<'a>,
    sizes: Vec<u64>,
    /// The place of the pool's size, while no seeds have been validated at it.
    open: Option<usize>,
    /// Each bound fails with probability at most e⁻ᵃ.
    a: f64,
}

/// The hits of contenders on the validation sets of the pool's present size.
pub(crate) struct Validated<'s, 'c, 'a> {
    bounds: &'s mut Separate<'c, 'a>,
    contenders: Vec<Seeds>,
    admitted: Vec<Admitted>,
    hits: Vec<u64>,
}

/// How the rivals' coverage of the pool is bounded. Any values give true certificates.
pub(crate) struct Method {
    /// The step of the threshold greedy whose prefixes give the bound of the paper's Lemma 4. Without
    /// one, they are plain greedy's.
    pub xi: Option<f64>,
    /// The share of the best coverage that it is sure to reach. The bound is brought down that far.
    pub worst_case: f64,
    /// The index entries to read for a lower bound than that, if one is wanted.
    pub work: Option<u64>,
    /// Whether the dual bound follows.
    pub is_dual: bool,
}

impl<'a> Certifier<'a> {
    /// Gives δ to separate bounds at `sizes`, which ascend. A part is left if there are groups.
    pub fn separately(&mut self, sizes: Vec<u64>) -> Separate<'_, 'a> {
        assert_eq!(self.source.next_block(), 0);
        assert!(!self.problem.has_signed() && self.problem.goal.is_none());
        assert!(sizes.is_sorted() && sizes.iter().all(|size| (1..=MAX_SETS).contains(size)));
        // The paper keeps a third for its largest size.
        let bounds = 3 * sizes.len() * self.problem.limits.len();
        let share = self.problem.groups.as_ref().map_or(1.0, |_| 0.75);
        Separate {
            a: (bounds as f64 / self.spend(share)).ln(),
            certifier: self,
            sizes,
            open: None,
        }
    }
}

impl<'c, 'a> Separate<'c, 'a> {
    pub fn certifier(&self) -> &Certifier<'a> {
        self.certifier
    }

    /// Grows the pool to the first larger size that has `wanted` sets, or else to the last that has at
    /// `most` so many. The first size is always allowed. False if there is no such size.
    pub fn grow_pool(&mut self, wanted: u64, most: u64) -> Result<bool> {
        let certifier = &mut *self.certifier;
        let held = certifier.pool_totals().drawn;
        let place = self
            .sizes
            .partition_point(|&size| size < wanted.max(held + 1));
        let allowed = self.sizes.partition_point(|&size| size <= most);
        let place = place.min(allowed.saturating_sub(1));
        if self.sizes[place] <= held {
            return Ok(false);
        }
        let first = certifier.source.next_block();
        let totals = certifier.source.draw_independent(held..self.sizes[place])?;
        certifier.absorb(first, totals, &Shape::default(), None);
        self.open = Some(place);
        Ok(true)
    }

    /// As [`Certifier::with_pool`].
    pub fn with_pool<T>(
        &mut self,
        pinned: Vec<u32>,
        ignore_costs: bool,
        read: impl FnOnce(PoolView) -> Result<T>,
    ) -> Result<T> {
        self.certifier.with_pool(pinned, ignore_costs, read)
    }

    /// Counts the hits of `contenders`, one for each limit. The pool must have grown since the last.
    pub fn validate(&mut self, contenders: Vec<Seeds>) -> Result<Validated<'_, 'c, 'a>> {
        let place = self.open.take().expect("each size is used once");
        assert_eq!(contenders.len(), self.certifier.problem.limits.len());
        let admitted = self.certifier.admit(&contenders)?;
        let lists: Vec<_> = contenders.iter().map(|seeds| &seeds.nodes[..]).collect();
        let source = &mut self.certifier.source;
        Ok(Validated {
            hits: source.validate(place, 0..self.sizes[place], &lists)?,
            bounds: self,
            contenders,
            admitted,
        })
    }
}

impl Validated<'_, '_, '_> {
    /// Bounds the rivals, and makes the certificate the answer if it is the best so far.
    pub fn look(self, method: Method, tuning: Tuning) -> Result<Vec<Finding>> {
        let Separate { certifier, a, .. } = self.bounds;
        let limits = &certifier.problem.limits;
        let sets = certifier.pool_totals().drawn;
        let upper_at = |covered: f64| upper_share(covered, sets as f64, *a);
        let find = |index: &mut Index, place: usize, limit: Limit| {
            let share = |at: usize| self.hits[at] as f64 / sets as f64;
            let contender = best_contender(limit, place, &self.admitted, share);
            let hits = self.hits[contender] as f64;
            let lower = lower_share(hits, sets as f64, *a);
            let ratio_at = |covered: f64| (lower / upper_at(covered)).min(1.0);
            let mut bracket = method.as_published(index, limit)?;
            if method.is_dual {
                tuning.tighten((index, limit), None, &mut bracket, 0.0, ratio_at)?;
            }
            let plain = Ratios {
                own: ratio_at(hits),
                rival: ratio_at(hits.max(bracket.best.covered as f64)),
                bound: ratio_at(bracket.bound as f64),
            };
            let mut seeds = self.contenders[contender].clone();
            let joint = seeds.nodes.len();
            seeds.scale_first(joint, hits / sets as f64);
            let certified = Certified {
                seeds,
                sets,
                joint,
                estimate: hits / sets as f64,
                lower,
                upper: upper_at(bracket.bound as f64),
                ratio: plain.bound,
                signed: Default::default(),
            };
            Ok(Finding {
                contender,
                certified,
                own_estimate: self.hits[place] as f64 / sets as f64,
                plain,
                is_whole: false,
                has_sentinels: false,
                hops: None,
                blur: f64::INFINITY,
                limit,
                rival: Seeds::from_selection(&bracket.best, sets),
            })
        };
        let mut findings = certifier.with_pool(Vec::new(), false, |pool| {
            let each = limits.iter().enumerate();
            each.map(|(place, &limit)| find(pool.index, place, limit))
                .collect::<Result<Vec<_>>>()
        })?;
        certifier.offer(&mut findings, tuning.target);
        certifier.close_round();
        Ok(findings)
    }
}

impl Method {
    fn as_published(&self, index: &mut Index, limit: Limit) -> Result<Bracket> {
        let greedy = match self.xi {
            Some(xi) => top_up(index, limit, xi, &[])?,
            None => greedy(index, limit)?,
        };
        let picks = greedy.positions();
        let best = greedy.or_single(index, limit);
        // The worst case is not taken on trust: Lemma 4 implies it, and is checked.
        let claimed = (best.covered as f64 / self.worst_case).ceil() as u64;
        let proved = prefix_bound(index, limit, &picks, claimed, self.work.unwrap_or(0))?;
        let bound = self.work.map_or(proved.max(claimed), |_| proved);
        Ok(Bracket { best, bound })
    }
}
