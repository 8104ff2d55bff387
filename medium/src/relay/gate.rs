//! Screens connections before the ROUTER sees them.
//!
//! The `zeromq` crate allocates whatever length a frame header announces, waits for ever on a
//! handshake, lets a peer choose another's identity and chokes on libzmq's heartbeats. The gate
//! reads just enough ZMTP 3 to keep all of that from it.

use std::{io, path::PathBuf, time::Duration};

use grplab_proto::{
    Listener, MAX_MESSAGE_BYTES, Token,
    node::{FromNode, from_node},
};
use prost::Message;
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader},
    net::UnixStream,
    time::{Instant, sleep, sleep_until, timeout},
};

use super::hello::is_authentic;

/// How long a client has to get as far as its hello.
const HANDSHAKE_TIME: Duration = Duration::from_secs(5);
const MAX_HANDSHAKE_FRAME: usize = 16 << 10;
/// Time for a refusal to reach a client before its connection is closed.
const LAST_WORDS: Duration = Duration::from_secs(1);
/// A client is read no faster than one message, or 4 KiB, in this time. That is above any node's
/// allowance, and leaves the medium time for the others during a flood.
const MESSAGE_TIME: Duration = Duration::from_micros(50);
const BURST_TIME: Duration = Duration::from_millis(20);

const MORE: u8 = 1;
const LONG: u8 = 2;
const COMMAND: u8 = 4;
/// A READY command that names no identity, so that the ROUTER picks a random one.
const READY: &[u8] = b"\x04\x1c\x05READY\x0bSocket-Type\x00\x00\x00\x06DEALER";

pub async fn serve(listener: Listener, router: PathBuf, token: Option<Token>) {
    loop {
        let (router, token) = (router.clone(), token.clone());
        let accepted = match &listener {
            Listener::Ipc(listener) => listener
                .accept()
                .await
                .map(|(client, _)| tokio::spawn(screen(client, router, token))),
            Listener::Tcp(listener) => listener.accept().await.and_then(|(client, _)| {
                client.set_nodelay(true)?;
                Ok(tokio::spawn(screen(client, router, token)))
            }),
        };
        if let Err(error) = accepted {
            tracing::warn!("cannot accept a node: {error}");
            sleep(Duration::from_millis(200)).await;
        }
    }
}

async fn screen(client: impl AsyncRead + AsyncWrite, router: PathBuf, token: Option<Token>) {
    let (from_client, mut to_client) = tokio::io::split(client);
    let result = async {
        let (mut from_router, to_router) = UnixStream::connect(router).await?.into_split();
        tokio::select! {
            result = tokio::io::copy(&mut from_router, &mut to_client) => result.map(drop),
            result = forward(BufReader::new(from_client), to_router, token) => result,
        }
    };
    if let Err(error) = result.await {
        tracing::debug!("closed a connection: {error}");
    }
}

async fn forward(
    mut client: impl AsyncRead + Unpin,
    mut router: impl AsyncWrite + Unpin,
    token: Option<Token>,
) -> io::Result<()> {
    let hello = timeout(HANDSHAKE_TIME, handshake(&mut client, &mut router)).await??;
    if !matches!(hello, Some(from_node::Kind::Hello(hello)) if is_authentic(&hello, token.as_ref(), true))
    {
        sleep(LAST_WORDS).await;
        return Err(invalid("no valid hello"));
    }
    let mut paid_until = Instant::now();
    loop {
        let (flags, frame) = read_frame(&mut client, MAX_MESSAGE_BYTES).await?;
        if flags & COMMAND == 0 {
            router.write_all(&frame).await?;
        }
        let now = Instant::now();
        paid_until = paid_until.max(now) + MESSAGE_TIME * (1 + frame.len() as u32 / 4096);
        if paid_until > now + BURST_TIME {
            sleep_until(paid_until).await;
        }
    }
}

/// Passes on the greeting, the READY command and the first message, and returns what that says.
async fn handshake(
    client: &mut (impl AsyncRead + Unpin),
    router: &mut (impl AsyncWrite + Unpin),
) -> io::Result<Option<from_node::Kind>> {
    let mut greeting = [0; 64];
    client.read_exact(&mut greeting).await?;
    if greeting[0] != 0xff
        || greeting[9] != 0x7f
        || greeting[10] < 3
        || !greeting[12..].starts_with(b"NULL\0")
    {
        return Err(invalid("not ZMTP 3 with the NULL mechanism"));
    }
    router.write_all(&greeting).await?;
    if read_frame(client, MAX_HANDSHAKE_FRAME).await?.0 & COMMAND == 0 {
        return Err(invalid("no READY command"));
    }
    router.write_all(READY).await?;
    loop {
        let (flags, frame) = read_frame(client, MAX_HANDSHAKE_FRAME).await?;
        if flags & COMMAND == 0 {
            router.write_all(&frame).await?;
            return Ok(FromNode::decode(&frame[HEADER..])
                .ok()
                .and_then(|message| message.kind));
        }
    }
}

/// The size of a frame header in the long form.
const HEADER: usize = 9;

/// Reads one frame of at most `limit` bytes. Returns its flags, and the frame in the long form.
async fn read_frame(
    client: &mut (impl AsyncRead + Unpin),
    limit: usize,
) -> io::Result<(u8, Vec<u8>)> {
    let flags = client.read_u8().await?;
    let length = if flags & LONG == 0 {
        client.read_u8().await?.into()
    } else {
        client.read_u64().await?
    };
    if flags & MORE != 0 || length > limit as u64 {
        return Err(invalid(
            "a message with several parts, or above the size limit",
        ));
    }
    let mut frame = vec![LONG; HEADER + length as usize];
    frame[1..HEADER].copy_from_slice(&length.to_be_bytes());
    client.read_exact(&mut frame[HEADER..]).await?;
    Ok((flags, frame))
}

fn invalid(cause: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause)
}
