//! Radix sorts that adapt their digits to the keys they meet.
//!
//! Keys are split by their highest digits until a group fits the processor's cache, and each group
//! is then sorted from its lowest digit up.

use bytemuck::cast_slice_mut;

use super::key::Key;
use crate::sys::cpu::with_simd;

/// More buckets than this would not keep their write positions in cache.
const MAX_DIGIT_BITS: u32 = 11;
const SMALL_GROUP: usize = 96;
/// The groups that are sorted from the lowest digit up. Larger ones would leave the cache.
const CACHED_GROUP: std::ops::RangeInclusive<usize> = 512..=192 << 10;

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
    counts_to_starts(&mut ends);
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

/// Sorts `keys` into `sorted`, with `spare` to work in. All three have one length.
pub(crate) fn sort<K: Key>(keys: &mut [K], spare: &mut [K], mut sorted: &mut [K]) {
    let most = if K::WEIGHTED {
        SMALL_GROUP
    } else {
        *CACHED_GROUP.end()
    };
    group(keys, spare, K::zeroed(), most, &mut |group, _| {
        let place = sorted.split_off_mut(..group.len()).unwrap_or_default();
        if !K::WEIGHTED && CACHED_GROUP.contains(&group.len()) {
            with_simd(
                #[inline(always)]
                || sort_packed(cast_slice_mut(group), cast_slice_mut(place)),
            );
        } else {
            group.sort_unstable();
            place.copy_from_slice(group);
        }
    });
}

/// Closes the gap between each arc's target and source, which often leaves a key of half the size.
#[inline(always)]
fn sort_packed(keys: &mut [u64], sorted: &mut [u64]) {
    let (sources, first, last) =
        keys.iter()
            .fold((0, u32::MAX, 0), |(sources, first, last), key| {
                (
                    sources | key.source(),
                    first.min(key.target()),
                    last.max(key.target()),
                )
            });
    let source_bits = u64::from(sources).bit_len();
    let bits = source_bits + u64::from(last - first).bit_len();
    let len = keys.len();
    let pack = |key: u64| u64::from(key.target() - first) << source_bits | u64::from(key.source());
    let unpack =
        |key: u64| ((key >> source_bits) + u64::from(first)) << 32 | key & ((1 << source_bits) - 1);
    if bits <= u32::BITS {
        let packed: &mut [u32] = &mut cast_slice_mut(sorted)[..len];
        packed
            .iter_mut()
            .zip(&*keys)
            .for_each(|(slot, &key)| *slot = pack(key) as u32);
        let result = &mut cast_slice_mut(keys)[..len];
        sort_from_lowest_digit(packed, result, bits);
        sorted
            .iter_mut()
            .zip(result)
            .for_each(|(slot, key)| *slot = unpack((*key).into()));
    } else {
        keys.iter_mut().for_each(|key| *key = pack(*key));
        sort_from_lowest_digit(keys, sorted, bits);
        sorted.iter_mut().for_each(|key| *key = unpack(*key));
    }
}

/// Sorts `keys`, which have at most `bits` bits, into `sorted`.
#[inline(always)]
fn sort_from_lowest_digit<T: Copy + Into<u64>>(keys: &mut [T], sorted: &mut [T], bits: u32) {
    const BUCKETS: usize = 1 << MAX_DIGIT_BITS;
    let passes = bits.div_ceil(MAX_DIGIT_BITS).max(1);
    let digit_bits = bits.div_ceil(passes);
    let mask = ((1 << digit_bits) - 1) % BUCKETS;
    let mut from = &mut *keys;
    let mut to = &mut *sorted;
    for shift in (0..passes).map(|pass| pass * digit_bits) {
        let digit = |key: T| (key.into() >> shift) as usize & mask;
        let mut ends = [0; BUCKETS];
        from.iter().for_each(|&key| ends[digit(key)] += 1);
        counts_to_starts(&mut ends[..=mask]);
        for &key in from.iter() {
            let end = ends[digit(key)];
            ends[digit(key)] = end + 1;
            to[end as usize] = key;
        }
        std::mem::swap(&mut from, &mut to);
    }
    if passes.is_multiple_of(2) {
        sorted.copy_from_slice(keys);
    }
}

#[inline(always)]
pub(super) fn counts_to_starts(counts: &mut [u32]) {
    let mut total = 0;
    for count in counts {
        total += std::mem::replace(count, total);
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

    #[test]
    fn sorts_as_the_standard_library_does() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for (mask, len) in [
            u64::MAX >> 1,
            0xff_0000_ffff,
            0xfff_0003_ffff,
            7,
            0,
            1 << 60 | 0xfff,
        ]
        .into_iter()
        .flat_map(|mask| [(mask, 100), (mask, 20_000), (mask, 250_000)])
        {
            let mut keys: Vec<u64> = (0..len).map(|_| rng.random::<u64>() & mask).collect();
            let mut expected = keys.clone();
            let mut found = vec![0; len];
            expected.sort();
            super::sort(&mut keys, &mut vec![0; len], &mut found);
            assert_eq!(found, expected);
        }
    }
}
