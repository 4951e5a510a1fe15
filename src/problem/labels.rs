//! How a table of costs or benefits speaks of its users and its amounts, for the answer to do the same.
//!
//! Only the seeds' names are ever shown, and a pipe cannot be read twice. So all names wait in scratch,
//! and memory holds just where those of the seeds are.

use std::sync::Arc;

use crate::error::Result;
use crate::graph::MAX_ID_BYTES;
use crate::input::ValueColumns;
use crate::sys::{Context, ScratchLog};

/// Names are written and read in pieces of at most this size, and none spans two.
const PIECE_BYTES: usize = 64 << 10;
/// Before each name, its node and its length.
const HEADER_BYTES: usize = 8;

#[derive(Clone, Debug, Default)]
pub(crate) struct Labels {
    pub columns: ValueColumns,
    pub names: Option<Arc<UserNames>>,
}

pub(crate) struct UserNames {
    log: ScratchLog,
    /// The last piece, which is not in the log.
    piece: Vec<u8>,
}

impl std::fmt::Debug for UserNames {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("UserNames").finish_non_exhaustive()
    }
}

impl UserNames {
    pub fn new(ctx: &Context) -> Result<Self> {
        let (log, piece) = (ctx.scratch_log()?, Vec::new());
        Ok(Self { log, piece })
    }

    pub fn add(&mut self, node: u32, name: &str) -> Result<()> {
        let name = &name[..name.floor_char_boundary(MAX_ID_BYTES)];
        if self.piece.len() + HEADER_BYTES + name.len() > PIECE_BYTES {
            self.piece.resize(PIECE_BYTES, 0);
            self.log.append(&self.piece)?;
            self.piece.clear();
        }
        if !name.is_empty() {
            (self.piece).extend(bytemuck::bytes_of(&[node, name.len() as u32]));
            self.piece.extend(name.bytes());
        }
        Ok(())
    }

    fn read(&self, bytes: &mut [u8], offset: u64) -> Result<()> {
        match offset.checked_sub(self.log.size()) {
            Some(at) => bytes.copy_from_slice(&self.piece[at as usize..][..bytes.len()]),
            None => self.log.file.read_at(bytes, offset)?,
        }
        Ok(())
    }

    /// Finds the names of `nodes`.
    pub fn index(self: &Arc<Self>, nodes: impl Iterator<Item = u32>) -> Result<SeedNames> {
        let mut places: Vec<_> = nodes.map(|node| (node, 0, 0)).collect();
        places.sort_unstable();
        places.dedup();
        let mut buffer = vec![0; PIECE_BYTES];
        let end = self.log.size() + self.piece.len() as u64;
        for start in (0..end).step_by(PIECE_BYTES) {
            let piece = &mut buffer[..PIECE_BYTES.min((end - start) as usize)];
            self.read(piece, start)?;
            let mut at = 0;
            while let Some(header) = piece.get(at..at + HEADER_BYTES)
                && let [node, len @ 1..=u32::MAX] = bytemuck::pod_read_unaligned::<[u32; 2]>(header)
            {
                at += HEADER_BYTES;
                if let Ok(found) = places.binary_search_by_key(&node, |place| place.0) {
                    places[found] = (node, len, start + at as u64);
                }
                at += len as usize;
            }
        }
        let names = Arc::clone(self);
        Ok(SeedNames { names, places })
    }
}

#[derive(Clone, Debug)]
pub(crate) struct SeedNames {
    names: Arc<UserNames>,
    /// Each seed, ascending, with the length and the offset of its name.
    places: Vec<(u32, u32, u64)>,
}

impl SeedNames {
    /// `None` for a node with no name.
    pub fn get(&self, node: u32) -> Result<Option<String>> {
        let found = self.places.binary_search_by_key(&node, |place| place.0);
        let Ok((_, len @ 1.., offset)) = found.map(|found| self.places[found]) else {
            return Ok(None);
        };
        let mut bytes = vec![0; len as usize];
        self.names.read(&mut bytes, offset)?;
        Ok(Some(String::from_utf8_lossy(&bytes).into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_come_back_from_any_piece() {
        let name = |node: u32| "é".repeat(node as usize % 50);
        let mut names = UserNames::new(&crate::testing::context(1)).unwrap();
        (0..9000).for_each(|node| names.add(node, &name(node)).unwrap());
        let found = Arc::new(names).index((0..9100).rev().step_by(3)).unwrap();
        for node in (0..9100).rev().step_by(3) {
            let expected = Some(name(node)).filter(|name| !name.is_empty() && node < 9000);
            assert_eq!(found.get(node).unwrap(), expected);
        }
    }
}
