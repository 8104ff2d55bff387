//! Shapes and mobility models. Their nodes are named 0, 1, 2 and so on.

use grplab_mobility::{AnyModel, Extent, GenerateError, Paths, RandomDisk, Track};
use schemars::JsonSchema;
use serde::Deserialize;

use super::builder::Builder;
use crate::{
    Impairments, Mobility, Scenario,
    document::{At, Value, keys_of, read_by},
    error::{Problem, Result},
    limits::MAX_NODES,
    values::{Chance, Flag, Metres, Number, Speed, Time, Whole, keywords, schema, values},
};

/// How far apart neighbours are drawn when only their links count, in metres.
const DRAWN_SPACING: f64 = 100.0;

type Count = Whole<1, { MAX_NODES as u64 }>;

#[derive(Deserialize, JsonSchema)]
#[serde(expecting = "a shape")]
pub(super) struct Shape {
    /// Which shape.
    shape: ShapeName,
    /// How many nodes. They are named 0, 1, 2 and so on.
    nodes: Count,
    /// Metres between neighbours. With it, range decides who hears whom.
    spacing: Option<Metres>,
    /// Nodes in a row of a grid.
    columns: Option<Count>,
    /// The expected number of neighbours in a random disk; by default 8.
    #[schemars(extend("minimum" = 0))]
    mean_degree: Option<Number>,
    /// A random disk's extent in x, instead of `mean_degree`.
    width: Option<Metres>,
    /// Its extent in y.
    height: Option<Metres>,
    /// Move the stray nodes of a random disk into range of the rest.
    connected: Option<Flag>,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case", expecting = "shape")]
enum ShapeName {
    /// Each node beside the next.
    Line,
    /// A line whose ends meet.
    Ring,
    /// Rows and columns.
    Grid,
    /// All linked to all.
    Clique,
    /// Uniform positions.
    RandomDisk,
}

impl At<Shape> {
    pub(super) fn add_to(&self, network: &mut Builder, scenario: &Scenario) -> Result<()> {
        use grplab_mobility::Shape::{Clique, Grid, Line, RandomDisk, Ring};
        let (place, is_disk) = (&self.place, self.shape == ShapeName::RandomDisk);
        let foreign: &[&str] = match self.shape {
            ShapeName::RandomDisk => &["spacing", "columns"],
            ShapeName::Grid => &["mean_degree", "width", "height", "connected"],
            _ => &["columns", "mean_degree", "width", "height", "connected"],
        };
        place.refuse(foreign, "to this shape")?;
        let spacing = self.spacing.as_ref().map_or(DRAWN_SPACING, |it| it.0);
        let columns = self.columns.map(Whole::get);
        let shape = match self.shape {
            ShapeName::Line => Line { spacing },
            ShapeName::Ring => Ring { spacing },
            ShapeName::Grid => Grid { columns, spacing },
            ShapeName::Clique => Clique { diameter: spacing },
            ShapeName::RandomDisk => RandomDisk(self.random_disk(scenario.radio.range)?),
        };
        let layout = shape.layout(self.nodes.get(), scenario.seed);
        let layout = layout.map_err(|error| refused(error, place))?;
        let tracks = layout.positions.into_iter().map(Track::still);
        network.add_numbered(tracks.collect(), place)?;
        network.explicit = self.spacing.is_none() && !is_disk;
        if network.explicit {
            for ends in layout.links.into_iter().flat_map(|(a, b)| [[a, b], [b, a]]) {
                let ends = ends.map(|it| it as u32);
                network.link(ends, Impairments::default(), None, place)?;
            }
        }
        Ok(())
    }

    fn random_disk(&self, range: f64) -> Result<RandomDisk> {
        let mut disk = RandomDisk::default();
        disk.connected = self.connected.as_ref().map_or(disk.connected, |it| it.0);
        let [width, height] = [&self.width, &self.height].map(|it| it.as_ref().map(|it| it.0));
        if let Some((width, height)) = width.or(height).zip(height.or(width)) {
            (self.place).refuse(&["mean_degree"], "once `width` or `height` is given")?;
            disk.extent = Extent::Area { width, height };
        } else if let Some(Number(degree)) = self.mean_degree {
            disk.extent = Extent::MeanDegree(degree);
        }
        Ok(RandomDisk { range, ..disk })
    }
}

values! {
    /// A time with a unit, in seconds.
    ModelTime(f64): |value| Ok(value.time()?.as_secs_f64()), |it| it, schema::<Time>;
}

/// Defines the block of each model. A key that is given sets the model's field of the same name.
macro_rules! models {
    ($($name:literal $model:ident { $($(#[$doc:meta])* $key:ident: $type:ty,)* })*) => {
        #[derive(JsonSchema)]
        #[schemars(untagged, inline)]
        pub(super) enum Model {
            $($model($model),)*
        }

        $(#[derive(Deserialize, JsonSchema)]
        #[serde(expecting = $name)]
        pub(super) struct $model {
            /// Which model.
            #[schemars(transform = |it: &mut schemars::Schema| it.ensure_object().append(keywords([$name]).ensure_object()))]
            #[serde(rename = "model")]
            _model: String,
            /// How many nodes. They are named 0, 1, 2 and so on.
            nodes: Count,
            $($(#[$doc])* $key: Option<$type>,)*
        })*

        read_by!(Model, |value| {
            type Read = fn(&Value) -> Result<Model>;
            let models = [$(($name, (|value| value.read().map(Model::$model)) as Read)),*];
            value.at("model").choice("model", &models)?(value)
        });

        impl Model {
            pub(super) fn keys() -> Vec<String> {
                [$(keys_of::<$model>()),*].concat()
            }

            fn build(&self) -> (AnyModel, Count) {
                match self {$(Self::$model(given) => {
                    let mut model = grplab_mobility::$model::default();
                    $(model.$key = given.$key.as_ref().map_or(model.$key, |it| it.0 as _);)*
                    (AnyModel::$model(model), given.nodes)
                })*}
            }
        }
    };
}

models! {
    "random-waypoint" RandomWaypoint {
        /// The area's extent in x.
        width: Metres,
        /// Its extent in y.
        height: Metres,
        /// The lowest speed.
        min_speed: Speed,
        /// The highest speed.
        max_speed: Speed,
        /// The time spent at each destination.
        pause: ModelTime,
    }
    "gauss-markov" GaussMarkov {
        /// The area's extent in x.
        width: Metres,
        /// Its extent in y.
        height: Metres,
        /// The mean of the speed.
        mean_speed: Speed,
        /// Its standard deviation.
        speed_deviation: Speed,
        /// The standard deviation of the heading, in radians.
        #[schemars(extend("minimum" = 0))]
        heading_deviation: Number,
        /// Memory, from 0 (independent steps) to 1 (straight lines).
        #[schemars(extend("minimum" = 0, "maximum" = 1))]
        alpha: Number,
        /// The time between changes.
        step: ModelTime,
    }
    "manhattan" Manhattan {
        /// Blocks in x.
        blocks_x: Whole<1, 10_000>,
        /// Blocks in y.
        blocks_y: Whole<1, 10_000>,
        /// The distance between crossings.
        block_size: Metres,
        /// The lowest speed.
        min_speed: Speed,
        /// The highest speed.
        max_speed: Speed,
        /// The chance of turning where going on is possible too.
        turn_probability: Chance,
    }
    "highway" Highway {
        /// The road's length.
        length: Metres,
        /// Lanes in each direction.
        lanes: Whole<1, 100>,
        /// A lane's width.
        lane_width: Metres,
        /// The lowest speed.
        min_speed: Speed,
        /// The highest speed.
        max_speed: Speed,
        /// At the end of the road, jump back to its start instead of driving back.
        wrap: Flag,
    }
}

impl At<Model> {
    /// With `paths_in_run`, the paths go into [`Scenario::mobility`] and not into the tracks.
    pub(super) fn add_to(
        &self,
        network: &mut Builder,
        scenario: &mut Scenario,
        until: std::time::Duration,
        paths_in_run: bool,
    ) -> Result<()> {
        let ((mut model, nodes), place) = (self.build(), &self.place);
        make_room_for_speeds(&mut model, place);
        let paths = Paths {
            model,
            nodes: nodes.get(),
            duration: until.min(scenario.duration).as_secs_f64(),
            seed: scenario.seed,
            wait: 0.0,
        };
        let refuse = |error| refused(error, place);
        if !paths_in_run {
            return network.add_numbered(paths.tracks().map_err(refuse)?, place);
        }
        paths.check().map_err(refuse)?;
        let text = place.to_yaml();
        scenario.mobility = Some(Mobility { paths, text });
        // A node that never moves stands like any other, where chaos may move it.
        let track = |node| match paths.walk(node).take(2).collect::<Vec<_>>()[..] {
            [only] => Track::still(only.point),
            _ => Track::default(),
        };
        network.add_numbered((0..paths.nodes).map(track).collect(), place)
    }
}

/// A bound on speed that is given pushes the default of the other out of its way.
fn make_room_for_speeds(model: &mut AnyModel, block: &Value) {
    let (min, max) = match model {
        AnyModel::RandomWaypoint(it) => (&mut it.min_speed, &mut it.max_speed),
        AnyModel::Manhattan(it) => (&mut it.min_speed, &mut it.max_speed),
        AnyModel::Highway(it) => (&mut it.min_speed, &mut it.max_speed),
        _ => return,
    };
    if block.get("max_speed").is_none() {
        *max = max.max(*min);
    } else if block.get("min_speed").is_none() {
        *min = min.min(*max);
    }
}

fn refused(error: GenerateError, block: &Value) -> Problem {
    let key = match &error {
        GenerateError::Parameter { name, .. } => name,
        _ => "nodes",
    };
    block.at(key).problem(error.to_string())
}
