//! SVG charts: lines, points and confidence bands on linear or logarithmic axes.

use plotters::{
    coord::{
        Shift,
        ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter},
        types::RangedCoordf64,
    },
    element::DashedPathElement,
    prelude::*,
};
use std::ops::Range;

/// Okabe and Ito's colours, which stay apart for colour-blind readers, then two more.
const PALETTE: [RGBColor; 9] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(120, 120, 120),
    RGBColor(117, 60, 160),
];
/// The length of a dash and of its gap. With the colours and markers they make 360 looks.
const DASHES_PX: [Option<(u32, u32)>; 5] = [None, Some((7, 4)), Some((2, 3)), Some((14, 4)), Some((4, 8))];
/// Corners about the centre: none for a circle, then a square, a triangle and a diamond.
const MARKER_SHAPES_PX: [&[(i32, i32)]; 4] = [
    &[],
    &[(-4, -4), (4, -4), (4, 4), (-4, 4)],
    &[(0, -5), (5, 4), (-5, 4)],
    &[(0, -5), (5, 0), (0, 5), (-5, 0)],
];
/// Between the markers of a curve that has too many points to mark them all.
const MARKER_SPACING_PX: i32 = 70;
const FONT: &str = "sans-serif";
const LEGEND_ROW_PX: u32 = 20;
const GAP_ROW_PX: i32 = 24;
const LONGEST_LABEL: usize = 88;

type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;
type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

/// One curve or cloud. Points that an axis cannot show (NaN, or zero on a log axis) are left out.
#[derive(Clone, Debug, Default)]
pub struct Series {
    label: String,
    points: Vec<(f64, f64)>,
    band: Vec<(f64, f64, f64)>,
    joined: bool,
    dashed: bool,
    marked: bool,
    faint: bool,
    colour: Option<usize>,
    look: Option<usize>,
}

impl Series {
    /// An empty label keeps the series out of the legend.
    pub fn line(label: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { label: label.into(), points: points.into_iter().collect(), joined: true, ..Self::default() }
    }

    pub fn points(label: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { joined: false, ..Self::line(label, points).marked() }
    }

    pub fn marked(self) -> Self {
        Self { marked: true, ..self }
    }

    pub fn dashed(self) -> Self {
        Self { dashed: true, ..self }
    }

    /// For one of thousands of lines.
    pub fn faint(self) -> Self {
        Self { faint: true, ..self }
    }

    /// Picks from the palette, which otherwise follows the order of the series.
    pub fn colour(self, index: usize) -> Self {
        Self { colour: Some(index), ..self }
    }

    /// Gives it a colour, dash and marker that differ from those of the next and the last `look`.
    pub fn distinct(self, look: usize) -> Self {
        Self { look: Some(look), ..self.colour(look) }
    }

    /// Shades between `(x, low, high)`.
    pub fn band(self, band: impl IntoIterator<Item = (f64, f64, f64)>) -> Self {
        Self { band: band.into_iter().collect(), ..self }
    }

    fn extent(&self) -> impl Iterator<Item = (f64, f64)> {
        let edges = self.band.iter().flat_map(|&(x, low, high)| [(x, low), (x, high)]);
        self.points.iter().copied().chain(edges)
    }
}

#[derive(Clone, Debug, Default)]
struct Axis {
    label: String,
    log: bool,
    range: Option<Range<f64>>,
    names: Vec<String>,
}

impl Axis {
    fn shows(&self, value: f64) -> bool {
        value.abs() < 1e100 && (!self.log || value > 1e-100)
    }

    fn scale(&self, values: impl Iterator<Item = f64>) -> Scale {
        let warp = |value: f64| if self.log { value.log10() } else { value };
        let (low, high) = match &self.range {
            Some(range) if self.shows(range.start) && self.shows(range.end) && range.start < range.end => {
                (warp(range.start), warp(range.end))
            }
            _ => {
                let shown = values.filter(|&value| self.shows(value)).map(warp);
                let bounds = shown.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
                let (low, high) = bounds.unwrap_or((0.0, 1.0));
                let margin = (high - low) * 0.03;
                (if low == 0.0 && !self.log { low } else { low - margin }, high + margin)
            }
        };
        let flat = high - low <= (high.abs() * 1e-9).max(1e-12);
        let widening = if flat { (high.abs() * 0.05).max(0.5) } else { 0.0 };
        Scale { log: self.log, warped: low - widening..high + widening, names: self.names.clone() }
    }
}

/// An axis in plotters' terms. Its values are already logarithms when `log` is set.
#[derive(Clone)]
struct Scale {
    log: bool,
    warped: Range<f64>,
    names: Vec<String>,
}

impl Scale {
    fn place(&self, value: f64) -> f64 {
        if self.log { value.max(f64::MIN_POSITIVE).log10() } else { value }
    }

    fn clamped(&self, value: f64) -> f64 {
        self.place(value).clamp(self.warped.start, self.warped.end)
    }
}

impl Ranged for Scale {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, limit: (i32, i32)) -> i32 {
        RangedCoordf64::from(self.range()).map(value, limit)
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let most = hint.max_num_points();
        let Range { start, end } = self.warped;
        if !self.names.is_empty() && most > 0 {
            return (0..self.names.len())
                .step_by(self.names.len().div_ceil(most))
                .map(|at| at as f64)
                .collect();
        }
        if !self.log || most == 0 {
            return RangedCoordf64::from(start..end).key_points(most);
        }
        if end - start < 0.8 {
            let ticks = RangedCoordf64::from(10f64.powf(start)..10f64.powf(end)).key_points(most);
            return ticks.into_iter().map(f64::log10).collect();
        }
        let multiples: &[f64] = if end - start > 3.5 { &[1.0] } else { &[1.0, 2.0, 5.0] };
        (start.floor() as i32..=end.ceil() as i32)
            .step_by(((end - start) / most as f64).ceil() as usize)
            .flat_map(|decade| multiples.iter().map(move |multiple| f64::from(decade) + multiple.log10()))
            .filter(|tick| (start - 1e-9..=end + 1e-9).contains(tick))
            .collect()
    }

    fn range(&self) -> Range<f64> {
        self.warped.clone()
    }
}

impl ValueFormatter<f64> for Scale {
    fn format_ext(&self, tick: &f64) -> String {
        if let Some(name) = self.names.get(*tick as usize) {
            return printable(name, (LONGEST_LABEL / self.names.len()).max(8));
        }
        let value = if self.log { 10f64.powf(*tick) } else { *tick };
        if !self.log && value.abs() < (self.warped.end - self.warped.start) * 1e-9 {
            return "0".into();
        }
        let rounded: f64 = format!("{value:.9e}").parse().unwrap_or(value);
        if (1e-4..1e7).contains(&rounded.abs()) { rounded.to_string() } else { format!("{rounded:e}") }
    }
}

/// A chart with its legend underneath, where it hides no data.
#[derive(Clone, Debug)]
pub struct Chart {
    title: String,
    x: Axis,
    y: Axis,
    size_px: (u32, u32),
    series: Vec<Series>,
    gap_name: Option<&'static str>,
}

impl Chart {
    pub fn new(title: impl Into<String>, x_label: impl Into<String>, y_label: impl Into<String>) -> Self {
        Self {
            title: title.into(),
            x: Axis { label: x_label.into(), ..Axis::default() },
            y: Axis { label: y_label.into(), ..Axis::default() },
            size_px: (760, 420),
            series: Vec::new(),
            gap_name: None,
        }
    }

    pub fn log_x(mut self) -> Self {
        self.x.log = true;
        self
    }

    /// If there are any, they stand for 0, 1, 2 and so on.
    pub fn x_names(mut self, names: Vec<String>) -> Self {
        if !names.is_empty() {
            (self.x.range, self.x.names) = (Some(-0.5..names.len() as f64 - 0.5), names);
        }
        self
    }

    pub fn log_y(mut self) -> Self {
        self.y.log = true;
        self
    }

    /// Fixes the axis, which otherwise fits the data. Points outside it are left out.
    pub fn x_range(mut self, range: Range<f64>) -> Self {
        self.x.range = Some(range);
        self
    }

    /// Fixes the axis, which otherwise fits the data. Points outside it are drawn on its edge.
    pub fn y_range(mut self, range: Range<f64>) -> Self {
        self.y.range = Some(range);
        self
    }

    /// A point whose y is NaN then breaks its line and band, and is marked in a row of this name.
    pub fn gaps_named(self, name: &'static str) -> Self {
        Self { gap_name: Some(name), ..self }
    }

    /// The size without the legend. The axes enclose 104 pixels less across and 100 less down.
    pub fn size_px(self, width: u32, height: u32) -> Self {
        Self { size_px: (width, height), ..self }
    }

    pub fn with(self, series: Series) -> Self {
        self.with_all([series])
    }

    pub fn with_all(mut self, series: impl IntoIterator<Item = Series>) -> Self {
        self.series.extend(series);
        self
    }

    /// An `<svg>` element that serves as a file or inside HTML. Labels stay text.
    pub fn to_svg(&self) -> String {
        let (width, height) = self.size_px;
        let legend_rows = self.legend_entries().count().div_ceil(self.legend_columns()) as u32;
        let mut svg = String::new();
        {
            let size = (width, height + legend_rows * LEGEND_ROW_PX + 6);
            let page = SVGBackend::with_string(&mut svg, size).into_drawing_area();
            let (plot, legend) = page.split_vertically(height);
            page.fill(&WHITE)
                .and_then(|()| self.draw_plot(&plot))
                .and_then(|()| self.draw_legend(&legend))
                .and_then(|()| page.present())
                .expect("writing to a string cannot fail");
        }
        svg
    }

    fn coloured_series(&self) -> impl Iterator<Item = (&Series, RGBColor)> {
        let numbered = self.series.iter().enumerate();
        numbered.map(|(index, series)| (series, PALETTE[series.colour.unwrap_or(index) % PALETTE.len()]))
    }

    fn legend_entries(&self) -> impl Iterator<Item = (&Series, RGBColor)> {
        self.coloured_series().filter(|(series, _)| !series.label.is_empty())
    }

    fn legend_columns(&self) -> usize {
        let longest = self.series.iter().map(|series| series.label.chars().count()).max().unwrap_or(0);
        ((self.size_px.0 as usize).saturating_sub(80) / (longest.min(LONGEST_LABEL) * 7 + 64)).clamp(1, 6)
    }

    fn draw_plot(&self, area: &Area) -> Drawn {
        let extent = || self.series.iter().flat_map(Series::extent);
        let x = self.x.scale(extent().map(|point| point.0));
        let visible = |at: f64| {
            self.x.shows(at) && (x.warped.start - 1e-9..=x.warped.end + 1e-9).contains(&x.place(at))
        };
        let y = self.y.scale(extent().filter(|point| visible(point.0)).map(|point| point.1));
        let (title, area) = area.split_vertically(40);
        title.margin(6, 0, 0, 0).titled(&printable(&self.title, 2 * LONGEST_LABEL), (FONT, 20))?;
        let is_gap = |value: f64| self.gap_name.is_some() && value.is_nan();
        let has_gaps = self.series.iter().flat_map(|series| &series.points).any(|point| is_gap(point.1));
        let mut chart = ChartBuilder::on(&area)
            .margin_top(if has_gaps { GAP_ROW_PX } else { 0 })
            .margin_left(8)
            .margin_right(24)
            .margin_bottom(8)
            .x_label_area_size(52)
            .y_label_area_size(72)
            .build_cartesian_2d(x.clone(), y.clone())?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.12))
            .label_style((FONT, 16))
            .axis_desc_style((FONT, 17))
            .x_desc(printable(&self.x.label, 2 * LONGEST_LABEL))
            .y_desc(printable(&self.y.label, 2 * LONGEST_LABEL))
            .draw()?;
        let place = |at: f64, value: f64| (x.clamped(at), y.clamped(value));
        let (left, top) = area.get_base_pixel();
        let mut gaps_px = Vec::new();
        for (series, colour) in self.coloured_series() {
            for band in series.band.split(|&(_, low, high)| is_gap(high - low)) {
                let band = band.iter().filter(|&&(at, low, high)| visible(at) && (high - low).is_finite());
                let lower = band.clone().map(|&(at, low, _)| place(at, low));
                let outline: Vec<_> = lower.chain(band.rev().map(|&(at, _, high)| place(at, high))).collect();
                // A band of one point has no width.
                if outline.len() == 2 {
                    chart.draw_series([PathElement::new(outline, colour.mix(0.3).stroke_width(8))])?;
                } else {
                    chart.draw_series([Polygon::new(outline, colour.mix(0.18))])?;
                }
            }
            let pixel = |at: f64, value: f64| {
                let (x_px, y_px) = chart.backend_coord(&place(at, value));
                (x_px - left, y_px - top)
            };
            for points in series.points.split(|point| is_gap(point.1)) {
                let shown = points.iter().filter(|&&(at, value)| visible(at) && self.y.shows(value));
                let mut pixels: Vec<_> = shown.map(|&(at, value)| pixel(at, value)).collect();
                pixels.dedup();
                draw_marks(&area, series, colour, pixels)?;
            }
            for &(at, _) in series.points.iter().filter(|&&(at, value)| visible(at) && is_gap(value)) {
                // The markers of one x stand side by side.
                let x_px = pixel(at, 1.0).0;
                let before = gaps_px.iter().filter(|&&other| other == x_px).count() as i32;
                let shift_px = (before + 1) / 2 * if before % 2 == 0 { 10 } else { -10 };
                draw_marker(&area, series, colour, (x_px + shift_px, GAP_ROW_PX / 2))?;
                gaps_px.push(x_px);
            }
        }
        if let Some(name) = self.gap_name.filter(|_| has_gaps) {
            area.draw(&Text::new(name, (2, GAP_ROW_PX / 2 - 5), (FONT, 15)))?;
        }
        Ok(())
    }

    fn draw_legend(&self, area: &Area) -> Drawn {
        let columns = self.legend_columns();
        let column_px = (self.size_px.0 as i32 - 80) / columns as i32;
        for (index, (series, colour)) in self.legend_entries().enumerate() {
            let left = 72 + (index % columns) as i32 * column_px;
            let middle = (index / columns) as i32 * LEGEND_ROW_PX as i32 + 8;
            draw_line(area, series, colour, vec![(left, middle), (left + 42, middle)])?;
            if series.marked || series.look.is_some() {
                draw_marker(area, series, colour, (left + 21, middle))?;
            }
            area.draw(&Text::new(
                printable(&series.label, LONGEST_LABEL),
                (left + 49, middle - 5),
                (FONT, 16),
            ))?;
        }
        Ok(())
    }
}

fn draw_marks(area: &Area, series: &Series, colour: RGBColor, pixels: Vec<(i32, i32)>) -> Drawn {
    // Curves that lie on each other have their markers in different places.
    let mut next_px = series.look.map_or(i32::MAX, |look| look as i32 % 7 * 10);
    let left_px = pixels.first().map_or(0, |first| first.0);
    for &centre in &pixels {
        if series.marked || centre.0 - left_px >= next_px {
            draw_marker(area, series, colour, centre)?;
            next_px = centre.0 - left_px + MARKER_SPACING_PX;
        }
    }
    draw_line(area, series, colour, pixels)
}

fn draw_marker(area: &Area, series: &Series, colour: RGBColor, (x, y): (i32, i32)) -> Drawn {
    let look = series.look.unwrap_or(0);
    let (shape, is_hollow) = (MARKER_SHAPES_PX[look % 4], look % 8 >= 4);
    let corners = || shape.iter().chain(shape.iter().take(2)).map(|corner| (x + corner.0, y + corner.1));
    let radius_px = if series.look.is_some() { 4 } else { 3 };
    match (shape.is_empty(), is_hollow) {
        (true, false) => area.draw(&Circle::new((x, y), radius_px, colour.filled())),
        (true, true) => area.draw(&Circle::new((x, y), radius_px, colour.stroke_width(2))),
        (false, false) => area.draw(&Polygon::new(corners().collect::<Vec<_>>(), colour.filled())),
        (false, true) => area.draw(&PathElement::new(corners().collect::<Vec<_>>(), colour.stroke_width(2))),
    }
}

fn draw_line(area: &Area, series: &Series, colour: RGBColor, pixels: Vec<(i32, i32)>) -> Drawn {
    match DASHES_PX[series.look.unwrap_or(usize::from(series.dashed)) % DASHES_PX.len()] {
        _ if !series.joined => Ok(()),
        None if series.faint => area.draw(&PathElement::new(pixels, colour.mix(0.2))),
        None => area.draw(&PathElement::new(pixels, colour.stroke_width(2))),
        Some((dash_px, gap_px)) => {
            area.draw(&DashedPathElement::new(pixels, dash_px, gap_px, colour.stroke_width(2)))
        }
    }
}

/// The backend escapes markup, but XML has no way at all to write control characters.
fn printable(text: &str, longest: usize) -> String {
    let allowed = |letter: &char| !letter.is_control() && !matches!(letter, '\u{fffe}' | '\u{ffff}');
    text.chars().filter(allowed).take(longest).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texts(svg: &str) -> Vec<&str> {
        svg.split("</text>").filter_map(|part| part.rsplit_once('>')).map(|(_, text)| text.trim()).collect()
    }

    #[test]
    fn labels_stay_text() {
        let hostile = "<script>&\u{0}";
        let svg = Chart::new(hostile, hostile, hostile).with(Series::line(hostile, [(0.0, 1.0)])).to_svg();
        assert_eq!(svg.matches("&lt;script&gt;&amp;").count(), 4);
        assert!(!svg.contains("<script") && !svg.contains('\0'));
    }

    #[test]
    fn no_two_looks_are_drawn_alike() {
        let drawn = |look| Chart::new("", "", "").with(Series::line("a", []).distinct(look)).to_svg();
        assert_eq!((0..360).map(drawn).collect::<std::collections::BTreeSet<_>>().len(), 360);
    }

    #[test]
    fn a_log_axis_has_round_ticks_and_skips_zero() {
        let points = [(1.0, 0.0), (2.0, 0.009), (3.0, 1.0)];
        let svg = Chart::new("", "", "").log_y().with(Series::points("", points)).to_svg();
        assert_eq!(svg.matches("<circle").count(), 2);
        assert!(["0.01", "0.02", "0.05", "0.1", "1"].iter().all(|tick| texts(&svg).contains(tick)));
    }

    #[test]
    fn a_gap_keeps_its_place_on_the_axis_and_is_named() {
        let drawn = |last: f64| {
            let series = Series::line("", [(1.0, 1.0), (2.0, 2.0), (900.0, last)]).marked();
            Chart::new("", "", "").gaps_named("lost").with(series).to_svg()
        };
        let svg = drawn(f64::NAN);
        assert!(texts(&svg).contains(&"lost") && texts(&svg).contains(&"800"));
        assert_eq!(svg.matches("<circle").count(), 3);
        assert!(!texts(&drawn(3.0)).contains(&"lost"));
    }

    #[test]
    fn empty_flat_and_non_finite_data_still_give_a_chart() {
        let odd = [f64::NAN, f64::INFINITY, f64::MAX, -1.0, 0.0, 5e-324, 1.8e18];
        for value in odd {
            for chart in [Chart::new("title", "", ""), Chart::new("title", "", "").log_x().log_y()] {
                let series = Series::line("a", [(value, value); 2]).dashed().band([(value, value, value)]);
                assert!(texts(&chart.to_svg()).contains(&"title"));
                assert!(texts(&chart.with(series).to_svg()).contains(&"a"));
            }
        }
    }
}
