//! Reading SUMO's .net.xml and .poly.xml, in the files' own coordinates.

use super::projection::Utm;
use crate::{
    config::{require_within, text},
    error::{Error, Result},
    geometry::Vec2,
    sim::{
        trace::number,
        traffic_file::{attribute, gunzipped, limited_text, walk_xml},
    },
};
use encoding_rs_io::DecodeReaderBytesBuilder;
use quick_xml::events::{BytesStart, Event};
use std::{
    collections::{BTreeSet, HashMap},
    fs::File,
    io::{BufReader, Read},
    ops::Range,
    path::Path,
};

pub(super) const MAX_TEXT_BYTES: u64 = 1 << 28;
const TOO_LONG: &str = "the text is over the limit of 256 MiB; cut out a part of the map";
/// Of each: edges, lanes, junctions, buildings.
const MAX_ITEMS: usize = 1_000_000;
const MAX_POINTS: usize = 4_000_000;
const MAX_LANES_OF_EDGE: usize = 64;
const MAX_WAYS_ON: usize = 64;
/// SUMO's default.
const LANE_WIDTH_M: f64 = 3.2;
const ROAD_VEHICLES: [&str; 5] = ["passenger", "bus", "truck", "delivery", "taxi"];
const MOST_TYPES_NAMED: usize = 5;

#[derive(Debug)]
pub struct Lane {
    /// There is at least one.
    pub points: Vec<Vec2>,
    pub width_m: f64,
    /// It crosses a junction.
    pub is_internal: bool,
    /// The lanes that it leads to, each with whether that is a U-turn.
    pub ways_on: Vec<(usize, bool)>,
}

pub struct Edge {
    /// From right to left, and only those for road vehicles.
    pub lanes: Range<usize>,
    /// The ids of the junctions at its start and end.
    pub ends: [Option<String>; 2],
}

#[derive(Default)]
pub struct NetworkFile {
    pub lanes: Vec<Lane>,
    /// Those between junctions that have a lane.
    pub edges: Vec<Edge>,
    pub junctions: Vec<(String, Vec2)>,
    pub projection: Option<Utm>,
}

pub struct Polygon {
    pub corners: Vec<Vec2>,
    pub is_in_degrees: bool,
}

#[derive(Default)]
pub struct PolygonFile {
    /// There is at least one.
    pub buildings: Vec<Polygon>,
    pub left_out: usize,
    pub projection: Option<Utm>,
}

impl NetworkFile {
    pub fn points_mut(&mut self) -> impl Iterator<Item = &mut Vec2> {
        let of_lanes = self.lanes.iter_mut().flat_map(|lane| &mut lane.points);
        of_lanes.chain(self.junctions.iter_mut().map(|(_, at)| at))
    }
}

pub(super) fn load<T>(path: &Path, read: impl FnOnce(File) -> Result<T, String>) -> Result<T> {
    let file = text::open(path)?;
    if file.metadata().is_ok_and(|found| found.len() > MAX_TEXT_BYTES) {
        return Err(Error::in_file(path, TOO_LONG));
    }
    read(file).map_err(|cause| Error::in_file(path, cause))
}

/// Hands over the elements inside one of `roots`, each with its depth.
fn walk(
    source: impl Read,
    kind: &str,
    roots: &[&str],
    mut take: impl FnMut(usize, &BytesStart) -> Result<(), String>,
) -> Result<(), String> {
    let (head, text) = limited_text(gunzipped(source)?.1, MAX_TEXT_BYTES, TOO_LONG)?;
    if !head.trim_ascii_start().starts_with(b"<") {
        return Err(format!("it is not XML; give {kind}, plain or gzipped"));
    }
    // Older files are Latin-1. Names are only compared, so taking any byte as a letter serves UTF-8 too.
    let text = DecodeReaderBytesBuilder::new()
        .encoding(Some(encoding_rs::WINDOWS_1252))
        .bom_sniffing(false)
        .build(text);
    walk_xml(BufReader::new(text), (kind, roots[0]), |depth, event| {
        let (Event::Start(element) | Event::Empty(element)) = event else { return Ok(()) };
        match (depth, element.local_name().as_ref()) {
            (0, root) if roots.contains(&root) => Ok(()),
            (0, root) => Err(refusal_of_root(root, kind)),
            _ => take(depth, element),
        }
    })
}

fn refusal_of_root(root: &str, kind: &str) -> String {
    let remedy = match root {
        "net" => "a network goes under map.network (--network)",
        "additional" | "shapes" | "polygons" => "polygons go under map.buildings (--buildings)",
        "fcd-export" => "a trace goes under traffic.trace (--trace)",
        "osm" => "convert OpenStreetMap with SUMO's netconvert and polyconvert",
        "nodes" | "edges" | "OpenDRIVE" => "make a network of it with SUMO's netconvert",
        "configuration" | "sumoConfiguration" => "give the file that it names",
        _ => "give such a file",
    };
    format!("the file begins with <{root:.40}>, so it is not {kind}; {remedy}")
}

fn required(element: &BytesStart, name: &str) -> Result<String, String> {
    attribute(element, name)?.ok_or_else(|| format!("attribute {name} is missing"))
}

/// A height is dropped.
fn point(name: &str, text: &str) -> Result<Vec2, String> {
    let mut parts = text.split(',');
    let (Some(x), Some(y), _, None) = (parts.next(), parts.next(), parts.next(), parts.next()) else {
        return Err(format!(
            "{name} has {text:.40?}, which is no point; write x,y and part points by spaces"
        ));
    };
    Ok(Vec2::new(number(name, x)?, number(name, y)?))
}

fn shape(element: &BytesStart, points_so_far: &mut usize) -> Result<Vec<Vec2>, String> {
    let text = required(element, "shape")?;
    let mut points =
        text.split_whitespace().map(|text| point("shape", text)).collect::<Result<Vec<_>, _>>()?;
    *points_so_far += points.len();
    require_at_most(*points_so_far, MAX_POINTS, "points")?;
    points.dedup();
    Ok(points)
}

fn require_at_most(count: usize, limit: usize, what: &str) -> Result<(), String> {
    if count > limit {
        return Err(format!("it has over {limit} {what}, which is the limit; cut out a part of the map"));
    }
    Ok(())
}

fn projection(location: &BytesStart) -> Result<Option<Utm>, String> {
    let offset_m = attribute(location, "netOffset")?.map(|text| point("netOffset", &text)).transpose()?;
    let parameters = attribute(location, "projParameter")?;
    Ok(parameters.and_then(|text| Utm::of_proj(&text, offset_m.unwrap_or_default())))
}

fn is_for_road_vehicles(lane: &BytesStart) -> Result<bool, String> {
    let (allowed, banned) = (attribute(lane, "allow")?, attribute(lane, "disallow")?);
    let names =
        |list: &String, class: &str| list.split_whitespace().any(|name| name == class || name == "all");
    Ok(ROAD_VEHICLES.iter().any(|class| {
        allowed.as_ref().is_none_or(|list| names(list, class))
            && !banned.as_ref().is_some_and(|list| names(list, class))
    }))
}

#[derive(Default)]
struct NetworkReader {
    file: NetworkFile,
    lane_by_id: HashMap<String, usize>,
    /// Of the edge that is being read. `None` if it is no road.
    is_internal: Option<bool>,
    points: usize,
}

impl NetworkReader {
    fn take(&mut self, depth: usize, element: &BytesStart) -> Result<(), String> {
        if depth == 1 {
            self.is_internal = None;
        }
        match (depth, element.local_name().as_ref()) {
            (1, "location") => self.file.projection = projection(element)?,
            (1, "edge") => self.edge(element)?,
            (2, "lane") => self.lane(element)?,
            (1, "junction") if attribute(element, "type")?.as_deref() != Some("internal") => {
                let at =
                    Vec2::new(number("x", &required(element, "x")?)?, number("y", &required(element, "y")?)?);
                self.file.junctions.push((required(element, "id")?, at));
            }
            (1, "connection") => self.connection(element)?,
            _ => {}
        }
        let NetworkFile { lanes, edges, junctions, .. } = &self.file;
        require_at_most(
            lanes.len().max(edges.len()).max(junctions.len()),
            MAX_ITEMS,
            "lanes, edges or junctions",
        )
    }

    fn edge(&mut self, element: &BytesStart) -> Result<(), String> {
        self.is_internal = match attribute(element, "function")?.as_deref() {
            None | Some("normal") => Some(false),
            Some("internal") => Some(true),
            Some(_) => None,
        };
        if self.is_internal == Some(false) {
            let (next, ends) =
                (self.file.lanes.len(), [attribute(element, "from")?, attribute(element, "to")?]);
            self.file.edges.push(Edge { lanes: next..next, ends });
        }
        Ok(())
    }

    fn lane(&mut self, element: &BytesStart) -> Result<(), String> {
        let Some(is_internal) = self.is_internal else { return Ok(()) };
        if !is_for_road_vehicles(element)? {
            return Ok(());
        }
        let width_m = attribute(element, "width")?.map_or(Ok(LANE_WIDTH_M), |text| number("width", &text))?;
        require_within("a lane's width", width_m, 0.01..=100.0)?;
        let points = shape(element, &mut self.points)?;
        self.lane_by_id.insert(required(element, "id")?, self.file.lanes.len());
        self.file.lanes.push(Lane { points, width_m, is_internal, ways_on: Vec::new() });
        if let Some(edge) = self.file.edges.last_mut().filter(|_| !is_internal) {
            edge.lanes.end += 1;
            require_within("the number of an edge's lanes", edge.lanes.len(), 1..=MAX_LANES_OF_EDGE)?;
        }
        Ok(())
    }

    /// One from or to a lane that is no road is dropped.
    fn connection(&mut self, element: &BytesStart) -> Result<(), String> {
        let lane = |edge: &str, index: &str| -> Result<Option<usize>, String> {
            let names = attribute(element, edge)?.zip(attribute(element, index)?);
            Ok(names.and_then(|(edge, index)| self.lane_by_id.get(&format!("{edge}_{index}")).copied()))
        };
        let Some((from, to)) = lane("from", "fromLane")?.zip(lane("to", "toLane")?) else { return Ok(()) };
        let via = attribute(element, "via")?.and_then(|id| self.lane_by_id.get(&id).copied());
        let is_u_turn = attribute(element, "dir")?.is_some_and(|turn| turn.eq_ignore_ascii_case("t"));
        let ways_on = &mut self.file.lanes[from].ways_on;
        ways_on.push((via.unwrap_or(to), is_u_turn));
        require_within("the number of a lane's connections", ways_on.len(), 1..=MAX_WAYS_ON)
    }
}

pub fn read_network(source: impl Read) -> Result<NetworkFile, String> {
    let mut reader = NetworkReader::default();
    walk(source, "a SUMO network (.net.xml)", &["net"], |depth, element| reader.take(depth, element))?;
    let mut file = reader.file;
    file.edges.retain(|edge| !edge.lanes.is_empty());
    if file.edges.is_empty() {
        return Err("it has no lane for road vehicles; give a network that SUMO's netconvert wrote".into());
    }
    Ok(file)
}

pub fn read_polygons(source: impl Read) -> Result<PolygonFile, String> {
    let (mut file, mut other_types, mut points) = (PolygonFile::default(), BTreeSet::new(), 0);
    let roots = ["additional", "shapes", "polygons", "add"];
    walk(source, "a SUMO polygon file (.poly.xml)", &roots, |_, element| {
        match element.local_name().as_ref() {
            "location" => file.projection = projection(element)?,
            "poly" => {
                // polyconvert writes `building` or `building.KIND`, and netedit no type.
                let kind = attribute(element, "type")?.unwrap_or_else(|| "building".into());
                if !kind.split('.').next().is_some_and(|word| word.eq_ignore_ascii_case("building")) {
                    other_types
                        .extend((other_types.len() < MOST_TYPES_NAMED).then(|| format!("{kind:.40?}")));
                    file.left_out += 1;
                    return Ok(());
                }
                let mut corners = shape(element, &mut points)?;
                if corners.first() == corners.last() {
                    corners.pop();
                }
                let is_in_degrees = attribute(element, "geo")?.is_some_and(|said| {
                    ["1", "true", "yes", "on", "x"].contains(&said.to_lowercase().as_str())
                });
                match corners.len() {
                    ..3 => file.left_out += 1,
                    _ => file.buildings.push(Polygon { corners, is_in_degrees }),
                }
            }
            _ => {}
        }
        require_at_most(file.buildings.len(), MAX_ITEMS, "buildings")
    })?;
    if file.buildings.is_empty() {
        let types = Vec::from_iter(other_types).join(", ");
        let found = if types.is_empty() { types } else { format!(", only types such as {types}") };
        return Err(format!(
            "it has no <poly type=\"building\"> with three corners{found}; run polyconvert with \
             --type-file osmPolyconvert.typ.xml"
        ));
    }
    for polygon in &mut file.buildings {
        polygon.is_in_degrees |= looks_like_degrees(&polygon.corners);
    }
    Ok(file)
}

/// Taken as metres, the building would be under 5 cm across.
fn looks_like_degrees(corners: &[Vec2]) -> bool {
    corners.iter().all(|at| at.x.abs() <= 180.0 && at.y.abs() <= 90.0 && at.distance(corners[0]) < 0.05)
}
