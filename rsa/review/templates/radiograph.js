"use strict";

const INTENSITIES = 65536;

/** One image at full depth and resolution, painted on canvases through a window. The usual one suits a box of it. */
class Radiograph {
  constructor(buffer, [height, width], [left, top, right, bottom] = [0, 0, width, height]) {
    this.intensities = new Uint16Array(buffer);
    this.image = new ImageData(width, height);
    const across = right - left;
    const inBox = (index) => this.intensities[(top + Math.floor(index / across)) * width + left + (index % across)];
    const sample = new Uint16Array(Math.ceil((across * (bottom - top)) / 97)).map((_, index) => inBox(97 * index)).sort();
    const [low, high] = [0.005, 0.999].map((share) => sample[Math.floor(share * (sample.length - 1))] / INTENSITIES);
    this.usual = { level: (low + high) / 2, width: Math.max(high - low, 0.01) };
    this.canvases = [];
  }

  /** Level 0.5 and width 1 are the usual window of each image, so that one setting suits both views. */
  paint(level, width) {
    const span = width * this.usual.width * INTENSITIES;
    const low = (this.usual.level + (level - 0.5) * this.usual.width) * INTENSITIES - span / 2;
    const colours = new Uint32Array(INTENSITIES).map(
      (_, intensity) => 0xff000000 + 0x010101 * Math.round(230 * Math.min(Math.max((intensity - low) / span, 0), 1)),
    );
    const [pixels, intensities] = [new Uint32Array(this.image.data.buffer), this.intensities];
    for (let index = 0; index < intensities.length; index++) pixels[index] = colours[intensities[index]];
    for (const canvas of this.canvases) {
      Object.assign(canvas, { width: this.image.width, height: this.image.height });
      canvas.getContext("2d").putImageData(this.image, 0, 0);
    }
  }
}
