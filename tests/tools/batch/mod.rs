//! The tools in batch jobs and shell pipelines.

mod allocation;
mod checkpoints;
#[path = "../../../tools/common/duration.rs"]
mod duration;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod hosts;
mod logs;
mod outputs;
mod stopping;
#[cfg(target_os = "linux")]
mod ulimits;

use std::process::{Child, Command, Output};

use crate::sandbox::{Sandbox, parse, seeds, wait_until};

/// It would take hours, and has a first answer within its first few megabytes of sets.
pub const ENDLESS: &str = "solve g.bin --model lt --budget 12 --ratio 0.999 --json";

/// The graph for [`ENDLESS`].
fn endless_sandbox() -> Sandbox {
    Sandbox::with_synthetic(50_000, 500_000)
}

/// Returns once the job whose checkpoint is `folder` has an answer.
fn wait_for_answer(sandbox: &Sandbox, folder: &str) {
    wait_until(|| sandbox.size(&format!("{folder}/sets-0.log")) > 4 << 20);
}

fn start_endless(sandbox: &Sandbox, folder: &str) -> Child {
    let child = sandbox.spawn(&format!("{ENDLESS} --checkpoint {folder}"));
    wait_for_answer(sandbox, folder);
    child
}

/// Checks that a solve was cut short for `reason`, and still gave seeds.
#[track_caller]
fn assert_stopped(output: &Output, reason: &str) {
    assert_eq!(output.status.code(), Some(3), "{output:?}");
    let found = parse(output);
    assert!(
        found["stop"] == reason && !seeds(&found).is_empty(),
        "{found}"
    );
}

#[track_caller]
fn succeeds(command: &mut Command) -> Output {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {output:?}");
    output
}

fn fifo(sandbox: &Sandbox, name: &str) {
    succeeds(sandbox.program("mkfifo").arg(name));
}
