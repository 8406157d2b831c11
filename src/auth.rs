//! The network's shared key, and proof over a connection that both ends hold it.
//!
//! Each end sends a greeting with a fresh challenge, then a proof that covers both challenges.
//! Later messages carry numbered tags. Nothing is encrypted. The caller moves the bytes.

use crate::{
    config::text,
    error::{Error, Result},
};
use rand::{TryRngCore, rngs::OsRng};
use std::path::Path;

pub type Key = [u8; 32];

pub const GREETING_BYTES: usize = 40;
pub const PROOF_BYTES: usize = 32;
pub const TAG_BYTES: usize = 32;

const MAGIC: &[u8; 6] = b"gsimnd";
const VERSION: u8 = 1;
const VERSION_AT: usize = 6;
const HAS_KEY_AT: usize = 7;
const CHALLENGE_AT: usize = 8;

const KEY_FILE_LIMIT_BYTES: u64 = 4096;
const SHORTEST_SECRET: usize = 32;

/// Reads a secret written as text. Encoding and white space do not change the key.
pub fn load_key(path: &Path) -> Result<Key> {
    let secret: String = text::read(path, KEY_FILE_LIMIT_BYTES)?.split_whitespace().collect();
    if secret.len() < SHORTEST_SECRET || !secret.bytes().all(|byte| byte.is_ascii_graphic()) {
        let remedy = "make one with `head -c 32 /dev/urandom | base64`";
        return Err(Error::in_file(
            path,
            format!("a key is {SHORTEST_SECRET} or more ASCII characters; {remedy}"),
        ));
    }
    Ok(blake3::derive_key("gsim-nd 1 network key", secret.as_bytes()))
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    Caller,
    Listener,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum AuthError {
    #[error("the system gave no random bytes: {0}")]
    NoRandomness(String),
    #[error("the other end is not gsim; check the address")]
    Stranger,
    #[error("the other end speaks version {0} and this one {VERSION}; run the same release on both")]
    Version(u8),
    #[error("only one end has a key; set network.key_file on both or on neither")]
    OneKey,
    #[error("the other end has another key or is another service; check network.key_file and the address")]
    WrongKey,
    #[error("a message was altered, repeated or left out on its way")]
    Altered,
}

pub struct Handshake {
    service_key: Key,
    side: Side,
    greeting: [u8; GREETING_BYTES],
}

impl Handshake {
    /// `service` keeps a proof for one kind of connection from opening another.
    /// With no key the steps are the same, and prove nothing.
    pub fn new(key: Option<Key>, service: &str, side: Side) -> Result<Self, AuthError> {
        let mut greeting = [0; GREETING_BYTES];
        greeting[..VERSION_AT].copy_from_slice(MAGIC);
        greeting[VERSION_AT] = VERSION;
        greeting[HAS_KEY_AT] = key.is_some().into();
        OsRng
            .try_fill_bytes(&mut greeting[CHALLENGE_AT..])
            .map_err(|cause| AuthError::NoRandomness(cause.to_string()))?;
        let material = [&key.unwrap_or_default(), service.as_bytes()].concat();
        Ok(Self { service_key: blake3::derive_key("gsim-nd 1 connection", &material), side, greeting })
    }

    pub fn greeting(&self) -> [u8; GREETING_BYTES] {
        self.greeting
    }

    /// Gives the proof to send.
    pub fn answer(self, theirs: &[u8; GREETING_BYTES]) -> Result<([u8; PROOF_BYTES], Unverified), AuthError> {
        if !theirs.starts_with(MAGIC) {
            return Err(AuthError::Stranger);
        }
        if theirs[VERSION_AT] != VERSION {
            return Err(AuthError::Version(theirs[VERSION_AT]));
        }
        if theirs[HAS_KEY_AT] != self.greeting[HAS_KEY_AT] {
            return Err(AuthError::OneKey);
        }
        // A key for each direction, so that an end's own bytes are useless when sent back to it.
        let direction = |from: Side, sender: &[u8], receiver: &[u8]| Sequence {
            key: blake3::keyed_hash(&self.service_key, &[&[from as u8], sender, receiver].concat()).into(),
            messages: 0,
        };
        let other_side = if self.side == Side::Caller { Side::Listener } else { Side::Caller };
        let mut sealer = Sealer(direction(self.side, &self.greeting, theirs));
        let checker = Checker(direction(other_side, theirs, &self.greeting));
        Ok((sealer.tag(&[]), Unverified { sealer, checker }))
    }
}

pub struct Unverified {
    sealer: Sealer,
    checker: Checker,
}

impl Unverified {
    pub fn verify(mut self, their_proof: &[u8; PROOF_BYTES]) -> Result<(Sealer, Checker), AuthError> {
        self.checker.check(&[], their_proof).map_err(|_| AuthError::WrongKey)?;
        Ok((self.sealer, self.checker))
    }
}

struct Sequence {
    key: Key,
    messages: u64,
}

impl Sequence {
    fn next_hash(&mut self, message: &[u8]) -> blake3::Hash {
        self.messages += 1;
        blake3::Hasher::new_keyed(&self.key).update(&self.messages.to_le_bytes()).update(message).finalize()
    }
}

/// Tags the messages that this end sends, in order.
pub struct Sealer(Sequence);

impl Sealer {
    pub fn tag(&mut self, message: &[u8]) -> [u8; TAG_BYTES] {
        self.0.next_hash(message).into()
    }
}

/// Checks the messages that this end receives, in order.
pub struct Checker(Sequence);

impl Checker {
    pub fn check(&mut self, message: &[u8], tag: &[u8; TAG_BYTES]) -> Result<(), AuthError> {
        // `Hash` compares in constant time.
        if self.0.next_hash(message) == *tag { Ok(()) } else { Err(AuthError::Altered) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const KEY: Option<Key> = Some([7; 32]);

    fn listener() -> Handshake {
        Handshake::new(KEY, "backhaul", Side::Listener).unwrap()
    }

    /// The caller's sealer and the listener's checker.
    fn call(key: Option<Key>, service: &str) -> Result<(Sealer, Checker), AuthError> {
        let (caller, listener) = (Handshake::new(key, service, Side::Caller)?, listener());
        let greeting = caller.greeting();
        let (caller_proof, caller) = caller.answer(&listener.greeting())?;
        let (listener_proof, listener) = listener.answer(&greeting)?;
        let (_, checker) = listener.verify(&caller_proof)?;
        Ok((caller.verify(&listener_proof)?.0, checker))
    }

    #[test]
    fn only_the_same_key_and_service_connect() {
        assert_eq!(call(KEY, "backhaul").err(), None);
        assert_eq!(call(Some([8; 32]), "backhaul").err(), Some(AuthError::WrongKey));
        assert_eq!(call(KEY, "air").err(), Some(AuthError::WrongKey));
        assert_eq!(call(None, "backhaul").err(), Some(AuthError::OneKey));
    }

    #[test]
    fn other_programs_and_versions_are_named() {
        assert_eq!(listener().answer(&[b'G'; GREETING_BYTES]).err(), Some(AuthError::Stranger));
        let mut newer = listener().greeting();
        newer[VERSION_AT] = 2;
        assert_eq!(listener().answer(&newer).err(), Some(AuthError::Version(2)));
    }

    #[test]
    fn echoed_and_recorded_proofs_fail() {
        let echoed = listener();
        let greeting = echoed.greeting();
        let (proof, unverified) = echoed.answer(&greeting).unwrap();
        assert_eq!(unverified.verify(&proof).err(), Some(AuthError::WrongKey));

        let caller = Handshake::new(KEY, "backhaul", Side::Caller).unwrap();
        let greeting = caller.greeting();
        let (recorded, _) = caller.answer(&listener().greeting()).unwrap();
        let (_, later) = listener().answer(&greeting).unwrap();
        assert_eq!(later.verify(&recorded).err(), Some(AuthError::WrongKey));
    }

    #[test]
    fn repeated_and_altered_messages_fail() {
        let (mut sealer, mut checker) = call(KEY, "backhaul").unwrap();
        let tag = sealer.tag(b"one");
        assert_eq!(checker.check(b"one", &tag), Ok(()));
        assert_eq!(checker.check(b"one", &tag), Err(AuthError::Altered));

        let (mut sealer, mut checker) = call(KEY, "backhaul").unwrap();
        assert_eq!(checker.check(b"two", &sealer.tag(b"one")), Err(AuthError::Altered));
    }

    #[test]
    fn a_key_file_means_the_same_from_any_editor_and_must_be_long() {
        let folder = tempfile::tempdir().unwrap();
        let load = |text: &str| {
            let path = folder.path().join("key");
            std::fs::write(&path, text).unwrap();
            load_key(&path)
        };
        let secret = "0123456789abcdef0123456789abcdef";
        assert_eq!(load(secret).unwrap(), load(&format!("\u{feff}{secret}\r\n")).unwrap());
        assert_ne!(load(secret).unwrap(), load(&format!("{secret}0")).unwrap());
        assert!(load("password").unwrap_err().to_string().contains("/dev/urandom"));
    }
}
