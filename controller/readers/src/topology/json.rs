//! NetJSON and meshnet-lab JSON. Both are lists of `nodes` and `links`, and differ only in their fields.

use grplab_mobility::Point;

use super::builder::{Builder, Record, checked_loss, loss_of_etx, loss_of_quality};
use super::json_fields::Fields;
use super::{Graph, json_walk};
use crate::error::{Fault, quote};
use crate::text::Text;
use crate::{Coordinates, Format, Options, geo};

/// Reads either format, and says which one it was.
pub(crate) fn read(text: &mut Text, options: &Options) -> Result<(Format, Graph), Fault> {
    let mut document = Document {
        options,
        builder: Builder::default(),
        kind: None,
        directed: false,
        has_links: false,
    };
    json_walk::walk(&text.rest()?, &mut document)?;
    let Document {
        mut builder,
        kind,
        directed,
        has_links,
        ..
    } = document;
    if !has_links && builder.nodes.is_empty() {
        let what = kind.map_or("this JSON".to_owned(), |kind| {
            format!("this JSON of type {}", quote(&kind))
        });
        let fault = Fault::new(format!("unknown format: {what} has no `nodes` or `links`"));
        return Err(fault
            .fix("expected a NetJSON NetworkGraph or a meshnet-lab graph")
            .at(1));
    }
    let is_netjson = matches!(kind.as_deref(), Some("NetworkGraph" | "NetworkCollection"));
    let format = options.format.unwrap_or(if is_netjson {
        Format::NetJson
    } else {
        Format::MeshnetLab
    });
    if format == Format::MeshnetLab && !builder.geo {
        builder.latitude_first = options.coordinates.map_or_else(
            || is_community_map(&builder),
            |chosen| chosen == Coordinates::Degrees,
        );
        builder.geo = builder.latitude_first;
    }
    for record in &mut builder.records {
        record.directed = directed;
    }
    Ok((format, builder.finish(options)?))
}

/// Freifunk maps keep the latitude in x. Unlike generated graphs they have link types or qualities, and fractions for x.
fn is_community_map(builder: &Builder) -> bool {
    let points = builder.nodes.iter().filter_map(|node| node.position);
    let degrees = points
        .clone()
        .filter(|point| point.x.fract() != 0.0 && geo::is_on_earth(Point::new(point.y, point.x)));
    builder
        .records
        .iter()
        .any(|record| record.kind.is_some() || record.loss[0].is_some())
        && 2 * degrees.count() > points.count()
}

/// What the walk has found so far.
pub(super) struct Document<'a> {
    options: &'a Options,
    builder: Builder,
    /// The outermost `type`.
    pub kind: Option<String>,
    pub directed: bool,
    pub has_links: bool,
}

impl Document<'_> {
    pub fn named_node(&mut self, name: &str) -> Result<(), Fault> {
        self.builder.declare(name).map(drop)
    }

    pub fn node(&mut self, fields: &Fields) -> Result<(), Fault> {
        let name = fields.text("id").or(fields.text("node_id"));
        let node = self
            .builder
            .declare(name.ok_or_else(|| Fault::new("a node has no `id`"))?)?;
        for address in fields
            .list("local_addresses")
            .iter()
            .filter(|address| !address.trim().is_empty())
        {
            let address = self.builder.node(address)?;
            self.builder.nodes[address].address_of.get_or_insert(node);
        }
        let properties = fields.object("properties");
        let nested = [
            fields.object("location"),
            properties.and_then(|properties| properties.object("location")),
        ];
        for holder in [Some(fields), properties]
            .into_iter()
            .chain(nested)
            .flatten()
        {
            let z = holder.number(&["z"])?.unwrap_or_default();
            let point = |x, y| {
                Ok::<_, Fault>(
                    holder
                        .number(x)?
                        .zip(holder.number(y)?)
                        .map(|(x, y)| Point { x, y, z }),
                )
            };
            let on_earth = point(&["lng", "lon", "longitude"], &["lat", "latitude"])?;
            self.builder.place(node, on_earth, point(&["x"], &["y"])?);
        }
        Ok(())
    }

    pub fn link(&mut self, fields: &Fields) -> Result<(), Fault> {
        let mut end = |key| {
            let name = fields.text(key).or_else(|| fields.object(key)?.text("id"));
            self.builder
                .node(name.ok_or_else(|| Fault::new(format!("a link has no `{key}`")))?)
        };
        let (source, target) = (end("source")?, end("target")?);
        let kind = fields
            .text("type")
            .or_else(|| fields.object("properties")?.text("type"));
        let loss = self.loss(fields)?;
        self.builder.link(Record {
            source,
            target,
            directed: false,
            loss,
            kind: kind.map(str::to_owned),
        })
    }

    /// From source to target, and back.
    fn loss(&self, fields: &Fields) -> Result<[Option<f64>; 2], Fault> {
        if let Some(unit) = self.options.etx_unit
            && let Some(cost) = fields.number(&["cost", "weight"])?
        {
            return Ok([Some(loss_of_etx(cost, unit)), None]);
        }
        let stated = |key| {
            fields
                .number(&[key])?
                .map(|value| loss_of_quality(value, &format!("`{key}`")))
                .transpose()
        };
        // NetJSON leaves `properties` free, so these count only where they are the shares that OLSR reports.
        let reported =
            |key| loss_of_quality(fields.object("properties")?.number(&[key]).ok()??, key).ok();
        let both = fields.number(&["loss"])?.map(checked_loss).transpose()?;
        let there = stated("source_tq")?
            .or(reported("neighbor_link_quality"))
            .or(both);
        let back = stated("target_tq")?.or(reported("link_quality"));
        Ok([there.or(back), back])
    }
}
