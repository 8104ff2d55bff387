//! A protocol that runs in a user's program, beside an agent that only carries group messages.

use grplab_proto::{MESSAGE_ETHER_TYPE, node::to_node::Kind};

use crate::{Context, Frame, Protocol};

/// What such an agent has in the protocol's place.
pub(crate) struct Elsewhere;

impl Protocol for Elsewhere {
    fn start(_: &mut Context) -> Result<Self, String> {
        Ok(Self)
    }

    fn on_timer(&mut self, _: &mut Context) {}

    fn on_frame(&mut self, _: &mut Context, _: &Frame) {}
}

/// What the program is to get of its node's `input`: nothing that is about group messages.
pub fn for_program(mut input: Kind) -> Option<Kind> {
    match &mut input {
        Kind::Welcome(welcome) => {
            if let Some(settings) = &mut welcome.settings {
                settings.messaging = None;
            }
        }
        Kind::Deliveries(it) => {
            (it.frames).retain(|frame| frame.ether_type != u32::from(MESSAGE_ETHER_TYPE));
            it.frames.first()?;
        }
        _ => {}
    }
    Some(input)
}
