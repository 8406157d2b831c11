//! A vehicle's size.

use crate::config::require_within;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Body {
    pub length_m: f64,
    pub width_m: f64,
    pub height_m: f64,
}

/// The first that matches counts. But for cars and trucks, the sizes are those of SUMO's classes.
const BY_NAME: [(&[&str], Body); 9] = [
    (&["truck", "lorry", "hgv", "hdv", "lkw"], Body::TRUCK),
    (&["trailer", "semi"], Body::new(16.5, 2.55, 4.0)),
    (&["coach"], Body::new(14.0, 2.6, 4.0)),
    (&["delivery", "van", "minibus", "emergency", "ambulance"], Body::new(6.5, 2.16, 2.86)),
    (&["bus", "citybus", "autobus", "ebus", "schoolbus", "trolleybus"], Body::new(12.0, 2.5, 3.4)),
    (&["tram"], Body::new(22.0, 2.4, 3.2)),
    (&["rail", "railtype"], Body::new(135.0, 2.84, 3.75)),
    (&["motorcycle", "motorbike", "moped", "moto", "scooter"], Body::MOTORCYCLE),
    (&["bicycle", "bike", "biketype"], Body::new(1.6, 0.65, 1.7)),
];
/// A shorter word must stand alone: "advanced" is no van, and "business" no bus.
const DISTINCT_LETTERS: usize = 5;

impl Body {
    pub const CAR: Self = Self::new(4.5, 1.8, 1.5);
    pub const TRUCK: Self = Self::new(12.0, 2.5, 3.5);
    pub const MOTORCYCLE: Self = Self::new(2.2, 0.9, 1.5);

    const fn new(length_m: f64, width_m: f64, height_m: f64) -> Self {
        Self { length_m, width_m, height_m }
    }

    /// By the name of a vehicle type or class, such as `pt_bus` or `CityBus2`.
    pub fn named(name: &str) -> Option<Self> {
        let lower = name.to_lowercase();
        let words = || {
            let is_one_word = |a: &u8, b: &u8| {
                a.is_ascii_alphabetic()
                    && b.is_ascii_alphabetic()
                    && (a.is_ascii_uppercase() || b.is_ascii_lowercase())
            };
            name.as_bytes().chunk_by(is_one_word)
        };
        let occurs = |known: &&str| match known.len() {
            DISTINCT_LETTERS.. => lower.contains(known),
            _ => words().any(|word| word.eq_ignore_ascii_case(known.as_bytes())),
        };
        BY_NAME.iter().find(|(names, _)| names.iter().any(occurs)).map(|&(_, body)| body)
    }

    /// With the length, width and height that a file gives. Zero stands for unknown.
    pub fn resized(mut self, sizes_m: [Option<f64>; 3]) -> Result<Self, String> {
        let own = [
            ("a vehicle's length in metres", &mut self.length_m, 1000.0),
            ("a vehicle's width in metres", &mut self.width_m, 50.0),
            ("a vehicle's height in metres", &mut self.height_m, 50.0),
        ];
        for ((name, own_m, most_m), size_m) in own.into_iter().zip(sizes_m) {
            *own_m = size_m.filter(|&size_m| size_m != 0.0).unwrap_or(*own_m);
            require_within(name, *own_m, 0.0..=most_m)?;
        }
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_names_that_real_files_use_give_their_lengths() {
        for (names, length_m) in [
            ("BUS pt_bus bus2 CityBus bus@line4 truck_truck Firetruck HGV", Some(12.0)),
            ("coach", Some(14.0)),
            ("trailer semitrailer", Some(16.5)),
            ("DEFAULT_BIKETYPE bike_bicycle", Some(1.6)),
            ("moto_motorcycle", Some(2.2)),
            ("car DEFAULT_VEHTYPE veh_passenger business advanced constrained", None),
        ] {
            for name in names.split(' ') {
                assert_eq!(Body::named(name).map(|body| body.length_m), length_m, "{name}");
            }
        }
    }
}
