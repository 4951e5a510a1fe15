//! The best certified seeds so far for each limit.
//!
//! Spreads are kept as shares of the population. Where users are signed, the share of some seeds is what they
//! add to those users'.
//!
//! Invariant: all the bounds that a run ever offers here
//! hold together with probability 1 − δ, so any of them may be combined, and a run may end at any time.

use crate::select::Selection;

/// Seeds in the order in which they were picked.
#[derive(Clone, Debug, Default)]
pub(crate) struct Seeds {
    pub nodes: Vec<u32>,
    /// About the share that each adds to the earlier ones. No certificate rests on these.
    pub gains: Vec<f64>,
}

impl Seeds {
    /// Those of a selection from `sets` sets.
    pub fn from_selection(selection: &Selection, sets: u64) -> Self {
        let picks = selection.picks.iter();
        picks
            .map(|pick| (pick.node, pick.gain as f64 / sets as f64))
            .collect()
    }

    /// The nodes of any of `lists`, ascending.
    pub fn union(lists: &[Self]) -> Vec<u32> {
        let mut nodes: Vec<_> = lists.iter().flat_map(|list| &list.nodes).copied().collect();
        nodes.sort_unstable();
        nodes.dedup();
        nodes.shrink_to_fit();
        nodes
    }

    pub fn iter(&self) -> impl Iterator<Item = (u32, f64)> {
        self.nodes.iter().copied().zip(self.gains.iter().copied())
    }

    /// Scales the gains of the first `len` seeds so that they sum to `share`.
    pub fn scale_first(&mut self, len: usize, share: f64) {
        let gains = &mut self.gains[..len];
        let sum: f64 = gains.iter().sum();
        for gain in gains {
            *gain = share
                * if sum > 0.0 {
                    *gain / sum
                } else {
                    1.0 / len as f64
                };
        }
    }

    pub fn gain(&self) -> f64 {
        // An empty `sum` would be −0.
        self.gains.iter().fold(0.0, |sum, gain| sum + gain)
    }
}

impl FromIterator<(u32, f64)> for Seeds {
    fn from_iter<I: IntoIterator<Item = (u32, f64)>>(seeds: I) -> Self {
        let (mut nodes, mut gains): (Vec<_>, Vec<_>) = seeds.into_iter().unzip();
        // Many lists may be held at once, and memory is planned by their lengths.
        nodes.shrink_to_fit();
        gains.shrink_to_fit();
        Self { nodes, gains }
    }
}

/// Seeds that fit a limit, and their certificate.
#[derive(Clone)]
pub(crate) struct Certified {
    /// Their gains sum to `estimate`.
    pub seeds: Seeds,
    /// The sets that judged them, none of which chose them, and the share of those that they covered.
    pub sets: u64,
    pub estimate: f64,
    /// Those sets showed what the first so many seeds add together, but not what each adds.
    pub joint: usize,
    /// Below their true share.
    pub lower: f64,
    /// Above the share of any seeds that fit the limit.
    pub upper: f64,
    /// Below their true share over that of any such seeds. For a goal, it is below the least cost that
    /// meets the goal over theirs, and 0 unless they meet it.
    pub ratio: f64,
    pub signed: Signed,
}

/// What signed users bring to a certificate.
#[derive(Clone, Copy, Default)]
pub(crate) struct Signed {
    /// About the share that they reach alone, and above it.
    pub estimate: f64,
    pub upper: f64,
    /// Below the share that they and the seeds reach together.
    pub total_lower: f64,
}

impl Certified {
    /// Seeds that no set has judged yet.
    pub(super) fn untested(seeds: &Seeds, has_signed: bool) -> Self {
        Self {
            seeds: seeds.clone(),
            sets: 0,
            estimate: 0.0,
            joint: seeds.nodes.len(),
            lower: 0.0,
            upper: 1.0,
            ratio: 0.0,
            signed: Signed {
                upper: has_signed.into(),
                ..Signed::default()
            },
        }
    }

    /// `lower` and `upper` with the signed users' share.
    pub fn totals(&self) -> [f64; 2] {
        let lower = self.lower.max(self.signed.total_lower);
        [lower, (self.upper + self.signed.upper).min(1.0).max(lower)]
    }

    /// The seeds of which only the sum of the gains is known.
    pub fn joint_seeds(&self) -> &[u32] {
        &self.seeds.nodes[..self.joint]
    }

    /// That sum.
    pub fn joint_share(&self) -> f64 {
        self.seeds.gains[..self.joint].iter().sum()
    }

    /// Takes in another bound on their own share.
    pub(super) fn raise(&mut self, lower: f64) {
        self.lower = self.lower.max(lower);
        self.upper = self.upper.max(self.lower);
    }

    /// Takes in another bound on the best share.
    fn cap(&mut self, upper: f64) {
        self.upper = self.upper.min(upper);
        self.ratio = self.ratio.max((self.lower / self.upper).min(1.0));
    }
}

#[derive(Clone, Default)]
pub(crate) struct Standing {
    pub best: Option<Certified>,
    /// For a goal: at most the cost of any seeds that meet it, and the cost of `best` if those do.
    pub cost_lower: u64,
    pub cost_met: Option<u64>,
    /// After each look: the sets that seeds had been chosen from, the two totals and `ratio`.
    pub history: Vec<(u64, [f64; 3])>,
}

impl Standing {
    pub fn ratio(&self) -> f64 {
        self.best.as_ref().map_or(0.0, |best| best.ratio)
    }

    /// Whether any set has judged the seeds.
    pub fn is_tested(&self) -> bool {
        self.best.as_ref().is_some_and(|best| best.sets > 0)
    }

    /// Adds the certificate `best` to the history.
    pub fn close_round(&mut self, selection_sets: u64, best: &Certified) {
        let [lower, upper] = best.totals();
        (self.history).push((selection_sets, [lower, upper, best.ratio]));
    }

    pub(super) fn upper(&self) -> f64 {
        self.best.as_ref().map_or(1.0, |best| best.upper)
    }
}

/// The ratio of seeds that meet a goal at `cost_met`, if they do, where none cost less than `least`.
pub(super) fn cost_ratio(least: u64, cost_met: Option<u64>) -> f64 {
    cost_met.map_or(0.0, |cost| match least >= cost {
        true => 1.0,
        false => least as f64 / cost as f64,
    })
}

/// One for each limit.
pub(super) struct Standings(Vec<Standing>);

impl Standings {
    pub fn new(limits: usize) -> Self {
        Self(vec![Standing::default(); limits])
    }

    pub fn each(&self) -> &[Standing] {
        &self.0
    }

    pub fn take(&mut self) -> Vec<Standing> {
        std::mem::take(&mut self.0)
    }

    /// Tightens the `offered` certificates, one for each limit, and the held ones by each other, and
    /// keeps the better lot: the one in which more meet `target`, or else with the higher ratios.
    /// All limits change together, so that their spreads are estimated on the same sets.
    pub fn offer(&mut self, mut offered: Vec<&mut Certified>, target: f64) {
        let mut upper = 1f64;
        // A bound for a larger limit does for a smaller one.
        for (standing, new) in self.0.iter_mut().zip(&mut offered).rev() {
            upper = upper.min(standing.upper()).min(new.upper);
            new.cap(upper);
            standing.best.iter_mut().for_each(|held| held.cap(upper));
        }
        let score = |ratios: &mut dyn Iterator<Item = f64>| {
            ratios.fold((0, 0.0), |(met, sum), ratio| {
                (met + u32::from(ratio >= target), sum + ratio)
            })
        };
        let held = score(&mut self.0.iter().map(Standing::ratio));
        if score(&mut offered.iter().map(|new| new.ratio)) >= held || !self.0[0].is_tested() {
            for (standing, new) in self.0.iter_mut().zip(offered) {
                standing.best = Some(new.clone());
            }
        }
    }

    /// Keeps the higher `cost_lower`, and the cheaper seeds that meet the goal, or else the latest.
    pub fn offer_for_goal(&mut self, offered: &Certified, cost_met: Option<u64>, cost_lower: u64) {
        let standing = &mut self.0[0];
        let or_dearer = |cost: Option<u64>| cost.unwrap_or(u64::MAX);
        if or_dearer(cost_met) <= or_dearer(standing.cost_met) || !standing.is_tested() {
            (standing.best, standing.cost_met) = (Some(offered.clone()), cost_met);
        }
        standing.cost_lower = cost_lower.max(standing.cost_lower);
        let ratio = cost_ratio(standing.cost_lower, standing.cost_met);
        standing.best.iter_mut().for_each(|best| best.ratio = ratio);
    }

    /// Adds the certificates as they now stand to the history.
    pub fn close_round(&mut self, selection_sets: u64) {
        for standing in &mut self.0 {
            if let Some(best) = standing.best.take() {
                standing.close_round(selection_sets, &best);
                standing.best = Some(best);
            }
        }
    }
}
