//! What GNSS receivers, radars, other RSUs and array controllers send.

use super::{fuzz, texts, with_file};
use crate::{
    config::yaml,
    geometry::Vec2,
    sensing::{
        RsuConfig,
        backhaul::message,
        broadcast,
        formats::{RadarFormat, RadarRecording},
        tracker::Tracker,
    },
    sim::parse_command,
    timing::{
        LocalFrame, Origin,
        gnss::{DeviceChoice, Epoch, GnssReader, read_log, ubx_checksum},
    },
};
use gsim_protocol::time::{MonotonicTime, Span, UtcTime};

/// Whether the epoch has a fix.
fn check_epoch(epoch: Epoch) -> bool {
    epoch.time_text();
    epoch.live_utc(UtcTime::from_ns(1_800_000_000_000_000_000));
    let Some(fix) = epoch.fix else { return false };
    assert!(fix.lat.abs() <= 90.0 && fix.lon.abs() <= 180.0);
    assert!(fix.speed_mps.into_iter().chain(fix.course_deg).chain(fix.heading_deg).all(f64::is_finite));
    let place_m = LocalFrame::new(Origin { lat: 48.0, lon: 11.0 }).to_local(fix.lat, fix.lon);
    assert!(place_m.is_none_or(Vec2::is_finite));
    true
}

fn gives_a_fix(input: &[u8]) -> bool {
    let (mut reader, mut fixed) = (GnssReader::default(), false);
    for (piece, arrived_ns) in input.chunks(64).zip((0..).step_by(100_000_000)) {
        reader.push(piece, MonotonicTime::from_ns(arrived_ns), |epoch| fixed |= check_epoch(epoch));
    }
    reader.device_warning("a key");
    fixed
}

macro_rules! fixtures {
    ($($name:literal),+) => {
        vec![$(include_bytes!(concat!("../../tests/fixtures/", $name)).to_vec()),+]
    };
}

#[test]
fn nmea() {
    let seeds = texts(&[
        "GNRMC,235959.90,A,4807.038,N,01131.000,E,22.4,84.4,311226,3.1,W,A\nHEHDT,80.5,T\nGNTHS,81,A",
        "GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,\nGPVTG,54.7,T,34.4,M,5.5,N,10.2,K,A\n\
         GPZDA,123519.00,04,07,2026,00,00",
        "GPGLL,4916.45,S,12311.12,W,225444,A,A\nGNGNS,225445,4332.69262,S,17235.48549,E,RR,13,0.9,25.63,11.24,,",
    ]);
    // Each line gets its checksum, or hardly any mutation would reach the fields.
    fuzz("nmea", seeds, |input| {
        let sentence = |body: &[u8]| {
            let checksum = body.iter().fold(0, |sum, byte| sum ^ byte);
            [b"$", body, format!("*{checksum:02X}\r\n").as_bytes()].concat()
        };
        let stream: Vec<u8> = input.split(|&byte| byte == b'\n').flat_map(sentence).collect();
        gives_a_fix(&stream.repeat(2))
    });
}

#[test]
fn gpsd() {
    const REPORTS: &str = r#"{"class":"VERSION","release":"3.22","proto_major":3}
{"class":"TPV","device":"/dev/ttyACM0","mode":3,"time":"2026-12-31T23:59:59.900Z","lat":48.1,"lon":11.5,"track":10.3,"speed":9.1}
"#;
    fuzz("gpsd", [texts(&[REPORTS]), fixtures!("gnss/two-receivers.jsonl")].concat(), gives_a_fix);
}

#[test]
fn ubx() {
    // Each packet gets its checksum, or hardly any mutation would reach the fields.
    fuzz("ubx", fixtures!("gnss/ubx-only.ubx"), |input| {
        let mut stream = input.to_vec();
        for start in 0..input.len() {
            let [0xB5, 0x62, _, _, length, 0, ..] = stream[start..] else { continue };
            if let Some(packet) = stream.get_mut(start + 2..start + 8 + usize::from(length)) {
                let (summed, stated) = packet.split_at_mut(packet.len() - 2);
                stated.copy_from_slice(&ubx_checksum(summed));
            }
        }
        gives_a_fix(&stream)
    });
}

/// GPX, and the naming of other formats.
#[test]
fn gnss_files() {
    const TRACK: &str =
        "<gpx><trkpt lat='1' lon='2'><speed>3</speed><course>4</course><fix>3d</fix></trkpt></gpx>";
    let seeds = [texts(&[TRACK]), fixtures!("gnss/track.gpx", "gnss/vtg-first.nmea")].concat();
    fuzz("gnss-files", seeds, |input| {
        let choice = DeviceChoice { device: None, setting: "a key" };
        let handle = |epoch| {
            assert!(check_epoch(epoch));
            Ok(())
        };
        with_file(input, |path| read_log(path, choice, handle)).is_ok()
    });
}

/// Reads a recording and tracks what it holds.
fn radar(format: RadarFormat, seeds: Vec<Vec<u8>>) {
    let config: RsuConfig = yaml::parse(&format!("radars: [{{format: {format}}}]")).unwrap();
    fuzz(&format!("radar-{format}"), seeds, |input| {
        let Ok(mut recording) = with_file(input, |path| RadarRecording::open(path, format, 0)) else {
            return false;
        };
        let (mut tracker, mut now) = (Tracker::new(&config), MonotonicTime::default());
        while let Ok(Some(scan)) = recording.next_scan() {
            // Repeated, so that tracks are confirmed.
            for _ in 0..4 {
                now += Span::from_ms(50);
                tracker.update(0, &scan, now, Vec2::ZERO);
            }
            assert!(
                tracker
                    .estimates(now)
                    .all(|(_, it)| it.motion.position_m.is_finite() && it.sigma_m.is_finite())
            );
            assert!(
                tracker
                    .coverage()
                    .all(|(sector, _)| sector.shadows.iter().all(|it| it.width_rad.is_finite()))
            );
        }
        now.ns > 0 && recording.dropped() == 0
    });
}

#[test]
fn radar_ti() {
    let frame = |number: u32, kind: u32, values: &[f32]| {
        let length = (48 + 4 * values.len()).next_multiple_of(32);
        let header = [0x0304_0102, 0x0708_0506, 0x0305_0004, length as u32, 0xA6843, number, number << 24];
        let counts = [values.len() as u32 / 4, 1, 0, kind, 4 * values.len() as u32];
        let words = header.into_iter().chain(counts).chain(values.iter().map(|value| value.to_bits()));
        let mut bytes: Vec<u8> = words.flat_map(u32::to_le_bytes).collect();
        bytes.resize(length, 0);
        bytes
    };
    let (points, cartesian, spherical) = ([5.0, 0.3, 0.0, -3.0, 9.0, 0.5, 0.0, 6.0], 1, 1000);
    let stream = |kind| [frame(1, kind, &points), frame(2, kind, &points)].concat();
    let demos = fixtures!(
        "radar/ti-traffic-monitoring-52.bin",
        "radar/ti-people-counting-48.bin",
        "radar/ti-area-scanner-44.bin",
        "radar/ti-compressed-points.bin",
        "radar/ti-awr2944.bin"
    );
    radar(RadarFormat::Ti, [vec![stream(cartesian), stream(spherical)], demos].concat());
}

#[test]
fn radar_ars408() {
    const LOG: &str = "(1.500000) can0 60A#02010210\n(1.501000) can0 60B#024E73FF8020018E\n\
        (1.502000) can0 60B#054E5C0380200666\n(1.503000) can0 60D#0200000000003C0C\n\
        (1.57)  can0  60A   [4]  00 01 03 10\n";
    let layouts =
        fixtures!("radar/ars408-candump-tA.log", "radar/ars408-candump-td.log", "radar/ars408-vector.asc");
    radar(RadarFormat::Ars408, [texts(&[LOG]), layouts].concat());
}

#[test]
fn radar_json() {
    const LINES: &str = r#"{"version":1,"frame":1,"time":0.1,"detections":[{"x":1.5,"y":20,"speed":-3,"length":4.5}]}
{"frame":2,"time":0.2,"part":1,"parts":2,"detections":[{"x":1.5,"y":19.7}]}
{"frame":2,"time":0.2,"part":2,"parts":2,"detections":[{"x":-8,"y":40,"speed":0}]}
"#;
    radar(RadarFormat::Json, texts(&[LINES]));
}

#[test]
fn radar_csv() {
    let tables = [
        "frame,time,x,y,speed\n1,0.1,1.5,20,-3\n1,0.1,2,21,-3\n2,0.2,1.5,19.7,\n",
        "Site\nt;X (m);y\n0,1;1,5;20\n",
        "frameNumber,posX,posY,vx,vy\n7,3,4,-3,-4\n",
    ];
    radar(RadarFormat::Csv, texts(&tables));
}

#[test]
fn backhaul() {
    const PICTURE: &str = r#"{"version":1,"sender":2,"picture":{"utc_ns":1000,"age_ns":50,"tracks":[
{"position_m":[10,20],"velocity_mps":[25,0],"sigma_m":0.5,"speed_sigma_mps":1},
{"position_m":[300,5],"velocity_mps":[0,0],"sigma_m":0.4,"speed_sigma_mps":2}
],"sectors":[
{"centre_m":[200,0],"range_m":200,"bearing_rad":1,"width_rad":6,"shadows":[{"from_m":9,"bearing_rad":2,"width_rad":0.1}]}
]}}"#;
    let (_, own) = message::decode(PICTURE.as_bytes()).unwrap();
    fuzz("backhaul", texts(&[PICTURE]), |input| {
        let Ok((_, mut theirs)) = message::decode(input) else { return false };
        // The backhaul passes on only pictures of about the present time.
        theirs.utc = own.utc;
        let mut merged = own.clone();
        merged.merge(&theirs);
        assert!(!broadcast::reports(&merged, own.utc, Vec2::ZERO, 200.0).is_empty());
        true
    });
}

#[test]
fn array_commands() {
    let seeds = texts(&["BEAM index=3 angle=90.0 phases_deg=0,90.5,180,-90 amplitudes=1,0.5,0.5,1"]);
    fuzz("array-commands", seeds, |input| {
        let Ok(weights) = parse_command(&String::from_utf8_lossy(input), 4) else { return false };
        assert!(weights.iter().flatten().all(|weight| weight.is_finite()));
        true
    });
}
