//! An array that many threads update at once, locked in *stripes* so that they seldom meet.
//!
//! Invariant: a thread holds one stripe's lock at a time.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::lock;

const MAX_STRIPES: usize = 256;
const STRIPES_PER_THREAD: usize = 4;

pub(crate) struct Stripes<'a, T> {
    stripes: Vec<Mutex<&'a mut [T]>>,
    /// A stripe holds 2 to this power of slots.
    shift: u32,
    next_start: AtomicUsize,
}

impl<'a, T> Stripes<'a, T> {
    pub fn new(slots: &'a mut [T], threads: usize) -> Self {
        // Sorting items into stripes costs more than two threads lose by sharing one.
        let stripes = if threads <= 2 {
            1
        } else {
            MAX_STRIPES.min(threads * STRIPES_PER_THREAD)
        };
        let len = slots.len().div_ceil(stripes).next_power_of_two();
        Self {
            stripes: slots.chunks_mut(len).map(Mutex::new).collect(),
            shift: len.ilog2(),
            next_start: AtomicUsize::new(0),
        }
    }

    /// Whether [`Self::update`] uses its `spare`.
    pub fn needs_spare(&self) -> bool {
        self.stripes.len() > 1
    }

    /// Calls `apply` with each stripe, the number of its first slot, and those of `items` whose slot
    /// it holds, in their order. `spare` is at least as long as `items`.
    pub fn update<I: Copy, E>(
        &self,
        items: &[I],
        spare: &mut [I],
        slot_of: impl Fn(I) -> u32,
        apply: impl Fn(&mut [T], usize, &[I]) -> Result<(), E>,
    ) -> Result<(), E> {
        let apply_to = |stripe: usize, items: &[I]| match items {
            [] => Ok(()),
            _ => apply(
                &mut lock(&self.stripes[stripe]),
                stripe << self.shift,
                items,
            ),
        };
        if !self.needs_spare() {
            return apply_to(0, items);
        }
        let stripe_of = |item: I| (slot_of(item) >> self.shift) as usize % MAX_STRIPES;
        let mut ends = [0; MAX_STRIPES];
        items.iter().for_each(|&item| ends[stripe_of(item)] += 1);
        let mut total = 0;
        for end in &mut ends {
            total += std::mem::replace(end, total);
        }
        let starts = ends;
        for &item in items {
            let end = &mut ends[stripe_of(item)];
            spare[*end] = item;
            *end += 1;
        }
        // Threads that started at one stripe would queue at each.
        let first = self.next_start.fetch_add(STRIPES_PER_THREAD + 1, Relaxed);
        (0..self.stripes.len())
            .map(|step| (first + step) % self.stripes.len())
            .try_for_each(|stripe| apply_to(stripe, &spare[starts[stripe]..ends[stripe]]))
    }

    pub fn update_one(&self, slot: usize, apply: impl FnOnce(&mut T)) {
        let stripe = slot >> self.shift;
        apply(&mut lock(&self.stripes[stripe])[slot - (stripe << self.shift)]);
    }
}
