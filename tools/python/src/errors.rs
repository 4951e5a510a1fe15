//! The library's errors as Python exceptions, with settings spelled as keywords.

use bim::__internal::printable;
use pyo3::prelude::*;

/// The flags that take no value, and so are `True` as keywords.
const SWITCHES: [&str; 7] = [
    "undirected",
    "reverse",
    "normalize",
    "no-mmap",
    "ignore-unknown",
    "skip-missing",
    "skip-negative",
];

/// `--header names` as `header="names"`.
pub fn keyword(name: &str, value: Option<&str>) -> String {
    let keyword = name.replace('-', "_");
    let is_number = |value: &str| value.parse::<f64>().is_ok_and(f64::is_finite);
    let is_placeholder = |value: &str| value.bytes().all(|byte| byte.is_ascii_uppercase());
    match value {
        None if SWITCHES.contains(&name) => format!("{keyword}=True"),
        None => keyword,
        Some(value) if is_number(value) || is_placeholder(value) => format!("{keyword}={value}"),
        Some(value) => format!("{keyword}=\"{value}\""),
    }
}

/// The exception that `bim._errors` has for the [`bim::ErrorKind`] called `kind`.
fn exception(kind: &str, message: &str) -> PyErr {
    Python::attach(|py| {
        py.import("bim._errors")
            .and_then(|errors| errors.call_method1("of_kind", (kind, printable(message))))
            .map_or_else(|failure| failure, PyErr::from_value)
    })
}

pub fn raise(error: bim::Error) -> PyErr {
    exception(&format!("{:?}", error.kind()), &error.spelled(keyword))
}

pub fn option_error(message: &str) -> PyErr {
    exception("Options", message)
}
