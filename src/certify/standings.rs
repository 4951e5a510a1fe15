//! The best certified seeds so far for each limit.
//!
//! Spreads are kept as shares of the population. Invariant: all the bounds that a run ever offers here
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
    /// Below their true share over that of any such seeds.
    pub ratio: f64,
}

impl Certified {
    /// Seeds that no set has judged yet.
    pub(super) fn untested(seeds: &Seeds) -> Self {
        Self {
            seeds: seeds.clone(),
            sets: 0,
            estimate: 0.0,
            joint: seeds.nodes.len(),
            lower: 0.0,
            upper: 1.0,
            ratio: 0.0,
        }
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
    /// After each look: the sets that seeds had been chosen from, and `lower`, `upper` and `ratio`.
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

    pub(super) fn upper(&self) -> f64 {
        self.best.as_ref().map_or(1.0, |best| best.upper)
    }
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

    /// Adds the certificates as they now stand to the history.
    pub fn close_round(&mut self, selection_sets: u64) {
        for Standing { best, history } in &mut self.0 {
            let bounds = best.iter().map(|best| [best.lower, best.upper, best.ratio]);
            history.extend(bounds.map(|bounds| (selection_sets, bounds)));
        }
    }
}
