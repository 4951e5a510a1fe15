//! Tells a text's format from its first lines, and from its name where those leave a doubt.
//!
//! Formats that bim does not read are told too, because many would parse as some edge list.

use super::metis;
use crate::error::{Result, setting};
use crate::input::Format;
use crate::input::container::{SAMPLE_BYTES, Source};
use crate::input::text::{Line, Separator, classify, plain_name};

const SAVE_AS: &str = "save it as an edge list, GraphML or GML, as NetworkX, igraph and Gephi can";

pub enum Detected {
    /// The text says what it is.
    Certain(Format),
    /// The text fits this format, but the user may know better.
    Likely(Format),
    /// What it is, and the way out.
    Foreign(&'static str, String),
    Nothing,
}

/// The whole lines at the start of a text.
struct Sample {
    text: String,
    is_whole: bool,
}

impl Sample {
    fn of(source: &mut Source) -> Result<Self> {
        let bytes = source.sample()?;
        let is_whole = bytes.len() < SAMPLE_BYTES;
        let line_end = memchr::memrchr2(b'\n', b'\r', bytes).filter(|&end| end > SAMPLE_BYTES / 2);
        // Of a line that fills most of the sample, the whole words are kept.
        let end = line_end.or(memchr::memrchr3(b' ', b'\t', b'\n', bytes));
        let end = end.filter(|_| !is_whole).unwrap_or(bytes.len());
        let text = String::from_utf8_lossy(&bytes[..end])
            .replace("\r\n", "\n")
            .replace('\r', "\n");
        Ok(Self {
            text: text.trim_start_matches('\u{feff}').into(),
            is_whole,
        })
    }

    /// The lines that are neither blank nor comments.
    fn data(&self) -> impl Iterator<Item = &str> + Clone {
        self.text
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty() && !line.starts_with(['#', '%']))
    }
}

pub fn detect(source: &mut Source) -> Result<Detected> {
    let sample = Sample::of(source)?;
    let extension = source.extension();
    if let Some(found) = xml(&sample.text) {
        return Ok(found);
    } else if let Some(format) = by_first_lines(&sample) {
        return Ok(Detected::Certain(format));
    } else if let Some(found) = foreign(&sample, extension) {
        return Ok(found);
    }
    let is_named = matches!(extension, "graph" | "metis" | "chaco");
    Ok(match metis::fits(&sample.text, sample.is_whole, is_named) {
        true => Detected::Likely(Format::Metis),
        false => Detected::Nothing,
    })
}

fn xml(text: &str) -> Option<Detected> {
    let mut rest = text.trim_start();
    let has_prolog = rest.starts_with("<?xml") || rest.starts_with("<!");
    while rest.starts_with("<?") || rest.starts_with("<!") {
        let end = if rest.starts_with("<!--") { "-->" } else { ">" };
        rest = rest.split_once(end).map_or("", |(_, rest)| rest);
        rest = rest.find('<').map_or("", |start| &rest[start..]);
    }
    let tag = rest
        .strip_prefix('<')
        .and_then(|tag| tag.split([' ', '\t', '\n', '>']).next())
        .unwrap_or("");
    let foreign = |what, way_out: &str| Some(Detected::Foreign(what, way_out.into()));
    match tag.rsplit(':').next().unwrap_or(tag) {
        "graphml" => Some(Detected::Certain(Format::GraphMl)),
        "gexf" => Some(Detected::Certain(Format::Gexf)),
        "html" | "HTML" => foreign("a web page", "download the file that it links to"),
        _ if has_prolog || matches!(tag, "graph" | "gxl") => {
            foreign("XML other than GraphML and GEXF", SAVE_AS)
        }
        _ => None,
    }
}

fn by_first_lines(sample: &Sample) -> Option<Format> {
    let banner = sample
        .text
        .lines()
        .map(str::trim)
        .find(|line| !line.is_empty())?;
    if banner.starts_with(['%', '#'])
        && banner
            .split_whitespace()
            .map(plain_name)
            .find(|word| !word.is_empty())
            .is_some_and(|word| word == "matrixmarket")
    {
        return Some(Format::MatrixMarket);
    }
    let first = sample.data().next()?;
    let keyword = first.split_whitespace().next()?.to_lowercase();
    let is_number = |word: &str| word.parse::<u64>().is_ok();
    let problem = sample
        .data()
        .find(|line| line.split_whitespace().next() != Some("c"))
        .unwrap_or("");
    let start: String = sample
        .data()
        .take(16)
        .flat_map(|line| [line, " "])
        .collect();
    let gml_start = std::iter::successors(Some(&start[..]), |text| skip_pair(text));
    let gml_start = gml_start.last().unwrap_or("");
    let has_vertices = || {
        sample
            .data()
            .any(|line| line.to_lowercase().starts_with("*vertices"))
    };
    match problem.split_whitespace().collect::<Vec<_>>()[..] {
        ["p", kind, nodes, edges]
            if kind.len() > 1
                && kind != "cnf"
                && !is_number(kind)
                && is_number(nodes)
                && is_number(edges) =>
        {
            Some(Format::Dimacs)
        }
        _ if matches!(&*keyword, "adjacencygraph" | "weightedadjacencygraph") => {
            Some(Format::Ligra)
        }
        _ if keyword == "*network"
            || ((keyword.starts_with('*') || keyword.starts_with("/*")) && has_vertices()) =>
        {
            Some(Format::Pajek)
        }
        _ if gml_start
            .strip_prefix("graph")
            .is_some_and(|rest| rest.trim_start().starts_with('[')) =>
        {
            Some(Format::Gml)
        }
        _ => None,
    }
}

/// `text` after the GML key and the value that it starts with, if they may stand before `graph`.
fn skip_pair(text: &str) -> Option<&str> {
    let (key, value) = text.split_once(char::is_whitespace)?;
    let keys = ["creator", "version", "comment", "label", "name"];
    keys.contains(&key.to_lowercase().as_str()).then_some(())?;
    let (_, rest) = match value.trim_start().strip_prefix('"') {
        Some(string) => string.split_once('"')?,
        None => value.trim_start().split_once(' ')?,
    };
    Some(rest.trim_start())
}

fn foreign(sample: &Sample, extension: &str) -> Option<Detected> {
    let is_dot_comment = |line: &&str| line.starts_with("//") || line.starts_with("/*");
    let first = sample
        .data()
        .find(|line| !is_dot_comment(line))?
        .to_lowercase();
    let words: Vec<_> = first.split([' ', '\t', '{', ',', '=']).take(3).collect();
    let squeezed: String = sample
        .data()
        .take(3)
        .flat_map(str::chars)
        .filter(|c| !c.is_whitespace())
        .take(4)
        .collect();
    let opens_block = || {
        first.contains('{') && !first.ends_with("{}") && !first.contains("{'")
            || sample
                .data()
                .nth(1)
                .is_some_and(|line| line.starts_with('{'))
    };
    let is_ucinet =
        first == "dl" || (words[0] == "dl" && first.replace([' ', ','], "").starts_with("dln="));
    let is_triple = first.starts_with('<') && first.ends_with('.') && first.contains("> <");
    // In igraph's LGL a comment names a node, and the lines below name its neighbours.
    let is_lgl = extension == "lgl" && sample.text.starts_with('#');
    let is_tgf = extension == "tgf" && sample.text.lines().any(|line| line.trim() == "#");
    let is_multiline = sample.text.starts_with('#')
        && sample.text.contains("# GMT ")
        && sample.data().nth(1).is_some_and(|line| {
            line.split_whitespace()
                .nth(1)
                .is_some_and(|second| second.starts_with('{'))
        });
    let what = match words[0] {
        _ if first.starts_with("version https://git-lfs") => {
            return Some(Detected::Foreign(
                "a Git LFS pointer",
                "fetch the file itself with `git lfs pull`".into(),
            ));
        }
        _ if extension == "sif"
            && sample
                .data()
                .any(|line| line.split_whitespace().count() > 2) =>
        {
            let flags = [
                "--format edges",
                "--header none",
                "--source 1",
                "--target 3",
            ]
            .map(setting)
            .join(" ");
            return Some(Detected::Foreign(
                "Cytoscape's SIF",
                format!("if each line has one target, pass {flags}"),
            ));
        }
        _ if ["{\"", "[{", "[["]
            .iter()
            .any(|start| squeezed.starts_with(start))
            && !first.contains("]]\t") =>
        {
            "JSON"
        }
        "digraph" | "graph" | "strict" if opens_block() => "a Graphviz DOT file",
        _ if is_ucinet => "a UCINET DL file",
        "leda.graph" => "a LEDA file",
        "(tlp" => "a Tulip file",
        "*node" | "*tie" => "a NetDraw VNA file",
        _ if first.starts_with("nodedef>") => "a GDF file",
        _ if first.starts_with(">>graph6<<")
            || first.starts_with(">>sparse6<<")
            || matches!(extension, "g6" | "s6" | "d6") =>
        {
            "a graph6 or sparse6 file"
        }
        "@prefix" => "RDF",
        _ if is_triple => "RDF",
        _ if [
            "insert into ",
            "create table ",
            "begin transaction",
            "pragma ",
        ]
        .iter()
        .any(|start| first.starts_with(start))
            && first.contains(['(', ';']) =>
        {
            "an SQL dump"
        }
        _ if sample.data().any(|line| line.starts_with("p cnf ")) => "a DIMACS formula",
        _ if is_lgl => "an LGL file",
        _ if is_tgf => "a TGF file",
        _ if is_multiline => "NetworkX's multiline adjacency list",
        _ if extension == "properties" => {
            return Some(Detected::Foreign(
                "a .properties file",
                "give the file of edges that it describes".into(),
            ));
        }
        _ => return None,
    };
    Some(Detected::Foreign(what, SAVE_AS.into()))
}

/// Whether a member of an archive may be a graph, rather than prose, settings or a list of names.
pub fn looks_like_data(source: &mut Source) -> Result<bool> {
    match detect(source)? {
        Detected::Certain(_) | Detected::Likely(_) => return Ok(true),
        Detected::Foreign(..) => return Ok(false),
        Detected::Nothing => {}
    }
    let is_row = |line: &&str| {
        let words: Vec<_> = line.split_whitespace().take(64).collect();
        let is_word = |word: &&&str| word.starts_with(char::is_alphabetic);
        let separator = Separator::suggested_by(line);
        let is_sentence = words.iter().filter(is_word).count() >= 4
            && (separator == Separator::Space || line.ends_with('.'))
            && !line.ends_with('}');
        let is_setting = words[0].ends_with(':') || words.get(1) == Some(&"=");
        let is_wide = separator
            .split(line)
            .map_or(true, |fields| fields.len() >= 2);
        is_wide && !is_sentence && !is_setting
    };
    let sample = Sample::of(source)?;
    let lines = sample
        .data()
        .filter(|line| matches!(classify(line.as_bytes(), false), Ok(Line::Data(_))))
        .take(64);
    // A line too long for the sample is for the reader to refuse.
    let is_one_line = !sample.is_whole && lines.clone().count() <= 1;
    Ok(is_one_line || lines.clone().filter(is_row).count() * 2 > lines.count())
}
