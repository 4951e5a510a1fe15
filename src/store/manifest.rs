//! A checkpoint's manifest: the job that its sets were drawn for.
//!
//! It is a title line with the format version and a CRC-32, and then a JSON object. Invariant: a
//! manifest is written once, whole, and never changed. docs/file-formats.md is the specification.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::error::{Error, ErrorKind, Result};
use crate::sys::Output;

const VERSION: u32 = 2;
const FILE: &str = "manifest";
const TITLE: &str = "bim checkpoint";

pub(crate) struct Manifest {
    pub version: u32,
    pub job: Value,
    /// Of the JSON. Each record's checksum starts from it, which ties the logs to the job.
    pub(super) checksum: u32,
}

fn refused(dir: &Path, kind: ErrorKind, cause: &str) -> Error {
    let message = format!(
        "the checkpoint {} {cause}; it is left as it is, so choose another folder or remove it",
        dir.display()
    );
    Error::new(kind, message)
}

impl Manifest {
    pub(super) fn new(job: &Value) -> Self {
        Self {
            version: VERSION,
            job: job.clone(),
            checksum: crc32fast::hash(format!("{job:#}\n").as_bytes()),
        }
    }

    pub(super) fn write(&self, dir: &Path) -> Result<()> {
        let Self {
            version,
            job,
            checksum,
        } = self;
        let output = Output::create(&dir.join(FILE), &[])?;
        output.write(format!("{TITLE} {version} {checksum:08x}\n{job:#}\n").as_bytes())?;
        Output::commit(vec![output])
    }

    /// The manifest in `dir`, if there is one.
    pub fn read(dir: &Path) -> Result<Option<Self>> {
        let path = dir.join(FILE);
        let text = match fs::read(&path) {
            Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => return Ok(None),
            read => read.map_err(|cause| Error::io("read", path.display(), cause))?,
        };
        let damaged = || refused(dir, ErrorKind::Damaged, "has a damaged manifest");
        let text = String::from_utf8_lossy(&text);
        let (first, body) = text.split_once('\n').ok_or_else(damaged)?;
        let (version, stated) = first
            .strip_prefix(TITLE)
            .and_then(|rest| rest.trim().split_once(' '))
            .ok_or_else(damaged)?;
        let version: u32 = version.parse().map_err(|_| damaged())?;
        if !(1..=VERSION).contains(&version) {
            let cause =
                format!("has format version {version}, and this bim reads versions 1 to {VERSION}");
            return Err(refused(dir, ErrorKind::Input, &cause));
        }
        let checksum = crc32fast::hash(body.as_bytes());
        let job = serde_json::from_str::<Value>(body)
            .ok()
            .filter(|_| stated == format!("{checksum:08x}"))
            .ok_or_else(damaged)?;
        Ok(Some(Self {
            version,
            job,
            checksum,
        }))
    }

    /// As [`Self::read`], but a manifest for another job is an error.
    pub(super) fn read_for(dir: &Path, job: &Value) -> Result<Option<Self>> {
        let Some(this) = Self::read(dir)? else {
            return Ok(None);
        };
        // The sampler depends on threads and memory, and the key of each record of sets names it. A tally
        // is used only whole, so it may come from any sampler.
        let matters = |key: &str| key != "streaming";
        // A key that is missing reads as null, on either side.
        let objects = [job, &this.job].into_iter().filter_map(Value::as_object);
        let keys: Vec<_> = objects.flat_map(|object| object.keys()).collect();
        let differing = keys
            .into_iter()
            .find(|&key| matters(key) && this.job[key] != job[key]);
        match differing.cloned() {
            Some(ref key) => {
                let (stored, value) = (&this.job[key], &job[key]);
                let cause = format!("is from another job: its `{key}` is {stored}, not {value}");
                Err(refused(dir, ErrorKind::Input, &cause))
            }
            None => Ok(Some(this)),
        }
    }
}
