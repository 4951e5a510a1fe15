//! What more RR sets would certify.
//!
//! A ratio r is handled as its *loss*, −ln r, which a look splits in three:
//!
//! - *chance*: what a bound would lose even if no rival beat the seeds. More fresh sets lower it.
//! - *luck*: what the best rival found adds to that, because the seeds fit the pool and the rival the
//!   fresh sets. More of both lower it.
//! - *gap*: what the bound adds to the best rival. More sets do not lower it.

/// Luck falls with about this power of the sets, and so does chance where the seeds and their rivals
/// share their noise. Other chance falls as a square root. Job: `high-slashdot-prices`.
const DECAY: f64 = 0.7;
/// Seeds lose less by fitting a pool than a rival gains by fitting as many fresh sets.
/// Job: `communities-high`.
const POOL_WEIGHT: f64 = 0.6;
/// A step aims at this share of the loss that is allowed, since missing by a hair costs a look. Job:
/// `k1000-actors`.
const SAFETY: f64 = 0.93;
/// Where the gap rules the target out, chance and luck are brought down to the shortfall, or to this
/// if it is less. Job: `ceiling-facebook`.
pub const NEGLIGIBLE_LOSS: f64 = 0.03;
/// No target is chased below this loss, which is about the least that the bets can show. Job:
/// `whole-email`.
const FINEST_LOSS: f64 = 0.0002;
/// Neither the gap nor the rest of a loss is worked on once it is this share of the other. Job:
/// `ceiling-facebook`.
pub const IDLE_GAP: f64 = 0.1;
/// Seeds that keep less than this share of their coverage on fresh sets were mostly lucky. Job:
/// `high-budgets`.
const LUCKY: f64 = 0.75;

/// A ratio of 0 says only that there were far too few sets, so it counts as 1%.
pub fn loss(ratio: f64) -> f64 {
    -ratio.max(0.01).ln()
}

/// The loss of one bound at a look.
#[derive(Clone, Copy, Debug)]
pub struct Losses {
    chance: f64,
    luck: f64,
    pub(super) gap: f64,
    chance_decay: f64,
}

/// The sets of a pool, and of the test of its seeds.
#[derive(Clone, Copy)]
pub struct Sizes {
    pub pool: f64,
    pub fresh: f64,
}

/// What a look showed for one limit.
#[derive(Clone, Copy, Debug)]
pub struct Outlook {
    /// What it certified.
    pub ratio: f64,
    pub plain: Losses,
    pub hops: Option<Losses>,
    /// The share of the fresh sets that greedy's seeds covered, over their share of the pool.
    pub kept: f64,
    /// The relative error of that.
    pub kept_error: f64,
    pub winner: Winner,
    /// Whether the fresh sets are in the form that hops need.
    pub is_whole: bool,
    pub has_sentinels: bool,
    /// Where the ratio may rest on a tie: the share of the reach that the sets cannot tell from nothing.
    pub blur: f64,
}

/// How the seeds that did best were chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Winner {
    Plain,
    Smoothed,
    ByHops,
}

impl Losses {
    /// From the ratios that a bound gives against the seeds themselves, against the best rival found,
    /// and against all rivals. `is_paired` says that the seeds and the rivals share their noise.
    pub fn new([own, rival, bound]: [f64; 3], is_paired: bool) -> Self {
        let gap = (loss(bound) - (1.0 + IDLE_GAP) * loss(rival)).max(0.0);
        Self {
            chance: loss(own),
            luck: (loss(bound) - gap - loss(own)).max(0.0),
            gap,
            chance_decay: if is_paired { DECAY } else { 0.5 },
        }
    }

    /// From the ratios that the hop test gives against the seeds' own coverage, and against its bound.
    pub fn of_hops(own: f64, bound: f64) -> Self {
        let gap = (loss(bound) - loss(own)).max(0.0);
        Self {
            chance: loss(bound) - gap,
            luck: 0.0,
            gap,
            chance_decay: 0.5,
        }
    }

    pub(super) fn total(&self) -> f64 {
        self.chance + self.luck + self.gap
    }

    /// The chance and luck at which this bound is done: it meets `aim`, or is as near as its gap allows.
    fn final_loss(&self, aim: f64) -> f64 {
        let room = loss(aim) - self.gap;
        let wanted = (room * SAFETY).max((-room).min(NEGLIGIBLE_LOSS));
        // A bound whose chance falls more slowly gives up at about as many sets.
        let finest = FINEST_LOSS.powf(self.chance_decay / DECAY);
        wanted.max(IDLE_GAP * self.gap).max(finest)
    }
}

impl Outlook {
    pub(super) fn is_lucky(&self) -> bool {
        self.kept < LUCKY
    }

    /// That of the better bound.
    pub(super) fn gap(&self) -> f64 {
        (self.hops.iter()).fold(self.plain.gap, |gap, hops| gap.min(hops.gap))
    }

    /// About the most that a new trial could gain by a larger pool. With sentinels, it may also gain
    /// by having fewer.
    fn pool_loss(&self) -> f64 {
        match self.has_sentinels {
            true => f64::INFINITY,
            false => loss(self.kept.min(1.0)) + self.kept_error,
        }
    }

    /// Whether a larger pool would give seeds that are little better.
    pub(super) fn is_settled(&self, aim: f64) -> bool {
        self.winner != Winner::Plain || self.pool_loss() < 2.0 * IDLE_GAP * loss(aim)
    }

    /// Chance and luck at the sizes `then`, as a multiple of what they are to come to for `aim`.
    pub(super) fn excess(&self, aim: f64, now: Sizes, then: Sizes) -> f64 {
        let [by_pool, by_fresh] = [now.pool / then.pool, now.fresh / then.fresh];
        let pool_share = POOL_WEIGHT / (POOL_WEIGHT + (now.pool / now.fresh).powf(DECAY));
        let excess = |losses: Losses| {
            let chance = losses.chance * by_fresh.powf(losses.chance_decay);
            let of_pool = (pool_share * losses.luck).min(self.pool_loss());
            let luck =
                of_pool * by_pool.powf(DECAY) + (losses.luck - of_pool) * by_fresh.powf(DECAY);
            (chance + luck) / losses.final_loss(aim)
        };
        let bounds = [self.plain].into_iter().chain(self.hops);
        let able = bounds.filter(|losses| losses.gap < loss(aim));
        able.map(excess)
            .reduce(f64::min)
            .unwrap_or(excess(self.plain))
    }

    /// Whether chance and luck have so little part left in the loss that `aim` is out of reach.
    pub(super) fn is_ceiling(&self, aim: f64) -> bool {
        let any = Sizes {
            pool: 1.0,
            fresh: 1.0,
        };
        self.ratio < aim && self.excess(aim, any, any) <= 1.0
    }
}
