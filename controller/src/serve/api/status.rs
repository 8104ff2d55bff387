//! Errors as gRPC statuses, in a form that every client reads as it was meant.

use std::time::Duration;

use axum::http::{HeaderMap, Request, Response};
use futures::{FutureExt, future::BoxFuture};
use tonic::{Code, Status, body::Body};
use tower::{Layer, Service};

use crate::{Error, Rejection, serve::session::CallError};

/// Escaping can triple a message, and grpcio drops a status whose headers exceed 8 KiB.
const MAX_MESSAGE_BYTES: usize = 2000;
/// By how much a deadline is forestalled, since tonic's own timer answers `CANCELLED`.
const HEAD_START: Duration = Duration::from_millis(2);

impl From<CallError> for Status {
    fn from(error: CallError) -> Self {
        let code = match error {
            CallError::Rejected(rejection) => return rejection.into(),
            CallError::Testbed(error) => return error.into(),
            CallError::Scenario(ref error) if error.is_forbidden() => Code::PermissionDenied,
            CallError::Scenario(_) => Code::InvalidArgument,
            CallError::NoIpNode(_) => Code::NotFound,
            CallError::PathNotAllowed | CallError::ExecNotAllowed => Code::PermissionDenied,
            CallError::TooMany { .. } => Code::ResourceExhausted,
            CallError::BeyondTime => Code::OutOfRange,
            CallError::TimedOut { .. } => Code::DeadlineExceeded,
            CallError::RealClock
            | CallError::Outage(_)
            | CallError::NotLoaded
            | CallError::Finished
            | CallError::FailedEarlier(_) => Code::FailedPrecondition,
            CallError::Interrupted => Code::Aborted,
            CallError::Failed(_) => Code::Internal,
            CallError::Stopping => Code::Unavailable,
        };
        Self::new(code, error.to_string())
    }
}

impl From<Rejection> for Status {
    fn from(rejection: Rejection) -> Self {
        let code = match rejection {
            Rejection::UnknownNode(_) | Rejection::UnknownService(_) => Code::NotFound,
            Rejection::NodeExists(_) => Code::AlreadyExists,
            Rejection::Invalid(_) => Code::InvalidArgument,
        };
        Self::new(code, rejection.to_string())
    }
}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        match error {
            Error::Input(cause) => Self::invalid_argument(cause),
            Error::Testbed(cause) => Self::internal(cause),
        }
    }
}

/// Gives a call that outlasts its caller's deadline the code for that, and shortens long messages.
#[derive(Clone)]
pub(crate) struct Readable<S = ()>(pub S);

impl<S> Layer<S> for Readable {
    type Service = Readable<S>;

    fn layer(&self, inner: S) -> Readable<S> {
        Readable(inner)
    }
}

impl<S> Service<Request<Body>> for Readable<S>
where
    S: Service<Request<Body>, Response = Response<Body>, Future: Send + 'static>,
{
    type Response = S::Response;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<S::Response, S::Error>>;

    fn poll_ready(
        &mut self,
        context: &mut std::task::Context,
    ) -> std::task::Poll<Result<(), S::Error>> {
        self.0.poll_ready(context)
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        let limit = deadline(request.headers()).unwrap_or(Duration::MAX);
        // Set here and not on the first poll, so that it is set before tonic's.
        let answer = tokio::time::timeout(limit.saturating_sub(HEAD_START), self.0.call(request));
        Box::pin(answer.map(|answer| match answer {
            Ok(response) => response.map(shortened),
            Err(_) => Ok(Status::deadline_exceeded("the caller's deadline has passed").into_http()),
        }))
    }
}

/// The `grpc-timeout` header: digits, then a letter for their unit.
fn deadline(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get("grpc-timeout")?.to_str().ok()?;
    let (count, unit) = text.split_at_checked(text.len().checked_sub(1)?)?;
    let unit = match unit {
        "H" => Duration::from_secs(3600),
        "M" => Duration::from_secs(60),
        "S" => Duration::from_secs(1),
        "m" => Duration::from_millis(1),
        "u" => Duration::from_micros(1),
        "n" => Duration::from_nanos(1),
        _ => return None,
    };
    Some(unit * count.parse().ok()?)
}

/// Keeps both ends of a long message, since its cause may stand at either.
fn shortened(response: Response<Body>) -> Response<Body> {
    match Status::from_header_map(response.headers()) {
        Some(status) if status.message().len() > MAX_MESSAGE_BYTES => {
            let (text, half) = (status.message(), MAX_MESSAGE_BYTES / 2);
            let start = &text[..text.floor_char_boundary(half)];
            let end = &text[text.ceil_char_boundary(text.len() - half)..];
            Status::new(status.code(), format!("{start} … {end}")).into_http()
        }
        _ => response,
    }
}
