//! CSV traces: a row for each position of each node.

use grplab_mobility::Point;

use super::Recording;
use super::csv_layout::{Layout, Place, missing};
use super::recorder::{Keep, Kind, Recorder};
use crate::Options;
use crate::error::{Fault, quote};
use crate::table::{self, Column, Numbers, Row};
use crate::text::Text;

pub(crate) fn read(text: &mut Text, options: &Options, keep: Keep) -> Result<Recording, Fault> {
    let head = text.head()?;
    let layout = Layout::find(head, options)?;
    let (separator, header_line) = (layout.header.separator, layout.header.line);
    let mut rows = Rows {
        layout: &layout,
        numbers: Numbers::new(separator, options),
        recorder: Recorder::new(options, keep),
    };
    rows.recorder.geo = options.is_geo(layout.geo);
    for (_, line) in table::sample(head).filter(|(number, _)| *number > header_line) {
        rows.observe(&separator.split(line));
    }
    table::for_each_row(text, separator, header_line, |row| rows.read(&row))?;
    rows.recorder.present_while_listed();
    rows.recorder.finish()
}

struct Rows<'a> {
    layout: &'a Layout,
    numbers: Numbers,
    recorder: Recorder<'a>,
}

impl Rows<'_> {
    fn observe(&mut self, fields: &[String]) {
        let coordinates = self
            .layout
            .places
            .iter()
            .flat_map(|place| [Some(place.x), Some(place.y), place.z]);
        for field in coordinates
            .chain([self.layout.time])
            .filter_map(|column| fields.get(column?.index))
        {
            self.numbers.observe(field);
        }
    }

    fn read(&mut self, row: &Row) -> Result<(), Fault> {
        let layout = self.layout;
        let is_id =
            layout.places[0].id == 0 && row.width >= layout.width && !row.get(0).starts_with("# ");
        if (table::is_comment(row.get(0)) && !is_id) || layout.header.repeats(row.fields) {
            return Ok(());
        }
        if row.fields.len() > layout.width {
            let cause = format!(
                "the row has {} fields where {} are expected",
                row.fields.len(),
                layout.width
            );
            return Err(Fault::new(cause).fix("put quotes around fields that hold the separator"));
        }
        if row.unterminated && row.width < layout.width {
            return Err(Fault::truncated("a row"));
        }
        let time = match layout.time {
            Some(column) => self.numbers.time(row.get(column.index), column.scale)?,
            None => 0.0,
        };
        layout
            .places
            .iter()
            .try_for_each(|place| self.place(row, place, time))
    }

    fn place(&mut self, row: &Row, place: &Place, time: f64) -> Result<(), Fault> {
        // SUMO leaves the columns of other kinds empty, and all of them in an empty step.
        if place.kind != Kind::Node
            && [place.id, place.x.index, place.y.index]
                .iter()
                .all(|&index| row.get(index).is_empty())
        {
            return Ok(());
        }
        let mut coordinate = |column: Column, what| {
            Ok::<_, Fault>(self.numbers.parse(row.get(column.index), what)? * column.scale)
        };
        let [x, y] = if self.layout.geo {
            ["the longitude", "the latitude"]
        } else {
            ["x", "y"]
        };
        let point = Point {
            x: coordinate(place.x, x)?,
            y: coordinate(place.y, y)?,
            z: place
                .z
                .filter(|z| !row.get(z.index).is_empty())
                .map_or(Ok(0.0), |z| coordinate(z, "z"))?,
        };
        let id = row.get(place.id);
        if id.contains('\n') {
            return Err(
                Fault::new(format!("the id {} runs over several lines", quote(id)))
                    .fix("close its quotes"),
            );
        }
        let node = self.recorder.node(place.kind, id)?;
        if self.layout.time.is_none() && self.recorder.nodes[node].latest.is_some() {
            return Err(missing(&self.layout.header, "time"));
        }
        self.recorder.record(node, time, point)
    }
}
