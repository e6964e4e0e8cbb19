// The plot of the newest line, a pixel's spectrum, the noise curve and the line rate.

const style = getComputedStyle(document.documentElement);
export const colour = name => style.getPropertyValue(`--${name}`);

/** A number to so many significant digits, but never with its whole part rounded. */
export function figure(value, digits = 4) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  if (size >= 1e9 || (size && size < 1e-3)) return value.toExponential(Math.min(digits - 1, 6));
  const options = size >= 10 ** digits ? {maximumFractionDigits: 0} : {maximumSignificantDigits: digits};
  return formatter(options).format(value);
}

const formatters = new Map();
function formatter(options) {
  const key = JSON.stringify(options);
  if (!formatters.has(key)) formatters.set(key, new Intl.NumberFormat("en-US", options));
  return formatters.get(key);
}

/** About `count` round numbers from `low` to `high`, no closer than `least`. */
function ticks(low, high, count, least = 0) {
  const rough = (high - low) / Math.max(count, 1), decade = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(least, decade * [1, 2, 5, 10].find(factor => factor * decade >= rough * 0.8));
  const first = Math.ceil(low / step), length = Math.floor(high / step) - first + 1;
  return Array.from({length: length < 100 ? length : 0}, (_, n) => (first + n) * step + 0);
}

/** Clears a canvas, draws its grid and labels, and leaves it clipped to the area within them. */
class Axes {
  constructor(canvas, [left, right], [low, high], {unit = "", leastStep = 0} = {}) {
    const {clientWidth: width, clientHeight: height} = canvas, pen = (this.pen = canvas.getContext("2d"));
    const size = {width: Math.round(width * devicePixelRatio), height: Math.round(height * devicePixelRatio)};
    if (canvas.width !== size.width || canvas.height !== size.height) Object.assign(canvas, size);
    pen.reset();
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = `10px ${colour("mono")}`;
    const levels = ticks(low, high, height / 30), labels = levels.map(level => figure(level, 7));
    const margin = Math.max(26, ...labels.map(label => pen.measureText(label).width + 8)), foot = height - 15;
    this.columns = width - margin;
    this.x = value => margin + ((value - left) / (right - left)) * this.columns;
    this.y = value => foot - ((value - low) / (high - low)) * (foot - 5);
    const mark = (label, [x, y], rule) => {
      pen.fillStyle = colour("grid");
      pen.fillRect(...rule.map(Math.round));
      pen.fillStyle = colour("dim");
      pen.fillText(label, x, y);
    };
    pen.textAlign = "right";
    levels.forEach((level, n) => mark(labels[n], [margin - 5, this.y(level) + 3], [margin, this.y(level), width, 1]));
    pen.textAlign = "center";
    for (const place of ticks(left, right, width / 90, leastStep)) {
      const label = figure(place, 7) + unit, x = this.x(place);
      mark(label, [Math.min(x, width - pen.measureText(label).width / 2), height - 2], [x, 0, 1, foot]);
    }
    pen.rect(margin, 0, width, foot + 1);
    pen.clip();
  }

  /** Through [x, y] points, with a break at each NaN. */
  line(points, name, width) {
    const pen = this.pen;
    let drawing = false;
    pen.beginPath();
    for (const [x, y] of points) {
      if (!Number.isNaN(y)) pen[drawing ? "lineTo" : "moveTo"](this.x(x), this.y(y));
      drawing = !Number.isNaN(y);
    }
    Object.assign(pen, {strokeStyle: colour(name), lineWidth: width, lineJoin: "bevel"});
    pen.stroke();
  }

  area(upper, lower, name) {
    const pen = this.pen;
    pen.beginPath();
    for (const [x, y] of [...upper, ...lower.slice().reverse()]) pen.lineTo(this.x(x), this.y(y));
    pen.fillStyle = colour(name);
    pen.fill();
  }
}

/** Where many samples share a screen pixel their least and greatest are drawn, so that a narrow peak is never lost. */
function envelope(lines, line, channel, first, stop, step) {
  const curves = {raw: [], filtered: [], upper: [], lower: []};
  const least = (a, b) => (b < a || Number.isNaN(a) ? b : a), most = (a, b) => (b > a || Number.isNaN(a) ? b : a);
  for (let start = first; start < stop; start += step) {
    let [rawLow, rawHigh, low, high, lower, upper] = [NaN, NaN, NaN, NaN, NaN, NaN];
    for (let column = start; column < Math.min(start + step, stop); column++) {
      const {raw, filtered, std} = lines.at(line, column, channel);
      [rawLow, rawHigh] = [least(rawLow, raw), most(rawHigh, raw)];
      [low, high] = [least(low, filtered), most(high, filtered)];
      [lower, upper] = [least(lower, filtered - 2 * std), most(upper, filtered + 2 * std)];
    }
    const x = start + (step - 1) / 2;
    curves.raw.push([x, rawLow], [x, rawHigh]);
    curves.filtered.push([x, low], [x, high]);
    curves.upper.push([x, upper]);
    curves.lower.push([x, lower]);
  }
  return curves;
}

export class LinePlot {
  #range = null;

  constructor(canvas) {
    this.canvas = canvas;
  }

  /** `marked` is a column to point out. With `ahead`, the latest line to go into the filter is drawn too. */
  draw(lines, channel, view, {marked, ahead}) {
    const left = Math.max(view.left, 0), right = Math.min(view.right, lines.width);
    const first = Math.max(0, Math.floor(left) - 1), stop = Math.min(lines.width, Math.ceil(right) + 1);
    const step = Math.ceil((stop - first) / Math.max(this.canvas.clientWidth, 1));
    const curves = envelope(lines, lines.done - 1, channel, first, stop, step);
    const latest = ahead ? envelope(lines, lines.end - 1, channel, first, stop, step).raw : [];
    this.#follow([...curves.raw, ...curves.filtered, ...latest].map(point => point[1]).filter(Number.isFinite));
    const axes = new Axes(this.canvas, [left - 0.5, right - 0.5], this.#range, {leastStep: 1});
    if (marked !== undefined) axes.line(this.#range.map(level => [marked, level]), "dim", 1);
    axes.line(curves.raw, "raw", 1);
    axes.line(latest, "latest", 1);
    axes.area(curves.upper, curves.lower, "band");
    axes.line(curves.filtered, "filtered", 1.5);
  }

  /** The scale holds still until the line leaves it or uses little of it, so that a peak is seen to grow. */
  #follow(values) {
    const low = values.reduce((a, b) => Math.min(a, b), values[0] ?? 0);
    const high = values.reduce((a, b) => Math.max(a, b), values[0] ?? 1);
    const room = 0.1 * (high - low) || Math.abs(high) * 0.01 || 1, [bottom, top] = this.#range ?? [low, low];
    if (top - bottom > 40 * room || !this.#range) this.#range = [low - room, high + room];
    else this.#range = [low < bottom ? low - room : bottom, high > top ? high + room : top];
  }
}

/** Bands are numbered from 1. `marked` are those that the waterfall shows. */
export function drawSpectrum(canvas, {rawSpectrum = [], filteredSpectrum = [], picture: {bands, nodata}}, marked) {
  const measured = value => (value !== nodata && Number.isFinite(value) ? value : NaN);
  const points = spectrum => Array.from(spectrum.slice(0, bands), (value, band) => [band + 1, measured(value)]);
  const [raw, filtered] = [points(rawSpectrum), points(filteredSpectrum)];
  const values = [...raw, ...filtered].map(point => point[1]).filter(Number.isFinite);
  const [low, high] = values.length ? [Math.min(...values), Math.max(...values)] : [0, 1];
  const room = 0.05 * (high - low) || Math.abs(high) * 0.01 || 1, range = [low - room, high + room];
  const axes = new Axes(canvas, [0.5, bands + 0.5], range, {leastStep: 1});
  for (const band of marked) axes.line(range.map(level => [band + 1, level]), "dim", 1);
  axes.line(raw, "raw", 1);
  axes.line(filtered, "filtered", 1.5);
}

/** The curve is flat beyond its ends, and a plain sigma is flat throughout. */
export function drawNoise(canvas, {sigma, levels = [], sigmas = [sigma ?? NaN]}, {black, white}) {
  const left = Math.min(black, white, ...levels), right = Math.max(black, white, ...levels, left + Number.MIN_VALUE);
  const curve = [[left, sigmas[0]], ...levels.map((level, n) => [level, sigmas[n]]), [right, sigmas.at(-1)]];
  const axes = new Axes(canvas, [left, right], [0, 1.25 * Math.max(...sigmas) || 1]);
  axes.line(curve, "filtered", 1.5);
}

/** `rates` are [seconds before now, lines a second]. */
export function drawRates(canvas, rates, seconds) {
  const top = 1.25 * Math.max(0, ...rates.map(point => point[1])) || 1;
  const axes = new Axes(canvas, [-seconds, 0], [0, top], {unit: " s"});
  axes.area(rates, rates.map(([time]) => [time, 0]), "band");
  axes.line(rates, "filtered", 1.5);
}
