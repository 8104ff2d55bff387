//! What an application has done, checked.

use bytes::Bytes;
use grplab_proto::node::{Effect, Failure, Steer, from_node::Kind};

/// How many bytes from the end of a traceback the run shows. The node's log has all of it.
const MAX_TRACE: usize = 4000;

/// What an application has done in one call of its own.
#[derive(Debug, Default)]
pub struct Acts {
    /// Messages for the group, which may wait for the node's share of the channel.
    pub sends: Vec<Bytes>,
    /// How it steers the node, in order.
    pub steers: Vec<Steer>,
    /// What has gone wrong. With a `place` it is an exception, which ends the application.
    pub failure: Option<Failure>,
}

impl TryFrom<Effect> for Acts {
    type Error = String;

    fn try_from(effect: Effect) -> Result<Self, String> {
        let mut acts = Self {
            failure: effect.failure,
            ..Self::default()
        };
        for output in effect.outputs {
            match output.kind {
                Some(Kind::Send(send)) => acts.sends.push(send.payload),
                Some(Kind::Steer(steer)) => acts.steers.push(steer.check().map(|()| steer)?),
                _ => return Err("an application's outputs are `send` and `steer`".into()),
            }
        }
        Ok(acts)
    }
}

/// What the application did, as the rest of a sentence. A traceback follows on further lines.
pub(crate) fn describe(failure: Failure) -> String {
    let (place, trace) = (failure.place, failure.trace);
    if place.is_empty() {
        return failure.cause;
    }
    let cause = failure.cause.replace('\n', " ");
    let end = trace.ceil_char_boundary(trace.len().saturating_sub(MAX_TRACE));
    format!("failed at {place:.200}: {cause:.700}\n{}", &trace[end..])
}
