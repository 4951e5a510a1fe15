//! How a solve spends its memory: the least that it needs, how it reads the graph, and how many
//! candidates, seeds and sets it may hold.
//!
//! Invariant: the least is known before any file is read, and with that much every step fits. What is
//! left over only raises the capacities, so for the same threads more memory never lowers one.

use super::{Bound, SolveOptions, pagerank};
use crate::eval::Campaign;
use crate::graph::Graph;
use crate::problem::{Comparison, Limit, Membership, Problem, Tariff, Users, ValueFile};
use crate::sample::{Access, Diffusion, SeedSets};
use crate::smooth::Room;
use crate::store::{Capacity, SetStore};
use crate::sys::MIB;

/// A seed of one budget: in the best answer, in a contender and in a rival, or at last in the result.
const BYTES_PER_SEED: u64 = 72;
/// A few thousand seeds fit at any limit.
const LEAST_FOR_SEEDS: u64 = MIB / 2;
/// A user in a list: as a contender or in a comparison, and in the table that a sampler looks up.
const BYTES_PER_LISTED: u64 = 16 + SeedSets::BYTES_PER_SEED;
/// Lists that take this much are planned for before they are read.
const LEAST_FOR_LISTS: u64 = MIB;
/// The chains of a goal, as a multiple of one budget's seeds.
const CHAINS: u64 = 2;
/// The same for the contenders under a floor, with the table in which a sampler looks them up.
const UNDER_FLOOR: u64 = 6;
/// The arcs for each node at which a graph takes about as much as its nodes' own arrays.
const SPARSE: u64 = 6;
/// The eighths of the room for selection that candidates and seeds may take. The rest is for the sets.
/// They get the first figure beside what the seeds themselves take, and the second at most.
const CANDIDATE_EIGHTHS: [u64; 2] = [3, 6];

/// What a job needs, whatever its prices.
#[derive(Clone, Copy)]
pub(super) struct Needs<'a> {
    pub graph: &'a Graph,
    pub options: &'a SolveOptions,
    pub diffusion: Diffusion,
    pub bound: Bound,
    pub ranks: usize,
    pub threads: usize,
}

/// What fits in the memory beyond a job's least.
#[derive(Clone, Copy)]
pub(super) struct Plan {
    pub capacity: Capacity,
    /// The stored sets of one process.
    pub sets: u64,
    /// Held from start to end.
    pub seed_bytes: u64,
    /// Those, and the table in which a sampler looks up the sentinels or the seeds to validate.
    while_sampling: u64,
    /// All that selection may take beside the counts, if the graph makes way.
    pub room: u64,
    pub smoothing: Room,
}

impl Needs<'_> {
    fn nodes(self) -> u64 {
        self.graph.header.nodes
    }

    fn given(self) -> u64 {
        let benefits = self.options.benefits.as_ref().map_or(0, |_| 8);
        let (costs, nodes) = (&self.options.costs, self.nodes());
        // A bit for who can be bought, and one for who is barred.
        let has_lists = u64::from(self.options.user_lists().next().is_some());
        let lists = has_lists * (nodes / 8 + LEAST_FOR_LISTS);
        // A floor weighs the users anew in each round.
        let weights = self.options.floor.map_or(0, |_| 8);
        Tariff::bytes(costs, nodes)
            + nodes / 8
            + lists
            + (benefits + weights) * nodes
            + self.groups(nodes)[0]
    }

    /// What is held of the groups, if they have so many `rows`, and what more it takes to read them.
    fn groups(self, rows: u64) -> [u64; 2] {
        let bytes = |_| Membership::bytes(rows, self.options.benefits.is_some());
        self.options.groups.as_ref().map_or([0; 2], bytes)
    }

    /// What `groups` take beyond the row for each user that is planned for, and in the answers.
    pub fn of_many_rows(self, groups: Option<&Membership>) -> u64 {
        let Some(groups) = groups else { return 0 };
        let answers = self
            .options
            .budgets
            .len()
            .max(self.options.max_seeds.len())
            .max(1);
        let figures =
            groups.figure_bytes() * (answers as u64 + 8 * u64::from(self.options.floor.is_some()));
        (self.groups(groups.rows())[0] + figures)
            .saturating_sub(self.groups(self.nodes())[0] + MIB / 2)
    }

    /// What `users` will take beyond that, and beyond what they hold already.
    pub fn of_long_lists(users: &Users) -> u64 {
        let listed = users.signed.len() + users.lists().map(<[u32]>::len).sum::<usize>();
        let held = (listed + users.excluded.len()) as u64 * 4;
        (listed as u64 * 2 * BYTES_PER_LISTED + held).saturating_sub(LEAST_FOR_LISTS)
    }

    /// Prices and benefits, the store's buffers, and a count for each node.
    fn held(self) -> u64 {
        self.given() + SetStore::fixed_bytes(self.nodes(), self.threads) + self.threads as u64 * MIB
    }

    /// The largest RR set that is planned for, beyond those that a batch holds anyway.
    fn huge_set(self) -> u64 {
        u64::from(self.diffusion.may_percolate(self.graph)) * self.nodes() * 4
    }

    /// An index's buffers, a set that is read back, and the counts over all processes.
    fn indexing(self) -> u64 {
        let summed = u64::from(self.ranks > 1) * self.nodes() * 4;
        (2 + self.threads as u64) * MIB + self.nodes() / 4 + self.huge_set() + summed
    }

    /// While sets are drawn by `access`, beside the seeds.
    fn sampling(self, access: Access) -> u64 {
        let (graph, buffers) = access.bytes(self.diffusion, self.graph, self.threads);
        let is_streamed = access != Access::Resident;
        // A huge set is copied to a batch, to the store and to a checkpoint. Where there are many
        // threads, sentinels leave few such sets, so two at once are allowed for.
        let copies = 3 + u64::from(self.options.checkpoint.is_some());
        let at_once = if is_streamed { 1 } else { self.threads.min(2) };
        let huge_sets = at_once as u64 * copies * self.huge_set();
        // No counts are held while the graph is streamed.
        let lent = u64::from(is_streamed && self.bound == Bound::Paired) * self.nodes() * 4;
        self.held() + graph + buffers + huge_sets - lent
    }

    /// The least for a run by `access`.
    pub fn with(self, access: Access) -> u64 {
        let files = self.options.value_files().count() + self.options.user_lists().count();
        let reading = u64::from(files > 0 || self.options.groups.is_some())
            * (self.given() + ValueFile::reading_bytes(self.graph) + self.groups(self.nodes())[1]);
        let study = self.options.study();
        let runs = Campaign::least_bytes(self.graph, self.diffusion, self.threads);
        let simulating = u64::from(study.is_owed())
            * (self.given() + runs + study.bytes(self.graph) + LEAST_FOR_SEEDS + MIB);
        let mut rules = self.options.compare.iter();
        let ranking = u64::from(rules.any(|rule| matches!(rule, Comparison::PageRank)))
            * (self.given() + pagerank::bytes(self.graph, self.diffusion, self.threads) + MIB);
        let (graph, _) = access.bytes(self.diffusion, self.graph, self.threads);
        let least_room = (2 + self.threads as u64) * MIB + self.nodes() * 15 / 4;
        let selecting = self.held() + graph + self.indexing() + least_room;
        reading
            .max(selecting)
            .max(ranking)
            .max(simulating)
            .max(self.sampling(access) + LEAST_FOR_SEEDS)
    }

    /// The ways to read the graph, fastest first.
    fn choices(self) -> impl Iterator<Item = Access> {
        // Streaming a sparse graph saves little, and makes its huge sets hundreds of times slower.
        let is_sparse = self.graph.header.arcs <= SPARSE * self.nodes();
        let may_stream = !is_sparse || self.huge_set() == 0;
        Access::choices(self.graph).filter(move |&way| may_stream || way == Access::Resident)
    }

    pub fn least(self) -> u64 {
        let each = self.choices().map(|access| self.with(access));
        each.min().unwrap_or(0)
    }

    /// The plan for `available` bytes, in which a run by `access` must fit, or else by any.
    pub fn plan(self, problem: &Problem, available: u64, access: Option<Access>) -> Plan {
        let any = || self.choices().map(|access| self.sampling(access)).min();
        let sampling = access.map(|access| self.sampling(access)).or_else(any);
        // The other half makes sampling faster.
        let beside_sampling =
            (available.saturating_sub(sampling.unwrap_or(0)) / 2).max(LEAST_FOR_SEEDS);
        let room = available.saturating_sub(self.held() + self.indexing());
        let prices = &problem.prices;
        // For a goal, greedy also runs as if seeds were not counted.
        let count = |limit: Limit| limit.seeds().filter(|_| problem.goal.is_none());
        let most_seeds: Vec<_> = (problem.limits.iter())
            .map(|&limit| {
                prices
                    .most_seeds(limit)
                    .min(count(limit).unwrap_or(u64::MAX))
            })
            .collect();
        let picks = most_seeds[most_seeds.len() - 1];
        // The plan for so many candidates, and the bytes that they take.
        let plan_for = |candidates: u64| {
            let capacity = Capacity { candidates, picks };
            let seeds: u64 = most_seeds.iter().map(|&most| most.min(candidates)).sum();
            let lists = problem
                .goal
                .map(|_| CHAINS)
                .or(self.options.floor.map(|_| UNDER_FLOOR));
            let seed_bytes = seeds * BYTES_PER_SEED * lists.unwrap_or(1);
            let compared = self.options.compare.len() as u64;
            let is_plain =
                compared == 0 && self.options.steps.is_none() && self.options.groups.is_none();
            let looked_up = match self.bound {
                Bound::Paired if is_plain => {
                    most_seeds[0].min(candidates) * SeedSets::BYTES_PER_SEED
                }
                _ => seeds * (SeedSets::BYTES_PER_SEED + compared * BYTES_PER_LISTED),
            };
            // The last look's seeds and its rivals.
            let bytes = capacity.most_bytes(2 * seeds.min(candidates)) + seed_bytes;
            let plan = Plan {
                capacity,
                sets: 0,
                seed_bytes,
                while_sampling: seed_bytes + looked_up,
                room,
                smoothing: Room::default(),
            };
            (plan, bytes)
        };
        let bytes_for = |candidates: u64| plan_for(candidates.min(prices.buyable_nodes())).1;
        let [least, most] =
            CANDIDATE_EIGHTHS.map(|eighths| (u128::from(room) * u128::from(eighths) / 8) as u64);
        let set_aside = (least + bytes_for(picks))
            .min(most)
            .min(bytes_for(u64::MAX));
        let fits = |candidates| {
            let (plan, bytes) = plan_for(candidates);
            bytes <= set_aside && plan.while_sampling <= beside_sampling
        };
        let (mut low, mut high) = (1, prices.buyable_nodes());
        while low < high {
            let middle = (low + high).div_ceil(2);
            match fits(middle) {
                true => low = middle,
                false => high = middle - 1,
            }
        }
        // The paper's bound keeps only a few bits for a set.
        let per_set = 1 + u64::from(self.bound != Bound::Paper) * Capacity::BYTES_PER_SET;
        let (plan, for_sets) = (plan_for(low).0, room - set_aside);
        let for_smoothing = [room.saturating_sub(plan.seed_bytes), for_sets];
        Plan {
            sets: for_sets / per_set,
            smoothing: Room::within(for_smoothing, problem, self.threads),
            ..plan
        }
    }

    /// The fastest access that fits beside the seeds of `plan`.
    pub fn fastest(self, plan: Plan, available: u64) -> Access {
        let needs = |access| (self.with(access)).max(self.sampling(access) + plan.while_sampling);
        let best = self.choices().min_by_key(|&way| needs(way).max(available));
        best.unwrap_or(Access::Resident)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::{Costs, Question};
    use crate::sample::Probability;
    use crate::testing::{context, weighted_graph};

    #[test]
    fn more_memory_lowers_no_capacity() {
        let arcs = [(0, 2, 1.0), (1, 2, 1.0)];
        let (graph, options) = (weighted_graph(300_000, &arcs), SolveOptions::default());
        let many: Vec<_> = (1..=64).map(|step| f64::from(step * 900)).collect();
        for probability in [Probability::WeightedCascade, Probability::Uniform(0.9)] {
            let diffusion = Diffusion::settle(options.model, Some(probability), &graph).unwrap();
            let needs = Needs {
                graph: &graph,
                options: &options,
                diffusion,
                bound: Bound::Paired,
                ranks: 1,
                threads: 2,
            };
            for budgets in [&[10.0], &[200_000.0], &many[..]] {
                let problem = Problem::new(
                    &graph,
                    diffusion,
                    Question::plain(&Costs::Unit, budgets),
                    &context(1),
                );
                let problem = problem.unwrap();
                let steps = (0..20).chain((1..400).map(|step| step * MIB / 2));
                let limits = steps.map(|bytes| needs.least() + bytes);
                let plans: Vec<_> = limits
                    .map(|bytes| needs.plan(&problem, bytes, None))
                    .collect();
                assert!(plans.is_sorted_by_key(|plan| plan.capacity.candidates));
                assert!(plans.is_sorted_by_key(|plan| plan.sets));
                assert!(plans[0].sets > 100_000 && plans[0].capacity.candidates > 50);
            }
        }
    }
}
