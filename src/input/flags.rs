//! The settings that messages name as a way out, each spelled once.

use crate::error::setting;

#[derive(Clone, Copy)]
pub(super) struct Flag(&'static str);

impl std::fmt::Display for Flag {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&setting(self.0))
    }
}

pub(super) const AS_ADJACENCY: Flag = Flag("--format adjacency");
pub(super) const AS_EDGES: Flag = Flag("--format edges");
pub(super) const AS_MATRIX: Flag = Flag("--format matrix");
pub(super) const AS_METIS: Flag = Flag("--format metis");
pub(super) const HEADER_COUNTS: Flag = Flag("--header counts");
pub(super) const HEADER_NAMES: Flag = Flag("--header names");
pub(super) const HEADER_NONE: Flag = Flag("--header none");
pub(super) const IGNORE_UNKNOWN: Flag = Flag("--ignore-unknown");
pub(super) const MEMBER: Flag = Flag("--member NAME");
pub(super) const MEMORY_LIMIT: Flag = Flag("--memory-limit");
pub(super) const NODES: Flag = Flag("--nodes FILE");
pub(super) const NORMALIZE: Flag = Flag("--normalize");
pub(super) const REVERSE: Flag = Flag("--reverse");
pub(super) const SKIP_MISSING: Flag = Flag("--skip-missing");
pub(super) const SKIP_NEGATIVE: Flag = Flag("--skip-negative");
pub(super) const SOURCE: Flag = Flag("--source");
pub(super) const TARGET: Flag = Flag("--target");
pub(super) const UNDIRECTED: Flag = Flag("--undirected");
pub(super) const WEIGHTS: Flag = Flag("--weights");
pub(super) const WEIGHTS_COLUMN: Flag = Flag("--weights COLUMN");
pub(super) const WEIGHTS_WEIGHT: Flag = Flag("--weights weight");
pub(super) const WHERE: Flag = Flag("--where");

/// The flags that name the columns of the ids, which count from 0 here.
pub(super) fn ends_flags(ends: [usize; 2]) -> String {
    let [source, target] = ends.map(|end| end + 1);
    setting(format!("--source {source}")) + " " + &setting(format!("--target {target}"))
}
