//! What seeds must fit in: a budget, and perhaps a number of seeds.
//!
//! Invariant: a limit alone knows its amounts. Seeds are held to it strictly, and a bound allows
//! rivals its relaxed form, so that the rounding of costs can only lower a ratio.
//!
//! Where seeds are counted, greedy ranks a node by its *price*: its cost, plus a *fee* for the place
//! that it takes. The fee only steers. What fits does not depend on it.

/// What some seeds take of a limit.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Bill {
    pub cost: u64,
    pub seeds: u64,
}

impl FromIterator<u64> for Bill {
    fn from_iter<I: IntoIterator<Item = u64>>(costs: I) -> Self {
        costs.into_iter().fold(Self::default(), |bill, cost| Self {
            cost: bill.cost.saturating_add(cost),
            seeds: bill.seeds + 1,
        })
    }
}

/// Money is in the units of [`Prices`](super::Prices).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limit {
    pub(super) amount: u64,
    /// All that rounding may have added to the costs of any seeds.
    rounding: u64,
    seeds: Option<u64>,
    fee: u64,
}

impl Limit {
    pub(super) fn new(amount: u64, rounding: u64) -> Self {
        Self {
            amount,
            rounding,
            seeds: None,
            fee: 0,
        }
    }

    /// A budget for costs that are whole numbers already.
    #[cfg(test)]
    pub fn whole(amount: u64) -> Self {
        Self::new(amount, 0)
    }

    /// The same budget, for at most so many `seeds`. Their fees together come to the budget again.
    pub fn with_seeds(self, seeds: Option<u64>) -> Self {
        let fee = seeds.map_or(0, |seeds| self.amount / seeds.max(1));
        Self { seeds, fee, ..self }
    }

    /// No higher than this limit, nor than `amount`.
    pub fn capped(self, amount: u64) -> Self {
        let amount = amount.min(self.amount);
        Self { amount, ..self }.with_seeds(self.seeds)
    }

    /// At four times the budget, costs hardly count in a price, and a price still fits in 63 bits.
    pub fn with_fee(self, fee: u64) -> Self {
        let fee = self.seeds.map_or(0, |_| fee.min(4 * self.amount));
        Self { fee, ..self }
    }

    /// Whether there is room for one seed of this cost.
    #[inline]
    pub fn fits(self, cost: u64) -> bool {
        cost <= self.amount && self.seeds != Some(0)
    }

    /// What is left once one seed of this cost is paid, if it fits.
    #[inline]
    pub fn after(self, cost: u64) -> Option<Self> {
        self.less(Bill { cost, seeds: 1 })
    }

    /// What is left once `bill` is paid, if it fits.
    #[inline]
    pub fn less(self, bill: Bill) -> Option<Self> {
        Some(Self {
            amount: self.amount.checked_sub(bill.cost)?,
            seeds: match self.seeds {
                Some(seeds) => Some(seeds.checked_sub(bill.seeds)?),
                None => None,
            },
            ..self
        })
    }

    #[inline]
    pub fn holds(self, bill: Bill) -> bool {
        self.less(bill).is_some()
    }

    /// Twice as much, which is no limit of any rival.
    pub fn doubled(self) -> Self {
        Self {
            amount: 2 * self.amount,
            seeds: self.seeds.map(|seeds| 2 * seeds),
            ..self
        }
    }

    /// The limit that holds every rival, at its costs as they were rounded.
    #[inline]
    pub fn for_rivals(self) -> Self {
        Self {
            amount: self.relaxed(),
            rounding: 0,
            ..self
        }
    }

    /// The money of that limit.
    #[inline]
    pub fn relaxed(self) -> u64 {
        self.amount + self.rounding
    }

    /// What seeds may cost.
    pub fn money(self) -> u64 {
        self.amount
    }

    #[inline]
    pub fn seeds(self) -> Option<u64> {
        self.seeds
    }

    #[inline]
    pub fn fee(self) -> u64 {
        self.fee
    }

    #[inline]
    pub fn price(self, cost: u64) -> u64 {
        cost + self.fee
    }

    /// What the prices of some seeds come to.
    pub fn price_of(self, bill: Bill) -> u128 {
        u128::from(bill.cost) + u128::from(self.fee) * u128::from(bill.seeds)
    }

    /// At least what any rival's costs come to, with `fee` added to each.
    pub fn relaxed_with(self, fee: u64) -> u128 {
        assert!(fee == 0 || self.seeds.is_some());
        u128::from(self.relaxed()) + u128::from(fee) * u128::from(self.seeds.unwrap_or(0))
    }

    /// About the share of this limit that one seed of this cost takes.
    #[inline]
    pub fn share(self, cost: u64) -> f64 {
        self.share_of(Bill { cost, seeds: 1 })
    }

    #[inline]
    pub fn share_of(self, bill: Bill) -> f64 {
        let priced = |cost: u64, seeds: u64| cost as f64 + seeds as f64 * self.fee as f64;
        priced(bill.cost, bill.seeds) / priced(self.amount.max(1), self.seeds.unwrap_or(0))
    }
}
