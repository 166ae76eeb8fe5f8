//! Draws a chart and its legend on a PDF page.

use super::fonts::{Font, TextStyle};
use super::layout::Layout;
use super::page::{LEFT, RULE, TEXT_WIDTH, ink};
use crate::report::document::Chart;
use crate::report::text::Tone;

const LABEL: TextStyle = Font::Regular.style(7.0, Tone::Muted);
const PLOT_LEFT: f32 = LEFT + 42.0;
const PLOT_WIDTH: f32 = TEXT_WIDTH - 54.0;
const PLOT_HEIGHT: f32 = 70.0;
const DOT: f32 = 2.4;

impl Layout {
    pub fn chart(&mut self, chart: &Chart) {
        self.make_room(PLOT_HEIGHT + 45.0);
        self.y += 5.0;
        self.legend(chart);
        self.paragraph(&chart.title, Font::Bold.style(8.5, Tone::Plain), 0.0);
        let (page, bottom) = (&mut self.page, self.y + 8.0 + PLOT_HEIGHT);
        let x_of = |x: f64| PLOT_LEFT + PLOT_WIDTH * x as f32;
        let y_of = |y: f64| bottom - PLOT_HEIGHT * y as f32;
        for tick in &chart.y_ticks {
            let (x, y) = (PLOT_LEFT - 5.0 - LABEL.width(&tick.label), y_of(tick.at));
            page.line(&[(x_of(0.0), y), (x_of(1.0), y)], 0.5, RULE);
            page.text(x, y - 4.5, LABEL, &tick.label);
        }
        for tick in &chart.x_ticks {
            let x = x_of(tick.at) - LABEL.width(&tick.label) / 2.0;
            page.text(x, bottom + 3.0, LABEL, &tick.label);
        }
        for series in &chart.series {
            let points = series.points.iter();
            let points: Vec<_> = points.map(|&(x, y)| (x_of(x), y_of(y))).collect();
            for (x, y) in &points {
                page.rectangle(x - DOT / 2.0, y - DOT / 2.0, DOT, DOT, ink(series.tone));
            }
            if series.joined {
                page.line(&points, 0.9, ink(series.tone));
            }
        }
        self.y = bottom + 14.0;
    }

    fn legend(&mut self, chart: &Chart) {
        let (page, mut right) = (&mut self.page, LEFT + TEXT_WIDTH);
        for series in chart.series.iter().rev() {
            right -= LABEL.width(series.label) + 18.0;
            page.rectangle(right, self.y + 3.5, 4.0, 4.0, ink(series.tone));
            page.text(right + 7.0, self.y + 1.0, LABEL, series.label);
        }
    }
}
