//! A cluster over MPI.
//!
//! Each sum opens with a small reduction, its header, that says whether any rank has failed and how
//! many values are not zero. Then comes an all-reduce, or an all-gather if the values are sparse.
//!
//! Invariant: a rank that fails joins in exactly one more header, and all ranks stop there, so none
//! waits for ever. Only the thread that started MPI calls it (`MPI_THREAD_FUNNELED`).

use std::cell::Cell;

use mpi::collective::SystemOperation;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Root};

use super::Cluster;
use crate::error::{Error, ErrorKind, Result, setting};
use crate::sys::{MIB, Resources, Scheduler, Share, peak_rss_bytes};

/// Values in one message. This bounds the buffers, and keeps counts within MPI's `i32`.
const MESSAGE_VALUES: usize = 256 << 10;
/// Our buffers and MPI's, beyond what it holds once started.
const MESSAGE_MEMORY: u64 = 12 * MIB;

/// This process's place in an MPI job. Dropping it ends MPI.
pub struct Mpi {
    world: SimpleCommunicator,
    /// Whether all processes know of the failure that is on its way up.
    announced: Cell<bool>,
    /// See [`Cluster::traffic`].
    traffic: Cell<(u64, u64)>,
    _universe: Universe,
}

impl Mpi {
    /// Joins the job. Only this thread may use the result.
    pub fn start() -> Result<Self> {
        let started = mpi::initialize_with_threading(mpi::Threading::Funneled);
        let (universe, granted) =
            started.ok_or_else(|| Error::new(ErrorKind::Io, "MPI was already started"))?;
        if granted < mpi::Threading::Funneled {
            let message = "this MPI library grants only MPI_THREAD_SINGLE, and bim has worker \
                           threads; use one that grants MPI_THREAD_FUNNELED";
            return Err(Error::new(ErrorKind::Io, message));
        }
        // Copies that cannot reach their launcher each start a job of one, and each would write.
        if let Some(launch) = Scheduler::of_this_process().launch()
            && universe.world().size() == 1
        {
            return Err(Error::options(format!(
                "this is one of several copies ({}), but {} finds no others; start them with the \
                 mpirun of the MPI that bim was built with, or with `srun --mpi=pmix`",
                launch.evidence,
                setting("--mpi")
            )));
        }
        Ok(Self {
            world: universe.world(),
            announced: Cell::new(false),
            traffic: Cell::new((0, 0)),
            _universe: universe,
        })
    }

    /// Gives this process its share of the host, where the user has not said otherwise.
    pub fn share_host(&self, resources: &mut Resources) {
        let host = self.world.split_shared(self.world.rank());
        // Processes that may run on the same cores divide them.
        let cores = crate::sys::affinity_key();
        let mut all = vec![0u64; host.size() as usize];
        host.all_gather_into(&cores, &mut all[..]);
        let on_same_cores = all.iter().filter(|&&other| other == cores).count();
        resources.share = Some(Share::among(all.len() as u64, on_same_cores as u64));
        resources.reserved = peak_rss_bytes().saturating_sub(4 * MIB) + MESSAGE_MEMORY;
    }

    fn count(&self, bytes: usize) {
        let (collectives, sent) = self.traffic.get();
        self.traffic.set((collectives + 1, sent + bytes as u64));
    }

    /// Returns the most values that are not zero in any process, or the first process's failure.
    fn exchange_header(&self, failure: Option<Error>, nonzero: usize) -> Result<usize> {
        let rank = self.world.rank();
        let size = self.world.size();
        // The greatest `size - rank` is that of the lowest rank that has failed; 0 means none.
        let mine = [
            failure.as_ref().map_or(0, |_| (size - rank) as u64),
            nonzero as u64,
        ];
        let mut all = [0u64; 2];
        self.world
            .all_reduce_into(&mine[..], &mut all[..], SystemOperation::max());
        self.count(size_of_val(&mine));
        if all[0] == 0 {
            return Ok(all[1] as usize);
        }
        let failed = size - all[0] as i32;
        let mut message = serde_json::to_vec(&failure).unwrap_or_default();
        let mut len = message.len() as u64;
        self.world.process_at_rank(failed).broadcast_into(&mut len);
        message.resize(len as usize, 0);
        self.world
            .process_at_rank(failed)
            .broadcast_into(&mut message[..]);
        let error = serde_json::from_slice::<Error>(&message);
        let error = error.unwrap_or_else(|_| Error::new(ErrorKind::Io, "failed"));
        Err(if failed == 0 {
            error
        } else {
            Error::new(error.kind(), format!("rank {failed}: {}", error.marked()))
        })
    }

    fn sum_message(&self, values: &mut [u64]) -> Result<()> {
        let nonzero = values.iter().filter(|&&value| value != 0).count();
        let most = self
            .exchange_header(None, nonzero)
            .inspect_err(|_| self.announced.set(true))?;
        let size = self.size();
        if most == 0 {
            return Ok(());
        }
        if 2 * most * size >= values.len() {
            let mine = values.to_vec();
            self.world
                .all_reduce_into(&mine[..], values, SystemOperation::sum());
            self.count(size_of_val(values));
            return Ok(());
        }
        // Pairs of a place and a value, padded with zeros to one length.
        let pairs = (0..).zip(values.iter()).filter(|(_, value)| **value != 0);
        let mut mine: Vec<u64> = pairs.flat_map(|(place, &value)| [place, value]).collect();
        mine.resize(2 * most, 0);
        let mut all = vec![0u64; 2 * most * size];
        self.world.all_gather_into(&mine[..], &mut all[..]);
        self.count(size_of_val(&mine[..]));
        values.fill(0);
        all.chunks_exact(2)
            .for_each(|pair| values[pair[0] as usize] += pair[1]);
        Ok(())
    }
}

impl Cluster for Mpi {
    fn rank(&self) -> usize {
        self.world.rank() as usize
    }

    fn size(&self) -> usize {
        self.world.size() as usize
    }

    fn sum(&self, values: &mut [u64]) -> Result<()> {
        values
            .chunks_mut(MESSAGE_VALUES)
            .try_for_each(|message| self.sum_message(message))
    }

    fn agree(&self, failure: Option<Error>) -> Result<()> {
        match failure {
            Some(error) if self.announced.take() => Err(error),
            failure => self.exchange_header(failure, 0).map(drop),
        }
    }

    fn traffic(&self) -> (u64, u64) {
        self.traffic.get()
    }
}
