//! What the columns of a table of edges are for, whatever the table came from.

use std::ops::RangeInclusive;

use crate::error::quote;
use crate::input::batch::Direction;
use crate::input::flags::*;
use crate::input::options::{Format, ReadOptions};
use crate::input::table::*;
use crate::input::text::*;

const SIGNS: [&str; 6] = ["sign", "rating", "weight", "trust", "vote", "sentiment"];
#[rustfmt::skip]
const KINDS: [&str; 7] = ["type", "kind", "relationship", "relation", "interaction", "label", "edgetype"];

/// What the input says of itself besides its columns.
#[derive(Default)]
pub(super) struct Given {
    /// `Auto` is an edge list whose lines must all have the same columns.
    pub format: Format,
    /// The ends of a text with no header.
    pub ends: Option<Ends>,
    /// Whether the header was told by its look alone.
    pub has_unknown_names: bool,
    pub is_undirected: bool,
    /// Whether each entry stands for its mirror image too, negated.
    pub is_skew: bool,
    pub bounds: Option<RangeInclusive<u64>>,
    /// Whether the ids name a program's own objects, and so are never anything else.
    pub is_exact: bool,
    pub has_known_spares: bool,
    /// What parts the ids of a line, if each line is a list.
    pub list_separator: Option<Separator>,
    /// What to try if the lines of a text differ in length.
    pub ragged_way_out: String,
}

pub(super) struct WeightColumn {
    pub column: usize,
    pub decimals: Decimals,
    /// The key of the weight, if the column holds dictionaries.
    key: Option<String>,
}

pub(super) struct Roles<'a> {
    pub layout: &'a Layout,
    pub options: &'a ReadOptions,
    pub given: Given,
    /// The columns of the source and the target, and whether their names say who follows whom.
    pub ends: [usize; 2],
    pub is_stated: bool,
    pub direction: Direction,
    pub weights: Option<WeightColumn>,
    /// The column in which a negative number marks a hostile tie: that of the weights, if any.
    pub sign: Option<usize>,
    /// The columns that may say what kind of edge a row is.
    pub kinds: Vec<usize>,
    pub filter: Filter,
    /// Whether one end is written as `7.0` beside the other's `7`, as pandas writes a column with gaps.
    pub has_floats: bool,
    /// Whether each end is a column of mentions, which rtweet lists with spaces between them.
    pub has_mentions: [bool; 2],
}

/// Makes the checks of a text's first rows for a table that is not text.
fn check_typed(layout: &Layout) -> Result<(), String> {
    let columns = &layout.columns;
    let index = usize::from(columns.first().is_some_and(Column::is_index));
    if columns.len() < index + 2 {
        return Err("a table of edges needs two columns".into());
    }
    let mut rows: Vec<Fields> = vec![Vec::new(); 1 + columns[0].sample.0.len()];
    let is_sampled = |column: &&Column| !column.sample.0.is_empty() && column.constant.is_none();
    for column in columns.iter().filter(is_sampled) {
        let cells = std::iter::once(&column.name).chain(&column.sample.0);
        (rows.iter_mut().zip(cells)).for_each(|(row, cell)| row.push(cell.into()));
    }
    let is_whole = layout.size < SAMPLE_ROWS as u64;
    check_shape(&rows, is_whole).or_else(|cause| is_header(columns).then_some(()).ok_or(cause))
}

impl<'a> Roles<'a> {
    pub fn new(layout: &'a Layout, given: Given, options: &'a ReadOptions) -> crate::Result<Self> {
        Self::choose(layout, given, options).map_err(|cause| layout.table_error(cause))
    }

    fn choose(layout: &'a Layout, given: Given, options: &'a ReadOptions) -> Result<Self, String> {
        let columns = &layout.columns;
        if layout.width == 0 && options.source.is_none() && options.format != Format::Edges {
            check_typed(layout)?;
        }
        let ends = (given.ends).map_or_else(|| choose_ends(columns, options), Ok)?;
        let (is_stated, ends) = (matches!(ends, Ends::Following(_)), ends.columns());
        let kind = |at: usize| columns[at].kind;
        if let Some(end) = ends.into_iter().find(|&end| kind(end) == Kind::Boolean) {
            return Err(columns[end].label() + " holds true and false, not ids");
        }
        let filter = Filter::new(columns, &options.filters)?;
        let weights = (options.weights.as_ref()).map(|wanted| weight_column(layout, ends, wanted));
        let weights = weights.transpose()?;
        let others = || (0..columns.len()).filter(|at| !ends.contains(at));
        let is_sign =
            |&at: &usize| (words(&columns[at].name).iter()).any(|word| SIGNS.contains(&&**word));
        let sign = (others().find(is_sign)).or(others().find(|&at| at > ends[0].max(ends[1])));
        let may_be_number = |at| matches!(kind(at), Kind::Integer | Kind::Fraction | Kind::Empty);
        let sign = sign.filter(|&at| options.skip_negative || may_be_number(at));
        let is_kind =
            |&at: &usize| kind(at) == Kind::Text && find_name(&columns[at..=at], &KINDS).is_some();
        let is_float = |end: usize| {
            let mut cells = columns[end].sample.iter().filter(|cell| !cell.is_empty());
            matches!(kind(end), Kind::Integer | Kind::Empty)
                .then(|| cells.all(|cell| cell.ends_with(".0")))
        };
        let is_undirected = options.undirected || given.is_undirected;
        Ok(Self {
            layout,
            options,
            has_floats: given.ends.is_none()
                && matches!(ends.map(is_float), [Some(a), Some(b)] if a != b),
            has_mentions: ends.map(|end| plain_name(&columns[end].name).contains("mentions")),
            given,
            ends,
            is_stated,
            direction: Direction::new(is_undirected, options.reverse && !is_stated),
            sign: weights.as_ref().map(|weights| weights.column).or(sign),
            weights,
            kinds: others().filter(is_kind).collect(),
            filter,
        })
    }

    /// The columns that are read, the ends first.
    pub fn wanted(&self) -> Vec<usize> {
        let filters = self.filter.columns();
        let others = self.sign.iter().chain(&self.kinds).chain(filters);
        self.ends.iter().chain(others).copied().collect()
    }

    /// Says what has been guessed, and what is ignored.
    pub fn announce(&self, notice: impl Fn(String)) {
        let (columns, ends, options) = (&self.layout.columns, self.ends, self.options);
        let [source, target] = ends.map(|end| columns[end].label());
        let sides = format!("{source} is the source, and {target} the target");
        if self.given.has_unknown_names {
            let guess = format!("line {} is read as a header", self.layout.first - 1);
            notice(format!(
                "{guess}, so {sides}; if it is an edge, pass {HEADER_NONE}"
            ));
        } else if ends[0] > ends[1] && options.source.is_none() && self.layout.width > 0 {
            notice(format!("by its header, {sides}"));
        }
        if self.is_stated && options.reverse && self.direction == Direction::Forward {
            let fact = format!("the header says who follows whom, so {REVERSE} is not applied");
            notice(format!("{fact}; {SOURCE} and {TARGET} overrule the header"));
        }
        let is_used = |at| ends.contains(&at) || self.filter.columns().any(|&column| column == at);
        let is_index = |at: usize| at < ends[0] && columns[at].name.is_empty();
        let is_spare =
            |&at: &usize| !is_used(at) && !is_index(at) && columns[at].constant.is_none();
        let spare = (0..columns.len()).filter(is_spare).count();
        if spare > 0 && self.weights.is_none() && !self.given.has_known_spares {
            let advice = format!("{WEIGHTS_COLUMN} reads one as probabilities");
            notice(format!("{spare} further column(s) ignored; {advice}"));
        }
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
        let after = |mark| field.split(&format!("{mark}{key}{mark}:")).nth(1);
        let rest = after('\'').or(after('"')).unwrap_or("");
        let value = rest.split([',', '}']).next().unwrap_or("").trim();
        // NumPy prints its numbers as `np.float64(0.5)`.
        value.split(['(', ')']).nth(1).unwrap_or(value)
    }
}
