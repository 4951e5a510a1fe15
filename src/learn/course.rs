//! The course of one item: its actions in order of time, each with how busy the item was just then.
//!
//! Unprompted actions may follow either of two courses: that which the item took, or a steady one, with as
//! many actions spread evenly from its first moment to its last. Without the second, a trickle of unprompted
//! actions would stand for many more in a burst, and hide up to a sixth of the reach.
//!
//! Only a user's first action on an item counts. Times are kept to 24 bits of the item's age, and two
//! that are then equal are a tie.

use bytemuck::{Pod, Zeroable};

use crate::input::Action;

/// Items are classed by the power of two of their actions.
pub(super) const SIZES: usize = 32;
/// The pace is taken over this many actions on each side. With none, chance gaps hide half of the
/// reach in a dense cascade.
const NEAR: usize = 4;
/// The pace is at least this share of the moment's own actions. Without that, the start of a burst passes
/// for influence, and a shuffled log of dense cascades gives 2.8 times the seeds. It costs up to 5% of a
/// forecast where most actions are unprompted.
const LEAST_PACE: f32 = 0.25;

/// An action, among those of its user.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Act {
    pub item: u32,
    /// The seconds since the item's first action.
    pub age: f32,
}

/// The moment of an action, in the course of its item. The first moment has no gap.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Moment {
    /// The seconds since the moment before.
    pub gap: f32,
    /// The item's actions that such a gap would bring, by each of the two courses.
    pub pace: [f32; 2],
    /// The item's actions after this moment, by the same.
    pub later: [f32; 2],
    /// The upper half of an `f32`; see [`Self::earlier`].
    pub earlier: u16,
    pub size: u8,
    /// 1 if the item is held out.
    pub held_out: u8,
}

impl Moment {
    /// The item's actions before this moment, to within 1%.
    pub fn earlier(&self) -> f64 {
        f32::from_bits(u32::from(self.earlier) << 16).into()
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Placed {
    pub user: u32,
    pub act: Act,
    pub moment: Moment,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    pub actions: u64,
    pub items: u64,
    pub repeats: u64,
    pub unknown_users: u64,
    pub unknown_actions: u64,
    /// By size, the actions after their item's first moment.
    pub followers: [u64; SIZES],
}

impl Counts {
    pub fn sum<'a>(all: impl Iterator<Item = &'a Self>) -> Self {
        all.fold(Self::default(), |sum, next| Self {
            actions: sum.actions + next.actions,
            items: sum.items + next.items,
            repeats: sum.repeats + next.repeats,
            unknown_users: sum.unknown_users + next.unknown_users,
            unknown_actions: sum.unknown_actions + next.unknown_actions,
            followers: std::array::from_fn(|size| sum.followers[size] + next.followers[size]),
        })
    }
}

/// Leaves each user's first action, in order of time.
fn first_actions(rows: &mut [Action]) -> &[Action] {
    rows.sort_unstable_by(|a, b| (a.user().cmp(&b.user())).then(a.time().total_cmp(&b.time())));
    let mut len = 0;
    for at in 0..rows.len() {
        if len == 0 || rows[at].user() != rows[len - 1].user() {
            rows[len] = rows[at];
            len += 1;
        }
    }
    rows[..len].sort_unstable_by(|a, b| a.time().total_cmp(&b.time()));
    &rows[..len]
}

/// Puts the `rows` of one item in its course, and adds them to `counts`.
pub(super) fn place<'a>(
    item: u32,
    rows: &'a mut [Action],
    counts: &mut Counts,
) -> impl Iterator<Item = Placed> + use<'a> {
    let given = rows.len();
    let rows = first_actions(rows);
    let (len, start) = (rows.len(), rows[0].time());
    let age = move |row: &Action| (row.time() - start) as f32;
    let until = move |time: f32| rows.partition_point(|row| age(row) <= time);
    let size = len.ilog2() as u8;
    counts.items += 1;
    counts.actions += len as u64;
    counts.repeats += (given - len) as u64;
    let (followers, life) = (len - until(0.0), age(&rows[len - 1]).max(f32::MIN_POSITIVE));
    counts.followers[size as usize] += followers as u64;
    let steady = move |time: f32| followers as f32 * (time / life);
    let mut end = 0;
    rows.chunk_by(move |a, b| age(a) == age(b))
        .flat_map(move |tied| {
            let first = end;
            end += tied.len();
            let middle = (first + end) / 2;
            let before = age(&rows[first.min(middle.saturating_sub(NEAR)).saturating_sub(1)]);
            let after = age(&rows[end.max(middle + NEAR + 1).min(len) - 1]);
            let gap = age(&tied[0]) - age(&rows[first.saturating_sub(1)]);
            let pace = (until(after) - until(before)) as f32 * (gap / (after - before));
            let moment = Moment {
                gap,
                pace: match first {
                    0 => [0.0; 2],
                    _ => [pace.max(tied.len() as f32 * LEAST_PACE), steady(gap)],
                },
                later: [(len - end) as f32, steady(life - age(&tied[0]))],
                earlier: ((first as f32).to_bits() >> 16) as u16,
                size,
                held_out: 0,
            };
            let act = Act {
                item,
                age: age(&tied[0]),
            };
            (tied.iter().filter_map(Action::user)).map(move |user| Placed { user, act, moment })
        })
}
