//! How each peer takes a graph, is run, and gives its seeds.

use std::f64::consts::E;
use std::fs;
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

use bim::{Model, Probability};

use super::Args;
use crate::Result;
use crate::process::Run;

const IC: Model = Model::IndependentCascade;
const LT: Model = Model::LinearThreshold;
/// The probability on every arc for the peers that are made for high ones.
const HIGH: f64 = 0.02;
/// PaC-IM takes a graph for undirected by its name.
const PAC_IM_FILE: &str = "g_sym.bin";
/// Ripples prints no ratio: IMM promises 1 - 1/e less this.
const RIPPLES_EPSILON: f64 = 0.13;

enum Kind {
    /// OPIM and the programs that share its command line, with the flags that convert the text.
    Opim(String),
    PacIm,
    /// Its path is a folder of programs.
    Ripples,
}

pub struct Job {
    pub label: &'static str,
    pub model: Model,
    pub probability: Probability,
    its_flags: String,
    pub our_flags: String,
}

pub struct Peer {
    pub name: &'static str,
    program: PathBuf,
    /// Holds the edge list as `g`. The peers' converted files would overwrite each other's.
    folder: tempfile::TempDir,
    kind: Kind,
    pub jobs: Vec<Job>,
}

pub struct Outcome {
    pub seeds: Vec<String>,
    pub ratio: Option<f64>,
    pub seconds: f64,
    pub peak_mib: f64,
}

fn job(model: Model, probability: Probability, its_flags: &str, budget: &str) -> Result<Job> {
    let label = match model {
        IC => "IC",
        LT => "LT",
        _ => return Err(format!("no peer has a job under --model {model}").into()),
    };
    Ok(Job {
        label,
        model,
        probability,
        its_flags: its_flags.to_owned(),
        our_flags: format!("{budget} --model {label} --prob {probability}"),
    })
}

impl Peer {
    /// Those whose programs were given.
    pub fn all(args: &Args, nodes: f64) -> Result<Vec<Self>> {
        let cascade = Probability::WeightedCascade;
        let high = Probability::Uniform(HIGH);
        // IMAGE's budget is a share of the users who are not on the low pay rate.
        let budget = format!("--budget {}", (0.99999 * nodes).floor() / 5000.0);
        let image = "-func=1 -alg=opim-b-fe -mode=2 -budper=0.0002 -feps=0.05 -eps=0.04 -pdist=WC";
        let [image_ic, image_lt] = [(IC, "IC"), (LT, "LT")]
            .map(|(model, name)| job(model, cascade, &format!("{image} -model={name}"), &budget));
        let subsim = job(
            IC,
            cascade,
            "-func=im -pdist=wc -eps=0.01 -seedsize=1000",
            "-k 1000",
        )?;
        let opim = "-func=1 -alg=opim-c -mode=2 -eps=0.05 -model=LT -pdist=WC -seedsize=1000";
        let uniform = format!("-pdist=uniform -pedge={HIGH}");
        let hist = format!("-func=im {uniform} -eps=0.1 -hist=1 -seedsize=100");
        let pac_im = format!("{PAC_IM_FILE} -k 100 -R 256 -UIC {HIGH} -t 1");
        let imm = format!("-i g.bin --reload-binary -d IC -k 100 -e {RIPPLES_EPSILON} -o out.json");
        // Without -p it has another sampler, which can be the faster on few cores.
        let ripples = vec![
            job(IC, cascade, &format!("{imm} -p"), "-k 100")?,
            Job {
                label: "IC, sequential",
                ..job(IC, cascade, &imm, "-k 100")?
            },
        ];
        let convert = |flags: &str| Kind::Opim(flags.to_owned());
        let all = [
            (
                "IMAGE",
                &args.image,
                convert("-func=0"),
                vec![image_ic?, image_lt?],
            ),
            (
                "SUBSIM",
                &args.subsim,
                convert("-func=format -pdist=wc"),
                vec![subsim],
            ),
            (
                "OPIM-C",
                &args.opim,
                convert("-func=0"),
                vec![job(LT, cascade, opim, "-k 1000")?],
            ),
            (
                "HIST",
                &args.hist,
                convert(&format!("-func=format {uniform}")),
                vec![job(IC, high, &hist, "-k 100")?],
            ),
            (
                "PaC-IM",
                &args.pac_im,
                Kind::PacIm,
                vec![job(IC, high, &pac_im, "-k 100")?],
            ),
            ("Ripples", &args.ripples, Kind::Ripples, ripples),
        ];
        let mut peers = Vec::new();
        for (name, program, kind, jobs) in all {
            let Some(program) = program else { continue };
            let folder = tempfile::tempdir()?;
            std::os::unix::fs::symlink(args.edges.canonicalize()?, folder.path().join("g"))?;
            peers.push(Self {
                name,
                program: program.canonicalize()?,
                folder,
                kind,
                jobs,
            });
        }
        Ok(peers)
    }

    /// Makes the peer's input. Returns the run of its converter, if that reads the same text as ours.
    pub fn convert(&self, args: &Args) -> Result<Option<Run>> {
        let folder = self.folder.path();
        match &self.kind {
            Kind::Opim(flags) => return self.launch(&self.program, flags, args).map(Some),
            Kind::PacIm => write_csr(&args.edges, &folder.join(PAC_IM_FILE))?,
            Kind::Ripples => {
                write_weighted(&args.edges, &folder.join("g.txt"))?;
                let flags = "-i g.txt -w -d IC --transpose --dump-binary -o g.bin";
                self.launch(&self.program.join("dump-graph"), flags, args)?;
                fs::remove_file(folder.join("g.txt"))?;
            }
        }
        Ok(None)
    }

    fn launch(&self, program: &Path, flags: &str, args: &Args) -> Result<Run> {
        let mut command = Command::new("timeout");
        command
            .arg(args.timeout.to_string())
            .arg(program)
            .args(flags.split(' '))
            .current_dir(&self.folder);
        if let Kind::Opim(_) = self.kind {
            command.args(["-dir=.", "-gname=g", "-outpath=out"]);
        }
        let run = Run::of(&mut command)?;
        // Some end a good conversion with status 1.
        match run.status {
            Some(0 | 1) => Ok(run),
            status => {
                Err(format!("timed out or failed after {:.0} s: {status:?}", run.seconds).into())
            }
        }
    }

    pub fn solve(&self, job: &Job, args: &Args) -> Result<Outcome> {
        let program = match self.kind {
            Kind::Ripples => &self.program.join("imm"),
            _ => &self.program,
        };
        let run = self.launch(program, &job.its_flags, args)?;
        let words_after = |label: &str| {
            let (_, rest) = run
                .output
                .rsplit_once(label)
                .ok_or(format!("{} printed no `{label}`", self.name))?;
            Result::Ok(rest.lines().next().unwrap_or("").split_whitespace())
        };
        let number_after =
            |label| Result::Ok(words_after(label)?.next().unwrap_or("").parse::<f64>()?);
        let (seeds, ratio, seconds) = match self.kind {
            Kind::Opim(_) => (
                self.take_seeds()?,
                Some(number_after("Approx.:")?),
                run.seconds,
            ),
            // It runs twice, and prints the second round's time, which leaves out loading.
            Kind::PacIm => (
                words_after("seeds:")?.map(str::to_owned).collect(),
                None,
                number_after("average total time:")?,
            ),
            Kind::Ripples => (
                ripples_seeds(&self.folder.path().join("out.json"))?,
                Some(1.0 - 1.0 / E - RIPPLES_EPSILON),
                run.seconds,
            ),
        };
        Ok(Outcome {
            seeds,
            ratio,
            seconds,
            peak_mib: run.peak_mib,
        })
    }

    /// The ids that the peer last wrote. Its output folder is removed.
    fn take_seeds(&self) -> Result<Vec<String>> {
        let out = self.folder.path().join("out");
        let mut files = fs::read_dir(out.join("seed"))?.flatten();
        let file = files.find(|file| !file.file_name().to_string_lossy().contains("_inf"));
        let text = fs::read_to_string(file.ok_or("the peer wrote no seeds")?.path())?;
        fs::remove_dir_all(out)?;
        let ids = text
            .lines()
            .filter_map(|line| line.split_whitespace().next()?.parse::<u64>().ok());
        Ok(ids.map(|id| id.to_string()).collect())
    }
}

/// The ids in the log of a Ripples run, which is removed.
fn ripples_seeds(path: &Path) -> Result<Vec<String>> {
    #[derive(serde::Deserialize)]
    #[serde(rename_all = "PascalCase")]
    struct Log {
        seeds: Vec<u32>,
        theta: u64,
        theta_prime_deltas: Vec<u64>,
    }
    let [log]: [Log; 1] = serde_json::from_slice(&fs::read(path)?)?;
    fs::remove_file(path)?;
    // It then picks from the first `theta`, after moving those that good seeds cover to the end.
    if log.theta < log.theta_prime_deltas.iter().sum() {
        return Err("no race: it drew more sets than it needed, which spoils its seeds".into());
    }
    Ok(log.seeds.iter().map(u32::to_string).collect())
}

/// The number of nodes and the sorted arcs, without the loops and repeats that bim drops too.
fn read_arcs(edges: &Path) -> Result<(u32, Vec<[u32; 2]>)> {
    let mut pairs = BufReader::new(fs::File::open(edges)?).lines().map(|line| {
        let line = line?;
        let mut numbers = line.split_whitespace().map(str::parse::<u32>);
        let mut next = || {
            Result::Ok(
                numbers
                    .next()
                    .ok_or("a line has fewer than two numbers")??,
            )
        };
        Result::Ok([next()?, next()?])
    });
    let [nodes, _] = pairs.next().ok_or("the edge list is empty")??;
    let mut arcs: Vec<[u32; 2]> = pairs.collect::<Result<_>>()?;
    arcs.retain(|[source, target]| source != target);
    arcs.sort_unstable();
    arcs.dedup();
    Ok((nodes, arcs))
}

/// Writes lines of `source target probability`, under the weighted cascade.
fn write_weighted(edges: &Path, path: &Path) -> Result {
    let (nodes, arcs) = read_arcs(edges)?;
    let mut in_degrees = vec![0u32; nodes as usize];
    for &[_, target] in &arcs {
        *in_degrees
            .get_mut(target as usize)
            .ok_or("an id is not below n")? += 1;
    }
    let mut file = BufWriter::new(fs::File::create(path)?);
    for [source, target] in arcs {
        let probability = 1.0 / in_degrees[target as usize] as f32;
        writeln!(file, "{source} {target} {probability}")?;
    }
    Ok(file.flush()?)
}

/// Writes three u64 (nodes, arcs, the file's size), then u64 offsets and u32 targets.
fn write_csr(edges: &Path, path: &Path) -> Result {
    let (nodes, arcs) = read_arcs(edges)?;
    let size = 24 + 8 * (u64::from(nodes) + 1) + 4 * arcs.len() as u64;
    let offsets = (0..=nodes).map(|node| arcs.partition_point(|arc| arc[0] < node) as u64);
    let mut file = BufWriter::new(fs::File::create(path)?);
    for word in [nodes.into(), arcs.len() as u64, size]
        .into_iter()
        .chain(offsets)
    {
        file.write_all(&word.to_le_bytes())?;
    }
    arcs.iter()
        .try_for_each(|arc| file.write_all(&arc[1].to_le_bytes()))?;
    Ok(file.flush()?)
}
