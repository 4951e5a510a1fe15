//! What is asked: how influence spreads, who counts for how much, who is for hire, and what may be spent
//! or must be reached.
//!
//! Invariant: a [`Problem`] is checked once, when it is made, and never changes.

mod floor;
mod goal;
mod groups;
mod labels;
mod limit;
mod money;
mod prices;
mod roots;
mod tariff;
mod users;
mod values;

use std::sync::Arc;

pub use floor::Floor;
pub(crate) use goal::Goal;
pub use goal::Reach;
pub(crate) use groups::Membership;
pub use groups::{GroupReach, Groups};
pub(crate) use labels::{Labels, SeedNames};
pub(crate) use limit::{Bill, Limit};
pub(crate) use prices::Prices;
pub(crate) use roots::Roots;
pub(crate) use tariff::Tariff;
pub(crate) use users::Users;
pub use users::{Comparison, UserList};
pub use values::{Costs, ValueFile};

use crate::error::{Error, Result, setting};
use crate::graph::Graph;
use crate::sample::{Diffusion, Model, SplitMix};
use crate::sys::{Context, Pages};

/// The amounts that a budget other than 0 may have.
pub(crate) const BUDGETS: std::ops::RangeInclusive<f64> = 1e-15..=1e15;

/// What a [`Problem`] is made of, beside its graph and its diffusion.
pub(crate) struct Question<'q> {
    pub benefits: Option<&'q ValueFile>,
    pub costs: &'q Costs,
    /// Ascending. Without any, there is a `reach`, or else a list to compare, whose cost is the budget.
    pub budgets: &'q [f64],
    /// The most seeds, ascending, if they are counted. There are several only for one budget.
    pub counts: &'q [u32],
    pub reach: Option<Reach>,
    pub users: Users,
    pub groups: Option<Membership>,
}

impl<'q> Question<'q> {
    /// The most reach for each of `budgets`.
    pub fn plain(costs: &'q Costs, budgets: &'q [f64]) -> Self {
        Self {
            benefits: None,
            costs,
            budgets,
            counts: &[],
            reach: None,
            users: Users::default(),
            groups: None,
        }
    }
}

/// What one answer is for.
#[derive(Clone, Copy)]
pub(crate) struct Asked {
    pub budget: f64,
    pub count: Option<u32>,
    pub limit: Limit,
}

#[derive(Clone)]
pub(crate) struct Problem<'a> {
    pub graph: &'a Graph,
    pub diffusion: Diffusion,
    /// The audience.
    pub roots: Arc<Roots>,
    pub groups: Option<Arc<Membership>>,
    /// The signed and the excluded users are not for hire in these.
    pub prices: Arc<Prices>,
    pub users: Arc<Users>,
    /// For each comparison, the cost of its list if it is one.
    pub list_costs: Vec<Option<f64>>,
    pub asked: Vec<Asked>,
    /// The last of those, which pay for anybody. Seeds that fit one fit all later ones.
    pub limits: Vec<Limit>,
    /// With a goal there is one limit, whose budget pays for everybody.
    pub goal: Option<Goal>,
    /// Of the problems that one run solves, each has a number of its own, and so other RR sets.
    number: Option<u64>,
}

impl<'a> Problem<'a> {
    pub fn new(
        graph: &'a Graph,
        diffusion: Diffusion,
        question: Question,
        ctx: &Context,
    ) -> Result<Self> {
        let Question { users, reach, .. } = question;
        let mut tariff = Tariff::new(question.costs, graph, ctx)?;
        tariff.bar(&users.signed, ctx)?;
        tariff.bar(&users.excluded, ctx)?;
        let market = tariff.market();
        let list_costs: Vec<_> = (users.compared.iter())
            .map(|list| list.as_ref().map(|list| tariff.total_of(list)))
            .collect();
        let budgets = match (question.budgets, reach) {
            ([], Some(_)) => vec![(2.0 * market.total).clamp(*BUDGETS.start(), *BUDGETS.end())],
            ([], None) => vec![budget_of_list(&list_costs)?],
            (given, _) => given.to_vec(),
        };
        let prices = Prices::new(tariff, [market.cheapest, budgets[budgets.len() - 1]], ctx)?;
        let counts: Vec<_> = match question.counts {
            [] => vec![None],
            counts => counts.iter().copied().map(Some).collect(),
        };
        assert!(budgets.len() == 1 || counts.len() == 1);
        let mut asked = Vec::new();
        for (&budget, &count) in budgets
            .iter()
            .flat_map(|b| counts.iter().map(move |c| (b, c)))
        {
            let seeds = count.map(|count| u64::from(count).min(prices.buyable_nodes()));
            let limit = prices.limit(budget)?.with_seeds(seeds);
            asked.push(Asked {
                budget,
                count,
                limit,
            });
        }
        let mut groups = question.groups;
        let weigh = |benefits: &[f64]| {
            groups
                .iter_mut()
                .try_for_each(|groups| groups.weigh(benefits, ctx))
        };
        let roots = Roots::showing(question.benefits, graph, ctx, weigh)?;
        let goal = reach.map(|reach| Goal::new(reach, roots.total, &prices));
        let has_everybody = market.users + users.signed.len() == graph.nodes();
        if let Some(goal) = goal.filter(|goal| goal.share > 1.0 && has_everybody) {
            return Err(goal.beyond(roots.total, None));
        }
        let paying = asked.iter().filter(|one| one.budget >= prices.cheapest);
        Ok(Self {
            graph,
            diffusion,
            limits: paying.map(|one| one.limit).collect(),
            roots: roots.into(),
            groups: groups.map(Arc::new),
            prices: prices.into(),
            users: users.into(),
            list_costs,
            asked,
            goal,
            number: None,
        })
    }

    /// The problem of the limit at `place` alone, in which the share that seeds reach is a weighted mean:
    /// of their share of each group, and last of their share of everybody. The `weights` sum to 1.
    pub fn mixed(&self, place: usize, weights: &[f64], number: u64, ctx: &Context) -> Result<Self> {
        let groups = self.membership();
        let mut benefits = Pages::zeroed(self.graph.nodes(), &ctx.memory, "the groups' weights")?;
        for (node, benefit) in benefits.iter_mut().enumerate() {
            *benefit = weights[groups.len()] * self.roots.share_of(node);
        }
        for group in (0..groups.len()).filter(|&group| weights[group] > 0.0) {
            let population = groups.population(group);
            assert!(population > 0.0);
            for (at, &node) in groups.nodes(group).iter().enumerate() {
                benefits[node as usize] +=
                    weights[group] * (groups.benefit(group, at) / population);
            }
        }
        Ok(Self {
            roots: Roots::weighted(benefits).into(),
            asked: vec![self.asked[self.asked.len() - self.limits.len() + place]],
            limits: vec![self.limits[place]],
            number: Some(number),
            ..self.clone()
        })
    }

    pub fn largest_limit(&self) -> Limit {
        self.limits[self.limits.len() - 1]
    }

    /// About how many of the dearest nodes fill the largest limit. Of a goal, that tells nothing.
    pub fn fewest_seeds(&self) -> u64 {
        let limit = self.largest_limit();
        let by_cost = self.prices.seed_count_range(limit).0 as u64;
        let by_count = self.goal.map(|_| 1).or(limit.seeds());
        by_cost.min(by_count.unwrap_or(u64::MAX))
    }

    pub fn bill(&self, nodes: &[u32]) -> Bill {
        let costs = nodes.iter().map(|&node| self.prices.cost(node as usize));
        costs.collect()
    }

    /// The groups, for code that runs only where there are any.
    pub fn membership(&self) -> &Membership {
        self.groups.as_ref().expect("there are groups")
    }

    pub fn has_signed(&self) -> bool {
        !self.users.signed.is_empty()
    }

    /// What `seeds` and the signed users are worth themselves. They surely reach that much.
    pub fn own_benefit(&self, seeds: &[u32]) -> f64 {
        let each = [&self.users.signed, seeds].map(|nodes| self.roots.benefit_of_all(nodes));
        (each[0] + each[1]).min(self.roots.total)
    }

    /// The generator of all RR sets. A list may be an earlier answer, which fits the sets that chose it. So
    /// the lists are part of the key, and no such set is drawn again.
    pub fn generator(&self, seed: u64) -> SplitMix {
        let Users {
            signed, excluded, ..
        } = &*self.users;
        let lists = [&signed[..], excluded]
            .into_iter()
            .chain(self.users.lists());
        let keys = (1u64..)
            .zip(lists)
            .flat_map(|(place, list)| list.iter().map(move |&node| place << 32 | u64::from(node)));
        let keys = keys.chain(self.number.map(|number| 1 << 62 | number));
        // No stream has a key with the top bit set.
        keys.fold(SplitMix::new(seed), |generator, key| {
            generator.keyed(1 << 63 | key)
        })
    }

    /// Whether the bound by hops is proved for this problem.
    pub fn allows_hops(&self) -> bool {
        let allows_signed = match self.diffusion.model {
            Model::IndependentCascade => true,
            Model::LinearThreshold => false,
        };
        self.goal.is_none() && (allows_signed || !self.has_signed())
    }
}

fn budget_of_list(costs: &[Option<f64>]) -> Result<f64> {
    let cost = costs.iter().flatten().next().expect("there is a list");
    let fault = match *cost {
        cost if BUDGETS.contains(&cost) => return Ok(cost),
        f64::INFINITY => "holds a user who is not for hire".to_owned(),
        cost => format!("costs {cost}"),
    };
    Err(Error::input(format!(
        "the first list to compare {fault}, so its cost cannot be the budget; give {}",
        setting("--budget")
    )))
}
