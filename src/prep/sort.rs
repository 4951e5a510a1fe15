//! A most-significant-digit radix sort that adapts its digits to the keys it meets.

use super::key::Key;

/// More buckets than this would not keep their write positions in cache.
const MAX_DIGIT_BITS: u32 = 11;
const SMALL_GROUP: usize = 96;

/// Splits `keys` into ascending groups, each of at most `most` keys or of equal keys.
///
/// `visit` gets each group with a floor under its keys. Floors are multiples of powers of two, so
/// that the groups of different calls line up. Both slices are overwritten.
pub(super) fn group<K: Key>(
    keys: &mut [K],
    spare: &mut [K],
    floor: K,
    most: usize,
    visit: &mut impl FnMut(&mut [K], K),
) {
    if keys.len() <= most {
        return visit(keys, floor);
    }
    let widen = |(least, greatest): (K, K), &key: &K| (least.min(key), greatest.max(key));
    let (least, greatest) = keys.iter().fold((K::END, K::zeroed()), widen);
    if least == greatest {
        return keys.chunks_mut(most).for_each(|equal| visit(equal, least));
    }
    let bits = ((keys.len() / most).ilog2() + 3).min(MAX_DIGIT_BITS);
    let shift = (greatest - least).bit_len().saturating_sub(bits);
    let first = least >> shift;
    let bucket = |key: K| ((key >> shift) - first).index();
    let mut ends = vec![0u32; bucket(greatest) + 1];
    keys.iter().for_each(|&key| ends[bucket(key)] += 1);
    let mut total = 0;
    for end in &mut ends {
        total += std::mem::replace(end, total);
    }
    for &key in keys.iter() {
        let end = &mut ends[bucket(key)];
        spare[*end as usize] = key;
        *end += 1;
    }
    let mut start = 0;
    for end in ends.into_iter().map(|end| end as usize) {
        if end > start {
            let floor = spare[start] >> shift << shift;
            group(
                &mut spare[start..end],
                &mut keys[start..end],
                floor,
                most,
                visit,
            );
        }
        start = end;
    }
}

/// Sorts `keys`, with `spare` of the same length to work in.
pub(crate) fn sort<K: Key>(keys: &mut [K], spare: &mut [K], mut sorted: impl FnMut(&[K])) {
    group(keys, spare, K::zeroed(), SMALL_GROUP, &mut |group, _| {
        group.sort_unstable();
        sorted(group);
    });
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

    #[test]
    fn sorts_as_the_standard_library_does() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for mask in [u64::MAX >> 1, 0xff_0000_ffff, 7, 0, 1 << 60 | 0xfff] {
            let mut keys: Vec<u64> = (0..20_000).map(|_| rng.random::<u64>() & mask).collect();
            let (mut expected, mut found) = (keys.clone(), Vec::<u64>::new());
            expected.sort();
            super::sort(&mut keys, &mut vec![0; 20_000], |group| found.extend(group));
            assert_eq!(found, expected);
        }
    }
}
