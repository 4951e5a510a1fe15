//! How the streamed sampler divides its memory, and how many choices each node gets.
//!
//! Nothing here depends on how a presampled choice turns out, and only [`Plan::readers`], which
//! changes no set, depends on the number of threads.

use crate::graph::{Graph, InArcs};
use crate::sample::model::{Diffusion, Model, Probability};
use crate::sample::random::unit_of;
use crate::sys::{KIB, WordReader};

/// The most visits that a cohort lists for a wave, and so the most sets in a cohort.
pub(super) const VISITS_PER_WAVE: usize = 256;
/// Sources are gathered without a branch until there are this many, and then added to their set.
pub(super) const SOURCES_AT_ONCE: usize = 64;

/// The sizes that follow from a graph, a model and a number of words to presample.
#[derive(Clone, Copy)]
pub(in crate::sample) struct Plan<'a> {
    pub(super) graph: &'a Graph,
    pub(super) diffusion: Diffusion,
    /// The mean number of words that a full pass presamples.
    pub(super) words: u64,
}

impl<'a> Plan<'a> {
    /// Presampled choices are found by 32-bit addresses.
    pub const MAX_WORDS: u64 = 3 << 29;

    pub fn new(words: u64, diffusion: Diffusion, graph: &'a Graph) -> Self {
        Self {
            graph,
            diffusion,
            words,
        }
    }

    /// The entries that open sets may hold together.
    pub(super) fn window(self) -> usize {
        (self.words / 64).clamp(1 << 15, 1 << 22) as usize
    }

    /// The entries by which the oldest set may grow in a wave when the window is full.
    pub(super) fn grace(self) -> usize {
        self.window() / 16
    }

    /// About the most entries by which a cohort passes its share of the window.
    pub(super) fn step_entries(self) -> usize {
        SOURCES_AT_ONCE + self.most_choice_words() as usize
    }

    pub(super) fn cohorts(self) -> usize {
        let share = (8 * self.step_entries()).max(8192);
        (self.window() / share).clamp(1, 64)
    }

    pub(super) fn logged_misses(self) -> usize {
        self.window() / 8
    }

    /// The threads of a pass: as many as have buffers within a sixteenth of the choices' memory.
    pub(super) fn readers(self, threads: usize) -> usize {
        threads.min((self.words / 4 / self.reader_bytes()).max(2) as usize)
    }

    pub(super) fn reader_bytes(self) -> u64 {
        self.graph.scan_bytes(self.diffusion.is_weighted()) + self.drawing_bytes()
    }

    /// The buffers in which one thread draws choices: a node's words, plain and packed, in vectors
    /// that may be half empty.
    pub(super) fn drawing_bytes(self) -> u64 {
        let longest = self.most_words_per_node() + self.most_choice_words();
        longest as u64 * 16 + WordReader::<u32>::BUFFER_BYTES + 192 * KIB
    }

    fn most_words_per_node(self) -> f64 {
        (self.words / 16).min(1 << 18) as f64
    }

    /// At least the mean words of any node's choice.
    fn most_choice_words(self) -> f64 {
        let header = &self.graph.header;
        let degree = header.max_in_degree.into();
        self.diffusion.mean_live_arcs(degree, header.heaviest_sum) + 2.0
    }

    /// The room for choices whose mean size is `words`: 12 standard deviations more.
    pub(super) fn capacity(self, words: u64) -> u64 {
        let per_choice = self.most_choice_words();
        words + (12.0 * (words as f64 * per_choice).sqrt() + 4.0 * per_choice) as u64
    }

    /// At least the mean words of a choice among `degree` arcs with `live` live ones on average. A
    /// choice takes a word for each source, and one if it has none.
    #[inline]
    fn choice_words(self, degree: f64, live: impl FnOnce() -> f64) -> f64 {
        match (self.diffusion.model, self.diffusion.probability) {
            (Model::LinearThreshold, _) => 1.0,
            // -d·ln(1 - 1/d) sources with repeats, and none with probability (1 - 1/d)^d.
            (Model::IndependentCascade, Probability::WeightedCascade) => {
                1.368 + 0.54 / degree.max(1.0)
            }
            // No arc is live with probability at most exp(-live) ≤ 1 / (1 + live).
            (Model::IndependentCascade, _) => {
                let live = live().min(degree).max(0.0);
                live + 1.0 / (1.0 + live)
            }
        }
    }

    #[inline]
    pub(super) fn choice_words_of(self, arcs: InArcs) -> f64 {
        self.choice_words(arcs.sources.len() as f64, || self.diffusion.sum(arcs))
    }

    /// The words of a choice at a node of mean degree.
    fn typical_choice_words(self) -> f64 {
        let header = &self.graph.header;
        let degree = header.arcs as f64 / header.nodes as f64;
        let weight = header.total_weight / header.nodes as f64;
        self.choice_words(degree, || self.diffusion.mean_live_arcs(degree, weight))
    }

    /// The words that are worth presampling for at most `visits` visits.
    pub(super) fn words_for(self, visits: u64) -> u64 {
        let choices = 2.0 * self.graph.nodes() as f64 + 4.0 * visits as f64;
        self.words
            .min((choices * self.typical_choice_words()) as u64)
    }

    /// About how many visits a pass serves before its misses call for another. With few choices a
    /// node, only a small share of them is used by then.
    pub fn entries_per_pass(self) -> u64 {
        let choices = self.words as f64 / self.typical_choice_words();
        let per_node = choices / self.graph.nodes() as f64;
        (choices * per_node / (per_node + 14.0)) as u64
    }
}

/// The nodes that had no choice left when a set needed one, and the words that they lacked.
pub(super) struct MissLog {
    entries: Vec<(u32, u32)>,
    most: usize,
}

impl MissLog {
    pub fn new(plan: Plan) -> Self {
        let most = plan.logged_misses();
        Self {
            entries: Vec::with_capacity(most),
            most,
        }
    }

    pub fn add(&mut self, node: u32, words: f64) {
        if self.entries.len() == self.most {
            self.merge();
            // Keeps the nodes that lacked most.
            self.entries
                .sort_unstable_by_key(|&(node, words)| (std::cmp::Reverse(words), node));
            self.entries.truncate(self.most / 2);
        }
        self.entries.push((node, words.ceil() as u32));
    }

    /// Leaves one entry for each node, in ascending order.
    fn merge(&mut self) {
        self.entries.sort_unstable();
        self.entries.dedup_by(|later, kept| {
            let same = later.0 == kept.0;
            if same {
                kept.1 = kept.1.saturating_add(later.1);
            }
            same
        });
    }
}

/// Shares a pass's words among the nodes, by the visits that each can expect.
///
/// Any node may be a root, so half of the words are shared evenly. A node is otherwise reached
/// through its followers, so the other half goes by their number. Where that guess was too low
/// before, the misses say so, and up to a quarter of all words is set aside for them first.
#[derive(Clone, Copy)]
pub(super) struct Shares<'a> {
    plan: Plan<'a>,
    per_node: f64,
    per_follower: f64,
    per_missed_word: f64,
    most: f64,
    /// By in-degree, where a choice gets no longer with it. This saves two divisions a node.
    choices_per_word: Option<[f64; 32]>,
    /// By ascending node, from the next node to be asked about.
    missed: &'a [(u32, u32)],
}

impl<'a> Shares<'a> {
    pub fn new(plan: Plan<'a>, words: u64, log: &'a mut MissLog) -> Self {
        log.merge();
        let words = words as f64;
        let missed: f64 = log.entries.iter().map(|entry| f64::from(entry.1)).sum();
        let per_missed_word = (words / 4.0 / missed).min(2.0);
        let rest = words - per_missed_word * missed;
        // A node with no choice misses at its first visit, so one each comes before all else.
        let nodes = plan.graph.nodes() as f64;
        let even = (nodes * plan.typical_choice_words()).clamp(0.5 * rest, 0.85 * rest);
        let is_tabled = match plan.diffusion.model {
            Model::IndependentCascade => plan.diffusion.probability == Probability::WeightedCascade,
            Model::LinearThreshold => true,
        };
        let per_word = |degree| 1.0 / plan.choice_words(degree as f64, || 1.0);
        Self {
            plan,
            per_node: even / nodes,
            per_follower: (rest - even) / plan.graph.header.arcs.max(1) as f64,
            per_missed_word,
            most: plan.most_words_per_node(),
            choices_per_word: is_tabled.then(|| std::array::from_fn(per_word)),
            missed: &log.entries,
        }
    }

    /// The number of choices for a node, rounded at random by `bits`. Nodes must come in ascending order.
    #[inline]
    pub fn choices(&mut self, arcs: InArcs, followers: u32, bits: u64) -> u32 {
        let mut words = self.per_node + self.per_follower * f64::from(followers);
        while let Some((&(node, missed), later)) = self.missed.split_first()
            && node <= arcs.node
        {
            if node == arcs.node {
                words += self.per_missed_word * f64::from(missed);
            }
            self.missed = later;
        }
        let words = if words < self.most { words } else { self.most };
        let per_word = match &self.choices_per_word {
            Some(by_degree) => by_degree[arcs.sources.len().min(by_degree.len() - 1)],
            None => 1.0 / self.plan.choice_words_of(arcs),
        };
        (words * per_word + unit_of(bits)) as u32
    }
}
