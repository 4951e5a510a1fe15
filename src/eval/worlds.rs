//! Forward simulation for a graph that does not fit: each run reads the graph once, keeps only the
//! arcs that are live, and follows them from the seeds.
//!
//! The nodes reached in such a live-arc *world* have the distribution of a cascade (Kempe, Kleinberg
//! and Tardos, KDD 2003). The live arcs are drawn by the samplers' rules.

use super::Campaign;
use super::runs::{Outcome, Simulator, Worth};
use super::steps::Steps;
use crate::error::{Error, Result, setting};
use crate::graph::Graph;
use crate::sample::{Diffusion, LargeSet, Probability, Rule, WithRule};
use crate::sys::{MIB, Pages};

pub(super) struct Worlds {
    /// For each node its last live out-arc, counted from 1.
    last: Pages<u32>,
    /// The target of each live arc, and the one before it from the same source.
    live: Pages<[u32; 2]>,
    reached: LargeSet,
}

impl Worlds {
    pub fn bytes(graph: &Graph, diffusion: Diffusion) -> u64 {
        let header = &graph.header;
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
        (live as u64)
            .saturating_mul(8)
            .saturating_add(header.nodes * 9 + graph.scan_bytes(diffusion.is_weighted()) + MIB)
    }

    pub fn new(campaign: &Campaign) -> Result<Self> {
        let nodes = campaign.graph.nodes();
        let memory = &campaign.ctx.memory;
        let last = Pages::zeroed(nodes, memory, "live arcs")?;
        let reached = LargeSet::new(nodes, memory)?;
        // Under `ulimit -v` all that is reserved counts, so the scan's share is left out.
        let scanning = campaign.graph.scan_bytes(campaign.diffusion.is_weighted());
        let room = memory.available().saturating_sub(scanning + MIB / 2);
        let most = (room / 8).min(u32::MAX.into()) as usize;
        Ok(Self {
            last,
            live: Pages::reserved(most, memory, "live arcs")?,
            reached,
        })
    }

    fn follow(&mut self, campaign: &Campaign) -> Result<Worth> {
        let mut reached = self.reached.growing(self.last.len())?;
        campaign
            .seeds
            .iter()
            .for_each(|&seed| _ = reached.insert(seed));
        let mut head = 0;
        let mut steps = Steps::new(campaign.diffusion.deadline);
        while steps.lets_act(head, *reached.len) {
            let mut arc = self.last[reached.nodes[head] as usize];
            while arc > 0 {
                let [target, before] = self.live[arc as usize - 1];
                reached.insert(target);
                arc = before;
            }
            head += 1;
        }
        let worth = campaign.worth(self.reached.nodes(), &steps);
        self.reached.clear();
        Ok(worth)
    }
}

fn too_many_live_arcs() -> Error {
    Error::input(format!(
        "too many arcs are live in one run; raise {} until the graph fits",
        setting("--memory-limit")
    ))
}

/// Draws the live arcs of one run.
struct Draw<'a> {
    worlds: &'a mut Worlds,
    campaign: &'a Campaign<'a>,
    run: u64,
}

impl WithRule for Draw<'_> {
    type Output = Result<()>;

    fn run(self, rule: impl Rule) -> Result<()> {
        let (Worlds { last, live, .. }, campaign) = (self.worlds, self.campaign);
        let graph = campaign.graph;
        let world = campaign.stream.keyed(self.run);
        last.fill(0);
        let mut len = 0;
        let mut sources = Vec::new();
        graph.scan(campaign.diffusion.is_weighted(), campaign.ctx, |arcs| {
            rule.live_sources(arcs, world, |source| sources.push(source));
            live.commit(len + sources.len())?;
            for source in sources.drain(..) {
                let last = last
                    .get_mut(source as usize)
                    .ok_or_else(|| graph.bad_arcs())?;
                *live.get_mut(len).ok_or_else(too_many_live_arcs)? = [arcs.node, *last];
                len += 1;
                *last = len as u32;
            }
            Ok(())
        })
    }
}

impl Simulator for Worlds {
    /// The cost of a run is in reading the graph, so none is stopped early.
    fn run(&mut self, campaign: &Campaign, runs: &[u64], _limit: usize) -> Result<Vec<Outcome>> {
        let Campaign {
            diffusion,
            graph,
            ctx,
            ..
        } = *campaign;
        let one = |&run: &u64| {
            ctx.progress_in("runs", "simulating", run, 0);
            diffusion.with_rule(Draw {
                worlds: self,
                campaign,
                run,
            })?;
            Ok(Outcome {
                worth: Some(self.follow(campaign)?),
                work: 2 * graph.header.arcs + 30 * graph.header.nodes,
            })
        };
        runs.iter().map(one).collect()
    }
}
