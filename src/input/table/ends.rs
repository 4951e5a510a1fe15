//! Which two columns of a table of edges hold the ids.
//!
//! Names come first. Where they say nothing, the columns that cannot be ids are set aside, and the
//! table is refused unless that leaves a pair.

use super::columns::{Column, MAX_SAMPLED_COLUMNS, find_column, listed};
use crate::error::setting;
use crate::input::flags::*;
use crate::input::options::{Format, ReadOptions};
use crate::input::text::{Kind, plain_name, words};

/// Parts of a name that say only that the column holds ids, as in `from_user_id`.
#[rustfmt::skip]
const ID_WORDS: [&str; 16] = [
    "user", "node", "vertex", "account", "person", "member", "profile", "screen", "name", "handle", "index", "idx",
    "uid", "id", "key", "author",
];
#[rustfmt::skip]
const FOLLOWED: [&str; 7] = ["followee", "followed", "following", "follows", "influencer", "leader", "subscribedto"];
const FOLLOWER: [&str; 4] = ["follower", "followedby", "influenced", "subscriber"];
/// Whose post was shared or answered, and who did that.
#[rustfmt::skip]
const ANSWERED: [&str; 14] = [
    "retweeted", "reposted", "reblogged", "quoted", "mentioned", "mention", "mentions", "replyto", "inreplyto",
    "repliedto", "repliesto", "replied", "retweetof", "rt",
];
#[rustfmt::skip]
const ANSWERING: [&str; 8] = [
    "retweeter", "retweetedby", "reposter", "reblogger", "quoter", "replier", "commenter", "sharer",
];
/// What a log of actions says that a user acted on.
#[rustfmt::skip]
const ITEMS: [&str; 16] = [
    "item", "post", "tweet", "story", "url", "cascade", "hashtag", "product", "movie", "video", "article", "content",
    "message", "topic", "photo", "text",
];
const TIMES: [&str; 7] = ["time", "timestamp", "ts", "t", "date", "datetime", "at"];
const SOURCES: [&str; 5] = ["source", "src", "from", "sender", "origin"];
#[rustfmt::skip]
const TARGETS: [&str; 8] = ["target", "dst", "dest", "destination", "tgt", "to", "receiver", "recipient"];
/// What a user's counterpart is called where the name gives no direction.
const PEER: [&str; 5] = ["friend", "contact", "neighbor", "neighbour", "connection"];
/// Pairs that could as well be ids, unless they come with one of [`ID_WORDS`].
#[rustfmt::skip]
const SHORT_PAIRS: [[&str; 2]; 8] = [
    ["start", "end"], ["1", "2"], ["a", "b"], ["u", "v"], ["i", "j"], ["x", "y"], ["row", "col"], ["0", "1"],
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
        // A tree has parents too, so these need a word for a person.
        let is_person = plain.contains("author") || plain.contains("user");
        if is_person && matches!(core, "parent" | "original") {
            core = ANSWERED[0];
        }
        let (core, words) = (core.into(), words(name));
        Self { plain, core, words }
    }

    /// No header is looked for among thousands of columns, which would take quadratic time.
    fn all(header: &[impl AsRef<str>]) -> Vec<Self> {
        let names = header.iter().take(MAX_SAMPLED_COLUMNS);
        names.map(|name| Self::new(name.as_ref())).collect()
    }

    fn is(&self, cores: &[&str]) -> bool {
        cores.contains(&self.core.as_str())
    }

    fn is_user(&self) -> bool {
        self.is_generic() && !self.is_row_number()
    }

    fn is_time(&self) -> bool {
        self.words.iter().any(|word| TIMES.contains(&word.as_str()))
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
            let singular = word.strip_suffix('s').filter(|word| word.len() > 1);
            ATTRIBUTES.contains(&singular.unwrap_or(word))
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
    let named = names.iter().position(|name| name.is(cores))?;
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

/// The one column of whose post was answered, and the one of who answered it.
fn answering(names: &[Name]) -> Option<[usize; 2]> {
    let only = |test: &dyn Fn(&Name) -> bool| {
        let mut passing = (0..names.len()).filter(|&column| test(&names[column]));
        passing.next().filter(|_| passing.next().is_none())
    };
    let user = || only(&Name::is_user);
    match (
        only(&|name| name.is(&ANSWERED)),
        only(&|name| name.is(&ANSWERING)),
    ) {
        (Some(answered), answering) => Some([answered, answering.or_else(user)?]),
        (None, answering) => Some([user()?, answering?]),
    }
}

/// The ends, if `header` has names that no row of ids is likely to have.
pub(in crate::input) fn named_ends(header: &[impl AsRef<str>]) -> Option<Ends> {
    let names = Name::all(header);
    let short = || {
        let mut pairs = SHORT_PAIRS[..3]
            .iter()
            .filter_map(|[a, b]| pair(&names, &[a], &[b]));
        pairs.find(|ends| ends.iter().all(|&end| names[end].rank() > 0))
    };
    let following = pair(&names, &FOLLOWED, &FOLLOWER).map(Ends::following);
    let directed = pair(&names, &SOURCES, &TARGETS).map(Ends::plain);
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
        .or_else(|| affixed_pair(&names, &SOURCES, &TARGETS).map(Ends::plain))
        .or_else(|| short().map(Ends::plain))
        .or_else(|| {
            beside_user(&names, &PEER, Name::is_generic)
                .map(|[peer, user]| Ends::plain([user, peer]))
        })
}

/// Whether `header` names the ends, or a user beside what an export of posts has.
pub(in crate::input) fn is_header(header: &[impl AsRef<str>]) -> bool {
    let names = Name::all(header);
    let is_of_post = |name: &Name| name.is(&ANSWERED) || name.is(&ANSWERING);
    named_ends(header).is_some()
        || answering(&names).is_some()
        || is_log(&names)
        || (names.iter().any(Name::is_user) && names.iter().any(is_of_post))
}

fn is_log(names: &[Name]) -> bool {
    let count = |test: fn(&Name) -> bool| names.iter().filter(|name| test(name)).count();
    count(Name::is_user) == 1 && count(|name| name.is(&ITEMS)) > 0 && count(Name::is_time) > 0
}

pub(super) fn log_cause() -> String {
    "this looks like a log of actions, which says who acted on what and when, and not who follows \
     whom; prepare the graph from that, and give the log to `bim-learn`"
        .into()
}

/// The columns that `--source` and `--target` ask for, if they are given.
pub(in crate::input) fn asked_ends(
    columns: &[Column],
    options: &ReadOptions,
) -> Result<Option<Ends>, String> {
    let (Some(source), Some(target)) = (&options.source, &options.target) else {
        return Ok(None);
    };
    let source = find_column(columns, "--source", source)?;
    match find_column(columns, "--target", target)? {
        target if target == source => Err(format!("{SOURCE} and {TARGET} are the same column")),
        target => Ok(Some(Ends::plain([source, target]))),
    }
}

pub(in crate::input) fn ask_for_ends() -> String {
    let [source, target] = ["--source COLUMN", "--target COLUMN"].map(setting);
    format!("name the two with {source} and {target}")
}

/// The ends of a table that has a header.
pub(in crate::input) fn choose_ends(
    columns: &[Column],
    options: &ReadOptions,
) -> Result<Ends, String> {
    if let Some(ends) = asked_ends(columns, options)?.or_else(|| named_ends(columns)) {
        return Ok(ends);
    }
    let names = Name::all(columns);
    let is_guess = options.format != Format::Edges;
    // A number of the answered user does not go with the name of the one who answers.
    let are_alike = |ends: &[usize; 2]| {
        let [a, b] = ends.map(|end| columns[end].kind);
        (a == b || a == Kind::Empty) && b.could_be_id()
    };
    // `mentions` may be a count.
    let is_count = |&[answered, _]: &[usize; 2]| {
        let (name, is_spare) = (
            &names[answered],
            columns
                .iter()
                .filter(|column| !column.name.is_empty())
                .count()
                > 2,
        );
        is_spare
            && columns[answered].kind == Kind::Integer
            && name.rank() == 0
            && !name.core.ends_with("to")
    };
    let by_names = answering(&names).filter(|ends| are_alike(ends) && !is_count(ends));
    if let Some(ends) = by_names
        .map(Ends::following)
        .or_else(|| one_sided(&names, |_| true))
    {
        return Ok(ends);
    }
    let has = |ends: [usize; 2], cores: &[&str]| ends.iter().any(|&end| names[end].is(cores));
    // Neither half of a known pair nor a folder's place among the columns says enough.
    let is_half = |ends: [usize; 2]| {
        let is_other = ends.iter().any(|&end| names[end].is_attribute());
        ((has(ends, &SOURCES) || has(ends, &TARGETS)) && is_other)
            || (has(ends, &ANSWERED) && !are_alike(&ends))
    };
    let is_own = |ends: &[usize; 2]| ends.iter().all(|&end| columns[end].constant.is_none());
    let ends = by_elimination(columns, &names, options)
        .filter(|&ends| !(is_guess && is_half(ends)) && is_own(&ends));
    match ends {
        _ if is_guess
            && is_log(&names)
            && ends.is_none_or(|ends| has(ends, &ITEMS))
            && !names.iter().any(|name| name.is(&ANSWERED)) =>
        {
            Err(format!(
                "{}. If two columns do hold users, {}",
                log_cause(),
                ask_for_ends()
            ))
        }
        Some([a, b]) if is_guess && (names[b].is(&ANSWERED) || names[a].is(&ANSWERING)) => {
            Ok(Ends::following([b, a]))
        }
        Some(ends) => Ok(Ends::plain(ends)),
        None => Err(format!(
            "the names of its columns{} do not say which two hold the ids; {}",
            listed(columns),
            ask_for_ends()
        )),
    }
}

fn by_elimination(columns: &[Column], names: &[Name], options: &ReadOptions) -> Option<[usize; 2]> {
    let asked = options
        .filters
        .iter()
        .map(|(column, _)| column)
        .chain(&options.weights);
    let asked: Vec<_> = asked
        .flat_map(|wanted| find_column(columns, "", wanted))
        .collect();
    let mut left: Vec<usize> = (0..names.len()).collect();
    // Each step is taken only if it leaves a pair at least.
    let mut set_aside = |is_no_id: &dyn Fn(usize) -> bool| {
        if left.iter().filter(|&&column| !is_no_id(column)).count() >= 2 {
            left.retain(|&column| !is_no_id(column));
        }
    };
    set_aside(&|column| columns[column].name.is_empty());
    if options.format != Format::Edges {
        // A column that starts with gaps may hold anything.
        let has_other_kind = |kind: Kind| !kind.could_be_id() && kind != Kind::Empty;
        set_aside(&|column| asked.contains(&column) || has_other_kind(columns[column].kind));
        set_aside(&|column| names[column].is_attribute());
        set_aside(&|column| {
            (names[column].is_row_number() || columns[column].name == "...1")
                && columns[column].sample.are_distinct()
        });
    }
    while left.len() > 2 && columns[left[left.len() - 1]].kind == Kind::Empty {
        left.pop();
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
    match left[..] {
        [source, target] => Some([source, target]),
        [source, target, ..]
            if options.format == Format::Edges || columns[source].name == columns[target].name =>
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
    }
}
