//! The graphs of the corpus and the soak, each prepared once into a folder.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::Result;
use crate::process::{Run, bim, tools};

pub const LONG_ID_BYTES: usize = 400;

enum Origin {
    /// A public file, and the flags of `bim-prep`.
    Real(&'static str, &'static str),
    /// A public file of cast lists. All who share one follow each other.
    Casts(&'static str),
    /// The flags of `bim-gen`.
    Generated(&'static str),
    /// The same, with log-normal weights (σ = 1) that sum to 1 at each node.
    Weighted(&'static str),
    /// An undirected square grid with this side.
    Grid(u32),
    /// So many separate pairs who follow each other.
    Pairs(u32),
    /// Separate directed rings of these lengths.
    Rings(&'static [u32]),
    /// The flags of `bim-gen`, with every id padded to so many bytes.
    LongIds(&'static str, usize),
}

fn origin(name: &str) -> Origin {
    match name {
        "nethept" => Origin::Real("NetHEPT.txt", ""),
        "nethept-stored" => Origin::Real("NetHEPT.txt", "--weights 3"),
        "netphy" => Origin::Real("netphy-chen-phy.txt", "--undirected --header counts"),
        "wiki-vote" => Origin::Real("wiki-Vote.txt", ""),
        "facebook" => Origin::Real("facebook_combined.txt.gz", "--undirected"),
        "email" => Origin::Real("email-Eu-core.txt", ""),
        "grqc" => Origin::Real("ca-GrQc.txt", ""),
        "slashdot" => Origin::Real("soc-Slashdot0902.txt.gz", ""),
        "actors" => Origin::Casts("actor.dat.gz"),
        "pokec" => Origin::Generated("--like pokec"),
        "sparse" => Origin::Generated("--nodes 300000 --arcs 1500000"),
        "separate" => Origin::Generated("--nodes 60000 --arcs 1200000 --communities 30"),
        "joined" => {
            Origin::Generated("--nodes 60000 --arcs 1200000 --communities 30 --mixing 0.02")
        }
        "thin" => {
            Origin::Generated("--nodes 90000 --arcs 3600000 --communities 300 --mixing 0.002")
        }
        "tiny" => Origin::Generated("--nodes 100000 --arcs 150000 --communities 20000"),
        "weighted" => Origin::Weighted("--nodes 100000 --arcs 2000000"),
        "grid" => Origin::Grid(150),
        "pairs" => Origin::Pairs(5000),
        "rings" => Origin::Rings(&[6000, 5000, 4500]),
        "wide-grid" => Origin::Grid(500),
        "dense" => Origin::Generated("--nodes 30000 --arcs 6000000"),
        "long-ids" => Origin::LongIds("--nodes 60000 --arcs 120000", LONG_ID_BYTES),
        _ => panic!("the corpus has no graph called {name}"),
    }
}

/// By way of a file, as a child's peak memory is never reported below this process's own.
pub fn generated(flags: &str) -> Result<BufReader<File>> {
    let mut generator = Command::new(tools().join("bim-gen"));
    let (run, text) = Run::into_file(generator.arg("--quiet").args(flags.split(' ')))?;
    match run.status {
        Some(0) => Ok(BufReader::new(text)),
        _ => Err(run.errors.into()),
    }
}

fn write_casts(casts: &Path, text: &mut impl Write) -> Result {
    for line in BufReader::new(flate2::read::MultiGzDecoder::new(File::open(casts)?)).lines() {
        let line = line?;
        let cast: BTreeSet<_> = line.split_whitespace().collect();
        for (place, actor) in cast.iter().enumerate() {
            for other in cast.iter().take(place) {
                writeln!(text, "{actor} {other}")?;
            }
        }
    }
    Ok(())
}

/// Writes the edge list of a graph that has no file, and returns the flags of `bim-prep`.
fn write_edges(origin: Origin, real: &Path, text: &mut impl Write) -> Result<&'static str> {
    match origin {
        Origin::Real(..) => unreachable!("it has a file"),
        Origin::Casts(file) => write_casts(&real.join(file), text)?,
        Origin::Generated(flags) => {
            return Ok(std::io::copy(&mut generated(flags)?, text).map(|_| "")?);
        }
        Origin::Weighted(flags) => {
            let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
            for line in generated(flags)?.lines() {
                let radius = (-2.0 * (1.0 - rng.random::<f64>()).ln()).sqrt();
                let normal = radius * (std::f64::consts::TAU * rng.random::<f64>()).cos();
                writeln!(text, "{}\t{:.5}", line?, normal.exp())?;
            }
            return Ok("--weights 3 --normalize");
        }
        Origin::Grid(side) => {
            for (row, column) in (0..side).flat_map(|row| (1..side).map(move |at| (row, at))) {
                let [across, down] = [row * side + column, column * side + row];
                writeln!(text, "{} {across}\n{} {down}", across - 1, down - side)?;
            }
        }
        Origin::Rings(lens) => {
            let mut first = 0;
            for &len in lens {
                (0..len).try_for_each(|at| {
                    writeln!(text, "{} {}", first + at, first + (at + 1) % len)
                })?;
                first += len;
            }
            return Ok("--header none");
        }
        Origin::LongIds(flags, len) => {
            for line in generated(flags)?.lines() {
                let line = line?;
                let (source, target) = line.split_once(char::is_whitespace).ok_or("no arc")?;
                writeln!(text, "{source:u>len$} {target:u>len$}")?;
            }
            return Ok("--header none");
        }
        Origin::Pairs(pairs) => {
            (0..pairs).try_for_each(|pair| writeln!(text, "{} {}", 2 * pair, 2 * pair + 1))?
        }
    }
    Ok("--undirected --header none")
}

/// Writes the edge list of the synthetic graph called `name`, and returns the flags of `bim-prep`.
pub fn write_synthetic(name: &str, path: &Path) -> Result<&'static str> {
    let mut writer = BufWriter::new(File::create(path)?);
    let flags = write_edges(origin(name), Path::new(""), &mut writer)?;
    Ok(writer.flush().map(|()| flags)?)
}

/// The graph file called `name` in `folder`, or `None` if it is made from a file that `real` lacks.
pub fn prepared(name: &str, folder: &Path, real: &Path) -> Result<Option<PathBuf>> {
    let graph = folder.join(format!("{name}.bin"));
    if graph.exists() {
        return Ok(Some(graph));
    }
    let text = tempfile::NamedTempFile::new_in(folder)?;
    let (edges, flags) = match origin(name) {
        Origin::Real(file, _) | Origin::Casts(file) if !real.join(file).exists() => {
            return Ok(None);
        }
        Origin::Real(file, flags) => (real.join(file), flags),
        origin => {
            let mut writer = BufWriter::new(text.as_file());
            let flags = write_edges(origin, real, &mut writer)?;
            writer.flush()?;
            (text.path().to_owned(), flags)
        }
    };
    Run::of(bim("prep", &edges, flags).arg("-o").arg(&graph))?.json()?;
    Ok(Some(graph))
}

/// `flags`, with any `--groups N` replaced by a file beside `graph` that cuts its nodes into N stretches.
pub fn with_groups(graph: &Path, flags: &str) -> Result<String> {
    let Some((before, after)) = flags.split_once("--groups ") else {
        return Ok(flags.to_owned());
    };
    let (groups, after) = after.split_once(' ').unwrap_or((after, ""));
    let (path, groups) = (
        graph.with_extension(format!("{groups}.txt")),
        groups.parse::<u64>()?,
    );
    let (opened, mut text) = (
        bim::Graph::open(graph)?,
        BufWriter::new(File::create(&path)?),
    );
    let nodes = opened.info().nodes;
    for (node, id) in (0..nodes).filter_map(|node| Some((node, opened.__id_at(node)?))) {
        writeln!(text, "{} {}", id?, node * groups / nodes)?;
    }
    text.flush()?;
    Ok(format!("{before}--groups {} {after}", path.display()))
}
