//! The spread of given seeds from the share of RR sets that they cover.
//!
//! Each set is covered or not, independently, so the standard error is binomial, however heavy the
//! tail of the cascades' sizes.

use super::{Campaign, Estimate, EvalMethod};
use crate::cluster::SingleProcess;
use crate::error::Result;
use crate::problem::{GroupReach, Membership, Roots};
use crate::sample::{Access, Census, SampleRange, Sampler, SeedSets, Survey, listed_steps};
use crate::sys::{KIB, Pages};

/// The RR sets so far.
#[derive(Default)]
pub(super) struct Reverse {
    sets: u64,
    covered: u64,
    /// Those that are covered within each number of steps.
    by_step: Vec<u64>,
    work: u64,
    population: f64,
}

impl Reverse {
    /// The memory that sampling takes with `access`, but for very large sets.
    pub fn bytes(access: Access, campaign: &Campaign) -> u64 {
        let graph = campaign.graph;
        let (held, sampling) = access.bytes(campaign.diffusion, graph, campaign.ctx.threads);
        let roots = campaign.benefits.map_or(0, |_| graph.header.nodes * 8);
        held + sampling + roots + campaign.seeds.len() as u64 * 40 + 64 * KIB
    }

    /// Whether enough sets are covered for the variance to be known.
    pub fn is_informative(&self) -> bool {
        self.covered >= 30
    }

    /// Draws sets until the relative standard error is `precision`, or the work is `most_work`.
    pub fn extend(
        &mut self,
        precision: f64,
        most_work: u64,
        access: Access,
        campaign: &Campaign,
    ) -> Result<()> {
        let Campaign { graph, ctx, .. } = *campaign;
        let roots = roots(campaign)?;
        self.population = roots.total;
        let sampler = Sampler::new(graph, campaign.diffusion, &roots, access, ctx)?;
        let seeds = SeedSets::new(&[campaign.seeds.to_vec()], ctx)?;
        let census = Census {
            steps: listed_steps(campaign.diffusion.deadline),
            ..Census::of(&seeds)
        };
        self.by_step.resize(census.steps, 0);
        let work_per_entry = work_per_entry(campaign);
        while self.work < most_work
            && !(self.is_informative() && self.estimate().is_within(precision))
        {
            let (batch, planned) = self.next_batch(precision, most_work);
            let range = SampleRange {
                // A stream for each batch, as set numbers have 32 bits. Runs have the low keys.
                stream: campaign.stream.keyed(u64::MAX - self.sets),
                numbers: 0..batch,
                sweep: 0,
                quotas: None,
                supplied: None,
                progress: ("sampling", self.sets, planned),
            };
            let hits = sampler.count(&range, census)?;
            self.sets += u64::from(batch);
            self.covered += hits.of_list(0);
            (self.by_step.iter_mut().zip(hits.by_step(0))).for_each(|(sum, more)| *sum += more);
            self.work += hits.visited() * work_per_entry;
        }
        Ok(())
    }

    /// The size of the next batch, and the sets that are likely to be needed in all.
    fn next_batch(&self, precision: f64, most_work: u64) -> (u32, u64) {
        let estimate = self.estimate();
        let for_precision = estimate.variance / (precision * estimate.mean).powi(2);
        let for_work = most_work as f64 / self.work.max(1) as f64;
        let planned = (self.sets as f64 * for_precision.min(for_work) * 1.01) as u64;
        // Early figures are rough, and one set may be much of the graph.
        let batch = planned.min(4 * self.sets).saturating_sub(self.sets);
        (batch.clamp(2, 1 << 30) as u32, planned)
    }

    pub fn estimate(&self) -> Estimate {
        let sets = self.sets.max(1) as f64;
        // One more set of each kind, so that the variance is never taken to be 0.
        let share = (self.covered as f64 + 1.0) / (sets + 2.0);
        let reach = |&covered: &u64| self.population * covered as f64 / sets;
        Estimate {
            method: EvalMethod::Reverse,
            mean: reach(&self.covered),
            by_step: self.by_step.iter().map(reach).collect(),
            variance: self.population.powi(2) * share * (1.0 - share) / sets,
            samples: self.sets,
            work: self.work,
        }
    }
}

/// What the seeds reach of each of `groups`, from about so much `work`.
pub(super) fn by_group(
    groups: &Membership,
    work: u64,
    campaign: &Campaign,
) -> Result<Vec<GroupReach>> {
    let Campaign {
        graph,
        diffusion,
        seeds,
        ctx,
        ..
    } = *campaign;
    // The groups give the roots.
    let (roots, plain) = (
        Roots::new(None, graph, ctx)?,
        Campaign {
            benefits: None,
            ..*campaign
        },
    );
    let needs = |&access: &Access| Reverse::bytes(access, &plain).max(ctx.memory.available());
    let access = Access::choices(graph).min_by_key(needs);
    let sampler = Sampler::new(
        graph,
        diffusion,
        &roots,
        access.unwrap_or(Access::Resident),
        ctx,
    )?;
    let (lists, root_of) = (SeedSets::new(&[seeds], ctx)?, |group, bits| {
        groups.pick(group, bits)
    });
    let stream = campaign.stream.keyed(1 << 63);
    let mut survey = Survey::new(Census::of(&lists), groups.len(), &root_of, stream);
    survey.measure(
        groups,
        (&sampler, &SingleProcess),
        work / work_per_entry(campaign),
    )?;
    let reach = |group| groups.reach(group, [seeds, &[]], survey.tally(group, 0), None);
    Ok((0..groups.len()).map(reach).collect())
}

fn roots(campaign: &Campaign) -> Result<Roots> {
    let Some(benefit) = campaign.benefits else {
        return Roots::new(None, campaign.graph, campaign.ctx);
    };
    let mut copy = Pages::zeroed(campaign.graph.nodes(), &campaign.ctx.memory, "benefits")?;
    (0..)
        .zip(copy.iter_mut())
        .for_each(|(node, slot)| *slot = benefit(node));
    Ok(Roots::weighted(copy))
}

/// About the nanoseconds of an RR entry: a visit, and its live arcs.
fn work_per_entry(campaign: &Campaign) -> u64 {
    let header = &campaign.graph.header;
    let nodes = header.nodes as f64;
    let live = campaign
        .diffusion
        .mean_live_arcs(header.arcs as f64 / nodes, header.total_weight / nodes);
    40 + (20.0 * live) as u64
}
