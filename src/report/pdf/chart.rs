//! Draws a chart and its legend on a PDF page.

use super::fonts::TextStyle;
use super::pages::{Colour, LEFT, Pages, TEXT_WIDTH};
use crate::report::chart::Chart;
use crate::report::tone::Tone;

const LABEL: TextStyle = TextStyle::regular(7.0, Tone::Muted);
const PLOT_LEFT: f32 = LEFT + 42.0;
const PLOT_WIDTH: f32 = TEXT_WIDTH - 54.0;
const PLOT_HEIGHT: f32 = 70.0;
const DOT: f32 = 2.4;

impl Pages<'_> {
    pub fn chart(&mut self, chart: &Chart) {
        self.make_room(PLOT_HEIGHT + 45.0);
        self.y += 5.0;
        self.legend(chart);
        self.paragraph(&chart.title, TextStyle::bold(8.5, Tone::Plain), 0.0);
        let bottom = self.y + 8.0 + PLOT_HEIGHT;
        let place = |(x, y): (f64, f64)| {
            (
                PLOT_LEFT + PLOT_WIDTH * x as f32,
                bottom - PLOT_HEIGHT * y as f32,
            )
        };
        for tick in &chart.y_ticks {
            let (start, end) = (place((0.0, tick.at)), place((1.0, tick.at)));
            self.page.line(vec![start, end], 0.5, Colour::RULE);
            let x = start.0 - 5.0 - self.fonts.width(&tick.label, LABEL);
            self.page.text(x, start.1 - 4.5, LABEL, &tick.label);
        }
        for tick in &chart.x_ticks {
            let x = place((tick.at, 0.0)).0 - self.fonts.width(&tick.label, LABEL) / 2.0;
            self.page.text(x, bottom + 3.0, LABEL, &tick.label);
        }
        for series in &chart.series {
            let colour = Colour::ink(series.tone);
            let points: Vec<_> = series.points.iter().copied().map(place).collect();
            for (x, y) in &points {
                self.page
                    .rectangle(x - DOT / 2.0, y - DOT / 2.0, DOT, DOT, colour);
            }
            if series.joined {
                self.page.line(points, 0.9, colour);
            }
        }
        self.y = bottom + 14.0;
    }

    fn legend(&mut self, chart: &Chart) {
        let mut right = LEFT + TEXT_WIDTH;
        for series in chart.series.iter().rev() {
            right -= self.fonts.width(series.label, LABEL) + 18.0;
            self.page
                .rectangle(right, self.y + 3.5, 4.0, 4.0, Colour::ink(series.tone));
            self.page
                .text(right + 7.0, self.y + 1.0, LABEL, series.label);
        }
    }
}
