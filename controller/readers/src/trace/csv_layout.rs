//! Works out which column of a CSV trace is which.

use super::recorder::Kind;
use crate::Options;
use crate::error::{Fault, quote};
use crate::table::{self, Column, Header, Numbers, Separator};

const TIME: &str =
    "time t timestamp timesteptime simtime simulationtime datetime seconds timestep ts";
const ID: &str =
    "id node nodeid vehicleid vehid vehicle trackid deviceid agentid personid userid uavid name";
const X: &str = "x posx xpos positionx xposition xcoord xcoordinate coordx easting";
const Y: &str = "y posy ypos positiony yposition ycoord ycoordinate coordy northing";
const Z: &str = "z posz zpos positionz zposition zcoord zcoordinate coordz altitude alt elevation";
const LONGITUDE: &str = "longitude lon lng long";
const LATITUDE: &str = "latitude lat";

const SECONDS: &[(&str, f64)] = &[
    ("s sec secs seconds utc", 1.0),
    ("ms milliseconds", 1e-3),
    ("us µs microseconds", 1e-6),
    ("min minutes", 60.0),
    ("h hours", 3600.0),
];
const METRES: &[(&str, f64)] = &[
    ("m metres meters", 1.0),
    ("km", 1e3),
    ("cm", 1e-2),
    ("mm", 1e-3),
    ("ft feet", 0.3048),
];
const DEGREES: &[(&str, f64)] = &[("deg degrees", 1.0)];

const NAME_THEM: &str = "name the columns time, id, x and y in a header, or list them in `columns`";

pub(super) struct Layout {
    pub header: Header,
    /// `None` in a table of still nodes.
    pub time: Option<Column>,
    /// SUMO's CSV has a set of columns for each kind of node; other files have one set.
    pub places: Vec<Place>,
    pub geo: bool,
    pub width: usize,
}

pub(super) struct Place {
    pub kind: Kind,
    pub id: usize,
    pub x: Column,
    pub y: Column,
    pub z: Option<Column>,
}

/// Whether the file has a header that names most of a trace's columns.
pub(crate) fn has_header(head: &str) -> bool {
    best_header(head).is_some()
}

/// Whether the file starts with rows of four or five fields that end in coordinates.
pub(crate) fn has_bare_rows(head: &str) -> bool {
    first_data_row(head, |fields| {
        (4..=5).contains(&fields.len()) && fields[2..].iter().all(|f| Numbers::resembles(f))
    })
    .is_some_and(|(line, _)| {
        table::sample(head).all(|(number, text)| number >= line || table::is_comment(text))
    })
}

impl Layout {
    pub fn find(head: &str, options: &Options) -> Result<Self, Fault> {
        if let Some(columns) = &options.columns {
            return Self::listed(head, columns);
        }
        match best_header(head) {
            Some(header) => Self::named(header),
            None => Self::listed(head, guess_columns(head)?),
        }
    }

    fn named(header: Header) -> Result<Self, Fault> {
        let mut places = Vec::new();
        for kind in [Kind::Vehicle, Kind::Person, Kind::Container] {
            let find = |name| {
                header.find(
                    &format!("{}{name}", kind.word().unwrap_or_default()),
                    METRES,
                )
            };
            if let (Some(id), Some(x), Some(y)) = (find("id")?, find("x")?, find("y")?) {
                places.push(Place {
                    kind,
                    id: id.index,
                    x,
                    y,
                    z: find("z")?,
                });
            }
        }
        let geo = places.is_empty()
            && !header.has(X, METRES)
            && (header.has(LONGITUDE, DEGREES) || header.has(LATITUDE, DEGREES));
        if places.is_empty() {
            let need = |names: &str, units| {
                header
                    .find(names, units)?
                    .ok_or_else(|| missing(&header, names.split(' ').next().unwrap_or_default()))
            };
            let (x, y) = match geo {
                true => (need(LONGITUDE, DEGREES)?, need(LATITUDE, DEGREES)?),
                false => (need(X, METRES)?, need(Y, METRES)?),
            };
            places.push(Place {
                kind: Kind::Node,
                id: need(ID, &[])?.index,
                x,
                y,
                z: header.find(Z, METRES)?,
            });
        }
        Ok(Self {
            time: header.find(TIME, SECONDS)?,
            places,
            geo,
            width: header.fields.len(),
            header,
        })
    }

    /// Takes `columns` for the header, and the first row with numbers in the right places for the first data.
    fn listed(head: &str, columns: &str) -> Result<Self, Fault> {
        let mut layout =
            Self::named(Header::new(columns, 1, Separator::Byte(b','))).map_err(|_| {
                Fault::new(format!("`columns` is {}", quote(columns)))
                    .fix("list time, id, x and y once each")
            })?;
        let Place { x, y, .. } = layout.places[0];
        let numeric = |fields: &[String], column: Column| {
            fields
                .get(column.index)
                .is_some_and(|f| Numbers::resembles(f))
        };
        let (line, separator) =
            first_data_row(head, |fields| numeric(fields, x) && numeric(fields, y)).ok_or_else(
                || Fault::new("no row has numbers where `columns` puts x and y").at(1),
            )?;
        let first = table::sample(head).find(|(number, _)| *number == line);
        layout.width = first
            .map_or(0, |(_, text)| separator.split(text).len())
            .max(layout.width);
        layout.header = Header::new("", line - 1, separator);
        Ok(layout)
    }
}

pub(super) fn missing(header: &Header, name: &str) -> Fault {
    let found: Vec<_> = header
        .fields
        .iter()
        .take(12)
        .map(|field| quote(field))
        .collect();
    Fault::new(format!(
        "there is no {name} column among {}",
        found.join(", ")
    ))
    .fix(NAME_THEM)
    .at(header.line.max(1))
}

/// The line that names the most columns. A title can name them too, so it must also be as wide as the next row.
fn best_header(head: &str) -> Option<Header> {
    let named = |header: &Header| {
        let x = header.has(X, METRES)
            || header.has(LONGITUDE, DEGREES)
            || header.has("vehiclex personx", &[]);
        let y = header.has(Y, METRES)
            || header.has(LATITUDE, DEGREES)
            || header.has("vehicley persony", &[]);
        [header.has(TIME, SECONDS), header.has(ID, &[]), x, y]
            .into_iter()
            .filter(|&has| has)
            .count()
    };
    let fits_rows = |header: &Header| {
        let next = table::sample(head).find(|(number, _)| *number > header.line);
        next.map(|(_, text)| header.separator.split(text))
            .is_some_and(|row| {
                row.len() == header.fields.len()
                    && row.iter().any(|field| Numbers::resembles(field))
            })
    };
    let plausible = |header: &Header| match named(header) {
        // Nodes of an edge list can be called x and y, but a header holds no numbers.
        2 => {
            header.fields.len() >= 4
                && fits_rows(header)
                && !header.fields.iter().any(|field| Numbers::resembles(field))
        }
        count => count > 2,
    };
    table::headers(head)
        .filter(|header| header.fields.len() > 2)
        .filter(|header| {
            plausible(header) && (named(header) == 4 || !header.has("source target", &[]))
        })
        .min_by_key(|header| {
            (
                usize::MAX - named(header),
                header.separator == Separator::Blanks,
                !fits_rows(header),
            )
        })
}

fn first_data_row(head: &str, is_data: impl Fn(&[String]) -> bool) -> Option<(u64, Separator)> {
    table::sample(head)
        .filter(|(_, text)| !table::is_comment(text))
        .find_map(|(number, text)| {
            Some((
                number,
                Separator::ALL
                    .into_iter()
                    .find(|separator| is_data(&separator.split(text)))?,
            ))
        })
}

/// Without a header, the values must show which of the first two columns is the time.
fn guess_columns(head: &str) -> Result<&'static str, Fault> {
    let found = first_data_row(head, |fields| fields.len() >= 4).filter(|_| has_bare_rows(head));
    let (line, separator) =
        found.ok_or_else(|| Fault::new("no line names the columns").fix(NAME_THEM).at(1))?;
    let rows = table::sample(head).filter(|(_, text)| !table::is_comment(text));
    let rows: Vec<_> = rows.map(|(_, text)| separator.split(text)).collect();
    // Text is an id more surely than a whole number, and that more surely than a fraction or a clock time.
    let like_an_id = |column: usize| {
        let fields = || rows.iter().filter_map(|row| row.get(column));
        let is_time = |field: &String| {
            Numbers::resembles(field)
                || Numbers::new(separator, &Options::default())
                    .time(field, 1.0)
                    .is_ok()
        };
        if !fields().all(is_time) {
            2
        } else {
            u8::from(fields().all(|field| field.parse::<i64>().is_ok()))
        }
    };
    match (rows[0].len(), like_an_id(0).cmp(&like_an_id(1))) {
        (4, std::cmp::Ordering::Less) => Ok("time,id,x,y"),
        (4, std::cmp::Ordering::Greater) => Ok("id,time,x,y"),
        _ => Err(Fault::new(
            "there is no header, and the values do not show which column is which",
        )
        .fix(format!(
            "{NAME_THEM}; for an edge list, set `format` to edgelist"
        ))
        .at(line)),
    }
}
