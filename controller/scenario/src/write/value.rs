//! Any value of a document as one line of YAML.

use super::flow::{Map, list, text};
use crate::document::{Kind, Value};

impl Value {
    pub(crate) fn to_yaml(&self) -> String {
        match &self.kind {
            _ if self.is_null() => "null".into(),
            Kind::Scalar { text: words, .. } => text(words),
            Kind::List(items) => list(items.iter().map(Self::to_yaml)),
            Kind::Map(entries) if entries.is_empty() => "{}".into(),
            Kind::Map(entries) => (entries.iter())
                .fold(Map::default(), |map, (key, value)| {
                    map.with(&key.to_yaml(), value.to_yaml())
                })
                .to_string(),
        }
    }
}
