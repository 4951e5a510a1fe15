//! The steps of one forward run. Nodes are listed in the order in which they are reached, so those of
//! one step lie together.
//!
//! Invariant: no node of a step acts before all of the step before have, and none acts at the deadline.

pub(super) struct Steps {
    deadline: u32,
    /// The nodes that were reached by the end of each step so far.
    pub ends: Vec<usize>,
    step: u32,
    /// The nodes that may act in this step.
    end: usize,
}

impl Steps {
    pub fn new(deadline: Option<u32>) -> Self {
        Self {
            deadline: deadline.unwrap_or(u32::MAX),
            ends: Vec::new(),
            step: 0,
            end: 0,
        }
    }

    /// Whether all that the nodes before `head` reach must be listed before the next one acts.
    #[inline(always)]
    pub fn is_due(&self, head: usize, len: usize) -> bool {
        head == len.min(self.end)
    }

    /// Whether the node at `head` acts, where `len` are listed.
    #[inline(always)]
    pub fn lets_act(&mut self, head: usize, len: usize) -> bool {
        head < len && (head < self.end || self.advance(len))
    }

    fn advance(&mut self, len: usize) -> bool {
        if self.ends.len() + 1 < crate::sample::listed_steps(Some(self.deadline)) {
            self.ends.push(len);
        }
        self.end = len;
        let is_left = self.step < self.deadline;
        self.step = self.step.saturating_add(1);
        is_left
    }
}
