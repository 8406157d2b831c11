//! One backhaul connection: the handshake, then messages both ways as length, body and tag.

use super::{
    Peering,
    message::{self, MAX_MESSAGE_BYTES},
};
use crate::auth::{AuthError, Checker, GREETING_BYTES, Handshake, PROOF_BYTES, Sealer, Side, TAG_BYTES};
use std::{convert::Infallible, time::Duration};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{
        TcpStream,
        tcp::{ReadHalf, WriteHalf},
    },
    time::{error::Elapsed, sleep, timeout},
};

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(2);
const SILENCE_TIMEOUT: Duration = Duration::from_secs(10);
/// Reading is allowed to be faster than sending, so that a backlog clears.
const SEND_PAUSE: Duration = Duration::from_millis(40);
const READ_PAUSE: Duration = Duration::from_millis(10);

#[derive(Debug, thiserror::Error)]
pub enum Ending {
    #[error("no connection: {0}")]
    Lost(#[from] std::io::Error),
    #[error("no answer in time")]
    Silent(#[from] Elapsed),
    #[error("refused: {0}")]
    Refused(String),
}

impl From<AuthError> for Ending {
    fn from(cause: AuthError) -> Self {
        Self::Refused(cause.to_string())
    }
}

pub async fn serve(mut stream: TcpStream, side: Side, peer: &str, peering: &Peering) -> Ending {
    let exchange = async {
        stream.set_nodelay(true)?;
        let (sealer, checker) = timeout(HANDSHAKE_TIMEOUT, shake_hands(&mut stream, side, peering)).await??;
        let (reader, writer) = stream.split();
        tokio::select! {
            ended = send(writer, sealer, peering) => ended,
            ended = receive(reader, checker, peer, peering) => ended,
        }
    };
    let Err(ending) = exchange.await;
    ending
}

async fn shake_hands(
    stream: &mut TcpStream,
    side: Side,
    peering: &Peering,
) -> Result<(Sealer, Checker), Ending> {
    let handshake = Handshake::new(peering.member.key, "backhaul", side)?;
    let (mut their_greeting, mut their_proof) = ([0; GREETING_BYTES], [0; PROOF_BYTES]);
    stream.write_all(&handshake.greeting()).await?;
    stream.read_exact(&mut their_greeting).await?;
    let (proof, unverified) = handshake.answer(&their_greeting)?;
    stream.write_all(&proof).await?;
    stream.read_exact(&mut their_proof).await?;
    Ok(unverified.verify(&their_proof)?)
}

async fn send(
    mut writer: WriteHalf<'_>,
    mut sealer: Sealer,
    peering: &Peering,
) -> Result<Infallible, Ending> {
    let mut outgoing = peering.outgoing.subscribe();
    loop {
        // `peering` holds the sender, so this cannot fail.
        let _ = outgoing.changed().await;
        let Some(body) = outgoing.borrow_and_update().clone() else { continue };
        let framed = [&(body.len() as u32).to_be_bytes()[..], &body, &sealer.tag(&body)].concat();
        timeout(SILENCE_TIMEOUT, writer.write_all(&framed)).await??;
        sleep(SEND_PAUSE).await;
    }
}

async fn receive(
    mut reader: ReadHalf<'_>,
    mut checker: Checker,
    peer: &str,
    peering: &Peering,
) -> Result<Infallible, Ending> {
    loop {
        let body = timeout(SILENCE_TIMEOUT, read_message(&mut reader, &mut checker)).await??;
        message::decode(&body)
            .and_then(|(sender, picture)| peering.accept(peer, sender, picture))
            .map_err(Ending::Refused)?;
        sleep(READ_PAUSE).await;
    }
}

async fn read_message(reader: &mut ReadHalf<'_>, checker: &mut Checker) -> Result<Vec<u8>, Ending> {
    let length = reader.read_u32().await? as usize;
    if length > MAX_MESSAGE_BYTES {
        return Err(Ending::Refused(format!(
            "it sent a message over the limit of {MAX_MESSAGE_BYTES} bytes"
        )));
    }
    let (mut body, mut tag) = (vec![0; length], [0; TAG_BYTES]);
    reader.read_exact(&mut body).await?;
    reader.read_exact(&mut tag).await?;
    checker.check(&body, &tag)?;
    Ok(body)
}
