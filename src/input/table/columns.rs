//! Which two columns of a table hold the ids, told from their names and their first cells.
//!
//! Names come first. Where they say nothing, the columns that cannot be ids are set aside, and the
//! table is refused unless that leaves a pair.

use std::borrow::Cow;

use crate::error::{quote, setting};
use crate::input::text::{Kind, plain_name, words};
use crate::input::{Format, ReadOptions};

/// Parts of a name that say only that the column holds ids, as in `from_user_id`.
#[rustfmt::skip]
const ID_WORDS: [&str; 15] = [
    "user", "node", "vertex", "account", "person", "member", "profile", "screen", "name", "handle", "index", "idx",
    "uid", "id", "key",
];
const FOLLOWED: [&str; 7] = [
    "followee",
    "followed",
    "following",
    "follows",
    "influencer",
    "leader",
    "subscribedto",
];
const FOLLOWER: [&str; 4] = ["follower", "followedby", "influenced", "subscriber"];
const SOURCE: [&str; 5] = ["source", "src", "from", "sender", "origin"];
const TARGET: [&str; 8] = [
    "target",
    "dst",
    "dest",
    "destination",
    "tgt",
    "to",
    "receiver",
    "recipient",
];
/// What a user's counterpart is called where the name gives no direction.
const PEER: [&str; 5] = ["friend", "contact", "neighbor", "neighbour", "connection"];
/// Pairs that could as well be ids, unless they come with one of [`ID_WORDS`].
const SHORT_PAIRS: [[&str; 2]; 8] = [
    ["start", "end"],
    ["1", "2"],
    ["a", "b"],
    ["u", "v"],
    ["i", "j"],
    ["x", "y"],
    ["row", "col"],
    ["0", "1"],
];
#[rustfmt::skip]
const ROW_NUMBERS: [&str; 16] = [
    "id", "index", "idx", "edge", "edgeid", "eid", "relid", "row", "rowid", "rownum", "rownumber", "no", "nr", "pk",
    "level0", "indexlevel0",
];
#[rustfmt::skip]
const ATTRIBUTES: [&str; 41] = [
    "weight", "w", "p", "prob", "probability", "strength", "value", "count", "n", "freq", "frequency", "amount",
    "rating", "score", "sign", "time", "timestamp", "ts", "t", "date", "datetime", "year", "day", "since", "created",
    "updated", "duration", "type", "kind", "label", "relation", "relationship", "interaction", "directed", "length",
    "distance", "cost", "capacity", "color", "layer", "feature",
];

pub(in crate::input) struct Column {
    pub name: String,
    pub kind: Kind,
    /// Whether no value has been seen twice.
    pub is_distinct: bool,
}

/// The column of who influences, and that of who is influenced.
#[derive(Clone, Copy, Debug)]
pub(in crate::input) struct Ends {
    pub columns: [usize; 2],
    /// Whether the names say who follows whom, which leaves nothing for `--reverse` to say.
    pub states_direction: bool,
}

impl Ends {
    pub fn plain(columns: [usize; 2]) -> Self {
        Self {
            columns,
            states_direction: false,
        }
    }

    fn following(columns: [usize; 2]) -> Self {
        Self {
            columns,
            states_direction: true,
        }
    }
}

struct Name {
    plain: String,
    /// Without [`ID_WORDS`].
    core: String,
    words: Vec<String>,
}

impl Name {
    fn new(name: &str) -> Self {
        // Neo4j writes `:START_ID(Person)`.
        let name = name
            .split_once('(')
            .filter(|(before, _)| !before.is_empty())
            .map_or(name, |(before, _)| before);
        let plain = plain_name(name);
        let mut core = plain.as_str();
        while let Some(shorter) = ID_WORDS
            .iter()
            .find_map(|word| core.strip_prefix(word).or(core.strip_suffix(word)))
        {
            core = shorter;
        }
        Self {
            core: core.into(),
            words: words(name),
            plain,
        }
    }

    /// Like `user` or `user_id`.
    fn is_generic(&self) -> bool {
        self.core.is_empty() && !self.plain.is_empty()
    }

    fn is_row_number(&self) -> bool {
        self.plain.is_empty()
            || self.plain.starts_with("unnamed")
            || ROW_NUMBERS.contains(&self.plain.as_str())
    }

    fn is_attribute(&self) -> bool {
        let is_listed = |word: &String| {
            ATTRIBUTES.contains(
                &word
                    .strip_suffix('s')
                    .filter(|word| word.len() > 1)
                    .unwrap_or(word),
            )
        };
        self.words.iter().any(is_listed)
    }

    /// 0 for `source`, 1 for `source_id`, and 2 for the likes of `source_name`.
    fn rank(&self) -> usize {
        match self.plain == self.core {
            true => 0,
            false => 2 - usize::from(self.plain.ends_with("id")),
        }
    }
}

/// A column from each list. `source_id` goes with `target_id` rather than with `target`.
fn pair(names: &[Name], sources: &[&str], targets: &[&str]) -> Option<[usize; 2]> {
    let find = |cores: &[&str], rank: Option<usize>| {
        let fits = |name: &Name, core: &str| {
            name.core == core && rank.is_none_or(|rank| name.rank() == rank)
        };
        cores
            .iter()
            .find_map(|core| names.iter().position(|name| fits(name, core)))
    };
    [Some(0), Some(1), Some(2), None]
        .into_iter()
        .find_map(|rank| Some([find(sources, rank)?, find(targets, rank)?]))
}

/// Two names that differ only in their first or last word, such as `from_address` and `to_address`.
fn affixed_pair(names: &[Name], sources: &[&str], targets: &[&str]) -> Option<[usize; 2]> {
    let stem = |name: &Name, affixes: &[&str]| match &name.words[..] {
        _ if name.is_attribute() => None,
        [affix, stem @ ..] if affixes.contains(&affix.as_str()) && !stem.is_empty() => {
            Some(stem.concat())
        }
        [stem @ .., affix] if affixes.contains(&affix.as_str()) && !stem.is_empty() => {
            Some(stem.concat())
        }
        _ => None,
    };
    let targets: Vec<_> = names.iter().map(|name| stem(name, targets)).collect();
    names.iter().enumerate().find_map(|(source, name)| {
        let wanted = Some(stem(name, sources)?);
        Some([source, targets.iter().position(|stem| *stem == wanted)?])
    })
}

/// The column named one of `cores`, and the only other that could hold users.
fn beside_user(
    names: &[Name],
    cores: &[&str],
    is_user: impl Fn(&Name) -> bool,
) -> Option<[usize; 2]> {
    let named = names
        .iter()
        .position(|name| cores.contains(&name.core.as_str()))?;
    let others = |keep: &dyn Fn(&Name) -> bool| -> Vec<usize> {
        (0..names.len())
            .filter(|&other| other != named && !names[other].is_attribute() && keep(&names[other]))
            .collect()
    };
    let mut users = others(&|name| !name.is_row_number());
    if users.is_empty() {
        users = others(&|name| name.plain == "id");
    }
    match users[..] {
        [user] if is_user(&names[user]) => Some([named, user]),
        _ => None,
    }
}

fn one_sided(names: &[Name], is_user: fn(&Name) -> bool) -> Option<Ends> {
    let swap = |[a, b]: [usize; 2]| [b, a];
    beside_user(names, &FOLLOWED, is_user)
        .or_else(|| beside_user(names, &FOLLOWER, is_user).map(swap))
        .map(Ends::following)
}

/// The ends, if `header` has names that no row of ids is likely to have.
pub(super) fn named_ends(header: &[Cow<str>]) -> Option<Ends> {
    // No header is looked for among thousands of columns, which would take quadratic time.
    let names: Vec<_> = header
        .iter()
        .take(256)
        .map(|name| Name::new(name))
        .collect();
    let short = || {
        let mut pairs = SHORT_PAIRS[..3]
            .iter()
            .filter_map(|[a, b]| pair(&names, &[a], &[b]));
        pairs.find(|ends| ends.iter().all(|&end| names[end].rank() > 0))
    };
    let following = pair(&names, &FOLLOWED, &FOLLOWER).map(Ends::following);
    let directed = pair(&names, &SOURCE, &TARGET).map(Ends::plain);
    // Beside `follower` and `followee`, `from` and `to` are dates.
    let is_period = directed.is_some_and(|ends| names[ends.columns[0]].plain == "from");
    let (first, second) = if is_period {
        (following, directed)
    } else {
        (directed, following)
    };
    first
        .or(second)
        .or_else(|| one_sided(&names, Name::is_generic))
        .or_else(|| affixed_pair(&names, &FOLLOWED, &FOLLOWER).map(Ends::following))
        .or_else(|| affixed_pair(&names, &SOURCE, &TARGET).map(Ends::plain))
        .or_else(|| short().map(Ends::plain))
        .or_else(|| {
            beside_user(&names, &PEER, Name::is_generic)
                .map(|[peer, user]| Ends::plain([user, peer]))
        })
}

/// The columns of who influences and of who is influenced, if their names alone tell.
pub(crate) fn end_columns(header: &[String]) -> Option<[usize; 2]> {
    let names: Vec<_> = header.iter().map(|name| Cow::from(name.as_str())).collect();
    named_ends(&names).map(|ends| ends.columns)
}

/// The column that the value of `flag` asks for, by name or by number from 1.
pub(in crate::input) fn find(
    names: &[String],
    width: usize,
    flag: &str,
    wanted: &str,
) -> Result<usize, String> {
    let by_name = || {
        let exact = names.iter().position(|name| name == wanted);
        let in_any_case = || {
            names
                .iter()
                .position(|name| name.to_lowercase() == wanted.to_lowercase())
        };
        // Neo4j writes `weight:float`.
        let typed = || {
            names
                .iter()
                .position(|name| name.split_once(':').is_some_and(|(name, _)| name == wanted))
        };
        exact.or_else(in_any_case).or_else(typed)
    };
    let column = wanted
        .parse::<usize>()
        .map_or_else(|_| by_name(), |number| number.checked_sub(1));
    column.filter(|&column| column < width).ok_or_else(|| {
        format!(
            "{} {} is not one of its {width} columns{}",
            setting(flag),
            quote(wanted),
            listed(names)
        )
    })
}

fn listed(names: &[String]) -> String {
    let shown: Vec<_> = names.iter().take(20).map(|name| quote(name)).collect();
    match names.len() {
        0 => ", which have no names".into(),
        1..=20 => format!(" ({})", shown.join(", ")),
        _ => format!(" ({}, …)", shown.join(", ")),
    }
}

/// The columns that `--source` and `--target` ask for, if they are given.
pub(super) fn asked_ends(
    names: &[String],
    width: usize,
    options: &ReadOptions,
) -> Result<Option<Ends>, String> {
    let (Some(source), Some(target)) = (&options.source, &options.target) else {
        return Ok(None);
    };
    let columns = [
        find(names, width, "--source", source)?,
        find(names, width, "--target", target)?,
    ];
    if columns[0] == columns[1] {
        return Err(format!(
            "{} and {} are the same column",
            setting("--source"),
            setting("--target")
        ));
    }
    Ok(Some(Ends::plain(columns)))
}

pub(super) fn ask_for_ends() -> String {
    format!(
        "name the two with {} and {}",
        setting("--source COLUMN"),
        setting("--target COLUMN")
    )
}

/// The ends of a table that has a header.
pub(in crate::input) fn choose_ends(
    columns: &[Column],
    options: &ReadOptions,
) -> Result<Ends, String> {
    let header: Vec<_> = columns.iter().map(|column| column.name.clone()).collect();
    let borrowed: Vec<_> = header.iter().map(|name| Cow::from(name.as_str())).collect();
    if let Some(ends) =
        asked_ends(&header, header.len(), options)?.or_else(|| named_ends(&borrowed))
    {
        return Ok(ends);
    }
    let names: Vec<_> = header.iter().map(|name| Name::new(name)).collect();
    if let Some(ends) = one_sided(&names, |_| true) {
        return Ok(ends);
    }
    let weights = options
        .weights
        .as_ref()
        .and_then(|wanted| find(&header, header.len(), "--weights", wanted).ok());
    let mut left: Vec<usize> = (0..columns.len()).collect();
    // Each step is taken only if it leaves a pair at least.
    let mut set_aside = |is_no_id: &dyn Fn(usize) -> bool| {
        if left.iter().filter(|&&column| !is_no_id(column)).count() >= 2 {
            left.retain(|&column| !is_no_id(column));
        }
    };
    set_aside(&|column| header[column].is_empty());
    if options.format != Format::Edges {
        set_aside(&|column| Some(column) == weights || !columns[column].kind.could_be_id());
        set_aside(&|column| names[column].is_attribute());
        set_aside(&|column| {
            (names[column].is_row_number() || header[column] == "...1")
                && columns[column].is_distinct
        });
    }
    let is_text = |column: &usize| columns[*column].kind == Kind::Text;
    let alike = |[a, b]: [&str; 2]| {
        let stem = |column: usize, end: &str| names[column].plain.strip_suffix(end);
        let source = *left.iter().find(|&&column| stem(column, a).is_some())?;
        Some([
            source,
            *left
                .iter()
                .find(|&&column| stem(column, b) == stem(source, a))?,
        ])
    };
    let ends = match left[..] {
        [source, target] => Some([source, target]),
        [source, target, ..]
            if options.format == Format::Edges || header[source] == header[target] =>
        {
            Some([source, target])
        }
        [source, target, ref rest @ ..]
            if is_text(&source) && is_text(&target) && !rest.iter().any(is_text) =>
        {
            Some([source, target])
        }
        // pandas numbers unnamed columns from 0, and `a, b, c` is no pair.
        _ if left.iter().any(|&column| names[column].plain == "c") => None,
        _ => alike(["0", "1"]).or_else(|| SHORT_PAIRS.into_iter().find_map(alike)),
    };
    ends.map(Ends::plain).ok_or_else(|| {
        format!(
            "the names of its columns{} do not say which two hold the ids; {}",
            listed(&header),
            ask_for_ends()
        )
    })
}

/// The column in which a negative number marks a hostile tie, if no weights are read.
pub(in crate::input) fn sign_column(
    names: &[String],
    width: usize,
    ends: [usize; 2],
) -> Option<usize> {
    let is_sign = |name: &String| {
        words(name).iter().any(|word| {
            ["sign", "rating", "weight", "trust", "vote", "sentiment"].contains(&word.as_str())
        })
    };
    let named = names
        .iter()
        .position(is_sign)
        .filter(|column| !ends.contains(column));
    named.or(Some(ends[0].max(ends[1]) + 1).filter(|&column| column < width))
}
