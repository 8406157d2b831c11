//! The HTTP server: one thread, a bounded number of clients, and no patience with a stalled one.

mod api;
mod client;
mod map;
mod write_timeout;

pub use client::Client;

use super::{Listen, RunKind, followers::Followers, hub::Hub};
use crate::error::{Error, Result};
use axum::Router;
use hyper::server::conn::http1;
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use std::{
    io::{self, ErrorKind, Write},
    net::{SocketAddr, TcpListener},
    sync::{Arc, atomic::Ordering::Relaxed},
    thread::JoinHandle,
    time::Duration,
};
use tokio::{
    net::TcpStream,
    sync::{Semaphore, oneshot},
};
use write_timeout::WriteTimeout;

const MOST_CLIENTS: usize = 64;
const LARGEST_REQUEST_BYTES: usize = 16 * 1024;
const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);
const STALL_TIMEOUT: Duration = Duration::from_secs(5);
const BUSY: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\nconnection: close\r\ncontent-length: 17\r\n\r\n\
    too many clients\n";

/// An emulation gives way when the default port is taken. A daemon must be where Prometheus looks.
pub fn bind(listen: Listen, kind: RunKind) -> Result<Option<TcpListener>> {
    let Listen::On(address) = listen else { return Ok(None) };
    let may_move = kind == RunKind::Emulation && listen == Listen::default();
    let bound = match TcpListener::bind(address) {
        Err(cause) if may_move && cause.kind() == ErrorKind::AddrInUse => {
            tracing::info!("{address} is taken, so this run serves on another port");
            TcpListener::bind((address.ip(), 0))
        }
        bound => bound,
    };
    bound.map(Some).map_err(|cause| {
        Error::runtime(format!(
            "cannot listen on {address}: {cause}; set telemetry.listen to another address or off"
        ))
    })
}

/// Serves until it is dropped.
pub struct Server {
    address: SocketAddr,
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Server {
    pub fn start(listener: TcpListener, hub: &Arc<Hub>) -> Result<Self> {
        Self::spawn(listener, Arc::clone(hub))
            .map_err(|cause| Error::runtime(format!("cannot start the HTTP server: {cause}")))
    }

    fn spawn(listener: TcpListener, hub: Arc<Hub>) -> io::Result<Self> {
        let address = listener.local_addr()?;
        listener.set_nonblocking(true)?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let context = runtime.enter();
        let listener = tokio::net::TcpListener::from_std(listener)?;
        hub.followers.get_or_init(Followers::start);
        runtime.spawn(accept_clients(listener, hub));
        drop(context);
        let (stop, stopped) = oneshot::channel();
        let thread = std::thread::Builder::new().name("http".into()).spawn(move || {
            runtime.block_on(stopped).ok();
        })?;
        Ok(Self { address, running: Some((stop, thread)) })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            thread.join().ok();
        }
    }
}

async fn accept_clients(listener: tokio::net::TcpListener, hub: Arc<Hub>) {
    let routes = api::routes(Arc::clone(&hub));
    let places = Arc::new(Semaphore::new(MOST_CLIENTS));
    loop {
        let Ok((stream, peer)) = listener.accept().await else {
            // Out of descriptors, most likely, and trying again at once would spin.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let Ok(place) = Arc::clone(&places).try_acquire_owned() else {
            hub.refused_clients.fetch_add(1, Relaxed);
            stream.into_std().and_then(|mut stream| stream.write(BUSY)).ok();
            continue;
        };
        let (routes, hub) = (routes.clone(), Arc::clone(&hub));
        tokio::spawn(async move {
            if has_stalled_after_serving(stream, routes).await {
                hub.stalled_clients.fetch_add(1, Relaxed);
                tracing::warn!("dropped HTTP client {peer}: it read nothing for {STALL_TIMEOUT:?}");
            }
            drop(place);
        });
    }
}

async fn has_stalled_after_serving(stream: TcpStream, routes: Router) -> bool {
    stream.set_nodelay(true).ok();
    let mut stream = WriteTimeout::new(stream, STALL_TIMEOUT);
    http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(REQUEST_TIMEOUT)
        .max_buf_size(LARGEST_REQUEST_BYTES)
        .serve_connection(TokioIo::new(&mut stream), TowerToHyperService::new(routes))
        .await
        .ok();
    stream.has_stalled()
}
