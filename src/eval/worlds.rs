//! Forward simulation for a graph that does not fit: each run reads the graph once, keeps only the
//! arcs that are live, and follows them from the seeds.

use std::ops::Range;

use super::{Campaign, Simulator};
use crate::error::{Error, Result};
use crate::sample::{LargeSet, Probability, Rule, WithRule};
use crate::sys::{MIB, Pages};

pub(super) struct Worlds<'a> {
    campaign: &'a Campaign<'a>,
    /// For each node its last live out-arc, counted from 1.
    last: Pages<u32>,
    /// The target of each live arc, and the one before it from the same source.
    live: Pages<[u32; 2]>,
    reached: LargeSet,
}

impl<'a> Worlds<'a> {
    pub fn bytes(campaign: &Campaign) -> u64 {
        let (header, diffusion) = (&campaign.graph.header, campaign.diffusion);
        let nodes = header.nodes as f64;
        // The weighted cascade may give a source twice.
        let repeats = if diffusion.probability == Probability::WeightedCascade {
            1.25
        } else {
            1.02
        };
        let live = repeats
            * nodes
            * diffusion.mean_live_arcs(header.arcs as f64 / nodes, header.total_weight / nodes);
        (live as u64).saturating_mul(8).saturating_add(
            header.nodes * 9 + campaign.graph.scan_bytes(diffusion.is_weighted()) + MIB,
        )
    }

    pub fn new(campaign: &'a Campaign) -> Result<Self> {
        let (nodes, memory) = (campaign.graph.nodes(), &campaign.ctx.memory);
        let last = Pages::zeroed(nodes, memory, "live arcs")?;
        let reached = LargeSet::new(nodes, memory)?;
        // Under `ulimit -v` all that is reserved counts, so the scan's share is left out.
        let scanning = campaign.graph.scan_bytes(campaign.diffusion.is_weighted());
        let room = memory.available().saturating_sub(scanning + MIB / 2);
        let most = (room / 8).min(u32::MAX.into()) as usize;
        Ok(Self {
            campaign,
            last,
            live: Pages::reserved(most, memory, "live arcs")?,
            reached,
        })
    }

    fn follow(&mut self) -> Result<f64> {
        let mut reached = self.reached.growing(self.last.len())?;
        self.campaign
            .seeds
            .iter()
            .for_each(|&seed| _ = reached.insert(seed));
        let mut head = 0;
        while head < *reached.len {
            let mut arc = self.last[reached.nodes[head] as usize];
            while arc > 0 {
                let [target, before] = self.live[arc as usize - 1];
                reached.insert(target);
                arc = before;
            }
            head += 1;
        }
        let worth = self.campaign.worth(self.reached.nodes());
        self.reached.clear();
        Ok(worth)
    }
}

struct Draw<'a, 'b> {
    worlds: &'a mut Worlds<'b>,
    run: u64,
}

impl WithRule for Draw<'_, '_> {
    type Output = Result<()>;

    fn run(self, rule: impl Rule) -> Result<()> {
        let Worlds {
            campaign,
            last,
            live,
            ..
        } = self.worlds;
        let (graph, world) = (campaign.graph, campaign.stream.keyed(self.run));
        last.fill(0);
        let (mut len, mut sources) = (0, Vec::new());
        graph.scan(campaign.diffusion.is_weighted(), campaign.ctx, |arcs| {
            rule.live_sources(arcs, world, |source| sources.push(source));
            live.commit(len + sources.len())?;
            for source in sources.drain(..) {
                let last = last.get_mut(source as usize).ok_or_else(|| graph.bad_arcs())?;
                let too_many = || Error::input("too many arcs are live in one run; raise --memory-limit until the graph fits");
                *live.get_mut(len).ok_or_else(too_many)? = [arcs.node, *last];
                len += 1;
                *last = len as u32;
            }
            Ok(())
        })
    }
}

impl Simulator for Worlds<'_> {
    fn run(&mut self, runs: Range<u64>) -> Result<Vec<(f64, u64)>> {
        let Campaign {
            diffusion,
            graph,
            ctx,
            ..
        } = *self.campaign;
        let one = |run| {
            ctx.progress_in("runs", "simulating", run, 0);
            diffusion.with_rule(Draw { worlds: self, run })?;
            Ok((self.follow()?, graph.header.arcs))
        };
        runs.map(one).collect()
    }
}
