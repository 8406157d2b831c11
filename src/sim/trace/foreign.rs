//! Formats that people bring and that are not read, each with the way to one that is.

const RUN_SUMO: &str = "run SUMO with --fcd-output trace.xml.gz, and give that file";
const FORMATS: &str = "give SUMO's --fcd-output as XML or CSV, ns-2 mobility, NGSIM, \
                       or a CSV with the columns time, id, x and y";
const TO_CSV: &str = "save it as a CSV with the columns time, id, x and y";

pub fn refuse_by_magic(head: &[u8]) -> Result<(), String> {
    let known: [(&[u8], &str, &str); 11] = [
        (
            b"PAR1",
            "Parquet",
            "run SUMO with --fcd-output trace.csv, or convert it with \
             pandas.read_parquet(FILE).to_csv('trace.csv', index=False)",
        ),
        (b"ARROW1", "Arrow (Feather)", "convert it with pandas.read_feather(FILE).to_csv('trace.csv')"),
        (b"PK\x03\x04", "a zip archive or an Excel workbook", "unzip it, or save the sheet as CSV"),
        (b"\xd0\xcf\x11\xe0", "an Excel workbook", "save the sheet as CSV"),
        (b"BZh", "compressed with bzip2", "unpack it with bunzip2"),
        (b"\xfd7zXZ", "compressed with xz", "unpack it with unxz"),
        (b"\x28\xb5\x2f\xfd", "compressed with zstd", "unpack it with unzstd"),
        (b"7z\xbc\xaf", "a 7-Zip archive", "unpack it with `7z x`"),
        (b"\x89HDF", "HDF5", TO_CSV),
        (b"MATLAB ", "a MATLAB file", TO_CSV),
        (b"SQLite format", "an SQLite database", TO_CSV),
    ];
    if head.get(257..262) == Some(b"ustar") {
        return Err("this is a tar archive; unpack it with `tar xf`".into());
    }
    let found = known.iter().find(|(magic, ..)| head.starts_with(magic));
    found.map_or(Ok(()), |(_, name, remedy)| Err(format!("this is {name}, which is not read; {remedy}")))
}

pub fn refusal_of_xml(root: &str) -> String {
    let (name, remedy) = match root {
        "netstate" | "sumo-netstate" => {
            ("SUMO's netstate dump, which has lanes but no coordinates", RUN_SUMO)
        }
        "routes" | "trips" | "flows" => ("a SUMO routes file", RUN_SUMO),
        "tripinfos" => ("SUMO's tripinfo output", RUN_SUMO),
        "net" | "nodes" | "edges" => ("a SUMO network", RUN_SUMO),
        "configuration" | "sumoConfiguration" => ("a SUMO configuration", RUN_SUMO),
        "additional" | "shapes" | "polygons" => ("a SUMO file of polygons or other additions", RUN_SUMO),
        "full-export" => ("SUMO's full output", RUN_SUMO),
        "trajectories" => ("SUMO's Amitran output", RUN_SUMO),
        "snapshot" => ("a saved SUMO state", RUN_SUMO),
        "summary" | "statistics" | "meandata" | "detector" | "queue-export" | "lanechanges" | "stops" => {
            ("a SUMO output of statistics", RUN_SUMO)
        }
        "osm" => (
            "an OpenStreetMap map",
            "build a simulation with SUMO's osmWebWizard.py, and give its --fcd-output",
        ),
        "gpx" => ("a GPX track", TO_CSV),
        "kml" => ("KML", TO_CSV),
        "OpenSCENARIO" => ("OpenSCENARIO", TO_CSV),
        "events" => ("MATSim's events", TO_CSV),
        _ => return format!("the file begins with <{root:.40}> and not <fcd-export>; {FORMATS}"),
    };
    format!("this is {name}, and not floating-car data; {remedy}")
}

pub fn refusal_of_text(head: &str) -> String {
    let first = head.trim_start().lines().next().unwrap_or_default();
    let (name, remedy) = match first {
        "" => return format!("the file is empty; {FORMATS}"),
        _ if first.starts_with(['{', '[']) => ("JSON", TO_CSV),
        _ if first.starts_with("$VISION") => ("a Vissim vehicle record", TO_CSV),
        _ if head.contains("$g(") => ("an ns-2 activity file", "give the mobility file that came with it"),
        _ if first.contains("tripinfo_") => ("SUMO's tripinfo output", RUN_SUMO),
        _ if first.contains("xVelocity") => ("a highD, inD or rounD table", TO_CSV),
        _ if first.contains("timestep_time") => (
            "SUMO's CSV without the vehicles' x and y",
            "use --fcd-output, with x and y among --fcd-output.attributes",
        ),
        _ => {
            let start: String = first.chars().take(60).collect();
            return format!(
                "the format is not known, and no header is found (it begins {start:?}); {FORMATS}"
            );
        }
    };
    format!("this is {name}, which is not read; {remedy}")
}
