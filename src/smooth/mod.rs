//! Smoothed RR sets, from which good seeds can be chosen with far fewer sets.
//!
//! An RR set says of a node only "in" or "out", but it also gives the node's chance of being in, from
//! the node's arcs into it. A *smoothed* set is a number of *copies* of it, in each of which those arcs
//! are drawn anew. Only a *shortlist* of nodes is kept in them, so they are small. They are stored and
//! indexed as any other sets are, so all of `select` works on them.
//!
//! Invariant: copies only choose seeds, and enter no bound. They are biased, as a node that is drawn
//! anew does not bring along the nodes behind it. A set's copies depend on its nodes alone.

mod arcs;
#[cfg(test)]
mod tests;

use arcs::{PURPOSE, ShortArcs};

use crate::cluster::Cluster;
use crate::error::Result;
use crate::graph::Graph;
use crate::problem::Problem;
use crate::sample::SplitMix;
use crate::store::{NodeCounts, RrSets, SetBatch, each_set};
use crate::sys::{Bits, Context, Lease};

/// A node's copies are the bits of a word.
pub(crate) const MAX_COPIES: u32 = u64::BITS;
/// A node of the shortlist in the lists here, and in those of one thread.
const BYTES_PER_NODE: u64 = 40;
const THREAD_BYTES_PER_NODE: u64 = 16;

/// What memory allows: the nodes of the shortlist, their arcs, and what a search keeps for each copy.
#[derive(Clone, Copy, Default)]
pub(crate) struct Room {
    pub nodes: u64,
    pub arcs: u64,
    pub search_bytes: u64,
}

impl Room {
    /// Within `bytes`, beside a count and a few bits for each node of the graph. The search comes later.
    pub fn within([bytes, search_bytes]: [u64; 2], problem: &Problem, threads: usize) -> Self {
        let reading = problem.graph.scan_bytes(problem.diffusion.is_weighted());
        let bytes = bytes.saturating_sub(threads as u64 * (reading + SetBatch::BYTES));
        Self {
            nodes: bytes / 4 / (BYTES_PER_NODE + threads as u64 * THREAD_BYTES_PER_NODE),
            // A list's start is a 32-bit number.
            arcs: (bytes / 2 / ShortArcs::BYTES_PER_ARC).min(1 << 30),
            search_bytes,
        }
    }

    /// As many of `nodes` as fit.
    fn prefix<'n>(self, nodes: &'n [u32], graph: &Graph) -> Result<&'n [u32]> {
        let (nodes, mut left) = (&nodes[..nodes.len().min(self.nodes as usize)], self.arcs);
        if graph.header.arcs + nodes.len() as u64 > left {
            for (len, &node) in nodes.iter().enumerate() {
                match left.checked_sub(u64::from(graph.followers_of(node)?) + 1) {
                    Some(rest) => left = rest,
                    None => return Ok(&nodes[..len]),
                }
            }
        }
        Ok(nodes)
    }
}

/// How to smooth some sets.
pub(crate) struct Smoothing {
    /// Sets that hold any of these are left out.
    pub sentinels: Vec<u32>,
    /// Distinct nodes, best first, and none of the sentinels. The first `favoured` of them are kept in
    /// the copies. So are those whose arcs reach the most for their cost plus `fee`, until
    /// those come to `kept_price`.
    pub shortlist: Vec<u32>,
    pub favoured: usize,
    pub fee: u64,
    pub kept_price: u128,
    /// Of each set.
    pub copies: u32,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Sentinel,
    Kept,
    Dropped,
}

pub(crate) struct Smoother<'a> {
    smoothing: &'a Smoothing,
    /// The sentinels and the shortlist, ascending. A node is known by its place here.
    nodes: Vec<u32>,
    roles: Vec<Role>,
    arcs: ShortArcs,
    _lease: Lease,
}

/// The copies of one set.
struct Copies {
    /// By place: a bit for each copy that holds the node.
    masks: Vec<u64>,
    /// The places that have any.
    held: Vec<u32>,
    batch: SetBatch,
    _lease: Lease,
}

impl<'a> Smoother<'a> {
    /// For the sets of which this process has `counts`. They must hold all their nodes.
    pub fn new(
        smoothing: &'a Smoothing,
        counts: NodeCounts,
        room: Room,
        (problem, cluster, ctx): (&Problem, &dyn Cluster, &Context),
    ) -> Result<Self> {
        let all = [&smoothing.sentinels[..], &smoothing.shortlist].concat();
        let all = room.prefix(&all, problem.graph)?;
        let lease = ctx
            .memory
            .lease(all.len() as u64 * BYTES_PER_NODE, PURPOSE)?;
        let mut nodes = all.to_vec();
        nodes.sort_unstable();
        ctx.progress("smoothing", 0, 0);
        let (mut arcs, mut sums) = ShortArcs::read(problem, &nodes, counts.into_counts(), ctx)?;
        cluster.sum(&mut sums)?;

        let mut roles = vec![Role::Dropped; nodes.len()];
        let mut others = Vec::new();
        let first = smoothing.sentinels.len();
        for (rank, node) in all.iter().enumerate() {
            let place = nodes.partition_point(|other| other < node);
            match rank.checked_sub(first) {
                None => roles[place] = Role::Sentinel,
                Some(rank) if rank < smoothing.favoured => roles[place] = Role::Kept,
                Some(_) => {
                    others.push((place, problem.prices.cost(*node as usize) + smoothing.fee))
                }
            }
        }
        others.sort_by_cached_key(|&(place, cost)| {
            (cost as f64 / sums[place].max(1) as f64).to_bits()
        });
        let mut spent = 0;
        for (place, cost) in others {
            if spent <= smoothing.kept_price {
                roles[place] = Role::Kept;
            }
            spent += u128::from(cost);
        }
        arcs.retain(|place| roles[place as usize] != Role::Dropped);
        Ok(Self {
            smoothing,
            nodes,
            roles,
            arcs,
            _lease: lease,
        })
    }

    /// Delivers those copies of `sets` that are not empty, in any order.
    pub fn copy(
        &self,
        sets: &RrSets,
        deliver: impl Fn(&SetBatch) -> Result<()> + Sync,
    ) -> Result<()> {
        let (memory, len) = (&sets.ctx().memory, self.nodes.len());
        let start = || {
            Ok(Copies {
                _lease: memory.lease(len as u64 * THREAD_BYTES_PER_NODE, PURPOSE)?,
                masks: vec![0; len],
                held: Vec::with_capacity(len),
                batch: SetBatch::new(memory)?,
            })
        };
        let copy_segment = |copies: &mut Copies, _, ends: &[u32], nodes: &[u32]| {
            for set in each_set(ends, nodes) {
                self.draw(set, copies);
                self.push(copies)?;
                if copies.batch.is_full() {
                    deliver(&copies.batch)?;
                    copies.batch.clear();
                }
            }
            Ok(())
        };
        let rest = sets.for_each_copy(start, copy_segment)?;
        let mut batches = rest.iter().map(|copies| &copies.batch);
        batches.try_for_each(|batch| match batch.ends.is_empty() {
            true => Ok(()),
            false => deliver(batch),
        })
    }

    /// Finds the copies that hold each node. Arcs are sampled systematically: they are laid end to end,
    /// each as long as its expected copies, and a point at every whole step gives its arc one.
    fn draw(&self, set: &[u32], Copies { masks, held, .. }: &mut Copies) {
        let copies = self.smoothing.copies;
        let low_bits = |count: u32| ((1u128 << count) - 1) as u64;
        let key = [
            set[0],
            set[set.len() / 2],
            set[set.len() - 1],
            set.len() as u32,
        ];
        let mut rng = (key.map(u64::from).into_iter()).fold(SplitMix::new(0), SplitMix::keyed);
        // From the start of the next list.
        let mut point = rng.unit() as f32;
        let mut is_cut = false;
        let mut add = |place: u32, mask: u64| {
            let before = masks[place as usize];
            masks[place as usize] |= mask;
            held.extend((before == 0).then_some(place));
        };
        for (at, &node) in set.iter().enumerate() {
            self.arcs.look_ahead(&set[at..]);
            let list = self.arcs.leading_to(node);
            let (Some(first), Some(last)) = (list.first(), list.last()) else {
                continue;
            };
            if first.total.is_sign_negative() {
                is_cut |= self.roles[first.place as usize] == Role::Sentinel;
                if at == 0 {
                    add(first.place, low_bits(copies));
                }
            }
            let length = last.total * copies as f32;
            let end_of = |index: usize| list[index].total * copies as f32;
            while point < length {
                // Exact where the list's probabilities are equal, and near otherwise.
                let mut index = ((point / length * list.len() as f32) as usize).min(list.len() - 1);
                while end_of(index) <= point {
                    index += 1;
                }
                while index > 0 && end_of(index - 1) > point {
                    index -= 1;
                }
                let points = ((end_of(index) - point) as u32 + 1).min(copies);
                point += points as f32;
                let run = u128::from(low_bits(points)) << rng.below(copies as usize);
                add(
                    list[index].place,
                    (run | run >> copies) as u64 & low_bits(copies),
                );
            }
            point -= length;
        }
        let is_kept = |place: u32| !is_cut && self.roles[place as usize] == Role::Kept;
        held.extract_if(.., |place| !is_kept(*place))
            .for_each(|place| masks[place as usize] = 0);
    }

    /// Moves the copies to the batch, by a counting sort.
    fn push(
        &self,
        Copies {
            masks, held, batch, ..
        }: &mut Copies,
    ) -> Result<()> {
        let mut slots = [0; MAX_COPIES as usize];
        let mut used = 0;
        for &place in &*held {
            used |= masks[place as usize];
            Bits::ones_of(masks[place as usize]).for_each(|copy| slots[copy] += 1);
        }
        for copy in Bits::ones_of(used) {
            slots[copy] = batch.push_blank(slots[copy])?;
        }
        for place in held.drain(..) {
            for copy in Bits::ones_of(std::mem::take(&mut masks[place as usize])) {
                batch.nodes[slots[copy]] = self.nodes[place as usize];
                slots[copy] += 1;
            }
        }
        Ok(())
    }
}
