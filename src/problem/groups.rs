//! Groups of users, whose reach is told apart.
//!
//! Invariant: a group's RR sets start at its own members, in proportion to their benefit. So the share of
//! them that seeds cover is the share of the group that the seeds reach.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use super::roots::{pick_among, pick_by_totals};
use crate::error::Result;
use crate::graph::Graph;
use crate::input::{Frame, GroupRules, GroupSource, Members};
use crate::sys::{Context, MIB, Pages};

/// Who is in which group: a table of ids and groups, or the same in memory. A user may be in several
/// groups, with a row for each, or in none. There may be up to 1,000 groups.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Groups {
    /// Where it is. For groups in memory, what messages and reports call them.
    pub path: PathBuf,
    /// The column of the groups: its number from 1, or its name. By default the header tells.
    pub column: Option<String>,
    /// Count and skip the rows whose id is not in the graph. Without it, one is an error.
    pub ignore_unknown: bool,
    source: GroupSource,
}

impl Groups {
    /// The file at `path`.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self {
            path: path.into(),
            column: None,
            ignore_unknown: false,
            source: GroupSource::File,
        }
    }

    /// Pairs of an id and a group. Messages and reports call them `name`.
    ///
    /// ```
    /// let mut options = bim::SolveOptions::default();
    /// options.groups = Some(bim::Groups::from_pairs("towns", [("ada", "north"), ("bo", "south")]));
    /// ```
    pub fn from_pairs(
        name: &str,
        pairs: impl IntoIterator<Item = (impl ToString, impl ToString)>,
    ) -> Self {
        let rows = (pairs.into_iter()).map(|(id, group)| [id.to_string(), group.to_string()]);
        Self {
            source: GroupSource::Pairs(Arc::new(rows.collect())),
            ..Self::new(name)
        }
    }

    /// Not part of the API. A table in memory, called `name` in messages.
    #[doc(hidden)]
    pub fn __from_frame(name: &str, frame: &Frame) -> Self {
        Self {
            source: GroupSource::Frame(frame.to_owned().into()),
            ..Self::new(name)
        }
    }

    pub(crate) fn read(&self, graph: &Graph, ctx: &Context) -> Result<Membership> {
        let rules = GroupRules {
            column: self.column.as_deref(),
            ignore_unknown: self.ignore_unknown,
            graph,
            ctx,
        };
        Ok(Membership {
            members: rules.read(&self.source, &self.path)?,
            cumulative: None,
        })
    }
}

/// What some seeds reach of one group, on average.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct GroupReach {
    /// As the table has it.
    pub name: String,
    /// Its members.
    pub users: u64,
    /// Their number again, or their total benefit.
    pub population: f64,
    /// The part of that which is expected to be reached.
    pub spread: f64,
    /// `spread` over `population`. A group that is worth nothing has 1.
    pub share: f64,
    /// At least the standard error of `spread`.
    pub std_error: f64,
    /// From a solve: below the true spread, as part of its certificate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub spread_lower: Option<f64>,
}

impl GroupReach {
    /// Below the true share.
    pub(crate) fn share_lower(&self) -> f64 {
        match self.population > 0.0 {
            true => self.spread_lower.unwrap_or(0.0) / self.population,
            false => 1.0,
        }
    }
}

/// [`Groups`], as nodes.
pub(crate) struct Membership {
    members: Members,
    /// Running totals of benefit within each group, if users differ in it.
    cumulative: Option<Pages<f64>>,
}

impl Membership {
    /// What is held of so many `rows`, and what more it takes to read them.
    pub fn bytes(rows: u64, has_benefits: bool) -> [u64; 2] {
        [rows * if has_benefits { 12 } else { 4 } + MIB, rows * 4]
    }

    /// About what one answer's figures for all groups take.
    pub fn figure_bytes(&self) -> u64 {
        let names = self.members.names.iter();
        names
            .map(|name| (size_of::<GroupReach>() + 64 + name.len()) as u64)
            .sum()
    }

    pub fn rows(&self) -> u64 {
        self.members.nodes.len() as u64
    }

    /// Makes each user count for their benefit.
    pub fn weigh(&mut self, benefits: &[f64], ctx: &Context) -> Result<()> {
        let mut sums = Pages::zeroed(self.members.nodes.len(), &ctx.memory, "the groups")?;
        for group in 0..self.len() {
            let mut total = 0.0;
            for (sum, &node) in sums[self.places(group)].iter_mut().zip(self.nodes(group)) {
                total += benefits[node as usize];
                *sum = total;
            }
        }
        self.cumulative = Some(sums);
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.members.names.len()
    }

    fn places(&self, group: usize) -> Range<usize> {
        let ends = &self.members.ends;
        group.checked_sub(1).map_or(0, |before| ends[before])..ends[group]
    }

    /// Ascending. There is at least one.
    pub fn nodes(&self, group: usize) -> &[u32] {
        &self.members.nodes[self.places(group)]
    }

    fn sums(&self, group: usize) -> Option<&[f64]> {
        (self.cumulative.as_ref()).map(|sums| &sums[self.places(group)])
    }

    /// The spread of seeds that reach all of `group`. If that is 0, it has no RR sets.
    pub fn population(&self, group: usize) -> f64 {
        let users = self.nodes(group).len();
        self.sums(group)
            .map_or(users as f64, |sums| sums[users - 1])
    }

    /// The root in `group` that 64 random bits stand for.
    pub fn pick(&self, group: usize, bits: u64) -> u32 {
        let nodes = self.nodes(group);
        nodes[match self.sums(group) {
            Some(sums) => pick_by_totals(sums, bits),
            None => pick_among(nodes.len(), bits),
        }]
    }

    /// That of the member `at` this place.
    pub fn benefit(&self, group: usize, at: usize) -> f64 {
        let benefit =
            |sums: &[f64]| sums[at] - at.checked_sub(1).map_or(0.0, |before| sums[before]);
        self.sums(group).map_or(1.0, benefit)
    }

    /// A group that was left out, as none of its members is in the graph.
    pub fn absent(&self) -> Option<&str> {
        self.members.absent.as_deref()
    }

    /// What the members among some distinct `nodes` are worth themselves.
    fn own<'n>(&self, group: usize, nodes: impl Iterator<Item = &'n u32>) -> f64 {
        let members = self.nodes(group);
        let places = nodes.filter_map(|node| members.binary_search(node).ok());
        let (count, own) = places.fold((0, 0.0), |(count, sum), at| {
            (count + 1, sum + self.benefit(group, at))
        });
        // The sum of all need not round as the running total did.
        match count == members.len() {
            true => self.population(group),
            false => own.min(self.population(group)),
        }
    }

    /// The reach of `seeds`, in two lists of distinct nodes, that cover `hits` of the `sets` of `group`.
    /// `lower` is below their true share.
    pub fn reach(
        &self,
        group: usize,
        seeds: [&[u32]; 2],
        [hits, sets]: [u64; 2],
        lower: Option<f64>,
    ) -> GroupReach {
        let population = self.population(group);
        let own = self.own(group, seeds.into_iter().flatten());
        let least = own.max(lower.unwrap_or(0.0) * population);
        let spread = (population * hits as f64 / sets.max(1) as f64).max(least);
        // One more set of each kind, so that the variance is never taken to be 0.
        let share = (hits as f64 + 1.0) / (sets as f64 + 2.0);
        let error = population * (share * (1.0 - share) / sets as f64).sqrt();
        GroupReach {
            name: self.members.names[group].clone(),
            users: self.nodes(group).len() as u64,
            population,
            spread,
            share: if population > 0.0 {
                spread / population
            } else {
                1.0
            },
            std_error: error.min(population - own),
            spread_lower: lower.map(|_| least),
        }
    }

    pub fn checksum(&self) -> u32 {
        let mut checksum = crc32fast::Hasher::new();
        checksum.update(bytemuck::cast_slice(&self.members.ends));
        checksum.update(bytemuck::cast_slice(&self.members.nodes));
        checksum.finalize()
    }
}
