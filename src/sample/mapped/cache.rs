//! Keeps the graph in memory between calls of the sampler, and gives it up as the memory ledger's
//! last resort.
//!
//! The lock is never held while memory is leased, and a graph that is in use is never given up.

use std::sync::{Arc, Mutex, Weak};

use super::alias::AliasTables;
use crate::error::Result;
use crate::graph::{Graph, ResidentArcs};
use crate::sample::Diffusion;
use crate::sys::{Context, Reclaim, lock};

/// What the mapped sampler reads.
pub(super) enum ResidentGraph {
    Arcs(ResidentArcs),
    /// For stored weights.
    Tables(AliasTables),
}

impl ResidentGraph {
    pub fn bytes(graph: &Graph, diffusion: Diffusion) -> u64 {
        match diffusion.is_weighted() {
            true => AliasTables::bytes(graph),
            false => ResidentArcs::bytes(graph),
        }
    }

    fn load(graph: &Graph, diffusion: Diffusion, ctx: &Context) -> Result<Self> {
        match diffusion.is_weighted() {
            true => AliasTables::new(graph, diffusion.model, ctx).map(Self::Tables),
            false => ResidentArcs::load(graph, ctx).map(Self::Arcs),
        }
    }
}

pub(super) struct GraphCache {
    held: Mutex<Option<Arc<ResidentGraph>>>,
    bytes: u64,
}

impl GraphCache {
    /// Loads the graph.
    pub fn new(graph: &Graph, diffusion: Diffusion, ctx: &Context) -> Result<Arc<Self>> {
        let cache = Arc::new(Self {
            held: Mutex::new(None),
            bytes: ResidentGraph::bytes(graph, diffusion),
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
    ) -> Result<Arc<ResidentGraph>> {
        if let Some(held) = &*lock(&self.held) {
            return Ok(Arc::clone(held));
        }
        let loaded = Arc::new(ResidentGraph::load(graph, diffusion, ctx)?);
        *lock(&self.held) = Some(Arc::clone(&loaded));
        Ok(loaded)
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
        let mut held = lock(&self.held);
        // Dropped under the lock, so that another thread finds either the graph or its memory.
        let released = held.take_if(|held| Arc::strong_count(held) == 1).is_some();
        Ok(released)
    }
}
