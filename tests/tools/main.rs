//! The tools, run as users run them.
#![cfg_attr(
    not(target_os = "linux"),
    allow(dead_code, reason = "some tests need Linux")
)]

mod batch;
mod browser;
mod campaign;
mod damage;
mod exports;
mod faults;
mod generating;
mod groups;
mod inputs;
mod learning;
mod library;
mod manual;
mod memory;
#[cfg(feature = "mpi")]
mod mpi;
mod outcomes;
mod prices;
mod promises;
mod questions;
mod real_graphs;
mod released;
mod sandbox;
mod solving;
