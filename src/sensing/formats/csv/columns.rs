//! What a column's title means.

#[derive(Clone, Copy, PartialEq)]
pub enum CsvColumn {
    Frame,
    Time,
    X,
    Y,
    Speed,
    Length,
    XSpeed,
    YSpeed,
}

/// What other programs call the columns, in lower case and without separators.
const ALIASES: [(CsvColumn, &str); 6] = [
    (
        CsvColumn::Frame,
        "framenum framenumber frameno framenr frameid frameidx frameindex framecount scanindex cycle",
    ),
    (CsvColumn::X, "posx xpos positionx xposition"),
    (CsvColumn::Y, "posy ypos positiony yposition"),
    (
        CsvColumn::Speed,
        "v vr vel velocity vradial radialspeed radialvel radialvelocity rangerate dopplerspeed dopplervel \
         dopplervelocity",
    ),
    (CsvColumn::XSpeed, "vx velx xvel velocityx xvelocity"),
    (CsvColumn::YSpeed, "vy vely yvel velocityy yvelocity"),
];
const OTHER_UNITS: [&str; 11] = ["ms", "us", "ns", "mm", "cm", "km", "ft", "km/h", "kmh", "kph", "mph"];

fn words_of(lower: &str) -> Vec<&str> {
    lower.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty()).collect()
}

impl CsvColumn {
    pub fn name(self) -> &'static str {
        ["frame", "time", "x", "y", "speed", "length", "vx", "vy"][self as usize]
    }

    /// By its own name or an alias.
    pub fn named(title: &str) -> Option<Result<Self, String>> {
        Self::by_own_name(title).or_else(|| Self::by_alias(title))
    }

    /// Takes `x`, `X (m)`, `x_m` and the like.
    fn by_own_name(title: &str) -> Option<Result<Self, String>> {
        let lower = title.to_lowercase();
        let words = words_of(&lower);
        let (column, unit): (_, &[&str]) = match words[..] {
            ["frame" | "scan"] | ["frame" | "scan", "id" | "number" | "no"] => (Self::Frame, &[]),
            ["time" | "t" | "timestamp", ref unit @ ..] => (Self::Time, unit),
            ["x", ref unit @ ..] => (Self::X, unit),
            ["y", ref unit @ ..] => (Self::Y, unit),
            ["length", ref unit @ ..] => (Self::Length, unit),
            ["speed" | "doppler", ref unit @ ..] | ["radial", "speed", ref unit @ ..] => (Self::Speed, unit),
            _ => return None,
        };
        column.in_unit(title, unit)
    }

    fn by_alias(title: &str) -> Option<Result<Self, String>> {
        let lower = title.to_lowercase();
        let words = words_of(&lower);
        (1..=words.len().min(2)).rev().find_map(|length| {
            let (name, unit) = (words[..length].concat(), &words[length..]);
            let (column, _) =
                ALIASES.iter().find(|(_, aliases)| aliases.split(' ').any(|alias| alias == name))?;
            column.in_unit(title, unit)
        })
    }

    /// A column in another unit is an error, not a guess. Other words make it another column.
    fn in_unit(self, title: &str, unit: &[&str]) -> Option<Result<Self, String>> {
        let unit = unit.join("/");
        let units: &[&str] = match self {
            Self::Frame => return unit.is_empty().then_some(Ok(self)),
            Self::Time => &["s", "sec", "seconds"],
            Self::X | Self::Y | Self::Length => &["m"],
            Self::Speed | Self::XSpeed | Self::YSpeed => &["m/s", "mps"],
        };
        if unit.is_empty() || units.contains(&unit.as_str()) {
            return Some(Ok(self));
        }
        let refusal = || Err(format!("column {title:?} is in {unit}; convert it to {}", units[0]));
        OTHER_UNITS.contains(&unit.as_str()).then(refusal)
    }

    /// The meaning of each title. An alias counts only where no column has that meaning yet.
    pub fn of_titles(titles: &[String]) -> Vec<Option<Result<Self, String>>> {
        let mut columns: Vec<_> = titles.iter().map(|title| Self::by_own_name(title)).collect();
        let mut taken: Vec<Self> = Vec::new();
        for column in columns.iter().flatten().flatten() {
            if !taken.contains(column) {
                taken.push(*column);
            }
        }
        if taken.contains(&Self::Speed) {
            taken.extend([Self::XSpeed, Self::YSpeed]);
        }
        for (column, title) in columns.iter_mut().zip(titles).filter(|(column, _)| column.is_none()) {
            // An alias in another unit is left unused, like any unknown column.
            if let Some(Ok(alias)) = Self::by_alias(title)
                && !taken.contains(&alias)
            {
                taken.push(alias);
                *column = Some(Ok(alias));
            }
        }
        columns
    }
}
