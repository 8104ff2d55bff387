//! GraphML.

use std::collections::BTreeMap;

use grplab_mobility::Point;
use quick_xml::events::BytesStart;

use super::Graph;
use super::builder::{Builder, Record, checked_loss, loss_of_etx};
use crate::error::Fault;
use crate::limits::MAX_NAME_BYTES;
use crate::text::Text;
use crate::xml::{self, Item, required};
use crate::{Options, number};

pub(crate) const ROOT: &str = "graphml";

/// The attributes that mean something here.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    X,
    Y,
    Z,
    Longitude,
    Latitude,
    Loss,
    Cost,
    Type,
}

impl Role {
    fn named(name: &str) -> Option<Self> {
        Some(match name.to_lowercase().as_str() {
            "x" => Self::X,
            "y" => Self::Y,
            "z" => Self::Z,
            "longitude" | "lon" | "lng" => Self::Longitude,
            "latitude" | "lat" => Self::Latitude,
            "loss" => Self::Loss,
            "etx" | "cost" | "weight" => Self::Cost,
            "type" | "linktype" => Self::Type,
            _ => return None,
        })
    }
}

/// Attribute values, each with its line.
#[derive(Clone, Default)]
struct Values(BTreeMap<Role, (String, u64)>);

impl Values {
    fn text(&self, role: Role) -> Option<&str> {
        self.0
            .get(&role)
            .map(|(text, _)| text.trim())
            .filter(|text| !matches!(*text, "" | "None" | "null"))
    }

    fn number(&self, role: Role, what: &str) -> Result<Option<f64>, Fault> {
        self.text(role)
            .map(|text| number::decimal(text, what).map_err(|fault| fault.at(self.0[&role].1)))
            .transpose()
    }

    fn point(&self, x: Role, y: Role) -> Result<Option<Point>, Fault> {
        let what = "a coordinate";
        let z = self.number(Role::Z, what)?.unwrap_or_default();
        Ok(self
            .number(x, what)?
            .zip(self.number(y, what)?)
            .map(|(x, y)| Point { x, y, z }))
    }
}

/// An element that can hold `<data>` or `<default>`.
enum Owner {
    Key { role: Option<Role>, domain: String },
    Graph { directed: bool },
    Node(usize),
    Edge(Record),
}

pub(crate) fn read(text: &mut Text, options: &Options) -> Result<Graph, Fault> {
    let mut document = Document {
        options,
        builder: Builder::default(),
        keys: BTreeMap::new(),
        defaults: Default::default(),
        open: Vec::new(),
        data_depth: 0,
        data_role: None,
    };
    xml::walk(text, ROOT, |item, line| document.visit(item, line))?;
    document.builder.finish(options)
}

struct Document<'a> {
    options: &'a Options,
    builder: Builder,
    keys: BTreeMap<String, Role>,
    /// For nodes and for edges.
    defaults: [Values; 2],
    open: Vec<(Owner, Values)>,
    /// How deep inside a `<data>` or `<default>` the reader is. Elements in there are not GraphML's.
    data_depth: usize,
    data_role: Option<Role>,
}

impl Document<'_> {
    fn visit(&mut self, item: Item, line: u64) -> Result<(), Fault> {
        match item {
            Item::Open(name, tag) if self.data_depth > 0 => {
                self.data_depth += 1;
                // This is where yEd keeps a node's place.
                if let ("Geometry", Some((Owner::Node(_), values))) = (name, self.open.last_mut()) {
                    for (role, value) in [Role::X, Role::Y]
                        .into_iter()
                        .zip(xml::attributes(tag, ["x", "y"])?)
                    {
                        values
                            .0
                            .entry(role)
                            .or_insert((value.unwrap_or_default().into_owned(), line));
                    }
                }
            }
            Item::Close(_) if self.data_depth > 0 => self.data_depth -= 1,
            Item::Text(text) if self.data_depth == 1 => {
                let owner = self.data_role.zip(self.open.last_mut());
                let value = owner.and_then(|(role, (_, values))| values.0.get_mut(&role));
                if let Some((value, _)) = value.filter(|(value, _)| value.len() < MAX_NAME_BYTES) {
                    value.push_str(text);
                }
            }
            Item::Open("data" | "default", tag) => self.open_data(tag, line)?,
            Item::Open("hyperedge", _) => {
                return Err(
                    Fault::new("hyperedges are not supported").fix("write an <edge> for each pair")
                );
            }
            Item::Open(name @ ("key" | "graph" | "node" | "edge"), tag) => {
                self.open_owner(name, tag)?
            }
            Item::Close("key" | "graph" | "node" | "edge") => self.close_owner()?,
            _ => {}
        }
        Ok(())
    }

    fn open_data(&mut self, tag: &BytesStart, line: u64) -> Result<(), Fault> {
        let [key] = xml::attributes(tag, ["key"])?;
        self.data_depth = 1;
        self.data_role = match self.open.last() {
            Some((Owner::Key { role, .. }, _)) => *role,
            _ => key.and_then(|key| self.keys.get(&*key).copied()),
        };
        if let Some((role, (_, values))) = self.data_role.zip(self.open.last_mut()) {
            values.0.insert(role, (String::new(), line));
        }
        Ok(())
    }

    fn open_owner(&mut self, element: &str, tag: &BytesStart) -> Result<(), Fault> {
        let opened = match element {
            "key" => {
                let [id, name, domain] = xml::attributes(tag, ["id", "attr.name", "for"])?;
                let id = required(&id, element, "id")?;
                let role = Role::named(name.as_deref().unwrap_or(id));
                self.keys.extend(role.map(|role| (id.to_owned(), role)));
                (
                    Owner::Key {
                        role,
                        domain: domain.as_deref().unwrap_or("all").to_owned(),
                    },
                    Values::default(),
                )
            }
            "graph" => {
                let [default] = xml::attributes(tag, ["edgedefault"])?;
                (
                    Owner::Graph {
                        directed: default.is_some_and(|default| default == "directed"),
                    },
                    Values::default(),
                )
            }
            "node" => {
                let [id] = xml::attributes(tag, ["id"])?;
                (
                    Owner::Node(self.builder.declare(required(&id, element, "id")?)?),
                    self.defaults[0].clone(),
                )
            }
            _ => {
                let [source, target, directed] =
                    xml::attributes(tag, ["source", "target", "directed"])?;
                let by_default =
                    matches!(self.open.last(), Some((Owner::Graph { directed: true }, _)));
                let record = Record {
                    source: self.builder.node(required(&source, element, "source")?)?,
                    target: self.builder.node(required(&target, element, "target")?)?,
                    directed: directed.map_or(by_default, |directed| {
                        matches!(&*directed, "true" | "True" | "1")
                    }),
                    ..Record::default()
                };
                (Owner::Edge(record), self.defaults[1].clone())
            }
        };
        self.open.push(opened);
        Ok(())
    }

    fn close_owner(&mut self) -> Result<(), Fault> {
        match self.open.pop() {
            Some((Owner::Key { domain, .. }, values)) => {
                for (defaults, name) in self.defaults.iter_mut().zip(["node", "edge"]) {
                    if domain == name || domain == "all" {
                        defaults.0.extend(values.0.clone());
                    }
                }
            }
            Some((Owner::Node(node), values)) => {
                let on_earth = values.point(Role::Longitude, Role::Latitude)?;
                self.builder
                    .place(node, on_earth, values.point(Role::X, Role::Y)?);
            }
            Some((Owner::Edge(mut record), values)) => {
                record.loss[0] = match (
                    values.number(Role::Loss, "the loss")?,
                    self.options.etx_unit,
                ) {
                    (Some(loss), _) => Some(
                        checked_loss(loss).map_err(|fault| fault.at(values.0[&Role::Loss].1))?,
                    ),
                    (None, Some(unit)) => values
                        .number(Role::Cost, "the cost")?
                        .map(|cost| loss_of_etx(cost, unit)),
                    (None, None) => None,
                };
                record.kind = values.text(Role::Type).map(str::to_owned);
                self.builder.link(record)?;
            }
            _ => {}
        }
        Ok(())
    }
}
