//! How each peer takes a graph, is run, and gives its seeds.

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
    /// The flags that convert it. PaC-IM has none, and its file is written here.
    convert: Option<String>,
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
        let convert = |flags: &str| Some(flags.to_owned());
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
                None,
                vec![job(IC, high, &pac_im, "-k 100")?],
            ),
        ];
        let mut peers = Vec::new();
        for (name, program, convert, jobs) in all {
            let Some(program) = program else { continue };
            let folder = tempfile::tempdir()?;
            std::os::unix::fs::symlink(args.edges.canonicalize()?, folder.path().join("g"))?;
            peers.push(Self {
                name,
                program: program.canonicalize()?,
                folder,
                convert,
                jobs,
            });
        }
        Ok(peers)
    }

    /// Makes the peer's input. Returns the run of its own converter, if it has one.
    pub fn convert(&self, args: &Args) -> Result<Option<Run>> {
        match &self.convert {
            Some(flags) => self.launch(flags, args).map(Some),
            None => write_csr(&args.edges, &self.folder.path().join(PAC_IM_FILE)).map(|()| None),
        }
    }

    fn launch(&self, flags: &str, args: &Args) -> Result<Run> {
        let mut command = Command::new("timeout");
        command
            .arg(args.timeout.to_string())
            .arg(&self.program)
            .args(flags.split(' '))
            .current_dir(&self.folder);
        if self.convert.is_some() {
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
        let run = self.launch(&job.its_flags, args)?;
        let words_after = |label: &str| {
            let (_, rest) = run
                .output
                .rsplit_once(label)
                .ok_or(format!("{} printed no `{label}`", self.name))?;
            Result::Ok(rest.lines().next().unwrap_or("").split_whitespace())
        };
        let number_after =
            |label| Result::Ok(words_after(label)?.next().unwrap_or("").parse::<f64>()?);
        if self.convert.is_none() {
            // It runs twice, and prints the second round's time, which leaves out loading.
            return Ok(Outcome {
                seeds: words_after("seeds:")?.map(str::to_owned).collect(),
                ratio: None,
                seconds: number_after("average total time:")?,
                peak_mib: run.peak_mib,
            });
        }
        Ok(Outcome {
            seeds: self.take_seeds()?,
            ratio: Some(number_after("Approx.:")?),
            seconds: run.seconds,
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

/// Writes three u64 (nodes, arcs, the file's size), then u64 offsets and u32 targets.
fn write_csr(edges: &Path, path: &Path) -> Result {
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
    arcs.sort_unstable();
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
