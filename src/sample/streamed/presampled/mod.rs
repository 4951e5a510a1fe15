//! Choices of live in-arcs, drawn in one pass over the graph and handed out once each.
//!
//! A node's choices are drawn independently, their number is fixed before any is drawn, and
//! [`Choices::take`] returns them in order. The idea is that of NosWalker (Wang and others,
//! ASPLOS 2023) for random walks.
//!
//! [`layout`] says where the choices lie, [`pass`] draws them, and [`take`] hands them out.

mod layout;
mod pass;
mod take;

pub(super) use layout::{Layout, PresampledArcs, STRIPE_NODES};
pub(super) use take::{Choices, Taken};
