//! The pieces that the page is made of.
//!
//! Invariant: every text that comes in here is escaped, so that whatever comes from the user stays text.

use crate::error::printable;
use crate::report::Table;

pub(super) const TABLE_END: &str = "</tbody></table></div>\n";

pub(super) fn escape(text: &str) -> String {
    html_escape::encode_text(&printable(text)).into_owned()
}

pub(super) fn paragraph(class: &str, text: &str) -> String {
    format!("<p class=\"{class}\">{}</p>\n", escape(text))
}

pub(super) fn heading(text: &str) -> String {
    format!("<h2>{}</h2>\n", escape(text))
}

pub(super) fn figure(caption: &str, svg: &str) -> String {
    format!(
        "<figure><figcaption>{}</figcaption>{svg}</figure>\n",
        escape(caption)
    )
}

/// Two pieces of the page side by side, or on a narrow one below each other.
pub(super) fn pair(left: &str, right: &str) -> String {
    format!("<div class=\"pair\"><div>{left}</div><div>{right}</div></div>\n")
}

pub(super) fn table_start(class: &str, names: &[impl AsRef<str>]) -> String {
    let names = names
        .iter()
        .map(|name| format!("<th>{}</th>", escape(name.as_ref())));
    let names = String::from_iter(names);
    format!("<div class=\"wide\"><table class=\"{class}\"><thead><tr>{names}</tr></thead><tbody>\n")
}

/// With a `bar`, the figure in that column stands on one that fills this share of it.
pub(super) fn row(cells: &[String], bar: Option<(usize, f64)>) -> String {
    let cell = |(column, text): (usize, &String)| match bar {
        Some((at, share)) if at == column => {
            let percent = 100.0 * if share > 0.0 { share.min(1.0) } else { 0.0 };
            format!(
                "<td class=\"bar\" style=\"--share:{percent:.0}%\">{}</td>",
                escape(text)
            )
        }
        _ => format!("<td>{}</td>", escape(text)),
    };
    format!(
        "<tr>{}</tr>\n",
        String::from_iter(cells.iter().enumerate().map(cell))
    )
}

/// With `bars`, that column has one for each of these values.
pub(super) fn table(class: &str, rows: &Table, bars: Option<(usize, &[f64])>) -> String {
    let most = bars.map_or(0.0, |(_, values)| {
        values.iter().copied().fold(0.0, f64::max)
    });
    let with_bar = |(at, cells): (usize, &Vec<String>)| {
        row(
            cells,
            bars.map(|(column, values)| (column, values[at] / most)),
        )
    };
    table_start(class, &rows[0])
        + &String::from_iter(rows[1..].iter().enumerate().map(with_bar))
        + TABLE_END
}

/// A table whose columns are fixed.
pub(super) fn rows_of<const N: usize>(
    names: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> Table {
    [names.map(String::from)]
        .into_iter()
        .chain(rows)
        .map(Vec::from)
        .collect()
}
