//! Generic detections as a table: a row a detection, grouped into scans by frame or time.
//!
//! People edit these files, so a bad row is refused with its line, not skipped.

mod columns;

use super::{Detection, MAX_DETECTIONS_PER_SCAN, Scan, seconds_to_ns};
use crate::{
    config::cells::{Numbers, Splitter},
    geometry::Vec2,
};
use columns::CsvColumn;
use gsim_protocol::time::Span;

/// Titles and notes may stand above the header.
const MAX_LINES_BEFORE_HEADER: usize = 100;
const DELIMITERS: [u8; 4] = *b",;\t|";
const HEADER_REMEDY: &str = "the header must name the columns x, y, and time or frame";

struct CsvLayout {
    splitter: Splitter,
    numbers: Numbers,
    columns: Vec<Option<CsvColumn>>,
    /// The first few.
    unused_titles: Vec<String>,
}

impl CsvLayout {
    fn from_header(line: &str) -> Result<Option<Self>, String> {
        for delimiter in DELIMITERS {
            let mut splitter = Splitter::new(delimiter);
            let titles = splitter.cells(line);
            let named = CsvColumn::of_titles(&titles);
            if named.iter().flatten().count() < 3 {
                continue;
            }
            let columns = named.into_iter().map(Option::transpose).collect::<Result<Vec<_>, _>>()?;
            let count = |column| columns.iter().filter(|&&found| found == Some(column)).count();
            if columns.iter().flatten().any(|&column| count(column) > 1) {
                return Err("two columns mean the same; rename the one that is not wanted".into());
            }
            if count(CsvColumn::X) + count(CsvColumn::Y) < 2
                || count(CsvColumn::Time) + count(CsvColumn::Frame) == 0
            {
                return Err(HEADER_REMEDY.into());
            }
            let unused =
                titles.iter().zip(&columns).filter(|(title, column)| column.is_none() && !title.is_empty());
            let unused_titles = unused.take(12).map(|(title, _)| title.chars().take(40).collect()).collect();
            return Ok(Some(Self { splitter, numbers: Numbers::new(delimiter), columns, unused_titles }));
        }
        Ok(None)
    }

    /// Blank rows, comments, a row of units, and the header again where files were joined.
    fn holds_no_data(&self, cells: &[String]) -> Result<bool, String> {
        let Some(first) = cells.first().filter(|_| cells.iter().any(|cell| !cell.is_empty())) else {
            return Ok(true);
        };
        if let Some(comment) = first.strip_prefix('#') {
            // A spreadsheet's #DIV/0! or ##### in the first column is a bad cell.
            let is_error = comment.starts_with(|letter: char| letter.is_uppercase() || letter == '#');
            return Ok(!is_error || cells.iter().skip(1).all(|cell| Numbers::new(b';').read(cell).is_err()));
        }
        for (cell, column) in cells.iter().zip(&self.columns) {
            let Some(column) = *column else { continue };
            let as_unit = || CsvColumn::named(&format!("{} {cell}", column.name()));
            if cell.contains(char::is_numeric)
                || CsvColumn::named(cell).or_else(as_unit).transpose()? != Some(column)
            {
                return Ok(false);
            }
        }
        Ok(cells.len() >= self.columns.iter().flatten().count())
    }

    fn row(&mut self, line: &str) -> Result<Option<CsvRow>, String> {
        let cells = self.splitter.cells(line);
        if self.holds_no_data(&cells)? {
            return Ok(None);
        }
        if cells.iter().skip(self.columns.len()).any(|cell| !cell.is_empty()) {
            return Err("the row has more cells than the header; write decimals with a point".into());
        }
        let cell = |column| {
            let index = self.columns.iter().position(|&found| found == Some(column))?;
            Some(cells.get(index).map_or("", String::as_str))
        };
        let required = |column: CsvColumn| {
            let value = cell(column).map(|text| self.numbers.read(text)).transpose();
            value.map_err(|cause| format!("column {}: {cause}", column.name()))
        };
        let optional = |column| if cell(column).is_none_or(is_blank) { Ok(None) } else { required(column) };

        let frame = required(CsvColumn::Frame)?;
        if frame.is_some_and(|frame| frame.fract() != 0.0 || !(0.0..9e15).contains(&frame)) {
            return Err("a frame is a whole number from 0 up".into());
        }
        let to_span = |seconds| {
            seconds_to_ns(seconds).map(Span::from_ns).ok_or("the time is too large; give it in seconds")
        };
        let time = required(CsvColumn::Time)?.map(to_span).transpose()?;
        let detection = match (optional(CsvColumn::X)?, optional(CsvColumn::Y)?) {
            (Some(x), Some(y)) => {
                let from_axes = optional(CsvColumn::XSpeed)?.zip(optional(CsvColumn::YSpeed)?);
                let from_axes = from_axes
                    .and_then(|(vx, vy)| Detection::moving(Vec2::new(x, y), Vec2::new(vx, vy)).speed);
                Some(Detection {
                    x,
                    y,
                    speed: optional(CsvColumn::Speed)?.or(from_axes),
                    length: optional(CsvColumn::Length)?,
                })
            }
            (None, None) => None,
            _ => return Err("give both x and y, or neither for a scan that found nothing".into()),
        };
        if detection.is_some_and(|detection| !detection.is_plausible()) {
            return Err("a value is out of range; use metres and metres a second".into());
        }
        Ok(Some(CsvRow { frame: frame.map(|frame| frame as u64), time, detection }))
    }
}

fn is_blank(text: &str) -> bool {
    ["", "na", "n/a", "nan", "null"].iter().any(|blank| text.eq_ignore_ascii_case(blank))
}

struct CsvRow {
    frame: Option<u64>,
    time: Option<Span>,
    detection: Option<Detection>,
}

#[derive(Default)]
pub struct CsvDecoder {
    layout: Option<CsvLayout>,
    lines_before_header: usize,
    open: Option<Scan>,
}

impl CsvDecoder {
    /// Gives the scan that this line shows to be complete.
    pub fn push(&mut self, line: &str) -> Result<Option<Scan>, String> {
        let Some(layout) = &mut self.layout else {
            self.lines_before_header += 1;
            if self.lines_before_header > MAX_LINES_BEFORE_HEADER {
                return Err(format!("no header so far; {HEADER_REMEDY}"));
            }
            self.layout = CsvLayout::from_header(line)?;
            return Ok(None);
        };
        let Some(row) = layout.row(line)? else { return Ok(None) };
        let mut complete = None;
        if let Some(open) = &self.open {
            let order = row.frame.map_or(row.time.cmp(&open.time), |frame| frame.cmp(&open.frame));
            // Frame numbers may start again, if the time shows that the rows are in order.
            if order.is_ne() && (row.time < open.time || (order.is_lt() && row.time == open.time)) {
                return Err("this row is earlier than the one above; sort the rows by time".into());
            }
            complete = self.open.take_if(|_| order.is_ne());
        }
        let frame = row.frame.unwrap_or(complete.as_ref().map_or(0, |scan| scan.frame + 1));
        let scan = self.open.get_or_insert_with(|| Scan { frame, time: row.time, ..Scan::default() });
        scan.detections.extend(row.detection);
        if scan.detections.len() > MAX_DETECTIONS_PER_SCAN {
            return Err(format!("a scan has more than the limit of {MAX_DETECTIONS_PER_SCAN} detections"));
        }
        Ok(complete)
    }

    /// Speeds under a title that is not known would be lost in silence.
    pub fn warning(&self) -> Option<String> {
        let CsvLayout { columns, unused_titles, .. } = self.layout.as_ref()?;
        let has = |column| columns.contains(&Some(column));
        let has_speed = has(CsvColumn::Speed) || (has(CsvColumn::XSpeed) && has(CsvColumn::YSpeed));
        (!has_speed && !unused_titles.is_empty()).then(|| {
            format!("no column gives speeds, and {unused_titles:?} are not read; name one speed if it does, in m/s")
        })
    }

    pub fn finish(&mut self) -> Result<Scan, String> {
        if self.layout.is_none() {
            return Err(format!("there is no header; {HEADER_REMEDY}"));
        }
        self.open.take().ok_or_else(|| "there are no rows under the header".into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn decode(text: &str) -> Result<Vec<Scan>, String> {
        let (mut decoder, mut scans) = (CsvDecoder::default(), Vec::new());
        for line in text.lines() {
            scans.extend(decoder.push(line)?);
        }
        scans.push(decoder.finish()?);
        Ok(scans)
    }

    #[test]
    fn spreadsheet_habits_do_not_change_the_scans() {
        let at = |x, y| Detection { x, y, ..Detection::default() };
        let expected = vec![
            Scan {
                frame: 0,
                time: Some(Span::ZERO),
                detections: vec![at(1.5, -2.0), at(3.0, 4.0)],
                whole_objects: false,
            },
            Scan { frame: 1, time: Some(Span::from_ms(100)), ..Scan::default() },
        ];
        for text in [
            "time,x,y\n0,1.5,-2\n0,3,4\n0.1,,",
            "frame,time,x,y\n-,s,[m],(m)\n0,0,1.5,-2\n#0,0,9,9\n0,0,3,4\n1,0.1,,",
            "sep=;\nRadar 1\n\nTime (s);X [m];Y [m]\n0;1,5;\u{2212}2\n;;\n0;3;4\n0,1;;",
            "y_m\tnote\tframe\tx_m\tt\n-2\t\"a\tb\"\t0\t1.5\t0\n# checked\n4\t\t0.0\t3\t0\nNA\t\t1\tNA\t1e-1",
            "\"time\", \"x\", \"y\",\n0, \"1.5\", -2,\n\"time\", \"x\", \"y\",\n0, +3, 4,\n.1",
        ] {
            assert_eq!(decode(text).as_ref(), Ok(&expected), "{text}");
        }
    }

    #[test]
    fn columns_go_by_the_names_that_other_programs_give_them() {
        for text in [
            "frameNumber,posX,posY,Velocity (m/s)\n7,3,4,-5",
            "frame_idx,x,y,range_rate\n7,3,4,-5",
            "Frame #,X [m],Y [m],Doppler velocity\n7,3,4,-5",
            "frame,x,y,v_x,v_y\n7,3,4,-3,-4",
            "frame,x,y,v,speed,vx\n7,3,4,9,-5,fast",
        ] {
            let scan = decode(text).unwrap().remove(0);
            let expected = Detection { x: 3.0, y: 4.0, speed: Some(-5.0), length: None };
            assert_eq!((scan.frame, scan.detections), (7, vec![expected]), "{text}");
        }
    }

    #[test]
    fn thousands_marks_are_read_where_they_can_mean_nothing_else() {
        for cell in ["1,200.5", "1.200,5", "1\u{a0}200,5", "1'200.5"] {
            assert_eq!(decode(&format!("frame;x;y\n0;{cell};1")).unwrap()[0].detections[0].x, 1200.5);
        }
    }

    #[test]
    fn doubtful_tables_are_refused_with_the_cause() {
        for (text, cause) in [
            ("0,1,2", "no header"),
            ("time_ms,x,y", "convert it to s"),
            ("time,x,y\ns,cm,cm", "convert it to m"),
            ("time,x,y\n#DIV/0!,1,2", "column time"),
            ("time,x,y", "no rows"),
            ("time,x,y,x", "two columns"),
            ("time,x,y\n0,1,5,2,5", "more cells"),
            ("time,x,y\n0,\"1,234\",2", "two numbers"),
            ("time;x;y\n0;1.200;2,5", "two numbers"),
            ("time;x;y\n0;1 2;2", "not a plain number"),
            ("time,x,y\n0,1", "both x and y"),
            ("time,x,y\n1,1,1\n0,1,1", "sort the rows"),
            ("frame,x,y\n1,1,1\n0,1,1", "sort the rows"),
            ("time,x,y\n1700000000000,1,1", "in seconds"),
            (&format!("time,x,y\n{}", "0,1,1\n".repeat(8193)), "limit of 8192"),
        ] {
            assert!(decode(text).unwrap_err().contains(cause), "{cause}");
        }
    }

    proptest! {
        #![proptest_config(crate::sensing::seeded_cases())]

        #[test]
        fn any_rows_give_ordered_plausible_scans_or_a_refusal(rows in "([0-9],[0-9e.-]{1,3},[0-9]\n|[0-9,\"é#]{0,6}\n){0,4}") {
            let scans = decode(&format!("time,x,y\n{rows}")).unwrap_or_default();
            prop_assert!(scans.is_sorted_by_key(|scan| scan.time));
            prop_assert!(scans.iter().flat_map(|scan| &scan.detections).all(Detection::is_plausible));
        }
    }
}
