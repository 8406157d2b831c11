//! Names the recordings that are not read, by how they begin.

const TO_CANDUMP: &str =
    "convert it with python-can's `can_logconvert FILE out.log`, and read that as ars408";
const TO_CSV: &str = "export the detections as CSV with the columns time, x, y and speed";
const FROM_CAPTURE: &str = "record the bus with `candump -l`, or export the detections as CSV";

const FORMATS: [(&[u8], &str, &str); 17] = [
    (b"LOGG", "a Vector BLF log", TO_CANDUMP),
    (b";$FILEVERSION", "a PEAK TRC log", TO_CANDUMP),
    (b";####", "a PEAK TRC log", TO_CANDUMP),
    (b"MDF     ", "an ASAM MDF log", TO_CANDUMP),
    (b"UnFinMF ", "an ASAM MDF log", TO_CANDUMP),
    (b"timestamp,arbitration_id", "python-can's CSV log", TO_CANDUMP),
    (b"\xD4\xC3\xB2\xA1", "a pcap capture", FROM_CAPTURE),
    (b"\x0A\x0D\x0D\x0A", "a pcapng capture", FROM_CAPTURE),
    (b"#ROSBAG", "a ROS bag", TO_CSV),
    (b"\x89MCAP", "an MCAP recording", TO_CSV),
    (b"SQLite format 3", "an SQLite database, such as a ROS 2 bag", TO_CSV),
    (b"PAR1", "a Parquet table", TO_CSV),
    (b"MATLAB ", "a MATLAB file", TO_CSV),
    (b"\x89HDF", "an HDF5 file", TO_CSV),
    (b"\xD0\xCF\x11\xE0", "an Excel workbook", "save it as CSV"),
    (b"PK\x03\x04", "a workbook or a zip archive", "save it as CSV, or unpack it"),
    (b"\x1F\x8B\x08", "compressed with gzip", "unpack it with `gunzip`"),
];

pub fn diagnose(start: &[u8]) -> Option<String> {
    let (_, name, remedy) = FORMATS.iter().find(|(mark, ..)| start.starts_with(mark))?;
    Some(format!("it is {name}, which is not read; {remedy}"))
}
