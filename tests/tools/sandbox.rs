//! A temporary folder in which to run the tools.

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

pub struct Sandbox(tempfile::TempDir);

/// Prefixes of the variables through which a job that runs these tests would limit the tools.
const JOB_VARIABLES: [&str; 6] = ["SLURM_", "PMI", "OMPI_COMM", "LSB_", "PBS_", "NSLOTS"];

/// `BIM_TOOLS` names a folder with another build of the tools.
pub fn tool(name: &str) -> PathBuf {
    let name = format!("bim-{name}");
    match std::env::var_os("BIM_TOOLS") {
        Some(folder) => Path::new(&folder).join(name),
        None => Path::new(env!("CARGO_BIN_EXE_bim-solve")).with_file_name(name),
    }
}

pub fn project_file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(name)
}

pub fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

pub fn parse(output: &Output) -> Value {
    serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("no JSON: {}", stderr(output)))
}

pub fn number(json: &Value, key: &str) -> f64 {
    json[key]
        .as_f64()
        .unwrap_or_else(|| panic!("no {key} in {json}"))
}

pub fn seeds(json: &Value) -> Vec<&str> {
    json["seeds"]
        .as_array()
        .unwrap()
        .iter()
        .map(|seed| seed["node"].as_str().unwrap())
        .collect()
}

/// What must not depend on threads, memory, ranks or interruptions.
pub fn essence(json: &Value) -> Value {
    match json["results"].as_array() {
        Some(results) => results.iter().map(essence).collect(),
        None => {
            let keys = [
                "seeds",
                "spread",
                "spread_lower",
                "optimum_upper",
                "cost_lower",
                "compared",
                "groups",
                "floor",
                "stop",
                "rr_sets",
                "rr_entries",
            ];
            // With no deadline it comes with the range, for which memory may have no room.
            let steps = json["settings"]["steps"].is_number().then_some("by_step");
            keys.into_iter()
                .chain(steps)
                .map(|key| json[key].clone())
                .collect()
        }
    }
}

pub fn signal(process: u32, signal: i32) {
    // SAFETY: the call takes plain numbers, and the process is the test's own.
    unsafe { libc::kill(process as i32, signal) };
}

pub fn wait_until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(90), "this hangs");
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// Waits for `child`, whose pipes must have room for what it prints. Kills it if it hangs.
pub fn finish(mut child: Child) -> Output {
    let start = Instant::now();
    while child.try_wait().unwrap().is_none() {
        if start.elapsed() > Duration::from_secs(60) {
            child.kill().unwrap();
            panic!("this hangs: {:?}", child.wait_with_output());
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    child.wait_with_output().unwrap()
}

/// Compiles `source`, in `tests/tools`, into a library for `LD_PRELOAD`.
pub fn build_shim(source: &str) -> PathBuf {
    let aside = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let built = aside.path().join("shim.so");
    let mut compiler = Command::new("cc");
    compiler.args(["-shared", "-fPIC", "-o"]).arg(&built);
    compiler.arg(project_file("tests/tools").join(source));
    let output = compiler.arg("-ldl").output().unwrap();
    assert!(output.status.success(), "{}", stderr(&output));
    // Renamed into place, as another test may be running the same shim.
    let name = Path::new(source).with_extension("so");
    let shim = aside.path().with_file_name(name.file_name().unwrap());
    std::fs::rename(built, &shim).unwrap();
    shim
}

impl Sandbox {
    pub fn new() -> Self {
        let this = Self(tempfile::tempdir().unwrap());
        std::fs::create_dir(this.path("scratch")).unwrap();
        this
    }

    /// With the example town as `town.txt`, `prices.csv` and `g.bin`.
    pub fn with_town() -> Self {
        let this = Self::new();
        std::fs::copy(project_file("examples/town.txt"), this.path("town.txt")).unwrap();
        std::fs::copy(
            project_file("examples/town-prices.csv"),
            this.path("prices.csv"),
        )
        .unwrap();
        this.json("prep town.txt -o g.bin");
        this
    }

    /// With a synthetic graph as `g.txt` and `g.bin`.
    pub fn with_synthetic(nodes: u64, arcs: u64) -> Self {
        let this = Self::new();
        let text = std::fs::File::create(this.path("g.txt")).unwrap();
        assert!(
            this.command(&format!("gen --nodes {nodes} --arcs {arcs}"))
                .stdout(text)
                .status()
                .unwrap()
                .success()
        );
        let made = this.json("prep g.txt -o g.bin");
        assert_eq!(
            [&made["nodes"], &made["arcs"], &made["duplicates"]],
            [nodes, arcs, 0]
        );
        this
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    /// Writes lines that are separated by `/`.
    pub fn lines(&self, name: &str, lines: &str) {
        self.write(name, lines.replace('/', "\n") + "\n");
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn size(&self, name: &str) -> u64 {
        std::fs::metadata(self.path(name)).map_or(0, |found| found.len())
    }

    /// The names in the folder and in its scratch folder.
    pub fn listing(&self) -> Vec<std::ffi::OsString> {
        let entries = ["", "scratch"]
            .into_iter()
            .flat_map(|dir| std::fs::read_dir(self.path(dir)).unwrap());
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name()).collect();
        names.sort();
        names
    }

    pub fn program(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(self.0.path())
            .env("TMPDIR", self.path("scratch"));
        for (name, _) in std::env::vars_os() {
            let text = name.to_string_lossy();
            if JOB_VARIABLES.iter().any(|prefix| text.starts_with(prefix)) {
                command.env_remove(&name);
            }
        }
        // A shell's `&` and `nohup` hand these on as ignored, whatever a test then expects of them.
        let restore_signals = || {
            for kind in [libc::SIGHUP, libc::SIGINT] {
                // SAFETY: the default action runs none of our code.
                unsafe { libc::signal(kind, libc::SIG_DFL) };
            }
            Ok(())
        };
        // SAFETY: `signal` is among the calls that are allowed between fork and exec.
        unsafe { command.pre_exec(restore_signals) };
        command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    /// `line` is a tool's name without `bim-`, and its arguments.
    pub fn command(&self, line: &str) -> Command {
        let words = shlex::split(line).unwrap();
        let mut command = self.program(tool(&words[0]));
        command.args(&words[1..]);
        command
    }

    /// Runs `script` in bash, with the tools on the path.
    pub fn shell(&self, script: &str) -> Command {
        let tools = tool("solve").with_file_name("");
        let path = format!("{}:{}", tools.display(), std::env::var("PATH").unwrap());
        let mut command = self.program("bash");
        command.args(["-o", "pipefail", "-c", script]);
        command.env("PATH", path);
        command
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    pub fn spawn(&self, line: &str) -> Child {
        self.command(line).spawn().unwrap()
    }

    pub fn run(&self, line: &str) -> Output {
        self.command(line).output().unwrap()
    }

    /// Runs a command that must succeed.
    pub fn json(&self, line: &str) -> Value {
        let output = self.run(&format!("{line} --json"));
        assert!(
            output.status.success(),
            "{line}: {:?} {}",
            output.status,
            stderr(&output)
        );
        parse(&output)
    }

    /// Runs a command that must end with `status` and a message that has all of `words`.
    pub fn refuses(&self, line: &str, status: i32, words: &[&str]) -> String {
        let output = self.run(line);
        let message = stderr(&output);
        assert_eq!(output.status.code(), Some(status), "{line}: {message}");
        assert!(
            words.iter().all(|word| message.contains(word)) && output.stdout.is_empty(),
            "{line}: {message}"
        );
        message
    }

    /// Checks the simulated spread of `seeds`, which are separated by `/`.
    pub fn assert_spread(&self, seeds: &str, flags: &str, expected: f64) {
        self.lines("seeds.txt", seeds);
        let found = self.json(&format!(
            "eval g.bin --seeds seeds.txt --runs 40000 {flags}"
        ));
        assert!(
            (number(&found, "spread") - expected).abs() <= 4.0 * number(&found, "std_error") + 1e-9,
            "{found} against {expected}"
        );
    }
}
