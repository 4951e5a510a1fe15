//! KONECT's files: an edge list under the comments `% FORMAT WEIGHTS` and `% edges rows columns`.
//!
//! In a dynamic network a line is an event, `u v +1 time` or `u v -1 time`, and the graph is what
//! stands after the last event of each pair.

use foldhash::HashMap;

use super::lines::Lines;
use crate::error::{Error, Result};
use crate::input::container::Source;
use crate::input::flags::*;
use crate::input::records::{Id, Records};
use crate::sys::Context;

/// What the table of pairs takes for each, at its emptiest and while it grows.
const PAIR_BYTES: u64 = 64;

pub struct Konect {
    pub undirected: bool,
    pub edges: Option<u64>,
    is_bipartite: bool,
    weights: String,
}

impl Konect {
    /// What the first comments of a file say, if they are KONECT's.
    pub fn of(comments: &[impl AsRef<str>]) -> Option<Self> {
        let comment = |line: usize| comments.get(line)?.as_ref().strip_prefix('%');
        let mut first = comment(0)?.split_whitespace();
        let format = (first.next()).filter(|format| matches!(*format, "sym" | "asym" | "bip"))?;
        let counts = comment(1).unwrap_or("").split_whitespace().map(str::parse);
        let counts: Vec<u64> = counts.collect::<Result<_, _>>().unwrap_or_default();
        Some(Self {
            undirected: format == "sym",
            edges: (counts.len() == 3).then(|| counts[0]),
            is_bipartite: format == "bip",
            weights: first.next().unwrap_or("").into(),
        })
    }

    pub fn check_sides(&self, file: &str) -> Result<()> {
        if self.is_bipartite {
            let cause = "a bipartite graph numbers its two sides alike; give one side a prefix, and remove this line";
            return Err(Error::at_line(file, 1, cause));
        }
        Ok(())
    }

    pub fn check_count(file: &str, declared: u64, found: u64, ctx: &Context) -> Result<()> {
        let counts = format!("{declared} lines of edges were promised, but {found} follow");
        if found < declared {
            let cause = format!(
                "{counts}, so the file is cut off; if it was shortened on purpose, pass {HEADER_NONE}"
            );
            return Err(Error::at_line(file, 2, cause));
        } else if found > declared {
            ctx.notice(&format!("{file}: {counts}"));
        }
        Ok(())
    }
}

/// Some dynamic networks call themselves unweighted, and only their third column tells.
pub(super) fn is_dynamic(start: &[u8]) -> bool {
    let text = String::from_utf8_lossy(start);
    let has_event = || {
        text.lines()
            .any(|line| matches!(line.split_whitespace().nth(2), Some("+1" | "-1")))
    };
    Konect::of(&[text.lines().next().unwrap_or("")]).is_some_and(|konect| match &*konect.weights {
        "dynamic" => true,
        "unweighted" | "positive" => has_event(),
        _ => false,
    })
}

pub(super) fn read_events(source: Source, records: &mut Records) -> Result<()> {
    records.check_weight_name(false)?;
    let mut lines = Lines::new(source, records);
    let mut comments = Vec::new();
    let mut undirected = false;
    let mut events = 0;
    // The time of each pair's last event, and whether that added the edge.
    let mut pairs = HashMap::<[u32; 2], (f64, bool)>::default();
    let mut lease = (records.ctx.memory).lease(0, "the edges of a dynamic network")?;
    while let Some(line) = lines.next(records)? {
        if line.starts_with('%') || line.trim().is_empty() {
            comments.extend((comments.len() < 2).then(|| line.into_owned()));
            if let Some(konect) = Konect::of(&comments) {
                konect.check_sides(records.file)?;
                undirected = konect.undirected || records.options.undirected;
            }
            records.tally.skipped += 1;
            continue;
        }
        let mut words = line.split_whitespace();
        let mut node = || {
            let word = words.next();
            word.and_then(|word| word.parse::<u32>().ok())
                .ok_or_else(|| records.unexpected(word, "a node's number"))
        };
        let mut pair = [node()?, node()?];
        let mut real = |or| words.next().map_or(Ok(or), |word| records.real(Some(word)));
        let (is_added, time) = (real(1.0)? > 0.0, real(0.0)?);
        if undirected {
            pair.sort_unstable();
        }
        lease.grow_to((pairs.len() as u64 + 1).next_multiple_of(1 << 12) * PAIR_BYTES)?;
        let last = pairs.entry(pair).or_insert((time, is_added));
        if time >= last.0 {
            *last = (time, is_added);
        }
        events += 1;
    }
    if let Some(declared) = Konect::of(&comments).and_then(|konect| konect.edges) {
        Konect::check_count(records.file, declared, events, records.ctx)?;
    }
    // The table's own order differs from run to run.
    let mut pairs = Vec::from_iter(pairs.into_iter().map(|(pair, last)| (pair, last.1)));
    pairs.sort_unstable();
    for &(pair, stands) in &pairs {
        let ends = pair.map(|end| Id::Number(end.into()));
        match stands {
            true => records.edge(ends, None, undirected)?,
            false => ends.into_iter().try_for_each(|id| records.node(id))?,
        }
    }
    let removed = pairs.len() as u64 - records.tally.edges;
    records.notice(&format!("a dynamic network is read as it stands after its last event; {removed} removed edge(s) give no arc"));
    Ok(())
}
