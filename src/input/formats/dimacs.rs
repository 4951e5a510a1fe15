//! DIMACS challenge files: `c` comments, a line `p KIND n m`, then arcs `a u v w` or edges `e u v`.
//!
//! The nodes are 1 to n. The PACE challenges' files are the same, but their edges have no letter.

use super::lines::Lines;
use crate::error::Result;
use crate::input::container::Source;
use crate::input::records::{Id, Records};

pub(super) fn read(source: Source, records: &mut Records) -> Result<()> {
    records.check_weight_name(true)?;
    let mut lines = Lines::new(source, records);
    let mut problem = None;
    let mut has_arcs = false;
    while let Some(line) = lines.next(records)? {
        let mut words = line.split_whitespace().peekable();
        match (words.next_if(|word| word.parse::<u64>().is_err()), problem) {
            (None, _) if words.peek().is_none() => records.tally.skipped += 1,
            (Some("c" | "n" | "v" | "d" | "x"), _) => records.tally.skipped += 1,
            (Some(word), _) if word.starts_with(['%', '#']) => records.tally.skipped += 1,
            (Some("p"), None) => {
                let nodes = records.whole(words.nth(1), "the number of nodes")?;
                let edges = records.whole(words.next(), "the number of edges")?;
                records.check_node_count(nodes)?;
                records.declare_nodes(1..nodes + 1, edges)?;
                records.tally.skipped += 1;
                problem = Some((nodes, edges));
            }
            (letter @ (Some("a" | "e") | None), Some((nodes, _))) => {
                let source = records.numbered_node(words.next(), nodes)?;
                let target = records.numbered_node(words.next(), nodes)?;
                let value = words
                    .next()
                    .map(|word| records.real(Some(word)))
                    .transpose()?;
                if words.next().is_some() && records.wants_weights() {
                    return Err(records
                        .error("an arc has several values, and none is known to be its weight"));
                }
                has_arcs |= letter == Some("a");
                records.edge(
                    [Id::Number(source), Id::Number(target)],
                    value,
                    letter != Some("a"),
                )?;
            }
            (_, None) => return Err(records.unexpected(Some(&line), "DIMACS's line `p KIND n m`")),
            (_, Some(_)) => {
                return Err(records.unexpected(Some(&line), "an arc `a u v` or an edge `e u v`"));
            }
        }
    }
    let (_, declared) = problem.ok_or_else(|| records.file_error("it has no line `p KIND n m`"))?;
    let found = records.tally.edges;
    // Colouring instances differ on whether an edge is listed, and counted, at both its ends.
    let is_doubled = !has_arcs && (found * 2 == declared || declared.checked_mul(2) == Some(found));
    if found != declared && !is_doubled {
        return Err(records.count_error(declared, found, "edges"));
    } else if found != declared {
        records.notice(&format!("it declares {declared} edges and lists {found}, as if one of the two counted both directions"));
    }
    Ok(())
}
