//! Turns an upload into a screenshot for the reports.
//!
//! The picture is drawn anew. That proves it to be one, drops what else the file holds, such as a
//! photo's location, and gives the small JPEG that a PDF can take as it is.

use std::io::Cursor;

use anyhow::{Context, Result, bail, ensure};
use image::codecs::jpeg::JpegEncoder;
use image::{DynamicImage, ImageDecoder, ImageFormat, ImageReader, Rgb, RgbImage};

use crate::results::Screenshot;

pub const MOST_MEGABYTES: usize = 10;
const LONGEST_SIDE: u32 = 16_000;
const MOST_MEGAPIXELS: u64 = 50;
/// Text on a whole screen can still be read at this size.
const PIXELS_KEPT: f64 = 2e6;
const QUALITY: u8 = 80;

pub fn read(upload: &[u8]) -> Result<Screenshot> {
    const DAMAGED: &str = "That picture is damaged, and cannot be read. Make the screenshot again";
    let Ok(format @ (ImageFormat::Png | ImageFormat::Jpeg)) = image::guess_format(upload) else {
        bail!("That file is no PNG or JPEG picture. Save the screenshot as one of those.");
    };
    let mut decoder = ImageReader::with_format(Cursor::new(upload), format)
        .into_decoder()
        .context(DAMAGED)?;
    let (width, height) = decoder.dimensions();
    ensure!(
        width.max(height) <= LONGEST_SIDE
            && u64::from(width) * u64::from(height) <= MOST_MEGAPIXELS * 1_000_000,
        "That picture has {width} by {height} pixels. The limit is {MOST_MEGAPIXELS} million pixels, and {LONGEST_SIDE} a side. Show less of the screen."
    );
    let orientation = decoder.orientation().context(DAMAGED)?;
    let mut picture = DynamicImage::from_decoder(decoder).context(DAMAGED)?;
    let scale = (PIXELS_KEPT / (f64::from(width) * f64::from(height))).sqrt();
    if scale < 1.0 {
        let [width, height] = [width, height].map(|side| (f64::from(side) * scale).ceil() as u32);
        picture = picture.thumbnail_exact(width, height);
    }
    picture.apply_orientation(orientation);
    let (picture, mut jpeg) = (on_white(picture), Vec::new());
    JpegEncoder::new_with_quality(&mut jpeg, QUALITY)
        .encode_image(&picture)
        .context(DAMAGED)?;
    Ok(Screenshot {
        id: std::iter::repeat_with(fastrand::lowercase)
            .take(16)
            .collect(),
        width: picture.width().try_into()?,
        height: picture.height().try_into()?,
        jpeg,
    })
}

/// JPEG has no transparency, and what was erased must not show again.
fn on_white(picture: DynamicImage) -> RgbImage {
    let picture = picture.into_rgba8();
    RgbImage::from_fn(picture.width(), picture.height(), |x, y| {
        let [red, green, blue, alpha] = picture.get_pixel(x, y).0;
        let ink = |channel: u8| u16::from(255 - channel) * u16::from(alpha) / 255;
        Rgb([red, green, blue].map(|channel| 255 - ink(channel) as u8))
    })
}
