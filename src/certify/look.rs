//! A look at a trial: how many fresh sets its contenders cover, and how many a rival could.
//!
//! Invariant: the counts and bounds that enter a certificate are exact, or rounded so as to lower the
//! ratio. The stake and the [`Tuning`] only decide how tight they are.

use super::Seeds;
use super::bets::RivalBound;
use super::contenders::best_contender;
use super::hops::{Depths, Near};
use super::rivals::{Bracket, Effort, Worths, tighten};
use super::standings::Certified;
use super::trial::{Fresh, Trial};
use crate::error::Result;
use crate::problem::Limit;
use crate::sample::Model;
use crate::select::first_picks;
use crate::store::{Coverage, Index, NodeCounts, Totals};

/// The share of the seeds' coverage that a rival is taken to differ in, at least. The bound's
/// fractional rivals differ more than greedy's one does. Job: `k1-slashdot`.
const LEAST_DISAGREEMENT: f64 = 0.04;
/// The same by hops, where a rival has a part of every set that it comes near.
const HOP_DISAGREEMENT: f64 = 0.5;

/// How hard to work at a look. Any values give true certificates.
#[derive(Clone, Copy)]
pub(crate) struct Tuning<'t> {
    /// A look that meets this ratio for more limits is preferred to an earlier one.
    pub target: f64,
    /// No work is spent on a higher ratio than this.
    pub aim: f64,
    /// For the search for rivals.
    pub xi: f64,
    /// From the ratio that the best rival so far allows: the index entries that the bound may read,
    /// and the share by which it may stay above that rival.
    pub effort: &'t dyn Fn(f64) -> (u64, f64),
}

/// The ratios that a bound would give if rivals covered as much as the seeds themselves, or as the
/// best rival found, and the ratio that it did give.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ratios {
    pub own: f64,
    pub rival: f64,
    pub bound: f64,
}

/// What a look found for one limit.
pub(crate) struct Finding {
    /// The best contender that fits.
    pub contender: usize,
    /// Its seeds, and their certificate from this look.
    pub certified: Certified,
    /// The share of the fresh sets that was covered by the contender at this limit's place.
    pub own_estimate: f64,
    pub plain: Ratios,
    /// Whether the sets are in the form that hops need.
    pub is_whole: bool,
    pub has_sentinels: bool,
    /// With the number of hops that did best.
    pub hops: Option<(Ratios, usize)>,
    /// The best rival that turned up, without the sentinels.
    pub rival: Seeds,
    /// The limit, with the fee at which that was found.
    pub(super) limit: Limit,
    /// Where the ratio may rest on a tie that no number of sets can break: the share of the total reach
    /// that these sets cannot tell from nothing.
    pub blur: f64,
}

impl Tuning<'_> {
    /// Lowers the bound of `bracket` as far as is of use. `ratio_at` is the ratio that follows from a
    /// bound, and rivals get `free` beside it.
    pub(super) fn tighten(
        &self,
        (index, limit): (&mut Index, Limit),
        worths: Option<&Worths>,
        bracket: &mut Bracket,
        free: f64,
        ratio_at: impl Fn(f64) -> f64,
    ) -> Result<()> {
        let found = bracket.best.covered;
        let (work, gap) = (self.effort)(ratio_at(found as f64));
        let is_enough = |value: u64| ratio_at(value as f64) >= self.aim;
        let effort = Effort {
            aim: 1.0 + gap * (found as f64 + free) / found.max(1) as f64,
            enough: largest_that(found..bracket.bound, is_enough).unwrap_or(0),
            work,
        };
        tighten(index, limit, self.xi, worths, bracket, effort).map(drop)
    }
}

impl Trial<'_, '_> {
    /// Certifies what the fresh sets allow, and makes that the answer if it is the best so far. With
    /// `depths`, hops are tried too.
    pub fn look(&mut self, tuning: Tuning, depths: Option<Depths>) -> Result<Vec<Finding>> {
        let Self {
            certifier, fresh, ..
        } = self;
        assert!(fresh.totals.drawn > 0);
        let blocks = fresh.first_block..certifier.source.next_block();
        let store = std::sync::Arc::clone(&certifier.source.store);
        let counts = NodeCounts::new(&store, blocks, self.counts.take())?;
        let options = certifier.index_options(Seeds::union(&fresh.contenders));
        let (problem, standings) = (certifier.problem, &certifier.standings);
        if let Some(goal) = problem.goal {
            let finding = certifier.look_for_goal(fresh, goal, (&counts, options), tuning)?;
            self.counts = certifier.kept(counts);
            certifier.close_round();
            return Ok(vec![finding]);
        }
        let depths = depths.filter(|_| fresh.shape.is_whole() && problem.allows_hops());
        let mut highest_count = 0;
        let (hits, mut findings) = certifier.indexer.with(&store, &counts, options, |index| {
            let hits_of = |seeds: &Seeds| Ok(index.cover_pinned(&seeds.nodes)?.1.iter().sum());
            let hits = fresh.contenders.iter().map(hits_of);
            let hits = hits.collect::<Result<Vec<u64>>>()?;
            let Totals { cut, drawn, .. } = fresh.totals;
            let mut findings: Vec<Finding> = Vec::new();
            for (place, &limit) in problem.limits.iter().enumerate() {
                // Further lists are proposed where the first is noisy, so it must win by more than
                // chance. But no limit's seeds are to cover less than a smaller one's.
                let least = findings.last().map_or(0, |last| hits[last.contender]);
                let share = |at: usize| {
                    let is_further = (problem.limits.len()..fresh.proposed).contains(&at);
                    let has_edge = is_further && hits[at] >= least;
                    let edge = (hits[at] as f64 / 2.0).sqrt() * f64::from(has_edge);
                    ((hits[at] + cut) as f64 + edge) / drawn as f64
                };
                let contender = best_contender(limit, place, &fresh.admitted, share);
                let upper = standings.each()[place].upper();
                let test = (contender, hits[contender], upper);
                let mut finding = fresh.test(index, limit, test, tuning)?;
                let own_hits = hits.get(place).unwrap_or(&0) + cut;
                finding.own_estimate = own_hits as f64 / drawn as f64;
                findings.push(finding);
            }
            highest_count = depths.map_or(0, |_| index.highest_count().into());
            Ok((hits, findings))
        })?;
        self.counts = certifier.kept(counts);
        certifier.offer(&mut findings, tuning.target);
        if let Some(depths) = depths {
            for finding in &mut findings {
                if finding.certified.ratio < tuning.aim {
                    self.test_by_hops(finding, [hits[finding.contender], highest_count], depths)?;
                }
            }
            self.certifier.offer(&mut findings, tuning.target);
        }
        self.certifier.close_round();
        Ok(findings)
    }

    /// Raises the finding's ratio, if the hop bound does better.
    fn test_by_hops(
        &self,
        finding: &mut Finding,
        [hits, highest_count]: [u64; 2],
        depths: Depths,
    ) -> Result<()> {
        let Self {
            certifier, fresh, ..
        } = self;
        let source = &certifier.source;
        let sets = source.store.blocks(fresh.first_block..source.next_block());
        let hoped = finding.plain.rival;
        let near = Near {
            seeds: &finding.certified.seeds.nodes,
            hits,
            rival: &finding.rival.nodes,
            covered_worth: (fresh.hop_bets()).best_worth(
                hits.max(1) as f64,
                HOP_DISAGREEMENT,
                hoped,
            ),
        };
        let (values, covered_worth) = (certifier.hops).bound(
            &sets,
            [fresh.totals.drawn, highest_count],
            finding.limit,
            (near, depths),
        )?;
        let ratio_at = |value| {
            let bound = match certifier.problem.diffusion.model {
                Model::IndependentCascade => RivalBound::Coverage {
                    covered_worth,
                    value,
                },
                Model::LinearThreshold => RivalBound::Linear { value },
            };
            fresh.hop_bets().ratio(hits as f64, bound)
        };
        let best = (0..values.len()).min_by(|&a, &b| values[a].total_cmp(&values[b]));
        let best = best.unwrap_or(0);
        let own_value = hits as f64 * (covered_worth + HOP_DISAGREEMENT * (1.0 - covered_worth));
        let (own, bound) = (ratio_at(own_value), ratio_at(values[best]));
        let rival = own;
        finding.hops = Some((Ratios { own, rival, bound }, best + 1));
        if bound > finding.plain.bound {
            let seeds = std::mem::take(&mut finding.certified.seeds);
            finding.certified = fresh.certify(seeds, hits, bound);
        }
        Ok(())
    }
}

impl Fresh {
    /// The plain test of a contender with `hits`, where the best share is known to be below `upper`.
    fn test(
        &self,
        index: &mut Index,
        limit: Limit,
        (contender, hits, upper): (usize, u64, f64),
        tuning: Tuning,
    ) -> Result<Finding> {
        let cut = self.totals.cut;
        let covered = (hits + cut).max(1) as f64;
        let (limit, rival) = first_picks(index, limit, tuning.xi)?;
        index.prefer_fee(limit.fee());
        // Signed users may leave nothing at all to add.
        let is_idle = rival.covered + cut == 0;
        let (sets, gains) = index.cover_pinned(&self.contenders[contender].nodes)?;
        let seeds = self.with_gains(contender, &gains);
        drop(gains);
        let mut worths = Worths::new(sets);
        let disagreement = worths.split(index, &rival)?[1] as f64 / covered;
        let hoped = covered / (rival.covered + cut).max(1) as f64;
        let bets = self.plain_bets();
        worths.set_covered_worth(bets.best_worth(
            covered,
            disagreement.max(LEAST_DISAGREEMENT),
            hoped,
        ));
        let covered_worth = worths.covered_worth();
        let ratio_at = |value: f64| self.plain_ratio(hits, covered_worth, value);

        // The seeds are a rival too.
        let own = covered_worth * hits as f64;
        let mut bracket = Bracket {
            best: worths.value(index, rival)?,
            bound: (own + (index.sets() - hits) as f64).ceil() as u64,
        };
        bracket.best.covered = bracket.best.covered.max(own as u64);
        if self.certify(Seeds::default(), hits, 0.0).lower / upper < tuning.aim {
            let free = covered_worth * cut as f64;
            tuning.tighten((index, limit), Some(&worths), &mut bracket, free, ratio_at)?;
        }
        let plain = Ratios {
            own: ratio_at(own),
            rival: ratio_at((bracket.best.covered as f64).max(own)),
            bound: ratio_at(bracket.bound as f64),
        };
        Ok(Finding {
            contender,
            certified: self.certify(seeds, hits, plain.bound),
            own_estimate: 0.0,
            plain,
            is_whole: self.shape.is_whole(),
            has_sentinels: !self.shape.sentinels.is_empty(),
            hops: None,
            limit,
            blur: bets.a / (self.totals.signed * u64::from(is_idle)) as f64,
            rival: Seeds::from_selection(&bracket.best, self.totals.drawn),
        })
    }
}

/// The largest of `values`, or their end, for which `holds`. It must hold for no larger one than
/// one for which it fails.
pub(super) fn largest_that(
    values: std::ops::Range<u64>,
    holds: impl Fn(u64) -> bool,
) -> Option<u64> {
    let mut good = holds(values.start).then_some(values.start)?;
    let mut bad = values.end + 1;
    while bad > good + 1 {
        let middle = good + (bad - good) / 2;
        *if holds(middle) { &mut good } else { &mut bad } = middle;
    }
    Some(good)
}
