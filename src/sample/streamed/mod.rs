//! The sampler for a graph that is larger than memory.
//!
//! All the sets of an order are under way at once. Each pass over the graph refills a stock of
//! choices; each set then grows as far as the stock allows, and waits in scratch for the next pass.

use super::members::LargeSet;
use super::range::SampleRange;
use super::rules::Rule;
use super::sink::RrSetSink;
use super::stock::Stock;
use crate::error::{Error, ErrorKind, Result};
use crate::problem::Roots;
use crate::sys::{Context, DiskFile, KIB, WordReader, WordWriter};

const BUFFER_BYTES: u64 = 256 * KIB;

pub(super) fn bytes(nodes: u64) -> u64 {
    nodes / 8 + 3 * BUFFER_BYTES
}

pub(super) struct Wave<'a, G> {
    pub stock: Stock<'a>,
    pub sink: G,
    pub order: &'a SampleRange<'a>,
    pub nodes: usize,
    pub ctx: &'a Context,
}

/// A set in scratch: its number, its length and how many of its nodes are expanded, then the nodes.
type Parked = [u32; 3];

impl<G: RrSetSink> Wave<'_, G> {
    /// Returns the sink, and the bytes that went to scratch.
    pub fn run(mut self, rule: impl Rule, roots: &Roots) -> Result<(G, u64)> {
        let ctx = self.ctx;
        let _buffers = ctx.memory.lease(2 * BUFFER_BYTES, "streaming the graph")?;
        let mut set = LargeSet::new(self.nodes, &ctx.memory)?;
        ctx.warn_of_scratch();
        let mut files = [
            DiskFile::scratch(&ctx.scratch)?,
            DiskFile::scratch(&ctx.scratch)?,
        ];
        let mut parked = WordWriter::new(&files[0], 0, BUFFER_BYTES);
        for number in self.order.numbers.clone() {
            let root = self.order.start(number, roots).1;
            // The stock is empty, so this orders the root's choice.
            self.stock.take(root);
            parked.extend(&[number, 1, 0, root])?;
        }
        let (mut bytes, mut checksum) = parked.finish()?;
        let (mut open, mut spilled) = (self.order.numbers.len() as u64, 0);
        // Keys below 2^32 belong to the sets.
        let mut rng = self
            .order
            .stream
            .keyed(1 << 32 | u64::from(self.order.numbers.start));
        while open > 0 {
            self.order
                .report(self.order.numbers.len() as u64 - open, ctx);
            self.stock.refill(rule, rng.keyed(0), open, ctx)?;
            rng.bits();
            spilled += bytes;
            let mut waiting = Waiting {
                reader: WordReader::new(&files[0], 0, bytes / 4),
                checksum: Default::default(),
            };
            let mut parked = WordWriter::new(&files[1], 0, BUFFER_BYTES);
            open = 0;
            while !waiting.reader.is_empty() {
                ctx.check_stop()?;
                let [number, _, expanded] =
                    waiting.next(&mut set, &self.order.numbers, self.nodes)?;
                if let Some(expanded) = self.advance(number, expanded as usize, &mut set)? {
                    parked.extend(&[number, set.nodes().len() as u32, expanded as u32])?;
                    parked.extend(set.nodes())?;
                    open += 1;
                }
                set.clear();
            }
            if waiting.checksum.finalize() != checksum {
                return Err(damaged());
            }
            (bytes, checksum) = parked.finish()?;
            files.swap(0, 1);
        }
        self.sink.close()?;
        Ok((self.sink, spilled))
    }

    /// Grows a set. If it must wait, returns how many of its nodes are expanded; they come first.
    fn advance(
        &mut self,
        number: u32,
        mut expanded: usize,
        set: &mut LargeSet,
    ) -> Result<Option<usize>> {
        let mut marks = set
            .nodes()
            .iter()
            .fold(0, |marks, &node| marks | self.sink.marks(node));
        let mut head = expanded;
        while let Some(&node) = set
            .nodes()
            .get(head)
            .filter(|_| !self.sink.is_done(marks, set.nodes().len()))
        {
            if let Some(&[near, .., far]) = set.nodes().get(head + 2..head + 8) {
                self.stock.prefetch(near, far);
            }
            if let Some(sources) = self.stock.take(node) {
                let mut growing = set.growing(sources.len())?;
                for source in sources {
                    growing.insert(source);
                    marks |= self.sink.marks(source);
                }
                growing.nodes.swap(expanded, head);
                expanded += 1;
            }
            head += 1;
        }
        if expanded < set.nodes().len() && !self.sink.is_done(marks, set.nodes().len()) {
            return Ok(Some(expanded));
        }
        // A set that a checkpoint supplied is drawn all the same, as the others depend on it.
        if self.order.wants(number) {
            self.sink.finish(number, set.nodes(), marks)?;
        }
        Ok(None)
    }
}

struct Waiting<'a> {
    reader: WordReader<'a, u32>,
    checksum: crc32fast::Hasher,
}

impl Waiting<'_> {
    fn next(
        &mut self,
        set: &mut LargeSet,
        numbers: &std::ops::Range<u32>,
        nodes: usize,
    ) -> Result<Parked> {
        let parked: Parked = [self.reader.one()?, self.reader.one()?, self.reader.one()?];
        self.checksum.update(bytemuck::bytes_of(&parked));
        let mut left = parked[1] as usize;
        while left > 0 {
            let part = self.reader.some(left)?;
            self.checksum.update(bytemuck::cast_slice(part));
            if !numbers.contains(&parked[0]) || part.iter().any(|&node| node as usize >= nodes) {
                return Err(damaged());
            }
            let mut growing = set.growing(part.len())?;
            part.iter().for_each(|&node| _ = growing.insert(node));
            left -= part.len();
        }
        Ok(parked)
    }
}

fn damaged() -> Error {
    Error::new(
        ErrorKind::Damaged,
        "a scratch file of unfinished RR sets is damaged; check the --scratch disk",
    )
}
