//! Keeps a second job from writing to a file, even where the file system has no locks.
//!
//! `flock` is tried first. Lustre without its `flock` option and NFS without a lock daemon refuse
//! it, and there a *claim* stands in: a file beside the locked one, made with `O_EXCL`, that names
//! its holder and that the holder rewrites every [`HEARTBEAT`].
//!
//! Invariant: a claim is taken over only from a holder that is known to be dead, or that is on
//! another host and has been silent for [`SILENCE`]. No two hosts' clocks are ever compared. A
//! holder that is merely suspended on another host does lose its claim, so what is written under
//! the lock must still carry checksums.

use std::fs::{self, OpenOptions, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::{Context, DiskFile};
use crate::error::{Error, Result};

const HEARTBEAT: Duration = Duration::from_millis(500);
const SILENCE: Duration = Duration::from_secs(10);
const WATCH_INTERVAL: Duration = Duration::from_millis(100);
/// On macOS, `ENOTSUP` is not `EOPNOTSUPP`.
const NO_LOCKS: [i32; 5] = [
    libc::ENOSYS,
    libc::ENOLCK,
    libc::EOPNOTSUPP,
    libc::ENOTSUP,
    libc::EINVAL,
];

/// Held until both it and the locked file are dropped.
pub(crate) struct FileLock {
    _claim: Option<Claim>,
}

impl FileLock {
    /// Locks `file`, which is open at `path`. `None` if another job holds it.
    pub fn acquire(file: &DiskFile, path: &Path, ctx: &Context) -> Result<Option<Self>> {
        let claim = match file.handle().try_lock() {
            Ok(()) => None,
            Err(TryLockError::WouldBlock) => return Ok(None),
            Err(TryLockError::Error(cause)) => {
                if !NO_LOCKS.contains(&cause.raw_os_error().unwrap_or(0)) {
                    return Err(file.failed("lock", cause));
                }
                match Claim::acquire(path.with_added_extension("lock"), ctx)? {
                    None => return Ok(None),
                    claim => claim,
                }
            }
        };
        Ok(Some(Self { _claim: claim }))
    }
}

/// A process, told apart from all others on all hosts.
#[derive(PartialEq)]
struct Holder {
    /// The kernel's boot id and the PID namespace: where `pid` has a meaning.
    host: String,
    pid: u32,
    /// Tells the process from a later one with its id.
    started: String,
}

impl Holder {
    fn this_process() -> Self {
        let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default();
        let namespace = fs::read_link("/proc/self/ns/pid").unwrap_or_default();
        let pid = std::process::id();
        Self {
            host: format!("{}/{}", boot.trim(), namespace.display()),
            pid,
            started: start_time(pid).unwrap_or_default(),
        }
    }

    fn parse(claim: &str) -> Option<Self> {
        let mut fields = claim.split_once('\n')?.0.split(' ');
        Some(Self {
            host: fields.next()?.into(),
            pid: fields.next()?.parse().ok()?,
            started: fields.next()?.into(),
        })
    }

    /// The text of a claim. It never gets shorter, so it can be rewritten in place.
    fn claim(&self, beat: u64) -> String {
        format!("{} {} {}\n{beat}\n", self.host, self.pid, self.started)
    }

    /// `None` if that cannot be seen from `observer`.
    fn is_alive(&self, observer: &Self) -> Option<bool> {
        if self.host != observer.host || observer.started.is_empty() {
            return None;
        }
        // Under `hidepid`, /proc does not show other users' processes.
        // SAFETY: the call takes plain numbers, and signal 0 only asks whether the process exists.
        let is_foreign = unsafe { libc::kill(i32::try_from(self.pid).ok()?, 0) } != 0
            && io::Error::last_os_error().raw_os_error() == Some(libc::EPERM);
        (!is_foreign).then(|| start_time(self.pid).as_ref() == Some(&self.started))
    }
}

/// Field 22 of `proc_pid_stat(5)`, unless the process has ended.
fn start_time(pid: u32) -> Option<String> {
    let stat = fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    let mut after_name = stat.rsplit_once(") ")?.1.split(' ');
    after_name.next().filter(|&state| state != "Z")?;
    after_name.nth(18).map(str::to_owned)
}

struct Claim {
    path: PathBuf,
    /// The thread that rewrites the claim, which ends when the sender is dropped.
    heartbeat: Option<(Sender<()>, JoinHandle<()>)>,
}

/// The claim's text, or `None` if there is no claim.
fn read_claim(path: &Path) -> Result<Option<String>> {
    match fs::read(path) {
        Ok(bytes) => Ok(Some(String::from_utf8_lossy(&bytes).into_owned())),
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(cause) => Err(Error::io("read", path.display(), cause)),
    }
}

fn is_ours(path: &Path) -> bool {
    let claim = read_claim(path).ok().flatten();
    claim.and_then(|claim| Holder::parse(&claim)) == Some(Holder::this_process())
}

/// Whether the holder of `claim` is still at work. This may take [`SILENCE`] to tell.
fn is_held(path: &Path, claim: &str, ctx: &Context) -> Result<bool> {
    let holder = Holder::parse(claim);
    if let Some(alive) = holder.and_then(|holder| holder.is_alive(&Holder::this_process())) {
        return Ok(alive);
    }
    let start = Instant::now();
    while start.elapsed() < SILENCE {
        ctx.check_stop()?;
        ctx.progress("waiting to see whether the checkpoint is in use", 0, 0);
        std::thread::sleep(WATCH_INTERVAL);
        match read_claim(path)? {
            Some(now) if now == claim => {}
            changed => return Ok(changed.is_some()),
        }
    }
    Ok(false)
}

impl Claim {
    fn acquire(path: PathBuf, ctx: &Context) -> Result<Option<Self>> {
        let failed = |cause| Error::io("write", path.display(), cause);
        let earlier = read_claim(&path)?;
        if let Some(earlier) = &earlier {
            if is_held(&path, earlier, ctx)? {
                return Ok(None);
            }
            if read_claim(&path)?.as_ref() == Some(earlier) {
                // If this fails, so does the next step.
                let _ = fs::remove_file(&path);
            }
        }
        let holder = Holder::this_process();
        match fs::File::create_new(&path) {
            Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => return Ok(None),
            created => created.and_then(|mut file| file.write_all(holder.claim(0).as_bytes())),
        }
        .map_err(failed)?;
        if earlier.is_some() {
            // Another job that found the same dead claim may have removed ours in its place.
            std::thread::sleep(WATCH_INTERVAL);
            if !is_ours(&path) {
                return Ok(None);
            }
        }
        let (sender, released) = channel();
        let claimed = path.clone();
        let beat = move || {
            for beat in 1.. {
                if released.recv_timeout(HEARTBEAT) != Err(RecvTimeoutError::Timeout) {
                    break;
                }
                // NFS shows other hosts a write only once the file is closed. A beat that fails is
                // made up for by the next.
                if is_ours(&claimed) {
                    let file = OpenOptions::new().write(true).open(&claimed);
                    let _ = file.and_then(|mut file| file.write_all(holder.claim(beat).as_bytes()));
                }
            }
        };
        let thread = std::thread::Builder::new().spawn(beat);
        let thread = thread.map_err(|cause| Error::io("start", "a thread", cause))?;
        Ok(Some(Self {
            path,
            heartbeat: Some((sender, thread)),
        }))
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.heartbeat.take() {
            drop(sender);
            let _ = thread.join();
        }
        if is_ours(&self.path) {
            let _ = fs::remove_file(&self.path);
        }
    }
}
