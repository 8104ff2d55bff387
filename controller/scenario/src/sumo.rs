//! SUMO as the mover of a scenario's nodes.

use std::{collections::BTreeSet, time::Duration};

use grplab_log::Name;
use grplab_sumo::Launch;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

/// A SUMO that runs in step with the run.
#[derive(Debug, Clone, PartialEq)]
pub struct Sumo {
    /// Its files, options and seed.
    pub launch: Launch,
    /// The share of its vehicles that are nodes.
    pub equipped: f64,
    /// Those that are nodes at any share.
    pub always_equipped: Vec<Name>,
    /// How far it has run alone, if it has.
    pub preview: Option<Duration>,
    /// The scenario's nodes that this has found. Their tracks are what happens if nobody steers.
    /// Other vehicles become nodes as they appear.
    pub vehicles: BTreeSet<Name>,
}

impl Sumo {
    /// Whether this vehicle is a node. If so, it is one at any larger share too.
    pub fn equips(&self, vehicle: &str) -> bool {
        let stir = |state, byte| Pcg64Mcg::seed_from_u64(state ^ u64::from(byte)).random();
        let draw: u64 = vehicle.bytes().fold(stir(self.launch.seed, 0), stir);
        ((draw >> 11) as f64 / (1u64 << 53) as f64) < self.equipped
            || self.always_equipped.iter().any(|it| &**it == vehicle)
    }
}
