//! The processes that share a solve. The solver needs nothing of them but sums.
//!
//! Invariant: sums are of integers, so they are exact in any order, and every process gets the same
//! totals. All processes therefore take the same decisions, which are those of a single process.

#[cfg(feature = "mpi")]
mod mpi;

#[cfg(feature = "mpi")]
pub use mpi::Mpi;

use std::ops::Range;

use crate::error::{Error, Result};

/// Every process makes the same calls in the same order, up to its first failure.
pub trait Cluster {
    /// This process's number, from 0.
    fn rank(&self) -> usize;

    /// The number of processes.
    fn size(&self) -> usize;

    /// Replaces `values` by their sums over all processes. Fails if another process has failed.
    fn sum(&self, values: &mut [u64]) -> Result<()>;

    /// Ends a stretch of work, however it went here. Fails on all processes if it failed on any.
    fn agree(&self, failure: Option<Error>) -> Result<()>;

    /// Whether this is [`SingleProcess`], which any thread may stand in for.
    fn is_single_process(&self) -> bool {
        false
    }

    /// The collectives so far, and the bytes that this process has put into them.
    fn traffic(&self) -> (u64, u64) {
        (0, 0)
    }
}

/// A process on its own.
pub struct SingleProcess;

impl Cluster for SingleProcess {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn is_single_process(&self) -> bool {
        true
    }

    fn sum(&self, _values: &mut [u64]) -> Result<()> {
        Ok(())
    }

    fn agree(&self, failure: Option<Error>) -> Result<()> {
        failure.map_or(Ok(()), Err)
    }
}

/// Fails unless all processes have the same `checksum` of `what`.
pub(crate) fn require_same(cluster: &dyn Cluster, checksum: u32, what: &str) -> Result<()> {
    let all = gather(cluster, checksum.into())?;
    match all.iter().position(|other| *other != all[0]) {
        Some(rank) => Err(Error::input(format!(
            "ranks 0 and {rank} see different {what}; give every rank the same"
        ))),
        None => Ok(()),
    }
}

/// Fails unless all processes have the same `lists` of seeds, and the same `sizes` of what is drawn for them.
pub(crate) fn require_same_seeds<'a>(
    cluster: &dyn Cluster,
    lists: impl IntoIterator<Item = &'a [u32]>,
    sizes: &[u64],
) -> Result<()> {
    let mut checksum = crc32fast::Hasher::new();
    checksum.update(bytemuck::cast_slice(sizes));
    for list in lists {
        checksum.update(&list.len().to_le_bytes());
        checksum.update(bytemuck::cast_slice(list));
    }
    require_same(cluster, checksum.finalize(), "seeds")
}

/// Each process's `value`, by rank.
pub(crate) fn gather(cluster: &dyn Cluster, value: u64) -> Result<Vec<u64>> {
    let mut values = vec![0; cluster.size()];
    values[cluster.rank()] = value;
    cluster.sum(&mut values).map(|()| values)
}

/// The `values` of rank 0.
pub(crate) fn of_first(cluster: &dyn Cluster, mut values: Vec<u64>) -> Result<Vec<u64>> {
    let len = gather(cluster, values.len() as u64)?[0] as usize;
    if cluster.rank() > 0 {
        values = vec![0; len];
    }
    cluster.sum(&mut values).map(|()| values)
}

/// This process's part of `sets`.
pub(crate) fn share(cluster: &dyn Cluster, sets: &Range<u64>) -> Range<u32> {
    let len = sets.end - sets.start;
    let end_of = |ranks: usize| (sets.start + len * ranks as u64 / cluster.size() as u64) as u32;
    end_of(cluster.rank())..end_of(cluster.rank() + 1)
}
