//! The levels of a set that grows under a deadline. Level d holds the nodes that are d live arcs from the
//! root and no fewer, which are those that would reach it at step d.
//!
//! Invariant: a level is closed only once every node of the level before has been visited. So each
//! node is visited at its least depth, or not at all if that is the deadline.

use super::sink::RrSetSink;

/// A reach by step lists so many steps at most. The last of them then stands for all later ones.
const MOST_LISTED: u32 = 1000;

/// The length of a list of the reach after each step from 0, under `deadline`.
pub(crate) fn listed_steps(deadline: Option<u32>) -> usize {
    deadline.map_or(0, |steps| steps.min(MOST_LISTED) as usize + 1)
}

#[derive(Clone, Copy)]
pub(super) struct Levels {
    /// The level that is being filled.
    step: u32,
    /// The nodes of the closed levels. Only those may be visited.
    end: u32,
    /// Their marks.
    marks: u64,
}

impl Levels {
    /// With a deadline, the root's level is yet to be closed. Without one, no level ever is.
    #[inline(always)]
    pub fn new(deadline: Option<u32>) -> Self {
        Self {
            step: 0,
            end: deadline.map_or(u32::MAX, |_| 0),
            marks: 0,
        }
    }

    #[inline(always)]
    pub fn end(self) -> usize {
        self.end as usize
    }

    /// Closes a level of a set that now has `len` nodes and `marks`. Tells whether another may follow.
    #[inline]
    pub fn close(
        &mut self,
        (len, marks): (usize, u64),
        deadline: u32,
        sink: &mut impl RrSetSink,
    ) -> bool {
        let step = self.step;
        sink.reached(step, marks & !self.marks);
        *self = Self {
            step: step.saturating_add(1),
            end: len as u32,
            marks,
        };
        step < deadline
    }
}
