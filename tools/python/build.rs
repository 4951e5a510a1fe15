//! Puts the six native tools where maturin picks them up as the wheel's scripts.
//!
//! maturin builds either a module or binaries. Entry points that called into the module would run
//! inside an interpreter, with its memory and its signal handlers, so the real binaries are shipped.
//! `BIM_TOOLS_DIR` names a folder of tools that are built already.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

const TOOLS: [&str; 6] = [
    "bim-prep",
    "bim-learn",
    "bim-solve",
    "bim-eval",
    "bim-info",
    "bim-gen",
];

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-env-changed=BIM_TOOLS_DIR");
    if !cfg!(feature = "tools") {
        return Ok(());
    }
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let built = match env::var_os("BIM_TOOLS_DIR") {
        Some(folder) => PathBuf::from(folder),
        None => build_tools(&out)?,
    };
    let scripts = out.join(format!(
        "bim_graph-{}.data/scripts",
        env!("CARGO_PKG_VERSION")
    ));
    fs::create_dir_all(&scripts)?;
    for tool in TOOLS {
        let path = built.join(tool);
        if env::var_os("BIM_TOOLS_DIR").is_some() {
            println!("cargo::rerun-if-changed={}", path.display());
        }
        fs::copy(&path, scripts.join(tool))
            .map_err(|cause| format!("cannot copy {}: {cause}", path.display()))?;
    }
    Ok(())
}

/// Builds the tools as `cargo install --locked` would, and returns their folder.
fn build_tools(out: &Path) -> Result<PathBuf, Box<dyn Error>> {
    let root = Path::new("../..");
    for source in ["src", "tools", "Cargo.toml", "Cargo.lock"] {
        watch(&root.join(source))?;
    }
    // The running cargo holds the lock on its own folder. This one is beside `build/`, so that it
    // outlives a change of `OUT_DIR`.
    let profile_dir = out.ancestors().nth(3).unwrap_or(out);
    let target_dir = profile_dir.join("tools");
    let profile = env::var("PROFILE")?;
    let mut cargo = Command::new(env::var("CARGO")?);
    cargo
        .current_dir(root)
        .args(["build", "--locked", "--bins"]);
    cargo.arg("--target-dir").arg(&target_dir);
    // A cargo that was given a target builds in a folder of that name.
    let target = env::var("TARGET")?;
    let mut built = target_dir;
    if profile_dir.parent().is_some_and(|up| up.ends_with(&target)) {
        cargo.args(["--target", &target]);
        built.push(target);
    }
    let name = if profile == "release" {
        "release"
    } else {
        "dev"
    };
    cargo.args(["--profile", name, "--config"]);
    cargo.arg(format!("profile.{name}.package.bim.strip='symbols'"));
    if cfg!(feature = "all-formats") {
        cargo.args(["--features", "all-formats"]);
    }
    if !cargo.status()?.success() {
        return Err("cannot build the tools".into());
    }
    Ok(built.join(profile))
}

/// Has cargo run this again when `path` changes, leaving out this package and its target folder.
fn watch(path: &Path) -> Result<(), Box<dyn Error>> {
    if path.ends_with("tools") {
        for entry in fs::read_dir(path)? {
            watch(&entry?.path())?;
        }
    } else if !path.ends_with("python") {
        println!("cargo::rerun-if-changed={}", path.display());
    }
    Ok(())
}
