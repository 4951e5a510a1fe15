//! Keeps the graph in memory between calls of the sampler, and gives it up as the memory ledger's
//! last resort.
//!
//! The lock is never held while memory is leased, and a graph that is in use is never given up.

use std::sync::{Arc, Mutex, Weak};

use super::Diffusion;
use crate::error::Result;
use crate::graph::{Graph, ResidentArcs};
use crate::sys::{Context, Reclaim, lock};

pub(super) struct GraphCache {
    held: Mutex<Option<Arc<ResidentArcs>>>,
    bytes: u64,
}

impl GraphCache {
    /// Loads the graph.
    pub fn new(graph: &Graph, diffusion: Diffusion, ctx: &Context) -> Result<Arc<Self>> {
        let cache = Arc::new(Self {
            held: Mutex::new(None),
            bytes: ResidentArcs::bytes(graph, diffusion.is_weighted()),
        });
        cache.get(graph, diffusion, ctx)?;
        ctx.memory
            .set_last_resort(Arc::downgrade(&cache) as Weak<dyn Reclaim>);
        Ok(cache)
    }

    /// The graph, loaded again if it was given up. It is in use until the result is dropped.
    pub fn get(
        &self,
        graph: &Graph,
        diffusion: Diffusion,
        ctx: &Context,
    ) -> Result<Arc<ResidentArcs>> {
        if let Some(held) = &*lock(&self.held) {
            return Ok(Arc::clone(held));
        }
        let loaded = Arc::new(ResidentArcs::load(graph, diffusion.is_weighted(), ctx)?);
        *lock(&self.held) = Some(Arc::clone(&loaded));
        Ok(loaded)
    }

    /// Drops the graph unless it is in use, and tells whether it did.
    pub fn release(&self) -> bool {
        let mut held = lock(&self.held);
        // Dropped under the lock, so that another thread finds either the graph or its memory.
        held.take_if(|held| Arc::strong_count(held) == 1).is_some()
    }
}

impl Reclaim for GraphCache {
    fn reclaimable(&self) -> u64 {
        match &*lock(&self.held) {
            Some(held) if Arc::strong_count(held) == 1 => self.bytes,
            _ => 0,
        }
    }

    fn reclaim(&self) -> Result<bool> {
        Ok(self.release())
    }
}
