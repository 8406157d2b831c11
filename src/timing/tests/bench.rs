//! A radio, a GNSS receiver and a host whose true time is known.

use crate::{
    config::yaml,
    geometry::{Motion, Vec2},
    host::{Host, Port, fake::FakeHost},
    time::MILLISECOND,
    timing::{
        *, {self},
    },
};
use chrono::DateTime;
use gsim_protocol::time::{RadioTime, Span, UtcTime};
use parking_lot::{Mutex, MutexGuard};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use std::sync::Arc;

// True time is in bare nanoseconds, since it is no clock that a node can read.
pub use crate::time::SECOND_NS;
pub const MILLISECOND_NS: i64 = MILLISECOND.ns;
/// 2026-03-01T12:00:00Z, which is when the host's monotonic clock reads zero.
pub const START_NS: i64 = 1_772_366_400 * SECOND_NS;
pub const GUARD_NS: i64 = 20_000;
pub const GRID: Grid = Grid { guard: Span::from_ns(GUARD_NS), sensing_period: Span::from_ms(100) };
pub const TICK_NS: i64 = 10 * MILLISECOND_NS;
pub const ORIGIN: Origin = Origin { lat: 48.1, lon: 11.5 };
const PULSE_JITTER_NS: f64 = 50.0;

pub fn sentence(body: &str) -> String {
    format!("${body}*{:02X}\r\n", body.bytes().fold(0, |sum, byte| sum ^ byte))
}

fn time_and_place(utc_ns: i64, point_m: Vec2) -> (String, String) {
    let (lat, lon) = LocalFrame::new(ORIGIN).to_wgs84(point_m);
    let packed = |degrees: f64| degrees.trunc() * 100.0 + degrees.fract() * 60.0;
    let time = DateTime::from_timestamp_nanos(utc_ns).format("%H%M%S%.3f").to_string();
    (time, format!("{:.6},N,{:012.6},E", packed(lat), packed(lon)))
}

pub fn rmc(utc_ns: i64, motion: Motion) -> String {
    let (time, place) = time_and_place(utc_ns, motion.position_m);
    let date = DateTime::from_timestamp_nanos(utc_ns).format("%d%m%y");
    let (knots, course) =
        (motion.velocity_mps.length() / 0.514_444, motion.velocity_mps.bearing_rad().to_degrees());
    sentence(&format!("GPRMC,{time},A,{place},{knots:.3},{course:.2},{date},,,A"))
}

pub fn gga(utc_ns: i64, point_m: Vec2) -> String {
    let (time, place) = time_and_place(utc_ns, point_m);
    sentence(&format!("GPGGA,{time},{place},1,09,0.9,520.0,M,47.0,M,,"))
}

pub fn no_fix() -> String {
    sentence("GPRMC,,V,,,,,,,,,,N")
}

pub fn serial_port() -> Port {
    let TimeConfig { serial: path, baud, .. } = TimeConfig::default();
    Port::Serial { path, baud }
}

#[derive(Default)]
pub struct FakeRadioState {
    pub host_timed: bool,
    pub drift_ppm: f64,
    pub round_trip_ns: i64,
    pub ignores_latch: bool,
    pub shows_old_time_at_latch: bool,
    pub sensors: Vec<(&'static str, String)>,
    pub latches_ordered: u32,
    /// An instant on the monotonic clock and on the radio's.
    anchor_ns: (i64, i64),
    last_pps_ns: i64,
    pending_ns: Option<i64>,
}

impl FakeRadioState {
    fn reading_ns(&self, monotonic_ns: i64) -> i64 {
        let elapsed_ns = monotonic_ns - self.anchor_ns.0;
        self.anchor_ns.1 + elapsed_ns + (elapsed_ns as f64 * self.drift_ppm * 1e-6).round() as i64
    }

    pub fn set_sensor(&mut self, name: &'static str, value: impl ToString) {
        self.sensors.retain(|(other, _)| *other != name);
        self.sensors.push((name, value.to_string()));
    }
}

pub struct FakeRadio {
    host: FakeHost,
    state: Mutex<FakeRadioState>,
}

impl RadioClock for FakeRadio {
    fn has_hardware_time(&self) -> bool {
        !self.state.lock().host_timed
    }

    fn reading(&self) -> Result<ClockReading, String> {
        let state = self.state.lock();
        ClockReading::take(&self.host, RadioTime::from_ns(state.last_pps_ns), || {
            let reading_ns = state.reading_ns(self.host.monotonic().ns);
            self.host.advance(Span::from_ns(state.round_trip_ns));
            Ok(RadioTime::from_ns(reading_ns))
        })
    }

    fn set_now(&self, time: RadioTime) -> Result<(), String> {
        self.state.lock().anchor_ns = (self.host.monotonic().ns, time.ns);
        Ok(())
    }

    fn set_at_next_pps(&self, time: RadioTime) -> Result<(), String> {
        let mut state = self.state.lock();
        state.latches_ordered += 1;
        state.pending_ns = (!state.ignores_latch).then_some(time.ns);
        Ok(())
    }

    fn sensor(&self, name: &str) -> Result<Option<String>, String> {
        Ok(self.state.lock().sensors.iter().find(|(other, _)| *other == name).map(|(_, value)| value.clone()))
    }
}

pub struct TimingBench {
    pub host: FakeHost,
    pub radio: Arc<FakeRadio>,
    pub timebase: Timebase,
    pub locator: Locator,
    /// Whether a pulse reaches the radio and the host each second.
    pub pulsing: bool,
    /// Whether the receiver sends an RMC 200 ms after each second.
    pub reporting: bool,
    pub has_fix: bool,
    /// How wrong the receiver's time is.
    pub report_ahead_ns: i64,
    pub random: Xoshiro256PlusPlus,
    now_ns: i64,
}

impl TimingBench {
    /// A radio with a GPSDO and an oscillator 2 ppm fast, not yet attached.
    pub fn unattached(time: &str, position: &str, grid: Grid) -> Self {
        let (time, position): (TimeConfig, PositionConfig) =
            (yaml::parse(time).unwrap(), yaml::parse(position).unwrap());
        time.validate().and(position.validate()).unwrap();
        let host = FakeHost::default();
        host.step_system_clock(Span::from_ns(START_NS));
        let mut state =
            FakeRadioState { drift_ppm: 2.0, anchor_ns: (0, 123_456_789_012), ..FakeRadioState::default() };
        state.set_sensor("ref_locked", true);
        state.set_sensor("gps_locked", true);
        state.set_sensor("gps_gprmc", no_fix());
        let radio = Arc::new(FakeRadio { host: host.clone(), state: Mutex::new(state) });
        let (timebase, locator) =
            timing::open(&time, &position, grid, LocalFrame::new(ORIGIN), Arc::new(host.clone())).unwrap();
        let random = Xoshiro256PlusPlus::seed_from_u64(5);
        Self {
            host,
            radio,
            timebase,
            locator,
            pulsing: true,
            reporting: true,
            has_fix: true,
            report_ahead_ns: 0,
            random,
            now_ns: 0,
        }
    }

    pub fn attached(mut self) -> Self {
        self.timebase.attach(self.radio.clone()).unwrap();
        self.locator.attach(self.radio.clone()).unwrap();
        self
    }

    pub fn new(time: &str) -> Self {
        Self::unattached(time, "{}", GRID).attached()
    }

    pub fn locked(time: &str) -> Self {
        let mut bench = Self::new(time);
        bench.run(8.0);
        bench.assert_locked_within(300);
        bench
    }

    pub fn radio(&self) -> MutexGuard<'_, FakeRadioState> {
        self.radio.state.lock()
    }

    pub fn set_drift(&self, drift_ppm: f64) {
        let mut radio = self.radio();
        radio.anchor_ns = (self.now_ns, radio.reading_ns(self.now_ns));
        radio.drift_ppm = drift_ppm;
    }

    pub fn true_utc_ns(&self) -> i64 {
        START_NS + self.now_ns
    }

    pub fn true_utc(&self) -> UtcTime {
        UtcTime::from_ns(self.true_utc_ns())
    }

    pub fn local(&self) -> RadioTime {
        RadioTime::from_ns(self.local_ns())
    }

    pub fn millisecond(&self) -> i64 {
        self.now_ns % SECOND_NS / MILLISECOND_NS
    }

    pub fn local_ns(&self) -> i64 {
        let radio = self.radio();
        if radio.host_timed { self.now_ns } else { radio.reading_ns(self.now_ns) }
    }

    pub fn state(&self) -> ClockState {
        self.timebase.status().state
    }

    pub fn problem(&self) -> &'static str {
        self.timebase.status().problem.unwrap()
    }

    /// How early an edge planned for this instant would really come.
    pub fn true_error_ns(&self) -> i64 {
        self.local_ns() - self.timebase.to_local(self.true_utc()).unwrap().ns
    }

    #[track_caller]
    pub fn assert_locked_within(&self, tolerance_ns: i64) {
        assert_eq!(self.state(), ClockState::Locked, "{:?}", self.timebase.status());
        assert!(self.true_error_ns().abs() <= tolerance_ns, "off by {} ns", self.true_error_ns());
    }

    pub fn gaussian_ns(&mut self, sigma_ns: f64) -> i64 {
        (self.random.sample::<f64, _>(StandardNormal) * sigma_ns) as i64
    }

    pub fn pulse(&mut self) {
        let edge_ns = self.now_ns + self.gaussian_ns(PULSE_JITTER_NS);
        let stamp_ns = self.host.utc().ns + 3_000 + self.gaussian_ns(2_000.0).abs();
        let stamp = format!("{}.{:09}#7", stamp_ns / SECOND_NS, stamp_ns % SECOND_NS);
        self.host.send(&Port::Pps { path: TimeConfig::default().pps_device }, stamp);
        let mut radio = self.radio();
        radio.last_pps_ns = radio.reading_ns(edge_ns);
        if let Some(time_ns) = radio.pending_ns.take() {
            radio.anchor_ns = (edge_ns, time_ns);
            if !radio.shows_old_time_at_latch {
                radio.last_pps_ns = time_ns;
            }
        }
    }

    /// Sends text on the serial port, and shows it in the radio's sensor.
    pub fn say(&self, text: String) {
        self.host.send(&serial_port(), text.clone());
        if self.radio().sensors.iter().any(|(name, _)| *name == "gps_gprmc") {
            self.radio().set_sensor("gps_gprmc", text);
        }
    }

    pub fn run(&mut self, seconds: f64) {
        self.run_with(seconds, |_| {});
    }

    /// Calls `each_tick` every 10 ms, before the node polls.
    pub fn run_with(&mut self, seconds: f64, mut each_tick: impl FnMut(&mut Self)) {
        for _ in 0..(seconds * 1e9 / TICK_NS as f64).round() as u64 {
            self.now_ns += TICK_NS;
            self.host.advance(Span::from_ns(self.now_ns - self.host.monotonic().ns));
            if self.pulsing && self.millisecond() == 0 {
                self.pulse();
            }
            if self.reporting && self.millisecond() == 200 {
                let stated_ns = self.true_utc_ns() - 200 * MILLISECOND_NS + self.report_ahead_ns;
                self.say(if self.has_fix { rmc(stated_ns, Motion::default()) } else { no_fix() });
            }
            each_tick(self);
            self.timebase.poll(self.local());
            self.locator.poll();
        }
    }
}
