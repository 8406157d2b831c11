//! Names what a receiver or a file holds, when it is nothing that is read here.

const USE_GPSD: &str = "set the receiver to NMEA, or let gpsd read it (`gpspipe -w` records gpsd, and \
                        `gpsdecode -j` converts a file)";

/// Bytes that stand at the start of each packet, or between two.
const BINARY_PROTOCOLS: [(&[u8], &str); 11] = [
    (b"\xA0\xA2", "SiRF"),
    (b"\xA0\xA1", "SkyTraq"),
    (b"\x10\x03\x10", "Trimble TSIP or Garmin"),
    (b"$@", "Septentrio SBF"),
    (b"\xAA\x44\x12", "NovAtel"),
    (b"\xAA\x44\x13", "NovAtel"),
    (b"\xAA\x44\xB5", "Unicore"),
    (b"\r\n@@", "Motorola Oncore"),
    (b"\xF1\xD9", "Allystar"),
    (b"\xBA\xCE", "CASIC"),
    (b"\xD3\x00", "RTCM 3"),
];
/// Noise holds a given pair of bytes once in 65,536.
const MOST_BYTES_A_PACKET: usize = 4096;

/// What `sample` looks like, and what to do about it.
pub fn diagnose(sample: &[u8]) -> Option<String> {
    let count = |mark: &[u8]| sample.windows(mark.len()).filter(|window| *window == mark).count();
    let is_frequent = |count: usize| count > sample.len() / MOST_BYTES_A_PACKET;
    let to_gpx = |name: &str, format: &str| {
        Some(format!("it is {name}; convert it with `gpsbabel -i {format} -f FILE -o gpx -F track.gpx`"))
    };
    if sample.starts_with(b"\x1F\x8B") || sample.starts_with(b"PK\x03\x04") {
        return Some("it is compressed; unpack it with `gunzip` or `unzip`".into());
    } else if count(b"<kml") > 0 {
        return to_gpx("KML", "kml");
    } else if count(b"<TrainingCenterDatabase") > 0 {
        return to_gpx("TCX", "gtrnctr");
    } else if sample.get(8..12) == Some(b".FIT") {
        return to_gpx("a Garmin FIT file", "garmin_fit");
    } else if sample.trim_ascii_start().starts_with(b"[") && count(b"\"class\"") > 0 {
        return Some("it is a JSON array; give each report a line with `jq -c '.[]'`".into());
    } else if count(b"RINEX VERSION") > 0 {
        return Some("it is RINEX, which holds no fixes; solve it with RTKLIB's `rnx2rtkp -n`".into());
    }
    let is_text = !sample.iter().any(|byte| *byte < b'\t');
    if is_text {
        return None;
    }
    let counts = BINARY_PROTOCOLS.iter().map(|(mark, name)| (count(mark), name));
    let (packets, name) = counts.max_by_key(|(count, _)| *count)?;
    let ubx_packets = count(b"\xB5\x62");
    if is_frequent(ubx_packets) && ubx_packets >= packets {
        return Some(format!("it is u-blox's UBX with no NAV-PVT message; enable that one, {USE_GPSD}"));
    }
    is_frequent(packets).then(|| format!("it looks like the {name} binary protocol; {USE_GPSD}"))
}

/// For input in which nothing at all was recognised.
pub fn unknown() -> String {
    format!(
        "it holds no NMEA sentence, UBX packet or gpsd report of a position; check the receiver's baud \
         rate, and if it speaks another binary protocol, {USE_GPSD}"
    )
}

/// Whether a file that begins so is a receiver's. Stricter than [`diagnose`], since any other binary
/// file holds the marks here and there.
pub fn is_binary_log(head: &[u8]) -> bool {
    let is_ubx_packet = |bytes: &[u8]| {
        let [0xB5, 0x62, _, _, low, high, ..] = *bytes else { return false };
        let length = usize::from(u16::from_le_bytes([low, high]));
        length <= MOST_BYTES_A_PACKET
            && bytes
                .get(6 + length..8 + length)
                .is_some_and(|sum| *sum == super::ubx::checksum(&bytes[2..6 + length]))
    };
    let repeats =
        |mark: &[u8]| head.windows(mark.len()).skip(1).take(MOST_BYTES_A_PACKET).any(|window| window == mark);
    (0..head.len()).any(|at| is_ubx_packet(&head[at..]))
        || BINARY_PROTOCOLS.iter().any(|(mark, _)| head.starts_with(mark) && repeats(mark))
}
