// The bands of the isochronal map, painted pixel by pixel from the values at the mesh's nodes.

import { RAMP, band } from "./drawing.js";

const MAX_PIXELS = 640;
const EARLY_TO_LATE = RAMP.toReversed().map((hex) => {
  const bytes = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  return new Uint32Array(Uint8Array.of(...bytes, 255).buffer)[0];
});

const wrap = (turns) => turns - Math.floor(turns + 0.5);

export class Field {
  /** Finds, once, the three nodes round each pixel of a face and their weights. */
  constructor({ outline, nodes, triangles }) {
    const [xs, ys] = [0, 1].map((axis) => outline.map((point) => point[axis]));
    [this.left, this.right, this.bottom, this.top] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
    const perMm = MAX_PIXELS / Math.max(this.right - this.left, this.top - this.bottom);
    const [width, height] = [this.right - this.left, this.top - this.bottom].map((mm) => Math.ceil(mm * perMm));
    this.canvas = Object.assign(document.createElement("canvas"), { width, height });
    this.image = new ImageData(width, height);
    this.corners = new Uint32Array(3 * width * height);
    this.weights = new Float32Array(3 * width * height);
    const places = nodes.map(([x, y]) => [(x - this.left) * perMm - 0.5, (this.top - y) * perMm - 0.5]);
    for (const triangle of triangles) this.#cover(triangle, triangle.map((node) => places[node]));
  }

  #cover(triangle, [[ax, ay], [bx, by], [cx, cy]]) {
    const { width, height } = this.image;
    const area = (by - cy) * (ax - cx) + (cx - bx) * (ay - cy);
    const [right, bottom] = [Math.min(Math.max(ax, bx, cx), width - 1), Math.min(Math.max(ay, by, cy), height - 1)];
    for (let y = Math.max(Math.ceil(Math.min(ay, by, cy)), 0); y <= bottom; y++) {
      for (let x = Math.max(Math.ceil(Math.min(ax, bx, cx)), 0); x <= right; x++) {
        const a = ((by - cy) * (x - cx) + (cx - bx) * (y - cy)) / area;
        const b = ((cy - ay) * (x - cx) + (ax - cx) * (y - cy)) / area;
        if (Math.min(a, b, 1 - a - b) > -1e-6) {
          this.corners.set(triangle, 3 * (y * width + x));
          this.weights.set([a, b, 1 - a - b], 3 * (y * width + x));
        }
      }
    }
  }

  /** Times are blended the short way round the cycle, since its end meets its start. */
  paint({ turns, span }) {
    const { corners, weights } = this;
    const pixels = new Uint32Array(this.image.data.buffer);
    const middle = span / 2;
    for (let pixel = 0, at = 0; pixel < pixels.length; pixel++, at += 3) {
      if (corners[at] === corners[at + 1]) continue; // Outside the mesh.
      const first = turns[corners[at]];
      const second = weights[at + 1] * wrap(turns[corners[at + 1]] - first);
      const third = weights[at + 2] * wrap(turns[corners[at + 2]] - first);
      pixels[pixel] = EARLY_TO_LATE[band((middle + wrap(first + second + third - middle)) / span)];
    }
    this.canvas.getContext("2d").putImageData(this.image, 0, 0);
    return this.canvas;
  }
}
