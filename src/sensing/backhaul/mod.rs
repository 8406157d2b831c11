//! RSUs exchange pictures over TCP. A peer that is lost or silent only stops adding to them.

mod connection;
mod member;
pub mod message;

pub use member::{BackhaulMember, Mismatch, Network};

use super::{
    config::{BackhaulConfig, MAX_PEERS},
    picture::Picture,
};
use crate::{
    auth::{Key, Side},
    error::{Error, Result},
    time::ClockTime,
};
use connection::Ending;
use gsim_protocol::{NodeId, time::Span};
use message::Sender;
use parking_lot::Mutex;
use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    thread::JoinHandle,
    time::{Duration, Instant},
};
use tokio::{
    net::{TcpListener, TcpStream},
    sync::{Semaphore, oneshot, watch},
    time::{sleep, timeout},
};

const MAX_INCOMING_CONNECTIONS: usize = 2 * MAX_PEERS;
/// A peer's picture is used while it is this close to our own in UTC.
const PICTURE_LIFETIME: Span = Span::from_ms(500);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
const RETRY_PAUSE: Duration = Duration::from_millis(500);
const WARNING_PERIOD: Duration = Duration::from_secs(10);

/// What the connections share with each other and with the RSU.
struct Peering {
    member: BackhaulMember,
    /// Only the newest message waits, so a slow peer costs no memory.
    outgoing: watch::Sender<Option<Arc<Vec<u8>>>>,
    pictures: Mutex<BTreeMap<NodeId, Arc<Picture>>>,
    /// By address, for as long as the connection lasts.
    mismatches: Mutex<BTreeMap<String, Mismatch>>,
    refusals: AtomicU64,
    last_warning: Mutex<Option<Instant>>,
}

impl Peering {
    /// A mismatch leaves the connection open, so that the other end hears of it too.
    fn accept(&self, peer: &str, sender: Sender, picture: Picture) -> Result<(), String> {
        if let Some(mismatch) = self.member.mismatch(sender.id, sender.network) {
            let is_new = self.mismatches.lock().insert(peer.into(), mismatch).is_none();
            self.refusals.fetch_add(is_new.into(), Ordering::Relaxed);
            return Ok(());
        }
        let mut pictures = self.pictures.lock();
        if pictures.len() >= MAX_PEERS && !pictures.contains_key(&sender.id) {
            return Err(format!("there are already {MAX_PEERS} peers"));
        }
        pictures.insert(sender.id, Arc::new(picture));
        Ok(())
    }

    fn report(&self, peer: &str, ending: Ending) {
        self.mismatches.lock().remove(peer);
        self.refusals.fetch_add(matches!(ending, Ending::Refused(_)).into(), Ordering::Relaxed);
        self.warn(peer, &ending.to_string());
    }

    fn warn(&self, peer: &str, cause: &str) {
        let mut last = self.last_warning.lock();
        if last.is_none_or(|last| last.elapsed() > WARNING_PERIOD) {
            *last = Some(Instant::now());
            tracing::warn!(peer, "backhaul: {}", cause.escape_debug());
        }
    }
}

pub struct Backhaul {
    peering: Arc<Peering>,
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Backhaul {
    /// `None` when the config asks for no backhaul.
    pub fn start(config: &BackhaulConfig, member: BackhaulMember) -> Result<Option<Self>> {
        if config.listen.is_none() && config.peers.is_empty() {
            return Ok(None);
        }
        let cannot_start = |cause| Error::runtime(format!("cannot start the backhaul: {cause}"));
        let runtime =
            tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(cannot_start)?;
        let peering = Arc::new(Peering {
            member,
            outgoing: watch::Sender::new(None),
            pictures: Mutex::default(),
            mismatches: Mutex::default(),
            refusals: AtomicU64::new(0),
            last_warning: Mutex::new(None),
        });
        if let Some(address) = &config.listen {
            let _context = runtime.enter();
            let listener = bind(address, member.key).map_err(|cause| {
                Error::runtime(format!("cannot listen on {address}: {cause}; change rsu.backhaul.listen"))
            })?;
            runtime.spawn(listen(listener, peering.clone()));
        }
        for address in &config.peers {
            runtime.spawn(call(address.clone(), peering.clone()));
        }
        let (stop, stopped) = oneshot::channel();
        let run = move || {
            let _ = runtime.block_on(stopped);
            // A name that is still being looked up must not delay the exit.
            runtime.shutdown_background();
        };
        let thread = std::thread::Builder::new().name("backhaul".into()).spawn(run).map_err(cannot_start)?;
        Ok(Some(Self { peering, running: Some((stop, thread)) }))
    }

    /// Offers this RSU's picture to its peers, and gives theirs that are fresh.
    pub fn exchange(&self, own: &Picture) -> Vec<Arc<Picture>> {
        let BackhaulMember { id, network, .. } = self.peering.member;
        let message = message::encode(Sender { id, network: Some(network) }, own);
        self.peering.outgoing.send_replace(Some(Arc::new(message)));
        let mut pictures = self.peering.pictures.lock();
        pictures.retain(|sender, picture| {
            let fresh = picture.utc.abs_diff(own.utc) <= PICTURE_LIFETIME;
            if !fresh {
                self.peering.warn(
                    &sender.to_string(),
                    "its picture is out of date: it is silent or the clocks differ",
                );
            }
            fresh
        });
        pictures.values().cloned().collect()
    }

    pub fn mismatches(&self) -> Vec<(String, Mismatch)> {
        self.peering.mismatches.lock().iter().map(|(peer, mismatch)| (peer.clone(), *mismatch)).collect()
    }

    pub fn refusals(&self) -> u64 {
        self.peering.refusals.load(Ordering::Relaxed)
    }
}

impl Drop for Backhaul {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

fn bind(address: &str, key: Option<Key>) -> std::io::Result<TcpListener> {
    let listener = std::net::TcpListener::bind(address)?;
    listener.set_nonblocking(true)?;
    let address = listener.local_addr()?;
    tracing::info!("backhaul listening on {address}");
    if key.is_none() && !address.ip().is_loopback() {
        tracing::warn!("anyone who reaches {address} can add tracks; set network.key_file");
    }
    TcpListener::from_std(listener)
}

async fn listen(listener: TcpListener, peering: Arc<Peering>) {
    let room = Arc::new(Semaphore::new(MAX_INCOMING_CONNECTIONS));
    loop {
        let Ok((stream, peer)) = listener.accept().await else {
            sleep(RETRY_PAUSE).await;
            continue;
        };
        let (peering, peer) = (peering.clone(), peer.to_string());
        let Ok(place) = room.clone().try_acquire_owned() else {
            peering.report(
                &peer,
                Ending::Refused(format!("there are already {MAX_INCOMING_CONNECTIONS} connections")),
            );
            continue;
        };
        tokio::spawn(async move {
            peering.report(&peer, connection::serve(stream, Side::Listener, &peer, &peering).await);
            drop(place);
        });
    }
}

async fn call(address: String, peering: Arc<Peering>) {
    loop {
        let ending = match timeout(CONNECT_TIMEOUT, TcpStream::connect(&address)).await {
            Ok(Ok(stream)) => connection::serve(stream, Side::Caller, &address, &peering).await,
            Ok(Err(cause)) => cause.into(),
            Err(late) => late.into(),
        };
        peering.report(&address, ending);
        sleep(RETRY_PAUSE).await;
    }
}

#[cfg(test)]
mod tests;
