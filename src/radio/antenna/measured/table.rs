//! Levels against bearing, as a CSV file.

use crate::config::cells::{Numbers, Splitter};

const MOST_ROWS: usize = 10_000;
/// Room for the most beams, with notes beside them.
const MOST_COLUMNS: usize = 512;
/// Titles and notes may stand above the header.
const MOST_LINES_BEFORE_HEADER: usize = 100;
const DELIMITERS: [u8; 4] = *b",;\t|";
const ANGLE_WORDS: [&str; 6] = ["bearing", "angle", "azimuth", "az", "pan", "phi"];
const NO_VALUE: [&str; 5] = ["", "na", "n/a", "nan", "#n/a"];
/// A whole turn, as it comes out of radians with few decimals.
const WIDEST_ANGLE_DEG: f64 = 360.5;
const WIDEST_LEVEL_DB: f64 = 400.0;

#[derive(Debug, PartialEq)]
pub struct LevelColumn {
    pub title: String,
    /// Angles in degrees, rising, with their levels in dB. There are at least two.
    pub points: Vec<(f64, f64)>,
}

impl LevelColumn {
    pub fn is_in_dbi(&self) -> bool {
        words(&self.title).iter().any(|word| word == "dbi")
    }
}

fn words(title: &str) -> Vec<String> {
    let title = title.to_lowercase().replace('°', " deg");
    let words = title.split(|letter: char| !letter.is_alphanumeric());
    words.filter(|word| !word.is_empty()).map(String::from).collect()
}

/// Degrees to its unit, if this is the title of an angle.
fn angle_unit_deg(title: &str) -> Option<f64> {
    let words = words(title);
    let (unit, name) = words.split_last()?;
    if name.is_empty() || !name.iter().all(|word| ANGLE_WORDS.contains(&word.as_str())) {
        return None;
    }
    match unit.as_str() {
        "deg" | "degree" | "degrees" => Some(1.0),
        "rad" | "radian" | "radians" => Some(1f64.to_degrees()),
        _ => None,
    }
}

struct Header {
    delimiter: u8,
    titles: Vec<String>,
    angle: usize,
    unit_deg: f64,
}

impl Header {
    fn of(line: &str) -> Option<Self> {
        DELIMITERS.into_iter().find_map(|delimiter| {
            let titles = Splitter::new(delimiter).cells(line);
            let (angle, unit_deg) =
                titles.iter().enumerate().find_map(|(index, title)| Some((index, angle_unit_deg(title)?)))?;
            (titles.len() > 1).then_some(Self { delimiter, titles, angle, unit_deg })
        })
    }

    /// A column with no title is a row number or a margin.
    fn level_columns(&self, wanted: Option<&str>) -> Result<Vec<usize>, String> {
        if self.titles.len() > MOST_COLUMNS {
            return Err(format!("it has over {MOST_COLUMNS} columns; keep only those of the beams"));
        }
        if self.titles.iter().filter(|title| angle_unit_deg(title).is_some()).count() > 1 {
            return Err("two columns are angles; keep one".into());
        }
        let titles = self.titles.iter().enumerate();
        let is_wanted = |title: &str| wanted.map_or(!title.is_empty(), |it| it.eq_ignore_ascii_case(title));
        let found: Vec<_> =
            titles.filter(|&(at, it)| at != self.angle && is_wanted(it)).map(|it| it.0).collect();
        match wanted {
            Some(wanted) if found.len() != 1 => Err(format!(
                "{} columns are called {wanted:.40?}; set antenna.patterns.column to the title of one",
                found.len()
            )),
            None if found.is_empty() => Err("no column of levels has a title; give each beam one".into()),
            _ => Ok(found),
        }
    }
}

/// The column called `wanted`, or else all but the angle's.
pub fn read(text: &str, wanted: Option<&str>) -> Result<Vec<LevelColumn>, String> {
    let text = text.replace("\r\n", "\n");
    let mut lines = text.split(['\n', '\r']).zip(1u64..);
    let header = lines.by_ref().take(MOST_LINES_BEFORE_HEADER).find_map(|(line, _)| Header::of(line)).ok_or(
        "no header names an angle with its unit; begin with a line such as bearing_deg,gain_dbi or pan_rad,level_db",
    )?;
    let indices = header.level_columns(wanted)?;
    let column = |&index: &usize| LevelColumn { title: header.titles[index].clone(), points: Vec::new() };
    let mut columns: Vec<_> = indices.iter().map(column).collect();
    let (mut splitter, numbers) = (Splitter::new(header.delimiter), Numbers::new(header.delimiter));
    let mut read_row = |line: &str| -> Result<(), String> {
        let cells = splitter.cells(line);
        if cells.iter().all(String::is_empty) {
            return Ok(());
        }
        if cells.iter().skip(header.titles.len()).any(|cell| !cell.is_empty()) {
            return Err("it has more cells than the header; use decimal points".into());
        }
        let cell = |index: usize| cells.get(index).map_or("", String::as_str);
        let angle_deg = numbers.read(cell(header.angle))? * header.unit_deg;
        if angle_deg.abs() > WIDEST_ANGLE_DEG {
            return Err("the angle is over a whole turn; check the unit in its title".into());
        }
        for (column, &index) in columns.iter_mut().zip(&indices) {
            if NO_VALUE.iter().any(|word| word.eq_ignore_ascii_case(cell(index))) {
                continue;
            }
            let level_db = numbers.read(cell(index)).map_err(|cause| {
                format!("{cause}, or remove the column {:.40?} if it is no beam", column.title)
            })?;
            if level_db.abs() > WIDEST_LEVEL_DB {
                return Err(format!("a level is beyond ±{WIDEST_LEVEL_DB} dB; leave the cell empty"));
            }
            column.points.push((angle_deg, level_db));
        }
        Ok(())
    };
    let rows = lines.filter(|(line, _)| !line.trim().is_empty() && !line.trim_start().starts_with('#'));
    for (count, (line, number)) in rows.enumerate() {
        if count == MOST_ROWS {
            return Err(format!("it has over {MOST_ROWS} rows; keep one cut, in the horizontal plane"));
        }
        read_row(line).map_err(|cause| format!("line {number}: {cause}"))?;
    }
    for LevelColumn { title, points } in &mut columns {
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        if points.len() < 2 {
            return Err(format!("column {title:.40?} has fewer than two levels; fill it in or remove it"));
        }
        if let Some(pair) = points.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(format!("it has {:.1}° twice; keep one cut, in the horizontal plane", pair[0].0));
        }
    }
    Ok(columns)
}
