//! Which two columns of a table of edges hold the ids.
//!
//! Names come first. Where they say nothing, the columns that cannot be ids are set aside, and the
//! table is refused unless that leaves a pair.

use super::columns::{Column, find_column, listed, named};
use super::names::*;
use crate::error::setting;
use crate::input::flags::*;
use crate::input::options::{Format, ReadOptions};
use crate::input::text::Kind;

pub(super) const LOG: &str = "this looks like a log of actions, which says who acted on what and when, \
    and not who follows whom; prepare the graph from that, and give the log to `bim-learn`";

/// The columns that `--source` and `--target` ask for, if they are given.
pub fn asked_ends(columns: &[Column], options: &ReadOptions) -> Result<Option<Ends>, String> {
    let (Some(source), Some(target)) = (&options.source, &options.target) else {
        return Ok(None);
    };
    let source = find_column(columns, "--source", source)?;
    match find_column(columns, "--target", target)? {
        target if target == source => Err(format!("{SOURCE} and {TARGET} are the same column")),
        target => Ok(Some(Ends::Plain([source, target]))),
    }
}

pub fn ask_for_ends() -> String {
    let [source, target] = ["--source COLUMN", "--target COLUMN"].map(setting);
    format!("name the two with {source} and {target}")
}

/// The ends of a table that has a header.
pub fn choose_ends(columns: &[Column], options: &ReadOptions) -> Result<Ends, String> {
    if let Some(ends) = asked_ends(columns, options)?.or_else(|| named_ends(columns)) {
        return Ok(ends);
    }
    let (names, named) = (&Name::all(columns), named(columns));
    // The number of the user who is answered does not go with the name of the one who answers.
    let are_alike = |ends: [usize; 2]| {
        let [a, b] = ends.map(|end| columns[end].kind);
        (a == b || a == Kind::Empty) && b.could_be_id()
    };
    // Among other columns, `mentions` may be a count, `reply_to` a post and `replied` a flag.
    let is_vague = |at: usize| match (&*names[at].core, columns[at].kind == Kind::Integer) {
        ("mentions", is_number) => is_number,
        (core, is_number) => !names[at].is_of_people() && (is_number || !core.ends_with("to")),
    };
    let is_sure = |&ends: &[usize; 2]| are_alike(ends) && (named.len() < 3 || !is_vague(ends[0]));
    let answering = answering(names).filter(is_sure);
    if let Some(ends) = (answering.map(Ends::Following)).or_else(|| one_sided(names, |_| true)) {
        return Ok(ends);
    }
    let is_guess = options.format != Format::Edges;
    let has = |ends: [usize; 2], cores: &[&str]| ends.iter().any(|&end| names[end].is(cores));
    // Neither half of a known pair nor a folder's place among the columns says enough.
    let is_sure = |&ends: &[usize; 2]| {
        let has_other = ends.iter().any(|&end| names[end].is_attribute());
        let is_half = has_other && (has(ends, &SOURCES) || has(ends, &TARGETS));
        let is_odd = is_half || (has(ends, &ANSWERED) && !are_alike(ends));
        !(is_guess && is_odd) && ends.iter().all(|&end| columns[end].constant.is_none())
    };
    let ends = by_elimination(columns, names, options).filter(is_sure);
    let is_log = is_guess && is_log(names) && ends.is_none_or(|ends| has(ends, &ITEMS));
    let is_answer = |[a, b]: [usize; 2]| names[b].is(&ANSWERED) || names[a].is(&ANSWERING);
    let (names, ask) = (listed(columns, &named), ask_for_ends());
    let unclear = format!("the names of its columns{names} do not say which two hold the ids");
    match ends {
        _ if is_log => Err(format!("{LOG}. If two columns do hold users, {ask}")),
        Some([a, b]) if is_guess && is_answer([a, b]) => Ok(Ends::Following([b, a])),
        Some(ends) => Ok(Ends::Plain(ends)),
        None => Err(format!("{unclear}; {ask}")),
    }
}

fn by_elimination(columns: &[Column], names: &[Name], options: &ReadOptions) -> Option<[usize; 2]> {
    let filtered = options.filters.iter().map(|(column, _)| column);
    let find = |wanted: &String| find_column(columns, "", wanted);
    let asked: Vec<_> = filtered.chain(&options.weights).flat_map(find).collect();
    let kind = |at: usize| columns[at].kind;
    let mut left: Vec<usize> = (0..names.len()).collect();
    // Each step is taken only if it leaves a pair at least.
    let mut set_aside = |is_no_id: &dyn Fn(usize) -> bool| {
        if left.iter().filter(|&&at| !is_no_id(at)).count() >= 2 {
            left.retain(|&at| !is_no_id(at));
        }
    };
    set_aside(&|at| columns[at].name.is_empty());
    let is_guess = options.format != Format::Edges;
    if is_guess {
        // A column that starts with gaps may hold anything.
        set_aside(&|at| {
            asked.contains(&at) || !(kind(at).could_be_id() || kind(at) == Kind::Empty)
        });
        set_aside(&|at| names[at].is_attribute());
        let is_row_number = |at: usize| names[at].is_row_number() || columns[at].name == "...1";
        set_aside(&|at| is_row_number(at) && columns[at].sample.are_distinct());
    }
    let stem = |at: usize, end: &str| names[at].plain.strip_suffix(end);
    let alike = |[a, b]: [&str; 2]| {
        let source = *left.iter().find(|&&at| stem(at, a).is_some())?;
        let target = *left.iter().find(|&&at| stem(at, b) == stem(source, a))?;
        Some([source, target])
    };
    let ([a, b], rest) = left.split_first_chunk().map(|(pair, rest)| (*pair, rest))?;
    let is_text = |&at: &usize| kind(at) == Kind::Text;
    let are_only_names = [a, b].iter().all(is_text) && !rest.iter().any(is_text);
    let are_alone = rest.iter().all(|&at| kind(at) == Kind::Empty);
    if !is_guess || are_alone || are_only_names || columns[a].name == columns[b].name {
        return Some([a, b]);
    }
    // pandas numbers unnamed columns from 0, and `a, b, c` is no pair.
    let ends = alike(["0", "1"]).or_else(|| SHORT_PAIRS.into_iter().find_map(alike));
    ends.filter(|_| left.iter().all(|&at| names[at].plain != "c"))
}
