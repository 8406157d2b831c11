//! Starting every station as an emulation would, to learn what it would refuse.

use crate::{
    error::{Error, Result},
    host::{Arrival, Background, Feed, Host, Port},
    node::{Node, Setup, Unobserved},
    radio::{RadioError, antenna::FrontEndKind},
    sim::{
        air::Air,
        emulation::{install, unused_address},
        host::SimulatedHost,
        world::World,
    },
};
use gsim_protocol::time::{MonotonicTime, Span, UtcTime};
use parking_lot::Mutex;
use std::sync::Arc;

/// Notes the ports that are asked for and opens none, since a running daemon may be using them.
struct PortlessHost {
    host: SimulatedHost,
    ports: Arc<Mutex<Vec<Port>>>,
}

struct Silence;

impl Feed for Silence {
    fn poll(&mut self) -> Option<Arrival> {
        None
    }
}

impl Host for PortlessHost {
    fn monotonic(&self) -> MonotonicTime {
        self.host.monotonic()
    }

    fn utc(&self) -> UtcTime {
        self.host.utc()
    }

    fn sleep(&self, duration: Span) {
        self.host.sleep(duration);
    }

    fn open(&self, port: Port) -> Box<dyn Feed> {
        self.ports.lock().push(port);
        Box::new(Silence)
    }

    fn repeat(&self, period: Span, job: Box<dyn FnMut() + Send>) -> Box<dyn Background> {
        self.host.repeat(period, job)
    }
}

/// Reads each station's files and tunes its board. Returns the ports that the stations would open.
pub fn rehearse(world: &Arc<World>) -> Result<Vec<Port>> {
    let (air, address, ports) = (Air::new(world.clone(), 0), unused_address(), Arc::default());
    air.run_freely();
    for (index, station) in world.stations.iter().enumerate() {
        let (setup, host) = install(&air, index, &address)?;
        let host = Arc::new(PortlessHost { host, ports: Arc::clone(&ports) });
        let start = || {
            match Node::new(Arc::new(without_sockets(&setup)), 0, host, Box::new(Unobserved))?.open_radio() {
                Err(RadioError::Refused(cause)) => Err(Error::Input(cause)),
                // An emulation waits for a radio that is unplugged.
                _ => Ok(()),
            }
        };
        tracing::subscriber::with_default(tracing::subscriber::NoSubscriber::new(), start)
            .map_err(|error| error.about(&station.spec.name))?;
    }
    Ok(std::mem::take(&mut *ports.lock()))
}

/// The backhaul and an external array open their sockets without the host.
fn without_sockets(setup: &Setup) -> Setup {
    let mut setup = setup.clone();
    setup.config.rsu.backhaul = Default::default();
    if setup.antenna.config.front_end == FrontEndKind::External {
        setup.antenna.config.front_end = FrontEndKind::Omni;
        let device = &mut setup.config.radio.device;
        device.truncate(device.find(",array_socket=").unwrap_or(device.len()));
    }
    setup
}
