//! Finds the graph among the members of an archive or the files of a folder.
//!
//! A tar file may come through a pipe, so each member is judged alone, by its name and its first
//! bytes. The first candidate is read, and a second one makes the whole an error.

use super::content::{Content, Deliver, Member, Opener, Purpose, identify};
use super::partitions::{self, is_level, is_named_as_part};
use super::source::{Source, file_name};
use crate::error::{Error, ErrorKind, Result, quote};
use crate::input::flags::*;

const MAX_LISTED: usize = 20;
const MAX_PROPERTIES_BYTES: usize = 64 << 10;

#[rustfmt::skip]
const DOCUMENT_STARTS: [&str; 9] = [
    "readme", "license", "licence", "copying", "changelog", "md5", "sha1", "sha256", "checksum",
];
#[rustfmt::skip]
const DOCUMENT_EXTENSIONS: [&str; 27] = [
    "md", "rst", "html", "htm", "pdf", "png", "jpg", "svg", "bib", "cff", "tex", "doc", "docx", "yml", "yaml", "toml",
    "crc", "md5", "md5sums", "py", "r", "m", "sh", "ipynb", "offsets", "obl", "ef",
];
/// The last words in the names of tables that describe nodes, and of Graphalytics' reference outputs.
#[rustfmt::skip]
const NOT_EDGES: [&str; 34] = [
    "nodes", "nodelist", "nodename", "year", "authors", "vertices", "labels", "names", "features", "feat", "egofeat", "featnames", "circles",
    "attributes", "attrs", "types", "content", "coord", "coords", "xyz", "idx", "indicator", "gprops", "meta",
    "metadata", "clu", "vec", "target", "bfs", "cdlp", "lcc", "pr", "sssp", "wcc",
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Candidate,
    Part,
    NodeList,
    Properties,
    Other,
}

fn role_by_name(path: &str, purpose: Purpose) -> Role {
    let name = file_name(path);
    let (stem, extension) = name.rsplit_once('.').unwrap_or((&name, ""));
    let is_hidden = |part: &str| part.starts_with(['.', '_']) && part != "." && part != "..";
    let folder = path.rsplit('/').nth(1).unwrap_or("").to_lowercase();
    let is_credit = ["citation", "citing"]
        .iter()
        .any(|word| [stem, &name].contains(word));
    if path.split('/').any(is_hidden)
        || DOCUMENT_STARTS.iter().any(|start| name.starts_with(start))
        || DOCUMENT_EXTENSIONS.contains(&extension) && !name.starts_with("out.")
        || is_credit && matches!(extension, "" | "txt")
    {
        return Role::Other;
    }
    let is_sliced = folder.contains('=') && (extension == "parquet" || name.starts_with("data_"));
    let is_part = is_sliced || is_named_as_part(&name);
    let last_words = [extension, stem].map(|text| text.rsplit(['_', '-', '.']).next());
    let describes_nodes = NOT_EDGES
        .iter()
        .any(|word| last_words.contains(&Some(word)));
    match extension {
        _ if purpose != Purpose::Graph && !is_part => Role::Candidate,
        // KONECT's names start with what the file is.
        _ if name.starts_with("out.") => Role::Candidate,
        _ if matches!(name.split_once('.'), Some(("meta" | "ent" | "rel", _))) => Role::Other,
        "properties" => Role::Properties,
        "v" => Role::NodeList,
        "csv" if stem == "nodes" => Role::NodeList,
        "e" | "edges" | "graph" => Role::Candidate,
        _ if is_part => Role::Part,
        // SuiteSparse puts NAME_b.mtx and the like beside NAME/NAME.mtx.
        "mtx" if !folder.is_empty() && stem.starts_with(&format!("{folder}_")) => Role::Other,
        _ if describes_nodes => Role::Other,
        _ => Role::Candidate,
    }
}

/// Whether a member must be seen before the others, where the order is ours to choose.
pub(super) fn comes_first(path: &str) -> bool {
    role_by_name(path, Purpose::Graph) == Role::Properties
}

/// The first names of a list, and its length.
#[derive(Default)]
pub(super) struct Listing {
    shown: Vec<String>,
    pub len: usize,
}

impl Listing {
    pub fn add(&mut self, name: &str) {
        self.len += 1;
        if self.len <= MAX_LISTED {
            let shown: String = name.chars().take(200).collect();
            self.shown
                .push(format!("`{}`", crate::error::printable(&shown)));
        }
    }
}

impl std::fmt::Display for Listing {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self.len - self.shown.len() {
            _ if self.len == 0 => f.write_str("nothing"),
            0 => f.write_str(&self.shown.join(", ")),
            more => write!(f, "{} and {more} more", self.shown.join(", ")),
        }
    }
}

/// The state of one pass over an archive or a folder.
pub(super) struct Picker<'a> {
    opener: &'a Opener<'a>,
    archive: &'a str,
    /// `None` for a pass that only checks that there is one graph.
    deliver: Option<Deliver<'a>>,
    all: Listing,
    candidates: Listing,
    /// The folder of the parts that have been read, without the levels that cut up the table.
    parts_folder: Option<String>,
    parts: usize,
    /// The stem and the text of each `.properties` file so far.
    properties: Vec<(String, String)>,
    /// Why the first candidate cannot be read. It matters only if there is no second.
    failure: Option<Error>,
}

impl<'a> Picker<'a> {
    pub fn new(opener: &'a Opener<'a>, archive: &'a str, deliver: Option<Deliver<'a>>) -> Self {
        Self {
            opener,
            archive,
            deliver,
            all: Listing::default(),
            candidates: Listing::default(),
            parts_folder: None,
            parts: 0,
            properties: Vec::new(),
            failure: None,
        }
    }

    pub fn failure(&self) -> Option<&Error> {
        self.failure.as_ref()
    }

    fn role(&self, path: &str) -> Role {
        let by_name = role_by_name(path, self.opener.purpose);
        let Some(wanted) = self.opener.member else {
            return by_name;
        };
        let wanted = wanted.trim_start_matches("./").trim_end_matches('/');
        let stem = |path| Some(file_name(path).rsplit_once('.')?.0.to_owned());
        let rooted = format!("/{path}");
        match by_name {
            _ if rooted.ends_with(&format!("/{wanted}")) => Role::Candidate,
            Role::Part if rooted.contains(&format!("/{wanted}/")) => Role::Part,
            Role::Properties | Role::NodeList if stem(path) == stem(wanted) => by_name,
            Role::NodeList if file_name(wanted) == "edges.csv" => by_name,
            _ => Role::Other,
        }
    }

    /// Considers the member at `path`, and calls `open` only if its bytes are needed.
    pub fn offer<'s>(
        &mut self,
        path: &str,
        open: impl FnOnce() -> Result<Source<'s>>,
    ) -> Result<()> {
        let path = path.trim_start_matches("./");
        self.all.add(path);
        let role = self.role(path);
        if role == Role::Other {
            return Ok(());
        }
        let mut source = open()?;
        source.partition = (role == Role::Part).then(|| partitions::columns(path));
        let stem = source.file_name.rsplit_once('.');
        let stem = stem.map_or("", |(stem, _)| stem).to_owned();
        let properties = self.properties.iter().find(|(of, _)| *of == stem);
        if let Some((_, properties)) = properties.filter(|_| source.extension() == "graph") {
            let content = Content::WebGraph(source, properties.clone());
            return self.take(path, role, Member::Content(content));
        }
        let is_guess = role == Role::Candidate && self.opener.member.is_none();
        source = match identify(source)? {
            Member::Content(Content::Text(source)) => source,
            Member::Unreadable(_) if is_guess && !path.ends_with(".graph") => return Ok(()),
            _ if matches!(role, Role::NodeList | Role::Properties) => return Ok(()),
            member => return self.take(path, role, member),
        };
        match role {
            Role::Properties => self.take_properties(stem, source),
            // Only Netzschleuder's nodes.csv is known to start with the ids that its edges use.
            Role::NodeList
                if source.extension() == "csv" && !source.sample()?.starts_with(b"# index") =>
            {
                Ok(())
            }
            Role::NodeList => self.hand_over(Member::NodeList(source)),
            _ if is_guess && !(self.opener.is_graph)(&mut source)? => Ok(()),
            _ => self.take(path, role, Member::Content(Content::Text(source))),
        }
    }

    fn hand_over(&mut self, member: Member) -> Result<()> {
        (self.deliver.as_mut()).map_or(Ok(()), |deliver| deliver(member))
    }

    fn take_properties(&mut self, stem: String, mut source: Source) -> Result<()> {
        let mut bytes = Vec::new();
        source.append(&mut bytes, MAX_PROPERTIES_BYTES)?;
        let text = String::from_utf8_lossy(&bytes).into_owned();
        self.hand_over(Member::Properties(&source.name, &text))?;
        if self.properties.len() < MAX_LISTED {
            self.properties.push((stem, text));
        }
        Ok(())
    }

    fn take(&mut self, path: &str, role: Role, member: Member) -> Result<()> {
        let folders = path.rsplit_once('/').map_or("", |(folders, _)| folders);
        let folders: Vec<_> = folders.split('/').filter(|name| !is_level(name)).collect();
        let folder = folders.join("/");
        if role != Role::Part {
            self.candidates.add(path);
        } else if self.parts_folder.as_ref() != Some(&folder) {
            self.candidates
                .add(if folder.is_empty() { path } else { &folder });
            self.parts_folder = Some(folder);
        }
        self.parts += usize::from(role == Role::Part);
        if self.candidates.len == 1 && self.failure.is_none() {
            match self.hand_over(member) {
                Err(error) if error.kind() == ErrorKind::Input => self.failure = Some(error),
                outcome => outcome?,
            }
        }
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        let (archive, all, candidates) = (self.archive, self.all, self.candidates);
        let what = self.opener.purpose.noun();
        let way_out = match self.opener.purpose {
            Purpose::Graph => format!("pick one with {MEMBER}"),
            Purpose::Log => "name the files that you mean, unpacked".into(),
            _ => "unpack the one that you mean".into(),
        };
        let cause = match (candidates.len, self.opener.member) {
            (0, Some(wanted)) => format!("has no member {}; it holds {all}", quote(wanted)),
            (0, None) => format!("holds no {what} that bim can tell; it holds {all}; {way_out}"),
            (1, _) => {
                if self.deliver.is_some() && self.failure.is_none() && all.len > 1 {
                    let read = match self.parts {
                        0 | 1 => format!("{candidates} is"),
                        parts => format!("{parts} parts are"),
                    };
                    self.opener.ctx.notice(&format!(
                        "{archive}: of its {} files, {read} read as the {what}",
                        all.len
                    ));
                }
                return self.failure.map_or(Ok(()), Err);
            }
            _ => format!("holds several files that may be the {what}: {candidates}; {way_out}"),
        };
        Err(Error::input(format!("{archive} {cause}")))
    }
}
