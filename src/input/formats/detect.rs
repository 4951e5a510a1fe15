//! Tells a text's format from its first lines, and from its name where those leave a doubt.
//!
//! Formats that bim does not read are told too, because many would parse as some edge list.

use super::metis;
use crate::error::Result;
use crate::input::container::{SAMPLE_BYTES, Source};
use crate::input::flags::*;
use crate::input::options::Format;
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
    let banner = sample.text.trim_start().lines().next()?;
    let title = (banner.split_whitespace().map(plain_name)).find(|word| !word.is_empty());
    if banner.starts_with(['%', '#']) && title.is_some_and(|word| word == "matrixmarket") {
        return Some(Format::MatrixMarket);
    }
    let keyword = |line: &str| line.split_whitespace().next().unwrap_or("").to_lowercase();
    let first = keyword(sample.data().next()?);
    let is_number = |word: &str| word.parse::<u64>().is_ok();
    let is_problem = |line: &str| {
        matches!(Vec::from_iter(line.split_whitespace())[..], ["p", kind, n, m]
            if kind.len() > 1 && kind != "cnf" && [kind, n, m].map(is_number) == [false, true, true])
    };
    let is_comment = |line: &str| line.split_whitespace().next() == Some("c");
    let problem = sample.data().find(|line| !is_comment(line));
    let start = Vec::from_iter(sample.data().take(16)).join(" ");
    let gml = std::iter::successors(Some(&start[..]), |text| skip_pair(text)).last()?;
    let gml = gml.strip_prefix("graph").unwrap_or("");
    let has_vertices = || (sample.data()).any(|line| keyword(line).starts_with("*vertices"));
    match &*first {
        _ if problem.is_some_and(is_problem) => Some(Format::Dimacs),
        "adjacencygraph" | "weightedadjacencygraph" => Some(Format::Ligra),
        "*network" => Some(Format::Pajek),
        _ if first.trim_start_matches('/').starts_with('*') && has_vertices() => {
            Some(Format::Pajek)
        }
        _ => gml.trim_start().starts_with('[').then_some(Format::Gml),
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
    let is_code = |line: &&str| !line.starts_with("//") && !line.starts_with("/*");
    let first = sample.data().find(is_code)?.to_lowercase();
    let second = sample.data().nth(1).unwrap_or("");
    let starts = |text: &str, starts: &[&str]| starts.iter().any(|start| text.starts_with(start));
    let letters = sample.data().take(3).flat_map(str::chars);
    let squeezed = String::from_iter(letters.filter(|c| !c.is_whitespace()).take(4));
    let has_block = first.contains('{') && !first.ends_with("{}") && !first.contains("{'");
    let is_triple = first.starts_with('<') && first.ends_with('.') && first.contains("> <");
    let is_commented = sample.text.starts_with('#');
    let has_dictionary = (second.split_whitespace().nth(1)).is_some_and(|w| w.starts_with('{'));
    let sql = [
        "insert into ",
        "create table ",
        "begin transaction",
        "pragma ",
    ];
    let with_way_out = |what, way_out: &str| Some(Detected::Foreign(what, way_out.into()));
    let what = match (first.split([' ', '\t', '{', ',', '=']).next()?, extension) {
        _ if first.starts_with("version https://git-lfs") => {
            let way_out = "fetch the file itself with `git lfs pull`";
            return with_way_out("a Git LFS pointer", way_out);
        }
        (_, "sif") if (sample.data()).any(|line| line.split_whitespace().count() > 2) => {
            let flags = format!("{AS_EDGES} {HEADER_NONE} {}", ends_flags([0, 2]));
            let way_out = format!("if each line has one target, pass {flags}");
            return with_way_out("Cytoscape's SIF", &way_out);
        }
        _ if starts(&squeezed, &["{\"", "[{", "[["]) && !first.contains("]]\t") => "JSON",
        ("digraph" | "graph" | "strict", _) if has_block || second.starts_with('{') => {
            "a Graphviz DOT file"
        }
        ("dl", _) if first == "dl" || first.replace([' ', ','], "").starts_with("dln=") => {
            "a UCINET DL file"
        }
        ("leda.graph", _) => "a LEDA file",
        ("(tlp", _) => "a Tulip file",
        ("*node" | "*tie", _) => "a NetDraw VNA file",
        _ if first.starts_with("nodedef>") => "a GDF file",
        (_, "g6" | "s6" | "d6") => "a graph6 or sparse6 file",
        _ if starts(&first, &[">>graph6<<", ">>sparse6<<"]) => "a graph6 or sparse6 file",
        (word, _) if word == "@prefix" || is_triple => "RDF",
        _ if starts(&first, &sql) && first.contains(['(', ';']) => "an SQL dump",
        _ if sample.data().any(|line| line.starts_with("p cnf ")) => "a DIMACS formula",
        // In igraph's LGL a comment names a node, and the lines below name its neighbours.
        (_, "lgl") if is_commented => "an LGL file",
        (_, "tgf") if sample.text.lines().any(|line| line.trim() == "#") => "a TGF file",
        _ if is_commented && sample.text.contains("# GMT ") && has_dictionary => {
            "NetworkX's multiline adjacency list"
        }
        (_, "properties") => {
            let way_out = "give the file of edges that it describes";
            return with_way_out("a .properties file", way_out);
        }
        _ => return None,
    };
    with_way_out(what, SAVE_AS)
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
