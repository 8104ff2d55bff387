//! What uses the groups: `traffic` and `application`.

use std::time::Duration;

use crate::{
    Flow, ProtocolName, Scenario,
    document::{At, Value},
    error::Result,
    limits::{MAX_FLOW_SENDERS, MAX_FLOWS},
    node_index::NodeIndex,
    spelling::time_text,
    values::{Flag, OneOrMore, any_of, schema, values},
};

values! {
    Traffic(Vec<At<Flow>>): flows, |it| it,
        |g| any_of([schema::<OneOrMore<Flow>>(g), schema::<Flag>(g)]);
}

fn flows(value: &Value) -> Result<Vec<At<Flow>>> {
    if let Ok(on) = value.flag() {
        let (it, place) = (Flow::default(), value.clone());
        return Ok(Vec::from_iter(on.then_some(At { it, place })));
    } else if value.one_or_more().len() > MAX_FLOWS {
        return Err(value.problem(format!("more than {MAX_FLOWS} entries")));
    }
    let OneOrMore::<At<Flow>>(flows) = value.read()?;
    if flows.iter().flat_map(|flow| &flow.from).flatten().count() > MAX_FLOW_SENDERS {
        return Err(value.problem(format!(
            "more than {MAX_FLOW_SENDERS} senders are named; leave out `from` to have all send"
        )));
    }
    Ok(flows)
}

impl Traffic {
    /// Leaves out the senders that are gone, as when a hunt has dropped nodes.
    pub(super) fn of(scenario: &Scenario) -> Option<Self> {
        let nodes = NodeIndex::of(scenario);
        let mut flows: Vec<_> = scenario.flows().cloned().map(At::from).collect();
        for from in flows.iter_mut().filter_map(|flow| flow.from.as_mut()) {
            from.retain(|name| nodes.id(name).is_some());
        }
        flows.retain(|flow| flow.from.as_ref().is_none_or(|from| !from.is_empty()));
        (!flows.is_empty()).then_some(Self(flows))
    }

    pub(super) fn resolve(&self, scenario: &Scenario) -> Result<Vec<Flow>> {
        let mut messages = grplab_group::Config::default();
        messages.mtu = scenario.radio.mtu as usize;
        let (mtu, most) = (messages.mtu, messages.max_payload());
        let nodes = NodeIndex::of(scenario);
        let check = |At { it: flow, place }: &At<Flow>| {
            let from = place.at("from");
            from.under("from", nodes.check(flow.from.iter().flatten(), from))?;
            if flow.payload as usize > most {
                return Err(place.at("payload").problem(format!(
                    "a payload of {} bytes is too large; with an MTU of {mtu}, a message has at most {most}",
                    flow.payload
                )));
            }
            let end = flow.until.unwrap_or(Duration::MAX).min(scenario.duration);
            if flow.start >= end {
                let (start, end) = (time_text(flow.start), time_text(end));
                let cause = format!("this traffic would start at {start} and end at {end}");
                return Err(place.at("start").problem(cause));
            }
            Ok(flow.clone())
        };
        self.0.iter().map(check).collect()
    }
}

/// Refuses messages that the nodes could not carry.
pub(super) fn check_carriers(scenario: &Scenario, root: &Value) -> Result<()> {
    let key = match scenario.traffic[..] {
        _ if !scenario.has_messages() => return Ok(()),
        [] => "application",
        _ => "traffic",
    };
    let cause = if scenario.protocol.name == ProtocolName::Beacon {
        "groups, and `beacon` forms none".to_owned()
    } else if let Some((node, _)) = scenario.programs().iter().find(|(_, it)| it.is_ip()) {
        format!(
            "nodes that carry group messages, and {node} is an IP node, which carries only its own packets; it can run `grplab daemon` with an application beside it"
        )
    } else {
        return Ok(());
    };
    Err(root.at(key).problem(format!("`{key}` needs {cause}")))
}
