//! Races other programs on one graph, at the ratio that each prints.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::process::{Run, bim, medians};
use crate::{Result, median, print_header};

/// Seeds are simulated until they have reached about this many users in all.
const SIMULATED_USERS: f64 = 2e7;

#[derive(clap::Args)]
pub struct Args {
    /// An edge list with an `n m` line and ids from 0, as the peers need it
    edges: PathBuf,
    /// The program of github.com/Waterpine/IMAGE
    #[arg(long)]
    image: Option<PathBuf>,
    /// The program of github.com/qtguo/subsim
    #[arg(long)]
    subsim: Option<PathBuf>,
    /// The program of github.com/tangj90/OPIM
    #[arg(long)]
    opim: Option<PathBuf>,
    /// Runs of each side, of which the median is reported
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    /// Seconds after which a peer is stopped
    #[arg(long, default_value_t = 600)]
    timeout: u32,
}

struct Peer {
    name: &'static str,
    program: PathBuf,
    /// Holds the edge list as `g`. The peers' converted files would overwrite each other's.
    folder: tempfile::TempDir,
    convert: &'static str,
    /// The model, the peer's flags and ours.
    jobs: Vec<(&'static str, String, String)>,
}

impl Args {
    pub fn run(&self) -> Result {
        let folder = tempfile::tempdir()?;
        let graph = folder.path().join("g.bin");
        let prepare = || Run::of(bim("prep", &self.edges, "--threads 2 -o").arg(&graph));
        let peers = self.peers(prepare()?.number("nodes")?)?;
        let mut conversions: Vec<Vec<Run>> = (0..=peers.len()).map(|_| Vec::new()).collect();
        for _ in 0..self.runs {
            fs::remove_file(&graph)?;
            conversions[0].push(prepare()?);
            for (peer, runs) in peers.iter().zip(&mut conversions[1..]) {
                runs.push(self.launch(peer, peer.convert)?);
            }
        }
        print_header(&["conversion", "seconds", "peak MiB", "time against bim-prep"]);
        let names = std::iter::once("bim-prep").chain(peers.iter().map(|peer| peer.name));
        for (name, runs) in names.zip(&conversions) {
            let (seconds, peak) = medians(runs);
            println!(
                "| {name} | {seconds:.2} | {peak:.0} | {:.1} |",
                seconds / medians(&conversions[0]).0
            );
        }
        print_header(&[
            "peer",
            "its ratio",
            "ours",
            "its seconds",
            "ours",
            "speed-up",
            "on one thread",
            "its MiB",
            "ours",
            "its spread",
            "ours",
        ]);
        for peer in &peers {
            for (model, theirs, ours) in &peer.jobs {
                let figures = self.race(peer, &graph, model, theirs, ours)?;
                println!("| {}, {model} | {figures} |", peer.name);
            }
        }
        Ok(())
    }

    fn peers(&self, nodes: f64) -> Result<Vec<Peer>> {
        // IMAGE's budget is a share of the users who are not on the low pay rate.
        let budget = (0.99999 * nodes).floor() / 5000.0;
        let image = |model| {
            let flags =
                "-func=1 -alg=opim-b-fe -mode=2 -budper=0.0002 -feps=0.05 -eps=0.04 -pdist=WC";
            (
                model,
                format!("{flags} -model={model}"),
                format!("--budget {budget}"),
            )
        };
        let unit = |model, flags| {
            vec![(
                model,
                format!("{flags} -seedsize=1000"),
                "-k 1000".to_owned(),
            )]
        };
        let all = [
            (
                "IMAGE",
                &self.image,
                "-func=0",
                vec![image("IC"), image("LT")],
            ),
            (
                "SUBSIM",
                &self.subsim,
                "-func=format -pdist=wc",
                unit("IC", "-func=im -pdist=wc -eps=0.01"),
            ),
            (
                "OPIM-C",
                &self.opim,
                "-func=0",
                unit(
                    "LT",
                    "-func=1 -alg=opim-c -mode=2 -eps=0.05 -model=LT -pdist=WC",
                ),
            ),
        ];
        let mut peers = Vec::new();
        for (name, program, convert, jobs) in all {
            let Some(program) = program else { continue };
            let (program, folder) = (program.canonicalize()?, tempfile::tempdir()?);
            std::os::unix::fs::symlink(self.edges.canonicalize()?, folder.path().join("g"))?;
            peers.push(Peer {
                name,
                program,
                folder,
                convert,
                jobs,
            });
        }
        Ok(peers)
    }

    fn launch(&self, peer: &Peer, flags: &str) -> Result<Run> {
        let mut command = Command::new("timeout");
        command
            .arg(self.timeout.to_string())
            .arg(&peer.program)
            .current_dir(&peer.folder);
        let run =
            Run::of(
                command
                    .args(flags.split(' '))
                    .args(["-dir=.", "-gname=g", "-outpath=out"]),
            )?;
        // Some end a good conversion with status 1.
        match run.status {
            Some(0 | 1) => Ok(run),
            status => Err(format!("{} {flags} timed out or failed: {status:?}", peer.name).into()),
        }
    }

    fn race(
        &self,
        peer: &Peer,
        graph: &Path,
        model: &str,
        theirs: &str,
        ours: &str,
    ) -> Result<String> {
        let seeds = peer.folder.path().join("seeds");
        let score = |text: &str, expected: f64| -> Result<[f64; 2]> {
            fs::write(&seeds, text)?;
            let runs = (SIMULATED_USERS / expected).clamp(32.0, 20_000.0).round();
            let run = Run::of(
                bim(
                    "eval",
                    graph,
                    &format!("--model {model} --runs {runs} --seeds"),
                )
                .arg(&seeds),
            )?;
            Ok([run.number("spread")?, run.number("std_error")?])
        };
        let (mut times, mut figures): ([Vec<Run>; 3], [Vec<f64>; 5]) = Default::default();
        for seed in 0..self.runs {
            let run = self.launch(peer, theirs)?;
            let ratio =
                printed_ratio(&run.output).ok_or(format!("{} printed no ratio", peer.name))?;
            let flags = format!("{ours} --model {model} --ratio {ratio} --seed {seed} --threads");
            let solve = |threads| Run::of(&mut bim("solve", graph, &format!("{flags} {threads}")));
            // The peer's input is in the page cache and its program has just run: so should ours be.
            solve(2)?;
            let (two, one) = (solve(2)?, solve(1)?);
            if two.status != Some(0) {
                return Err(format!("bim-solve {flags} 2 fell short: {}", two.errors).into());
            }
            let expected = two.number("spread")?;
            let ([its_spread, _], [spread, error]) = (
                score(&take_seeds(peer)?, expected)?,
                score(&two.output, expected)?,
            );
            let found = [ratio, two.number("ratio")?, its_spread, spread, error];
            figures
                .iter_mut()
                .zip(found)
                .for_each(|(all, value)| all.push(value));
            times
                .iter_mut()
                .zip([run, two, one])
                .for_each(|(all, run)| all.push(run));
        }
        let [(its_time, its_peak), (time, peak), (alone, _)] = times.map(|runs| medians(&runs));
        let [its_ratio, ratio, its_spread, spread, error] = figures.map(median);
        Ok(format!(
            "{its_ratio:.3} | {ratio:.3} | {its_time:.2} | {time:.3} | {:.1} | {:.1} | {its_peak:.0} | {peak:.0} | {its_spread:.0} | {spread:.0} ± {error:.0}",
            its_time / time,
            its_time / alone,
        ))
    }
}

fn printed_ratio(output: &str) -> Option<f64> {
    output
        .rsplit_once("Approx.:")?
        .1
        .split_whitespace()
        .next()?
        .parse()
        .ok()
}

/// The ids that the peer last wrote, one to a line. Its output folder is removed.
fn take_seeds(peer: &Peer) -> Result<String> {
    let out = peer.folder.path().join("out");
    let mut files = fs::read_dir(out.join("seed"))?.flatten();
    let file = files.find(|file| !file.file_name().to_string_lossy().contains("_inf"));
    let text = fs::read_to_string(file.ok_or("the peer wrote no seeds")?.path())?;
    fs::remove_dir_all(out)?;
    let ids = text
        .lines()
        .filter_map(|line| line.split_whitespace().next()?.parse::<u64>().ok());
    Ok(ids.map(|id| format!("{id}\n")).collect())
}
