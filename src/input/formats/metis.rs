//! METIS graph files: `n m [fmt [ncon]]`, then a line for each node with its neighbours, from 1.
//!
//! The three digits of `fmt` say whether a line starts with a size, then with `ncon` weights, and
//! whether a value follows each neighbour. A blank line is a node without neighbours. Every edge is
//! listed at both ends, which the reader checks with a sum of hashes.

use std::collections::HashSet;
use std::hash::BuildHasher;

use super::lines::Lines;
use crate::error::Result;
use crate::input::container::Source;
use crate::input::flags::*;
use crate::input::records::{Id, Records};

#[derive(Clone, Copy)]
struct MetisHeader {
    nodes: u64,
    edges: u64,
    /// The numbers on a line before its first neighbour.
    node_values: usize,
    has_edge_values: bool,
}

impl MetisHeader {
    fn parse(line: &str) -> Option<Self> {
        let numbers: Vec<u64> = line
            .split_whitespace()
            .take(5)
            .map(|word| word.parse().ok())
            .collect::<Option<_>>()?;
        let (nodes, edges, format, constraints) = match numbers[..] {
            [nodes, edges] => (nodes, edges, 0, 1),
            [nodes, edges, format] => (nodes, edges, format, 1),
            [nodes, edges, format, constraints @ ..=1024] => {
                (nodes, edges, format, constraints.max(1))
            }
            _ => return None,
        };
        [0, 1, 10, 11, 100, 101, 110, 111]
            .contains(&format)
            .then(|| Self {
                nodes,
                edges,
                node_values: (format / 100 + format / 10 % 10 * constraints) as usize,
                has_edge_values: format % 10 == 1,
            })
    }
}

/// Whether the first lines of a text are METIS rather than an edge list.
///
/// They must agree with each other, and either the file is named as METIS files are, or its lines
/// differ in length as those of an edge list cannot.
pub(super) fn fits(text: &str, is_whole: bool, is_named: bool) -> bool {
    let mut lines = text
        .lines()
        .filter(|line| !line.starts_with('%'))
        .skip_while(|line| line.trim().is_empty());
    let Some(header) = lines.next().and_then(MetisHeader::parse) else {
        return false;
    };
    let mut arcs = HashSet::new();
    let mut widths = HashSet::new();
    let mut listed = 0;
    for (node, line) in (1..).zip(lines) {
        let words: Vec<_> = line.split_whitespace().collect();
        widths.extend((!words.is_empty()).then_some(words.len()));
        for word in words
            .iter()
            .skip(header.node_values)
            .step_by(1 + usize::from(header.has_edge_values))
        {
            match word.parse() {
                Ok(other) if node <= header.nodes && (1..=header.nodes).contains(&other) => {
                    arcs.insert((node, other))
                }
                _ => return false,
            };
        }
        listed = node;
    }
    let is_symmetric = arcs
        .iter()
        .all(|&(u, v)| v > listed || arcs.contains(&(v, u)));
    let is_complete = Some(arcs.len() as u64) == header.edges.checked_mul(2);
    let is_ragged = widths.len() > 1;
    let could_be_edges = !is_ragged && widths.iter().all(|&width| width <= 4);
    match (is_named, is_whole) {
        (true, _) if is_ragged => is_symmetric || listed == header.nodes,
        (true, true) => is_symmetric && is_complete,
        (true, false) => {
            is_symmetric
                && (!could_be_edges
                    || arcs.len() as u64 * header.nodes.min(1 << 32) / listed.max(1) / 2
                        == header.edges)
        }
        (false, true) => {
            is_symmetric
                && is_complete
                && !widths
                    .iter()
                    .all(|&width| width == 2 || (width == 3 && !is_ragged))
        }
        (false, false) => is_symmetric && (is_ragged || (listed == 1 && !could_be_edges)),
    }
}

pub(super) fn read(source: Source, records: &mut Records) -> Result<()> {
    let mut lines = Lines::new(source, records);
    let header = loop {
        let line = lines
            .next(records)?
            .ok_or_else(|| records.file_error("it has no METIS header"))?;
        if !line.starts_with('%') && !line.trim().is_empty() {
            break MetisHeader::parse(&line).ok_or_else(|| {
                records.unexpected(Some(&line), "METIS's header, `n m [fmt [ncon]]`")
            })?;
        }
    };
    records.check_node_count(header.nodes)?;
    records.check_weight_name(header.has_edge_values)?;
    records.declare_nodes(1..header.nodes + 1, header.edges)?;
    let hasher = foldhash::quality::FixedState::default();
    let mut asymmetry = 0u64;
    let mut self_loops = 0;
    let mut node = 0;
    while let Some(line) = lines.next(records)? {
        if line.starts_with('%') || (node == header.nodes && line.trim().is_empty()) {
            continue;
        } else if node == header.nodes {
            let cause = format!(
                "there are more lines than the {node} nodes of METIS's header; if this is an edge list, pass {AS_EDGES}"
            );
            return records.refuse(cause);
        }
        node += 1;
        let mut words = line.split_whitespace().skip(header.node_values);
        while let Some(word) = words.next() {
            let other = records.numbered_node(Some(word), header.nodes)?;
            let value = header
                .has_edge_values
                .then(|| records.real(words.next()))
                .transpose()?;
            asymmetry = asymmetry
                .wrapping_add(hasher.hash_one((node, other)))
                .wrapping_sub(hasher.hash_one((other, node)));
            self_loops += u64::from(node == other);
            // Each edge is taken at its lower end, so that `--undirected` cannot double its count.
            if node <= other {
                records.edge([Id::Number(node), Id::Number(other)], value, true)?;
            }
        }
    }
    let edges = records.tally.edges;
    records.tally.skipped = records.position - node;
    if !(edges - self_loops..=edges).contains(&header.edges) {
        return Err(records.count_error(header.edges, edges, "edges"));
    } else if asymmetry != 0 {
        return Err(records.file_error(
            "some edge is listed at only one of its ends, so it is cut off or not METIS",
        ));
    }
    Ok(())
}
