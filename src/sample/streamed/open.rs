//! An RR set that the streamed sampler has begun and not finished.
//!
//! Thousands may be open at once, so a set takes memory in proportion to its size: it tests membership
//! by a Bloom filter, then by a hash table. Only the oldest may change to a bit for each node.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use hashbrown::HashTable;

use crate::error::Result;
use crate::sample::levels::Levels;
use crate::sample::members::{LargeSet, SmallSet};
use crate::sample::random::SplitMix;
use crate::sample::sink::RrSetSink;
use crate::sys::Memory;

/// About the most that a node of a set takes, which is in a list and a table that have just doubled.
pub(super) const BYTES_PER_ENTRY: usize = 20;
/// A set takes as much as this many entries before it has any.
pub(super) const ENTRIES_PER_SET: usize = 24;

enum Members {
    Small(SmallSet),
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
    /// The *frontier* is the nodes from this one on, and those in `postponed`.
    head: usize,
    postponed: Vec<u32>,
    levels: Levels,
    /// Its visits in the coming wave.
    pub turn: u32,
    /// Its visits that wait for a read.
    pub misses: u32,
    members: Members,
}

#[inline(always)]
fn hash(node: &u32) -> u64 {
    FixedState::default().hash_one(node)
}

impl Members {
    /// Tells whether `node` is new.
    #[inline(always)]
    fn insert(&mut self, node: u32) -> Result<bool> {
        match self {
            Self::Small(set) if set.nodes.len() < SmallSet::MAX_LEN => Ok(set.insert(node)),
            _ => self.insert_beyond_small(node),
        }
    }

    #[inline(never)]
    fn insert_beyond_small(&mut self, node: u32) -> Result<bool> {
        match self {
            Self::Small(set) => {
                let nodes = std::mem::take(&mut set.nodes);
                let mut table = HashTable::with_capacity(nodes.len());
                for held in &nodes {
                    table.insert_unique(hash(held), *held, hash);
                }
                *self = Self::Hashed { nodes, table };
                self.insert_beyond_small(node)
            }
            Self::Hashed { nodes, table } => {
                let is_new = table.find(hash(&node), |&held| held == node).is_none();
                if is_new {
                    table.insert_unique(hash(&node), node, hash);
                    nodes.push(node);
                }
                Ok(is_new)
            }
            Self::Large(set) => Ok(set.growing(1)?.insert(node)),
        }
    }
}

impl OpenSet {
    pub fn new(
        number: u32,
        (world, root): (SplitMix, u32),
        deadline: Option<u32>,
        sink: &mut impl RrSetSink,
    ) -> Self {
        let mut members = SmallSet::compact();
        members.insert(root);
        let mut this = Self {
            number,
            world,
            marks: sink.marks(root),
            head: 0,
            postponed: Vec::new(),
            levels: Levels::new(deadline),
            turn: 0,
            misses: 0,
            members: Members::Small(members),
        };
        deadline.inspect(|&deadline| this.close_level(deadline, sink));
        this
    }

    /// Closes a level, between waves, if no visit is left that could add to it.
    #[inline]
    pub fn close_level(&mut self, deadline: u32, sink: &mut impl RrSetSink) {
        let is_whole =
            self.head == self.levels.end() && self.postponed.is_empty() && self.misses == 0;
        let len = self.nodes().len();
        if (is_whole || self.is_cut(sink)) && !self.levels.close((len, self.marks), deadline, sink)
        {
            self.head = len;
        }
    }

    #[inline(always)]
    pub fn nodes(&self) -> &[u32] {
        match &self.members {
            Members::Small(set) => &set.nodes,
            Members::Hashed { nodes, .. } => nodes,
            Members::Large(set) => set.nodes(),
        }
    }

    /// The entries that count against the window.
    #[inline(always)]
    pub fn footprint(&self) -> usize {
        match &self.members {
            Members::Large(_) => ENTRIES_PER_SET,
            _ => ENTRIES_PER_SET + self.nodes().len(),
        }
    }

    /// Whether the sink lets the set end here.
    #[inline(always)]
    pub fn is_cut(&self, sink: &impl RrSetSink) -> bool {
        sink.is_done(self.marks, self.nodes().len())
    }

    /// Whether nothing is left to do for it, between waves.
    #[inline(always)]
    pub fn is_finished(&self, sink: &impl RrSetSink) -> bool {
        let has_frontier = self.head < self.nodes().len() || !self.postponed.is_empty();
        self.is_cut(sink) || !has_frontier && self.misses == 0
    }

    /// Moves up to `most` nodes from the frontier to `visits`, as the set's next turn.
    #[inline(always)]
    pub fn plan_turn(&mut self, most: usize, visits: &mut Vec<u32>) {
        let again = most.min(self.postponed.len());
        if again > 0 {
            visits.extend(self.postponed.drain(self.postponed.len() - again..));
        }
        let fresh = &self.nodes()[self.head..];
        let fresh = &fresh[..fresh
            .len()
            .min(most - again)
            .min(self.levels.end() - self.head)];
        match fresh {
            [only] => visits.push(*only),
            _ => visits.extend_from_slice(fresh),
        }
        let fresh = fresh.len();
        self.head += fresh;
        self.turn = (again + fresh) as u32;
    }

    /// Prepares for [`Self::extend`] by `nodes`.
    #[inline(always)]
    pub fn prefetch(&self, nodes: [u32; 2]) {
        if let Members::Small(set) = &self.members {
            set.prefetch(nodes);
        }
    }

    /// Puts `node` back on the frontier. Its choice must not have been looked at.
    pub fn postpone(&mut self, node: u32) {
        self.postponed.push(node);
    }

    /// Adds those of `sources` that are new, until the set is cut.
    #[inline(always)]
    pub fn extend(&mut self, sources: &[u32], sink: &impl RrSetSink) -> Result<()> {
        for &source in sources {
            if self.is_cut(sink) {
                break;
            }
            if self.members.insert(source)? {
                self.marks |= sink.marks(source);
            }
        }
        Ok(())
    }

    /// Changes to a bit for each of the graph's `graph_nodes`, if that takes less memory.
    pub fn enlarge_if_smaller(&mut self, graph_nodes: usize, memory: &Memory) -> Result<()> {
        if let Members::Hashed { nodes, .. } = &self.members
            && nodes.len() >= graph_nodes / 8 / BYTES_PER_ENTRY
        {
            let mut set = Box::new(LargeSet::new(graph_nodes, memory)?);
            let mut growing = set.growing(nodes.len())?;
            nodes.iter().for_each(|&node| _ = growing.insert(node));
            self.members = Members::Large(set);
        }
        Ok(())
    }
}
