//! Who is bought, by size of account.
//!
//! Seeds are grouped by their followers, two classes to each power of ten: 0, 1–2, 3–9, 10–29,
//! 30–99 and so on. So there are at most 21 classes, however many seeds there are.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use crate::report::numbers::count;
use crate::solve::Seed;

/// The seeds whose followers fall in one class.
#[derive(Debug, Default, PartialEq)]
pub(in crate::report) struct SizeClass {
    /// The range of followers, such as `10–29`.
    pub label: String,
    pub users: u64,
    pub cost: f64,
    pub gain: f64,
}

fn class_of(followers: u32) -> RangeInclusive<u64> {
    let Some(exponent) = followers.checked_ilog10() else {
        return 0..=0;
    };
    let power = 10u64.pow(exponent);
    if u64::from(followers) < 3 * power {
        power..=3 * power - 1
    } else {
        3 * power..=10 * power - 1
    }
}

/// The classes that hold a seed, from the smallest accounts up.
pub(in crate::report) fn by_followers(seeds: &[Seed]) -> Vec<SizeClass> {
    let mut classes = BTreeMap::new();
    for seed in seeds {
        let range = class_of(seed.followers);
        let class = classes.entry(*range.start()).or_insert_with(|| SizeClass {
            label: match range.end() {
                0 => "0".to_owned(),
                &end => format!("{}–{}", count(*range.start()), count(end)),
            },
            ..SizeClass::default()
        });
        class.users += 1;
        class.cost += seed.cost;
        class.gain += seed.gain;
    }
    classes.into_values().collect()
}
