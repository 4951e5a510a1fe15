//! WebGraph's BV format (Boldi and Vigna, 2004), read in sequence, so no offsets file is needed.
//!
//! A node's successors are blocks copied from the list of one of the last few nodes, intervals, and
//! residuals coded as gaps. The bits come through `dsi-bitstream`. The lists are decoded here rather
//! than by the `webgraph` crate, which panics on a file that is cut off and allocates whatever a
//! damaged one asks for; here each number is checked before it is used.

use std::io::{self, Read};

use dsi_bitstream::prelude::{BE, BitRead, BufBitReader, LE, WordAdapter};

use crate::error::{Result, quote};
use crate::input::container::{Source, properties, worded};
use crate::input::reader::Reader;
use crate::input::records::{Id, Records};

const MAX_WINDOW: u64 = 1 << 12;

#[derive(Clone, Copy)]
enum Code {
    Unary,
    Gamma,
    Delta,
    Zeta(u64),
}

struct Parameters {
    nodes: u64,
    arcs: u64,
    window: u64,
    min_interval: u64,
    is_little_endian: bool,
    outdegrees: Code,
    references: Code,
    block_count: Code,
    blocks: Code,
    intervals: Code,
    residuals: Code,
}

impl Parameters {
    fn parse(text: &str) -> Result<Self, String> {
        let get = |wanted: &str| Some(properties(text).find(|(key, _)| *key == wanted)?.1);
        let number = |key: &str, default: Option<u64>, most: u64| {
            let value = get(key).map_or(default, |value| value.parse().ok());
            value
                .filter(|&value| value <= most)
                .ok_or_else(|| format!("its properties lack a usable `{key}`"))
        };
        let class = get("graphclass").unwrap_or("");
        if !class.ends_with("BVGraph") {
            return Err(format!(
                "of WebGraph's classes only BVGraph is read, not {}",
                quote(class)
            ));
        }
        let zeta = Code::Zeta(number("zetak", Some(3), 16)?.max(1));
        let mut parameters = Self {
            nodes: number("nodes", None, crate::graph::format::MAX_NODES)?,
            arcs: number("arcs", None, u64::MAX)?,
            window: number("windowsize", Some(7), MAX_WINDOW)?,
            min_interval: number("minintervallength", Some(4), u32::MAX.into())?,
            is_little_endian: get("endianness") == Some("little"),
            outdegrees: Code::Gamma,
            references: Code::Unary,
            block_count: Code::Gamma,
            blocks: Code::Gamma,
            intervals: Code::Gamma,
            residuals: zeta,
        };
        let flags = get("compressionflags").unwrap_or("");
        for flag in flags.split('|').map(str::trim).filter(|f| !f.is_empty()) {
            let way_out = "pipe `webgraph to arcs` into bim";
            let unknown = || format!("its code {} is not read; {way_out}", quote(flag));
            let (part, name) = flag.rsplit_once('_').ok_or_else(unknown)?;
            let code = match name {
                "UNARY" => Code::Unary,
                "GAMMA" => Code::Gamma,
                "DELTA" => Code::Delta,
                "ZETA" => zeta,
                _ => match name.strip_prefix("ZETA").map(str::parse) {
                    Some(Ok(k @ 1..=16)) => Code::Zeta(k),
                    _ => return Err(unknown()),
                },
            };
            match part {
                "OUTDEGREES" => parameters.outdegrees = code,
                "REFERENCES" => parameters.references = code,
                "BLOCKS" => parameters.blocks = code,
                "BLOCK_COUNT" => parameters.block_count = code,
                "INTERVALS" => parameters.intervals = code,
                "RESIDUALS" => parameters.residuals = code,
                "OFFSETS" => {}
                _ => return Err(unknown()),
            }
        }
        // The Rust implementation has one code for both.
        if !flags.contains("BLOCK_COUNT") && get("endianness").is_some() {
            parameters.block_count = parameters.blocks;
        }
        Ok(parameters)
    }
}

/// A bit stream of either byte order.
trait Bits {
    fn unary(&mut self) -> io::Result<u64>;
    fn bits(&mut self, len: u64) -> io::Result<u64>;

    /// A number below 2^40, which is more than any count or gap can be.
    #[inline]
    fn read(&mut self, code: Code) -> io::Result<u64> {
        let bounded = |len: u64| (len < 40).then_some(len).ok_or_else(out_of_range);
        Ok(match code {
            Code::Unary => self.unary()?,
            Code::Gamma | Code::Delta => {
                let len = bounded(if matches!(code, Code::Gamma) {
                    self.unary()?
                } else {
                    self.read(Code::Gamma)?
                })?;
                (1 << len) + self.bits(len)? - 1
            }
            Code::Zeta(k) => {
                let low = bounded(self.unary()?.saturating_mul(k))?;
                // The minimal binary code of a place in 2^low .. 2^(low + k).
                let short = self.bits(low + k - 1)?;
                match short < 1 << low {
                    true => (1 << low) + short - 1,
                    false => (short << 1 | self.bits(1)?) - 1,
                }
            }
        })
    }
}

macro_rules! impl_bits {
    ($($order:ty),*) => {$(
        impl<R: Read> Bits for BufBitReader<$order, WordAdapter<u32, R>> {
            #[inline]
            fn unary(&mut self) -> io::Result<u64> {
                self.read_unary()
            }

            #[inline]
            fn bits(&mut self, len: u64) -> io::Result<u64> {
                self.read_bits(len as usize)
            }
        }
    )*};
}
impl_bits!(BE, LE);

fn out_of_range() -> io::Error {
    io::Error::other("a number is out of range")
}

struct Decoder<B> {
    bits: B,
    parameters: Parameters,
    /// The successors of the last nodes, each at its number modulo the length.
    recent: Vec<Vec<u32>>,
}

impl<B: Bits> Decoder<B> {
    /// The node at a signed distance from `node`, where 0, 1, 2, 3 stand for 0, −1, 1, −2.
    fn near(&mut self, node: u64, code: Code) -> io::Result<u64> {
        let coded = self.bits.read(code)?;
        let other = if coded % 2 == 0 {
            node.checked_add(coded / 2)
        } else {
            node.checked_sub(coded / 2 + 1)
        };
        other.ok_or_else(out_of_range)
    }

    /// Copies every other block of an earlier node's list.
    fn copy_blocks(&mut self, node: u64, list: &mut Vec<u32>) -> io::Result<()> {
        let (codes, window) = (&self.parameters, self.parameters.window);
        let back = (window > 0).then(|| self.bits.read(codes.references));
        let back = back.unwrap_or(Ok(0))?;
        if back == 0 {
            return Ok(());
        } else if back > window.min(node) {
            return Err(out_of_range());
        }
        let mut rest = &self.recent[((node - back) % (window + 1)) as usize][..];
        let count = self.bits.read(codes.block_count)?;
        for block in 0..count {
            let len = self.bits.read(codes.blocks)? + u64::from(block > 0);
            let taken = rest.split_off(..len as usize).ok_or_else(out_of_range)?;
            list.extend(if block % 2 == 0 { taken } else { &[] });
        }
        list.extend(if count % 2 == 0 { rest } else { &[] });
        Ok(())
    }

    fn fill(&mut self, node: u64, degree: u64, list: &mut Vec<u32>) -> io::Result<()> {
        let (nodes, min_interval) = (self.parameters.nodes, self.parameters.min_interval);
        let (intervals, residuals) = (self.parameters.intervals, self.parameters.residuals);
        self.copy_blocks(node, list)?;
        let left = |list: &Vec<u32>| {
            degree
                .checked_sub(list.len() as u64)
                .ok_or_else(out_of_range)
        };
        if left(list)? > 0 && min_interval > 0 {
            let mut end = 0;
            for interval in 0..self.bits.read(intervals)? {
                let start = if interval == 0 {
                    self.near(node, intervals)?
                } else {
                    end + 1 + self.bits.read(intervals)?
                };
                end = start + min_interval + self.bits.read(intervals)?;
                if end > nodes || end - start > left(list)? {
                    return Err(out_of_range());
                }
                list.extend(start as u32..end as u32);
            }
        }
        let mut last = 0;
        for residual in 0..left(list)? {
            last = if residual == 0 {
                self.near(node, residuals)?
            } else {
                last + 1 + self.bits.read(residuals)?
            };
            (last < nodes).then_some(()).ok_or_else(out_of_range)?;
            list.push(last as u32);
        }
        list.sort_unstable();
        Ok(())
    }
}

fn decode(bits: impl Bits, parameters: Parameters, records: &mut Records) -> Result<()> {
    let (nodes, arcs, window) = (parameters.nodes, parameters.arcs, parameters.window);
    let (outdegrees, ctx) = (parameters.outdegrees, records.ctx);
    let mut decoder = Decoder {
        bits,
        parameters,
        recent: vec![Vec::new(); window as usize + 1],
    };
    let mut lease = ctx.memory.lease(0, "the longest lists of successors")?;
    records.unit = "node";
    records.declare_nodes(0..nodes, arcs)?;
    for node in 0..nodes {
        records.position = node;
        if node % (1 << 14) == 0 {
            ctx.check_stop()?;
            ctx.progress_in("arcs", "reading", records.tally.edges, arcs);
        }
        let fault = "the bit stream is cut off or damaged, or its properties are another graph's";
        let damaged = |cause: io::Error| worded(&cause, || records.error(fault));
        let degree = decoder.bits.read(outdegrees).map_err(damaged)?;
        if degree > nodes.min(arcs - records.tally.edges) {
            return Err(damaged(out_of_range()));
        }
        let slot = (node % (window + 1)) as usize;
        let mut list = std::mem::take(&mut decoder.recent[slot]);
        list.clear();
        if degree as usize > list.capacity() {
            lease.grow_to(lease.bytes() + (degree - list.capacity() as u64) * 4)?;
            list.reserve_exact(degree as usize);
        }
        if degree > 0 {
            decoder.fill(node, degree, &mut list).map_err(damaged)?;
        }
        for &successor in &list {
            records.edge([node, successor.into()].map(Id::Number), None, false)?;
        }
        decoder.recent[slot] = list;
    }
    match records.tally.edges {
        found if found == arcs => Ok(()),
        found => Err(records.count_error(arcs, found, "arcs")),
    }
}

pub fn read_webgraph(reader: &mut Reader, source: Source, properties: &str) -> Result<()> {
    let parameters = Parameters::parse(properties).map_err(|cause| source.error(cause))?;
    reader.records(&source.name, |records| {
        records.check_weight_name(false)?;
        // The stream is read in words of four bytes, and the file may end within one.
        let words = WordAdapter::<u32, _>::new(source.bytes.chain(&[0; 3][..]));
        match parameters.is_little_endian {
            true => decode(BufBitReader::<LE, _>::new(words), parameters, records),
            false => decode(BufBitReader::<BE, _>::new(words), parameters, records),
        }
    })
}
