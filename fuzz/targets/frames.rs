//! A table that is put together from words, as a frame and as CSV. Both must give the same graph
//! file, or both be refused. The first two bytes choose the flags and the number of columns.
#![no_main]

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bim::__internal::{Cells, EdgeFrame};
use bim::{Event, Header, ReadOptions, Resources};

#[rustfmt::skip]
const NAMES: [&str; 20] = [
    "source", "target", "follower", "followee", "user", "reply_to", "retweeter", "u", "v", "id", "who", "whom",
    "weight", "sign", "type", "time", "item", "text", "likes", "friend",
];
#[rustfmt::skip]
const CELLS: [&str; 24] = [
    "0", "1", "2", "3", "4", "007", "-1", "0.5", "300000000", "18446744073709551616", "2020-01-31", "ann", "bo",
    "cy", "Lee, Ann", "ann,bo", "one\ntwo", "say \"hi\"", "[]", "é", "retweet", "NA", "[deleted]", "",
];

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let &[flags, width, ref rest @ ..] = data else {
        return;
    };
    let has = |bit: u8| flags >> bit & 1 != 0;
    let mut rows = rest.chunks_exact(2 + usize::from(width % 5));
    let pick = |words: &[&'static str], byte: &u8| words[usize::from(*byte) % words.len()];
    let Some(names) = rows.next() else {
        return;
    };
    let names = Vec::from_iter(names.iter().map(|byte| pick(&NAMES, byte)));
    let rows = rows.map(|row| Vec::from_iter(row.iter().map(|byte| pick(&CELLS, byte))));
    // In CSV a row of empty cells is a blank line.
    let rows = Vec::from_iter(rows.filter(|row| row.iter().any(|cell| !cell.is_empty())));
    let line = |row: &Vec<&str>| {
        let quoted = |cell: &&str| match cell.contains([',', '"', '\n']) {
            true => format!("\"{}\"", cell.replace('"', "\"\"")),
            false => cell.to_string(),
        };
        Vec::from_iter(row.iter().map(quoted)).join(",") + "\n"
    };
    let text = String::from_iter([&names].into_iter().chain(&rows).map(line));

    let texts = CELLS.map(|cell| cell.replace('\n', " "));
    let code = |cell| CELLS.iter().position(|other| *other == cell).unwrap() as i64;
    let column = |at: usize| Vec::from_iter(rows.iter().map(|row| code(row[at])));
    let codes = Vec::from_iter((0..names.len()).map(column));
    let mut edges = EdgeFrame::default();
    edges.frame.rows = rows.len();
    for (name, codes) in names.iter().zip(&codes) {
        let array = Cells::Coded(codes, &texts).into();
        edges.frame.columns.push((name.to_string(), array));
    }

    let mut options = ReadOptions::default();
    options.header = Header::Names;
    options.weights = has(0).then(|| "weight".into());
    options.normalize = has(1);
    options.skip_missing = has(2);
    options.skip_negative = has(3);
    options.reverse = has(4);
    options.source = has(5).then(|| "2".into());
    options.target = has(5).then(|| "1".into());
    (options.filters).extend(has(6).then(|| ("type".into(), "retweet".into())));
    let mut resources = Resources::default();
    resources.threads = Some(1);
    resources.memory_limit = Some(48 << 20);
    // Only text can have a title, and words above rows of numbers are taken for one.
    let has_title = Arc::new(AtomicBool::new(false));
    let seen = Arc::clone(&has_title);
    resources.observer = Some(Arc::new(move |event| {
        let is_title = matches!(event, Event::Notice(text) if text.contains("title line"));
        seen.fetch_or(is_title, Relaxed);
    }));
    let folder = tempfile::tempdir().unwrap();
    let [csv, output] = ["t.csv", "g.bin"].map(|name| folder.path().join(name));
    std::fs::write(&csv, &text).unwrap();
    let graph = |made: bim::Result<_>| made.map(|_| std::fs::read(&output).unwrap());
    let of_text = graph(bim::prepare(&[&csv], &output, &options, &resources));
    let of_frame = graph(edges.prepare(&output, &options, &resources));
    let causes = [&of_text, &of_frame].map(|made| made.as_ref().err().map(ToString::to_string));
    assert!(
        has_title.load(Relaxed) || of_text.ok() == of_frame.ok(),
        "{text}{options:?}\n{causes:?}"
    );
});
