//! The full check of a graph file.
//!
//! The checksums show that the bytes are those that were written. A scan of the arcs then shows that
//! they have the order and the ranges that the samplers rely on.

use super::Graph;
use super::format::{HEADER_BYTES, WEIGHTED};
use crate::error::Result;
use crate::sys::{Context, WordReader};

pub(super) fn verify(graph: &Graph, ctx: &Context) -> Result<()> {
    let scanning = graph.scan_bytes(graph.header.has(WEIGHTED));
    ctx.memory.require(scanning, "checking this graph")?;
    check_bytes(graph, ctx)?;
    check_arcs(graph, ctx)
}

/// Every byte is in the header, in a section under its checksum, or a zero between them.
fn check_bytes(graph: &Graph, ctx: &Context) -> Result<()> {
    let mut sections = graph.header.sections.to_vec();
    sections.retain(|entry| entry.bytes > 0);
    sections.sort_by_key(|entry| entry.offset);
    let read = |start: u64, end: u64, visit: &mut dyn FnMut(&[u8])| -> Result<()> {
        let len = end
            .checked_sub(start)
            .ok_or_else(|| graph.damaged("its sections overlap"))?;
        let mut reader = WordReader::<u8>::new(&graph.file, start, len);
        let mut done = start;
        while !reader.is_empty() {
            ctx.check_stop()?;
            let bytes = reader.some(usize::MAX)?;
            visit(bytes);
            done += bytes.len() as u64;
            ctx.progress_in("bytes", "checking", done, graph.header.file_bytes);
        }
        Ok(())
    };
    let check_padding = |start, end| {
        let mut zero = true;
        read(start, end, &mut |bytes| {
            zero &= bytes.iter().all(|&byte| byte == 0)
        })?;
        let cause = || graph.damaged(format!("the padding at byte {start} is not zero"));
        zero.then_some(()).ok_or_else(cause)
    };
    let mut position = HEADER_BYTES;
    for entry in sections {
        check_padding(position, entry.offset)?;
        position = entry.offset + entry.bytes;
        let mut checksum = crc32fast::Hasher::new();
        read(entry.offset, position, &mut |bytes| checksum.update(bytes))?;
        if checksum.finalize() != entry.checksum {
            let start = entry.offset;
            return Err(graph.damaged(format!("bytes {start} to {position} fail their checksum")));
        }
    }
    check_padding(position, graph.header.file_bytes)
}

fn check_arcs(graph: &Graph, ctx: &Context) -> Result<()> {
    let mut seen = 0;
    graph.scan(graph.header.has(WEIGHTED), ctx, |arcs| {
        seen += arcs.sources.len() as u64;
        if arcs.node % (1 << 16) == 0 {
            ctx.progress_in("arcs", "checking the arcs", seen, graph.header.arcs);
        }
        let sound = arcs.sources.is_sorted_by(|a, b| a < b)
            && arcs
                .sources
                .last()
                .is_none_or(|&last| (last as usize) < graph.nodes())
            && arcs
                .weights
                .iter()
                .all(|weight| (0.0..=arcs.summary.largest).contains(weight));
        sound.then_some(()).ok_or_else(|| graph.bad_arcs())
    })?;
    (seen == graph.header.arcs)
        .then_some(())
        .ok_or_else(|| graph.bad_arcs())
}
