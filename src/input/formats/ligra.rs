//! Ligra's and PBBS's text: `AdjacencyGraph`, n, m, n offsets and m targets, the nodes from 0.
//!
//! After `WeightedAdjacencyGraph`, m weights follow. Any white space separates the numbers.

use super::lines::Lines;
use crate::error::Result;
use crate::graph::format::MAX_NODES;
use crate::input::container::Source;
use crate::input::records::{Id, Records};
use crate::sys::Spool;

struct Words<'a> {
    lines: Lines<'a>,
    line: String,
    taken: usize,
}

impl Words<'_> {
    fn next(&mut self, records: &mut Records) -> Result<Option<&str>> {
        while self.line[self.taken..].trim_start().is_empty() {
            let Some(line) = self.lines.next(records)? else {
                return Ok(None);
            };
            line.as_ref().clone_into(&mut self.line);
            self.taken = 0;
        }
        let rest = self.line[self.taken..].trim_start();
        let len = rest.find(char::is_whitespace).unwrap_or(rest.len());
        self.taken = self.line.len() - rest.len() + len;
        Ok(Some(&rest[..len]))
    }

    fn whole(&mut self, records: &mut Records, what: &str, least: u64, most: u64) -> Result<u64> {
        let word = self.next(records)?;
        let number = word.and_then(|word| word.parse().ok());
        let odd = || records.unexpected(word, &format!("{what} from {least} to {most}"));
        (number.filter(|number| (least..=most).contains(number))).ok_or_else(odd)
    }
}

pub(super) fn read(source: Source, records: &mut Records) -> Result<()> {
    let mut words = Words {
        lines: Lines::new(source, records),
        line: String::new(),
        taken: 0,
    };
    let is_weighted = match words.next(records)? {
        Some("AdjacencyGraph") => false,
        Some("WeightedAdjacencyGraph") => true,
        other => return Err(records.unexpected(other, "Ligra's first word, `AdjacencyGraph`")),
    };
    records.check_weight_name(is_weighted)?;
    let nodes = words.whole(records, "a number of nodes", 1, MAX_NODES)?;
    let arcs = words.whole(records, "a number of arcs", 0, u64::MAX)?;
    let mut ends = Spool::new(records.ctx);
    let mut offset = words.whole(records, "an offset", 0, 0)?;
    for _ in 1..nodes {
        offset = words.whole(records, "an offset", offset, arcs)?;
        ends.push(offset)?;
    }
    ends.push(arcs)?;
    records.declare_nodes(0..nodes, arcs)?;
    let mut awaiting_weights = Spool::new(records.ctx);
    let mut start = 0;
    for (source, end) in (0..).zip(ends.drain()) {
        let end = end?;
        for _ in std::mem::replace(&mut start, end)..end {
            let arc = [source, words.whole(records, "a node", 0, nodes - 1)?];
            match is_weighted {
                true => awaiting_weights.push(arc.map(|end| end as u32))?,
                false => records.edge(arc.map(Id::Number), None, false)?,
            }
        }
    }
    for arc in awaiting_weights.drain() {
        let word = words.next(records)?;
        let weight = records.real(word)?;
        records.edge(arc?.map(|end| Id::Number(end.into())), Some(weight), false)?;
    }
    match words.next(records)? {
        None => Ok(()),
        more => Err(records.unexpected(more, &format!("the end after {arcs} arcs"))),
    }
}
