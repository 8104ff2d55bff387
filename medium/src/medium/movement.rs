//! One node's movement, as the controller follows it in order to steer the node.

use grplab_mobility::{Aim, Course, Leg, Paths, Point, Steered, Track, Walker};
use grplab_proto::{
    medium::{self, Command, command::Kind},
    node::{Position, Steer},
    radio,
};

use crate::{Nanos, NodeId, seconds};

/// Turns each [`Steer`] into a command that replaces all the earlier ones, so that a new medium
/// needs only the last.
#[derive(Debug, Default)]
pub struct Movement {
    node: NodeId,
    way: Way,
    steered: Option<Steered>,
    /// The last speed above zero that it was given.
    last_speed: f64,
}

/// How the node moves if no one steers it.
#[derive(Debug, Default)]
struct Way {
    track: Track,
    walker: Option<Walker>,
}

fn leg(track: &Track, walker: &mut Option<Walker>, time: f64) -> Option<Leg> {
    match walker {
        Some(walker) => Some(walker.leg(time)),
        None => track.leg(time),
    }
}

impl Movement {
    /// That of a node which has not been steered, in the world that `history` builds.
    pub fn of(node: NodeId, history: &[Command]) -> Self {
        let mut movement = Self {
            node,
            ..Self::default()
        };
        let mut ids = 0..;
        for command in history {
            match &command.kind {
                Some(Kind::NewNode(it)) if ids.next() == Some(node) => {
                    movement.way.track = super::convert::track(&it.track, it.stated.clone());
                }
                Some(Kind::Mobility(it)) => {
                    if let Some(index) = it.nodes.iter().position(|&id| id == node) {
                        let paths: Paths = super::convert::paths(it);
                        movement.way.walker = Some(paths.walker(it.numbers[index] as usize));
                    }
                }
                Some(Kind::Legs(it)) => movement = Self::within(node, it).unwrap_or(movement),
                Some(Kind::Move(it)) if it.node == node => movement.redirect(command.at, it),
                _ => {}
            }
        }
        movement
    }

    /// That of a node through one step of SUMO, if it is among the `legs`.
    pub fn within(node: NodeId, legs: &medium::Legs) -> Option<Self> {
        let index = legs.nodes.binary_search(&node).ok()?;
        let (numbers, stated) = (
            &legs.track[8 * index..][..8],
            &legs.stated[2 * index..][..2],
        );
        let mut movement = Self {
            node,
            ..Self::default()
        };
        movement.way.track = super::convert::track(numbers, stated.into());
        Some(movement)
    }

    /// Where the node is and how it moves, if it has a position.
    pub fn position(&mut self, now: Nanos) -> Option<Position> {
        let (time, course) = (seconds(now), self.course_at(seconds(now))?);
        let Way { track, walker } = &mut self.way;
        let speed = match &mut self.steered {
            Some(it) => {
                it.motion(time, track, |time| leg(track, walker, time))
                    .speed
            }
            None => course.speed,
        };
        let (Point { x, y, z }, heading) = (course.from, course.heading);
        Some(Position {
            x,
            y,
            z,
            speed,
            heading,
            driven: false,
        })
    }

    /// Takes a `move` fault, which gives the node a new way and ends the steering.
    pub fn redirect(&mut self, now: Nanos, order: &medium::Move) {
        let from = self.course_at(seconds(now)).map(|it| it.from);
        let to = super::convert::point(order.to.unwrap_or_default());
        let track = Track::straight(seconds(now), from, to, order.speed);
        (self.way, self.steered) = (
            Way {
                track,
                walker: None,
            },
            None,
        );
    }

    /// Takes a `steer` that has been checked. `None` if the node has no position.
    pub fn steer(&mut self, now: Nanos, steer: &Steer) -> Option<medium::Course> {
        let (time, mut course) = (seconds(now), self.course_at(seconds(now))?);
        let Way { track, walker } = &mut self.way;
        walker.iter_mut().for_each(Walker::prolong);
        let mut way = |time| leg(track, walker, time);
        (course.speed, course.aim) = match (steer.speed, steer.goal, course.aim) {
            (Some(speed), Some(goal), _) => {
                let (x, y, z) = (goal.x, goal.y, goal.z.unwrap_or(course.from.z));
                (speed, Aim::Goal(Point { x, y, z }))
            }
            (Some(speed), None, Aim::Released) => (speed, Aim::Way),
            (Some(speed), None, aim) => (speed, aim),
            (None, ..) if way(course.progress)?.end().is_none() => (0.0, Aim::Ahead),
            (None, ..) => (self.last_speed, Aim::Released),
        };
        if course.speed > 0.0 {
            self.last_speed = course.speed;
        }
        let mut steered = Steered::new(course);
        let wants_to_go = steer.goal.is_none() && steer.speed > Some(0.0);
        if wants_to_go && steered.leg(time, &mut way).end().is_none() {
            course = steered.course_at(time, track, way);
            course.aim = Aim::Ahead;
            steered = Steered::new(course);
        }
        self.steered = Some(steered);
        Some(message(self.node, course))
    }

    fn course_at(&mut self, time: f64) -> Option<Course> {
        let Way { track, walker } = &mut self.way;
        if let Some(steered) = &mut self.steered {
            return Some(steered.course_at(time, track, |time| leg(track, walker, time)));
        }
        let own = leg(track, walker, time)?;
        let motion = track.motion(own, time);
        Some(Course {
            since: time,
            from: own.position(time),
            heading: motion.heading.or_else(|| track.last_heading(time)),
            progress: time,
            speed: motion.speed,
            aim: Aim::Released,
        })
    }
}

fn message(node: NodeId, course: Course) -> medium::Course {
    let point = |Point { x, y, z }| radio::Point { x, y, z };
    medium::Course {
        node,
        from: Some(point(course.from)),
        heading: course.heading,
        progress: course.progress,
        speed: course.speed,
        aim: Some(match course.aim {
            Aim::Way => medium::course::Aim::Way(true),
            Aim::Released => medium::course::Aim::Released(true),
            Aim::Goal(goal) => medium::course::Aim::Goal(point(goal)),
            Aim::Ahead => medium::course::Aim::Ahead(true),
        }),
    }
}
