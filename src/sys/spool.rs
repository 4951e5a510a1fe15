//! Items that are written once and then read once, in order, with all but the last few in scratch.

use bytemuck::Pod;

use crate::error::Result;
use crate::sys::{Context, ScratchLog};

const BUFFER_BYTES: usize = 128 << 10;

pub(crate) struct Spool<'a, T> {
    ctx: &'a Context,
    buffer: Vec<T>,
    scratch: Option<ScratchLog>,
}

impl<'a, T: Pod> Spool<'a, T> {
    const BUFFER_LEN: usize = BUFFER_BYTES / size_of::<T>();

    pub fn new(ctx: &'a Context) -> Self {
        Self {
            ctx,
            buffer: Vec::new(),
            scratch: None,
        }
    }

    pub fn push(&mut self, item: T) -> Result<()> {
        if self.buffer.len() == Self::BUFFER_LEN {
            let scratch = match &mut self.scratch {
                Some(scratch) => scratch,
                none => none.insert(self.ctx.scratch_log()?),
            };
            scratch.append(&self.buffer)?;
            self.buffer.clear();
        }
        self.buffer.push(item);
        Ok(())
    }

    pub fn drain(self) -> impl Iterator<Item = Result<T>> {
        let Self {
            ctx,
            buffer,
            scratch,
        } = self;
        let bytes = scratch.as_ref().map_or(0, ScratchLog::size);
        let read = move |offset| -> Result<Vec<T>> {
            ctx.check_stop()?;
            let mut items = vec![T::zeroed(); Self::BUFFER_LEN];
            scratch
                .iter()
                .try_for_each(|scratch| scratch.file.read_at(&mut items, offset))?;
            Ok(items)
        };
        let spilled = (0..bytes)
            .step_by(Self::BUFFER_LEN * size_of::<T>())
            .map(read);
        spilled.chain([Ok(buffer)]).flat_map(|items| {
            let failure = items.as_ref().err().cloned();
            items.into_iter().flatten().map(Ok).chain(failure.map(Err))
        })
    }
}
