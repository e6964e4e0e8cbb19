// Asks the server for lines, one request at a time, and joins the controls to the pictures.

import {LinePlot, drawNoise, drawRates, drawSpectrum, figure} from "./charts.js";
import {Lines, unpack} from "./lines.js";
import {saveLine, savePicture} from "./saving.js";
import {RATE_SECONDS, RateMeter, element, say, showFigures, showSettings, showState} from "./status.js";
import {Waterfall} from "./waterfall.js";

const BUSY_MS = 50, IDLE_MS = 80; // between requests
const RETRY_MS = 1000, PATIENCE_MS = 30000; // once the server is not heard; and for one answer
const SLOW_MS = 250; // between updates of the figures, the small charts and the contrast
const SCROLLING_RATE = 200; // lines a second, above which square pixels suit a sensor
const SLUGGISH_RATE = 20; // and below which the filter's delay can be seen

const COLOURS = ["red", "green", "blue"];

const page = {
  answer: null,
  pass: null, // the server's count of its filters, as of the lines that are shown
  next: 0,
  channel: 0,
  bands: null, // of a cube: those that are shown as red, green and blue
  choice: null, // waiting to be sent
  paused: false,
  gone: null,
  skipped: 0,
  fast: false,
  autoContrast: true,
  contrast: {black: 0, white: 1, removed: 1},
};
const greyed = []; // the controls that are off only because the server is not heard
let frameWanted = false, slowAt = -Infinity, slowTimer = null;
const waterfall = new Waterfall(element("waterfall"), redraw);
const plot = new LinePlot(element("plot"));
const meter = new RateMeter();

// Drawing

function redraw() {
  if (frameWanted) return;
  frameWanted = true;
  requestAnimationFrame(() => {
    frameWanted = false;
    draw();
  });
}

function redrawLater(milliseconds) {
  slowTimer ??= setTimeout(() => {
    slowTimer = null;
    redraw();
  }, milliseconds);
}

function draw() {
  const {lines} = waterfall, {answer} = page;
  showState(answer, page);
  if (!answer) return;
  if (lines) {
    waterfall.frameHeight = answer.picture.height;
    waterfall.scrolling = !(page.paused || page.gone || answer.ending);
    waterfall.ahead = lines.end > lines.done && answer.live && !page.fast && meter.now < SLUGGISH_RATE;
    const aspect = element("aspect").value;
    waterfall.square = aspect === "auto" ? Boolean(answer.picture.height > 64) || page.fast : aspect === "square";
  }
  const wait = slowAt + SLOW_MS - performance.now();
  if (wait <= 0) drawSlowParts();
  else redrawLater(wait);
  if (!lines) return;
  const {window: view, target, ahead} = waterfall;
  waterfall.draw(page.contrast);
  plot.draw(lines, page.channel, view, {marked: target?.column, ahead});
  say("line-number", lines.done ? figure(lines.done) : "");
  say("latest-key", `Line ${figure(lines.end)}, still in the filter`);
  element("latest-key").hidden = !ahead;
  say("zoom", view.across < 0.95 ? `1:${figure(1 / view.across, 2)}` : `${figure(view.across, 2)}:1`);
  say("readout", target ? readout(lines, target) : "");
  showSpectrum(answer);
}

function showSpectrum(answer) {
  element("spectrum-card").hidden = !answer.picture.bands;
  if (!answer.pixel) return;
  const [line, column] = answer.pixel;
  say("spectrum-place", `line ${figure(line + 1)}   column ${column}${answer.rawSpectrum ? "" : "   is no longer held"}`);
  drawSpectrum(element("spectrum"), answer, page.bands ?? [page.channel]);
}

/** The one under the pointer, or else the middle of the newest line. */
function spectrumPixel() {
  const {lines, target} = waterfall;
  if (!lines?.done || !page.answer.picture.bands) return null;
  return target ? [target.line, target.column] : [lines.done - 1, lines.width >> 1];
}

function readout(lines, {line, column}) {
  const {raw, filtered} = lines.at(line, column, page.channel);
  const digits = lines.raw instanceof Float64Array ? 10 : 6;
  const parts = {line: line + 1, column, input: raw, output: filtered, removed: raw - filtered};
  return Object.entries(parts).map(([name, value]) => `${name} ${figure(value, digits)}`).join("   ");
}

function drawSlowParts() {
  const {lines} = waterfall, {answer} = page;
  slowAt = performance.now();
  if (lines) followContrast(lines);
  showFigures(answer, {rate: meter.now, skipped: page.skipped, hasLines: Boolean(lines)});
  drawNoise(element("noise"), answer.noise ?? {}, page.contrast);
  drawRates(element("rates"), meter.history, RATE_SECONDS);
  element("band-key").hidden = !lines?.std;
}

/** Small changes are let go, or the picture would flicker. */
function followContrast(lines) {
  const {left, right, top, bottom} = waterfall.window, {contrast} = page;
  const found = lines.survey(left, right, top, bottom);
  if (!found) return;
  if (Math.abs(found.removed / contrast.removed - 1) > 0.2) contrast.removed = Number(found.removed.toPrecision(2));
  say("removed-range", `±${figure(contrast.removed, 2)}`);
  const range = found.white - found.black || Math.abs(found.white) || 1;
  const moved = Math.abs(found.black - contrast.black) + Math.abs(found.white - contrast.white) > 0.08 * range;
  if (!page.autoContrast || !(moved || !element("black").value)) return;
  const places = Math.min(Math.max(2 - Math.floor(Math.log10(range)), 0), 100);
  const flat = found.white === found.black ? range / 2 : 0;
  for (const [end, value] of [["black", found.black - flat], ["white", found.white + flat]]) {
    contrast[end] = Number(value.toFixed(places));
    if (document.activeElement !== element(end)) element(end).value = contrast[end];
  }
}

// Talking to the server

async function converse() {
  for (;;) {
    const {pass, channel, bands, choice: choose} = page, seen = waterfall.lines?.end ?? 0, started = performance.now();
    const asked = {pass, channel, bands, choose, seen, pixel: spectrumPixel(), next: page.paused ? null : page.next};
    page.choice = null;
    const answer = await post(asked);
    if (!answer) {
      page.choice ??= choose;
      await loseTouch();
      continue;
    }
    if (page.gone) {
      page.gone = null;
      for (const control of greyed.splice(0)) control.disabled = false;
      redraw();
    }
    const pause = receive(asked, answer);
    if (!pause && !document.hidden) continue;
    await new Promise(resolve => setTimeout(resolve, started + pause - performance.now()));
    await new Promise(requestAnimationFrame); // a hidden tab gets none, and so asks for nothing
  }
}

/** A tunnel may come back, so the page keeps asking. */
async function loseTouch() {
  page.gone = "streamkf has ended, or cannot be reached; trying again";
  greyed.push(...element("filter").querySelectorAll(":is(select, input, button):enabled"));
  for (const control of greyed) control.disabled = true;
  redraw();
  await new Promise(resolve => setTimeout(resolve, RETRY_MS));
  await new Promise(requestAnimationFrame);
}

/** It is tried twice, since a connection may have been closed while the machine slept. */
async function post(request, tries = 2) {
  try {
    const signal = AbortSignal.timeout(PATIENCE_MS);
    const response = await fetch("lines", {method: "POST", body: JSON.stringify(request), signal});
    return response.ok ? unpack(await response.arrayBuffer()) : null;
  } catch {
    return tries > 1 ? post(request, tries - 1) : null;
  }
}

/** Returns the milliseconds from this request to the next. */
function receive(asked, answer) {
  const before = page.answer, {picture} = answer;
  page.answer = answer;
  meter.note(answer);
  page.fast ||= meter.now > SCROLLING_RATE;
  if (asked.choose || answer.failure) say("refusal", answer.refusal ?? answer.failure ?? "");
  if (!page.choice) showSettings(answer, Boolean(answer.refusal));
  if (picture && picture.key !== before?.picture?.key) listChannels(picture);
  if (picture && picture.bands !== before?.picture?.bands) offerBands(picture);
  const isNew = Boolean(answer.flags) && !page.paused && asked.channel === page.channel && asked.bands === page.bands;
  const pointsElsewhere = String(answer.pixel) !== String(before?.pixel);
  if (isNew) {
    if (waterfall.lines?.key !== picture.key) waterfall.lines = new Lines(picture, answer);
    page.skipped += waterfall.lines.add(answer);
    [page.pass, page.next] = [answer.pass, answer.first + answer.filtered.length / waterfall.lines.stride];
  }
  const isBehind = isNew && page.next < answer.waiting; // then fetching comes before drawing
  if (isBehind) redrawLater(SLOW_MS);
  else if (isNew || pointsElsewhere || Boolean(answer.ending) !== Boolean(before?.ending) || !before) redraw();
  else if (!answer.ending || answer.designed !== null) redrawLater(SLOW_MS);
  return isBehind ? 0 : isNew ? BUSY_MS : IDLE_MS;
}

function listChannels({colour, channels, channel}) {
  const names = colour ? ["Red", "Green", "Blue"] : Array.from({length: channels}, (_, n) => n + 1);
  element("channel").replaceChildren(...names.map((name, n) => new Option(name, n, false, n === channel)));
  element("channel-label").hidden = channels < 2;
}

/** A cube begins with bands from three quarters, a half and a quarter of the way along. */
function offerBands({cube, bands}) {
  page.bands = cube ? [3, 2, 1].map(quarters => Math.floor((quarters * bands) / 4)) : null;
  element("bands").hidden = !cube;
  if (cube) COLOURS.forEach((id, n) => Object.assign(element(id), {max: bands, value: page.bands[n] + 1}));
}

// Controls

const on = (id, type, action) => element(id).addEventListener(type, action);
const press = (id, pressed) => element(id).setAttribute("aria-pressed", pressed);

function setPaused(paused) {
  page.paused = paused;
  press("pause", paused);
  say("pause", paused ? "Resume" : "Pause");
  redraw();
}

/** The lines that a pause holds are of the old settings, so a choice ends it. */
function choose(method, strength) {
  page.choice = {method, strength};
  setPaused(false);
}

function setAutoContrast(auto) {
  page.autoContrast = auto;
  press("auto", auto);
  slowAt = -Infinity;
  redraw();
}

on("pause", "click", () => setPaused(!page.paused));
for (const layout of ["side", "wipe"]) {
  on(layout, "click", () => {
    for (const each of ["side", "wipe"]) press(each, each === layout);
    waterfall.layout = layout;
  });
}
on("zoom-in", "click", () => waterfall.zoom(2));
on("zoom-out", "click", () => waterfall.zoom(0.5));
on("fit", "click", () => waterfall.fit());
on("aspect", "change", redraw);
on("channel", "change", event => {
  page.channel = Number(event.target.value);
  if (page.answer.picture.colour) return redraw();
  page.pass = null;
  setPaused(false);
});
for (const id of COLOURS) {
  on(id, "change", () => {
    if (!COLOURS.every(each => element(each).value && element(each).validity.valid)) return;
    [page.bands, page.pass] = [COLOURS.map(each => element(each).valueAsNumber - 1), null];
    setPaused(false);
  });
}
on("auto", "click", () => setAutoContrast(!page.autoContrast));
for (const end of ["black", "white"]) {
  on(end, "input", event => {
    if (!Number.isFinite(event.target.valueAsNumber)) return;
    page.contrast[end] = event.target.valueAsNumber;
    setAutoContrast(false);
  });
}
on("method", "change", event => choose(event.target.value, element("strength").valueAsNumber));
on("strength", "change", event => choose(element("method").value, event.target.valueAsNumber));
on("strength-slider", "input", event => choose(element("method").value, event.target.valueAsNumber));
on("reset", "click", () => choose(page.answer.began.method, page.answer.began.strength));
on("save-picture", "click", () => waterfall.lines && savePicture(waterfall, plot.canvas));
on("save-line", "click", () => waterfall.lines && saveLine(waterfall.lines, page.channel));
on("copy", "click", async () => {
  await navigator.clipboard.writeText(element("command").textContent);
  say("copy", "Copied");
  setTimeout(() => say("copy", "Copy"), 1500);
});

const KEYS = {" ": "pause", "+": "zoom-in", "=": "zoom-in", "-": "zoom-out", 0: "fit"};
addEventListener("keydown", event => {
  const typing = event.target.matches(event.key === " " ? "input, select, button" : "input, select");
  if (typing || event.ctrlKey || event.metaKey || event.altKey || !(event.key in KEYS)) return;
  event.preventDefault();
  element(KEYS[event.key]).click();
});
new ResizeObserver(redraw).observe(element("waterfall"));
converse();
