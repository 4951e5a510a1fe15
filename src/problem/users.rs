//! Lists of users that a question names: the signed, the excluded, and those to compare with.
//!
//! Invariant: once read, a list names each node once, nobody is both signed and excluded, and no list to
//! compare holds a signed user, who is in every campaign anyway.

use std::path::PathBuf;
use std::sync::Arc;

use crate::error::{Error, Result, quote};
use crate::graph::Graph;
use crate::input::{find_seeds, read_seeds};
use crate::sys::{Context, Lease};

/// Some users: a file as [`evaluate_file`](crate::evaluate_file) reads it, or ids in memory.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct UserList {
    /// Where it is. For ids in memory, what messages and reports call them.
    pub path: PathBuf,
    /// Count and skip the ids that are not in the graph. Without it, one is an error.
    pub ignore_unknown: bool,
    ids: Option<Arc<[String]>>,
}

/// What an answer is compared with. A rule goes down its order of the users, and takes each who still
/// fits the budget.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Comparison {
    /// These users, whatever they cost.
    List(UserList),
    /// The most followed first.
    Followers,
    /// The most followers for their cost first.
    FollowersPerCost,
    /// The highest PageRank first, where each user votes for those who influence them.
    PageRank,
    /// In a random order.
    Random,
}

impl UserList {
    /// The file at `path`.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self {
            path: path.into(),
            ignore_unknown: false,
            ids: None,
        }
    }

    /// These ids, each an integer or a string. Messages and reports call them `name`.
    ///
    /// ```
    /// let mut options = bim::SolveOptions::default();
    /// options.signed = Some(bim::UserList::from_ids("signed", ["ada", "bo"]));
    /// ```
    pub fn from_ids(name: &str, ids: impl IntoIterator<Item = impl ToString>) -> Self {
        Self {
            ids: Some(ids.into_iter().map(|id| id.to_string()).collect()),
            ..Self::new(name)
        }
    }

    /// Its nodes, each where it first comes, and those that it names as signed, if it is an answer.
    fn read(&self, graph: &Graph, ctx: &Context) -> Result<[Vec<u32>; 2]> {
        let (path, ignore_unknown) = (&*self.path, self.ignore_unknown);
        let [nodes, signed] = match &self.ids {
            Some(ids) => [
                find_seeds((path, ids), ignore_unknown, graph, ctx)?,
                Vec::new(),
            ],
            // A script that finds nobody to sign or exclude writes an empty file.
            None if (path.metadata()).is_ok_and(|file| file.is_file() && file.len() == 0) => {
                Default::default()
            }
            None => read_seeds(path, ignore_unknown, graph, ctx).map(|l| [l.nodes, l.signed])?,
        };
        let _lease = ctx.memory.lease(nodes.len() as u64 * 16, PURPOSE)?;
        let mut placed: Vec<_> = nodes.into_iter().zip(0u32..).collect();
        placed.sort_unstable();
        placed.dedup_by_key(|(node, _)| *node);
        placed.sort_unstable_by_key(|&(_, place)| place);
        Ok([placed.iter().map(|&(node, _)| node).collect(), signed])
    }
}

impl Comparison {
    pub(crate) fn list(&self) -> Option<&UserList> {
        match self {
            Self::List(list) => Some(list),
            _ => None,
        }
    }
}

const PURPOSE: &str = "the lists of users";

/// The lists of a question, as nodes.
#[derive(Default)]
pub(crate) struct Users {
    /// Ascending, as are the excluded.
    pub signed: Vec<u32>,
    pub excluded: Vec<u32>,
    /// For each comparison, its list if it is one.
    pub compared: Vec<Option<Vec<u32>>>,
    _lease: Option<Lease>,
}

impl Users {
    pub fn read(
        [signed, excluded]: [Option<&UserList>; 2],
        comparisons: &[Comparison],
        graph: &Graph,
        ctx: &Context,
    ) -> Result<Self> {
        let mut lease = ctx.memory.lease(0, PURPOSE)?;
        let mut read = |list: Option<&UserList>| -> Result<_> {
            let lists = list.map(|list| list.read(graph, ctx)).transpose()?;
            let len: usize = lists.iter().flatten().map(Vec::len).sum();
            lease
                .grow_to(lease.bytes() + len as u64 * 4)
                .map(|()| lists)
        };
        // Signing an earlier answer keeps those whom it had signed.
        let mut signed = read(signed)?.unwrap_or_default().concat();
        let [mut excluded, _] = read(excluded)?.unwrap_or_default();
        signed.sort_unstable();
        signed.dedup();
        excluded.sort_unstable();
        let is_signed = |node: &u32| signed.binary_search(node).is_ok();
        if let Some(&node) = excluded.iter().find(|node| is_signed(node)) {
            return Err(Error::input(format!(
                "user {} is both signed and excluded; take them off one of the two lists",
                quote(&graph.id_of(node)?)
            )));
        }
        let mut compared = Vec::new();
        for comparison in comparisons {
            let mut list = read(comparison.list())?.map(|[nodes, _]| nodes);
            list.iter_mut()
                .for_each(|list| list.retain(|node| !is_signed(node)));
            compared.push(list);
        }
        Ok(Self {
            signed,
            excluded,
            compared,
            _lease: Some(lease),
        })
    }

    /// The lists to compare that were given.
    pub fn lists(&self) -> impl Iterator<Item = &[u32]> {
        self.compared.iter().flatten().map(Vec::as_slice)
    }
}
