// The three panes, which share one window on the lines, and the pointer that moves that window.

import {MISSING, NOT_SHOWN} from "./lines.js";

const KINDS = ["raw", "filtered", "removed"];
const LARGEST_ZOOM = 48; // screen pixels to a sample
const rgb = (red, green, blue) => (255 << 24) | (blue << 16) | (green << 8) | red;
const EMPTY = rgb(7, 10, 14), NO_MEASUREMENT = rgb(150, 98, 24);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const byte = value => (value >= 255 ? 255 : value > 0 ? value | 0 : 0);

export class Waterfall {
  lines = null;
  square = true; // otherwise every line gets at least one row of the screen
  frameHeight = null;
  scrolling = true; // then the newest line stays in sight
  ahead = false; // whether lines that are still in the filter get some of the room
  pointer = null; // where it is in a pane, in screen pixels
  #left = 0; // the window's first column
  #span = null; // its columns; null to fit
  #back = 0; // lines from its bottom to the newest
  #wipes = [0.4, 0.8];
  #image = null;

  constructor(element, onChange) {
    this.element = element;
    this.figures = [...element.querySelectorAll("figure")];
    this.canvases = this.figures.map(figure => figure.querySelector("canvas"));
    this.handles = [...element.querySelectorAll(".handle")];
    this.changed = onChange;
    this.canvases.forEach(canvas => this.#listenToPane(canvas));
    this.handles.forEach((handle, index) => this.#listenToHandle(handle, index));
    this.#moveWipe(0, this.#wipes[0]);
  }

  /** The window, with `across` and `down` in screen pixels to a sample. `bottom` is past its last line. */
  get window() {
    const {clientWidth: width, clientHeight: height} = this.canvases[0], lines = this.lines;
    const span = Math.min(this.#span ?? Infinity, this.#fittingSpan), across = width / span;
    const down = Math.min(this.square ? across : Math.max(across, 1), LARGEST_ZOOM);
    const left = span > lines.width ? (lines.width - span) / 2 : clamp(this.#left, 0, lines.width - span);
    const rows = height / down, newest = Math.min(lines.end, lines.done + (this.ahead ? Math.ceil(rows / 4) : 0));
    const back = this.scrolling ? 0 : clamp(this.#back, 0, Math.max(0, newest - lines.first - rows));
    const bottom = newest - back;
    return {width, height, left, right: left + span, top: bottom - rows, bottom, back, across, down};
  }

  /** The whole width, and side by side also the whole of a frame that is not much taller than a pane. */
  get #fittingSpan() {
    const {clientWidth, clientHeight} = this.canvases[0], {width} = this.lines;
    const forHeight = ((this.frameHeight ?? 0) * clientWidth) / clientHeight;
    const suits = this.square && this.element.dataset.layout === "side" && forHeight < 3 * width;
    return suits ? Math.max(width, forHeight) : width;
  }

  /** The sample under the pointer. */
  get target() {
    if (!this.pointer || !this.lines) return null;
    const {left, across} = this.window;
    const line = this.#lineAt(this.pointer.y, this.window);
    const column = Math.floor(left + this.pointer.x / across);
    return this.lines.flagsOf(line) & NOT_SHOWN || column < 0 || column >= this.lines.width ? null : {line, column};
  }

  /** About a point of the pane, by default the middle of its bottom edge, where the newest line is. */
  zoom(factor, about) {
    if (!this.lines) return;
    const before = this.window, {x, y} = about ?? {x: before.width / 2, y: before.height};
    const span = Math.max((before.right - before.left) / factor, before.width / LARGEST_ZOOM);
    this.#span = span < this.#fittingSpan ? span : null;
    const after = this.window;
    this.#left = before.left + x / before.across - x / after.across;
    this.#back = before.back + (before.height - y) * (1 / before.down - 1 / after.down);
    this.changed();
  }

  fit() {
    [this.#left, this.#span, this.#back] = [0, null, 0];
    this.changed();
  }

  set layout(name) {
    this.element.dataset.layout = name;
    this.changed();
  }

  /** The part of each pane that can be seen, as shares of its width. */
  get visible() {
    const edges = [0, ...this.#wipes, 1];
    return KINDS.map((_, pane) => (this.element.dataset.layout === "wipe" ? edges.slice(pane, pane + 2) : [0, 1]));
  }

  /** Samples are picked, never averaged: an average would hide the noise. */
  draw({black, white, removed}) {
    const view = this.window, {width, height} = view;
    if (!width || !height) return;
    if (this.#image?.width !== width || this.#image.height !== height) {
      this.#image = new ImageData(width, height);
      for (const canvas of this.canvases) Object.assign(canvas, {width, height});
    }
    const last = this.lines.width - 1, margin = Math.max(0, Math.round(-view.left * view.across));
    const columns = Int32Array.from({length: width}, (_, x) => clamp(view.left + (x + 0.5) / view.across, 0, last));
    const pixels = new Int32Array(this.#image.data.buffer);
    this.visible.forEach((shares, pane) => {
      const from = Math.max(margin, Math.floor(shares[0] * width));
      const to = Math.max(from, Math.min(width - margin, Math.ceil(shares[1] * width)));
      const [low, high] = KINDS[pane] === "removed" ? [-removed, removed] : [black, white];
      for (let y = 0, above = NaN; y < height; y++) {
        const line = this.#lineAt(y + 0.5, view), row = pixels.subarray(y * width + from, y * width + to);
        if (line === above) pixels.copyWithin(y * width, (y - 1) * width, y * width);
        else paint(row, this.lines, line, columns.subarray(from, to), KINDS[pane], low, 256 / (high - low || 1));
        above = line;
      }
      const pen = this.canvases[pane].getContext("2d");
      pen.clearRect(0, 0, width, height);
      pen.putImageData(this.#image, 0, 0, from, 0, to - from, height);
    });
  }

  /** The window moves by whole rows of the screen, so that the lines that are picked stay the same as it scrolls. */
  #lineAt(y, {bottom, down, height}) {
    return Math.floor((Math.floor(bottom * down) - height + y) / down);
  }

  #listenToPane(canvas) {
    canvas.addEventListener("pointerdown", event => canvas.setPointerCapture(event.pointerId));
    canvas.addEventListener("pointermove", event => {
      const now = {x: event.offsetX, y: event.offsetY};
      if (event.buttons && this.pointer && this.lines) {
        const {left, back, across, down} = this.window;
        this.#left = left - (now.x - this.pointer.x) / across;
        this.#back = back + (now.y - this.pointer.y) / down;
      }
      this.pointer = now;
      this.changed();
    });
    canvas.addEventListener("pointerleave", () => {
      this.pointer = null;
      this.changed();
    });
    canvas.addEventListener("dblclick", () => this.fit());
    canvas.addEventListener("wheel", event => {
      event.preventDefault();
      const notches = clamp(event.deltaMode ? event.deltaY / 3 : event.deltaY / 100, -3, 3);
      this.zoom(1.4 ** -notches, {x: event.offsetX, y: event.offsetY});
    }, {passive: false});
  }

  #listenToHandle(handle, index) {
    handle.addEventListener("pointerdown", event => handle.setPointerCapture(event.pointerId));
    handle.addEventListener("pointermove", event => {
      const box = this.element.getBoundingClientRect();
      if (event.buttons) this.#moveWipe(index, (event.clientX - box.left) / box.width);
    });
    handle.addEventListener("keydown", event => {
      const step = {ArrowLeft: -0.02, ArrowRight: 0.02}[event.key];
      if (step) this.#moveWipe(index, this.#wipes[index] + step);
    });
  }

  /** One handle pushes the other along. */
  #moveWipe(index, share) {
    share = clamp(share, 0, 1);
    const [first, second] = this.#wipes;
    this.#wipes = index ? [Math.min(first, share), share] : [share, Math.max(second, share)];
    this.#wipes.forEach((place, each) => {
      for (const element of [this.handles[each], this.figures[each + 1]]) {
        element.style.setProperty("--from", `${100 * place}%`);
      }
      this.handles[each].setAttribute("aria-valuenow", Math.round(100 * place));
    });
    this.changed();
  }
}

function paint(row, lines, line, columns, kind, low, gain) {
  const flags = lines.flagsOf(line);
  if (flags & NOT_SHOWN || (line >= lines.done && kind !== "raw")) return row.fill(EMPTY);
  if (flags & MISSING && kind !== "filtered") return row.fill(NO_MEASUREMENT);
  const {raw, filtered, depth} = lines, start = lines.offset(line), nodata = lines.nodata ?? NaN;
  const shown = kind === "filtered" ? filtered : raw, less = kind === "removed";
  for (let x = 0; x < row.length; x++) {
    const at = start + columns[x] * depth, value = less ? shown[at] - filtered[at] : shown[at];
    const first = byte((value - low) * gain);
    if (value !== value || shown[at] === nodata) {
      row[x] = NO_MEASUREMENT;
    } else if (depth === 1) {
      row[x] = rgb(first, first, first);
    } else {
      const green = shown[at + 1] - (less ? filtered[at + 1] : 0), blue = shown[at + 2] - (less ? filtered[at + 2] : 0);
      row[x] = rgb(first, byte((green - low) * gain), byte((blue - low) * gain));
    }
  }
}
