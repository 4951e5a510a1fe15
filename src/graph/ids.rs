//! From node numbers to the user's own ids, and back.
//!
//! The nodes whose ids are small numbers come first, in ascending order, and are found by binary
//! search. The others' ids lie end to end as text, and are found through a hash table.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use unicode_normalization::UnicodeNormalization;

use super::Graph;
use super::format::Section;
use crate::error::Result;
use crate::sys::{Bits, Context, Lease, RankedBits, View};

/// Ids below this, in plain decimal, are stored as numbers; all others as text.
pub(crate) const NUMBERED_IDS: u32 = 1 << 28;
pub(crate) const MAX_ID_BYTES: usize = 4096;

/// The value of an id that is stored as a number. `007` is text, so that it comes back as it was.
pub(crate) fn small_number(id: &str) -> Option<u32> {
    let plain = id.bytes().all(|byte| byte.is_ascii_digit()) && (id == "0" || !id.starts_with('0'));
    id.parse()
        .ok()
        .filter(|&value| plain && value < NUMBERED_IDS)
}

impl Graph {
    /// Not part of the API. The user's id for the node at `position` in the graph's order.
    #[doc(hidden)]
    pub fn __id_at(&self, position: u64) -> Option<Result<String>> {
        (position < self.header.nodes).then(|| self.id_of(position as u32))
    }

    /// The user's id for `node`.
    pub(crate) fn id_of(&self, node: u32) -> Result<String> {
        let start_of = |section| self.header.section(section).offset;
        let Some(name) = u64::from(node).checked_sub(self.header.numbered_nodes()) else {
            let mut number = [0u32];
            self.file.read_at(
                &mut number,
                start_of(Section::Numbers) + u64::from(node) * 4,
            )?;
            return Ok(number[0].to_string());
        };
        let mut ends = [0u64; 2];
        let wanted = &mut ends[usize::from(name == 0)..];
        self.file.read_at(
            wanted,
            start_of(Section::NameEnds) + name.saturating_sub(1) * 8,
        )?;
        let bad = || self.damaged("an id cannot be read");
        let stored = self.header.section(Section::NameBytes).bytes;
        let len = ends[1].checked_sub(ends[0]);
        let len = len.filter(|&len| len <= MAX_ID_BYTES as u64 && ends[1] <= stored);
        let mut bytes = vec![0u8; len.ok_or_else(bad)? as usize];
        self.file
            .read_at(&mut bytes, start_of(Section::NameBytes) + ends[0])?;
        String::from_utf8(bytes).map_err(|_| bad())
    }
}

/// Finds nodes by the user's ids.
pub(crate) struct IdIndex {
    numbers: View<u32>,
    /// The same numbers as bits, where many ids are to be found.
    ranked: Option<RankedBits>,
    ends: View<u64>,
    bytes: View<u8>,
    table: HashTable<u32>,
    hasher: foldhash::fast::RandomState,
    _lease: Lease,
}

pub(crate) fn name_at<'a>(ends: &[u64], bytes: &'a [u8], index: u32) -> &'a [u8] {
    let start = index
        .checked_sub(1)
        .map_or(0, |before| ends[before as usize]);
    &bytes[start as usize..ends[index as usize] as usize]
}

impl IdIndex {
    pub fn bytes(graph: &Graph) -> u64 {
        let size = |section| graph.header.section(section).bytes;
        let stored = size(Section::Numbers) + size(Section::NameEnds) + size(Section::NameBytes);
        stored + Self::table_bytes(size(Section::NameEnds) / 8)
    }

    /// Of the table in which so many `names` are looked up.
    pub fn table_bytes(names: u64) -> u64 {
        (names * 8 / 7 + 1).next_power_of_two() * 5
    }

    pub fn load(graph: &Graph, ctx: &Context) -> Result<Self> {
        let ends: View<u64> = graph.view(Section::NameEnds, ctx)?;
        let bytes: View<u8> = graph.view(Section::NameBytes, ctx)?;
        if !ends.is_sorted() || ends.last().is_some_and(|&end| end > bytes.len() as u64) {
            return Err(graph.damaged("an id cannot be read"));
        }
        let lease = ctx
            .memory
            .lease(Self::table_bytes(ends.len() as u64), "looking up ids")?;
        let hasher = foldhash::fast::RandomState::default();
        let hash = |index: &u32| hasher.hash_one(name_at(&ends, &bytes, *index));
        let mut table = HashTable::with_capacity(ends.len());
        for index in 0..ends.len() as u32 {
            if index % (1 << 16) == 0 {
                ctx.check_stop()?;
            }
            table.insert_unique(hash(&index), index, hash);
        }
        let numbers = graph.view(Section::Numbers, ctx)?;
        Ok(Self {
            numbers,
            ranked: None,
            ends,
            bytes,
            table,
            hasher,
            _lease: lease,
        })
    }

    /// The most that [`Self::for_many`] takes beyond [`Self::bytes`].
    pub fn ranks_bytes(graph: &Graph) -> Result<u64> {
        let last = graph.header.numbered_nodes().checked_sub(1);
        let largest = last.map(|last| graph.reader::<u32>(Section::Numbers, last as u32).one());
        Ok(u64::from(largest.transpose()?.unwrap_or(0)) * 3 / 16)
    }

    /// An index that finds a number without a search.
    pub fn for_many(graph: &Graph, ctx: &Context) -> Result<Self> {
        let mut this = Self::load(graph, ctx)?;
        let largest = this.numbers.last().map_or(0, |&last| last as usize);
        if !this.numbers.is_sorted_by(|a, b| a < b) {
            return Err(graph.damaged("an id cannot be read"));
        }
        let mut bits = Bits::new(largest + 1, &ctx.memory, "looking up ids")?;
        for &number in this.numbers.iter() {
            bits.insert(number);
        }
        this.ranked = Some(RankedBits::new(bits.0, largest / 64 + 1, &ctx.memory)?);
        Ok(this)
    }

    #[inline(always)]
    pub fn find_number(&self, number: u32) -> Option<u32> {
        // Ids with no gaps are the usual case, and need no read from a large array.
        if let [first, .., last] = self.numbers[..]
            && last.wrapping_sub(first) as usize == self.numbers.len() - 1
        {
            return (first..=last).contains(&number).then(|| number - first);
        }
        let Some(ranked) = &self.ranked else {
            return Some(self.numbers.binary_search(&number).ok()? as u32);
        };
        let words = ranked.words();
        let is_node = (number as usize) < words.len() * 64 && Bits::test(words, number);
        is_node.then(|| ranked.ranker()(number))
    }

    /// An accent may be a character of its own in one file, as macOS writes it, and not in another.
    pub fn find(&self, id: &str) -> Option<u32> {
        match self.find_as_written(id) {
            None if !id.is_ascii() => [id.nfc().collect::<String>(), id.nfd().collect()]
                .iter()
                .find_map(|form| self.find_as_written(form)),
            found => found,
        }
    }

    /// The graph's spelling of an id that differs from `id` only as numbers or letter cases do.
    /// This looks at every name, so it is for error messages.
    pub fn find_respelled(&self, id: &str) -> Option<String> {
        let number = |id: &str| id.parse::<f64>().ok().filter(|value| value.abs() < 1e15);
        let fold = |id: &str| id.trim_start_matches('@').to_lowercase();
        let value = number(id);
        let folded = fold(id);
        let plain = value.map(|value| value.to_string());
        let names =
            (0..self.ends.len() as u32).map(|index| name_at(&self.ends, &self.bytes, index));
        let is_alike =
            |name: &&str| (value.is_some() && number(name) == value) || fold(name) == folded;
        let mut names = names.filter_map(|name| str::from_utf8(name).ok());
        plain
            .filter(|plain| self.find(plain).is_some())
            .or_else(|| names.find(is_alike).map(Into::into))
    }

    fn find_as_written(&self, id: &str) -> Option<u32> {
        if let Some(number) = small_number(id) {
            return self.find_number(number);
        }
        let is_it = |index: &u32| name_at(&self.ends, &self.bytes, *index) == id.as_bytes();
        let index = self
            .table
            .find(self.hasher.hash_one(id.as_bytes()), is_it)?;
        Some(self.numbers.len() as u32 + index)
    }
}
