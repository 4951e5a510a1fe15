//! Logs with one item on each line, which lists its users, each followed by a time.
//!
//! Any of `,`, `;`, `|`, spaces and tabs may stand between them, or `:` between a user and the time. A
//! word that is left over at the start is the item's name if a mark of its own follows it, as in NetInf's
//! `7;ann,10,bo,12`, if those words number the lines, or if few of them are users. Otherwise it
//! is a user who acted before the rest.

use super::times::is_time;
use crate::graph::IdIndex;
use crate::input::text::{Head, Record, Sample};

const MARKS: [char; 5] = [',', ';', '|', ' ', '\t'];

/// The words of a line of DeepHawkes's: the item, its author, its time, a count, and `ann:0 ann/bo:7`.
fn words_of_paths(line: &str) -> Option<Vec<&str>> {
    let [item, author, _, _, paths] = Vec::from_iter(line.splitn(6, '\t'))[..] else {
        return None;
    };
    let mut words = vec![item];
    for path in paths.split_whitespace() {
        let (users, time) = path.split_once(':').filter(|_| path.starts_with(author))?;
        words.extend([users.rsplit('/').next()?, time]);
    }
    (words.len() > 1).then_some(words)
}

/// The words of `line`.
pub(super) fn words(line: &str) -> Vec<&str> {
    if let Some(words) = words_of_paths(line) {
        return words;
    }
    let words = Vec::from_iter(line.split(MARKS).filter(|word| !word.is_empty()));
    let is_pair = |word: &&str| word.matches(':').count() == 1;
    match words.last().is_some_and(is_pair) && words[1..].iter().all(is_pair) {
        true => words.iter().flat_map(|word| word.split(':')).collect(),
        false => words,
    }
}

/// The mark after `word`, which is part of `line`.
fn mark_after(word: &str, line: &str) -> Option<char> {
    let end = word.as_ptr() as usize - line.as_ptr() as usize + word.len();
    line[end..].chars().next()
}

/// How many of `rows` list the nodes, as NetInf does with `id,name` above a blank line.
fn node_rows(rows: &[Record]) -> usize {
    let is_node = |row: &&Record| {
        let parts = row.text.split_once(',');
        parts.is_some_and(|(id, name)| !id.contains(MARKS) && !name.contains([',', ';']))
    };
    let follows_gap = |&at: &usize| {
        rows.get(at)
            .is_some_and(|row| row.line > rows[at - 1].line + 1)
    };
    (1..=rows.iter().take_while(is_node).count())
        .find(follows_gap)
        .unwrap_or(0)
}

pub(super) struct Lists {
    /// Whether a word that is left over names the item.
    pub are_named: bool,
    pub times: Sample,
    /// The first row of the head that is an item.
    pub body: usize,
}

impl Lists {
    /// The layout, if the text has this one and cannot be a table.
    pub fn of(head: &Head, ids: &IdIndex) -> Option<Self> {
        let body = node_rows(&head.rows);
        let lines =
            Vec::from_iter((head.rows[body..].iter()).map(|row| (&*row.text, words(&row.text))));
        let times = lines.iter().flat_map(|(_, words)| {
            let pairs = words[words.len() % 2..].chunks(2);
            pairs.map(|pair| pair[1]).take(64)
        });
        let times = Sample(times.map(String::from).collect());
        let differ = |line: &str, a: &str, b: &str| mark_after(a, line) != mark_after(b, line);
        let is_nested = |(line, words): &(&str, Vec<&str>)| match words[words.len() % 2..] {
            [user, time, _, ..] => differ(line, user, time),
            _ => false,
        };
        let lens = || lines.iter().map(|(_, words)| words.len());
        let is_ragged = lens().min() < lens().max() && lens().max() > Some(4);
        // One time that cannot be read must get its own message.
        let has_times = times.iter().filter(|time| is_time(time)).count() * 5 > times.0.len() * 4;
        let odd = Vec::from_iter(lines.iter().filter(|(_, words)| words.len() % 2 == 1));
        let is_set_apart = |(line, words): &&(&str, Vec<&str>)| {
            words.len() > 2 && differ(line, words[0], words[1])
        };
        let is_named_list = |line: &&(&str, Vec<&str>)| line.1.len() > 4 && is_set_apart(line);
        let firsts = Sample(odd.iter().map(|(_, words)| words[0].into()).collect());
        let known = firsts.iter().filter_map(|id| ids.find(id)).count();
        let are_named = odd.iter().any(is_set_apart)
            || (odd.len() > 3 && (firsts.counts_rows() || 2 * known < odd.len()));
        (has_times && (is_ragged || lines.iter().any(is_nested) || odd.iter().any(is_named_list)))
            .then_some(Self {
                are_named,
                times,
                body,
            })
    }
}
