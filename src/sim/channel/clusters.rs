//! A link's clusters of scatterers, drawn as in 3GPP TR 37.885 and TR 38.901, in azimuth only.

use super::{ChannelModel, LinkState, path_loss::oxygen_db};
use crate::geometry::SPEED_OF_LIGHT_MPS;
use rand::Rng;
use rand_distr::StandardNormal;

/// Rays leave and arrive on this many bearings, so that an antenna's pattern is a short table.
pub const BEARING_STEPS: usize = 128;
/// Each cluster joins the nearest of these taps.
pub const TAP_DELAYS_NS: [f64; 3] = [0.0, 120.0, 330.0];
/// Each is drawn from the standard's 20. It must be even: see `fading::HOP_STEPS`.
const RAYS_PER_CLUSTER: usize = 4;
/// To either side, in units of the cluster's own spread.
const RAY_OFFSETS: [f64; 10] =
    [0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551];
const CLUSTER_SHADOWING_DB: f64 = 4.0;
/// Of the strongest cluster: -25 dB.
const FAINTEST_CLUSTER: f64 = 0.003_162;
const WIDEST_SPREAD_DEG: f64 = 104.0;

/// Mean and standard deviation.
type Gaussian = (f64, f64);

struct Parameters {
    log_delay_spread_s: Gaussian,
    log_azimuth_spread_deg: Gaussian,
    k_factor_db: Option<Gaussian>,
    clusters: usize,
    delay_scaling: f64,
    azimuth_scaling: f64,
    cluster_spread_deg: f64,
}

impl Parameters {
    fn of(model: ChannelModel, state: LinkState, carrier_hz: f64) -> Self {
        let x = (1.0 + carrier_hz / 1e9).log10();
        let (log_delay_spread_s, log_azimuth_spread_deg, k_factor_db) = match (model, state) {
            (_, LinkState::Nlos) => ((-7.0 - 0.3 * x, 0.28), (1.81 - 0.08 * x, 0.3 + 0.05 * x), None),
            (ChannelModel::Urban, LinkState::Los) => {
                ((-7.5 - 0.2 * x, 0.1), (1.6 - 0.1 * x, 0.1), Some((3.48, 2.0)))
            }
            (ChannelModel::Urban, _) => ((-7.0 - 0.4 * x, 0.1), (1.7 - 0.1 * x, 0.1), Some((0.0, 4.5))),
            (_, LinkState::Los) => ((-8.3, 0.2), (1.4, 0.1), Some((9.0, 3.5))),
            _ => ((-8.3, 0.3), (1.5, 0.1), Some((0.0, 4.5))),
        };
        let (clusters, delay_scaling, azimuth_scaling, cluster_spread_deg) =
            if state == LinkState::Los { (12, 3.0, 1.146, 17.0) } else { (19, 2.1, 1.273, 22.0) };
        Self {
            log_delay_spread_s,
            log_azimuth_spread_deg,
            k_factor_db,
            clusters,
            delay_scaling,
            azimuth_scaling,
            cluster_spread_deg,
        }
    }
}

/// One ray's part that does not change as the ends move.
pub struct Scatterer {
    /// At each end, clockwise from the direct path.
    pub offset_steps: [i16; 2],
    pub tap: u8,
    pub amplitude: f32,
    pub phase_turns: f32,
    /// How fast its own motion shortens the path.
    pub closing_mps: f32,
}

pub struct Clusters {
    /// Of the link's power. The scatterers have the rest.
    pub direct_share: f64,
    pub scatterers: Vec<Scatterer>,
}

fn gaussian(random: &mut impl Rng, (mean, deviation): Gaussian) -> f64 {
    mean + deviation * random.sample::<f64, _>(StandardNormal)
}

fn either_sign(random: &mut impl Rng) -> f64 {
    if random.random() { 1.0 } else { -1.0 }
}

fn strongest(powers: impl Iterator<Item = f64>) -> f64 {
    powers.fold(0.0, f64::max)
}

/// Each cluster's delay in seconds and its power, in order of delay. The powers add up to 1.
fn delay_profile(parameters: &Parameters, random: &mut impl Rng) -> Vec<(f64, f64)> {
    let (spread_s, scaling) =
        (10f64.powf(gaussian(random, parameters.log_delay_spread_s)), parameters.delay_scaling);
    let mut delays_s: Vec<_> =
        (0..parameters.clusters).map(|_| -scaling * spread_s * (1.0 - random.random::<f64>()).ln()).collect();
    delays_s.sort_by(f64::total_cmp);
    let with_power = |delay_s: &f64| {
        let (delay_s, shadowing_db) = (delay_s - delays_s[0], gaussian(random, (0.0, CLUSTER_SHADOWING_DB)));
        (
            delay_s,
            (-delay_s * (scaling - 1.0) / (scaling * spread_s)).exp() * 10f64.powf(-shadowing_db / 10.0),
        )
    };
    let mut profile: Vec<_> = delays_s.iter().map(with_power).collect();
    let least = FAINTEST_CLUSTER * strongest(profile.iter().map(|cluster| cluster.1));
    profile.retain(|&(delay_s, power)| power >= least || delay_s == 0.0);
    let total: f64 = profile.iter().map(|cluster| cluster.1).sum();
    profile.into_iter().map(|(delay_s, power)| (delay_s, power / total)).collect()
}

/// At one end, from the direct path. The first of `powers` includes the direct ray.
fn azimuths_deg(
    parameters: &Parameters,
    powers: &[f64],
    k_db: Option<f64>,
    random: &mut impl Rng,
) -> Vec<f64> {
    let spread_deg = 10f64.powf(gaussian(random, parameters.log_azimuth_spread_deg)).min(WIDEST_SPREAD_DEG);
    let scaling = parameters.azimuth_scaling
        * k_db.map_or(1.0, |k| 1.1035 - 0.028 * k - 0.002 * k.powi(2) + 0.0001 * k.powi(3));
    let most = strongest(powers.iter().copied());
    let azimuth_deg = |power: &f64| {
        let aside_deg = 2.0 * (spread_deg / 1.4) * (most / power).ln().sqrt() / scaling;
        either_sign(random) * aside_deg + gaussian(random, (0.0, spread_deg / 7.0))
    };
    let drawn_deg: Vec<_> = powers.iter().map(azimuth_deg).collect();
    let direct_deg = if k_db.is_some() { drawn_deg[0] } else { 0.0 };
    drawn_deg.into_iter().map(|drawn_deg| drawn_deg - direct_deg).collect()
}

fn nearest_tap(delay_ns: f64) -> u8 {
    TAP_DELAYS_NS.windows(2).filter(|pair| delay_ns > (pair[0] + pair[1]) / 2.0).count() as u8
}

impl Clusters {
    pub fn draw(
        model: ChannelModel,
        state: LinkState,
        carrier_hz: f64,
        top_speed_mps: f64,
        random: &mut impl Rng,
    ) -> Self {
        let parameters = Parameters::of(model, state, carrier_hz);
        // Further out, the standard's polynomials in K fall to zero.
        let k_db = parameters.k_factor_db.map(|k_db| gaussian(random, k_db).clamp(-15.0, 25.0));
        let direct_share = k_db.map_or(0.0, |k_db| 1.0 / (1.0 + 10f64.powf(-k_db / 10.0)));
        let delay_scaling =
            k_db.map_or(1.0, |k| 0.7705 - 0.0433 * k + 0.0002 * k.powi(2) + 0.000_017 * k.powi(3));
        let profile = delay_profile(&parameters, random);
        let mut powers: Vec<_> = profile.iter().map(|cluster| cluster.1 * (1.0 - direct_share)).collect();
        powers[0] += direct_share;
        let ends_deg = [(); 2].map(|()| azimuths_deg(&parameters, &powers, k_db, random));
        let mut scatterers = Vec::with_capacity(profile.len() * RAYS_PER_CLUSTER);
        for (cluster, &(delay_s, power)) in profile.iter().enumerate() {
            let delay_s = delay_s / delay_scaling;
            let absorbed = 10f64.powf(-oxygen_db(delay_s * SPEED_OF_LIGHT_MPS, carrier_hz) / 10.0);
            let amplitude = (power * (1.0 - direct_share) * absorbed / RAYS_PER_CLUSTER as f64).sqrt() as f32;
            let top_speed_mps = if cluster == 0 { 0.0 } else { top_speed_mps as f32 };
            for _ in 0..RAYS_PER_CLUSTER {
                let offset_steps = ends_deg.each_ref().map(|azimuths_deg| {
                    let within = either_sign(random) * RAY_OFFSETS[random.random_range(0..RAY_OFFSETS.len())];
                    let offset_deg = azimuths_deg[cluster] + within * parameters.cluster_spread_deg;
                    (offset_deg / 360.0 * BEARING_STEPS as f64).round() as i16
                });
                let [angle_share, speed_share] = [(); 2].map(|()| random.random_range(-1f32..1.0));
                scatterers.push(Scatterer {
                    offset_steps,
                    tap: nearest_tap(delay_s * 1e9),
                    amplitude,
                    phase_turns: random.random(),
                    closing_mps: 2.0 * angle_share * speed_share * top_speed_mps,
                });
            }
        }
        Self { direct_share, scatterers }
    }
}
