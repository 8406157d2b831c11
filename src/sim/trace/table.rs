//! Traces with a row for each vehicle and step: SUMO's CSV, and NGSIM as CSV or text.

use super::{
    Body, MAX_ITEM_BYTES, TraceFormat,
    decimal::DecimalMark,
    records::{self, LARGEST_NUMBER, Record, Records, TraceSampling},
    unreadable,
};
use crate::{geometry::Vec2, sim::traffic_file::HEAD_BYTES};
use std::{borrow::Cow, collections::HashMap, io::Read};

/// A title may stand above the header.
const ROWS_SEARCHED: usize = 20;
const SEPARATORS: &[u8] = b";,\t| :";
const FOOT_M: f64 = 0.3048;
const NGSIM_FRAME_MS: f64 = 100.0;
const NGSIM_COLUMNS: &str = "vehicle_id frame_id total_frames global_time local_x local_y global_x global_y v_length v_width v_class v_vel";
/// Those that SUMO writes unless told otherwise, and on a network with heights.
const SUMO_COLUMNS: &str = "time id x y angle type speed pos lane edge";
const SUMO_COLUMNS_WITH_Z: &str = "time id x y z angle type speed pos lane edge";
/// Those that are read as numbers, of SUMO and then of NGSIM.
const NUMBER_COLUMNS: &str = "time x y z angle speed length width height \
                              frame_id total_frames global_time local_x local_y v_length v_width v_vel";
const TEXT_COLUMNS: &str = "id type vclass tag";
/// The year 2286. Larger times are not in seconds.
const LATEST_UNIX_S: f64 = 1e10;
/// A row with an edge and no lane is a person or a container, unless the whole simulation has no lanes.
const WITHOUT_LANE: u64 = 1;

pub struct Layout {
    format: TraceFormat,
    separator: u8,
    /// Any run of blanks parts two fields.
    is_aligned: bool,
    /// The header included, so 0 for a file that has no header.
    rows_before_data: usize,
    /// By name in lower case, without SUMO's `vehicle_`.
    columns: HashMap<String, usize>,
    /// SUMO names the columns after whatever it wrote first.
    is_named_for_persons: bool,
    /// Its columns are SUMO's, so every vehicle is sampled in every step.
    is_from_sumo: bool,
    decimal_mark: DecimalMark,
}

fn reader<R: Read>(source: R, separator: u8) -> csv::Reader<R> {
    csv::ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(source)
}

fn fields(row: &csv::ByteRecord, is_aligned: bool) -> Vec<Cow<'_, str>> {
    if is_aligned {
        let words = row.iter().flat_map(|field| field.split(u8::is_ascii_whitespace));
        return words.filter(|word| !word.is_empty()).map(String::from_utf8_lossy).collect();
    }
    let trimmed = |field| match String::from_utf8_lossy(field) {
        Cow::Borrowed(text) => Cow::Borrowed(text.trim()),
        Cow::Owned(text) => Cow::Owned(text.trim().to_owned()),
    };
    row.iter().map(trimmed).collect()
}

impl Layout {
    pub fn recognise(head: &str) -> Option<Self> {
        let layout = Self::of_head(head)?;
        let whole_rows = head.rsplit_once('\n').filter(|_| head.len() as u64 >= HEAD_BYTES);
        let rows = reader(whole_rows.map_or(head, |(rows, _)| rows).as_bytes(), layout.separator);
        for raw in rows.into_byte_records().map_while(Result::ok).skip(layout.rows_before_data) {
            let row = Row { layout: &layout, fields: fields(&raw, layout.is_aligned) };
            let numbers = NUMBER_COLUMNS.split(' ').filter_map(|name| row.text(name));
            numbers.for_each(|text| layout.decimal_mark.learn_from(text));
        }
        Some(layout)
    }

    /// What was assumed or left out in a table that SUMO did not write.
    fn warnings_of_own_csv(&self) -> impl Iterator<Item = String> {
        let is_read =
            |name: &str| NUMBER_COLUMNS.split(' ').chain(TEXT_COLUMNS.split(' ')).any(|it| it == name);
        let mut unread: Vec<_> =
            self.columns.keys().filter(|name| !name.is_empty() && !is_read(name)).collect();
        unread.sort();
        unread.truncate(12);
        let of_columns = (!unread.is_empty()).then(|| {
            format!("the columns {unread:.20?} are ignored; a heading is read from angle, and m/s from speed")
        });
        let of_points = (self.separator == b';' && self.decimal_mark.is_assumed())
            .then(|| "the points in numbers like 1.500 are taken to mark decimals, and not thousands".into());
        of_columns.into_iter().chain(of_points)
    }

    fn of_head(head: &str) -> Option<Self> {
        // SUMO takes any character as its separator, and the time comes first.
        let own = ["timestep_time", "time"].iter().find_map(|name| head.strip_prefix(name)?.bytes().next());
        let separators = SEPARATORS.iter().copied().chain(own.filter(u8::is_ascii_punctuation));
        let ways = separators.map(|separator| (separator, false));
        // Blanks part NGSIM's text in runs, but SUMO's fields singly, since those may be empty.
        [(b' ', true)].into_iter().chain(ways).find_map(|(separator, is_aligned)| {
            let rows = reader(head.as_bytes(), separator).into_byte_records().map_while(Result::ok);
            rows.take(ROWS_SEARCHED).enumerate().find_map(|(index, row)| {
                let fields = fields(&row, is_aligned);
                let names = fields.iter().map(|name| name.to_lowercase());
                let layout = match Self::of_header(names, separator) {
                    Some(layout) => Self { rows_before_data: index + 1, ..layout },
                    None if index > 0 => return None,
                    None => {
                        Self::of_header(usual_columns(&fields)?.split(' ').map(str::to_owned), separator)?
                    }
                };
                (!is_aligned || layout.format == TraceFormat::Ngsim).then_some(Self { is_aligned, ..layout })
            })
        })
    }

    fn of_header(names: impl Iterator<Item = String>, separator: u8) -> Option<Self> {
        let mut columns = HashMap::new();
        for (index, name) in names.enumerate() {
            columns.entry(name.replace([' ', '-'], "_")).or_insert(index);
        }
        let has = |name: &str| columns.contains_key(name);
        let is_from_sumo =
            has("timestep_time") || has("pos") && (has("lane") || has("edge")) || has("lane") && has("edge");
        let (mut format, mut is_named_for_persons) = (TraceFormat::Ngsim, false);
        if !(has("vehicle_id") && has("local_x") && has("local_y") && (has("global_time") || has("frame_id")))
        {
            let prefix = ["vehicle_", "", "person_", "container_"]
                .into_iter()
                .find(|prefix| ["id", "x", "y"].iter().all(|name| has(&format!("{prefix}{name}"))))?;
            let time = *columns.get("timestep_time").or(columns.get("time"))?;
            let own =
                columns.iter().filter_map(|(name, &index)| Some((name.strip_prefix(prefix)?.into(), index)));
            columns = own.chain([("time".into(), time)]).collect();
            (format, is_named_for_persons) = (TraceFormat::SumoCsv, !matches!(prefix, "vehicle_" | ""));
        }
        Some(Self {
            format,
            separator,
            is_aligned: false,
            rows_before_data: 0,
            columns,
            is_named_for_persons,
            is_from_sumo,
            decimal_mark: DecimalMark::default(),
        })
    }
}

/// The columns of a file that has no header, from its first row.
fn usual_columns(fields: &[Cow<str>]) -> Option<&'static str> {
    let are_numbers = |columns: &[usize]| columns.iter().all(|&column| fields[column].parse::<f64>().is_ok());
    match fields.len() {
        // Its freeways and its streets.
        18 | 24 if fields.iter().all(|field| field.parse::<f64>().is_ok()) => Some(NGSIM_COLUMNS),
        ..=9 => None,
        _ if records::time_ns(&fields[0]).is_err() => None,
        _ if are_numbers(&[2, 3, 4, 6, 7]) && !are_numbers(&[8]) => Some(SUMO_COLUMNS),
        11.. if are_numbers(&[2, 3, 4, 5, 7, 8]) && !are_numbers(&[9]) => Some(SUMO_COLUMNS_WITH_Z),
        _ => None,
    }
}

struct Row<'a> {
    layout: &'a Layout,
    fields: Vec<Cow<'a, str>>,
}

impl Row<'_> {
    fn text(&self, name: &str) -> Option<&str> {
        Some(&**self.fields.get(*self.layout.columns.get(name)?)?).filter(|text| !text.is_empty())
    }

    fn parse(&self, name: &str, text: &str) -> Result<f64, String> {
        records::number(name, &self.layout.decimal_mark.with_point(name, text)?)
    }

    fn number(&self, name: &str) -> Result<Option<f64>, String> {
        self.text(name).map(|text| self.parse(name, text)).transpose()
    }

    fn required(&self, name: &str) -> Result<f64, String> {
        self.number(name)?.ok_or_else(|| format!("{name} is missing; is the row whole?"))
    }
}

pub fn read(source: impl Read, layout: &Layout) -> Result<Records, String> {
    let mut table = reader(source.take(0), layout.separator);
    let sampling = if layout.is_from_sumo { TraceSampling::OccupiedSteps } else { TraceSampling::OwnSteps };
    let (mut records, mut unix_start_s) = (Records::new(layout.format, sampling), None);
    let (mut raw, mut ngsim) = (csv::ByteRecord::new(), Ngsim::default());
    for index in 0.. {
        table.get_mut().set_limit(MAX_ITEM_BYTES);
        if !table.read_byte_record(&mut raw).map_err(unreadable)? {
            break;
        }
        let row = Row { layout, fields: fields(&raw, layout.is_aligned) };
        let outcome = match layout.format {
            _ if table.get_ref().limit() == 0 => Err("a row is longer than the limit of 1 MiB".into()),
            _ if index < layout.rows_before_data || row.fields.iter().all(|field| field.is_empty()) => Ok(()),
            TraceFormat::Ngsim => ngsim.add_row(&row, &mut records),
            _ => add_sumo_row(&row, &mut unix_start_s, &mut records),
        };
        let line = raw.position().map_or(0, csv::Position::line);
        outcome.map_err(|cause| format!("line {line}: {cause}"))?;
    }
    if layout.format == TraceFormat::SumoCsv {
        if layout.is_named_for_persons || records.vehicles.iter().any(|one| one.namespace != WITHOUT_LANE) {
            let persons = records.vehicles.extract_if(.., |one| one.namespace == WITHOUT_LANE);
            records.left_out += persons.map(|person| person.records.len()).sum::<usize>();
        }
        if layout.rows_before_data == 0 {
            records
                .warnings
                .push("it has no header, so its columns are taken to be SUMO's usual ones".into());
        }
        if !layout.is_from_sumo {
            records.warnings.extend(layout.warnings_of_own_csv());
        }
        if let Some(start_s) = unix_start_s {
            let zero_s = start_s + count_from_earliest(&mut records) as f64 / 1e9;
            records
                .warnings
                .push(format!("its times are taken as Unix time, and its clock starts at 0 at {zero_s}"));
        }
    } else {
        ngsim.check_clock()?;
        count_from_earliest(&mut records);
    }
    Ok(records)
}

/// `unix_start_s` is the first time, if that is a Unix time. The others are then counted from it.
fn add_sumo_row(row: &Row, unix_start_s: &mut Option<f64>, records: &mut Records) -> Result<(), String> {
    let time = row.text("time").ok_or("the time is missing; is the row whole?")?;
    let time = row.layout.decimal_mark.with_point("time", time)?;
    let unix_s = time.parse().ok().filter(|seconds| (LARGEST_NUMBER..LATEST_UNIX_S).contains(seconds));
    if records.steps_ns.is_empty() {
        *unix_start_s = unix_s;
    }
    let time_ns = match unix_start_s.map(|start_s| unix_s.map(|unix_s| unix_s - start_s)) {
        None => records::time_ns(&time)?,
        Some(Some(elapsed_s)) if elapsed_s.abs() <= LARGEST_NUMBER => records::nanoseconds(elapsed_s),
        Some(_) => {
            return Err(format!("time {time:.40?} is no Unix time near the first row's; keep one recording"));
        }
    };
    let is_person = matches!(row.text("tag"), Some("person" | "container"))
        || matches!(row.text("type"), Some("DEFAULT_PEDTYPE" | "DEFAULT_CONTAINERTYPE"));
    // xml2csv.py gives an empty step a row, and persons columns of their own.
    if is_person || ["id", "x", "y"].iter().all(|name| row.text(name).is_none()) {
        records.left_out += usize::from(row.fields.iter().filter(|field| !field.is_empty()).count() > 1);
        return records.add_step(time_ns);
    }
    let lacks_lane =
        row.text("lane").is_none() && (row.text("edge").is_some() || row.layout.is_named_for_persons);
    let attribute = |name: &str| Ok(row.text(if name == "vClass" { "vclass" } else { name }));
    records.add_sumo(time_ns, if lacks_lane { WITHOUT_LANE } else { 0 }, attribute, |name, text| {
        row.parse(name, text)
    })
}

#[derive(Default)]
struct Ngsim {
    /// Whether rows are timed by `Global_Time` or by frames, and the first row's time.
    clock: Option<(bool, f64)>,
    location: Option<String>,
    /// The frame and the time of each vehicle's first row.
    first_rows: HashMap<(u64, u64), (f64, i64)>,
    /// Later rows whose `Global_Time` runs with their frames, less those whose does not.
    clock_votes: i64,
}

impl Ngsim {
    fn time_ns(&mut self, row: &Row) -> Result<i64, String> {
        // A spreadsheet rounds Global_Time to something like 1.11E+12, which leaves the frames.
        let global = row.text("global_time").filter(|text| !text.contains(['E', 'e']));
        let is_global = self.clock.map_or(global.is_some(), |(is_global, _)| is_global);
        let time_ms = if is_global {
            let plain =
                global.map(|text| row.layout.decimal_mark.with_point("Global_Time", text)).transpose()?;
            let parsed = plain.and_then(|text| text.parse().ok());
            parsed.ok_or("Global_Time is not a number of milliseconds")?
        } else {
            row.required("frame_id")? * NGSIM_FRAME_MS
        };
        let elapsed_s = (time_ms - self.clock.get_or_insert((is_global, time_ms)).1) / 1e3;
        let time_ns = (elapsed_s.abs() <= LARGEST_NUMBER).then(|| records::nanoseconds(elapsed_s));
        time_ns.ok_or_else(|| "the time is over 1e8 s from the first row's; keep one recording".into())
    }

    /// Data from other cameras has other frame rates, so only a wrong unit is told.
    fn compare_with_frames(&mut self, vehicle: (u64, u64), frame: f64, time_ns: i64) {
        let (first_frame, first_ns) = *self.first_rows.entry(vehicle).or_insert((frame, time_ns));
        if frame != first_frame {
            let frame_ms = (time_ns - first_ns) as f64 / 1e6 / (frame - first_frame);
            self.clock_votes += if (0.1..=10.0).contains(&(frame_ms / NGSIM_FRAME_MS)) { 1 } else { -1 };
        }
    }

    fn check_clock(&self) -> Result<(), String> {
        if self.clock_votes < 0 {
            return Err("Global_Time does not advance about 100 for each Frame_ID; write it in milliseconds, or remove the column".into());
        }
        Ok(())
    }

    fn add_row(&mut self, row: &Row, records: &mut Records) -> Result<(), String> {
        if let Some(here) = row.text("location") {
            let first = self.location.get_or_insert_with(|| here.into());
            if first != here {
                return Err(format!(
                    "NGSIM's sites {first:.20?} and {here:.20?} are in one file; keep the rows of one Location"
                ));
            }
        }
        let metres = |name| row.number(name).map(|feet| feet.map(|feet| feet * FOOT_M));
        // Local_Y runs along the road, which goes east here, and Local_X to the driver's right.
        let at = Vec2::new(row.required("local_y")?, -row.required("local_x")?) * FOOT_M;
        let record = Record {
            time_ns: self.time_ns(row)?,
            at,
            heading_rad: None,
            speed_mps: metres("v_vel")?,
            jumped: false,
        };
        // Each quarter of an hour numbers its vehicles anew, and the quarters overlap.
        let namespace = row.number("total_frames")?.unwrap_or(0.0) as u64;
        let id = row.required("vehicle_id")?;
        if let Some(frame) = row.number("frame_id")? {
            self.compare_with_frames((id.to_bits(), namespace), frame, record.time_ns);
        }
        records.add((&id.to_string(), namespace), record, || {
            let body = match row.number("v_class")? {
                Some(1.0) => Body::MOTORCYCLE,
                Some(3.0) => Body::TRUCK,
                _ => Body::CAR,
            };
            body.resized([metres("v_length")?, metres("v_width")?, None])
        })
    }
}

/// For a calendar's clock, which is no use for choosing a start. Returns the time that became zero.
fn count_from_earliest(records: &mut Records) -> i64 {
    let earliest_ns = records.steps_ns.iter().copied().min().unwrap_or(0);
    let of_vehicles = records.vehicles.iter_mut().flat_map(|vehicle| &mut vehicle.records);
    for time_ns in of_vehicles.map(|record| &mut record.time_ns).chain(&mut records.steps_ns) {
        *time_ns -= earliest_ns;
    }
    earliest_ns
}
