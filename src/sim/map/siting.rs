//! Bringing a map's coordinates onto the local plane, in the same way as its trace's.

use super::{
    projection::Utm,
    sumo::{NetworkFile, PolygonFile},
};
use crate::{
    geometry::Vec2,
    sim::trace::{Placement, bounds},
    timing::Origin,
};

/// What the scenario says of where the map lies.
#[derive(Clone, Copy, Debug, Default)]
pub struct Site {
    pub of_trace: Option<Placement>,
    pub origin: Option<Origin>,
}

pub struct Frame {
    placement: Placement,
    projection: Option<Utm>,
}

impl Frame {
    /// A trace decides, or else the network, or else the buildings.
    pub fn new(
        network: Option<&NetworkFile>,
        polygons: Option<&PolygonFile>,
        site: Site,
        warnings: &mut Vec<String>,
    ) -> Self {
        let projection =
            network.and_then(|file| file.projection).or(polygons.and_then(|file| file.projection));
        let buildings = || polygons.iter().flat_map(|file| &file.buildings);
        let placement = site.of_trace.unwrap_or_else(|| {
            if let Some(file) = network {
                let points = file.lanes.iter().flat_map(|lane| &lane.points);
                return Placement::of_metres(bounds(points.copied()), warnings);
            }
            let in_metres = || buildings().filter(|it| !it.is_in_degrees).flat_map(|it| &it.corners).copied();
            if in_metres().next().is_some() {
                return Placement::of_metres(bounds(in_metres()), warnings);
            }
            let origin = site.origin.unwrap_or_else(|| {
                let origin = Placement::origin_below(bounds(buildings().flat_map(|it| &it.corners).copied()).0);
                warnings.push(format!(
                    "it is in degrees, and the origin is taken at lat {}, lon {}; node.network.origin says otherwise",
                    origin.lat, origin.lon
                ));
                origin
            });
            Placement::Degrees { origin }
        });
        Self { placement, projection }
    }

    pub fn origin(&self) -> Option<Origin> {
        if let Placement::Degrees { origin } = self.placement { Some(origin) } else { None }
    }

    pub fn place<'a>(
        &self,
        points: impl Iterator<Item = &'a mut Vec2>,
        are_degrees: bool,
    ) -> Result<(), String> {
        for point in points {
            let at = match (are_degrees, self.origin().is_some(), self.projection) {
                (true, ..) if point.x.abs() > 180.0 || point.y.abs() > 90.0 => {
                    return Err(format!(
                        "({}, {}) is no longitude and latitude; remove geo",
                        point.x, point.y
                    ));
                }
                (true, true, _) | (false, false, _) => *point,
                (true, false, Some(projection)) => projection.to_metres(*point),
                (false, true, Some(projection)) => projection.to_degrees(*point),
                (true, false, None) => return Err(unprojected("degrees", "metres")),
                (false, true, None) => return Err(unprojected("metres", "degrees")),
            };
            *point = self.placement.to_local(at).ok_or_else(|| {
                format!(
                    "its point ({}, {}) is over 100 km from the origin; give a trace, network and buildings of \
                     one place and one coordinate system, or cut out a part of the map",
                    point.x, point.y
                )
            })?;
        }
        Ok(())
    }
}

fn unprojected(own: &str, others: &str) -> String {
    format!(
        "it is in {own} and the rest of the scene in {others}, and no <location> with a UTM projection joins them; \
         give map.network with one, or export all in metres"
    )
}
