//! What more RR sets would certify. Forecasts steer the work, and never enter a certificate.
//!
//! A ratio r is handled as its *loss*, −ln r, which a look splits in three:
//!
//! - *chance*: what the test would lose even if no rival beat the seeds. More fresh sets lower it.
//! - *luck*: what the best rival found adds to that, because the seeds fit the pool and the rival the
//!   fresh sets. More of both lower it.
//! - *gap*: what the bound adds to the best rival. More sets do not lower it.

/// Luck falls with about this power of the sets, and so does chance where the rivals are much like
/// the seeds. Forecasts lean to hope: a test that falls short is only made longer, while one that is
/// too long is time lost.
const DECAY: f64 = 0.7;
/// The hop bound shares no noise with the seeds, so its chance falls only as a square root.
const HOP_DECAY: f64 = 0.55;
/// The share of what the hop bound adds to the seeds' coverage that is taken to stay.
const HOP_GAP_SHARE: f64 = 0.8;
/// Seeds lose less by fitting a pool than a rival gains by fitting as many fresh sets; those that
/// hops chose, next to nothing.
const POOL_WEIGHT: f64 = 0.6;
const HOP_POOL_WEIGHT: f64 = 0.05;
/// A step aims at this share of the loss that is allowed, since missing by a hair costs a look.
const SAFETY: f64 = 0.93;
/// Where the gap rules the target out, chance and luck are brought down to about the shortfall,
/// within these limits.
const NEGLIGIBLE_LOSS: [f64; 2] = [0.01, 0.03];
/// No target is chased below this loss.
const FINEST_LOSS: f64 = 0.0002;
/// The gap that is left open where closing it could not meet the target, as a share of the rest.
pub(super) const IDLE_GAP: f64 = 0.1;

pub(super) fn loss(ratio: f64) -> f64 {
    -ratio.max(0.01).ln()
}

/// Whether the loss is so small that the gap may be all that is left.
pub(super) fn is_near_ceiling(ratio: f64) -> bool {
    loss(ratio) < 2.0 * NEGLIGIBLE_LOSS[1]
}

/// The loss of one bound at a look.
#[derive(Clone, Copy, Debug)]
pub(super) struct Losses {
    chance: f64,
    luck: f64,
    pub gap: f64,
    chance_decay: f64,
}

/// The sets of a pool, and of the test of its seeds.
#[derive(Clone, Copy)]
pub(super) struct Sizes {
    pub pool: f64,
    pub fresh: f64,
}

/// What a look showed for one budget.
#[derive(Clone, Copy, Debug)]
pub(super) struct Outlook {
    /// What was certified.
    pub ratio: f64,
    pub plain: Losses,
    pub hops: Option<Losses>,
    /// The share of the fresh sets that greedy's seeds covered, over their share of the pool.
    pub kept: f64,
    /// In nodes.
    pub spread_per_seed: f64,
    pub hop_seeds_won: bool,
}

impl Losses {
    /// From the ratios that the plain test gives against the seeds themselves, against the best
    /// rival found, and against the bound, if that was worked on in earnest.
    pub fn plain(own: f64, rival: f64, bound: Option<f64>) -> Self {
        let all = loss(bound.unwrap_or(rival));
        let gap = (all - (1.0 + IDLE_GAP) * loss(rival)).max(0.0);
        Self {
            chance: loss(own),
            luck: (all - gap - loss(own)).max(0.0),
            gap,
            chance_decay: DECAY,
        }
    }

    /// From the ratios that the hop test gives against the seeds' own coverage, and against its bound.
    pub fn hops(own: f64, bound: f64) -> Self {
        let excess = loss(bound) - loss(own);
        let gap = excess.max(0.0) * HOP_GAP_SHARE;
        Self {
            chance: loss(bound) - gap,
            luck: 0.0,
            gap,
            chance_decay: HOP_DECAY,
        }
    }

    pub fn total(&self) -> f64 {
        self.chance + self.luck + self.gap
    }

    /// The chance and luck at which this bound is done: it meets `aim`, or is as near as its gap allows.
    fn final_loss(&self, aim: f64) -> f64 {
        let room = loss(aim) - self.gap;
        let [least, most] = NEGLIGIBLE_LOSS;
        let wanted = if room > 0.0 {
            (room * SAFETY).max(self.gap / 16.0)
        } else {
            (-room).clamp(least.min(self.gap / 16.0), most)
        };
        wanted.max(FINEST_LOSS)
    }
}

impl Outlook {
    /// Chance and luck at the sizes `then`, as a multiple of what they are to come to for `aim`.
    pub fn excess(&self, aim: f64, now: Sizes, then: Sizes) -> f64 {
        let weight = if self.hop_seeds_won {
            HOP_POOL_WEIGHT
        } else {
            POOL_WEIGHT
        };
        let luck = |sizes: Sizes| weight * sizes.pool.powf(-DECAY) + sizes.fresh.powf(-DECAY);
        let excess = |losses: Losses| {
            let chance = losses.chance * (now.fresh / then.fresh).powf(losses.chance_decay);
            (chance + losses.luck * luck(then) / luck(now)) / losses.final_loss(aim)
        };
        let bounds = || [self.plain].into_iter().chain(self.hops);
        let able = bounds().filter(|losses| losses.gap < loss(aim));
        able.map(excess)
            .reduce(f64::min)
            .unwrap_or(excess(self.plain))
    }

    /// Whether chance and luck have so little part left in the loss that `aim` is out of reach.
    pub fn is_ceiling(&self, aim: f64) -> bool {
        let any = Sizes {
            pool: 1.0,
            fresh: 1.0,
        };
        self.ratio < aim && self.excess(aim, any, any) <= 1.0
    }
}
