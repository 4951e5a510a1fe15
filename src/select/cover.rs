//! Seeds picked so far, and the sets that they cover.
//!
//! Invariant: the picks' gains sum to the number of covered sets, and their costs to the selection's.

use crate::error::Result;
use crate::problem::{Bill, Limit};
use crate::store::{Candidate, Coverage, Index};
use crate::sys::Bits;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Pick {
    pub node: u32,
    /// Its position in the index. The best single node may lie beyond the positions that were reached.
    pub position: Option<u32>,
    pub cost: u64,
    /// The sets that it covers and earlier picks do not.
    pub gain: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Selection {
    pub picks: Vec<Pick>,
    pub cost: u64,
    pub covered: u64,
}

impl Selection {
    pub fn positions(&self) -> Vec<u32> {
        self.picks.iter().filter_map(|pick| pick.position).collect()
    }

    pub fn bill(&self) -> Bill {
        Bill {
            cost: self.cost,
            seeds: self.picks.len() as u64,
        }
    }

    /// The fewest of the first picks that cover `wanted` sets, if all of them do.
    pub fn prefix_for(&self, wanted: u64) -> Option<Self> {
        let mut prefix = Self::default();
        for &pick in &self.picks {
            if prefix.covered >= wanted {
                break;
            }
            prefix.push(pick);
        }
        (prefix.covered >= wanted).then_some(prefix)
    }

    fn push(&mut self, pick: Pick) {
        self.picks.push(pick);
        self.cost += pick.cost;
        self.covered += pick.gain;
    }

    #[cfg(test)]
    pub fn nodes(&self) -> Vec<u32> {
        self.picks.iter().map(|pick| pick.node).collect()
    }

    /// Takes `other` if it covers more.
    pub fn improve(&mut self, other: Self) {
        if other.covered > self.covered {
            *self = other;
        }
    }

    /// The better of this and the best single node. Without this step one cheap node could block a
    /// far better dear one, and there would be no worst-case ratio.
    pub fn or_single(mut self, index: &Index, limit: Limit) -> Self {
        if let Some(Candidate { node, count, cost }) = index.best_single(limit, self.covered) {
            let pick = Pick {
                node,
                position: None,
                cost,
                gain: count.into(),
            };
            self.improve(Self {
                picks: vec![pick],
                cost,
                covered: pick.gain,
            });
        }
        self
    }
}

pub(crate) struct Cover {
    covered: Bits,
    pub selection: Selection,
}

impl Cover {
    pub fn new(index: &impl Coverage) -> Result<Self> {
        let covered = Bits::new(
            index.local_sets(),
            &index.ctx().memory,
            "a bit for each RR set",
        )?;
        Ok(Self {
            covered,
            selection: Selection::default(),
        })
    }

    /// What the picks leave of `limit`, which they must fit.
    pub fn left_of(&self, limit: Limit) -> Limit {
        limit.less(self.selection.bill()).expect("the picks fit")
    }

    /// What each of `positions` would add on its own.
    pub fn gains(&self, index: &impl Coverage, positions: &[u32]) -> Result<Vec<u64>> {
        if self.selection.picks.is_empty() {
            return Ok(positions
                .iter()
                .map(|&position| index.candidate(position).count.into())
                .collect());
        }
        let covered = &self.covered.0[..];
        index.sum_each(positions, move |set| u32::from(!Bits::test(covered, set)))
    }

    /// What `position` would add in this process.
    pub fn local_gain(&self, index: &impl Coverage, position: u32) -> Result<u64> {
        let covered = &self.covered.0[..];
        let mut gain = 0;
        index.read(position, |sets| {
            gain += sets
                .iter()
                .filter(|&&set| !Bits::test(covered, set))
                .count() as u64
        })?;
        Ok(gain)
    }

    /// Covers the sets of `position` without picking it, and returns how many were new in this process.
    pub fn mark(&mut self, index: &impl Coverage, position: u32) -> Result<u64> {
        let covered = &mut self.covered.0[..];
        let mut gain = 0;
        index.read(position, |sets| {
            gain += sets
                .iter()
                .map(|&set| u64::from(Bits::set(covered, set)))
                .sum::<u64>()
        })?;
        Ok(gain)
    }

    fn mark_all(&mut self, index: &impl Coverage, positions: &[u32]) -> Result<Vec<u64>> {
        let mut gains = positions
            .iter()
            .map(|&position| self.mark(index, position))
            .collect::<Result<Vec<_>>>()?;
        index.total(&mut gains).map(|()| gains)
    }

    fn record(&mut self, index: &impl Coverage, position: u32, gain: u64) {
        let Candidate { node, cost, .. } = index.candidate(position);
        self.selection.push(Pick {
            node,
            position: Some(position),
            cost,
            gain,
        });
    }

    /// Picks `position`, whose gain is known.
    pub fn add(&mut self, index: &impl Coverage, position: u32, gain: u64) -> Result<()> {
        self.mark(index, position)
            .map(|_| self.record(index, position, gain))
    }

    /// Picks `positions` in turn, but for those that add nothing.
    pub fn add_all(&mut self, index: &impl Coverage, positions: &[u32]) -> Result<()> {
        let gains = self.mark_all(index, positions)?;
        positions
            .iter()
            .zip(gains)
            .filter(|(_, gain)| *gain > 0)
            .for_each(|(&position, gain)| self.record(index, position, gain));
        Ok(())
    }

    /// Picks those of `positions` whose gain is `enough` even if all before them are picked, and
    /// returns the others. This takes two sums over processes, however many are picked.
    pub fn add_those(
        &mut self,
        index: &impl Coverage,
        positions: &[u32],
        trial: &mut Self,
        enough: impl Fn(u32, u64) -> bool,
    ) -> Result<Vec<u32>> {
        trial.covered.0.copy_from_slice(&self.covered.0);
        let gains = trial.mark_all(index, positions)?;
        let (sure, unsure): (Vec<_>, Vec<_>) = positions
            .iter()
            .copied()
            .zip(gains)
            .partition(|&(position, gain)| enough(position, gain));
        if unsure.is_empty() {
            std::mem::swap(&mut self.covered, &mut trial.covered);
            sure.into_iter()
                .for_each(|(position, gain)| self.record(index, position, gain));
        } else {
            self.add_all(
                index,
                &sure
                    .iter()
                    .map(|&(position, _)| position)
                    .collect::<Vec<_>>(),
            )?;
        }
        Ok(unsure.into_iter().map(|(position, _)| position).collect())
    }
}
