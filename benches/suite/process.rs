//! Runs a program, and measures it from outside.

use std::fs::File;
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::{Result, median};

pub const MIB: f64 = (1 << 20) as f64;

pub struct Run {
    pub seconds: f64,
    pub peak_mib: f64,
    /// From the disk, not from the page cache.
    pub read_mib: f64,
    /// The exit status, unless a signal ended it.
    pub status: Option<i32>,
    pub output: String,
    pub errors: String,
}

pub fn tools() -> PathBuf {
    Path::new(env!("CARGO_BIN_EXE_bim-solve")).with_file_name("")
}

/// One of our tools, with a file and then `flags`.
pub fn bim(tool: &str, file: &Path, flags: &str) -> Command {
    bim_from(&tools(), tool, file, flags)
}

/// The same, from the build in the folder `tools`.
pub fn bim_from(tools: &Path, tool: &str, file: &Path, flags: &str) -> Command {
    let mut command = Command::new(tools.join(format!("bim-{tool}")));
    command
        .arg(file)
        .args(["--json", "--quiet"])
        .args(flags.split_whitespace());
    command
}

/// Drops a file from the page cache, on Linux.
pub fn evict(path: &Path) {
    #[cfg(target_os = "linux")]
    if let Some(Ok(file)) = path.is_file().then(|| File::open(path)) {
        let _ = rustix::fs::fadvise(&file, 0, None, rustix::fs::Advice::DontNeed);
    }
    let _ = path;
}

/// Scratch files have no names, so they are found among those that the process has open.
fn keep_cold(process: u32, done: &AtomicBool) {
    while !done.load(Relaxed) {
        let files = std::fs::read_dir(format!("/proc/{process}/fd"))
            .into_iter()
            .flatten();
        files.flatten().for_each(|file| evict(&file.path()));
        std::thread::sleep(Duration::from_millis(100));
    }
}

fn text_of(mut file: File) -> Result<String> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

impl Run {
    pub fn of(command: &mut Command) -> Result<Self> {
        Self::measure(command, false)
    }

    /// If `cold`, the program's files are evicted from the page cache ten times a second.
    pub fn measure(command: &mut Command, cold: bool) -> Result<Self> {
        let (run, output) = Self::watch(command, cold)?;
        let output = text_of(output)?;
        Ok(Self { output, ..run })
    }

    /// The standard output is left in a file, as it may be large.
    pub fn into_file(command: &mut Command) -> Result<(Self, File)> {
        Self::watch(command, false)
    }

    fn watch(command: &mut Command, cold: bool) -> Result<(Self, File)> {
        let mut output = tempfile::tempfile()?;
        let errors = tempfile::tempfile()?;
        command
            .stdin(Stdio::null())
            .stdout(output.try_clone()?)
            .stderr(errors.try_clone()?);
        let start = Instant::now();
        let done = AtomicBool::new(!cold);
        let process = command.spawn()?.id();
        let (seconds, status, usage) = std::thread::scope(|scope| {
            scope.spawn(|| keep_cold(process, &done));
            // SAFETY: all zeros is a valid `rusage`, and the pointers outlive the call.
            let (status, usage) = unsafe {
                let mut status = -1;
                let mut usage = std::mem::zeroed();
                libc::wait4(process as i32, &mut status, 0, &mut usage);
                (status, usage)
            };
            done.store(true, Relaxed);
            (start.elapsed().as_secs_f64(), status, usage)
        });
        let run = Self {
            seconds,
            peak_mib: usage.ru_maxrss as f64 / 1024.0,
            read_mib: usage.ru_inblock as f64 / 2048.0,
            status: libc::WIFEXITED(status).then(|| libc::WEXITSTATUS(status)),
            output: String::new(),
            errors: text_of(errors)?,
        };
        output.rewind()?;
        Ok((run, output))
    }

    pub fn json(&self) -> Result<Value> {
        Ok(serde_json::from_str(&self.output).map_err(|_| self.errors.trim().to_owned())?)
    }

    /// The number at a path such as `seconds/total` in the program's JSON.
    pub fn number(&self, path: &str) -> Result<f64> {
        let found = self
            .json()?
            .pointer(&format!("/{path}"))
            .and_then(Value::as_f64);
        Ok(found.ok_or(format!("no {path} in the output"))?)
    }
}

/// The median seconds and peak memory.
pub fn medians(runs: &[Run]) -> (f64, f64) {
    (
        median(runs.iter().map(|run| run.seconds)),
        median(runs.iter().map(|run| run.peak_mib)),
    )
}
