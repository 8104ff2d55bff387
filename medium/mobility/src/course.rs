//! How a node moves once it has been steered.

use crate::{Leg, Motion, Point, Track, Waypoint};

/// Longer than any run, in seconds.
const FOR_EVER: f64 = (1u32 << 22) as f64;

/// All that steering has done to a node. With the node's own way, it gives every later position.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Course {
    /// When it was last steered.
    pub since: f64,
    /// Where it was then.
    pub from: Point,
    /// Its last heading then, if it had one.
    pub heading: Option<f64>,
    /// How far it had got on its own way, as the time at which that way passes there.
    pub progress: f64,
    pub speed: f64,
    pub aim: Aim,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Aim {
    /// Back to its own way if it has left that, and along it without a halt.
    Way,
    /// Likewise, but once there with the way's own speeds and halts.
    Released,
    Goal(Point),
    /// Along its heading.
    Ahead,
}

/// Follows a [`Course`]. Each method takes the node's own way, as the leg that it has at a time.
#[derive(Debug)]
pub struct Steered {
    course: Course,
    stretch: Option<Stretch>,
}

#[derive(Debug, Clone, Copy)]
struct Stretch {
    leg: Leg,
    /// The progress at its start and its end, if it is on the node's own way.
    progress: Option<(f64, f64)>,
    heading: Option<f64>,
}

impl Steered {
    pub fn new(course: Course) -> Self {
        let stretch = None;
        Self { course, stretch }
    }

    /// The leg that the node is on at `time`.
    pub fn leg(&mut self, time: f64, way: impl FnMut(f64) -> Option<Leg>) -> Leg {
        self.stretch(time, way).leg
    }

    /// How it moves at `time`. What `track` states counts where the node does as the track says.
    pub fn motion(
        &mut self,
        time: f64,
        track: &Track,
        way: impl FnMut(f64) -> Option<Leg>,
    ) -> Motion {
        let stretch = self.stretch(time, way);
        let stated = stretch.progress_at(time).map(|it| track.stated_at(it));
        let speed = match (stretch.leg.end(), stated) {
            (None, _) => 0.0,
            (_, Some(stated)) if self.course.aim == Aim::Released => {
                stated.speed().unwrap_or(stretch.leg.motion().speed)
            }
            _ => self.course.speed,
        };
        let heading = stated.and_then(|it| it.heading()).or(stretch.heading);
        Motion { speed, heading }
    }

    /// The same movement, as a course that begins at `time`.
    pub fn course_at(
        &mut self,
        time: f64,
        track: &Track,
        mut way: impl FnMut(f64) -> Option<Leg>,
    ) -> Course {
        let heading = self.motion(time, track, &mut way).heading;
        let stretch = self.stretch(time, &mut way);
        let progress = stretch.progress_at(time);
        // To the last bit, or the node would first turn towards its way.
        let on_way = progress.and_then(|it| Some(way(it)?.position(it)));
        Course {
            since: time,
            from: on_way.unwrap_or(stretch.leg.position(time)),
            heading,
            progress: progress.unwrap_or(self.course.progress),
            ..self.course
        }
    }

    fn stretch(&mut self, time: f64, mut way: impl FnMut(f64) -> Option<Leg>) -> Stretch {
        let time = time.max(self.course.since);
        let known = self.stretch.filter(|it| it.leg.start.time <= time);
        let mut stretch = known.unwrap_or_else(|| self.first(&mut way));
        while stretch.leg.end.time <= time {
            stretch = self.after(stretch, &mut way);
        }
        *self.stretch.insert(stretch)
    }

    /// The straight line with which every course begins. It may have no length.
    fn first(&self, way: &mut impl FnMut(f64) -> Option<Leg>) -> Stretch {
        let Course {
            since,
            from,
            heading,
            progress,
            speed,
            aim,
        } = self.course;
        let to = match aim {
            _ if speed == 0.0 && aim != Aim::Released => {
                return Stretch::new(since, [from, from], f64::INFINITY, heading);
            }
            Aim::Way | Aim::Released => way(progress).map_or(from, |it| it.position(progress)),
            Aim::Goal(goal) => goal,
            Aim::Ahead => {
                let (east, north) = heading.unwrap_or(0.0).to_radians().sin_cos();
                // A right angle is not exact in radians.
                let far = |part: f64| {
                    if part.abs() < 1e-15 {
                        0.0
                    } else {
                        part * speed * FOR_EVER
                    }
                };
                let (x, y) = (from.x + far(east), from.y + far(north));
                let line = Stretch::new(since, [from, Point { x, y, ..from }], FOR_EVER, None);
                let heading = heading.or(Some(0.0));
                return Stretch { heading, ..line };
            }
        };
        let takes = if from == to {
            0.0
        } else {
            from.distance(to) / speed
        };
        Stretch::new(since, [from, to], takes, heading)
    }

    fn after(&self, last: Stretch, way: &mut impl FnMut(f64) -> Option<Leg>) -> Stretch {
        let Waypoint { time, point } = last.leg.end;
        let progress = last.progress.map_or(self.course.progress, |it| it.1);
        let is_on_way = matches!(self.course.aim, Aim::Way | Aim::Released);
        let Some(own) = is_on_way.then(|| way(progress)).flatten() else {
            return Stretch::new(time, [point, point], f64::INFINITY, last.heading);
        };
        let ends = [own.position(progress), own.end.point];
        let takes = match own.end() {
            None => f64::INFINITY,
            Some(end) if self.course.aim == Aim::Released => end - progress,
            Some(_) => ends[0].distance(ends[1]) / self.course.speed,
        };
        Stretch {
            progress: Some((progress, own.end().unwrap_or(progress))),
            ..Stretch::new(time, ends, takes, last.heading)
        }
    }
}

impl Stretch {
    fn new(time: f64, [from, to]: [Point; 2], takes: f64, last_heading: Option<f64>) -> Self {
        let [start, end] =
            [(time, from), (time + takes, to)].map(|(time, point)| Waypoint { time, point });
        let leg = Leg { start, end };
        Self {
            leg,
            progress: None,
            heading: leg.motion().heading.or(last_heading),
        }
    }

    fn progress_at(&self, time: f64) -> Option<f64> {
        let ((first, last), Leg { start, end }) = (self.progress?, self.leg);
        let share = (time - start.time).max(0.0) / (end.time - start.time);
        Some((first + (last - first) * share).min(last))
    }
}
