//! SIGINT and SIGTERM as a request to stop. Only the C library can take a handler away again.
#![allow(unsafe_code)]

use crate::error::{Error, Result};
use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};
use std::time::Duration;
use tokio::signal::unix::{SignalKind, signal};

#[derive(Clone, Default)]
pub struct StopRequest(Arc<AtomicBool>);

impl StopRequest {
    /// The first signal asks for a clean stop. A second ends the process at once.
    pub fn on_signal() -> Result<Self> {
        Self::listen().map_err(|cause| Error::runtime(format!("cannot listen for signals: {cause}")))
    }

    fn listen() -> std::io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
        let (mut interrupt, mut terminate) = {
            let _context = runtime.enter();
            (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?)
        };
        let request = Self::default();
        let flag = request.0.clone();
        std::thread::Builder::new().name("signals".into()).spawn(move || {
            loop {
                runtime.block_on(async {
                    tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
                });
                if flag.swap(true, Relaxed) {
                    std::process::exit(1);
                }
            }
        })?;
        Ok(request)
    }

    /// For the moment before the process becomes another program, which knows nothing of this request.
    /// From here on either signal ends the process, so none is lost. Returns [`Self::is_made`].
    pub fn stop_listening(self) -> bool {
        /// For a signal that was caught just before to reach the flag.
        const DELIVERY_TIME: Duration = Duration::from_millis(100);
        for signal in [libc::SIGINT, libc::SIGTERM] {
            // SAFETY: the default action runs no code of this process.
            unsafe { libc::signal(signal, libc::SIG_DFL) };
        }
        std::thread::sleep(DELIVERY_TIME);
        self.is_made()
    }

    pub fn is_made(&self) -> bool {
        self.0.load(Relaxed)
    }
}
