//! What seeds must fit in.
//!
//! Invariant: a limit alone knows its amounts. Seeds are held to it strictly, and a bound allows
//! rivals its relaxed form, so that the rounding of costs can only lower a ratio.

/// A budget, in the units of [`Prices`](super::Prices).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limit {
    pub(super) amount: u64,
    /// All that rounding may have added to the costs of any seeds.
    pub(super) rounding: u64,
}

impl Limit {
    #[inline]
    pub fn fits(self, cost: u64) -> bool {
        cost <= self.amount
    }

    /// What is left once `cost` is paid, if it fits.
    #[inline]
    pub fn after(self, cost: u64) -> Option<Self> {
        let amount = self.amount.checked_sub(cost)?;
        Some(Self { amount, ..self })
    }

    /// Twice as much, which is no limit of any rival.
    pub fn doubled(self) -> Self {
        let amount = 2 * self.amount;
        Self { amount, ..self }
    }

    /// The capacity of a knapsack that holds every rival.
    #[inline]
    pub fn relaxed(self) -> u64 {
        self.amount + self.rounding
    }

    /// About the share of this limit that `cost` takes.
    #[inline]
    pub fn share(self, cost: u64) -> f64 {
        cost as f64 / self.amount.max(1) as f64
    }
}
