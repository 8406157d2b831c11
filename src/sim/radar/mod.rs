//! A simulated radar on an RSU's mast. It sees vehicles whether or not they carry a radio.

use crate::{
    config::{Span, require_within},
    geometry::{Pose, Vec2},
    sensing::{
        RadarConfig, RsuConfig,
        formats::{self, Detection},
        vehicle_height_m,
    },
};
use rand::{Rng, SeedableRng};
use rand_distr::{Poisson, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

const SPEED_NOISE_MPS: f64 = 0.3;
const FASTEST_CLUTTER_MPS: f64 = 40.0;

/// The `radar:` section of a scenario.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RadarModelConfig {
    pub range_m: f64,
    pub field_of_view_deg: f64,
    pub height_m: f64,
    pub scan_period: Span,
    /// In range and across it.
    pub noise_m: f64,
    pub angle_noise_deg: f64,
    /// For each vehicle and scan.
    pub detection_probability: f64,
    /// Mean number a scan.
    pub false_returns: f64,
    /// Mean number, spread over the body. At 1 the radar lists objects: a centre and a length.
    pub returns_per_vehicle: f64,
    pub occlusion: bool,
    /// Clockwise from where the RSU believes the radar to point.
    pub misalignment_deg: f64,
    /// The share of vehicles that the radar never sees.
    pub blind_share: f64,
}

impl Default for RadarModelConfig {
    fn default() -> Self {
        let radar = RadarConfig::default();
        Self {
            range_m: radar.range_m,
            field_of_view_deg: radar.field_of_view_deg,
            height_m: radar.height_m,
            scan_period: radar.scan_period,
            noise_m: radar.noise_m,
            angle_noise_deg: radar.angle_noise_deg,
            detection_probability: 0.9,
            false_returns: 5.0,
            returns_per_vehicle: 3.0,
            occlusion: true,
            misalignment_deg: 0.0,
            blind_share: 0.0,
        }
    }
}

impl RadarModelConfig {
    pub fn validate(&self) -> Result<(), String> {
        require_within("radar.range_m", self.range_m, 1.0..=1000.0)?;
        require_within("radar.field_of_view_deg", self.field_of_view_deg, 1.0..=360.0)?;
        require_within("radar.height_m", self.height_m, 0.0..=100.0)?;
        require_within("radar.scan_period", self.scan_period, Span::from_ms(5)..=Span::from_s(2))?;
        require_within("radar.noise_m", self.noise_m, 0.0..=10.0)?;
        require_within("radar.angle_noise_deg", self.angle_noise_deg, 0.0..=10.0)?;
        require_within("radar.detection_probability", self.detection_probability, 0.0..=1.0)?;
        require_within("radar.false_returns", self.false_returns, 0.0..=1000.0)?;
        require_within("radar.returns_per_vehicle", self.returns_per_vehicle, 1.0..=20.0)?;
        require_within("radar.misalignment_deg", self.misalignment_deg, -180.0..=180.0)?;
        require_within("radar.blind_share", self.blind_share, 0.0..=1.0)
    }

    /// The settings of an RSU that uses this radar, as its data sheet would give them.
    pub fn rsu_config(&self, heading_rad: f64) -> RsuConfig {
        let usual = RadarConfig::default();
        let radar = RadarConfig {
            listen: Some("sim:radar".into()),
            heading_deg: heading_rad.to_degrees().rem_euclid(360.0),
            height_m: self.height_m,
            range_m: self.range_m,
            field_of_view_deg: self.field_of_view_deg,
            noise_m: self.noise_m.max(0.05),
            angle_noise_deg: self.angle_noise_deg,
            speed_noise_mps: SPEED_NOISE_MPS,
            whole_objects: self.returns_per_vehicle <= 1.0,
            silent_after: usual.silent_after.max(Span::from_ns(3 * self.scan_period.ns)),
            ..usual
        };
        RsuConfig { radars: vec![radar], ..RsuConfig::default() }
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Target {
    /// The same in every scan.
    pub id: u64,
    /// Of the centre of the body.
    pub pose: Pose,
    pub length_m: f64,
    pub width_m: f64,
}

impl Target {
    /// Whether the body is in the way from a radar to the roof of another vehicle.
    fn blocks(&self, radar_m: Vec2, radar_height_m: f64, roof_m: Vec2, roof_height_m: f64) -> bool {
        let ahead = Vec2::from_bearing(self.pose.heading_rad);
        let right = Vec2::new(ahead.y, -ahead.x);
        let (start_m, ray_m) = (radar_m - self.pose.motion.position_m, roof_m - radar_m);
        let slabs = [
            (start_m.dot(ahead), ray_m.dot(ahead), self.length_m / 2.0),
            (start_m.dot(right), ray_m.dot(right), self.width_m / 2.0),
            (radar_height_m, roof_height_m - radar_height_m, vehicle_height_m(self.length_m)),
        ];
        let (enters, leaves) = slabs.into_iter().fold((0.0, 1.0), |(enters, leaves), (start, step, half)| {
            let (a, b) = ((-half - start) / step, (half - start) / step);
            (a.min(b).max(enters), a.max(b).min(leaves))
        });
        enters < leaves
    }
}

pub struct RadarModel {
    config: RadarModelConfig,
    position_m: Vec2,
    boresight_rad: f64,
    seed: u64,
    random: Xoshiro256PlusPlus,
    frame: u64,
}

impl RadarModel {
    pub fn new(config: &RadarModelConfig, mount: Pose, seed: u64) -> Self {
        Self {
            config: config.clone(),
            position_m: mount.motion.position_m,
            boresight_rad: mount.heading_rad + config.misalignment_deg.to_radians(),
            seed,
            random: Xoshiro256PlusPlus::seed_from_u64(seed),
            frame: 0,
        }
    }

    /// One scan, as datagrams in the generic JSON format.
    pub fn scan(&mut self, targets: &[Target]) -> Vec<Vec<u8>> {
        self.frame += 1;
        formats::datagrams(self.frame, &self.detect(targets))
    }

    fn detect(&mut self, targets: &[Target]) -> Vec<Detection> {
        let RadarModelConfig { range_m, height_m, returns_per_vehicle, .. } = self.config;
        let near: Vec<_> =
            targets.iter().filter(|target| self.in_field(target.pose.motion.position_m)).collect();
        let mut detections = Vec::new();
        for target in &near {
            if self.is_blind_to(target) || !self.random.random_bool(self.config.detection_probability) {
                continue;
            }
            let roof_height_m = vehicle_height_m(target.length_m);
            for _ in 0..=self.poisson(returns_per_vehicle - 1.0) {
                let point_m = self.point_on(target);
                let hides = |other: &&Target| {
                    other.id != target.id
                        && vehicle_height_m(other.length_m) > roof_height_m.min(height_m)
                        && other.blocks(self.position_m, height_m, point_m, roof_height_m)
                };
                if !(self.config.occlusion && near.iter().any(hides)) {
                    let found = self.measure(point_m - self.position_m, target.pose.motion.velocity_mps);
                    let length = (returns_per_vehicle <= 1.0).then_some(target.length_m);
                    detections.push(Detection { length, ..found });
                }
            }
        }
        for _ in 0..self.poisson(self.config.false_returns) {
            let turn_rad = self.config.field_of_view_deg.to_radians() * self.random.random_range(-0.5..0.5);
            let direction = Vec2::from_bearing(self.boresight_rad + turn_rad);
            let offset_m = direction * (range_m * self.random.random::<f64>().sqrt());
            let speed_mps = self.random.random_range(-FASTEST_CLUTTER_MPS..FASTEST_CLUTTER_MPS);
            detections.push(self.measure(offset_m, direction * speed_mps));
        }
        // Radars list by range, and the order must not tell which returns belong together.
        detections.sort_by(|a, b| a.x.hypot(a.y).total_cmp(&b.x.hypot(b.y)));
        detections
    }

    fn in_field(&self, point_m: Vec2) -> bool {
        let offset_m = point_m - self.position_m;
        let half_field_rad = self.config.field_of_view_deg.to_radians() / 2.0;
        offset_m.length() <= self.config.range_m
            && (offset_m.bearing_rad() - self.boresight_rad).cos() >= half_field_rad.cos()
    }

    /// Depends on the vehicle and the seed, not on the scan.
    fn is_blind_to(&self, target: &Target) -> bool {
        Xoshiro256PlusPlus::seed_from_u64(self.seed.rotate_left(32) ^ target.id)
            .random_bool(self.config.blind_share)
    }

    fn point_on(&mut self, target: &Target) -> Vec2 {
        let centre_m = target.pose.motion.position_m;
        if self.config.returns_per_vehicle <= 1.0 {
            return centre_m;
        }
        let ahead = Vec2::from_bearing(target.pose.heading_rad);
        centre_m
            + ahead * (target.length_m * self.random.random_range(-0.5..0.5))
            + Vec2::new(ahead.y, -ahead.x) * (target.width_m * self.random.random_range(-0.5..0.5))
    }

    fn measure(&mut self, offset_m: Vec2, velocity_mps: Vec2) -> Detection {
        let bearing_rad = offset_m.bearing_rad();
        let turn_rad =
            bearing_rad - self.boresight_rad + self.gaussian(self.config.angle_noise_deg.to_radians());
        let Vec2 { x, y } = Vec2::from_bearing(turn_rad) * offset_m.length();
        let speed_mps = velocity_mps.dot(Vec2::from_bearing(bearing_rad));
        let noise_m = self.config.noise_m;
        let mut read = |value: f64, sigma: f64| ((value + self.gaussian(sigma)) * 100.0).round() / 100.0;
        Detection {
            x: read(x, noise_m),
            y: read(y, noise_m),
            speed: Some(read(speed_mps, SPEED_NOISE_MPS)),
            length: None,
        }
    }

    fn gaussian(&mut self, sigma: f64) -> f64 {
        sigma * self.random.sample::<f64, _>(StandardNormal)
    }

    fn poisson(&mut self, mean: f64) -> usize {
        Poisson::new(mean).map_or(0, |counts| self.random.sample(counts) as usize)
    }
}

#[cfg(test)]
mod tests;
