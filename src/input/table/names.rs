//! What the names of columns say of who influences whom.

use super::columns::MAX_SAMPLED_COLUMNS;
use crate::input::text::{plain_name, words};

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
pub(super) const ANSWERED: [&str; 15] = [
    "retweeted", "reposted", "reblogged", "quoted", "mentioned", "mention", "mentions", "replyto", "inreplyto",
    "repliedto", "repliesto", "replied", "retweetof", "rt", "retweet",
];
#[rustfmt::skip]
pub(super) const ANSWERING: [&str; 8] = [
    "retweeter", "retweetedby", "reposter", "reblogger", "quoter", "replier", "commenter", "sharer",
];
/// What a log of actions says that a user acted on.
#[rustfmt::skip]
pub(super) const ITEMS: [&str; 16] = [
    "item", "post", "tweet", "story", "url", "cascade", "hashtag", "product", "movie", "video", "article", "content",
    "message", "topic", "photo", "text",
];
pub(super) const TIMES: [&str; 7] = ["time", "timestamp", "ts", "t", "date", "datetime", "at"];
pub(super) const SOURCES: [&str; 5] = ["source", "src", "from", "sender", "origin"];
#[rustfmt::skip]
pub(super) const TARGETS: [&str; 8] = ["target", "dst", "dest", "destination", "tgt", "to", "receiver", "recipient"];
/// What a user's counterpart is called where the name gives no direction.
const PEER: [&str; 5] = ["friend", "contact", "neighbor", "neighbour", "connection"];
/// Pairs that could as well be ids, unless they come with one of [`ID_WORDS`].
#[rustfmt::skip]
pub(super) const SHORT_PAIRS: [[&str; 2]; 8] = [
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
pub enum Ends {
    Plain([usize; 2]),
    /// The names say who follows whom, which leaves nothing for `--reverse` to say.
    Following([usize; 2]),
}

impl Ends {
    pub fn columns(self) -> [usize; 2] {
        let (Self::Plain(columns) | Self::Following(columns)) = self;
        columns
    }
}

pub(super) struct Name {
    pub plain: String,
    /// Without [`ID_WORDS`].
    pub core: String,
    pub words: Vec<String>,
}

impl Name {
    fn new(name: &str) -> Self {
        // Neo4j writes `:START_ID(Person)`.
        let name = &name[..name.find('(').filter(|&at| at > 0).unwrap_or(name.len())];
        let plain = plain_name(name);
        let mut core = plain.as_str();
        let strip = |core, word| str::strip_prefix(core, word).or(str::strip_suffix(core, word));
        while let Some(shorter) = ID_WORDS.iter().find_map(|word| strip(core, word)) {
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
    pub fn all(header: &[impl AsRef<str>]) -> Vec<Self> {
        let names = header.iter().take(MAX_SAMPLED_COLUMNS);
        names.map(|name| Self::new(name.as_ref())).collect()
    }

    pub fn is(&self, cores: &[&str]) -> bool {
        cores.contains(&self.core.as_str())
    }

    /// Like `user` or `user_id`.
    fn is_generic(&self) -> bool {
        self.core.is_empty() && !self.plain.is_empty()
    }

    pub fn is_user(&self) -> bool {
        self.is_generic() && !self.is_row_number()
    }

    pub fn is_row_number(&self) -> bool {
        let plain = self.plain.as_str();
        plain.is_empty() || plain.starts_with("unnamed") || ROW_NUMBERS.contains(&plain)
    }

    /// Whether it says that the column holds people, and not posts, counts or flags.
    pub fn is_of_people(&self) -> bool {
        let says = |word| self.plain.contains(word);
        ["user", "author", "name", "handle", "account"]
            .into_iter()
            .any(says)
    }

    pub fn is_attribute(&self) -> bool {
        has_word(&self.words, &ATTRIBUTES)
    }

    /// 0 for `source`, 1 for `source_id`, and 2 for the likes of `source_name`.
    pub fn rank(&self) -> usize {
        usize::from(self.plain != self.core) * (2 - usize::from(self.plain.ends_with("id")))
    }
}

/// Whether one of `words` is in `list`, perhaps in the plural.
pub(super) fn has_word(words: &[String], list: &[&str]) -> bool {
    let is_plural = |word: &str| word.len() > 2 && word.ends_with('s');
    let singular = |word: &str| word.len() - usize::from(is_plural(word));
    (words.iter()).any(|word| list.contains(&&word[..singular(word)]))
}

fn only(names: &[Name], test: impl Fn(&Name) -> bool) -> Option<usize> {
    let mut passing = (0..names.len()).filter(|&column| test(&names[column]));
    passing.next().filter(|_| passing.next().is_none())
}

/// A column from each list. `source_id` goes with `target_id` rather than with `target`.
fn pair(names: &[Name], sources: &[&str], targets: &[&str]) -> Option<[usize; 2]> {
    let find = |cores: &[&str], rank: Option<usize>| {
        let fits = |name: &Name, core| name.is(&[core]) && rank.is_none_or(|n| name.rank() == n);
        (cores.iter()).find_map(|core| names.iter().position(|name| fits(name, core)))
    };
    let both = |&rank: &_| Some([find(sources, rank)?, find(targets, rank)?]);
    [Some(0), Some(1), Some(2), None].iter().find_map(both)
}

/// Two names that differ only in their first or last word, such as `from_address` and `to_address`.
fn affixed_pair(names: &[Name], sources: &[&str], targets: &[&str]) -> Option<[usize; 2]> {
    let stem = |name: &Name, affixes: &[&str]| match &name.words[..] {
        words if name.is_attribute() || words.len() < 2 => None,
        [affix, stem @ ..] | [stem @ .., affix] if affixes.contains(&&**affix) => {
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
fn beside_user(names: &[Name], cores: &[&str], is_user: fn(&Name) -> bool) -> Option<[usize; 2]> {
    let named = names.iter().position(|name| name.is(cores))?;
    let is_other = |name: &Name| !std::ptr::eq(name, &names[named]) && !name.is_attribute();
    let may_be_user = |name: &Name| is_other(name) && !name.is_row_number();
    let user = match names.iter().any(may_be_user) {
        true => only(names, may_be_user)?,
        false => only(names, |name| name.plain == "id")?,
    };
    is_user(&names[user]).then_some([named, user])
}

pub(super) fn one_sided(names: &[Name], is_user: fn(&Name) -> bool) -> Option<Ends> {
    let swapped = || beside_user(names, &FOLLOWER, is_user).map(|[a, b]| [b, a]);
    (beside_user(names, &FOLLOWED, is_user).or_else(swapped)).map(Ends::Following)
}

/// The one column of whose post was answered, and the one of who answered it.
pub(super) fn answering(names: &[Name]) -> Option<[usize; 2]> {
    let user = only(names, Name::is_user);
    let answering = only(names, |name| name.is(&ANSWERING));
    match only(names, |name| name.is(&ANSWERED)) {
        Some(answered) => Some([answered, answering.or(user)?]),
        None => Some([user?, answering?]),
    }
}

/// The ends, if `header` has names that no row of ids is likely to have.
pub fn named_ends(header: &[impl AsRef<str>]) -> Option<Ends> {
    let names = &Name::all(header);
    let has_id_words = |ends: &[usize; 2]| ends.iter().all(|&end| names[end].rank() > 0);
    let short = |[a, b]: &[&str; 2]| pair(names, &[a], &[b]).filter(has_id_words);
    let directed = pair(names, &SOURCES, &TARGETS);
    // Beside `follower` and `followee`, `from` and `to` are dates.
    let is_no_period = |ends: &[usize; 2]| names[ends[0]].plain != "from";
    (directed.filter(is_no_period).map(Ends::Plain))
        .or_else(|| pair(names, &FOLLOWED, &FOLLOWER).map(Ends::Following))
        .or(directed.map(Ends::Plain))
        .or_else(|| one_sided(names, Name::is_generic))
        .or_else(|| affixed_pair(names, &FOLLOWED, &FOLLOWER).map(Ends::Following))
        .or_else(|| affixed_pair(names, &SOURCES, &TARGETS).map(Ends::Plain))
        .or_else(|| SHORT_PAIRS[..3].iter().find_map(short).map(Ends::Plain))
        .or_else(|| beside_user(names, &PEER, Name::is_generic).map(|[a, b]| Ends::Plain([b, a])))
}

/// Whether `header` names the ends, or a user beside what an export of posts has.
pub fn is_header(header: &[impl AsRef<str>]) -> bool {
    let names = &Name::all(header);
    let is_of_post = |name: &Name| name.is(&ANSWERED) || name.is(&ANSWERING);
    let is_export = names.iter().any(Name::is_user) && names.iter().any(is_of_post);
    is_export || is_log(names) || answering(names).is_some() || named_ends(header).is_some()
}

/// Whether the names are those of one user, an item and a time.
pub(super) fn is_log(names: &[Name]) -> bool {
    let is_time = |name: &Name| has_word(&name.words, &TIMES);
    let has = |cores| names.iter().any(|name| name.is(cores));
    let is_timed = only(names, Name::is_user).is_some() && names.iter().any(is_time);
    is_timed && has(&ITEMS) && !has(&ANSWERED)
}
