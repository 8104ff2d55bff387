//! Places and paths, from the controller's messages.

use grplab_mobility::{Aim, Course, Paths, Point, Stated, Track, Waypoint};
use grplab_proto::{
    medium::{self, course},
    radio,
};

pub(super) fn point(radio::Point { x, y, z }: radio::Point) -> Point {
    Point { x, y, z }
}

pub(super) fn track(numbers: &[f64], stated: Vec<u32>) -> Track {
    let waypoint = |&[time, x, y, z]: &[f64; 4]| Waypoint {
        time,
        point: Point { x, y, z },
    };
    Track {
        waypoints: numbers.as_chunks().0.iter().map(waypoint).collect(),
        stated: stated.into_iter().map(Stated).collect(),
        presence: None,
    }
}

pub(super) fn paths(mobility: &medium::Mobility) -> Paths {
    serde_json::from_str(&mobility.paths).expect("the controller sends paths that it has checked")
}

pub(super) fn course(since: f64, it: medium::Course) -> Course {
    Course {
        since,
        from: point(it.from.unwrap_or_default()),
        heading: it.heading,
        progress: it.progress,
        speed: it.speed,
        aim: match it.aim {
            Some(course::Aim::Way(_)) => Aim::Way,
            Some(course::Aim::Goal(goal)) => Aim::Goal(point(goal)),
            Some(course::Aim::Ahead(_)) => Aim::Ahead,
            Some(course::Aim::Released(_)) | None => Aim::Released,
        },
    }
}
