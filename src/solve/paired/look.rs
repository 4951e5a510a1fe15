//! A look at a trial: how many fresh sets its contenders cover, and how many a rival could.
//!
//! Invariant: the counts and bounds that go to the [`Trial`] are exact, or rounded so as to lower
//! the ratio. The stake and the effort only decide how tight they are.

use std::time::Instant;

use super::PairedLoop;
use super::certificate::{Rivals, Trial};
use super::forecast::{Losses, Outlook};
use super::pool::cover_pinned;
use crate::bound::paired::{RivalBound, covered_worth};
use crate::bound::{Bracket, Effort, Worths, tighten};
use crate::error::Result;
use crate::hops::{MAX_HOPS, Near};
use crate::problem::Budget;
use crate::sample::Model;
use crate::select::top_up;
use crate::solve::budget_state::{Certified, Seeds};
use crate::solve::clock::Phase;
use crate::store::{Coverage, Index, NodeCounts};

/// The share of the seeds' coverage that a rival is taken to differ in, at least. The bound's
/// fractional rivals differ more than greedy's one does.
const LEAST_DISAGREEMENT: f64 = 0.04;
/// Near 1, a set that only the rival covers would cost nearly all the wealth.
const HIGHEST_STAKE: f64 = 0.85;

/// What a look found for one budget.
pub(super) struct Outcome {
    pub certified: Certified,
    /// An upper bound on the share of the population that the optimum reaches.
    pub upper: f64,
    /// The best rival that turned up, without the sentinels.
    pub rival: Seeds,
    pub outlook: Outlook,
    contender: usize,
    hits: u64,
}

impl PairedLoop<'_, '_> {
    /// Certifies what the trial's sets allow, and makes that the answer if it is the best so far.
    pub(super) fn look(&mut self, trial: &Trial) -> Result<Vec<Outcome>> {
        self.solver.clock.enter(Phase::Bound);
        let start = Instant::now();
        let setup = self.solver.setup;
        let store = &*self.solver.source.store;
        let counts = NodeCounts::new(store, trial.blocks(), self.fresh_counts.take())?;
        let pinned = trial.contenders().iter().flat_map(Seeds::nodes).collect();
        let mut index =
            self.solver
                .indexer
                .open(setup, store, &counts, self.index_options(pinned))?;
        let hits_of = |seeds: &Seeds| Ok(cover_pinned(&index, &seeds.nodes())?.1.iter().sum());
        let hits: Vec<u64> = trial
            .contenders()
            .iter()
            .map(hits_of)
            .collect::<Result<_>>()?;
        let mut outcomes = Vec::new();
        for place in 0..setup.prices.budgets.len() {
            outcomes.push(self.test(&mut index, trial, place, &hits)?);
        }
        self.solver.indexer.close(index, setup);
        self.plan.book_index();
        self.fresh_counts = self.keeps_counts().then_some(counts);
        self.accept(&outcomes);
        if self.test_by_hops(trial, &mut outcomes)? {
            self.accept(&outcomes);
        }
        let selection_sets = self.solver.source.counts.selection_sets;
        self.solver
            .states
            .iter_mut()
            .for_each(|state| state.close_round(selection_sets));
        self.look_pace = start.elapsed().as_secs_f64() / trial.totals().visited as f64;
        Ok(outcomes)
    }

    /// The plain test for the budget at `place`, of the affordable contender with the most `hits`.
    fn test(
        &self,
        index: &mut Index,
        trial: &Trial,
        place: usize,
        all_hits: &[u64],
    ) -> Result<Outcome> {
        let setup = self.solver.setup;
        let budget = setup.prices.budgets[place];
        let contenders = trial.contenders();
        let totals = trial.totals();
        let affordable = (0..contenders.len()).filter(|&at| contenders[at].cost() <= budget.amount);
        let contender = affordable
            .max_by_key(|&at| (all_hits[at], at == place))
            .expect("a trial has a contender for every budget");
        let hits = all_hits[contender];
        let covered = (hits + totals.cut) as f64;

        let xi = setup.options.xi;
        let rival = top_up(index, budget, xi, &[])?;
        let mut worths = Worths::new(cover_pinned(index, &contenders[contender].nodes())?.0);
        // With disagreement d, the test loses about a/(Λ·s) + s·d of the ratio at stake s.
        let disagreement = worths.split(index, &rival)?[1] as f64 / covered;
        let stake = (trial.plain_bets().a / covered / disagreement.max(LEAST_DISAGREEMENT)).sqrt();
        let hoped =
            (covered / (rival.covered + totals.cut) as f64 - stake * disagreement).clamp(0.05, 1.0);
        worths.set_covered_worth(if covered > 0.0 {
            covered_worth(stake.min(HIGHEST_STAKE), hoped)
        } else {
            1.0
        });
        let covered_worth = worths.covered_worth();
        let ratio_at = |value: f64| {
            trial.ratio(
                hits,
                Rivals::Plain {
                    covered_worth,
                    value,
                },
            )
        };

        // The seeds are a rival too.
        let own = covered_worth * hits as f64;
        let mut bracket = Bracket {
            best: worths.value(index, rival)?,
            bound: (own + (index.sets() - hits) as f64).ceil() as u64,
        };
        bracket.best.covered = bracket.best.covered.max(own as u64);
        let (certified, _) = trial.certify(contender, hits, 0.0);
        let (work, is_thorough) = self
            .plan
            .bound_work(&totals, ratio_at(bracket.best.covered as f64));
        if self.solver.states[place].ratio_of(&certified) < self.plan.aim {
            let found = bracket.best.covered;
            let all = found as f64 + covered_worth * totals.cut as f64;
            let gap = self.plan.tolerated_gap(ratio_at(found as f64)) * all;
            let enough = largest_that(found..bracket.bound, |value| {
                ratio_at(value as f64) >= self.plan.aim
            });
            let effort = Effort {
                aim: 1.0 + gap / found.max(1) as f64,
                enough: enough.unwrap_or(0),
                work,
            };
            tighten(index, budget, xi, Some(&worths), &mut bracket, effort)?;
        }
        let paired_ratio = ratio_at(bracket.bound as f64);
        let (certified, upper) = trial.certify(contender, hits, paired_ratio);
        let chosen_on = contenders[place].gain();
        let outlook = Outlook {
            ratio: self.solver.states[place].ratio_of(&certified),
            plain: Losses::plain(
                ratio_at(own),
                ratio_at((bracket.best.covered as f64).max(own)),
                is_thorough.then_some(paired_ratio),
            ),
            kept: (all_hits[place] + totals.cut) as f64 / totals.drawn as f64 / chosen_on,
            spread_per_seed: certified.estimate * setup.graph.nodes() as f64
                / certified.seeds.0.len().max(1) as f64,
            hops: None,
            hop_seeds_won: contender >= setup.prices.budgets.len(),
        };
        Ok(Outcome {
            certified,
            upper,
            rival: Seeds::from_selection(&bracket.best, totals.drawn),
            outlook,
            contender,
            hits,
        })
    }

    /// Raises the ratios that the hop bound does better for. False if hops are not in use.
    fn test_by_hops(&mut self, trial: &Trial, outcomes: &mut [Outcome]) -> Result<bool> {
        let setup = self.solver.setup;
        let is_usable = trial.shape().all_nodes && trial.shape().sentinels.is_empty();
        let Some(hops) = self.hops.as_ref().filter(|_| is_usable) else {
            return Ok(false);
        };
        let sets = self.solver.source.store.blocks(trial.blocks());
        let budgets: &[Budget] = &setup.prices.budgets;
        for (outcome, &budget) in outcomes.iter_mut().zip(budgets) {
            if outcome.outlook.ratio >= self.plan.aim && !setup.overrides.hops {
                continue;
            }
            let near = Near {
                seeds: &outcome.certified.seeds.nodes(),
                hits: outcome.hits,
                depth: self.hop_depth,
            };
            let ratio_at = |value| {
                let bound = match setup.diffusion.model {
                    Model::IndependentCascade => RivalBound::Coverage {
                        covered_worth: 1.0,
                        value,
                    },
                    Model::LinearThreshold => RivalBound::Linear { value },
                };
                trial.ratio(outcome.hits, Rivals::Hops(bound))
            };
            let values = hops.bound(&sets, trial.totals().drawn, budget, near)?;
            let best = (0..MAX_HOPS)
                .min_by(|&a, &b| values[a].total_cmp(&values[b]))
                .unwrap_or(0);
            self.hop_depth = best + 1;
            let ratio = ratio_at(values[best]);
            outcome.outlook.hops = Some(Losses::hops(ratio_at(outcome.hits as f64), ratio));
            if ratio > outcome.certified.paired_ratio {
                outcome.outlook.ratio = outcome.outlook.ratio.max(ratio);
                (outcome.certified, outcome.upper) =
                    trial.certify(outcome.contender, outcome.hits, ratio);
            }
        }
        Ok(true)
    }
}

/// The largest of `values`, or their end, for which `holds`. It must hold for no larger one than
/// one for which it fails.
fn largest_that(values: std::ops::Range<u64>, holds: impl Fn(u64) -> bool) -> Option<u64> {
    let mut good = holds(values.start).then_some(values.start)?;
    let mut bad = values.end + 1;
    while bad - good > 1 {
        let middle = good + (bad - good) / 2;
        *if holds(middle) { &mut good } else { &mut bad } = middle;
    }
    Some(good)
}
