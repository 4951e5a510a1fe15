//! An RR set that the streamed sampler has begun and not finished.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use hashbrown::HashTable;

use crate::error::Result;
use crate::sample::members::LargeSet;
use crate::sample::random::SplitMix;
use crate::sample::sink::RrSetSink;
use crate::sys::Memory;

/// What a node of a hashed set may take, in a list and a table that have just doubled.
pub(super) const BYTES_PER_ENTRY: usize = 20;
/// A set takes as much as this many entries before it has any.
const ENTRIES_PER_SET: usize = 16;
/// A set this short is searched, and has no table.
const MAX_SEARCHED: usize = 16;

enum Members {
    Hashed {
        nodes: Vec<u32>,
        table: HashTable<u32>,
    },
    /// Has a lease of its own.
    Large(Box<LargeSet>),
}

pub(super) struct OpenSet {
    pub number: u32,
    /// The set's own generator, for the nodes that have no presampled choice.
    pub world: SplitMix,
    pub marks: u64,
    /// Each node before this one has been given its choice, or is in `missed`.
    pub head: usize,
    /// The nodes whose in-arcs must be read.
    pub missed: Vec<u32>,
    members: Members,
}

#[inline(always)]
fn hash(node: &u32) -> u64 {
    FixedState::default().hash_one(node)
}

/// Tells whether `node` is new.
#[inline(always)]
fn insert_hashed(nodes: &mut Vec<u32>, table: &mut HashTable<u32>, node: u32) -> bool {
    if nodes.len() < MAX_SEARCHED {
        if nodes.contains(&node) {
            return false;
        }
    } else {
        if table.is_empty() {
            table.reserve(MAX_SEARCHED, hash);
            for held in nodes.iter() {
                table.insert_unique(hash(held), *held, hash);
            }
        }
        if table.find(hash(&node), |&held| held == node).is_some() {
            return false;
        }
        table.insert_unique(hash(&node), node, hash);
    }
    nodes.push(node);
    true
}

impl OpenSet {
    pub fn new(number: u32, world: SplitMix, root: u32, sink: &impl RrSetSink) -> Self {
        let mut nodes = Vec::with_capacity(MAX_SEARCHED);
        nodes.push(root);
        Self {
            number,
            world,
            marks: sink.marks(root),
            head: 0,
            missed: Vec::new(),
            members: Members::Hashed {
                nodes,
                table: HashTable::new(),
            },
        }
    }

    #[inline(always)]
    pub fn nodes(&self) -> &[u32] {
        match &self.members {
            Members::Hashed { nodes, .. } => nodes,
            Members::Large(set) => set.nodes(),
        }
    }

    /// The entries that count against the window.
    #[inline(always)]
    pub fn footprint(&self) -> usize {
        match &self.members {
            Members::Hashed { nodes, .. } => ENTRIES_PER_SET + nodes.len(),
            Members::Large(_) => ENTRIES_PER_SET,
        }
    }

    /// Whether the sink lets the set end here.
    #[inline(always)]
    pub fn is_cut(&self, sink: &impl RrSetSink) -> bool {
        sink.is_done(self.marks, self.nodes().len())
    }

    /// Adds those of `sources` that are new, until the set is cut.
    #[inline(always)]
    pub fn extend(&mut self, sources: &[u32], sink: &impl RrSetSink) -> Result<()> {
        for &source in sources {
            if self.is_cut(sink) {
                break;
            }
            let is_new = match &mut self.members {
                Members::Hashed { nodes, table } => insert_hashed(nodes, table, source),
                Members::Large(set) => set.growing(1)?.insert(source),
            };
            if is_new {
                self.marks |= sink.marks(source);
            }
        }
        Ok(())
    }

    /// Changes to a bit for each of the graph's `graph_nodes`, if that takes less memory.
    pub fn enlarge_if_smaller(&mut self, graph_nodes: usize, memory: &Memory) -> Result<()> {
        /// Below this, mapping memory for the bits would take longer than it saves.
        const MIN_LARGE: usize = 4096;
        if let Members::Hashed { nodes, .. } = &self.members
            && nodes.len() >= MIN_LARGE.max(graph_nodes / 8 / BYTES_PER_ENTRY)
        {
            let mut set = Box::new(LargeSet::new(graph_nodes, memory)?);
            let mut growing = set.growing(nodes.len())?;
            nodes.iter().for_each(|&node| _ = growing.insert(node));
            self.members = Members::Large(set);
        }
        Ok(())
    }
}
