//! The one error type of the library, and how a message names a setting.
//!
//! A message often gives a way out, such as "pass --header names". Each front end spells that
//! setting for itself, so the library wraps it with [`setting`], which puts a [`MARK`] on both
//! sides. Only marked text is ever respelled. Text from the user cannot hold a mark: no file's path
//! contains NUL, and whatever is read from a file goes through [`quote`], which escapes it.

use std::fmt::{self, Display};
use std::io;

/// Stands before and after each setting in a message.
const MARK: char = '\0';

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
///
/// It displays settings as the tools' flags. [`Error::spelled`] gives any other spelling.
#[derive(Clone, thiserror::Error, serde::Serialize, serde::Deserialize)]
#[error("{}", spell(message, None))]
pub struct Error {
    kind: ErrorKind,
    /// With its settings marked.
    message: String,
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Error")
            .field("kind", &self.kind)
            .field("message", &self.to_string())
            .finish()
    }
}

/// How a front end writes a setting in errors and notices.
///
/// It gets the setting's name as in the tools' flags, such as `memory-limit`, and the value that
/// the message proposes, if any, such as `512M`.
pub type Spelling = fn(name: &str, value: Option<&str>) -> String;

/// Marks `flag`, such as `--xi` or `--header names`, as a setting, for use in an error or a notice.
pub(crate) fn setting(flag: impl Display) -> String {
    format!("{MARK}{flag}{MARK}")
}

/// `message` with each marked setting in `spelling`, or else as a flag.
pub(crate) fn spell(message: &str, spelling: Option<Spelling>) -> String {
    let mut text = String::new();
    let mut rest = message;
    while let Some((before, marked)) = rest.split_once(&format!("{MARK}--")) {
        let Some((flag, after)) = marked.split_once(MARK) else {
            break;
        };
        text += before;
        text += &match (spelling, flag.split_once(' ')) {
            (None, _) => format!("--{flag}"),
            (Some(spelling), Some((name, value))) => spelling(name, Some(value)),
            (Some(spelling), None) => spelling(flag, None),
        };
        rest = after;
    }
    text + rest
}

impl Error {
    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The message, with each setting that it names written by `spelling`.
    ///
    /// ```
    /// let mut options = bim::SolveOptions::default();
    /// options.xi = 2.0;
    /// let error = options.check().unwrap_err();
    /// assert!(error.to_string().starts_with("--xi must be"));
    /// ```
    pub fn spelled(&self, spelling: Spelling) -> String {
        spell(&self.message, Some(spelling))
    }

    /// The message with its settings still marked, to be made part of another message.
    #[allow(dead_code, reason = "not every build nests a message")]
    pub(crate) fn marked(&self) -> &str {
        &self.message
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

#[cfg(test)]
mod tests {
    use super::*;

    fn keyword(name: &str, value: Option<&str>) -> String {
        format!("<{name}={value:?}>")
    }

    #[test]
    fn only_marked_settings_are_respelled() {
        let id = quote(&setting("--xi"));
        let message = format!(
            "--seed.txt has {id}; pass {} or {}",
            setting("--header names"),
            setting("--reverse")
        );
        let error = Error::input(message);
        let start = r"--seed.txt has `\u{0}--xi\u{0}`; pass";
        assert_eq!(
            error.to_string(),
            format!("{start} --header names or --reverse")
        );
        assert_eq!(
            error.spelled(keyword),
            format!(r#"{start} <header=Some("names")> or <reverse=None>"#)
        );
    }

    #[test]
    fn a_stray_mark_is_left_alone() {
        for message in ["a\0b\0c", "a\0--b"] {
            assert_eq!(Error::input(message).spelled(keyword), message);
        }
    }
}
