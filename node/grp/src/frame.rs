//! A received frame, which is checked and decoded once however many nodes take it in.

use std::{cell::OnceCell, sync::Arc};

use crate::{
    DecodeError, NodeId,
    paper::{self, List},
    plus::Heard,
    wire,
};

/// A frame for [`Node::handle_shared`](crate::Node::handle_shared). A simulator makes one for all
/// the receivers of a broadcast, which then share what was decoded from it.
#[derive(Debug)]
pub struct Frame<'a> {
    pub(crate) from: NodeId,
    bytes: &'a [u8],
    body: OnceCell<Result<Body<'a>, DecodeError>>,
}

impl<'a> Frame<'a> {
    /// The frame that the link layer received from `from`.
    pub fn new(from: NodeId, bytes: &'a [u8]) -> Self {
        Self {
            from,
            bytes,
            body: OnceCell::new(),
        }
    }

    pub(crate) fn body(&self) -> Result<&Body<'a>, DecodeError> {
        once(&self.body, || {
            wire::unseal(self.from, self.bytes).map(Body::new)
        })
    }
}

/// An encoded message, or a fragment of one.
#[derive(Debug)]
pub(crate) struct Body<'a> {
    pub bytes: &'a [u8],
    list: OnceCell<Result<Arc<List>, DecodeError>>,
    report: OnceCell<Result<Heard, DecodeError>>,
}

impl<'a> Body<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            list: OnceCell::new(),
            report: OnceCell::new(),
        }
    }

    /// The message as `grp` reads it.
    pub fn list(&self, sender: NodeId) -> Result<&Arc<List>, DecodeError> {
        once(&self.list, || {
            paper::decode(sender, self.bytes).map(Arc::new)
        })
    }

    /// The message as `grp-plus` reads it.
    pub fn report(&self) -> Result<&Heard, DecodeError> {
        once(&self.report, || Heard::decode(self.bytes))
    }
}

/// What `decode` gave when it was first called for `cell`.
pub(crate) fn once<T>(
    cell: &OnceCell<Result<T, DecodeError>>,
    decode: impl FnOnce() -> Result<T, DecodeError>,
) -> Result<&T, DecodeError> {
    cell.get_or_init(decode).as_ref().map_err(|&error| error)
}
