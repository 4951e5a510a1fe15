//! The one error type of the library.

use std::fmt::Display;
use std::io;

/// The result of a call into the library.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An option is out of range, or contradicts another.
    Options,
    /// A file's content cannot be used, or poses a problem that has no answer.
    Input,
    /// A graph file, checkpoint or scratch file does not hold what was written.
    Damaged,
    /// The operating system refused a read, a write or a thread.
    Io,
    /// The memory limit is too small for the job.
    Memory,
    /// The time limit passed before there was any result.
    TimeLimit,
    /// The stop flag was raised before there was any result.
    Interrupted,
}

/// A failure, with a message that names the file, the cause and the way out.
#[derive(Clone, Debug, thiserror::Error, serde::Serialize, serde::Deserialize)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

impl Error {
    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let message = message.into();
        Self { kind, message }
    }

    pub(crate) fn options(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Options, message)
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    pub(crate) fn at_line(file: &str, line: u64, cause: impl Display) -> Self {
        Self::input(format!("{file}, line {line}: {cause}"))
    }

    pub(crate) fn io(action: &str, file: impl Display, cause: io::Error) -> Self {
        let way_out = match cause.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => {
                "; free some space, or choose another place"
            }
            _ => "",
        };
        let message = format!("cannot {action} {file}: {cause}{way_out}");
        Self::new(ErrorKind::Io, message)
    }
}

/// An error of the tools' own.
pub fn input_error(message: String) -> Error {
    Error::input(message)
}

/// Text from a user's file, made short and safe for a message.
pub(crate) fn quote(text: &str) -> String {
    let mut shown: String = text.chars().take(60).collect();
    if shown.len() < text.len() {
        shown.push('…');
    }
    format!("`{}`", printable(&shown))
}

/// `text` with everything that could steer a terminal spelled out.
pub fn printable(text: &str) -> String {
    let mut shown = String::new();
    for c in text.chars() {
        let reorders = matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if c.is_control() || reorders {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}
