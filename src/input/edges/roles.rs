//! What the columns of a table of edges are for, whatever the table came from.

use std::ops::RangeInclusive;

use crate::error::quote;
use crate::input::batch::Direction;
use crate::input::flags::*;
use crate::input::options::{Format, ReadOptions};
use crate::input::table::*;
use crate::input::text::{Decimals, Fields, Kind, plain_name, words};

const SIGNS: [&str; 6] = ["sign", "rating", "weight", "trust", "vote", "sentiment"];
#[rustfmt::skip]
const KINDS: [&str; 7] = ["type", "kind", "relationship", "relation", "interaction", "label", "edgetype"];

pub(super) struct WeightColumn {
    pub column: usize,
    pub decimals: Decimals,
    /// The key of the weight, if the column holds dictionaries.
    pub key: Option<String>,
}

pub(super) struct Roles<'a> {
    pub options: &'a ReadOptions,
    /// `Auto` is an edge list whose lines must all have the same columns.
    pub format: Format,
    /// The columns of the source and the target.
    pub ends: [usize; 2],
    pub direction: Direction,
    pub weights: Option<WeightColumn>,
    /// The column in which a negative number marks a hostile tie: that of the weights, if any.
    pub sign: Option<usize>,
    /// The columns that may say what kind of edge a row is.
    pub kinds: Vec<usize>,
    /// Whether the ends were taken as they stand, by neither a flag nor names that say who follows.
    pub is_as_written: bool,
    /// Each column of `--where`, with its values in lower case.
    pub filters: Vec<(usize, Vec<String>)>,
    /// Whether one end is written as `7.0` beside the other's `7`, as pandas writes a column with gaps.
    pub has_floats: bool,
    /// The ids that the input has declared.
    pub bounds: Option<RangeInclusive<u64>>,
    /// Whether each entry stands for its mirror image too, negated.
    pub is_skew: bool,
    /// Whether the ids name a program's own objects, and so are never anything else.
    pub is_exact: bool,
    /// What to try if the lines of a text differ in length.
    pub ragged_way_out: String,
    /// The columns that are ignored, and what was guessed.
    pub spare: usize,
    pub notices: Vec<String>,
}

/// The ends of a table that is not text, and so is known to have a header.
pub(super) fn typed_ends(layout: &Layout, options: &ReadOptions) -> Result<Ends, String> {
    let columns = &layout.columns;
    if options.source.is_none() && options.format != Format::Edges && !is_header(columns) {
        let mut rows: Vec<Fields> =
            vec![Vec::new(); 1 + columns.first().map_or(0, |first| first.sample.0.len())];
        for column in columns
            .iter()
            .filter(|column| !column.sample.0.is_empty() && column.constant.is_none())
        {
            let cells = [column.name.as_str()]
                .into_iter()
                .chain(column.sample.iter());
            rows.iter_mut()
                .zip(cells)
                .for_each(|(row, cell)| row.push(cell.into()));
        }
        check_shape(&rows, layout.is_whole)?;
    }
    let is_index = |column: &&Column| column.name.is_empty() && column.sample.counts_rows();
    match columns.len() - columns.iter().take(1).filter(is_index).count() {
        0 | 1 if options.source.is_none() => Err("a table of edges needs two columns".into()),
        _ => choose_ends(columns, options),
    }
}

impl<'a> Roles<'a> {
    pub fn new(
        layout: &Layout,
        ends: Ends,
        format: Format,
        options: &'a ReadOptions,
    ) -> Result<Self, String> {
        let columns = &layout.columns;
        let mut notices = Vec::new();
        let is_overruled = ends.states_direction && options.reverse && !options.undirected;
        if is_overruled {
            notices.push(format!(
                "the header says who follows whom, so {REVERSE} is not applied; {SOURCE} and {TARGET} \
                 overrule the header"
            ));
        }
        let direction = Direction::new(options.undirected, options.reverse && !is_overruled);
        let is_guessed = options.source.is_none();
        let (is_stated, ends) = (ends.states_direction, ends.columns);
        if let Some(&end) = ends.iter().find(|&&end| columns[end].kind == Kind::Boolean) {
            return Err(format!(
                "{} holds true and false, not ids",
                columns[end].label()
            ));
        }
        let mut filters: Vec<(usize, Vec<String>)> = Vec::new();
        for (wanted, value) in &options.filters {
            let (column, value) = (
                find_column(columns, "--where", wanted)?,
                value.trim().to_lowercase(),
            );
            match filters.iter_mut().find(|(other, _)| *other == column) {
                Some((_, values)) => values.push(value),
                None => filters.push((column, vec![value])),
            }
        }
        let weights = options
            .weights
            .as_ref()
            .map(|wanted| weight_column(layout, ends, wanted));
        let weights = weights.transpose()?;
        let others = || (0..columns.len()).filter(|column| !ends.contains(column));
        let is_sign = |&at: &usize| {
            words(&columns[at].name)
                .iter()
                .any(|word| SIGNS.contains(&word.as_str()))
        };
        let sign = (others().find(is_sign)).or(others().find(|&at| at > ends[0].max(ends[1])));
        let is_kind = |&at: &usize| {
            columns[at].kind == Kind::Text
                && KINDS.contains(&plain_name(&columns[at].name).as_str())
        };
        let is_spare = |&at: &usize| {
            let is_index = at < ends[0] && columns[at].name.is_empty();
            !is_index
                && columns[at].constant.is_none()
                && filters.iter().all(|(column, _)| *column != at)
        };
        let spare = others()
            .filter(is_spare)
            .filter(|_| weights.is_none())
            .count();
        let is_float = |end: usize| {
            let cells = || columns[end].sample.iter().filter(|cell| !cell.is_empty());
            (columns[end].kind == Kind::Integer).then(|| cells().all(|cell| cell.ends_with(".0")))
        };
        Ok(Self {
            options,
            format,
            ends,
            direction,
            sign: (weights.as_ref().map(|weights| weights.column)).or(sign.filter(|&at| {
                options.skip_negative
                    || matches!(
                        columns[at].kind,
                        Kind::Integer | Kind::Fraction | Kind::Empty
                    )
            })),
            weights,
            kinds: others().filter(is_kind).collect(),
            is_as_written: !is_stated
                && direction == Direction::Forward
                && (is_guessed || ends[0] < ends[1]),
            filters,
            has_floats: matches!(ends.map(is_float), [Some(a), Some(b)] if a != b),
            bounds: None,
            is_skew: false,
            is_exact: false,
            ragged_way_out: String::new(),
            spare,
            notices,
        })
    }

    /// The columns that are read, the ends first.
    pub fn wanted(&self) -> Vec<usize> {
        let filters = self.filters.iter().map(|(column, _)| column);
        let others = self.sign.iter().chain(&self.kinds).chain(filters);
        self.ends.iter().chain(others).copied().collect()
    }
}

fn weight_column(layout: &Layout, ends: [usize; 2], wanted: &str) -> Result<WeightColumn, String> {
    let columns = &layout.columns;
    let last = columns.len() - 1;
    let is_spare = last > 1 && !ends.contains(&last);
    let has_dictionary = is_spare && columns[last].kind == Kind::Dictionary;
    let is_number = wanted.parse::<usize>().is_ok();
    let has_row_names = !layout.header.is_empty() && layout.width == layout.header.len() + 1;
    let is_unnamed = last == 2 && columns.iter().all(|column| column.name.is_empty());
    let column = match find_column(columns, "--weights", wanted) {
        Ok(column) if !ends.contains(&column) => column,
        // R does not count the row names as a column.
        Ok(column) if has_row_names && column + 1 == last && is_spare => last,
        Ok(_) => return Err(format!("{WEIGHTS} {} is a column of ids", quote(wanted))),
        Err(_) if has_dictionary && !is_number => last,
        Err(_) if wanted == "weight" && is_unnamed && is_spare => last,
        Err(cause) => return Err(cause),
    };
    let key = if is_number { "weight" } else { wanted };
    Ok(WeightColumn {
        column,
        decimals: Decimals::of(layout.separator, &columns[column].sample),
        key: (has_dictionary && column == last).then(|| key.into()),
    })
}

impl WeightColumn {
    /// The weight in `field`, which is all of it unless the column holds dictionaries.
    pub fn pick<'a>(&self, field: &'a str) -> &'a str {
        let Some(key) = &self.key else {
            return field;
        };
        let after_key = ['\'', '"']
            .into_iter()
            .find_map(|mark| field.split_once(&format!("{mark}{key}{mark}:")));
        let value = after_key
            .and_then(|(_, rest)| rest.split([',', '}']).next())
            .unwrap_or("")
            .trim();
        // NumPy prints its numbers as `np.float64(0.5)`.
        let call = value
            .strip_suffix(')')
            .and_then(|call| call.split_once('('));
        call.map_or(value, |(_, number)| number)
    }
}
