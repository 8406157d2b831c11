//! One station's equipment: its place in virtual time, its link to the air and its radio board.
//!
//! SoapySDR opens devices by a string, so rigs are found again through a table of this process.

use super::{
    air::{
        Air,
        link::{AirLink, Pause},
        remote::RemoteLink,
    },
    device::{self, Board},
    faults::FaultKind,
    scenario::Scenario,
    spec::StationSpec,
    world::World,
};
use crate::{
    auth::{self, Key},
    radio::device_argument,
};
use parking_lot::{Mutex, MutexGuard};
use std::{
    collections::BTreeMap,
    sync::{Arc, Weak},
};

/// Long sleeps go in steps, so that a server can tell a sleeping station from a broken one.
const LONGEST_PAUSE_NS: i64 = 5_000_000_000;
const KNOWN_ARGUMENTS: [&str; 8] =
    ["driver", "label", "air", "node", "key_file", "board", "array_socket", "num_recv_frames"];

static RIGS: Mutex<BTreeMap<[String; 3], Weak<Rig>>> = Mutex::new(BTreeMap::new());

pub struct Rig(Mutex<RigState>);

struct Remote {
    address: String,
    node: String,
    key: Option<Key>,
}

pub struct RigState {
    pub spec: Arc<StationSpec>,
    link: Result<Box<dyn AirLink>, String>,
    remote: Option<Remote>,
    now_ns: i64,
    sealed_ns: i64,
    /// Where the host's monotonic clock has its zero, in true time.
    booted_ns: i64,
    board: Option<(Box<dyn Board>, i64)>,
    openings: u64,
}

fn identity(device: &str) -> [String; 3] {
    ["air", "node", "board"].map(|key| device_argument(device, key).unwrap_or_default().to_owned())
}

impl Remote {
    fn join(&self) -> Result<(RemoteLink, i64, StationSpec), String> {
        RemoteLink::join(&self.address, &self.node, self.key)
            .map_err(|cause| format!("the air at {}: {cause}", self.address))
    }
}

impl Rig {
    fn register(
        device: &str,
        link: Box<dyn AirLink>,
        now_ns: i64,
        spec: Arc<StationSpec>,
        remote: Option<Remote>,
    ) -> Arc<Self> {
        let state = RigState {
            spec,
            link: Ok(link),
            remote,
            now_ns,
            sealed_ns: now_ns,
            booted_ns: now_ns,
            board: None,
            openings: 0,
        };
        let rig = Arc::new(Self(Mutex::new(state)));
        RIGS.lock().insert(identity(device), Arc::downgrade(&rig));
        rig
    }

    /// Seats a station in an air of this process, to be opened as `device`.
    pub fn seat(air: &Arc<Air>, station: usize, device: &str) -> Result<Arc<Self>, String> {
        RIGS.lock().retain(|_, rig| rig.strong_count() > 0);
        let link = air.join(station)?;
        let now_ns = link.joined_ns;
        Ok(Self::register(device, Box::new(link), now_ns, air.world.stations[station].spec.clone(), None))
    }

    /// The rig that a `driver=gsim` device string names. Without `air=` it is alone in an air of its own.
    pub fn for_device(device: &str) -> Result<Arc<Self>, String> {
        if let Some(rig) = RIGS.lock().get(&identity(device)).and_then(Weak::upgrade) {
            return Ok(rig);
        }
        let mut keys = device.split(',').map(|pair| pair.split('=').next().unwrap_or(pair).trim());
        if let Some(key) = keys.find(|key| !key.is_empty() && !KNOWN_ARGUMENTS.contains(key)) {
            return Err(format!(
                "driver=gsim has no argument {key:?}; it takes {}",
                KNOWN_ARGUMENTS[2..].join(", ")
            ));
        }
        let argument = |key| device_argument(device, key);
        match (argument("air"), argument("node"), argument("board")) {
            (None, _, board) => {
                let board = board.unwrap_or("x310").parse().map_err(|cause| format!("{cause}"))?;
                let world = World::build(&Scenario::lone(board)).map_err(|error| error.to_string())?;
                let air = Air::new(Arc::new(world), 0);
                air.run_freely();
                Self::seat(&air, 0, device)
            }
            (Some(_), None, _) => {
                Err("driver=gsim with air= also needs node=, a name from the air's scenario".into())
            }
            (Some(_), _, Some(_)) => Err("the air's scenario chooses the board; remove board=".into()),
            (Some(address), Some(node), None) => {
                let key = argument("key_file")
                    .map(|path| auth::load_key(path.as_ref()))
                    .transpose()
                    .map_err(|error| error.to_string())?;
                let remote = Remote { address: address.into(), node: node.into(), key };
                let (link, now_ns, spec) = remote.join()?;
                Ok(Self::register(device, Box::new(link), now_ns, Arc::new(spec), Some(remote)))
            }
        }
    }

    pub fn lock(&self) -> MutexGuard<'_, RigState> {
        self.0.lock()
    }
}

impl RigState {
    pub fn now_ns(&self) -> i64 {
        self.now_ns
    }

    pub fn uptime_ns(&self, time_ns: i64) -> i64 {
        time_ns - self.booted_ns
    }

    pub fn air(&mut self) -> Result<&mut dyn AirLink, String> {
        Ok(self.link.as_mut().map_err(|cause| format!("lost the air: {cause}"))?.as_mut())
    }

    /// Lets virtual time pass. It passes even when the air is gone, which the error then says.
    pub fn advance_to(&mut self, time_ns: i64) -> Result<(), String> {
        let waited = self.wait_for_air(time_ns);
        self.now_ns = self.now_ns.max(time_ns);
        waited
    }

    fn wait_for_air(&mut self, time_ns: i64) -> Result<(), String> {
        self.air()?;
        while self.sealed_ns < time_ns {
            let until_ns = time_ns.min(self.sealed_ns + LONGEST_PAUSE_NS);
            let pause = match self.board() {
                Ok((board, _)) => Pause {
                    until_ns,
                    emissions: board.radiate(until_ns),
                    listens_from_ns: board.listens_from_ns(until_ns),
                },
                Err(_) => Pause { until_ns, emissions: Vec::new(), listens_from_ns: until_ns },
            };
            self.sealed_ns =
                self.air()?.pause(pause).inspect_err(|cause| self.link = Err(cause.clone()))?.max(until_ns);
        }
        Ok(())
    }

    pub fn open_board(&mut self) -> Result<(), String> {
        let now_ns = self.now_ns;
        if self.air().and_then(|air| air.pose(now_ns)).is_err()
            && let Some(remote) = &self.remote
        {
            // The old connection holds the station's seat until it is dropped.
            self.link = Err("it has not been joined again".into());
            let (link, now_ns, spec) = remote.join()?;
            self.booted_ns += now_ns - self.now_ns;
            self.link = Ok(Box::new(link));
            (self.spec, self.now_ns, self.sealed_ns) = (Arc::new(spec), now_ns, now_ns);
        }
        if self.spec.faults.is_active(FaultKind::Unplug, self.now_ns) {
            return Err("no such device: it is unplugged".into());
        }
        if self.board.is_some() {
            return Err("the device is in use".into());
        }
        self.openings += 1;
        // A restarted process counts its openings from one again, but it joins at another time.
        let opening = self.openings ^ (self.booted_ns as u64) << 16;
        self.board = Some((device::power_on(&self.spec, self.now_ns, opening), self.now_ns));
        Ok(())
    }

    pub fn close_board(&mut self) {
        self.board = None;
    }

    pub fn board(&mut self) -> Result<(&mut dyn Board, &mut dyn AirLink), String> {
        let (board, opened_ns) = self.board.as_mut().ok_or("the device is closed")?;
        if self.spec.faults.touching(FaultKind::Unplug, *opened_ns, self.now_ns).is_some() {
            return Err("the device was unplugged".into());
        }
        Ok((board.as_mut(), self.link.as_mut().map_err(|cause| format!("lost the air: {cause}"))?.as_mut()))
    }
}
