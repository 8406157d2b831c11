//! The `antenna:` section.

use super::Entries;
use crate::{
    config::{Hertz, Span, choice, require_within},
    geometry::SPEED_OF_LIGHT_MPS,
    radio::MAX_CHANNELS,
    warnings::keys::IdleKeys,
};
use gsim_dsp::array::{Array, Element};
use serde::{Deserialize, Serialize};
use std::{
    f64::consts::PI,
    path::{Path, PathBuf},
};

const MAX_ELEMENTS: usize = 256;
/// Elements or measured beams, over all panels.
pub const MAX_PORTS: usize = MAX_ELEMENTS;
const MAX_ENTRIES: usize = 4095;
const MAX_PANELS: usize = 16;
const MAX_BLIND_SPANS: usize = 16;
/// A smaller ring of patches has gaps between them, so wider beams are made with dipoles.
const FEWEST_PATCHES: usize = 6;
const DIPOLES: usize = 4;
/// Where the Bessel function J0, which is the pattern of a small ring, is 3 dB down.
const HALF_POWER_ARGUMENT: f64 = 1.126;
/// With fewer codebook entries to a beam, the nearest one can miss part of the sector.
const ENTRIES_PER_BEAM: usize = 3;

choice! {
    pub enum FrontEndKind { Omni = "omni", Digital = "digital", Codebook = "codebook", External = "external" }
}

choice! {
    pub enum ArrayLayout {
        Circular = "circular",
        Linear = "linear",
        Listed = "listed",
        /// A ring whose beams are as wide as the sectors. See [`AntennaConfig::fitted_to`].
        Fitted = "fitted",
    }
}

choice! {
    pub enum ElementKind { Patch = "patch", Isotropic = "isotropic" }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct AntennaConfig {
    pub front_end: FrontEndKind,
    /// What is radiated, where a converter follows the radio. Unset is `radio.frequency`.
    pub carrier: Option<Hertz>,
    pub array: ArrayConfig,
    /// Where the array's forward axis points, clockwise from the vehicle's nose.
    pub mount_deg: f64,
    /// Where each copy of the array faces, clockwise from its forward axis. Empty is one, at 0.
    pub panels_deg: Vec<f64>,
    pub patterns: PatternsConfig,
    /// Spans that the vehicle's body hides, clockwise from its nose.
    pub blind_deg: Vec<[f64; 2]>,
    /// How long a codebook or external array takes to form a new beam.
    pub settling: Span,
    pub calibration: Option<PathBuf>,
    pub codebook: CodebookConfig,
    pub external: ExternalConfig,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ArrayConfig {
    pub layout: ArrayLayout,
    pub elements: usize,
    pub element: ElementKind,
    /// Unset is half a wavelength.
    pub spacing_m: Option<f64>,
    pub positions: Vec<ListedElement>,
    /// The amplitude at the edge of the aperture. 1 is no taper.
    pub taper: f64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ListedElement {
    pub right_m: f64,
    pub forward_m: f64,
    pub facing_deg: f64,
}

/// Measured beams, which take the place of the array and of the codebook's bearings.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PatternsConfig {
    /// One with a column for each entry, or one for each entry.
    pub files: Vec<PathBuf>,
    pub omni_file: Option<PathBuf>,
    /// The title of the only column of levels to read in each file.
    pub column: Option<String>,
    /// What the highest level of any beam stands for. Unset, the levels are in dBi.
    pub peak_gain_dbi: Option<f64>,
    pub anticlockwise: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CodebookConfig {
    /// Evenly spaced from the forward axis, unless `bearings_deg` lists them.
    pub entries: usize,
    pub bearings_deg: Vec<f64>,
    pub bank: String,
    pub first_pin: u32,
    pub transmit_pin: Option<u32>,
    /// How many timed commands the radio holds before it blocks the caller.
    pub queue_depth: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ExternalConfig {
    pub socket: Option<PathBuf>,
    pub serial: Option<PathBuf>,
    pub baud: u32,
    pub reply_timeout: Span,
}

impl Default for AntennaConfig {
    fn default() -> Self {
        Self {
            front_end: FrontEndKind::Omni,
            carrier: None,
            array: ArrayConfig::default(),
            mount_deg: 0.0,
            panels_deg: Vec::new(),
            patterns: PatternsConfig::default(),
            blind_deg: Vec::new(),
            settling: Span::from_us(2),
            calibration: None,
            codebook: CodebookConfig::default(),
            external: ExternalConfig::default(),
        }
    }
}

impl Default for ArrayConfig {
    /// A ring whose beam is as wide as the paper's 30 degree sector.
    fn default() -> Self {
        Self {
            layout: ArrayLayout::Circular,
            elements: 12,
            element: ElementKind::Patch,
            spacing_m: None,
            positions: Vec::new(),
            taper: 0.5,
        }
    }
}

impl Default for CodebookConfig {
    fn default() -> Self {
        Self {
            entries: 72,
            bearings_deg: Vec::new(),
            bank: "FP0".into(),
            first_pin: 0,
            transmit_pin: None,
            queue_depth: 8,
        }
    }
}

impl Default for ExternalConfig {
    fn default() -> Self {
        Self { socket: None, serial: None, baud: 921_600, reply_timeout: Span::from_s(1) }
    }
}

impl ArrayConfig {
    pub fn count(&self) -> usize {
        if self.layout == ArrayLayout::Listed { self.positions.len() } else { self.elements }
    }

    pub fn build(&self, carrier_hz: f64) -> Array {
        let wavelength_m = SPEED_OF_LIGHT_MPS / carrier_hz;
        let spacing_wavelengths = self.spacing_m.map_or(0.5, |spacing_m| spacing_m / wavelength_m);
        let patches = self.element == ElementKind::Patch;
        let array = match self.layout {
            ArrayLayout::Circular | ArrayLayout::Fitted => {
                Array::circular(self.elements, spacing_wavelengths, patches)
            }
            ArrayLayout::Linear => Array::linear(self.elements, spacing_wavelengths, patches),
            ArrayLayout::Listed => Array::untapered(self.positions.iter().map(|listed| Element {
                right_wavelengths: listed.right_m / wavelength_m,
                forward_wavelengths: listed.forward_m / wavelength_m,
                facing_rad: patches.then_some(listed.facing_deg.to_radians()),
            })),
        };
        Array { edge_amplitude: self.taper, ..array }
    }

    fn validate(&self) -> Result<(), String> {
        if (self.layout == ArrayLayout::Listed) == self.positions.is_empty() {
            return Err(
                "antenna.array.positions and `layout: listed` go together; set both or neither".into()
            );
        }
        require_within("the number of antenna.array elements", self.count(), 1..=MAX_ELEMENTS)?;
        require_within("antenna.array.spacing_m", self.spacing_m.unwrap_or(1.0), 1e-4..=10.0)?;
        require_within("antenna.array.taper", self.taper, 0.05..=1.0)?;
        self.positions.iter().try_for_each(|listed| {
            require_within("antenna.array.positions.right_m", listed.right_m, -10.0..=10.0)?;
            require_within("antenna.array.positions.forward_m", listed.forward_m, -10.0..=10.0)?;
            require_within("antenna.array.positions.facing_deg", listed.facing_deg, -360.0..=360.0)
        })
    }
}

impl CodebookConfig {
    /// The bearing of each entry. The index after the last is the omni pattern.
    pub fn bearings_rad(&self) -> Vec<f64> {
        if self.bearings_deg.is_empty() {
            return (0..self.entries)
                .map(|index| index as f64 * std::f64::consts::TAU / self.entries as f64)
                .collect();
        }
        self.bearings_deg.iter().map(|bearing_deg| bearing_deg.to_radians()).collect()
    }

    pub fn index_pins(&self, entries: &Entries) -> u32 {
        let bits = usize::BITS - entries.count().leading_zeros();
        ((1 << bits) - 1) << self.first_pin
    }

    fn validate(&self) -> Result<(), String> {
        require_within("antenna.codebook.entries", self.entries, 1..=MAX_ENTRIES)?;
        require_within(
            "the length of antenna.codebook.bearings_deg",
            self.bearings_deg.len(),
            0..=MAX_ENTRIES,
        )?;
        for &bearing_deg in &self.bearings_deg {
            require_within("antenna.codebook.bearings_deg", bearing_deg, -360.0..=360.0)?;
        }
        require_within("antenna.codebook.first_pin", self.first_pin, 0..=19)?;
        require_within("antenna.codebook.queue_depth", self.queue_depth, 2..=1024)?;
        require_within("antenna.codebook.transmit_pin", self.transmit_pin.unwrap_or(0), 0..=31)
    }
}

impl AntennaConfig {
    pub fn has_measured_beams(&self) -> bool {
        self.front_end == FrontEndKind::Codebook && !self.patterns.files.is_empty()
    }

    pub fn panels_rad(&self) -> Vec<f64> {
        if self.front_end != FrontEndKind::Codebook || self.panels_deg.is_empty() {
            return vec![0.0];
        }
        self.panels_deg.iter().map(|panel_deg| panel_deg.to_radians()).collect()
    }

    pub fn is_declared_blind(&self, from_nose_rad: f64) -> bool {
        self.blind_deg.iter().any(|[from_deg, to_deg]| {
            (from_nose_rad.to_degrees() - from_deg).rem_euclid(360.0) <= (to_deg - from_deg).rem_euclid(360.0)
        })
    }

    pub fn channels(&self) -> usize {
        if self.front_end == FrontEndKind::Digital { self.array.count() } else { 1 }
    }

    pub fn carrier_hz(&self, tuned: Hertz) -> f64 {
        self.carrier.unwrap_or(tuned).0
    }

    /// With `layout: fitted` replaced by its ring for this many beams.
    pub fn fitted_to(&self, beams: usize, carrier_hz: f64) -> Self {
        if self.array.layout != ArrayLayout::Fitted {
            return self.clone();
        }
        let sectors = beams.min(match self.front_end {
            FrontEndKind::Digital => MAX_CHANNELS,
            FrontEndKind::Codebook => self.codebook.bearings_rad().len() / ENTRIES_PER_BEAM,
            FrontEndKind::Omni | FrontEndKind::External => MAX_ELEMENTS,
        });
        let ring = ArrayConfig { taper: self.array.taper, ..ArrayConfig::default() };
        let array = match sectors {
            ..=1 => ArrayConfig { elements: 1, element: ElementKind::Isotropic, ..ring },
            FEWEST_PATCHES.. => ArrayConfig { elements: sectors, ..ring },
            _ => {
                let edge_rad = PI / sectors as f64;
                let radius_wavelengths = HALF_POWER_ARGUMENT / (4.0 * PI * (edge_rad / 2.0).sin());
                let spacing_wavelengths = 2.0 * radius_wavelengths * (PI / DIPOLES as f64).sin();
                let spacing_m = Some((spacing_wavelengths * SPEED_OF_LIGHT_MPS / carrier_hz).min(10.0));
                ArrayConfig { elements: DIPOLES, element: ElementKind::Isotropic, spacing_m, ..ring }
            }
        };
        Self { array, ..self.clone() }
    }

    pub fn add_idle_keys(&self, is_rsu: bool, idle: &mut IdleKeys) {
        let (front_end, array) = (self.front_end, &self.array);
        let unused: &[&str] = match front_end {
            FrontEndKind::Omni => &["array", "mount_deg", "settling", "codebook", "external"],
            FrontEndKind::Digital => &["settling", "codebook", "external"],
            FrontEndKind::Codebook => &["external"],
            FrontEndKind::External => {
                &["codebook.bank", "codebook.first_pin", "codebook.transmit_pin", "codebook.queue_depth"]
            }
        };
        idle.add_if(true, "antenna.", unused, format_args!("antenna.front_end is {front_end}"));
        let of_codebooks = format_args!("antenna.front_end is {front_end}, and only a codebook uses it");
        idle.add_if(
            front_end != FrontEndKind::Codebook,
            "antenna.",
            &["panels_deg", "patterns"],
            of_codebooks,
        );
        let is_measured = self.has_measured_beams();
        idle.add_if(!is_measured, "antenna.", &["patterns"], "antenna.patterns.files is empty");
        let computed = ["array", "codebook.entries", "codebook.bearings_deg"];
        idle.add_if(is_measured, "antenna.", &computed, "antenna.patterns.files gives the beams");
        let never_steers = is_rsu && front_end != FrontEndKind::Digital;
        let is_round = !is_measured || self.patterns.omni_file.is_none();
        idle.add_if(never_steers, "antenna.", &["array"], "an RSU uses only the omni pattern");
        idle.add_if(
            never_steers && is_round,
            "antenna.",
            &["mount_deg"],
            "an RSU uses only the omni pattern",
        );
        idle.add_if(is_rsu, "antenna.array.", &["taper"], "an RSU uses only the omni pattern");
        let unused: &[&str] = match array.layout {
            ArrayLayout::Circular | ArrayLayout::Linear => &[],
            ArrayLayout::Listed => &["elements", "spacing_m"],
            ArrayLayout::Fitted => &["elements", "element", "spacing_m"],
        };
        idle.add_if(true, "antenna.array.", unused, format_args!("antenna.array.layout is {}", array.layout));
        for index in 0..array.positions.len() {
            let (section, is_isotropic) =
                (format!("antenna.array.positions[{index}]."), array.element == ElementKind::Isotropic);
            idle.add_if(is_isotropic, &section, &["facing_deg"], "the elements are isotropic");
        }
        let lists_entries = !self.codebook.bearings_deg.is_empty();
        idle.add_if(lists_entries, "antenna.codebook.", &["entries"], "bearings_deg lists the entries");
        idle.add_if(
            self.external.serial.is_none(),
            "antenna.external.",
            &["baud"],
            "the array has no serial port",
        );
    }

    pub fn resolve_paths(&mut self, base: &Path) {
        let PatternsConfig { files, omni_file, .. } = &mut self.patterns;
        let single = [&mut self.calibration, &mut self.external.socket, &mut self.external.serial, omni_file];
        for path in single.into_iter().flatten().chain(files) {
            *path = base.join(&*path);
        }
    }

    /// What depends on the number of measured beams, which only their files tell.
    pub fn validate_entries(&self, measured_beams: usize) -> Result<(), String> {
        require_within("the number of measured beams", measured_beams, 0..=MAX_PORTS)?;
        let entries = Entries::new(self, measured_beams);
        let ports = "the number of elements or measured beams on all antenna.panels_deg";
        require_within(ports, entries.ports(), 1..=MAX_PORTS)?;
        require_within("the number of entries on all antenna.panels_deg", entries.count(), 1..=MAX_ENTRIES)?;
        match self.codebook.transmit_pin {
            Some(pin) if self.codebook.index_pins(&entries) & 1 << pin != 0 => {
                Err(format!("antenna.codebook.transmit_pin {pin} is one of the index pins; choose another"))
            }
            _ => Ok(()),
        }
    }

    fn validate_coverage(&self) -> Result<(), String> {
        require_within("the length of antenna.panels_deg", self.panels_deg.len(), 0..=MAX_PANELS)?;
        for &panel_deg in &self.panels_deg {
            require_within("antenna.panels_deg", panel_deg, -360.0..=360.0)?;
        }
        require_within("the length of antenna.blind_deg", self.blind_deg.len(), 0..=MAX_BLIND_SPANS)?;
        for &[from_deg, to_deg] in &self.blind_deg {
            require_within("antenna.blind_deg", from_deg, -360.0..=360.0)?;
            require_within("antenna.blind_deg", to_deg, -360.0..=360.0)?;
            let width_deg = (to_deg - from_deg).rem_euclid(360.0);
            require_within("the width of a span in antenna.blind_deg", width_deg, 1.0..=359.0)?;
        }
        let PatternsConfig { files, peak_gain_dbi, .. } = &self.patterns;
        require_within("the length of antenna.patterns.files", files.len(), 0..=MAX_PORTS)?;
        require_within("antenna.patterns.peak_gain_dbi", peak_gain_dbi.unwrap_or(0.0), -20.0..=60.0)?;
        if self.array.layout == ArrayLayout::Fitted && self.panels_rad().len() > 1 {
            return Err(
                "`layout: fitted` is a whole ring; remove antenna.panels_deg, or describe a panel".into()
            );
        }
        if self.has_measured_beams() { Ok(()) } else { self.validate_entries(0) }
    }

    pub fn validate(&self) -> Result<(), String> {
        self.array.validate()?;
        self.codebook.validate()?;
        self.validate_coverage()?;
        require_within("antenna.carrier", self.carrier.unwrap_or(Hertz(1e9)), Hertz(1e6)..=Hertz(100e9))?;
        require_within("antenna.mount_deg", self.mount_deg, -360.0..=360.0)?;
        require_within("antenna.settling", self.settling, Span::default()..=Span::from_s(1))?;
        require_within("the number of elements of a digital array", self.channels(), 1..=MAX_CHANNELS)?;
        let timeout = self.external.reply_timeout;
        require_within("antenna.external.reply_timeout", timeout, Span::from_ms(1)..=Span::from_s(60))?;
        if self.calibration.is_some() && self.front_end != FrontEndKind::Digital {
            return Err("antenna.calibration applies only to `front_end: digital`; remove it".into());
        }
        if self.front_end == FrontEndKind::External
            && self.external.socket.is_some() == self.external.serial.is_some()
        {
            return Err(
                "an external front end needs one of antenna.external.socket and antenna.external.serial"
                    .into(),
            );
        }
        Ok(())
    }
}
