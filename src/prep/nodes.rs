//! The final numbering: small numeric ids in ascending order, then the others as they came.
//!
//! This keeps the order of the provisional ids, so sorted arcs stay sorted when they are renumbered.

use std::hash::BuildHasher;

use unicode_normalization::UnicodeNormalization;

use super::key::Key;
use crate::error::{Error, Result, quote};
use crate::graph::names::Names;
use crate::graph::{NUMBERED_IDS, small_number};
use crate::sys::{Bits, Context, Pages, RankedBits, cpu};

pub(super) struct Numbering {
    numbers: RankedBits,
    /// Whether each numeric id is its own node number.
    dense: bool,
    named: usize,
}

impl Numbering {
    pub fn new(numbers: RankedBits, largest: u32, named: usize) -> Self {
        Self {
            dense: numbers.members() == largest + 1,
            numbers,
            named,
        }
    }

    pub fn nodes(&self) -> usize {
        self.numbers.members() as usize + self.named
    }

    pub fn numeric_ids(&self) -> impl Iterator<Item = u32> {
        Bits::ones(self.numbers.words())
    }

    pub fn renumber<K: Key>(&self, keys: &mut [K]) {
        if self.dense && self.named == 0 {
            return;
        }
        let position = self.numbers.ranker();
        let numbered = self.numbers.members();
        cpu::with_simd(
            #[inline(always)]
            || {
                for key in keys {
                    let [source, target] = [key.source(), key.target()];
                    let source = if source < NUMBERED_IDS {
                        position(source)
                    } else {
                        source - NUMBERED_IDS + numbered
                    };
                    let target = if target < NUMBERED_IDS {
                        position(target)
                    } else {
                        target - NUMBERED_IDS + numbered
                    };
                    *key = K::new(source, target, key.weight());
                }
            },
        );
    }

    /// Looks for one id spelled in two ways, as when a column has passed through floats.
    pub fn check_spellings(&self, names: &Names, ctx: &Context) -> Result<()> {
        let is_id = |id: &str| match small_number(id) {
            Some(number) => {
                (number as usize) < self.numbers.words().len() * 64
                    && Bits::test(self.numbers.words(), number)
            }
            None => names.find(id).is_some(),
        };
        let mut noticed = false;
        for index in 0..names.len() as u32 {
            let name = String::from_utf8_lossy(names.get(index));
            let padded = name.bytes().all(|byte| byte.is_ascii_digit());
            if padded && !name.starts_with('0') {
                continue;
            }
            let Some(plain) = plainer_spellings(&name).find(|plain| *plain != name && is_id(plain))
            else {
                continue;
            };
            let both = format!("the ids {} and `{plain}` both appear", quote(&name));
            if name.contains(['.', '+']) && !name.starts_with('+') && whole_number(&name).is_some()
            {
                return Err(Error::input(format!(
                    "{both}, and may be one node or two; write whole-number ids without a decimal point or an exponent"
                )));
            } else if !std::mem::replace(&mut noticed, true) {
                ctx.notice(&format!("{both}, and are read as two nodes"));
            }
        }
        if let Some([one, other]) = (!noticed)
            .then(|| alike_names(names, ctx))
            .transpose()?
            .flatten()
        {
            ctx.notice(&format!(
                "the ids {} and {} both appear, and are read as two nodes",
                quote(one),
                quote(other)
            ));
        }
        Ok(())
    }
}

/// Two names that differ only in case or Unicode form, though neither is the plain one.
fn alike_names<'a>(names: &'a Names, ctx: &Context) -> Result<Option<[&'a str; 2]>> {
    let fold = |index: u32| names.text(index).nfkc().collect::<String>().to_lowercase();
    let may_differ = |index: &u32| {
        names
            .get(*index)
            .iter()
            .any(|byte| !byte.is_ascii() || byte.is_ascii_uppercase())
    };
    let candidates = (0..names.len() as u32).filter(may_differ);
    let count = candidates.clone().count();
    // A notice is not worth a refusal for lack of memory.
    if count < 2 || (count * size_of::<u64>()) as u64 > ctx.memory.available() / 2 {
        return Ok(None);
    }
    let hasher = foldhash::fast::FixedState::default();
    let mut hashed = Pages::<u64>::zeroed(count, &ctx.memory, "comparing ids")?;
    for (slot, index) in hashed.iter_mut().zip(candidates) {
        if index % (1 << 16) == 0 {
            ctx.check_stop()?;
        }
        *slot = hasher.hash_one(fold(index)) << 32 | u64::from(index);
    }
    hashed.sort_unstable();
    let neighbours = hashed
        .windows(2)
        .filter(|pair| pair[0] >> 32 == pair[1] >> 32);
    let alike = neighbours
        .map(|pair| [pair[0] as u32, pair[1] as u32])
        .find(|&[a, b]| fold(a) == fold(b));
    Ok(alike.map(|pair| pair.map(|index| names.text(index))))
}

fn whole_number(id: &str) -> Option<f64> {
    id.parse::<f64>()
        .ok()
        .filter(|value| value.fract() == 0.0 && value.abs() < 1e15)
}

/// `id` as a plain number, in composed Unicode, in lower case, and without stray marks at its ends.
fn plainer_spellings(id: &str) -> impl Iterator<Item = String> {
    let number = whole_number(id).map(|value| value.to_string());
    let composed = (!id.is_ascii()).then(|| id.nfkc().collect());
    let lower = id.contains(char::is_uppercase).then(|| id.to_lowercase());
    let is_stray = |c: char| matches!(c, '.' | '@' | '\'' | '\u{200b}'..='\u{200f}' | '\u{feff}');
    let bare = Some(id.trim_matches(is_stray))
        .filter(|bare| bare.len() < id.len())
        .map(String::from);
    [number, composed, lower, bare].into_iter().flatten()
}
