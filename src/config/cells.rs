//! Cells and numbers as spreadsheets write them.

use std::cell::Cell;

/// Splits lines into trimmed cells.
pub struct Splitter {
    reader: csv::Reader<std::io::Cursor<Vec<u8>>>,
}

impl Splitter {
    pub fn new(delimiter: u8) -> Self {
        let mut builder = csv::ReaderBuilder::new();
        builder.delimiter(delimiter).has_headers(false).flexible(true);
        Self { reader: builder.from_reader(Default::default()) }
    }

    pub fn cells(&mut self, line: &str) -> Vec<String> {
        // Building a reader costs far more than reading a row, so one reader is rewound.
        *self.reader.get_mut().get_mut() = line.into();
        let mut record = csv::StringRecord::new();
        let rewound = self.reader.seek_raw(std::io::SeekFrom::Start(0), csv::Position::new());
        match rewound.and_then(|()| self.reader.read_record(&mut record)) {
            Ok(true) => record.iter().map(|cell| cell.trim().trim_matches('"').to_owned()).collect(),
            _ => Vec::new(),
        }
    }
}

/// Reads decimal points or decimal commas, but not both in one file: then 1.200 could be either number.
pub struct Numbers {
    commas_part_cells: bool,
    decimal_mark: Cell<Option<char>>,
}

impl Numbers {
    pub fn new(delimiter: u8) -> Self {
        Self { commas_part_cells: delimiter == b',', decimal_mark: Cell::new(None) }
    }

    pub fn read(&self, text: &str) -> Result<f64, String> {
        let refusal = |cause: &str| format!("{:?} {cause}", text.chars().take(40).collect::<String>());
        let plain = text.replace('\u{2212}', "-");
        let mark = plain.chars().rfind(|letter| matches!(letter, '.' | ','));
        let (whole, fraction) = mark.and_then(|mark| plain.rsplit_once(mark)).unwrap_or((&plain, ""));
        let mut groups = whole
            .split(|letter: char| Some(letter) != mark && (".,'".contains(letter) || letter.is_whitespace()));
        let digits: String = groups.clone().chain(mark.map(|_| ".")).chain([fraction]).collect();
        let well_grouped = groups.next().is_some() && groups.all(|group| group.len() == 3);
        let value = digits.parse().ok().filter(|value: &f64| value.is_finite() && well_grouped);
        let value = value.ok_or_else(|| refusal("is not a plain number; write it like -12.5"))?;

        let known = self.decimal_mark.get();
        let may_be_thousands =
            self.commas_part_cells && mark == Some(',') && fraction.len() == 3 && known.is_none();
        if may_be_thousands || mark.zip(known).is_some_and(|(mark, known)| mark != known) {
            return Err(refusal(
                "could be two numbers; use decimal points throughout, and no thousands marks",
            ));
        }
        self.decimal_mark.set(known.or(mark));
        Ok(value)
    }
}
